//! Whether the statistics of an archived task follow from its samples.

use std::io;

use super::statistics::Times;
use crate::stages::Pieces;

/// Relative to the mean. It leaves room for sums that were rounded in another order.
const TOLERANCE: f64 = 1e-9;

pub fn contradictions(tables: Pieces) -> io::Result<Vec<(&'static str, f64, f64)>> {
    let (mut times, mut found) = (Times::default(), Vec::new());
    tables("samples", &mut |rows| rows.numbers("time").for_each(|time| times.add(Some(time))))?;
    let (mean, error) = (times.sums.mean, times.sums.standard_error());
    tables("", &mut |main| {
        for (column, value) in [("mean_time", mean), ("std_error", error)] {
            let agrees = |stated: &f64| (stated - value).abs() <= TOLERANCE * mean.abs();
            found.extend(main.numbers(column).find(|x| !agrees(x)).map(|x| (column, x, value)));
        }
    })?;
    Ok(found)
}
