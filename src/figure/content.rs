//! What a figure shows: its panels, their layers and their legends.

use serde::{Deserialize, Serialize};

use super::geometry::Xyz;
use super::grid::Grid;
use super::label::Label;
use super::scale::{Axis, Extent, Scale};
use super::style::Style;

/// Panels in rows.
pub struct Figure {
    pub title: Label,
    pub panels: Vec<Panel>,
    pub columns: usize,
    /// The width of the whole figure, in millimetres.
    pub width: f64,
    /// The height of each panel's frame, in millimetres; by default it follows the width.
    pub height: Option<f64>,
}

/// One set of axes and what is drawn on them, back to front.
#[derive(Default)]
pub struct Panel {
    pub title: Label,
    /// x, y and z. On a flat panel z is the colour of a map.
    pub axes: [Axis; 3],
    /// The viewpoint, which makes the panel three-dimensional.
    pub view: Option<View>,
    pub layers: Vec<Layer>,
    /// The legend's sections; each is kept together.
    pub legend: Vec<Vec<Entry>>,
    /// A colour bar that explains layers coloured with [`Color::ordered`].
    pub ordered_colors: Option<Axis>,
}

pub struct Layer {
    pub shape: Geom,
    pub style: Style,
}

pub enum Geom {
    /// Points, marked or joined as the style says.
    Curve(Curve),
    /// The area between the ends of a curve's intervals.
    Band(Curve),
    /// A bar from 0 to each point, of a width on the x axis.
    Bars(Curve, f64),
    /// A line across a flat panel, where axis 0 or 1 has the value `at`.
    Rule {
        axis: usize,
        at: f64,
    },
    /// Cells coloured by z, with a colour bar.
    Map(Grid),
    /// The lines on which the grid takes each of the levels.
    Contour {
        grid: Grid,
        levels: Vec<f64>,
    },
    Surface(Grid),
}

#[derive(Default)]
pub struct Curve {
    pub points: Vec<Xyz>,
    /// For each point, or for none, an interval of y: bars on markers, a band along a bare line.
    pub intervals: Vec<[f64; 2]>,
    /// Show the direction of travel.
    pub arrow: bool,
    /// Repeat the curve on the floor of a three-dimensional panel.
    pub shadow: bool,
}

/// A line of a legend.
#[derive(Clone, PartialEq)]
pub struct Entry {
    pub label: Label,
    pub style: Style,
    /// Show a patch of the colour, as for a surface.
    pub patch: bool,
}

/// The share of the data's range that is left free at each end.
const PADDING: f64 = 0.05;

impl Panel {
    pub(super) fn has_map(&self) -> bool {
        self.layers.iter().any(|layer| matches!(layer.shape, Geom::Map(_)))
    }

    /// The scales of its axes. An open end follows the data that the given ends leave in view.
    pub(super) fn scales(&self) -> [Scale; 3] {
        let axes = &self.axes[..if self.view.is_some() { 3 } else { 2 }];
        let shown = |axis: &Axis, value: f64| {
            axis.admits(value)
                && axis.min.is_none_or(|min| value >= min)
                && axis.max.is_none_or(|max| value <= max)
        };
        let in_view = |point: &[f64]| axes.iter().zip(point).all(|(axis, &x)| shown(axis, x));
        let mut extents: [Extent; 3] = [None; 3];
        let mut note = |axis: usize, value: f64| {
            if shown(&self.axes[axis], value) {
                let [low, high] = extents[axis].unwrap_or([value; 2]);
                extents[axis] = Some([low.min(value), high.max(value)]);
            }
        };
        for layer in &self.layers {
            match &layer.shape {
                Geom::Curve(curve) | Geom::Band(curve) | Geom::Bars(curve, _) => {
                    for (i, point) in curve.points.iter().enumerate().filter(|(_, p)| in_view(*p)) {
                        (0..axes.len()).for_each(|axis| note(axis, point[axis]));
                        curve.intervals.get(i).into_iter().flatten().for_each(|&y| note(1, y));
                        matches!(layer.shape, Geom::Bars(..)).then(|| note(1, 0.0));
                    }
                }
                Geom::Rule { axis, at } => note(*axis, *at),
                Geom::Map(grid) | Geom::Surface(grid) | Geom::Contour { grid, .. } => {
                    let count = if matches!(layer.shape, Geom::Contour { .. }) { 2 } else { 3 };
                    for point in grid.points().filter(|point| in_view(point)) {
                        (0..count).for_each(|axis| note(axis, point[axis]));
                    }
                    if let Geom::Map(grid) = &layer.shape {
                        for (i, axis) in axes.iter().enumerate() {
                            grid.outer_edges(i, axis.log).into_iter().for_each(|x| note(i, x));
                        }
                    }
                }
            }
        }
        let padding = match self.view {
            Some(_) => PADDING / 2.0,
            None if self.has_map() => 0.0,
            None => PADDING,
        };
        std::array::from_fn(|i| Scale::new(&self.axes[i], extents[i], padding))
    }
}

#[derive(Clone, Copy, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "PlotView"))]
#[serde(default, deny_unknown_fields)]
pub struct View {
    /// The angle of the eye around the z axis, in degrees from the x axis towards the y axis.
    pub azimuth: f64,
    /// The angle of the eye above the floor, from 5 to 75 degrees.
    pub elevation: f64,
}

impl Default for View {
    fn default() -> View {
        View { azimuth: -55.0, elevation: 24.0 }
    }
}
