//! Every key of a scenario, table by table. Only the keys of one type of filter stand elsewhere, in
//! that type's own file.

use crate::key::{Key, Value, words};

/// This is the version of the scenario format that this program reads.
pub const FORMAT_VERSION: u64 = 1;

const NAMES: Value = Value::List(&Value::Text);

/// One `type` of a table, with the keys that this type adds to those of all types.
#[derive(Clone, Copy)]
pub struct Variant<T> {
    pub meaning: T,
    pub keys: &'static [Key],
}

impl<T> Variant<T> {
    const fn named(word: &'static str, meaning: T, keys: &'static [Key]) -> (&'static str, Self) {
        (word, Self { meaning, keys })
    }
}

/// Lists the keys of all the variants, and then the common ones.
fn with_variants<T>(common: &[Key], variants: &[(&str, Variant<T>)]) -> Vec<Key> {
    let mut all: Vec<Key> = Vec::new();
    for &key in variants
        .iter()
        .flat_map(|(_, variant)| variant.keys)
        .chain(common)
    {
        if !key.is_among(&all) {
            all.push(key);
        }
    }
    all
}

/// The top level of the file.
pub mod top {
    use super::*;

    pub const TITLE: Key = Key::new(
        "title",
        Value::Text,
        "Shown in the summary, the figures and the report",
    );
    pub const FORMAT: Key = Key::new(
        "format",
        Value::Exactly(FORMAT_VERSION),
        "The version of the scenario format",
    );
    pub const RUN: Key = Key::new("run", run::TABLE, "The size and the seed of the study");
    pub const PARAMS: Key = Key::new(
        "params",
        Value::Map(&Value::AnyOf(&[Value::Formula, draw::TABLE, file::TABLE])),
        "Named values, which formulas and --set may use",
    );
    pub const NOMINAL: Key = Key::new(
        "nominal",
        model::NOMINAL_TABLE,
        "The real system, whose state is to be estimated",
    );
    pub const ASSUMED: Key = Key::new(
        "assumed",
        model::OVERLAY_TABLE,
        "What the filters believe, where it differs from the nominal model",
    );
    pub const TRUE: Key = Key::new(
        "true",
        truth::TABLE,
        "What the nominal model leaves out: disturbances, and noise that is not Gaussian",
    );
    pub const GROUPS: Key = Key::new(
        "groups",
        Value::Map(&Value::AnyOf(&[NAMES, group::TABLE])),
        "Sets of states, or derived quantities, to report errors for beside `all`",
    );
    pub const FILTER: Key = Key::new(
        "filter",
        Value::List(&filter::TABLE),
        "The filters to compare",
    );
    pub const SWEEP: Key = Key::new(
        "sweep",
        Value::Map(&Value::AnyOf(&[Value::Formula, range::TABLE])),
        "The axes of `sweep` and `design` when there is no --over",
    );

    pub const DATA: Key = Key::new(
        "data",
        Value::List(&data::TABLE),
        "Where things are in a recording, for `filter` and `tune`",
    );

    pub const ALL: &[Key] = &[
        TITLE, FORMAT, RUN, PARAMS, NOMINAL, ASSUMED, TRUE, GROUPS, FILTER, SWEEP, DATA,
    ];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[NOMINAL, FILTER],
    };
}

/// A table of `[[data]]`.
pub mod data {
    use super::*;
    use crate::data::TimeUnit;

    const ONE_COLUMN: Value = Value::AnyOf(&[Value::Text, Value::Count]);
    const TIME_APART: Value = Value::Table {
        keys: || OF_TIME.to_vec(),
        required: &[FILE],
    };

