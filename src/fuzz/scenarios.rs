//! Mutated formulas and scenarios, each run for a few steps.

use rand_chacha::ChaCha8Rng;

use super::{Response, fuzz, mutated, pick, source};
use crate::cli::{EXAMPLES, TABLES};
use crate::diagnostic::Source;
use crate::montecarlo::SimulationOptions;
use crate::scenario::{LoadedFile, Overrides, ParameterFiles};
use crate::study::{self, InputError, Scenario};

fn attempt_scenario(bytes: &[u8]) -> Response {
    // The length of the input varies the options, so that an input alone repeats its case.
    let options = SimulationOptions {
        smooth: bytes.len().is_multiple_of(7),
        reduced_sampling: bytes.len().is_multiple_of(3),
        precision: None,
    };
    let Err(error) = run_briefly(source(bytes), options) else {
        return Response::Accepted;
    };
    assert!(error.in_full.starts_with("error"));
    Response::Refused
}

/// Runs a scenario for a few steps. Whatever is accepted must give numbers that are finite or
/// absent.
fn run_briefly(file: Source, options: SimulationOptions) -> Result<(), InputError> {
    let table = |&(name, text): &(&str, &str)| LoadedFile::new(name, text.as_bytes().into());
    let overrides = Overrides {
        files: ParameterFiles::holding(TABLES.iter().map(table).collect()),
        runs: Some(2),
        steps: Some(3),
        ..Overrides::default()
    };
    let scenario = Scenario::load(file, overrides)?;
    let findings = study::run::<InputError>(&scenario, options, &(), &|_| ())?;
    for filter in &findings.outcome.filters {
        for metrics in &filter.all_states().metrics {
            let values = [
                metrics.rmse,
                metrics.predicted_rmse,
                metrics.exact_rmse,
                metrics.nees,
            ];
            assert!(values.into_iter().flatten().all(f64::is_finite));
        }
    }
    Ok(())
}

#[test]
fn formulas() {
    let good = [
        "[a, 2; k, -1j] * [1; x1]",
        "if(k > 1 && a ~= 0, sinc(a * x2), 1e-3) .^ [1 2]'",
        "kron(eye(2), a) * ula(2, a, deg(10))",
        "blkdiag(a, hypot(x1, 1)) * range(1, 2) / db(3)",
        "expm([0, 1; -a, -2] * 0.1) \\ [x1; ... more\n x2]; % remark",
        "interp1([0 1 3], [a 2 1], [x1; k], 'pchip') + sum(B(:, end), 1)",
        "g(B(2, :)', @(w) w(end:-1:1) * norm(B, 'fro'))",
        "quat2eul(rotvec2quat([x1; a; 0]), 'XYZ') * max(B(B > 1))",
        "steer(B, x1, 0) .* circshift(sqrtm(B' * B) * [x2; 1], 1)",
    ];
    let words = "0 -1 1e308 1e-320 0.5 3 1j k a x1 nis pi nominal.a ( ) [ ] , ; : \
        ' .' ^ .* / \\ - == || é zeros(0) ones(2,1) diag eye mod atan2 sqrt log \
        conj floor abs max sum inv a(1) x2(k) [] ... end % @ @(x) g B B(k,:) Inf eps 'all' 'extrap' \" \
        .\\ pinv chol det reshape repmat toeplitz cumsum size interp1 linspace";
    let words: Vec<&str> = words.split(' ').collect();
    let filters = [
        "constraints = [{ type = 'parameter', name = 'a', order = 2 }]",
        "type = 'cubature'",
        "type = 'augmented'\nparameters = { a = 1 }",
    ];
    let make = |random: &mut ChaCha8Rng| {
        let formula = pick(random, &good).as_bytes();
        let formula = mutated(random, formula, &words);
        let quoted = toml::Value::from(String::from_utf8_lossy(&formula).as_ref());
        let filter = pick(random, &filters);
        let model = format!("[nominal]\nF = 'eye(2)'\nh = {quoted}\nQ = 1\nR = 1\nP0 = 1");
        let parameters = "a = 0.3\nB = [[2, 1], [0, 3]]\ng = '@(v, f) a * f(v)'";
        format!("[params]\n{parameters}\n{model}\n[[filter]]\nname = 'f'\n{filter}").into_bytes()
    };
    fuzz(1500, make, attempt_scenario);
}

/// Returns a built-in scenario without its first line and its comments, where a mutation would
/// change nothing, and with a small array.
fn stripped(example: &str) -> String {
    let lines: Vec<&str> = example
        .lines()
        .skip(1)
        .map(|line| line.split('#').next().unwrap_or_default().trim_end())
        .collect();
    lines.join("\n").replace("N = 50", "N = 8")
}

#[test]
fn scenarios() {
    let words = [
        "0",
        "-1",
        "1",
        "2",
        "7",
        "1e300",
        "1e-300",
        "nan",
        "inf",
        "\"k\"",
        "k",
        "1j",
        "x1",
        "[]",
        "[[]]",
        "[1, 2]",
        "{}",
        "{ normal = [0, 1] }",
        "\"",
        "\n",
        "=",
        "é",
        "true",
        "diffuse",
        "fisher",
        "estimate",
        "nominal-mean",
        "process",
        "null",
        "gain",
        "Q",
        "R",
        "M",
        "u",
        "c",
        "P0",
        "observed",
        "angles",
        "\ninit = 'diffuse'\n",
        "\ntype = 'ufir'\nhorizon = 2\n",
        "\ntype = 'unscented'\n",
        "\ntype = 'h-infinity'\ntheta = 0.5\n",
        "\nfading = 2\n",
        "\ntype = 'schmidt'\nparameters = { d = 1 }\n",
        "\nobserved = 'k > 1'\n",
        "\nfield = 'complex'\n",
        "\nstate_constraint = { lower = 0 }\n",
        "\n[true]\nprocess_noise = { type = 'uniform' }\n",
    ];
    let make = |random: &mut ChaCha8Rng| {
        let (_, example) = pick(random, EXAMPLES);
        mutated(random, stripped(example).as_bytes(), &words)
    };
    fuzz(600, make, attempt_scenario);
}
