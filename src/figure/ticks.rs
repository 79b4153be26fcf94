//! Ticks: round values, as many as have room for their labels.
//!
//! A tick is an integer times a power of ten, so its label never shows binary rounding.

use chrono::{NaiveDate, TimeDelta};

use super::calendar;
use super::canvas::{SMALL_TEXT, text_size};
use super::geometry::{Xy, in_unit_cube};
use super::label::Label;
use super::scale::{Meaning, Scale};

/// Positions are fractions of the axis.
#[derive(Default)]
pub struct Ticks {
    pub major: Vec<(f64, Label)>,
    pub minor: Vec<f64>,
    /// Whether the labels would run into each other, and must be set at a slant.
    pub is_crowded: bool,
}

/// The least distance between labelled ticks, and between minor ones, in points.
const MAJOR_SPACING: f64 = 21.0;
const MINOR_SPACING: f64 = 0.8;

fn value(units: i64, power: i32) -> f64 {
    format!("{units}e{power}").parse().unwrap_or(f64::NAN)
}

fn order(value: f64) -> i32 {
    libm::log10(value).floor().clamp(-324.0, 308.0) as i32
}

impl Ticks {
    /// The ticks of a scale that is drawn along the vector `span` on the page.
    pub fn new(scale: &Scale, span: Xy) -> Ticks {
        let ruler = Ruler { scale, span, length: libm::hypot(span[0], span[1]) };
        scale.log.then(|| ruler.logarithmic()).flatten().unwrap_or_else(|| ruler.linear())
    }

    /// The same, for values that may stand for dates or names.
    pub fn of(meaning: &Meaning, scale: &Scale, span: Xy) -> Ticks {
        let ruler = Ruler { scale, span, length: libm::hypot(span[0], span[1]) };
        match meaning {
            Meaning::Numbers => Ticks::new(scale, span),
            Meaning::Days(origin) => ruler.dates(*origin).unwrap_or_else(|| ruler.linear()),
            Meaning::Categories(names) => {
                let placed = |(name, k): (&Label, i64)| Some((ruler.place(k, 0)?, name.clone()));
                let major = Vec::from_iter(names.iter().zip(1..).filter_map(placed));
                Ticks { is_crowded: !ruler.has_room(&major, 0.0), major, minor: Vec::new() }
            }
        }
    }

    /// The size of the largest label.
    pub fn label_size(&self) -> Xy {
        let sizes = self.major.iter().map(|(_, label)| text_size(label, SMALL_TEXT));
        sizes.fold([0.0; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])])
    }
}

struct Ruler<'a> {
    scale: &'a Scale,
    span: Xy,
    length: f64,
}