    pub const FILE: Key = Key::new(
        "file",
        Value::Text,
        "A file inside the folder that --data names; by default what --data names",
    )
    .example("\"imu.csv\"");
    pub const WHERE: Key = Key::new(
        "where",
        Value::Map(&Value::Formula),
        "Only the rows whose column, by number or name, holds this text",
    );
    pub const TIME: Key = Key::new(
        "time",
        Value::AnyOf(&[ONE_COLUMN, TIME_APART]),
        "The column of the times, or the file that they are kept in",
    );
    pub const COLUMN: Key = Key::new(
        "column",
        ONE_COLUMN,
        "The column or the variable of the times, if their file has several",
    );
    pub const TIME_UNIT: Key = Key::new(
        "time_unit",
        Value::Choice(|| words(TimeUnit::SYMBOLS)),
        "The unit of times that are numbers; s by default",
    );
    pub const COLUMNS: Key = Key::new(
        "columns",
        Value::Map(&Value::Formula),
        "For each output, input or name in a formula: a column, a variable, a formula of them, or a list",
    );
    pub const TRUTH: Key = Key::new(
        "truth",
        Value::Map(&Value::Formula),
        "The same for each true state",
    );
    pub const STACK: Key = Key::formula(
        "stack",
        "If true, the rows of one time fill the entries 1, 2, ... of each name",
    );

    pub const OF_TIME: &[Key] = &[FILE, COLUMN];
    pub const ALL: &[Key] = &[FILE, WHERE, TIME, TIME_UNIT, COLUMNS, TRUTH, STACK];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}

/// The table `[run]`.
pub mod run {
    use super::*;

    pub const RUNS: Key = Key::formula("runs", "The number of Monte Carlo runs; 1000 by default");
    pub const STEPS: Key = Key::formula(
        "steps",
        "The number of measurements in a run; 100 by default",
    );
    pub const SEED: Key = Key::formula("seed", "Determines all random numbers; 1 by default");
    pub const RECORD_EVERY: Key = Key::formula(
        "record_every",
        "The files hold its multiples, step 1 and the last step",
    );

    pub const ALL: &[Key] = &[RUNS, STEPS, SEED, RECORD_EVERY];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}

/// A random parameter.
pub mod draw {
    use super::*;

    pub const UNIFORM: Key = Key::formula("uniform", "[low, high], drawn once a run");
    pub const NORMAL: Key = Key::formula("normal", "[mean, sd], drawn once a run");

    pub const ALL: &[Key] = &[UNIFORM, NORMAL];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}

/// A parameter from a file.
pub mod file {
    use super::*;
    use crate::data::{Decimal, Delimiter};

    pub const DELIMITERS: &[(&str, Delimiter)] = &[
        ("tab", Delimiter::Tab),
        ("semicolon", Delimiter::Semicolon),
        ("bar", Delimiter::Bar),
        ("comma", Delimiter::Comma),
        ("space", Delimiter::Space),
        ("spaces", Delimiter::Spaces),
        ("none", Delimiter::None),
    ];
    pub const DECIMALS: &[(&str, Decimal)] =
        &[("point", Decimal::Point), ("comma", Decimal::Comma)];

    pub const FILE: Key = Key::new(
        "file",
        Value::Text,
        "A text table, or a .npy, .npz or .mat file, relative to the scenario",
    )
    .example("\"F.npy\"");
    pub const VARIABLE: Key = Key::new(
        "variable",
        Value::Text,
        "The variable of a .mat or .npz file; sys.A is a field of a struct",
    );
    pub const COLUMNS: Key = Key::new(
        "columns",
        Value::List(&Value::AnyOf(&[Value::Text, Value::Count])),
        "The columns to take, by name or by number from 1; by default all",
    );
    pub const DELIMITER: Key = Key::new(
        "delimiter",
        Value::Choice(|| words(DELIMITERS)),
        "What separates the cells of a text table; by default as the file shows",
    );
    pub const DECIMAL: Key = Key::new(
        "decimal",
        Value::Choice(|| words(DECIMALS)),
        "The decimal mark of a text table; by default as the file shows",
    );

    pub const ALL: &[Key] = &[FILE, VARIABLE, COLUMNS, DELIMITER, DECIMAL];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[FILE],
    };
}

/// An entry of `[groups]` that is a table.
pub mod group {
    use super::*;

