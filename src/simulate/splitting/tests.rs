use super::*;
use crate::cancel::Cancel;
use crate::master::{DEFAULT_MEMORY, Equation};
use crate::model::Start;
use crate::path::optimal_path;
use crate::simulate::{Experiment, Streams};
use crate::testing::{bind, experiment, model, one_species, sis_constrained, sis_full};

/// So little that only the optimal path is left as a guide.
const NO_CHART: f64 = 256.0;
const CHART: f64 = 1e9;

fn sis(values: &[(&str, f64)], start: i64) -> Experiment {
    experiment(bind(&sis_constrained(), values), &[start])
}

fn prepare(experiment: &Experiment, chart_work: f64) -> Result<Splitting, Obstacle> {
    let cancel = &Cancel::default();
    let path = || {
        let points = optimal_path(&experiment.process, cancel).unwrap().unwrap().points;
        Ok(points.into_iter().map(|point| (point.counts, point.momenta)).collect())
    };
    Splitting::within(chart_work, experiment, &path, cancel)
}

fn runs(splitting: &Splitting, seed: u8, numbers: std::ops::Range<u64>) -> Vec<Run> {
    let (mut runner, streams) = (Runner::new(splitting), Streams::new([seed; 32]));
    numbers.map(|number| runner.run(streams.of(number), &Cancel::default()).unwrap()).collect()
}

fn log_exact(Experiment { process, start, .. }: &Experiment) -> f64 {
    let cancel = &Cancel::default();
    let equation = Equation { process, start, periodic: &[], max_memory: DEFAULT_MEMORY, cancel };
    equation.extinction().unwrap().unwrap().mean.ln()
}

/// Within four standard errors, which are at most what `count` plain realizations would give.
#[track_caller]
fn assert_estimates(experiment: &Experiment, chart_work: f64, count: u64, log_exact: f64) {
    let runs = runs(&prepare(experiment, chart_work).unwrap(), 7, 0..count);
    let estimate = Estimate::of(&runs).unwrap();
    let error = estimate.relative_error.unwrap();
    assert!(
        (estimate.log_mean_time - log_exact).abs() < 4.0 * error + 1e-14,
        "{estimate:?}, {log_exact}"
    );
    assert!(error < 1.5 / (count as f64).sqrt(), "{estimate:?}");
}

#[test]
fn reaches_times_up_to_1e248() {
    let treated = sis(&[("N", 2000.0), ("beta", 130.0), ("nu", 4.0), ("g", 0.1)], 452);
    assert_estimates(&treated, CHART, 300, libm::log(2.9805860599e22));
    let huge = sis(&[("N", 3000.0), ("beta", 200.4)], 1500);
    assert_estimates(&huge, CHART, 100, libm::log(4.0695669534e248));
}

#[test]
fn the_optimal_path_alone_is_guide_enough_even_past_the_range_of_f64() {
    let treated = sis(&[("N", 2000.0), ("beta", 130.0), ("nu", 4.0), ("g", 0.1)], 452);
    assert_estimates(&treated, NO_CHART, 200, libm::log(2.9805860599e22));
    let huge = sis(&[("N", 1000.0), ("beta", 700.0)], 850);
    assert!(log_exact(&huge) > 1000.0);
    assert_estimates(&huge, CHART, 100, log_exact(&huge));
}

#[test]
fn two_species_agree_with_the_master_equation_under_either_guide() {
    let values =
        [("N", 50.0), ("beta", 15.0), ("kappa", 3.0), ("mu", 1.0), ("nu", 1.0), ("g", 0.2)];
    let experiment = experiment(bind(&sis_full(), &values), &[5, 45]);
    let exact = log_exact(&experiment);
    assert_estimates(&experiment, CHART, 300, exact);
    assert_estimates(&experiment, NO_CHART, 300, exact);
}

#[test]
#[ignore = "slow"]
fn the_full_model_agrees_with_the_master_equation_beyond_direct_runs() {
    let values = [("N", 400.0), ("beta", 200.0), ("nu", 4.0), ("g", 0.1)];
    let experiment = experiment(bind(&sis_full(), &values), &[200, 200]);
    assert_estimates(&experiment, NO_CHART, 100, log_exact(&experiment));
}

