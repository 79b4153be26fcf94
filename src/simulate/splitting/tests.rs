use super::*;
use crate::cancel::Cancel;
use crate::master::Equation;
use crate::model::Start;
use crate::numeric::random::Streams;
use crate::path::optimal_path;
use crate::simulate::Experiment;
use crate::simulate::testing::{experiment, one_species, sis};
use crate::testing::{bind, sis_full};

/// So little work that only the optimal path is left for an importance function.
const BY_PATH: f64 = 256.0;
const BY_SOLVE: f64 = 1e9;

fn prepare(experiment: &Experiment, max_work: f64) -> Result<Splitting, SplittingError> {
    let cancel = &Cancel::default();
    let path = || {
        let points = optimal_path(&experiment.process, cancel).unwrap().unwrap().points;
        Ok(points.into_iter().map(|point| (point.counts, point.momenta)).collect())
    };
    Splitting::new(experiment, &path, max_work, &|_| {}, cancel).map(Option::unwrap)
}

fn runs(splitting: &Splitting, seed: u8, numbers: std::ops::Range<u64>) -> Vec<SplittingRun> {
    let (mut sampler, streams) = (RunSampler::new(splitting), Streams::new([seed; 32]));
    numbers.map(|number| sampler.run(streams.of(number), &Cancel::default()).unwrap()).collect()
}

fn log_exact(Experiment { process, start, .. }: &Experiment) -> f64 {
    let cancel = &Cancel::default();
    Equation::new(process, start, cancel).extinction().unwrap().mean.ln()
}

/// Within four standard errors, which are at most what `count` plain realizations would give.
#[track_caller]
fn assert_estimates(experiment: &Experiment, max_work: f64, count: u64, log_exact: f64) {
    let runs = runs(&prepare(experiment, max_work).unwrap(), 7, 0..count);
    let estimate = Estimate::of(&runs).unwrap();
    let error = estimate.relative_error.unwrap();
    let miss = (estimate.log_mean_time - log_exact).abs();
    assert!(miss < 4.0 * error + 1e-14, "{estimate:?}, {log_exact}");
    assert!(error < 1.5 / (count as f64).sqrt(), "{estimate:?}");
}

#[test]
fn reaches_times_up_to_1e248() {
    let treated = sis(&[("N", 2000.0), ("beta", 130.0), ("nu", 4.0), ("g", 0.1)], 452);
    assert_estimates(&treated, BY_SOLVE, 300, libm::log(2.9805860599e22));
    let huge = sis(&[("N", 3000.0), ("beta", 200.4)], 1500);
    assert_estimates(&huge, BY_SOLVE, 100, libm::log(4.0695669534e248));
}

#[test]
fn the_optimal_path_alone_is_enough_even_past_the_range_of_f64() {
    let treated = sis(&[("N", 2000.0), ("beta", 130.0), ("nu", 4.0), ("g", 0.1)], 452);
    assert_estimates(&treated, BY_PATH, 200, libm::log(2.9805860599e22));
    let huge = sis(&[("N", 1000.0), ("beta", 700.0)], 850);
    assert!(log_exact(&huge) > 1000.0);
    assert_estimates(&huge, BY_SOLVE, 100, log_exact(&huge));
}

#[test]
fn two_species_agree_with_the_master_equation_by_solve_and_by_path() {
    let values =
        [("N", 50.0), ("beta", 15.0), ("kappa", 3.0), ("mu", 1.0), ("nu", 1.0), ("g", 0.2)];
    let experiment = experiment(bind(&sis_full(), &values), &[5, 45]);
    let exact = log_exact(&experiment);
    assert_estimates(&experiment, BY_SOLVE, 300, exact);
    assert_estimates(&experiment, BY_PATH, 300, exact);
}

#[test]
#[ignore = "slow"]
fn the_full_model_agrees_with_the_master_equation_beyond_direct_runs() {
    let values = [("N", 400.0), ("beta", 200.0), ("nu", 4.0), ("g", 0.1)];
    let experiment = experiment(bind(&sis_full(), &values), &[200, 200]);
    assert_estimates(&experiment, BY_PATH, 100, log_exact(&experiment));
}