    pub const STATES: Key = Key::new("states", NAMES, "The vectors or entries in the group");
    pub const VALUE: Key = Key::formula("value", "A quantity, as formulas of the states");
    pub const UNIT: Key = Key::new("unit", Value::Text, "Shown in tables and figures");

    pub const ALL: &[Key] = &[STATES, VALUE, UNIT];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}

/// A measured input.
pub mod input {
    use super::*;

    pub const VALUE: Key = Key::formula(
        "value",
        "What the truth moves by, at the previous true state",
    )
    .example("\"sin(t)\"");
    pub const COVARIANCE: Key =
        Key::formula("covariance", "The covariance of its error; 0 by default");

    pub const ALL: &[Key] = &[VALUE, COVARIANCE];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}

/// An axis of `[sweep]`.
pub mod range {
    use super::*;

    pub const FROM: Key = Key::formula("from", "The first value").example("2");
    pub const TO: Key = Key::formula("to", "The last value").example("2");
    pub const POINTS: Key = Key::formula("points", "How many values, evenly spaced").example("2");

    pub const ALL: &[Key] = &[FROM, TO, POINTS];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: ALL,
    };
}

/// The tables `[nominal]` and `[assumed]`, and a filter's `override`.
pub mod model {
    use super::*;

    /// Each word says whether the model is complex.
    pub const FIELDS: &[(&str, bool)] = &[("real", false), ("complex", true)];

    /// This word stands in the place of a vector's size.
    pub const ROTATION: &str = "rotation";
    const SPACE: Value = Value::AnyOf(&[NAMES, Value::Map(&Value::Formula)]);

    pub const STATES: Key = Key::new(
        "states",
        SPACE,
        "The names of the states, or name = size or \"rotation\" for each vector",
    );
    pub const OUTPUTS: Key = Key::new(
        "outputs",
        SPACE,
        "The names of the outputs, or name = size or \"rotation\" for each vector",
    );
    pub const TIME_STEP: Key = Key::formula(
        "dt",
        "The seconds of a step, which give formulas dt and t = k dt",
    );
    pub const DERIVATIVE: Key = Key::formula(
        "xdot",
        "The state's derivative in time, as formulas of the states",
    );
    pub const SUBSTEPS: Key = Key::formula(
        "substeps",
        "The Runge-Kutta steps that xdot takes within a step; 1 by default",
    );
    pub const SPECTRAL_DENSITY: Key =
        Key::formula("Qc", "The spectral density of white noise on xdot");
    pub const NOISES: Key = Key::new(
        "noises",
        Value::Map(&Value::Formula),
        "name = covariance, for each white noise that f or h uses by name",
    );
    pub const INPUTS: Key = Key::new(
        "inputs",
        Value::Map(&input::TABLE),
        "Measured inputs, which every filter gets with noise",
    );
    pub const FIELD: Key = Key::new(
        "field",
        Value::Choice(|| words(FIELDS)),
        "Whether states and noises are real or complex; by default as the entries are",
    );
    pub const TRANSITION: Key = Key::formula("F", "The transition matrix");
    pub const PROCESS_FUNCTION: Key =
        Key::formula("f", "The next state, as formulas of the states");
    pub const OBSERVATION: Key = Key::formula("H", "The observation matrix");
    pub const MEASUREMENT_FUNCTION: Key =
        Key::formula("h", "The measurement, as formulas of the states");
    pub const PROCESS_INPUT: Key = Key::formula("u", "The known input of the process");
    pub const MEASUREMENT_INPUT: Key = Key::formula("c", "The known input of the measurement");
    pub const PROCESS_NOISE: Key = Key::formula("Q", "The covariance of the process noise");
    pub const MEASUREMENT_NOISE: Key = Key::formula("R", "The covariance of the measurement noise");
    pub const CROSS_NOISE: Key = Key::formula("M", "E[w v^H] within a step");
    pub const INITIAL_MEAN: Key = Key::formula("x0", "The mean of the initial state");
    pub const INITIAL_COVARIANCE: Key = Key::formula("P0", "The covariance of the initial state");
    pub const ANGLES: Key = Key::new("angles", NAMES, "The states and outputs that wrap");
    pub const OBSERVED: Key = Key::formula(
        "observed",
        "For each output, 1 at the steps where it is present",
    );
    /// Only `[assumed]` and `override` take this key.
    pub const PARAMS: Key = Key {
        description: "Replaced parameters; nominal.NAME is the nominal value",
        ..top::PARAMS
    };

