//! The fast simulators against the plain one.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;

fn assert_all_follow_the_reference(count: u64) {
    for (name, experiment) in catalogue() {
        let plain = sample_with(&Reference::new(&experiment), count..2 * count);
        for (engine, sampler) in engines(&experiment, InstructionSet::widest().unwrap()) {
            let (fast, name) = (sample_with(&*sampler, 0..count), format!("{name}, by {engine}"));
            assert_same_paths(&name, [&fast, &plain]);
            let events =
                |sample: &Vec<Realization>| sample.iter().map(|r| r.events as f64).collect();
            assert_same_law(&format!("events of {name}"), [&fast, &plain].map(events));
        }
    }
}

#[test]
fn both_follow_the_law_of_the_reference() {
    assert_all_follow_the_reference(1500);
}

#[test]
#[ignore = "slow"]
fn both_follow_the_law_of_the_reference_closely() {
    assert_all_follow_the_reference(18_000);
}

#[test]
fn a_realization_depends_on_neither_instruction_set_nor_neighbours() {
    for (name, experiment) in catalogue() {
        let scalar = engines(&experiment, InstructionSet::Scalar);
        let expected =
            Vec::from_iter(scalar.iter().map(|(_, sampler)| sample_with(&**sampler, 0..70)));
        for set in InstructionSet::testable().filter(|set| *set != InstructionSet::Scalar) {
            for ((engine, sampler), expected) in engines(&experiment, set).iter().zip(&expected) {
                let pieces = [0..1, 1..5, 5..70].map(|numbers| sample_with(&**sampler, numbers));
                assert!(pieces.concat() == *expected, "{name} by {engine} differs on {set:?}");
            }
        }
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
    #![proptest_config(crate::testing::seeded(25))]

    #[test]
    fn any_model_ends_or_fails_as_in_the_reference(experiment in any_experiment()) {
        let plain = endings(&Reference::new(&experiment), 400..800);
        for (engine, sampler) in engines(&experiment, InstructionSet::widest().unwrap()) {
            for (fast, plain) in endings(&*sampler, 0..400).into_iter().zip(plain.clone()) {
                assert_same_law(engine, [fast, plain]);
            }
        }
    }
}
