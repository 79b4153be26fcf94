use super::{
    Ending, OptimalPath, Sis, Well, optimal_path, other_well, wkb_distribution,
    wkb_distribution_may_differ,
};
use crate::cancel::Cancel;
use crate::master::Equation;
use crate::model::{Law, Model, Process, Start};
use crate::testing::{bind, model, sis_constrained, sis_full, with_draws};

/// ν, g, p*, action, asymptotic action, B and Δφ at N = 8000 and β = 105.
const MODEL_1: [[f64; 7]; 17] = [
    [4.0, 0.0, -0.046792161507, 0.0010778757925, 0.0010778757925, 0.12476448442, 0.02339608],
    [2.0, 0.05, -0.04581732118, 0.0010300501824, 0.0010332629688, 0.12745082984, 0.02290113],
    [2.0, 0.1, -0.044842473906, 0.00097710564667, 0.00098960015112, 0.13025395402, 0.0224065],
    [2.0, 0.2, -0.042892760367, 0.00086031767078, 0.00090512264128, 0.13624238749, 0.0214182],
    [2.0, 0.3, -0.040943024594, 0.00073984533092, 0.00082443948372, 0.14280106564, 0.02043119],
    [4.0, 0.05, -0.044842473906, 0.00098362132086, 0.00098960015112, 0.13025395402, 0.0224065],
    [4.0, 0.1, -0.042892760367, 0.00088387113131, 0.00090512264128, 0.13624238749, 0.0214182],
    [4.0, 0.2, -0.038993270292, 0.0006863959604, 0.0007475469092, 0.15001552545, 0.01944545],
    [4.0, 0.3, -0.035093720925, 0.00051463053007, 0.00060511848214, 0.16684897904, 0.01747783],
    [8.0, 0.05, -0.042892760367, 0.00089480407674, 0.00090512264128, 0.13624238749, 0.0214182],
    [8.0, 0.1, -0.038993270292, 0.00071710644304, 0.0007475469092, 0.15001552545, 0.01944545],
    [8.0, 0.2, -0.031194141915, 0.00042227826503, 0.0004778074047, 0.18789036933, 0.01551534],
    [8.0, 0.3, -0.023395013558, 0.0002218497375, 0.00026841826223, 0.25101284772, 0.01160575],
    [12.0, 0.05, -0.040943024594, 0.00081114883675, 0.00082443948372, 0.14280106564, 0.02043119],
    [12.0, 0.1, -0.035093720925, 0.00057304908613, 0.00060511848214, 0.16684897904, 0.01747783],
    [12.0, 0.2, -0.023395013558, 0.00023518560705, 0.00026841826223, 0.25101284772, 0.01160575],
    [12.0, 0.3, -0.011696839872, 5.8090111658e-05, 6.6974756843e-05, 0.50349440443, 0.005779811],
];

pub fn solve(process: &Process) -> OptimalPath {
    optimal_path(process, &Cancel::default()).unwrap().unwrap()
}

pub fn complaint(model: &Model) -> String {
    optimal_path(&bind(model, &[]), &Cancel::default()).unwrap_err().to_string()
}

#[track_caller]
pub fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value / expected - 1.0).abs() <= tolerance, "{value} is not {expected}");
}

/// The exponent of the SIS model without treatment, between two infected fractions.
fn sis_cost(r0: f64, from: f64, to: f64) -> f64 {
    let primitive = |x: f64| (1.0 - x) * (libm::log(r0 * (1.0 - x)) - 1.0);
    8000.0 * (primitive(to) - primitive(from))
}

#[test]
fn model_1_meets_the_reference_values() {
    for [nu, g, p_star, action, asymptotic, prefactor, correction] in MODEL_1 {
        let process = bind(&sis_constrained(), &[("nu", nu), ("g", g)]);
        let path = solve(&process);
        assert_close(path.exponent / 8000.0, action, 1e-9);
        assert_close(path.p_star.unwrap(), p_star, 1e-9);
        assert!(path.residual < 1e-12 && path.error < 1e-10 * path.exponent);
        let sis = Sis::recognise(&process).unwrap();
        assert_close(sis.action(), asymptotic, 1e-9);
        assert_close(sis.prefactor(), prefactor, 1e-9);
        assert_close(sis.correction(), correction, 1e-5);
        assert_close(sis.path(&process).unwrap().p_star.unwrap(), p_star, 1e-9);
    }
}

