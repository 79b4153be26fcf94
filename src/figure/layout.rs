//! The page: panels in rows with their frames aligned, and legends that found no room inside.
//!
//! Margins are measured, not guessed: a panel's surroundings are drawn on a scrap canvas, and the
//! frame shrinks until they fit. The page keeps its width and grows downwards.

use super::canvas::{Anchor, Canvas, LEADING, TEXT};
use super::error::DrawError;
use super::geometry::{MILLIMETRE, Rect, Xy};
use super::scale::Scale;
use super::space::Space;
use super::{Color, Figure, Label, Panel, flat, legend};

/// The white border of the page, and the space between panels.
const BORDER: f64 = 3.0;
const GUTTER: f64 = 10.0;
/// No frame is narrower than this; the page widens instead.
const MIN_FRAME: f64 = 50.0;

/// A panel with its scales and its heading.
struct Subplot<'a> {
    panel: &'a Panel,
    scales: [Scale; 3],
    heading: Label,
}

impl Subplot<'_> {
    /// Draws the axes, the colour bars and the heading.
    fn draw_surroundings(&self, canvas: &mut Canvas, frame: Rect) -> Result<(), DrawError> {
        let Subplot { panel, scales, .. } = self;
        canvas.text_bounds = None;
        match panel.view {
            Some(view) => Space::new(panel, scales, view, frame).draw_axes(canvas),
            None => flat::draw_axes(canvas, panel, scales, frame),
        }
        let beside = |canvas: &Canvas| {
            7.0 + canvas.text_bounds.map_or(frame, |text| text.union(frame)).right
        };
        if panel.has_map() {
            let left = frame.right + 8.0;
            flat::draw_color_bar(canvas, (&panel.axes[2], &scales[2]), Color::map, left, frame)?;
        }
        if let Some(axis) = &panel.ordered_colors {
            let (left, scale) = (beside(canvas), Scale::new(axis, None, 0.0));
            flat::draw_color_bar(canvas, (axis, &scale), Color::ordered, left, frame)?;
        }
        for (i, line) in self.heading.wrap(frame.width() / TEXT).iter().rev().enumerate() {
            let at = [frame.left, frame.top - 8.0 - i as f64 * LEADING * TEXT];
            canvas.text(line, at, TEXT, Anchor::Start);
        }
        Ok(())
    }

    /// Draws the panel, and returns where its data leave ink.
    fn draw(&self, canvas: &mut Canvas, frame: Rect) -> Result<legend::Coverage, DrawError> {
        // The walls of a box lie behind the data, and a flat frame in front.
        if let Some(view) = self.panel.view {
            self.draw_surroundings(canvas, frame)?;
            return Ok(Space::new(self.panel, &self.scales, view, frame).draw_layers(canvas));
        }
        let ink = flat::draw_layers(canvas, self.panel, &self.scales, frame)?;
        self.draw_surroundings(canvas, frame)?;
        Ok(ink)
    }
}

/// The size that all frames share, and the room around them.
struct Frames {
    size: Xy,
    /// To the left and the right of each column.
    beside: Vec<Xy>,
    /// Above and below each row.
    around: Vec<Xy>,
}

impl Frames {
    fn fit(
        cells: &[Subplot],
        columns: usize,
        width: f64,
        height: f64,
    ) -> Result<Frames, DrawError> {
        let mut frames = Frames {
            size: [0.0, height],
            beside: vec![[0.0, 2.0]; columns],
            around: vec![[2.0, 0.0]; cells.len().div_ceil(columns)],
        };
        // Margins only grow, and by whole labels, so this settles in two or three rounds.
        for _ in 0..12 {
            let frame_width = ((width - frames.margins()) / columns as f64).max(MIN_FRAME);
            if frame_width == frames.size[0] {
                break;
            }
            frames.size[0] = frame_width;
            let frame = Rect::new([0.0; 2], frames.size);
            for (i, cell) in cells.iter().enumerate() {
                let mut scrap = Canvas::default();
                cell.draw_surroundings(&mut scrap, frame)?;
                let text = scrap.text_bounds.unwrap_or(frame);
                let grow =
                    |room: &mut Xy, need: Xy| *room = [0, 1].map(|k| room[k].max(need[k].ceil()));
                grow(&mut frames.beside[i % columns], [-text.left, text.right - frame.right]);
                grow(&mut frames.around[i / columns], [-text.top, text.bottom - frame.bottom]);
            }
        }
        Ok(frames)
    }

    /// The part of the page's width that is not frames.
    fn margins(&self) -> f64 {
        let columns: f64 = self.beside.iter().map(|[left, right]| left + right + GUTTER).sum();
        2.0 * BORDER + columns - GUTTER
    }
}

/// Draws the figure, and returns the page with its size.
pub fn draw(figure: &Figure) -> Result<(Canvas, Xy), DrawError> {
    let panels = &figure.panels;
    let columns = figure.columns.clamp(1, panels.len().max(1));
    let cell = |(index, panel): (usize, _)| {
        let panel: &Panel = panel;
        let letter = ('a'..='z').nth(index).filter(|_| panels.len() > 1);
        let letter =
            letter.map_or(Label::default(), |letter| Label::plain(&format!("({letter}) ")));
        Subplot { panel, scales: panel.scales(), heading: letter + panel.title.clone() }
    };
    let cells: Vec<Subplot> = panels.iter().enumerate().map(cell).collect();

    let asked = figure.width * MILLIMETRE;
    let aspect = if panels.iter().any(|panel| panel.view.is_some()) { 0.72 } else { 0.64 };
    let height =
        figure.height.map_or(aspect * asked / columns as f64, |height| height * MILLIMETRE);
    let frames = Frames::fit(&cells, columns, asked, height.max(MIN_FRAME))?;
    let width = frames.margins() + columns as f64 * frames.size[0];

    let mut canvas = Canvas::default();
    let title = figure.title.wrap((width - 2.0 * BORDER) / TEXT);
    canvas.paragraph(&title, [width / 2.0, BORDER], [1.0, 0.0], true);
    let mut top = BORDER + title.len() as f64 * (LEADING * TEXT + 1.0);

    // A legend that all panels share is drawn once: in the first with room, or under them all.
    let shared = panels.len() > 1 && panels.iter().all(|panel| panel.legend == panels[0].legend);
    let mut shared_is_drawn = false;
    for (row, [above, below]) in cells.chunks(columns).zip(&frames.around) {
        let row_bottom = top + above + frames.size[1] + below;
        let (mut left, mut bottom) = (BORDER, row_bottom);
        for (cell, [before, after]) in row.iter().zip(&frames.beside) {
            let frame = Rect::new([left + before, top + above], frames.size);
            let ink = cell.draw(&mut canvas, frame)?;
            let sections = &cell.panel.legend;
            if shared {
                shared_is_drawn =
                    shared_is_drawn || legend::draw_inside(&mut canvas, sections, &ink);
            } else if !sections.is_empty() && !legend::draw_inside(&mut canvas, sections, &ink) {
                let span = [left, frame.right + after];
                bottom =
                    bottom.max(legend::draw_below(&mut canvas, sections, span, row_bottom + 4.0));
            }
            left = frame.right + after + GUTTER;
        }
        top = bottom + GUTTER;
    }
    let mut bottom = top - GUTTER;
    if shared && !shared_is_drawn && !panels[0].legend.is_empty() {
        let span = [BORDER, width - BORDER];
        bottom = legend::draw_below(&mut canvas, &panels[0].legend, span, bottom + 4.0);
    }
    Ok((canvas, [width, bottom + BORDER]))
}
