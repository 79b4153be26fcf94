use super::*;
use crate::model::Start;
use crate::simulate::ExactMethod;
use crate::simulate::testing::*;
use crate::testing::{bind, sis_full};

fn small_sis() -> Experiment {
    sis(&[("N", 60.0), ("beta", 14.0), ("kappa", 10.0), ("nu", 3.0), ("g", 0.3)], 20)
}

fn plan(experiment: &Experiment) -> Plan {
    Plan::new(experiment, &Cancel::default()).unwrap()
}

fn tables(experiment: &Experiment, plan: &Plan) -> Tabulated {
    Tabulated::new(experiment, plan, InstructionSet::widest().unwrap(), &Cancel::default()).unwrap()
}

fn sample(experiment: &Experiment, count: u64) -> Vec<Realization> {
    sample_with(&tables(experiment, &plan(experiment)), 0..count)
}

/// Compares paths with those of single events: with the planned core, and with one so full of holes
/// that paths leave it all the time.
fn assert_matches_reference(experiment: &Experiment, count: u64) {
    let expected = sample_with(&Reference::new(experiment), count..2 * count);
    let mut holed = plan(experiment);
    holed.core.retain(|state| state[1] % 13.0 != 12.0);
    for (name, plan) in [("the whole core", plan(experiment)), ("a core with holes", holed)] {
        assert_same_paths(name, [&sample_with(&tables(experiment, &plan), 0..count), &expected]);
    }
}

#[test]
fn extinction_times_follow_the_law_of_single_events() {
    assert_matches_reference(&small_sis(), 3000);
}

#[test]
fn times_within_a_stride_and_within_a_tick_are_exact() {
    // Nearly all of these paths end within their first stride, and most in their first tick.
    let experiment = one_species(&[("death", "X", "X: -1")], "X == 0", 3);
    let mut plan = plan(&experiment);
    plan.doublings = 3;
    let times = times(&sample_with(&tables(&experiment, &plan), 0..100_000));
    assert_law(times, |time| (1.0 - libm::exp(-time)).powi(3));
}

#[test]
fn strides_that_are_not_kept_are_made_of_shorter_ones() {
    let events = [("birth", "1.5 * X * (1 - X / 60)", "X: 1"), ("death", "X", "X: -1")];
    let to_the_end = one_species(&events, "X == 0", 20);
    for experiment in [Experiment { times: vec![3.3, 47.0], ..to_the_end.clone() }, to_the_end] {
        let mut plan = plan(&experiment);
        (plan.is_wide, plan.doublings) = (true, 9);
        let (mut tables, set) = (tables(&experiment, &plan), InstructionSet::Scalar);
        tables.strides = Strides::within(0, &tables.core, &plan, set, &Cancel::default()).unwrap();
        assert_eq!(
            Vec::from_iter(tables.strides.kept.iter().map(|stride| stride.level)),
            [0, 6, 9]
        );
        let expected = sample_with(&Reference::new(&experiment), 2000..4000);
        assert_same_paths("sparse strides", [&sample_with(&tables, 0..2000), &expected]);
    }
}

#[test]
fn only_a_long_life_on_many_states_is_wide() {
    let wide = |values: &[(&str, f64)]| is_wide(&sis(values, 1).process);
    assert!(wide(&[("N", 20_000.0)]) && wide(&[("N", 9000.0), ("beta", 110.0)]));
    assert!(
        !wide(&[]) && !wide(&[("nu", 4.0), ("g", 0.3)]) && !wide(&[("N", 1e5), ("beta", 99.0)])
    );
    let events = [("a", "1.05 * S * I / N", "S: -1; I: 1"), ("b", "I", "S: 1; I: -1")];
    let both = crate::testing::model(&[("I", "1"), ("S", "N - 1")], &events, "I == 0");
    assert!(
        is_wide(&bind(&both, &[("N", 20_000.0)]))
            && !is_wide(&bind(&sis_full(), &[("N", 20_000.0)]))
    );
}

#[test]
fn early_extinctions_from_a_start_distribution_are_kept() {
    let start = Start::Distribution(vec![(vec![0], 0.1), (vec![1], 0.7), (vec![55], 0.2)]);
    assert_matches_reference(&Experiment { start, ..small_sis() }, 8000);
}

#[test]
fn a_period_can_be_one_stride() {
    let mut experiment = Experiment { periodic: vec![2], ..small_sis() };
    let events =
        [("birth", "12", "X: +1"), ("death", "X", "X: -1"), ("cull", "2", "X: -ceil(X/2)")];
    assert_matches_reference(&experiment, 3000);
    experiment = Experiment { periodic: vec![1], ..one_species(&events, "X == 0", 5) };
    assert!(plan(&experiment).pulse_rate.is_some());
    assert_matches_reference(&experiment, 4000);
}

