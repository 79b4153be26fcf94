//! `load`: users' own tables.

use crate::project::{Project, repository};

const PIPELINE: &str = "
stages:
  mine: { kind: load, file: data.csv }
  check: { kind: compare, candidate: mine, column: mean_time, where: R0 > 1, expect: { less_than: 2000 } }";

fn loading(data: impl AsRef<[u8]>) -> Project {
    let project = Project::new(PIPELINE);
    project.write("data.csv", data);
    project
}

#[test]
fn only_a_change_of_values_reruns_anything() {
    let project = loading("R0,mean_time\n1.5,1234.5\n2,100\n");
    assert_eq!(project.run().executed(), "check 1, mine 1");

    let sheet = "\u{feff}Spring trial;\r\n;\r\n r0 ;Mean Time\r\n1,5;1.234,5\r\n2,0;1E2\r\n;\r\n";
    project.write("data.csv", Vec::from_iter(sheet.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(project.run().executed(), "");

    std::fs::copy(project.path("results/p/mine.parquet"), project.path("moved.pq")).unwrap();
    project.edit("data.csv", "moved.pq");
    assert_eq!(project.run().executed(), "");

    project.write("moved.pq", "R0,mean_time\n1.5,1234.5\n2,101\n");
    assert_eq!(project.run().executed(), "check 1, mine 1");
}

#[test]
fn options_say_what_the_file_does_not() {
    let project = loading("Site;R0;Time (years)\n007;2;1.234\n");
    project.run_with(&[]).exits(2).says("`1.234` on line 2").says("decimal: comma");
    project.edit("data.csv", "data.csv, decimal: comma, text: Site");
    project.run_with(&[]).exits(2).says("`mine` has no column `mean_time`");
    project.edit("data.csv", "data.csv, columns: { mean_time: Time (years) }");
    project.run();
    assert_eq!(project.read("results/p/mine.csv"), "Site,R0,mean_time\n007,2,1234\n");
}

#[test]
fn headers_that_differ_only_in_case_stay_apart() {
    let project = loading("R0,r0,mean_time\n2,0,5\n");
    project.run();
    assert_eq!(project.read("results/p/mine.csv"), "R0,r0,mean_time\n2,0,5\n");
}

#[test]
fn a_missing_or_empty_file_stops_the_run_before_any_work() {
    Project::new(PIPELINE).run_with(&[]).exits(2).says("cannot read").says("data.csv");
    loading("R0,mean_time\n").run_with(&[]).exits(2).says("it has no rows");
}

#[test]
fn the_example_meets_its_expectations() {
    let example = repository("pipelines/examples/own_data.yaml");
    Project::empty().sispipe(&["run", example.to_str().unwrap()]).exits(0);
}
