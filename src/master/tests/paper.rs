//! The paper's two models against independent solutions.

use super::*;
use crate::mean_field::endemic_state;
use crate::testing::{sis_constrained, sis_full};

/// ν, g, the start, and the mean time under random and under periodic treatment, at N = 8000.
const MODEL_1: &[(f64, f64, i64, f64, f64)] = &[
    (4.0, 0.0, 366, 815.42113802, 815.4211),
    (2.0, 0.05, 358, 600.62939107, 611.0696),
    (2.0, 0.1, 350, 408.34747301, 440.0661),
    (2.0, 0.2, 335, 165.62826532, 221.0117),
    (2.0, 0.3, 320, 62.834240567, 107.4099),
    (4.0, 0.05, 350, 447.59404776, 462.816),
    (4.0, 0.1, 335, 218.73027205, 248.9043),
    (4.0, 0.2, 305, 51.516062619, 74.39931),
    (4.0, 0.3, 274, 15.339704748, 24.58991),
    (8.0, 0.05, 335, 257.12904945, 272.3934),
    (8.0, 0.1, 305, 74.958259754, 89.36923),
    (8.0, 0.2, 244, 10.860094473, 14.22711),
    (8.0, 0.3, 183, 3.3968918346, 4.090245),
    (12.0, 0.05, 320, 154.28429655, 165.9606),
    (12.0, 0.1, 274, 31.510482908, 37.43415),
    (12.0, 0.2, 183, 4.1976599782, 4.860193),
    (12.0, 0.3, 91, 1.3857146085, 1.488453),
];

fn at_endemic_state(mut process: Process) -> Process {
    let state = endemic_state(&process).unwrap().unwrap();
    process.initial = state.iter().map(|count| count.round() as i64).collect();
    process
}

fn model_1(values: &[(&str, f64)], start: i64) -> Process {
    Process { initial: vec![start], ..bind(&sis_constrained(), values) }
}

#[test]
fn model_1_under_random_and_periodic_treatment() {
    for &(nu, g, start, random, periodic) in MODEL_1 {
        let process = model_1(&[("nu", nu), ("g", g)], start);
        assert_close(solved(&process).mean, random, 1e-10);
        assert_close(extinction(&process, &[2]).unwrap().mean, periodic, 1e-6);
    }
}

#[test]
fn model_1_at_a_fixed_supply_rounds_as_decimals_do() {
    let cases = [
        (0.1, 0.005, 732.66118987, 403.1904652),
        (0.1, 0.05, 600.62939107, 562.22397632),
        (0.1, 0.29, 465.48461281, 454.56470875),
        (0.1, 0.55, 253.69917858, 246.72233917),
        (0.3, 0.005, 598.34936635, 120.40102699),
        (0.3, 0.05, 337.36819459, 279.68179258),
        (0.3, 0.29, 186.14122802, 175.75008874),
        (0.3, 0.55, 71.681699725, 68.424575653),
    ];
    let mut rounding_up = sis_constrained();
    let treatment = rounding_up.events.get_mut("treatment").unwrap();
    treatment.change.insert("I".into(), "-ceil(g * I)".parse().unwrap());
    for (supply, g, down, up) in cases {
        for (model, expected) in [(&sis_constrained(), down), (&rounding_up, up)] {
            let process = at_endemic_state(bind(model, &[("nu", supply / g), ("g", g)]));
            assert_close(solved(&process).mean, expected, 1e-9);
        }
    }
}

#[test]
fn model_1_keeps_its_digits_at_enormous_times() {
    let cases = [
        (1000.0, 200.4, 0.0, 0.0, 500, 1.2128095503e81),
        (3000.0, 200.4, 0.0, 0.0, 1500, 4.0695669534e248),
        (2000.0, 130.0, 4.0, 0.1, 452, 2.9805860599e22),
        (20000.0, 105.0, 4.0, 0.05, 876, 28300121.511),
    ];
    for (size, beta, nu, g, start, expected) in cases {
        let process = model_1(&[("N", size), ("beta", beta), ("nu", nu), ("g", g)], start);
        assert_close(solved(&process).mean, expected, 1e-10);
    }
}

/// The expected value is from the dense matrix exponential of one period.
#[test]
fn periodic_treatment_keeps_its_digits_at_enormous_times() {
    let process = model_1(&[("N", 400.0), ("beta", 501.0), ("nu", 4.0), ("g", 0.1)], 320);
    let law = extinction(&process, &[2]).unwrap();
    assert_close(law.mean, 1.17669892949e131, 1e-9);
    assert_close(law.deviation(), 1.17669892949e131, 1e-9);
    assert_close(law.decay.unwrap().rate, 1.0 / 1.17669892949e131, 1e-9);
}

#[test]
fn model_1_drains_from_the_wkb_distribution() {
    let cases = [
        (1.1, [0.013490087108, 0.20488612125, 0.94424034792]),
        (2.0, [6.6763792176e-19, 2.7816715992e-16, 4.4440423759e-15]),
    ];
    for (r0, expected) in cases {
        let process = bind(&sis_constrained(), &[("N", 200.0), ("beta", r0 * 100.2)]);
        let action = |x: f64| {
            libm::log(r0) * (1.0 - x) + (1.0 - x) * (libm::log((1.0 - x).max(1e-300)) - 1.0)
        };
        let weight = |count: i64| libm::exp(-200.0 * action(count as f64 / 200.0));
        let sum: f64 = (0..=200).map(weight).sum();
        let start = Start::Distribution((0..=200).map(|n| (vec![n], weight(n) / sum)).collect());
        let evolution = with(&process, &start, &[], |e| e.evolution(&[0.0, 0.1, 1.0])).unwrap();
        for (at, expected) in evolution.distributions.iter().zip(expected) {
            assert_close(probability(at, &[0]), expected, 1e-9);
        }
    }
}

fn model_2(size: f64, beta: f64, nu: f64, g: f64) -> Process {
    at_endemic_state(bind(&sis_full(), &[("N", size), ("beta", beta), ("nu", nu), ("g", g)]))
}

#[test]
fn model_2_in_a_small_population() {
    let law = solved(&model_2(150.0, 130.0, 4.0, 0.2));
    assert_close(law.mean, 3.901536063, 1e-9);
    assert!(law.truncation_error > 0.0 && law.truncation_error < 1e-9);
}

#[test]
#[ignore = "slow"]
fn model_2_at_the_size_of_the_paper() {
    assert_close(solved(&model_2(12000.0, 105.0, 4.0, 0.1)).mean, 233.39, 5e-5);
}

#[test]
#[ignore = "slow"]
fn a_population_too_large_is_refused_with_its_size() {
    let cases = [model_2(1e6, 105.0, 4.0, 0.1), model_1(&[("N", 1e12)], 45_714_285_714)];
    for process in cases {
        let refusal = extinction(&process, &[]).unwrap_err();
        assert!(matches!(refusal, MasterError::TooLarge { estimate: Some(_), .. }), "{refusal}");
    }
}
