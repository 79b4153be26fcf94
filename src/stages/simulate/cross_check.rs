//! Looks for what the runs of splitting may have missed.
//!
//! Their scatter says nothing of states that none of them met, and a rare slow state can carry the
//! mean. Where the master equation is quick to solve it tells. Elsewhere such states are searched
//! for.

use crate::chain::StateSpace;
use crate::expr::format_number;
use crate::master::{Equation, MasterError};
use crate::mean_field::{Fate, Probe, RefugeSearch, destination};
use crate::model::lattice;
use crate::numeric::significant;
use crate::simulate::Experiment;
use crate::simulate::splitting::{Estimate, SplittingRun};
use crate::stages::Task;
use crate::stages::advice::QUICK_MEMORY;

/// A right estimate lies further from the truth at one point in 400.
const SIGMAS: f64 = 3.0;
/// A count of 1e4 that falls to 0 takes ten of its time scales, so a few times that is not slow.
const SLOW: f64 = 40.0;
/// Plain paths meet the counts within so many Poisson deviations of the endemic state.
const DEVIATIONS: f64 = 2.0;

/// What the master equation says of the mean time, within a second or two.
pub enum Exact {
    Logarithm(f64),
    Infinite,
    Unknown,
}

impl Exact {
    pub fn of(task: &Task, Experiment { process, start, .. }: &Experiment) -> Exact {
        task.host.report("trying the master equation as a check");
        match (Equation { max_memory: QUICK_MEMORY, ..Equation::new(process, start, task.cancel) })
            .extinction()
        {
            Ok(law) => Exact::Logarithm(law.mean.ln()),
            Err(MasterError::NotCertain(_)) => Exact::Infinite,
            Err(_) => Exact::Unknown,
        }
    }
}

/// A warning, if there is a reason to doubt the estimate's error.
pub fn doubt(
    task: &Task,
    experiment: &Experiment,
    exact: &Exact,
    estimate: &Estimate,
    runs: &[SplittingRun],
) -> Option<String> {
    let error = estimate.relative_error?;
    if let Exact::Logarithm(exact) = *exact {
        return ((estimate.log_mean_time - exact).abs() > SIGMAS * error).then(|| {
            let time = libm::exp(exact);
            let exact = if time.is_finite() {
                format_number(significant(time, 4))
            } else {
                format!("exp({exact:.2})")
            };
            format!(
                "the master equation gives {exact}, over {SIGMAS} standard errors away, \
                 so the runs may have missed rare, slow states: use `kind: solve_master`"
            )
        });
    }
    task.host.report("looking for slow states that the runs did not meet");
    // One excursion that the runs could have missed must move the estimate by its standard error.
    let plain_time = |run: &SplittingRun| {
        run.lead + if run.log_settled.is_finite() { run.cycle_time } else { 0.0 }
    };
    let count = runs.len() as f64;
    let slow = runs.iter().map(plain_time).sum::<f64>() * error.max(SLOW / count);
    let is_slow =
        |probe: &&Probe| probe.refuge.is_some() || probe.is_reachable && probe.time > slow;
    let probes = probes(task, experiment)?;
    let slowest = probes.iter().filter(is_slow).max_by(|a, b| a.time.total_cmp(&b.time))?;
    let state = experiment.process.describe(slowest.refuge.as_ref().unwrap_or(&slowest.state));
    let time = format_number(significant(slowest.time, 2));
    let stay = if slowest.refuge.is_some() { "long".into() } else { format!("for about {time}") };
    Some(format!(
        "the process can last {stay} from {state}, where the runs seldom or never go, \
         so the mean time may be larger than its error allows"
    ))
}

/// Where the process goes from far out in each direction, until it is extinct or endemic.
fn probes(task: &Task, Experiment { process, start, .. }: &Experiment) -> Option<Vec<Probe>> {
    let space = &StateSpace::new(process, start, &[], true).ok()?;
    let from = space.likeliest_start()?;
    let (fate, rest) = destination(process, from);
    let endemic = Some(lattice::nearest(process, from, &rest))
        .filter(|state| matches!(fate, Fate::Rests) && !space.absorbs(state));
    let is_known = &|state: &[f64]| {
        let is_usual =
            |(count, mean): (&f64, &f64)| (count - mean).abs() <= DEVIATIONS * mean.sqrt();
        endemic.as_ref().is_some_and(|endemic| state.iter().zip(endemic).all(is_usual))
    };
    Some(
        RefugeSearch { space, is_known, cancel: task.cancel }.probes(endemic.as_deref().as_slice()),
    )
}
