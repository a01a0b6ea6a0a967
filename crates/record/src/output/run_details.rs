//! The part of a report that is folded away: all that a run's metadata and its analysis say.

use std::fmt;

use cellbench_engine::quantity::clock;
use serde_json::Value;

use super::html;
use crate::{Analysis, Entry, Listing, figures, read_extras};

const MOST_ROWS: usize = 200;

pub(super) fn of(entry: &Entry, analysis: &Analysis) -> String {
    let mut extras = read_extras(&entry.log).unwrap_or_default();
    if let Some(outcome) = extras.get_mut("outcome") {
        *outcome = entry.outcome.clone().into();
    }
    let under = |keys: &[&str]| {
        let mut rows = Vec::new();
        for &key in keys {
            flatten(if key == "results" { "" } else { key }, &extras[key], &mut rows);
        }
        rows
    };
    let event = |event: &Value| {
        Some((clock(event["time_s"].as_f64()?), event["text"].as_str()?.to_owned()))
    };
    let parts = [
        ("From the log", analysis.facts().map(|(name, value)| (name.to_owned(), value)).into()),
        ("Results", under(&["outcome", "results"])),
        ("Settings", under(&["settings", "profile"])),
        ("Bench", under(&["software", "board", "measured_by", "calibration"])),
        ("Events", extras["events"].as_array().into_iter().flatten().filter_map(event).collect()),
    ];
    let parts = parts.iter().filter(|(_, rows)| !rows.is_empty());
    let facts = parts.map(|(heading, rows)| format!("<h3>{heading}</h3>{}", html::facts(rows)));
    let listings = analysis.listings();
    facts.chain(listings.iter().filter(|listing| !listing.rows.is_empty()).map(table)).collect()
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

fn table(listing: &Listing) -> String {
    let count = listing.rows.len();
    let part = if count > MOST_ROWS {
        format!(": the first {MOST_ROWS} of {count}")
    } else {
        String::new()
    };
    let rows = &listing.rows[..count.min(MOST_ROWS)];
    format!("<h3>{}{part}</h3>{}", listing.title, html::table(listing.headings, rows))
}
