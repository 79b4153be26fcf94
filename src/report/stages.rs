//! Figures and stages, each with what it was made from.

use std::collections::BTreeSet;
use std::io;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::html::{Html, html, prose, term};
use super::section::Section;
use super::tables;
use crate::runner::{Product, stem};

/// An image that is larger is left out of the page, and only named.
const MAX_IMAGE: usize = 16 << 20;
const WARNINGS_SHOWN: usize = 10;

/// The images among a stage's files, each with its media type. A PNG beside an SVG of the same
/// name shows the same.
fn images<'a>(product: &'a Product) -> Vec<(&'a str, &'static str)> {
    let files: BTreeSet<&str> = product.files().collect();
    let has_svg = |stem: &str| files.contains(&*format!("{stem}svg"));
    let media_type = |suffix: &str| match suffix.rsplit('.').next()?.to_lowercase().as_str() {
        "svg" => Some("image/svg+xml"),
        "png" if !has_svg(&suffix[..suffix.len() - 3]) => Some("image/png"),
        "jpg" | "jpeg" => Some("image/jpeg"),
        _ => None,
    };
    files.iter().filter_map(|suffix| Some((*suffix, media_type(suffix)?))).collect()
}

impl Section<'_> {
    pub(super) fn figures(&self) -> io::Result<Html> {
        let mut figures = Vec::new();
        for (position, product) in self.result.products.iter().enumerate() {
            for (suffix, media_type) in images(product) {
                let (name, bytes) =
                    (stem(product.planned, suffix), product.file(suffix, self.store)?);
                let caption = self.caption(product, &name);
                // As an image, an SVG can run no script and fetch nothing.
                let image = match bytes.len() {
                    0..=MAX_IMAGE => html!(
                        "<img alt=\"{}\" src=\"data:{};base64,{}\">",
                        caption,
                        media_type,
                        BASE64_STANDARD.encode(bytes)
                    ),
                    _ => html!("<p>{} is too large to show here.</p>", name),
                };
                figures.push(html!(
                    "<figure>{}\n<figcaption>{}</figcaption>\n\
                     <details><summary>The stages, parameters, \
                     seed and hashes behind {}</summary>\n{}</details></figure>\n",
                    image,
                    caption,
                    name,
                    self.ancestry(position),
                ));
            }
        }
        Ok(Html::from_iter(figures))
    }

    /// The stage's description. Without one, a pipeline's only figure takes the pipeline's title,
    /// and any other the name of its file without the extension.
    fn caption<'a>(&'a self, product: &'a Product, file: &'a str) -> &'a str {
        let is_alone = self.result.products.iter().flat_map(images).count() == 1;
        let title = self.result.pipeline.about.title.as_deref().filter(|_| is_alone);
        let mut texts = product.planned.description.as_deref().into_iter().chain(title);
        let name = file.rsplit_once('.').map_or(file, |(name, _)| name);
        texts.find(|text| !text.trim().is_empty()).map_or(name, str::trim)
    }

    /// The facts of a stage and of all that it reads, directly or not.
    fn ancestry(&self, stage: usize) -> Html {
        let mut stages = BTreeSet::from([stage]);
        for later in (0..=stage).rev() {
            if stages.contains(&later) {
                stages.extend(self.result.pipeline.needs(later));
            }
        }
        let entry =
            |stage| html!("<h4>{}</h4>\n<dl>\n{}</dl>\n", self.link(stage), self.facts(stage));
        stages.into_iter().map(entry).collect()
    }

    fn facts(&self, stage: usize) -> Html {
        let product = &self.result.products[stage];
        let (kind, locked) = (product.planned.kind, self.result.locked(product));
        let needs = self.result.pipeline.needs(stage);
        let mut facts = vec![term(
            "Kind",
            format!("{}, algorithm version {}", kind.name, product.planned.version()),
        )];
        facts.extend((!needs.is_empty()).then(|| term("Reads", self.links(needs.iter().copied()))));
        let parameters =
            Vec::from_iter(locked.params.iter().map(|(name, all)| format!("{name} = {all}")));
        facts.extend((!parameters.is_empty()).then(|| term("Parameters", parameters.join("; "))));
        for label in kind.reported_options.iter().chain(&["seed"]) {
            let name = label[..1].to_uppercase() + &label[1..];
            facts.extend(locked.recipe.get(*label).map(|value| term(&name, value)));
        }
        facts.push(term("Key", html!("<code class=\"hash\">{}</code>", locked.key)));
        let hash = |(name, hash): (String, &String)| {
            html!("<div>{} <code class=\"hash\">{}</code></div>", name, hash)
        };
        let tables =
            locked.tables.iter().map(|(name, table)| (format!("values of {name}"), &table.content));
        let files =
            product.files().map(|suffix| stem(product.planned, suffix)).collect::<BTreeSet<_>>();
        let files =
            files.into_iter().filter_map(|name| locked.files.get(&name).map(|hash| (name, hash)));
        facts.push(term("Hashes", tables.chain(files).map(hash).collect::<Html>()));
        Html::from_iter(facts)
    }

    pub(super) fn stages(&self) -> io::Result<Html> {
        (0..self.result.products.len()).map(|stage| self.stage(stage)).collect()
    }

    fn stage(&self, stage: usize) -> io::Result<Html> {
        let product = &self.result.products[stage];
        let warnings: BTreeSet<_> =
            product.records.iter().flat_map(|record| &record.warnings).collect();
        let warning = |text| html!("<p class=\"warning\">{}</p>\n", text);
        let warnings = warnings.into_iter().take(WARNINGS_SHOWN).map(warning);
        let tables =
            product.tables().into_iter().map(|name| tables::render(product, name, self.store));
        let settings =
            product.recipe.facts.iter().map(|(label, value)| format!("{label}: {value}\n"));
        Ok(html!(
            "<article class=\"card\" id=\"{}\">\n<h4>{} <span class=\"muted\">{}</span></h4>\n\
             {}{}{}<details><summary>How it was made</summary>\n<dl>\n{}</dl>\n\
             <pre>{}</pre></details>\n</article>\n",
            self.anchor(stage),
            product.planned.name,
            product.planned.caption(),
            prose(product.planned.description.as_ref()),
            Html::from_iter(warnings),
            tables.collect::<io::Result<Html>>()?,
            self.facts(stage),
            String::from_iter(settings),
        ))
    }
}
