//! Text to [`Expr`], by precedence climbing.

use std::str::FromStr;

use super::print::{NEG, NOT};
use super::term::{Binary, Expr, Term, Unary};

/// Deep enough for a sum of hundreds of terms, shallow enough for recursion on any thread.
const MAX_DEPTH: usize = 400;
const MAX_LENGTH: usize = 100_000;

const FUNCTIONS: [Unary; 6] =
    [Unary::Exp, Unary::Ln, Unary::Sqrt, Unary::Abs, Unary::Floor, Unary::Ceil];

/// Longer symbols come before their prefixes.
const OPERATORS: [Binary; 13] = {
    use Binary::*;
    [Le, Ge, Eq, Ne, Lt, Gt, Add, Sub, Mul, Div, Pow, And, Or]
};

/// What is wrong with an expression, and what to write instead.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct ParseError(String);

fn fail<T>(message: impl Into<String>) -> Result<T, ParseError> {
    Err(ParseError(message.into()))
}

fn in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Whether `text` can name a parameter or a species.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(in_name)
        && !["and", "or", "not"].contains(&text)
}

/// A finite number, written as `100`, `100.0`, `1e2`, `+100` or `1_00`.
pub fn parse_number(text: &str) -> Option<f64> {
    let text = text.trim();
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    if digits.is_empty() || number_length(digits) != digits.len() || digits.starts_with('_') {
        return None;
    }
    text.replace('_', "").parse::<f64>().ok().filter(|x| x.is_finite()).map(|x| x + 0.0)
}

fn number_length(text: &str) -> usize {
    let run = |from: usize, extra: &[u8]| {
        let part = |b: &u8| b.is_ascii_digit() || extra.contains(b);
        from + text.bytes().skip(from).take_while(part).count()
    };
    let end = run(0, b"._");
    let Some(exponent) = text[end..].strip_prefix(['e', 'E']) else { return end };
    let digits = end + 1 + usize::from(exponent.starts_with(['+', '-']));
    if run(digits, b"") > digits { run(digits, b"") } else { end }
}

