//! MathML and limits. What whole models mean is tested through the binary.

use super::mathml::{MathMl, Symbols};
use super::{formulas, xml};
use crate::expr::{Expr, Term};
use crate::formats::encoding;

/// The formula in `math`, over `x`, with the given function definitions.
fn read(math: &str, functions: &str) -> Result<Expr, String> {
    let text = format!("<a><b><math>{math}</math></b><c>{functions}</c></a>");
    let root = xml::parse(&text, 0).map_err(|refusal| refusal.message)?;
    let symbols = Symbols::from([("x".to_owned(), formulas::variable("x"))]);
    let formula =
        MathMl::new(root.list("c")).and_then(|mut m| m.read(&root.children[0], &[&symbols]));
    formula.map(|formula| formulas::tidy(formula.value)).map_err(|refusal| refusal.message)
}

/// The value at `x`, as an engine finds it; folding the constants must give the same.
#[track_caller]
fn value(math: &str, x: f64) -> f64 {
    let formula = read(math, "").unwrap();
    let evaluated = formula.bind(|_| Some(Term::Variable(0))).unwrap().eval(&[x]);
    let folded = formula.value(|_| Some(x)).unwrap();
    assert!(evaluated.is_nan() || (evaluated - folded).abs() <= 1e-14 * folded.abs(), "{formula}");
    evaluated
}

fn apply(operator: &str, operands: &[&str]) -> String {
    format!("<apply><{operator}/>{}</apply>", operands.concat())
}

const X: &str = "<ci> x </ci>";
const ZERO: &str = "<cn>0</cn>";
const THREE: &str = "<cn type='integer'> 3 </cn>";
const SEVEN: &str = "<cn>7.0</cn>";

#[test]
fn numbers_and_constants_have_their_values() {
    let avogadro = "<csymbol definitionURL='http://www.sbml.org/sbml/symbols/avogadro'>N</csymbol>";
    for (math, expected) in [
        ("<cn type='e-notation'> 1.1 <sep/> -2 </cn>", 0.011),
        ("<cn type='rational'>3<sep/>4</cn>", 0.75),
        ("<cn> -2.5E+3 </cn>", -2500.0),
        ("<cn>1<!-- split -->2</cn>", 12.0),
        ("<semantics><pi/><annotation>3</annotation></semantics>", std::f64::consts::PI),
        ("<exponentiale/>", std::f64::consts::E),
        ("<true/>", 1.0),
        (avogadro, 6.02214179e23),
    ] {
        assert_eq!(value(math, 0.0), expected, "{math}");
    }
}

#[test]
fn operators_take_any_number_of_operands() {
    let (degree, base) =
        (format!("<degree>{THREE}</degree>"), format!("<logbase>{THREE}</logbase>"));
    let cases: &[(&str, &[&str], f64, f64)] = &[
        ("plus", &[], 5.0, 0.0),
        ("times", &[], 5.0, 1.0),
        ("times", &[X], 5.0, 5.0),
        ("plus", &[X; 3000], 5.0, 15000.0),
        ("minus", &[X], 5.0, -5.0),
        ("minus", &[X, THREE], 5.0, 2.0),
        ("power", &[X, THREE], 5.0, 125.0),
        ("root", &[X], 25.0, 5.0),
        ("root", &[&degree, X], 27.0, 3.0),
        ("log", &[X], 1000.0, 3.0),
        ("log", &[&base, X], 81.0, 4.0),
        ("ceiling", &[X], 2.5, 3.0),
        ("factorial", &[SEVEN], 0.0, 5040.0),
        ("min", &[SEVEN, X, THREE], 5.0, 3.0),
        ("max", &[SEVEN, X, THREE], 5.0, 7.0),
        ("quotient", &[X, THREE], -7.0, -2.0),
        ("rem", &[X, THREE], -7.0, -1.0),
        ("rem", &[X, THREE], 8.0, 2.0),
        ("lt", &[THREE, X, SEVEN], 5.0, 1.0),
        ("lt", &[THREE, X, SEVEN], 7.0, 0.0),
        ("geq", &[SEVEN, X, THREE], 7.0, 1.0),
        ("eq", &[X, THREE, SEVEN], 3.0, 0.0),
        ("and", &[], 0.0, 1.0),
        ("and", &[X, THREE], 5.0, 1.0),
        ("or", &[X, ZERO], 0.0, 0.0),
        ("xor", &[X, THREE], 5.0, 0.0),
        ("xor", &[X, THREE, SEVEN], 5.0, 1.0),
        ("implies", &[X, ZERO], 5.0, 0.0),
        ("implies", &[X, ZERO], 0.0, 1.0),
        ("sinh", &[X], 0.5, libm::sinh(0.5)),
        ("sech", &[X], 0.5, 1.0 / libm::cosh(0.5)),
        ("tanh", &[X], 0.5, libm::tanh(0.5)),
        ("tanh", &[X], 1000.0, 1.0),
        ("arcsinh", &[X], 0.5, libm::asinh(0.5)),
        ("arcsech", &[X], 0.5, libm::acosh(2.0)),
        ("arccoth", &[X], 2.0, libm::atanh(0.5)),
    ];
    for &(operator, operands, x, expected) in cases {
        let found = value(&apply(operator, operands), x);
        assert!((found - expected).abs() <= 1e-14 * expected.abs(), "{operator}({x}) = {found}");
    }
}

