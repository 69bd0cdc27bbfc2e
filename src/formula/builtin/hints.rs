//! What to write in place of a name that formulas lack. No hint offers other mathematics.

use super::{is_function, names};
use crate::diagnostic::Diagnostic;

const RANDOM: &str = "a formula draws nothing; give a random parameter, `name = { normal = [0, 1] }` \
    or `{ uniform = [0, 1] }`, for one draw a run, and `Q`, `R` or [nominal.noises] for one a step";
const FILE: &str = "load a matrix as a parameter: `[params] name = { file = \"F.npy\" }`";
const ELSEWHERE: &str = "formulas lack it; compute the value elsewhere, and load it with \
    `[params] name = { file = \"F.npy\" }`";

/// Python's modules, of which the longer names come first.
const MODULES: [&str; 10] = [
    "numpy.linalg.",
    "np.linalg.",
    "scipy.linalg.",
    "scipy.special.",
    "linalg.",
    "numpy.",
    "np.",
    "math.",
    "cmath.",
    "la.",
];

/// These hints hold for each of the names, with a module before it or without.
const HINTS: &[(&str, &str)] = &[
    (
        "rand randn randi randperm normrnd mvnrnd unifrnd wgn awgn rng",
        RANDOM,
    ),
    (
        "load readmatrix readtable csvread dlmread xlsread importdata loadtxt genfromtxt loadmat",
        FILE,
    ),
    (
        "eig eigs eigh eigvals svd qr lu schur null orth rank cond fft ifft polyfit roots sort median \
      conv filter lyap dlyap care dare idare",
        ELSEWHERE,
    ),
    (
        "c2d ode45 ode23 solve_ivp odeint",
        "give the derivative as `xdot`, or write `expm(A * dt)`",
    ),
    (
        "interp2",
        "interpolate twice: `interp1(y, interp1(x, V', xq)', yq)`",
    ),
    (
        "interp",
        "write `interp1(xp, fp, min(max(x, xp(1)), xp(end)))`, with the query last",
    ),
    (
        "arrayfun cellfun",
        "operators such as `.*` and `.^` act on each entry, also inside a function",
    ),
    (
        "array asarray matrix",
        "write a matrix in brackets: `[1, 2; 3, 4]`",
    ),
    (
        "horzcat hstack column_stack",
        "join blocks side by side with `[A, B]`",
    ),
    (
        "vertcat vstack",
        "join blocks one under the other with `[A; B]`",
    ),
    ("cat concatenate block", "join blocks with `[A, B; C, D]`"),
    (
        "arange",
        "write `a:step:b`, which includes its end: `arange(n)` is `0:n-1`",
    ),
    ("identity", "write `eye(n)`"),
    ("block_diag", "write `blkdiag(A, B)`"),
    ("matmul mtimes", "write `A * B`"),
    ("outer", "write `a(:) * b(:).'`"),
    ("solve mldivide linsolve lstsq", "write `A \\ b`"),
    ("matrix_power mpower", "write `A ^ n`"),
    ("pow power", "write `a .^ b`"),
    ("square", "write `x .^ 2` for the square of each entry"),
    (
        "cholesky",
        "write `chol(A)` for the upper factor, and `chol(A, 'lower')` for the lower",
    ),
    ("roll", "write `circshift(v, k)`"),
    ("tile", "write `repmat(A, m, n)`"),
    ("len", "write `numel(v)`, or `size(A, 1)` for the rows"),
    ("shape", "write `size(A)`"),
    ("where ifelse", "write `if(condition, a, b)`"),
    ("clip clamp", "write `min(max(x, low), high)`"),
    ("maximum", "write `max(a, b)`"),
    ("minimum", "write `min(a, b)`"),
    ("fabs absolute", "write `abs(x)`"),
    ("trunc int", "write `fix(x)`"),
    ("fmod", "write `rem(a, b)`"),
    ("sine", "did you mean `sin`?"),
    ("cosine", "did you mean `cos`?"),
    ("ln", "write `log(x)`"),
    ("expm1", "write `exp(x) - 1`"),
    ("log1p", "write `log(1 + x)`"),
    ("arcsin", "write `asin(x)`"),
    ("arccos", "write `acos(x)`"),
    ("arctan atn", "write `atan(x)`"),
    ("arctan2", "write `atan2(y, x)`"),
    ("arcsinh", "write `asinh(x)`"),
    ("arccosh", "write `acosh(x)`"),
    ("arctanh", "write `atanh(x)`"),
    ("radians", "write `deg2rad(x)`"),
    ("degrees", "write `rad2deg(x)`"),
    ("conjugate", "write `conj(z)`"),
    (
        "steervec",
        "write `steer(positions, azimuth, elevation)`, with a row for each sensor, in radians",
    ),
    (
        "quatrotate",
        "`quat2rotm(q)' * v` turns the frame, and `quat2rotm(q) * v` the vector",
    ),
    ("eps", "`eps` is the constant 2^-52, and takes no argument"),
    (
        "nan NaN",
        "formulas have no NaN; mark missing outputs with `observed`",
    ),
    ("True False", "write `true` and `false`"),
];

