//! Every threshold that tells round-off from a real value, each with its reason.
//!
//! A tolerance is a share of a size that is named beside it, so that it holds in any units.
//! Double precision rounds at 1e-16 of that size, and sums of many terms lose a few digits more.

// Covariances

/// Typed or computed entries of a covariance may be off by this share of their deviations' product.
pub const COVARIANCE_ROUNDING: f64 = 1e-9;
/// A covariance may have been printed with as few digits as this. One that shows fewer is exact.
pub const FEWEST_PRINTED_DIGITS: i32 = 4;
/// A covariance that shows more digits has been computed, which hides those that were printed.
pub const MOST_PRINTED_DIGITS: i32 = 12;
/// The entries of such a covariance may be off by this share, as five printed digits are.
pub const PRINTED_ROUNDING: f64 = 5e-5;
/// The correlations of a rounded covariance that varies lose the first of these shares that mends it.
pub const CORRELATION_CUTS: [f64; 5] = [0.0, 1e-7, 1e-5, 1e-4, 1e-3];
/// A Cholesky pivot under this share of its own variance is round-off.
pub const CHOLESKY_PIVOT: f64 = 1e-13;
/// The same for `L D L^H` on expressions, which cannot choose its pivots and so loses more.
pub const LDL_PIVOT: f64 = 1e-12;
/// An `L D L^H` pivot below zero by this share of its variance shows an indefinite matrix.
pub const LDL_NEGATIVE_PIVOT: f64 = 1e-6;
/// A standard deviation under this share of the terms that made it is round-off.
pub const CANCELLED_DEVIATION: f64 = 1e-13;
/// A state whose deviation an update shrinks to this share is known exactly.
pub const EXACT_AFTER_UPDATE: f64 = 1e-15;
/// The same after a projection or a prediction, which subtracts once more.
pub const EXACT_AFTER_PROJECTION: f64 = 1e-14;
/// A variance under this share of the terms that made it is round-off, where P itself is carried.
pub const CANCELLED_VARIANCE: f64 = 1e-14;
/// The variance given to an output that is predicted exactly, so that its reciprocal is finite.
pub const LEAST_INNOVATION_VARIANCE: f64 = 1e-60;
/// A covariance that moves by less than this share of its variances has settled.
pub const SETTLED_COVARIANCE: f64 = 2e-15;
/// A recursion rests while it stays within this share of its deviations, as its round-off lets it.
pub const RESTING: f64 = 2e-14;
/// P itself holds nine digits of a pivot that is this share of its variance. Under it P is factored.
pub const NEEDS_FACTORS: f64 = 1e-7;
/// A smaller variance has decayed to zero. Its reciprocal would soon overflow.
pub const LEAST_VARIANCE: f64 = 1e-280;
/// A prior variance of more than so many times the noise's leaves a factor of P some five digits.
pub const SWAMPING_PRIOR: f64 = 1e21;
/// Under a process noise of more than so many times the noise's, a steady state cannot be trusted.
pub const SWAMPING_NOISE: f64 = 1e22;
/// An innovation of whose variance the constraints leave less than this share is not scored.
pub const FREE_INNOVATION: f64 = 1e-9;

/// A mode of an IMM keeps this probability at least, so that its weights can be divided by it.
pub const LEAST_PROBABILITY: f64 = 1e-250;
/// Probabilities that were typed with a few digits add up to 1 within this.
pub const TOTAL_PROBABILITY: f64 = 2e-3;

/// A fault counts for a switch if at most half of its square lies outside that switch's directions.
pub const OUTSIDE_A_SWITCH: f64 = 0.5 + 1e-9;

// The NEES

/// A reported deviation under this share of its state's size is lost in the state's round-off.
pub const RESOLVED_DEVIATION: f64 = 1e-13;
/// Where no variance is reported, an error under this share of the state's value is round-off.
pub const UNCLAIMED_OF_VALUE: f64 = 1e-11;
/// So is one under this share of the state's unit, which covers what other states pass on to it.
pub const UNCLAIMED_OF_UNIT: f64 = 1e-6;
/// So is one under this share of the state's own deviation: 100 times what [`LDL_PIVOT`] drops.
pub const UNCLAIMED_OF_DEVIATION: f64 = 1e-4;
/// Any larger error there makes the NEES infinite. It is written as this number, which can be summed.
pub const UNBOUNDED_NEES: f64 = 1e12;
/// An exact MSE keeps this share of the variances that have cancelled in it, as round-off.
pub const EXACT_ERROR_ROUND_OFF: f64 = 1e-13;
/// A direction is written with the states that have over this share of the largest one's say in it.
pub const NAMED_IN_DIRECTION: f64 = 1e-2;
/// A direction is that of the state itself if the cosine between them is above this.
pub const ALONG_THE_STATE: f64 = 0.99;

