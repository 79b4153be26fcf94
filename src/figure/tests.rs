use proptest::prelude::*;

use super::geometry::{Rect, clip, distance, thin};
use super::scale::Scale;
use super::ticks::Ticks;
use super::*;

const LINE: Style = Style {
    color: Color::BLACK,
    line: Some(Dash::Solid),
    marker: None,
    open: false,
    width: None,
    opacity: None,
};

fn tick_labels(log: bool, low: f64, high: f64) -> String {
    let ticks = Ticks::new(&Scale { log, low, high }, [200.0, 0.0]);
    ticks.major.iter().map(|(_, label)| spelt(label)).collect::<Vec<_>>().join(" ")
}

/// A label with `^` before what is raised, `_` before what is lowered and `/` before an italic.
fn spelt(label: &Label) -> String {
    let mut text = String::new();
    let mut rise = 0.0;
    for glyph in &label.0 {
        if glyph.rise != rise && glyph.rise != 0.0 {
            text.push(if glyph.rise > 0.0 { '^' } else { '_' });
        }
        rise = glyph.rise;
        text.extend(glyph.italic.then_some('/').into_iter().chain([glyph.character]));
    }
    text
}

fn curve(points: impl IntoIterator<Item = [f64; 2]>, style: Style) -> Layer {
    let points = points.into_iter().map(|[x, y]| [x, y, f64::NAN]).collect();
    Layer { shape: Geom::Curve(Curve { points, ..Curve::default() }), style }
}

fn figure(panel: Panel) -> Figure {
    Figure { title: Label::default(), panels: vec![panel], columns: 1, width: 90.0, height: None }
}

fn grid(side: usize, z: impl Fn(f64, f64) -> f64) -> Grid {
    let node = |i: usize| i as f64 / (side - 1) as f64;
    let point = |k: usize| [node(k % side), node(k / side), z(node(k % side), node(k / side))];
    Grid::new(&(0..side * side).map(point).collect::<Vec<_>>()).unwrap()
}

#[test]
fn linear_ticks_are_round_decimals() {
    assert_eq!(tick_labels(false, -0.015, 0.315), "0 0.05 0.10 0.15 0.20 0.25 0.30");
    assert_eq!(tick_labels(false, -1.0, 1.0), "−1.0 −0.5 0 0.5 1.0");
    assert_eq!(tick_labels(false, 0.0, 3e-7), "0 1×10^−7 2×10^−7 3×10^−7");
    assert_eq!(tick_labels(false, 1e9, 1e9 + 2.0), "1000000000 1000000001 1000000002");
    assert_eq!(tick_labels(false, -f64::MAX, f64::MAX), "−1×10^308 0 1×10^308");
}

#[test]
fn log_ticks_suit_the_number_of_decades() {
    assert_eq!(tick_labels(true, 0.08, 1200.0), "10^−1 10^0 10^1 10^2 10^3");
    assert_eq!(tick_labels(true, 15.0, 700.0), "20 50 100 200 500");
    assert_eq!(tick_labels(true, 390.0, 810.0), "400 500 600 700 800");
    assert_eq!(
        tick_labels(true, 1e-300, 1e300),
        "10^−300 10^−200 10^−100 10^0 10^100 10^200 10^300"
    );
    let minor = Ticks::new(&Scale { log: true, low: 1.0, high: 100.0 }, [200.0, 0.0]).minor;
    assert_eq!(minor.len(), 19);
    assert!((minor[1] - std::f64::consts::LOG10_2 / 2.0).abs() < 1e-12);
}

#[test]
fn numbers_lose_their_trailing_zeros_only() {
    let spell = |x| spelt(&Label::number(x, 6));
    let all = [0.0, 0.15, -8000.0, 120_000.0, 2.5e-9, 1.0 / 3.0].map(spell);
    assert_eq!(all, ["0", "0.15", "−8000", "120000", "2.5×10^−9", "0.333333"]);
}

#[test]
fn formulas_are_set_as_in_tex() {
    let spell = |text| spelt(&Label::parse(text).unwrap());
    assert_eq!(spell(r"Time $\tau_\mathrm{ext}$"), "Time /τ_ext");
    assert_eq!(spell(r"$R_0=1-\Gamma^{-1}$"), "/R_0 = 1 − Γ^−1");
    assert_eq!(spell(r"$\ln x$, β"), "ln\u{2009}/x, β");
    assert_eq!(spelt(&Label::name("nu")), "/ν");
    assert_eq!(spelt(&Label::name("R0")), "/R_0");
    let [stacked, single] = ["$x_1^2$", "$x^2$"].map(|text| Label::parse(text).unwrap().width());
    assert!((stacked - single).abs() < 0.1);
}

#[test]
fn ordinary_text_stays_text() {
    for text in ["mean_time", "a < b & c^2", "$5 or $10", "US$5-$10", "cost in $", r"C:\new {x}"] {
        assert_eq!(Label::parse(text), Ok(Label::plain(text)));
    }
    assert_eq!(Label::parse(r"\$x\$"), Ok(Label::plain("$x$")));
}

