//! The time to extinction of models unlike the paper's.

use super::*;

/// The mean time of a birth and death chain on 1..=top, by the classical sums.
fn birth_and_death(
    start: u32,
    top: u32,
    up: impl Fn(f64) -> f64,
    down: impl Fn(f64) -> f64,
) -> Extended {
    let (mut descent, mut time) = (Extended::ZERO, Extended::ZERO);
    for count in (1..=top).rev() {
        descent = (descent * up(count.into()) + 1.0.into()) / down(count.into()).into();
        if count <= start {
            time += descent;
        }
    }
    time
}

#[test]
fn pure_death_is_a_sum_of_exponentials() {
    let law = solved(&population("2000", &[("3 * X", "X: -1")]));
    let means = (1..=2000).map(|count| 1.0 / f64::from(3 * count));
    assert_close(law.mean, means.clone().sum::<f64>(), 1e-13);
    assert_close(law.deviation(), means.map(|mean| mean * mean).sum::<f64>().sqrt(), 1e-12);
    let decay = law.decay.unwrap();
    assert_close(decay.rate, 3.0, 1e-14);
    assert_eq!(decay.quasi_stationary.counts, [Some(vec![1])]);
}

#[test]
fn subcritical_branching_has_geometric_survivors() {
    let law = solved(&population("1", &[("X", "X: 1"), ("2 * X", "X: -1")]));
    assert_close(law.mean, std::f64::consts::LN_2, 1e-14);
    let decay = law.decay.unwrap();
    assert_close(decay.rate, 1.0, 1e-12);
    for count in [1, 5, 40] {
        let expected = libm::exp2(-count as f64);
        assert_close(probability(&decay.quasi_stationary, &[count]), expected, 1e-10);
    }
}

#[test]
fn a_time_past_the_range_of_f64_keeps_its_logarithm() {
    let law = solved(&population("3000", &[("2 * X * (6000 - X) / 6000", "X: 1"), ("X", "X: -1")]));
    let expected = birth_and_death(3000, 6000, |x| 2.0 * x * (6000.0 - x) / 6000.0, |x| x);
    assert_eq!(law.mean.in_range(), None);
    assert_close(law.mean, expected, 1e-11);
    assert_close(law.deviation(), expected, 1e-11);
    assert_close(law.decay.unwrap().rate * expected, 1.0, 1e-11);
}

#[test]
fn a_threshold_above_is_an_extinction_like_any_other() {
    let queue = process(&[("X", "0")], &[("10", "X: 1"), ("X", "X: -1")], "X >= 100");
    assert_close(solved(&queue).mean, birth_and_death(100, 100, |y| 100.0 - y, |_| 10.0), 1e-12);
}

#[test]
fn a_rare_crossing_of_an_allee_threshold_decides_the_mean() {
    let deaths = "X + X * (X - 1) * (X - 2) / 1500000";
    let law = solved(&population("2", &[("X * (X - 1) / 300", "X: 1"), (deaths, "X: -1")]));
    let down = |x: f64| x + x * (x - 1.0) * (x - 2.0) / 1.5e6;
    assert_close(law.mean, birth_and_death(2, 20_000, |x| x * (x - 1.0) / 300.0, down), 1e-10);
}

/// `Y` is a label that changes no rate of the total, so the total is a chain of its own.
#[test]
fn two_species_agree_with_their_total_across_a_rare_threshold() {
    let (births, deaths) = ("T * (T - 1) / 10", "(1 + (T - 1) * (T - 2) / 1500)");
    let total = |formula: &str| formula.replace('T', "(X + Y)");
    let (x_deaths, y_deaths) = (total(&format!("X * {deaths}")), total(&format!("Y * {deaths}")));
    let events = [
        (&*total(births), "X: 1"),
        (&x_deaths, "X: -1"),
        (&y_deaths, "Y: -1"),
        ("3 * X", "X: -1; Y: 1"),
        ("Y", "X: 1; Y: -1"),
    ];
    let law = solved(&process(&[("X", "1"), ("Y", "1")], &events, "X + Y == 0"));
    let down = |x: f64| x * (1.0 + (x - 1.0) * (x - 2.0) / 1500.0);
    let expected = birth_and_death(2, 1000, |x| x * (x - 1.0) / 10.0, down);
    assert!(expected > 1e12.into());
    assert_close(law.mean, expected, 1e-8);
}

#[test]
fn three_species_agree_with_their_total() {
    let events = [
        ("3 * (X + Y + Z) * (30 - X - Y - Z) / 30", "X: 1"),
        ("X", "X: -1"),
        ("Y", "Y: -1"),
        ("Z", "Z: -1"),
        ("40 * X", "X: -1; Y: 1"),
        ("2 * Y", "Y: -1; Z: 1"),
        ("Z", "Z: -1; X: 1"),
    ];
    let law = solved(&process(&[("X", "1"), ("Y", "0"), ("Z", "2")], &events, "X + Y + Z == 0"));
    let total = solved(&population("3", &[("3 * X * (30 - X) / 30", "X: 1"), ("X", "X: -1")]));
    assert_close(law.mean, total.mean, 1e-9);
    assert_close(law.deviation(), total.deviation(), 1e-9);
    assert_close(law.decay.unwrap().rate, total.decay.unwrap().rate, 1e-9);
}

