//! The linear algebra against plain dense algebra, and one method against the other.

use proptest::prelude::*;

use super::*;
use crate::chain::{Accuracy, Demand, Generator, Projection, Solver, States};
use crate::numeric::dense::Matrix;
use crate::testing::{seeded, sis_full};

/// Up to 12 states, often in several classes. The first state can always be left.
fn chains() -> impl Strategy<Value = Generator> {
    let state = (prop::collection::vec((0..12_usize, 0.1..10.0), 0..3), prop::option::of(0.1..2.0));
    prop::collection::vec(state, 1..12).prop_map(|states| {
        let mut chain = Generator::with_capacity(0, 0);
        for (from, (jumps, exit)) in states.iter().enumerate() {
            let jumps = jumps.iter().map(|&(to, rate)| (to % states.len(), rate));
            jumps.filter(|jump| jump.0 != from).for_each(|(to, rate)| chain.add_jump(to, rate));
            chain.finish_state(exit.unwrap_or(f64::from(from == 0)));
        }
        chain
    })
}

/// The transpose of `A`.
fn dense(chain: &Generator) -> Matrix {
    Matrix::from_fn(chain.len(), |to, from| match to == from {
        true => chain.total_rate(from),
        false => -chain.jumps(from).filter(|jump| jump.0 == to).map(|jump| jump.1).sum::<f64>(),
    })
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn any_chain_is_solved_as_dense_algebra_solves_it(chain in chains()) {
        let (cancel, matrix) = (Cancel::default(), dense(&chain));
        let slowest = -matrix.shifted(0.0, -1.0).growth_rate();
        let solver = Solver::new(&chain, 1.0, &cancel);
        prop_assert_eq!(solver.is_none(), slowest < 1e-10);
        prop_assert_eq!(solver.is_none(), chain.has_trap());
        let Some(mut solver) = solver else { return Ok(()) };

        let mut expected = vec![1.0; chain.len()];
        let source = time_stepping::to_extended(&expected);
        matrix.clone().factor().unwrap().solve(&mut expected);
        let occupancy = solver.occupancy(&source, &[], Accuracy::default()).unwrap();
        occupancy.iter().zip(expected).for_each(|(&time, expected)| assert_close(time, expected, 1e-9));

        let mode = solver.slowest_mode(&occupancy, Accuracy::default()).unwrap().unwrap();
        assert_close(mode.rate, slowest, 1e-7);
        let shares = time_stepping::to_f64(&mode.distribution);
        for (state, share) in shares.iter().enumerate() {
            let outflow = crate::numeric::dense::dot(matrix.row(state), &shares);
            prop_assert!((outflow - slowest * share).abs() < 1e-7);
        }
    }

    #[test]
    fn wide_numbers_round_as_f64_does(a in -1e9..1e9_f64, b in 1e-9..1e9_f64, scale in -3000..3000) {
        let unit = (0..i32::abs(scale)).fold(Extended::from(1.0), |x, _| x * if scale < 0 { 0.5 } else { 2.0 });
        let (x, y) = (unit * a, unit * b);
        prop_assert_eq!(((x + y) / unit).to_f64(), a + b);
        prop_assert_eq!(((x - y) / unit).to_f64(), a - b);
        prop_assert_eq!((x * y / (unit * unit)).to_f64(), a * b);
        prop_assert_eq!(((y * unit).sqrt() / unit).to_f64(), b.sqrt());
        prop_assert_eq!(x < y, a < b);
        assert_close(Extended::exp(y.ln()), y, 1e-11);
    }
}

#[test]
fn multilevel_cycles_and_dissection_match_elimination_in_every_component() {
    let mut model = sis_full();
    model.events.get_mut("birth").unwrap().rate = "20 * N * (S + I < 90)".parse().unwrap();
    let values = [("N", 70.0), ("beta", 2500.0), ("mu", 20.0), ("nu", 4.0), ("g", 0.3)];
    let process = bind(&model, &values);
    with(&process, &Start::State(process.initial.clone()), &[], |equation| {
        let problem = equation.problem(true).unwrap();
        let mut states = States::with_capacity(2, 0);
        for (i, s) in (1..=90).flat_map(|i| (0..=90 - i).map(move |s| (i, s))) {
            states.insert(&[i.into(), s.into()]);
        }
        let projection = Projection::sorted(&problem.space, states).unwrap();
        let (start, guess) =
            (projection.start(&problem.space), vec![Extended::from(1.0); projection.len()]);
        let accuracy = Accuracy { tolerance: 1e-11, visits: 0.0 };
        let [iterated, dissected, eliminated] = [0.0, 100.0, f64::INFINITY].map(|effort| {
            let mut solver = Solver::new(&projection.generator, effort, equation.cancel).unwrap();
            let occupancy = solver.occupancy(&start, &guess, accuracy).unwrap();
            let mode = solver.slowest_mode(&occupancy, accuracy).unwrap().unwrap();
            (solver.is_direct(), [occupancy, mode.distribution, vec![mode.rate]].concat())
        });
        assert!(!iterated.0 && dissected.0 && eliminated.0);
        assert!(eliminated.1[2 * projection.len()] < 1e-15.into());
        iterated.1.iter().zip(&eliminated.1).for_each(|(&a, &b)| assert_close(a, b, 1e-9));
        dissected.1.iter().zip(&eliminated.1).for_each(|(&a, &b)| assert_close(a, b, 1e-11));
        assert!(dissected.1 != eliminated.1, "it was not dissected");
    });
}

