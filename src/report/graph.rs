//! The stage graph as SVG, in layers from left to right (after Sugiyama).
//!
//! A stage lies one layer after the last that it reads. An edge that spans layers has a slot of
//! its own in each, so it passes behind no stage. Slots are ordered by the mean height of what
//! leads to them.

use super::html::{Html, html};
use super::section::Section;
use crate::collections::Sort;
use crate::text::shortened;

// In pixels.
const HEIGHT: usize = 44;
const GAP: usize = 12;
const SPAN: usize = 48;
/// The width of a character of the names, which are set in a fixed-width font.
const CHARACTER: usize = 8;
const LONGEST_NAME: usize = 24;

struct Slot {
    stage: usize,
    /// Whether only the stage's edges pass through here.
    is_passage: bool,
    /// The heights at which its edges leave the layer before.
    sources: Vec<usize>,
    /// The height of its middle.
    y: usize,
}

impl Slot {
    fn height(&self) -> usize {
        GAP + if self.is_passage { 4 } else { HEIGHT }
    }
}

/// The slots of each layer and the height of the whole, from what each stage reads.
fn arrange(needs: &[Vec<usize>]) -> (Vec<Vec<Slot>>, usize) {
    let mut layer_of: Vec<usize> = Vec::new();
    for needs in needs {
        layer_of.push(needs.iter().map(|&need| layer_of[need] + 1).max().unwrap_or(0));
    }
    let mut last_read = layer_of.clone();
    for (stage, needs) in needs.iter().enumerate() {
        needs.iter().for_each(|&need| last_read[need] = last_read[need].max(layer_of[stage]));
    }
    let slots = |layer: usize| {
        let is_there = |&stage: &usize| {
            layer == layer_of[stage] || (layer_of[stage]..last_read[stage]).contains(&layer)
        };
        let is_passage = |stage: usize| layer != layer_of[stage];
        let slot = |stage| Slot { stage, is_passage: is_passage(stage), sources: Vec::new(), y: 0 };
        Vec::from_iter((0..needs.len()).filter(is_there).map(slot))
    };
    let mut layers: Vec<_> = (0..=layer_of.iter().copied().max().unwrap_or(0)).map(slots).collect();
    let height = |slots: &Vec<Slot>| slots.iter().map(Slot::height).sum::<usize>();
    let total = layers.iter().map(height).max().unwrap_or(0);
    let mut heights = vec![0; needs.len()];
    for layer in &mut layers {
        for slot in layer.iter_mut() {
            let sources = if slot.is_passage { &[slot.stage][..] } else { &needs[slot.stage] };
            slot.sources = sources.iter().map(|&source| heights[source]).collect();
        }
        layer.order_by_key(|slot| slot.sources.iter().sum::<usize>() / slot.sources.len().max(1));
        let mut top = (total - height(layer)) / 2;
        for slot in layer {
            slot.y = top + slot.height() / 2;
            heights[slot.stage] = slot.y;
            top += slot.height();
        }
    }
    (layers, total)
}

impl Section<'_> {
    pub(super) fn graph(&self) -> Html {
        let pipeline = self.result.pipeline;
        let needs: Vec<_> = (0..pipeline.stages.len()).map(|stage| pipeline.needs(stage)).collect();
        let (layers, height) = arrange(&needs);
        let (mut shapes, mut left) = (Vec::new(), 1);
        for layer in &layers {
            let stages = layer.iter().filter(|slot| !slot.is_passage);
            // Captions are set smaller.
            let characters = |slot: &Slot| {
                let planned = &pipeline.stages[slot.stage];
                let name = shortened(&planned.name, LONGEST_NAME);
                name.chars().count().max(planned.caption().len() * 5 / 6)
            };
            let width = stages.map(characters).max().unwrap_or(0) * CHARACTER + 24;
            for slot in layer {
                shapes.extend(slot.sources.iter().map(|&from| edge(from, slot, left, width)));
                shapes.extend((!slot.is_passage).then(|| self.node(slot, left, width)));
            }
            left += width + SPAN;
        }
        let width = left - SPAN + 1;
        html!(
            "<div class=\"scroll\"><svg class=\"graph\" viewBox=\"0 0 {} {}\" width=\"{}\" \
             style=\"min-width:{}px\" aria-label=\"Stage graph\">\n{}</svg></div>\n",
            width,
            height,
            width,
            width * 3 / 4,
            Html::from_iter(shapes)
        )
    }

    fn node(&self, slot: &Slot, left: usize, width: usize) -> Html {
        let (product, middle) = (&self.result.products[slot.stage], left + width / 2);
        let is_unmet = product.has_unmet_expectation();
        html!(
            "<a href=\"#{}\"><rect class=\"{}\" x=\"{}\" y=\"{}\" width=\"{}\" \
             height=\"{}\" rx=\"7\"/><text x=\"{}\" y=\"{}\">{}</text>\
             <text class=\"kind\" x=\"{}\" y=\"{}\">{}</text></a>\n",
            self.anchor(slot.stage),
            if is_unmet { "unmet" } else { "stage" },
            left,
            slot.y - HEIGHT / 2,
            width,
            HEIGHT,
            middle,
            slot.y - 3,
            shortened(&product.planned.name, LONGEST_NAME),
            middle,
            slot.y + 13,
            product.planned.caption(),
        )
    }
}

/// From the height `from` in the layer before to a slot, and on through it if it is a passage.
fn edge(from: usize, slot: &Slot, left: usize, width: usize) -> Html {
    let (start, bend, y) = (left - SPAN, left - SPAN / 2, slot.y);
    let end = if slot.is_passage { format!("h{}", width + 6) } else { "h6m-6 -4l6 4l-6 4".into() };
    let path = format!("M{start} {from}C{bend} {from} {bend} {y} {} {y}{end}", left - 6);
    html!("<path d=\"{}\"/>\n", path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_across_layers_has_a_slot_in_each() {
        let (layers, height) = arrange(&[vec![], vec![0], vec![1], vec![0, 2]]);
        let slots =
            |layer: &Vec<Slot>| Vec::from_iter(layer.iter().map(|s| (s.stage, s.is_passage)));
        let expected =
            [&[(0, false)][..], &[(0, true), (1, false)], &[(0, true), (2, false)], &[(3, false)]];
        assert_eq!(Vec::from_iter(layers.iter().map(slots)), expected);
        assert_eq!(layers[3][0].sources, [layers[2][0].y, layers[2][1].y]);
        assert!(layers.iter().flatten().all(|slot| slot.y + slot.height() / 2 <= height));
    }
}
