//! A real scalar expression graph that simplifies as it is built.

use std::cell::Cell;
use std::collections::HashSet;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use super::operation::{Binary, Number, Unary};
use super::table::Table;

/// The kind of a variable says what it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VarKind {
    /// The number of the measurement, `k`.
    Step,
    /// The distance of a parameter from its value: what Taylor series are taken in.
    Offset,
    /// A unit random number, drawn once a run.
    Draw,
    /// The state that a formula is evaluated at.
    State,
    /// The state one step earlier.
    PreviousState,
    /// The nominal mean state.
    Mean,
    /// The nominal mean state one step earlier.
    PreviousMean,
    /// The normalised square of the unconstrained innovation.
    Nis,
    /// By how much a constraint would lower that.
    Glr,
    /// A part of a column of recorded data.
    Data,
    /// A part of a named noise.
    Noise,
    /// A part of a measured input, in a simulation.
    Input,
    /// The time since the end of the step, which is negative within it.
    Time,
    /// A row of a tape's memory.
    Slot,
}

/// A variable is the real number of one index among those of its kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var {
    pub kind: VarKind,
    pub index: usize,
}

/// A real expression. Clones share their nodes, so many expressions form one graph.
///
/// A condition is an expression too, and holds where it is not zero. Comparisons give 1 or 0, so
/// their sum means "or" and their product "and".
#[derive(Clone, Debug)]
pub enum Expr {
    Constant(f64),
    Node(Arc<Node>),
}

/// A node is a variable, or one operation with its operands.
#[derive(Debug)]
pub struct Node {
    pub(super) form: Form<Expr>,
    /// This has one bit for each [`VarKind`] of variable below this node.
    kinds: u16,
    /// This node or one below it is a function that some real numbers have no real value under.
    is_partial: bool,
}

/// One operation, on operands of any representation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Form<A> {
    Var(Var),
    Unary(Unary, A),
    Binary(Binary, [A; 2]),
    Select([A; 3]),
    LookUp(Table, A),
}

impl<A> Form<A> {
    pub fn operands(&self) -> &[A] {
        match self {
            Form::Var(_) => &[],
            Form::Unary(_, a) | Form::LookUp(_, a) => std::slice::from_ref(a),
            Form::Binary(_, both) => both,
            Form::Select(all) => all,
        }
    }

    pub fn map<B>(&self, mut convert: impl FnMut(&A) -> B) -> Form<B> {
        match self {
            Form::Var(var) => Form::Var(*var),
            Form::Unary(operation, a) => Form::Unary(*operation, convert(a)),
            Form::Binary(operation, both) => Form::Binary(*operation, both.each_ref().map(convert)),
            Form::Select(all) => Form::Select(all.each_ref().map(convert)),
            Form::LookUp(table, key) => Form::LookUp(table.clone(), convert(key)),
        }
    }
}

thread_local! {
    static NODES_BUILT: Cell<u64> = const { Cell::new(0) };
}

impl Expr {
    pub const ZERO: Expr = Expr::Constant(0.0);
    pub const ONE: Expr = Expr::Constant(1.0);
    pub const NAN: Expr = Expr::Constant(f64::NAN);

    pub fn var(kind: VarKind, index: usize) -> Self {
        Self::node(Form::Var(Var { kind, index }))
    }

    pub(super) fn nodes_built() -> u64 {
        NODES_BUILT.get()
    }

    fn node(form: Form<Expr>) -> Self {
        NODES_BUILT.set(NODES_BUILT.get() + 1);
        let kinds = match &form {
            Form::Var(var) => 1 << var.kind as u16,
            _ => form
                .operands()
                .iter()
                .fold(0, |kinds, operand| kinds | operand.kinds()),
        };
        let is_partial = match &form {
            Form::Unary(operation, _) if operation.is_partial() => true,
            Form::Binary(Binary::Pow, _) | Form::LookUp(..) => true,
            _ => form.operands().iter().any(Self::may_be_undefined),
        };
        Self::Node(Arc::new(Node {
            form,
            kinds,
            is_partial,
        }))
    }

