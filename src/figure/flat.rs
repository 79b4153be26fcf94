//! Panels with two axes: the frame with its ticks, and curves, rules, colour maps and contours.

use super::canvas::{Anchor, Canvas, HAIRLINE, LINE, SMALL_TEXT, TEXT, text_size};
use super::error::DrawError;
use super::export::{BLANK, PIXELS_PER_POINT, shade, shaded_image};
use super::geometry::{Rect, Xy, along, clip, in_unit_cube, longest, step, thin};
use super::legend::Coverage;
use super::scale::Scale;
use super::style::{BAND_OPACITY, ColorMap};
use super::ticks::Ticks;
use super::{Axis, Color, Curve, Dash, Geom, Grid, Label, Layer, Panel, Style};

const MAJOR_TICK: f64 = 3.2;
const MINOR_TICK: f64 = 1.7;
/// The space between a frame and its tick labels, and between those and the axis label.
const GAP: f64 = 3.0;
/// The direction of labels that have no room side by side.
const SLANT: Xy = [0.8, -0.6];

#[derive(Clone, Copy, PartialEq)]
enum AxisSide {
    Bottom,
    Left,
    Right,
}

/// Draws the frame, ticks and axis labels. Ticks point inwards, on all four sides, except around
/// a colour map, which would hide them.
pub fn draw_axes(canvas: &mut Canvas, panel: &Panel, scales: &[Scale; 3], frame: Rect) {
    canvas.outline(frame);
    for (i, side) in [AxisSide::Bottom, AxisSide::Left].into_iter().enumerate() {
        draw_axis(canvas, &panel.axes[i], &scales[i], frame, side, !panel.has_map());
    }
}

fn draw_axis(
    canvas: &mut Canvas,
    axis: &Axis,
    scale: &Scale,
    frame: Rect,
    side: AxisSide,
    inward: bool,
) {
    let (width, height) = (frame.width(), frame.height());
    let (start, span, out, depth) = match side {
        AxisSide::Bottom => (frame.at([0.0, 0.0]), [width, 0.0], [0.0, 1.0], height),
        AxisSide::Left => (frame.at([0.0, 0.0]), [0.0, -height], [-1.0, 0.0], width),
        AxisSide::Right => (frame.at([1.0, 0.0]), [0.0, -height], [1.0, 0.0], width),
    };
    let ticks = Ticks::of(&axis.meaning, scale, span);
    let major = ticks.major.iter().map(|&(at, _)| (at, MAJOR_TICK));
    let is_minor = |at: &&f64| ticks.major.iter().all(|(major, _)| (major - **at).abs() > 1e-6);
    let mut strokes = Vec::new();
    for (at, size) in major.chain(ticks.minor.iter().filter(is_minor).map(|&at| (at, MINOR_TICK))) {
        let foot = step(start, span, at);
        let across: &[Xy] =
            if inward { &[[0.0, -size], [-depth, size - depth]] } else { &[[0.0, size]] };
        strokes.extend(across.iter().map(|ends| ends.map(|offset| step(foot, out, offset))));
    }
    canvas.rules(&strokes);

    let gap = GAP + if inward { 0.0 } else { MAJOR_TICK - 1.0 };
    let [width, height] = ticks.label_size();
    let (offset, anchor, reach) = match side {
        AxisSide::Bottom => (gap + height / 2.0, Anchor::Middle, height),
        AxisSide::Left => (gap, Anchor::End, width + 1.0),
        AxisSide::Right => (gap, Anchor::Start, width + 1.0),
    };
    let reach = if ticks.is_crowded { height - width * SLANT[1] } else { reach };
    for (at, label) in &ticks.major {
        let (anchor, ahead) =
            if ticks.is_crowded { (Anchor::End, SLANT) } else { (anchor, [1.0, 0.0]) };
        canvas.text_along(
            label,
            step(step(start, span, *at), out, offset),
            SMALL_TEXT,
            anchor,
            ahead,
        );
    }
    let (ahead, room) = match side {
        AxisSide::Bottom => ([1.0, 0.0], frame.width()),
        _ => ([0.0, -1.0], frame.height()),
    };
    let at = step(step(start, span, 0.5), out, gap + reach + GAP - 1.0);
    canvas.paragraph(&axis.label.wrap((room + 10.0) / TEXT), at, ahead, side != AxisSide::Left);
}

/// Draws a colour bar whose left edge is at `left`, as high as the frame.
pub fn draw_color_bar(
    canvas: &mut Canvas,
    (axis, scale): (&Axis, &Scale),
    colors: ColorMap,
    left: f64,
    frame: Rect,
) -> Result<(), DrawError> {
    let bar = Rect::new([left, frame.top], [8.0, frame.height()]);
    let shades: Vec<u8> = (0..BLANK).rev().collect();
    canvas.image(bar, &shaded_image(1, &shades, colors)?);
    canvas.outline(bar);
    draw_axis(canvas, axis, scale, bar, AxisSide::Right, false);
    Ok(())
}

