//! Generates the files of `schemas/` from the types that read pipelines. The binary embeds the
//! files instead, since this code is slow to compile.

use std::borrow::Cow;
use std::path::Path;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};

use super::SCHEMAS;
use super::entries::{ArrayFile, Entries};
use super::file::{About, Amendments, ModelFile, Setting};
use crate::expr::Expr;
use crate::stages::{KINDS, Kind};

#[test]
fn the_schemas_are_those_that_the_code_generates() {
    let generated = generated();
    if std::env::var_os("RENEW_SCHEMAS").is_some() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("schemas");
        return generated
            .iter()
            .for_each(|(name, text)| std::fs::write(folder.join(name), text).unwrap());
    }
    for ((name, text), embedded) in generated.iter().zip(SCHEMAS) {
        assert!(
            (*name, text.as_str()) == embedded,
            "schemas/{name} is stale: run `RENEW_SCHEMAS=1 cargo test --lib schemas`"
        );
    }
}

fn generated() -> [(&'static str, String); 3] {
    let text = |value: Value| format!("{value:#}\n");
    [
        ("pipeline.schema.json", text(document("sispipe pipeline", pipeline))),
        (
            "model.schema.json",
            text(document("sispipe model", |g| ModelFile::json_schema(g).to_value())),
        ),
        ("tables.json", text(KINDS.iter().map(|kind| (kind.name, tables(kind))).collect())),
    ]
}

fn document(title: &str, body: impl Fn(&mut SchemaGenerator) -> Value) -> Value {
    // Draft 7 is what editors support best.
    let mut generator = SchemaSettings::draft07().into_generator();
    let mut schema =
        json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": title });
    extend(&mut schema, body(&mut generator));
    schema["definitions"] = generator.take_definitions(true).into();
    allow_numbers_as_text(&mut schema);
    schema
}

fn extend(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}

/// Some YAML readers take `1e4` and `1_000` for text.
fn allow_numbers_as_text(schema: &mut Value) {
    let is_number = |kind: &Value| kind == "number" || kind == "integer";
    match schema {
        Value::Array(items) => items.iter_mut().for_each(allow_numbers_as_text),
        Value::Object(object) => {
            let kinds = object
                .get("type")
                .map(|kind| kind.as_array().cloned().unwrap_or(vec![kind.clone()]));
            if let Some(mut kinds) = kinds
                .filter(|kinds| kinds.iter().any(is_number) && !kinds.contains(&json!("string")))
            {
                kinds.push(json!("string"));
                object.shift_remove("format");
                object.insert("type".into(), kinds.into());
                object.insert("pattern".into(), json!("^[-+0-9.(]"));
            }
            object.values_mut().for_each(allow_numbers_as_text);
        }
        _ => {}
    }
}

fn properties<T: JsonSchema>(generator: &mut SchemaGenerator) -> Value {
    T::json_schema(generator).to_value()["properties"].take()
}

fn pipeline(generator: &mut SchemaGenerator) -> Value {
    let mut keys = properties::<About>(generator);
    extend(&mut keys, properties::<Setting>(generator));
    let cases: Vec<Value> = KINDS.iter().map(|kind| stage(kind, generator)).collect();
    let names: Vec<_> = KINDS.iter().map(|kind| kind.name).collect();
    keys["stages"] = json!({
        "description": "The stages by name. One that names another reads its table.",
        "type": "object",
        "additionalProperties": {
            "type": "object",
            "required": ["kind"],
            "properties": { "kind": { "enum": names } },
            "allOf": cases,
        },
    });
    keys["profiles"] = json!({
        "description":
            "Named sets of overrides for `--profile`, each from a dotted path to a value.",
        "type": "object",
        "additionalProperties": { "type": ["object", "null"] },
    });
    json!({
        "type": "object", "required": ["stages"], "additionalProperties": false, "properties": keys
    })
}

fn stage(kind: &Kind, generator: &mut SchemaGenerator) -> Value {
    let mut schema = (kind.schema)(generator).to_value();
    let keys = &mut schema["properties"];
    keys["kind"] = json!({ "const": kind.name });
    keys["description"] = json!({ "description": "What the stage is for.", "type": "string" });
    if kind.per_point {
        extend(keys, properties::<Setting>(generator));
        extend(keys, properties::<Amendments>(generator));
    }
    json!({ "if": { "properties": { "kind": { "const": kind.name } } }, "then": schema })
}

fn tables(kind: &Kind) -> Value {
    let column =
        |name, kind, description| json!({ "name": name, "type": kind, "description": description });
    let mut tables = Map::new();
    for table in kind.tables {
        let mut columns = match (kind.per_point, table.name) {
            (false, _) => vec![],
            (true, "") => vec![
                column("<parameter>", "double", "Every parameter, in the order of their names."),
                column("status", "string", "`ok`, or why the point has no value."),
            ],
            (true, _) => {
                vec![column("<swept parameter>", "double", "The point that the row belongs to.")]
            }
        };
        let added = kind.model_columns.iter().filter(|_| table.name.is_empty());
        columns.extend(table.columns.iter().chain(added).map(|column| json!(column)));
        tables
            .insert(if table.name.is_empty() { "main" } else { table.name }.into(), columns.into());
    }
    json!({ "algorithm_version": kind.version, "tables": tables })
}

impl JsonSchema for Entries {
    fn schema_name() -> Cow<'static, str> {
        "Entries".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({ "anyOf": [
            generator.subschema_for::<Expr>(),
            { "type": "array", "items": generator.subschema_for::<Entries>() },
            generator.subschema_for::<ArrayFile>(),
        ] })
    }
}
