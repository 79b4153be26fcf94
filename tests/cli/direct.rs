//! `method: direct`, and the instruction sets that it runs on.

use crate::project::{Outcome, Project};

const MODEL_2: &str = "
model: sis-full
params: { N: 150, beta: 130, nu: 4, g: 0.2 }
stages:
  runs: { kind: simulate, method: direct, realizations: 100 }
";

fn run_on(project: &Project, simd: &str, jobs: &str) -> Outcome {
    let mut command = project.command(&["run", "p.yaml", "--jobs", jobs]);
    command.env("SISPIPE_SIMD", simd).output().unwrap().into()
}

#[test]
fn samples_are_the_same_on_every_instruction_set_and_number_of_threads() {
    let results =
        [("scalar", "1"), ("neon", "2"), ("avx2", "3"), ("avx512", "1")].map(|(simd, jobs)| {
            let project = Project::new(MODEL_2);
            run_on(&project, simd, jobs).exits(0);
            (project.table("runs"), project.table("runs.samples"))
        });
    assert!(results.iter().all(|result| *result == results[0]));
}

#[test]
fn model_2_has_its_exact_mean_time() {
    let project = Project::new(MODEL_2);
    project.run_with(&["--set", "stages.runs.realizations=10000"]).exits(0);
    let [mean, error] =
        ["mean_time", "std_error"].map(|name| project.table("runs").numbers(name)[0]);
    assert!((mean - 3.901536063).abs() < 4.0 * error, "{mean} ± {error}");
}

#[test]
fn an_unknown_instruction_set_is_bad_usage() {
    run_on(&Project::new(MODEL_2), "sse", "1").exits(2).says("SISPIPE_SIMD is `sse`");
}
