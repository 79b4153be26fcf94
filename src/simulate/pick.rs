//! A choice among weights that are not worth a table.

/// The index at which the running sum of `weights` passes `point`. Should rounding keep the sum
/// from getting there, it is the last index with any weight.
pub fn pick(weights: impl Iterator<Item = f64>, mut point: f64) -> usize {
    let mut chosen = 0;
    for (index, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        chosen = index;
        point -= weight;
        if point < 0.0 {
            break;
        }
    }
    chosen
}
