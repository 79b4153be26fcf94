//! Each expectation, with its verdict and the numbers that it was judged on.

use std::io;

use super::html::{Html, html};
use super::section::Section;
use crate::stages::Expectation;
use crate::text::counted;

fn badge(is_met: bool, text: &str) -> Html {
    html!("<span class=\"badge {}\">{}</span>", if is_met { "met" } else { "unmet" }, text)
}

/// How many are met; nothing if there are none.
pub fn tally(expectations: &[(usize, Expectation)]) -> Html {
    let all = counted(expectations.len(), "expectation");
    match expectations.iter().filter(|(_, expectation)| !expectation.is_met).count() {
        _ if expectations.is_empty() => Html::default(),
        0 => badge(true, &format!("{all} passed")),
        unmet => badge(false, &format!("{unmet} of {all} failed")),
    }
}

impl Section<'_> {
    /// Each with the position of its stage.
    pub(super) fn expectations(&self) -> io::Result<Vec<(usize, Expectation)>> {
        let mut all = Vec::new();
        for (position, product) in self.result.products.iter().enumerate() {
            let (record, main) = (&product.records[0], || product.table("", self.store));
            let found =
                product.planned.stage.expectations(&main, &record.unmet, &record.warnings)?;
            all.extend(found.into_iter().map(|expectation| (position, expectation)));
        }
        Ok(all)
    }

    pub(super) fn expectation(&self, (stage, expectation): &(usize, Expectation)) -> Html {
        let Expectation { label, subject, numbers, is_met, messages } = expectation;
        html!(
            "<div class=\"expectation\">{}<div><code>{}</code> in {}<br>{}<br>\
             <span class=\"muted\">{}</span>{}</div></div>\n",
            badge(*is_met, if *is_met { "passed" } else { "failed" }),
            label,
            self.link(*stage),
            subject,
            numbers,
            Html::from_iter(messages.iter().map(|message| html!("<pre>{}</pre>", message))),
        )
    }
}
