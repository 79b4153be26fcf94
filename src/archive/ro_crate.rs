//! `ro-crate-metadata.json`: RO-Crate 1.1 with the Process Run Crate profile, an action a stage.

use std::io;

use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::bag::Payload;
use super::sources::Project;
use super::{Date, METADATA, RESULTS};
use crate::VERSION;
use crate::pipeline::Author;
use crate::report;
use crate::runner::{Current, Product, stem};

const RO_CRATE: &str = "https://w3id.org/ro/crate/1.1";
const PROFILE: &str = "https://w3id.org/ro/wfrun/process/0.5";
const SISPIPE: &str = concat!("#sispipe-", env!("CARGO_PKG_VERSION"));

/// Entities by their `@id`, in the order in which they were added.
#[derive(Default)]
struct Entities(Map<String, Value>);

impl Entities {
    /// Adds an entity, or more of its properties, and gives a reference to it.
    fn add(&mut self, id: &str, properties: Value) -> Value {
        let entity = self.0.entry(id).or_insert_with(|| link(id));
        let is_stated = |value: &Value| !value.is_null() && *value != json!([]);
        for (key, value) in properties.as_object().into_iter().flatten() {
            match value {
                Value::Array(items) if items.len() == 1 => entity[key] = items[0].clone(),
                _ if is_stated(value) => entity[key] = value.clone(),
                _ => {}
            }
        }
        link(id)
    }

    fn person(&mut self, author: &Author) -> Value {
        let affiliation = author.affiliation.as_ref().map(|name| {
            let id = format!("#organization-{}", escaped(name));
            self.add(&id, json!({ "@type": "Organization", "name": name }))
        });
        let id = match &author.orcid {
            Some(orcid) => {
                let number = orcid.trim().trim_end_matches('/').rsplit('/').next();
                format!("https://orcid.org/{}", escaped(number.unwrap_or_default()))
            }
            None => format!("#person-{}", escaped(&author.name)),
        };
        self.add(&id, json!({ "@type": "Person", "name": author.name, "affiliation": affiliation }))
    }

    /// A URL, an SPDX name, or else any text.
    fn licence(&mut self, name: &str) -> Value {
        let only = |more: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || more.contains(c));
        let id = match name {
            _ if name.starts_with("http") && name.contains("://") && only("-._~:/?#&=%+") => {
                name.to_owned()
            }
            _ if only("-.+") && (name.contains('-') || ["MIT", "ISC"].contains(&name)) => {
                format!("https://spdx.org/licenses/{name}")
            }
            _ => format!("#licence-{}", escaped(name)),
        };
        self.add(&id, json!({ "@type": "CreativeWork", "name": name }))
    }

    /// The run of one stage, which may have read any of the pipeline's `sources`.
    fn action(&mut self, result: &Current, position: usize, sources: &[String]) -> Value {
        let (pipeline, product): (_, &Product) = (result.pipeline, &result.products[position]);
        let (planned, locked) = (product.planned, result.locked(product));
        let id = format!("#{}/{}", escaped(&pipeline.name), escaped(&planned.name));
        let file = |name: &str| link(&escaped(&format!("{RESULTS}/{}/{name}", pipeline.name)));
        let mut objects: Vec<_> = sources.iter().map(|name| link(&escaped(name))).collect();
        for input in planned.inputs() {
            let source = pipeline.position(input.stage()).map(|at| &pipeline.stages[at]);
            let table = source.map(|source| file(&(stem(source, input.table()) + ".parquet")));
            objects.extend(table.filter(|table| !objects.contains(table)));
        }
        let seed = locked.recipe.get_key_value("seed").map(|fact| ("seed", fact));
        let settings = locked.params.iter().map(|fact| ("params", fact)).chain(seed);
        for (group, (name, value)) in settings {
            let property = json!({ "@type": "PropertyValue", "name": name, "value": value });
            objects.push(self.add(&format!("{id}/{group}/{}", escaped(name)), property));
        }
        let kind = format!("{}, algorithm version {}.", planned.kind.name, planned.version());
        let description =
            planned.description.iter().map(|text| text.trim()).chain([&*kind]).join(" ");
        let action = json!({
            "@type": "CreateAction",
            "name": format!("{}/{}", pipeline.name, planned.name),
            "description": description,
            "identifier": locked.key,
            "actionStatus": link("http://schema.org/CompletedActionStatus"),
            "agent": Vec::from_iter(pipeline.about.authors().map(|author| self.person(&author))),
            "instrument": link(SISPIPE),
            "object": objects,
            "result": Vec::from_iter(locked.files.keys().map(|name| file(name))),
        });
        self.add(&id, action)
    }
}

