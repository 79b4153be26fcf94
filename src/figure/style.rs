//! Colours, markers and dashes, chosen to stay distinct in grey and for colour-blind readers.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::text::suggest;

/// Light enough for lines to show over it.
pub const BAND_OPACITY: f64 = 0.2;

/// How a layer is drawn.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Style {
    pub color: Color,
    pub line: Option<Dash>,
    pub marker: Option<Marker>,
    /// Leave the marker unfilled.
    pub open: bool,
    /// The width of a line in points, and the opacity, where they are not the usual ones.
    pub width: Option<f64>,
    pub opacity: Option<f64>,
}

/// blue, vermilion, green, purple, orange, sky, black, grey, red, white, or '#rrggbb'.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(try_from = "String", into = "String")]
pub struct Color(pub [u8; 3]);

/// The colour at each fraction of a range.
pub type ColorMap = fn(f64) -> Color;

const fn rgb(hex: u32) -> Color {
    let [_, r, g, b] = hex.to_be_bytes();
    Color([r, g, b])
}

/// The viridis colour map of Smith and van der Walt (CC0), at every tenth of its length.
const VIRIDIS: [u32; 11] = [
    0x440154, 0x482475, 0x414487, 0x355f8d, 0x2a788e, 0x21918c, 0x22a884, 0x44bf70, 0x7ad151,
    0xbddf26, 0xfde725,
];

impl Color {
    pub const BLACK: Color = rgb(0x000000);
    pub const GREY: Color = rgb(0x808080);
    pub const WHITE: Color = rgb(0xffffff);

    /// The Okabe–Ito palette, with grey in place of its yellow, which vanishes on white.
    pub const PALETTE: [(&str, Color); 8] = [
        ("blue", rgb(0x0072b2)),
        ("vermilion", rgb(0xd55e00)),
        ("green", rgb(0x009e73)),
        ("purple", rgb(0xcc79a7)),
        ("orange", rgb(0xe69f00)),
        ("sky", rgb(0x56b4e9)),
        ("black", Color::BLACK),
        ("grey", Color::GREY),
    ];

    /// The palette's colours in turn.
    pub fn nth(index: usize) -> Color {
        Color::PALETTE[index % Color::PALETTE.len()].1
    }

    /// The colour of a map at `fraction` of its range. Lightness rises steadily with the fraction.
    pub(super) fn map(fraction: f64) -> Color {
        let position = fraction.clamp(0.0, 1.0) * 10.0;
        let below = (position as usize).min(9);
        rgb(VIRIDIS[below]).blend(rgb(VIRIDIS[below + 1]), position - below as f64)
    }

    /// The colour of a line in an ordered family: the map's colours, short of the palest.
    pub fn ordered(fraction: f64) -> Color {
        Color::map(0.88 * fraction.clamp(0.0, 1.0))
    }

    /// This colour with a `share` of `other` mixed in.
    pub(super) fn blend(self, other: Color, share: f64) -> Color {
        Color(std::array::from_fn(|i| {
            (f64::from(self.0[i]) * (1.0 - share) + f64::from(other.0[i]) * share).round() as u8
        }))
    }
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [r, g, b] = self.0;
        write!(f, "#{r:02x}{g:02x}{b:02x}")
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(rename_all = "snake_case")]
#[allow(clippy::enum_variant_names, reason = "dash-dotted is the usual name")]
pub enum Dash {
    Solid,
    Dashed,
    Dotted,
    DashDotted,
}

impl Dash {
    /// The patterns in turn.
    pub fn nth(index: usize) -> Dash {
        [Dash::Solid, Dash::Dashed, Dash::Dotted, Dash::DashDotted][index % 4]
    }

    /// The SVG attribute, for round line caps.
    pub(super) fn attribute(self) -> &'static str {
        match self {
            Dash::Solid => "",
            Dash::Dashed => r#" stroke-dasharray="3.6 3""#,
            Dash::Dotted => r#" stroke-dasharray=".2 2.2""#,
            Dash::DashDotted => r#" stroke-dasharray="4.6 2.4 .2 2.4""#,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(rename_all = "snake_case")]
pub enum Marker {
    Circle,
    Square,
    Triangle,
    Diamond,
    DownTriangle,
    Pentagon,
    Star,
    Plus,
    Cross,
}

impl Marker {
    /// The closed shapes in turn. There are seven against eight colours, so 56 pairs are distinct.
    pub fn nth(index: usize) -> Marker {
        use Marker::*;
        [Circle, Square, Triangle, Diamond, DownTriangle, Pentagon, Star][index % 7]
    }

    /// The corners, on a scale where the circle (which has none) has radius 1 and equal weight.
    pub(super) fn corners(self) -> Vec<[f64; 2]> {
        let ring = |radii: &[f64], count: usize, turn: f64| -> Vec<[f64; 2]> {
            let corner = |i: usize| {
                let angle = std::f64::consts::TAU * (turn + i as f64 / count as f64);
                let radius = radii[i % radii.len()];
                [radius * libm::sin(angle), -radius * libm::cos(angle)]
            };
            (0..count).map(corner).collect()
        };
        match self {
            Marker::Circle => Vec::new(),
            Marker::Square => ring(&[1.25], 4, 0.125),
            Marker::Triangle => ring(&[1.3], 3, 0.0),
            Marker::Diamond => ring(&[1.25], 4, 0.0),
            Marker::DownTriangle => ring(&[1.3], 3, 0.5),
            Marker::Pentagon => ring(&[1.12], 5, 0.0),
            Marker::Star => ring(&[1.4, 0.6], 10, 0.0),
            Marker::Plus => ring(&[1.3, 0.0], 8, 0.0),
            Marker::Cross => ring(&[1.3, 0.0], 8, 0.125),
        }
    }
}

impl From<Color> for String {
    fn from(color: Color) -> String {
        color.to_string()
    }
}

impl TryFrom<String> for Color {
    type Error = String;

    fn try_from(text: String) -> Result<Color, String> {
        let named =
            Color::PALETTE.into_iter().chain([("red", rgb(0xdc1f1f)), ("white", Color::WHITE)]);
        let is_hex = |hex: &&str| hex.len() == 6 && hex.bytes().all(|b| b.is_ascii_hexdigit());
        let hex =
            text.strip_prefix('#').filter(is_hex).and_then(|hex| u32::from_str_radix(hex, 16).ok());
        let by_name = named.clone().chain([("gray", Color::GREY)]).find(|(name, _)| *name == text);
        hex.map(rgb).or(by_name.map(|(_, color)| color)).ok_or_else(|| {
            let known = named.map(|(name, _)| name).chain(["#rrggbb"]);
            format!("unknown colour `{text}`; {}", suggest(&text, known))
        })
    }
}
