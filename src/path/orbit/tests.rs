use crate::mean_field::FluidLimit;
use crate::model::Law;
use crate::model::Model;
use crate::path::hamiltonian::{Derivatives, Hamiltonian};
use crate::path::tests::{assert_close, complaint, solve};
use crate::path::{Ending, OptimalPath};
use crate::testing::{bind, model, sis_constrained, sis_full, with_draws};

type Events<'a> = [(&'a str, &'a str, &'a str)];

fn action(model: &Model, values: &[(&str, f64)]) -> f64 {
    let process = bind(model, values);
    solve(&process).exponent / process.size.unwrap()
}

fn end(path: &OptimalPath) -> &[f64] {
    &path.points.last().unwrap().counts
}

/// Births and deaths of susceptibles, with further events and species.
fn open_population(events: &Events, others: &[&str], extinct: &str) -> Model {
    let turnover = [("birth", "mu * N", "S: 1"), ("death", "mu * S", "S: -1")];
    let species: Vec<_> = others.iter().chain(&["S", "I"]).map(|&name| (name, "N / 10")).collect();
    model(&species, &[&turnover, events].concat(), extinct)
}

const SIR: [(&str, &str, &str); 2] =
    [("infection", "beta * S * I / N", "S: -1; I: 1"), ("removal", "kappa * I", "I: -1")];

#[test]
fn derivatives_of_the_hamiltonian_match_differences() {
    let events = [
        ("a", "X * Y^2 / (1 + X)", "X: -floor(0.1 * X * Y); Y: sqrt(X)"),
        ("b", "1 - exp(-X * Y / 1e4) + ln(1 + Y / 1e4) + min(X, 0.7 * Y)", "X: 1; Y: -2"),
        ("c", "X * Y", "X: k - j * Y / 4 + 1; Y: l + j * X * X / 9"),
    ];
    let laws = [
        ("j", Law::Binomial("X * Y", "1 / (1 + X)")),
        ("k", Law::NegativeBinomial("Y / 9", "X * X")),
        ("l", Law::Poisson("X / Y")),
    ];
    let model = with_draws(model(&[("X", "1"), ("Y", "1")], &events, ""), "c", &laws);
    let fluid_limit = FluidLimit::through(&bind(&model, &[]), &[9.0, 1.0]);
    let hamiltonian = Hamiltonian::new(&fluid_limit, 0.2, &[9.0, 1.0]);
    let at = |z: [f64; 4]| {
        let mut h = Derivatives::new(2);
        hamiltonian.differentiate(&z[..2], &z[2..], &mut h);
        ([hamiltonian.terms(&z[..2], &z[2..]).sum(), h.x[0], h.x[1], h.p[0], h.p[1]], h)
    };
    let z = [2.0, 3.0, 0.3, -0.2];
    let (first, h) = at(z);
    for k in 0..4 {
        let moved = |by: f64| at(std::array::from_fn(|j| z[j] + by * f64::from(j == k))).0;
        let slope = |i: usize| (moved(1e-5)[i] - moved(-1e-5)[i]) / 2e-5;
        assert_close(first[1 + k], slope(0), 1e-7);
        for i in 0..2 {
            assert_close(if k < 2 { h.xx[(i, k)] } else { h.px[(k - 2, i)] }, slope(1 + i), 1e-7);
            assert_close(if k < 2 { h.px[(i, k)] } else { h.pp[(i, k - 2)] }, slope(3 + i), 1e-7);
        }
    }
}

