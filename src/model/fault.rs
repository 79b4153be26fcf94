//! Why a model is no valid jump process.

use crate::expr::format_number;

/// The model is not a valid jump process at some state or parameter values.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("`{0}` is neither a parameter nor a species")]
    UnknownName(String),
    #[error(
        "the initial count of `{species}` is {}: it must be between 0 and 9e15",
        format_number(*.count)
    )]
    InitialCount { species: String, count: f64 },
    #[error("`size` is {}: it must be positive", format_number(*.0))]
    Size(f64),
    #[error(
        "event `{event}` has rate {} at {state}: {}",
        format_number(*.rate),
        .why.as_deref().unwrap_or("a rate must be finite and not negative")
    )]
    Rate { event: String, rate: f64, state: String, why: Option<String> },
    #[error(
        "event `{event}` changes `{species}` by {} at {state}: {}",
        format_number(*.step),
        .why.as_deref().unwrap_or("counts are whole, so round with `floor` or `ceil`")
    )]
    FractionalStep { event: String, species: String, step: f64, state: String, why: Option<String> },
    #[error(
        "event `{event}` takes `{species}` below zero, to {}, at {state}: \
         make its rate zero there, or its change smaller",
        format_number(*.count)
    )]
    NegativeCount { event: String, species: String, count: f64, state: String },
    #[error("event `{event}` takes the total rate past the range of numbers, at {state}")]
    RateOverflow { event: String, state: String },
    #[error("event `{event}` takes a count past 9e15, where counting is not exact, at {state}")]
    CountOverflow { event: String, state: String },
    #[error("event `{0}` computes with `time`: keep it alone on its side, as in `time >= 25`")]
    TimeArithmetic(String),
    #[error(
        "event `{event}` is triggered again and again at time {}, at {state}: \
         break the cycle of events that set each other off",
        format_number(*.time)
    )]
    TriggerCascade { event: String, time: f64, state: String },
    #[error(
        "event `{event}` sets `{species}` to {} at {state}: a count must be whole and not negative",
        format_number(*.count)
    )]
    TriggerCount { event: String, species: String, count: f64, state: String },
    #[error(
        "the tally `{tally}` grows by {} at {state}: that must be finite",
        format_number(*.growth)
    )]
    Tally { tally: String, growth: f64, state: String },
    #[error("event `{event}` draws from {law} at {state}: {rule}")]
    Law { event: String, law: String, rule: &'static str, state: String },
    #[error("event `{event}` has over {limit} outcomes at {state}, which are too many to list")]
    TooManyOutcomes { event: String, limit: usize, state: String },
    #[error(
        "the first pulse of `{event}` is at time {}: runs begin at time 0",
        format_number(*.time)
    )]
    FirstPulse { event: String, time: f64 },
    #[error("`period` is {}: it must be positive", format_number(*.0))]
    Period(f64),
    #[error(
        "the rate of event `{event}` does not repeat with the period {}: \
         compare it from the times {} and {} on",
        format_number(*.period), format_number(.times.0), format_number(.times.1)
    )]
    NotPeriodic { event: String, period: f64, times: (f64, f64) },
    #[error("the series `{series}` {rule}")]
    Series { series: String, rule: &'static str },
    #[error(
        "the rate of event `{event}` has no finite bound just after time {}, at {state}",
        format_number(*.time)
    )]
    Unbounded { event: String, time: f64, state: String },
    #[error(
        "the rate of event `{event}` has passed its bound at {state}, \
         which is a bug in sispipe: please report it"
    )]
    BoundFailed { event: String, state: String },
}
