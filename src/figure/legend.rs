//! Legends: their arrangement, and the search for a place that the data leave free.

use super::Entry;
use super::canvas::{Anchor, Canvas, LEADING, LINE, SMALL_TEXT};
use super::geometry::{Rect, Xy, between, distance};
use super::label::Label;
use super::style::Color;

const ROW: f64 = LEADING * SMALL_TEXT + 0.6;
const SAMPLE: f64 = 15.0;
const GAP: f64 = 4.0;
const COLUMN_GAP: f64 = 9.0;
/// The least distance of a legend from the frame, which clears the ticks, and from the data.
const INSET: f64 = 7.5;
const CLEARANCE: f64 = 5.0;
/// A single faint line must still be seen.
const PALEST: f64 = 0.6;
/// The space between a legend and its box.
const PADDING: f64 = 2.2;

/// Where a panel has something drawn, in cells of a point or so.
pub struct Coverage {
    frame: Rect,
    size: [usize; 2],
    cells: Vec<bool>,
}

impl Coverage {
    pub fn new(frame: Rect) -> Coverage {
        let size = [frame.width(), frame.height()].map(|side| side.ceil() as usize + 1);
        Coverage { frame, size, cells: vec![false; size[0] * size[1]] }
    }

    fn cell(&self, [x, y]: Xy) -> [usize; 2] {
        let offsets = [x - self.frame.left, y - self.frame.top];
        [0, 1].map(|i| (offsets[i] as usize).min(self.size[i] - 1))
    }

    pub fn point(&mut self, at: Xy) {
        let [i, j] = self.cell(at);
        self.cells[j * self.size[0] + i] = true;
    }

    pub fn line(&mut self, line: &[Xy]) {
        line.iter().for_each(|&point| self.point(point));
        for pair in line.windows(2) {
            let steps = (distance(pair[0], pair[1]) / 2.0).ceil();
            (1..steps as usize)
                .for_each(|i| self.point(between(pair[0], pair[1], i as f64 / steps)));
        }
    }

    /// The cells of `rect`, row by row.
    fn rows(&self, rect: Rect) -> impl Iterator<Item = std::ops::RangeInclusive<usize>> + use<> {
        let ([i0, j0], [i1, j1]) =
            (self.cell([rect.left, rect.top]), self.cell([rect.right, rect.bottom]));
        let width = self.size[0];
        (j0..=j1).map(move |j| j * width + i0..=j * width + i1)
    }

    pub fn cover(&mut self, rect: Rect) {
        self.rows(rect).for_each(|row| self.cells[row].fill(true));
    }

    /// A free place for a box: in a corner if possible, otherwise along an edge.
    fn find(&self, [width, height]: Xy, taken: &[Rect]) -> Option<Rect> {
        let inner = self.frame.grow(-INSET);
        let slack =
            Rect::new([inner.left, inner.top], [inner.width() - width, inner.height() - height]);
        if slack.width() < 0.0 || slack.height() < 0.0 {
            return None;
        }
        let corners = [[1.0, 1.0], [0.0, 1.0], [0.0, 0.0], [1.0, 0.0]];
        let edges = [0.5, 0.75, 0.25, 0.9, 0.1].map(|t| [[t, 1.0], [1.0, t], [0.0, t], [t, 0.0]]);
        let places = corners.into_iter().chain(edges.into_iter().flatten());
        places.map(|place| Rect::new(slack.at(place), [width, height])).find(|rect| {
            let near = rect.grow(CLEARANCE);
            !taken.iter().any(|other| near.overlaps(*other))
                && self.rows(near).all(|row| !self.cells[row].contains(&true))
        })
    }
}

/// Entries in columns, with their labels wrapped.
struct EntryBlock<'a> {
    /// Each entry with the lines of its label and its top left corner in the block.
    items: Vec<(&'a Entry, Vec<Label>, Xy)>,
    size: Xy,
}

