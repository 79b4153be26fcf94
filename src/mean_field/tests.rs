use super::{Fate, endemic_state, flow_until, other_attractor, rough_flow_may_err};
use crate::cancel::Cancel;
use crate::model::{Model, Process};
use crate::testing::{bind, model, sis_constrained, sis_full};

#[track_caller]
fn assert_rests_at(process: &Process, expected: &[f64]) {
    let state = endemic_state(process).unwrap().unwrap();
    let close = state.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-9 * b);
    assert!(close, "{state:?} is not {expected:?}");
}

fn complaint(model: &Model) -> String {
    endemic_state(&bind(model, &[])).unwrap_err().to_string()
}

#[test]
fn both_sis_models_rest_at_the_papers_endemic_state() {
    for (beta, g) in [(105.0, 0.0), (105.0, 0.3), (101.41, 0.3), (2000.0, 0.1)] {
        let values = [("beta", beta), ("nu", 4.0), ("g", g)];
        let infected = 8000.0 * (1.0 - (100.2 + 4.0 * g) / beta);
        assert_rests_at(&bind(&sis_constrained(), &values), &[infected]);
        assert_rests_at(&bind(&sis_full(), &values), &[infected, 8000.0 - infected]);
    }
}

#[test]
fn nothing_is_endemic_on_or_below_the_threshold() {
    for model in [sis_constrained(), sis_full()] {
        for size in [10.0, 8000.0, 120_000.0, 1e9] {
            for (beta, nu, g) in
                [(105.0, 12.0, 0.4), (100.2, 0.0, 0.0), (101.0, 4.0, 0.2), (50.0, 4.0, 0.1)]
            {
                let process = bind(&model, &[("N", size), ("beta", beta), ("nu", nu), ("g", g)]);
                assert_eq!(endemic_state(&process), Ok(None), "{size} {beta} {nu} {g}");
            }
        }
    }
}

#[test]
fn classes_that_die_out_together_leave_nothing_endemic() {
    let events = [
        ("bite_host", "beta * V * (N - H) / N", "H: 1"),
        ("bite_vector", "5 * H * (N - V) / N", "V: 1"),
        ("recovery", "H", "H: -1"),
        ("vector_death", "25 * V", "V: -1"),
    ];
    let model = model(&[("H", "10"), ("V", "10")], &events, "H + V == 0");
    for beta in [0.01, 1.5, 4.999, 5.0] {
        assert_eq!(endemic_state(&bind(&model, &[("beta", beta)])), Ok(None), "{beta}");
    }
}

#[test]
fn slowly_damped_spirals_with_deep_troughs_find_their_centre() {
    let events = [
        ("birth", "mu * N", "S: 1"),
        ("death", "mu * S", "S: -1"),
        ("infection", "beta * S * I / N", "S: -1; I: 1; cases: 1"),
        ("removal", "kappa * I", "I: -1"),
    ];
    let sir = model(&[("S", "N"), ("I", "10"), ("cases", "7")], &events, "I == 0");
    for (r0, mu) in [(15.0, 0.02), (1.5, 0.0125), (2.0, 1e-4), (1.01, 0.02)] {
        let process = bind(&sir, &[("N", 1e7), ("beta", 100.0 * r0), ("mu", mu)]);
        assert_rests_at(&process, &[1e5 * mu * (1.0 - 1.0 / r0), 1e7 / r0, 7.0]);
    }
    assert_eq!(endemic_state(&bind(&sir, &[("beta", 300.0), ("mu", 0.0)])), Ok(None));
}

#[test]
fn totals_are_conserved_and_absent_strains_stay_absent() {
    let events = [
        ("infection", "4 * S * I / N", "S: -1; I: 1"),
        ("recovery", "I", "I: -1; R: 1"),
        ("waning", "1e5 * R", "R: -1; S: 1"),
        ("invasion", "9 * S * V / N", "S: -1; V: 1"),
        ("clearance", "V", "V: -1; S: 1"),
    ];
    let sirs = model(&[("S", "N - 1"), ("I", "1"), ("R", "0"), ("V", "0")], &events, "I == 0");
    let infected = 6000.0 / 1.00001;
    assert_rests_at(&bind(&sirs, &[]), &[infected, 1e-5 * infected, 2000.0, 0.0]);
}

