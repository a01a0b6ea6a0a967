//! The parts of a page that needs nothing else, and prints.

use std::fmt::Write;
use std::path::Path;

use cellbench_engine::Problem;

use super::export;
use crate::save_text;

pub(super) const STYLE: &str = include_str!("page.css");
pub(super) const SIMULATED: &str =
    r#"<p class="simulated">SIMULATED: no real cell was measured.</p>"#;

/// Text that stays text in HTML and SVG.
pub(crate) fn escaped(text: &str) -> String {
    let text: String = text
        .chars()
        .filter(|&letter| {
            letter == '\n' || !(letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'))
        })
        .collect();
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// Writes a page. It replaces none of the `sources`.
pub(super) fn save(
    to: &Path,
    sources: &[&Path],
    title: &str,
    style: &str,
    body: &str,
) -> Result<(), Problem> {
    export::check_target(to, sources)?;
    let title = escaped(title);
    let page = format!(
        r#"<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'"><title>{title}</title>
<style>{style}</style>
{body}</html>
"#
    );
    save_text(to, &page)
}

/// A paragraph of this class, unless it has no words.
pub(super) fn paragraph(class: &str, words: &str) -> String {
    if words.is_empty() {
        String::new()
    } else {
        format!("<p class=\"{class}\">{}</p>\n", escaped(words))
    }
}

pub(super) fn warnings(all: &[String]) -> String {
    all.iter().map(|warning| paragraph("warning", &format!("Warning: {warning}"))).collect()
}

/// Names and their values.
pub(super) fn facts(rows: &[(String, String)]) -> String {
    let mut html = String::from(r#"<table class="words">"#);
    for (name, value) in rows {
        write!(html, "<tr><th>{}<td>{}", escaped(name), escaped(value)).ok();
    }
    html + "</table>\n"
}

pub(super) fn table(headings: &[&str], rows: &[Vec<String>]) -> String {
    let mut html = format!("<table><thead><tr><th>{}<tbody>", headings.join("<th>"));
    for row in rows {
        write!(
            html,
            "<tr>{}",
            row.iter().map(|text| format!("<td>{}", escaped(text))).collect::<String>()
        )
        .ok();
    }
    html + "</table>\n"
}
