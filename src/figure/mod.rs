//! Figures for print: plain values in, SVG, PDF and PNG out.
//!
//! A figure is laid out once, in points, as an SVG that carries its own font; the PDF and the PNG
//! are drawn from that SVG. Nothing depends on the clock or on the fonts of the machine.

mod canvas;
mod export;
mod flat;
mod font;
mod geometry;
mod grid;
mod label;
mod layout;
mod legend;
mod markup;
mod scale;
mod space;
mod style;
#[cfg(test)]
mod tests;
mod ticks;

pub use grid::Grid;
pub use label::Label;
pub use style::{Color, Dash, Marker, Style};

/// A point in the units of the data. A flat panel ignores the third coordinate; NaN means "no value".
pub type Point = [f64; 3];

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

/// An axis. An end that is left out follows the data.
#[derive(Clone, Default)]
pub struct Axis {
    pub label: Label,
    pub log: bool,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

impl Axis {
    /// Whether `value` has a place on this axis, within its ends or beyond them.
    pub fn admits(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.log)
    }
}

/// Where a three-dimensional panel is seen from, in degrees.
#[derive(Clone, Copy)]
pub struct View {
    /// The angle of the eye around the z axis, from the x axis towards the y axis.
    pub azimuth: f64,
    /// The angle of the eye above the floor.
    pub elevation: f64,
}

pub struct Layer {
    pub shape: Shape,
    pub style: Style,
}

pub enum Shape {
    /// Points, marked or joined as the style says.
    Curve(Curve),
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
    pub points: Vec<Point>,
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

/// A figure in its three formats.
pub struct Rendered {
    pub svg: Vec<u8>,
    pub pdf: Vec<u8>,
    pub png: Vec<u8>,
    /// The characters of labels that the font lacks.
    pub missing_characters: Vec<char>,
}

/// Why a figure could not be drawn.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "the figure would be {0:.0} mm by {1:.0} mm, too large to draw; use fewer panels or shorter legends"
    )]
    TooLarge(f64, f64),
    #[error("could not write the figure's {part}: {cause}")]
    Encoding { part: &'static str, cause: String },
}

impl Error {
    fn encoding(part: &'static str, cause: impl std::fmt::Debug) -> Error {
        Error::Encoding { part, cause: format!("{cause:?}") }
    }
}

impl Figure {
    /// Draws the figure. Equal figures give equal bytes.
    pub fn render(&self) -> Result<Rendered, Error> {
        let (canvas, size) = layout::draw(self)?;
        export::all_formats(&canvas, size)
    }
}
