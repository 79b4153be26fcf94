//! `kind: sample`: seeded draws of parameters, for the `points` of other stages.

use std::f64::consts::SQRT_2;

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::{Check, ColumnSpec, Failure, Kind, Layout, Output, Shape, Stage, TableSpec, Task};
use crate::collections::SortedMap;
use crate::expr::is_name;
use crate::formats::yaml::Spanned;
use crate::numeric::random::{SOBOL_LIMITS, Streams, sobol, uniform};
use crate::numeric::roots::bracketed_zero;
use crate::table::{Table, Type};

/// As many as a sweep may have points.
const MAX_COUNT: usize = 1_000_000;
/// No uniform number here is as near to 0 as a normal one this far out would need.
const FARTHEST: f64 = 12.0;

/// Draws parameters, independently of each other.
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Sample {
    /// The number of rows.
    count: Spanned<usize>,
    #[serde(default)]
    design: Design,
    /// The distribution of each parameter, as in `R0: { uniform: [1.2, 1.8] }`.
    params: SortedMap<Spanned<String>, Spanned<Marginal>>,
    /// That at the top if left out.
    seed: Option<u64>,
    #[serde(skip)]
    table: Option<Table>,
}

/// How the draws are spread.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
enum Design {
    /// A scrambled Sobol sequence, which is the most even at powers of two.
    #[default]
    Sobol,
    /// One draw in each of `count` equally likely ranges of every parameter.
    LatinHypercube,
    /// Independent draws.
    Random,
}

/// One of these, with its numbers.
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct Marginal {
    /// The least and the greatest value.
    uniform: Option<Vec<f64>>,
    /// The same, uniform in the logarithm.
    loguniform: Option<Vec<f64>>,
    /// The mean and the standard deviation.
    normal: Option<Vec<f64>>,
    /// The mean and the standard deviation of the natural logarithm.
    lognormal: Option<Vec<f64>>,
    /// The least, the likeliest and the greatest value.
    triangular: Option<Vec<f64>>,
}

pub const KIND: Kind = Kind {
    reported_options: &["design", "count"],
    tables: &[TableSpec {
        name: "",
        columns: &[ColumnSpec::new("<parameter>", Type::Float, "Its value in this draw.")],
    }],
    ..Kind::of::<Sample>("sample", 1)
};

fn normal_quantile(chance: f64) -> f64 {
    let tail = chance.min(1.0 - chance);
    let excess = |z: f64| libm::log(libm::erfc(z / SQRT_2) / 2.0 / tail);
    let z = bracketed_zero(excess, (FARTHEST, excess(FARTHEST)), (0.0, excess(0.0)));
    z.copysign(chance - 0.5)
}

impl Marginal {
    /// The value with this chance below it, or how to write the distribution.
    fn quantile(&self, u: f64) -> Result<f64, &'static str> {
        let Marginal { uniform, loguniform, normal, lognormal, triangular } = self;
        let between = |low: f64, high: f64| (low + u * (high - low)).clamp(low, high);
        match [uniform, loguniform, normal, lognormal, triangular].map(Option::as_deref) {
            [Some(&[low, high]), None, None, None, None] if low <= high => Ok(between(low, high)),
            [Some(_), None, None, None, None] => Err("write `uniform: [least, greatest]`"),
            [None, Some(&[low, high]), None, None, None] if 0.0 < low && low <= high => {
                Ok(libm::exp(between(libm::log(low), libm::log(high))).clamp(low, high))
            }
            [None, Some(_), None, None, None] => {
                Err("write `loguniform: [least, greatest]`, above 0")
            }
            [None, None, Some(&[mean, sd]), None, None] if sd >= 0.0 => {
                Ok(mean + sd * normal_quantile(u))
            }
            [None, None, None, Some(&[mean, sd]), None] if sd >= 0.0 => {
                Ok(libm::exp(mean + sd * normal_quantile(u)))
            }
            [None, None, Some(_), None, None] | [None, None, None, Some(_), None] => {
                Err("write `[mean, standard deviation]`, for `lognormal` those of the logarithm")
            }
            [None, None, None, None, Some(&[low, mode, high])] if low <= mode && mode <= high => {
                Ok(match u * (high - low) < mode - low {
                    true => low + (u * (high - low) * (mode - low)).sqrt(),
                    false => high - ((1.0 - u) * (high - low) * (high - mode)).sqrt(),
                })
            }
            [None, None, None, None, Some(_)] => {
                Err("write `triangular: [least, likeliest, greatest]`")
            }
            _ => Err("give one of `uniform`, `loguniform`, `normal`, `lognormal` and `triangular`"),
        }
    }
}

impl Sample {
    /// Numbers between 0 and 1 for the parameter in this place.
    fn uniforms(&self, place: usize, name: &str, seed: u64) -> Vec<f64> {
        let streams =
            |text: &str| Streams::new(blake3::derive_key("sispipe sample", text.as_bytes()));
        let (count, mut rng) = (self.count.value, streams(name).of(seed));
        match self.design {
            Design::Sobol => {
                let scramble = streams("").of(seed).next_u32();
                (0..count).map(|row| sobol(row, place, scramble)).collect()
            }
            Design::Random => (0..count).map(|_| uniform(&mut rng)).collect(),
            Design::LatinHypercube => {
                let mut ranges = Vec::from_iter(0..count);
                ranges.sort_by_cached_key(|_| rng.next_u64());
                let within = |range: usize| (range as f64 + uniform(&mut rng)) / count as f64;
                ranges.into_iter().map(within).map(|u| u.min(1.0 - f64::EPSILON)).collect()
            }
        }
    }
}

impl Stage for Sample {
    fn check(&mut self, check: &mut Check) -> Layout {
        let (seed, mistakes) = (*self.seed.get_or_insert(check.seed), check.sources.mistakes());
        let (rows, names) =
            if self.design == Design::Sobol { SOBOL_LIMITS } else { (MAX_COUNT, usize::MAX) };
        if !(1..=rows).contains(&self.count.value) {
            let help = format!("this design gives from 1 to {rows}, and `random` to {MAX_COUNT}");
            check.error(self.count.span, format!("{} draws are out of range", *self.count), help);
        }
        if !(1..=names).contains(&self.params.len()) {
            let help = format!("give at least one, and with `sobol` at most {}", SOBOL_LIMITS.1);
            check.error(
                check.place_of(&["params"]),
                "the number of `params` is out of range",
                help,
            );
        }
        for (name, marginal) in &self.params {
            if !is_name(name) {
                let help = "use letters, digits and `_`, and begin with a letter";
                check.error(name.span, format!("`{}` cannot be a name", name.value), help);
            } else if let Err(help) = marginal.quantile(0.5) {
                check.error(marginal.span, format!("`{}` has no distribution", name.value), help);
            }
        }
        let column =
            |(place, (name, marginal)): (usize, (&Spanned<String>, &Spanned<Marginal>))| {
                let values =
                    self.uniforms(place, name, seed).into_iter().map(|u| marginal.quantile(u).ok());
                (name.value.clone(), Vec::from_iter(values))
            };
        self.table = (check.sources.mistakes() == mistakes)
            .then(|| self.params.iter().enumerate().map(column).collect());
        Layout::main(Shape::named(self.params.keys().map(|name| name.value.clone())))
    }

    fn known_table(&self) -> Option<Table> {
        self.table.clone()
    }

    fn parameters_made(&self) -> Vec<&Spanned<String>> {
        self.params.keys().collect()
    }

    fn run(&self, _: &Task) -> Result<Output, Failure> {
        Ok(Output::main(self.table.clone().expect("the check drew it")))
    }
}
