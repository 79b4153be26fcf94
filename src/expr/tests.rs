use proptest::prelude::*;

use super::*;
use crate::testing::seeded;

fn formula(text: &str) -> Formula {
    let expr: Expr = text.parse().unwrap();
    expr.bind(|name| ["x", "y"].iter().position(|v| *v == name).map(Term::Variable)).unwrap()
}

#[test]
fn operators_group_as_in_mathematics() {
    for (text, value) in [
        ("1 + 2 * 3", 7.0),
        ("-x ^ 2", -9.0),
        ("2 ^ x ^ 2", 512.0),
        ("2 ^ -1 * 4", 2.0),
        ("12 / x / 2", 2.0),
        ("10 - x - 2", 5.0),
        ("not x > 4 and x < 4 or 0", 1.0),
        ("min(5, x, 4) + max(1_000, 1e2)", 1003.0),
    ] {
        assert_eq!(formula(text).eval(&[3.0]), value, "{text}");
    }
}

#[test]
fn constants_follow_decimal_arithmetic() {
    for (text, value) in
        [("0.1 + 0.05", 0.15), ("0.3 / 0.1", 3.0), ("0.35 * 180", 63.0), ("1 - 0.999", 0.001)]
    {
        assert_eq!(formula(text).as_number(), Some(value), "{text}");
    }
}

#[test]
fn rounding_gives_the_decimal_answer() {
    for thousandths in 1..1000i64 {
        let g = thousandths as f64 / 1000.0;
        let [floor, ceil, rest] = ["floor(G * x)", "ceil(G * x)", "floor(x - G * x)"]
            .map(|text| formula(&text.replace('G', &g.to_string())));
        for count in (0..400).chain([1000, 123_000, 999_999_000]) {
            let (x, product) = ([count as f64], thousandths * count);
            assert_eq!(floor.eval_whole(&x), Ok(product / 1000), "{g} × {count}");
            assert_eq!(ceil.eval_whole(&x), Ok((product + 999) / 1000), "{g} × {count}");
            assert_eq!(rest.eval_whole(&x), Ok((1000 * count - product) / 1000), "{g} × {count}");
        }
    }
    assert_eq!(formula("floor(1 / 49 * x)").eval(&[49.0]), 1.0);
    assert_eq!(formula("floor(0.3333333333333 * x)").eval(&[3.0]), 0.0);
    assert!(formula("0.07 * x <= 7").holds(&[100.0]));
}

#[test]
fn mistakes_name_their_remedy() {
    for (text, remedy) in [
        ("0,05", "decimal point"),
        ("−1", "typographic minus"),
        ("I = 0", "`==`"),
        ("x ** 2", "`^`"),
        ("2 x", "an operator"),
        ("log(x)", "ln(x)"),
        ("1 < x < 2", "do not chain"),
        ("1e999", "finite"),
        (".nan", "NaN"),
        (&"(".repeat(10_000), "limit"),
        (&"x+".repeat(10_000), "limit"),
    ] {
        let error = text.parse::<Expr>().unwrap_err().to_string();
        assert!(error.contains(remedy), "{error}");
    }
}

#[test]
fn a_false_guard_wins() {
    for (text, value) in [
        ("(x + y > 0) * 2 * x * y / (x + y)", 0.0),
        ("x * y / (x + y) * (x + y > 0)", 0.0),
        ("x * (x > 0) / x / y", 0.0),
        ("3 + -(2 * (x > 0)) * ln(x)", 3.0),
        ("((x > 0) * x + (y > 0) * y) / (x + y)", 0.0),
        ("(1 - (x == 0)) / x + (not y == 0) * sqrt(y - 1)", 0.0),
        ("exp((x > 0 and y / x > 1) * (1 / x))", 1.0),
        ("max(1, (x > 0) * y / x) + floor((x > 0) * y / x)", 1.0),
        ("(x > 0) * y / x < 0.5", 1.0),
        ("1 + (x > 0) * y / x and (x == 0 or 1 / x)", 1.0),
    ] {
        assert_eq!(formula(text).eval(&[0.0, 0.0]), value, "{text}");
        assert_eq!(formula(text).eval_whole(&[0.0, 0.0]), Ok(value as i64), "{text}");
        assert_eq!(formula(text).derivative(&1).eval(&[0.0, 0.0]), 0.0, "{text}");
        let expr: Expr = text.parse().unwrap();
        assert_eq!(expr.value(|_| Some(0.0)), Ok(value), "{text}");
        assert!(expr.has_guard(), "{text}");
    }
    for text in
        ["x * y / (x + y)", "(x == 0) * y / x", "((x > 0) + y) / x", "(x > 0) * y / (x > 0)"]
    {
        assert!(formula(text).eval(&[0.0, 0.0]).is_nan(), "{text}");
    }
    assert!(!formula("(x > 5) * x * y / 100 + x / y").has_guard());
}

