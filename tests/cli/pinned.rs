//! Each kind's results are pinned to its algorithm version, because users' caches trust that
//! the same key means the same values.
//!
//! `tests/pinned/` holds small pipelines, and `hashes.json` there holds the content hashes of
//! their tables under `KIND VERSION`. If results change on purpose, raise the kind's version;
//! `SISPIPE_PIN=1 cargo test pinned` then adds the new hashes, and never replaces any.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::project::{Project, repository};

#[test]
fn results_change_only_with_their_algorithm_version() {
    let project = Project::empty();
    project.sispipe(&["run", repository("tests/pinned").to_str().unwrap()]).exits(0);
    let path = repository("tests/pinned/hashes.json");
    let mut pins: BTreeMap<String, BTreeMap<String, String>> =
        serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    let may_add = std::env::var_os("SISPIPE_PIN").is_some();
    let mut kinds = Vec::new();
    for (file, lock) in project.files("results").iter().filter(|(file, _)| file.ends_with(".lock"))
    {
        let lock: Value = serde_json::from_slice(lock).unwrap();
        for stage in lock["stages"].as_object().unwrap().values() {
            let fact = |label: &str| stage["recipe"][label].as_str().unwrap().to_owned();
            let version = format!("{} {}", fact("kind"), fact("algorithm_version"));
            let tables = stage["tables"]
                .as_object()
                .unwrap()
                .iter()
                .map(|(name, table)| (name, &table["content"]));
            let files = stage["files"]
                .as_object()
                .unwrap()
                .iter()
                .filter(|(name, _)| name.ends_with(".svg"));
            for (name, hash) in tables.chain(files) {
                let (name, hash) = (file.replace("sispipe.lock", name), hash.as_str().unwrap());
                let pinned = pins.entry(version.clone()).or_default();
                assert!(may_add || pinned.contains_key(&name), "{name} has no pin for {version}");
                let pin = pinned.entry(name.clone()).or_insert_with(|| hash.to_owned());
                assert_eq!(pin, hash, "{name} has changed, but is still {version}");
            }
            kinds.push(fact("kind"));
        }
    }
    if may_add {
        std::fs::write(&path, serde_json::to_string_pretty(&pins).unwrap() + "\n").unwrap();
    }
    let known: Value =
        serde_json::from_slice(&std::fs::read(repository("schemas/tables.json")).unwrap()).unwrap();
    for kind in known.as_object().unwrap().keys() {
        assert!(kinds.contains(kind), "no pipeline in tests/pinned has a `{kind}` stage");
    }
}
