//! From samples to the outline of their density.

use super::traces::Trace;

/// Replaces each trace with the outline of the density of its x, on bins that all of them share.
/// A row without an x, as that of a censored run, counts in the whole and in no bin.
pub fn into_histograms(traces: &mut [Trace], bins: Option<usize>, log: bool, per_decade: bool) {
    let samples = |trace: &Trace| -> Vec<f64> {
        let xs = trace.points.iter().map(|point| if log { libm::log(point[0]) } else { point[0] });
        xs.filter(|x| x.is_finite()).collect()
    };
    let samples: Vec<Vec<f64>> = traces.iter().map(samples).collect();
    let all = || samples.iter().flatten().copied();
    let (Some(mut low), Some(mut high)) = (all().reduce(f64::min), all().reduce(f64::max)) else {
        return;
    };
    // Rice's rule.
    let most = samples.iter().map(Vec::len).max().unwrap_or(1);
    let mut bins = bins.unwrap_or((2.0 * libm::cbrt(most as f64)).ceil() as usize);
    if low == high || (high - low < 1e15 && all().all(|x| x.fract() == 0.0)) {
        // Whole numbers get bins of a whole width, or some bins would hold more than others.
        let width = ((high - low + 1.0) / bins as f64).ceil();
        bins = ((high - low + 1.0) / width).ceil() as usize;
        (low, high) = (low - 0.5, low - 0.5 + width * bins as f64);
    }
    let width = high / bins as f64 - low / bins as f64;
    let edge =
        |i: usize| Some(low + width * i as f64).map_or(0.0, |x| if log { libm::exp(x) } else { x });
    for (trace, samples) in traces.iter_mut().zip(&samples) {
        let mut counts = vec![0_usize; bins];
        samples.iter().for_each(|x| counts[(((x - low) / width) as usize).min(bins - 1)] += 1);
        let total = trace.points.len() as f64;
        let tops = counts.iter().enumerate().flat_map(|(i, &count)| {
            let span =
                if per_decade { width / std::f64::consts::LN_10 } else { edge(i + 1) - edge(i) };
            let density = count as f64 / total / span;
            [[edge(i), density], [edge(i + 1), density]]
        });
        let outline = [[edge(0), 0.0]].into_iter().chain(tops).chain([[edge(bins), 0.0]]);
        trace.points = outline.map(|[x, y]| [x, y, f64::NAN]).collect();
    }
}