impl Ruler<'_> {
    fn place(&self, units: i64, power: i32) -> Option<f64> {
        Some(self.scale.fraction(value(units, power))).filter(|&at| in_unit_cube(&[at]))
    }

    fn has_room(&self, major: &[(f64, Label)], spacing: f64) -> bool {
        major.windows(2).all(|pair| {
            let gap = pair[1].0 - pair[0].0;
            let [a, b] = [&pair[0].1, &pair[1].1].map(|label| text_size(label, SMALL_TEXT));
            let apart = |i: usize, air: f64| gap * self.span[i].abs() >= (a[i] + b[i]) / 2.0 + air;
            gap * self.length >= spacing && (apart(0, 7.0) || apart(1, 2.0))
        })
    }

    /// `None` if the axis is beyond the calendar.
    fn dates(&self, origin: NaiveDate) -> Option<Ticks> {
        let date = |days: f64| origin.checked_add_signed(TimeDelta::try_days(days as i64)?);
        let placed = |(date, text): (NaiveDate, String)| {
            (self.scale.fraction((date - origin).num_days() as f64), Label::plain(&text))
        };
        let choices =
            calendar::choices(date(self.scale.low.ceil())?, date(self.scale.high.floor())?);
        let mut choices = choices.map(|dates| Vec::from_iter(dates.into_iter().map(placed)));
        let major = choices.find(|major| self.has_room(major, MAJOR_SPACING))?;
        (!major.is_empty()).then(|| Ticks { major, ..Ticks::default() })
    }

    /// Multiples of the least step of 1, 2 or 5 times a power of ten that has room.
    fn linear(&self) -> Ticks {
        let Scale { low, high, .. } = *self.scale;
        let finest = order(high / 2.0 - low / 2.0) - 1;
        let steps = (finest..finest + 4).flat_map(|power| [1, 2, 5].map(|step| (step, power)));
        let mut ticks = Ticks::default();
        for (step, power) in steps {
            let multiples = |step: i64, power: i32| {
                let [first, last] =
                    [low, high].map(|end| (end / value(step, power)).round() as i64);
                let near = (first..=last).take(400).map(move |i| i.saturating_mul(step));
                near.filter_map(move |units| Some((self.place(units, power)?, units)))
            };
            let places: Vec<_> = multiples(step, power).collect();
            if places.len() < 2 && !ticks.major.is_empty() {
                // Even two labels are too wide for this axis: show its ends.
                let crowded = ticks.major.len();
                ticks.major.drain(1..crowded.max(2) - 1);
                break;
            }
            let largest = places.iter().map(|(_, units)| units.unsigned_abs()).max().unwrap_or(1);
            let exponent = power + largest.max(1).ilog10() as i32;
            // Close values far from zero are no shorter with an exponent.
            let plain = Label::is_plain(exponent) || (exponent > 0 && power < 3);
            let label = |units| match plain {
                true => Label::decimal(units, power),
                false => Label::scientific(units, power, exponent),
            };
            ticks.major = places.iter().map(|&(at, units)| (at, label(units))).collect();
            let minor_step = if step == 2 { 5 } else { 2 * step };
            ticks.minor = multiples(minor_step, power - 1).map(|(at, _)| at).collect();
            if places.len() <= 9 && self.has_room(&ticks.major, MAJOR_SPACING) {
                break;
            }
        }
        ticks
    }

    /// Powers of ten; 1, 2 and 5 times them on a short range; `None` if that is too few as well.
    fn logarithmic(&self) -> Option<Ticks> {
        let Scale { low, high, .. } = *self.scale;
        let powers = order(low) - 1..=order(high) + 1;
        let multiples = |factors: &[i64], stride: i32| -> Vec<(f64, i64, i32)> {
            let powers = powers.clone().filter(|power| power % stride == 0);
            let all = powers.flat_map(|power| factors.iter().map(move |&units| (units, power)));
            all.filter_map(|(units, power)| Some((self.place(units, power)?, units, power)))
                .collect()
        };
        let places = |ticks: Vec<(f64, i64, i32)>| ticks.into_iter().map(|tick| tick.0).collect();
        let decades = libm::log10(high) - libm::log10(low);
        let decade = self.length / decades;
        let digits = || places(multiples(&[1, 2, 3, 4, 5, 6, 7, 8, 9], 1));

        if multiples(&[1], 1).len() < 2 {
            let plain = Label::is_plain(order(low)) && Label::is_plain(order(high));
            let label = |(at, units, power)| match units {
                _ if plain => (at, Label::decimal(units, power)),
                1 => (at, Label::power_of_ten(power)),
                _ => (at, Label::scientific(units, power, power)),
            };
            return [&[1, 2, 5][..], &[1, 3]].into_iter().find_map(|factors| {
                let major: Vec<_> = multiples(factors, 1).into_iter().map(label).collect();
                let enough = major.len() >= factors.len() && self.has_room(&major, 10.0);
                (enough && decades > 0.7).then(|| Ticks {
                    major,
                    minor: digits(),
                    is_crowded: false,
                })
            });
        }
        // Each stride of labelled decades, with the stride of the minor ticks between them.
        let major_strides = [1, 2, 3, 5, 10, 20, 50, 100, 200, 300];
        let minor_strides = [1, 1, 1, 1, 2, 5, 10, 20, 50, 100];
        major_strides.into_iter().zip(minor_strides).find_map(|(stride, minor_stride)| {
            let label = |(at, _, power)| (at, Label::power_of_ten(power));
            let major: Vec<_> = multiples(&[1], stride).into_iter().map(label).collect();
            self.has_room(&major, 0.8 * MAJOR_SPACING).then(|| {
                // The closest minor ticks, at 9 and 10, are log10(10/9) of a decade apart.
                let fine = stride == 1 && 0.046 * decade >= MINOR_SPACING;
                let minor = if fine { digits() } else { places(multiples(&[1], minor_stride)) };
                Ticks { major, minor, is_crowded: false }
            })
        })
    }
}
