//! The range of an axis, and the place of a value on it.

use super::{Axis, Panel, Shape};

/// An axis with both ends fixed. `low < high`, both finite, and positive if `log`.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub log: bool,
    pub low: f64,
    pub high: f64,
}

/// The share of the data's range that is left free at each end.
const PADDING: f64 = 0.05;

/// The least and the greatest value seen.
type Extent = Option<[f64; 2]>;

fn widen(extent: &mut Extent, value: f64) {
    let [low, high] = extent.unwrap_or([value; 2]);
    *extent = Some([low.min(value), high.max(value)]);
}

impl Scale {
    /// The scale that shows `extent` with `padding`, as far as the axis leaves its ends open.
    pub fn new(axis: &Axis, extent: Extent, padding: f64) -> Scale {
        let [min, max] = [axis.min, axis.max].map(|end| end.filter(|&end| axis.admits(end)));
        let empty =
            min.or(max).map_or(if axis.log { [1.0, 10.0] } else { [0.0, 1.0] }, |end| [end; 2]);
        let [low, high] = extent.unwrap_or(empty);
        let (low, high) = (min.unwrap_or(low), max.unwrap_or(high));
        let flat = high - low <= (1e-12 * low.abs().max(high.abs())).max(1e-320);
        let (below, above) = match (axis.log, flat) {
            (true, true) => (low / 2.0, high.max(low) * 2.0),
            (true, false) => {
                let factor = libm::exp(padding * (libm::log(high) - libm::log(low)));
                (low / factor, high * factor)
            }
            (false, true) => {
                let margin = if low.abs() < 1e-300 { 1.0 } else { 0.1 * low.abs() };
                (low - margin, high.max(low) + margin)
            }
            (false, false) => {
                let margin = padding * high - padding * low;
                (low - margin, high + margin)
            }
        };
        let least = if axis.log { f64::from_bits(1) } else { f64::MIN };
        let (below, above) = (below.max(least), above.min(f64::MAX));
        let (low, high) = (min.unwrap_or(below), max.unwrap_or(above));
        let usable = !(flat && min.is_some() && max.is_some()) && low < high;
        let (low, high) = if usable { (low, high) } else { (below, above) };
        Scale { log: axis.log, low, high }
    }

    /// The scales of a panel. An open end follows the data that the given ends leave in view.
    pub fn of_panel(panel: &Panel) -> [Scale; 3] {
        let axes = &panel.axes[..if panel.view.is_some() { 3 } else { 2 }];
        let shown = |axis: &Axis, value: f64| {
            axis.admits(value)
                && axis.min.is_none_or(|min| value >= min)
                && axis.max.is_none_or(|max| value <= max)
        };
        let in_view = |point: &[f64]| axes.iter().zip(point).all(|(axis, &x)| shown(axis, x));
        let mut extents: [Extent; 3] = [None; 3];
        let mut note = |axis: usize, value: f64| {
            if shown(&panel.axes[axis], value) {
                widen(&mut extents[axis], value);
            }
        };
        for layer in &panel.layers {
            match &layer.shape {
                Shape::Curve(curve) => {
                    for (i, point) in curve.points.iter().enumerate().filter(|(_, p)| in_view(*p)) {
                        (0..axes.len()).for_each(|axis| note(axis, point[axis]));
                        curve.intervals.get(i).into_iter().flatten().for_each(|&y| note(1, y));
                    }
                }
                Shape::Rule { axis, at } => note(*axis, *at),
                Shape::Map(grid) | Shape::Surface(grid) | Shape::Contour { grid, .. } => {
                    let count = if matches!(layer.shape, Shape::Contour { .. }) { 2 } else { 3 };
                    for point in grid.points().filter(|point| in_view(point)) {
                        (0..count).for_each(|axis| note(axis, point[axis]));
                    }
                    if let Shape::Map(grid) = &layer.shape {
                        for (i, axis) in axes.iter().enumerate() {
                            grid.outer_edges(i, axis.log)
                                .into_iter()
                                .for_each(|edge| note(i, edge));
                        }
                    }
                }
            }
        }
        let padding = match panel.view {
            Some(_) => PADDING / 2.0,
            None if panel.has_map() => 0.0,
            None => PADDING,
        };
        std::array::from_fn(|i| Scale::new(&panel.axes[i], extents[i], padding))
    }

    /// Where `value` lies: 0 at the low end, 1 at the high end, NaN if it has no place.
    pub fn fraction(&self, value: f64) -> f64 {
        if !value.is_finite() || (self.log && value <= 0.0) {
            return f64::NAN;
        }
        let fraction = if self.log {
            let low = libm::log(self.low);
            (libm::log(value) - low) / (libm::log(self.high) - low)
        } else {
            // Halves, because the difference of two finite numbers can overflow.
            (value / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)
        };
        fraction.clamp(-1e9, 1e9)
    }
}

impl Panel {
    pub(super) fn has_map(&self) -> bool {
        self.layers.iter().any(|layer| matches!(layer.shape, Shape::Map(_)))
    }
}