impl<'a> EntryBlock<'a> {
    fn new<C: IntoIterator<Item = &'a Entry>>(
        columns: impl IntoIterator<Item = C>,
        room: f64,
    ) -> Self {
        let mut block = EntryBlock { items: Vec::new(), size: [-COLUMN_GAP, 0.0] };
        for column in columns {
            let (left, mut top) = (block.size[0] + COLUMN_GAP, 0.0);
            for entry in column {
                let lines = entry.label.wrap((room - SAMPLE - GAP) / SMALL_TEXT);
                let width = lines.iter().map(Label::width).fold(0.0, f64::max) * SMALL_TEXT;
                let bottom = top + ROW * lines.len().max(1) as f64;
                block.items.push((entry, lines, [left, top]));
                block.size =
                    [block.size[0].max(left + SAMPLE + GAP + width), block.size[1].max(bottom)];
                top = bottom;
            }
        }
        block
    }

    fn draw(&self, canvas: &mut Canvas, [left, top]: Xy) {
        for (entry, lines, offset) in &self.items {
            let (x, y) = (left + offset[0], top + offset[1] + ROW / 2.0);
            let style = &entry.style;
            if entry.patch {
                let patch = Rect::new([x + 2.0, y - 3.0], [SAMPLE - 4.0, 6.0]).corners();
                let fill = style.color.blend(Color::WHITE, 1.0 - style.opacity.unwrap_or(0.5));
                canvas.polygon(&patch, fill, 1.0, style.opacity.is_none().then_some(style.color));
            } else if let Some(dash) = style.line {
                let paleness = style.opacity.map_or(0.0, |opacity| (1.0 - opacity).min(PALEST));
                let color = style.color.blend(Color::WHITE, paleness);
                canvas.lines(
                    &[[[x, y], [x + SAMPLE, y]]],
                    color,
                    style.width.unwrap_or(LINE),
                    dash,
                );
            }
            canvas.markers(&[[x + SAMPLE / 2.0, y]], style);
            for (i, line) in lines.iter().enumerate() {
                let at = [x + SAMPLE + GAP, y + ROW * i as f64];
                canvas.text(line, at, SMALL_TEXT, Anchor::Start);
            }
        }
    }
}

/// Draws the legend inside the frame if it fits clear of the ink, and says whether it did.
pub fn draw_inside(canvas: &mut Canvas, sections: &[Vec<Entry>], ink: &Coverage) -> bool {
    let room = 0.7 * ink.frame.width();
    let all: Vec<&Entry> = sections.iter().flatten().collect();
    let arrangements = [
        vec![EntryBlock::new([all.iter().copied()], room)],
        sections.iter().map(|section| EntryBlock::new([section], room)).collect(),
        vec![EntryBlock::new(sections, room)],
        sections
            .iter()
            .map(|s| EntryBlock::new(s.chunks(s.len().div_ceil(2).max(1)), room))
            .collect(),
    ];
    for blocks in arrangements {
        let mut places = Vec::new();
        for block in &blocks {
            places.extend(ink.find(block.size, &places));
        }
        if places.len() == blocks.len() {
            // A box keeps a lone marker from passing for a point of the data.
            let boxed = all.iter().any(|entry| entry.style.line.is_none());
            for (block, at) in blocks.iter().zip(places) {
                if boxed {
                    let edge = Color::GREY.blend(Color::WHITE, 0.3);
                    canvas.polygon(&at.grow(PADDING).corners(), Color::WHITE, 1.0, Some(edge));
                }
                block.draw(canvas, [at.left, at.top]);
            }
            return true;
        }
    }
    false
}

/// Draws the legend from `top` down, centred within `span`, and returns its bottom.
pub fn draw_below(canvas: &mut Canvas, sections: &[Vec<Entry>], span: Xy, mut top: f64) -> f64 {
    let (left, room) = (span[0], span[1] - span[0]);
    for section in sections {
        let with_rows = |rows: usize| EntryBlock::new(section.chunks(rows), room);
        let mut blocks = (1..=section.len()).map(with_rows);
        if let Some(block) = blocks.find(|block| block.size[0] <= room + 1e-6) {
            block.draw(canvas, [left + (room - block.size[0]) / 2.0, top]);
            top += block.size[1] + 2.0;
        }
    }
    top
}
