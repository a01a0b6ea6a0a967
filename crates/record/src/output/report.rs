//! One HTML file that needs nothing else, and prints.

use std::fmt;
use std::fmt::Write;
use std::path::Path;

use cellbench_engine::Problem;
use cellbench_engine::quantity::clock;
use serde_json::Value;

use super::export;
use crate::{Axis, Chart, Entry, Listing, Series, figures, read_extras, save_text};

const COLUMNS: usize = 800;
const MOST_ROWS: usize = 200;
const HEAD: &str = r#"<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'"><title>Cellbench report</title>
<style>body{font:14px/1.4 sans-serif;color:#111;max-width:900px;margin:2em auto;padding:0 1em}
table{border-collapse:collapse;margin-bottom:1em}td,th{padding:2px 12px;border-bottom:1px solid #ddd;text-align:right}
.facts td,.facts th{text-align:left;overflow-wrap:anywhere}.notes{white-space:pre-wrap}.simulated,.warning{border:2px solid #8a6100;padding:.5em 1em;font-weight:bold}.warning{background:#fff4d6}
svg,tr{break-inside:avoid}h2,h3{break-after:avoid}@media print{section+section{break-before:page}body{margin:0}}</style>
<h1>Cellbench report</h1>
"#;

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

/// Writes a report of these logs, each a file and what was read from it.
pub fn report(logs: &[(&Path, &Series)], to: &Path) -> Result<(), Problem> {
    export::check_target(to, &logs.iter().map(|(path, _)| *path).collect::<Vec<_>>())?;
    let entries = logs.iter().map(|(path, _)| Entry::of(path)).collect::<Vec<_>>();
    let mut html = HEAD.to_owned();
    let titles: Vec<String> = entries.iter().map(Entry::title).collect();
    let named: Vec<(&str, &Series)> =
        titles.iter().zip(logs).map(|(title, (_, series))| (title.as_str(), *series)).collect();
    if named.len() > 1 {
        html += "<section><h2>Side by side</h2>";
        plots(&mut html, &named);
        html += "</section>";
    }
    for (entry, log) in entries.iter().zip(&named) {
        section(&mut html, entry, *log).ok();
    }
    save_text(to, &(html + "</html>\n"))
}

fn plots(html: &mut String, logs: &[(&str, &Series)]) {
    let is_long = logs.iter().any(|(_, series)| series.analysis.duration_s > 300.0);
    for axis in
        [Axis::Time, Axis::Charge, Axis::Differential].into_iter().take(if is_long { 3 } else { 1 })
    {
        let chart = Chart::whole(logs, axis, COLUMNS);
        if chart
            .panes
            .iter()
            .flat_map(|pane| &pane.curves)
            .any(|curve| curve.lines.iter().any(|line| !line.is_empty()))
        {
            *html += &chart.svg();
        }
    }
}

fn section(html: &mut String, entry: &Entry, (title, series): (&str, &Series)) -> fmt::Result {
    let analysis = &series.analysis;
    let mut extras = read_extras(&entry.log).unwrap_or_default();
    if let Some(outcome) = extras.get_mut("outcome") {
        *outcome = entry.outcome.clone().into();
    }
    writeln!(html, "<section><h2>{}</h2>", escaped(title))?;
    if analysis.simulated {
        writeln!(html, r#"<p class="simulated">SIMULATED: no real cell was measured.</p>"#)?;
    }
    for warning in &analysis.warnings {
        writeln!(html, r#"<p class="warning">Warning: {}</p>"#, escaped(warning))?;
    }
    for text in [&entry.reason, &entry.notes]
        .into_iter()
        .chain(&analysis.notes)
        .filter(|text| !text.is_empty() && !analysis.warnings.contains(text))
    {
        writeln!(html, r#"<p class="notes">{}</p>"#, escaped(text))?;
    }
    facts(
        html,
        "From the log",
        analysis.facts().into_iter().map(|(name, value)| (name.into(), value)).collect(),
    )?;
    plots(html, &[(title, series)]);
    for (heading, keys) in [
        ("Results", &["outcome", "results"][..]),
        ("Settings", &["settings", "profile"]),
        ("Bench", &["software", "board", "measured_by", "calibration"]),
    ] {
        let mut rows = Vec::new();
        keys.iter().for_each(|key| {
            flatten(if *key == "results" { "" } else { key }, &extras[key], &mut rows)
        });
        facts(html, heading, rows)?;
    }
    let event = |event: &Value| {
        Some((clock(event["time_s"].as_f64()?), event["text"].as_str()?.to_owned()))
    };
    facts(
        html,
        "Events",
        extras["events"].as_array().into_iter().flatten().filter_map(event).collect(),
    )?;
    analysis.listings().iter().try_for_each(|listing| table(html, listing))?;
    writeln!(html, "</section>")
}

/// Each plain value in `value`, named by the keys that lead to it.
fn flatten(name: &str, value: &Value, rows: &mut Vec<(String, String)>) {
    let within = |key: &dyn fmt::Display| {
        format!("{name}{}{key}", if name.is_empty() { "" } else { ": " }).replace('_', " ")
    };
    match value {
        Value::Null => {}
        Value::Object(map) => map
            .iter()
            .filter(|(key, _)| {
                !["waveform", "cycles"].contains(&key.as_str()) || name == "settings"
            })
            .for_each(|(key, value)| flatten(&within(key), value, rows)),
        Value::Array(list) if list.len() == 1 => flatten(name, &list[0], rows),
        Value::Array(list) => {
            list.iter().zip(1..).for_each(|(value, number)| flatten(&within(&number), value, rows))
        }
        Value::String(text) => rows.push((name.into(), text.clone())),
        Value::Number(number)
            if let Some(value) = number.as_f64().filter(|_| number.to_string().len() > 8) =>
        {
            rows.push((name.into(), figures(value)))
        }
        other => rows.push((name.into(), other.to_string())),
    }
}

fn facts(html: &mut String, heading: &str, rows: Vec<(String, String)>) -> fmt::Result {
    if rows.is_empty() {
        return Ok(());
    }
    write!(html, r#"<h3>{heading}</h3><table class="facts">"#)?;
    rows.iter().try_for_each(|(name, value)| {
        write!(html, r#"<tr><th>{}<td class="notes">{}"#, escaped(name), escaped(value))
    })?;
    writeln!(html, "</table>")
}

fn table(html: &mut String, listing: &Listing) -> fmt::Result {
    let count = listing.rows.len();
    if count == 0 {
        return Ok(());
    }
    let part = if count > MOST_ROWS {
        format!(": the first {MOST_ROWS} of {count}")
    } else {
        String::new()
    };
    write!(
        html,
        "<h3>{}{part}</h3><table><tr><th>{}",
        listing.title,
        listing.headings.join("<th>")
    )?;
    listing
        .rows
        .iter()
        .take(MOST_ROWS)
        .try_for_each(|row| write!(html, "<tr><td>{}", row.join("<td>")))?;
    writeln!(html, "</table>")
}