#[test]
fn the_start_is_not_taken_to_be_quasi_stationary() {
    // Half of the paths from one case die out at once, and so does all of the mass at 0.
    let single = sis(&[("N", 200.0), ("beta", 200.4)], 1);
    assert_estimates(&single, BY_SOLVE, 1000, log_exact(&single));
    let start = Start::Distribution(vec![(vec![0], 0.6), (vec![2], 0.3), (vec![190], 0.1)]);
    let mixed = Experiment { start, ..single };
    assert_estimates(&mixed, BY_SOLVE, 1000, log_exact(&mixed));
    // Nothing but a transient: 1 + 1/2 + … + 1/50.
    let deaths = one_species(&[("death", "X", "X: -1")], "X == 0", 50);
    assert_estimates(&deaths, BY_SOLVE, 400, libm::log(4.499205338329425));
}

#[test]
fn a_mean_that_rests_on_a_rare_escape_upwards_is_found() {
    // Below its Allee threshold the population nearly always dies, but else it lasts for ages.
    let events = [("birth", "X * X / (20 + X * X / 150)", "X: +1"), ("death", "X", "X: -1")];
    let allee = one_species(&events, "X == 0", 3);
    assert!(prepare(&allee, BY_SOLVE).unwrap().to_regeneration.is_some());
    assert_estimates(&allee, BY_SOLVE, 400, log_exact(&allee));
}

#[test]
fn a_catastrophe_too_rare_to_be_seen_in_plain_paths_counts() {
    let events = [("birth", "100", "X: +1"), ("death", "X", "X: -1"), ("fire", "1e-12", "X: -X")];
    let runs = runs(&prepare(&one_species(&events, "X == 0", 100), BY_SOLVE).unwrap(), 7, 0..200);
    let estimate = Estimate::of(&runs).unwrap();
    assert!((estimate.log_mean_time - libm::log(1e12)).abs() < 0.05, "{estimate:?}");
}

#[test]
fn intervals_cover_the_exact_value_95_times_in_100() {
    let small = sis(&[("N", 40.0), ("beta", 200.4), ("nu", 20.0), ("g", 0.2)], 2);
    let (splitting, exact) = (prepare(&small, BY_SOLVE).unwrap(), log_exact(&small));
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
    let splitting = prepare(&sis(&[("N", 100.0), ("beta", 200.0)], 50), BY_SOLVE).unwrap();
    assert_eq!(runs(&splitting, 1, 0..8)[5..], runs(&splitting, 1, 5..8));
}

#[test]
fn extinct_from_the_start_is_a_time_of_zero() {
    let splitting =
        Splitting::new(&sis(&[], 0), &|| Ok(vec![]), BY_SOLVE, &|_| {}, &Cancel::default());
    assert!(splitting.unwrap().is_none());
    let estimate = Estimate::of(&[SplittingRun::EXTINCT; 3]).unwrap();
    assert_eq!((estimate.log_mean_time, estimate.relative_error), (f64::NEG_INFINITY, Some(0.0)));
}

#[test]
fn what_has_no_finite_mean_or_does_not_regenerate_is_refused() {
    let error =
        |events: &[_], start| prepare(&one_species(events, "X == 0", start), BY_SOLVE).err();
    let closed = [("up", "X < 6", "X: +1"), ("down", "X > 3", "X: -1")];
    assert_eq!(error(&closed, 4), Some(SplittingError::Endless));
    let ruin = [("up", "X < 4", "X: +1"), ("down", "X < 4", "X: -1")];
    assert_eq!(error(&ruin, 2), Some(SplittingError::Endless));
    let faulty = [("up", "9.5 - X", "X: +1"), ("down", "X", "X: -1")];
    assert!(matches!(error(&faulty, 5), Some(SplittingError::Fault(_))));
    // Two equally deep wells, at 100 and 300.
    let force = "(X - 100) * (X - 200) * (X - 300) / 2e6";
    let (up, down) = (format!("exp(-{force})"), format!("exp({force})"));
    let wells = [("up", &*up, "X: +1"), ("down", &down, "X: -1")];
    assert_eq!(error(&wells, 100), Some(SplittingError::NoRegeneration));
}
