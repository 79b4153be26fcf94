//! Refuses, within about a second, a simulation that cannot finish.

use std::f64::consts::LN_10;

use crate::model::Process;
use crate::path::optimal_path;
use crate::simulate::{Choice, Experiment, Forecast, forecast};
use crate::stages::{Failure, Task};

const DAY: f64 = 86_400.0;

/// The processor time for one point, on a nominal machine, past which it is not begun.
const LIMIT: f64 = 30.0 * DAY;

pub fn check(
    task: &Task,
    experiment: &Experiment,
    choice: &Choice,
    realizations: u64,
) -> Result<(), Failure> {
    if matches!(choice, Choice::Tabulated(plan) if plan.seconds < 0.1) {
        return Ok(());
    }
    let log_cost = libm::log(choice.seconds_per_event() * realizations as f64);
    let barrier = |process: &Process| {
        let path = optimal_path(process, task.cancel).ok()??;
        Some((path.endemic, path.exponent))
    };
    let censors_trapped = || matches!(choice, Choice::Tabulated(plan) if plan.has_trap(experiment));
    let why = match forecast(experiment, libm::log(LIMIT) - log_cost, &barrier, task.cancel) {
        None => return Ok(()),
        Some(Forecast::Trapped) if censors_trapped() => return Ok(()),
        Some(Forecast::Trapped) => {
            "some runs reach states that never lead to extinction; set `max_time` to censor them"
                .into()
        }
        Some(Forecast::Explosive) => "some runs grow without bound; set `max_time` to censor \
             them, or end them with a condition such as `extinct: X == 0 or X >= 1000`"
            .into(),
        Some(Forecast::Long { log_time, log_events }) => format!(
            "the mean time to extinction is of the order of {}, so {realizations} realizations \
             would take about {} days of computing; use `kind: solve_master` or \
             `method: splitting`, or set a short `max_time`",
            power_of_ten(log_time),
            power_of_ten(log_events + log_cost - libm::log(DAY)),
        ),
    };
    Err(Failure(format!("the simulation cannot finish: {why}")))
}

fn power_of_ten(log: f64) -> String {
    format!("1e{}", (log / LN_10).round() as i64)
}
