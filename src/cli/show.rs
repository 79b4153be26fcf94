//! `show`: a published table, in aligned columns.

use std::path::{Path, PathBuf};

use clap::Args;
use itertools::Itertools;

use super::args::OutArg;
use super::terminal::{Success, print};
use crate::error::{Error, Result};
use crate::expr::format_number;
use crate::files;
use crate::numeric::significant;
use crate::runner;
use crate::table::{Cell, Column, Table, Type, read_parquet, write_csv};
use crate::text::{counted, suggest};

const ROWS_SHOWN: usize = 100;

#[derive(Args)]
pub struct ShowArgs {
    /// A Parquet file, PIPELINE/STAGE, or a pipeline followed by STAGE
    #[arg(value_name = "TABLE")]
    table: PathBuf,
    /// A stage of that pipeline, or STAGE.DETAIL
    stage: Option<String>,
    /// Only these columns
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    columns: Vec<String>,
    /// The most rows to print [default: 100, or all with --csv]
    #[arg(long, value_name = "N")]
    rows: Option<usize>,
    /// Print CSV, with every digit
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    out: OutArg,
}

pub fn show(args: &ShowArgs) -> Success {
    let path = locate(args)?;
    let table = std::fs::read(&path).and_then(|bytes| read_parquet(bytes.into()));
    let table =
        table.map_err(|cause| Error::usage(format!("cannot read {}: {cause}", path.display())))?;
    if let Some(name) = args.columns.iter().find(|name| table.column(name).is_none()) {
        let help = suggest(name, table.names());
        return Err(Error::usage(format!("unknown column `{name}`: {help}")));
    }
    let pipeline = Some(&*args.table).filter(|given| is_pipeline(given));
    for caveat in runner::caveats(&path, pipeline)? {
        tracing::warn!("{} {caveat}", path.display());
    }
    let table =
        table.select(|name| args.columns.is_empty() || args.columns.iter().any(|c| c == name));
    if !args.csv {
        return print(&render(&table, args.rows.unwrap_or(ROWS_SHOWN))).map(|()| true);
    }
    let mut text = Vec::new();
    write_csv(&table.take(0..args.rows.unwrap_or(usize::MAX).min(table.rows())), &mut text)?;
    print(&crate::text::printable(&String::from_utf8_lossy(&text))).map(|()| true)
}

fn is_pipeline(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "yaml" || extension == "yml")
}

fn locate(args: &ShowArgs) -> Result<PathBuf> {
    let given = &args.table;
    let extension = given.extension().unwrap_or_default();
    let (pipeline, name) = match args.stage.as_deref() {
        _ if extension == "parquet" || extension == "csv" => {
            return Ok(given.with_extension("parquet"));
        }
        stage if is_pipeline(given) => (given.file_stem(), stage),
        Some(stage) => (given.file_name(), Some(stage)),
        None => match given.parent().and_then(Path::file_name) {
            Some(pipeline) => (Some(pipeline), given.file_name().and_then(|name| name.to_str())),
            None => (Some(given.as_os_str()), None),
        },
    };
    let folder = args.out.out.join(pipeline.unwrap_or_default());
    let (paths, shown) = (files::list(&folder)?, folder.display());
    let names = paths.iter().filter_map(|path| path.file_name()?.to_str());
    let tables: Vec<_> = names.filter_map(|name| name.strip_suffix(".parquet")).collect();
    let mut candidates =
        name.into_iter().flat_map(|name| [name.to_owned(), format!("{name}.partial")]);
    if let Some(found) = candidates.find(|name| tables.contains(&&**name)) {
        return Ok(folder.join(found + ".parquet"));
    }
    Err(Error::usage(match name {
        _ if tables.is_empty() => format!("{shown} has no tables: run the pipeline first"),
        Some(name) => format!("{shown} has no table `{name}`: {}", suggest(name, tables)),
        None => format!("name a table too: {}", suggest("", tables)),
    }))
}

fn render(table: &Table, limit: usize) -> String {
    let rows = table.rows().min(limit);
    let lay_out = |column: &Column| {
        let cells = column.values.cells().take(rows).map(text);
        let lines: Vec<_> = [printable(&column.name)].into_iter().chain(cells).collect();
        let width = lines.iter().map(|line| line.chars().count()).max().unwrap_or_default();
        let is_text = column.values.kind() == Type::Text;
        let pad = |s| if is_text { format!("{s:<width$}") } else { format!("{s:>width$}") };
        lines.iter().map(pad).collect()
    };
    let columns: Vec<Vec<String>> = table.columns().iter().map(lay_out).collect();
    let line = |row: usize| columns.iter().map(|column| &column[row]).join("  ");
    let mut out: String = (0..=rows).map(|row| format!("{}\n", line(row).trim_end())).collect();
    if rows < table.rows() {
        out += &format!("… and {}: see --rows\n", counted(table.rows() - rows, "more row"));
    }
    out
}

fn text(cell: Cell) -> String {
    match cell {
        Cell::Null => "-".into(),
        // Seven digits are as many as the eye takes in; the CSV has them all.
        Cell::Float(x) if x.fract() != 0.0 || x.abs() >= 1e16 => format_number(significant(x, 7)),
        _ => printable(&cell.to_string()),
    }
}

/// Text from a file must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
