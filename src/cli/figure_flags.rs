//! The flags that choose what the figures show, and the format of their files.

use clap::{Args, ValueEnum};

use crate::output::chart::{self, Spacing};
use crate::output::html::{self, Choices, SweepValue};

/// These flags become the report's [`Choices`], and the figures' format.
#[derive(Args)]
pub struct FigureFlags {
    /// Draw only this filter; repeatable
    #[arg(long, visible_alias = "filter", value_name = "FILTER")]
    only: Vec<String>,
    /// Draw only this group of states [default: each]
    #[arg(long)]
    group: Option<String>,
    /// How errors are shown
    #[arg(long, value_enum, default_value_t)]
    metric: Metric,
    /// What the figures of a study or of a single run are drawn against
    #[arg(long, value_enum, default_value_t, value_name = "AXIS")]
    x: Horizontal,
    /// The horizontal axis [default: linear]
    #[arg(long, value_enum, value_name = "SCALE")]
    x_scale: Option<Scale>,
    /// The vertical axis [default: log where errors span more than a factor of 20]
    #[arg(long, value_enum, value_name = "SCALE")]
    y_scale: Option<Scale>,
    /// Replace the figures' title; "" leaves it out
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The states, vectors or rotations of a single run that are drawn; the first two entries make
    /// its trajectory [default: the first ones]
    #[arg(long, value_name = "X,Y", value_delimiter = ',')]
    states: Vec<String>,
    /// The axis that a sweep is drawn against [default: the one with most values]
    #[arg(long, value_name = "AXIS")]
    against: Option<String>,
    /// Which error of a sweep is drawn
    #[arg(long, value_enum, default_value_t)]
    value: Value,
    /// For a sweep, also draw the least value of this axis at which a filter's claimed MSE is
    /// within 5 % of the real one
    #[arg(long, value_name = "AXIS")]
    needed: Option<String>,
    /// The file format of the figures
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// These are the values of `--metric`.
#[derive(Clone, Copy, Default, ValueEnum)]
enum Metric {
    #[default]
    Rmse,
    Mse,
    /// The MSE in decibels
    Db,
}

/// These are the values of `--x`.
#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Horizontal {
    /// The data's time or k dt, and the step if there is neither
    #[default]
    Time,
    Step,
}

/// These are the values of `--x-scale` and `--y-scale`.
#[derive(Clone, Copy, ValueEnum)]
enum Scale {
    Linear,
    Log,
}

/// These are the values of `--value`.
#[derive(Clone, Copy, Default, ValueEnum)]
enum Value {
    /// At the last step
    #[default]
    Final,
    /// The mean over the steps
    Mean,
    /// In the steady state, which `sweep --steady` records
    Steady,
}

/// These are the values of `--format`.
#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Svg,
    Png,
    Pdf,
}

impl FigureFlags {
    pub fn choices(&self) -> Choices {
        Choices {
            only: self.only.clone(),
            group: self.group.clone(),
            metric: match self.metric {
                Metric::Rmse => html::Metric::Rmse,
                Metric::Mse => html::Metric::Mse,
                Metric::Db => html::Metric::Decibels,
            },
            is_against_steps: self.x == Horizontal::Step,
            x_scale: self.x_scale.map(Scale::spacing),
            y_scale: self.y_scale.map(Scale::spacing),
            title: self.title.clone(),
            states: self.states.clone(),
            against: self.against.clone(),
            value: match self.value {
                Value::Final => SweepValue::Final,
                Value::Mean => SweepValue::Mean,
                Value::Steady => SweepValue::Steady,
            },
            needed: self.needed.clone(),
        }
    }

    pub fn format(&self) -> chart::Format {
        match self.format {
            Format::Svg => chart::Format::Svg,
            Format::Png => chart::Format::Png,
            Format::Pdf => chart::Format::Pdf,
        }
    }
}

impl Scale {
    fn spacing(self) -> Spacing {
        match self {
            Scale::Linear => Spacing::Linear,
            Scale::Log => Spacing::Log,
        }
    }
}
