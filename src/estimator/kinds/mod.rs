//! The types of filter, one file each.

mod augmented;
mod cubature;
pub mod h_infinity;
pub mod imm;
mod kalman;
mod schmidt;
mod ufir;
mod unscented;

use super::kind::{Capabilities, Estimator, SharedOptions, TypeSettings};
use super::numeric::{GainRecursion, SharedGains};
use super::symbolic::{FilterState, Prediction, StepContext, StepResult};
use crate::diagnostic::Diagnostic;
use crate::formula::GraphTooLarge;
use crate::key::Key;
use crate::linalg::Scalar;
use crate::model::FilterSpec;

/// What the scenario's reader knows of a type.
pub struct FilterType {
    pub name: &'static str,
    pub keys: &'static [Key],
    pub options: SharedOptions,
    pub read: fn(&mut FilterSpec, &dyn TypeSettings) -> Result<FilterKind, Diagnostic>,
}

/// Makes [`FilterKind`] and [`FILTER_TYPES`] from one list, and passes each call on to the type's
/// [`Estimator`]. A trait object would not do, since shared gains are generic over the entries.
macro_rules! filter_kinds {
    ($($file:ident::$Kind:ident,)*) => {
        /// A filter's type, with the values of that type's own keys.
        #[derive(Clone)]
        pub enum FilterKind {
            $($Kind($file::$Kind),)*
        }

        /// The first type is the default.
        pub const FILTER_TYPES: &[FilterType] = &[$(FilterType {
            name: $file::$Kind::NAME,
            keys: $file::$Kind::KEYS,
            options: $file::$Kind::OPTIONS,
            read: |filter, settings| $file::$Kind::read(filter, settings).map(FilterKind::$Kind),
        },)*];

        impl FilterKind {
            pub fn capabilities(&self) -> Capabilities<'_> {
                match self {
                    $(Self::$Kind(kind) => kind.capabilities(),)*
                }
            }

            pub(super) fn predict(
                &self,
                context: &StepContext,
                states: &[FilterState],
            ) -> Result<Vec<Prediction>, GraphTooLarge> {
                match self {
                    $(Self::$Kind(kind) => kind.predict(context, states),)*
                }
            }

            pub(super) fn update(
                &self,
                context: &StepContext,
                predictions: &[Prediction],
            ) -> Result<StepResult, GraphTooLarge> {
                match self {
                    $(Self::$Kind(kind) => kind.update(context, predictions),)*
                }
            }

            pub(super) fn shared_gains<T: Scalar>(
                &self,
                kalman: GainRecursion<T>,
            ) -> Box<dyn SharedGains<T>> {
                match self {
                    $(Self::$Kind(kind) => kind.shared_gains(kalman),)*
                }
            }
        }
    };
}

filter_kinds! {
    kalman::Kalman,
    unscented::Unscented,
    cubature::Cubature,
    h_infinity::HInfinity,
    ufir::Ufir,
    schmidt::Schmidt,
    augmented::Augmented,
    imm::Imm,
}
