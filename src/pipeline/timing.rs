//! The mistakes in a period, a series or a first pulse that show only at the parameters' values.

use itertools::Itertools;

use crate::collections::SortedMap;
use crate::diagnostic::{Sources, Span};
use crate::model::{Fault, Model};
use crate::stages::some_processes;
use crate::table::Table;

/// Where those keys were written.
#[derive(Clone, Default)]
pub struct Places {
    pub period: Span,
    pub series: SortedMap<String, Span>,
    pub first_pulses: SortedMap<String, Span>,
}

impl Places {
    /// Reports the first such mistake that binding the model finds.
    pub fn check(&self, model: &Model, points: &Table, swept: &[&str], sources: &mut Sources) {
        if model.period.is_none() && model.series.is_empty() && model.first_pulses.is_empty() {
            return;
        }
        for (row, process) in some_processes(model, points) {
            let Err(fault) = process else { continue };
            let Some((span, help)) = self.blame(&fault) else { continue };
            let value = |name: &&str| Some(format!("{name} = {}", points.column(name)?.get(row)));
            let point = swept.iter().filter_map(value).join(", ");
            let with = if point.is_empty() { "" } else { ", with " };
            return sources.error(span, format!("{fault}{with}{point}"), help);
        }
    }

    fn blame(&self, fault: &Fault) -> Option<(Span, &'static str)> {
        Some(match fault {
            Fault::Period(_) => (self.period, "give the time after which the rates repeat"),
            Fault::NotPeriodic { .. } => {
                (self.period, "give a time after which every rate repeats, or remove `period`")
            }
            Fault::Series { series, .. } => (self.series[series], "mend its `times` or `values`"),
            Fault::FirstPulse { event, .. } => {
                (self.first_pulses[event], "give a time of 0 or more")
            }
            _ => return None,
        })
    }
}
