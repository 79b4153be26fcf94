//! Which method takes which feature of a model. The manual's table is tested against this one.

use itertools::Itertools;

use super::Check;
use crate::expr::{Expr, Term};
use crate::model::{Model, StartRule, TIME};

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Direct,
    Tabulated,
    Splitting,
    Master,
    Path,
    MeanField,
}

#[derive(Clone, Copy, PartialEq)]
enum Feature {
    RepeatingRates,
    OtherForcedRates,
    Tallies,
    Triggers,
    MovingAlarms,
}

use Feature::*;

const METHODS: [(Engine, &str, &[Feature]); 6] = [
    (
        Engine::Direct,
        "`method: direct`",
        &[RepeatingRates, OtherForcedRates, Tallies, Triggers, MovingAlarms],
    ),
    (Engine::Tabulated, "`method: tabulated`", &[]),
    (Engine::Splitting, "`method: splitting`", &[]),
    (Engine::Master, "`solve_master`", &[RepeatingRates, OtherForcedRates, Tallies, Triggers]),
    (Engine::Path, "`solve_path`", &[RepeatingRates]),
    (Engine::MeanField, "`solve_mean_field`", &[RepeatingRates, OtherForcedRates, Triggers]),
];

/// Each feature that a model uses, with the first part that does, in words.
fn features(model: &Model) -> Vec<(Feature, String)> {
    let forced = model.forced_event().map(|name| match model.period {
        Some(_) => (RepeatingRates, format!("`{name}`, whose rate depends on time")),
        None => {
            (OtherForcedRates, format!("`{name}`, whose rate depends on time and has no `period`"))
        }
    });
    let reads_count =
        |side: &Expr| side.variables().iter().any(|name| model.species.contains_key(*name));
    let is_moving = |term: &Expr| match term {
        Term::Binary(op, a, b) if op.is_comparison() => {
            reads_count(term)
                && [a, b]
                    .iter()
                    .any(|side| matches!(&***side, Term::Variable(name) if name == TIME))
        }
        _ => false,
    };
    let moving = model.triggers.iter().find(|(_, trigger)| trigger.when.contains(&is_moving));
    let all = [
        forced,
        model.tallies.keys().next().map(|name| (Tallies, format!("the tally `{name}`"))),
        moving.map(|(name, _)| {
            (MovingAlarms, format!("`{name}`, which waits for a time that events move"))
        }),
        model
            .triggers
            .keys()
            .next()
            .map(|name| (Triggers, format!("`{name}`, which fires on a condition"))),
    ];
    all.into_iter().flatten().collect()
}

impl Engine {
    /// Reports the first feature of the stage's model that this method cannot take.
    pub fn check_features(self, check: &mut Check) {
        if check.model().start == StartRule::Wkb && check.model().forced_event().is_some() {
            let message = "`start: wkb` is for rates that do not depend on time";
            check.error(check.span, message, "start from counts, or with `start: endemic`");
        }
        let used = features(check.model());
        let (_, name, taken) =
            METHODS.iter().find(|(method, ..)| *method == self).expect("each is listed");
        if let Some((_, part)) = used.iter().find(|(feature, _)| !taken.contains(feature)) {
            let able = METHODS
                .iter()
                .filter(|(method, ..)| *method != Engine::MeanField)
                .filter(|(.., taken)| used.iter().all(|(feature, _)| taken.contains(feature)));
            let help = able
                .map(|(method, name, _)| {
                    if *method == Engine::Direct {
                        "`simulate` with `method: direct`"
                    } else {
                        name
                    }
                })
                .join(", or ");
            let keys: &[&str] = if self == Engine::Path { &["kind"] } else { &["method", "kind"] };
            check.error(
                check.place_of(keys),
                format!("{name} cannot treat {part}"),
                format!("use {help}"),
            );
        }
    }
}
