//! What a generated model may have beside its events: draws, a tally, triggers and forcing.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

use super::generator::{ALARM, CYCLE, Case, NAMES};

/// The amplitude of the one smooth season, which multiplies every rate and so only bends the clock.
pub const AMPLITUDE: f64 = 0.8;

#[derive(Clone, Default)]
pub struct Features {
    /// Lines of the model, and of its events.
    pub keys: Vec<String>,
    pub triggers: Vec<String>,
    /// The law of `k`, and the time of the first pulse, by event.
    pub draws: BTreeMap<String, String>,
    pub firsts: BTreeMap<String, f64>,
    pub has_tally: bool,
    /// Whether anything happens by the clock, all of which repeats after two cycles.
    pub is_timed: bool,
    pub is_forced: bool,
    pub is_smooth: bool,
}

impl Case {
    pub fn add_features(&mut self, caps: &[u32], rng: &mut Pcg64) {
        let own = rng.random_range(0..caps.len());
        let (x, cap) = (NAMES[own], caps[own]);
        if rng.random_bool(0.5) {
            self.add_draw(x, cap, rng);
        }
        if rng.random_bool(0.4) {
            self.features.has_tally = true;
            self.features
                .keys
                .push(format!("tallies: {{ total: {} }}", ["0", x].choose(rng).unwrap()));
            for [name, _, change] in self.events.iter_mut().filter(|_| rng.random_bool(0.4)) {
                *change += if self.features.draws.contains_key(name) {
                    "; total: k"
                } else {
                    "; total: 0.5"
                };
            }
        }
        let count = if self.features.has_tally { ", total: total + 2" } else { "" };
        if rng.random_bool(0.2) {
            let level = self.species[own].1 + rng.random_range(1..=3);
            self.features.triggers.push(format!(
                "cut: {{ when: {x} >= {level}, set: {{ {x}: floor({x} / 2){count} }} }}"
            ));
        }
        if self.is_tiny {
            self.add_timing(x, cap, count, rng);
        }
        // The other starts have tests of their own with these features.
        self.start = None;
    }

    /// Makes the last event, which is a pulse if there is any, a random jump.
    fn add_draw(&mut self, x: &str, cap: u32, rng: &mut Pcg64) {
        let (law, change) = match rng.random_range(0..4) {
            0 => ("poisson(1.5)".into(), format!("{x}: min(k, {cap} - {x}) * ({x} > 0)")),
            1 => ("negative_binomial(1, 2)".into(), format!("{x}: -min(k, {x})")),
            _ => (
                format!("binomial({x}, {})", [0.05, 0.4, 1.0].choose(rng).unwrap()),
                format!("{x}: -k"),
            ),
        };
        if let Some([name, _, own]) = self.events.last_mut() {
            *own = change;
            self.features.draws.insert(name.clone(), law);
        }
    }

    fn add_timing(&mut self, x: &str, cap: u32, count: &str, rng: &mut Pcg64) {
        let features = &mut self.features;
        for name in self.periodic.iter().filter(|_| rng.random_bool(0.5)).collect::<Vec<_>>() {
            features.firsts.insert(name.clone(), *[0.0, 0.3, ALARM, 2.75].choose(rng).unwrap());
        }
        let has_alarm = rng.random_bool(0.25);
        if has_alarm {
            let also = [String::new(), format!(" and {x} > 1")].choose(rng).unwrap().clone();
            let set = format!("{x}: \"min({x} + 2, {cap})\"{count}");
            features
                .triggers
                .push(format!("import: {{ when: time >= {ALARM}{also}, set: {{ {set} }} }}"));
        }
        let kind = rng.random_range(0..6);
        features.is_smooth = kind == 0 && !features.has_tally;
        let factor = match kind {
            0 if features.is_smooth => format!("(1 + {AMPLITUDE} * cos(2 * pi * time / {CYCLE}))"),
            1 => "term".to_owned(),
            2 => format!("(0.5 + 2 * (mod(time, {CYCLE}) < 0.5))"),
            3 => "(1 + 3 * (time < 1) - (time >= 2 and time < 3))".to_owned(),
            _ => String::new(),
        };
        let random = self.events.iter_mut().filter(|[name, ..]| !self.periodic.contains(name));
        for [_, rate, _] in
            random.filter(|_| !factor.is_empty() && (kind == 0 || rng.random_bool(0.4)))
        {
            *rate += &format!(" * {factor}");
            features.is_forced = true;
        }
        features.keys.extend((features.is_forced && kind < 3).then(|| format!("period: {CYCLE}")));
        let series =
            "forcing: { term: { times: [0, 0.5, 1.5], values: [2, 0, 0.7], interpolate: step } }";
        features.keys.extend((features.is_forced && kind == 1).then(|| series.to_owned()));
        features.is_timed = features.is_forced || has_alarm || !features.firsts.is_empty();
        if features.is_timed {
            self.times = vec![0.0, 0.7, ALARM, 2.0 * CYCLE + 0.2];
        }
    }
}