#[test]
fn several_periods_records_and_censoring_interleave() {
    let events = [
        ("birth", "30", "X: +1"),
        ("cull", "0.7", "X: -floor(X / 2)"),
        ("death", "2 * X", "X: -1"),
        ("stock", "sqrt(2)", "X: +4"),
    ];
    let pulsed = Experiment { periodic: vec![1, 3], ..one_species(&events, "X <= 5", 15) };
    assert_matches_reference(&Experiment { max_time: Some(7.3), ..pulsed.clone() }, 3000);
    let times = vec![0.0, 0.01, 1.0 / 0.7, 2.0, 10.0];
    assert_matches_reference(&Experiment { times, ..pulsed }, 3000);
}

#[test]
fn two_unbounded_species_go_on_through_extinction() {
    let values = [("N", 15.0), ("beta", 8.0), ("kappa", 4.0), ("mu", 1.0), ("nu", 2.0), ("g", 0.3)];
    let experiment = experiment(bind(&sis_full(), &values), &[5, 10]);
    assert_matches_reference(&experiment, 3000);
    assert_matches_reference(&Experiment { times: vec![1.0, 2.0, 3.0], ..experiment }, 2000);
}

#[test]
fn pulses_fire_when_every_other_rate_is_zero() {
    let experiment = one_species(&[("cull", "4", "X: -1")], "X == 0", 100);
    let experiment = Experiment { periodic: vec![0], ..experiment };
    assert_eq!(sample(&experiment, 1)[0].time, Some(25.0));
}

#[test]
fn means_agree_with_the_master_equation() {
    let treated = sis(&[("nu", 4.0), ("g", 0.3)], 274);
    assert_mean(&times(&sample(&treated, 20_000)), 15.339704748);
    assert_mean(&times(&sample(&Experiment { periodic: vec![2], ..treated }, 10_000)), 24.58991);
}

#[test]
#[ignore = "slow"]
fn means_agree_with_the_master_equation_on_long_paths() {
    assert_mean(&times(&sample(&sis(&[], 366), 200_000)), 815.42113802);
    assert_mean(&times(&sample(&sis(&[("nu", 60.0), ("g", 0.005)], 343), 50_000)), 598.34936635);
}

#[test]
fn a_realization_depends_on_its_stream_alone() {
    let experiment = small_sis();
    let later = sample_with(&tables(&experiment, &plan(&experiment)), 50..60);
    assert_eq!(later, sample(&experiment, 60)[50..]);
}

#[test]
fn states_with_no_way_out_are_censored() {
    let ruin = [("up", "X > 0 and X < 4", "X: +1"), ("down", "X > 0 and X < 4", "X: -1")];
    let closed = [("up", "X > 0 and X < 6", "X: +1"), ("down", "X > 0 and X != 4", "X: -1")];
    for events in [ruin, closed] {
        let experiment = one_species(&events, "X == 0", 1);
        let done = sample(&experiment, 4000);
        let censored = done.iter().filter(|r| r.time.is_none()).count();
        assert!(censored.abs_diff(1000) < 120, "{censored} of 4000 censored, not a quarter");
    }
}

#[test]
fn a_fault_is_raised_only_by_a_path_that_gets_there() {
    let events = [("birth", "20 - X", "X: +1"), ("death", "X", "X: -1")];
    sample(&one_species(&events, "X <= 3", 10), 100);

    let fault = |experiment| first_fault(&tables(&experiment, &plan(&experiment)));
    let events = [("birth", "15.5 - X", "X: +1"), ("death", "X", "X: -1")];
    let message = fault(one_species(&events, "X > 99", 10));
    assert!(message.contains("`birth` has rate -0.5 at X = 16"), "{message}");

    let events = [("birth", "10 * (X < 9)", "X: +2"), ("death", "2 * X", "X: -2")];
    let message = fault(one_species(&events, "X == 0", 5));
    assert!(message.contains("`death` takes `X` below zero, to -1, at X = 1"), "{message}");
}

#[test]
fn auto_tabulates_long_paths_on_few_states() {
    let cancel = Cancel::default();
    assert_eq!(ExactMethod::auto(&sis(&[], 366), &cancel).name(), "tabulated");
    assert_eq!(ExactMethod::auto(&sis(&[], 1), &cancel).name(), "tabulated");
    assert_eq!(ExactMethod::auto(&sis(&[("beta", 50.0)], 10), &cancel), ExactMethod::Direct);
    let wide = experiment(bind(&sis_full(), &[("N", 12000.0)]), &[549, 11451]);
    assert_eq!(ExactMethod::auto(&wide, &cancel), ExactMethod::Direct);
    assert_eq!(Plan::new(&wide, &cancel), Err(Untabulable::TooManyStates));
}

#[test]
fn cancelling_stops_the_building_and_an_endless_path() {
    let experiment = sis(&[("N", 400.0), ("beta", 300.0)], 260);
    let (plan, cancel) = (plan(&experiment), Cancel::default());
    cancel.request();
    assert!(Tabulated::new(&experiment, &plan, InstructionSet::Scalar, &cancel).is_none());
    assert_eq!(collect(&tables(&experiment, &plan), 0..1, &cancel).finished, []);
}
