//! From columns of text to columns of numbers, truth values, dates or text.

use itertools::Itertools;

use super::dialect::{DecimalMark, is_infinite, is_missing};
use super::grid::{Lines, TextTable};
use super::imported::{Remarks, is_listed, require_named};
use super::{Dialect, dates};
use crate::table::{Cell, CompactColumn, CompactTable, NOISE, Type};
use crate::text::shortened;

/// Every whole number below 2^53 is an f64.
const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

/// How much of a cell a doubt quotes.
const SHOWN: usize = 40;

/// What a column's cells show, before its type is chosen.
#[derive(Default)]
struct Survey {
    is_numeric: bool,
    /// That of the first cell which only one mark makes a number.
    mark: Option<DecimalMark>,
    /// Before that, the first row whose number depends on the mark.
    open: Option<usize>,
}

struct TextColumn<'a> {
    name: &'a str,
    cells: CompactColumn,
    lines: &'a Lines,
    dialect: &'a Dialect,
}

pub fn typed(
    TextTable { delimiter, names, columns, lines }: TextTable,
    dialect: &Dialect,
    remarks: &mut Remarks,
) -> Result<CompactTable, String> {
    require_named("text", &dialect.text, &names)?;
    let column = |(name, cells)| TextColumn { name, cells, lines: &lines, dialect };
    let columns = names.iter().map(String::as_str).zip(columns).map(column).collect_vec();
    let surveys = columns.iter().map(TextColumn::survey).collect_vec();
    let marks = surveys.iter().filter(|survey| survey.is_numeric).filter_map(|survey| survey.mark);
    let elsewhere = marks.dedup().exactly_one().ok();
    // Keys hold the warnings in their order, and that about the last row is the last.
    let about_rows = std::mem::take(&mut remarks.warnings);
    let mut table = CompactTable::default();
    for (column, survey) in columns.into_iter().zip(surveys) {
        let name = column.name;
        let values = if is_listed(name, &dialect.dates) {
            let place = |row| format!("on line {}", lines.of(row));
            dates::read(name, &column.cells, dialect, &place, &mut remarks.doubts)?
        } else if survey.is_numeric {
            // A workbook's own numbers are spelt with a point, unless a mark is given.
            let own = delimiter.is_none().then_some(DecimalMark::Point);
            let mark = match dialect.decimal.or(own).or(survey.mark).or(elsewhere) {
                Some(mark) => mark,
                None => column.unshown_mark(survey.open, delimiter, &mut remarks.warnings)?,
            };
            column.numbers(mark, remarks)?
        } else {
            column.words()
        };
        table.0.push((name.to_owned(), values));
    }
    remarks.warnings.extend(about_rows);
    Ok(table)
}

/// The digits of a cell that has nothing else, apart from a sign.
fn digits(text: &str) -> Option<&str> {
    Some(text.strip_prefix(['-', '+']).unwrap_or(text))
        .filter(|rest| rest.bytes().all(|b| b.is_ascii_digit()))
}

/// Whether `x` is another whole number than `text`, however a program might write it out.
pub fn loses_digits(text: &str, x: f64) -> bool {
    x.abs() >= EXACT_LIMIT
        && digits(text).is_some_and(|digits| {
            let (digits, x) = (digits.trim_start_matches('0'), x.abs());
            digits != format!("{x}") && digits != format!("{x:.0}")
        })
}

/// Whether `x` does not say all that `text` does, as a code's zeros in front.
fn is_changed(text: &str, x: f64) -> bool {
    let has_zeros = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let mantissa = || text.split(['e', 'E']).next().unwrap_or_default();
    has_zeros || !x.is_finite() || x == 0.0 && mantissa().contains(|c| matches!(c, '1'..='9'))
}

