//! The prefactor as a fit: ln τ − N·S is a constant, or a straight line in ln(variable).
//!
//! The weights are (τ/σ)², to first order in σ. The error of the action is not carried along.

use super::estimate::{Exponent, RowEstimate, time_cells};
use super::{FitMethod, FitPrefactor};
use crate::numeric::least_squares::{LinearFit, Observation};
use crate::stages::Failure;
use crate::stages::matching::{Matching, Side, describe, groups};
use crate::stages::measure::{Errors, measures};
use crate::stages::rowwise::Rowwise;
use crate::text::counted;

/// The data, as logarithms of prefactors.
struct Observed {
    /// For each row of the action: repeated measurements may give it several.
    at_row: Vec<Vec<Observation>>,
    weighted: bool,
}

impl FitPrefactor {
    pub(super) fn fit<'a>(
        &self,
        action: Side,
        exponents: &[Exponent<'a>],
        data: Side,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<RowEstimate<'a>>, Failure> {
        let positions = self.positions(action, exponents)?;
        let observed = self.observe(action, exponents, &positions, data, warnings)?;
        let mut estimates = vec![Err("no_data"); exponents.len()];
        for rows in groups(action.table, &self.by.names())? {
            let data: Vec<_> =
                rows.iter().flat_map(|row| &observed.at_row[*row]).copied().collect();
            let line = match self.method {
                FitMethod::Power => LinearFit::sloped(&data),
                _ => LinearFit::constant(&data),
            };
            let line =
                line.map(|l| if observed.weighted { l } else { l.with_errors_from_scatter() });
            let line = line.ok_or(if data.is_empty() { "no_data" } else { "too_few_data" });
            for row in rows {
                let known = exponents[row].and_then(|exponent| Ok((exponent, line?)));
                estimates[row] = known.and_then(|(exponent, line)| {
                    observed.estimate(row, positions[row], exponent, &line)
                });
            }
        }
        if estimates.iter().any(Result::is_ok) {
            return Ok(estimates);
        }
        Err(Failure(match &self.variable {
            Some(variable) if estimates.contains(&Err("too_few_data")) => format!(
                "a power needs data at two values of `{}` within a group: \
                 sweep it, name another `variable`, or write `method: constant`",
                **variable
            ),
            _ => "there is nothing to fit: no row of the data has a time and an action, \
                  and passes `where`"
                .into(),
        }))
    }

    /// The logarithm of the variable at each row that has an exponent.
    fn positions(&self, action: Side, exponents: &[Exponent]) -> Result<Vec<f64>, Failure> {
        let Some(variable) = self.variable.as_deref() else {
            return Ok(vec![0.0; exponents.len()]);
        };
        let values = Rowwise::new(variable, &[action.table])?;
        let position = |row: usize| match values.at(&[row]).map(libm::log) {
            Some(log) if log.is_finite() => Ok(log),
            _ if exponents[row].is_err() => Ok(0.0),
            _ => Err(Failure(format!(
                "`{variable}` must be positive to be raised to a power, but is not at {}",
                describe(action.table, &action.swept(), row)
            ))),
        };
        (0..exponents.len()).map(position).collect()
    }

    fn observe(
        &self,
        action: Side,
        exponents: &[Exponent],
        positions: &[f64],
        data: Side,
        warnings: &mut Vec<String>,
    ) -> Result<Observed, Failure> {
        let column = self.column.as_deref().expect("the check fills in the default");
        let errors =
            Errors::find(column, self.error.as_deref(), &Vec::from_iter(data.table.names()));
        let times = measures(data.table, column, errors)?;
        let matching = Matching::new(data, action, &self.also.names())?;
        let pairs = matching.pairs(self.condition.as_deref())?;
        warnings.extend(matching.disagreements(&pairs, true));
        let complete = |&[from, row]: &[usize; 2]| Some((row, times[from]?, exponents[row].ok()?));
        let usable: Vec<_> = pairs.iter().filter_map(complete).collect();
        if usable.len() < pairs.len() {
            let rows = counted(pairs.len() - usable.len(), "row");
            let reason = "for lack of a time or an action";
            warnings.push(format!("the fit leaves out {rows} of data, {reason}"));
        }
        let weighted = usable.iter().any(|(_, time, _)| time.error.is_some());
        let mut at_row = vec![Vec::new(); exponents.len()];
        for (row, time, exponent) in usable {
            let fault = |what: &str| {
                let place = describe(action.table, &action.swept(), row);
                let advice = "mend it, or leave it out with `where`";
                Failure(format!("the data's time at {place} {what}: {advice}"))
            };
            if !time.log.is_finite() {
                return Err(fault("is not a positive number"));
            }
            // The error of ln τ is σ/τ.
            let inverse_variance = time.error.map(|e| (time.value / e) * (time.value / e));
            let weight = if weighted { inverse_variance } else { Some(1.0) };
            let weight = weight.filter(|weight| weight.is_normal());
            let weight =
                weight.ok_or_else(|| fault("has no positive standard error to weigh it by"))?;
            at_row[row].push(Observation { x: positions[row], y: time.log - exponent, weight });
        }
        Ok(Observed { at_row, weighted })
    }
}

impl Observed {
    fn estimate<'a>(&self, row: usize, x: f64, exponent: f64, line: &LinearFit) -> RowEstimate<'a> {
        let log_time = line.at(x) + exponent;
        let (prefactor, amplitude) = (libm::exp(line.at(x)), libm::exp(line.at(0.0)));
        let mean = LinearFit::constant(&self.at_row[row]);
        let mut cells = time_cells(prefactor, log_time);
        cells.extend([
            ("std_error", (libm::exp(log_time) * line.error_at(x)).into()),
            ("prefactor_error", (prefactor * line.error_at(x)).into()),
            ("residual", mean.map(|mean| mean.at(x) - line.at(x)).into()),
            ("residual_error", mean.filter(|_| self.weighted).map(|mean| mean.error_at(x)).into()),
            ("chi_square", self.weighted.then_some(line.misfit).into()),
            ("degrees_of_freedom", (line.degrees_of_freedom as i64).into()),
            ("amplitude", amplitude.into()),
            ("amplitude_error", (amplitude * line.error_at(0.0)).into()),
            ("power", line.slope.into()),
            ("power_error", line.slope_error().into()),
        ]);
        Ok(cells)
    }
}
