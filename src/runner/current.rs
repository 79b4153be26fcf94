//! Results that are published and up to date: what reports and archives are made from.

use super::lock::{Lock, LockedStage, made_with};
use super::product::Product;
use super::publish::{has_hash, published};
use super::{Graph, Run, predict, read_locks};
use crate::error::{Error, Result};
use crate::pipeline::Pipeline;
use crate::store::Store;

pub struct Current<'a> {
    pub pipeline: &'a Pipeline,
    pub lock: Lock,
    /// One for each stage, in the pipeline's order.
    pub products: Vec<Product<'a>>,
}

/// The results of the pipelines, if `run` would neither execute nor write anything.
pub fn current<'a>(
    pipelines: &'a [Pipeline],
    run: &Run,
    store: &Store,
) -> Result<Vec<Current<'a>>> {
    let graph = Graph::new(pipelines, &[], &[])?;
    let mut locks = read_locks(pipelines, &run.out)?;
    let mut predictions = predict(&graph, store, &locks).into_iter().enumerate();
    let (mut results, mut faults) = (Vec::new(), Vec::new());
    for pipeline in pipelines {
        let lock = locks.remove(pipeline.name.as_str()).unwrap_or_default();
        let mut result = Current { pipeline, lock, products: Vec::new() };
        for (index, prediction) in predictions.by_ref().take(pipeline.stages.len()) {
            let node = graph.node(index);
            let fault = match &prediction.product {
                Some(product) => unpublished(product, pipeline, &result.lock, run),
                None => Some(prediction.describe(node)),
            };
            faults.extend(fault.map(|fault| format!("  {}: {fault}\n", node.name())));
            result.products.extend(prediction.product);
        }
        let gone = result.lock.stages.keys().filter(|name| pipeline.position(name).is_none());
        faults.extend(gone.map(|name| format!("  {}/{name}: no longer a stage\n", pipeline.name)));
        results.push(result);
    }
    if faults.is_empty() {
        return Ok(results);
    }
    let advice = format!("bring them up to date with: {}", run.command_line());
    Err(Error::failed(format!("the results are stale or missing:\n{}{advice}", faults.concat())))
}

impl Current<'_> {
    pub fn locked(&self, product: &Product) -> &LockedStage {
        &self.lock.stages[&product.planned.name]
    }
}

/// How the published files of a stage differ from its product, if they do.
pub fn unpublished(
    product: &Product,
    pipeline: &Pipeline,
    lock: &Lock,
    run: &Run,
) -> Option<String> {
    let folder = run.out.join(&pipeline.name);
    let Some(locked) = lock.stages.get(&product.planned.name) else {
        return Some(format!("not published in {}", folder.display()));
    };
    let (files, overrides) = (locked.files.clone(), locked.overrides.clone());
    if *locked != (LockedStage { files, overrides, ..LockedStage::of(product) }) {
        let made = Some(&locked.overrides).filter(|made| **made != pipeline.overrides);
        let made = made.map(|made| format!(", made {}", made_with(made))).unwrap_or_default();
        return Some(format!("{} holds the results of other settings{made}", folder.display()));
    }
    if lock.sispipe != crate::VERSION {
        return Some(format!("published by sispipe {}", lock.sispipe));
    }
    let names = published(product).into_iter().map(|(name, _)| name);
    let mut paths = names.map(|name| (folder.join(&name), locked.files.get(&name)));
    let (path, _) = paths.find(|(path, hash)| !hash.is_some_and(|h| has_hash(path, h)))?;
    let fault = if path.exists() { "was edited" } else { "is missing" };
    Some(format!("{} {fault}", path.display()))
}
