//! A sheet of an `.xlsx` workbook, as rows of cells. Numbers come as stored, not as shown.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::dialect::{DecimalMark, Dialect};
use super::row::{TextRow, trimmed};
use crate::expr::format_number;
use crate::text::{quoted, suggest};

/// A few bytes of a zip file can stand for more than memory holds.
const MAX_UNPACKED: u128 = 4 << 30;

/// Excel has no more columns.
const MAX_COLUMNS: u32 = 1 << 14;

pub struct Workbook<'a> {
    book: Xlsx<Cursor<&'a [u8]>>,
    sheet: String,
}

fn unreadable(cause: XlsxError) -> String {
    format!("it is no .xlsx workbook that can be read ({cause}): save the sheet as .xlsx or CSV")
}

impl<'a> Workbook<'a> {
    /// Opens the named sheet, or else the only one that is visible and holds anything.
    pub fn open(bytes: &'a [u8], sheet: Option<&str>) -> Result<Workbook<'a>, String> {
        let zip = zip::ZipArchive::new(Cursor::new(bytes)).ok();
        if zip.and_then(|zip| zip.decompressed_size()).is_some_and(|size| size > MAX_UNPACKED) {
            return Err(format!("it unpacks to more than the limit of {} GiB", MAX_UNPACKED >> 30));
        }
        let mut book = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
        let mut all = book.sheets_metadata().to_vec();
        all.retain(|sheet| sheet.typ == SheetType::WorkSheet);
        if let Some(wanted) = sheet {
            let names = || all.iter().map(|sheet| &sheet.name);
            let found =
                names().find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
            let unknown = || format!("it has no sheet `{wanted}`: {}", suggest(wanted, names()));
            return Ok(Workbook { book, sheet: found.ok_or_else(unknown)?.clone() });
        }
        let mut filled = Vec::new();
        for sheet in all.into_iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
            let mut reader = book.worksheet_cells_reader(&sheet.name).map_err(unreadable)?;
            let mut cells = std::iter::from_fn(|| reader.next_cell().transpose());
            if cells.any(|cell| !cell.is_ok_and(|cell| *cell.get_value() == DataRef::Empty)) {
                filled.push(sheet.name);
            }
        }
        match &filled[..] {
            [] => Err("it is no .xlsx workbook with a sheet that holds anything".into()),
            [only] => Ok(Workbook { book, sheet: only.clone() }),
            [first, ..] => Err(format!(
                "it has the sheets {}: choose one, as in `sheet: {first}`",
                quoted(&filled)
            )),
        }
    }

    /// The rows that hold anything, each up to its last value. Their lines are the sheet's rows.
    pub fn rows(
        &mut self,
        dialect: &Dialect,
        doubts: &mut Vec<String>,
    ) -> Result<impl Iterator<Item = Result<TextRow, String>>, String> {
        let (first, mut is_doubted) = (dialect.header.unwrap_or(1), dialect.decimal.is_some());
        let merged = self.book.merge_cells_by_sheet_name(&self.sheet).map_err(unreadable)?;
        let mut tall =
            merged.iter().filter(|area| area.start.0 < area.end.0 && line_of(area.start) >= first);
        doubts.extend(tall.next().map(|area| {
            let (from, to) = (address(area.start), address(area.end));
            format!("the cells {from} to {to} are merged, and only the first has a value: unmerge and fill them")
        }));
        let mut reader = self.book.worksheet_cells_reader(&self.sheet).map_err(unreadable)?;
        let mut next_cell = move || loop {
            let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? else {
                return Ok(None);
            };
            if line_of(cell.pos) < first {
                continue;
            } else if cell.pos.1 >= MAX_COLUMNS {
                return Err(format!("it has more than {MAX_COLUMNS} columns"));
            } else if cell.value == DataRef::Empty && cell.formula.is_some() {
                return Err(format!(
                    "the formula in {} was never computed: open the workbook in a spreadsheet program, and save it",
                    address(cell.pos)
                ));
            }
            let text = text(&cell.value, dialect.decimal);
            let is_text = matches!(cell.value, DataRef::String(_) | DataRef::SharedString(_));
            if is_text
                && !is_doubted
                && matches!(DecimalMark::readings(&text), [Some(a), Some(b)] if a != b)
            {
                is_doubted = true;
                doubts.push(format!(
                    "`{text}` in {} is text, and as a number it is read with a decimal point: write \
                     `decimal: point` to confirm that, or `decimal: comma`",
                    address(cell.pos)
                ));
            }
            if !text.is_empty() {
                return Ok(Some((cell.pos, text)));
            }
        };
        let mut cells = std::iter::from_fn(move || next_cell().transpose()).fuse().peekable();
        Ok(std::iter::from_fn(move || {
            let mut row = TextRow::default();
            while let Some(cell) = cells.next_if(|cell| {
                row.line == 0 || cell.as_ref().is_ok_and(|(at, _)| line_of(*at) == row.line)
            }) {
                let (at, text) = match cell {
                    Ok(cell) => cell,
                    Err(cause) => return Some(Err(cause)),
                };
                row.line = line_of(at);
                row.cells.resize(row.cells.len().max(at.1 as usize + 1), String::new());
                row.cells[at.1 as usize] = text;
            }
            (row.line > 0).then_some(Ok(row))
        }))
    }
}

fn line_of((row, _): (u32, u32)) -> usize {
    row as usize + 1
}

/// As in `B3`.
fn address(at: (u32, u32)) -> String {
    let places = std::iter::successors(Some(at.1), |column| (column / 26).checked_sub(1));
    let letters = Vec::from_iter(places.map(|column| char::from(b'A' + (column % 26) as u8)));
    format!("{}{}", String::from_iter(letters.iter().rev()), line_of(at))
}

/// The cell as a text file with this decimal mark would have it.
fn text(value: &DataRef, mark: Option<DecimalMark>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(n) => n.to_string(),
        DataRef::Float(x) if mark == Some(DecimalMark::Comma) => {
            format_number(*x).replace('.', ",")
        }
        DataRef::Float(x) => format_number(*x),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::SharedString(text) => trimmed(text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            trimmed(text).into()
        }
        DataRef::DateTime(moment) => instant(moment),
        DataRef::Error(error) => error.to_string(),
    }
}

/// A date as in ISO 8601, with its time if it has one. Times of day and durations have no date.
fn instant(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        let sign = if moment.as_f64() < 0.0 { "-" } else { "" };
        let seconds = (moment.as_f64().abs() * 86_400.0).round() as u64;
        return format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
