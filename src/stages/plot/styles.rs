//! Who gets which colour, marker and dash, and the legend that explains it.
//!
//! Colour and marker shape tell groups apart; dash and marker fill tell series apart. Without
//! groups, series differ in all of them.

use super::options::{ColumnExpr, GroupKeys, LabelText, Mark, Series};
use super::resolve::{FullPanel, FullSeries};
use super::traces::GroupValue;
use crate::collections::Sort;
use crate::expr::Term;
use crate::figure::{Axis, BAND_OPACITY, Color, Dash, Entry, Label, Marker, Style};

/// More ordered groups than this get a colour bar in place of a legend.
const MAX_ORDERED_ENTRIES: usize = 12;
/// Beyond this, the pairs of a colour and a dash repeat.
const MAX_NAMED_GROUPS: usize = 32;

/// The label as written, or else the value's own name.
pub fn name(label: &Option<LabelText>, value: Option<&ColumnExpr>) -> Label {
    match (label, value.map(|value| &value.value)) {
        (Some(text), _) => text.label.clone(),
        (None, Some(Term::Variable(name))) => Label::name(name),
        (None, Some(expression)) => Label::plain(&expression.to_string()),
        (None, None) => Label::default(),
    }
}

/// `name (unit)`.
pub fn with_unit(name: Label, unit: &Option<LabelText>) -> Label {
    match unit {
        Some(unit) => name + " (" + unit.label.clone() + ")",
        None => name,
    }
}

/// The values of a `group` in all the panels that share it.
pub struct Groups<'a> {
    group: &'a GroupKeys,
    /// Ascending and distinct.
    keys: Vec<&'a GroupValue>,
    /// The same, if all are numbers.
    numbers: Option<Vec<f64>>,
}

impl<'a> Groups<'a> {
    pub fn new(group: &'a GroupKeys, mut keys: Vec<&'a GroupValue>) -> Result<Groups<'a>, String> {
        keys.order();
        keys.dedup();
        let number =
            |key: &&GroupValue| if let GroupValue::Number(x) = key { Some(*x) } else { None };
        let numbers: Option<Vec<f64>> = keys.iter().map(number).collect();
        if numbers.is_none() && keys.len() > MAX_NAMED_GROUPS {
            return Err(format!(
                "`group` has {} different texts, and at most {MAX_NAMED_GROUPS} can be told apart: \
                 choose some with `where`, or use `each`",
                keys.len()
            ));
        }
        Ok(Groups { group, keys, numbers })
    }

    /// The numbers, if there are too many to list, and whether they are spread by ratio.
    fn continuous(&self) -> Option<(&[f64], bool)> {
        let numbers =
            self.numbers.as_deref().filter(|numbers| numbers.len() > MAX_ORDERED_ENTRIES)?;
        let (low, median, high) =
            (numbers[0], numbers[numbers.len() / 2], numbers[numbers.len() - 1]);
        Some((numbers, low > 0.0 && median - low < (high - low) / 4.0))
    }

    pub fn color_bar(&self) -> Option<Axis> {
        let (numbers, log) = self.continuous()?;
        let label = with_unit(name(&self.group.label, Some(&self.group.value)), &self.group.unit);
        Some(Axis {
            label,
            log,
            min: numbers.first().copied(),
            max: numbers.last().copied(),
            ..Axis::default()
        })
    }

    /// A group's colour and marker, and how often the palette was used up before it.
    fn look(&self, key: &GroupValue) -> (Color, Marker, usize) {
        let rank = self.keys.partition_point(|other| *other < key);
        if let Some((numbers, log)) = self.continuous() {
            let place = |i: usize| if log { libm::log(numbers[i]) } else { numbers[i] / 2.0 };
            let fraction = (place(rank) - place(0)) / (place(numbers.len() - 1) - place(0));
            return (Color::ordered(fraction), Marker::Circle, 0);
        }
        let many = self.numbers.is_some() && self.keys.len() > Color::PALETTE.len();
        if self.group.ordered || many {
            let fraction = rank as f64 / (self.keys.len() - 1).max(1) as f64;
            return (Color::ordered(fraction), Marker::nth(rank), 0);
        }
        (Color::nth(rank), Marker::nth(rank), rank / Color::PALETTE.len())
    }

    fn label(&self, key: &GroupValue) -> Label {
        let GroupKeys { value, label, unit, .. } = self.group;
        let shown = match key {
            GroupValue::Number(x) => Label::number(*x, self.digits()),
            GroupValue::Text(text) => Label::plain(text),
        };
        let shown = unit.iter().fold(shown, |shown, unit| shown + " " + unit.label.clone());
        // A text such as `direct` speaks for itself, and `true` does not.
        let speaks = matches!(key, GroupValue::Text(text) if text != "true" && text != "false");
        let name = name(label, Some(value).filter(|_| !speaks));
        let sign = if matches!(key, GroupValue::Number(_)) { " = " } else { ": " };
        if name.is_empty() { shown } else { name + sign + shown }
    }

    /// The fewest digits, from six up, that tell all the numbers apart.
    fn digits(&self) -> usize {
        let pairs = || self.numbers.iter().flat_map(|numbers| numbers.windows(2));
        let apart = |&digits: &usize| {
            pairs().all(|p| Label::number(p[0], digits) != Label::number(p[1], digits))
        };
        (6..17).find(apart).unwrap_or(17)
    }
}

