//! The ways in which a filter may guard against outliers.

/// A gate skips what lies too far from its prediction.
#[derive(Clone, Copy)]
pub struct Gate {
    pub limit: GateLimit,
    /// Each output is judged by itself, and not the measurement as a whole.
    pub per_output: bool,
}

/// The largest normalised innovation squared that passes a gate.
#[derive(Clone, Copy)]
pub enum GateLimit {
    Threshold(f64),
    /// Under the right model so large a share passes, however many outputs a step has.
    Probability(f64),
}

/// A robust update gives less weight to the outputs that its estimate fits badly.
#[derive(Clone, Copy)]
pub struct Robust {
    pub loss: Loss,
    /// It makes so many updates in all, each with the weights from the one before.
    pub iterations: usize,
}

/// The function of a residual that a robust update minimises in place of its square.
#[derive(Clone, Copy)]
pub enum Loss {
    /// It grows linearly from so many standard deviations on.
    Huber {
        threshold: f64,
    },
    StudentT {
        dof: f64,
    },
}
