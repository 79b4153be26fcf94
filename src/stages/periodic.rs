//! The key `periodic` of `simulate` and `solve_master`.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Check, Task};
use crate::diagnostic::Diagnostic;
use crate::expr::Template;
use crate::formats::yaml::{InOrder, OneOrMany, ShortOrLong, Spanned};
use crate::model::Process;

pub type FirstPulse = (Spanned<String>, Spanned<Template>);

type Written = ShortOrLong<OneOrMany<Spanned<String>>, InOrder<Option<Timing>>>;

#[derive(Clone, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(with = "Written", inline))]
#[serde(from = "Written")]
pub struct Periodic {
    /// In the order in which they fire when they coincide.
    pub names: Vec<Spanned<String>>,
    /// They are in keys as a part of the model.
    pub first_pulses: Vec<FirstPulse>,
}

#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct Timing {
    /// The time of the first pulse, a formula in parameters: 1/rate if left out.
    first: Option<Spanned<Template>>,
}

impl From<Written> for Periodic {
    fn from(written: Written) -> Periodic {
        match written {
            ShortOrLong::Short(names) => Periodic { names: names.0, first_pulses: Vec::new() },
            ShortOrLong::Long(InOrder(entries)) => {
                let names = entries.iter().map(|(name, _)| name.clone()).collect();
                let timed = entries.into_iter().filter_map(|(name, at)| Some((name, at?.first?)));
                Periodic { names, first_pulses: timed.collect() }
            }
        }
    }
}

impl Serialize for Periodic {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.names.serialize(serializer)
    }
}

impl Periodic {
    /// Checks the events, and drops the names that are repeated.
    pub fn check(&mut self, check: &mut Check) {
        let mut seen = BTreeSet::new();
        self.names.retain(|name| seen.insert(name.value.clone()));
        let model = check.model();
        for name in &self.names {
            let Some(events) = model.events_named(name) else {
                let known = model.event_groups.keys().chain(model.events.keys());
                check.report(Diagnostic::unknown(name.span, "event", name, known));
                continue;
            };
            let mut read = events.iter().flat_map(|event| model.events[event].rate.variables());
            let varies = |name: &&String| model.species.contains_key(*name) || model.is_clock(name);
            if let Some(variable) = read.find(varies) {
                let event = &name.value;
                let message =
                    format!("event `{event}` cannot be periodic: its rate depends on `{variable}`");
                let help =
                    "a periodic event fires at 1/rate, 2/rate, …, so its rate must be constant";
                check.error(name.span, message, help);
            }
        }
    }

    /// The indices of the events that [`Periodic::check`] passed, in the order of their names here.
    pub fn events(&self, task: &Task, process: &Process) -> Vec<usize> {
        let named = self.names.iter().filter_map(|name| task.point().model.events_named(name));
        let index =
            |name: &String| process.events.binary_search_by_key(&name, |event| &event.name).ok();
        named.flatten().filter_map(index).unique().collect()
    }
}
