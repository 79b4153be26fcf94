//! Running one task and storing its result.

use std::collections::HashMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use rayon::ThreadPool;

use super::graph::{Inputs, StageNode, product_of};
use super::product::{FILE, Product, file_table};
use super::progress::{Progress, Silent, Tracker};
use super::recipe::Recipe;
use super::threads::STACK;
use super::workload::{TaskTracker, Workload};
use crate::cancel::Cancel;
use crate::pipeline::Rows;
use crate::stages::{Configured, Evaluation, Failure, Host, Input, Output, Shape, Task};
use crate::store::{Key, Piece, Record, Store};
use crate::table::Table;

/// What all stages share.
#[derive(Clone, Copy)]
pub struct Resources<'b> {
    pub store: &'b Store,
    pub threads: &'b ThreadPool,
    pub progress: &'b dyn Progress,
    pub cancel: &'b Cancel,
}

impl<'b> Resources<'b> {
    pub fn context<'a>(
        self,
        node: &'b StageNode<'a>,
        recipe: &'b Recipe<'a>,
        inputs: &'b Inputs<'a, 'b>,
        tracker: &'b dyn Tracker,
    ) -> TaskContext<'a, 'b> {
        let (Resources { store, threads, cancel, .. }, stage) = (self, &*node.planned.stage);
        TaskContext {
            node,
            stage,
            recipe,
            inputs,
            store,
            threads,
            tracker,
            cancel,
            evaluations: None,
        }
    }
}

/// What the tasks of one stage share.
#[derive(Clone, Copy)]
pub struct TaskContext<'a, 'b> {
    pub node: &'b StageNode<'a>,
    /// That of the node, unless another stands in for it.
    pub stage: &'b dyn Configured,
    pub recipe: &'b Recipe<'a>,
    pub inputs: &'b Inputs<'a, 'b>,
    pub store: &'b Store,
    pub threads: &'b ThreadPool,
    pub tracker: &'b dyn Tracker,
    pub cancel: &'b Cancel,
    pub evaluations: Option<&'b Mutex<Evaluations>>,
}

/// The tasks of another stage that were asked for, and whether each had to be executed.
pub type Evaluations = HashMap<Key, bool>;

/// The column in which a task saves their keys.
pub const EVALUATED: &str = "key";

struct RunningTask<'a, 'b> {
    context: &'b TaskContext<'a, 'b>,
    point: usize,
    tables: Mutex<HashMap<String, Arc<Table>>>,
    streamed: Mutex<Vec<Arc<Piece>>>,
    /// The work that earlier runs saved, and then this task's own.
    work: Mutex<Vec<Arc<Piece>>>,
    share_done: Mutex<f64>,
}

/// A point and its result.
pub type Executed = (usize, Result<Arc<Record>, Failure>);

impl TaskContext<'_, '_> {
    /// Points go in order, so that neighbours share a pack and tables are read back in one pass.
    pub fn execute_all(&self, points: &[usize]) -> Vec<Executed> {
        let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::with_capacity(points.len())));
        let workload = &Workload::new(self.tracker, points.len());
        let work = || {
            while let place = next.fetch_add(1, Ordering::Relaxed)
                && let Some(&point) = points.get(place).filter(|_| !self.cancel.is_requested())
            {
                let result =
                    TaskContext { tracker: &TaskTracker(workload, place), ..*self }.execute(point);
                results.lock().unwrap().push((point, result));
            }
        };
        let stop = &Cancel::default();
        let aside = TaskContext { tracker: &Silent, cancel: stop, ..*self };
        let cost = move |place: usize, budget| aside.cost(points[place], budget);
        std::thread::scope(|outer| {
            let (_running, ended) = mpsc::channel();
            if self.tracker.is_watched() && points.len() > 1 {
                // The work can do without.
                let builder = std::thread::Builder::new().stack_size(STACK);
                builder.spawn_scoped(outer, move || workload.follow(cost, &ended)).ok();
            }
            self.threads.scope(|scope| {
                (1..self.threads.current_num_threads().min(points.len()))
                    .for_each(|_| scope.spawn(|_| work()));
                work();
            });
            stop.request();
        });
        results.into_inner().unwrap()
    }

    pub fn execute(&self, point: usize) -> Result<Arc<Record>, Failure> {
        if self.node.is_barred() {
            let message = "it would run a program from an archive: read what it runs, \
                           and if you trust it, pass --allow-commands";
            return Err(Failure(message.into()));
        }
        let running = self.begin(point);
        let output = running.perform(|task| self.stage.run(task));
        running.advance(1.0);
        running.store(output?)
    }

    /// The stage's estimate of what a task will cost, made in about the time of `budget`.
    pub fn cost(&self, point: usize, budget: Duration) -> Option<f64> {
        self.begin_with(point, Vec::new()).perform(|task| Ok(self.stage.cost(task, budget))).ok()?
    }

    /// Makes and saves some of a task's realizations.
    pub fn execute_batch(&self, point: usize, batch: Range<u64>) -> Result<(), Failure> {
        self.threads.install(|| self.begin(point).perform(|task| self.stage.run_batch(task, batch)))
    }

    fn begin(&self, point: usize) -> RunningTask<'_, '_> {
        let resumes = self.node.resumes();
        let saved =
            if resumes { self.store.fetch_all(&self.recipe.work_key(point)) } else { Vec::new() };
        self.begin_with(point, saved.iter().flat_map(|record| record.pieces.clone()).collect())
    }

    fn begin_with(&self, point: usize, saved: Vec<Arc<Piece>>) -> RunningTask<'_, '_> {
        let work = Mutex::new(saved);
        let (tables, streamed, share_done) = Default::default();
        RunningTask { context: self, point, tables, streamed, work, share_done }
    }
}

