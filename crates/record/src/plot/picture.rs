//! A chart as SVG or PNG.

use std::fmt;
use std::fmt::Write;
use std::path::Path;

use cellbench_engine::Problem;
use resvg::{tiny_skia, usvg};

use crate::log::writer;
use crate::output::export;
use crate::output::report::escaped;
use crate::{Axis, Chart, Pane, Ticks};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 32.0;
const LINE: f64 = 22.0;

impl Chart {
    /// The colour of each log in turn. They stand out on white and on black.
    pub const COLOURS: [[u8; 3]; 6] = [
        [0x2B, 0x7F, 0xE0],
        [0xE0, 0x7B, 0x1A],
        [0x1F, 0xA0, 0x63],
        [0xD0, 0x4A, 0x9A],
        [0x8A, 0x68, 0xD8],
        [0x9A, 0x8A, 0x20],
    ];

    /// Writes it as the file's ending says: `.svg` or `.png`.
    pub fn save(&self, to: &Path) -> Result<(), Problem> {
        export::check_target(to, &[])?;
        let ending = to.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let bytes = match ending.as_str() {
            "svg" => self.svg().into_bytes(),
            "png" => png(&self.svg()).ok_or_else(|| {
                Problem::new("The plot cannot be drawn as PNG.", "Save it as SVG.")
            })?,
            _ => {
                return Err(Problem::new(
                    format!("{} names no kind of picture.", to.display()),
                    "End it in .svg or .png.",
                ));
            }
        };
        writer::replace(to, |out| std::io::Write::write_all(out, &bytes).map(Ok))
    }

    pub(crate) fn svg(&self) -> String {
        let mut svg = String::new();
        self.write(&mut svg).ok();
        svg
    }

    fn write(&self, svg: &mut String) -> fmt::Result {
        let tall = if self.panes.len() == 1 { 380.0 } else { 170.0 };
        let top = LINE * self.names.len() as f64 + 8.0;
        let bottom = top + (tall + LINE + 6.0) * self.panes.len() as f64;
        let height = bottom + 2.0 * LINE;
        write!(
            svg,
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="Ubuntu, sans-serif" font-size="13" fill="#111"><rect width="100%" height="100%" fill="#fff"/>"##
        )?;
        for (log, name) in self.names.iter().enumerate() {
            let y = LINE * (log + 1) as f64;
            write!(
                svg,
                r#"<path d="M{LEFT} {}h28" {}/><text x="{}" y="{y}">{}</text>"#,
                y - 4.0,
                stroke(log, false),
                LEFT + 36.0,
                escaped(name)
            )?;
        }
        let [from, to] = self.range;
        let ticks = if self.axis == Axis::Time {
            Ticks::of_time(from, to, 9.0)
        } else {
            Ticks::round(from, to, 10.0)
        };
        for (index, pane) in self.panes.iter().enumerate() {
            self.write_pane(
                svg,
                pane,
                &ticks,
                [top + LINE + (tall + LINE + 6.0) * index as f64, tall],
            )?;
        }
        for &value in &ticks.values {
            let label = if self.axis == Axis::Time {
                Ticks::time_label(value, ticks.step)
            } else {
                Ticks::label(value, ticks.step)
            };
            write!(
                svg,
                r#"<text x="{:.1}" y="{}" text-anchor="middle">{label}</text>"#,
                LEFT + self.x(value),
                bottom + 10.0
            )?;
        }
        let remark = if self.thinned { ", for an even choice of the cycles" } else { "" };
        write!(
            svg,
            r#"<text x="{}" y="{}" text-anchor="middle">{}{remark}</text></svg>"#,
            (LEFT + RIGHT) / 2.0,
            height - 10.0,
            self.axis.title()
        )
    }

    fn x(&self, value: f64) -> f64 {
        (value - self.range[0]) / (self.range[1] - self.range[0]) * (RIGHT - LEFT)
    }

    fn write_pane(
        &self,
        svg: &mut String,
        pane: &Pane,
        along: &Ticks,
        [top, tall]: [f64; 2],
    ) -> fmt::Result {
        let [low, high] = pane.range;
        let wide = RIGHT - LEFT;
        let y = |value: f64| (high - value) / (high - low) * tall;
        let ticks = Ticks::round(low, high, tall / 30.0);
        write!(svg, r#"<text x="{LEFT}" y="{}">{}</text>"#, top - 6.0, pane.title)?;
        for &value in &ticks.values {
            write!(
                svg,
                r#"<text x="{}" y="{:.1}" text-anchor="end">{}</text>"#,
                LEFT - 6.0,
                top + y(value) + 4.0,
                Ticks::label(value, ticks.step)
            )?;
        }
        // An inner picture clips what is outside it.
        write!(
            svg,
            r##"<svg x="{LEFT}" y="{top}" width="{wide}" height="{tall}" fill="none"><path stroke="#ddd" d="M0 0H{wide}V{tall}H0Z"##
        )?;
        ticks.values.iter().try_for_each(|&value| write!(svg, "M0 {:.1}H{wide}", y(value)))?;
        along.values.iter().try_for_each(|&value| write!(svg, "M{:.1} 0V{tall}", self.x(value)))?;
        for curve in &pane.curves {
            write!(svg, r#""/><path {} d=""#, stroke(curve.log, curve.faint))?;
            for (index, point) in curve.lines.iter().flat_map(|line| line.iter().enumerate()) {
                write!(
                    svg,
                    "{}{:.1} {:.1}",
                    if index == 0 { 'M' } else { 'L' },
                    self.x(point[0]),
                    y(point[1])
                )?;
            }
        }
        svg.write_str(r#""/></svg>"#)
    }
}

/// Every log has its own dashes as well, for a printer without colour.
fn stroke(log: usize, faint: bool) -> String {
    let [red, green, blue] = Chart::COLOURS[log % Chart::COLOURS.len()];
    let dashes = ["none", "9 3", "2 2", "9 3 2 3"][log % 4];
    let opacity = if faint { 0.35 } else { 1.0 };
    format!(
        r#"stroke="rgb({red},{green},{blue})" stroke-width="1.4" stroke-linejoin="round" stroke-dasharray="{dashes}" opacity="{opacity}""#
    )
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
