//! The mean time and its standard error, from independent runs.
//!
//! With the mean of each term over the runs, T = lead + settled × cycle time / extinctions. The
//! error is by the delta method. The bias, as of any ratio, is of the order of its square.

use super::run::SplittingRun;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub log_mean_time: f64,
    /// The standard error over the mean, which is also the standard error of its logarithm.
    /// It needs two runs.
    pub relative_error: Option<f64>,
    /// How many runs of equal weight the rarest term is worth: (Σx)² / Σx².
    pub effective_runs: f64,
}

/// The logarithm of the mean of numbers given as logarithms, and each number over that mean.
pub fn relative(logs: impl Iterator<Item = f64> + Clone) -> (f64, Vec<f64>) {
    let largest = logs.clone().fold(f64::MIN, f64::max);
    let scaled: Vec<f64> = logs.map(|log| libm::exp(log - largest)).collect();
    let mean = scaled.iter().sum::<f64>() / scaled.len() as f64;
    let over_mean = |x: &f64| if mean > 0.0 { x / mean } else { 1.0 };
    (largest + libm::log(mean), scaled.iter().map(over_mean).collect())
}

impl Estimate {
    /// `None` if no run saw an extinction.
    pub fn of(runs: &[SplittingRun]) -> Option<Estimate> {
        let (log_lead, leads) = relative(runs.iter().map(|run| libm::log(run.lead)));
        let (log_settled, settled) = relative(runs.iter().map(|run| run.log_settled));
        let (log_time, times) = relative(runs.iter().map(|run| libm::log(run.cycle_time)));
        let (log_ends, ends) = relative(runs.iter().map(|run| run.log_extinctions));
        if !log_ends.is_finite() {
            return None;
        }
        let (log_half, parts) = relative([log_lead, log_settled + log_time - log_ends].into_iter());
        let influence = |run: usize| {
            let later = settled[run] - 1.0 + times[run] - ends[run];
            (parts[0] * (leads[run] - 1.0) + parts[1] * later) / 2.0
        };
        let count = runs.len() as f64;
        let squares: f64 = (0..runs.len()).map(influence).map(|x| x * x).sum();
        let error = (squares / count / (count - 1.0)).sqrt();
        // Runs that all agree leave open what one in so many would have done, unless none took
        // time.
        let least = if log_lead.max(log_settled).is_finite() { 1.0 / count } else { 0.0 };
        let with_lead = Vec::from_iter(leads.iter().map(|lead| (parts[0] * lead + parts[1]) / 2.0));
        let effective = |values: &[f64]| count * count / values.iter().map(|x| x * x).sum::<f64>();
        Some(Estimate {
            log_mean_time: log_half + std::f64::consts::LN_2,

            relative_error: (runs.len() > 1).then(|| error.max(least)),
            effective_runs: effective(&ends).min(effective(&settled)).min(effective(&with_lead)),
        })
    }

    /// A 95% interval for the logarithm of the mean time, from Student's law.
    pub fn log_interval(&self) -> Option<(f64, f64)> {
        // The Cornish–Fisher series of the 0.975 quantile in 1 / (degrees of freedom).
        let inverse = 1.0 / (self.effective_runs - 1.0).max(1.0);
        let series = [1.5895, 2.5558, 2.8225, 2.3723, 1.959964];
        let quantile = series.into_iter().fold(0.0, |sum, term| sum * inverse + term);
        let margin = quantile * self.relative_error?;
        Some((self.log_mean_time - margin, self.log_mean_time + margin))
    }
}