#[test]
fn the_sis_model_is_recognised_by_its_form() {
    let values = [("nu", 4.0), ("g", 0.1)];
    let expected = Sis::recognise(&bind(&sis_constrained(), &values)).unwrap();
    let mut events = vec![
        ("catch", "beta * Y * Z / N", "Y: 1; Z: -1"),
        ("die", "Y * mu", "Y: -1; Z: 1"),
        ("heal", "kappa * Y", "Y: -1; Z: 1"),
        ("pulse", "nu", "Y: -ceil(Y * g); Z: ceil(Y * g)"),
    ];
    let recognise = |events: &[_], extinct| {
        Sis::recognise(&bind(&model(&[("Y", "10"), ("Z", "N - 10")], events, extinct), &values))
    };
    let copy = recognise(&events, "Y < 1").unwrap();
    assert_close(copy.action(), expected.action(), 1e-12);
    assert_close(copy.prefactor(), expected.prefactor(), 1e-12);
    assert!(recognise(&events, "Y <= 5").unwrap_err().to_string().contains("`extinct`"));
    events.push(("import", "0.01 * Z", "Y: 1; Z: -1"));
    assert!(recognise(&events, "Y == 0").unwrap_err().to_string().contains("`import`"));
    assert!(
        Sis::recognise(&bind(&sis_full(), &[])).unwrap_err().to_string().contains("2 independent")
    );
    let threshold = bind(&sis_constrained(), &[("nu", 12.0), ("g", 0.4)]);
    assert!(!Sis::recognise(&threshold).unwrap().is_endemic());
}

#[test]
fn the_wkb_distribution_gives_extinction_its_reference_weight() {
    for (r0, extinct) in [(1.1, 0.013490087108), (2.0, 6.6763792176e-19)] {
        let process = bind(&sis_constrained(), &[("N", 200.0), ("beta", r0 * 100.2)]);
        let distribution = wkb_distribution(&process).unwrap().unwrap();
        assert!(distribution.iter().map(|(state, _)| state[0]).eq(0..=200));
        assert_close(distribution[0].1, extinct, 1e-9);
    }
    assert!(wkb_distribution(&bind(&sis_full(), &[])).is_err());
}

#[test]
fn thresholds_on_either_side_end_the_path() {
    let cost = |to: f64| sis_cost(2.0, 0.5, to / 8000.0);
    for (extinct, end, paths) in [
        ("I <= 1000", 1000.0, 1),
        ("I > 5000", 5001.0, 1),
        ("I == 0 or I >= 4500", 4500.0, 2),
        ("not (I^2 > 9e6 and I < 7000)", 3000.0, 2),
    ] {
        let model = Model { extinct: extinct.parse().ok(), ..sis_constrained() };
        let path = solve(&bind(&model, &[("beta", 200.4)]));
        assert_close(path.exponent, cost(end), 1e-10);
        assert_eq!((path.points.last().unwrap().counts[0], path.paths), (end, paths));
    }
}

#[test]
fn a_conserved_total_leaves_one_coordinate() {
    let events = [("a", "3 * S * I / N", "S: -1; I: 1"), ("b", "I", "S: 1; I: -1")];
    for extinct in ["I == 0", "S == N"] {
        let path = solve(&bind(&model(&[("S", "N - 1"), ("I", "1")], &events, extinct), &[]));
        assert_close(path.exponent, sis_cost(3.0, 2.0 / 3.0, 0.0), 1e-10);
    }
}

#[test]
fn a_diverging_momentum_has_a_finite_action() {
    // Branching and annihilation: the exponent is 2 (1 − ln 2) N.
    let events = [("branch", "X", "X: 1"), ("annihilate", "X^2 / (2 * N)", "X: -2")];
    let path = solve(&bind(&model(&[("X", "10")], &events, "X == 0"), &[]));
    assert_close(path.exponent, 16000.0 * (1.0 - libm::log(2.0)), 1e-10);
    assert_eq!(path.p_star, None);
}

