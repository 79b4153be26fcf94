//! Which species are the infected, and the process without them.

use crate::collections::Sort;
use crate::expr::{Formula, Term};
use crate::model::Process;

/// One step of an event: the species, its length, and the flux that it makes.
pub struct Flux {
    pub event: usize,
    pub species: usize,
    pub step: f64,
    /// In the counts and then the signals.
    pub formula: Formula,
}

/// The steps have their lengths at `state`.
pub fn fluxes(process: &Process, state: &[f64]) -> Vec<Flux> {
    let of_event = |event: usize| {
        let rate = process.forced(event).unwrap_or(&process.events[event].rate).smoothed();
        process.events[event].change.iter().map(move |(species, step)| {
            let step = step.smoothed();
            Flux { event, species: *species, step: step.eval(state), formula: rate.clone() * step }
        })
    };
    (0..process.events.len()).filter(|&event| process.may_fire(event)).flat_map(of_event).collect()
}

/// The species that `extinct` names, and those through which new infections pass on the way to
/// them, as the exposed do where `extinct` is `I == 0`. Each of those turns into an infected class
/// by itself, and is only ever made by another or by meeting the infected.
pub fn infected_classes(process: &Process, fluxes: &[Flux], present: &[f64]) -> Vec<usize> {
    let mut named = Vec::from_iter(process.extinct.iter().flat_map(Term::variables).copied());
    named.sort_unstable();
    named.dedup();
    let rates = Vec::from_iter(process.events.iter().map(|event| event.rate.smoothed()));
    // The events that raise one of these classes even when those `absent` are.
    let raising = |classes: &[usize], absent: &[usize]| {
        let mut state = present.to_vec();
        absent.iter().for_each(|&species| state[species] = 0.0);
        let raises = |flux: &&Flux| flux.step > 0.0 && classes.contains(&flux.species);
        let events = fluxes.iter().filter(raises).map(|flux| flux.event);
        Vec::from_iter(events.filter(|&event| rates[event].eval(&state) > 0.0))
    };
    let mut all = named.clone();
    loop {
        let events = raising(&all, &all);
        let lowered = fluxes.iter().filter(|flux| flux.step < 0.0 && events.contains(&flux.event));
        // The susceptible also turn into the infected by themselves, where infection is imported.
        let is_stage = |species: &usize| {
            let is_met = |flux: &Flux| {
                flux.species == *species
                    && flux.step < 0.0
                    && rates[flux.event].variables().iter().any(|read| all.contains(read))
            };
            !all.contains(species) && !fluxes.iter().any(is_met)
        };
        match lowered.map(|flux| flux.species).find(is_stage) {
            Some(species) => all.push(species),
            None => break,
        }
    }
    all.sort_unstable();
    // A chain that something else feeds is a source of importation, and no part of the infection.
    let added = Vec::from_iter(all.iter().copied().filter(|species| !named.contains(species)));
    let needs_infected = raising(&added, &named).len() < raising(&added, &[]).len();
    if needs_infected { all } else { named }
}

/// The initial counts with each infected individual put back where infection took it from, so that
/// a closed population keeps its size.
pub fn before_infection(
    process: &Process,
    fluxes: &[Flux],
    infected: &[usize],
    present: &[f64],
) -> Vec<f64> {
    let mut events = fluxes
        .chunk_by(|a, b| a.event == b.event)
        .map(|steps| (steps, process.events[steps[0].event].rate.eval(present)))
        .collect::<Vec<_>>();
    events.order_by(|a, b| b.1.total_cmp(&a.1));
    // Each class with the event that first leads to it, in the order in which they are reached.
    let mut ways: Vec<(&Flux, &[Flux])> = Vec::new();
    loop {
        let is_open = |flux: &Flux| {
            infected.contains(&flux.species)
                && ways.iter().all(|(to, _)| to.species != flux.species)
        };
        let usable = events
            .iter()
            .filter(|(steps, _)| !steps.iter().any(|flux| flux.step < 0.0 && is_open(flux)));
        let mut found = usable.filter_map(|(steps, _)| {
            Some((steps.iter().find(|flux| flux.step > 0.0 && is_open(flux))?, *steps))
        });
        let Some(way) = found.next() else { break };
        ways.push(way);
    }
    let mut state = process.initial_state();
    for (to, steps) in ways.into_iter().rev() {
        let times = state[to.species] / to.step;
        steps.iter().for_each(|flux| {
            state[flux.species] = (state[flux.species] - times * flux.step).max(0.0)
        });
    }
    infected.iter().for_each(|&species| state[species] = 0.0);
    state
}

/// The process with no infected, and without the events that would import some.
pub fn disease_free(process: &Process, infected: &[usize]) -> Process {
    let mut free = Process { extinct: None, ..process.clone() };
    let value =
        |k: &usize| if infected.contains(k) { Term::Number(0.0) } else { Term::Variable(*k) };
    for (number, event) in free.events.iter_mut().enumerate() {
        event.change.iter_mut().for_each(|(_, step)| *step = step.smoothed().replaced(value));
        event.change.retain(|(_, step)| step.as_number() != Some(0.0));
        event.rate = event.rate.replaced(value);
        if event.change.is_empty()
            || event.change.iter().any(|(species, _)| infected.contains(species))
        {
            (event.rate, event.change) = (Term::Number(0.0), Vec::new());
            free.forcing.iter_mut().for_each(|forcing| drop(forcing.rates.remove(&number)));
        }
    }
    free.random_jumps.clear();
    free.forcing.take_if(|forcing| forcing.rates.is_empty());
    free
}
