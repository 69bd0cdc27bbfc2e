//! Units, the order of the states and the origin change no result.

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::random_model::{Random, Real, text, write_data};
use crate::support::{Bench, Row, assert_close};

const STATES: usize = 3;
const OUTPUTS: usize = 4;
const STEPS: usize = 12;
const LINEAR: &str =
    "prior,diffuse,fisher,null,input,gain,reach,left,projected,weighted,pseudo,fused,soft,bank";
const SMOOTHED: &str = "prior,diffuse,fisher,null,input,gain,reach";

/// The user's state is `states (x + origin)`, and their output `outputs (y + H origin)`.
struct Frame {
    states: Real,
    outputs: Real,
    origin: Real,
}

impl Frame {
    fn plain() -> Self {
        Self {
            states: Real::identity(STATES, STATES),
            outputs: Real::identity(OUTPUTS, OUTPUTS),
            origin: Real::zeros(STATES, 1),
        }
    }

    fn random(seed: u64, permutes: bool) -> Self {
        let mut random = Random::new(100 + seed);
        let mut rescaling = |size: usize| {
            let mut decades = vec![12, -12, random.0.random_range(-12..=12), 0];
            decades.truncate(size);
            decades.shuffle(&mut random.0);
            let mut order: Vec<usize> = (0..size).collect();
            if permutes {
                order.shuffle(&mut random.0);
            }
            Real::from_fn(size, size, |i, j| {
                f64::from(order[i] == j) * 10_f64.powi(decades[i])
            })
        };
        Self {
            states: rescaling(STATES),
            outputs: rescaling(OUTPUTS),
            origin: Real::from_element(STATES, 1, 6.4e6),
        }
    }

    /// The user's name for a state, and its unit.
    fn state(&self, plain: usize) -> (String, f64) {
        let (index, unit) = self.states.column(plain).argmax();
        (format!("x{}", index + 1), unit)
    }
}

fn inverse(rescaling: &Real) -> Real {
    rescaling
        .transpose()
        .map(|unit| if unit == 0.0 { 0.0 } else { 1.0 / unit })
}

/// One random problem with every start and kind of constraint, as it is written in a frame.
fn bench(seed: u64, frame: &Frame) -> Bench {
    let mut random = Random::new(seed);
    let (t, b, origin) = (&frame.states, &frame.outputs, &frame.origin);
    let back = inverse(t);
    let (f, h) = (
        random.transition(STATES, 0.8),
        random.matrix(OUTPUTS, STATES),
    );
    let mut covariance =
        |to: &Real| text(&(to * random.covariance(to.nrows(), 8) * to.transpose()));
    let (q, r, p0, weight) = (
        covariance(t),
        covariance(b),
        covariance(t),
        covariance(&back.transpose()),
    );
    let mut of_outputs = |columns| text(&(b * random.matrix(OUTPUTS, columns)));
    let (null, delta, left_delta) = (of_outputs(2), of_outputs(2), of_outputs(1));
    let mut of_states = |columns| text(&(t * random.matrix(STATES, columns)));
    let (input, target, push) = (of_states(2), of_states(2), of_states(1));
    let rows = random.matrix(2, STATES);
    let (a, value) = (
        text(&(&rows * &back)),
        text(&(&rows * origin + random.matrix(2, 1))),
    );
    // The last row of the fence is parallel to the first.
    let mut fence = random.matrix(4, STATES);
    fence.set_row(3, &(fence.row(0) * 2.0));
    let (c, d) = (
        text(&(&fence * &back)),
        text(&(&fence * origin).add_scalar(0.1)),
    );
    let groups: Vec<String> = (0..STATES)
        .map(|i| format!("g{i} = [\"{}\"]", frame.state(i).0))
        .collect();
    let filter = |name: &str, keys: String| format!("[[filter]]\nname = \"{name}\"\n{keys}\n");
    let gain = |name: &str, keys: String| filter(name, format!("constraints = [{{ {keys} }}]"));
    let state = |name: &str, keys: &str| {
        filter(
            name,
            format!("state_constraint = {{ A = {a}, b = {value}, {keys} }}"),
        )
    };
    let scenario = [
        format!("[run]\nruns = 32\nsteps = {STEPS}\n[nominal]\nQ = {q}\nR = {r}\nP0 = {p0}\n"),
        format!(
            "F = {}\nH = {}\n",
            text(&(t * &f * &back)),
            text(&(b * &h * &back))
        ),
        format!(
            "u = {}\nx0 = {}\n",
            text(&(t * (origin - &f * origin))),
            text(&(t * origin))
        ),
        format!("[groups]\n{}\n", groups.join("\n")),
        format!(
            "[[true.disturbance]]\nname = \"push\"\nenters = \"process\"\nbasis = {push}\nmean = 0.1\n"
        ),
        filter("prior", String::new()),
        filter("diffuse", "init = \"diffuse\"".into()),
        filter("fisher", "init = \"fisher\"".into()),
        gain("null", format!("type = \"null\", basis = {null}")),
        gain(
            "input",
            format!("type = \"unknown-input\", basis = {input}"),
        ),
        gain(
            "gain",
            format!(
                "type = \"gain\", delta = {delta}, target = {target}, when = \"k > 2 && k < 6\""
            ),
        ),
        gain("reach", "type = \"disturbance\", name = \"push\"".into()),
        gain(
            "left",
            format!(
                "type = \"gain\", left = {a}, delta = {left_delta}, target = \"[0.1; 0]\", weight = {weight}"
            ),
        ),
        state("projected", "feedback = false"),
        state("weighted", &format!("weight = {weight}")),
        state("pseudo", "method = \"pseudo-measurement\""),
        state("fused", "method = \"fusion\""),
        state("soft", "variance = 0.5"),
        filter("bank", "type = \"cubature\"\ninit = \"diffuse\"".into()),
        filter(
            "fence",
            format!("state_constraint = {{ C = {c}, d = {d} }}"),
        ),
    ];
    let bench = Bench::new(scenario.concat());
    let measured =
        random.matrix(OUTPUTS, STEPS) * 3.0 + &h * origin * Real::from_element(1, STEPS, 1.0);
    write_data(&bench, &(b * measured));
    bench
}

