//! Drawing on the page: lines, markers, text and images, written as SVG elements.
//!
//! This is the only place where a label's characters become markup, and it escapes them all.

use std::collections::{BTreeSet, HashSet};
use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::geometry::{Rect, Xy, along, direction, length, longest, step, thin};
use super::label::Label;
use super::style::{Color, Dash, Style};

/// Font sizes and line widths, in points.
pub const TEXT: f64 = 8.0;
pub const SMALL_TEXT: f64 = 7.0;
pub const LINE: f64 = 1.0;
pub const HAIRLINE: f64 = 0.5;
pub const MARKER_RADIUS: f64 = 2.1;

/// In ems: the distance between lines of text, and the room that a line takes above and below
/// the middle of its digits.
pub const LEADING: f64 = 1.3;
const TEXT_HEIGHT: f64 = 1.2;
const HALF_DIGIT: f64 = 0.365;

/// The width and height of a line of text.
pub fn text_size(label: &Label, size: f64) -> Xy {
    [label.width() * size, TEXT_HEIGHT * size]
}

/// The part of a line of text that lies at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// A length, to a hundredth of a point.
pub struct Pt(pub f64);

impl fmt::Display for Pt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // Adding zero turns −0 into 0.
        write!(f, "{}", (self.0 * 100.0).round() / 100.0 + 0.0)
    }
}

#[derive(Default)]
pub struct Canvas {
    pub elements: String,
    /// The upright and the italic characters used.
    pub characters: [BTreeSet<char>; 2],
    /// The box around all text so far.
    pub text_bounds: Option<Rect>,
}

fn path_data(points: &[Xy]) -> String {
    let points: Vec<_> = points.iter().map(|&[x, y]| format!("{} {}", Pt(x), Pt(y))).collect();
    // A line of no length shows as a dot, because its caps are round.
    format!("M{}{}", points.join(" "), if points.len() == 1 { "h0" } else { "" })
}

impl Canvas {
    fn path(&mut self, data: &str, attributes: fmt::Arguments) {
        if !data.is_empty() {
            self.elements += &format!("<path d=\"{data}\" {attributes}/>\n");
        }
    }