/// Its far corner has a chance below the range of f64, which a dissection must not give as 0.
#[test]
fn a_plane_that_is_too_steep_for_f64_is_solved_otherwise() {
    let events =
        [("1e-4 * (X < 60)", "X: 1"), ("X", "X: -1"), ("1e-4 * (Y < 60)", "Y: 1"), ("Y", "Y: -1")];
    let steep = process(&[("X", "1"), ("Y", "0")], &events, "X + Y == 0");
    // The time that an infinite-server queue is busy.
    assert_close(solved(&steep).mean, libm::expm1(2e-4) / 2e-4, 1e-12);
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn states_share_a_class_if_each_leads_to_the_other(chain in chains()) {
        let (_, classes) = chain.classes();
        let leads = |from: usize, to: usize| chain.distances(from)[to] != u32::MAX;
        for (a, b) in itertools::iproduct!(0..chain.len(), 0..chain.len()) {
            prop_assert_eq!(classes[a] == classes[b], leads(a, b) && leads(b, a));
        }
    }
}

#[test]
fn the_rows_that_a_wider_projection_copies_are_those_that_it_would_list() {
    let process = bind(&sis_full(), &[("N", 30.0), ("nu", 4.0), ("g", 0.3)]);
    with(&process, &Start::State(process.initial.clone()), &[], |equation| {
        let problem = equation.problem(true).unwrap();
        let first = problem.first_projection().unwrap();
        // Every seventh state is dropped, so that rows lose targets too.
        let time = |state: usize| Extended::from(if state % 7 == 3 { 1e-20 } else { 1.0 });
        let occupancy = Vec::from_iter((0..first.len()).map(time));
        let demand = Demand { negligible: 1e-10.into(), ..Demand::ALL };
        let wider = problem.widen(&first, &occupancy, &demand).unwrap().0;
        let trimmed = first.trimmed(&problem.space, occupancy, demand.negligible).unwrap().0;
        let rows = |projection: &Projection| {
            let leaks = projection.leaks.iter().map(|leak| (leak.state, leak.event, leak.rate));
            format!("{:?}", (&projection.generator, &projection.extinction, Vec::from_iter(leaks)))
        };
        for copied in [wider, trimmed] {
            let listed = Projection::sorted(&problem.space, copied.states.clone()).unwrap();
            assert!(rows(&copied) == rows(&listed) && !copied.leaks.is_empty());
        }
    });
}

/// From far out, the first guess at the survivors is too high by thousands of digits.
#[test]
fn a_nearly_critical_decay_rate_does_not_depend_on_the_start() {
    let events = [("1.001 * X * (1e5 - X) / 1e5", "X: 1"), ("X", "X: -1")];
    let [near, far] = ["10", "5e4"].map(|start| solved(&population(start, &events)).decay.unwrap());
    assert_close(far.rate, near.rate, 1e-10);
    for count in [1, 1000, 3000] {
        let [far, near] = [&far, &near].map(|own| probability(&own.quasi_stationary, &[count]));
        assert_close(far, near, 1e-9);
    }
}

/// Along the steep fall of `Y`, a correction of the lumps can overshoot, and the next undo it.
#[test]
fn iteration_does_not_stop_where_its_corrections_cancel() {
    let events = [
        ("94.5 * X * (22 - X) / 22", "X: 1"),
        ("27 * X", "X: -1"),
        ("2.985 * (Y < 26)", "Y: 1"),
        ("1.5 * Y", "Y: -1"),
        ("0.000101 * X * (Y < 26)", "X: -1; Y: 1"),
    ];
    assert_iteration_agrees(&process(&[("X", "1"), ("Y", "0")], &events, "X == 0"));
}

/// `Y` is seldom seeded and then lasts, and the iteration all but misses that slow exchange.
#[test]
fn iteration_that_has_stalled_is_not_trusted() {
    let events = [
        ("0.753 * 0.608 * (X < 3)", "X: 1"),
        ("0.753 * X", "X: -1"),
        ("0.599 * 3.56 * Y * (169 - Y) / 169", "Y: 1"),
        ("0.599 * Y", "Y: -1"),
        ("0.00000168 * X * (Y < 169) * 0.01", "X: -1; Y: 1"),
    ];
    assert_iteration_agrees(&process(&[("X", "1"), ("Y", "0")], &events, "X + Y == 0"));
}

#[track_caller]
fn assert_iteration_agrees(process: &Process) {
    let tuning = Tuning { listed: 0, first_size: 4, effort: 0.0, ..Tuning::default() };
    let iterated = with(process, &Start::State(process.initial.clone()), &[], |equation| {
        Equation { tuning, ..equation }.extinction().unwrap()
    });
    assert_close(iterated.mean, solved(process).mean, 1e-9);
}