/// Both cells are empty, or agree to the digits that an origin of 6.4e6 leaves.
#[track_caller]
fn assert_same(plain: &Row, column: &str, moved: &Row, moved_column: &str, unit: f64, origin: f64) {
    if plain.text(column).is_empty() {
        assert_eq!(moved.text(moved_column), "", "{column} in {plain:?}");
        return;
    }
    let (expected, found) = (
        plain.number(column),
        moved.number(moved_column) / unit - origin,
    );
    assert!(
        (found - expected).abs() <= 1e-5 * (1.0 + expected.abs()),
        "{column} is {found} and not that of {plain:?}"
    );
}

fn assert_same_study(plain: &Bench, moved: &Bench, frame: &Frame, columns: &[&str]) {
    for (plain, moved) in plain
        .table("metrics.csv")
        .iter()
        .zip(moved.table("metrics.csv"))
    {
        for column in ["nees", "nees_dof", "runs"] {
            assert_same(plain, column, &moved, column, 1.0, 0.0);
        }
        if let Some(state) = plain.text("group").strip_prefix('g') {
            for column in columns {
                assert_same(
                    plain,
                    column,
                    &moved,
                    column,
                    frame.state(state.parse().unwrap()).1,
                    0.0,
                );
            }
        }
    }
    // The MSE of several states adds their units, so only that of one state has a verdict without any.
    for (plain, moved) in plain
        .table("summary.csv")
        .iter()
        .zip(moved.table("summary.csv"))
    {
        if plain.text("group") != "all" {
            assert_eq!(plain.text("verdict"), moved.text("verdict"), "{plain:?}");
        }
    }
}

fn assert_same_estimates(plain: &Bench, moved: &Bench, frame: &Frame, filters: &str, suffix: &str) {
    for filter in filters.split(',') {
        let file = format!("estimates_{filter}.csv");
        for (plain, moved) in plain.table(&file).iter().zip(moved.table(&file)) {
            for i in 0..STATES {
                let (own, (name, unit)) = (format!("x{}", i + 1), frame.state(i));
                for (ending, origin) in [("", frame.origin[i]), ("_sd", 0.0)] {
                    let columns = [&own, &name].map(|name| format!("{name}{suffix}{ending}"));
                    assert_same(plain, &columns[0], &moved, &columns[1], unit, origin);
                }
            }
        }
    }
}