    pub const OF_NOMINAL: &[Key] = &[
        STATES,
        OUTPUTS,
        FIELD,
        TIME_STEP,
        TRANSITION,
        PROCESS_FUNCTION,
        DERIVATIVE,
        SUBSTEPS,
        OBSERVATION,
        MEASUREMENT_FUNCTION,
        PROCESS_INPUT,
        MEASUREMENT_INPUT,
        PROCESS_NOISE,
        MEASUREMENT_NOISE,
        CROSS_NOISE,
        SPECTRAL_DENSITY,
        NOISES,
        INPUTS,
        INITIAL_MEAN,
        INITIAL_COVARIANCE,
        ANGLES,
        OBSERVED,
    ];
    pub const NOMINAL_TABLE: Value = Value::Table {
        keys: || OF_NOMINAL.to_vec(),
        required: &[],
    };
    pub const OVERLAY_TABLE: Value = Value::Table {
        keys: of_overlay,
        required: &[],
    };

    pub fn of_overlay() -> Vec<Key> {
        [OF_NOMINAL, &[PARAMS]].concat()
    }
}

/// The table `[true]`.
pub mod truth {
    use super::*;

    pub const PROCESS_NOISE: Key = Key::new(
        "process_noise",
        noise::TABLE,
        "The distribution of the real process noise",
    );
    pub const MEASUREMENT_NOISE: Key = Key::new(
        "measurement_noise",
        noise::TABLE,
        "The distribution of the real measurement noise",
    );
    pub const DISTURBANCE: Key = Key::new(
        "disturbance",
        Value::List(&disturbance::TABLE),
        "Signals that the nominal model lacks",
    );

    pub const ALL: &[Key] = &[PROCESS_NOISE, MEASUREMENT_NOISE, DISTURBANCE];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}

/// The distribution of a true noise.
pub mod noise {
    use super::*;

    /// The `type` of a noise.
    #[derive(Clone, Copy)]
    pub enum NoiseType {
        Gaussian,
        StudentT,
        Uniform,
        Outliers,
    }

    pub const TYPES: &[(&str, Variant<NoiseType>)] = &[
        Variant::named("gaussian", NoiseType::Gaussian, &[]),
        Variant::named("student-t", NoiseType::StudentT, &[DOF]),
        Variant::named("uniform", NoiseType::Uniform, &[]),
        Variant::named("outliers", NoiseType::Outliers, &[PROBABILITY, SCALE]),
    ];

    pub const TYPE: Key = Key::new(
        "type",
        Value::Choice(|| words(TYPES)),
        "The distribution of each unit noise",
    )
    .example("\"student-t\"");
    pub const DOF: Key =
        Key::formula("dof", "The degrees of freedom of Student's t, above 2").example("4");
    pub const PROBABILITY: Key =
        Key::formula("probability", "The probability of an outlier").example("0.05");
    pub const SCALE: Key =
        Key::formula("scale", "How many times larger an outlier is").example("10");

    pub const TABLE: Value = Value::Table {
        keys: || with_variants(&[TYPE], TYPES),
        required: &[TYPE],
    };
}

/// A table of `[[true.disturbance]]`.
pub mod disturbance {
    use super::*;
    use crate::model::Enters;

    pub const EQUATIONS: &[(&str, Enters)] = &[
        ("measurement", Enters::Measurement),
        ("process", Enters::Process),
    ];

