//! What follows the counts besides the rates: the conditions, and the tallies that grow by
//! themselves. An event pays only for those that read what it changes.

use super::graph::Graph;
use crate::model::Fault;
use crate::simulate::direct::conditions::clear_range;
use crate::simulate::reference::SamplePath;

pub struct Watchers<'a> {
    graph: &'a Graph,
    /// For each threshold: the weighted sum of the counts, and the ends of its clear range.
    sums: Vec<[i64; 3]>,
    others: Vec<f64>,
    /// For each tally that grows: its rate, and the time up to which that is added.
    accruals: Vec<[f64; 2]>,
}

impl<'a> Watchers<'a> {
    pub fn new(graph: &'a Graph, path: &SamplePath) -> Result<Self, Fault> {
        let mut watchers = Watchers { graph, sums: vec![], others: vec![], accruals: vec![] };
        watchers.restart(path).map(|()| watchers)
    }

    /// Takes up a path that has moved by itself.
    pub fn restart(&mut self, path: &SamplePath) -> Result<(), Fault> {
        let (conditions, state) = (&self.graph.conditions, &path.state);
        self.sums.clear();
        self.sums.extend(conditions.thresholds.iter().map(|threshold| {
            let [low, high] = clear_range(threshold, state);
            let terms =
                threshold.weights.iter().map(|&(i, weight)| weight as i64 * state[i] as i64);
            [terms.fold(0, i64::wrapping_add), low as i64, high as i64]
        }));
        // Simple jumps that move no threshold move the first by 0.
        self.sums.push([0; 3]);
        self.others.clear();
        self.others.extend(conditions.others.iter().map(|formula| formula.eval(state)));
        self.accruals.clear();
        for place in 0..self.graph.growing.len() {
            self.accruals.push([self.growth(place, path)?, path.time]);
        }
        Ok(())
    }

    fn growth(&self, place: usize, path: &SamplePath) -> Result<f64, Fault> {
        let tally = &path.process.tallies[self.graph.growing[place]];
        path.process.growth(tally, &tally.rate, &path.state)
    }

    /// Brings the path's tallies up to its time.
    pub fn accrue(&mut self, path: &mut SamplePath) {
        (0..self.accruals.len()).for_each(|place| self.accrue_one(place, path));
    }

    fn accrue_one(&mut self, place: usize, path: &mut SamplePath) {
        let [rate, since] = &mut self.accruals[place];
        path.tallies[self.graph.growing[place]] += *rate * (path.time - *since);
        *since = path.time;
    }

    /// Moves the sum of a threshold, and gives whether that is met.
    #[inline]
    pub fn shift(&mut self, threshold: usize, change: i64) -> bool {
        let [sum, low, high] = &mut self.sums[threshold];
        *sum = sum.wrapping_add(change);
        (*sum < *low) | (*sum > *high)
    }

    /// Takes note of steps that the path has made. Gives whether a condition may have changed.
    pub fn follow(&mut self, steps: &[(usize, f64)], path: &mut SamplePath) -> Result<bool, Fault> {
        let (graph, mut has_changed) = (self.graph, false);
        for &(species, step) in steps {
            for &(threshold, weight) in &graph.species[species].thresholds {
                has_changed |= self.shift(threshold, weight * step as i64);
            }
            for &place in &graph.species[species].others {
                has_changed |=
                    graph.conditions.others[place].eval(&path.state) != self.others[place];
            }
            for &(place, weight) in &graph.species[species].accruals {
                self.accrue_one(place, path);
                self.accruals[place][0] = match weight {
                    Some(weight) => self.accruals[place][0] + weight * step,
                    // A run that has just ended accrues no more, so its rate need not be valid.
                    None if path.has_died_out() => 0.0,
                    None => self.growth(place, path)?,
                };
            }
        }
        Ok(has_changed)
    }
}
