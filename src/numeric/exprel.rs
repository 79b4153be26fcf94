//! The relative exponential, without cancellation near 0.

/// Below this the series is used: the first term that it drops, z³ / 24, is below rounding.
const SERIES_BELOW: f64 = 1e-5;

/// (exp z − 1) / z and its derivative.
pub fn exprel(z: f64) -> (f64, f64) {
    if z.abs() < SERIES_BELOW {
        return (1.0 + z * (0.5 + z / 6.0), 0.5 + z / 3.0);
    }
    let grown = libm::expm1(z);
    (grown / z, (grown + 1.0 - grown / z) / z)
}