#[test]
fn model_2_meets_the_reference_actions() {
    for (size, kappa, nu, g, expected) in [
        (12e3, 100.0, 4.0, 0.0, 0.0005721273),
        (12e3, 100.0, 4.0, 0.15, 0.0004309311),
        (12e3, 100.0, 4.0, 0.3, 0.0003017914),
        (12e3, 100.0, 12.0, 0.1, 0.0003184193),
        (12e4, 99.8, 4.0, 0.0, 0.000620023),
        (12e4, 99.8, 4.0, 0.1, 0.0004503195),
        (12e4, 52.3, 4.0, 0.0, 0.08654673),
    ] {
        let values = [("N", size), ("kappa", kappa), ("nu", nu), ("g", g)];
        let path = solve(&bind(&sis_full(), &values));
        assert_close(path.exponent / size, expected, 1e-6);
        assert!(path.residual < 1e-7 && path.error < 2e-7 * path.exponent);
        assert_eq!(end(&path)[0], 0.0);
        assert_close(end(&path)[1], size, 1e-6);
        let constrained = solve(&bind(&sis_constrained(), &values));
        assert_close(path.p_star.unwrap(), constrained.p_star.unwrap(), 1e-6);
    }
}

#[test]
fn model_2_lies_below_model_1_over_the_range_of_figure_5() {
    for r0 in [1.02, 1.1, 1.25, 1.5] {
        let mut previous = f64::INFINITY;
        for g in [0.0, 0.01, 0.1, 0.3] {
            let values = [("N", 12e4), ("kappa", 105.0 / r0 - 0.2), ("nu", 4.0), ("g", g)];
            let (full, constrained) =
                (action(&sis_full(), &values), action(&sis_constrained(), &values));
            assert!(0.45 * constrained < full && full < constrained.min(previous), "{r0} {g}");
            previous = full;
        }
    }
}

/// A bystander species changes nothing, but sends the model to this solver.
#[test]
fn it_agrees_with_the_quadrature_within_its_own_error() {
    let logistic = ("death", "X + X^2 / N", "X: -1");
    let birth = ("birth", "3 * X", "X: 1");
    let cases: [(&Events, &str, f64); 10] = [
        (&[birth, logistic], "X == 0", 1e-6),
        (
            &[("twins", "X", "X: 2"), logistic, ("cull", "0.01", "X: -floor(X / 500)")],
            "X < 1",
            1e-6,
        ),
        (&[birth, logistic], "X <= 10 or X >= 3 * N", 1e-6),
        (&[("birth", "X", "X: 1"), ("pairs", "X^2 / N", "X: -2")], "X == 0", 1e-6),
        (&[("connection", "N", "X: 1"), ("death", "X", "X: -1")], "X == 0", 1e-6),
        (
            &[("birth", "4 * X^2 / N", "X: 1"), ("death", "3 * X + X^3 / N^2", "X: -1")],
            "X == 0",
            1e-6,
        ),
        (&[("birth", "3 * N * (1 - exp(-X / N))", "X: 1"), logistic], "X == 0", 1e-6),
        (&[("birth", "3 * N * ln(1 + X / N)", "X: 1"), logistic], "X == 0", 1e-6),
        (&[birth, logistic, ("tolerances", "min(X, N / 4)", "X: -1")], "X == 0", 1e-4),
        (&[("birth", "(3 - (X < N / 2)) * X", "X: 1"), logistic], "X == 0", 1e-3),
    ];
    let bystander = [("in", "N", "Y: 1"), ("out", "Y", "Y: -1")];
    for (events, extinct, promised) in cases {
        let alone = solve(&bind(&model(&[("X", "2.5 * N")], events, extinct), &[]));
        let pair = model(&[("X", "2.5 * N"), ("Y", "0")], &[events, &bystander].concat(), extinct);
        let path = solve(&bind(&pair, &[]));
        let gap = (path.exponent - alone.exponent).abs();
        assert!(gap <= path.error + alone.error, "{events:?}: off by {gap}, not {}", path.error);
        assert!(path.error < promised * path.exponent, "{events:?}: {}", path.error);
        assert_eq!((path.ending, path.p_star.is_some()), (alone.ending, alone.p_star.is_some()));
    }
}

