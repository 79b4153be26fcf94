//! The finished page as SVG, PDF and PNG, and the indexed images that colour maps are made of.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use krilla_svg::SurfaceExt;
use resvg::{tiny_skia, usvg};

use super::canvas::{Canvas, Pt};
use super::error::DrawError;
use super::font;
use super::geometry::{MILLIMETRE, Xy};
use super::style::{Color, ColorMap};

/// The resolution of the PNG and of colour maps.
pub const PIXELS_PER_POINT: f64 = 400.0 / 72.0;
const MAX_PIXELS: f64 = 1e8;

pub fn all_formats(canvas: &Canvas, [width, height]: Xy) -> Result<Rendered, DrawError> {
    if width * height * PIXELS_PER_POINT * PIXELS_PER_POINT > MAX_PIXELS {
        return Err(DrawError::TooLarge(width / MILLIMETRE, height / MILLIMETRE));
    }
    let (family, faces) = font_faces(canvas)?;
    let (w, h) = (Pt(width), Pt(height));
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
         width=\"{w}pt\" height=\"{h}pt\" viewBox=\"0 0 {w} {h}\" xml:space=\"preserve\" \
         font-family=\"{family}, '{}', sans-serif\" text-rendering=\"geometricPrecision\" \
         stroke-linecap=\"round\" stroke-linejoin=\"round\">\n<style>\n{faces}</style>\n\
         <rect width=\"{w}\" height=\"{h}\" fill=\"#fff\"/>\n{}</svg>\n",
        font::FAMILY,
        canvas.elements
    );
    // usvg shapes a whole label in each of its faces, and gives up on a face that lacks any of the
    // label's characters. So here both faces get them all.
    let mut options = usvg::Options { dpi: 72.0, ..Default::default() };
    let characters = &canvas.characters[0] | &canvas.characters[1];
    for italic in [false, true] {
        options.fontdb_mut().load_font_data(font::subset(&characters, italic)?);
    }
    let tree =
        usvg::Tree::from_str(&svg, &options).map_err(|cause| DrawError::encoding("SVG", cause))?;
    let missing_characters =
        canvas.characters[0].iter().copied().filter(|&c| !font::has(c, false)).collect();
    Ok(Rendered { pdf: pdf(&tree)?, png: png(&tree)?, svg: svg.into_bytes(), missing_characters })
}

/// The name of a font family and its CSS. A browser finds its own glyphs for what the font lacks.
fn font_faces(canvas: &Canvas) -> Result<(String, String), DrawError> {
    let mut sources = Vec::new();
    for (characters, italic) in canvas.characters.iter().zip([false, true]) {
        let characters: BTreeSet<char> =
            characters.iter().copied().filter(|&c| font::has(c, italic)).collect();
        if !characters.is_empty() {
            let style = if italic { "italic" } else { "normal" };
            let data = BASE64_STANDARD.encode(font::subset(&characters, italic)?);
            sources.push(format!("font-style:{style};src:url(data:font/ttf;base64,{data})"));
        }
    }
    // The family is named after its content, so that figures can share a web page.
    let family = format!("f{}", &blake3::hash(sources.concat().as_bytes()).to_hex()[..8]);
    let rules =
        sources.iter().map(|source| format!("@font-face{{font-family:{family};{source}}}\n"));
    let rules = rules.collect();
    Ok((family, rules))
}

fn pdf(tree: &usvg::Tree) -> Result<Vec<u8>, DrawError> {
    let size = krilla::geom::Size::from_wh(tree.size().width(), tree.size().height())
        .ok_or_else(|| DrawError::encoding("PDF", tree.size()))?;
    let mut document = krilla::Document::new();
    let mut page = document.start_page_with(krilla::page::PageSettings::new(size));
    let mut surface = page.surface();
    surface.draw_svg(tree, size, krilla_svg::SvgSettings::default());
    surface.finish();
    page.finish();
    document.finish().map_err(|cause| DrawError::encoding("PDF", cause))
}

fn png(tree: &usvg::Tree) -> Result<Vec<u8>, DrawError> {
    let zoom = PIXELS_PER_POINT as f32;
    let size = [tree.size().width(), tree.size().height()].map(|side| (side * zoom).round() as u32);
    let mut pixmap =
        tiny_skia::Pixmap::new(size[0], size[1]).ok_or_else(|| DrawError::encoding("PNG", size))?;
    pixmap.fill(tiny_skia::Color::WHITE);
    resvg::render(tree, tiny_skia::Transform::from_scale(zoom, zoom), &mut pixmap.as_mut());
    let opaque: Vec<u8> =
        pixmap.pixels().iter().flat_map(|p| [p.red(), p.green(), p.blue()]).collect();
    encode(size, &opaque, |encoder| {
        let ppu = (PIXELS_PER_POINT * MILLIMETRE * 1000.0).round() as u32;
        let resolution = png::PixelDimensions { xppu: ppu, yppu: ppu, unit: png::Unit::Meter };
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_pixel_dims(Some(resolution));
    })
}

/// The shade of a blank pixel in [`shaded_image`].
pub const BLANK: u8 = 255;

/// The shade that stands for `fraction` of a range; values past its ends take the end's shade.
pub fn shade(fraction: f64) -> u8 {
    if fraction.is_nan() { BLANK } else { (fraction.clamp(0.0, 1.0) * 254.0).round() as u8 }
}

/// A PNG of [`shade`]s, row after row from the top. Blanks are white.
pub fn shaded_image(width: usize, shades: &[u8], colors: ColorMap) -> Result<Vec<u8>, DrawError> {
    let palette = (0..BLANK).map(|shade| colors(f64::from(shade) / 254.0)).chain([Color::WHITE]);
    encode([width as u32, (shades.len() / width) as u32], shades, |encoder| {
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(palette.flat_map(|color| color.0).collect::<Vec<u8>>());
    })
}

fn encode(
    [width, height]: [u32; 2],
    pixels: &[u8],
    configure: impl FnOnce(&mut png::Encoder<&mut Vec<u8>>),
) -> Result<Vec<u8>, DrawError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    configure(&mut encoder);
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_chunk(png::chunk::IDAT, &deflated(pixels, pixels.len() / height as usize))?;
        writer.finish()
    });
    written.map_err(|cause| DrawError::encoding("PNG", cause))?;
    Ok(bytes)
}

/// Rows of `length` bytes under PNG's filter "Up", compressed. An SVG holds these bytes, and the
/// `png` crate would leave them to whichever compressor other dependencies turn on in `flate2`.
fn deflated(pixels: &[u8], length: usize) -> Vec<u8> {
    const UP: u8 = 2;
    const USUAL_LEVEL: u8 = 6;
    let (mut filtered, mut above) = (Vec::new(), &vec![0; length][..]);
    for row in pixels.chunks(length) {
        filtered.push(UP);
        filtered.extend(row.iter().zip(above).map(|(byte, above)| byte.wrapping_sub(*above)));
        above = row;
    }
    miniz_oxide::deflate::compress_to_vec_zlib(&filtered, USUAL_LEVEL)
}

/// A figure in its three formats.
pub struct Rendered {
    pub svg: Vec<u8>,
    pub pdf: Vec<u8>,
    pub png: Vec<u8>,
    /// The characters of labels that the font lacks.
    pub missing_characters: Vec<char>,
}
