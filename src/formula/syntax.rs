//! Tokens to a tree, with MATLAB's precedence and its rules for spaces inside brackets.

use super::lexer::{Symbol, Token, is_name, tokens};
use super::tree::{Function, Link, Shape, Tree};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::limits;

/// The infix operators stand by precedence, the loosest first. Signs bind tighter than all of
/// these, and powers tighter still.
const PRECEDENCE: [&[&str]; 6] = [
    &["||", "|"],
    &["&&", "&"],
    &["<", "<=", ">", ">=", "==", "~=", "!="],
    &[":"],
    &["+", "-"],
    &["*", "/", ".*", "./", "\\", ".\\"],
];
const PREFIXES: &[&str] = &["-", "+", "~", "!"];

/// Parses a whole formula.
///
/// `place` turns a byte range of `text` into a place in its source.
pub fn parse(text: &str, place: &dyn Fn(usize, usize) -> Span) -> Result<Tree> {
    let mut parser = Parser {
        tokens: tokens(text, place)?,
        next: 0,
        depth: 0,
        in_brackets: false,
    };
    let tree = parser.expression()?;
    let is_ended = parser.take(&[";"]).is_some();
    match parser.peek().symbol {
        Symbol::End => Ok(tree),
        _ if is_ended => {
            let help = "a column takes brackets, `[a; b]`, and further statements go in [params]";
            Err(parser
                .expected("the end of the formula after `;`")
                .help(help))
        }
        _ => Err(parser.expected("an operator or the end of the formula")),
    }
}

/// A parser descends recursively through the tokens, with one method for each kind of phrase.
struct Parser {
    tokens: Vec<Token>,
    next: usize,
    depth: usize,
    /// Directly inside square brackets, white space separates entries.
    in_brackets: bool,
}

impl Parser {
    fn peek(&self) -> &Token {
        &self.tokens[self.next]
    }

