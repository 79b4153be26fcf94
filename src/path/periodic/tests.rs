use std::f64::consts::TAU;

use crate::cancel::Cancel;
use crate::model::{Law, Model, Process, SeriesRule};
use crate::path::tests::{assert_close, assert_growth, solve};
use crate::path::{Ending, PathError, PeriodicError, Sis, Well, optimal_path, other_well};
use crate::testing::{bind, model, with_draws};

const COSINE: &str = "(1 + eps * cos(6.283185307179586 * time / T))";

/// The SIS model with R0 = 2 × `season`.
fn sis(season: &str) -> Model {
    let infection = format!("2 * {season} * I * (N - I) / N");
    let events = [("infection", &*infection, "I: 1"), ("recovery", "I", "I: -1")];
    Model { period: "T".parse().ok(), ..model(&[("I", "N / 2")], &events, "I == 0") }
}

/// The season is 1 + eps at the start of the period, and 1 − eps from or at 0.7 of it.
fn with_series(is_linear: bool) -> Model {
    let list = |texts: [&str; 2]| texts.map(|text| text.parse().unwrap()).to_vec();
    let rule = SeriesRule {
        times: list(["0", "0.7 * T"]),
        values: list(["1 + eps", "1 - eps"]),
        is_linear,
    };
    Model { series: [("season".into(), rule)].into(), ..sis("season") }
}

fn at(model: &Model, eps: f64, period: f64, size: f64) -> Process {
    bind(model, &[("eps", eps), ("T", period), ("N", size)])
}

fn action(model: &Model, eps: f64, period: f64) -> f64 {
    let path = solve(&at(model, eps, period, 1000.0));
    assert!(path.error < 1e-6 * path.exponent && path.residual < 1e-6, "{}", path.error);
    path.exponent / 1000.0
}

fn unforced(r0: f64) -> f64 {
    libm::log(r0) - 1.0 + 1.0 / r0
}

#[test]
fn a_small_amplitude_gives_the_first_order_theory() {
    // On the unforced path x = 1 / (2 + 2eᵗ) and 2 (1 − x) eᵖ = 1, so the forced term of H is
    // −eps · cos(ω (t − t₀)) · eᵗ / (2 (1 + eᵗ)²). Its integral has this amplitude.
    let omega = TAU / 5.0;
    let amplitude = 0.25 * TAU * omega / libm::sinh(0.5 * TAU * omega);
    for (eps, tolerance) in [(1e-10, 1e-8), (1e-5, 1e-8), (1e-3, 1e-6)] {
        assert_close(action(&sis(COSINE), eps, 5.0), unforced(2.0) - eps * amplitude, tolerance);
    }
}

#[test]
fn a_short_period_averages_the_rates_and_a_long_one_waits_for_the_worst_season() {
    assert_close(action(&sis(COSINE), 0.8, 1e-6), unforced(2.0), 1e-7);
    assert_close(action(&with_series(false), 0.3, 1e-5), unforced(2.0 * 1.12), 1e-7);
    assert_close(action(&with_series(false), 0.3, 1e4), unforced(1.4), 1e-7);
    assert_close(action(&sis(COSINE), 0.3, 1e5), unforced(1.4), 1e-6);
    // The correction is of second order in the period, on both sides of the shortest one followed.
    let [short, longer] = [0.01, 0.1].map(|t| unforced(2.0) - action(&sis(COSINE), 0.8, t));
    assert_close(longer / short, 100.0, 0.02);
}

#[test]
fn the_action_is_the_growth_of_the_exact_time() {
    let mut bursts = sis(COSINE);
    bursts.events.get_mut("infection").unwrap().change.insert("I".into(), "k".parse().unwrap());
    let bursts =
        with_draws(bursts, "infection", &[("k", Law::Binomial("N - I", "1 / (N - I + 1)"))]);
    let mut threshold = sis(COSINE);
    threshold.extinct = "I <= N / 10".parse().ok();
    let cases = [
        (sis(COSINE), 0.8, 6.0),
        (with_series(false), 0.6, 8.0),
        (with_series(true), 0.6, 8.0),
        (threshold, 0.4, 6.0),
        (bursts, 0.5, 6.0),
    ];
    for (model, eps, period) in cases {
        assert_growth(|size| at(&model, eps, period, size), 120.0, 5e-3);
    }
}

