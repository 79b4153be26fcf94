//! Welford's running mean and variance, which takes no difference of large sums.
//!
//! For the nth sample x, with d = x − mean: mean += d / n, and then squares += d (x − mean).

/// Samples of these sizes can be squared and summed far from the ends of f64.
const UNSCALED: std::ops::Range<f64> = 1e-100..1e100;

#[derive(Clone, Copy, Default)]
pub struct Welford {
    pub count: u64,
    pub mean: f64,
    /// In units of `unit` squared.
    squares: f64,
    /// 1, or the first sample that is not zero if its square is near the ends of f64.
    unit: Option<f64>,
}

impl Welford {
    pub fn add(&mut self, x: f64) {
        self.count += 1;
        let deviation = x - self.mean;
        self.mean += deviation / self.count as f64;
        if x != 0.0 && self.unit.is_none() {
            self.unit = Some(if UNSCALED.contains(&x.abs()) { 1.0 } else { x.abs() });
        }
        self.squares += match self.unit {
            None | Some(1.0) => deviation * (x - self.mean),
            Some(unit) => (deviation / unit) * ((x - self.mean) / unit),
        };
    }

    /// With n − 1 in the denominator; NaN for one sample.
    pub fn standard_deviation(&self) -> f64 {
        (self.squares / (self.count as f64 - 1.0)).sqrt() * self.unit.unwrap_or(1.0)
    }

    pub fn standard_error(&self) -> f64 {
        self.standard_deviation() / (self.count as f64).sqrt()
    }
}