    /// Returns the span from `start` to the last token that was taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.next - 1].span)
    }

    /// Takes the next token if it is one of these signs.
    fn take(&mut self, signs: &[&str]) -> Option<&'static str> {
        let Symbol::Sign(sign) = self.peek().symbol else {
            return None;
        };
        if !signs.contains(&sign) {
            return None;
        }
        self.next += 1;
        Some(sign)
    }

    /// Makes the error for an unexpected next token, with a guess at what was meant.
    fn expected(&self, what: &str) -> Diagnostic {
        let is_word = |symbol: &Symbol, word| matches!(symbol, Symbol::Name(name) if name == word);
        let before = &self.tokens[self.next.saturating_sub(1)].symbol;
        let help = match &self.peek().symbol {
            _ if is_word(before, "lambda") => {
                "write a product with `*`, or a function as `@(x) ...`"
            }
            _ if is_word(before, "not") => "write `~a` for `not a`",
            next if is_word(next, "and") || is_word(next, "or") => {
                "write `&&` for `and`, and `||` for `or`"
            }
            next if is_word(next, "if") => "write a choice as `if(condition, a, b)`",
            next if is_word(next, "for") => {
                "formulas have no loops; compute on a whole range, as in `(1:n).^2`"
            }
            Symbol::Sign("(") if *before == Symbol::Sign(")") => {
                "write a product with `*`; to index a result, give it a name in [params]"
            }
            Symbol::Name(_) | Symbol::Number(_) | Symbol::Imaginary(_) | Symbol::Sign("(") => {
                "write a product with `*`"
            }
            Symbol::Sign("@") => "write a matrix product with `*`",
            Symbol::Sign("*") => "write a power with `^`, or with `.^` for each entry",
            Symbol::Sign("/") if *before == Symbol::Sign("/") => {
                "write a whole quotient as `floor(a / b)`, and start a comment with `%`"
            }
            next if *next == Symbol::Sign(":") || *before == Symbol::Sign(":") => {
                "a range needs both ends, as in `v(2:end)` or `v(1:3)`"
            }
            Symbol::Sign(",") => {
                "a decimal number takes a point, and a vector takes brackets: `[a, b]`"
            }
            Symbol::Sign("[") => "index with round brackets, from 1: `v(1)`",
            _ => "complete the formula, and check that its brackets match",
        };
        Diagnostic::at(self.peek().span, format!("expected {what}")).help(help)
    }

    /// Runs `parse` one level deeper. The depth is limited, so that no formula overflows the stack.
    fn nested<T>(
        &mut self,
        in_brackets: bool,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.depth == limits::NESTING {
            let message = format!(
                "the formula is nested deeper than the limit of {} levels",
                limits::NESTING
            );
            return Err(
                Diagnostic::at(self.peek().span, message).help("move its inner parts to [params]")
            );
        }
        let outer = std::mem::replace(&mut self.in_brackets, in_brackets);
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        self.in_brackets = outer;
        parsed
    }

    /// Returns whether the next sign starts an entry: `[a -b]` has two entries, and `[a - b]` one.
    fn starts_entry(&self) -> bool {
        let token = self.peek();
        if !self.in_brackets || !matches!(token.symbol, Symbol::Sign("+" | "-")) {
            return false;
        }
        let touches_operand = !self.tokens[self.next + 1].after_space;
        token.after_line_break || (token.after_space && touches_operand)
    }

    fn chain(&self, first: Tree, links: Vec<Link>) -> Tree {
        if links.is_empty() {
            return first;
        }
        Tree {
            span: self.since(first.span),
            shape: Shape::Chain(Box::new(first), links),
        }
    }

    fn expression(&mut self) -> Result<Tree> {
        self.infix(0)
    }

    /// Parses the operators of this level of [`PRECEDENCE`], and all that bind tighter.
    fn infix(&mut self, level: usize) -> Result<Tree> {
        let Some(signs) = PRECEDENCE.get(level) else {
            return self.signed(Self::power);
        };
        let first = self.infix(level + 1)?;
        let mut links = Vec::new();
        while !self.starts_entry()
            && let Some(sign) = self.take(signs)
        {
            links.push((sign, Some(self.infix(level + 1)?)));
        }
        Ok(self.chain(first, links))
    }

    /// Parses any number of prefixes, and then an `operand`.
    fn signed(&mut self, operand: fn(&mut Self) -> Result<Tree>) -> Result<Tree> {
        let start = self.peek().span;
        let Some(sign) = self.take(PREFIXES) else {
            return operand(self);
        };
        let inner = self.nested(self.in_brackets, |parser| parser.signed(operand))?;
        Ok(Tree {
            span: self.since(start),
            shape: Shape::Prefix(sign, Box::new(inner)),
        })
    }

    /// Parses powers and transposes, which share one precedence.
    fn power(&mut self) -> Result<Tree> {
        let first = self.primary()?;
        let mut links = Vec::new();
        loop {
            if let Some(sign) = self.take(&["^", ".^"]) {
                links.push((sign, Some(self.signed(Self::primary)?)));
            } else if let Some(sign) = self.take(&["'", ".'"]) {
                links.push((sign, None));
            } else {
                return Ok(self.chain(first, links));
            }
        }
    }

    /// Parses a number, a text, a name, a call, a function or a pair of brackets.
    fn primary(&mut self) -> Result<Tree> {
        let Token { symbol, span, .. } = self.peek().clone();
        self.next += 1;
        let shape = match symbol {
            Symbol::Number(value) => Shape::Number(value),
            Symbol::Imaginary(value) => Shape::Imaginary(value),
            Symbol::Text(text) => Shape::Text(text),
            Symbol::Sign("@") => self.nested(false, Self::function)?,
            Symbol::Name(name) => self.name_or_call(name, span)?,
            Symbol::Sign("(") => {
                let inner = self.nested(false, Self::expression)?;
                if self.take(&[")"]).is_none() {
                    return Err(self.expected("`)`").also(span, "opened here"));
                }
                inner.shape
            }
            Symbol::Sign("[") => Shape::Blocks(self.nested(true, |parser| parser.rows(span))?),
            Symbol::Sign(_) | Symbol::End => {
                self.next -= 1;
                return Err(self.expected("a number, a name or a bracket"));
            }
        };
        Ok(Tree {
            shape,
            span: self.since(span),
        })
    }

    /// Parses what follows a name. `[f (x)]` has two entries, and `[f(x)]` one.
    fn name_or_call(&mut self, name: String, name_span: Span) -> Result<Shape> {
        let ends_entry = self.in_brackets && self.peek().after_space;
        if ends_entry || self.take(&["("]).is_none() {
            return Ok(Shape::Name(name));
        }
        let arguments = self.nested(false, Self::arguments)?;
        Ok(Shape::Call {
            name,
            name_span,
            arguments,
        })
    }

    /// Parses the arguments of a call, and its closing bracket.
    fn arguments(&mut self) -> Result<Vec<Tree>> {
        let mut arguments = Vec::new();
        while self.take(&[")"]).is_none() {
            if !arguments.is_empty() && self.take(&[","]).is_none() {
                return Err(self.expected("`,` or `)`"));
            }
            arguments.push(self.argument()?);
        }
        Ok(arguments)
    }

    fn argument(&mut self) -> Result<Tree> {
        let Token { symbol, span, .. } = self.peek().clone();
        if symbol != Symbol::Sign(":")
            || !matches!(self.tokens[self.next + 1].symbol, Symbol::Sign("," | ")"))
        {
            return self.expression();
        }
        self.next += 1;
        Ok(Tree {
            shape: Shape::All,
            span,
        })
    }

    /// Parses what follows `@`. An argument that is written `~` is not used.
    fn function(&mut self) -> Result<Shape> {
        const HELP: &str = "write a function as `@(x, y) x + y`, and a matrix product with `*`";
        if self.take(&["("]).is_none() {
            return Err(self.expected("`(` after `@`").help(HELP));
        }
        let mut arguments: Vec<String> = Vec::new();
        while self.take(&[")"]).is_none() {
            if !arguments.is_empty() && self.take(&[","]).is_none() {
                return Err(self.expected("`,` or `)`").help(HELP));
            }
            arguments.push(match &self.peek().symbol {
                Symbol::Name(name) if is_name(name) && !arguments.contains(name) => name.clone(),
                Symbol::Sign("~") => "~".into(),
                _ => return Err(self.expected("a new name for an argument").help(HELP)),
            });
            self.next += 1;
        }
        let body = self.expression()?;
        Ok(Shape::Function(Box::new(Function { arguments, body })))
    }

    /// Parses the rows of a matrix, and its closing bracket.
    fn rows(&mut self, opening: Span) -> Result<Vec<Vec<Tree>>> {
        let mut rows = vec![Vec::new()];
        while self.take(&["]"]).is_none() {
            if self.peek().symbol == Symbol::End {
                return Err(self.expected("`]`").also(opening, "opened here"));
            }
            if self.take(&[";"]).is_some() {
                rows.push(Vec::new());
                continue;
            }
            let entry = self.expression()?;
            rows.last_mut().expect("starts with a row").push(entry);
            let next = self.peek();
            if next.after_line_break {
                rows.push(Vec::new());
            } else if !next.after_space
                && !matches!(next.symbol, Symbol::Sign("," | ";" | "]") | Symbol::End)
            {
                return Err(self.expected("an operator, `,`, `;` or `]`"));
            }
            self.take(&[","]);
        }
        rows.retain(|row| !row.is_empty());
        Ok(rows)
    }
}
