//! `init`, `graph`, `show` and `completions`, and the files that the project ships.

use crate::project::{Project, STUDY, repository};

#[test]
fn init_writes_pipelines_that_are_valid_and_overwrites_nothing() {
    let project = Project::empty();
    project.write("pipelines/starter.yaml", STUDY);
    project
        .sispipe(&["init"])
        .exits(0)
        .says("kept pipelines/starter.yaml")
        .says("wrote pipelines/fig3.yaml");
    assert_eq!(project.read("pipelines/starter.yaml"), STUDY);
    assert!(project.read(".gitattributes").contains("/results/** -text"));
    project.sispipe(&["init", "--paper", "paper"]).exits(0);
    assert_eq!(
        project.sispipe(&["validate", "paper/pipelines"]).exits(0).stdout.lines().count(),
        11
    );
}

#[test]
fn init_writes_the_shipped_schemas() {
    let project = Project::empty();
    project.sispipe(&["init"]).exits(0);
    for (name, bytes) in project.files("schemas") {
        let shipped = std::fs::read(repository("schemas").join(&name)).unwrap_or_default();
        assert!(shipped == bytes, "schemas/{name}");
    }
}

#[test]
fn another_yaml_reader_takes_every_shipped_file_and_finds_its_schema() {
    let project = Project::empty();
    project.sispipe(&["init", "--paper"]).exits(0);
    let shipped = repository("pipelines");
    for folder in [shipped, project.path("pipelines")] {
        let files = project.files(folder.to_str().unwrap());
        for (name, bytes) in files.iter().filter(|(name, _)| name.ends_with(".yaml")) {
            let tree: serde_yaml::Value =
                serde_yaml::from_slice(bytes).unwrap_or_else(|e| panic!("{name}: {e}"));
            let first_line = str::from_utf8(bytes).unwrap().lines().next().unwrap();
            let schema = first_line.strip_prefix("# yaml-language-server: $schema=").expect(name);
            assert!(folder.join(name).with_file_name(schema).exists(), "{name}");
            assert_eq!(
                schema.ends_with("pipeline.schema.json"),
                tree.get("stages").is_some(),
                "{name}"
            );
        }
    }
}

#[test]
fn graph_draws_the_edges_and_keeps_names_as_text() {
    let project = Project::empty();
    project.write("a\"];x.yaml", STUDY);
    project
        .sispipe(&["graph", "a\"];x.yaml"])
        .exits(0)
        .says(r#""a\"];x/path" -> "a\"];x/theory";"#);
    project
        .sispipe(&["graph", "a\"];x.yaml", "--format", "mermaid"])
        .exits(0)
        .says("p0s2 --> p0s3")
        .says("a#34;#93;#59;x");
}

#[test]
fn show_finds_a_table_by_any_of_its_names() {
    let project = Project::new(STUDY);
    project.sispipe(&["show", "p/exact"]).exits(2).says("run the pipeline first");
    project.run();
    let table = project.sispipe(&["show", "p/exact"]).exits(0).says("mean_time").stdout;
    assert_eq!(table.lines().count(), 5);
    for args in [&["results/p/exact.parquet"][..], &["results/p/exact.csv"], &["p.yaml", "exact"]] {
        assert_eq!(project.sispipe(&[&["show"], args].concat()).exits(0).stdout, table);
    }
    let short = project.sispipe(&[
        "show",
        "p/monte_carlo.samples",
        "--rows",
        "1",
        "--columns",
        "nu,realization",
    ]);
    assert_eq!(short.stdout, "nu  realization\n 2            0\n… and 799 more rows: see --rows\n");
    project.sispipe(&["show", "p/exakt"]).exits(2).says("did you mean `exact`?");
}

#[test]
fn completions_name_the_flags_and_bad_usage_exits_2() {
    let project = Project::empty();
    project.sispipe(&["completions", "bash"]).exits(0).says("--profile");
    project.sispipe(&["run"]).exits(2);
    project.sispipe(&["run", "absent.yaml"]).exits(2).says("cannot read absent.yaml");
    project.sispipe(&["run", "."]).exits(2).says("no .yaml");
}

#[test]
fn the_library_runs_a_pipeline_as_the_command_does() {
    let project = Project::new(STUDY);
    let mut run = sispipe::Run::new([project.path("p.yaml")]);
    (run.out, run.cache) = (project.path("results"), project.path(".sispipe"));
    let summary = run.execute().unwrap();
    assert!(summary.is_success() && summary.stages["p/exact"].executed == 4);
    assert_eq!(project.run().executed(), "");
    run.cancel.request();
    assert_eq!(run.execute().unwrap_err().kind(), sispipe::ErrorKind::Interrupted);
}
