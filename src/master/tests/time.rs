//! Distributions over time, and periodic events.

use super::*;

fn evolve(process: &Process, periodic: &[usize], times: &[f64]) -> Vec<Distribution> {
    let start = Start::State(process.initial.clone());
    with(process, &start, periodic, |equation| equation.evolution(times)).unwrap().distributions
}

fn poisson(mean: f64, count: i64) -> f64 {
    libm::exp(count as f64 * libm::log(mean) - mean - libm::lgamma(count as f64 + 1.0))
}

#[test]
fn immigration_and_death_is_poisson_far_into_the_tails() {
    let process = process(&[("X", "0")], &[("400", "X: 1"), ("X", "X: -1")], "");
    let times = [0.5, 3.0, 1e9];
    for (at, time) in evolve(&process, &[], &times).iter().zip(times) {
        let mean = -400.0 * libm::expm1(-time);
        for count in [0, 150, 400, 700] {
            assert_close(probability(at, &[count]), poisson(mean, count), 1e-9);
        }
    }
}

/// Two stages of one rate, through which each of 400 passes alone: 80,000 states without a cycle.
#[test]
fn a_large_chain_without_cycles_is_multinomial() {
    let events = [("X", "X: -1; Y: 1"), ("Y", "Y: -1")];
    let passing = process(&[("X", "400"), ("Y", "0")], &events, "");
    for (at, time) in evolve(&passing, &[], &[1.0, 9.0]).iter().zip([1.0, 9.0]) {
        let first = libm::exp(-time);
        let chances = [first, time * first, 1.0 - first - time * first];
        let [x, y, _] = chances.map(|chance| (400.0 * chance).round() + 1.0);
        let term = |(n, chance): (f64, f64)| n * libm::log(chance) - libm::lgamma(n + 1.0);
        let terms = [x, y, 400.0 - x - y].into_iter().zip(chances).map(term);
        let expected = libm::exp(libm::lgamma(401.0) + terms.sum::<f64>());
        assert_close(probability(at, &[x as i64, y as i64]), expected, 1e-9);
    }
}

#[test]
fn two_species_go_on_after_extinction() {
    let events = [("X", "X: -1"), ("2", "Y: 1")];
    let at = evolve(&process(&[("X", "1"), ("Y", "0")], &events, "X == 0"), &[], &[1.5]);
    assert_close(probability(&at[0], &[0, 7]), -libm::expm1(-1.5) * poisson(3.0, 7), 1e-12);
}

#[test]
fn survival_decays_at_the_decay_rate_however_slow() {
    let process = population("250", &[("2 * X * (500 - X) / 500", "X: 1"), ("X", "X: -1")]);
    let mean = solved(&process).mean.to_f64();
    assert!(mean > 1e40);
    let at = evolve(&process, &[], &[1e-20 * mean, mean]);
    assert_close(probability(&at[0], &[0]), 1e-20, 1e-9);
    assert_close(probability(&at[1], &[0]), -libm::expm1(-1.0), 1e-9);
}

#[test]
fn a_pulse_at_a_recorded_time_has_fired_though_nothing_else_happens() {
    let process = process(&[("X", "0")], &[("10", "X: 1")], "");
    let at = evolve(&process, &[0], &[0.0, 0.29, 0.3, 70.0]);
    let counts: Vec<_> = at.iter().map(|at| at.counts[0].clone().unwrap()).collect();
    assert_eq!(counts, [[0], [2], [3], [700]]);
}

#[test]
fn pulses_add_cohorts_that_then_die() {
    let process = process(&[("X", "0")], &[("1", "X: 1"), ("X", "X: -1")], "");
    let all_alive = libm::exp(-1.5 - 0.5);
    assert_close(probability(&evolve(&process, &[0], &[2.5])[0], &[2]), all_alive, 1e-12);
}

#[test]
fn a_fatal_pulse_cuts_an_exponential_time_short() {
    let law = extinction(&population("1", &[("2", "X: -1"), ("3", "X: -1")]), &[0]).unwrap();
    let survival = libm::exp(-1.5);
    let (mean, square) = ((1.0 - survival) / 3.0, 2.0 * (1.0 - 2.5 * survival) / 9.0);
    assert_close(law.mean, mean, 1e-12);
    assert_close(law.deviation(), (square - mean * mean).sqrt(), 1e-11);
}

#[test]
fn pulses_of_two_periods_interleave() {
    // The count is 0 after the pulses at 1/3, 1/2, 2/3, 1, 1, 4/3 and 3/2.
    let clock = population("7", &[("2", "X: -1"), ("3", "X: -1")]);
    assert_close(extinction(&clock, &[0, 1]).unwrap().mean, 1.5, 1e-12);
    let unrelated = population("7", &[("1", "X: -1"), ("sqrt(2)", "X: -1")]);
    assert!(extinction(&unrelated, &[0, 1]).unwrap_err().to_string().contains("share no cycle"));
}

#[test]
fn a_pulse_that_changes_nothing_leaves_the_law_as_it_is() {
    let events = [("7", "X: -floor(X / 1e6)"), ("1.1 * X", "X: 1"), ("X + X * X / 900", "X: -1")];
    let process = population("10", &events);
    let (random, periodic) = (solved(&process), extinction(&process, &[0]).unwrap());
    assert_close(periodic.mean, random.mean, 1e-7);
    assert_close(periodic.deviation(), random.deviation(), 1e-7);
    assert_close(periodic.decay.unwrap().rate, random.decay.unwrap().rate, 1e-7);
}

/// The expected values are from the dense matrix exponential of one period.
#[test]
fn pulses_on_two_stable_states_that_rarely_trade_places() {
    let births = "(X < 300) * (30 + 170 * (X > 100))";
    let events = [("0.5", "X: -floor(0.05 * X)"), (births, "X: 1"), ("X", "X: -1")];
    for (start, expected) in [("40", 3.01695153278e11), ("110", 8.61451750232e11)] {
        let law = extinction(&population(start, &events), &[0]).unwrap();
        assert_close(law.mean, expected, 1e-9);
    }
}

#[test]
fn pulses_do_not_make_extinction_certain() {
    let trap = population("9", &[("1", "X: -floor(X / 2)")]);
    assert!(matches!(extinction(&trap, &[0]), Err(MasterError::NotCertain(_))));
    let growth = population("9", &[("1", "X: -1"), ("2 * X", "X: 1"), ("X", "X: -1")]);
    assert!(matches!(extinction(&growth, &[0]), Err(MasterError::NotCertain(_))));
}
