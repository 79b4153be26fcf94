//! The tutorial's files and commands, as the page gives them.

use crate::project::{Project, repository};

#[test]
fn the_tutorial_ends_in_a_figure() {
    let project = Project::empty();
    let page = std::fs::read_to_string(repository("docs/tutorial.md")).unwrap();
    let parts: Vec<&str> = page.split("```").collect();
    let (mut outcomes, mut printed) = (Vec::new(), String::new());
    for [text, block] in parts.as_chunks().0 {
        match block.split_once('\n').unwrap() {
            // The text before a file ends with its name.
            ("yaml" | "yaml model", content) => {
                project.write(text.rsplit('`').nth(1).unwrap(), content)
            }
            // What the page shows of the last command's output.
            ("text", shown) => assert_eq!(shown, printed),
            (_, commands) => {
                for line in commands.lines() {
                    let (plain, quoted) = line.split_once('\'').unwrap_or((line, ""));
                    let args: Vec<_> =
                        plain.split_whitespace().skip(1).chain(quoted.strip_suffix('\'')).collect();
                    let outcome = project.sispipe(&args).exits(0);
                    printed = outcome.stdout;
                    outcomes.push(outcome.stderr);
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