    pub const NAME: Key = Key::new(
        "name",
        Value::Text,
        "Names it for constraints, and determines its random numbers",
    )
    .example("\"first\"");
    pub const ENTERS: Key = Key::new(
        "enters",
        Value::Choice(|| words(EQUATIONS)),
        "The equation that it is added to",
    )
    .example("\"measurement\"");
    pub const BASIS: Key = Key::formula("basis", "Its directions").example("[1, 0]");
    pub const MEAN: Key = Key::formula("mean", "The mean of its amplitude");
    pub const COVARIANCE: Key = Key::formula("covariance", "The covariance of its amplitude");
    pub const WHEN: Key = Key::formula("when", "A condition on k");
    pub const PROBABILITY: Key =
        Key::formula("probability", "The probability that it is on at a step");

    pub const ALL: &[Key] = &[NAME, ENTERS, BASIS, MEAN, COVARIANCE, WHEN, PROBABILITY];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[NAME, ENTERS, BASIS],
    };
}

/// A table of `[[filter]]`.
pub mod filter {
    use super::*;
    use crate::estimator::{FILTER_TYPES, FilterType};
    use crate::model::Start;

    /// The model that a filter's `override` is laid over.
    #[derive(Clone, Copy, PartialEq)]
    pub enum BaseModel {
        Assumed,
        Nominal,
    }

    pub const MODELS: &[(&str, BaseModel)] = &[
        ("assumed", BaseModel::Assumed),
        ("nominal", BaseModel::Nominal),
    ];
    pub const STARTS: &[(&str, Start)] = &[
        ("prior", Start::Prior),
        ("fisher", Start::Fisher),
        ("diffuse", Start::Diffuse),
    ];

    pub const NAME: Key =
        Key::new("name", Value::Text, "Names its columns and files").example("\"first\"");
    pub const TYPE: Key = Key::new(
        "type",
        Value::Choice(|| words(&types())),
        "The kind of filter; kalman by default",
    );
    pub const MODEL: Key = Key::new(
        "model",
        Value::Choice(|| words(MODELS)),
        "The model that it starts from; assumed by default",
    );
    pub const OVERRIDE: Key = Key::new(
        "override",
        model::OVERLAY_TABLE,
        "Keys as in [assumed], on top of that model",
    );
    pub const INIT: Key = Key::new(
        "init",
        Value::Choice(|| words(STARTS)),
        "How it starts; prior by default",
    );
    pub const CONSTRAINTS: Key = Key::new(
        "constraints",
        Value::List(&constraint::TABLE),
        "Constraints on the gain: L Delta = T",
    );
    pub const STATE_CONSTRAINT: Key = Key::new(
        "state_constraint",
        state_constraint::TABLE,
        "A constraint on the estimate",
    );
    pub const FADING: Key = Key::formula("fading", "Multiplies F P F^H in the prediction");
    pub const GATE: Key = Key::new(
        "gate",
        Value::AnyOf(&[Value::Formula, gate::TABLE]),
        "Skips a measurement whose nis is above this",
    );
    pub const ROBUST: Key = Key::new(
        "robust",
        robust::TABLE,
        "Gives less weight to outputs that fit badly",
    );

    pub const TABLE: Value = Value::Table {
        keys: all,
        required: &[NAME],
    };

    pub fn types() -> Vec<(&'static str, &'static FilterType)> {
        FILTER_TYPES.iter().map(|kind| (kind.name, kind)).collect()
    }

    /// Lists the keys that a filter of this type takes.
    pub fn of_type(kind: &FilterType) -> Vec<Key> {
        let mut keys = vec![NAME, TYPE, OVERRIDE];
        if kind.options.own_model {
            keys.extend([MODEL, INIT, CONSTRAINTS]);
        }
        if kind.options.gate {
            keys.push(GATE);
        }
        if kind.options.weighs_noise {
            keys.push(ROBUST);
        }
        if kind.options.state_constraint {
            keys.push(STATE_CONSTRAINT);
        }
        if kind.options.fading {
            keys.push(FADING);
        }
        keys.extend(kind.keys);
        keys
    }

