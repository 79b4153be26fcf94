//! Quantiles of a sorted sample, by linear interpolation between its values, as in R and NumPy.

/// The rank, from 0, of a quantile among so many values.
pub fn rank(level: f64, count: usize) -> f64 {
    level * (count as f64 - 1.0)
}

/// NaN past the last value.
pub fn at_rank(sorted: &[f64], rank: f64) -> f64 {
    let value = |rank: f64| sorted.get(rank as usize).copied().unwrap_or(f64::NAN);
    let (below, above) = (value(rank.floor()), value(rank.ceil()));
    if rank.fract() == 0.5 { below.midpoint(above) } else { below + rank.fract() * (above - below) }
}