#[test]
fn the_initial_counts_choose_between_stable_states() {
    // The drift is −X (X − 100) (X − 101) / 10⁴.
    let events = [("birth", "0.0201 * X^2", "X: 1"), ("death", "1.01 * X + X^3 / 1e4", "X: -1")];
    let from = |count| bind(&model(&[("X", count)], &events, "X == 0"), &[]);
    assert_rests_at(&from("5000"), &[101.0]);
    assert_eq!(endemic_state(&from("99")), Ok(None));

    let rivals = [
        ("a", "A", "A: 1"),
        ("b", "B", "B: 1"),
        ("a_dies", "A * (A + 2 * B) / 100", "A: -1"),
        ("b_dies", "B * (B + 2 * A) / 100", "B: -1"),
    ];
    let from = |count| model(&[("A", count), ("B", "500")], &rivals, "A == 0");
    assert_rests_at(&bind(&from("501"), &[]), &[100.0, 0.0]);
    assert_eq!(endemic_state(&bind(&from("499"), &[])), Ok(None));
}

#[test]
fn flows_that_never_rest_say_why() {
    let brusselator = [
        ("feed", "100", "X: 1"),
        ("drain", "X", "X: -1"),
        ("convert", "3 * X", "X: -1; Y: 1"),
        ("catalyse", "X^2 * Y / 1e4", "X: 1; Y: -1"),
    ];
    let cycle = model(&[("X", "50"), ("Y", "50")], &brusselator, "");
    assert!(complaint(&cycle).contains("keep oscillating"));
    let neutral = [("a", "X", "X: 1"), ("b", "X * Y / 100", "X: -1; Y: 1"), ("c", "Y", "Y: -1")];
    assert!(complaint(&model(&[("X", "50"), ("Y", "50")], &neutral, "")).contains("oscillating"));

    let growth = [("birth", "X", "X: 1")];
    assert!(complaint(&model(&[("X", "5")], &growth, "X == 0")).contains("without bound"));
    assert_eq!(endemic_state(&bind(&model(&[("X", "5")], &growth, "X >= 100"), &[])), Ok(None));
    let pair = [("a", "X * Y", "X: 1"), ("b", "X", "Y: 1")];
    assert!(complaint(&model(&[("X", "5"), ("Y", "1")], &pair, "")).contains("without bound"));
    let pole = [("a", "1 / (20 - X)", "X: 1"), ("b", "X", "Y: 1"), ("c", "Y", "Y: -1")];
    assert!(complaint(&model(&[("X", "5"), ("Y", "1")], &pole, "Y == 0")).contains("not finite"));
    let balance = [("birth", "X^2", "X: 1"), ("death", "8 * X", "X: -1")];
    assert!(complaint(&model(&[("X", "8")], &balance, "X == 0")).contains("unstable"));
}

#[test]
fn stiff_catalysis_runs_to_completion_through_possible_counts() {
    for (binding, release) in [(2e4, 1e-3), (1e6, 1e-6), (1e-6, 1e6)] {
        let events = [
            ("bind", "a * S * E", "S: -1; E: -1; C: 1"),
            ("unbind", "b * C", "S: 1; E: 1; C: -1"),
            ("convert", "1e-6 * C", "P: 1; E: 1; C: -1"),
        ];
        let enzyme = model(&[("S", "N"), ("E", "3"), ("C", "0"), ("P", "0")], &events, "P == N");
        let process = bind(&enzyme, &[("N", 250.0), ("a", binding), ("b", release)]);
        assert_eq!(endemic_state(&process), Ok(None), "{binding} {release}");
        let is_impossible = &mut |_, x: &[f64]| {
            x.iter().any(|&count| count < 0.0) || (x[0] + x[2] + x[3] - 250.0).abs() > 1e-9
        };
        let (fate, end) = flow_until(&process, &process.initial_state(), is_impossible);
        assert!(fate == Fate::Rests && end[3] < 1e-6, "{end:?}");
    }
}