/// Draws a panel's layers, and returns where they leave ink.
pub fn draw_layers(
    canvas: &mut Canvas,
    panel: &Panel,
    scales: &[Scale; 3],
    frame: Rect,
) -> Result<Coverage, DrawError> {
    let mut painter =
        Painter { canvas, scales, frame, ink: Coverage::new(frame), on_map: panel.has_map() };
    // Whatever the order of the layers, maps lie under areas, those under lines, and those under
    // markers.
    for layer in &panel.layers {
        if let Geom::Map(grid) = &layer.shape {
            painter.map(grid)?;
        }
    }
    for Layer { shape, style } in &panel.layers {
        match shape {
            Geom::Curve(curve) if style.line.is_some() && style.marker.is_none() => {
                painter.band(curve, style.color, BAND_OPACITY * style.opacity.unwrap_or(1.0))
            }
            Geom::Band(curve) => {
                painter.band(curve, style.color, style.opacity.unwrap_or(BAND_OPACITY))
            }
            Geom::Bars(curve, width) => painter.bars(curve, *width, style),
            _ => {}
        }
    }
    for Layer { shape, style } in &panel.layers {
        painter.with_opacity(style, |painter| match shape {
            Geom::Curve(curve) => painter.line(curve, style),
            Geom::Rule { axis, at } => {
                let at = scales[*axis].fraction(*at);
                let ends = [0.0, 1.0].map(|end| if *axis == 0 { [at, end] } else { [end, at] });
                painter.stroke(&painter.visible(&ends), style, 0.8 * LINE);
            }
            Geom::Contour { grid, levels } => painter.contours(grid, levels, style),
            _ => {}
        });
    }
    for Layer { shape, style } in panel.layers.iter().filter(|layer| layer.style.marker.is_some()) {
        if let Geom::Curve(curve) = shape {
            painter.with_opacity(style, |painter| painter.markers(curve, style));
        }
    }
    Ok(painter.ink)
}

struct Painter<'a> {
    canvas: &'a mut Canvas,
    scales: &'a [Scale; 3],
    frame: Rect,
    ink: Coverage,
    on_map: bool,
}

