//! The `plot` stage: tables in; a figure in three formats, and the data that it shows, out.

mod bars;
mod histogram;
mod options;
mod resolve;
mod styles;
mod traces;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::options::{LabelText, Mark, PlotKeys, ScaleKey, Series};
use self::resolve::{AXES, FullPanel, FullSeries};
use self::styles::{Groups, Styles};
use self::traces::{GroupValue, Trace};
use super::words::absent_words;
use super::{
    Check, ColumnSpec, Failure, Input, Kind, Layout, Output, Rendering, Shape, Stage, TableSpec,
    Task,
};
use crate::figure::{self, Curve, Figure, Geom, Grid, Label, Layer, Meaning};
use crate::model::Model;
use crate::table::{Table, Type};
use crate::text::{counted, quoted};

const DATA: &[ColumnSpec] = &[
    ColumnSpec::new("panel", Type::Int, "The panel, counted from 1"),
    ColumnSpec::new("series", Type::Int, "The series within its panel, counted from 1"),
    ColumnSpec::new("group", Type::Text, "The value of `group`"),
    ColumnSpec::new("x", Type::Float, "The first coordinate"),
    ColumnSpec::new("y", Type::Float, "The second coordinate"),
    ColumnSpec::new("z", Type::Float, "The third coordinate, or the value of a map or contour"),
    ColumnSpec::new("low", Type::Float, "The lower end of the error bar or band"),
    ColumnSpec::new("high", Type::Float, "The upper end of the error bar or band"),
    ColumnSpec::new("category", Type::Text, "With `bars`: the name that x stands for"),
];

/// Draws tables as a figure, in SVG, PDF and PNG.
#[derive(Deserialize, Serialize)]
#[serde(from = "PlotKeys")]
pub struct Plot {
    #[serde(skip)]
    written: Box<PlotKeys>,
    // The rest is the canonical form, which `check` fills in and the key covers.
    title: Option<LabelText>,
    panels: Vec<FullPanel>,
    columns: usize,
    width: f64,
    height: Option<f64>,
}

impl From<PlotKeys> for Plot {
    fn from(written: PlotKeys) -> Plot {
        let columns =
            written.columns.as_deref().copied().unwrap_or(2).min(written.panels.len()).max(1);
        let usual_width = if columns == 1 { 90.0 } else { 180.0 };
        Plot {
            title: written.title.clone(),
            panels: Vec::new(),
            columns,
            width: written.width.as_deref().copied().unwrap_or(usual_width),
            height: written.height.as_deref().copied(),
            written: Box::new(written),
        }
    }
}

#[cfg(test)]
impl schemars::JsonSchema for Plot {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        PlotKeys::schema_name()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        PlotKeys::json_schema(generator)
    }
}

pub const KIND: Kind = Kind {
    non_column_keys: &["label", "title"],
    renderings: &[
        Rendering { suffix: "svg", has_fixed_bytes: true, is_optional: false },
        // Pixels and compression may vary between builds, and PDFs are seldom committed.
        Rendering { suffix: "png", has_fixed_bytes: false, is_optional: false },
        Rendering { suffix: "pdf", has_fixed_bytes: false, is_optional: true },
    ],
    tables: &[TableSpec { name: "data", columns: DATA }],
    oldest_version: 1,
    ..Kind::of::<Plot>("plot", 2)
};

impl Stage for Plot {
    fn inputs(&self) -> Vec<&Input> {
        let in_panels = self.written.panels.iter().flat_map(|panel| &panel.series);
        let all = self.written.series.iter().chain(in_panels);
        all.filter_map(|series| series.from.as_ref()).collect()
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        self.panels = resolve::panels(&self.written, check);
        let columns = DATA.len() - usize::from(!self.panels.iter().any(FullPanel::has_bars));
        Layout::default().detail("data", Shape::of(&DATA[..columns]))
    }

