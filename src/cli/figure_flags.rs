//! The flags that choose what the figures show, and the format of their files.

use clap::{Args, ValueEnum};

use super::stop::Stop;

use crate::output::chart::{self, AxisLook, Interval, Look, Size, Spacing};
use crate::output::html::{self, Choices, Reference, SweepValue};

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
    /// The horizontal axis [default: linear, or log for a sweep over decades]
    #[arg(long, value_enum, value_name = "SCALE")]
    x_scale: Option<Scale>,
    /// The vertical axis [default: log where errors span more than a factor of 20]
    #[arg(long, value_enum, value_name = "SCALE")]
    y_scale: Option<Scale>,
    /// Replace the label of the horizontal axis
    #[arg(long, value_name = "TEXT")]
    x_label: Option<String>,
    /// Replace the label of the vertical axis
    #[arg(long, value_name = "TEXT")]
    y_label: Option<String>,
    /// Show only this range of the horizontal axis
    #[arg(long, value_name = "A:B", value_parser = parse_range, allow_hyphen_values = true)]
    x_range: Option<Interval>,
    /// Show only this range of the vertical axis
    #[arg(long, value_name = "A:B", value_parser = parse_range, allow_hyphen_values = true)]
    y_range: Option<Interval>,
    /// The size of each figure in pixels, as 640x400, or with a unit, as 8.8x7cm or 3.5x2.8in
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<Size>,
    /// Leave out these lines and bands
    #[arg(long, value_enum, value_name = "A,B", value_delimiter = ',')]
    hide: Vec<Hidden>,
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

/// These are the values of `--hide`.
#[derive(Clone, Copy, ValueEnum)]
enum Hidden {
    Claim,
    Exact,
    Band,
    Bound,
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
            look: Look {
                size: self.size,
                x: AxisLook {
                    label: self.x_label.clone(),
                    range: self.x_range,
                },
                y: AxisLook {
                    label: self.y_label.clone(),
                    range: self.y_range,
                },
            },
            hidden: self.hide.iter().map(|hidden| hidden.reference()).collect(),
        }
    }

    /// Refuses a logarithmic axis whose range has no logarithm.
    pub fn check(&self) -> Result<(), Stop> {
        for (axis, scale, range) in [
            ("x", self.x_scale, self.x_range),
            ("y", self.y_scale, self.y_range),
        ] {
            if matches!(scale, Some(Scale::Log)) && range.is_some_and(|range| range.low <= 0.0) {
                let cause = format!("`--{axis}-range` must start above 0 on a logarithmic axis");
                return Err(Stop::bad_input(
                    cause,
                    format!("raise it, or use `--{axis}-scale linear`"),
                ));
            }
        }
        Ok(())
    }

    pub fn format(&self) -> chart::Format {
        match self.format {
            Format::Svg => chart::Format::Svg,
            Format::Png => chart::Format::Png,
            Format::Pdf => chart::Format::Pdf,
        }
    }
}

fn parse_range(text: &str) -> Result<Interval, &'static str> {
    let number = |text: &str| {
        text.trim()
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite())
    };
    match text
        .split_once(':')
        .map(|(low, high)| (number(low), number(high)))
    {
        Some((Some(low), Some(high))) if low < high => Ok(Interval { low, high }),
        _ => Err("give two rising numbers, such as 0:100 or -40:10"),
    }
}

fn parse_size(text: &str) -> Result<Size, String> {
    const UNITS: [(&str, f64); 5] = [
        ("in", Size::PIXELS_PER_INCH),
        ("cm", Size::PIXELS_PER_INCH / 2.54),
        ("mm", Size::PIXELS_PER_INCH / 25.4),
        ("px", 1.0),
        ("", 1.0),
    ];
    let text = text.to_lowercase();
    let in_unit = |&(unit, pixels): &(&str, f64)| {
        let (width, height) = text.strip_suffix(unit)?.split_once('x')?;
        let side = |text: &str| {
            let number = text.strip_suffix(unit).unwrap_or(text).trim();
            Some((number.parse::<f64>().ok()? * pixels).round())
                .filter(|side| Size::SIDES.contains(side))
        };
        Some(Size {
            width: side(width)?,
            height: side(height)?,
        })
    };
    UNITS.iter().find_map(in_unit).ok_or_else(|| {
        format!(
            "give a width and a height of {} to {} pixels, as 640x400; or with a unit, as 8.8x7cm or 3.5x2.8in",
            Size::SIDES.start(),
            Size::SIDES.end()
        )
    })
}

impl Hidden {
    fn reference(self) -> Reference {
        match self {
            Hidden::Claim => Reference::Claim,
            Hidden::Exact => Reference::Exact,
            Hidden::Band => Reference::Band,
            Hidden::Bound => Reference::Bound,
            Hidden::Steady => Reference::Steady,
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