    pub fn lines<L: AsRef<[Xy]>>(&mut self, lines: &[L], color: Color, width: f64, dash: Dash) {
        let data: String = lines.iter().map(|line| path_data(&thin(line.as_ref()))).collect();
        let stroke = format!(r#"stroke="{color}" stroke-width="{}""#, Pt(width));
        self.path(&data, format_args!(r#"fill="none" {stroke}{}"#, dash.attribute()));
    }

    /// Begins a group that shows what is under it. Give `None` to end it.
    pub fn translucent(&mut self, opacity: Option<f64>) {
        self.elements +=
            &opacity.map_or("</g>\n".into(), |share| format!("<g opacity=\"{share}\">\n"));
    }

    /// Thin black lines, as of axes.
    pub fn rules<L: AsRef<[Xy]>>(&mut self, lines: &[L]) {
        self.lines(lines, Color::BLACK, HAIRLINE, Dash::Solid);
    }

    pub fn outline(&mut self, rect: Rect) {
        let [a, b, c, d] = rect.corners();
        self.rules(&[[a, b, c, d, a]]);
    }

    pub fn polygon(&mut self, corners: &[Xy], fill: Color, opacity: f64, edge: Option<Color>) {
        let opacity =
            if opacity < 1.0 { format!(r#" fill-opacity="{opacity}""#) } else { "".into() };
        let edge = edge.map_or("".into(), |edge| format!(r#" stroke="{edge}" stroke-width=".3""#));
        self.path(&(path_data(corners) + "z"), format_args!(r#"fill="{fill}"{opacity}{edge}"#));
    }

    /// The style's marker at each point. The more there are the smaller they get, down to dots,
    /// and of those that print could not tell apart only one is drawn.
    pub fn markers(&mut self, points: &[Xy], style: &Style) {
        let Some(marker) = style.marker else { return };
        let radius = match points.len() {
            0..=60 => MARKER_RADIUS,
            61..=2000 => 0.6 * MARKER_RADIUS,
            _ => 0.0,
        };
        let mut seen = HashSet::new();
        let cell = if radius > 0.0 { 0.1 } else { 0.7 };
        let points = points.iter().filter(|point| seen.insert(point.map(|x| (x / cell) as i64)));
        if radius == 0.0 {
            let dots: Vec<[Xy; 1]> = points.map(|&point| [point]).collect();
            return self.lines(&dots, style.color, 1.3, Dash::Solid);
        }
        let corners = marker.corners();
        let shape = |&centre: &Xy| {
            if corners.is_empty() {
                let (x, y, r, d) =
                    (Pt(centre[0] - radius), Pt(centre[1]), Pt(radius), Pt(2.0 * radius));
                return format!("M{x} {y}a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0z");
            }
            let corners: Vec<_> = corners.iter().map(|&to| step(centre, to, radius)).collect();
            path_data(&corners) + "z"
        };
        let data: String = points.map(shape).collect();
        let color = style.color;
        let fill = if style.open { Color::WHITE } else { color };
        self.path(&data, format_args!(r#"fill="{fill}" stroke="{color}" stroke-width=".7""#));
    }

    /// An arrowhead halfway along the longest of `lines`, pointing along it.
    pub fn arrow(&mut self, lines: &[Vec<Xy>], color: Color) {
        let Some(line) = longest(lines) else { return };
        let reach = (3.0 / length(line)).min(0.4);
        let (Some(back), Some(tip)) = (along(line, 0.5 - reach), along(line, 0.5 + reach)) else {
            return;
        };
        let ahead = direction(back, tip);
        let barb = |side: f64| step(step(tip, ahead, -7.0), [-ahead[1], ahead[0]], 2.6 * side);
        let corners = [tip, barb(1.0), step(tip, ahead, -5.4), barb(-1.0)];
        self.polygon(&corners, color, 1.0, Some(color));
    }

    pub fn image(&mut self, rect: Rect, png: &[u8]) {
        let [x, y, width, height] = [rect.left, rect.top, rect.width(), rect.height()].map(Pt);
        self.elements += &format!(
            "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
             preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" \
             xlink:href=\"data:image/png;base64,{}\"/>\n",
            BASE64_STANDARD.encode(png)
        );
    }

    /// A level line of text, with the middle of its digits at the height of `at`.
    pub fn text(&mut self, label: &Label, at: Xy, size: f64, anchor: Anchor) {
        self.text_along(label, at, size, anchor, [1.0, 0.0]);
    }

    /// Lines of text that read along the unit vector `ahead`. Their block is centred on `at` along
    /// that vector, and lies wholly below it or wholly above.
    pub fn paragraph(&mut self, lines: &[Label], at: Xy, ahead: Xy, below: bool) {
        let first = if below { 0.5 } else { 0.5 - lines.len() as f64 };
        for (i, line) in lines.iter().enumerate() {
            let at = step(at, [-ahead[1], ahead[0]], (first + i as f64) * LEADING * TEXT);
            self.text_along(line, at, TEXT, Anchor::Middle, ahead);
        }
    }

    pub fn text_along(&mut self, label: &Label, at: Xy, size: f64, anchor: Anchor, ahead: Xy) {
        if label.is_empty() {
            return;
        }
        let down = [-ahead[1], ahead[0]];
        let (behind, anchor) = match anchor {
            Anchor::Start => (0.0, ""),
            Anchor::Middle => (0.5, r#" text-anchor="middle""#),
            Anchor::End => (1.0, r#" text-anchor="end""#),
        };
        let [width, height] = text_size(label, size);
        let corners = Rect::new([-behind * width, -height / 2.0], [width, height]).corners();
        let bounds = Rect::around(corners.map(|[x, y]| step(step(at, ahead, x), down, y)));
        self.text_bounds = self.text_bounds.into_iter().chain(bounds).reduce(Rect::union);

        let [x, y] = step(at, down, HALF_DIGIT * size).map(Pt);
        let turn = match libm::atan2(ahead[1], ahead[0]).to_degrees() {
            0.0 => String::new(),
            angle => format!(r#" transform="rotate({} {x} {y})""#, Pt(angle)),
        };
        let spans = self.spans(label, size);
        self.elements += &format!(
            "<text x=\"{x}\" y=\"{y}\" font-size=\"{size}\"{anchor}{turn}>{spans}</text>\n"
        );
    }

    /// The content of a `text` element: a `tspan` for each run that is not set like plain text.
    fn spans(&mut self, label: &Label, size: f64) -> String {
        let mut spans = String::new();
        let mut rise = 0.0;
        let runs = label.0.chunk_by(|a, b| {
            (a.italic, a.size, a.rise) == (b.italic, b.size, b.rise) && b.shift == 0.0
        });
        for run in runs {
            let first = run[0];
            let mut attributes = String::new();
            let lengths = [
                ("dx", first.shift, 0.0),
                ("dy", rise - first.rise, 0.0),
                ("font-size", first.size, 1.0),
            ];
            for (name, ems, _) in lengths.into_iter().filter(|(_, ems, usual)| ems != usual) {
                attributes += &format!(" {name}=\"{}\"", Pt(ems * size));
            }
            if first.italic {
                attributes += r#" font-style="italic""#;
            }
            rise = first.rise;
            let mut text = String::new();
            for glyph in run {
                self.characters[usize::from(glyph.italic)].insert(glyph.character);
                match glyph.character {
                    '<' => text += "&lt;",
                    '>' => text += "&gt;",
                    '&' => text += "&amp;",
                    '"' => text += "&quot;",
                    character => text.push(character),
                }
            }
            match attributes.as_str() {
                "" => spans += &text,
                _ => spans += &format!("<tspan{attributes}>{text}</tspan>"),
            }
        }
        spans
    }
}
