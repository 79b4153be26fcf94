//! A step of a differential equation, taken in ever more parts and extrapolated to endlessly many.

/// Two results could agree by chance.
const LEAST_LEVELS: usize = 3;
/// With more, the extrapolation would magnify rounding beyond 1e-12.
const LEVELS: usize = 8;
/// By what to multiply the step, from the levels that were left unused, or after a failure.
const GROWTH: [f64; 4] = [0.8, 1.05, 1.4, 2.0];
const AFTER_FAILURE: f64 = 0.4;

/// The change over a step, if it converges, and the factor for the next step.
///
/// `change(k)` takes the step in k parts, with an error that is a series in 1 / k^`power`.
/// `is_accurate` is given the best change and its error.
pub fn extrapolate(
    power: u32,
    mut change: impl FnMut(usize) -> Option<Vec<f64>>,
    is_accurate: impl Fn(&[f64], &[f64]) -> bool,
) -> (Option<Vec<f64>>, f64) {
    let mut table: Vec<Vec<f64>> = Vec::new();
    for level in 1..=LEVELS {
        let Some(mut best) = change(level).filter(|all| all.iter().all(|x| x.is_finite())) else {
            break;
        };
        let mut error = vec![0.0; best.len()];
        for (column, earlier) in table.iter_mut().enumerate() {
            let ratio = level.pow(power) as f64 / (level - column - 1).pow(power) as f64;
            for k in 0..best.len() {
                error[k] = (best[k] - earlier[k]) / (ratio - 1.0);
                earlier[k] = best[k];
                best[k] += error[k];
            }
        }
        if level >= LEAST_LEVELS && is_accurate(&best, &error) {
            return (Some(best), GROWTH[(LEVELS - level).min(GROWTH.len() - 1)]);
        }
        table.push(best);
    }
    (None, AFTER_FAILURE)
}

/// The change of y over `h` under dy/dt = f(t, y), by Gragg's midpoint rule in 2 · `pairs` parts.
/// Its error is a series of power 2. `slope` is f at the start, from which t is counted.
pub fn midpoint_rule<const N: usize>(
    mut f: impl FnMut(f64, [f64; N]) -> [f64; N],
    (y, slope): ([f64; N], [f64; N]),
    h: f64,
    pairs: usize,
) -> [f64; N] {
    let part = h / (2 * pairs) as f64;
    let (mut before, mut now) = ([0.0; N], slope.map(|slope| part * slope));
    let mut slope_at =
        |k: usize, change: [f64; N]| f(k as f64 * part, std::array::from_fn(|i| y[i] + change[i]));
    for k in 1..2 * pairs {
        let slope = slope_at(k, now);
        (before, now) = (now, std::array::from_fn(|i| before[i] + 2.0 * part * slope[i]));
    }
    let last = slope_at(2 * pairs, now);
    std::array::from_fn(|i| 0.5 * (before[i] + now[i] + part * last[i]))
}
