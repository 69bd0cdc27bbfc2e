//! An SVG figure in the format that the user wants.

use std::collections::HashSet;
use std::io;
use std::sync::{Arc, LazyLock};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, fontdb};
use unicode_width::UnicodeWidthChar;

use super::look::Size;

/// A PNG has so many pixels for each of the SVG, which is 300 dots an inch at a width of 16 cm.
const ZOOM: f32 = 3.0;

static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    fonts.load_system_fonts();
    Arc::new(fonts)
});

/// A figure can be written in these formats.
#[derive(Clone, Copy)]
pub enum Format {
    Svg,
    Png,
    Pdf,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Format::Svg => "svg",
            Format::Png => "png",
            Format::Pdf => "pdf",
        }
    }

    /// Lists, once each, the characters of these figures that this format has no font for.
    pub fn missing_glyphs<'a>(self, svgs: impl Iterator<Item = &'a str>) -> String {
        if matches!(self, Format::Svg) {
            return String::new();
        }
        // The markup is ASCII, so every other character is part of a text.
        let characters = svgs.flat_map(str::chars).filter(|c| !c.is_ascii());
        let mut seen = HashSet::new();
        characters
            .filter(|&c| seen.insert(c) && is_visible(c) && !has_glyph(c))
            .collect()
    }

    /// Returns the bytes of a figure's file.
    pub fn encode(self, svg: &str) -> io::Result<Vec<u8>> {
        match self {
            Format::Svg => Ok(svg.into()),
            Format::Png => to_png(&parse(svg)?),
            Format::Pdf => to_pdf(&parse(svg)?),
        }
    }
}

fn is_visible(character: char) -> bool {
    !character.is_whitespace() && character.width() != Some(0)
}

/// Returns whether any font has an outline for a character. A glyph that is a bitmap is not drawn.
fn has_glyph(character: char) -> bool {
    let is_in = |data: &[u8], index: u32| {
        let face = ttf_parser::Face::parse(data, index).ok()?;
        let glyph = face.glyph_index(character)?;
        Some(face.glyph_bounding_box(glyph).is_some() || face.is_color_glyph(glyph))
    };
    let mut faces = FONTS.faces();
    faces.any(|face| FONTS.with_face_data(face.id, is_in).flatten() == Some(true))
}

fn parse(svg: &str) -> io::Result<usvg::Tree> {
    let options = usvg::Options {
        fontdb: FONTS.clone(),
        ..Default::default()
    };
    usvg::Tree::from_str(svg, &options).map_err(io::Error::other)
}

fn to_png(tree: &usvg::Tree) -> io::Result<Vec<u8>> {
    let width = (tree.size().width() * ZOOM) as u32;
    let height = (tree.size().height() * ZOOM) as u32;
    let Some(mut pixels) = Pixmap::new(width, height) else {
        return Err(io::Error::other("the figure is too large"));
    };
    resvg::render(
        tree,
        Transform::from_scale(ZOOM, ZOOM),
        &mut pixels.as_mut(),
    );
    pixels.encode_png().map_err(io::Error::other)
}

fn to_pdf(tree: &usvg::Tree) -> io::Result<Vec<u8>> {
    let page = svg2pdf::PageOptions {
        dpi: Size::PIXELS_PER_INCH as f32,
    };
    svg2pdf::to_pdf(tree, Default::default(), page)
        .map_err(|error| io::Error::other(error.to_string()))
}
