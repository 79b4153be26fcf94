//! The channels of a small program, laid out for the kernel that keeps its counters in registers.

use super::program::{Channel, Program};

/// The most counters of such a program.
const COUNTERS: usize = 3;

/// The channels of one monomial, and the sum of their coefficients.
type Group<'a> = (&'a [Channel], f32);

/// The groups of one season, or of none, by the counters of their monomials.
#[derive(Clone, Copy, Default)]
pub struct Quadratic<'a> {
    pub constant: Group<'a>,
    pub linear: [Group<'a>; COUNTERS],
    pub quadratic: [[Group<'a>; COUNTERS]; COUNTERS],
}

impl<'a> Quadratic<'a> {
    /// It is empty unless the program is quadratic, in few enough counters.
    pub fn new(program: &'a Program, season: Option<usize>) -> Self {
        let mut all = Quadratic::default();
        if !program.is_quadratic() || program.counters.len() > COUNTERS {
            return all;
        }
        for group in program.groups.iter().filter(|group| group.monomial.season == season) {
            let place = match (group.monomial.first, group.monomial.second) {
                (0, _) => &mut all.constant,
                (first, 0) => &mut all.linear[first - 1],
                (first, second) => &mut all.quadratic[second - 1][first - 1],
            };
            *place = (&group.channels, group.weight);
        }
        all
    }
}
