//! The places of named values along x, and of the bars that stand side by side at each.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use itertools::Itertools;

use super::traces::{GroupValue, Trace};
use crate::collections::{Sort, Sorted, SortedMap};
use crate::figure::{Label, Meaning};

/// More texts could not be read.
const MAX_CATEGORIES: usize = 200;
/// More numbers, as those of a final size are, stand on an ordinary axis.
const MAX_NAMED_NUMBERS: usize = 12;
/// Shares of a name's room: what its bars take together, and from the outermost to the frame.
const FILLED: f64 = 0.8;
const MARGIN: f64 = 0.6;
const DIGITS: usize = 6;

/// The x axis of a panel of bars.
pub struct Bars {
    pub meaning: Meaning,
    pub ends: [f64; 2],
    pub width: f64,
}

/// The place of each name, the room that it has, and what the axis shows. Names count from 1:
/// texts in the order in which they come, and a few numbers in theirs. Days since an `origin`
/// stay where they are.
fn places(
    all: Vec<GroupValue>,
    origin: Option<NaiveDate>,
) -> Result<(SortedMap<GroupValue, f64>, f64, Meaning), String> {
    let mut seen = BTreeSet::new();
    let mut names = all.into_iter().filter(|name| seen.insert(name.clone())).collect_vec();
    let number = |name: &GroupValue| match name {
        GroupValue::Number(x) => Some(*x),
        GroupValue::Text(_) => None,
    };
    if let Some(numbers) = seen.iter().map(number).collect::<Option<Vec<_>>>() {
        names.order();
        if numbers.len() > MAX_NAMED_NUMBERS || origin.is_some() {
            let room =
                numbers.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).unwrap_or(1.0);
            let meaning = origin.map_or(Meaning::Numbers, Meaning::Days);
            return Ok((names.into_iter().zip(numbers).collect(), room, meaning));
        }
    }
    if names.len() > MAX_CATEGORIES {
        return Err(format!("x has more than {MAX_CATEGORIES} texts, too many for `bars`"));
    }
    let label = |name: &GroupValue| match name {
        GroupValue::Number(x) => Label::number(*x, DIGITS),
        GroupValue::Text(text) => Label::plain(text),
    };
    let meaning = Meaning::Categories(names.iter().map(label).collect());
    Ok((names.into_iter().zip((1..).map(f64::from)).collect(), 1.0, meaning))
}

/// Gives each point the place of its name. A trace that is marked as bars is moved beside the
/// others.
pub fn arrange(
    mut traces: Vec<(&mut Trace, bool)>,
    origin: Option<NaiveDate>,
) -> Result<Bars, String> {
    let (places, room, meaning) =
        places(traces.iter().flat_map(|(trace, _)| trace.categories.clone()).collect(), origin)?;
    let bars = || traces.iter().filter(|(_, is_bars)| *is_bars);
    // Bars that are coloured by their own names need no room for each other.
    let mut seen = BTreeSet::new();
    let mut names = bars().flat_map(|(trace, _)| trace.categories.iter().ordered().dedup());
    let count = if names.all(|name| seen.insert(name.clone())) { 1 } else { bars().count() };
    drop(names);
    let (width, mut slots) = (FILLED / count as f64, (0..count).cycle());
    for (Trace { points, categories, .. }, is_bars) in &mut traces {
        let slot = is_bars.then(|| slots.next()).flatten();
        let shift = slot.map_or(0.0, |slot| (slot as f64 + 0.5) * width - FILLED / 2.0);
        for (point, name) in points.iter_mut().zip(&*categories) {
            point[0] = places[name] + shift * room;
        }
    }
    let (first, last) = places.values().copied().minmax().into_option().unwrap_or((1.0, 1.0));
    Ok(Bars { meaning, ends: [first - MARGIN * room, last + MARGIN * room], width: width * room })
}
