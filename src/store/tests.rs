use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;

use super::checkpoint::Checkpoint;
use super::files::{Content, FileError, FileKind, PlanFiles};
use super::plan::Plan;
use super::{format_1, format_2};
use crate::diagnostic::Source;
use crate::montecarlo::{
    JudgedMoments, JudgedSums, Metrics, NamedFields, Outcome, OverallMetrics, Simulation,
    SimulationOptions, SimulationState, SumIndex,
};
use crate::scenario::Overrides;
use crate::study::{FeasiblePoint, PointResult, Scenario, SweepOptions, Task};

/// One filter has shared gains, and the other runs as lanes. Only some steps are recorded.
const SCENARIO: &str = "
    [run]
    runs = 70
    steps = 300
    record_every = 50
    [nominal]
    F = [[0.9, 0.1], [0, 0.8]]
    Q = 1
    H = [[1, 0]]
    R = 1
    P0 = 1
    [true]
    measurement_noise = { type = 'student-t', dof = 5 }
    [groups]
    first = ['x1']
    [[filter]]
    name = 'shared'
    [[filter]]
    name = 'lanes'
    type = 'cubature'
";

const RUN: FileKind = FileKind::State { point: None };

fn load(text: &str, overrides: Overrides) -> Scenario {
    let file = Source {
        name: "s.toml".into(),
        text: text.into(),
    };
    Scenario::load(file, overrides).unwrap()
}

fn stored(path: &str) -> PathBuf {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    project.join("tests/stored/pieces_1").join(path)
}

fn stored_scenario(runs: u64, steps: Option<u64>) -> Scenario {
    let overrides = Overrides {
        runs: Some(runs),
        steps,
        ..Overrides::default()
    };
    load(&fs::read_to_string(stored("s.toml")).unwrap(), overrides)
}

fn task(scenario: &Scenario) -> Task<'_> {
    Task {
        experiment: &scenario.experiment,
        point: None,
    }
}

fn prepare(scenario: &Scenario) -> Simulation<'_> {
    Simulation::prepare(
        &scenario.experiment,
        crate::montecarlo::Purpose::Statistics,
        SimulationOptions::default(),
        &|_| (),
    )
    .unwrap()
}

fn finish(simulation: &Simulation, mut state: SimulationState) -> Outcome {
    simulation.run_batches(&mut state, simulation.batches(), &|_| (), &mut |_| ());
    simulation.outcome(state)
}

/// Runs a simulation, and shows `visit` its state at the first pause.
fn run_with_pause(simulation: &Simulation, visit: impl FnOnce(&SimulationState)) -> Outcome {
    let mut visit = Some(visit);
    let mut on_pause = |state: &SimulationState| {
        if let Some(visit) = visit.take() {
            assert!(state.steps_done() > 0);
            visit(state);
        }
    };
    let mut state = SimulationState::starting_at(0);
    simulation.run_batches(&mut state, simulation.batches(), &|_| (), &mut on_pause);
    simulation.outcome(state)
}

fn write(files: &PlanFiles, kind: FileKind, value: &impl Serialize) {
    let mut file = File::create(files.path(kind)).unwrap();
    files.write_value(&mut file, kind, value).unwrap();
}

fn all_metrics(outcome: &mut Outcome) -> impl Iterator<Item = &mut Metrics> {
    let filters = outcome.filters.iter_mut();
    let groups = filters.flat_map(|filter| &mut filter.groups);
    groups.flat_map(|group| &mut group.metrics)
}

#[track_caller]
fn assert_same(found: &Outcome, expected: &Outcome) {
    assert_eq!(format!("{found:?}"), format!("{expected:?}"));
}

/// Puts a value before each of the rows, which have these lengths.
fn with_first_column<T: Copy>(
    rows: &[T],
    lengths: impl Iterator<Item = usize>,
    first: T,
) -> Vec<T> {
    let mut rest = rows;
    let mut wider = Vec::new();
    for row in lengths.map_while(|length| rest.split_off(..length)) {
        wider.push(first);
        wider.extend(row);
    }
    wider
}

/// One filter has its first estimate only after the first pause.
const UNEVEN_SCENARIO: &str = "
    run = { runs = 40, steps = 300 }
    params.rate = 0.99
    filter = [
      { name = 'lanes', override.R = '1 + 0.1 * sin(x1)' },
      { name = 'late', init = 'diffuse' },
    ]
    [nominal]
    F = 'diag([0.9, rate])'
    Q = 1
    H = 'eye(2)'
    R = 1
    P0 = 1
    observed = ['k > 5', 'k > 270']