#[test]
fn a_slow_event_counts_beside_fast_ones_that_cancel() {
    let events = [
        ("there", "1e6 * A * N", "A: -1; B: 1"),
        ("back", "3e6 * B * N", "A: 1; B: -1"),
        ("arrive", "1e-6 * 30", "A: 1"),
        ("leave", "1e-6 * B", "B: -1"),
    ];
    let process = bind(&model(&[("A", "1"), ("B", "0")], &events, "A == 0"), &[]);
    assert_rests_at(&process, &[90.0, 30.0]);
}

#[test]
fn a_flow_that_a_threshold_holds_is_at_rest() {
    for culling in ["(I > 40) * 9 * I", "(I >= 40) * 1e6 * I", "(not I < 40) * 500"] {
        let events = [
            ("birth", "N", "S: 1"),
            ("death", "S", "S: -1"),
            ("infection", "4 * S * I / N", "S: -1; I: 1"),
            ("removal", "I", "I: -1"),
            ("culling", culling, "I: -1"),
        ];
        let process = bind(&model(&[("S", "N"), ("I", "1")], &events, "I == 0"), &[]);
        assert_rests_at(&process, &[40.0, 8000.0 / 1.02]);
    }
    // The threshold acts on I only through E, so the flow spirals in on it.
    let delayed = [
        ("exposure", "(I < 40) * 3 * I", "E: 1"),
        ("onset", "2 * E", "E: -1; I: 1"),
        ("removal", "I", "I: -1"),
    ];
    assert_rests_at(&bind(&model(&[("E", "0"), ("I", "1")], &delayed, ""), &[]), &[20.0, 40.0]);
}

#[test]
fn one_count_stops_at_the_first_threshold_however_narrow() {
    let from_one = |events: &[_]| bind(&model(&[("X", "1")], events, "X == 0"), &[]);
    assert_rests_at(&from_one(&[("birth", "(X < 50) * X", "X: 1")]), &[50.0]);
    let band = [("birth", "X", "X: 1"), ("death", "(X > 700 and X < 702) * 2 * X", "X: -1")];
    assert_rests_at(&from_one(&band), &[700.0]);
}

#[test]
fn a_count_that_is_used_up_stays_at_zero_until_its_supply_is_enough() {
    let events = [
        ("arrive", "100", "A: 1"),
        ("leave", "A", "A: -1"),
        ("make", "A", "B: 1"),
        ("use", "(B > 0) * 70", "B: -1"),
        ("decay", "B", "B: -1"),
    ];
    let process = bind(&model(&[("A", "0"), ("B", "3")], &events, "B == 0"), &[]);
    assert_rests_at(&process, &[100.0, 30.0]);
}

#[test]
fn a_closed_epidemic_rests_at_its_final_size() {
    let events = [("infection", "2 * S * I / N", "S: -1; I: 1"), ("recovery", "I", "I: -1; R: 1")];
    let sir = model(&[("S", "N - 10"), ("I", "10"), ("R", "0")], &events, "S == 0");
    let state = endemic_state(&bind(&sir, &[])).unwrap().unwrap();
    let escaped = 7990.0 * libm::exp(-2.0 * state[1] / 8000.0);
    assert!(state[0] == 0.0 && state[1] > 10.0 && (state[2] / escaped - 1.0).abs() < 1e-6);
}

#[test]
fn the_papers_models_have_one_attractor_and_need_no_more_than_the_rough_flow() {
    for (nu, g) in [(0.0, 0.0), (1.0, 0.01), (4.0, 0.3), (12.0, 0.3)] {
        for model in [sis_constrained(), sis_full()] {
            let process = bind(&model, &[("nu", nu), ("g", g)]);
            let endemic = endemic_state(&process).unwrap().unwrap();
            assert_eq!(other_attractor(&process, &endemic, &Cancel::default()), None);
            assert!(!rough_flow_may_err(&process));
        }
    }
}
