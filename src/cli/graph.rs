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
    let text = match args.format {
        Format::Dot => dot(&pipelines),
        Format::Mermaid => mermaid(&pipelines),
    };
    print(&text).map(|()| true)
}

fn edges(pipeline: &Pipeline) -> impl Iterator<Item = (usize, usize)> {
    (0..pipeline.stages.len())
        .flat_map(|stage| pipeline.needs(stage).into_iter().map(move |need| (need, stage)))
}

fn dot(pipelines: &[Pipeline]) -> String {
    let quoted = |text: &str| {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    };
    let mut text =
        "digraph sispipe {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n".to_owned();
    for (number, pipeline @ Pipeline { name, stages, .. }) in pipelines.iter().enumerate() {
        let id = |stage: usize| quoted(&format!("{name}/{}", stages[stage].name));
        text += &format!("  subgraph cluster_{number} {{\n    label={};\n", quoted(name));
        for (stage, planned) in stages.iter().enumerate() {
            let label = quoted(&format!("{}\n{}", planned.name, planned.caption()));
            text += &format!("    {} [label={label}];\n", id(stage));
        }
        text.extend(edges(pipeline).map(|(from, to)| format!("    {} -> {};\n", id(from), id(to))));
        text += "  }\n";
    }
    text + "}\n"
}

fn mermaid(pipelines: &[Pipeline]) -> String {
    let plain = |c: char| c.is_alphanumeric() || " _-.".contains(c);
    let escape = |c: char| if plain(c) { c.into() } else { format!("#{};", u32::from(c)) };
    let escaped = |text: &str| text.chars().map(escape).collect::<String>();
    let mut text = "flowchart LR\n".to_owned();
    for (number, pipeline) in pipelines.iter().enumerate() {
        text += &format!("  subgraph p{number}[\"{}\"]\n", escaped(&pipeline.name));
        for (stage, planned) in pipeline.stages.iter().enumerate() {
            let (name, caption) = (escaped(&planned.name), planned.caption());
            text += &format!("    p{number}s{stage}[\"{name}<br>{caption}\"]\n");
        }
        let edge = |(from, to)| format!("    p{number}s{from} --> p{number}s{to}\n");
        text.extend(edges(pipeline).map(edge));
        text += "  end\n";
    }
    text
}