/// Gives a column that came with a type, as from Parquet, the one that is asked for.
pub fn retype(
    name: &str,
    column: &mut CompactColumn,
    dialect: &Dialect,
    remarks: &mut Remarks,
) -> Result<(), String> {
    let (place, is_text) = (|row| format!("in row {}", row + 1), column.kind == Type::Text);
    let are_numbers = is_listed(name, &dialect.numbers);
    if is_listed(name, &dialect.dates) {
        *column = dates::read(name, column, dialect, &place, &mut remarks.doubts)?;
    } else if is_listed(name, &dialect.text) && !is_text {
        let mut texts = CompactColumn::of(Type::Text, []);
        for cell in column.cells() {
            texts.push((cell != Cell::Null).then(|| cell.to_string()).as_deref().into());
        }
        (*column, remarks.is_revised) = (texts, true);
    } else if are_numbers && is_text {
        let mark = dialect.decimal.unwrap_or(DecimalMark::Point);
        let number = |(row, cell): (usize, Cell)| match cell.text().filter(|text| !is_missing(text))
        {
            None => Ok(Cell::Null),
            Some(text) => mark.read(text).map(Cell::float).ok_or_else(|| {
                format!("`{text}` {}, in the column `{name}`, is not a number", place(row))
            }),
        };
        let cells = column.cells().enumerate().map(number);
        *column = cells.process_results(|cells| CompactColumn::of(Type::Float, cells))?;
    } else if !are_numbers {
        remarks.doubts.extend(too_close(name, column, dialect));
    }
    Ok(())
}

/// The `cause` of a doubt about a column's type, with the keys that settle it.
fn type_doubt(cause: &str, name: &str, dialect: &Dialect) -> String {
    let keep = format!("write `text: [{name}]` to keep the column as it is");
    dialect.doubt(cause, &format!("{keep}, or `numbers: [{name}]` to confirm that"))
}

/// A doubt about two integers that differ by no more than [`NOISE`], as long identifiers may.
fn too_close(name: &str, integers: &CompactColumn, dialect: &Dialect) -> Option<String> {
    let reach = |n: i64| NOISE * (n as f64).abs();
    let all =
        integers.cells().filter_map(|cell| if let Cell::Int(n) = cell { Some(n) } else { None });
    let long = all.filter(|n| reach(*n) >= 1.0).sorted_unstable().dedup();
    let (a, b) = long.tuple_windows().find(|(a, b)| *b as f64 - *a as f64 <= reach(*a))?;
    let cause = format!(
        "{a} and {b}, in the column `{name}`, count as one number where rows are grouped or matched"
    );
    Some(type_doubt(&cause, name, dialect))
}

