//! The dependency graph: what each event changes, and what reads each species.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::rates::Rates;
use crate::expr::{Affine, Formula, Term};
use crate::model::Process;
use crate::simulate::direct::conditions::Conditions;
use crate::simulate::reference::Reference;

/// A range costs the more to leave, the more terms its readers have. With this many it reaches the
/// root of the count to each side. It grows slowly with their number, since a wide one has more rates
/// evaluated.
const USUAL_TERMS: f64 = 16.0;
/// Such a step fits in 32 bits with the weight of a threshold.
const SIMPLE_STEP: f64 = 1024.0;

/// An event that makes fixed steps in one or two species, moves at most one threshold, and touches
/// nothing else. A step may be 0.
#[derive(Clone, Copy)]
pub struct SimpleJump {
    pub steps: [(u32, i32); 2],
    pub threshold: (u32, i32),
}

pub struct EventNode {
    /// The steps, if they are the same whole numbers everywhere, and not nothing.
    pub steps: Option<Box<[(usize, f64)]>>,
    /// What it adds to tallies.
    pub gains: Box<[(usize, Formula)]>,
}

#[derive(Clone, Default)]
pub struct SpeciesNode {
    /// The random events whose rates read it.
    pub rates: Vec<usize>,
    /// The square of the reach of its range, over its count.
    pub reach: f64,
    /// Its weight in each threshold.
    pub thresholds: Vec<(usize, i64)>,
    /// The other conditions that read it, and the tallies that grow by it, with its weight there.
    pub others: Vec<usize>,
    pub accruals: Vec<(usize, Option<f64>)>,
}

pub struct Graph {
    pub events: Vec<EventNode>,
    pub simple: Vec<Option<SimpleJump>>,
    pub rates: Rates,
    pub is_forced: Vec<bool>,
    /// For each event, the species that its rate reads.
    pub reads: Vec<Box<[usize]>>,
    pub species: Vec<SpeciesNode>,
    pub conditions: Conditions,
    /// The tallies that grow by themselves.
    pub growing: Vec<usize>,
}

impl Graph {
    pub fn new(Reference { experiment, random, .. }: &Reference) -> Graph {
        let process = &experiment.process;
        let count = process.species.len();
        let read = |formula: &Formula| {
            let species = formula.variables().into_iter().copied().filter(|&index| index < count);
            species.sorted_unstable().dedup().collect::<Box<[usize]>>()
        };
        let rate = |event: usize| process.forced(event).unwrap_or(&process.events[event].rate);
        let reads = Vec::from_iter((0..process.events.len()).map(|event| read(rate(event))));
        let mut species = vec![SpeciesNode::default(); count];
        for &event in random {
            for &index in &reads[event] {
                species[index].rates.push(event);
                species[index].reach += (1 + reads[event].len()) as f64 / USUAL_TERMS;
            }
        }
        species.iter_mut().for_each(|node| node.reach = node.reach.sqrt().sqrt());

        let mut conditions = Conditions::default();
        let triggers = process.triggers.iter().map(|trigger| &trigger.when);
        triggers.chain(&process.extinct).for_each(|condition| conditions.add(condition, count));

        for (place, threshold) in conditions.thresholds.iter().enumerate() {
            threshold
                .weights
                .iter()
                .for_each(|&(index, w)| species[index].thresholds.push((place, w as i64)));
        }
        for (place, formula) in conditions.others.iter().enumerate() {
            read(formula).iter().for_each(|&index| species[index].others.push(place));
        }
        let is_growing = |&tally: &usize| process.tallies[tally].rate != Term::Number(0.0);
        let growing = Vec::from_iter((0..process.tallies.len()).filter(is_growing));
        for (place, &tally) in growing.iter().enumerate() {
            let rate = &process.tallies[tally].rate;
            match rate.affine() {
                Some(Affine { weights, .. }) => {
                    weights.iter().for_each(|&(i, w)| species[i].accruals.push((place, Some(w))))
                }
                None => read(rate).iter().for_each(|&i| species[i].accruals.push((place, None))),
            }
        }
        let (events, mut rates) = (events(process), Rates::default());
        (0..events.len()).for_each(|event| rates.push(rate(event)));
        let simple = events.iter().map(|event| simple(event, &species)).collect();
        let is_forced = (0..events.len()).map(|event| process.forced(event).is_some()).collect();
        Graph { events, simple, rates, is_forced, reads, species, conditions, growing }
    }
}

fn simple(EventNode { steps, gains }: &EventNode, species: &[SpeciesNode]) -> Option<SimpleJump> {
    let steps = steps.as_ref().filter(|steps| steps.len() <= 2 && gains.is_empty())?;
    let mut moved = BTreeMap::<usize, i64>::new();
    for &(index, step) in steps {
        let SpeciesNode { thresholds, others, accruals, .. } = &species[index];
        (others.is_empty() && accruals.is_empty() && step.abs() <= SIMPLE_STEP).then_some(())?;
        thresholds
            .iter()
            .for_each(|&(place, weight)| *moved.entry(place).or_default() += weight * step as i64);
    }
    let moved = moved.into_iter().filter(|&(_, change)| change != 0).at_most_one().ok()?;
    let steps = [steps[0], steps.get(1).copied().unwrap_or((steps[0].0, 0.0))];
    Some(SimpleJump {
        steps: steps.map(|(index, step)| (index as u32, step as i32)),
        threshold: moved.map_or((0, 0), |(place, change)| (place as u32, change as i32)),
    })
}

fn events(process: &Process) -> Vec<EventNode> {
    let mut gains = vec![Vec::new(); process.events.len()];
    for (index, tally) in process.tallies.iter().enumerate() {
        tally.by_event.iter().for_each(|(&event, step)| gains[event].push((index, step.clone())));
    }
    let node = |(event, gains): (usize, Vec<_>)| {
        let fixed = |(species, step): &(usize, Formula)| {
            Some((*species, step.as_number().filter(|step| step.fract() == 0.0)?))
        };
        let steps: Option<Box<_>> = process.steps(event).iter().map(fixed).collect();
        let is_drawn = process.random_jumps.contains_key(&event);
        let steps = steps.filter(|steps| !steps.is_empty() && !is_drawn);
        EventNode { steps, gains: gains.into() }
    };
    gains.into_iter().enumerate().map(node).collect()
}
