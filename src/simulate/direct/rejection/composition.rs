//! Chooses an event in proportion to a bound on its rate, in a time that does not grow with their
//! number (Slepoy, Thompson and Plimpton, 2008).
//!
//! Each bound is rounded up to a *cap* with three significant bits, and the events with one cap are
//! a class. Classes lie end to end, each as long as its caps together. So a point picks a class, a
//! member and a height under the cap, and no sum is ever updated by a difference.

use std::hint::select_unpredictable;

/// Adding this rounds a smaller number to a whole one, which is then in the low bits.
const WHOLE: f64 = (3_u64 << 51) as f64;
/// The bits of an f64 below those of a cap.
const BELOW_CAP: u64 = (1 << 50) - 1;
/// A lower bound is raised to this, whose reciprocal is finite.
const LEAST_CAP: f64 = 1e-300;
/// Empty classes are dropped once there are this many more of them than of others.
const SPARE_CLASSES: usize = 8;

struct Class {
    cap: f64,
    reciprocal: f64,

    members: Vec<u32>,
}

pub struct Composition {
    /// In the order of their caps.
    classes: Vec<Class>,
    /// The length of the classes before each.
    starts: Vec<f64>,
    /// For each event: its cap or 0, and its place among the members.
    places: Vec<(f64, u32)>,
    total: Option<f64>,
}

impl Composition {
    /// With every bound at 0.
    pub fn new(events: usize) -> Composition {
        Composition { classes: vec![], starts: vec![], places: vec![(0.0, 0); events], total: None }
    }

    #[inline]
    pub fn set(&mut self, event: usize, bound: f64) {
        let rounded = f64::from_bits((bound.max(LEAST_CAP).to_bits() + BELOW_CAP) & !BELOW_CAP);
        let (cap, (old, place)) = (if bound > 0.0 { rounded } else { 0.0 }, self.places[event]);
        if cap == old {
            return;
        }
        self.total = None;
        if old > 0.0 {
            let members = self.members(old);
            members.swap_remove(place as usize);
            if let Some(&moved) = members.get(place as usize) {
                self.places[moved as usize].1 = place;
            }
        }
        self.places[event].0 = cap;
        if cap > 0.0 {
            let members = self.members(cap);
            members.push(event as u32);
            self.places[event].1 = members.len() as u32 - 1;
        }
    }

    fn members(&mut self, cap: f64) -> &mut Vec<u32> {
        let place = self.classes.partition_point(|class| class.cap < cap);
        if self.classes.get(place).is_none_or(|class| class.cap != cap) {
            let class = Class { cap, reciprocal: cap.recip(), members: Vec::new() };
            self.classes.insert(place, class);
        }
        &mut self.classes[place].members
    }

    /// Whether a cap has changed since the last [`Composition::total`].
    #[inline]
    pub fn has_changed(&self) -> bool {
        self.total.is_none()
    }

    /// The sum of the caps.
    #[inline]
    pub fn total(&mut self) -> f64 {
        self.total.unwrap_or_else(|| self.lay_out())
    }

    fn lay_out(&mut self) -> f64 {
        let empty = self.classes.iter().filter(|class| class.members.is_empty()).count();
        if 2 * empty > self.classes.len() + SPARE_CLASSES {
            self.classes.retain(|class| !class.members.is_empty());
        }
        let mut total = 0.0;
        self.starts.clear();
        self.starts.extend(self.classes.iter().map(|class| {
            let end = total + class.cap * f64::from(class.members.len() as u32);
            std::mem::replace(&mut total, end)
        }));
        *self.total.insert(total)
    }

    /// The events at points below [`Composition::total`], and the heights under their caps. One is
    /// infinite if rounding has put its point between two classes.
    #[inline]
    pub fn at<const N: usize>(&self, points: [f64; N]) -> [(u32, f64); N] {
        // Bisection, for all the points in step.
        let (mut found, mut left) = ([0; N], self.starts.len());
        while left > 1 {
            let half = left / 2;
            for (found, &point) in found.iter_mut().zip(&points) {
                *found = select_unpredictable(
                    self.starts[*found + half] <= point,
                    *found + half,
                    *found,
                );
            }
            left -= half;
        }
        let event = |class: usize, point: f64| {
            let Class { cap, reciprocal, members } = self.classes.get(class)?;
            let place = (point - self.starts[class]) * reciprocal;
            let member = (place - 0.5 + WHOLE).to_bits() as u32;
            Some((*members.get(member as usize)?, (place - f64::from(member)) * cap))
        };
        std::array::from_fn(|place| {
            event(found[place], points[place]).unwrap_or((0, f64::INFINITY))
        })
    }
}
