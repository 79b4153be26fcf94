//! A chain that never comes back to a state, as in a single epidemic. Its matrix is triangular in
//! the order of its jumps, so it needs no factors.

use super::generator::Generator;

pub struct Acyclic {
    /// Each state after all that lead to it. Neighbours in it seldom wait for each other.
    order: Vec<u32>,
    /// The jumps into each place from earlier places, and for its `exit` the total rate.
    inflow: Generator,
}

impl Acyclic {
    /// `None` if the chain has a cycle.
    pub fn new(generator: &Generator) -> Option<Acyclic> {
        let mut waiting = vec![0_u32; generator.len()];
        generator.all_jumps().0.iter().for_each(|&target| waiting[target as usize] += 1);
        let mut order =
            Vec::from_iter((0..generator.len() as u32).filter(|&s| waiting[s as usize] == 0));
        let mut places = vec![0; generator.len()];
        for place in 0..generator.len() {
            let state = *order.get(place)? as usize;
            places[state] = place;
            for &target in generator.targets(state) {
                waiting[target as usize] -= 1;
                order.extend((waiting[target as usize] == 0).then_some(target));
            }
        }
        let mut ordered = Generator::with_capacity(generator.len(), generator.jump_count());
        for &state in &order {
            generator
                .jumps(state as usize)
                .for_each(|(to, rate)| ordered.push_jump(places[to], rate));
            ordered.finish_state(generator.total_rate(state as usize));
        }
        Some(Acyclic { order, inflow: ordered.reversed() })
    }

    /// Replaces the row vector `b` with `b (A + rate)⁻¹`. Values below `least` become 0.
    pub fn solve(&self, b: &mut [f64], rate: f64, least: f64) {
        let mut times = Vec::from_iter(self.order.iter().map(|&state| b[state as usize]));
        for (place, total) in self.inflow.exit.iter().enumerate() {
            let flux = self
                .inflow
                .jumps(place)
                .fold(times[place], |sum, (from, rate)| sum + times[from] * rate);
            times[place] = if flux.abs() < least { 0.0 } else { flux / (total + rate) };
        }
        self.order.iter().zip(times).for_each(|(&state, time)| b[state as usize] = time);
    }
}
