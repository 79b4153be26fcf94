//! The language of plots: what a pipeline file can say about a figure.

use std::fmt;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::expr::Expr;
use crate::figure::{Color, Dash, Label, Marker, View};
use crate::formats::yaml::{Numbers, ShortOrLong, Spanned};
use crate::stages::Input;

pub type ColumnExpr = Spanned<Expr>;

/// Draws tables as a figure, in SVG, PDF and PNG.
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct PlotKeys {
    /// A heading over the whole figure.
    pub title: Option<LabelText>,
    /// The horizontal axis: a column or an expression in columns, or a map with `value` and more.
    pub x: Option<Spanned<ShortOrLong<ColumnExpr, AxisKeys>>>,
    /// The vertical axis.
    pub y: Option<Spanned<ShortOrLong<ColumnExpr, AxisKeys>>>,
    /// The colour of a `map` and the height of a `contour`; with other marks, a third dimension.
    pub z: Option<Spanned<ShortOrLong<ColumnExpr, AxisKeys>>>,
    /// Splits each series by this value. A value has the same colour and marker in every series.
    pub group: Option<ShortOrLong<ColumnExpr, GroupKeys>>,
    /// Draws only the rows that meet this condition.
    pub r#where: Option<ColumnExpr>,
    /// What to draw.
    #[serde(default)]
    pub series: Vec<Spanned<Series>>,
    /// The viewpoint of three-dimensional panels.
    pub view: Option<Spanned<View>>,
    /// Whether to show a legend; true by default.
    pub legend: Option<bool>,
    /// Several sets of axes. Each takes from the figure whatever it does not give itself.
    #[serde(default)]
    pub panels: Vec<Spanned<PanelKeys>>,
    /// Panels in a row; 2 by default.
    pub columns: Option<Spanned<usize>>,
    /// The figure's width in millimetres: by default 90 for one column of panels, 180 for more.
    pub width: Option<Spanned<f64>>,
    /// The height of each panel's frame in millimetres; by default it follows the width.
    pub height: Option<Spanned<f64>>,
}

