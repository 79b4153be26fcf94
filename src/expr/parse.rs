//! Text to [`Template`] and [`Expr`], by precedence climbing.

use std::str::FromStr;

use super::print::{NEG, NOT};
use super::template::{NamePart, Symbol, Template};
use super::term::{Binary, Expr, Term, Unary};

/// Deep enough for a sum of hundreds of terms, shallow enough for recursion on any thread.
const MAX_DEPTH: usize = 400;
const MAX_LENGTH: usize = 100_000;

const FUNCTIONS: [Unary; 8] = [
    Unary::Exp,
    Unary::Ln,
    Unary::Sqrt,
    Unary::Abs,
    Unary::Floor,
    Unary::Ceil,
    Unary::Sin,
    Unary::Cos,
];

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
        text.parse::<Template>()?.plain().or_else(|symbol| {
            fail(format!(
                "`{symbol}` cannot stand here: sums and computed subscripts belong in a model \
                 or in `params`"
            ))
        })
    }
}

impl FromStr for Template {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Template, ParseError> {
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
type Parsed = Result<(Template, usize), ParseError>;

fn within_depth(depth: usize) -> Result<usize, ParseError> {
    if depth <= MAX_DEPTH {
        return Ok(depth);
    }
    fail(format!("the expression is nested deeper than the limit of {MAX_DEPTH}"))
}

fn join(op: Binary, a: (Template, usize), b: (Template, usize)) -> Parsed {
    let depth = within_depth(a.1.max(b.1) + 1)?;
    Ok((Term::Binary(op, Box::new(a.0), Box::new(b.0)), depth))
}

fn wrap(op: Unary, (a, depth): (Template, usize)) -> Parsed {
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
            self.named()
        } else {
            self.unexpected("a number, a name or `(`")
        }
    }

    /// What begins with a word: a name, a call or a sum.
    fn named(&mut self) -> Parsed {
        let name = self.take(self.word().len());
        if !self.eat("(") {
            Ok((Term::Variable(Symbol::Name(name.into())), 1))
        } else if let Some(stem) = name.strip_suffix('_') {
            self.computed(stem)
        } else if let Some(indices) = name.strip_prefix("sum_") {
            self.sum(indices)
        } else {
            self.call(name)
        }
    }

    /// The rest of `I_(k + 1)_a`, after its first bracket.
    fn computed(&mut self, stem: &str) -> Parsed {
        let (mut parts, mut deepest) = (NamePart::split(stem), 0);
        loop {
            let (position, depth) = self.expression(0)?;
            parts.push(NamePart::Position(position));
            deepest = deepest.max(depth);
            let goes_on = self.rest.starts_with(")_");
            self.close()?;
            if !goes_on {
                break;
            }
            parts.extend(NamePart::split(&self.take(self.word().len())[1..]));
            if parts.last() != Some(&NamePart::Word(String::new())) || !self.eat("(") {
                break;
            }
            parts.pop();
        }
        Ok((Term::Variable(Symbol::Computed(parts)), within_depth(deepest + 1)?))
    }

    /// The rest of `sum_a(…)`, or of `sum_a_b(…)`, which is one sum within another.
    fn sum(&mut self, indices: &str) -> Parsed {
        let body = self.expression(0)?;
        self.close()?;
        indices.rsplit('_').try_fold(body, |(body, depth), index| {
            let sum = Symbol::Sum { index: index.into(), body: Box::new(body) };
            Ok((Term::Variable(sum), within_depth(depth + 1)?))
        })
    }

    fn number(&mut self) -> Parsed {
        let special: String = self.rest.chars().take(4).flat_map(char::to_lowercase).collect();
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
        if name == Binary::Mod.symbol() {
            let Ok([divisor]) = <[_; 1]>::try_from(arguments) else {
                return fail(format!("`mod` takes two arguments, not {count}"));
            };
            return join(Binary::Mod, first, divisor);
        }
        match FUNCTIONS.into_iter().find(|op| op.symbol() == name) {
            Some(op) if count == 1 => wrap(op, first),
            Some(_) => fail(format!("`{name}` takes one argument, not {count}")),
            None if name == "log" => {
                fail("`log` could mean any base: write `ln(x)` or `ln(x) / ln(10)`")
            }
            None if name == "sum" => fail("a sum names its index: write `sum_a(…)`"),
            None => fail(format!(
                "unknown function `{name}`: there are exp, ln, sqrt, abs, min, max, floor, ceil, \
                 sin, cos and mod; for a product write `{name} * (…)`"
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
            '[' if before.ends_with(in_name) => {
                "a subscript follows an underscore: write `I_a`, or `I_(a + 1)`".into()
            }
            '%' => "`%` is not allowed: write a fraction, such as 0.05 for 5%".into(),
            _ if before.trim().is_empty() => format!("expected {wanted}, found `{c}`"),
            _ => format!("expected {wanted} after `{}`, found `{c}`", before.trim()),
        })
    }
}
