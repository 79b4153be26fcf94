use std::f64::consts::TAU;

use super::{FlowError, periodic_orbit};
use crate::cancel::Cancel;
use crate::model::Model;
use crate::numeric::quadrature::integrate;
use crate::testing::{bind, model};

fn start(model: &Model, values: &[(&str, f64)]) -> Result<Option<Vec<f64>>, FlowError> {
    let process = bind(&Model { period: "T".parse().ok(), ..model.clone() }, values);
    let cancel = Cancel::default();
    Ok(periodic_orbit(&process, &process.initial_state(), &cancel)?.map(|orbit| orbit.start()))
}

#[test]
fn the_sis_orbit_has_its_closed_form_at_any_period_and_depth() {
    let infection = "beta * (1 + eps * sin(6.283185307179586 * time / T)) * S * I / N";
    let events = [("a", infection, "I: 1; S: -1"), ("b", "I", "I: -1; S: 1")];
    let sis = model(&[("I", "1"), ("S", "N - 1")], &events, "I == 0");
    let cases = [(2.0, 0.5, 1e-6), (2.0, 0.5, 3.0), (1.01, 0.9, 0.5), (1.5, 1.0, 200.0)];
    for (beta, eps, period) in cases {
        // N / I obeys a linear equation.
        let (omega, values) = (TAU / period, [("beta", beta), ("eps", eps), ("T", period)]);
        let growth = |t: f64| (beta - 1.0) * t + beta * eps * (1.0 - libm::cos(omega * t)) / omega;
        let gain = |t: f64| beta * (1.0 + eps * libm::sin(omega * t)) * libm::exp(growth(t));
        let inverse =
            integrate(gain, -period, 0.0, 0.0).value / -libm::expm1((1.0 - beta) * period);
        let state = start(&sis, &values).unwrap().unwrap();
        assert!((state[0] * inverse / 8000.0 - 1.0).abs() < 1e-7, "{state:?} at {period}");
        assert!((state[0] + state[1] - 8000.0).abs() < 1e-5, "{state:?} at {period}");
    }
    assert_eq!(start(&sis, &[("beta", 0.99), ("eps", 1.0), ("T", 20.0)]), Ok(None));
    let too_deep = start(&sis, &[("beta", 1.5), ("eps", 1.0), ("T", 2000.0)]);
    assert!(matches!(too_deep, Err(FlowError::DeepTrough(_))), "{too_deep:?}");
}

#[test]
fn stiff_rates_under_a_step_are_followed() {
    let events = [
        ("a", "1000 * (mod(time, T) < 0.3)", "A: 1"),
        ("b", "1e7 * A", "A: -1; B: 1"),
        ("c", "1e7 * B", "A: 1; B: -1"),
        ("d", "A", "A: -1"),
        ("e", "B", "B: -1"),
    ];
    let state = start(&model(&[("A", "0"), ("B", "0")], &events, ""), &[("T", 1.0)]);
    let total = 1000.0 * libm::expm1(0.3) / libm::expm1(1.0);
    assert!(state.unwrap().unwrap().iter().all(|count| (2.0 * count / total - 1.0).abs() < 1e-7));
    // With a conserved total, C gains what the others lose, and gives it back in season.
    let events = [
        ("a", "C * (mod(time, T) < 0.3)", "A: 1; C: -1"),
        events[1],
        events[2],
        ("d", "A", "A: -1; C: 1"),
        ("e", "B", "B: -1; C: 1"),
    ];
    let closed = model(&[("A", "0"), ("B", "0"), ("C", "1000")], &events, "");
    let state = start(&closed, &[("T", 1.0)]).unwrap().unwrap();
    let total = 500.0 * libm::expm1(0.6) / libm::expm1(1.3);
    assert!(((state[0] + state[1]) / total - 1.0).abs() < 1e-7, "{state:?}");
    assert!((state[2] / (1000.0 - total) - 1.0).abs() < 1e-7, "{state:?}");
}

#[test]
fn measles_is_annual_and_then_biennial() {
    let infection = "1800 * (1 + eps * cos(6.283185307179586 * time)) * S * I / N";
    let events = [
        ("birth", "0.02 * (N - S)", "S: 1"),
        ("infection", infection, "S: -1; E: 1"),
        ("onset", "35.84 * E", "E: -1; I: 1"),
        ("death", "0.02 * E", "E: -1"),
        ("recovery", "100.02 * I", "I: -1"),
    ];
    let seir = model(&[("E", "5000"), ("I", "2000"), ("S", "0.056 * N")], &events, "E + I == 0");
    let at = |eps| start(&seir, &[("N", 1e7), ("T", 1.0), ("eps", eps)]);
    let annual = at(0.02).unwrap().unwrap();
    // By an independent integration over 1000 years.
    let expected = [5293.006950, 1883.805336, 559207.7786];
    assert!(annual.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() < 1e-7), "{annual:?}");
    assert!(matches!(at(0.2), Err(FlowError::Subharmonic(_, _, 2))), "{:?}", at(0.2));
}