    /// Version 2 counts censored runs in histograms, and puts bands behind all lines.
    fn unchanged_since(&self, _: &Model) -> Option<u32> {
        let is_changed = |Series { mark, error, low, .. }: &Series| {
            *mark == Mark::Histogram || !mark.has_markers() && (error.is_some() || low.is_some())
        };
        let mut all = self.panels.iter().flat_map(|panel| &panel.series);
        (!all.any(|series| is_changed(&series.options))).then_some(1)
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let (mut drawn, mut warnings, mut bars) = (Vec::new(), Vec::new(), Vec::new());
        for (p, panel) in self.panels.iter().enumerate() {
            for (s, series) in panel.series.iter().enumerate() {
                let name = match self.panels.len() {
                    1 => format!("series {}", s + 1),
                    _ => format!("panel {}, series {}", p + 1, s + 1),
                };
                let (traces, notes) = read(task, panel, series)
                    .map_err(|Failure(cause)| Failure(format!("{name}: {cause}")))?;
                warnings.extend(notes.iter().map(|note| format!("{name}: {note}")));
                drawn.push(Drawn { panel: p, series: s, name, traces });
            }
            let own = drawn.iter_mut().filter(|drawn| drawn.panel == p).flat_map(|drawn| {
                let is_bars = panel.series[drawn.series].options.mark == Mark::Bars;
                drawn.traces.iter_mut().map(move |trace| (trace, is_bars))
            });
            bars.push(
                panel
                    .has_bars()
                    .then(|| bars::arrange(own.collect(), panel.axes[0].first_day()))
                    .transpose()
                    .map_err(Failure)?,
            );
        }
        let data = data(&drawn, bars.iter().any(Option::is_some));
        let mut output = Output { warnings, ..Output::default().detail("data", data) };
        let panels = bars.into_iter().enumerate();
        let panels =
            panels.map(|(index, bars)| self.panel(index, &drawn, bars, &mut output.warnings));
        let figure = Figure {
            title: self.title.as_ref().map(|title| title.label.clone()).unwrap_or_default(),
            panels: panels.collect::<Result<_, _>>().map_err(Failure)?,
            columns: self.columns,
            width: self.width,
            height: self.height,
        };
        let rendered = figure.render()?;
        if !rendered.missing_characters.is_empty() {
            let missing: Vec<String> =
                rendered.missing_characters.iter().map(char::to_string).collect();
            let effect = "which the PDF and PNG show as question marks";
            output = output.warn(format!("the font lacks {}, {effect}", quoted(&missing)));
        }
        Ok(output.file("svg", rendered.svg).file("pdf", rendered.pdf).file("png", rendered.png))
    }
}

/// A series with its data.
struct Drawn {
    panel: usize,
    series: usize,
    /// Its place in the figure, for messages. The name of its stage must stay out of the result.
    name: String,
    traces: Vec<Trace>,
}

impl Drawn {
    fn keys(&self) -> impl Iterator<Item = &GroupValue> {
        self.traces.iter().filter_map(|trace| trace.group.as_ref())
    }
}

