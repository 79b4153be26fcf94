//! The lanes against the plain simulator, on models of many shapes.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::numeric::random::{seed, uniform};
use crate::simulate::direct::lanes::{CELLS, ROUND};
use crate::testing::{seeded, sis_full};

/// A ring of species, with more channels than one permutation can tell apart.
fn ring() -> Experiment {
    let name = |i: usize| format!("X{}", i % 18);
    let mut events = Vec::new();
    for (here, next) in (0..18).map(|i| (name(i), name(i + 1))) {
        let change = format!("{here}: -1; {next}: 1");
        events.push([format!("hop{here}"), format!("{}.5 * {here}", events.len() % 5), change]);
        let change = format!("{here}: 1; {next}: -1");
        events.push([format!("grab{here}"), format!("0.1 * {here} * {next}"), change]);
    }
    let names: Vec<String> = (0..18).map(name).collect();
    let species: Vec<_> = names.iter().map(|name| (name.as_str(), "8")).collect();
    let events: Vec<_> = events.iter().map(|[a, b, c]| (&**a, &**b, &**c)).collect();
    at(&[1.0], several(&species, &events, "X2 == 0"))
}

/// Experiments that between them take every path through the compiler and the kernel.
fn catalogue() -> Vec<(&'static str, Experiment)> {
    let treated = [("N", 60.0), ("beta", 110.0), ("nu", 20.0), ("g", 0.35)];
    let leaping = |extinct| {
        let events = [("up", "1", "X: 1"), ("down", "X / 25", "X: -1"), ("leap", "0.1", "X: 3")];
        one_species(&events, extinct, 22)
    };
    let seir = [
        ("infection", "3 * S * (I + 0.3 * E) / (S + E + I + 1)", "S: -1; E: 1"),
        ("onset", "2 * E", "E: -1; I: 1"),
        ("removal", "I", "I: -1"),
    ];
    let dimers = [
        ("join", "0.01 * P * (P - 1) / 2", "P: -2; D: 1"),
        ("part", "D", "P: 2; D: -1"),
        ("decay", "0.002 * D^2", "D: -1"),
    ];
    let odd = [
        ("grow", "30 * X^3 / (1000 + X^3) + exp(-X / 9) + sqrt(X) * (X > 20.5)", "X: 1"),
        ("harvest", "min(X, 7) + floor(0.35 * X) + 2 * (X * 0.1 >= 3)", "X: -1"),
        ("crash", "0.02 * X", "X: -ceil(X / 2)"),
        ("nothing", "0.5", ""),
    ];
    let sirs = [
        ("infection", "0.05 * S * I", "S: -1; I: 1"),
        ("removal", "I", "I: -1; R: 1"),
        ("waning", "0.4 * R", "R: -1; S: 1"),
    ];
    let logistic = [("birth", "2 * X * (1 - X / 30)", "X: 1"), ("death", "1.5 * X", "X: -1")];
    let gene = [
        ("on", "1 - G", "G: 1"),
        ("off", "2 * G", "G: -1"),
        ("make", "300 * G", "M: 1"),
        ("lose", "40 * M / (30 + M)", "M: -1"),
    ];
    let pulsed = Experiment { periodic: vec![2], ..sis(&treated, 30) };
    vec![
        ("model 1", sis(&treated, 30)),
        ("model 2", of(bind(&sis_full(), &treated))),
        ("pulses and a limit", Experiment { max_time: Some(0.12), ..pulsed.clone() }),
        ("pulses and times", at(&[0.0, 0.05, 0.08, 0.2], pulsed)),
        ("either side", leaping("X < 17 or X / 4 >= 9.6")),
        ("a value that can be leapt", leaping("X == 36 or X == 44")),
        ("reviving", at(&[50.0, 150.0], leaping("X <= 20"))),
        ("reviving from a formula", at(&[50.0, 150.0], leaping("X * X == 900"))),
        ("seir", several(&[("S", "150"), ("E", "0"), ("I", "2")], &seir, "E == 0 and I == 0")),
        ("dimers", at(&[3.0], several(&[("P", "201"), ("D", "0")], &dimers, ""))),
        ("odd formulas", at(&[6.0], one_species(&odd, "", 15))),
        ("sirs", several(&[("S", "40"), ("I", "5"), ("R", "0")], &sirs, "I < 1")),
        ("logistic", one_species(&logistic, "X == 0", 30)),
        ("bursts", at(&[2.0], several(&[("G", "0"), ("M", "0")], &gene, ""))),
        ("ring", ring()),
    ]
}

fn assert_all_follow_the_reference(count: u64) {
    for (name, experiment) in catalogue() {
        let fast = sample(&experiment, count);
        let plain = sample_with(&Reference::new(&experiment), count..2 * count);
        assert_same_paths(name, [&fast, &plain]);
        let events = |sample: Vec<Realization>| sample.iter().map(|r| r.events as f64).collect();
        assert_same_law(&format!("events of {name}"), [fast, plain].map(events));
    }
}

#[test]
fn lanes_follow_the_law_of_the_reference() {
    assert_all_follow_the_reference(2000);
}

#[test]
#[ignore = "slow"]
fn lanes_follow_the_law_of_the_reference_closely() {
    assert_all_follow_the_reference(18_000);
}