/// One set of axes.
#[derive(Default, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PlotPanel"))]
#[serde(deny_unknown_fields)]
pub struct PanelKeys {
    /// A heading, after the panel's letter.
    pub title: Option<LabelText>,
    /// With a `value` it replaces the figure's axis; without, it amends it.
    pub x: Option<Spanned<ShortOrLong<ColumnExpr, AxisKeys>>>,
    /// With a `value` it replaces the figure's axis; without, it amends it.
    pub y: Option<Spanned<ShortOrLong<ColumnExpr, AxisKeys>>>,
    /// With a `value` it replaces the figure's axis; without, it amends it.
    pub z: Option<Spanned<ShortOrLong<ColumnExpr, AxisKeys>>>,
    /// Splits each series by this value, in place of the figure's `group`.
    pub group: Option<ShortOrLong<ColumnExpr, GroupKeys>>,
    /// A condition on rows, besides the figure's.
    pub r#where: Option<ColumnExpr>,
    /// What to draw, in place of the figure's series.
    #[serde(default)]
    pub series: Vec<Spanned<Series>>,
    /// The viewpoint, if the panel has three dimensions.
    pub view: Option<Spanned<View>>,
    /// Whether to show a legend.
    pub legend: Option<bool>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PlotAxis"))]
#[serde(deny_unknown_fields)]
pub struct AxisKeys {
    /// A column, or an expression in columns. A series may give its own.
    pub value: Option<ColumnExpr>,
    /// By default, the value as written.
    pub label: Option<LabelText>,
    /// Shown in brackets after the label.
    pub unit: Option<LabelText>,
    pub scale: Option<ScaleKey>,
    /// The low end; by default it follows the data.
    pub min: Option<f64>,
    /// The high end; by default it follows the data.
    pub max: Option<f64>,
    /// With `scale: date`, the date of the value 0, as in 2020-03-01. By default it is 1970-01-01.
    pub origin: Option<Spanned<String>>,
    /// For a histogram on a log axis of x: show the chance in a factor of ten, and not in a unit.
    pub per_decade: Option<bool>,
}

impl AxisKeys {
    /// The date of the value 0, on an axis of dates.
    pub fn first_day(&self) -> Option<NaiveDate> {
        let origin =
            self.origin.as_ref().map_or(Some(NaiveDate::default()), |text| text.parse().ok());
        origin.filter(|_| self.scale == Some(ScaleKey::Date))
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(rename_all = "snake_case")]
pub enum ScaleKey {
    Linear,
    Log,
    Date,
}

#[derive(Clone, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PlotGroup"))]
#[serde(deny_unknown_fields)]
pub struct GroupKeys {
    /// A column, of numbers or text, or an expression in columns.
    pub value: ColumnExpr,
    /// The legend reads `LABEL = VALUE UNIT`.
    pub label: Option<LabelText>,
    pub unit: Option<LabelText>,
    /// Colour the groups from dark to light, as suits times. More than 8 numbers always are.
    #[serde(default)]
    pub ordered: bool,
}

/// One table, drawn one way.
#[derive(Clone, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PlotSeries"))]
#[serde(deny_unknown_fields)]
pub struct Series {
    /// A stage, or `stage.detail`. A reference line at a fixed value needs none.
    pub from: Option<Input>,
    #[serde(default)]
    pub mark: Mark,
    /// Its name in the legend. Without one it is not listed.
    pub label: Option<LabelText>,
    /// In place of the axis's `value`.
    pub x: Option<ColumnExpr>,
    /// In place of the axis's `value`.
    pub y: Option<ColumnExpr>,
    /// In place of the axis's `value`.
    pub z: Option<ColumnExpr>,
    /// A condition on rows, besides the panel's.
    pub r#where: Option<ColumnExpr>,
    /// Set it to false if `group` does not apply to this series.
    pub grouped: Option<bool>,
    /// Draws a separate line for each value of this, all alike: `each: realization`.
    pub each: Option<ColumnExpr>,
    /// The distance from y to either end of an error bar; along a `line`, of a band.
    pub error: Option<ColumnExpr>,
    /// The lower end of an error bar or band.
    pub low: Option<ColumnExpr>,
    /// The upper end of an error bar or band.
    pub high: Option<ColumnExpr>,
    pub color: Option<Color>,
    pub dash: Option<Dash>,
    pub marker: Option<Marker>,
    /// From 0 to 1. Lower it where many lines lie over each other.
    pub opacity: Option<f64>,
    /// The width of a line in points; 1 by default.
    #[serde(alias = "width")]
    pub line_width: Option<f64>,
    /// Whether markers are hollow.
    pub open: Option<bool>,
    /// Shows the direction of a `path`.
    #[serde(default)]
    pub arrow: bool,
    /// Repeats a three-dimensional curve on the floor.
    #[serde(default)]
    pub shadow: bool,
    /// The values of z that a `contour` follows.
    pub levels: Option<Numbers>,
    /// The number of bins of a `histogram`; by default it follows the number of rows.
    pub bins: Option<usize>,
}

/// How rows are drawn.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PlotMark"))]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    /// A marker for each row.
    #[default]
    Points,
    /// A line through the rows, in the order of x.
    Line,
    /// Markers joined by a line.
    LinePoints,
    /// A line through the rows, in the order of the table.
    Path,
    /// A line that holds each value until the next x.
    Steps,
    /// The area from `low` to `high`, behind all lines.
    Band,
    /// A bar for each value of x, which may be text.
    Bars,
    /// The probability density of x.
    Histogram,
    /// Cells over x and y, coloured by z.
    Map,
    /// The lines on which z takes the `levels`.
    Contour,
    /// z over x and y, in three dimensions.
    Surface,
    /// A horizontal reference line at y.
    Hline,
    /// A vertical reference line at x.
    Vline,
}

/// Text, with formulas between dollar signs: 'Mean time $\tau_\mathrm{ext}$'.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(try_from = "String", into = "String")]
pub struct LabelText {
    written: String,
    pub label: Label,
}

impl TryFrom<String> for LabelText {
    type Error = String;

    fn try_from(written: String) -> Result<LabelText, String> {
        // In double quotes, YAML reads the start of `\tau`, `\beta` or `\nu` as an escape.
        let mut formulas =
            written.split('$').skip(1).step_by(2).take(written.matches('$').count() / 2);
        let mangled = |formula: &str| {
            formula.contains("\nu") || formula.contains(|c: char| c.is_control() && c != '\n')
        };
        if formulas.any(mangled) {
            return Err("YAML took a backslash in this formula for an escape: \
                        put the label in 'single quotes'"
                .into());
        }
        Ok(LabelText { label: Label::parse(&written)?, written })
    }
}

impl From<LabelText> for String {
    fn from(text: LabelText) -> String {
        text.written
    }
}

impl Mark {
    pub fn has_markers(self) -> bool {
        matches!(self, Mark::Points | Mark::LinePoints)
    }

    /// Whether it joins the rows one after another.
    pub fn joins_rows(self) -> bool {
        matches!(self, Mark::Line | Mark::LinePoints | Mark::Path | Mark::Steps)
    }

    /// Whether it fills an area.
    pub fn is_area(self) -> bool {
        matches!(self, Mark::Band | Mark::Bars | Mark::Surface)
    }

    pub fn is_rule(self) -> bool {
        matches!(self, Mark::Hline | Mark::Vline)
    }

    /// Whether it shows z on a flat panel.
    pub fn is_field(self) -> bool {
        matches!(self, Mark::Map | Mark::Contour)
    }
}

/// Its name in a pipeline file.
impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}
