//! Events that fire at one instant.
//!
//! SBML runs them one after another; we give each the state from before any of them. That is one
//! of the orders that SBML allows, unless an event asks for its place in the order (`priority`),
//! or looks again when its turn comes (`persistent` or `useValuesFromTriggerTime` false).

use super::document::SbmlEvent;
use crate::collections::Sort;
use crate::diagnostic::{Checked, Diagnostic};
use crate::expr::{Binary, Expr, Term};
use crate::model::TIME;

/// Every pair of events is compared.
const MAX_EVENTS: usize = 2000;

/// Refuses the first event whose effect may depend on the order.
pub fn check(events: &[SbmlEvent]) -> Checked<()> {
    if let Some(event) = events.get(MAX_EVENTS) {
        let message = format!("the model has more events than the limit of {MAX_EVENTS}");
        return Err(Diagnostic::new(event.span, message).help("merge some"));
    }
    for event in events {
        let tested = event.when.variables();
        let read: Vec<_> = event.set.values().flat_map(|value| value.variables()).collect();
        let touched = [&tested[..], &read, &Vec::from_iter(event.set.keys())].concat();
        let sensitive = [
            (event.has_priority, "`priority`", touched),
            (!event.persistent, "`persistent=\"false\"`", tested),
            (!event.uses_values_from_trigger_time, "`useValuesFromTriggerTime=\"false\"`", read),
        ];
        for (_, feature, mut names) in sensitive.into_iter().filter(|(applies, ..)| *applies) {
            names.order();
            for other in events.iter().filter(|other| other.name != event.name) {
                let shared = other.set.keys().find(|name| names.binary_search(name).is_ok());
                if let Some(name) = shared.filter(|_| !are_apart(event, other, events)) {
                    let message = format!(
                        "{feature} is not supported where it matters: event `{}` may fire \
                         together with `{}`, which sets `{name}`",
                        event.name, other.name
                    );
                    let refusal = Diagnostic::new(event.span, message)
                        .help("merge the two events, or drop this if their order is of no concern");
                    return Err(refusal.related(other.span, "the other"));
                }
            }
        }
    }
    Ok(())
}

/// Whether two events plainly never fire at one instant: they wait for different times, or for
/// opposite sides of a gap that no third event can carry the state across.
fn are_apart(a: &SbmlEvent, b: &SbmlEvent, all: &[SbmlEvent]) -> bool {
    let (Some(first), Some(second)) = (threshold(&a.when), threshold(&b.when)) else {
        return false;
    };
    if first.of != second.of {
        return false;
    }
    let names = first.of.variables();
    if names == [TIME] {
        return first.at.max(0.0) != second.at.max(0.0);
    }
    let (low, high) = if first.at < second.at { (first, second) } else { (second, first) };
    let mut third = all.iter().filter(|event| event.name != a.name && event.name != b.name);
    (low.at < high.at && !low.above && high.above)
        && !third.any(|event| names.iter().any(|name| event.set.contains_key(*name)))
}

/// A condition that holds on one side of a number.
struct Threshold<'a> {
    of: &'a Expr,
    at: f64,
    above: bool,
}

fn threshold(condition: &Expr) -> Option<Threshold<'_>> {
    let (low, high) = match condition {
        Term::Binary(Binary::Lt | Binary::Le, low, high)
        | Term::Binary(Binary::Gt | Binary::Ge, high, low) => (low, high),
        _ => return None,
    };
    match low.as_number() {
        Some(at) => Some(Threshold { of: high, at, above: true }),
        None => Some(Threshold { of: low, at: high.as_number()?, above: false }),
    }
}
