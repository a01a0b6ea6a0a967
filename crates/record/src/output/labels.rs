//! A sheet of labels, each with a cell's name, its figures and a QR code.

use std::path::Path;

use cellbench_engine::Problem;
use cellbench_engine::grading::Grade;
use qrcode::bits::Bits;
use qrcode::{Color, EcLevel, QrCode, Version};

use super::html::{self, escaped};
use crate::{CellColumn, CellRow};

const ON_A_SHEET: usize = 65;
/// The white modules around a code. The label's own white adds to them.
const QUIET: usize = 3;

/// Writes a printable page of labels. Each code holds only the name, so that scanning it types that.
pub fn labels(rows: &[CellRow], to: &Path) -> Result<(), Problem> {
    if rows.is_empty() {
        return Err(Problem::new("There is no cell to label.", "Widen the search."));
    }
    let mut body = String::new();
    for sheet in rows.chunks(ON_A_SHEET) {
        let labels: Result<String, Problem> = sheet.iter().map(label).collect();
        body += &format!("<section>{}</section>\n", labels?);
    }
    html::save(to, &[], "Cell labels", include_str!("labels.css"), &body)
}

fn label(row: &CellRow) -> Result<String, Problem> {
    let last = if row.simulated { "SIMULATED".to_owned() } else { row.date.clone() };
    let lines = [
        row.grade.map(Grade::title),
        row.with_unit(CellColumn::Capacity),
        row.with_unit(CellColumn::Resistance),
        row.awaits_recheck.then(|| "not rechecked".into()),
        Some(last),
    ];
    let lines: String =
        lines.iter().flatten().map(|line| format!("<p>{}</p>", escaped(line))).collect();
    let class = match row.name.chars().count() {
        ..=6 => "short",
        7..=20 => "longer",
        _ => "longest",
    };
    let code = code(&row.name)?;
    Ok(format!(
        "<div class=\"label\">{code}<div><b class=\"{class}\">{}</b>{lines}</div></div>\n",
        escaped(&row.name)
    ))
}

/// A scanner guesses the encoding of other letters than ASCII, unless the code names it.
fn encode(name: &str) -> Option<QrCode> {
    const UTF_8: u32 = 26;
    if name.is_ascii() {
        return QrCode::new(name).ok();
    }
    let of_size = |version: i16| {
        let mut bits = Bits::new(Version::Normal(version));
        bits.push_eci_designator(UTF_8)?;
        bits.push_byte_data(name.as_bytes())?;
        bits.push_terminator(EcLevel::M)?;
        QrCode::with_bits(bits, EcLevel::M)
    };
    (1..=40).find_map(|version| of_size(version).ok())
}

fn code(name: &str) -> Result<String, Problem> {
    let code = encode(name).ok_or_else(|| {
        let start: String = name.chars().take(30).collect();
        Problem::new(
            format!("The name \"{start}…\" is too long for a QR code."),
            "Rename that cell.",
        )
    })?;
    let width = code.width();
    let dark =
        code.to_colors().into_iter().enumerate().filter(|(_, colour)| *colour == Color::Dark);
    let modules: String = dark
        .map(|(at, _)| format!("M{} {}h1v1h-1z", at % width + QUIET, at / width + QUIET))
        .collect();
    let size = width + 2 * QUIET;
    Ok(format!(
        r#"<svg viewBox="0 0 {size} {size}" shape-rendering="crispEdges"><path d="{modules}"/></svg>"#
    ))
}