#[test]
fn the_path_runs_from_the_endemic_orbit_to_the_extinct_one() {
    let path = solve(&at(&sis(COSINE), 0.5, 2.0, 1000.0));
    assert!(path.times.is_sorted() && path.times.len() == path.points.len());
    assert!(path.points[0].momenta[0].abs() < 1e-4 && path.ending == Ending::Extinct);
    // At I = 0, w = 1 / (1 − eᵖ) obeys dw/dt = (β − 1) w − β, whose periodic solution is this.
    let (time, last) = (path.times[path.times.len() - 1], &path.points[path.points.len() - 1]);
    let growth = |t: f64| t + libm::sin(0.5 * TAU * t) / (0.5 * TAU);
    let integrand = |s: f64| (2.0 + libm::cos(0.5 * TAU * s)) * libm::exp(growth(time) - growth(s));
    let w = crate::numeric::quadrature::integrate(integrand, time, time + 40.0, 0.0).value;
    assert!(last.counts[0] < 0.1);
    assert_close(last.momenta[0], libm::log(1.0 - 1.0 / w), 1e-3);
}

#[test]
#[ignore = "slow"]
fn deep_troughs_kinks_and_unstable_orbits_are_followed() {
    // In a trough of depth x the action is of the order of x.
    let deep = solve(&at(&sis(COSINE), 1.0, 80.0, 1e9));
    assert!(deep.error < 1e-6 * deep.exponent && deep.exponent < 1e-3 * 1e9);
    let birth = format!("6 * {COSINE} * I * I * (N - I) / N / N");
    let allee = model(&[("I", "N / 2")], &[("a", &birth, "I: 1"), ("b", "I", "I: -1")], "I == 0");
    let allee = Model { period: "T".parse().ok(), ..allee };
    assert_eq!(solve(&at(&allee, 0.3, 4.0, 100.0)).ending, Ending::Unstable);
    assert_growth(|size| at(&allee, 0.3, 4.0, size), 120.0, 5e-3);
    let with_recovery = |rate: &str| {
        let mut model = sis(COSINE);
        model.events.get_mut("recovery").unwrap().rate = rate.parse().unwrap();
        model
    };
    // Beside the kink the exact time is slow to reach its limit: 3.4% off at 75, and 0.6% at 150.
    let kink = with_recovery("I + 0.3 * min(I, N / 5)");
    assert_growth(|size| at(&kink, 0.3, 6.0, size), 150.0, 1e-2);
    let jump = at(&with_recovery("I + 0.3 * I * (I < N / 5)"), 0.3, 6.0, 1000.0);
    let error = optimal_path(&jump, &Cancel::default()).unwrap_err();
    assert!(matches!(error, PathError::Periodic(_, PeriodicError::Jump(_))), "{error}");
}

#[test]
fn what_has_no_periodic_path_says_why() {
    let cancel = &Cancel::default();
    let outcome = |model: &Model| optimal_path(&at(model, 0.9, 3.0, 1000.0), cancel);
    for mean in ["0.45", "0.5"] {
        assert!(outcome(&sis(&format!("{mean} * {COSINE}"))).unwrap().is_none());
    }
    let once = Model { period: None, ..sis(COSINE) };
    assert_eq!(outcome(&once).unwrap_err(), PathError::NoPeriod);
    let infection = format!("2 * {COSINE} * S * I / N");
    let events = [("a", &*infection, "S: -1; I: 1"), ("b", "I", "I: -1"), ("c", "N - S", "S: 1")];
    let two = model(&[("I", "5"), ("S", "N")], &events, "I == 0");
    let two = Model { period: "T".parse().ok(), ..two };
    assert_eq!(outcome(&two).unwrap_err(), PathError::ForcedDimension(2));
    let refusal = Sis::recognise(&at(&sis(COSINE), 0.1, 1.0, 100.0)).unwrap_err();
    assert!(refusal.to_string().contains("`infection` depends on time"));
}

#[test]
fn another_stable_orbit_is_told_of() {
    // The unforced drift has stable zeros at 100 and 300.
    let birth = format!("{COSINE} * I * (6 + 6 * (I / 100)^2)");
    let events = [("a", &*birth, "I: 1"), ("b", "I * (11 * I / 100 + (I / 100)^3)", "I: -1")];
    let from = |count| {
        let model = Model { period: "T".parse().ok(), ..model(&[("I", count)], &events, "I == 0") };
        at(&model, 0.002, 1.0, 100.0)
    };
    let (process, cancel) = (from("90"), &Cancel::default());
    let well = other_well(&process, &solve(&process), cancel);
    assert!(matches!(well, Some(Well::Stable(state)) if (state[0] - 300.0).abs() < 10.0));
    let error = optimal_path(&from("310"), cancel).unwrap_err();

    assert!(matches!(error, PathError::Periodic(_, PeriodicError::OtherOrbit(_))), "{error}");
}
