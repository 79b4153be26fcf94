//! MathML to expressions, with function definitions written out.

use std::f64::consts::{E, PI};

use super::formulas::{Budget, MAX_DEPTH, only_if, too_large, variable};
use super::xml::XmlElement;
use crate::collections::SortedMap;
use crate::diagnostic::{Checked, Diagnostic, refuse};
use crate::expr::{Binary, Expr, Term, Unary};
use crate::formats::yaml::Spanned;
use crate::model::TIME;

/// The value that SBML Level 3 fixes, which is that of CODATA 2006.
const AVOGADRO: f64 = 6.02214179e23;
const SYMBOLS: &str = "http://www.sbml.org/sbml/symbols/";

/// What each id stands for.
pub type Symbols = SortedMap<String, Expr>;

pub struct MathMl<'a> {
    /// The `functionDefinition` of each id.
    functions: SortedMap<&'a str, &'a XmlElement>,
    /// The functions that are being written out.
    calls: Vec<&'a str>,
    depth: usize,
    pub budget: Budget,
}

impl<'a> MathMl<'a> {
    pub fn new(definitions: &'a [XmlElement]) -> Checked<MathMl<'a>> {
        let functions = definitions.iter().map(|f| Ok((f.required("id")?, f)));
        let functions = functions.collect::<Result<_, Diagnostic>>()?;
        Ok(MathMl { functions, calls: Vec::new(), depth: 0, budget: Budget::default() })
    }

    /// The `math` of an element. An id is looked up in each of the `scopes` in turn.
    pub fn read(&mut self, owner: &'a XmlElement, scopes: &[&Symbols]) -> Checked<Spanned<Expr>> {
        Ok(Spanned { value: self.term(content(owner)?, scopes)?, span: owner.span })
    }

    fn term(&mut self, element: &'a XmlElement, scopes: &[&Symbols]) -> Checked<Expr> {
        if self.depth > MAX_DEPTH {
            return too_large(element.span, &format!("{MAX_DEPTH} levels"));
        }
        self.depth += 1;
        let term = match (element.name.as_str(), &element.children[..]) {
            ("apply", [operator, operands @ ..]) => self.apply(operator, operands, scopes),
            ("piecewise", pieces) => self.piecewise(element, pieces, scopes),
            ("semantics", [inner]) => self.term(inner, scopes),
            _ => leaf(element, scopes),
        }?;
        self.depth -= 1;
        self.budget.admit(term, element.span)
    }

    fn apply(
        &mut self,
        operator: &'a XmlElement,
        operands: &'a [XmlElement],
        scopes: &[&Symbols],
    ) -> Checked<Expr> {
        let mut values = Vec::new();
        for (index, operand) in operands.iter().enumerate() {
            let names = (operator.name.as_str(), operand.name.as_str());
            values.push(match (names, &operand.children[..]) {
                (("root", "degree") | ("log", "logbase"), [inner]) if index == 0 => {
                    self.term(inner, scopes)?
                }
                _ => self.term(operand, scopes)?,
            });
        }
        match operator.name.as_str() {
            "ci" => self.call(operator, values),
            _ => operate(operator, values),
        }
    }

    fn call(&mut self, name: &'a XmlElement, arguments: Vec<Expr>) -> Checked<Expr> {
        let id = name.texts[0].trim();
        let Some(definition) = self.functions.get(id) else {
            return Err(Diagnostic::unknown(name.span, "function", id, self.functions.keys()));
        };
        if self.calls.contains(&id) {
            let message = format!("the function `{id}` calls itself");
            return refuse(name.span, message, "SBML allows no recursion");
        }
        let (parameters, body) = lambda(definition)?;
        if parameters.len() != arguments.len() {
            let message = format!("the function `{id}` is given {} arguments", arguments.len());
            return refuse(name.span, message, &format!("it takes {}", parameters.len()));
        }
        self.calls.push(id);
        let value = self.term(body, &[&parameters.into_iter().zip(arguments).collect()]);
        self.calls.pop();
        value
    }

    /// The value of the first piece whose condition holds; with none, 0/0.
    fn piecewise(
        &mut self,
        whole: &XmlElement,
        pieces: &'a [XmlElement],
        scopes: &[&Symbols],
    ) -> Checked<Expr> {
        let (mut sum, mut covered) = (number(0.0), number(0.0));
        for (index, piece) in pieces.iter().enumerate() {
            let (value, condition) = match (piece.name.as_str(), &piece.children[..]) {
                ("piece", [value, condition]) => (value, truth(self.term(condition, scopes)?)),
                ("otherwise", [value]) if index + 1 == pieces.len() => (value, number(1.0)),
                _ => {
                    let help = "each `piece` holds a value and a condition; `otherwise` comes last";
                    return refuse(piece.span, "this `piecewise` is malformed", help);
                }
            };
            let first = both(Term::unary(Unary::Not, covered.clone()), condition.clone());
            let part = only_if(first, self.term(value, scopes)?);
            sum = self.budget.admit(sum + part, whole.span)?;
            covered = either(covered, condition);
        }
        Ok(sum / covered)
    }
}

/// The one element inside the `math` of `owner`.
fn content(owner: &XmlElement) -> Checked<&XmlElement> {
    match owner.child("math").map(|math| &math.children[..]) {
        Some([content]) => Ok(content),
        _ => {
            let message = format!("{} has no formula, or several", owner.label());
            refuse(owner.span, message, "give it a `math` with one element inside")
        }
    }
}

/// The parameters and the body of a function.
fn lambda(definition: &XmlElement) -> Checked<(Vec<String>, &XmlElement)> {
    let mut lambda = content(definition)?;
    while let ("semantics", [inner]) = (lambda.name.as_str(), &lambda.children[..]) {
        lambda = inner;
    }
    let name = |bound: &XmlElement| {
        Some(bound.child("ci").filter(|_| bound.name == "bvar")?.texts[0].trim().to_owned())
    };
    if let ("lambda", [bound @ .., body]) = (lambda.name.as_str(), &lambda.children[..])
        && let Some(parameters) = bound.iter().map(name).collect()
    {
        return Ok((parameters, body));
    }
    let help = "write a `lambda` with a `bvar` for each argument, and then the body";
    refuse(lambda.span, format!("{} is malformed", definition.label()), help)
}

fn leaf(element: &XmlElement, scopes: &[&Symbols]) -> Checked<Expr> {
    Ok(match element.name.as_str() {
        "cn" => literal(element)?,
        "ci" => {
            let id = element.texts[0].trim();
            let known = scopes.iter().flat_map(|scope| scope.keys());
            let meaning = scopes.iter().find_map(|scope| scope.get(id));
            meaning.cloned().ok_or_else(|| Diagnostic::unknown(element.span, "id", id, known))?
        }
        "csymbol" if symbol(element) == "time" => variable(TIME),
        "csymbol" if symbol(element) == "avogadro" => number(AVOGADRO),
        "true" => number(1.0),
        "false" => number(0.0),
        "pi" => number(PI),
        "exponentiale" => number(E),
        "infinity" => number(f64::INFINITY),
        "notanumber" => number(f64::NAN),
        _ => return unsupported(element),
    })
}

fn literal(element: &XmlElement) -> Checked<Expr> {
    let parse = |text: &str| element.parse_number(text).map(number);
    let kind = element.attribute("type").unwrap_or("real");
    match (kind, &element.texts[..], element.attribute("base").unwrap_or("10")) {
        ("real" | "integer" | "double", [text], "10") => parse(text),
        ("e-notation", [digits, power], "10") => {
            parse(&format!("{}e{}", digits.trim(), power.trim()))
        }
        ("rational", [above, below], "10") => Ok(parse(above)? / parse(below)?),
        _ => {
            let help = "write a decimal number; `e-notation` and `rational` have one `<sep/>`";
            refuse(element.span, format!("this `cn` of type `{kind}` cannot be read"), help)
        }
    }
}

fn symbol(element: &XmlElement) -> &str {
    let url = element.attribute("definitionURL").unwrap_or_default();
    url.strip_prefix(SYMBOLS).unwrap_or(url)
}

fn unsupported<T>(element: &XmlElement) -> Checked<T> {
    let message = match element.name.as_str() {
        "csymbol" => format!("the csymbol `{}` is not supported", symbol(element)),
        name => format!("the MathML `{name}` is not supported in this form"),
    };
    let help = "formulas may hold arithmetic, powers, logarithms, `sin` and its kin, rounding, \
                conditions and `piecewise`, each with its usual operands";
    refuse(element.span, message, help)
}

fn operate(operator: &XmlElement, values: Vec<Expr>) -> Checked<Expr> {
    use Binary::*;
    let name = operator.name.as_str();
    let join = |op: Binary| move |a, b| Term::binary(op, a, b);
    let chain = |op, values: &[Expr]| {
        let links = values.windows(2).map(|pair| join(op)(pair[0].clone(), pair[1].clone()));
        fold(links.collect(), 1.0, &both)
    };
    let truths = |values: Vec<Expr>| values.into_iter().map(truth).collect();
    let value = match (name, &values[..]) {
        ("plus", _) => Some(fold(values, 0.0, &join(Add))),
        ("times", _) => Some(fold(values, 1.0, &join(Mul))),
        ("and", _) => Some(fold(truths(values), 1.0, &both)),
        ("or", _) => Some(fold(truths(values), 0.0, &either)),
        ("xor", _) => Some(fold(truths(values), 0.0, &join(Ne))),
        ("min", [_, ..]) => Some(fold(values, 0.0, &join(Min))),
        ("max", [_, ..]) => Some(fold(values, 0.0, &join(Max))),
        ("eq", [_, _, ..]) => Some(chain(Eq, &values)),
        ("lt", [_, _, ..]) => Some(chain(Lt, &values)),
        ("leq", [_, _, ..]) => Some(chain(Le, &values)),
        ("gt", [_, _, ..]) => Some(chain(Gt, &values)),
        ("geq", [_, _, ..]) => Some(chain(Ge, &values)),
        (_, [x]) => of_one(name, x.clone()),
        (_, [a, b]) => of_two(name, a.clone(), b.clone()),
        _ => None,
    };
    value.map_or_else(|| unsupported(operator), Ok)
}

fn of_one(name: &str, x: Expr) -> Option<Expr> {
    let [exp, ln, sqrt] =
        [Unary::Exp, Unary::Ln, Unary::Sqrt].map(|op| move |x: Expr| Term::unary(op, x));
    let (one, two) = (|| number(1.0), || number(2.0));
    let square = |x: &Expr| Term::binary(Binary::Pow, x.clone(), two());
    Some(match name {
        "minus" => -x,
        "not" => Term::unary(Unary::Not, x),
        "abs" => Term::unary(Unary::Abs, x),
        "floor" => Term::unary(Unary::Floor, x),
        "ceiling" => Term::unary(Unary::Ceil, x),
        "exp" => exp(x),
        "ln" => ln(x),
        "root" => sqrt(x),
        "log" => of_two("log", number(10.0), x)?,
        "factorial" => {
            let n = x.as_number().filter(|n| n.fract() == 0.0 && (0.0..=170.0).contains(n))?;
            number((1..=n as u32).map(f64::from).product())
        }
        "sin" => Term::unary(Unary::Sin, x),
        "cos" => Term::unary(Unary::Cos, x),
        "tan" => of_one("sin", x.clone())? / of_one("cos", x)?,
        "cot" => of_one("cos", x.clone())? / of_one("sin", x)?,
        "sec" => one() / of_one("cos", x)?,
        "csc" => one() / of_one("sin", x)?,
        "sinh" => (exp(x.clone()) - exp(-x)) / two(),
        "cosh" => (exp(x.clone()) + exp(-x)) / two(),
        "tanh" => one() - two() / (exp(two() * x) + one()),
        "csch" => one() / of_one("sinh", x)?,
        "sech" => one() / of_one("cosh", x)?,
        "coth" => one() / of_one("tanh", x)?,
        "arcsinh" => ln(sqrt(square(&x) + one()) + x),
        "arccosh" => ln(sqrt(square(&x) - one()) + x),
        "arctanh" => ln((one() + x.clone()) / (one() - x)) / two(),
        "arccsch" => of_one("arcsinh", one() / x)?,
        "arcsech" => of_one("arccosh", one() / x)?,
        "arccoth" => of_one("arctanh", one() / x)?,
        _ => return None,
    })
}

/// For `root` and `log`, `a` is the degree or the base.
fn of_two(name: &str, a: Expr, b: Expr) -> Option<Expr> {
    Some(match name {
        "minus" => a - b,
        "divide" => a / b,
        "power" => Term::binary(Binary::Pow, a, b),
        "neq" => Term::binary(Binary::Ne, a, b),
        "implies" => either(Term::unary(Unary::Not, a), truth(b)),
        "root" if a.as_number() == Some(2.0) => Term::unary(Unary::Sqrt, b),
        "root" => Term::binary(Binary::Pow, b, number(1.0) / a),
        "log" => Term::unary(Unary::Ln, b) / Term::unary(Unary::Ln, a),
        // It rounds towards zero.
        "quotient" => {
            let ratio = a / b;
            let part =
                |round, side| Term::unary(round, Term::binary(side, ratio.clone(), number(0.0)));
            part(Unary::Floor, Binary::Max) + part(Unary::Ceil, Binary::Min)
        }
        "rem" => a.clone() - b.clone() * of_two("quotient", a, b)?,
        _ => return None,
    })
}

/// Joins from the left, but long lists in groups, which keeps the tree shallow.
fn fold(mut terms: Vec<Expr>, empty: f64, join: &impl Fn(Expr, Expr) -> Expr) -> Expr {
    const GROUP: usize = 16;
    while terms.len() > 1 {
        let mut rest = terms.into_iter();
        terms = std::iter::from_fn(|| rest.by_ref().take(GROUP).reduce(join)).collect();
    }
    terms.pop().unwrap_or(number(empty))
}

fn number(x: f64) -> Expr {
    Term::number(x)
}

/// A number as a condition, as Level 3 Version 2 allows.
fn truth(x: Expr) -> Expr {
    if x.is_condition() { x } else { Term::binary(Binary::Ne, x, number(0.0)) }
}

fn both(a: Expr, b: Expr) -> Expr {
    connect(Binary::And, 1.0, a, b)
}

fn either(a: Expr, b: Expr) -> Expr {
    connect(Binary::Or, 0.0, a, b)
}

/// Joins two conditions. A constant one is either `neutral` or decides.
fn connect(op: Binary, neutral: f64, a: Expr, b: Expr) -> Expr {
    match (a, b) {
        (Term::Number(x), other) | (other, Term::Number(x)) => {
            if x == neutral {
                other
            } else {
                number(x)
            }
        }
        (a, b) => Term::binary(op, a, b),
    }
}
