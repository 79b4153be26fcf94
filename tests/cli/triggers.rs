//! Events with `when` and `set` in YAML models.

use crate::project::Project;

/// A model whose species `X` and `Y` start at 10 and 0, recorded at the times 0 to 4.
fn project(events: &str) -> Project {
    Project::new(&format!(
        "model:\n  params: {{ t0: 1 }}\n  species: {{ X: 10, Y: 0 }}\n  events: {{ {events} }}\n\
         stages:\n  run: {{ kind: simulate, realizations: 10, times: [0, 1, 2, 3, 4] }}\n"
    ))
}

/// The counts of a species in each run.
fn runs(events: &str, species: &str) -> Vec<Vec<f64>> {
    let project = project(events);
    project.run();
    project.table("run.trajectories").numbers(species).chunks(5).map(Vec::from).collect()
}

#[test]
fn an_event_fires_when_the_time_comes() {
    for (when, expected) in [
        ("time >= t0 + 1", [10, 10, 20, 20, 20]),
        ("2 < time", [10, 10, 10, 20, 20]),
        ("time >= 0", [20; 5]),
        ("time == 1 or time >= 2.5", [10, 20, 20, 40, 40]),
        ("time >= 1 and Y > 0", [10; 5]),
        ("time >= 1 / (t0 - 1)", [10; 5]),
    ] {
        let found = runs(&format!("double: {{ when: {when}, set: {{ X: 2 * X }} }}"), "X");
        assert_eq!(found[0], expected.map(f64::from), "{when}");
    }
}

#[test]
fn an_event_fires_each_time_the_state_meets_its_condition() {
    let events = "death: { rate: 50 * X, change: { X: -1 } }, \
                  restock: { when: X < 5, set: { X: 10, Y: Y + 1 } }";
    assert!(runs(events, "X").concat().iter().all(|count| (5.0..=10.0).contains(count)));
    // A cycle takes (1/10 + … + 1/5) / 50 on average, so 236.5 fit in a run, give or take 6.5.
    assert!(runs(events, "Y").iter().all(|cycles| (cycles[4] - 236.5).abs() < 5.0 * 6.5));
}

#[test]
fn simultaneous_events_read_the_state_from_before_both() {
    let events = "a: { when: time >= 1, set: { X: Y } }, b: { when: time >= 1, set: { Y: X } }, \
                  c: { when: Y > X, set: { X: 3 } }";
    assert_eq!([runs(events, "X")[0][1], runs(events, "Y")[0][1]], [3.0, 10.0]);
}

#[test]
fn an_event_may_move_the_time_that_it_waits_for() {
    let events = "dose: { when: time >= Y + 0.5, set: { X: X + 1, Y: Y + 2 } }";
    assert_eq!(runs(events, "X")[0], [10.0, 11.0, 11.0, 12.0, 12.0]);
}

#[test]
fn time_may_only_be_compared_with_a_value() {
    for when in ["time - t0 >= 1", "time > time", "floor(time) == 2", "time and X > 1"] {
        project(&format!("late: {{ when: {when}, set: {{ X: 0 }} }}"))
            .sispipe(&["validate", "p.yaml"])
            .exits(2)
            .says("event `late` does more with `time`")
            .says("p.yaml:4");
    }
    let outcome =
        project("late: { when: X > 1, set: { X: time } }").sispipe(&["validate", "p.yaml"]);
    outcome.exits(2).says("`set` of an event cannot read `time`");
}

#[test]
fn extinct_may_read_an_observable() {
    let project = project("cull: { when: time >= 2.5, set: { X: 0 } }");
    project.edit("  events:", "  observables: { all: X + Y }\n  extinct: all == 0\n  events:");
    project.run();
    assert_eq!(project.table("run").numbers("mean_time"), [2.5]);
}
