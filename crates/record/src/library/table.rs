//! The table of cells: a row for each, to sort, filter and export.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};

use cellbench_engine::Problem;
use cellbench_engine::grading::{Grade, Thresholds};
use cellbench_engine::quantity::fixed;
use serde::Serialize;

use super::cell::has_words;
use crate::output::export;
use crate::{Dialect, Entry, Library, Listing, TestedCell};

/// What puts B2 before B10.
pub(super) fn name_order(name: &str) -> String {
    let letters: Vec<char> = name.to_lowercase().chars().collect();
    let padded = |part: &[char]| {
        let text: String = part.iter().collect();
        if part[0].is_ascii_digit() { format!("{text:0>20}") } else { text }
    };
    letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(padded).collect()
}

/// One cell at a glance. It is also the JSON of `cellbench cells`: add, never rename.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CellRow {
    /// Its name.
    pub name: String,
    /// Its latest capacity from full.
    pub capacity_ah: Option<f64>,
    /// Its latest resistance.
    pub resistance_ohm: Option<f64>,
    /// How that was measured.
    pub resistance_method: Option<String>,
    /// How fast its resting voltage falls.
    pub self_discharge_mv_per_day: Option<f64>,
    /// The highest temperature of all its runs.
    pub highest_c: Option<f64>,
    /// Its grade.
    pub grade: Option<Grade>,
    /// The reasons for that.
    pub reasons: Vec<String>,
    /// The day of its latest run.
    pub date: String,
    /// The notes of all its runs.
    pub notes: String,
    /// Whether it is simulated.
    pub simulated: bool,
    /// The pack that it has been built into.
    pub used_in: Option<String>,
    /// Whether its grade has yet to be confirmed by a recheck.
    pub awaits_recheck: bool,
    /// Whether it has rested for long enough for that.
    pub due: bool,
    /// The reasons to doubt the run that says most about it.
    pub warnings: Vec<String>,
    /// That run's log.
    #[serde(serialize_with = "lossy")]
    pub log: Option<PathBuf>,
}

fn lossy<S: serde::Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(serializer)
}

/// A column of the table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is named after what it shows")]
pub enum CellColumn {
    #[default]
    Name,
    Capacity,
    Resistance,
    SelfDischarge,
    Temperature,
    Grade,
    Date,
    Status,
    Notes,
}

impl CellColumn {
    /// From left to right.
    pub const ALL: [Self; 9] = [
        Self::Name,
        Self::Capacity,
        Self::Resistance,
        Self::SelfDischarge,
        Self::Temperature,
        Self::Grade,
        Self::Date,
        Self::Status,
        Self::Notes,
    ];
    pub(crate) const HEADINGS: [&str; 9] =
        ["Cell", "Ah", "mΩ", "mV/day", "Max °C", "Grade", "Date", "Status", "Notes"];

    /// Its heading.
    pub fn heading(self) -> &'static str {
        Self::HEADINGS[self as usize]
    }
}

/// Which cells are wanted. The default is all.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CellFilter {
    /// Words that its name, date, status, notes or reasons must have.
    pub words: String,
    /// The grades that it may have.
    pub grades: Vec<Grade>,
    /// Whether it must be due for its recheck.
    pub due: bool,
    /// Whether it must be in no pack.
    pub unused: bool,
}

impl CellFilter {
    /// Whether it lets this cell through.
    pub fn passes(&self, row: &CellRow) -> bool {
        let text = || {
            [&row.name, &row.date, &row.status(), &row.notes, &row.reasons.join(" ")]
                .map(String::as_str)
                .join(" ")
        };
        (self.grades.is_empty() || row.grade.is_some_and(|grade| self.grades.contains(&grade)))
            && (row.due || !self.due)
            && (row.used_in.is_none() || !self.unused)
            && (self.words.trim().is_empty() || has_words(&text(), &self.words))
    }
}

impl Library {
    /// A row for each cell, in order of name. `regrade` has the name of a profile, and thresholds for
    /// its cells and for imported ones in place of their own.
    pub fn rows(&self, regrade: Option<(&str, &Thresholds)>) -> Vec<CellRow> {
        let row = |cell: &TestedCell| {
            let suits = |(profile, _): &(&str, _)| cell.profile().is_none_or(|own| own == *profile);
            CellRow::of(cell, regrade.filter(suits).map(|(_, thresholds)| thresholds))
        };
        self.cells().iter().map(row).collect()
    }
}

impl CellRow {
    pub(crate) fn of(cell: &TestedCell, thresholds: Option<&Thresholds>) -> Self {
        let (grade, reasons) = thresholds.map_or_else(|| cell.grade(), |own| cell.grade_by(own));
        let imported = cell.imported.as_ref();
        let day = |run: &Entry| run.started.chars().take(10).collect();
        Self {
            name: cell.name.clone(),
            capacity_ah: cell.capacity_ah(),
            resistance_ohm: cell.resistance_ohm(),
            resistance_method: cell.resistances().next().map(|(_, method)| method.to_owned()),
            self_discharge_mv_per_day: cell.self_discharge_mv_per_day(),
            highest_c: cell.highest_c(),
            grade,
            reasons,
            date: cell
                .runs
                .last()
                .map(day)
                .or(imported.map(|row| row.date.clone()))
                .unwrap_or_default(),
            notes: cell.notes(),
            simulated: cell.simulated,
            used_in: cell.used_in.clone(),
            awaits_recheck: cell.awaits_recheck(),
            due: cell.is_due(jiff::Timestamp::now().as_second() as f64),
            warnings: cell.main_run().map(|run| run.warnings.clone()).unwrap_or_default(),
            log: cell.main_run().map(|run| run.log.clone()),
        }
    }

