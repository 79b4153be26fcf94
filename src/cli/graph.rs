//! `graph`: the stages as DOT or Mermaid.

use clap::{Args, ValueEnum};

use super::args::PlanArgs;
use super::terminal::{Success, print};
use crate::pipeline::Pipeline;

#[derive(Args)]
pub struct GraphArgs {
    #[command(flatten)]
    plan: PlanArgs,
    #[arg(long, value_enum, default_value_t = Format::Dot)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// For Graphviz
    Dot,
    /// For Markdown on GitHub and GitLab
    Mermaid,
}

pub fn graph(args: &GraphArgs) -> Success {
    let pipelines = args.plan.to_run().plan()?;
    let lines = match args.format {
        Format::Dot => dot(&pipelines),
        Format::Mermaid => mermaid(&pipelines),
    };
    print(&(lines.join("\n") + "\n")).map(|()| true)
}

fn edges(pipeline: &Pipeline) -> impl Iterator<Item = (usize, usize)> {
    (0..pipeline.stages.len())
        .flat_map(|stage| pipeline.needs(stage).into_iter().map(move |need| (need, stage)))
}

fn dot(pipelines: &[Pipeline]) -> Vec<String> {
    let quoted = |text: &str| {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    };
    let mut lines = vec![
        "digraph sispipe {".into(),
        "  rankdir=LR;".into(),
        "  node [shape=box, style=rounded];".into(),
    ];
    for (number, pipeline) in pipelines.iter().enumerate() {
        let id =
            |stage: usize| quoted(&format!("{}/{}", pipeline.name, pipeline.stages[stage].name));
        lines.extend([
            format!("  subgraph cluster_{number} {{"),
            format!("    label={};", quoted(&pipeline.name)),
        ]);
        for (stage, planned) in pipeline.stages.iter().enumerate() {
            lines.push(format!(
                "    {} [label={}];",
                id(stage),
                quoted(&format!("{}\n{}", planned.name, planned.caption()))
            ));
        }
        lines.extend(edges(pipeline).map(|(from, to)| format!("    {} -> {};", id(from), id(to))));
        lines.push("  }".into());
    }
    lines.push("}".into());
    lines
}

fn mermaid(pipelines: &[Pipeline]) -> Vec<String> {
    let plain = |c: char| c.is_alphanumeric() || " _-.".contains(c);
    let escaped = |text: &str| {
        text.chars()
            .map(|c| if plain(c) { c.into() } else { format!("#{};", u32::from(c)) })
            .collect::<String>()
    };
    let mut lines = vec!["flowchart LR".to_owned()];
    for (number, pipeline) in pipelines.iter().enumerate() {
        lines.push(format!("  subgraph p{number}[\"{}\"]", escaped(&pipeline.name)));
        for (stage, planned) in pipeline.stages.iter().enumerate() {
            lines.push(format!(
                "    p{number}s{stage}[\"{}<br>{}\"]",
                escaped(&planned.name),
                planned.caption()
            ));
        }
        lines.extend(
            edges(pipeline).map(|(from, to)| format!("    p{number}s{from} --> p{number}s{to}")),
        );
        lines.push("  end".into());
    }
    lines
}