#[test]
fn the_sir_path_spirals_and_does_not_care_about_the_recovered() {
    let values = [("beta", 200.0), ("kappa", 100.0), ("mu", 1.0)];
    let path = solve(&bind(&open_population(&SIR, &[], "I == 0"), &values));
    let above = |k: usize| path.points[k].counts[0] > path.endemic[0];
    assert!((2..path.points.len()).filter(|&k| above(k) != above(k - 1)).count() > 10);
    assert_close(path.p_star.unwrap(), -libm::log(2.0), 1e-6);

    let events = [SIR[0], ("removal", "kappa * I", "I: -1; R: 1"), ("passing", "mu * R", "R: -1")];
    let explicit = solve(&bind(&open_population(&events, &["R"], "I == 0"), &values));
    assert_close(explicit.exponent, path.exponent, 2e-7);
}

/// Near the threshold I is the only slow variable, with drift κ·I·(δ − K·I/N) and variance 2κ·I,
/// where δ = R0 − 1 and K = κ/μ. That gives the action δ² / 2K.
#[test]
fn the_sir_action_has_its_limit_near_the_threshold() {
    let sir = open_population(&SIR, &[], "I == 0");
    assert_close(action(&sir, &[("beta", 10.001), ("kappa", 10.0), ("mu", 1.0)]), 5e-10, 2e-3);
}

#[test]
fn a_brief_latent_stage_leaves_the_sir_action() {
    let values = [("beta", 20.0), ("kappa", 10.0), ("mu", 1.0)];
    let events =
        [("infection", SIR[0].1, "S: -1; E: 1"), ("onset", "1e6 * E", "E: -1; I: 1"), SIR[1]];
    let expected = action(&open_population(&SIR, &[], "I == 0"), &values);
    for extinct in ["E + I == 0", "E == 0 and I == 0"] {
        assert_close(action(&open_population(&events, &["E"], extinct), &values), expected, 3e-5);
    }
}

#[test]
fn hosts_and_vectors_alike_cost_twice_the_sis_action() {
    let events = [
        ("bite_host", "2 * V * (N - H) / N", "H: 1"),
        ("bite_vector", "2 * H * (N - V) / N", "V: 1"),
        ("recovery", "H", "H: -1"),
        ("vector_death", "V", "V: -1"),
    ];
    let path = solve(&bind(&model(&[("H", "9"), ("V", "0")], &events, "H + V == 0"), &[]));
    assert_close(path.exponent, 16000.0 * (libm::log(2.0) - 0.5), 1e-8);
    assert_eq!(end(&path), [0.0, 0.0]);
    assert_close(path.points.last().unwrap().momenta[1], -libm::log(2.0), 1e-6);
}

/// For groups of susceptibility bᵢ the action is Σ ln(1 + bᵢ·D) − D, where the bᵢ / (1 + bᵢ·D)
/// average 1. The values below make D = ½.
#[test]
fn groups_of_unequal_susceptibility_meet_their_closed_form() {
    let events = [
        ("a", "2 / 3 * (A + B + C) * (N - A) / (3 * N)", "A: 1"),
        ("b", "2 * (A + B + C) * (N - B) / (3 * N)", "B: 1"),
        ("c", "6 * (A + B + C) * (N - C) / (3 * N)", "C: 1"),
        ("a_heals", "A", "A: -1"),
        ("b_heals", "B", "B: -1"),
        ("c_heals", "C", "C: -1"),
    ];
    let groups = model(&[("A", "1"), ("B", "0"), ("C", "0")], &events, "A + B + C == 0");
    assert_close(action(&groups, &[]), libm::log(32.0 / 3.0) - 1.5, 1e-8);
}

#[test]
fn a_conserved_total_is_taken_out_however_extinction_is_written() {
    let three = [
        ("infection", "3 * S * I / N", "S: -1; I: 1"),
        ("recovery", "I", "I: -1; R: 1"),
        ("waning", "R / 5", "R: -1; S: 1"),
    ];
    let two = [("a", "3 * (N - I - R) * I / N", "I: 1"), three[1], ("c", "R / 5", "R: -1")];
    let expected = action(&model(&[("I", "9"), ("R", "0")], &two, "I == 0"), &[]);
    for extinct in ["I == 0", "S == N", "not I > 0"] {
        let sirs = model(&[("S", "N - 9"), ("I", "9"), ("R", "0")], &three, extinct);
        assert_close(action(&sirs, &[]), expected, 1e-7);
    }
}

