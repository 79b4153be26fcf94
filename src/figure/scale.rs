//! The range of an axis, and the place of a value on it.

use chrono::NaiveDate;

use super::label::Label;

/// An axis with both ends fixed. `low < high`, both finite, and positive if `log`.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub log: bool,
    pub low: f64,
    pub high: f64,
}

/// The least and the greatest value seen.
pub type Extent = Option<[f64; 2]>;

impl Scale {
    /// The scale that shows `extent` with `padding`, as far as the axis leaves its ends open.
    pub fn new(axis: &Axis, extent: Extent, padding: f64) -> Scale {
        let [min, max] = [axis.min, axis.max].map(|end| end.filter(|&end| axis.admits(end)));
        let empty =
            min.or(max).map_or(if axis.log { [1.0, 10.0] } else { [0.0, 1.0] }, |end| [end; 2]);
        let [low, high] = extent.unwrap_or(empty);
        let (low, high) = (min.unwrap_or(low), max.unwrap_or(high));
        let flat = high - low <= (1e-12 * low.abs().max(high.abs())).max(1e-320);
        let (below, above) = match (axis.log, flat) {
            (true, true) => (low / 2.0, high.max(low) * 2.0),
            (true, false) => {
                let factor = libm::exp(padding * (libm::log(high) - libm::log(low)));
                (low / factor, high * factor)
            }
            (false, true) => {
                let margin = if low.abs() < 1e-300 { 1.0 } else { 0.1 * low.abs() };
                (low - margin, high.max(low) + margin)
            }
            (false, false) => {
                let margin = padding * high - padding * low;
                (low - margin, high + margin)
            }
        };
        let least = if axis.log { f64::from_bits(1) } else { f64::MIN };
        let (below, above) = (below.max(least), above.min(f64::MAX));
        let (low, high) = (min.unwrap_or(below), max.unwrap_or(above));
        let usable = !(flat && min.is_some() && max.is_some()) && low < high;
        let (low, high) = if usable { (low, high) } else { (below, above) };
        Scale { log: axis.log, low, high }
    }

    /// Where `value` lies: 0 at the low end, 1 at the high end, NaN if it has no place.
    pub fn fraction(&self, value: f64) -> f64 {
        if !value.is_finite() || (self.log && value <= 0.0) {
            return f64::NAN;
        }
        let fraction = if self.log {
            let low = libm::log(self.low);
            (libm::log(value) - low) / (libm::log(self.high) - low)
        } else {
            // Halves, because the difference of two finite numbers can overflow.
            (value / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)
        };
        fraction.clamp(-1e9, 1e9)
    }
}

/// An axis. An end that is left out follows the data.
#[derive(Clone, Default)]
pub struct Axis {
    pub label: Label,
    pub log: bool,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub meaning: Meaning,
}

/// What the values on an axis stand for.
#[derive(Clone, Default)]
pub enum Meaning {
    #[default]
    Numbers,
    /// The days since a date.
    Days(NaiveDate),
    /// The places of these names, from 1.
    Categories(Vec<Label>),
}

impl Axis {
    /// Whether `value` has a place on this axis, within its ends or beyond them.
    pub fn admits(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.log)
    }
}
