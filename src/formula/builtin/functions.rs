//! The table of all built-in functions.

use std::f64::consts::{PI, TAU};

use super::Body::{self, Complex, ComplexPair, Matrices, Operation, Real, RealPair};
use super::{
    Builtin, angles, construction, interpolation, linear, norms, reductions, rotations, scalars,
    shapes, steering,
};
use crate::formula::expr::Expr;
use crate::formula::operation::Unary;
use crate::formula::term::Term;

/// Beside a scalar of its name, one of these functions is always called. For any other, a valid
/// index such as `trace(1)` reads the scalar, so that a new function changes no scenario.
pub(super) const ALWAYS_CALLED: &str = "abs sqrt exp log sin cos tan asin acos atan sinh \
    cosh tanh sinc floor ceil asinh acosh atanh log10 log2 conj real imag angle deg db hypot \
    round fix sign atan2 mod min max if eye zeros ones diag blkdiag kron inv sum norm range \
    ula";

const ALL: &[&[&str]] = &[&["all"]];

pub(super) const FUNCTIONS: &[Builtin] = &[
    function("abs(x)", Operation(Unary::Abs)),
    function("sqrt(x)", Operation(Unary::Sqrt)),
    function("exp(x)", Operation(Unary::Exp)),
    function("log(x)", Operation(Unary::Log)),
    function("sin(x)", Operation(Unary::Sin)),
    function("cos(x)", Operation(Unary::Cos)),
    function("tan(x)", Operation(Unary::Tan)),
    function("asin(x)", Operation(Unary::Asin)),
    function("acos(x)", Operation(Unary::Acos)),
    function("atan(x)", Operation(Unary::Atan)),
    function("sinh(x)", Operation(Unary::Sinh)),
    function("cosh(x)", Operation(Unary::Cosh)),
    function("tanh(x)", Operation(Unary::Tanh)),
    function("sinc(x)", Operation(Unary::Sinc(0))),
    function("floor(x)", Operation(Unary::Floor)),
    function("ceil(x)", Complex(scalars::ceil)),
    function("asinh(x)", Real(|x| x.apply(Unary::Asinh))),
    function("acosh(x)", Real(|x| x.apply(Unary::Acosh))),
    function("atanh(x)", Real(|x| x.apply(Unary::Atanh))),
    function("log10(x)", Operation(Unary::Log10)),
    function("log2(x)", Operation(Unary::Log2)),
    function("conj(z)", Complex(Term::conj)),
    function("real(z)", Complex(|z| z.re.clone().into())),
    function("imag(z)", Complex(scalars::imaginary_part)),
    function("angle(z)", Complex(|z| z.angle().into())),
    function("deg(x)", Complex(scalars::from_degrees)),
    function("db(x)", Complex(scalars::from_decibels)),
    function("hypot(a, b)", ComplexPair(scalars::hypot)),
    function("round(x)", Real(scalars::round)),
    function("fix(x)", Real(scalars::fix)),
    function("sign(x)", Real(scalars::sign)),
    function("atan2(y, x)", RealPair(Expr::atan2)),
    function("mod(a, b)", RealPair(scalars::modulo)),
    function("rem(a, b)", RealPair(scalars::remainder)),
    function("sec(x)", Complex(|x| Term::ONE / x.apply(Unary::Cos))),
    function("csc(x)", Complex(|x| Term::ONE / x.apply(Unary::Sin))),
    function(
        "cot(x)",
        Complex(|x| x.apply(Unary::Cos) / x.apply(Unary::Sin)),
    ),
    function("erf(x)", Real(|x| x.apply(Unary::Erf))),
    function("erfc(x)", Real(|x| x.apply(Unary::Erfc))),
    function("db2pow(x)", Complex(scalars::from_decibels)),
    function(
        "db2mag(x)",
        Complex(|x| scalars::from_decibels(&x.map(|part| part * 0.5))),
    ),
    function("pow2db(x)", Real(|x| x.apply(Unary::Log10) * 10.0)),
    function("mag2db(x)", Real(|x| x.apply(Unary::Log10) * 20.0)),
    function("logical(x)", Complex(|x| Term::logical(x.truth()))),
    function("double(x)", Complex(|x| x.map(Expr::clone))),
    function("complex(a, b?)", Matrices(scalars::complex)),
    function("factorial(n)", Matrices(scalars::factorial)),
    function("besselj(order, x)", Matrices(scalars::bessel)),
    function("if(c, a, b)", Matrices(scalars::choose)),
    function("deg2rad(x)", Complex(scalars::from_degrees)),
    function("rad2deg(x)", Complex(angles::to_degrees)),
    function("sind(x)", Complex(angles::sine)),
    function("cosd(x)", Complex(angles::cosine)),
    function("tand(x)", Complex(angles::tangent)),
    function(
        "asind(x)",
        Complex(|x| angles::to_degrees(&x.apply(Unary::Asin))),
    ),
    function(
        "acosd(x)",
        Complex(|x| angles::to_degrees(&x.apply(Unary::Acos))),
    ),
    function(
        "atand(x)",
        Complex(|x| angles::to_degrees(&x.apply(Unary::Atan))),
    ),
    function("atan2d(y, x)", RealPair(|y, x| y.atan2(x) * (180.0 / PI))),
    function("wrapToPi(x)", Real(|x| angles::wrapped_about_zero(x, TAU))),
    function(
        "wrapTo180(x)",
        Real(|x| angles::wrapped_about_zero(x, 360.0)),
    ),
    function("wrapTo2Pi(x)", Real(|x| angles::wrapped_above_zero(x, TAU))),
    function(
        "wrapTo360(x)",
        Real(|x| angles::wrapped_above_zero(x, 360.0)),
    ),
    function("eye(n, m?)", Matrices(construction::eye)),
    function("zeros(n, m?)", Matrices(construction::zeros)),
    function("ones(n, m?)", Matrices(construction::ones)),
    function("Inf(n, m?)", Matrices(construction::infinities)),
    function("inf(n, m?)", Matrices(construction::infinities)),
    function("blkdiag(A, ...)", Matrices(construction::block_diagonal)),
    function("toeplitz(c, r?)", Matrices(construction::toeplitz)),
    function("range(a, b)", Matrices(construction::range)),
    function("linspace(a, b, n?)", Matrices(construction::linear_space)),
    function(
        "logspace(a, b, n?)",
        Matrices(construction::logarithmic_space),
    ),
    function("size(A, dim?)", Matrices(shapes::size)),
    function("numel(A)", Matrices(shapes::number_of_entries)),
    function("length(A)", Matrices(shapes::length)),
    function("isempty(A)", Matrices(shapes::is_empty)),
    function("transpose(A)", Matrices(shapes::transpose)),
    function("ctranspose(A)", Matrices(shapes::adjoint)),
    function("reshape(A, m, n?)", Matrices(shapes::reshape)),
    function("repmat(A, m, n?)", Matrices(shapes::repeat)),
    function("circshift(A, shift, dim?)", Matrices(shapes::shift)),
    function("flip(A, dim?)", Matrices(shapes::flip)),
    function("flipud(A)", Matrices(shapes::flip_rows)),
    function("fliplr(A)", Matrices(shapes::flip_columns)),
    function("diag(A, number?)", Matrices(shapes::diagonal)),
    function("triu(A, number?)", Matrices(shapes::upper_triangle)),
    function("tril(A, number?)", Matrices(shapes::lower_triangle)),
    function("sum(A, dim?)", Matrices(reductions::sum)).with_words(ALL),
    function("prod(A, dim?)", Matrices(reductions::product)).with_words(ALL),
    function("mean(A, dim?)", Matrices(reductions::mean)).with_words(ALL),
    function("any(A, dim?)", Matrices(reductions::any)).with_words(ALL),
    function("all(A, dim?)", Matrices(reductions::all)).with_words(ALL),
    function("min(A, B?, dim?)", Matrices(reductions::min)).with_words(ALL),
    function("max(A, B?, dim?)", Matrices(reductions::max)).with_words(ALL),
    function("var(A)", Matrices(reductions::variance)),
    function("std(A)", Matrices(reductions::deviation)),
    function("cumsum(A, dim?)", Matrices(reductions::cumulative_sum)),
    function("cumprod(A, dim?)", Matrices(reductions::cumulative_product)),
    function("diff(A, n?, dim?)", Matrices(reductions::differences)),
    function("dot(a, b, dim?)", Matrices(reductions::dot)),
    function("norm(A, p?)", Matrices(norms::norm)).with_words(&[&["fro", "inf"]]),
    function("vecnorm(A, p?, dim?)", Matrices(norms::of_lines)),
    function("inv(A)", Matrices(linear::inverse)),
    function("pinv(A)", Matrices(linear::pseudo_inverse)),
    function("det(A)", Matrices(linear::determinant)),
    function("trace(A)", Matrices(linear::trace)),
    function("expm(A)", Matrices(linear::exponential)),
    function("logm(A)", Matrices(linear::logarithm)),
    function("sqrtm(A)", Matrices(linear::square_root)),
    function("chol(A)", Matrices(linear::cholesky)).with_words(&[&["upper", "lower"]]),
    function("kron(A, B)", Matrices(linear::kronecker)),
    function("cross(a, b)", Matrices(linear::cross)),
    function("skew(v)", Matrices(linear::skew)),
    function("polyval(p, x)", Matrices(scalars::polynomial)),
    function(
        "interp1(x, y, query, outside?)",
        Matrices(interpolation::interpolate),
    )
    .with_words(&[interpolation::METHODS, &["extrap"]]),
    function("pchip(x, y, query)", Matrices(interpolation::pchip)),
    function("spline(x, y, query)", Matrices(interpolation::spline)),
    function("quatmultiply(p, q)", Matrices(rotations::multiply)),
    function("quatconj(q)", Matrices(rotations::conjugate)),
    function("quatnormalize(q)", Matrices(rotations::normalise)),
    function("quat2rotm(q)", Matrices(rotations::to_matrix)),
    function("quat2dcm(q)", Matrices(rotations::to_direction_cosines)),
    function("rotm2quat(R)", Matrices(rotations::from_matrix)),
    function("quat2rotvec(q)", Matrices(rotations::to_vector)),
    function("rotvec2quat(v)", Matrices(rotations::from_vector)),
    function("quat2eul(q)", Matrices(rotations::to_euler_angles))
        .with_words(&[rotations::SEQUENCES]),
    function("eul2quat(angles)", Matrices(rotations::from_euler_angles))
        .with_words(&[rotations::SEQUENCES]),
    function("rotm2eul(R)", Matrices(rotations::matrix_to_euler_angles))
        .with_words(&[rotations::SEQUENCES]),
    function(
        "eul2rotm(angles)",
        Matrices(rotations::euler_angles_to_matrix),
    )
    .with_words(&[rotations::SEQUENCES]),
    function("ula(N, d, angle)", Matrices(steering::of_uniform_line)),
    function(
        "steer(positions, azimuth, elevation?)",
        Matrices(steering::of_any_array),
    ),
];

const fn function(usage: &'static str, body: Body) -> Builtin {
    Builtin {
        usage,
        body,
        words: &[],
    }
}