#[test]
fn mistakes_in_formulas_are_explained() {
    let error = |text: &str| Label::parse(text).unwrap_err();
    assert!(error(r"$\lamda$").contains(r"did you mean `\lambda`?"));
    assert!(error("$x^{2$").contains("never closed"));
    assert!(error("$x^$").contains("nothing to act on"));
    assert!(error(&format!("${}x$", "{".repeat(300))).contains("deep"));
}

#[test]
fn long_labels_wrap_without_losing_a_letter() {
    let text = format!("a few short words and {}", "m".repeat(60));
    let lines = Label::plain(&text).wrap(8.0);
    assert!(lines.iter().all(|line| line.width() <= 8.0));
    assert_eq!(lines[0].to_string(), "a few short");
    let joined: String = lines.iter().map(Label::to_string).collect();
    assert_eq!(joined.replace(' ', ""), text.replace(' ', ""));
}

#[test]
fn clipping_cuts_at_the_frame_and_breaks_at_nulls() {
    let xs = [-1.0, 0.5, 0.5, f64::NAN, 0.2, 0.0, -1.0, 2.0];
    let ys = [0.5, 0.5, 2.0, 0.0, 0.2, f64::NAN, 0.0, 0.0];
    let line: [_; 8] = std::array::from_fn(|i| [xs[i], ys[i]]);
    let expected =
        [vec![[0.0, 0.5], [0.5, 0.5], [0.5, 1.0]], vec![[0.2, 0.2]], vec![[0.0, 0.0], [1.0, 0.0]]];
    let mut pieces = clip(&line);
    pieces.iter_mut().for_each(|piece| piece.dedup());
    assert_eq!(pieces.iter().map(Vec::len).collect::<Vec<_>>(), [3, 1, 2]);
    assert!(pieces.concat().iter().zip(expected.concat()).all(|(a, b)| distance(*a, b) < 1e-8));
}

#[test]
fn thinning_keeps_a_spike() {
    let line: Vec<_> = (0..100_000)
        .map(|i| [f64::from(i) / 500.0, if i == 31_415 { 90.0 } else { 1.0 }])
        .collect();
    let kept = thin(&line);
    assert!(kept.len() < 2100);
    assert!(kept.contains(&line[31_415]));
}

#[test]
fn a_contour_follows_the_level_and_stops_at_blanks() {
    let unit = [Scale { log: false, low: 0.0, high: 1.0 }; 2];
    let radius = |x: f64, y: f64| distance([x, y], [0.5, 0.5]);
    let closed = grid(41, radius).contour(0.31, &unit);
    assert_eq!(closed.len(), 1);
    assert_eq!(closed[0].first(), closed[0].last());
    assert!(closed[0].iter().all(|&[x, y]| (radius(x, y) - 0.31).abs() < 1e-3));

    let open = grid(41, |x, y| if x > 0.6 { f64::NAN } else { radius(x, y) }).contour(0.31, &unit);
    assert_eq!(open.len(), 1);
    assert!(open[0].iter().all(|&[x, _]| x <= 0.6 + 1e-12));
}

#[test]
fn uneven_cells_meet_halfway_and_scattered_points_are_no_grid() {
    let grid = Grid::new(&[[0.0, 0.0, 1.0], [2.0, 0.0, 2.0], [8.0, 0.0, 3.0]]).unwrap();
    let cells = grid.cells(0, &Scale { log: false, low: -2.0, high: 12.0 }, 14);
    let cells: String =
        cells.iter().map(|cell| cell.map_or(".".into(), |i| i.to_string())).collect();
    assert_eq!(cells, ".001111222222.");
    assert!(Grid::new(&(0..100).map(|i| [f64::from(i); 3]).collect::<Vec<_>>()).is_none());
}

/// The texts of an SVG with the place of each.
fn texts(svg: &[u8]) -> Vec<(String, [f64; 2])> {
    let document = roxmltree::Document::parse(std::str::from_utf8(svg).unwrap()).unwrap();
    let texts = document.descendants().filter(|node| node.has_tag_name("text")).map(|node| {
        let text = node.descendants().filter(|n| n.is_text()).filter_map(|n| n.text()).collect();
        (text, ["x", "y"].map(|name| node.attribute(name).unwrap().parse().unwrap()))
    });
    texts.collect()
}

#[test]
fn a_legend_avoids_the_data_or_leaves_the_frame() {
    let place = |layer: Layer| {
        let legend = vec![vec![Entry { label: Label::plain("key"), style: LINE, patch: false }]];
        let mut panel = Panel { layers: vec![layer], legend, ..Panel::default() };
        panel.axes[0].label = Label::plain("x");
        let texts = texts(&figure(panel).render().unwrap().svg);
        ["key", "x"].map(|wanted| texts.iter().find(|(text, _)| text == wanted).unwrap().1)
    };
    let [key, x] = place(curve([[0.0, 1.0], [1.0, 0.0]], LINE));
    assert!(key[0] > x[0] && key[1] < 30.0, "top right of a falling line");
    let [key, x] = place(curve([[0.0, 0.0], [1.0, 1.0]], LINE));
    assert!(key[0] < x[0] && key[1] < 30.0, "top left of a rising line");
    let [key, x] = place(curve((0..60).map(|i| [f64::from(i), f64::from(i % 2)]), LINE));
    assert!(key[1] > x[1], "under a frame that is full");
}