    /// Lists the keys of all types, in alphabetical order.
    pub fn all() -> Vec<Key> {
        let mut keys: Vec<Key> = FILTER_TYPES.iter().flat_map(of_type).collect();
        keys.sort_by_key(|key| key.name);
        keys.dedup_by_key(|key| key.name);
        keys
    }
}

/// A filter's `gate`, where that is no plain threshold.
pub mod gate {
    use super::*;

    pub const THRESHOLD: Key = Key::formula("threshold", "The largest nis that passes");
    pub const PROBABILITY: Key = Key::formula(
        "probability",
        "The share of the measurements that pass if the model is right",
    );
    pub const PER_OUTPUT: Key = Key::formula(
        "per_output",
        "Whether each output is judged by itself; false by default",
    );

    pub const ALL: &[Key] = &[THRESHOLD, PROBABILITY, PER_OUTPUT];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}

/// A filter's `robust`.
pub mod robust {
    use super::*;

    /// The `type` of a robust update.
    #[derive(Clone, Copy)]
    pub enum LossType {
        Huber,
        StudentT,
    }

    pub const TYPES: &[(&str, Variant<LossType>)] = &[
        Variant::named("huber", LossType::Huber, &[THRESHOLD]),
        Variant::named("student-t", LossType::StudentT, &[DOF]),
    ];

    pub const TYPE: Key = Key::new(
        "type",
        Value::Choice(|| words(TYPES)),
        "How a large residual is weighed",
    )
    .example("\"huber\"");
    pub const THRESHOLD: Key = Key::formula(
        "threshold",
        "From so many standard deviations on a residual loses weight; 1.345 by default",
    );
    pub const DOF: Key = Key::formula("dof", "The degrees of freedom of Student's t; 4 by default");
    pub const ITERATIONS: Key = Key::formula(
        "iterations",
        "The number of updates at each step; 5 by default",
    );

    pub const OF_ALL_TYPES: &[Key] = &[TYPE, ITERATIONS];
    pub const TABLE: Value = Value::Table {
        keys: all,
        required: &[TYPE],
    };

    pub fn all() -> Vec<Key> {
        with_variants(OF_ALL_TYPES, TYPES)
    }
}

/// An entry of a filter's `constraints`.
pub mod constraint {
    use super::*;

    /// The `type` of a constraint.
    #[derive(Clone, Copy, PartialEq)]
    pub enum ConstraintType {
        Parameter,
        Disturbance,
        Null,
        UnknownInput,
        Gain,
    }

    /// The state for which a derivative must vanish.
    #[derive(Clone, Copy, PartialEq)]
    pub enum At {
        Any,
        Estimate,
        NominalMean,
    }

    pub const TYPES: &[(&str, Variant<ConstraintType>)] = &[
        Variant::named(
            "parameter",
            ConstraintType::Parameter,
            &[NAME, ORDER, AT, VARIANCE],
        ),
        Variant::named(
            "disturbance",
            ConstraintType::Disturbance,
            &[NAME, PARAMETER, ORDER, VARIANCE],
        ),
        Variant::named("null", ConstraintType::Null, &[BASIS, VARIANCE]),
        Variant::named(
            "unknown-input",
            ConstraintType::UnknownInput,
            &[BASIS, VARIANCE],
        ),
        Variant::named("gain", ConstraintType::Gain, &[DELTA, TARGET, LEFT, WEIGHT]),
    ];
    pub const PLACES: &[(&str, At)] = &[
        ("any", At::Any),
        ("estimate", At::Estimate),
        ("nominal-mean", At::NominalMean),
    ];

