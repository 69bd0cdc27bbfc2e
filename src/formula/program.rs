//! An expression graph as a list of operations, each distinct one standing once.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::expr::{Expr, Form, Node, Var, VarKind};
use super::operation::{Binary, Number, Unary};
use super::table::Table;

/// An operand is what an operation of a program reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Operand {
    /// A constant is held as the bits of its `f64`, so that it can be hashed.
    Constant(u64),
    /// A result is named by the index of an earlier operation.
    Result(usize),
}

/// A program lists the operations of some expressions, each after those that it reads.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub(super) operations: Vec<Form<Operand>>,
    pub(super) outputs: Vec<Operand>,
}

impl Program {
    /// Lists the operations that these outputs need, and merges those that are equal.
    pub fn new<'a>(outputs: impl IntoIterator<Item = &'a Expr>) -> Self {
        let mut builder = Builder::default();
        let outputs = outputs
            .into_iter()
            .map(|output| builder.add(output))
            .collect();
        Self {
            operations: builder.operations,
            outputs,
        }
    }

    pub fn operation_count(&self) -> usize {
        self.operations.len()
    }

    /// Returns the outputs, when the variables have the values that `variable` gives.
    pub fn evaluate<T: Number>(&self, variable: impl FnMut(Var) -> T) -> Vec<T> {
        let mut results = Vec::with_capacity(self.operations.len());
        self.run(variable, &mut results);
        self.read(&results).collect()
    }

    /// Evaluates into a buffer that the caller keeps, for [`Program::read`].
    pub fn run<T: Number>(&self, mut variable: impl FnMut(Var) -> T, results: &mut Vec<T>) {
        results.clear();
        for form in &self.operations {
            let read = |operand: &Operand| operand.value(results);
            let result = match form {
                Form::Var(var) => variable(*var),
                Form::Unary(operation, a) => T::unary(*operation, &read(a)),
                Form::Binary(operation, [a, b]) => T::binary(*operation, &read(a), &read(b)),
                Form::Select([condition, yes, no]) => {
                    T::select(&read(condition), &read(yes), &read(no))
                }
                Form::LookUp(table, key) => T::look_up(table, &read(key)),
            };
            results.push(result);
        }
    }

    /// Picks the outputs from the results of [`Program::run`].
    pub fn read<'a, T: Number>(&'a self, results: &'a [T]) -> impl Iterator<Item = T> + 'a {
        self.outputs.iter().map(|operand| operand.value(results))
    }

    /// Counts how often each operation's result is read, by an operation or as an output.
    pub(super) fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.operations.len()];
        let operands = self.operations.iter().flat_map(Form::operands);
        for index in operands.chain(&self.outputs).filter_map(Operand::index) {
            counts[index] += 1;
        }
        counts
    }

    /// Drops the operations that no output needs.
    pub(super) fn pruned(&self) -> Self {
        let mut is_needed = vec![false; self.operations.len()];
        for output in self.outputs.iter().filter_map(Operand::index) {
            is_needed[output] = true;
        }
        for (index, form) in self.operations.iter().enumerate().rev() {
            for operand in form.operands().iter().filter_map(Operand::index) {
                is_needed[operand] |= is_needed[index];
            }
        }
        let order: Vec<usize> = (0..is_needed.len())
            .filter(|&index| is_needed[index])
            .collect();
        self.in_order(&order)
    }

    /// Gathers the calls into as few groups as can be, so that long stretches of arithmetic lie
    /// between them. A call comes as early as it can, and arithmetic as late.
    pub(super) fn in_stages(&self, is_call: impl Fn(usize) -> bool) -> Self {
        let count = self.operations.len();
        let operands = |index: usize| {
            self.operations[index]
                .operands()
                .iter()
                .filter_map(Operand::index)
        };
        // A call's stage counts the calls that it waits for, one after the other.
        let mut stages = vec![usize::MAX; count];
        let mut depths = vec![0; count];
        for index in 0..count {
            depths[index] = operands(index)
                .map(|operand| depths[operand])
                .max()
                .unwrap_or(0);
            if is_call(index) {
                stages[index] = depths[index];
                depths[index] += 1;
            }
        }
        for index in (0..count).rev() {
            for operand in operands(index) {
                stages[operand] = stages[operand].min(stages[index]);
            }
        }
        let mut order: Vec<usize> = (0..count).collect();
        // Calls follow the arithmetic of their stage, and those of one argument stand together.
        let argument = |index: usize| is_call(index).then(|| operands(index).next());
        order.sort_by_cached_key(|&index| (stages[index], argument(index)));
        self.in_order(&order)
    }

    /// Lists the operations of these indices, each of which must follow its operands.
    fn in_order(&self, order: &[usize]) -> Self {
        let mut new_index = vec![0; self.operations.len()];
        for (new, &old) in order.iter().enumerate() {
            new_index[old] = new;
        }
        let renumbered = |operand: &Operand| match *operand {
            Operand::Result(old) => Operand::Result(new_index[old]),
            constant => constant,
        };
        Self {
            operations: order
                .iter()
                .map(|&old| self.operations[old].map(renumbered))
                .collect(),
            outputs: self.outputs.iter().map(renumbered).collect(),
        }
    }

    /// Returns whether every output is affine in the variables of this kind.
    pub(super) fn is_affine_in(&self, kind: VarKind) -> bool {
        let degrees = self.evaluate(|var| {
            if var.kind == kind {
                Degree::Affine
            } else {
                Degree::Constant
            }
        });
        !degrees.contains(&Degree::Nonlinear)
    }
}

