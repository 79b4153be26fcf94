//! From a plot as written to panels that stand alone, with every mistake reported on the way.

use std::convert::Infallible;

use serde::Serialize;

use super::options::{
    AxisKeys, ColumnExpr, GroupKeys, LabelText, Mark, PanelKeys, PlotKeys, ScaleKey, Series,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::expr::{Binary, Term};
use crate::figure::View;
use crate::formats::yaml::{ShortOrLong, Spanned};
use crate::stages::days::{is_date, written_date};
use crate::stages::measure::{error_column, has_own_error};
use crate::stages::rowwise::{check_condition, check_numbers, columns_read};
use crate::stages::words::check_words;
use crate::stages::{Check, Failure, Input, Shape};
use crate::table::Type;

pub const AXES: [&str; 3] = ["x", "y", "z"];
const MAX_PANELS: usize = 26;
const MAX_LEVELS: usize = 100;
const MAX_WIDTH: f64 = 10.0;
const MAX_BINS: usize = 10_000;

/// A panel with all that it takes from the figure.
#[derive(Serialize)]
pub struct FullPanel {
    pub title: Option<LabelText>,
    /// Their `value` only names them: each series has its own.
    pub axes: [AxisKeys; 3],
    pub group: Option<GroupKeys>,
    /// Present if the panel has three dimensions.
    pub view: Option<View>,
    pub legend: bool,
    pub series: Vec<FullSeries>,
}

/// A series with all that it takes from its panel.
#[derive(Serialize)]
pub struct FullSeries {
    /// The coordinates that its mark needs, and the whole condition, are filled in.
    pub options: Series,
    pub group: Option<ColumnExpr>,
}

impl FullPanel {
    /// Whether x stands for names, and not for numbers.
    pub fn has_bars(&self) -> bool {
        self.series.iter().any(|series| series.options.mark == Mark::Bars)
    }
}

impl Series {
    pub fn coordinates(&self) -> [&Option<ColumnExpr>; 3] {
        [&self.x, &self.y, &self.z]
    }
}

/// The panels of a plot. A plot without `panels` is its own single panel.
pub fn panels(plot: &PlotKeys, check: &mut Check) -> Vec<FullPanel> {
    check_page(plot, check);
    let whole = [Spanned::<PanelKeys>::default()];
    let panels = if plot.panels.is_empty() { &whole } else { &plot.panels[..] };
    if let Some(unused) =
        plot.series.first().filter(|_| panels.iter().all(|p| !p.series.is_empty()))
    {
        let help = "a panel's `series` replace the figure's: move these into the panels";
        check.error(unused.span, "no panel draws these series", help);
    }
    let full: Vec<_> = panels.iter().take(MAX_PANELS).map(|p| panel(plot, p, check)).collect();
    if let Some(view) = plot.view.as_ref().filter(|_| full.iter().all(|p| p.view.is_none())) {
        check.error(view.span, "no panel has three dimensions", "remove `view`, or give `z`");
    }
    full
}

fn check_page(plot: &PlotKeys, check: &mut Check) {
    if let Some(extra) = plot.panels.get(MAX_PANELS) {
        let message = format!("a figure has at most {MAX_PANELS} panels");
        check.error(extra.span, message, "split the figure");
    }
    for (key, length) in [("width", &plot.width), ("height", &plot.height)] {
        if let Some(length) = length.as_ref().filter(|mm| !(20.0..=500.0).contains(&mm.value)) {
            let help = "a journal's column is about 90 wide, and its page 180";
            check.error(length.span, format!("`{key}` is in millimetres, from 20 to 500"), help);
        }
    }
    if let Some(columns) = plot.columns.as_ref().filter(|columns| columns.value == 0) {
        check.error(columns.span, "`columns` is zero", "give the number of panels in a row");
    }
}

fn panel(plot: &PlotKeys, panel: &Spanned<PanelKeys>, check: &mut Check) -> FullPanel {
    let series = if panel.series.is_empty() { &plot.series } else { &panel.series };
    if series.is_empty() {
        let help = "add `series: [{ from: STAGE, mark: line }]`";
        check.error(panel.span, "there is nothing to draw", help);
    }
    let written = [(&plot.x, &panel.x), (&plot.y, &panel.y), (&plot.z, &panel.z)];
    let mut axes = written.map(|(shared, own)| axis(shared.as_ref(), own.as_ref()));
    let group = panel.group.as_ref().or(plot.group.as_ref()).map(|group| match group.clone() {
        ShortOrLong::Short(value) => GroupKeys { value, label: None, unit: None, ordered: false },
        ShortOrLong::Long(group) => group,
    });

    let has_z = |series: &Spanned<Series>| series.z.is_some() || series.mark == Mark::Surface;
    let flat = series.iter().any(|series| series.mark.is_field());
    let spatial = !flat && (axes[2].value.is_some() || series.iter().any(has_z));
    let view = panel.view.as_ref().or(plot.view.as_ref());
    if let Some(view) = view.filter(|view| !(5.0..=75.0).contains(&view.elevation)) {
        let help = "for a view from above, use `mark: map`";
        check.error(view.span, "`elevation` is from 5 to 75 degrees", help);
    }
    if let Some(view) = panel.view.as_ref().filter(|_| !spatial) {
        check.error(view.span, "this panel has two dimensions", "remove `view`, or give `z`");
    }

    for (i, (axis, (shared, own))) in axes.iter_mut().zip(written).enumerate() {
        let has_dates = i < 2 && !spatial && series.iter().any(|s| draws_dates(s, axis, i, check));
        axis.scale.get_or_insert(if has_dates { ScaleKey::Date } else { ScaleKey::Linear });
        let span = own.as_ref().or(shared.as_ref()).map(|axis| axis.span).unwrap_or_default();
        check_axis(axis, span, check);
    }
    check_axes(&axes, series, spatial, panel.span, check);
    let has_bars = series.iter().any(|series| series.mark == Mark::Bars);
    let conditions = [&plot.r#where, &panel.r#where];
    let series: Vec<FullSeries> = (series.iter())
        .map(|series| {
            check_keys(series, spatial, check);
            let mut full = complete(series, &axes, conditions, group.as_ref(), spatial, check);
            check_coordinates(&mut full.options, &axes, has_bars, check);
            full
        })
        .collect();
    for (i, axis) in axes.iter_mut().enumerate().filter(|(_, axis)| axis.value.is_none()) {
        let data = series.iter().filter(|series| !series.options.mark.is_rule());
        axis.value = data.filter_map(|series| series.options.coordinates()[i].clone()).next();
    }
    FullPanel {
        title: panel.title.clone(),
        axes,
        group,
        view: spatial.then(|| view.map(|view| view.value).unwrap_or_default()),
        legend: panel.legend.or(plot.legend).unwrap_or(true),
        series,
    }
}

type WrittenAxis = Spanned<ShortOrLong<ColumnExpr, AxisKeys>>;

fn axis(shared: Option<&WrittenAxis>, own: Option<&WrittenAxis>) -> AxisKeys {
    let long = |axis: Option<&WrittenAxis>| match axis.map(|axis| axis.value.clone()) {
        Some(ShortOrLong::Long(axis)) => axis,
        Some(ShortOrLong::Short(value)) => AxisKeys { value: Some(value), ..AxisKeys::default() },
        None => AxisKeys::default(),
    };
    let own = long(own);
    let shared = if own.value.is_some() { AxisKeys::default() } else { long(shared) };
    AxisKeys {
        value: own.value.or(shared.value),
        label: own.label.or(shared.label),
        unit: own.unit.or(shared.unit),
        scale: own.scale.or(shared.scale),
        min: own.min.or(shared.min),
        max: own.max.or(shared.max),
        origin: own.origin.or(shared.origin),
        per_decade: own.per_decade.or(shared.per_decade).filter(|&is_asked| is_asked),
    }
}

/// Whether a series puts a column of dates on an axis, which is the `i`th.
fn draws_dates(series: &Series, axis: &AxisKeys, i: usize, check: &Check) -> bool {
    let inherited = axis.value.as_ref().filter(|_| needs(series.mark, false)[i]);
    let value = series.coordinates()[i].as_ref().or(inherited);
    value.zip(series.from.as_ref()).is_some_and(|(value, from)| {
        let shape = check.shape(from);
        let is_column = |name: &str| shape.has_type(name, Type::Date);
        value.variables().iter().any(|name| is_column(name)) && is_date(value, &is_column)
    })
}

/// Reports text where a series needs numbers, and puts a date that is written out in its place.
fn check_coordinates(series: &mut Series, axes: &[AxisKeys; 3], has_bars: bool, check: &mut Check) {
    let shape = series.from.as_ref().map(|from| check.shape(from)).unwrap_or_default();
    let Series { x, y, z, error, low, high, mark, .. } = series;
    for (i, value) in [x, y, z, error, low, high].into_iter().enumerate() {
        let (Some(value), origin) = (value, axes.get(i).and_then(AxisKeys::first_day)) else {
            continue;
        };
        let takes_text = origin.is_some() || i == 0 && has_bars && !mark.is_rule();
        if !(takes_text && matches!(value.value, Term::Variable(_))) {
            check_numbers(check, value, &[&shape]);
        }
        match (origin, written_date(value)) {
            (Some(origin), Ok(Some((None, day)))) => {
                value.value = Term::Number(day - f64::from(origin.to_epoch_days()));
            }
            (Some(_), Err(Failure(cause))) => check.report(Diagnostic::new(value.span, cause)),
            _ => {}
        }
    }
}

fn check_axis(axis: &AxisKeys, span: Span, check: &mut Check) {
    if let Some(origin) = axis.origin.as_ref().filter(|_| axis.first_day().is_none()) {
        let help = "write `scale: date` and a date such as `origin: 2020-03-01`";
        check.error(origin.span, "`origin` is the date at which an axis of dates has 0", help);
    }
    if axis.min.zip(axis.max).is_some_and(|(min, max)| min >= max) {
        check.error(span, "`min` is not below `max`", "to reverse an axis, negate its value");
    }
    if axis.scale == Some(ScaleKey::Log)
        && axis.min.into_iter().chain(axis.max).any(|end| end <= 0.0)
    {
        check.error(span, "a log axis has positive ends", "raise the end, or leave it out");
    }
}

/// Reports the settings of axes that do not go with what is drawn.
fn check_axes(
    axes: &[AxisKeys; 3],
    series: &[Spanned<Series>],
    spatial: bool,
    span: Span,
    check: &mut Check,
) {
    let has = |mark| series.iter().any(|series| series.mark == mark);
    let is_date = |axis: &AxisKeys| axis.scale == Some(ScaleKey::Date);
    let can_be_per_decade = has(Mark::Histogram) && axes[0].scale == Some(ScaleKey::Log);
    if axes.iter().any(|axis| axis.per_decade.is_some()) && !can_be_per_decade {
        check.error(
            span,
            "`per_decade` is for a `histogram` whose x has `scale: log`",
            "remove it",
        );
    }
    if has(Mark::Bars) && axes[0].scale == Some(ScaleKey::Log) {
        check.error(span, "`bars` stand side by side, so x has no `scale: log`", "remove it");
    }
    if is_date(&axes[2]) || spatial && axes.iter().any(is_date) {
        check.error(span, "only x and y of a flat panel can show dates", "remove `scale: date`");
    }
}

/// Which of x, y and z a mark needs.
fn needs(mark: Mark, spatial: bool) -> [bool; 3] {
    match mark {
        Mark::Vline | Mark::Histogram | Mark::Band => [true, false, false],
        Mark::Hline => [false, true, false],
        _ => [true, true, spatial || mark.is_field() || mark == Mark::Surface],
    }
}

/// Reports keys that would have no effect on the series, and those that it lacks.
fn check_keys(series: &Spanned<Series>, spatial: bool, check: &mut Check) {
    let mark = series.mark;
    let is_curve = mark == Mark::Points || mark.joins_rows();
    let mut error = |message: String, help: &str| check.error(series.span, message, help);
    let has_interval = (is_curve || mark == Mark::Bars) && !spatial;
    if spatial && (!is_curve && mark != Mark::Surface || mark == Mark::Steps) {
        let message = format!("`{mark}` cannot be drawn in three dimensions");
        error(message, "give it a panel without `z`");
    } else if !spatial && mark == Mark::Surface {
        let message = "a `surface` cannot share a panel with a `map` or `contour`";
        error(message.into(), "give it its own panel");
    }
    let [x, y, z] = needs(mark, spatial);
    let has_line = !matches!(mark, Mark::Points | Mark::Map) && !mark.is_area();
    let keys = [
        ("x", series.x.is_some(), x),
        ("y", series.y.is_some(), y),
        ("z", series.z.is_some(), z),
        ("where", series.r#where.is_some(), series.from.is_some()),
        ("grouped", series.grouped == Some(true), !mark.is_field()),
        ("each", series.each.is_some(), mark.joins_rows()),
        ("error", series.error.is_some(), has_interval),
        ("low", series.low.is_some(), has_interval || mark == Mark::Band),
        ("high", series.high.is_some(), has_interval || mark == Mark::Band),
        ("label", series.label.is_some(), mark != Mark::Map),
        ("color", series.color.is_some(), mark != Mark::Map),
        ("dash", series.dash.is_some(), has_line),
        ("line_width", series.line_width.is_some(), has_line && !spatial),
        ("opacity", series.opacity.is_some(), mark != Mark::Map && !spatial),
        ("marker", series.marker.is_some(), mark.has_markers()),
        ("open", series.open.is_some(), mark.has_markers()),
        ("arrow", series.arrow, mark.joins_rows()),
        ("shadow", series.shadow, mark.joins_rows() && spatial),
        ("levels", series.levels.is_some(), mark == Mark::Contour),
        ("bins", series.bins.is_some(), mark == Mark::Histogram),
    ];
    let dimensions = if spatial { "three" } else { "two" };
    for (key, ..) in keys.into_iter().filter(|&(_, given, applies)| given && !applies) {
        let message =
            format!("`{key}` has no effect on this `{mark}` series in {dimensions} dimensions");
        error(message, "remove it, or choose another `mark`");
    }
    if series.from.is_none() && !mark.is_rule() {
        error("`from` is missing".into(), "name the stage to draw: `from: STAGE`");
    }
    let Series { error: bar, low, high, levels, bins, .. } = &series.value;
    if low.is_some() != high.is_some() || (bar.is_some() && low.is_some()) {
        let message = "error bars take either `error`, or both `low` and `high`";
        error(message.into(), "give one or the other");
    }
    if mark == Mark::Band && low.is_none() {
        error("a `band` needs `low` and `high`".into(), "name the columns of its two edges");
    }
    if series.opacity.is_some_and(|opacity| opacity <= 0.0 || opacity > 1.0) {
        error("`opacity` is above 0, and at most 1".into(), "for some tens of lines, try 0.2");
    }
    if series.line_width.is_some_and(|width| width <= 0.0 || width > MAX_WIDTH) {
        error(format!("`line_width` is above 0, and at most {MAX_WIDTH}"), "give it in points");
    }
    if mark == Mark::Contour && levels.as_ref().is_none_or(|levels| levels.0.len() > MAX_LEVELS) {
        let message = format!("a `contour` needs from 1 to {MAX_LEVELS} `levels`");
        error(message, "write, say, `levels: [1, 10]`");
    }
    if bins.is_some_and(|bins| !(1..=MAX_BINS).contains(&bins)) {
        let help = "leave it out for a number that suits the rows";
        error(format!("`bins` is from 1 to {MAX_BINS}"), help);
    }
}

/// Fills in what a series takes from its panel, and checks its columns.
fn complete(
    series: &Spanned<Series>,
    axes: &[AxisKeys; 3],
    conditions: [&Option<ColumnExpr>; 2],
    group: Option<&GroupKeys>,
    spatial: bool,
    check: &mut Check,
) -> FullSeries {
    let mut full = series.value.clone();
    let needed = needs(full.mark, spatial);
    let inherits = full.from.is_some();
    for (i, own) in [&mut full.x, &mut full.y, &mut full.z].into_iter().enumerate() {
        *own = own.take().or_else(|| axes[i].value.clone().filter(|_| needed[i] && inherits));
        if needed[i] && own.is_none() {
            let key = AXES[i];
            let help = format!("give `{key}` here, or for all series beside `series`");
            check.error(series.span, format!("this `{}` series has no `{key}`", series.mark), help);
        }
    }
    let grouped = inherits && !full.mark.is_field() && full.grouped.take().unwrap_or(true);
    let mut group = group.filter(|_| grouped).map(|group| group.value.clone());

    let from = full.from.clone();
    let mut conditions = conditions.map(|condition| condition.clone().filter(|_| inherits));
    let checked = |condition: &mut ColumnExpr| {
        // Only the form: the names are checked next.
        check_condition(check, condition, &[&Shape::default()]);
        check_value(condition, from.as_ref(), check);
        let shape = from.as_ref().map(|from| check.shape(from)).unwrap_or_default();
        check_numbers(check, condition, &[&shape]);
        condition.value.clone()
    };
    let all = conditions.iter_mut().chain([&mut full.r#where]).flatten().map(checked);
    let whole = all.reduce(|a, b| Term::Binary(Binary::And, Box::new(a), Box::new(b)));
    full.r#where = whole.map(|value| Spanned { value, span: Span::default() });
    if full.error.is_none() && full.low.is_none() && !spatial {
        full.error = stated_error(&full, check);
    }
    let Series { x, y, z, each, error, low, high, .. } = &mut full;
    for value in [x, y, z, each, error, low, high, &mut group].into_iter().flatten() {
        check_value(value, from.as_ref(), check);
    }
    FullSeries { options: full, group }
}

/// The column that a simulation has for the error of y, if that is drawn as markers or bars.
fn stated_error(series: &Series, check: &Check) -> Option<ColumnExpr> {
    let (y, shape) = (series.y.as_ref()?, check.shape(series.from.as_ref()?));
    let Term::Variable(name) = &y.value else { return None };
    let column = error_column(name);
    let is_shown = series.mark.has_markers() || series.mark == Mark::Bars;
    let is_own = shape.is_sampled && has_own_error(name) && !shape.has_parameter(&column);
    (is_shown && is_own && shape.columns?.contains(&column)).then(|| y.with(Term::Variable(column)))
}

/// Reports the names in `value` that the table lacks. A detail table has no columns for parameters
/// that are not swept, so their numbers are written into the expression, where the key covers them.
fn check_value(value: &mut ColumnExpr, from: Option<&Input>, check: &mut Check) {
    let Some(from) = from else {
        if !value.value(|_| None).is_ok_and(f64::is_finite) {
            let help = "write a number, or name the stage that has these columns with `from`";
            check.error(value.span, "a reference line without `from` needs a finite number", help);
        }
        return;
    };
    let shape = check.shape(from);
    let constant = |name: &String| {
        shape.columns.as_ref().filter(|columns| !columns.contains(name))?;
        let values = shape.points.as_ref()?.column(name)?;
        let first = values.cells().next()?;
        values.cells().all(|cell| cell == first).then_some(first.number()?)
    };
    let constants: Vec<_> =
        value.variables().into_iter().filter(|name| constant(name).is_some()).cloned().collect();
    if !constants.is_empty() {
        check.used.extend(constants);
        let meaning =
            |name: &String| constant(name).map_or(Term::Variable(name.clone()), Term::Number);
        let Ok(folded) = value.substitute(&mut |name| Ok::<_, Infallible>(meaning(name)));
        value.value = folded;
    }

    check_words(check, value, &shape);
    for name in columns_read(value, &|name| !shape.has_parameter(name)) {
        check.operand(from, name, value.span);
    }
}