// Rank

/// A computed column with less than this share outside a span lies within it.
pub const SPAN_REMAINDER: f64 = 1e-14;
/// A column that keeps this share of its norm has lost no digit with its part within a span.
pub const ONE_PASS: f64 = 0.2;
/// A constraint with less than this share outside the others is redundant. It is wider than
/// [`SPAN_REMAINDER`], since people type constraints with rounded digits.
pub const REDUNDANT_COLUMN: f64 = 1e-11;
/// The targets of redundant constraints must agree to this share, or they contradict each other.
pub const TARGET_AGREEMENT: f64 = 1e-8;
/// The same, squared, for constraints with a `left`, which are solved by normal equations.
pub const LEFT_AGREEMENT_SQUARED: f64 = 1e-14;
/// A column of a derivative under this share of the derivative's largest entry should be zero.
pub const VANISHED_DERIVATIVE: f64 = 1e-15;
/// An entry of `H basis` whose square is under this share of its terms' squares has cancelled.
pub const CANCELLED_PRODUCT_SQUARED: f64 = 1e-29;
/// A Taylor column with less than this share outside the lower orders needs more digits.
pub const RESOLVED_IN_DOUBLE: f64 = 1e-4;
/// An output whose entry is under this share of a column's largest is not used to meet it.
pub const CONSTRAINT_PIVOT: f64 = 1e-6;
/// A gain that meets some constraints meets another if that one is within this share of them.
pub const IMPLIED_CONSTRAINT: f64 = 1e-9;
/// The root of the least normal number. Anything smaller underflows when it is squared.
pub const UNDERFLOW: f64 = 1.491_668_146_240_041_3e-154;
/// A squared target under this is zero, even beside a column that underflows.
pub const ZERO_TARGET_SQUARED: f64 = 1e40 * UNDERFLOW;
/// Added to a threshold that may itself be zero, so that zero passes it.
pub const TINY: f64 = 1e-100;

// State constraints

/// An equality is met when it is off by less than this share of its terms.
pub const EQUALITY_MET: f64 = 1e-9;
/// An inequality is met when it is off by less than this share of its terms and the projection's.
pub const INEQUALITY_MET: f64 = 1e-14;
/// Each variance grows by this share in a projection onto inequalities, which keeps it solvable.
pub const PROJECTION_RIDGE: f64 = 1e-10;
/// A state without variance gets this share of its squared unit there, so that it can move.
pub const PROJECTION_FLOOR: f64 = 1e-30;

// Steady states

/// A power of the closed loop with a smaller norm has forgotten its start.
pub const DECAYED: f64 = 1e-12;
/// A power with a larger entry grows without bound.
pub const UNBOUNDED: f64 = 1e60;
/// A stable closed loop shrinks a white error, so one that magnifies it by this much is unstable.
pub const WHITE_GROWTH: f64 = 1e3;
/// A power whose trace magnifies round-off by this much has few digits left.
pub const SPOILT_POWER: f64 = 1e10;
/// The trace of such a power shows growth if it is over the number of modes by this share.
pub const GROWING_TRACE: f64 = 1e-3;
/// A state takes part in a mode that lasts if its share is over this, in the states' own scales.
pub const LASTING_STATE: f64 = 1e-7;
/// A state's scale follows another path through the model if that is so many times stronger.
pub const STRONGER_PATH: f64 = 1e3;
/// The search for a stable gain adds this share of each deviation as noise, to keep P invertible.
pub const ADDED_DEVIATION: f64 = 1e-6;
/// A direction under this share of the terms that made it is one that no noise reaches.
pub const UNREACHED: f64 = 1e-12;
/// A step of Newton's method stops short by this share, which keeps the covariance invertible.
pub const NEWTON_DAMPING: f64 = 1e-12;
/// Newton's method ends when no variance changes by more than this share.
pub const NEWTON_STEP: f64 = 1e-13;
/// Where round-off keeps it from that, its result stands if no variance changes by this share.
pub const STALLED_NEWTON_STEP: f64 = 1e-5;
/// A real MSE that changes by less than this share when the steps double has reached its limit.
pub const SETTLED_MSE: f64 = 1e-10;

