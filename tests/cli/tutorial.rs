//! The tutorial's files and commands, as the page gives them.

use crate::project::Project;

#[test]
fn the_tutorial_ends_in_a_figure() {
    let project = Project::empty();
    let parts: Vec<&str> = include_str!("../../docs/tutorial.md").split("```").collect();
    let mut outcomes = Vec::new();
    for [text, block] in parts.as_chunks().0 {
        match block.split_once('\n').unwrap() {
            // The text before a file ends with its name.
            ("yaml", content) => project.write(text.rsplit('`').nth(1).unwrap(), content),
            (_, commands) => {
                for line in commands.lines() {
                    let (plain, quoted) = line.split_once('\'').unwrap_or((line, ""));
                    let args: Vec<_> =
                        plain.split_whitespace().skip(1).chain(quoted.strip_suffix('\'')).collect();
                    outcomes.push(project.sispipe(&args).exits(0).stderr);
                }
            }
        }
    }
    for claim in
        ["22 tasks executed", "12 tasks executed, 20 cached", "0 tasks executed, 22 cached"]
    {
        assert!(outcomes.iter().any(|log| log.contains(claim)), "{claim}");
    }
    assert!(project.read("results/ward/figure.svg").contains("Patients"));
}