/// The traces of a series, and warnings.
fn read(
    task: &Task,
    panel: &FullPanel,
    series: &FullSeries,
) -> Result<(Vec<Trace>, Vec<String>), Failure> {
    let (table, runs) = match &series.options.from {
        Some(from) if from.table().is_empty() => (task.table(from)?, &[][..]),
        Some(from) => (task.table(from)?, &task.shape(from).swept[..]),
        // A reference line at a fixed value is drawn from one row that it does not read.
        None => (Arc::new(Table::new().with("", vec![0.0])), &[][..]),
    };
    // A detail table has no columns either if no point had a value.
    if table.rows() == 0 {
        return Ok(Default::default());
    }
    let mut traces = traces::traces(series, &table, runs, panel)?;
    let mut warnings =
        Vec::from_iter(series.options.r#where.iter().flat_map(|test| absent_words(test, &table)));
    if series.options.mark == Mark::Histogram {
        let rows = || traces.iter().flat_map(|trace| &trace.points);
        let (nulls, all) = (rows().filter(|point| point[0].is_nan()).count(), rows().count());
        warnings.extend((nulls > 0).then(|| {
            format!("{nulls} of {all} rows are null, as censored runs are, so the area is that of the others")
        }));
        let log = panel.axes[0].scale == Some(ScaleKey::Log);
        histogram::into_histograms(&mut traces, series.options.bins, log, is_per_decade(panel));
    }
    Ok((traces, warnings))
}

fn is_per_decade(panel: &FullPanel) -> bool {
    panel.axes.iter().any(|axis| axis.per_decade.is_some())
}

impl Plot {
    fn panel(
        &self,
        index: usize,
        drawn: &[Drawn],
        bars: Option<bars::Bars>,
        warnings: &mut Vec<String>,
    ) -> Result<figure::Panel, String> {
        let panel = &self.panels[index];
        let groups = panel.group.as_ref().map(|group| {
            let shares = |other: &&Drawn| {
                self.panels[other.panel].group.as_ref().is_some_and(|g| g.value == group.value)
            };
            Groups::new(group, drawn.iter().filter(shares).flat_map(Drawn::keys).collect())
        });
        let styles = Styles { panel, groups: groups.transpose()? };
        let mut axes = panel.axes.each_ref().map(|axis| figure::Axis {
            label: styles::with_unit(styles::name(&axis.label, axis.value.as_ref()), &axis.unit),
            log: axis.scale == Some(ScaleKey::Log),
            min: axis.min,
            max: axis.max,
            meaning: axis.first_day().map_or(Meaning::Numbers, Meaning::Days),
        });
        let bar_width = bars.as_ref().map_or(0.0, |bars| bars.width);
        if let Some(bars::Bars { meaning, ends, .. }) = bars {
            (axes[0].min, axes[0].max) =
                (axes[0].min.or(Some(ends[0])), axes[0].max.or(Some(ends[1])));
            axes[0].meaning = meaning;
            let own =
                drawn.iter().filter(|drawn| drawn.panel == index).flat_map(|drawn| &drawn.traces);
            let stands =
                !axes[1].log && !own.flat_map(|trace| &trace.points).any(|point| point[1] < 0.0);
            axes[1].min = axes[1].min.or(stands.then_some(0.0));
        }
        if panel.series.iter().any(|series| series.options.mark == Mark::Histogram) {
            let y = &panel.axes[1];
            let name =
                if is_per_decade(panel) { "Probability per decade" } else { "Probability density" };
            if y.label.is_none() {
                axes[1].label = styles::with_unit(Label::plain(name), &y.unit);
            }
            axes[1].min = y.min.or((!axes[1].log).then_some(0.0));
        }

        let own = || drawn.iter().filter(|drawn| drawn.panel == index);
        let mut layers = Vec::new();
        for drawn in own() {
            let series = &panel.series[drawn.series].options;
            let omitted = omissions(drawn, series.mark, &axes);
            warnings.extend(omitted.map(|what| format!("{}: {what}", drawn.name)));
            for trace in &drawn.traces {
                let style = styles.style(drawn.series, trace.group.as_ref());
                let shapes = shapes(series, trace, bar_width)
                    .map_err(|cause| format!("{}: {cause}", drawn.name))?;
                layers.extend(shapes.into_iter().map(|shape| Layer { shape, style }));
            }
        }
        let keys: Vec<_> = own().flat_map(Drawn::keys).collect();
        let draws: Vec<_> = own().map(|drawn| !drawn.traces.is_empty()).collect();
        Ok(figure::Panel {
            title: panel.title.as_ref().map(|title| title.label.clone()).unwrap_or_default(),
            axes,
            view: panel.view,
            layers,
            legend: styles.legend(&keys, &draws),
            ordered_colors: styles.groups.filter(|_| panel.legend).and_then(|all| all.color_bar()),
        })
    }
}

/// What a reader would not know is missing from a series.
fn omissions(drawn: &Drawn, mark: Mark, axes: &[figure::Axis; 3]) -> Option<String> {
    let points = || drawn.traces.iter().flat_map(|trace| &trace.points);
    let known = |point: &&figure::Xyz| point.iter().filter(|x| !x.is_nan()).count();
    let needed =
        if mark.is_rule() { 1 } else { 2 + usize::from(mark.is_field() || mark == Mark::Surface) };
    if drawn.traces.is_empty() {
        return Some("there is no row to draw; check its `where`".into());
    } else if points().all(|point| known(&point) < needed) {
        return Some("there is nothing to draw, as every row has a null".into());
    }
    // An empty bin is no news, and a contour's z is not on the axis of colours.
    let checked = match mark {
        Mark::Histogram => 0,
        Mark::Contour => 2,
        _ => 3,
    };
    (0..checked).filter(|&i| axes[i].log).find_map(|i| {
        let count = points().filter(|point| point[i] <= 0.0).count();
        let (axis, values) = (AXES[i], counted(count, "value"));
        (count > 0).then(|| format!("the log axis {axis} leaves out {values} at or below zero"))
    })
}

fn shapes(series: &Series, trace: &Trace, bar_width: f64) -> Result<Vec<Geom>, String> {
    use Geom::{Contour, Map, Rule, Surface};
    let grid = || {
        Grid::new(&trace.points)
            .ok_or("x and y do not lie on a grid: sweep both, or use `mark: points`")
    };
    let rules = |axis| trace.points.iter().map(|point| Rule { axis, at: point[axis] }).collect();
    let (arrow, shadow) = (series.arrow, series.shadow);
    let curve =
        Curve { points: trace.points.clone(), intervals: trace.intervals.clone(), arrow, shadow };
    Ok(match series.mark {
        Mark::Band => vec![Geom::Band(curve)],
        Mark::Bars => vec![Geom::Bars(curve, bar_width)],
        Mark::Steps => vec![Geom::Curve(stepped(curve))],
        Mark::Vline => rules(0),
        Mark::Hline => rules(1),
        Mark::Map => vec![Map(grid()?)],
        Mark::Surface => vec![Surface(grid()?)],
        Mark::Contour => {
            vec![Contour { grid: grid()?, levels: series.levels.clone().unwrap_or_default().0 }]
        }
        _ => vec![Geom::Curve(curve)],
    })
}

/// Each point but the last is repeated at the x of the next.
fn stepped(Curve { points, intervals, arrow, shadow }: Curve) -> Curve {
    let corners = 0..(2 * points.len()).saturating_sub(1);
    Curve {
        intervals: corners.clone().filter_map(|k| intervals.get(k / 2).copied()).collect(),
        points: corners.map(|k| [points[k.div_ceil(2)][0], points[k / 2][1], f64::NAN]).collect(),
        arrow,
        shadow,
    }
}

/// The table of [`DATA`].
fn data(drawn: &[Drawn], has_bars: bool) -> Table {
    let (mut panels, mut series, mut groups) = (Vec::new(), Vec::new(), Vec::new());
    let mut categories = Vec::new();
    let mut numbers: [Vec<f64>; 5] = Default::default();
    for drawn in drawn {
        for trace in &drawn.traces {
            let group = trace.group.as_ref().map(GroupValue::to_string);
            for (i, &[x, y, z]) in trace.points.iter().enumerate() {
                panels.push(drawn.panel as i64 + 1);
                series.push(drawn.series as i64 + 1);
                groups.push(group.clone());
                categories.push(trace.categories.get(i).map(GroupValue::to_string));
                let [low, high] = trace.intervals.get(i).copied().unwrap_or([f64::NAN; 2]);
                numbers.iter_mut().zip([x, y, z, low, high]).for_each(|(column, x)| column.push(x));
            }
        }
    }
    let table = Table::new().with("panel", panels).with("series", series).with("group", groups);
    let table = table.beside(DATA[3..].iter().map(|column| column.name).zip(numbers).collect());
    if has_bars { table.with("category", categories) } else { table }
}
