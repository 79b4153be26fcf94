//! A group of xoshiro256+ generators (Blackman and Vigna, 2021), for random numbers in bulk.

use rand::Rng;
use rand_pcg::Pcg64;

use super::doubles::{Doubles, GROUP, Group};
use super::elementary::ln_of_normal;

/// The four words of each generator, held as the bits of f64.
#[derive(Clone)]
pub struct Xoshiro([Group; 4]);

impl Default for Xoshiro {
    fn default() -> Xoshiro {
        Xoshiro([[std::f64::consts::E; GROUP]; 4])
    }
}

impl Xoshiro {
    /// Starts one of the generators afresh.
    pub fn seed(&mut self, place: usize, rng: &mut Pcg64) {
        self.0.iter_mut().for_each(|words| words[place] = f64::from_bits(rng.next_u64()));
    }

    /// Uniform on the open interval (0, 1), from the high 52 bits.
    #[inline(always)]
    pub fn uniform<D: Doubles>(&mut self) -> D {
        let words = &self.0;
        let [a, b, c, d] =
            [D::load(&words[0]), D::load(&words[1]), D::load(&words[2]), D::load(&words[3])];
        let (left, right) = (c.xor(a), d.xor(b));
        self.0 = [
            a.xor(right).to_group(),
            b.xor(left).to_group(),
            left.xor(b.shift_left(17)).to_group(),
            right.shift_left(45).or(right.shift_right(19)).to_group(),
        ];
        a.add_bits(d).shift_right(12).or(D::splat(1.0)).sub(D::splat(1.0 - f64::EPSILON / 2.0))
    }

    /// Exponential with mean 1, times −1.
    #[inline(always)]
    pub fn log_uniform<D: Doubles>(&mut self) -> D {
        ln_of_normal(self.uniform::<D>())
    }
}

#[test]
fn it_gives_the_published_sequence() {
    let mut generator = Xoshiro([1, 2, 3, 4].map(|word| [f64::from_bits(word); GROUP]));
    let high_bits = [(); 4].map(|()| (generator.uniform::<Group>()[0] / f64::EPSILON) as u64);
    let published = [5, 211106232532999, 211106635186183, 9223759065350669058_u64];
    assert_eq!(high_bits, published.map(|output| output >> 12));
}
