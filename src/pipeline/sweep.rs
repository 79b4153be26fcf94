//! The points at which a stage runs its model.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::description::Description;
use super::rows::Rows;
use super::variant::{ModelHashes, Variant};
use crate::collections::sorted_indices;
use crate::model::Model;
use crate::stages::Point;
use crate::table::{Table, Type, Values};

#[derive(Clone)]
pub struct Sweep {
    /// One, unless a swept parameter decides which groups or events there are.
    pub variants: Vec<Variant>,
    pub description: Description,
    /// Every parameter at each point.
    pub points: Arc<Table>,
    pub points_hash: blake3::Hash,
    pub swept: Vec<String>,
    pub seed: u64,
    /// What a table has given it.
    pub rows: Option<Arc<Rows>>,
    /// Whether that table is still to come, so that its values are only stand-ins.
    pub is_pending: bool,
    /// The variant of each point, if there are several.
    variant_at: Vec<usize>,
    /// For each variant, the columns of `points` that its model reads.
    read: Vec<Vec<usize>>,
}

/// The points of all variants in the order of the swept parameters, and the variant of each.
fn merge(variants: &[Variant], swept: &[String]) -> (Table, Vec<usize>) {
    let names: BTreeSet<&str> =
        variants.iter().flat_map(|variant| variant.points.names()).collect();
    let mut all: Table = names.into_iter().map(|name| (name, Values::empty(Type::Float))).collect();
    let (columns, mut variant_at) = (all.clone(), Vec::new());
    for (number, Variant { points, .. }) in variants.iter().enumerate() {
        all.append(&points.widened(&columns), 0..points.rows());
        variant_at.resize(all.rows(), number);
    }
    let axes = swept.iter().filter_map(|name| all.column(name)).collect_vec();
    let place = |row: usize| axes.iter().map(move |axis| axis.get(row).number());
    let compare = |a, b| place(a).partial_cmp(place(b)).expect("parameters are finite");
    let mut order = sorted_indices(all.rows(), &compare);
    order.dedup_by(|a, b| place(*a).eq(place(*b)));
    (all.take(order.iter().copied()), order.iter().map(|&row| variant_at[row]).collect())
}

impl Sweep {
    pub(super) fn new(
        variants: Vec<Variant>,
        description: Description,
        swept: Vec<String>,
        seed: u64,
    ) -> Sweep {
        let (points, variant_at) = match &variants[..] {
            [only] => (only.points.clone(), Vec::new()),
            _ => {
                let (points, variant_at) = merge(&variants, &swept);
                (Arc::new(points), variant_at)
            }
        };
        let read = |v: &Variant| points.names().positions(|name| v.read.contains(name)).collect();
        let (read, points_hash) = (variants.iter().map(read).collect(), points.content_hash());
        let (rows, is_pending) = (None, false);
        Sweep {
            variants,
            description,
            points,
            points_hash,
            swept,
            seed,
            rows,
            is_pending,
            variant_at,
            read,
        }
    }

    /// The number of a point's variant.
    pub fn variant(&self, index: usize) -> usize {
        self.variant_at.get(index).copied().unwrap_or(0)
    }

    /// Those of the model at a point, if it was expanded.
    pub fn hashes(&self, index: usize) -> Option<ModelHashes> {
        self.variants[self.variant(index)].hashes()
    }

    /// The model of all points. If they have several, it is only the `size` that those share.
    pub fn common_model(&self) -> Arc<Model> {
        if let [only] = &self.variants[..] {
            return only.model.clone();
        }
        let size = self.variants.iter().map(|variant| &variant.model.size).all_equal_value();
        Arc::new(Model { size: size.ok().cloned().flatten(), ..Model::default() })
    }

    /// A model without parameters still has its one point.
    pub fn len(&self) -> usize {
        self.points.rows().max(1)
    }

    /// The parameters that the model reads, at one point.
    pub fn parameters(&self, index: usize) -> impl Iterator<Item = (&str, f64)> {
        self.read[self.variant(index)].iter().map(move |&column| {
            let column = &self.points.columns()[column];
            (column.name.as_str(), column.values.get(index).number().unwrap_or_default())
        })
    }

    pub fn point(&self, index: usize) -> Point<'_> {
        let model = &self.variants[self.variant(index)].model;
        Point { model, parameters: self.parameters(index).collect() }
    }

    /// The swept parameters at a point: `g = 0.1, nu = 4`.
    pub fn describe(&self, index: usize) -> String {
        let value =
            |name: &String| Some(format!("{name} = {}", self.points.column(name)?.get(index)));
        self.swept.iter().filter_map(value).collect::<Vec<_>>().join(", ")
    }
}
