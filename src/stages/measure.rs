//! A column's values with their standard errors, even where they are past the range of f64.

use super::Failure;
use super::rowwise::Rowwise;
use crate::expr::{Expr, Term, constant, format_number};
use crate::table::Table;

pub const MEAN_TIME: &str = "mean_time";
pub const STD_ERROR: &str = "std_error";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measure {
    /// Infinite if it is past the range of f64.
    pub value: f64,
    /// Not a number if the value is negative.
    pub log: f64,
    pub error: Option<f64>,
}

impl Measure {
    pub fn exact(value: f64) -> Measure {
        Measure { value, log: libm::log(value), error: None }
    }

    pub fn ratio(self, other: Measure) -> f64 {
        if self.value.is_finite() && other.value.is_finite() {
            return self.value / other.value;
        }
        libm::exp(self.log - other.log)
    }

    /// `self − other`, infinite with the right sign if it is past the range of f64.
    pub fn difference(self, other: Measure) -> f64 {
        match self.value - other.value {
            d if !d.is_nan() => d,
            _ if self.log == other.log => 0.0,
            _ => f64::INFINITY.copysign(self.log - other.log),
        }
    }

    /// The standard error of the difference, taking the two as independent.
    pub fn joint_error(self, other: Measure) -> Option<f64> {
        self.error.into_iter().chain(other.error).reduce(libm::hypot)
    }
}

/// The column that holds the standard error of another, for any but `mean_time`.
pub fn error_column(column: &str) -> String {
    format!("{column}_error")
}

/// Whether a column is of the estimates that a simulation gives an [`error_column`].
pub fn has_own_error(column: &str) -> bool {
    column != MEAN_TIME
        && ["mean_", "probability", "time_q"].iter().any(|prefix| column.starts_with(prefix))
}

/// Why a row has no value: its status, if that says.
pub fn lack(table: &Table, row: usize) -> &str {
    let status = table.column("status").and_then(|statuses| statuses.get(row).text());
    status.filter(|status| *status != "ok").unwrap_or("no_value")
}

/// The errors that a table states for an expression over its columns.
#[derive(Clone, Copy, PartialEq)]
pub enum Errors<'a> {
    None,
    Given(&'a Expr),
    /// `std_error` is that of this column, and is carried through the expression to first order.
    Of(&'a str),
    /// The same for a column that has an [`error_column`].
    Beside(&'a str),
}

impl<'a> Errors<'a> {
    /// `std_error` belongs to `mean_time`, or in a table without that, to the one column read. The
    /// other estimates of a simulation each have a column of their own.
    pub fn find(value: &'a Expr, given: Option<&'a Expr>, columns: &[&str]) -> Errors<'a> {
        let mut read = value.variables();
        read.retain(|name| constant(name).is_none() || columns.contains(&name.as_str()));
        let has_own =
            |name: &&&String| has_own_error(name) && columns.contains(&&*error_column(name));
        let own = read.iter().find(has_own).filter(|_| !read.iter().any(|name| *name == MEAN_TIME));
        match (given, read.first()) {
            (Some(given), _) => Errors::Given(given),
            _ if let Some(column) = own => Errors::Beside(column),
            _ if !columns.contains(&STD_ERROR) => Errors::None,
            _ if read.iter().any(|name| *name == MEAN_TIME) => Errors::Of(MEAN_TIME),
            (_, Some(only)) if !columns.contains(&MEAN_TIME) && read.iter().all(|n| n == only) => {
                Errors::Of(only)
            }
            _ => Errors::None,
        }
    }
}

/// The measure at each row. Where a column `x` is null, `log_x` stands in for it.
pub fn measures(
    table: &Table,
    value: &Expr,
    errors: Errors,
) -> Result<Vec<Option<Measure>>, Failure> {
    let values = Rowwise::new(value, &[table])?;
    let logs = match value {
        Term::Variable(name) => table.column(&format!("log_{name}")),
        _ => None,
    };
    let name =
        if let Errors::Beside(column) = errors { error_column(column) } else { STD_ERROR.into() };
    let (one, std_error) = (Term::Number(1.0), Term::Variable(name));
    let errors = match errors {
        Errors::None => None,
        Errors::Given(given) => Some((Rowwise::new(given, &[table])?, Rowwise::new(&one, &[])?)),
        Errors::Of(column) | Errors::Beside(column) => Some((
            Rowwise::new(&std_error, &[table])?,
            Rowwise::new(value, &[table])?.derivative(column),
        )),
    };
    let measure = |row: usize| {
        let (error, slope) = errors.as_ref().map(|(e, s)| (e.at(&[row]), s.at(&[row]))).unzip();
        if let Some(error) = error.flatten().filter(|error| *error < 0.0) {
            let (row, error) = (row + 1, format_number(error));
            return Err(Failure(format!("the standard error in row {row} is negative: {error}")));
        }
        let error = error.flatten().zip(slope.flatten()).map(|(error, slope)| error * slope.abs());
        let from_log = || {
            let log = logs?.get(row).number()?;
            Some(Measure { value: libm::exp(log), log, error: None })
        };
        let measure = values.at(&[row]).map(Measure::exact).or_else(from_log);
        Ok(measure.map(|measure| Measure { error: error.filter(|e| e.is_finite()), ..measure }))
    };
    (0..table.rows()).map(measure).collect()
}