/// These hold after a module alone, since the function of the same name here means something else.
const PYTHON_HINTS: &[(&str, &str)] = &[
    ("dot", "write `A * B`, or `a.' * b` for two columns"),
    ("sinc", "write `sinc(pi * x)`"),
    (
        "zeros",
        "write `zeros(n, 1)` for a vector, and `zeros(m, n)` for a matrix",
    ),
    (
        "ones",
        "write `ones(n, 1)` for a vector, and `ones(m, n)` for a matrix",
    ),
    (
        "sum prod mean min max any all",
        "leave out the module, and pass `A(:)` for all entries or a dimension, which counts from 1",
    ),
    ("norm", "write `norm(v)`, or `norm(A, 'fro')` for a matrix"),
    (
        "reshape",
        "`reshape` fills by columns here, so write `reshape(A.', n, m).'`",
    ),
    ("var", "write `mean(abs(v - mean(v)) .^ 2)`"),
    ("std", "write `sqrt(mean(abs(v - mean(v)) .^ 2))`"),
    ("size", "write `numel(A)`"),
    ("toeplitz", "write `toeplitz(column, row)`"),
    ("e", "write `exp(1)`"),
];

pub fn unknown_function(name: &str, own_names: &[String]) -> Diagnostic {
    let builtins: Vec<&str> = names().collect();
    let mut candidates = own_names.iter().map(String::as_str).chain(builtins);
    let help = hint(name).unwrap_or_else(|| match candidates.find(|known| is_slip(name, known)) {
        Some(known) => format!("did you mean `{known}`?"),
        None => {
            "the manual's page on formulas lists the functions; define another as a parameter: \
                 `name = \"@(x) ...\"`"
                .into()
        }
    });
    Diagnostic::unknown("function", name, []).help(help)
}

pub fn unknown_name(name: &str, own_names: &[String]) -> Diagnostic {
    let suggestions = own_names.iter().map(String::as_str).chain(["pi"]);
    let error = Diagnostic::unknown("name", name, suggestions);
    let help = match name.rsplit_once('.') {
        Some((matrix, "T")) => Some(format!(
            "write `{matrix}.'`, or `{matrix}'` to conjugate too"
        )),
        Some((matrix, "shape")) => Some(format!("write `size({matrix})`")),
        Some((value, part @ ("real" | "imag"))) => Some(format!("write `{part}({value})`")),
        Some(_) => hint(name),
        None => match name {
            "end" => Some("`end` is the last index, inside brackets such as `v(end)`".into()),
            // Other names of functions are more likely to be parameters that are missing.
            "rand" | "randn" | "nan" | "NaN" | "True" | "False" => hint(name),
            _ => None,
        },
    };
    match help {
        Some(help) => error.help(help),
        None => error,
    }
}

fn hint(name: &str) -> Option<String> {
    let find = |hints: &[(&str, &str)], name: &str| {
        let found = hints
            .iter()
            .find(|(names, _)| names.split_whitespace().any(|own| own == name));
        found.map(|(_, hint)| hint.to_string())
    };
    if name.contains("random.") {
        return Some(RANDOM.into());
    }
    let Some(bare) = MODULES.iter().find_map(|module| name.strip_prefix(module)) else {
        return find(HINTS, name);
    };
    let is_the_same = is_function(bare) || bare == "pi";
    find(PYTHON_HINTS, bare)
        .or_else(|| find(HINTS, bare))
        .or_else(|| is_the_same.then(|| format!("write `{bare}`, without the module")))
}

/// Tells a slip of the fingers from the name of another function. Short names that differ in one
/// letter, as `erf` and `erfi` do, are too often both real.
fn is_slip(typed: &str, known: &str) -> bool {
    const LONG_NAME: usize = 8;
    let (typed, known) = (typed.to_lowercase(), known.to_lowercase());
    if typed.len().abs_diff(known.len()) > 1 {
        return false;
    }
    match strsim::damerau_levenshtein(&typed, &known) {
        0 => true,
        1 => strsim::levenshtein(&typed, &known) == 2 || known.len() >= LONG_NAME,
        _ => false,
    }
}