// The Cramer-Rao bound

/// A function jumps if it changes at a point by this share of its change between two runs.
pub const JUMP_OVER_RANGE: f64 = 1e-9;
/// The change must also be over this share of the terms that made the function.
pub const JUMP_OVER_TERMS: f64 = 1e-13;
/// Up to this deviation in radians, wrapping takes under 0.1 % from the RMSE of a Gaussian angle.
pub const UNWRAPPED_DEVIATION: f64 = 0.85;
/// A filter disproves the bound when its RMSE is under this share of it, which allows for its noise.
pub const DISPROVED_BOUND: f64 = 0.9;

// Formulas

/// A size, an index or a count this near to a whole number is that number.
pub const WHOLE_NUMBER: f64 = 1e-9;
/// A range `a:step:b` includes b if it falls short by less than this share of a step.
pub const RANGE_END: f64 = 1e-10;
/// `mod(a, b)` is 0 where a is within this share of itself from a multiple of b. Each of `k * dt`
/// and the multiple is rounded twice.
pub const WHOLE_MULTIPLE: f64 = 3.0 * f64::EPSILON;
/// A sum of squares in this range has neither overflowed nor lost digits by underflow.
pub const SAFE_SQUARES: std::ops::RangeInclusive<f64> = 1e-290..=1e290;
/// Up to this norm, eight terms of the series of a matrix exponential reach round-off.
pub const SERIES_NORM: f64 = 1.0 / 32.0;
/// A pivot of a linear system under this share of the terms that were taken from it is round-off.
pub const CANCELLED_PIVOT: f64 = 4.0 * f64::EPSILON;
/// The square of a matrix's root may miss it by this share. More shows that there is no such root.
pub const ROOT_RESIDUAL: f64 = 1e-9;
/// The series of a matrix's logarithm is taken within this norm of I.
pub const LOGARITHM_NORM: f64 = 0.25;
/// A query is in a table if it is outside by less than this share of the ends, as `k * dt` may be.
pub const TABLE_END: f64 = 4.0 * f64::EPSILON;
/// Within this cosine of gimbal lock, round-off would split the turn between two Euler angles.
pub const GIMBAL_LOCK: f64 = 1e-8;
/// Derivatives along the real and the imaginary axis that agree to this share are holomorphic.
pub const HOLOMORPHIC: f64 = 1e-8;

// Data and results

/// A run whose squared error passes this has diverged, and the square of that would soon overflow.
pub const DIVERGED: f64 = 1e140;
/// A true state of this size has diverged. It is past any unit, and short of failing every filter.
pub const DIVERGED_STATE: f64 = 1e50;
/// An error under so many spacings of doubles at the true state, for one step, is round-off.
pub const RESOLVED_SPACINGS: f64 = 4.0;
/// A state of so many times its unit is named as the cause when a filter's numbers overflow.
pub const RUNAWAY: f64 = 1e20;
/// A column whose steps differ by less than this share counts the rows. Times are often rounded.
pub const EVEN_STEPS: f64 = 1e-3;
/// A recorded angle beyond two turns is likely to be in degrees. Noise takes radians past one.
pub const LARGEST_RADIANS: f64 = 2.0 * std::f64::consts::TAU;
/// Errors that differ by less than this share are a tie.
pub const TIED_ERRORS: f64 = 1e-9;
/// A tick or a decade is on an axis if it misses by less than this share of the spacing.
pub const AXIS_TICK: f64 = 1e-9;
/// An axis whose range is under this share of its values shows one value.
pub const FLAT_AXIS: f64 = 1e-11;
/// A value under this share of a curve's peak is round-off, and does not stretch a log axis.
pub const PLOTTED_ROUND_OFF: f64 = 1e-12;
/// The labels of a heat map give their values to this share.
pub const LABEL_DIGITS: f64 = 1e-4;

/// A quaternion that was typed with two or three digits is this near to the length 1.
pub const UNIT_QUATERNION: f64 = 0.02;
/// An error of integration shows if it is this share of the process noise, and of a state's size.
pub const VISIBLE_DRIFT: f64 = 0.1;
/// That size is the state's natural unit, or this share of how far it moves if that is less.
pub const VISIBLE_OF_RANGE: f64 = 0.01;
/// A factored variance under this share of the terms that made it is round-off.
pub const CANCELLED_IN_FACTORS: f64 = CANCELLED_DEVIATION * CANCELLED_DEVIATION;
