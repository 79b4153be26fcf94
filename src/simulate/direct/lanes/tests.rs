//! The kernel, tick by tick.

use super::seasons::thinned;
use super::sizes::{CELLS, ROUND};
use super::*;
use crate::model::Process;
use crate::numeric::random::{seed, uniform};
use crate::simulate::direct::tests::{catalogue, of};
use crate::simulate::testing::sample_with;
use crate::testing::{bind, sis_full};

#[test]
fn cells_come_from_xoshiro128_plus_plus() {
    let Vectorized { program, kernel, .. } =
        Vectorized::new(&catalogue()[0].1, InstructionSet::widest().unwrap()).unwrap();
    let mut lanes = Lanes::new(&program, &[]);
    lanes.start(0, 0.37, 0, 1 | 2 << 32 | 3 << 64 | 4 << 96);
    (kernel.round)(&mut lanes, &program, 1);
    let cell = |tick| lanes.cell(0, tick).unwrap();
    let output = |index: u64| 65536.0 * cell(2 * index) + cell(2 * index + 1);
    // What its authors' program gives from the state 1, 2, 3, 4.
    assert_eq!([0, 1, 2, 3].map(output), [641.0, 1573767.0, 3222811527.0, 3517856514.0]);
}

/// Replays rounds of the kernel in f64, and returns how many ticks it made. Errors of one cell
/// are far too small for a statistical test to see.
fn replay_ticks(Vectorized { reference, program, kernel }: Vectorized, rounds: u64) -> u64 {
    let (streams, mut lanes) = (Streams::new([9; 32]), Lanes::new(&program, &[]));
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
            if lanes.load(lane, &path.state, &[], false) {
                lanes.start(lane, width, ROUND as u64, seed(&mut path.rng));
                started.push((lane, f64::from(width)));
            }
        }
        (kernel.round)(&mut lanes, &program, paths.len());
        for (lane, width) in started {
            let path = &mut paths[lane];
            let (mut state, events) = (path.state.clone(), path.result.events);
            let outcome = lanes.unload(lane, &mut state, &mut path.tallies);
            for tick in 0..ROUND as u64 - lanes.ticks_left(lane) {
                assert!(path.result.time.is_none() && path.total_rate().unwrap() <= CELLS * width);
                let (cell, tick_rate) = (lanes.cell(lane, tick).unwrap(), CELLS * width);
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
    let is_plain = |process: &Process| process.forcing.is_none() && process.triggers.is_empty();
    let all = catalogue().into_iter().chain([("large", large)]);
    for (name, experiment) in all.filter(|(_, experiment)| is_plain(&experiment.process)) {
        match Vectorized::new(&experiment, InstructionSet::widest().unwrap()) {
            Some(lanes) => assert!(replay_ticks(lanes, 60) > 1000, "{name} hardly uses the lanes"),
            None => assert_eq!(name, "tallies that grow"),
        }
    }
}

/// A squeeze that is wrong by a few cells is too small for a statistical test to see.
#[test]
fn each_season_counts_as_its_value_at_the_tick_says() {
    let mut compared = 0;
    for (name, experiment) in catalogue() {
        let lanes = Vectorized::new(&experiment, InstructionSet::widest().unwrap());
        let Some((forcing, Vectorized { program, kernel, .. })) =
            experiment.process.forcing.as_ref().zip(lanes)
        else {
            continue;
        };
        let (mut lanes, rng) =
            (Lanes::new(&program, &forcing.series), &mut Streams::new([3; 32]).of(0));
        let used = VECTORS * kernel.width;
        for _ in 0..20 {
            let start = |lane| {
                let (from, tick_rate) =
                    (3.0 * uniform(rng), libm::pow(10.0, 1.0 + 4.0 * uniform(rng)));
                let to = from + 100.0 * uniform(rng) / tick_rate;
                let bounds = program.separated.within(forcing, from, to);
                lanes.start(lane, 1.0, 0, seed(rng));
                lanes.clocks.start(lane, (from, to), tick_rate, rng);
                lanes.seasons.start(lane, &bounds);
                bounds
            };
            let bounds = Vec::from_iter((0..used).map(start));
            (kernel.round)(&mut lanes, &program, used);
            for (lane, bounds) in bounds.iter().enumerate() {
                for tick in 0..lanes.clocks.within[lane] {
                    let time = lanes.clocks.time(tick, lane);
                    assert_eq!(lanes.clocks.ticks_before(time * (1.0 + 1e-14), lane), tick + 1);
                    for (season, value) in program.separated.at(forcing, time).iter().enumerate() {
                        let (high, height) =
                            (bounds[season].high, lanes.seasons.height(tick, lane));
                        let factor = lanes.seasons.factors[tick * bounds.len() + season].0[lane];
                        let error =
                            f64::from(f32::from_bits(factor)) - thinned(*value, high, height);
                        assert!(error.abs() < 1e-5 * high, "{name} at {time}");
                        compared += 1;
                    }
                }
            }
        }
    }
    assert!(compared > 10_000);
}

/// The portable code in the shape of AVX-512, so that every machine tests 64 lanes.
#[test]
fn vectors_of_sixteen_give_the_same_realizations() {
    for (name, experiment) in catalogue() {
        let Some(mut lanes) = Vectorized::new(&experiment, InstructionSet::widest().unwrap())
        else {
            continue;
        };
        let expected = sample_with(&lanes, 0..80);
        lanes.kernel = Kernel { width: 16, round: kernel::round::<Portable<16>>, ..lanes.kernel };
        assert!(sample_with(&lanes, 0..80) == expected, "{name}");
    }
}