#[test]
fn jumps_of_several_sizes_add_their_terms() {
    // H = 0 is solved by X = N·(e²ᵖ + eᵖ − 1), so the exponent is also ∫ X dp from p* to 0.
    let events = [("twins", "X", "X: 2"), ("death", "X + X^2 / N", "X: -1")];
    let path = solve(&bind(&model(&[("X", "10")], &events, "X == 0"), &[]));
    let z = (5f64.sqrt() - 1.0) / 2.0;
    assert_close(path.p_star.unwrap(), libm::log(z), 1e-9);
    assert_close(path.exponent, 8000.0 * (1.5 - z * z / 2.0 - z + libm::log(z)), 1e-10);
}

#[test]
fn an_allee_path_ends_at_the_unstable_state() {
    // p = ln((3 + x²) / 4x), which vanishes at x = 1 and x = 3.
    let events = [("birth", "4 * X^2 / N", "X: 1"), ("death", "3 * X + X^3 / N^2", "X: -1")];
    let process = bind(&model(&[("X", "2 * N")], &events, "X == 0"), &[("N", 50.0)]);
    let primitive = |x: f64| {
        x * libm::log((3.0 + x * x) / (4.0 * x)) - x + 12f64.sqrt() * libm::atan(x / 3f64.sqrt())
    };
    let path = solve(&process);
    assert_close(path.exponent, 50.0 * (primitive(1.0) - primitive(3.0)), 1e-10);
    assert_close(path.points.last().unwrap().counts[0], 50.0, 1e-12);
    assert_eq!(path.ending, Ending::Unstable);
    let distribution = wkb_distribution(&process).unwrap().unwrap();
    assert_close(distribution[0].1 / distribution[150].1, libm::exp(-path.exponent), 1e-9);
}

#[test]
fn the_greatest_rise_counts_when_there_are_two_wells() {
    // p = ln(death / birth) is set directly: it integrates to a quartic with wells at 100 and 400.
    let death = "X * exp((X - 100) * (X - 300) * (X - 400) / 1e7)";
    let events = [("birth", "X", "X: 1"), ("death", death, "X: -1")];
    let height =
        |x: f64| (x.powi(4) / 4.0 - 800.0 * x.powi(3) / 3.0 + 95e3 * x * x - 12e6 * x) / 1e7;
    let path = solve(&bind(&model(&[("X", "450")], &events, "X == 0"), &[]));
    assert_close(path.endemic[0], 400.0, 1e-12);
    assert_close(path.exponent, height(0.0) - height(100.0), 1e-10);
}

#[test]
fn a_model_without_a_path_says_why() {
    let no_deaths = [("birth", "X * (100 - X)", "X: 1")];
    assert!(complaint(&model(&[("X", "5")], &no_deaths, "X == 0")).contains("infinite"));
    let negative = [("birth", "100", "X: 1"), ("death", "X - 20", "X: -1")];
    assert!(complaint(&model(&[("X", "90")], &negative, "X == 0")).contains("`death` has rate"));
}

#[test]
fn the_wkb_distribution_weighs_only_counts_that_can_be_reached() {
    let counts = |start, events: &[_], extinct| {
        let process = bind(&model(&[("X", start)], events, extinct), &[("N", 10.0)]);
        assert!(wkb_distribution_may_differ(&process));
        let distribution = wkb_distribution(&process).unwrap().unwrap();
        assert_close(distribution.iter().map(|(_, weight)| weight).sum(), 1.0, 1e-14);
        distribution.iter().map(|(state, _)| state[0]).collect::<Vec<_>>()
    };
    let triples = [("birth", "X", "X: 3"), ("death", "X^2 / N", "X: -3")];
    assert_eq!(counts("31", &triples, "X <= 2")[..3], [1, 4, 7]);
    // The single step would change the parity, but no even count has it.
    let pairs =
        [("birth", "X", "X: 2"), ("death", "X^2 / N", "X: -2"), ("last", "X == 1", "X: -1")];
    assert!(counts("20", &pairs, "X == 0").iter().all(|count| count % 2 == 0));
    assert!(!wkb_distribution_may_differ(&bind(&sis_constrained(), &[("nu", 4.0), ("g", 0.1)])));
}