#[test]
fn a_value_that_is_not_finite_names_its_cause_and_remedy() {
    let why = |text| formula(text).why_not_finite(&[0.0, 1000.0], &["x".into(), "y".into()]);
    for (text, cause, remedy) in [
        ("1 + x * y / (x + x * y)", "`x * y / (x + x * y)` is 0/0", "`(x + x * y > 0)`"),
        ("2 * (1 / (y - 1000))", "`1 / (y - 1000)` divides by zero", "`(y - 1000 != 0)`"),
        ("exp(y) / (1 + exp(y))", "`exp(y)` overflows", "`min`"),
        ("x * ln(x)", "logarithm of 0", "`(x > 0)`"),
        ("(x > 0) / x + sqrt(5 - y)", "square root of a negative number, -995", "`(5 - y >= 0)`"),
        ("(x - 1) ^ 0.5", "fractional power", "`(x - 1 >= 0)`"),
    ] {
        let why = why(text).unwrap();
        assert!(why.contains(cause) && why.contains(remedy), "{why}");
    }
    assert_eq!(why("exp(-1 / x)"), None);
}

fn expressions(unary: &'static [Unary], binary: &'static [Binary]) -> BoxedStrategy<Expr> {
    let leaf = prop_oneof![
        (-40..40).prop_map(|n| Term::Number(f64::from(n) / 8.0)),
        "[xy]".prop_map(Term::Variable),
    ];
    leaf.prop_recursive(4, 24, 2, move |inner| {
        prop_oneof![
            (prop::sample::select(unary), inner.clone()).prop_map(|(op, a)| match (op, a) {
                (Unary::Neg, Term::Number(x)) => Term::number(-x),
                (_, a) => Term::Unary(op, Box::new(a)),
            }),
            (prop::sample::select(binary), inner.clone(), inner)
                .prop_map(|(op, a, b)| Term::Binary(op, Box::new(a), Box::new(b))),
        ]
    })
    .boxed()
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn no_text_panics(text in r"([-+*/^()<>=!,._e0-9 ]|x|β|−|not|and|min|exp|\PC){0,24}") {
        if let Ok(expr) = text.parse::<Expr>() {
            prop_assert_eq!(expr.to_string().parse::<Expr>(), Ok(expr));
        }
    }

    #[test]
    fn printing_round_trips(expr in {
        use {Binary::*, Unary::*};
        expressions(&[Neg, Not, Exp, Floor], &[Add, Sub, Mul, Div, Pow, Min, Lt, Eq, And, Or])
    }) {
        prop_assert_eq!(expr.to_string().parse::<Expr>(), Ok(expr));
    }

    #[test]
    fn derivatives_match_finite_differences(
        expr in {
            use {Binary::*, Unary::*};
            expressions(&[Neg, Exp, Ln, Sqrt, Abs], &[Add, Sub, Mul, Div, Pow, Min, Max])
        },
        x in 0.5..3.0,
        y in 0.5..3.0,
    ) {
        let f = formula(&expr.to_string());
        let slope = |h: f64| (f.eval(&[x + h, y]) - f.eval(&[x - h, y])) / (2.0 * h);
        let (exact, scale) = (f.derivative(&0).eval(&[x, y]), 1.0 + f.eval(&[x, y]).abs());
        // Differences mean something only where the function is smooth and finite.
        if (slope(1e-4) - slope(1e-5)).abs() < 1e-6 * scale && exact.is_finite() {
            prop_assert!((exact - slope(1e-5)).abs() < 1e-5 * scale, "{expr}: {exact}");
        }
    }
}

#[test]
fn sums_and_computed_subscripts_print_as_they_parse() {
    for (text, printed) in [
        ("sum_b(C_a_b*I_b)/2", "sum_b(C_a_b * I_b) / 2"),
        ("sum_a_b(x)", "sum_a(sum_b(x))"),
        ("I_a_(k+1)_new - C_(1)_(j_(2))", "I_a_(k + 1)_new - C_(1)_(j_(2))"),
    ] {
        assert_eq!(text.parse::<Template>().unwrap().to_string(), printed);
        assert!(text.parse::<Expr>().is_err());
    }
    assert!("I_(1) _a".parse::<Template>().is_err());
}