#[test]
fn the_start_is_not_taken_to_be_quasi_stationary() {
    // Half of the paths from one case die out at once, and so does all of the mass at 0.
    let single = sis(&[("N", 200.0), ("beta", 200.4)], 1);
    assert_estimates(&single, CHART, 1000, log_exact(&single));
    let start = Start::Distribution(vec![(vec![0], 0.6), (vec![2], 0.3), (vec![190], 0.1)]);
    let mixed = Experiment { start, ..single };
    assert_estimates(&mixed, CHART, 1000, log_exact(&mixed));
    // Nothing but a transient: 1 + 1/2 + … + 1/50.
    let deaths = one_species(&[("death", "X", "X: -1")], "X == 0", 50);
    assert_estimates(&deaths, CHART, 400, libm::log(4.499205338329425));
}

#[test]
fn a_mean_that_rests_on_a_rare_escape_upwards_is_found() {
    // Below its Allee threshold the population nearly always dies, but else it lasts for ages.
    let events = [("birth", "X * X / (20 + X * X / 150)", "X: +1"), ("death", "X", "X: -1")];
    let allee = one_species(&events, "X == 0", 3);
    assert!(prepare(&allee, CHART).unwrap().course.unwrap().to_home.is_some());
    assert_estimates(&allee, CHART, 400, log_exact(&allee));
}

#[test]
fn a_catastrophe_too_rare_to_be_seen_in_plain_paths_counts() {
    let events = [("birth", "100", "X: +1"), ("death", "X", "X: -1"), ("fire", "1e-12", "X: -X")];
    let runs = runs(&prepare(&one_species(&events, "X == 0", 100), CHART).unwrap(), 7, 0..200);
    let estimate = Estimate::of(&runs).unwrap();
    assert!((estimate.log_mean_time - libm::log(1e12)).abs() < 0.05, "{estimate:?}");
}

#[test]
fn intervals_cover_the_exact_value_95_times_in_100() {
    let small = sis(&[("N", 40.0), ("beta", 200.4), ("nu", 20.0), ("g", 0.2)], 2);
    let (splitting, exact) = (prepare(&small, CHART).unwrap(), log_exact(&small));
    let covers = |seed: &u8| {
        let estimate = Estimate::of(&runs(&splitting, *seed, 0..100)).unwrap();
        let (low, high) = estimate.log_interval().unwrap();
        (low..=high).contains(&exact)
    };
    let covered = (50..250).filter(covers).count();
    assert!((178..200).contains(&covered), "{covered} of 200");
}

#[test]
fn a_run_depends_on_its_stream_and_not_on_what_is_remembered() {
    let splitting = prepare(&sis(&[("N", 100.0), ("beta", 200.0)], 50), CHART).unwrap();
    assert_eq!(runs(&splitting, 1, 0..8)[5..], runs(&splitting, 1, 5..8));
}

#[test]
fn extinct_from_the_start_is_a_time_of_zero() {
    let estimate = Estimate::of(&runs(&prepare(&sis(&[], 0), CHART).unwrap(), 1, 0..3)).unwrap();
    assert_eq!((estimate.log_mean_time, estimate.relative_error), (f64::NEG_INFINITY, Some(0.0)));
}

#[test]
fn what_has_no_finite_mean_or_no_single_home_is_refused() {
    let obstacle =
        |events: &[_], start| prepare(&one_species(events, "X == 0", start), CHART).err();
    let closed = [("up", "X < 6", "X: +1"), ("down", "X > 3", "X: -1")];
    assert_eq!(obstacle(&closed, 4), Some(Obstacle::Endless));
    let ruin = [("up", "X < 4", "X: +1"), ("down", "X < 4", "X: -1")];
    assert_eq!(obstacle(&ruin, 2), Some(Obstacle::Endless));
    let faulty = [("up", "9.5 - X", "X: +1"), ("down", "X", "X: -1")];
    assert!(matches!(obstacle(&faulty, 5), Some(Obstacle::Fault(_))));
    // Two equally deep wells, at 100 and 300.
    let force = "(X - 100) * (X - 200) * (X - 300) / 2e6";
    let (up, down) = (format!("exp(-{force})"), format!("exp({force})"));
    let wells = model(&[("X", "0")], &[("up", &up, "X: +1"), ("down", &down, "X: -1")], "X == 0");
    let wells = experiment(bind(&wells, &[]), &[100]);
    assert_eq!(prepare(&wells, CHART).err(), Some(Obstacle::Homeless));
}
