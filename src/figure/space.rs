//! Panels with three axes: a box in parallel projection, with curves and surfaces inside it.

use super::canvas::{Anchor, Canvas, LINE, SMALL_TEXT, TEXT, text_size};
use super::geometry::{Rect, Xy, clip, direction, distance, in_unit_cube, step};
use super::legend::Coverage;
use super::scale::Scale;
use super::ticks::Ticks;
use super::{Color, Curve, Dash, Geom, Grid, Panel, Style, View, Xyz};
use crate::collections::Sort;

/// The height of the box against the sides of its floor.
const HEIGHT: f64 = 0.9;
/// The most facets along a side of a surface; a finer grid is sampled.
const MAX_FACETS: usize = 40;

/// The projection of the unit cube that fills a frame.
pub struct Space<'a> {
    panel: &'a Panel,
    scales: &'a [Scale; 3],
    frame: Rect,
    origin: Xy,
    /// Each edge of the cube, on the page.
    edges: [Xy; 3],
    /// The direction towards the eye.
    eye: Xyz,
}

impl<'a> Space<'a> {
    pub fn new(panel: &'a Panel, scales: &'a [Scale; 3], view: View, frame: Rect) -> Space<'a> {
        let (sin_a, cos_a) = libm::sincos(view.azimuth.to_radians());
        let (sin_e, cos_e) = libm::sincos(view.elevation.to_radians());
        let edges = [[-sin_a, cos_a * sin_e], [cos_a, sin_a * sin_e], [0.0, -HEIGHT * cos_e]];
        let stretch =
            |i: usize, side: f64| side / edges.iter().map(|edge| edge[i].abs()).sum::<f64>();
        let stretch = [stretch(0, frame.width()), stretch(1, frame.height())];
        let edges = edges.map(|edge| [edge[0] * stretch[0], edge[1] * stretch[1]]);
        let origin = edges.iter().fold(frame.at([0.5, 0.5]), |at, &edge| step(at, edge, -0.5));
        let eye = [cos_a * cos_e, sin_a * cos_e, HEIGHT * sin_e];
        Space { panel, scales, frame, origin, edges, eye }
    }

    fn project(&self, at: Xyz) -> Xy {
        (0..3).fold(self.origin, |page, i| step(page, self.edges[i], at[i]))
    }

    fn nearness(&self, points: &[Xyz]) -> f64 {
        let each = points.iter().map(|at| (0..3).map(|i| at[i] * self.eye[i]).sum::<f64>());
        each.filter(|nearness| !nearness.is_nan()).sum::<f64>() / points.len() as f64
    }

    fn fractions(&self, point: Xyz) -> Xyz {
        std::array::from_fn(|i| self.scales[i].fraction(point[i]))
    }

    /// The corner where the floor meets the two far walls.
    fn far_corner(&self) -> Xyz {
        self.eye.map(|towards| if towards > 0.0 { 0.0 } else { 1.0 })
    }

    /// Draws the floor and the far walls with their grid, and the three axes in front.
    pub fn draw_axes(&self, canvas: &mut Canvas) {
        let far = self.far_corner();
        let ticks = [0, 1, 2].map(|i| Ticks::new(&self.scales[i], self.edges[i]));
        let grey = |share| Color::WHITE.blend(Color::BLACK, share);
        let mut grid = Vec::new();
        for wall in 0..3 {
            let (u, v) = ((wall + 1) % 3, (wall + 2) % 3);
            let on_wall = |a, b| self.project(with(with(far, u, a), v, b));
            let corners =
                [on_wall(0.0, 0.0), on_wall(1.0, 0.0), on_wall(1.0, 1.0), on_wall(0.0, 1.0)];
            let fill = grey(if wall == 2 { 0.045 } else { 0.015 });
            canvas.polygon(&corners, fill, 1.0, Some(grey(0.4)));
            grid.extend(ticks[u].major.iter().map(|&(at, _)| [on_wall(at, 0.0), on_wall(at, 1.0)]));
            grid.extend(ticks[v].major.iter().map(|&(at, _)| [on_wall(0.0, at), on_wall(1.0, at)]));
        }
        canvas.lines(&grid, grey(0.16), 0.3, Dash::Solid);

        // x and y run along the near edges of the floor, z up the leftmost edge of a wall.
        let near = |axis: usize| with(far, axis, 1.0 - far[axis]);
        let outwards = |axis: usize| direction(self.project(far), self.project(near(axis)));
        let left = usize::from(self.project(near(1))[0] < self.project(near(0))[0]);
        let mut taken = Vec::new();
        for (axis, across) in [(2, left), (0, 1), (1, 0)] {
            let start = self.project(with(near(across), axis, 0.0));
            let out = if axis == 2 { [-1.0, 0.0] } else { outwards(across) };
            self.draw_axis(canvas, axis, &ticks[axis], start, out, &mut taken);
        }
    }

    /// Where two axes meet, a tick label that would fall on one already `taken` is left out.
    fn draw_axis(
        &self,
        canvas: &mut Canvas,
        axis: usize,
        ticks: &Ticks,
        start: Xy,
        out: Xy,
        taken: &mut Vec<Rect>,
    ) {
        let span = self.edges[axis];
        let end = step(start, span, 1.0);
        let ahead = if span[0] < 0.0 { direction(end, start) } else { direction(start, end) };
        let down = [-ahead[1], ahead[0]];
        let below = down[0] * out[0] + down[1] * out[1] > 0.0;
        let normal = if below { down } else { down.map(|x| -x) };
        // How far a label of this size reaches from its centre, square to the axis.
        let reach =
            |[width, height]: Xy| (width * normal[0].abs() + height * normal[1].abs()) / 2.0;

        let mut strokes = vec![[start, end]];
        for (at, label) in &ticks.major {
            let foot = step(start, span, *at);
            let tip = step(foot, out, 3.0);
            strokes.push([foot, tip]);
            // The label hangs from the tick by the side or the corner that faces the axis.
            let [width, height] = text_size(label, SMALL_TEXT);
            let lean = normal.map(|x| (2.5 * x).clamp(-1.0, 1.0));
            let centre = [tip[0] + lean[0] * width / 2.0, tip[1] + lean[1] * height / 2.0];
            let [x, y] = step(centre, normal, 1.2);
            let place = Rect::new([x - width / 2.0, y - SMALL_TEXT / 2.0], [width, SMALL_TEXT]);
            if !taken.iter().any(|other| place.overlaps(*other)) {
                canvas.text(label, [x, y], SMALL_TEXT, Anchor::Middle);
                taken.push(place);
            }
        }
        canvas.rules(&strokes);
        let at = step(step(start, span, 0.5), normal, 5.5 + 2.0 * reach(ticks.label_size()));
        let room = distance(start, end).max(60.0) + 20.0;
        canvas.paragraph(&self.panel.axes[axis].label.wrap(room / TEXT), at, ahead, below);
    }

    /// Draws the layers, far ones first, and returns where the box and its labels leave ink.
    pub fn draw_layers(&self, canvas: &mut Canvas) -> Coverage {
        let mut facets = Vec::new();
        let mut curves = Vec::new();
        for layer in &self.panel.layers {
            match &layer.shape {
                Geom::Surface(grid) => {
                    let color = layer.style.color;
                    facets.extend(self.facets(grid).into_iter().map(|facet| (facet, color)));
                }
                Geom::Curve(curve) => {
                    let points: Vec<_> = curve.points.iter().map(|&p| self.fractions(p)).collect();
                    curves.push((self.nearness(&points), points, curve, &layer.style));
                }
                _ => {}
            }
        }
        for (_, points, _, style) in curves.iter().filter(|(_, _, curve, _)| curve.shadow) {
            self.shadow(canvas, points, style);
        }
        // A facet hides only those over a farther cell of the floor, and lower ones over its own.
        let order = |facet: &[Xyz; 4]| {
            (self.nearness(&facet.map(|corner| with(corner, 2, 0.0))), self.nearness(facet))
        };
        facets.order_by(|(a, _), (b, _)| {
            let (a, b) = (order(a), order(b));
            a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
        });
        for (facet, color) in facets {
            let corners = facet.map(|corner| self.project(corner));
            canvas.polygon(&corners, color.blend(Color::WHITE, 0.5), 0.4, Some(color));
        }
        curves.order_by(|a, b| a.0.total_cmp(&b.0));
        for (_, points, curve, style) in &curves {
            self.curve(canvas, points, curve, style);
        }
        // The corners that the box leaves free hold its labels, so a legend always goes outside.
        let mut ink = Coverage::new(self.frame);
        ink.cover(self.frame);
        ink
    }

    /// The cells of a surface that have no blank corner and lie in the box.
    fn facets(&self, grid: &Grid) -> Vec<[Xyz; 4]> {
        let [columns, rows] = grid.nodes.each_ref().map(|nodes| {
            let last = nodes.len().saturating_sub(1);
            let stride = last.div_ceil(MAX_FACETS).max(1);
            (0..last).step_by(stride).map(|i| [i, (i + stride).min(last)]).collect::<Vec<_>>()
        });
        let cells = rows.iter().flat_map(|&[j0, j1]| {
            columns.iter().map(move |&[i0, i1]| [[i0, j0], [i1, j0], [i1, j1], [i0, j1]])
        });
        let facets = cells.map(|cell| cell.map(|node| self.fractions(grid.point(node))));
        facets.filter(|facet| facet.iter().all(|corner| in_unit_cube(corner))).collect()
    }

    fn visible(&self, points: &[Xyz]) -> Vec<Vec<Xy>> {
        let on_page = |piece: Vec<Xyz>| piece.into_iter().map(|at| self.project(at)).collect();
        clip(points).into_iter().map(on_page).collect()
    }

    /// The curve on the floor, with a plumb line from each of its ends.
    fn shadow(&self, canvas: &mut Canvas, points: &[Xyz], style: &Style) {
        let floor = self.far_corner()[2];
        let flattened: Vec<Xyz> = points.iter().map(|&at| with(at, 2, floor)).collect();
        let color = style.color.blend(Color::WHITE, 0.55);
        canvas.lines(&self.visible(&flattened), color, 0.9 * LINE, Dash::Solid);
        let ends = points.first().into_iter().chain(points.last());
        let plumbs: Vec<_> =
            ends.flat_map(|&end| self.visible(&[end, with(end, 2, floor)])).collect();
        canvas.lines(&plumbs, color, 0.6 * LINE, Dash::Dotted);
    }

    fn curve(&self, canvas: &mut Canvas, points: &[Xyz], curve: &Curve, style: &Style) {
        if let Some(dash) = style.line {
            let lines = self.visible(points);
            canvas.lines(&lines, style.color, 1.1 * LINE, dash);
            if curve.arrow {
                canvas.arrow(&lines, style.color);
            }
        }
        let inside = points.iter().filter(|at| in_unit_cube(*at));
        canvas.markers(&inside.map(|&at| self.project(at)).collect::<Vec<_>>(), style);
    }
}

/// `point` with one coordinate replaced.
fn with(mut point: Xyz, axis: usize, value: f64) -> Xyz {
    point[axis] = value;
    point
}