    fn may_be_undefined(&self) -> bool {
        match self {
            Self::Constant(value) => value.is_nan(),
            Self::Node(node) => node.is_partial,
        }
    }

    /// Builds the expression that is `value`, and NaN where this one is the root of a negative
    /// number or the like. A function that would hide such a fault passes it on in this way.
    pub(super) fn if_defined(&self, value: Expr) -> Expr {
        if self.may_be_undefined() {
            self.equal(self).choose(&value, &Expr::NAN)
        } else {
            value
        }
    }

    fn kinds(&self) -> u16 {
        match self {
            Self::Constant(_) => 0,
            Self::Node(node) => node.kinds,
        }
    }

    pub fn uses(&self, kind: VarKind) -> bool {
        self.kinds() & (1 << kind as u16) != 0
    }

    pub fn uses_only(&self, allowed: &[VarKind]) -> bool {
        let mut others = self.kinds();
        for &kind in allowed {
            others &= !(1 << kind as u16);
        }
        others == 0
    }

    /// Returns the number, if this is a constant.
    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Node(_) => None,
        }
    }

    /// Returns the variable, if this is nothing more.
    pub fn variable(&self) -> Option<Var> {
        match self.form()? {
            Form::Var(var) => Some(*var),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.value() == Some(0.0)
    }

    /// Tells whether both are one constant or one node.
    pub(super) fn is(&self, other: &Expr) -> bool {
        match (self, other) {
            (Self::Constant(a), Self::Constant(b)) => a == b,
            (Self::Node(a), Self::Node(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Returns x, if this is -x.
    fn negated(&self) -> Option<&Expr> {
        match self.form()? {
            Form::Unary(Unary::Neg, inner) => Some(inner),
            _ => None,
        }
    }

    pub fn apply(&self, operation: Unary) -> Expr {
        Self::unary(operation, self)
    }

    pub fn less(&self, other: &Expr) -> Expr {
        Self::binary(Binary::Less, self, other)
    }

    pub fn equal(&self, other: &Expr) -> Expr {
        Self::binary(Binary::Equal, self, other)
    }

    pub(super) fn hypot(&self, other: &Expr) -> Expr {
        Self::binary(Binary::Hypot, self, other)
    }

    pub(super) fn atan2(&self, x: &Expr) -> Expr {
        Self::binary(Binary::Atan2, self, x)
    }

    /// Builds the expression that is `yes` where this one is not zero, and `no` elsewhere.
    pub fn choose(&self, yes: &Expr, no: &Expr) -> Expr {
        Self::select(self, yes, no)
    }

    /// Builds the same angle between -pi and pi.
    pub fn wrapped(&self) -> Expr {
        use std::f64::consts::TAU;
        self - (self * (1.0 / TAU) + 0.5).apply(Unary::Floor) * TAU
    }

    /// Tells whether this is a sum with an `atan2` among its terms, and so jumps by whole turns.
    pub fn has_angle_term(&self) -> bool {
        let mut terms = vec![self];
        let mut seen = HashSet::new();
        while let Some(term) = terms.pop() {
            let Self::Node(node) = term else {
                continue;
            };
            match &node.form {
                Form::Binary(Binary::Atan2, _) => return true,
                Form::Binary(Binary::Add | Binary::Sub, _) | Form::Unary(Unary::Neg, _)
                    if seen.insert(Arc::as_ptr(node)) =>
                {
                    terms.extend(node.form.operands());
                }
                _ => {}
            }
        }
        false
    }

    /// Finds how much of it one radian is, if it is such a sum or a fixed multiple of one.
    pub fn angle_unit(&self) -> Option<f64> {
        let mut angle = self;
        let mut unit = 1.0;
        while !angle.has_angle_term() {
            (angle, unit) = match angle.form()? {
                Form::Unary(Unary::Neg, a) => (a, unit),
                Form::Binary(Binary::Mul, [a, Self::Constant(factor)])
                | Form::Binary(Binary::Mul, [Self::Constant(factor), a]) => (a, unit * factor),
                Form::Binary(Binary::Div, [a, Self::Constant(divisor)]) => (a, unit / divisor),
                _ => return None,
            };
        }
        Some(unit.abs())
    }

    /// Small whole powers become products, which are exact at 0 and quick on a tape.
    pub(super) fn small_power(exponent: f64) -> Option<i32> {
        (exponent.fract() == 0.0 && exponent.abs() <= 64.0).then_some(exponent as i32)
    }

    pub(super) fn form(&self) -> Option<&Form<Expr>> {
        match self {
            Self::Node(node) => Some(&node.form),
            Self::Constant(_) => None,
        }
    }

    fn is_square(&self) -> bool {
        match self.form() {
            Some(Form::Binary(Binary::Mul, [a, b])) => a.is(b),
            _ => self.value().is_some_and(|value| value >= 0.0),
        }
    }

    /// Returns the sum of squares under the root, if this is the length of a vector.
    fn squared_length(&self) -> Option<Expr> {
        let sum = match self.form()? {
            Form::Binary(Binary::Hypot, [a, b]) => return Some(a * a + b * b),
            Form::Unary(Unary::Sqrt, sum) => sum,
            _ => return None,
        };
        // A sum is built from the left, of the squares of real or of complex entries.
        let is_term = |term: &Expr| match term.form() {
            Some(Form::Binary(Binary::Add, [re, im])) => re.is_square() && im.is_square(),
            _ => term.is_square(),
        };
        let mut rest = sum;
        while let Some(Form::Binary(Binary::Add, [earlier, last])) = rest.form()
            && is_term(last)
        {
            rest = earlier;
        }
        rest.is_square().then(|| sum.clone())
    }

    fn power(&self, exponent: i32) -> Expr {
        // Without its root an even power of a length is quicker, and has all its derivatives at 0.
        if exponent % 2 == 0
            && let Some(square) = self.squared_length()
        {
            return square.power(exponent / 2);
        }
        match exponent {
            ..0 => Expr::ONE / self.power(-exponent),
            0 => Expr::ONE,
            _ => {
                let half = self.power(exponent / 2);
                if exponent % 2 == 1 {
                    &half * &half * self
                } else {
                    &half * &half
                }
            }
        }
    }
}

impl Number for Expr {
    fn constant(value: f64) -> Self {
        Self::Constant(value)
    }

    fn unary(operation: Unary, a: &Self) -> Self {
        match (operation, a.value(), a.negated()) {
            (_, Some(value), _) => Self::Constant(f64::unary(operation, &value)),
            (Unary::Neg, _, Some(inner)) => inner.clone(),
            _ => Self::node(Form::Unary(operation, a.clone())),
        }
    }

    fn binary(operation: Binary, a: &Self, b: &Self) -> Self {
        use Binary::{Add, Div, Less, Mul, Pow, Sub};
        match (operation, a.value(), b.value()) {
            (_, Some(a), Some(b)) => return Self::Constant(f64::binary(operation, &a, &b)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => return b.clone(),
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) => return a.clone(),
            (Mul | Div, Some(0.0), _) | (Mul, _, Some(0.0)) => return Self::ZERO,
            // These keep `min(x, Inf)` and `x / Inf` linear, and finite in every evaluator.
            (Less, Some(f64::INFINITY), _) | (Less, _, Some(f64::NEG_INFINITY)) => {
                return Self::ZERO;
            }
            (Div, _, Some(divisor)) if divisor.is_infinite() => return Self::ZERO,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => return -b,
            (Mul | Div, _, Some(-1.0)) => return -a,
            (Sub, ..) if a.is(b) => return Self::ZERO,
            (Pow, _, Some(0.5)) => return a.apply(Unary::Sqrt),
            (Pow, _, Some(exponent)) => {
                if let Some(whole) = Self::small_power(exponent) {
                    return a.power(whole);
                }
            }
            _ => {}
        }
        // Signs move outwards, until a sum absorbs them.
        match (operation, a.negated(), b.negated()) {
            (Add, _, Some(b)) => a - b,
            (Sub, _, Some(b)) => a + b,
            (Add, Some(a), _) => b - a,
            (Mul | Div, Some(a), _) => -Self::binary(operation, a, b),
            (Mul | Div, _, Some(b)) => -Self::binary(operation, a, b),
            _ => Self::node(Form::Binary(operation, [a.clone(), b.clone()])),
        }
    }

    fn select(condition: &Self, yes: &Self, no: &Self) -> Self {
        match condition.value() {
            Some(0.0) => no.clone(),
            Some(_) => yes.clone(),
            None if yes.is(no) => yes.clone(),
            None => Self::node(Form::Select([condition.clone(), yes.clone(), no.clone()])),
        }
    }

    fn look_up(table: &Table, key: &Self) -> Self {
        match key.value() {
            Some(key) => Self::Constant(table.at(key)),
            None => Self::node(Form::LookUp(table.clone(), key.clone())),
        }
    }
}

/// Frees long chains in a loop, where the derived drop would overflow the stack.
impl Drop for Node {
    fn drop(&mut self) {
        fn detach(node: &mut Node, orphans: &mut Vec<Arc<Node>>) {
            let form = std::mem::replace(&mut node.form, Form::Unary(Unary::Neg, Expr::ZERO));
            for operand in form.operands() {
                if let Expr::Node(child) = operand {
                    orphans.push(child.clone());
                }
            }
        }
        let mut orphans = Vec::new();
        detach(self, &mut orphans);
        while let Some(orphan) = orphans.pop() {
            if let Some(mut node) = Arc::into_inner(orphan) {
                detach(&mut node, &mut orphans);
            }
        }
    }
}

/// Derives an operator for owned and borrowed operands from its form on two references.
macro_rules! operator {
    ($Type:ty, $Trait:ident, $method:ident, $on_references:expr) => {
        impl<B: std::borrow::Borrow<$Type>> $Trait<B> for &$Type {
            type Output = $Type;
            fn $method(self, other: B) -> $Type {
                let operate: fn(&$Type, &$Type) -> $Type = $on_references;
                operate(self, other.borrow())
            }
        }
        impl<B: std::borrow::Borrow<$Type>> $Trait<B> for $Type {
            type Output = $Type;
            fn $method(self, other: B) -> $Type {
                (&self).$method(other)
            }
        }
    };
}
pub(super) use operator;

macro_rules! real_operator {
    ($Trait:ident, $method:ident) => {
        operator!(Expr, $Trait, $method, |a, b| Expr::binary(
            Binary::$Trait,
            a,
            b
        ));
        impl $Trait<f64> for &Expr {
            type Output = Expr;
            fn $method(self, other: f64) -> Expr {
                self.$method(Expr::Constant(other))
            }
        }
        impl $Trait<f64> for Expr {
            type Output = Expr;
            fn $method(self, other: f64) -> Expr {
                self.$method(Expr::Constant(other))
            }
        }
    };
}
real_operator!(Add, add);
real_operator!(Sub, sub);
real_operator!(Mul, mul);
real_operator!(Div, div);

impl Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        self.apply(Unary::Neg)
    }
}

impl Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        -&self
    }
}

impl std::iter::Sum for Expr {
    fn sum<I: Iterator<Item = Expr>>(terms: I) -> Expr {
        terms.fold(Expr::ZERO, |sum, term| sum + term)
    }
}