#[test]
fn no_result_depends_on_units_order_or_origin() {
    let [linear, smoothed] =
        [LINEAR, SMOOTHED].map(|names| format!("--only {}", names.replace(',', " --only ")));
    for seed in 0..6 {
        // A run draws its noises in the order of the states, so only that order must stay.
        let simulates = seed % 3 == 0;
        let frame = Frame::random(seed, !simulates);
        let (plain, moved) = (bench(seed, &Frame::plain()), bench(seed, &frame));
        let both = |command: &str| {
            [&plain, &moved].map(|bench| bench.succeed(&command.replacen(' ', " s.toml ", 1)))
        };

        let [expected, found] = both("check --threads 1");
        let ranks = |printed: &str| {
            printed[printed.find("constraint rank").unwrap()..]
                .matches(char::is_numeric)
                .collect::<String>()
        };
        assert_eq!(ranks(&expected), ranks(&found));

        both(&format!("analyze --no-plots {linear} --steps 200"));
        assert_same_study(&plain, &moved, &frame, &["predicted_rmse", "exact_rmse"]);
        for (expected, found) in plain
            .table("steady_state.csv")
            .iter()
            .zip(moved.table("steady_state.csv"))
        {
            assert_eq!(expected.text("exists"), found.text("exists"), "{found:?}");
            if found.text("exists") == "true" {
                let settled = |i: usize| {
                    let claims =
                        plain.series(found.text("filter"), &format!("g{i}"), "predicted_rmse");
                    (claims[199] * frame.state(i).1).powi(2)
                };
                assert_close(
                    &[found.number("filtered_variance")],
                    &[(0..STATES).map(settled).sum()],
                    1e-5,
                );
            }
        }

        both("filter --data y.csv --no-plots");
        assert_same_estimates(&plain, &moved, &frame, &format!("{LINEAR},fence"), "");
        both(&format!(
            "filter --data y.csv --no-plots --smooth {smoothed}"
        ));
        assert_same_estimates(&plain, &moved, &frame, SMOOTHED, "_smoothed");

        if simulates {
            both("run --no-plots");
            assert_same_study(&plain, &moved, &frame, &["rmse", "predicted_rmse"]);
            both(&format!("run --no-plots --smooth {smoothed}"));
            assert_same_study(&plain, &moved, &frame, &["smoothed_rmse"]);
        }
    }
}

#[test]
fn a_start_without_a_prior_takes_outputs_of_any_unit() {
    // Two orthogonal rows of squared length 2 and unit noise leave the variance 1/2 in each state.
    for init in ["diffuse", "fisher"] {
        let bench = Bench::new(format!(
            "[nominal]\nF = [[1, 1], [0, 1]]\nQ = 0.01\nH = \"[1, 1; 1e-12, -1e-12]\"\n\
             R = [1, 1e-24]\nP0 = 1\n[[filter]]\nname = \"f\"\ninit = \"{init}\""
        ));
        bench.succeed("analyze s.toml --no-plots --steps 5");
        assert_close(&bench.series("f", "all", "exact_rmse")[..1], &[1.0], 1e-12);
    }
}

#[test]
fn a_start_without_a_prior_takes_an_output_without_noise() {
    // Three outputs determine three states, so the estimate is H^-1 y, with the covariance
    // H^-1 R H^-T.
    for (seed, init) in (0..8).zip(["fisher", "diffuse"].iter().cycle()) {
        let mut random = Random::new(seed);
        let (h, y) = (random.matrix(3, 3), random.matrix(3, 1));
        let bench = Bench::new(format!(
            "[nominal]\nF = \"eye(3)\"\nQ = 0\nH = {}\nR = [1, 0, 1]\nP0 = 1\n\
             [[filter]]\nname = \"f\"\ninit = \"{init}\"",
            text(&h)
        ));
        write_data(&bench, &y);
        bench.succeed("filter s.toml --data y.csv --no-plots");
        let (row, back) = (&bench.table("estimates_f.csv")[0], h.try_inverse().unwrap());
        for i in 0..3 {
            let found = ["", "_sd"].map(|ending| row.number(&format!("x{}{ending}", i + 1)));
            assert_close(
                &found,
                &[(&back * &y)[i], back[(i, 0)].hypot(back[(i, 2)])],
                1e-9,
            );
        }
    }
}

#[test]
fn a_fence_holds_in_earth_centred_coordinates() {
    let bench = Bench::new(
        r#"
        [params]
        o = 6.4e6
        [nominal]
        F = "zeros(3, 3)"
        u = ["o", "o", 0]
        Q = 1e4
        H = [[1, 0, 0], [0, 1, 0]]
        R = 1e-6
        P0 = 1
        [[filter]]
        name = "f"
        state_constraint = { C = [[1, 0, 0], [0, 1, 0], [1, 1, 0]], d = ["o + 10", "o + 10", "2 * o"], weight = "identity" }
        "#,
    );
    write_data(
        &bench,
        &Real::from_fn(2, 3, |_, k| 6.4e6 + [20.0, 11.0, 100.0][k]),
    );
    bench.succeed("filter s.toml --data y.csv --no-plots");
    for row in bench.table("estimates_f.csv") {
        assert_close(&[row.number("x1"), row.number("x2")], &[6.4e6; 2], 1e-14);
    }
}