impl TextColumn<'_> {
    fn texts(&self) -> impl Iterator<Item = &str> {
        self.cells.cells().map(|cell| cell.text().unwrap_or_default())
    }

    /// The cells with a value, and their rows.
    fn entries(&self) -> impl Iterator<Item = (usize, &str)> {
        self.texts().enumerate().filter(|(_, text)| !is_missing(text))
    }

    fn place(&self, row: usize, text: &str) -> String {
        let (text, line) = (shortened(text, SHOWN), self.lines.of(row));
        format!("`{text}` on line {line}, in the column `{}`,", self.name)
    }

    fn survey(&self) -> Survey {
        let Dialect { text, dates, numbers: listed, by_program, decimal, .. } = self.dialect;
        let (mut survey, mut numbers, mut words) = (Survey::default(), 0, 0);
        if is_listed(self.name, text) || is_listed(self.name, dates) {
            return survey;
        }
        for (row, text) in self.entries() {
            let is_number = match (decimal.filter(|_| *by_program), survey.mark) {
                (Some(mark), _) => mark.read(text).is_some(),
                (None, Some(mark)) if mark.read(text).is_some() => true,
                (None, shown) => {
                    let [point, comma] = DecimalMark::readings(text);
                    survey.mark = shown.or(DecimalMark::shown_by([point, comma]));
                    survey.open = survey.open.or((point != comma).then_some(row));
                    point.or(comma).is_some()
                }
            };
            if is_number { numbers += 1 } else { words += 1 }
        }
        let allowed = if *by_program { 0 } else { numbers };
        Survey { is_numeric: words <= allowed || is_listed(self.name, listed), ..survey }
    }

    /// The decimal mark of a column, where no number in the file shows it.
    fn unshown_mark(
        &self,
        open: Option<usize>,
        delimiter: Option<u8>,
        warnings: &mut Vec<String>,
    ) -> Result<DecimalMark, String> {
        let Some((row, text)) = open.and_then(|row| self.texts().enumerate().nth(row)) else {
            return Ok(DecimalMark::Point);
        };
        let Some(mark) = DecimalMark::assumed(text, delimiter) else {
            return Err(format!(
                "{} could have a fraction or thousands: write `decimal: point` or `decimal: comma`",
                self.place(row, text)
            ));
        };
        // Tabs are used with either mark.
        if delimiter == Some(b'\t') {
            warnings.push(format!(
                "the point in `{text}`, in the column `{}`, is read as a decimal mark: write \
                 `decimal: point` to confirm that, or `decimal: comma` if it parts thousands",
                self.name
            ));
        }
        Ok(mark)
    }

    /// Integers if all are whole, so that the spelling of a number changes nothing. Digits that
    /// no number can hold are an identifier's, and stay text.
    fn numbers(self, mark: DecimalMark, remarks: &mut Remarks) -> Result<CompactColumn, String> {
        let mut floats = CompactColumn::of(Type::Float, []);
        let mut integers = Some(CompactColumn::of(Type::Int, []));
        let (mut changed, mut rounded) = (None, None);
        for (row, text) in self.texts().enumerate() {
            let (mut float, mut integer) = (Cell::Null, Some(Cell::Null));
            if !is_missing(text) {
                let x = mark.read(text).ok_or_else(|| self.not_a_number(row, text, mark))?;
                let is_whole = x.fract() == 0.0 && x.abs() < EXACT_LIMIT;
                float = Cell::float(x);
                integer = if is_whole { Some(x as i64) } else { text.parse().ok() }.map(Cell::Int);
                changed = changed.or_else(|| is_changed(text, x).then_some((row, text, float)));
                rounded = rounded.or_else(|| loses_digits(text, x).then_some((row, text, float)));
            } else if is_infinite(text) {
                changed = changed.or(Some((row, text, float)));
            }
            floats.push(float);
            integers = integers.zip(integer).map(|(mut all, cell)| {
                all.push(cell);
                all
            });
        }
        let integers = integers.filter(|_| self.entries().next().is_some());
        let rounded = rounded.filter(|_| integers.is_none());
        if !is_listed(self.name, &self.dialect.numbers) {
            if rounded.is_some() && self.entries().all(|(_, text)| digits(text).is_some()) {
                remarks.is_revised = true;
                let cells = self.texts().map(|text| (!is_missing(text)).then_some(text).into());
                return Ok(CompactColumn::of(Type::Text, cells));
            }
            remarks.doubts.extend(changed.or(rounded).map(|found| self.doubt(found)));
            remarks
                .doubts
                .extend(integers.iter().filter_map(|all| too_close(self.name, all, self.dialect)));
        }
        Ok(integers.unwrap_or(floats))
    }

    fn doubt(&self, (row, text, cell): (usize, &str, Cell)) -> String {
        let value = if cell == Cell::Null { "no value".into() } else { cell.to_string() };
        type_doubt(
            &format!("{} is read as {value}", self.place(row, text)),
            self.name,
            self.dialect,
        )
    }

    fn not_a_number(&self, row: usize, text: &str, mark: DecimalMark) -> String {
        let fault = match mark {
            _ if DecimalMark::readings(text) == [None; 2] => format!(
                "is not a number, unlike its neighbours: mend or empty the cell, \
                 or keep the column as text with `text: [{}]`",
                self.name
            ),
            DecimalMark::Point => "has a decimal comma, where a point is in use: \
                                   mend the cell, or write `decimal: comma`"
                .into(),
            DecimalMark::Comma => "has a decimal point, where a comma is in use: \
                                   mend the cell, or write `decimal: point`"
                .into(),
        };
        format!("{} {fault}", self.place(row, text))
    }

    fn words(self) -> CompactColumn {
        let truth = |cell: &str| cell.to_lowercase().parse::<bool>().ok();
        let all_truths = self.entries().all(|(_, text)| truth(text).is_some());
        if all_truths && !is_listed(self.name, &self.dialect.text) {
            return CompactColumn::of(Type::Bool, self.texts().map(|text| truth(text).into()));
        }
        let cells = self.texts().map(|text| (!text.is_empty()).then_some(text).into());
        CompactColumn::of(Type::Text, cells)
    }
}
