//! A report: the verdict and a comparison first, and then one printed page for each run.

use std::collections::HashMap;
use std::path::Path;

use cellbench_engine::Problem;
use cellbench_engine::grading::Grade;
use cellbench_engine::quantity::{clock, fixed, ohms};
use cellbench_engine::resistance::Health;
use serde::Deserialize;

use super::html::{self, escaped, paragraph};
use super::run_details;
use crate::{Axis, CellRow, Chart, Entry, Library, Series, figures, read_extras};

const COLUMNS: usize = 800;
/// A shorter log has no charge or discharge worth a plot of its own.
const LONG_S: f64 = 300.0;
const TITLE: &str = "Cellbench report";

/// One log of a report.
struct Reported<'a> {
    entry: Entry,
    title: String,
    series: &'a Series,
    /// What is known of its cell today. A recheck may have changed the grade since this run.
    cell: Option<CellRow>,
    health: Option<Health>,
}

/// Writes a report of these logs, each a file and what was read from it.
pub fn report(logs: &[(&Path, &Series)], to: &Path) -> Result<(), Problem> {
    let mut libraries = HashMap::new();
    let mut runs = Vec::new();
    for &(log, series) in logs {
        let extras = read_extras(log).unwrap_or_default();
        let entry = Entry::of(log);
        let cell = (!entry.name.is_empty()).then(|| {
            let library =
                libraries.entry(log.ancestors().nth(2)).or_insert_with(|| Library::around(log));
            library.cell(&entry.name, entry.simulated).map(|cell| CellRow::of(&cell, None))
        });
        let health = Health::deserialize(&extras["results"][0]["health"]).ok();
        runs.push(Reported { title: entry.title(), entry, series, cell: cell.flatten(), health });
    }
    let mut body = if runs.len() > 1 { comparison(&runs) } else { String::new() };
    body.extend(runs.iter().map(Reported::section));
    let sources: Vec<&Path> = logs.iter().map(|(log, _)| *log).collect();
    html::save(to, &sources, TITLE, html::STYLE, &body)
}