impl Painter<'_> {
    fn with_opacity(&mut self, style: &Style, draw: impl FnOnce(&mut Self)) {
        style.opacity.inspect(|_| self.canvas.translucent(style.opacity));
        draw(self);
        style.opacity.inspect(|_| self.canvas.translucent(None));
    }

    fn bars(&mut self, curve: &Curve, width: f64, style: &Style) {
        for &[x, y, _] in &curve.points {
            let Some(heights) = self.interval([0.0, y]) else { continue };
            let sides = [-0.5, 0.5].map(|side| self.scales[0].fraction(x + side * width));
            let corners =
                [0, 1].map(|k| self.frame.at([sides[k], heights[k]].map(|x| x.clamp(0.0, 1.0))));
            let Some(bar) = Rect::around(corners) else { continue };
            let fill = style.color.blend(Color::WHITE, 0.5);
            self.canvas.polygon(
                &bar.corners(),
                fill,
                style.opacity.unwrap_or(1.0),
                Some(style.color),
            );
            self.ink.cover(bar);
        }
        self.markers(curve, &Style { color: Color::BLACK, marker: None, ..*style });
    }

    fn fractions(&self, curve: &Curve) -> Vec<Xy> {
        curve.points.iter().map(|point| [0, 1].map(|i| self.scales[i].fraction(point[i]))).collect()
    }

    /// The parts of a line that are in the frame, on the page.
    fn visible(&self, fractions: &[Xy]) -> Vec<Vec<Xy>> {
        let on_page = |piece: Vec<Xy>| piece.into_iter().map(|at| self.frame.at(at)).collect();
        clip(fractions).into_iter().map(on_page).collect()
    }

    /// The fractions of an interval's ends. One at or below zero on a log axis is off the frame.
    fn interval(&self, ends: [f64; 2]) -> Option<Xy> {
        let scale = &self.scales[1];
        let ends = ends.map(|y| if scale.log && y <= 0.0 { -1.0 } else { scale.fraction(y) });
        (!ends[0].is_nan() && !ends[1].is_nan()).then_some(ends)
    }

    fn stroke(&mut self, lines: &[Vec<Xy>], style: &Style, width: f64) {
        let (Some(dash), width) = (style.line, style.width.unwrap_or(width)) else { return };
        if self.on_map && style.color != Color::WHITE {
            // A white casing keeps the line apart from any colour of the map.
            self.canvas.lines(lines, Color::WHITE, width + 0.9, dash);
        }
        self.canvas.lines(lines, style.color, width, dash);
        lines.iter().for_each(|line| self.ink.line(&thin(line)));
    }

    fn line(&mut self, curve: &Curve, style: &Style) {
        if style.line.is_none() {
            return;
        }
        let lines = self.visible(&self.fractions(curve));
        self.stroke(&lines, style, LINE);
        let lone: Vec<_> = lines.iter().filter(|line| line.len() == 1).collect();
        self.canvas.lines(&lone, style.color, 2.5 * LINE, Dash::Solid);
        if curve.arrow {
            self.canvas.arrow(&lines, style.color);
        }
    }

    fn band(&mut self, curve: &Curve, color: Color, opacity: f64) {
        let (fractions, intervals) = (self.fractions(curve), &curve.intervals);
        let slice = |(&[x, _], &ends): (&Xy, &[f64; 2])| {
            let ends = self.interval(ends).filter(|_| in_unit_cube(&[x]))?;
            Some(ends.map(|y| self.frame.at([x, y.clamp(0.0, 1.0)])))
        };
        let slices: Vec<Option<[Xy; 2]>> = fractions.iter().zip(intervals).map(slice).collect();
        for run in slices.split(Option::is_none).filter(|run| run.len() > 1) {
            let [lower, upper] = [0, 1]
                .map(|end| thin(&run.iter().flatten().map(|ends| ends[end]).collect::<Vec<_>>()));
            let outline: Vec<Xy> = lower.into_iter().chain(upper.into_iter().rev()).collect();
            self.canvas.polygon(&outline, color, opacity, None);
            self.ink.line(&outline);
            run.iter().flatten().for_each(|ends| self.ink.line(ends));
        }
    }

    fn markers(&mut self, curve: &Curve, style: &Style) {
        const CAP: f64 = 1.5;
        let mut points = Vec::new();
        let mut bars: Vec<[Xy; 2]> = Vec::new();
        let mut seen = std::collections::HashSet::new();
        let fractions = self.fractions(curve).into_iter();
        for (i, at) in fractions.enumerate().filter(|(_, at)| in_unit_cube(at)) {
            points.push(self.frame.at(at));
            let Some(ends) = curve.intervals.get(i).and_then(|&ends| self.interval(ends)) else {
                continue;
            };
            let bar = ends.map(|y| self.frame.at([at[0], y.clamp(0.0, 1.0)]));
            if seen.insert(bar.map(|end| end.map(|x| (2.0 * x) as i64))) {
                bars.push(bar);
                // An end that the frame cuts off has no cap.
                let capped =
                    (0..2).filter(|&end| in_unit_cube(&[ends[end]]) && curve.points.len() <= 200);
                bars.extend(capped.map(|end| [-CAP, CAP].map(|x| step(bar[end], [1.0, 0.0], x))));
            }
        }
        self.canvas.lines(&bars, style.color, 1.3 * HAIRLINE, Dash::Solid);
        self.canvas.markers(&points, style);
        bars.iter().for_each(|bar| self.ink.line(bar));
        points.iter().for_each(|&at| self.ink.cover(Rect::new(at, [0.0; 2]).grow(1.0)));
    }

    /// A map is one image at the resolution of print: it has no seams between cells, takes uneven
    /// grids and log axes as they come, and stays sharp in viewers that smooth images.
    fn map(&mut self, grid: &Grid) -> Result<(), DrawError> {
        let [width, height] = [self.frame.width(), self.frame.height()]
            .map(|side| ((side * PIXELS_PER_POINT) as usize).clamp(1, 4000));
        let columns = grid.cells(0, &self.scales[0], width);
        let rows = grid.cells(1, &self.scales[1], height);
        let mut shades = Vec::with_capacity(width * height);
        for (y, row) in rows.iter().enumerate().rev() {
            for run in columns.chunk_by(|a, b| a == b) {
                let value = run[0].zip(*row).map_or(f64::NAN, |(i, j)| grid.point([i, j])[2]);
                let shade = shade(self.scales[2].fraction(value));
                let x = shades.len() % width;
                if shade != BLANK {
                    let ends = [x, x + run.len()]
                        .map(|x| [x as f64 / width as f64, y as f64 / height as f64]);
                    self.ink.line(&ends.map(|end| self.frame.at(end)));
                }
                shades.resize(shades.len() + run.len(), shade);
            }
        }
        self.canvas.image(self.frame, &shaded_image(width, &shades, Color::map)?);
        Ok(())
    }

    /// With several levels, each is written on its longest line.
    fn contours(&mut self, grid: &Grid, levels: &[f64], style: &Style) {
        let mut tags = Vec::new();
        for &level in levels {
            let lines = grid.contour(level, self.scales);
            let lines: Vec<_> = lines.iter().flat_map(|line| self.visible(line)).collect();
            self.stroke(&lines, style, if levels.len() == 1 { 1.3 * LINE } else { 0.8 * LINE });
            let middle =
                longest(&lines).and_then(|line| along(line, 0.5)).filter(|_| levels.len() > 1);
            tags.extend(middle.map(|at| (Label::number(level, 6), at)));
        }
        for (label, at) in tags {
            let [width, height] = text_size(&label, SMALL_TEXT);
            let inner = self.frame.grow(-1.0);
            let left = (at[0] - width / 2.0).min(inner.right - width).max(inner.left);
            let top = (at[1] - height / 2.0).min(inner.bottom - height).max(inner.top);
            let tag = Rect::new([left, top], [width, height]);
            self.canvas.polygon(&tag.grow(0.5).corners(), Color::WHITE, 0.9, None);
            self.canvas.text(&label, tag.at([0.5, 0.5]), SMALL_TEXT, Anchor::Middle);
            self.ink.cover(tag);
        }
    }
}