/// A builder numbers the nodes of a graph. It uses no recursion, since a graph may be very deep.
#[derive(Default)]
struct Builder<'a> {
    operations: Vec<Form<Operand>>,
    index_of_node: FxHashMap<*const Node, usize>,
    index_of_form: FxHashMap<Form<Operand>, usize>,
    /// Each of these expressions waits for the one after it, which is one of its operands.
    pending: Vec<&'a Expr>,
}

impl<'a> Builder<'a> {
    /// Adds the operations that `output` still needs, and returns its operand.
    fn add(&mut self, output: &'a Expr) -> Operand {
        if let Some(operand) = self.operand(output) {
            return operand;
        }
        self.pending.push(output);
        while let Some(Expr::Node(node)) = self.pending.last().copied() {
            let operands = node.form.operands();
            if let Some(unlisted) = operands.iter().find(|expr| self.operand(expr).is_none()) {
                self.pending.push(unlisted);
            } else {
                self.pending.pop();
                self.list(node);
            }
        }
        self.operand(output).expect("it was just listed")
    }

    /// Returns the operand of an expression, unless its node is still to be listed.
    fn operand(&self, expr: &Expr) -> Option<Operand> {
        match expr {
            Expr::Constant(value) => Some(Operand::constant(*value)),
            Expr::Node(node) => {
                let index = self.index_of_node.get(&Arc::as_ptr(node))?;
                Some(Operand::Result(*index))
            }
        }
    }

    /// Lists a node whose operands are listed already.
    fn list(&mut self, node: &Arc<Node>) {
        let mut form = node
            .form
            .map(|expr| self.operand(expr).expect("operands come first"));
        // Sorting makes `a b` and `b a` one operation.
        if let Form::Binary(Binary::Mul, factors) = &mut form {
            factors.sort();
        }
        let next = self.operations.len();
        let index = *self.index_of_form.entry(form.clone()).or_insert(next);
        if index == next {
            self.operations.push(form);
        }
        self.index_of_node.insert(Arc::as_ptr(node), index);
    }
}

impl Operand {
    /// Adding -0 changes no number, whereas adding 0 would turn -0 into 0.
    pub const MINUS_ZERO: Self = Self::constant(-0.0);
    pub const ONE: Self = Self::constant(1.0);

    pub const fn constant(value: f64) -> Self {
        Self::Constant(value.to_bits())
    }

    /// Returns the index of the operation that computes it, unless it is a constant.
    pub fn index(&self) -> Option<usize> {
        match *self {
            Operand::Constant(_) => None,
            Operand::Result(index) => Some(index),
        }
    }

    #[inline]
    pub fn value<T: Number>(self, results: &[T]) -> T {
        match self {
            Operand::Constant(bits) => T::constant(f64::from_bits(bits)),
            Operand::Result(index) => results[index].clone(),
        }
    }
}

/// A degree says how a value depends on some variables.
///
/// A constant Jacobian would not prove a value affine, since `floor` and `if` have one too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Degree {
    Constant,
    Affine,
    Nonlinear,
}

impl Degree {
    /// Returns the degree of a nonlinear function of the value.
    fn through_nonlinear(self) -> Self {
        match self {
            Degree::Constant => Degree::Constant,
            Degree::Affine | Degree::Nonlinear => Degree::Nonlinear,
        }
    }
}

impl Number for Degree {
    fn constant(_: f64) -> Self {
        Degree::Constant
    }

    fn unary(operation: Unary, a: &Self) -> Self {
        match operation {
            Unary::Neg => *a,
            _ => a.through_nonlinear(),
        }
    }

    fn binary(operation: Binary, &a: &Self, &b: &Self) -> Self {
        match operation {
            Binary::Add | Binary::Sub => a.max(b),
            Binary::Mul if a == Degree::Constant => b,
            Binary::Mul | Binary::Div if b == Degree::Constant => a,
            _ => a.max(b).through_nonlinear(),
        }
    }

    fn select(condition: &Self, yes: &Self, no: &Self) -> Self {
        condition.through_nonlinear().max(*yes).max(*no)
    }

    fn look_up(_: &Table, key: &Self) -> Self {
        key.through_nonlinear()
    }
}
