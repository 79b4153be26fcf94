//! Figures for print: plain values in, SVG, PDF and PNG out.
//!
//! A figure is laid out once, in points, as an SVG that carries its own font; the PDF and the PNG
//! are drawn from that SVG. Nothing depends on the clock or on the fonts of the machine.

mod calendar;
mod canvas;
mod content;
mod error;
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

pub use content::{Curve, Entry, Figure, Geom, Layer, Panel, View};
pub use geometry::Xyz;
pub use grid::Grid;
pub use label::Label;
pub use scale::{Axis, Meaning};
pub use style::{BAND_OPACITY, Color, Dash, Marker, Style};

use self::error::DrawError;
use self::export::Rendered;

impl Figure {
    /// Draws the figure. Equal figures give equal bytes.
    pub fn render(&self) -> Result<Rendered, DrawError> {
        let (canvas, size) = layout::draw(self)?;
        export::all_formats(&canvas, size)
    }
}