    /// What there is to know besides its figures, in a few words.
    pub fn status(&self) -> String {
        let rest = match (self.due, self.awaits_recheck) {
            (true, _) => Some("recheck due".to_owned()),
            (false, true) => Some("resting".to_owned()),
            (false, false) => None,
        };
        let parts = [
            self.simulated.then(|| "simulated".to_owned()),
            self.used_in.as_ref().map(|pack| format!("in {pack}")),
            rest,
            (!self.warnings.is_empty()).then(|| "(!)".to_owned()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    /// The number in a column, in the unit of its heading, and its decimals.
    fn figure(&self, column: CellColumn) -> Option<(f64, usize)> {
        match column {
            CellColumn::Capacity => self.capacity_ah.map(|ah| (ah, 3)),
            CellColumn::Resistance => {
                self.resistance_ohm.map(|ohms| (1e3 * ohms, if ohms < 0.01 { 2 } else { 1 }))
            }
            CellColumn::SelfDischarge => self.self_discharge_mv_per_day.map(|loss| (loss, 1)),
            CellColumn::Temperature => self.highest_c.map(|celsius| (celsius, 1)),
            _ => None,
        }
    }

    /// What a column shows; empty if it is not known.
    pub fn text(&self, column: CellColumn) -> String {
        match column {
            CellColumn::Name => self.name.clone(),
            CellColumn::Grade => self.grade.map(|grade| grade.to_string()).unwrap_or_default(),
            CellColumn::Date => self.date.clone(),
            CellColumn::Status => self.status(),
            CellColumn::Notes => self.notes.clone(),
            _ => self
                .figure(column)
                .map(|(value, decimals)| fixed(value, decimals))
                .unwrap_or_default(),
        }
    }

    /// The figure in a column with its unit, if it is known.
    pub fn with_unit(&self, column: CellColumn) -> Option<String> {
        self.figure(column).map(|_| format!("{} {}", self.text(column), column.heading()))
    }

    /// Puts rows in the order of a column. Those that have nothing in it come last either way.
    pub fn sort(rows: &mut Vec<Self>, column: CellColumn, is_reversed: bool) {
        let key = |row: &Self| {
            (row.figure(column).map_or(0.0, |(value, _)| value), name_order(&row.text(column)))
        };
        let mut keyed: Vec<_> = rows.drain(..).map(|row| (key(&row), row)).collect();
        keyed.sort_by(|(a, _), (b, _)| {
            let order: Ordering = a.0.total_cmp(&b.0).then_with(|| a.1.cmp(&b.1));
            a.1.is_empty().cmp(&b.1.is_empty()).then(if is_reversed {
                order.reverse()
            } else {
                order
            })
        });
        rows.extend(keyed.into_iter().map(|(_, row)| row));
    }

    /// How many there are of each grade, in a sentence.
    pub fn summary(rows: &[Self]) -> String {
        let count = |grade: Option<Grade>| rows.iter().filter(|row| row.grade == grade).count();
        let graded = Grade::ALL.map(|grade| (count(Some(grade)), grade.to_string()));
        let due = rows.iter().filter(|row| row.due).count();
        let others =
            [(count(None), "not graded".to_owned()), (due, "due for a recheck".to_owned())];
        let counts = graded.into_iter().chain(others).filter(|(count, _)| *count > 0);
        let counts: Vec<String> = counts.map(|(count, what)| format!("{count} {what}")).collect();
        match rows.len() {
            0 => "No cells.".into(),
            1 => format!("1 cell: {}.", counts.join(", ")),
            all => format!("{all} cells: {}.", counts.join(", ")),
        }
    }

    /// These rows as a table.
    pub fn listing(rows: &[Self]) -> Listing {
        let texts = |row: &Self| CellColumn::ALL.map(|column| row.text(column)).into();
        Listing::timeless("Cells", &CellColumn::HEADINGS, rows.iter().map(texts))
    }

    /// Writes these rows as CSV, which can be imported again.
    pub fn save(rows: &[Self], to: &Path, dialect: Dialect) -> Result<(), Problem> {
        const HEADINGS: [&str; 12] = [
            "Cell",
            "Capacity / Ah",
            "Resistance / ohm",
            "Self-discharge / mV/day",
            "Highest Temperature / degC",
            "Simulated",
            "Grade",
            "Date",
            "Notes",
            "Used In",
            "Method",
            "Reasons",
        ];
        export::write_csv(to, &[], dialect, |sheet| {
            HEADINGS.iter().for_each(|heading| sheet.text(heading.as_bytes()));
            sheet.end_row()?;
            for row in rows {
                sheet.text(row.name.as_bytes());
                for figure in [
                    row.capacity_ah,
                    row.resistance_ohm,
                    row.self_discharge_mv_per_day,
                    row.highest_c,
                ] {
                    // Six decimals are more than any bench knows.
                    sheet.number((figure.unwrap_or(f64::NAN) * 1e6).round() / 1e6);
                }
                sheet.number(row.simulated.into());
                let [used_in, method] = [&row.used_in, &row.resistance_method]
                    .map(|text| text.clone().unwrap_or_default());
                for text in [
                    &row.text(CellColumn::Grade),
                    &row.date,
                    &row.notes,
                    &used_in,
                    &method,
                    &row.reasons.join(" "),
                ] {
                    sheet.text(text.as_bytes());
                }
                sheet.end_row()?;
            }
            Ok(())
        })
    }
}
