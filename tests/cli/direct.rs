//! `method: direct`, and the instruction sets that it runs on.

use std::io::Write;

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

/// The sets besides `scalar` that the processor has. Any other would fall back to one of them.
pub fn vector_sets() -> Vec<&'static str> {
    #[cfg(target_arch = "x86_64")]
    let [avx2, avx512] = {
        use std::arch::is_x86_feature_detected as has;
        [has!("avx2") && has!("fma"), has!("avx512f") && has!("avx512dq") && has!("avx512vl")]
    };
    #[cfg(not(target_arch = "x86_64"))]
    let [avx2, avx512] = [false; 2];
    let (mut sets, mut stderr) = (vec!["neon"], std::io::stderr());
    for (set, is_present) in [("avx2", avx2), ("avx512", avx512)] {
        match is_present {
            true => sets.push(set),
            // Straight to stderr, past the capture of a passing test's output.
            false => writeln!(stderr, "SKIPPED {set}: not on this processor").unwrap(),
        }
    }
    sets
}

#[test]
fn samples_are_the_same_on_every_instruction_set_and_number_of_threads() {
    let results = |simd, jobs| {
        let project = Project::new(MODEL_2);
        run_on(&project, simd, jobs).exits(0);
        (project.table("runs"), project.table("runs.samples"))
    };
    let expected = results("scalar", "1");
    for (simd, jobs) in vector_sets().into_iter().zip(["2", "3", "1"]) {
        assert!(results(simd, jobs) == expected, "{simd}");
    }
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