";

#[test]
fn a_state_in_mid_course_resumes_to_the_same_outcome() {
    let diverging = UNEVEN_SCENARIO.replace("rate = 0.99", "rate = { uniform = [1, 2] }");
    for text in [SCENARIO, UNEVEN_SCENARIO, &diverging] {
        assert_resumes_to_the_same_outcome(text);
    }
}

fn assert_resumes_to_the_same_outcome(text: &str) {
    let scenario = load(text, Overrides::default());
    let simulation = prepare(&scenario);
    let folder = tempfile::tempdir().unwrap();
    let files = PlanFiles::new(folder.path(), "", "plan");
    let expected = run_with_pause(&simulation, |state| {
        let mut file = File::create(files.path(RUN)).unwrap();
        let content = Content::State(task(&scenario), state);
        files.write(&mut file, content).unwrap();
    });
    let state = files.load_state(task(&scenario)).unwrap();
    assert_same(&finish(&simulation, state), &expected);
}

#[test]
fn an_unknown_sum_is_ignored_and_a_missing_one_leaves_its_cells_empty() {
    let scenario = load(SCENARIO, Overrides::default());
    let index = SumIndex::new(&scenario.experiment);
    let simulation = prepare(&scenario);
    let folder = tempfile::tempdir().unwrap();
    let files = PlanFiles::new(folder.path(), "", "plan");
    let mut expected = run_with_pause(&simulation, |state| {
        let mut stored = format_2::State::new(state, &index);
        let names = &mut stored.names;
        for name in &mut names.recorded_step {
            *name = name.replace("fourth_power", "sixth_power");
        }
        for names in [
            &mut names.step,
            &mut names.recorded_step,
            &mut names.judged_sums,
        ] {
            names.insert(0, "later".into());
        }
        let group = stored.running.as_mut().unwrap();
        for sums in &mut group.sums.subtrees {
            let lengths = (1..).flat_map(|step| [index.row(step, 0).len(); 2]);
            sums.filtered = with_first_column(&sums.filtered, lengths, 7.0).into();
        }
        for accumulator in group
            .batches
            .iter_mut()
            .flat_map(|batch| &mut batch.accumulators)
        {
            let lengths = std::iter::repeat(JudgedSums::NAMES.len());
            accumulator.judged_sums =
                with_first_column(&accumulator.judged_sums, lengths, [7.0; 32]);
        }
        write(&files, RUN, &stored);
    });

    let state = files.load_state(task(&scenario)).unwrap();
    let stored_steps = index.recorded_within(state.steps_done());
    for group in expected
        .filters
        .iter_mut()
        .flat_map(|filter| &mut filter.groups)
    {
        for metrics in &mut group.metrics[..stored_steps] {
            assert!(metrics.rmse_se.take().is_some());
        }
    }
    assert_same(&finish(&simulation, state), &expected);
}

#[test]
fn an_unknown_metric_is_ignored_and_a_missing_one_is_empty() {
    let scenario = load(SCENARIO, Overrides::default());
    let mut expected = prepare(&scenario).run();
    let mut stored = format_2::Point::new(&PointResult::Feasible(FeasiblePoint {
        outcome: expected.clone(),
        steady: Vec::new(),
        warnings: Vec::new(),
    }));
    let format_2::Point::Feasible { outcome, .. } = &mut stored else {
        panic!("the point is feasible");
    };
    for name in &mut outcome.metric_names {
        *name = name.replace("bias", "skew");
    }
    outcome.metric_names.insert(0, "later".into());
    for group in outcome
        .filters
        .iter_mut()
        .flat_map(|filter| &mut filter.groups)
    {
        let lengths = std::iter::repeat(Metrics::NAMES.len());
        group.metrics = with_first_column(&group.metrics, lengths, Some(7.0));
    }
    let folder = tempfile::tempdir().unwrap();
    let files = PlanFiles::new(folder.path(), "", "plan");
    write(&files, FileKind::Point(0), &stored);

    let PointResult::Feasible(found) = files.load_point(0).unwrap() else {
        panic!("the point is feasible");
    };
    for metrics in all_metrics(&mut expected) {
        assert!(metrics.bias.take().is_some());
    }
    assert_same(&found.outcome, &expected);
}

