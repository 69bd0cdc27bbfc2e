//! MATLAB's everyday syntax and functions, against SciPy's values and against their definitions.

use super::*;

/// Checks a formula both with the variables x and y, and with their values in their place.
fn assert_both_ways(text: &str, expected: &str, tolerance: f64) {
    assert_same(
        &text.replace('X', "x").replace('Y', "y"),
        expected,
        tolerance,
    );
    assert_same(
        &text.replace('X', "0.3").replace('Y', "(-1.2)"),
        expected,
        tolerance,
    );
}

/// Requires the first two derivatives in x to agree with finite differences.
fn assert_differentiable(text: &str) {
    const H: f64 = 1e-5;
    let series = series_in_x(&formula(text), 2);
    for m in 1..=2 {
        let lower = |shift: f64| at::<f64>(&series[m - 1], 0.3 + shift * H, -1.2);
        let pairs = lower(1.0).into_iter().zip(lower(-1.0));
        for (found, (above, below)) in at::<f64>(&series[m], 0.3, -1.2).into_iter().zip(pairs) {
            let expected = (above - below) / (2.0 * H * m as f64);
            assert!(
                (found - expected).norm() < 1e-6 * (1.0 + expected.norm()),
                "order {m} of {text}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn syntax_and_everyday_functions_follow_their_definitions() {
    for (text, expected) in [
        ("[v(end), v(end - 1), v(min(k + 5, end))]", "[30, 20, 30]"),
        ("v(end:-1:2, :)", "[30; 20]"),
        ("v(v > 15)", "[20; 30]"),
        ("v((v > 0)')", "[10; 20; 30]"),
        ("v([true false true])", "[10; 30]"),
        ("v(1 + (v > 15))", "[10; 20; 20]"),
        (
            "[1 2 ... more\n 3 % a remark\n % another\n 4 5 6];",
            "[1, 2, 3; 4, 5, 6]",
        ),
        ("[1 2...\n 3] % 3 sensors", "[1, 2, 3]"),
        ("0.1 % 0.2", "0.1"),
        ("2 %% 3", "2"),
        ("1d-3 * [v ' 1] % it's a row", "[0.01, 0.02, 0.03, 0.001]"),
        ("2 \\ [4, 6] + [2, 4] .\\ 8", "[6, 5]"),
        (
            "[min(x, Inf), max(-Inf, y), x / Inf, 1 + eps > 1, min(2 * Inf, 1)]",
            "[x, y, 0, 1, 1]",
        ),
        ("[1, 1; 0, 1]^-2", "[1, -2; 0, 1]"),
        ("[1, 100; 0, 1]^k", "[1, 300; 0, 1]"),
        (
            "[0, 1; 1, 0]^k + [1, x; 0, 1]^(k + 1)",
            "[1, 1 + 4 * x; 1, 1]",
        ),
        (
            "sqrtm(blkdiag(0, k^2 * [5, 4; 4, 5]))",
            "blkdiag(0, [6, 3; 3, 6])",
        ),
        (
            "pinv(1e-170 * [1, 2; 3, 4]) * norm([0, 1e-170; 0, 0])",
            "[-2, 1; 1.5, -0.5]",
        ),
        ("sign([0, 2; 2, 0]^k)", "[0, 1; 1, 0]"),
        ("sqrtm([3; 4] * [3, 4])", "[3; 4] * [3, 4] / 5"),
        ("chol([4, 2; 2, 2], 'lower')", "[2, 0; 1, 1]"),
        (
            "[det([1 2; 3 4]), det(ones(4)), trace([1 2; 3 x])]",
            "[-2, 0, 1 + x]",
        ),
        (
            "[cross([1; 2; x], v), skew([1, 2, x]) * v]",
            "[60 - 20 * x; 10 * x - 30; 0] * [1, 1]",
        ),
        (
            "cross([1 0 0; 0 1 0], [0 1 0; 0 0 1])",
            "[0, 0, 1; 1, 0, 0]",
        ),
        (
            "[dot([1j, 2, x], v), dot(eye(2), [1 2; 3 4])]",
            "[40 - 10j + 30 * x, 1, 4]",
        ),
        ("polyval([2, 0, y], [1; x])", "[2 + y; 2 * x^2 + y]"),
        (
            "[linspace(x, 1.3, 3), logspace(0, 2, 3), numel(linspace(0, 1))]",
            "[x, 0.8, 1.3, 1, 10, 100, 100]",
        ),
        ("repmat([1, x], 2, 2)", "[1, x, 1, x; 1, x, 1, x]"),
        (
            "[reshape(1:6, [], 3), reshape(1:2, [2 1])]",
            "[1, 3, 5, 1; 2, 4, 6, 2]",
        ),
        (
            "[circshift(1:3, -1), circshift(v, 4)']",
            "[2, 3, 1, 30, 10, 20]",
        ),
        (
            "circshift([1 2 3; 4 5 6], [1, 1]) - circshift([1 2 3; 4 5 6], 1, 2)",
            "[3, 3, 3; -3, -3, -3]",
        ),
        (
            "[toeplitz([1, 2j]), toeplitz([1, 2], [1, 3, 4])]",
            "[1, 2j, 1, 3, 4; -2j, 1, 2, 1, 3]",
        ),
        (
            "[size(v), size(v, 2), length(v'), numel(zeros(size(v))), isempty(1:0)]",
            "[3, 1, 1, 3, 3, 1]",
        ),
        (
            "[diag([1, 2], 1), diag([1, 2], -1)]",
            "[0, 1, 0, 0, 0, 0; 0, 0, 2, 1, 0, 0; 0, 0, 0, 0, 2, 0]",
        ),
        ("diag([1 2 3; 4 5 6], 1)", "[2; 6]"),
        (
            "[triu(ones(2), 1), tril(ones(2)), fliplr([1 2; 3 4])]",
            "[0, 1, 1, 0, 2, 1; 0, 0, 1, 1, 4, 3]",
        ),
        (
            "[sum([1 2; 3 4], 2), mean([1 2; 3 4])', prod([1 2; 3 4], 2)]",
            "[3, 2, 2; 7, 3, 12]",
        ),
        (
            "[cumsum([1 2; 3 x], 2); diff([1 4 9]); cumprod([2, x])]",
            "[1, 3; 3, 3 + x; 3, 5; 2, 2 * x]",
        ),
        (
            "[min([x, y, 0]), max([1 5; 3 x], [], 2)', max([1 5; 3 x], [], 'all'), std(v)]",
            "[y, 5, 3, 5, 10]",
        ),
        (
            "[any(v > 25), all(v > 25), any([x 0; 0 0]), sum([])]",
            "[1, 0, 1, 0, 0]",
        ),
        (
            "[norm([x, y], 1), norm([x, y], Inf), norm(v, 3), vecnorm([3 0; 4 x])]",
            "[1.5, 1.2, 36000^(1/3), 5, x]",
        ),
        (
            "[sind(x), cosd(-300), tand(135), atan2d(1, 1), rad2deg(y)]",
            "[sin(deg(x)), 0.5, -1, 45, y * 180 / pi]",
        ),
        (
            "[wrapToPi([4, -4, x, pi, -pi]), wrapTo360([0, 720, -10])]",
            "[4 - 2*pi, 2*pi - 4, x, pi, -pi, 0, 360, 350]",
        ),
        (
            "[rem(y, 1), rem(5, -3), factorial(k), db2pow(20), db2mag(20)]",
            "[-0.2, 2, 6, 100, 10]",
        ),
        ("[complex(x, y), sqrt(complex(-4))]", "[x + y * 1j, 2j]"),
        ("steer(0.4 * (0:3)', [x, y])", "ula(4, 0.4, [x, y])"),
        ("steer([cos(v), sin(v)], x)", "exp(2j * pi * cos(v - x))"),
        (
            "steer([0, 1, 2], x, y)",
            "exp(2j * pi * (sin(x) * cos(y) + 2 * sin(y)))",
        ),
        (
            "interp1([2, 0, 1], [4 1; 0 1j; 1 1], [x, 1.5])",
            "[x, x + (1 - x) * 1j; 2.5, 1]",
        ),
        (
            "interp1([0, 1, 2], v, [y, 3], 'linear', 'extrap')",
            "[-2, 40]",
        ),
        ("interp1([0, x, 2], v, 0.15)", "15"),
        ("interp1([0, 0.1, 0.3], v, k * 0.1)", "30"),
        (
            "interp1([0, 1, 2], v, [0, x, 1, 2], 'previous')",
            "[10, 10, 20, 30]",
        ),
        (
            "interp1([0, 1, 2], v, [0, x, 1, 2], 'next')",
            "[10, 20, 20, 30]",
        ),
        (
            "interp1([0, 1, 2], v, [x, 0.5, 1.6], 'nearest')",
            "[10, 20, 30]",
        ),
    ] {
        assert_same(text, expected, 1e-14);
    }
    assert!(formula("[cosd(90), sind(-180), tand(360)]").is_zero());
}

/// The values in this test and the next two are SciPy's.
#[test]
fn linear_algebra_holds_for_constants_and_for_variables() {
    for (text, expected) in [
        (
            "A \\ W",
            "[0.02726928327889+0.0397423892609774j; 0.674262514206475-0.231830604022368j; 0.743182679180278-0.00993559731524435j]",
        ),
        (
            "W' / A",
            "[0.562588306492925+0.081605325670772j, 0.610407836017374-0.00816053256707719j, 0.607312790235-0.173003290422037j]",
        ),
        (
            "T \\ W",
            "[-0.444277178842253+0.920064703737296j; 1.10407764448475-0.748020084339265j]",
        ),
        (
            "W' * pinv(T')",
            "[-0.444277178842252-0.920064703737296j, 1.10407764448475+0.748020084339265j]",
        ),
        ("det(A)", "[22.44+0.3j]"),
        ("det(kron(A, [1, 2; 3, 4]))", "[-4027.7088-107.712j]"),
        (
            "W' * sqrtm(A)",
            "[1.51232291262935-0.0492599185223321j, 3.55894081692913+0.00249400481513433j, 6.29143137662874+0.535255170111847j]",
        ),
        (
            "[1, 2] * sqrtm(T' * T)",
            "[6.60095320263765+0.37205401928123j, 9.23333019960884-0.186027009640615j]",
        ),
        (
            "W' * A^-1.5",
            "[0.44391076210518+0.0913284915675296j, 0.32673091832788-0.0105716980592823j, 0.233731798061552-0.14386420434654j]",
        ),
        (
            "W' * 2^A",
            "[13.9305587333501+4.25322298996171j, 17.985541168277+0.284568484731827j, 57.1691393729766+17.9167973174368j]",
        ),
        (
            "W' * chol(A' * A)",
            "[2.5377155080899, 4.36490009136987, 14.1616419765672+1.28733918414559j]",
        ),
        (
            "[norm(T), norm(T, 1), norm(T, Inf), norm(T, 'fro')]",
            "[5.19058469149546, 5.3, 7, 5.34134814442946]",
        ),
    ] {
        let text = text
            .replace('A', "[2, X, 1; Y, 3, 1j; 1, 0, 4]")
            .replace('T', "[1, X; Y, 1j; 3, 4]")
            .replace('W', "[1; 2; 3]");
        assert_both_ways(&text, expected, 1e-13);
        assert_differentiable(&text.replace('X', "x").replace('Y', "y"));
    }
}

#[test]
fn logarithms_and_special_functions_agree_with_scipy() {
    for (text, expected) in [
        (
            "logm([0.9, 0.3; -0.4, 0.7])",
            "[-0.0253440045348195, 0.355491095073213; -0.473988126764283, -0.262338067916962]",
        ),
        (
            "[0.9, 0.3; -0.4, 0.7]^x",
            "[0.985085078951031, 0.101906645604695; -0.135875527472927, 0.917147315214567]",
        ),
        (
            "[1, 0, 2] * pinv([1 2 3; 4 5 6; 7 8 9])",
            "[0.416666666666666, 0.166666666666666, -0.0833333333333327]",
        ),
        (
            "[erf(x), erfc(5 + y), besselj(0, y), besselj(-3, 5 + x)]",
            "[0.328626759459127, 7.70039274569641e-08, 0.671132744264362, -0.304641477987904]",
        ),
        (
            "eul2quat([x, y, 2], 'YXZ')",
            "[0.369920835912059, -0.197867756264586, 0.53643411389119, 0.732287762865607]",
        ),
    ] {
        assert_same(text, expected, 1e-14);
        assert_differentiable(text);
    }
}

#[test]
fn curves_through_tables_agree_with_scipy() {
    for (text, expected) in [
        (
            "interp1(K, V, Q, 'pchip')",
            "[0.141237113402062, 0.0102989690721649, 2.9648, 2.9, 4.96518518518518, 9.21703703703704]",
        ),
        (
            "interp1(K, V, Q, 'spline')",
            "[6.20555406011665, -0.443366567967699, 3.01893825033647, 2.6588245850157, 5.0223508299686, 9.65294751009421]",
        ),
        (
            "pchip([0 1 3], [0 1 -9], Q)",
            "[-7, 0.657, -6.44175, -19.25, -53, -63]",
        ),
        (
            "spline([0 1 3], [0 1 -9], Q)",
            "[-5, 0.72, -6.48, -20, -77, -135]",
        ),
        (
            "interp1(K, V, Q, 'linear', -5)",
            "[-5, 0.03, 2.96, 2.9, 5.63333333333333, -5]",
        ),
    ] {
        let text = text
            .replace('K', "[0, 1, 2.2 + X, 3, 5, 8]")
            .replace('V', "[0, 0.1, 10 * X, 2.9, 2.9, 7]")
            .replace('Q', "[-1, X, 2.7, 4, 7, 9]");
        assert_both_ways(&text, expected, 1e-13);
        assert_differentiable(&text.replace('X', "x"));
    }
}

#[test]
fn a_long_table_takes_few_operations() {
    for (values, expected) in [
        ("(0:5000).^2", "90300.5"),
        ("y * (-1:4999) + 2", "y * 299.5 + 2"),
    ] {
        let found = formula(&format!("interp1(0:5000, {values}, x * 1000 + 0.5)"));
        assert!(
            Program::new(found.parts()).operations.len() < 100,
            "{values}"
        );
        assert_matches(&found, &formula(expected), [0.3, -1.2], 1e-14);
    }
    let cubic = formula("pchip(0:5000, y * sqrt(0:5000), x)");
    assert!(Program::new(cubic.parts()).operations.len() < 500);
    for x in [-0.5, 0.5, 1.5, 77.2, 4998.5, 4999.5, 5001.0] {
        let expected = formula("y * pchip(0:5000, sqrt(0:5000), x)");
        assert_matches(&cubic, &expected, [x, -1.2], 1e-13);
    }
}

#[test]
fn what_has_no_value_at_run_time_is_not_a_number() {
    for text in [
        "interp1([0, 1], [2, 3], y)",
        "interp1([0, y, 1], v, x)",
        "[1, 1; 0.3, x] \\ [1; 2]",
        "[1, 1; 1, 1; 0.3, x] \\ v",
        "[0, 1; 1, 0]^(k / 2)",
        "[0, 1; 1, 0]^-k",
        "sqrtm([y, 1; 0, 1])",
        "chol([1, y; y, 1])",
    ] {
        let values = at::<f64>(&formula(text), 0.3, -1.2);
        assert!(values.iter().any(|value| value.re.is_nan()), "{text}");
    }
}

#[test]
fn a_singular_matrix_has_the_derivative_of_its_determinant() {
    let derivative = &series_in_x(&formula("det(diag([x, 2, 3, 4]) + diag([1, 1, 1], 1))"), 1)[1];
    assert_eq!(real_at(derivative, 0.0, 0.0), 24.0);
}

#[test]
fn a_refusal_says_what_to_write() {
    for (text, words) in [
        ("randn(3, 1)", "normal = [0, 1]"),
        ("rand", "[nominal.noises]"),
        ("np.random.randn(3)", "draws nothing"),
        ("load('F.mat')", "file ="),
        ("eig(v)", "elsewhere"),
        ("erfi(1)", "lists the functions"),
        ("sqtr(2)", "`sqrt`?"),
        ("wraptopi(2)", "`wrapToPi`?"),
        ("np.eye(3)", "`eye`, without"),
        ("np.sinc(x)", "sinc(pi * x)"),
        ("np.array([1, 2])", "in brackets"),
        ("np.pi", "`pi`"),
        ("v.T", "`v.'`"),
        ("v' @ v", "product with `*`"),
        ("2**3", "`^`"),
        ("v(-1)", "`end`"),
        ("v(2:)", "v(2:end)"),
        ("x > 0 and y > 0", "`&&`"),
        ("k % 10 == 0", "mod(a, b)"),
        ("if((x % n), 1, 0)", "mod(a, b)"),
        ("x % (2 * pi)", "mod(a, b)"),
        ("1 # remark", "`%`"),
        ("1; 2", "`[a; b]`"),
        ("@(x) x", "leave out `@(...)`"),
        ("Inf", "diffuse"),
        ("min(0 * Inf, 1)", "not finite"),
        ("v(v > x)", "mask varies"),
        ("1 / eye(2)", "`./`"),
        ("[1, 2] \\ 3", "pinv(A) * B"),
        ("[1 2 3; 4 5 6; 7 8 9] \\ v", "singular"),
        ("[v, 2 * v] \\ v", "singular"),
        ("sqrtm([0, 1; 1, 0])", "negative eigenvalue"),
        ("chol(ones(2))", "positive definite"),
        ("norm(v, 'nuc')", "`'fro'`"),
        ("max(1, 2, 3)", "max([a, b, c])"),
        ("sum(v, 0)", "1 or 2"),
        ("interp1([0, 1], [2, 3], 2)", "'extrap'"),
        ("interp1([0, 0], [2, 3], x)", "twice"),
        ("reshape(v, 2, [])", "do not fill"),
        ("repmat(v, 1e18, 1e18)", "past the limit"),
        ("diag(v, -1e300)", "past the limit"),
        ("expm(ones(2000))", "past the limit"),
    ] {
        let error = attempt(text).expect_err(text).in_one_line();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn no_function_panics_on_odd_arguments() {
    const ARGUMENTS: [&str; 16] = [
        "[]",
        "zeros(0, 2)",
        "1:0",
        "0",
        "1",
        "2",
        "-1e300",
        "Inf",
        "1j",
        "x",
        "v",
        "[x, 1]",
        "eye(2)",
        "[1, x; y, 1j]",
        "ones(3)",
        "'all'",
    ];
    let mut generator = ChaCha8Rng::seed_from_u64(4);
    for name in builtin::names() {
        for _ in 0..150 {
            let count = generator.random_range(1..=4);
            let arguments: Vec<&str> = (0..count)
                .map(|_| ARGUMENTS[generator.random_range(0..ARGUMENTS.len())])
                .collect();
            let text = format!("{name}({})", arguments.join(", "));
            assert!(
                std::panic::catch_unwind(|| attempt(&text)).is_ok(),
                "{text}"
            );
        }
    }
}

#[test]
fn the_manual_lists_every_function() {
    let manual = include_str!("../../../docs/formulas.md");
    for name in builtin::names() {
        assert!(
            manual.contains(&format!("`{name}`")) || manual.contains(&format!("`{name}(")),
            "{name}"
        );
    }
}