impl RunningTask<'_, '_> {
    fn perform<T>(&self, work: impl FnOnce(&Task) -> Result<T, Failure>) -> Result<T, Failure> {
        let TaskContext { node, cancel, .. } = self.context;
        let point = node.planned.sweep.as_ref().map(|sweep| sweep.point(self.point));
        // A fault in one task must not cost the others their results.
        match catch_unwind(AssertUnwindSafe(|| work(&Task { point, cancel, host: self }))) {
            _ if cancel.is_requested() => Err(Failure("interrupted".into())),
            Ok(result) => result,
            Err(_) => Err(Failure("sispipe has a bug here: please report it".into())),
        }
    }

    fn store(self, output: Output) -> Result<Arc<Record>, Failure> {
        let Output { mut tables, files, warnings, unmet } = output;
        let TaskContext { store, recipe, .. } = self.context;
        let as_table = |(suffix, bytes)| (format!("{FILE}{suffix}"), file_table(bytes));
        tables.extend(files.into_iter().map(as_table));
        let mut pieces = self.streamed.into_inner().unwrap();
        for (name, table) in tables.into_iter().filter(|(_, table)| !table.columns().is_empty()) {
            pieces.push(store.add(&name, table)?);
        }
        pieces.shrink_to_fit();
        Ok(store.put(recipe.key(self.point), pieces, warnings, unmet))
    }
}

impl Host for RunningTask<'_, '_> {
    fn table(&self, input: &Input) -> Result<Arc<Table>, Failure> {
        let mut tables = self.tables.lock().unwrap();
        if let Some(table) = tables.get(&input.to_string()) {
            return Ok(table.clone());
        }
        let product = product_of(self.context.inputs, input.stage());
        let table = Arc::new(product.table(input.table(), self.context.store)?);
        tables.insert(input.to_string(), table.clone());
        Ok(table)
    }

    fn shape(&self, input: &Input) -> &Shape {
        &product_of(self.context.inputs, input.stage()).planned.layout.0[input.table()]
    }

    fn evaluate(
        &self,
        stage: &Input,
        point: usize,
        values: &[(&str, f64)],
        paired: bool,
    ) -> Result<Evaluation, Failure> {
        let TaskContext { node, inputs, store, evaluations, .. } = *self.context;
        let target = product_of(inputs, stage.stage()).planned;
        let sweep = target.sweep.as_ref().expect("a stage that is evaluated has points");
        let axes = sweep
            .swept
            .iter()
            .filter_map(|name| Some((&**name, sweep.points.number(name, point)?)));
        let rows = Rows::single(axes.chain(values.iter().copied()));
        let planned = &node.pipeline.plan_at(target, &rows, paired)?;
        let (node, inputs) = (&StageNode { planned, forced: false, ..*node }, &Vec::new());
        let (recipe, stage) = (node.recipe(inputs), &*planned.stage);
        let (key, tracker) = (recipe.key(0), &Silent);
        let found = store.find(&key);
        let is_new = found.is_none();
        let context =
            TaskContext { node, stage, recipe: &recipe, inputs, tracker, ..*self.context };
        let record = found.map_or_else(|| context.execute(0), Ok)?;
        evaluations.iter().for_each(|all| *all.lock().unwrap().entry(key).or_default() |= is_new);
        // So that `gc` knows what the search needs, also if it is cut short.
        self.save(0, Table::new().with(EVALUATED, vec![key.to_string()]))?;
        let warnings = record.warnings.clone();
        Ok(Evaluation {
            row: Product { planned, recipe, records: vec![record] }.table("", store)?,
            warnings,
        })
    }

    fn stream_key(&self) -> [u8; 32] {
        *self.context.recipe.stream_key(self.point).as_bytes()
    }

    fn advance(&self, share: f64) {
        let mut done = self.share_done.lock().unwrap();
        let share = share.min(1.0 - *done);
        *done += share;
        self.context.tracker.advance(share);
    }

    fn report(&self, activity: &str) {
        self.context.tracker.report(activity);
    }

    fn stream(&self, detail: &str, rows: Table) -> Result<(), Failure> {
        let piece = self.context.store.add(detail, rows)?;
        self.streamed.lock().unwrap().push(piece);
        Ok(())
    }

    fn save(&self, block: u64, work: Table) -> Result<(), Failure> {
        let TaskContext { store, recipe, .. } = self.context;
        let piece = store.add(&block.to_string(), work)?;
        store.put(recipe.work_key(self.point), vec![piece.clone()], Vec::new(), Vec::new());
        self.work.lock().unwrap().push(piece);
        Ok(())
    }

    fn saved(&self, block: u64) -> Result<Vec<Table>, Failure> {
        let name = block.to_string();
        let pieces: Vec<_> =
            self.work.lock().unwrap().iter().filter(|piece| piece.name == name).cloned().collect();
        pieces.iter().map(|piece| Ok(self.context.store.read(piece)?)).collect()
    }
}
