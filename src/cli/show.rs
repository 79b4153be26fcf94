//! `show`: a published table, in aligned columns.

use std::path::{Path, PathBuf};

use clap::Args;

use super::args::OutArg;
use super::terminal::{Success, print};
use crate::error::Error;
use crate::expr::format_number;
use crate::files;
use crate::numeric::significant;
use crate::table::{Cell, Column, Table, Type, read_parquet};
use crate::text::{counted, suggest};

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
    /// The most rows to print
    #[arg(long, value_name = "N", default_value_t = 100)]
    rows: usize,
    #[command(flatten)]
    out: OutArg,
}

pub fn show(args: &ShowArgs) -> Success {
    let path = locate(args)?;
    let table = std::fs::read(&path).and_then(|bytes| read_parquet(bytes.into()));
    let table =
        table.map_err(|cause| Error::usage(format!("cannot read {}: {cause}", path.display())))?;
    if let Some(name) = args.columns.iter().find(|name| table.column(name).is_none()) {
        return Err(Error::usage(format!(
            "unknown column `{name}`: {}",
            suggest(name, table.names())
        )));
    }
    let table =
        table.select(|name| args.columns.is_empty() || args.columns.iter().any(|c| c == name));
    print(&render(&table, args.rows)).map(|()| true)
}

fn locate(args: &ShowArgs) -> Result<PathBuf, Error> {
    let given = &args.table;
    let extension = given.extension().unwrap_or_default();
    let stem = given.file_stem().unwrap_or_default();
    let (folder, name) = match &args.stage {
        _ if extension == "parquet" || extension == "csv" => {
            return Ok(given.with_extension("parquet"));
        }
        stage if extension == "yaml" || extension == "yml" => {
            (args.out.out.join(stem), stage.as_deref())
        }
        Some(stage) => {
            (args.out.out.join(given.file_name().unwrap_or_default()), Some(stage.as_str()))
        }
        None => match given.parent().and_then(Path::file_name) {
            Some(pipeline) => {
                (args.out.out.join(pipeline), given.file_name().and_then(|name| name.to_str()))
            }
            None => (args.out.out.join(given), None),
        },
    };
    let paths = files::list(&folder)?;
    let tables: Vec<_> = paths
        .iter()
        .filter_map(|path| path.file_name()?.to_str()?.strip_suffix(".parquet"))
        .collect();
    match name {
        Some(name) if tables.contains(&name) => Ok(folder.join(format!("{name}.parquet"))),
        _ if tables.is_empty() => {
            Err(Error::usage(format!("{} has no tables: run the pipeline first", folder.display())))
        }
        Some(name) => Err(Error::usage(format!(
            "{} has no table `{name}`: {}",
            folder.display(),
            suggest(name, tables)
        ))),
        None => Err(Error::usage(format!("name a table too: {}", suggest("", tables)))),
    }
}

fn render(table: &Table, limit: usize) -> String {
    let rows = table.rows().min(limit);
    let lay_out = |column: &Column| {
        let cells = column.values.cells().take(rows).map(text);
        let lines: Vec<_> = [printable(&column.name)].into_iter().chain(cells).collect();
        let width = lines.iter().map(|line| line.chars().count()).max().unwrap_or_default();
        let is_text = column.values.kind() == Type::Text;
        lines
            .iter()
            .map(|line| if is_text { format!("{line:<width$}") } else { format!("{line:>width$}") })
            .collect()
    };
    let columns: Vec<Vec<String>> = table.columns().iter().map(lay_out).collect();
    let line = |row: usize| {
        columns
            .iter()
            .map(|column| column[row].as_str())
            .collect::<Vec<_>>()
            .join("  ")
            .trim_end()
            .to_owned()
            + "\n"
    };
    let mut out: String = (0..=rows).map(line).collect();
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