#[test]
fn a_conserved_total_stays_in_the_table_and_a_tally_is_summed_over() {
    let single =
        solved(&population("90", &[("1.2 * X * (900 - X) / 900", "X: 1"), ("X", "X: -1")]));
    let infection = "1.2 * I * (900 - I) / 900";
    for (recovery, is_kept) in [("I: -1; S: 1", true), ("I: -1; S: 2", false)] {
        let events = [(infection, "I: 1; S: -1"), ("I", recovery)];
        let law = solved(&process(&[("I", "90"), ("S", "810")], &events, "I == 0"));
        assert_close(law.mean, single.mean, 1e-12);
        assert_eq!(law.decay.unwrap().quasi_stationary.counts[1].is_some(), is_kept);
    }
}

#[test]
fn the_last_survivor_of_an_epidemic_has_no_one_left_to_infect() {
    let events = [("2 * S * I / 200", "S: -1; I: 1"), ("I", "I: -1")];
    let decay = solved(&process(&[("I", "1"), ("S", "199")], &events, "I == 0")).decay.unwrap();
    assert_close(decay.rate, 1.0, 1e-14);
    assert_close(probability(&decay.quasi_stationary, &[1, 0]), 1.0, 1e-14);
}

#[test]
fn survivors_spill_over_into_faster_states_and_equal_ones_share_by_the_start() {
    let spill = solved(&population("2", &[("1 + 3 * (X == 1)", "X: -1")])).decay.unwrap();
    assert_close(probability(&spill.quasi_stationary, &[1]), 0.25, 1e-14);
    let events = [("X", "X: -1"), ("Y", "Y: -1")];
    let tie = solved(&process(&[("X", "3"), ("Y", "2")], &events, "X + Y == 0")).decay.unwrap();
    assert_close(probability(&tie.quasi_stationary, &[1, 0]), 0.6, 1e-8);
    assert_eq!(tie.quasi_stationary.probabilities.len(), 2);
}

#[test]
fn extinction_is_not_certain_with_a_trap_or_an_escape() {
    let cases: [(&str, &[(&str, &str)]); 5] = [
        ("5", &[("X * (10 - X)", "X: 1"), ("X * (10 - X)", "X: -1")]),
        ("5", &[("X > 2", "X: -1"), ("X < 9", "X: 1")]),
        ("5", &[("2 * X", "X: 1"), ("X", "X: -1")]),
        ("1", &[("1", "X: 3"), ("2", "X: -1")]),
        ("2", &[("X * (X - 1) / 300", "X: 1"), ("X", "X: -1")]),
    ];
    for (start, events) in cases {
        assert!(
            matches!(extinction(&population(start, events), &[]), Err(MasterError::NotCertain(_))),
            "{events:?}"
        );
    }
}

#[test]
#[ignore = "slow"]
fn an_infinite_mean_is_a_failure() {
    let critical = population("1", &[("X", "X: 1"), ("X", "X: -1")]);
    assert_eq!(extinction(&critical, &[]).unwrap_err(), MasterError::HeavyTail);
}

#[test]
fn an_extinct_start_takes_no_time() {
    let death = population("0", &[("X", "X: -1")]);
    assert_eq!(solved(&death).mean, Extended::ZERO);
    let start = Start::Distribution(vec![(vec![0], 0.75), (vec![1], 0.25)]);
    let law = with(&death, &start, &[], |equation| equation.extinction()).unwrap();
    assert_close(law.mean, 0.25, 1e-15);
    assert_close(law.deviation(), (0.5_f64 - 0.0625).sqrt(), 1e-15);
}

#[test]
fn the_time_from_the_quasi_stationary_distribution_is_exponential() {
    let process = population("1", &[("X * (1 + 20 / (1 + X))", "X: 2"), ("3 * X", "X: -1")]);
    let counts = Start::State(process.initial.clone());
    let start = with(&process, &counts, &[], |e| e.quasi_stationary()).unwrap().unwrap();
    let law = with(&process, &start, &[], |equation| equation.extinction()).unwrap();
    assert_close(law.deviation(), law.mean, 1e-11);
    assert_close(law.mean * solved(&process).decay.unwrap().rate, 1.0, 1e-11);
}

#[test]
fn a_fault_names_its_event_and_state() {
    let message = |events| extinction(&population("3", events), &[]).unwrap_err().to_string();
    let negative_rate = message(&[("X", "X: -1"), ("4.5 - X", "X: 1")]);
    assert!(negative_rate.contains("`b` has rate -0.5 at X = 5"), "{negative_rate}");
    let negative_count = message(&[("X", "X: -2")]);
    assert!(negative_count.contains("`a` takes `X` below zero, to -1, at X = 1"));
}
