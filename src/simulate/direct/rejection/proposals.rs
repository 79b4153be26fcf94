//! The random numbers of the coming proposals, and the events that they pick.
//!
//! They are worked out in batches, whose steps do not wait for each other. A pick is made anew
//! from the same number if the composition has changed, which depends on earlier numbers alone.

use std::ops::Range;

use rand_pcg::Pcg64;

use super::composition::Composition;
use crate::numeric::doubles::{GROUP, Group};
use crate::numeric::xoshiro::Xoshiro;
use crate::simulate::direct::lanes::Kernel;

const DRAWN: usize = 4 * GROUP;
/// More picks ahead would hide more latency, but be made in vain more often.
const PICKED: usize = 8;

pub struct Proposals {
    kernel: Kernel,
    generator: Xoshiro,
    /// For each proposal, the logarithm of a uniform number and another.
    logarithms: [Group; DRAWN / GROUP],
    shares: [Group; DRAWN / GROUP],
    picks: [(u32, f64); PICKED],
    /// The place of the next, and the places that are picked.
    next: usize,
    picked: Range<usize>,
    mean_wait: f64,
}

impl Proposals {
    pub fn new(kernel: Kernel, rng: &mut Pcg64) -> Proposals {
        let (mut generator, (logarithms, shares, picks)) = (Xoshiro::default(), Default::default());
        (0..GROUP).for_each(|place| generator.seed(place, rng));
        let (next, picked, mean_wait) = (DRAWN, DRAWN..DRAWN, 0.0);
        Proposals { kernel, generator, logarithms, shares, picks, next, picked, mean_wait }
    }

    /// The wait for the next, its event, and its height under that event's cap. The wait is 0 only
    /// if the total rate has overflowed.
    #[inline]
    pub fn next(&mut self, composition: &mut Composition) -> (f64, usize, f64) {
        if self.next == self.picked.end || composition.has_changed() {
            self.pick(composition);
        }
        let logarithm = self.logarithms.as_flattened()[self.next % DRAWN];
        let (event, height) = self.picks[(self.next - self.picked.start) % PICKED];
        self.next += 1;
        (-logarithm * self.mean_wait, event as usize, height)
    }

    fn pick(&mut self, composition: &mut Composition) {
        if self.next + PICKED > DRAWN {
            (self.kernel.draw)(&mut self.generator, &mut self.logarithms, &mut self.shares);
            self.next = 0;
        }
        let total = composition.total();
        (self.mean_wait, self.picked) = (total.recip(), self.next..self.next + PICKED);
        let shares = &self.shares.as_flattened()[self.picked.clone()];
        self.picks = composition.at(std::array::from_fn(|place| shares[place] * total));
    }
}
