//! The imports of `src/` point one way: no files form a circle, and no layer reads a higher one.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the bottom up. A module may import only those of the lines before its own.
const LAYERS: &[&str] = &[
    "collections",
    "cancel error numeric",
    "expr files memory",
    "memo model text",
    "chain diagnostic table",
    "figure formats mean_field store",
    "master path simulate",
    "stages",
    "pipeline",
    "runner",
    "report",
    "archive",
    "cli",
];

/// A module or an item, by its path from the crate's root.
type Name = Vec<String>;

/// The code of each module, without comments and tests.
fn read(path: &Path, module: Name, modules: &mut BTreeMap<Name, String>) {
    for path in path.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let own = (stem != "mod" && stem != "lib").then(|| stem.to_owned());
        let module = module.iter().cloned().chain(own).collect();
        if ["main", "testing", "tests"].contains(&stem) {
            continue;
        } else if path.is_dir() {
            read(&path, module, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//"));
            // This names the parent without using anything of it.
            modules.insert(module, Vec::from_iter(code).join("\n").replace("pub(super)", "pub"));
        }
    }
}

/// Every path in some code, with the braces of `a::{b, c}` multiplied out.
fn paths(code: &str) -> Vec<Name> {
    let (mut paths, mut prefixes) = (Vec::new(), vec![String::new()]);
    let is_in_path = |c: char| c.is_alphanumeric() || "_:".contains(c);
    for piece in code.split_inclusive(|c| !is_in_path(c)) {
        let word = piece.trim_end_matches(|c| !is_in_path(c));
        let path = prefixes.last().cloned().unwrap_or_default() + word;
        if piece.ends_with("::{") {
            prefixes.push(path);
            continue;
        }
        if !word.is_empty() {
            paths.push(path.trim_end_matches(':').split("::").map(String::from).collect());
        }
        if piece.ends_with('}') && prefixes.len() > 1 {
            prefixes.pop();
        }
    }
    paths
}

/// What the `use` lines of some code import, and the paths in the rest of it.
fn split(code: &str) -> (Vec<Name>, Vec<Name>) {
    let starts = ["use ", "pub use ", "pub(crate) use "];
    let is_use = |part: &&str| part.lines().any(|l| starts.iter().any(|s| l.trim().starts_with(s)));
    let (uses, rest): (Vec<_>, Vec<_>) = code.split_inclusive(';').partition(is_use);
    let imported = paths(&uses.concat()).into_iter().filter(|path| path.len() > 1);
    (imported.collect(), paths(&rest.concat()))
}

type Modules = BTreeMap<Name, (Vec<Name>, Vec<Name>)>;

/// The module that defines what `path` means in `module`, through any imports on the way.
fn resolve(modules: &Modules, module: &Name, path: &[String]) -> Name {
    let mut at = module.clone();
    for (index, part) in path.iter().enumerate() {
        let child = [&at[..], std::slice::from_ref(part)].concat();
        match part.as_str() {
            "crate" => at.clear(),
            "super" => drop(at.pop()),
            "self" => {}
            _ if modules.contains_key(&child) && path.len() > 1 => at = child,
            _ => {
                let names_it = |import: &&Name| {
                    import.iter().rfind(|name| *name != "self") == Some(part) && import[0] != *part
                };
                return match modules[&at].0.iter().find(names_it) {
                    Some(import) => {
                        resolve(modules, &at, &[&import[..], &path[index + 1..]].concat())
                    }
                    None => at,
                };
            }
        }
    }
    at
}

/// The modules whose items each module uses. A re-export alone is no use.
fn imports() -> BTreeMap<Name, BTreeSet<Name>> {
    let mut code = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new(), &mut code);
    let modules: Modules = code.iter().map(|(name, code)| (name.clone(), split(code))).collect();
    let used = |module: &Name| {
        let (imported, mentioned) = &modules[module];
        let is_leaf = !modules.keys().any(|other| other != module && other.starts_with(module));
        let paths = mentioned.iter().chain(imported.iter().filter(|_| is_leaf));
        let found = paths.map(|path| resolve(&modules, module, path));
        found.filter(|other| other != module && !other.is_empty()).collect()
    };
    modules.keys().map(|module| (module.clone(), used(module))).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut graph = petgraph::graph::DiGraph::<String, ()>::new();
    let imports = imports();
    let nodes: BTreeMap<_, _> = imports.keys().map(|m| (m, graph.add_node(m.join("/")))).collect();
    for (module, used) in &imports {
        graph.extend_with_edges(used.iter().map(|other| (nodes[module], nodes[other])));
    }
    assert!(graph.edge_count() > graph.node_count(), "the imports were not found");
    let groups = petgraph::algo::tarjan_scc(&graph).into_iter().filter(|group| group.len() > 1);
    let names = |group: Vec<petgraph::graph::NodeIndex>| {
        Vec::from_iter(group.into_iter().map(|n| &*graph[n])).join(", ")
    };
    let circles: Vec<_> = groups.map(names).collect();
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn each_layer_imports_only_lower_ones() {
    let layer = |name: &str| {
        let found = LAYERS.iter().position(|line| line.split(' ').any(|known| known == name));
        found.unwrap_or_else(|| panic!("`{name}` has no place in LAYERS"))
    };
    let mut faults = Vec::new();
    for (module, used) in imports().iter().filter(|(module, _)| !module.is_empty()) {
        let is_wrong =
            |other: &&Name| other[0] != module[0] && layer(&other[0]) >= layer(&module[0]);
        let fault = |other: &Name| format!("{} imports {}", module.join("/"), other.join("/"));
        faults.extend(used.iter().filter(is_wrong).map(fault));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