#[test]
fn a_deeper_well_on_the_far_side_gives_its_own_exponent() {
    // As above, but the wells are at 100 and `far`, with the barrier at 200.
    let well = |far: f64, extinct| {
        let death = "X * exp((X - 100) * (X - 200) * (X - far) / 1e7)";
        let events = [("birth", "X", "X: 1"), ("death", death, "X: -1")];
        let process = bind(&model(&[("X", "90")], &events, extinct), &[("far", far)]);
        other_well(&process, &solve(&process), &Cancel::default())
    };
    let height = |x: f64| (x.powi(4) / 4.0 - 700.0 * x.powi(3) / 3.0 + 7e4 * x * x - 8e6 * x) / 1e7;
    let Some(Well::Deeper { state, exponent }) = well(400.0, "X == 0") else { panic!() };
    assert_close(state[0], 400.0, 1e-10);
    assert_close(exponent, height(0.0) - height(400.0), 1e-9);
    assert_eq!(well(290.0, "X == 0"), None);
    assert_eq!(well(400.0, "X == 0 or X >= 300"), None);
}

#[test]
fn a_narrow_well_and_unbounded_growth_are_both_seen() {
    let well = |extra| {
        let events = [
            ("birth", "2 * X", "X: 1"),
            ("death", "X + X^2 / 20", "X: -1"),
            ("extra", extra, "X: 1"),
        ];
        let process = bind(&model(&[("X", "20")], &events, "X == 0"), &[]);
        other_well(&process, &solve(&process), &Cancel::default())
    };
    let Some(Well::Deeper { state, .. }) = well("(X > 30 and X < 33) * 1e4 * X") else { panic!() };
    assert_close(state[0], 33.0, 1e-9);
    assert_eq!(well("X^3 / 1e4"), Some(Well::Unbounded));
    assert_eq!(well("0"), None);
}

/// Holds the exponent to the exact mean time at 1, 2 and 4 times a size. The combination that is
/// compared is free of a prefactor that is a power of the size.
#[track_caller]
pub fn assert_growth(process: impl Fn(f64) -> Process, size: f64, tolerance: f64) {
    let [exact, exponents] = [true, false].map(|is_exact| {
        let [a, b, c] = [1.0, 2.0, 4.0].map(|times| {
            let process = process(times * size);
            if !is_exact {
                return solve(&process).exponent;
            }
            let (start, cancel) = (Start::State(process.initial.clone()), Cancel::default());
            Equation::new(&process, &start, &cancel).extinction().unwrap().mean.ln()
        });
        a - 2.0 * b + c
    });
    assert_close(exponents, exact, tolerance);
}

/// Each infection gives `change` new cases, at a rate that makes R0 = 2 if their mean is 2.
fn bursts(change: &str, draws: &[(&str, Law<&str>)]) -> Model {
    let events = [("burst", "I", change), ("recovery", "I + I * I / N", "I: -1")];
    with_draws(model(&[("I", "N")], &events, "I == 0"), "burst", draws)
}

#[test]
fn geometric_bursts_have_their_closed_form() {
    // With the mean m, H = 0 gives eᵖ = (1 + m) (1 + x) / (m (2 + x)), up to x = m − 1.
    for mean in [2.0, 50.0] {
        let model = bursts("I: k", &[("k", Law::NegativeBinomial("m", "1"))]);
        let path = solve(&bind(&model, &[("m", mean), ("N", 100.0)]));
        let primitive = |x: f64| {
            let x_ln_x = |x: f64| x * libm::log(x);
            x * libm::log(1.0 + 1.0 / mean) + x_ln_x(1.0 + x) - x_ln_x(2.0 + x)
        };
        assert_close(path.exponent, 100.0 * (primitive(0.0) - primitive(mean - 1.0)), 1e-10);
        assert_close(path.p_star.unwrap(), libm::log(0.5 + 0.5 / mean), 1e-8);
        assert!(path.residual < 1e-12);
        // Upwards, eᵖ nears the radius of convergence.
        let upwards = Model { extinct: "I >= 10000 * N".parse().ok(), ..model };
        let path = solve(&bind(&upwards, &[("m", mean), ("N", 100.0)]));
        assert_close(path.exponent, 100.0 * (primitive(1e4) - primitive(mean - 1.0)), 1e-9);
    }
}

