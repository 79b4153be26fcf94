//! `init`: the files of a new project.

use std::path::PathBuf;

use clap::Args;

use super::terminal::Success;
use crate::files::write_atomically;
use crate::pipeline::{BUILT_IN_MODELS, SCHEMAS};

macro_rules! pipelines {
    ($($name:literal),*) => {
        [$((concat!("pipelines/", $name, ".yaml"),
            include_str!(concat!("../../pipelines/", $name, ".yaml")))),*]
    };
}

const PAPER: &[(&str, &str)] =
    &pipelines!["fig1", "fig2", "fig3", "fig4", "fig5", "fig6", "fig7", "fig8", "fig9", "fig10"];
const STARTER: (&str, &str) =
    ("pipelines/starter.yaml", include_str!("../../pipelines/examples/starter.yaml"));

const GIT_ATTRIBUTES: &str = "\
# Keys and locks hold the hashes of these bytes, so git may not change their line endings.
/pipelines/** -text
/results/** -text
";

#[derive(Args)]
pub struct InitArgs {
    /// Where to write them
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Write all ten of the paper's pipelines, and not only Figure 3
    #[arg(long)]
    paper: bool,
}

pub fn init(args: &InitArgs) -> Success {
    let paper = PAPER.iter().filter(|(path, _)| args.paper || path.ends_with("fig3.yaml"));
    let mut files: Vec<(String, String)> =
        paper.map(|&(path, text)| (path.into(), text.into())).collect();
    // The starter is one folder further down among the examples.
    files.push((STARTER.0.into(), STARTER.1.replace("../../schemas", "../schemas")));
    files.extend(
        BUILT_IN_MODELS.map(|(name, text)| (format!("pipelines/models/{name}.yaml"), text.into())),
    );
    files.extend(SCHEMAS.map(|(name, text)| (format!("schemas/{name}"), text.into())));
    files.push((".gitattributes".into(), GIT_ATTRIBUTES.into()));
    for (name, text) in files {
        let path = args.folder.join(&name);
        match path.symlink_metadata() {
            Ok(_) if std::fs::read(&path).is_ok_and(|found| found == text.as_bytes()) => {}
            Ok(_) => tracing::warn!("kept {name}, which is there already"),
            Err(_) => {
                write_atomically(&path, text.as_bytes())?;
                tracing::info!("wrote {name}");
            }
        }
    }
    let starter = args.folder.join(STARTER.0).display().to_string();
    tracing::info!("next: sispipe run {}", starter.trim_start_matches("./"));
    Ok(true)
}