#[test]
fn a_label_cannot_inject_markup() {
    let attack = "</text><script>alert(\"1\")</script>&amp;]]>\u{0}\u{ffff}日";
    let rendered = Figure { title: Label::plain(attack), width: 180.0, ..figure(Panel::default()) }
        .render()
        .unwrap();
    assert_eq!(texts(&rendered.svg)[0].0, attack.replace(['\u{0}', '\u{ffff}'], " "));
    assert!(!String::from_utf8(rendered.svg).unwrap().contains("<script"));
    assert_eq!(rendered.missing_characters, ['日']);
}

#[test]
fn a_letter_stays_italic_when_the_figure_also_has_it_upright() {
    let title = Label::parse("x and $x$").unwrap();
    let pdf = Figure { title, ..figure(Panel::default()) }.render().unwrap().pdf;
    assert!(String::from_utf8_lossy(&pdf).contains("DejaVuSans-Oblique"));
}

#[test]
fn a_font_subset_has_its_characters_and_no_others() {
    let subset = font::subset(&"τé1".chars().collect(), true).unwrap();
    let face = ttf_parser::Face::parse(&subset, 0).unwrap();
    for character in ['τ', 'é', '1'] {
        let advance = face.glyph_hor_advance(face.glyph_index(character).unwrap()).unwrap();
        assert_eq!(f64::from(advance) / 2048.0, font::advance(character, true));
    }
    assert!(face.glyph_index('x').is_none() && face.is_italic() && subset.len() < 5000);
}

#[test]
fn large_data_give_small_files_and_the_same_bytes_each_time() {
    let map = Layer { shape: Geom::Map(grid(200, |x, y| x * y)), style: LINE };
    let wave =
        curve((0..100_000).map(|i| [f64::from(i) / 1e5, libm::sin(f64::from(i)).abs()]), LINE);
    let figure = figure(Panel { layers: vec![map, wave], ..Panel::default() });
    let [first, second] = [(); 2].map(|()| figure.render().unwrap());
    assert!(first.svg == second.svg && first.pdf == second.pdf && first.png == second.png);
    let sizes = [first.svg.len(), first.pdf.len()];
    assert!(sizes.iter().all(|size| *size < 200_000), "{sizes:?}");
}

fn awkward() -> impl Strategy<Value = f64> {
    let edges =
        [0.0, 1.0, 1.0 + f64::EPSILON, -1.0, 5e-324, 1e-300, 1e300, f64::MAX, f64::MIN, f64::NAN];
    prop_oneof![prop::sample::select(edges.to_vec()), prop::num::f64::NORMAL, -3.0..3.0]
}

proptest! {
    #![proptest_config(crate::testing::seeded(256))]

    #[test]
    fn any_text_is_a_label_or_an_error(text in r"([$\\{}^_ a-c1<é]|\\nu|\\text|\\hat){0,16}") {
        if let Ok(label) = Label::parse(&text) {
            prop_assert!(label.width().is_finite());
        }
    }

    #[test]
    fn any_data_get_an_axis_that_holds_them([a, b] in [awkward(), awkward()], log: bool) {
        let axis = Axis { log, ..Axis::default() };
        prop_assume!(axis.admits(a) && axis.admits(b) || !log && !(a + b).is_nan());
        let scale = Scale::new(&axis, Some([a.min(b), a.max(b)]), 0.05);
        prop_assert!([a, b].iter().all(|&x| (0.0..=1.0).contains(&scale.fraction(x))), "{scale:?}");
        let ticks = Ticks::new(&scale, [0.0, -150.0]).major;
        prop_assert!((2..=12).contains(&ticks.len()), "{scale:?}");
        prop_assert!(ticks.windows(2).all(|pair| pair[0].0 < pair[1].0 && pair[0].1 != pair[1].1));
    }

    #[test]
    fn any_data_are_drawn_with_all_text_on_the_page(
        points in prop::collection::vec([awkward(), awkward(), awkward()], 0..5),
        logs: [bool; 3],
        azimuth in prop::option::of(-180.0..180.0),
        words in 0..30_usize,
    ) {
        let label = Label::plain(&"word ".repeat(words));
        let intervals = points.iter().map(|point| [point[0], point[2]]).collect();
        let curve = Curve { points, intervals, arrow: true, shadow: true };
        let style = Style { marker: Some(Marker::Star), ..LINE };
        let (canvas, size) = layout::draw(&figure(Panel {
            axes: logs.map(|log| Axis { label: label.clone(), log, ..Axis::default() }),
            view: azimuth.map(|azimuth| View { azimuth, elevation: 24.0 }),
            layers: vec![Layer { shape: Geom::Curve(curve), style }],
            ..Panel::default()
        })).unwrap();
        prop_assert!(!canvas.elements.contains("NaN") && !canvas.elements.contains("inf"));
        let page = Rect::new([0.0; 2], size);
        prop_assert_eq!(page.union(canvas.text_bounds.unwrap()), page);
    }
}
