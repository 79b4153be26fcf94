//! The conventions of a delimited text file, and numbers as spreadsheets show them: `1.5`,
//! `1,5`, `1 234,5`, `1,234.5`, `−2e3`, `15%`.

use serde::Deserialize;

use crate::formats::encoding::NamedEncoding;

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[repr(u8)]
pub enum Delimiter {
    #[serde(alias = ",")]
    Comma = b',',
    #[serde(alias = ";")]
    Semicolon = b';',
    #[serde(alias = "\t")]
    Tab = b'\t',
    #[serde(alias = "|")]
    Bar = b'|',
    #[serde(alias = " ")]
    Space = b' ',
}

/// The mark before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Decimal"))]
pub enum DecimalMark {
    /// As in 1,234.5.
    #[serde(rename = "point", alias = ".")]
    Point,
    /// As in 1.234,5.
    #[serde(rename = "comma", alias = ",")]
    Comma,
}

impl DecimalMark {
    /// The value of a cell under this mark. The other mark, a space or an apostrophe may part the
    /// thousands, but only in groups of three.
    pub fn read(self, cell: &str) -> Option<f64> {
        // Most cells are words or plain numbers, and a large file has millions.
        if !cell.starts_with(|c: char| c.is_ascii_digit() || "+-−.,".contains(c)) {
            return None;
        }
        if self == DecimalMark::Point || !cell.contains('.') {
            match cell.parse::<f64>() {
                Ok(x) if x.is_normal() || cell == "0" => return Some(x),
                _ => {}
            }
        }
        let (mark, other) = if self == DecimalMark::Point { ('.', ',') } else { (',', '.') };
        let (cell, shift) = cell.strip_suffix('%').map_or((cell, 0), |rest| (rest.trim_end(), 2));
        let (sign, unsigned) = match cell.strip_prefix(['-', '−']) {
            Some(rest) => ("-", rest),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let exponent = i64::from(exponent.replace('−', "-").parse::<i32>().ok()?) - shift;
        let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
        let parts_thousands = |c: char| c == other || c.is_whitespace() || c == '\'' || c == '’';
        let groups: Vec<_> = whole.split(parts_thousands).collect();
        let well_grouped = groups.len() == 1
            || (1..=3).contains(&groups[0].len())
                && !whole.starts_with('0')
                && groups[1..].iter().all(|group| group.len() == 3)
                && unsigned == mantissa;
        let whole = groups.concat();
        let all_digits = whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit());
        // Shifting the exponent keeps 7% the same number as 0.07, which dividing would not.
        let plain = || format!("{sign}{whole}.{fraction}e{exponent}").parse().ok();
        (well_grouped && all_digits).then(plain)?
    }

    /// The value of a cell under a point, and under a comma.
    pub fn readings(cell: &str) -> [Option<f64>; 2] {
        [DecimalMark::Point, DecimalMark::Comma].map(|mark| mark.read(cell))
    }

    /// The mark, if only one gives a reading.
    pub fn shown_by(readings: [Option<f64>; 2]) -> Option<DecimalMark> {
        match readings {
            [Some(_), None] => Some(DecimalMark::Point),
            [None, Some(_)] => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    /// The mark to take for a `cell` such as `1.234`, if no number in its file shows it. Where
    /// commas part the cells it is the point, and with semicolons it is often not.
    pub fn assumed(cell: &str, delimiter: Option<u8>) -> Option<DecimalMark> {
        (!cell.contains(',') && delimiter != Some(b';')).then_some(DecimalMark::Point)
    }
}

pub fn is_number(cell: &str) -> bool {
    DecimalMark::Point.read(cell).or_else(|| DecimalMark::Comma.read(cell)).is_some()
}

/// Whether a cell among numbers says that there is no value, or none that a table can hold.
pub fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 11] =
        ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—"];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word)) || is_infinite(cell)
}

pub fn is_infinite(cell: &str) -> bool {
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    ["inf", "infinity"].iter().any(|word| unsigned.eq_ignore_ascii_case(word))
}

/// What becomes of a row without any value.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(rename_all = "snake_case")]
pub enum EmptyRows {
    Keep,
    Skip,
}

/// What is known of a file's layout. The rest is detected.
#[derive(Clone, Debug, Default)]
pub struct Dialect {
    /// A space stands for any run of spaces.
    pub delimiter: Option<u8>,
    pub decimal: Option<DecimalMark>,
    /// The line of the header, from 1.
    pub header: Option<usize>,
    /// The columns to keep as text, whatever they hold.
    pub text: Vec<String>,
    /// The columns that are numbers, although that changes what some cell says.
    pub numbers: Vec<String>,
    pub dates: Vec<String>,
    /// How those are written, as for `strptime`.
    pub date_format: Option<String>,
    pub encoding: Option<NamedEncoding>,
    /// That of a workbook.
    pub sheet: Option<String>,
    /// Whether a row that starts with `#` and a space is a comment.
    pub comments: Option<bool>,
    pub empty_rows: Option<EmptyRows>,
    /// Whether the header leaves out the first column.
    pub row_names: Option<bool>,
    /// A program wrote it, so words among numbers are no slip: they make a column text.
    pub by_program: bool,
}

impl Dialect {
    /// A doubt with its `remedy`. The outputs of a program have no keys that could settle it.
    pub(super) fn doubt(&self, cause: &str, remedy: &str) -> String {
        let remedy = if self.by_program {
            "to keep it as it is, write Parquet, with codes as text"
        } else {
            remedy
        };
        format!("{cause}: {remedy}")
    }
}
