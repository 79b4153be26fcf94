//! Planning one stage again, at points that only a run has shown.

use std::collections::BTreeSet;

use super::partial::PartialStage;
use super::planned::{Pipeline, PlannedStage};
use super::rows::{Given, Rows};
use super::scope::Scope;
use crate::formats::yaml::Node;
use crate::stages::{Failure, Shape, Shapes};
use crate::table::Table;

impl Pipeline {
    /// A stage that has awaited a table, at the points of that table.
    pub fn resolve<'a>(
        &self,
        pending: &'a PlannedStage,
        shape: &Shape,
        table: &Table,
    ) -> Result<&'a PlannedStage, Failure> {
        let Some(input) = pending.awaited() else { return Ok(pending) };
        let (hash, mut slot) = (table.content_hash(), &pending.resolved);
        // A program may make another table when a run has to start again.
        loop {
            match slot.get() {
                Some((known, stage)) if *known == hash => return Ok(stage),
                Some((_, stage)) => slot = &stage.resolved,
                None => {
                    let stage =
                        self.replan(pending, Given::Table(input, shape, Some(table)), false)?;
                    slot.set((hash, Box::new(stage))).ok();
                }
            }
        }
    }

    /// A stage at other points. If they are `paired`, they all have the same random streams.
    pub fn plan_at(
        &self,
        stage: &PlannedStage,
        rows: &Rows,
        paired: bool,
    ) -> Result<PlannedStage, Failure> {
        self.replan(stage, Given::Rows(rows), paired)
    }

    fn replan(
        &self,
        stage: &PlannedStage,
        given: Given,
        paired: bool,
    ) -> Result<PlannedStage, Failure> {
        let ((root, context, _), sources) = (&self.origin, &mut self.origin.2.clone());
        let mut entries = root.get("stages").into_iter().flat_map(Node::entries);
        let (key, node) = entries.find(|(key, _)| key.text() == stage.name).expect("it is a stage");
        // An evaluation has a say of its own in the streams.
        let is_evaluation = matches!(given, Given::Rows(rows) if !rows.is_crossed);
        let option = stage.kind.pairing_option.filter(|_| is_evaluation);
        let mut entries = node.select(|key| Some(key) != option).entries().to_vec();
        let scalar = |text: &str| Node::scalar(text, key.span);
        entries.extend(option.map(|option| (scalar(option), scalar(&paired.to_string()))));
        let node = Node::map(entries, node.span);
        let mut partial = PartialStage::read(key, &node, &context.folder, sources);
        if let Some(mut top) = Scope::read(root, &context.folder, sources) {
            partial.add_sweep(&mut top, context, Some(given), sources);
            partial.check(&Shapes::new(), context, &mut BTreeSet::new(), sources);
        }
        let planned = partial.finish().filter(|_| !sources.has_errors());
        planned.ok_or_else(|| Failure(sources.messages().join("; ")))
    }
}
