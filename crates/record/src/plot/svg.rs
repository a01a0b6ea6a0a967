//! What every picture needs: text, and a file as SVG or PNG.

use std::fmt;
use std::fmt::Write;
use std::path::Path;

use cellbench_engine::Problem;
use resvg::{tiny_skia, usvg};

use crate::log::writer;
use crate::output::export;
use crate::output::html::escaped;

/// Writes a picture as the file's ending says: `.svg` or `.png`.
pub(super) fn save(svg: &str, to: &Path) -> Result<(), Problem> {
    export::check_target(to, &[])?;
    let ending = to.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let bytes = match ending.as_str() {
        "svg" => svg.as_bytes().to_vec(),
        "png" => png(svg)
            .ok_or_else(|| Problem::new("The plot cannot be drawn as PNG.", "Save it as SVG."))?,
        _ => {
            return Err(Problem::new(
                format!("{} names no kind of picture.", to.display()),
                "End it in .svg or .png.",
            ));
        }
    };
    writer::replace(to, |out| std::io::Write::write_all(out, &bytes).map(Ok))
}

pub(super) fn text(svg: &mut String, [x, y]: [f64; 2], anchor: &str, words: &str) -> fmt::Result {
    write!(svg, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escaped(words))
}

/// The window's font, which needs no system.
struct OwnFont;

impl usvg::FontResolver for OwnFont {
    fn select_font(&self, _: &usvg::Font) -> Option<usvg::FontKey> {
        Some(usvg::FontKey(0))
    }

    fn select_fallback(
        &self,
        _: char,
        _: &usvg::Font,
        _: &[usvg::FontKey],
    ) -> Option<usvg::FontKey> {
        None
    }

    fn load(&self, _: usvg::FontKey) -> Option<usvg::FontData> {
        Some(usvg::FontData::new(epaint_default_fonts::UBUNTU_LIGHT, 0))
    }
}

/// At twice its size.
fn png(svg: &str) -> Option<Vec<u8>> {
    let resolvers = usvg::Resolvers { font: &OwnFont, ..Default::default() };
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &resolvers).ok()?;
    let size = tree.size().to_int_size().scale_by(2.0)?;
    let mut pixmap = tiny_skia::Pixmap::new(size.width(), size.height())?;
    resvg::render(&tree, tiny_skia::Transform::from_scale(2.0, 2.0), &mut pixmap.as_mut());
    pixmap.encode_png().ok()
}
