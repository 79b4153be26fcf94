//! Typeset text: characters with their slant, size and height, measured and wrapped.

use std::fmt;
use std::ops::Add;

use super::font;
use crate::numeric::significant;

/// A piece of text, ready to draw.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct Label(pub(super) Vec<Glyph>);

/// A character and how it is set. Lengths are in ems of the label's font size.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) struct Glyph {
    pub character: char,
    pub italic: bool,
    pub size: f64,
    /// The height of its baseline.
    pub rise: f64,
    /// Space before it; negative where a superscript stands over a subscript.
    pub shift: f64,
}

impl Glyph {
    pub const UPRIGHT: Glyph =
        Glyph { character: ' ', italic: false, size: 1.0, rise: 0.0, shift: 0.0 };

    /// `character`, set like this glyph. What XML cannot hold becomes a space.
    pub fn with(self, character: char) -> Glyph {
        let unprintable = (character.is_control() && character != '\n')
            || matches!(character, '\u{fffe}' | '\u{ffff}');
        let character = if unprintable { ' ' } else { character };
        Glyph { character, italic: self.italic && font::has(character, true), ..self }
    }

    /// The setting of a superscript or subscript of this glyph.
    pub fn script(self, above: bool) -> Glyph {
        let rise = self.rise + self.size * if above { 0.42 } else { -0.2 };
        Glyph { size: self.size * 0.75, rise, ..self }
    }

    fn width(&self) -> f64 {
        self.shift + self.size * font::advance(self.character, self.italic)
    }
}

pub(super) fn width(glyphs: &[Glyph]) -> f64 {
    glyphs.iter().map(Glyph::width).sum()
}

impl Label {
    /// The most characters that a label shows.
    pub const MAX_LENGTH: usize = 400;

    /// Text as it stands, with no markup; cut short with an ellipsis past [`Label::MAX_LENGTH`].
    pub fn plain(text: &str) -> Label {
        let mut glyphs: Vec<_> =
            text.chars().take(Label::MAX_LENGTH + 1).map(|c| Glyph::UPRIGHT.with(c)).collect();
        if let Some(last) = glyphs.get_mut(Label::MAX_LENGTH) {
            last.character = '…';
        }
        Label(glyphs)
    }

    /// A number to at most `digits` significant digits, with a true minus sign and exponent.
    pub fn number(value: f64, digits: usize) -> Label {
        let text = format!("{:e}", significant(value, digits));
        let decimal = text.split_once('e').and_then(|(mantissa, exponent)| {
            let decimals = mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len());
            let exponent: i32 = exponent.parse().ok()?;
            Some((mantissa.replace('.', "").parse().ok()?, exponent - decimals as i32, exponent))
        });
        match decimal {
            Some((units, power, exponent)) if Label::is_plain(exponent) => {
                Label::decimal(units, power)
            }
            Some((units, power, exponent)) => Label::scientific(units, power, exponent),
            None => Label::plain(&text),
        }
    }

    /// Whether numbers of the order 10^`exponent` read well without an exponent.
    pub(super) fn is_plain(exponent: i32) -> bool {
        (-4..=5).contains(&exponent)
    }

    /// `units` × 10^`power`, written out in full.
    pub(super) fn decimal(units: i64, power: i32) -> Label {
        let sign = if units < 0 { "−" } else { "" };
        let zeros = power.unsigned_abs() as usize;
        let digits = units.unsigned_abs();
        Label::plain(&if units == 0 {
            "0".to_owned()
        } else if power >= 0 {
            format!("{sign}{digits}{}", "0".repeat(zeros))
        } else {
            let digits = format!("{digits:0width$}", width = zeros + 1);
            let (whole, decimals) = digits.split_at(digits.len() - zeros);
            format!("{sign}{whole}.{decimals}")
        })
    }

    /// `units` × 10^`power`, written as a multiple of 10^`exponent`.
    pub(super) fn scientific(units: i64, power: i32, exponent: i32) -> Label {
        let factor = Label::decimal(units, power - exponent);
        if units == 0 { factor } else { factor + "×" + Label::power_of_ten(exponent) }
    }

    pub(super) fn power_of_ten(exponent: i32) -> Label {
        let raised = Glyph::UPRIGHT.script(true);
        let digits = Label::decimal(exponent.into(), 0).0;
        Label::plain("10") + Label(digits.iter().map(|g| raised.with(g.character)).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The width in ems.
    pub(super) fn width(&self) -> f64 {
        width(&self.0)
    }

    /// Lines no wider than `limit` ems, broken at spaces where there are any.
    pub(super) fn wrap(&self, limit: f64) -> Vec<Label> {
        let mut lines = Vec::new();
        for mut rest in self.0.split(|glyph| glyph.character == '\n') {
            while !rest.is_empty() {
                let mut used = 0.0;
                let overflow = rest.iter().position(|glyph| {
                    used += glyph.width();
                    used > limit + 1e-9
                });
                let space = |at: usize| rest[..=at].iter().rposition(|g| g.character == ' ');
                let end = overflow.map_or(rest.len(), |at| space(at).unwrap_or(at).max(1));
                lines.push(Label(rest[..end].to_vec()));
                let spaces = rest[end..].iter().take_while(|g| g.character == ' ').count();
                rest = &rest[end + spaces..];
            }
        }
        lines
    }
}

impl Add for Label {
    type Output = Label;

    fn add(mut self, other: Label) -> Label {
        self.0.extend(other.0);
        self
    }
}

impl Add<&str> for Label {
    type Output = Label;

    fn add(self, text: &str) -> Label {
        self + Label::plain(text)
    }
}

/// The characters alone.
impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|glyph| write!(f, "{}", glyph.character))
    }
}