/// The styles of one panel.
pub struct Styles<'a> {
    pub panel: &'a FullPanel,
    pub groups: Option<Groups<'a>>,
}

impl Styles<'_> {
    /// The style of the series at `index` for one of its groups, or, with no `key`, in general.
    pub fn style(&self, index: usize, key: Option<&GroupValue>) -> Style {
        let all = &self.panel.series;
        let series = &all[index].options;
        let mark = series.mark;
        let earlier =
            |is: fn(Mark) -> bool| all[..index].iter().filter(|s| is(s.options.mark)).count();
        let marked = earlier(Mark::has_markers);
        let any_grouped = all.iter().any(|series| series.group.is_some());

        let look = self.groups.as_ref().zip(key).map(|(groups, key)| groups.look(key));
        let has_map = all.iter().any(|series| series.options.mark == Mark::Map);
        let color = match look {
            Some((color, ..)) => color,
            None if any_grouped || mark.is_rule() || has_map => Color::BLACK,
            // A band has the colour of the series after it.
            None => Color::nth(earlier(|mark| !mark.is_rule() && mark != Mark::Band)),
        };
        // Under groups, the first series of markers is filled and the second hollow.
        // Later ones cannot differ in fill, so they give up the shapes of their groups.
        let marker = match marked {
            _ if !any_grouped => Marker::nth(marked),
            0 | 1 if all[index].group.is_some() => look.map_or(Marker::Circle, |look| look.1),
            _ => [Marker::Cross, Marker::Plus, Marker::Star][(marked + 1) % 3],
        };
        let dash = match mark {
            Mark::Hline | Mark::Vline => Dash::nth(2 - earlier(Mark::is_rule) % 2),
            Mark::Contour => Dash::nth(earlier(|mark| mark == Mark::Contour)),
            _ => {
                let lines = earlier(|mark| mark.joins_rows() || mark == Mark::Histogram);
                Dash::nth(lines + look.map_or(0, |(.., round)| round))
            }
        };
        Style {
            color: series.color.unwrap_or(color),
            line: (mark != Mark::Points).then(|| series.dash.unwrap_or(dash)),
            marker: mark.has_markers().then(|| series.marker.unwrap_or(marker)),
            open: series.open.unwrap_or(any_grouped && marked == 1),
            width: series.line_width,
            opacity: series.opacity.or((mark == Mark::Band).then_some(BAND_OPACITY)),
        }
    }

    /// A section for the `keys` that the panel shows, and one for the labelled series among those
    /// that it `draws`.
    pub fn legend(&self, keys: &[&GroupValue], draws: &[bool]) -> Vec<Vec<Entry>> {
        let all = &self.panel.series;
        let entry = |index: usize, key: Option<&GroupValue>, label: Label| Entry {
            label,
            style: self.style(index, key),
            patch: all[index].options.mark.is_area(),
        };
        // The series that shows most of a group's look stands for the group.
        let telling = |series: &FullSeries| {
            let Series { color, mark, marker, .. } = &series.options;
            (color.is_some(), !mark.has_markers() || marker.is_some(), mark.is_rule())
        };
        let sample =
            (0..all.len()).filter(|&i| all[i].group.is_some()).min_by_key(|&i| telling(&all[i]));
        let mut sections = Vec::new();
        let listed = self.groups.as_ref().filter(|groups| groups.continuous().is_none());
        if let Some((groups, sample)) = listed.zip(sample) {
            let shown = groups.keys.iter().filter(|key| keys.contains(key));
            sections.push(shown.map(|key| entry(sample, Some(key), groups.label(key))).collect());
        }
        let labelled = |(index, series): (usize, &FullSeries)| {
            let text = series.options.label.as_ref().filter(|_| draws[index])?;
            Some(entry(index, None, text.label.clone()))
        };
        sections.push(all.iter().enumerate().filter_map(labelled).collect::<Vec<_>>());
        sections.retain(|section| self.panel.legend && !section.is_empty());
        sections
    }
}