#[test]
fn piecewise_takes_the_first_piece_that_holds() {
    let piece =
        |value: &str, low: &str| format!("<piece>{value}{}</piece>", apply("gt", &[X, low]));
    let pieces =
        piece(X, THREE) + &piece(ZERO, SEVEN) + &piece(&apply("divide", &[THREE, X]), ZERO);
    let total = format!("<piecewise>{pieces}<otherwise>{SEVEN}</otherwise></piecewise>");
    // At 0, the piece that is not taken is infinite.
    assert_eq!([9.0, 2.0, 0.0].map(|x| value(&total, x)), [9.0, 1.5, 7.0]);
    let partial = format!("<piecewise>{pieces}</piecewise>");
    assert_eq!(value(&partial, 2.0), 1.5);
    assert!(value(&partial, 0.0).is_nan());
    let plain = format!("<piecewise>{}<otherwise>{ZERO}</otherwise></piecewise>", piece(X, THREE));
    assert_eq!(read(&plain, "").unwrap().to_string(), "(x > 3) * x");
}

#[test]
fn what_cannot_be_expressed_is_named() {
    let delay = "<csymbol definitionURL='http://www.sbml.org/sbml/symbols/delay'>d</csymbol>";
    for (math, expected) in [
        (apply("arcsin", &[X]), "`arcsin`"),
        (apply("factorial", &[X]), "`factorial`"),
        (apply("divide", &[X, X, X]), "`divide`"),
        (format!("<apply>{delay}{X}{THREE}</apply>"), "csymbol `delay`"),
        ("<cn base='2'>101</cn>".into(), "`cn`"),
        ("<cn>1,5</cn>".into(), "`1,5` is not a number"),
        ("<ci>y</ci>".into(), "unknown id `y`"),
        ("<apply/>".into(), "`apply`"),
        (format!("{X}{X}"), "several"),
    ] {
        let message = read(&math, "").unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

fn call(function: usize, argument: &str) -> String {
    format!("<apply><ci>f{function}</ci>{argument}</apply>")
}

/// `f0` is the identity, and each further function has the body made from its number.
fn functions(count: usize, body: impl Fn(usize) -> String) -> String {
    let define = |n| {
        let body = if n == 0 { X.into() } else { body(n) };
        format!("<f id='f{n}'><math><lambda><bvar>{X}</bvar>{body}</lambda></math></f>")
    };
    (0..=count).map(define).collect()
}

#[test]
fn functions_that_would_blow_up_meet_a_limit() {
    let doubling = functions(60, |n| apply("plus", &[&call(n - 1, X), &call(n - 1, X)]));
    assert_eq!(read(&call(5, THREE), &doubling), Ok(Term::Number(96.0)));
    let chain = functions(1000, |n| call(n - 1, X));
    for (math, functions, expected) in [
        (call(60, X), &doubling, "terms a formula"),
        (call(60, THREE), &doubling, "terms a model"),
        (call(1000, X), &chain, "400 levels"),
        (call(1, X), &functions(1, |n| call(n, X)), "calls itself"),
        (call(1, ""), &chain, "0 arguments"),
        ("<semantics>".repeat(9999) + &"</semantics>".repeat(9999), &chain, "limit of 400"),
    ] {
        let message = read(&math, functions).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_declared_encoding_is_used() {
    let file = |label: &str, bytes: &[u8]| {
        [format!("<?xml version='1.0' encoding = '{label}'?>").as_bytes(), bytes].concat()
    };
    assert!(encoding::decode_xml(&file("Shift_JIS", b"\x95\x61")).unwrap().ends_with('病'));
    assert!(encoding::decode_xml(&file("ISO-8859-7", b"\xe2")).unwrap().ends_with('β'));
    assert!(encoding::decode_xml(&file("utf-16", "β".as_bytes())).unwrap().ends_with('β'));
    assert!(encoding::decode_xml(&file("runes", b"")).unwrap_err().contains("`runes`"));
}