pub fn metadata(
    results: &[Current],
    sources: &Project,
    payload: &Payload,
    date: Date,
) -> io::Result<String> {
    let mut entities = Entities::default();
    let descriptor =
        json!({ "@type": "CreativeWork", "conformsTo": link(RO_CRATE), "about": link("./") });
    entities.add(METADATA, descriptor);
    entities.add("./", json!({ "@type": "Dataset" }));
    let profile = json!({ "@type": "CreativeWork", "name": "Process Run Crate", "version": "0.5" });
    let profile = entities.add(PROFILE, profile);
    let software = json!({ "@type": "SoftwareApplication", "name": "sispipe", "version": VERSION });
    entities.add(SISPIPE, software);
    let mut parts = Vec::new();
    for (name, content) in payload {
        let file = json!({
            "@type": "File",
            "name": name,
            "encodingFormat": media_type(name),
            "contentSize": content.size()?.to_string(),
        });
        parts.push(entities.add(&escaped(name), file));
    }
    let (mut authors, mut licences, mut actions) = (Vec::new(), Vec::new(), Vec::new());
    for (result, files) in results.iter().zip(&sources.read_by) {
        let about = &result.pipeline.about;
        let people: Vec<_> = about.authors().map(|author| entities.person(&author)).collect();
        let licence = about.license.as_ref().map(|name| entities.licence(name.trim()));
        let pipeline = json!({
            "@type": ["File", "SoftwareSourceCode"],
            "name": about.title,
            "description": about.description,
            "author": people,
            "license": licence,
        });
        entities.add(&escaped(&files[0]), pipeline);
        authors.extend(people);
        licences.extend(licence);
        actions.extend((0..result.products.len()).map(|at| entities.action(result, at, files)));
    }
    if licences.is_empty() {
        licences.push("No licence is stated.".into());
    }
    let root = json!({
        "conformsTo": profile,
        "name": report::title(results),
        "description": description(results),
        "datePublished": date.day(),
        "author": authors.into_iter().unique().collect_vec(),
        "license": licences.into_iter().unique().collect_vec(),
        "hasPart": parts,
        "mentions": actions,
    });
    entities.add("./", root);
    let graph = Vec::from_iter(entities.0.into_values());
    Ok(format!("{:#}\n", json!({ "@context": format!("{RO_CRATE}/context"), "@graph": graph })))
}

fn description(results: &[Current]) -> String {
    let paragraph = |result: &Current| {
        let (name, about) = (&result.pipeline.name, &result.pipeline.about);
        match about.description.as_ref().or(about.title.as_ref()).map(|text| text.trim()) {
            None | Some("") => format!("The sispipe pipeline {name}, with its inputs and results."),
            Some(text) if results.len() > 1 => format!("{name}: {text}"),
            Some(text) => text.to_owned(),
        }
    };
    results.iter().map(paragraph).join("\n\n")
}

fn link(id: &str) -> Value {
    json!({ "@id": id })
}

/// Text as the path or the fragment of an IRI.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        _ if c.is_alphanumeric() || "-._~/".contains(c) => c.to_string(),
        _ => c.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
    };
    text.chars().map(escape).collect()
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next().unwrap_or_default().to_lowercase().as_str() {
        "csv" => "text/csv",
        "html" => "text/html",
        "json" | "lock" => "application/json",
        "parquet" => "application/vnd.apache.parquet",
        "pdf" => "application/pdf",
        "png" => "image/png",
        "py" | "r" | "sh" | "jl" | "txt" => "text/plain",
        "svg" => "image/svg+xml",
        "tsv" => "text/tab-separated-values",
        "xml" | "sbml" => "application/xml",
        "yaml" | "yml" => "application/yaml",
        _ => "application/octet-stream",
    }
}
