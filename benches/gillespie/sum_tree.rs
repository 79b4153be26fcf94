//! The baseline for many events: one realization, rates compiled in, a binary tree of partial sums,
//! and only the touched rates renewed.

use std::hint::black_box;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::models::Ring;

const EVENTS: u32 = 5_000_000;

/// Node k holds the sum of the nodes 2k and 2k + 1, and the rates are the second half.
struct SumTree(Vec<f64>);

impl SumTree {
    fn set(&mut self, event: usize, rate: f64) {
        let mut node = self.0.len() / 2 + event;
        self.0[node] = rate;
        while node > 1 {
            node /= 2;
            self.0[node] = self.0[2 * node] + self.0[2 * node + 1];
        }
    }

    fn event_at(&self, mut point: f64) -> usize {
        let (leaves, mut node) = (self.0.len() / 2, 1);
        while node < leaves {
            let left = self.0[2 * node];
            let is_right = point >= left;
            point -= if is_right { left } else { 0.0 };
            node = 2 * node + usize::from(is_right);
        }
        node - leaves
    }
}

/// Events a second.
pub fn speed(Ring { patches, size, infected, within, between }: Ring) -> f64 {
    let (clock, mut rng, mut time) = (Instant::now(), Pcg64::seed_from_u64(0), 0.0);
    let mut tree = SumTree(vec![0.0; 2 * (3 * patches).next_power_of_two()]);
    let mut counts = vec![infected; patches];
    let mut renew = |tree: &mut SumTree, here: usize, step: f64| {
        let last = here.checked_sub(1).unwrap_or(patches - 1);
        let next = if here + 1 < patches { here + 1 } else { 0 };
        counts[here] += step;
        tree.set(3 * here, within * (size - counts[here]) * counts[here]);
        tree.set(3 * here + 1, between * (size - counts[here]) * counts[next]);
        tree.set(3 * here + 2, counts[here]);
        tree.set(3 * last + 1, between * (size - counts[last]) * counts[here]);
    };
    (0..patches).for_each(|patch| renew(&mut tree, patch, 0.0));
    for _ in 0..EVENTS {
        let total = tree.0[1];
        time -= (1.0 - rng.random::<f64>()).ln() / total;
        let event = tree.event_at(rng.random::<f64>() * total);
        renew(&mut tree, event / 3, if event % 3 == 2 { -1.0 } else { 1.0 });
    }
    black_box(time);
    f64::from(EVENTS) / clock.elapsed().as_secs_f64()
}