#[test]
fn the_cheaper_of_two_extinctions_is_taken() {
    let events = [
        ("birth", "2 * X", "X: 1"),
        ("death", "X + X^2 / N", "X: -1"),
        ("predation", "3 * X * P / N", "X: -1; P: 1"),
        ("starvation", "P", "P: -1"),
    ];
    let until = |extinct| solve(&bind(&model(&[("X", "N"), ("P", "9")], &events, extinct), &[]));
    let (predator, prey, either) = (until("P == 0"), until("X == 0"), until("X * P == 0"));
    assert!(predator.exponent < prey.exponent);
    assert_eq!((either.exponent, either.paths), (predator.exponent, 2));
}

/// The young mature at once, which leaves the Allee effect of a single species.
#[test]
fn a_path_of_two_stages_ends_at_the_unstable_state() {
    let (birth, death) = ("4 * A^2 / N", ("death", "3 * A + A^3 / N^2", "A: -1"));
    let events = [("birth", birth, "J: 1"), ("growth", "1e6 * J", "J: -1; A: 1"), death];
    let path = solve(&bind(&model(&[("A", "2 * N"), ("J", "0")], &events, "A + J == 0"), &[]));
    let alone =
        solve(&bind(&model(&[("A", "2 * N")], &[("a", birth, "A: 1"), death], "A == 0"), &[]));
    assert_close(path.exponent, alone.exponent, 1e-4);
    assert_eq!(path.ending, Ending::Unstable);
    assert_close(end(&path)[0], 8000.0, 1e-9);
}

/// Two patches with an Allee effect. Weakly joined, they collapse one at a time.
#[test]
fn a_way_out_that_is_no_single_path_is_refused() {
    let patches = |migration: &str| {
        let (out, back) = (format!("{migration} * A"), format!("{migration} * B"));
        let events = [
            ("a", "4 * A^2 / N", "A: 1"),
            ("b", "4 * B^2 / N", "B: 1"),
            ("a_dies", "3 * A + A^3 / N^2", "A: -1"),
            ("b_dies", "3 * B + B^3 / N^2", "B: -1"),
            ("out", &out, "A: -1; B: 1"),
            ("back", &back, "A: 1; B: -1"),
        ];
        model(&[("A", "2 * N"), ("B", "2 * N")], &events, "A + B == 0")
    };
    assert_eq!(solve(&bind(&patches("10"), &[])).ending, Ending::Unstable);
    assert!(complaint(&patches("0.1")).contains("another lasting state"));
    let strains = [
        ("a", "2 * A * (N - A) / N", "A: 1"),
        ("b", "2 * B * (N - B) / N", "B: 1"),
        ("a_heals", "A", "A: -1"),
        ("b_heals", "B", "B: -1"),
    ];
    let independent = model(&[("A", "9"), ("B", "9")], &strains, "A + B == 0");
    assert!(complaint(&independent).contains("another lasting state"));
    let both = open_population(&SIR, &[], "I <= 5 and S >= N");
    assert!(complaint(&both).contains("`and`"));
}

#[test]
#[ignore = "slow"]
fn weakly_damped_spirals_are_solved_to_their_stated_error() {
    let sir = open_population(&SIR, &[], "I == 0");
    for (r0, kappa, promised) in [(15.0, 100.0, 1e-6), (2.0, 26.0, 1e-6), (1.5, 100.0, 1e-3)] {
        let values = [("N", 1e9), ("beta", r0 * kappa), ("kappa", kappa), ("mu", 0.02)];
        let path = solve(&bind(&sir, &values));
        assert!(path.error < promised * path.exponent && path.residual < 1e-7, "{r0} {kappa}");
    }
}