#[test]
fn a_realization_depends_on_neither_instruction_set_nor_neighbours() {
    for (name, experiment) in catalogue() {
        let expected = sample_with(&Direct::new(&experiment, InstructionSet::Scalar), 0..100);
        for set in InstructionSet::testable().filter(|set| *set != InstructionSet::Scalar) {
            let direct = Direct::new(&experiment, set);
            let pieces = [0..1, 1..20, 20..100].map(|numbers| sample_with(&direct, numbers));
            assert!(pieces.concat() == expected, "{name} differs on {set:?}");
        }
    }
}

/// Replays rounds of the kernel in f64, and returns how many ticks it made. Errors of one cell
/// are far too small for a statistical test to see.
fn replay_ticks(experiment: &Experiment, rounds: u64) -> u64 {
    let Direct { reference, program, kernel } = direct(experiment);
    let (streams, mut lanes) = (Streams::new([9; 32]), Lanes::new(&program));
    let begin = |number| reference.begin(number, &streams).unwrap();
    let mut paths: Vec<_> = (0..(VECTORS * kernel.width) as u64).map(begin).collect();
    let mut made = 0;
    for round in 1..=rounds {
        let mut started = Vec::new();
        for (lane, path) in paths.iter_mut().enumerate() {
            path.step().unwrap();
            if path.over || path.result.time.is_some() {
                *path = begin(round * 64 + lane as u64);
            }
            let width =
                (path.total_rate().unwrap() * (1.0 + uniform(&mut path.rng)) / CELLS) as f32;
            if lanes.load(lane, &path.state, false) {
                lanes.start(lane, width, ROUND as u64, seed(&mut path.rng));
                started.push((lane, f64::from(width)));
            }
        }
        (kernel.round)(&mut lanes, &program, paths.len());
        for (lane, width) in started {
            let path = &mut paths[lane];
            let (mut state, events) = (path.state.clone(), path.result.events);
            let outcome = lanes.unload(lane, &mut state);
            for tick in 0..ROUND as u64 - outcome.ticks_left {
                assert!(path.result.time.is_none() && path.total_rate().unwrap() <= CELLS * width);
                let (cell, tick_rate) = (lanes.cell(lane, tick), CELLS * width);
                let at = |cell| program.event_at(cell * width, tick_rate, &path.rates);
                let event = at(cell + 0.5);
                assert_eq!([at(cell), at(cell + 1.0)], [event; 2], "at {:?}", path.state);
                event.into_iter().for_each(|event| path.fire(event).unwrap());
                made += 1;
            }
            assert_eq!((&state, outcome.events), (&path.state, path.result.events - events));
        }
    }
    made
}

#[test]
fn lanes_make_only_the_ticks_that_f64_would_make_alike() {
    let large = of(bind(&sis_full(), &[("N", 987_654_321.0), ("nu", 1e6), ("g", 1e-5)]));
    for (name, experiment) in catalogue().into_iter().chain([("large", large)]) {
        assert!(replay_ticks(&experiment, 80) > 1000, "{name} hardly uses the lanes");
    }
}

/// Two to five events on two species, with rates and jumps of every kind that is told apart.
fn any_experiment() -> impl Strategy<Value = Experiment> {
    let factors = "1; X; Y; (X - 1); (60 - X - Y); (1 - Y / 50); (2 * X + Y); (X + 0.3 * Y); \
        1 / (X + Y); 1 / (2.5 + X); X^2 / 20; abs(X - Y); (X > Y); floor(0.35 * X)";
    let factor = || select(Vec::from_iter(factors.split("; ")));
    let step = || select(&["-2", "-1", "-1", "0", "0", "1", "1", "3", "-floor(X / 7)"][..]);
    let event = (1..100, factor(), factor(), step(), step()).prop_map(|(k, a, b, x, y)| {
        [format!("{k} / 70 * {a} * {b}"), format!("X: {x}; Y: {}", y.replace('X', "Y"))]
    });
    let extinct =
        select(&["X == 0", "X + Y <= 9.5", "Y >= 45 or X < 3", "X * Y > 900", "X == Y"][..]);
    (proptest::collection::vec(event, 2..6), extinct).prop_map(|(events, extinct)| {
        let named = ["a", "b", "c", "d", "e"].into_iter().zip(&events);
        let events: Vec<_> =
            named.map(|(name, [rate, change])| (name, &**rate, &**change)).collect();
        let extinct = format!("{extinct} or X + Y > 200");
        let experiment = several(&[("X", "20"), ("Y", "25")], &events, &extinct);
        Experiment { max_time: Some(3.0), ..experiment }
    })
}

/// How each realization ended, as numbers to compare: a fault counts as −1 of everything.
fn endings(sampler: &dyn Sampler, numbers: std::ops::Range<u64>) -> [Vec<f64>; 2] {
    let ends: Vec<_> =
        numbers.map(|n| collect(sampler, n..n + 1, &Cancel::default()).finished.pop()).collect();
    let measures: [fn(&Realization) -> f64; 2] = [|r| r.time.unwrap_or(9.0), |r| r.events as f64];
    measures.map(|measure| ends.iter().map(|end| end.as_ref().map_or(-1.0, measure)).collect())
}

proptest! {
    #![proptest_config(seeded(25))]

    #[test]
    fn any_model_ends_or_fails_as_in_the_reference(experiment in any_experiment()) {
        let fast = endings(&direct(&experiment), 0..400);
        let plain = endings(&Reference::new(&experiment), 400..800);
        for (fast, plain) in fast.into_iter().zip(plain) {
            assert_same_law("the ending", [fast, plain]);
        }
    }
}