#[test]
fn an_unknown_field_is_ignored() {
    #[derive(Serialize)]
    struct LaterHeader {
        later: Vec<f64>,
        plan: &'static str,
    }
    let folder = tempfile::tempdir().unwrap();
    let header = LaterHeader {
        later: vec![1.0, 2.0],
        plan: "text",
    };
    write(
        &PlanFiles::new(folder.path(), "", ""),
        FileKind::Plan,
        &header,
    );
    let text = PlanFiles::stored_plan_text(folder.path(), "").unwrap();
    assert_eq!(text, "text");
}

#[test]
fn a_newer_format_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let mut bytes = b"lckf\x03\0\0\0value".to_vec();
    let checksum = crc32fast::hash(&[b"plan", &bytes[..]].concat());
    bytes.extend(checksum.to_le_bytes());
    fs::write(folder.path().join("plan.bin"), bytes).unwrap();
    let opened = PlanFiles::open(folder.path(), "");
    assert!(matches!(opened, Err(FileError::NewerFormat(_, 3))));
}

#[test]
fn every_name_of_format_1_is_still_known() {
    let assert_known = |old: &[&str], known: &[&str]| {
        for name in old {
            assert!(known.contains(name), "`{name}` has been renamed");
        }
    };
    assert_known(&format_1::METRICS, Metrics::NAMES);
    assert_known(&format_1::OVERALL_METRICS, OverallMetrics::NAMES);
    assert_known(&format_1::JUDGED_SUMS, JudgedSums::NAMES);
    assert_known(&format_1::JUDGED_MOMENTS, JudgedMoments::NAMES);

    let index = SumIndex::new(&load(SCENARIO, Overrides::default()).experiment);
    for name in format_1::step_names(index.groups) {
        assert!(index.row_names(false).contains(&name), "{name}");
    }
    for name in format_1::recorded_step_names(index.groups, index.components) {
        assert!(index.row_names(true).contains(&name), "{name}");
    }
}

#[test]
fn a_plan_keeps_the_text_that_names_its_slurm_folder() {
    let scenario = stored_scenario(100, None);
    let smooth = SimulationOptions {
        smooth: true,
        ..SimulationOptions::default()
    };
    let sweep = SweepOptions {
        axes: vec!["r=-1,1,2".into()],
        steady: true,
        ..SweepOptions::default()
    };
    let plans = [
        Plan::of_run(&scenario, smooth),
        Plan::of_sweep(&scenario, &sweep),
    ];
    for plan in plans {
        let text = PlanFiles::stored_plan_text(&stored(plan.command()), "shard_1_of_2_").unwrap();
        assert_eq!(plan.text(), text);
        assert_eq!(plan.checksum(), crc32fast::hash(text.as_bytes()));
    }
}

#[test]
fn every_precision_comes_back_from_a_plan_to_the_last_bit() {
    let scenario = stored_scenario(100, None);
    for divisor in 2..2000 {
        let options = SimulationOptions {
            precision: Some(1.0 / f64::from(divisor)),
            ..SimulationOptions::default()
        };
        let plan = Plan::of_run(&scenario, options);
        let stored = Plan::from_text(&plan.text()).unwrap();
        assert!(stored.difference(&plan).is_none(), "1 / {divisor}");
    }
}

#[test]
fn a_checkpoint_of_format_1_takes_saves_of_format_2_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["plan.bin", "sums.bin"] {
        fs::copy(stored("checkpoint").join(name), folder.path().join(name)).unwrap();
    }
    let scenario = stored_scenario(256, Some(2000));
    let plan = Plan::of_run(&scenario, SimulationOptions::default());
    let resume = || {
        let checkpoint = Checkpoint::resume(folder.path(), &plan).unwrap();
        let state = checkpoint.load_state(task(&scenario)).unwrap().unwrap();
        (checkpoint, state)
    };
    let format_of = |name| fs::read(folder.path().join(name)).unwrap()[4];

    let (checkpoint, old) = resume();
    // A checkpoint saves nothing in its first half second.
    std::thread::sleep(Duration::from_millis(600));
    checkpoint.save_state(task(&scenario), &old).unwrap();
    drop(checkpoint);
    assert_eq!([format_of("plan.bin"), format_of("sums.bin")], [1, 2]);

    let (_, new) = resume();
    assert!(new.steps_done() > 0);
    let simulation = prepare(&scenario);
    assert_same(&finish(&simulation, new), &finish(&simulation, old));
}
