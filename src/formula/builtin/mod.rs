//! The functions and constants of the formula language, with the arguments that they take and the
//! budget that pays for their results.

pub mod argument;
pub mod budget;
mod matrices;
mod rotations;
mod scalars;

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use self::argument::{Argument, Call, broadcast};
pub use self::matrices::range;
use super::expr::Expr;
use super::matrix::Matrix;
use super::operation::Unary;
use super::term::Term;
use crate::diagnostic::{Diagnostic, Result, Span, counted};

/// Returns the value of a built-in constant, if there is one of this name.
pub fn constant(name: &str) -> Option<Term> {
    match name {
        "pi" => Some(PI.into()),
        "true" => Some(Term::ONE),
        "false" => Some(Term::ZERO),
        "i" | "j" => Some(Term::J),
        _ => None,
    }
}

/// A function is one row of [`FUNCTIONS`].
struct Function {
    /// The usage gives the name and the number of arguments. `?` marks an optional argument, and
    /// `...` any number of further ones.
    usage: &'static str,
    body: Body,
}

/// A body computes a function. All but `Matrices` act entry by entry.
enum Body {
    /// The function is one of the graph's own operations.
    Operation(Unary),
    /// The function takes a real or a complex argument.
    Complex(fn(&Term) -> Term),
    ComplexPair(fn(&Term, &Term) -> Term),
    /// The function refuses a complex argument.
    Real(fn(&Expr) -> Expr),
    RealPair(fn(&Expr, &Expr) -> Expr),
    Matrices(fn(&Call) -> Result<Matrix>),
}

const FUNCTIONS: &[Function] = &[
    function("abs(x)", Body::Operation(Unary::Abs)),
    function("sqrt(x)", Body::Operation(Unary::Sqrt)),
    function("exp(x)", Body::Operation(Unary::Exp)),
    function("log(x)", Body::Operation(Unary::Log)),
    function("sin(x)", Body::Operation(Unary::Sin)),
    function("cos(x)", Body::Operation(Unary::Cos)),
    function("tan(x)", Body::Operation(Unary::Tan)),
    function("asin(x)", Body::Operation(Unary::Asin)),
    function("acos(x)", Body::Operation(Unary::Acos)),
    function("atan(x)", Body::Operation(Unary::Atan)),
    function("sinh(x)", Body::Operation(Unary::Sinh)),
    function("cosh(x)", Body::Operation(Unary::Cosh)),
    function("tanh(x)", Body::Operation(Unary::Tanh)),
    function("sinc(x)", Body::Operation(Unary::Sinc(0))),
    function("floor(x)", Body::Operation(Unary::Floor)),
    function("ceil(x)", Body::Complex(scalars::ceil)),
    function("asinh(x)", Body::Real(|x| x.apply(Unary::Asinh))),
    function("acosh(x)", Body::Real(|x| x.apply(Unary::Acosh))),
    function("atanh(x)", Body::Real(|x| x.apply(Unary::Atanh))),
    function("log10(x)", Body::Operation(Unary::Log10)),
    function("log2(x)", Body::Operation(Unary::Log2)),
    function("conj(z)", Body::Complex(Term::conj)),
    function("real(z)", Body::Complex(|z| z.re.clone().into())),
    function("imag(z)", Body::Complex(scalars::imaginary_part)),
    function("angle(z)", Body::Complex(|z| z.angle().into())),
    function("deg(x)", Body::Complex(scalars::from_degrees)),
    function("db(x)", Body::Complex(scalars::from_decibels)),
    function("hypot(a, b)", Body::ComplexPair(scalars::hypot)),
    function("round(x)", Body::Real(scalars::round)),
    function("fix(x)", Body::Real(scalars::fix)),
    function("sign(x)", Body::Real(scalars::sign)),
    function("atan2(y, x)", Body::RealPair(Expr::atan2)),
    function("mod(a, b)", Body::RealPair(scalars::modulo)),
    function("min(a, b)", Body::RealPair(scalars::min)),
    function("max(a, b)", Body::RealPair(scalars::max)),
    function("if(c, a, b)", Body::Matrices(matrices::choose)),
    function("eye(n, m?)", Body::Matrices(matrices::eye)),
    function("zeros(n, m?)", Body::Matrices(matrices::zeros)),
    function("ones(n, m?)", Body::Matrices(matrices::ones)),
    function("diag(A)", Body::Matrices(matrices::diagonal)),
    function("blkdiag(A, ...)", Body::Matrices(matrices::block_diagonal)),
    function("kron(A, B)", Body::Matrices(matrices::kronecker)),
    function("inv(A)", Body::Matrices(matrices::inverse)),
    function("expm(A)", Body::Matrices(matrices::exponential)),
    function("quatmultiply(p, q)", Body::Matrices(rotations::multiply)),
    function("quatconj(q)", Body::Matrices(rotations::conjugate)),
    function("quat2rotm(q)", Body::Matrices(rotations::to_matrix)),
    function("rotm2quat(R)", Body::Matrices(rotations::from_matrix)),
    function("quat2rotvec(q)", Body::Matrices(rotations::to_vector)),
    function("rotvec2quat(v)", Body::Matrices(rotations::from_vector)),
    function("quat2eul(q)", Body::Matrices(rotations::to_euler_angles)),
    function(
        "eul2quat(angles)",
        Body::Matrices(rotations::from_euler_angles),
    ),
    function("sum(A)", Body::Matrices(matrices::sum)),
    function("norm(v)", Body::Matrices(matrices::norm)),
    function("range(a, b)", Body::Matrices(matrices::range)),
    function(
        "ula(N, d, angle)",
        Body::Matrices(matrices::steering_vectors),
    ),
];

