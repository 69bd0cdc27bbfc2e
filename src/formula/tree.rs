//! A parsed formula.

use crate::diagnostic::Span;

/// A tree is a parsed formula, or a part of one, with its place in the text.
#[derive(Clone, Debug)]
pub struct Tree {
    pub shape: Shape,
    pub span: Span,
}

/// A shape says what stands at the root of a tree.
#[derive(Clone, Debug)]
pub enum Shape {
    Number(f64),
    Imaginary(f64),
    Boolean(bool),
    /// A text in quotes is an option of a function.
    Text(String),
    Name(String),
    /// `:` by itself is an index that takes all.
    All,
    Function(Box<Function>),
    /// `name(...)` calls a function or indexes a value.
    Call {
        name: String,
        name_span: Span,
        arguments: Vec<Tree>,
    },
    /// `[a, b; c, d]` is a list of rows, each a list of blocks.
    Blocks(Vec<Vec<Tree>>),
    /// A sign or a logical negation stands before its operand.
    Prefix(&'static str, Box<Tree>),
    /// Operators of one precedence follow a first operand, and apply from the left. The list is
    /// flat, so that a long sum makes no deep tree.
    Chain(Box<Tree>, Vec<Link>),
}

/// A link is an operator with its right operand. A transpose has none.
pub type Link = (&'static str, Option<Tree>);

/// A function is `@(arguments) body`.
#[derive(Clone, Debug)]
pub struct Function {
    pub arguments: Vec<String>,
    pub body: Tree,
}

impl Tree {
    /// Calls `visit` with every name that the tree takes from outside, and with its place.
    pub fn visit_names<'a>(&'a self, visit: &mut dyn FnMut(&'a str, Span)) {
        match &self.shape {
            Shape::Name(name) => visit(name, self.span),
            Shape::Call {
                name, name_span, ..
            } => visit(name, *name_span),
            Shape::Function(function) => {
                return function.body.visit_names(&mut |name, span| {
                    if !function.arguments.iter().any(|argument| argument == name) {
                        visit(name, span);
                    }
                });
            }
            _ => {}
        }
        for part in self.parts() {
            part.visit_names(visit);
        }
    }

    /// Tells whether the name stands anywhere without brackets after it.
    pub fn has_bare(&self, name: &str) -> bool {
        matches!(&self.shape, Shape::Name(own) if own == name)
            || self.parts().iter().any(|part| part.has_bare(name))
    }

    fn parts(&self) -> Vec<&Tree> {
        match &self.shape {
            Shape::Call { arguments, .. } => arguments.iter().collect(),
            Shape::Function(function) => vec![&function.body],
            Shape::Blocks(rows) => rows.iter().flatten().collect(),
            Shape::Prefix(_, operand) => vec![operand],
            Shape::Chain(first, links) => {
                let others = links.iter().filter_map(|(_, operand)| operand.as_ref());
                std::iter::once(&**first).chain(others).collect()
            }
            Shape::Number(_)
            | Shape::Imaginary(_)
            | Shape::Boolean(_)
            | Shape::Text(_)
            | Shape::Name(_)
            | Shape::All => Vec::new(),
        }
    }
}