    pub const TYPE: Key = Key::new(
        "type",
        Value::Choice(|| words(TYPES)),
        "What the gain is to ignore or follow",
    )
    .example("\"parameter\"");
    pub const WHEN: Key = Key::formula(
        "when",
        "A condition on k, the predicted states, nis and glr",
    );
    pub const VARIANCE: Key = Key::formula(
        "variance",
        "Makes it soft: what it would remove counts as white noise of this variance",
    );
    pub const NAME: Key =
        Key::new("name", Value::Text, "The parameter or the disturbance").example("\"d\"");
    pub const PARAMETER: Key = Key::new(
        "parameter",
        Value::Text,
        "The parameter in which the disturbance's basis is differentiated",
    )
    .example("\"d\"");
    pub const ORDER: Key = Key::formula("order", "The highest derivative; 1 by default");
    pub const AT: Key = Key::new(
        "at",
        Value::Choice(|| words(PLACES)),
        "For which state the derivative must vanish",
    );
    pub const BASIS: Key = Key::formula("basis", "The directions").example("[1, 0]");
    pub const DELTA: Key = Key::formula("delta", "Delta of L Delta = T").example("[1, 0]");
    pub const TARGET: Key = Key::formula("target", "T of L Delta = T").example("0");
    pub const LEFT: Key = Key::formula("left", "A factor on the left: left L delta = target");
    pub const WEIGHT: Key = Key::formula(
        "weight",
        "The weight of the error that a constraint with `left` minimises",
    );

    pub const OF_ALL_TYPES: &[Key] = &[TYPE, WHEN];
    pub const TABLE: Value = Value::Table {
        keys: all,
        required: &[TYPE],
    };

    pub fn all() -> Vec<Key> {
        with_variants(OF_ALL_TYPES, TYPES)
    }
}

/// A filter's `state_constraint`.
pub mod state_constraint {
    use super::*;
    use crate::model::StateConstraintMethod;

    const BOUNDS: Value = Value::AnyOf(&[Value::Formula, Value::Map(&Value::Formula)]);

    pub const METHODS: &[(&str, StateConstraintMethod)] = &[
        ("projection", StateConstraintMethod::Projection),
        (
            "pseudo-measurement",
            StateConstraintMethod::PseudoMeasurement,
        ),
        ("restricted-gain", StateConstraintMethod::RestrictedGain),
        ("fusion", StateConstraintMethod::Fusion),
    ];

    pub const EQUALITY_MATRIX: Key = Key::formula("A", "The matrix of A x = b");
    pub const EQUALITY_FUNCTION: Key = Key::formula("a", "The formulas of a(x) = b");
    pub const EQUALITY_VALUE: Key =
        Key::formula("b", "The right side of the equality").example("0");
    pub const METHOD: Key = Key::new(
        "method",
        Value::Choice(|| words(METHODS)),
        "How the equality is imposed; projection by default",
    );
    pub const WEIGHT: Key = Key::formula(
        "weight",
        "The weight of the projection: inverse-covariance, identity or a matrix",
    );
    pub const FEEDBACK: Key = Key::formula(
        "feedback",
        "Whether the filter goes on from the constrained estimate",
    );
    pub const VARIANCE: Key = Key::formula("variance", "Makes the equality soft");
    pub const ITERATIONS: Key = Key::formula(
        "iterations",
        "The number of linearisations of a(x) at each step",
    );
    pub const LOWER: Key = Key::new("lower", BOUNDS, "A lower bound for each state");
    pub const UPPER: Key = Key::new("upper", BOUNDS, "An upper bound for each state");
    pub const INEQUALITY_MATRIX: Key =
        Key::formula("C", "The matrix of C x <= d").example("[[1, 1]]");
    pub const INEQUALITY_BOUND: Key = Key::formula("d", "The right side of C x <= d").example("0");

    pub const ALL: &[Key] = &[
        EQUALITY_MATRIX,
        EQUALITY_FUNCTION,
        EQUALITY_VALUE,
        METHOD,
        WEIGHT,
        FEEDBACK,
        VARIANCE,
        ITERATIONS,
        LOWER,
        UPPER,
        INEQUALITY_MATRIX,
        INEQUALITY_BOUND,
    ];
    pub const TABLE: Value = Value::Table {
        keys: || ALL.to_vec(),
        required: &[],
    };
}
