//! A process on some of its species, which do not depend on the others.

use std::collections::BTreeSet;

use super::process::Process;
use crate::expr::{Formula, Term};

impl Process {
    /// The species that bear on extinction, on a tally or on a trigger, in order.
    pub fn bearing_species(&self) -> Vec<usize> {
        let causes = |event: usize| {
            let laws = self.random_jumps.get(&event).into_iter().flat_map(|jump| &jump.laws);
            laws.flat_map(|law| law.arguments())
                .chain([self.forced(event).unwrap_or(&self.events[event].rate)])
        };
        let mut pending = Vec::from_iter(&self.extinct);
        for trigger in &self.triggers {
            pending.extend(trigger.set.iter().map(|(_, count)| count).chain([&trigger.when]));
        }
        for tally in &self.tallies {
            pending.extend(
                tally.by_event.values().chain(tally.by_trigger.values()).chain([&tally.rate]),
            );
            pending.extend(tally.by_event.keys().flat_map(|&event| causes(event)));
        }
        let mut moves = vec![Vec::new(); self.species.len()];
        for event in 0..self.events.len() {
            self.steps(event)
                .iter()
                .for_each(|(species, step)| moves[*species].push((event, step)));
        }
        let mut kept = BTreeSet::new();
        while let Some(formula) = pending.pop() {
            for &species in formula.variables() {
                if species < moves.len() && kept.insert(species) {
                    pending.extend(
                        moves[species]
                            .iter()
                            .flat_map(|&(event, step)| causes(event).chain([step])),
                    );
                }
            }
        }
        kept.into_iter().collect()
    }

    /// The process on its [`Process::bearing_species`]. Events keep their numbers.
    pub fn restricted(&self, kept: &[usize]) -> Process {
        let (all, place) = (self.species.len(), |species: &usize| kept.binary_search(species).ok());
        let renumber = |formula: &mut Formula| {
            let number = |index: &usize| {
                index.checked_sub(all).map(|further| kept.len() + further).or(place(index))
            };
            *formula =
                formula.replaced(|index| number(index).map_or(Term::Number(0.0), Term::Variable));
        };
        let restrict = |steps: &mut Vec<(usize, Formula)>| {
            steps.retain_mut(|(species, step)| {
                place(species).map(|new| (*species = new, renumber(step))).is_some()
            });
        };
        let mut own = Process { observables: Vec::new(), ..self.clone() };
        own.species = kept.iter().map(|&species| self.species[species].clone()).collect();
        own.initial = kept.iter().map(|&species| self.initial[species]).collect();
        own.extinct.iter_mut().chain(&mut own.ends).for_each(renumber);
        for jump in own.random_jumps.values_mut() {
            restrict(&mut jump.change);
            jump.laws.iter_mut().for_each(|law| {
                *law = law.map(|argument| {
                    let mut argument = argument.clone();
                    renumber(&mut argument);
                    argument
                })
            });
        }
        for trigger in &mut own.triggers {
            restrict(&mut trigger.set);
            renumber(&mut trigger.when);
        }
        for tally in &mut own.tallies {
            tally
                .by_event
                .values_mut()
                .chain(tally.by_trigger.values_mut())
                .chain([&mut tally.rate])
                .for_each(renumber);
        }
        own.forcing.iter_mut().flat_map(|forcing| forcing.rates.values_mut()).for_each(renumber);
        for event in 0..own.events.len() {
            restrict(&mut own.events[event].change);
            renumber(&mut own.events[event].rate);
            // An event that moves only the others may read them too.
            if own.steps(event).is_empty()
                && !own.tallies.iter().any(|tally| tally.by_event.contains_key(&event))
            {
                own.events[event].rate = Term::Number(0.0);
                own.random_jumps.remove(&event);
                own.forcing.iter_mut().for_each(|forcing| drop(forcing.rates.remove(&event)));
            }
        }
        own.forcing.take_if(|forcing| forcing.rates.is_empty());
        own
    }
}