#[test]
fn with_draws_the_action_is_the_growth_of_the_exact_time() {
    let two = [("a", Law::Binomial("4", "0.25")), ("b", Law::Binomial("2", "0.25"))];
    let models = [bursts("I: k", &[("k", Law::Poisson("2"))]), bursts("I: a + 2 * b", &two)];
    for model in models {
        assert_growth(|size| bind(&model, &[("N", size)]), 150.0, 5e-3);
    }
    // Frequent pulses that each cure a few.
    let mut pulses = sis_constrained();
    pulses.events.get_mut("treatment").unwrap().change.insert("I".into(), "-k".parse().unwrap());
    let pulses = with_draws(pulses, "treatment", &[("k", Law::Binomial("I", "g"))]);
    let values = |size: f64| [("N", size), ("beta", 300.0), ("nu", 10.0 * size), ("g", 5.0 / size)];
    assert_growth(|size| bind(&pulses, &values(size)), 100.0, 5e-3);
    let refusal = Sis::recognise(&bind(&pulses, &values(100.0))).unwrap_err();
    assert!(refusal.to_string().contains("`treatment` draws"));
}

#[test]
fn among_several_counts_a_draw_is_its_outcomes_as_separate_events() {
    let sir = |more: &[(&str, &str, &str)]| {
        let shared = [("b", "N - S", "S: 1"), ("i", "3 * S * I / N", "S: -1; I: 1")];
        model(&[("I", "N / 2"), ("S", "N / 2")], &[&shared, more].concat(), "I == 0")
    };
    let laws = [("j", Law::Binomial("1", "0.5")), ("k", Law::Binomial("1", "S / (S + N)"))];
    let drawn = with_draws(sir(&[("r", "2 * I", "I: -j; S: -k")]), "r", &laws);
    let listed = sir(&[
        ("r", "I * N / (S + N)", "I: -1"),
        ("s", "I * S / (S + N)", "I: -1; S: -1"),
        ("t", "I * S / (S + N)", "S: -1"),
    ]);
    let [drawn, listed] = [drawn, listed].map(|model| solve(&bind(&model, &[])));
    assert_close(drawn.exponent, listed.exponent, 1e-7);
}

#[test]
fn draws_of_mean_zero_count_and_nonlinear_ones_are_refused() {
    let laws = [("j", Law::Binomial("1", "0.5")), ("k", Law::Binomial("1", "0.5"))];
    let with = |more: &[(&str, &str, &str)]| {
        let shared = [("a", "2 * I", "I: 1"), ("b", "I + I * I / N", "I: -1")];
        model(&[("I", "N")], &[&shared, more].concat(), "I == 0")
    };
    let drawn = with_draws(with(&[("c", "4 * I", "I: j - k")]), "c", &laws);
    let listed = with(&[("c", "I", "I: 1"), ("d", "I", "I: -1")]);
    let [drawn, listed] = [drawn, listed].map(|model| bind(&model, &[("N", 40.0)]));
    assert_close(solve(&drawn).exponent, solve(&listed).exponent, 1e-10);
    let [drawn, listed] = [drawn, listed].map(|one| wkb_distribution(&one).unwrap().unwrap());
    assert_eq!(drawn.len(), listed.len());
    drawn.iter().zip(&listed).take(100).for_each(|(a, b)| assert_close(a.1, b.1, 1e-8));
    for change in ["I: min(j, 3)", "I: j * k", "I: floor(j / 2)"] {
        assert!(complaint(&bursts(change, &laws)).contains("not linear in what it draws"));
    }
}
