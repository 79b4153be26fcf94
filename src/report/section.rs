//! One pipeline's part of the page, and the links within it.

use super::html::{Html, html};
use crate::runner::Current;
use crate::store::Store;

/// One pipeline's part of the page.
pub struct Section<'a> {
    /// Its place among the pipelines, which keeps anchors apart.
    pub number: usize,
    pub result: &'a Current<'a>,
    pub store: &'a Store,
}

impl Section<'_> {
    /// The anchor of the stage at a position.
    pub fn anchor(&self, stage: usize) -> String {
        format!("p{}-{}", self.number, self.result.pipeline.stages[stage].name)
    }

    pub fn link(&self, stage: usize) -> Html {
        let name = &self.result.pipeline.stages[stage].name;
        html!("<a href=\"#{}\">{}</a>", self.anchor(stage), name)
    }

    pub fn links(&self, stages: impl Iterator<Item = usize>) -> Html {
        let link =
            |(index, stage)| html!("{}{}", if index == 0 { "" } else { ", " }, self.link(stage));
        stages.enumerate().map(link).collect()
    }
}
