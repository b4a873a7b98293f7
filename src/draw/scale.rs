//! The axes of a plot.

use crate::event::{DAY, HOUR, MILLISECOND, MINUTE, Nanos, SECOND, seconds};
use crate::units::format_span;

const MOST_TICKS: usize = 6;
const ROUND_SPANS: [Nanos; 10] =
    [1, 1_000, MILLISECOND, 30 * MILLISECOND, SECOND, MINUTE, HOUR, DAY, 30 * DAY, 1000 * DAY];

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Count,
    Share,
    Seconds,
}

#[derive(Clone, Copy)]
pub enum Scale {
    /// From zero.
    Linear(Unit),
    Log(Unit),
}

/// A scale fitted to some values.
pub(super) struct Axis {
    scale: Scale,
    low: f64,
    high: f64,
}

impl Axis {
    pub fn new(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let positive = values.filter(|value| value.is_finite() && *value > 0.0);
        let range = positive.fold(None, |range, x| Some(range.map_or((x, x), |(a, b)| (x.min(a), x.max(b)))));
        let (low, high) = range.unwrap_or((1.0, 1.0));
        match scale {
            Scale::Linear(Unit::Share) => Self { scale, low: 0.0, high: 1.0 },
            Scale::Linear(_) => Self { scale, low: 0.0, high },
            Scale::Log(Unit::Share) => Self { scale, low: low.min(0.1), high: 1.0 },
            Scale::Log(_) => Self { scale, low, high: high.max(10.0 * low) },
        }
    }

    /// From 0 at the low end to 1 at the high end.
    pub fn position(&self, value: f64) -> f64 {
        let share = match self.scale {
            Scale::Linear(_) => value / self.high,
            Scale::Log(_) => (value / self.low).ln() / (self.high / self.low).ln(),
        };
        if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }
    }

    /// The position and label of each tick.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let (Scale::Linear(unit) | Scale::Log(unit)) = self.scale;
        let mut values: Vec<f64> = match self.scale {
            Scale::Linear(_) => (0..=MOST_TICKS).map(|n| n as f64 * self.linear_step(unit)).collect(),
            Scale::Log(Unit::Seconds) => ROUND_SPANS.map(seconds).into(),
            Scale::Log(_) => (-12..=15).map(|exponent| 10f64.powi(exponent)).collect(),
        };
        values.retain(|value| (self.low * 0.999..=self.high * 1.001).contains(value));
        if values.len() < 2 {
            values = vec![self.low, self.high];
        }
        let stride = values.len().div_ceil(MOST_TICKS + 1);
        values.into_iter().step_by(stride).map(|value| (self.position(value), label(value, unit))).collect()
    }

    /// 1, 2 or 5 times a power of ten, of the largest unit that fits.
    fn linear_step(&self, unit: Unit) -> f64 {
        let least = self.high / (MOST_TICKS - 1) as f64;
        let base = match unit {
            Unit::Seconds => [DAY, HOUR, MINUTE].map(seconds).into_iter().find(|&span| span <= least).unwrap_or(1.0),
            _ => 1.0,
        };
        let power = base * 10f64.powf((least / base).log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().map(|n| n * power).find(|&step| step >= least).unwrap_or(10.0 * power);
        if unit == Unit::Count { step.max(1.0) } else { step }
    }
}

/// For a picture of one's own: the position, from 0 to 1, and the label of round times up to `end` seconds.
pub fn time_ticks(end: f64) -> Vec<(f64, String)> {
    Axis::new(Scale::Linear(Unit::Seconds), [end].into_iter()).ticks()
}

fn label(value: f64, unit: Unit) -> String {
    let tidy = |value: f64| (value * 1e6).round() / 1e6;
    match unit {
        _ if value == 0.0 => "0".to_owned(),
        Unit::Seconds => format_span((value * SECOND as f64).round() as Nanos),
        Unit::Share => format!("{}%", tidy(100.0 * value)),
        Unit::Count if value >= 1e6 => format!("{}M", tidy(value / 1e6)),
        Unit::Count if value >= 1e3 => format!("{}k", tidy(value / 1e3)),
        Unit::Count => tidy(value).to_string(),
    }
}
