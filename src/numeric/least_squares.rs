//! Weighted least squares for a constant or a straight line. With x̄ and ȳ the weighted means,
//! slope = Σ w (x − x̄)(y − ȳ) / Σ w (x − x̄)². The variances are 1 / Σ w for ȳ and 1 / Σ w (x −
//! x̄)² for the slope, provided that the errors are independent.

/// A measurement of `y` at `x`. Its weight is 1/σ², or 1 for all if the errors are not known.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub x: f64,
    pub y: f64,
    pub weight: f64,
}

/// The line `y = level + slope · (x − centre)`.
///
/// About the weighted mean of `x` the two estimates are uncorrelated, and no sum cancels.
#[derive(Clone, Copy, Debug)]
pub struct LinearFit {
    centre: f64,
    level: f64,
    pub slope: f64,
    level_variance: f64,
    slope_variance: f64,
    /// Σ weight · residual², which is χ² if the weights are 1/σ².
    pub misfit: f64,
    pub degrees_of_freedom: usize,
}

impl LinearFit {
    /// The best level line, if there is an observation.
    pub fn constant(data: &[Observation]) -> Option<LinearFit> {
        let degrees_of_freedom = data.len().checked_sub(1)?;
        let total = sum(data, |_| 1.0);
        let (centre, level) = (sum(data, |o| o.x) / total, sum(data, |o| o.y) / total);
        Some(LinearFit {
            centre,
            level,
            slope: 0.0,
            level_variance: 1.0 / total,
            slope_variance: 0.0,
            misfit: sum(data, |o| square(o.y - level)),
            degrees_of_freedom,
        })
    }

    /// The best line, if there are observations at two values of `x`.
    pub fn sloped(data: &[Observation]) -> Option<LinearFit> {
        let flat = LinearFit::constant(data).filter(|_| data.iter().any(|o| o.x != data[0].x))?;
        let spread = sum(data, |o| square(o.x - flat.centre));
        let slope = sum(data, |o| (o.x - flat.centre) * (o.y - flat.level)) / spread;
        let line = LinearFit { slope, slope_variance: 1.0 / spread, ..flat };
        let misfit = sum(data, |o| square(o.y - line.at(o.x)));
        Some(LinearFit { misfit, degrees_of_freedom: data.len() - 2, ..line })
    }

    /// For observations without errors: takes their common variance from the scatter. The errors
    /// are not numbers if there is no degree of freedom to show a scatter.
    pub fn with_errors_from_scatter(self) -> LinearFit {
        let variance = match self.degrees_of_freedom {
            0 => f64::NAN,
            degrees => self.misfit / degrees as f64,
        };
        LinearFit {
            level_variance: self.level_variance * variance,
            slope_variance: self.slope_variance * variance,
            ..self
        }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.level + self.slope * (x - self.centre)
    }

    /// The standard error of [`LinearFit::at`].
    pub fn error_at(&self, x: f64) -> f64 {
        (self.level_variance + self.slope_variance * square(x - self.centre)).sqrt()
    }

    pub fn slope_error(&self) -> f64 {
        self.slope_variance.sqrt()
    }
}

fn sum(data: &[Observation], term: impl Fn(&Observation) -> f64) -> f64 {
    data.iter().map(|observation| observation.weight * term(observation)).sum()
}

fn square(x: f64) -> f64 {
    x * x
}

#[cfg(test)]
mod tests {
    use super::*;

    fn observations(rows: &[[f64; 3]]) -> Vec<Observation> {
        rows.iter().map(|&[x, y, weight]| Observation { x, y, weight }).collect()
    }

    fn assert_close(found: f64, expected: f64) {
        assert!((found - expected).abs() <= 1e-12 * expected.abs(), "{found} is not {expected}");
    }

    #[test]
    fn a_line_solves_the_normal_equations() {
        let data = observations(&[[1., 2.1, 4.], [2., 2.9, 1.], [4., 5.3, 0.25], [7., 7.7, 9.]]);
        let [s, sx, sy] = [sum(&data, |_| 1.0), sum(&data, |o| o.x), sum(&data, |o| o.y)];
        let [sxx, sxy] = [sum(&data, |o| o.x * o.x), sum(&data, |o| o.x * o.y)];
        let determinant = s * sxx - sx * sx;
        let line = LinearFit::sloped(&data).unwrap();
        assert_close(line.at(0.0), (sxx * sy - sx * sxy) / determinant);
        assert_close(line.slope, (s * sxy - sx * sy) / determinant);
        assert_close(line.error_at(0.0), (sxx / determinant).sqrt());
        assert_close(line.slope_error(), (s / determinant).sqrt());
        assert_eq!(line.degrees_of_freedom, 2);
    }

    #[test]
    fn a_constant_without_errors_has_the_standard_error_of_the_mean() {
        let data = observations(&[[0., 1., 1.], [5., 2., 1.], [9., 6., 1.]]);
        let line = LinearFit::constant(&data).unwrap().with_errors_from_scatter();
        assert_close(line.at(100.0), 3.0);
        assert_close(line.error_at(100.0), (7.0_f64 / 3.0).sqrt());
    }

    #[test]
    fn too_few_observations_give_no_line_or_no_error() {
        let data = observations(&[[0.1, 1., 3.], [0.1, 2., 7.], [0.2, 2., 1.]]);
        assert!(LinearFit::constant(&[]).is_none());
        assert!(LinearFit::sloped(&data[..2]).is_none());
        assert!(
            LinearFit::sloped(&data[1..])
                .unwrap()
                .with_errors_from_scatter()
                .slope_error()
                .is_nan()
        );
    }
}