const fn function(usage: &'static str, body: Body) -> Function {
    Function { usage, body }
}

impl Function {
    fn named(name: &str) -> Option<&'static Self> {
        FUNCTIONS.iter().find(|function| function.name() == name)
    }

    fn name(&self) -> &'static str {
        self.usage.split('(').next().unwrap_or(self.usage)
    }

    fn argument_counts(&self) -> RangeInclusive<usize> {
        if self.usage.contains("...") {
            return 1..=usize::MAX;
        }
        let listed = self.usage.matches(',').count() + 1;
        let optional = self.usage.matches('?').count();
        listed - optional..=listed
    }

    fn check_arguments(&self, call: &Call) -> Result<()> {
        let name = self.name();
        let count = call.arguments.len();
        if !self.argument_counts().contains(&count) {
            let message = format!("`{name}` cannot take {}", counted(count, "argument"));
            let help = format!("write `{}`", self.usage.replace('?', ""));
            return Err(Diagnostic::at(call.span, message).help(help));
        }
        if matches!(self.body, Body::Real(_) | Body::RealPair(_)) {
            for argument in call.arguments {
                argument.require_real(&format!("`{name}`"))?;
            }
        }
        Ok(())
    }

    fn apply(&self, call: &Call) -> Result<Matrix> {
        let arguments: Vec<&Argument> = call.arguments.iter().collect();
        let each = |entry: &dyn Fn(&[&Term]) -> Term| broadcast(&arguments, call.budget, entry);
        match self.body {
            Body::Operation(operation) => each(&|x| x[0].apply(operation)),
            Body::Complex(body) => each(&|x| body(x[0])),
            Body::ComplexPair(body) => each(&|x| body(x[0], x[1])),
            Body::Real(body) => each(&|x| body(&x[0].re).into()),
            Body::RealPair(body) => each(&|x| body(&x[0].re, &x[1].re).into()),
            Body::Matrices(body) => body(call),
        }
    }
}

/// Returns whether there is a built-in function of this name.
pub fn exists(name: &str) -> bool {
    Function::named(name).is_some()
}

/// Applies the function of this name, once its arguments have been checked.
pub fn apply(name: &str, name_span: Span, call: &Call) -> Result<Matrix> {
    let Some(function) = Function::named(name) else {
        let known = FUNCTIONS.iter().map(Function::name);
        return Err(Diagnostic::unknown("function", name, known).also(name_span, ""));
    };
    function.check_arguments(call)?;
    function.apply(call)
}
