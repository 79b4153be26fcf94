//! Lists of numbers, written out or as ranges.

use serde::{Deserialize, Serialize};

use super::{OneOrMany, ShortOrLong};
use crate::expr::decimal::{add, div, over_common_divisor};
use crate::expr::format_number;
use crate::numeric::significant;

const MAX_VALUES: f64 = 1e6;

type Written = ShortOrLong<OneOrMany<f64>, Range>;

/// A number, a list of numbers, or a range.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(try_from = "Written")]
pub struct Numbers(
    /// Increasing and distinct, since neither order nor repeats mean anything.
    pub Vec<f64>,
);

/// Numbers from `from` to `to`, both included.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct Range {
    from: f64,
    to: f64,
    /// The distance between values, in exact decimals.
    step: Option<f64>,
    /// The number of values.
    count: Option<u64>,
    /// How `count` values are spaced.
    #[serde(default)]
    scale: Spacing,
}

#[derive(Default, PartialEq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Scale"))]
#[serde(rename_all = "snake_case")]
enum Spacing {
    #[default]
    Linear,
    Log,
}

impl TryFrom<Written> for Numbers {
    type Error = String;

    fn try_from(written: Written) -> Result<Numbers, String> {
        let mut values = match written {
            ShortOrLong::Short(list) => list.0,
            ShortOrLong::Long(range) => range.values()?,
        };
        if values.is_empty() {
            return Err("the list is empty: give at least one value".into());
        }
        if values.iter().any(|x| !x.is_finite()) {
            return Err("the range is too wide for floating point: narrow it".into());
        }
        values.sort_by(f64::total_cmp);
        values.dedup();
        Ok(Numbers(values))
    }
}

fn indices(count: f64) -> Result<impl Iterator<Item = f64>, String> {
    if count > MAX_VALUES {
        let count = format_number(count);
        return Err(format!(
            "the range has {count} values, past the limit of {MAX_VALUES}: take fewer"
        ));
    }
    Ok((0..count as u32).map(f64::from))
}

impl Range {
    fn values(&self) -> Result<Vec<f64>, String> {
        let Range { from, to, .. } = *self;
        match (self.step, self.count) {
            (Some(_), None) if self.scale == Spacing::Log => {
                Err("`scale: log` spaces values by ratio: give `count` in place of `step`".into())
            }
            (Some(0.0), None) => Err("`step` is zero: give the distance between values".into()),
            (Some(step), None) => self.stepped(step),
            (None, Some(1)) if from == to => Ok(vec![from]),
            (None, Some(0 | 1)) => Err("`count` must be at least 2, to include both ends".into()),
            (None, Some(count)) => self.spaced(count as f64),
            _ => Err("a range takes either `step` or `count`".into()),
        }
    }

    fn stepped(&self, step: f64) -> Result<Vec<f64>, String> {
        let steps = div(add(self.to, -self.from), step);
        if steps < 0.0 {
            return Err("the range is empty, as `step` leads away from `to`: swap the ends".into());
        }
        let [from, step, divisor] = over_common_divisor(self.from, step);
        // A step such as 1/3 is not a decimal, and may miss the end in the last bit.
        let ends = (steps - steps.round()).abs() <= 4.0 * f64::EPSILON * steps;
        let before_end = indices(if ends { steps.round() } else { steps.ceil() })?;
        Ok(before_end.map(|i| (from + i * step) / divisor).chain(ends.then_some(self.to)).collect())
    }

    fn spaced(&self, count: f64) -> Result<Vec<f64>, String> {
        let (from, to, last) = (self.from, self.to, count - 1.0);
        if self.scale == Spacing::Log && (from <= 0.0 || to <= 0.0) {
            return Err("`scale: log` needs positive ends".into());
        }
        let [first, end, divisor] = over_common_divisor(from, to);
        let value = |i: f64| match self.scale {
            _ if i == 0.0 => from,
            _ if i == last => to,
            Spacing::Linear => (first * (last - i) + end * i) / (divisor * last),
            Spacing::Log => {
                let x = libm::exp((libm::log(from) * (last - i) + libm::log(to) * i) / last);
                // Twelve digits hide the rounding of exp and ln: 100, not 100.00000000000004.
                significant(x, 12)
            }
        };
        Ok(indices(count)?.map(value).collect())
    }
}
