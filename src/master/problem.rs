//! An [`Equation`] in the form that the solvers read: its start, its jumps and its limits.

use super::region::Region;
use super::{Equation, Error};
use crate::cancel::Cancel;
use crate::chain::States;
use crate::expr::{Formula, Term};
use crate::mean_field::compose;
use crate::model::{Event, Fault, Process, Start};

#[derive(Clone)]
pub struct Problem<'a> {
    pub process: &'a Process,
    /// The states in which the process may start and not be over, with their probabilities.
    pub start: Vec<(Vec<f64>, f64)>,
    /// The periodic events that do fire.
    pub periodic: Vec<usize>,
    pub cancel: &'a Cancel,
    /// Off in the solution from a refuge, which would otherwise find the first again.
    pub looks_for_refuges: bool,
    stops_at_extinction: bool,
    max_memory: f64,
}

impl<'a> Problem<'a> {
    pub fn new(equation: &Equation<'a>, stops_at_extinction: bool) -> Result<Problem<'a>, Error> {
        let Equation { process, cancel, max_memory, .. } = *equation;
        if let Some(trigger) = process.triggers.first() {
            return Err(Error::Fault(Fault::Other(format!(
                "event `{}` fires on a condition, and the master equation takes only events \
                 with a rate: use `simulate`",
                trigger.name
            ))));
        }
        let (start, periodic) = (Vec::new(), Vec::new());
        let mut problem = Problem {
            process,
            start,
            periodic,
            cancel,
            looks_for_refuges: true,
            stops_at_extinction,
            max_memory,
        };
        let real = |counts: &[i64]| counts.iter().map(|&count| count as f64).collect::<Vec<_>>();
        let mut start = match equation.start {
            Start::State(counts) => vec![(real(counts), 1.0)],
            Start::Distribution(states) => states.iter().map(|(s, p)| (real(s), *p)).collect(),
        };
        start.retain(|(state, probability)| *probability > 0.0 && !problem.is_over(state));
        for &event in equation.periodic {
            if let Some((state, _)) = start.first()
                && process.rate(event, state)? > 0.0
            {
                problem.periodic.push(event);
            }
        }
        problem.start = start;
        if problem.start.len() > problem.max_states() {
            return Err(problem.too_large(Some(problem.start.len() as f64)));
        }
        Ok(problem)
    }

    pub fn is_over(&self, state: &[f64]) -> bool {
        self.stops_at_extinction && self.process.is_extinct(state)
    }

    /// Calls `visit` with the event, rate and outcome of each jump that can change `state`.
    pub fn jumps(
        &self,
        state: &[f64],
        next: &mut [f64],
        mut visit: impl FnMut(usize, f64, &[f64]),
    ) -> Result<(), Fault> {
        for event in 0..self.process.events.len() {
            let rate = self.process.rate(event, state)?;
            if rate > 0.0 {
                self.process.jump(event, state, next)?;
                if next != state {
                    visit(event, rate, next);
                }
            }
        }
        Ok(())
    }

    /// How often each periodic event fires in a unit of time.
    pub fn frequencies(&self) -> Vec<f64> {
        let frequency = |&event: &usize| self.process.events[event].rate.eval(&self.start[0].0);
        self.periodic.iter().map(frequency).collect()
    }

    /// A bound on what the solvers hold for each state, measured on the multilevel one.
    fn gigabytes_a_state(&self) -> f64 {
        (320 + 24 * self.process.species.len() + 48 * self.process.events.len()) as f64 * 1e-9
    }

    pub fn max_states(&self) -> usize {
        let numbered = u32::MAX as usize / (self.process.events.len() + 4);
        ((self.max_memory / self.gigabytes_a_state()) as usize).min(numbered)
    }

    /// The refusal of a space of about `states`, or of one that has outgrown the limit.
    pub fn too_large(&self, states: Option<f64>) -> Error {
        let size = match states {
            Some(states) => {
                let gigabytes: f64 =
                    format!("{:.1e}", states * self.gigabytes_a_state()).parse().unwrap_or(0.0);
                format!(
                    "at least {states:.1e} states ({} GB)",
                    crate::expr::format_number(gigabytes)
                )
            }
            None => format!("more than {} states", self.max_states()),
        };
        Error::TooLarge { size, limit: self.max_memory }
    }

    pub fn check_cancel(&self) -> Result<(), Error> {
        if self.cancel.is_requested() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// The process on the species that bear on extinction, and their indices, if that has fewer
    /// states. The recovered of an SIR model, or a tally of cases, only multiply the work.
    pub fn without_bystanders(&self, first: &Region) -> Option<(Process, Vec<usize>)> {
        if first.leaks.is_empty() {
            return None;
        }
        let process = self.process;
        let mut kept: Vec<usize> = Vec::new();
        let mut pending: Vec<_> = process.extinct.iter().flat_map(Term::variables).collect();
        while let Some(species) = pending.pop() {
            if !kept.contains(species) {
                kept.push(*species);
                for Event { rate, change, .. } in &process.events {
                    let steps = change.iter().filter(|(moved, _)| moved == species);
                    pending.extend(steps.flat_map(|(_, s)| [rate, s]).flat_map(Term::variables));
                }
            }
        }
        kept.sort_unstable();
        if kept.len() == process.species.len() {
            return None;
        }
        // A bystander that follows from a conserved total costs nothing, so it stays.
        let mut seen = States::with_capacity(kept.len(), first.len());
        if first.states.iter().enumerate().all(|(k, state)| seen.insert(&select(state, &kept)) == k)
        {
            return None;
        }
        let place = |species: usize| kept.iter().position(|&s| s == species);
        let variable = |species| place(species).map_or(Term::Number(0.0), Term::Variable);
        let variables: Vec<Formula> = (0..process.species.len()).map(variable).collect();
        let event = |Event { name, rate, change }: &Event| {
            let step =
                |(species, step): &(usize, _)| Some((place(*species)?, compose(step, &variables)));
            let change: Vec<_> = change.iter().filter_map(step).collect();
            let rate = if change.is_empty() { &Term::Number(0.0) } else { rate };
            Event { name: name.clone(), rate: compose(rate, &variables), change }
        };
        let reduced = Process {
            species: select(&process.species, &kept),
            initial: select(&process.initial, &kept),
            events: process.events.iter().map(event).collect(),
            extinct: process.extinct.as_ref().map(|extinct| compose(extinct, &variables)),
            observables: Vec::new(),
            ..process.clone()
        };
        Some((reduced, kept))
    }

    /// The same problem on what [`Problem::without_bystanders`] gave.
    pub fn restricted(mut self, process: &'a Process, kept: &[usize]) -> Problem<'a> {
        self.start.iter_mut().for_each(|(state, _)| *state = select(state, kept));
        self.periodic.retain(|&event| !process.events[event].change.is_empty());
        Problem { process, ..self }
    }
}

fn select<T: Clone>(all: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| all[index].clone()).collect()
}