/// A plot of these runs, unless it would be empty.
fn plot(runs: &[Reported<'_>], axis: Axis) -> String {
    let named: Vec<(&str, &Series)> =
        runs.iter().map(|run| (run.title.as_str(), run.series)).collect();
    let is_long = runs.iter().any(|run| run.series.analysis.duration_s > LONG_S);
    let chart = Chart::whole(&named, axis, COLUMNS);
    let mut curves = chart.panes.iter().flat_map(|pane| &pane.curves);
    let has_lines = curves.any(|curve| curve.lines.iter().any(|line| !line.is_empty()));
    if has_lines && (is_long || axis == Axis::Time) { chart.svg() } else { String::new() }
}

/// What sets the runs apart, in a sentence for each figure that several of them have.
fn differences(runs: &[Reported<'_>]) -> Vec<String> {
    let span = |name: &str, figure: fn(&Entry) -> Option<f64>, shown: fn(f64) -> String| {
        let mut found: Vec<_> =
            runs.iter().filter_map(|run| Some((figure(&run.entry)?, run.entry.cell()))).collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [(low, lowest), .., (high, highest)] = &found[..] else { return None };
        Some(format!(
            "The {name} goes from {} ({lowest}) to {} ({highest}).",
            shown(*low),
            shown(*high)
        ))
    };
    let mut methods: Vec<&str> =
        runs.iter().filter_map(|run| run.entry.resistance_method.as_deref()).collect();
    methods.sort_unstable();
    methods.dedup();
    let resistance = match methods.len() {
        0 | 1 => span("resistance", |entry| entry.resistance_ohm, ohms),
        _ => Some(format!(
            "The resistances cannot be compared, since their methods differ: {}.",
            methods.join(", ")
        )),
    };
    let doubted = runs.iter().filter(|run| !run.series.analysis.warnings.is_empty()).count();
    let doubted =
        (doubted > 0).then(|| format!("Marked (!), with a warning on its own page: {doubted}."));
    [span("capacity", |entry| entry.capacity_ah, amp_hours), resistance, doubted]
        .into_iter()
        .flatten()
        .collect()
}

fn amp_hours(ah: f64) -> String {
    format!("{} Ah", figures(ah))
}

fn comparison(runs: &[Reported<'_>]) -> String {
    const HEADINGS: [&str; 8] =
        ["Cell", "Test", "Date", "Verdict", "Capacity", "Resistance", "Taken out", "Highest"];
    let count = |grade: Grade| runs.iter().filter(|run| run.grade() == Some(grade)).count();
    let grades = Grade::ALL.into_iter().filter(|&grade| count(grade) > 0);
    let grades: String = grades
        .map(|grade| format!("{}: {}", grade.title(), count(grade)))
        .collect::<Vec<_>>()
        .join(", ");
    let row = |run: &Reported<'_>| {
        let Reported { entry, series, .. } = run;
        let marks = [
            (series.analysis.simulated, ", simulated"),
            (!series.analysis.warnings.is_empty(), " (!)"),
        ];
        let marks: String =
            marks.into_iter().filter_map(|(has, mark)| has.then_some(mark)).collect();
        vec![
            entry.cell(),
            entry.test.clone(),
            entry.date(),
            run.verdict() + &marks,
            entry.capacity_ah.map(amp_hours).unwrap_or_default(),
            entry.resistance_ohm.map(ohms).unwrap_or_default(),
            amp_hours(series.analysis.totals.discharge_ah),
            entry.highest_c.map(|celsius| format!("{celsius:.1} °C")).unwrap_or_default(),
        ]
    };
    let is_simulated = runs.iter().all(|run| run.series.analysis.simulated);
    let parts = [
        format!("<section><h1>{TITLE}</h1>"),
        paragraph("verdict", format!("{} runs. {grades}", runs.len()).trim_end()),
        if is_simulated { html::SIMULATED.into() } else { String::new() },
        paragraph("notes", &differences(runs).join(" ")),
        html::table(&HEADINGS, &runs.iter().map(row).collect::<Vec<_>>()),
        // More logs than there are colours could not be told apart.
        if runs.len() <= Chart::COLOURS.len() { side_by_side(runs) } else { String::new() },
        "</section>\n".into(),
    ];
    parts.concat()
}

fn side_by_side(runs: &[Reported<'_>]) -> String {
    let plots = [Axis::Charge, Axis::Time, Axis::Differential].map(|axis| plot(runs, axis));
    format!("<h2>Side by side</h2>{}", plots.concat())
}

impl Reported<'_> {
    /// The cell's grade today, if this is a run that grades.
    fn grade(&self) -> Option<Grade> {
        self.entry.grade.map(|own| self.cell.as_ref().and_then(|cell| cell.grade).unwrap_or(own))
    }

    /// In a few words.
    fn verdict(&self) -> String {
        let entry = &self.entry;
        match (self.grade(), entry.outcome.as_str()) {
            (Some(grade), _) => grade.title(),
            (_, "completed") if let Some(health) = self.health => health.words().into(),
            (_, "completed") if let Some(ah) = entry.capacity_ah => {
                format!("Holds {}", amp_hours(ah))
            }
            (_, "completed") => "Finished".into(),
            (_, "fault") => "Ended in a fault".into(),
            (_, "running") => "Still running".into(),
            (_, "") => format!("Gave {}", amp_hours(self.series.analysis.totals.discharge_ah)),
            _ => "Not finished".into(),
        }
    }

    /// Why, in sentences.
    fn reasons(&self) -> String {
        let entry = &self.entry;
        let Some((cell, today)) = self.cell.as_ref().and_then(|cell| Some((cell, cell.grade?)))
        else {
            return entry.reason.clone();
        };
        let reasons = cell.reasons.join(" ");
        let unchecked =
            if cell.awaits_recheck { " Its self-discharge has yet to be rechecked." } else { "" };
        match entry.grade {
            Some(own) if own != today => {
                format!("{reasons} This run had graded it {own}.{unchecked}")
            }
            Some(_) if entry.outcome == "completed" => reasons + unchecked,
            Some(_) => format!("{reasons} {}", entry.reason),
            None => format!("{} The cell's grade is {today}. {reasons}{unchecked}", entry.reason),
        }
    }

    fn figures(&self) -> Vec<(String, String)> {
        let Self { entry, series, cell, .. } = self;
        let energy = entry.energy_wh.map(|wh| format!(", {} Wh", figures(wh))).unwrap_or_default();
        let resistance = entry.resistance_ohm.zip(entry.resistance_method.as_ref());
        let loss = cell.as_ref().and_then(|cell| cell.self_discharge_mv_per_day);
        let [.., (_, taken_out), (_, put_in)] = series.analysis.facts();
        let has_figure = entry.capacity_ah.is_some() || resistance.is_some();
        let rows = [
            ("Kind", (!entry.profile.is_empty()).then(|| entry.profile.clone())),
            ("Capacity", entry.capacity_ah.map(|ah| amp_hours(ah) + &energy)),
            ("Resistance", resistance.map(|(own, method)| format!("{} ({method})", ohms(own)))),
            ("Self-discharge", loss.map(|loss| format!("{} mV a day", fixed(loss, 1)))),
            ("Highest temperature", entry.highest_c.map(|celsius| format!("{celsius:.1} °C"))),
            ("Taken out", (!has_figure).then_some(taken_out)),
            ("Put in", (!has_figure).then_some(put_in)),
            ("Length", Some(clock(series.analysis.duration_s))),
        ];
        rows.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
    }

    /// Its printed page, and its details folded away.
    fn section(&self) -> String {
        let Self { entry, series, .. } = self;
        let analysis = &series.analysis;
        let about = [TITLE.to_owned(), entry.test.clone(), entry.date(), entry.place()];
        let about: Vec<String> = about.into_iter().filter(|part| !part.is_empty()).collect();
        let notes = [&entry.notes]
            .into_iter()
            .chain(&analysis.notes)
            .filter(|note| !analysis.warnings.contains(note));
        let alone = std::slice::from_ref(self);
        let parts = [
            r#"<section><div class="sheet">"#.to_owned(),
            paragraph("maker", &about.join(" · ")),
            format!("<h1>{}</h1>", escaped(&entry.cell())),
            paragraph("verdict", &self.verdict()),
            paragraph("notes", &self.reasons()),
            if analysis.simulated { html::SIMULATED.into() } else { String::new() },
            html::warnings(&analysis.warnings),
            html::facts(&self.figures()),
            notes.map(|note| paragraph("notes", note)).collect(),
            plot(alone, Axis::Time),
            "</div><details><summary>More plots, and every setting, event and step. Open this to print it too.</summary>".into(),
            plot(alone, Axis::Charge),
            plot(alone, Axis::Differential),
            run_details::of(entry, analysis),
            "</details></section>\n".into(),
        ];
        parts.concat()
    }
}