impl FromStr for Expr {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Expr, ParseError> {
        if text.len() > MAX_LENGTH {
            return fail(format!("the expression is longer than the limit of {MAX_LENGTH} bytes"));
        }
        let mut parser = Parser { text, rest: text.trim_start(), nesting: 0 };
        let (expr, _) = parser.expression(0)?;
        if parser.rest.is_empty() { Ok(expr) } else { parser.unexpected("an operator") }
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    nesting: usize,
}

/// A subtree and its depth.
type Parsed = Result<(Expr, usize), ParseError>;

fn within_depth(depth: usize) -> Result<usize, ParseError> {
    if depth <= MAX_DEPTH {
        return Ok(depth);
    }
    fail(format!("the expression is nested deeper than the limit of {MAX_DEPTH}"))
}

fn join(op: Binary, a: (Expr, usize), b: (Expr, usize)) -> Parsed {
    let depth = within_depth(a.1.max(b.1) + 1)?;
    Ok((Term::Binary(op, Box::new(a.0), Box::new(b.0)), depth))
}

fn wrap(op: Unary, (a, depth): (Expr, usize)) -> Parsed {
    match (op, a) {
        (Unary::Neg, Term::Number(x)) => Ok((Term::number(-x), depth)),
        (_, a) => Ok((Term::Unary(op, Box::new(a)), within_depth(depth + 1)?)),
    }
}

impl<'a> Parser<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let (token, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        token
    }

    fn word(&self) -> &'a str {
        &self.rest[..self.rest.find(|c| !in_name(c)).unwrap_or(self.rest.len())]
    }

    fn sees(&self, symbol: &str) -> bool {
        if symbol.starts_with(in_name) {
            self.word() == symbol
        } else {
            self.rest.starts_with(symbol)
        }
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.sees(symbol) && !self.take(symbol.len()).is_empty()
    }

    fn close(&mut self) -> Result<(), ParseError> {
        if self.eat(")") { Ok(()) } else { self.unexpected("`)`") }
    }

    /// Parses the operators that bind at least as tightly as `least`.
    fn expression(&mut self, least: u8) -> Parsed {
        self.nesting = within_depth(self.nesting + 1)?;
        let mut left = self.operand()?;
        let mut compared = false;
        while let Some(op) = OPERATORS.into_iter().find(|op| self.sees(op.symbol())) {
            if op.precedence() < least {
                break;
            }
            if self.sees("**") {
                return fail("`**` is not an operator: write powers with `^`");
            }
            if compared && op.is_comparison() {
                return fail("comparisons do not chain: write `a < b and b < c`");
            }
            compared = op.is_comparison();
            self.eat(op.symbol());
            let right = self.expression(op.precedence() + u8::from(op != Binary::Pow))?;
            left = join(op, left, right)?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Parsed {
        if self.eat("-") {
            wrap(Unary::Neg, self.expression(NEG)?)
        } else if self.eat("+") {
            self.expression(NEG)
        } else if self.eat("not") {
            wrap(Unary::Not, self.expression(NOT)?)
        } else if self.eat("(") {
            let inner = self.expression(0)?;
            self.close().map(|()| inner)
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            self.number()
        } else if is_name(self.word()) {
            let name = self.take(self.word().len());
            if self.eat("(") { self.call(name) } else { Ok((Term::Variable(name.into()), 1)) }
        } else {
            self.unexpected("a number, a name or `(`")
        }
    }

    fn number(&mut self) -> Parsed {
        let special = self.rest.to_lowercase();
        if special.starts_with(".nan") || special.starts_with(".inf") {
            return fail("NaN and infinity are not allowed: write a finite number");
        }
        let token = self.take(number_length(self.rest));
        match parse_number(token) {
            Some(x) => Ok((Term::Number(x), 1)),
            None => fail(format!("`{token}` is not a finite number")),
        }
    }

    fn call(&mut self, name: &str) -> Parsed {
        let mut arguments = vec![self.expression(0)?];
        while self.eat(",") {
            arguments.push(self.expression(0)?);
        }
        self.close()?;
        let count = arguments.len();
        let first = arguments.remove(0);
        if let Some(op) = [Binary::Min, Binary::Max].into_iter().find(|op| op.symbol() == name) {
            if count < 2 {
                return fail(format!("`{name}` takes two or more arguments"));
            }
            return arguments.into_iter().try_fold(first, |a, b| join(op, a, b));
        }
        match FUNCTIONS.into_iter().find(|op| op.symbol() == name) {
            Some(op) if count == 1 => wrap(op, first),
            Some(_) => fail(format!("`{name}` takes one argument, not {count}")),
            None if name == "log" => {
                fail("`log` could mean any base: write `ln(x)` or `ln(x) / ln(10)`")
            }
            None => fail(format!(
                "unknown function `{name}`: there are exp, ln, sqrt, abs, min, max, floor and ceil; \
                 for a product write `{name} * (…)`"
            )),
        }
    }

    fn unexpected<T>(&self, wanted: &str) -> Result<T, ParseError> {
        let before = &self.text[..self.text.len() - self.rest.len()];
        let Some(c) = self.rest.chars().next() else {
            return fail(format!("the expression ends where {wanted} should follow"));
        };
        let digit = |c: char| c.is_ascii_digit();
        fail(match c {
            ',' if before.ends_with(digit) && self.rest[1..].starts_with(digit) => {
                "a comma in a number is ambiguous: write a decimal point (0.05) \
                 and no thousands separator (8000 or 8_000)"
                    .into()
            }
            '−' | '–' | '—' | '‐' | '‑' => {
                format!("`{c}` is a typographic minus: write a plain `-`")
            }
            '“' | '”' | '„' | '‘' | '’' | '«' | '»' => {
                format!("`{c}` is a typographic quote: remove it, or write a plain `\"`")
            }
            '×' | '·' | '⋅' => format!("`{c}` is not an operator: write `*`"),
            '≤' | '≥' | '≠' => format!("`{c}` is not an operator: write `<=`, `>=` or `!=`"),
            '=' => "`=` is not an operator: compare with `==`".into(),
            '&' | '|' | '!' => format!("`{c}` is not an operator: write `and`, `or` or `not`"),
            '%' => "`%` is not allowed: write a fraction, such as 0.05 for 5%".into(),
            _ if before.trim().is_empty() => format!("expected {wanted}, found `{c}`"),
            _ => format!("expected {wanted} after `{}`, found `{c}`", before.trim()),
        })
    }
}
