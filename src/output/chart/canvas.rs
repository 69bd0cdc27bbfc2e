//! SVG elements, and the size of text.

use std::sync::LazyLock;

use unicode_width::UnicodeWidthChar;

use super::geometry::Point;

pub const FONT_SIZE: f64 = 14.0;
/// Text is centred on a height if its baseline is so many pixels lower.
pub const BASELINE_DROP: f64 = 5.0;
/// DejaVu Sans is built in. It is also the widest of these, so what fits in it fits in the others.
const FONTS: &str = "Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', sans-serif";

static FACE: LazyLock<ttf_parser::Face> = LazyLock::new(|| {
    ttf_parser::Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is whole")
});

/// Returns the width of a text in pixels, when it is set in the built-in font.
pub fn text_width(text: &str) -> f64 {
    FONT_SIZE * text.chars().map(character_width).sum::<f64>()
}

/// Returns the width of a character as a share of the font size.
fn character_width(c: char) -> f64 {
    // A character that the font lacks is given this much for each column it takes in a terminal.
    const COLUMN_WIDTH: f64 = 0.55;
    match FACE
        .glyph_index(c)
        .and_then(|glyph| FACE.glyph_hor_advance(glyph))
    {
        Some(advance) => f64::from(advance) / f64::from(FACE.units_per_em()),
        None => COLUMN_WIDTH * c.width().unwrap_or(1) as f64,
    }
}

/// Cuts a text to this width, and ends it with an ellipsis if it was wider.
pub fn fitted(text: &str, width: f64) -> String {
    const MOST_CHARACTERS: usize = 200;
    const ELLIPSIS_WIDTH: f64 = FONT_SIZE;
    let mut kept: String = text.chars().take(MOST_CHARACTERS).collect();
    if text_width(&kept) <= width {
        return kept;
    }
    while !kept.is_empty() && text_width(&kept) + ELLIPSIS_WIDTH > width {
        kept.pop();
    }
    kept + "…"
}

/// Escapes the text of an XML or HTML element or attribute.
pub fn escaped(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '"' => escaped += "&quot;",
            '\'' => escaped += "&#39;",
            '\n' | '\t' => escaped.push(c),
            // XML has no way to write these.
            _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => escaped.push(' '),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// An anchor says which part of a text stands at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// A canvas collects SVG elements, each of which is drawn over those before it.
#[derive(Default)]
pub struct Canvas {
    elements: String,
}

impl Canvas {
    /// Adds a path, unless it has no data.
    pub fn path(&mut self, data: &str, attributes: &str) {
        if !data.is_empty() {
            self.elements += &format!("<path d=\"{data}\" {attributes}/>\n");
        }
    }

    /// Adds text that is escaped already, and may hold elements of its own.
    pub fn markup(&mut self, Point { x, y }: Point, anchor: Anchor, markup: &str) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        self.elements +=
            &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{markup}</text>\n");
    }

    pub fn text(&mut self, at: Point, anchor: Anchor, text: &str) {
        self.markup(at, anchor, &escaped(text));
    }

    /// Adds text that is centred on a point, and read upwards.
    pub fn vertical_text(&mut self, Point { x, y }: Point, text: &str) {
        self.elements += &format!(
            "<text transform=\"translate({x:.1} {y:.1}) rotate(-90)\" text-anchor=\"middle\">{}</text>\n",
            escaped(text)
        );
    }

    /// Adds the elements of another canvas, with all their lengths times that factor.
    pub fn zoomed(&mut self, other: Canvas, zoom: f64) {
        if zoom == 1.0 {
            self.elements += &other.elements;
        } else {
            self.elements += &format!("<g transform=\"scale({zoom})\">\n{}</g>\n", other.elements);
        }
    }

    /// Adds what another canvas has within a box. A `clipPath` would need a name, which two figures
    /// of one report might share.
    pub fn clipped(&mut self, other: Canvas, Point { x, y }: Point, width: f64, height: f64) {
        self.elements += &format!(
            "<svg x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" viewBox=\"{x} {y} {width} {height}\">\n{}</svg>\n",
            other.elements
        );
    }

    /// Returns the whole SVG document. The title is for screen readers, and is not drawn.
    pub fn finish(self, title: &str, width: f64, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0}  {height:.0}\" font-family=\"{FONTS}\" font-size=\"{FONT_SIZE}\" \
             stroke-linejoin=\"round\">\n<title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}</svg>\n",
            escaped(title),
            self.elements
        )
    }
}
