//! The report: one HTML page that needs nothing beside it, and whose bytes follow from the results.

mod expectations;
mod graph;
mod html;
mod models;
mod section;
mod stages;
mod tables;

use std::io;

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

use self::html::{Html, html, prose};
use self::section::Section;
use crate::VERSION;
use crate::pipeline::{Overrides, Pipeline};
use crate::runner::Current;
use crate::stages::Expectation;
use crate::store::Store;
use crate::text::counted;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

impl Section<'_> {
    fn render(&self, expectations: &[(usize, Expectation)], is_alone: bool) -> io::Result<Html> {
        let pipeline = self.result.pipeline;
        let heading = match is_alone {
            true => Html::default(),
            false => html!("<h2>{}</h2>\n{}", title_of(pipeline), introduction(pipeline)),
        };
        let parts = [
            heading,
            self.figures()?.headed("Figures"),
            Html::from_iter(expectations.iter().map(|e| self.expectation(e)))
                .headed("Expectations"),
            self.graph().headed("Stage graph"),
            self.models().headed("Models"),
            self.stages()?.headed("Stages and their tables"),
        ];
        Ok(html!("<section id=\"p{}\">\n{}</section>\n", self.number, Html::from_iter(parts)))
    }
}

fn title_of(pipeline: &Pipeline) -> &str {
    let title = pipeline.about.title.as_deref().map(str::trim);
    title.filter(|title| !title.is_empty()).unwrap_or(&pipeline.name)
}

/// What to call these results together.
pub fn title(results: &[Current]) -> String {
    match results {
        [only] => title_of(only.pipeline).to_owned(),
        [a, b] => format!("Results of {} and {}", a.pipeline.name, b.pipeline.name),
        [first, .., last] => {
            let (first, last) = (&first.pipeline.name, &last.pipeline.name);
            format!("Results of {} pipelines, {first} to {last}", results.len())
        }
        [] => "No results".into(),
    }
}

fn introduction(pipeline: &Pipeline) -> Html {
    let authors = pipeline.about.authors().map(|author| {
        let more = Vec::from_iter(author.affiliation.into_iter().chain(author.orcid)).join("; ");
        if more.is_empty() { author.name } else { format!("{} ({more})", author.name) }
    });
    let credits = [
        Vec::from_iter(authors).join(", "),
        pipeline.about.license.iter().map(|name| format!("Licence: {name}")).collect(),
        format!("Pipeline {}", pipeline.name),
    ];
    let credits = Vec::from_iter(credits.into_iter().filter(|part| !part.is_empty())).join(" · ");
    html!("<p class=\"muted\">{}</p>\n{}", credits, prose(pipeline.about.description.as_ref()))
}

/// The page of the `results`, which were planned with `overrides`.
pub fn page(results: &[Current], overrides: &Overrides, store: &Store) -> io::Result<String> {
    let (mut sections, mut contents, mut all) = (Vec::new(), Vec::new(), Vec::new());
    for (index, result) in results.iter().enumerate() {
        let section = Section { number: index + 1, result, store };
        let expectations = section.expectations()?;
        sections.push(section.render(&expectations, results.len() == 1)?);
        let (title, tally) = (title_of(result.pipeline), expectations::tally(&expectations));
        contents.push(html!("<li><a href=\"#p{}\">{}</a> {}</li>\n", section.number, title, tally));
        all.extend(expectations);
    }
    let opening = match results {
        [only] => introduction(only.pipeline),
        _ => html!("<nav><ol>\n{}</ol></nav>\n", Html::from_iter(contents)),
    };
    let stages = results.iter().flat_map(|result| &result.products).map(|product| product.planned);
    let tasks = counted(stages.clone().map(|planned| planned.tasks()).sum(), "task");
    let mut summary =
        format!("{tasks} in {}, by sispipe {VERSION}", counted(stages.count(), "stage"));
    if !overrides.is_empty() {
        summary += &format!(" with{}", overrides.flags());
    }
    // Should markup ever slip through, the browser still runs no other script and fetches nothing.
    let policy = format!(
        "default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'; \
         script-src 'sha256-{}'; base-uri 'none'; form-action 'none'",
        BASE64_STANDARD.encode(Sha256::digest(SCRIPT.replace("\r\n", "\n")))
    );
    let page = html!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{}</title>\n<link rel=\"icon\" href=\"data:,\">\n<style>\n{}</style>\n</head>\n\
         <body>\n<header>\n<h1>{}</h1>\n{}<p>{} <span class=\"muted\">{}</span></p>\n</header>\n\
         <main>\n{}</main>\n<script>{}</script>\n</body>\n</html>\n",
        policy,
        title(results),
        Html::verbatim(STYLE),
        title(results),
        opening,
        expectations::tally(&all),
        summary,
        Html::from_iter(sections),
        Html::verbatim(SCRIPT),
    );
    Ok(page.into_string())
}
