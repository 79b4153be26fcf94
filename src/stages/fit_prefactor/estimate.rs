//! What each method gives for one row.

use crate::table::Cell;

/// The exponent N·S of one row, or the status that says why it has none.
pub type Exponent<'a> = Result<f64, &'a str>;

/// The cells of one row, or the status that says why it has none.
pub type RowEstimate<'a> = Result<Vec<(&'static str, Cell<'a>)>, &'a str>;

/// The cells that every method gives.
pub fn time_cells<'a>(prefactor: f64, log_time: f64) -> Vec<(&'static str, Cell<'a>)> {
    vec![
        ("prefactor", prefactor.into()),
        ("mean_time", libm::exp(log_time).into()),
        ("log_mean_time", log_time.into()),
    ]
}
