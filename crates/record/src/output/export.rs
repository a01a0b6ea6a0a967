//! Writes a log, or a part of it, as CSV.

use std::io;
use std::io::Write;
use std::path::Path;

use cellbench_engine::Problem;

use crate::library::stored::{IMPORT_SUFFIX, PACK_SUFFIX};
use crate::log::columns::SIMULATED;
use crate::log::row::{CELL_TEMPERATURE, CURRENT, TIME, VOLTAGE};
use crate::log::writer;
use crate::table::{column_among, number};
use crate::{LOG_SUFFIX, Table, Watch, cannot_write, metadata_path};

/// What somebody else's log is turned into.
const CONVERTED: [&str; 6] =
    [TIME, VOLTAGE, CURRENT, "Cycle Count / 1", "Step ID", CELL_TEMPERATURE];

/// How a CSV file is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Commas and decimal points.
    #[default]
    Plain,
    /// Semicolons, decimal commas and a byte-order mark, as many spreadsheets want them.
    Semicolons,
}

/// What to export. The default is everything.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The first time, in seconds from the log's first row.
    pub from_s: Option<f64>,
    /// The last.
    pub to_s: Option<f64>,
    /// Only the first row in each interval of this length.
    pub every_s: Option<f64>,
    /// Headings, the starts of headings, or numbers from 1.
    pub columns: Vec<String>,
    /// How it is written.
    pub dialect: Dialect,
}

/// What an export wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// Rows, not counting the header.
    pub rows: u64,
    /// Whether an incomplete last row was left out.
    pub torn: bool,
    /// What was assumed, inferred or left out in reading the log.
    pub notes: Vec<String>,
}

/// A CSV file that is being written.
pub(crate) struct Sheet<'a> {
    csv: csv::Writer<&'a mut dyn Write>,
    row: csv::ByteRecord,
    mark: u8,
    path: &'a Path,
}

impl Sheet<'_> {
    /// A field that no spreadsheet takes for a formula.
    pub(crate) fn text(&mut self, text: &[u8]) {
        let is_formula =
            text.trim_ascii_start().first().is_some_and(|first| b"=+-@".contains(first));
        self.row.push_field(&[if is_formula { &b"'"[..] } else { b"" }, text].concat());
    }

    /// Empty for NaN.
    pub(crate) fn number(&mut self, value: f64) {
        // Twelve figures hide what a change of unit adds.
        let rounded: f64 = format!("{value:.12e}").parse().unwrap_or(value);
        self.digits(if value.is_nan() { String::new() } else { rounded.to_string() }.as_bytes());
    }

    fn digits(&mut self, digits: &[u8]) {
        let marked: Vec<u8> =
            digits.iter().map(|&byte| if byte == b'.' { self.mark } else { byte }).collect();
        self.row.push_field(&marked);
    }

    pub(crate) fn end_row(&mut self) -> Result<(), Problem> {
        let written = self.csv.write_byte_record(&self.row);
        self.row.clear();
        written.map_err(|error| cannot_write(self.path, &error.into()))
    }
}

/// Refuses to replace a run's own files, one of the `sources`, or what is no file.
pub(crate) fn check_target(to: &Path, sources: &[&Path]) -> Result<(), Problem> {
    let Ok(existing) = to.canonicalize() else { return Ok(()) };
    let name = existing.to_string_lossy();
    let of_a_run = name.ends_with(".bdf.metadata.json")
        || [".bdf.notes.json", IMPORT_SUFFIX, PACK_SUFFIX]
            .iter()
            .any(|suffix| name.ends_with(suffix))
        || (name.ends_with(LOG_SUFFIX) && metadata_path(&existing).exists());
    if of_a_run || sources.iter().any(|log| log.canonicalize().is_ok_and(|log| log == existing)) {
        Err(Problem::new(
            format!("{} is a run's own record.", to.display()),
            "Export to another name.",
        ))
    } else if existing.is_file() {
        Ok(())
    } else {
        Err(Problem::new(format!("{} is not a file.", to.display()), "Give a file's name."))
    }
}

/// An existing file is replaced only by a complete one.
pub(crate) fn write_csv<T>(
    to: &Path,
    sources: &[&Path],
    dialect: Dialect,
    fill: impl FnOnce(&mut Sheet<'_>) -> Result<T, Problem>,
) -> Result<T, Problem> {
    check_target(to, sources)?;
    writer::replace(to, |out| -> io::Result<_> {
        let (start, delimiter, mark) =
            if dialect == Dialect::Plain { ("", b',', b'.') } else { ("\u{feff}", b';', b',') };
        out.write_all(start.as_bytes())?;
        let csv = csv::WriterBuilder::new().delimiter(delimiter).from_writer(out as &mut dyn Write);
        let mut sheet = Sheet { csv, row: csv::ByteRecord::new(), mark, path: to };
        let filled = fill(&mut sheet);
        sheet.csv.flush().map(|()| filled)
    })
}

impl Table {
    /// The columns that an export of it can have.
    pub fn exportable(&self) -> Vec<&str> {
        let mut headings = self.verbatim().map_or(CONVERTED.into(), |(headings, _)| headings);
        // The first release marked only the metadata.
        if self.is_simulated() && !headings.contains(&SIMULATED) {
            headings.push(SIMULATED);
        }
        headings
    }

    /// Writes its whole rows in the Battery Data Format.
    pub fn export(
        &self,
        to: &Path,
        selection: &Selection,
        watch: &Watch,
    ) -> Result<Exported, Problem> {
        let headings = self.exportable();
        let mark = self.verbatim().map(|(_, mark)| mark);
        let columns = selection.check(&headings)?;
        let mut rows = 0;
        let mut start_s = None;
        let mut last_slot = f64::NAN;
        let span = selection.from_s.unwrap_or(0.0)..=selection.to_s.unwrap_or(f64::MAX);
        write_csv(to, self.path().as_slice(), selection.dialect, |sheet| {
            columns.iter().for_each(|&column| sheet.text(headings[column].as_bytes()));
            sheet.end_row()?;
            let (mut notes, torn) = self.read(mark.is_none(), watch, |row, fields| {
                let time_s = row.time_s - *start_s.get_or_insert(row.time_s);
                let slot = selection
                    .every_s
                    .map_or(f64::NAN, |every_s| ((time_s - span.start()) / every_s + 1e-9).floor());
                if !span.contains(&time_s) || std::mem::replace(&mut last_slot, slot) == slot {
                    return Ok(());
                }
                let fields = mark.map(|_| fields.all()).unwrap_or_default();
                let values = [time_s, row.volts, row.amps, row.cycle, row.step, row.probes_c[0]];
                for &column in &columns {
                    let field = fields.get(column).copied().unwrap_or_default();
                    match mark.map(|mark| number(field, mark)) {
                        _ if headings[column] == SIMULATED => sheet.digits(b"1"),
                        None => sheet.number(values[column]),
                        Some(Some(_))
                            if mark == Some(b'.')
                                && field.iter().all(|byte| b"0123456789.-".contains(byte)) =>
                        {
                            sheet.digits(field)
                        }
                        Some(Some(value)) => sheet.number(value),
                        Some(None) => sheet.text(field),
                    }
                }
                rows += 1;
                sheet.end_row()
            })?;
            if rows == 0 && (selection.from_s.is_some() || selection.to_s.is_some()) {
                return Err(Problem::new(
                    "No row is in that range.",
                    "Its times count from the log's first row.",
                ));
            }
            if self.is_simulated() && columns.iter().all(|&column| headings[column] != SIMULATED) {
                notes.push("This log is simulated, and the column that says so was not among those chosen.".into());
            }
            Ok(Exported { rows, torn, notes })
        })
    }
}

impl Selection {
    /// Returns the columns that it names.
    fn check(&self, headings: &[&str]) -> Result<Vec<usize>, Problem> {
        self.every_s
            .map_or(Ok(()), |every_s| Problem::check_range("the interval", every_s, 1e-6..=1e9))?;
        let column = |wanted: &String| {
            let start = wanted.trim().to_lowercase();
            let starts = |prefix: &str| {
                headings.iter().position(|heading| {
                    !start.is_empty()
                        && heading.to_lowercase().starts_with(&format!("{prefix}{start}"))
                })
            };
            column_among(headings, wanted)
                .or_else(|| ["", "test ", "surface "].into_iter().find_map(starts))
                .ok_or_else(|| {
                    Problem::new(
                        format!("There is no column \"{wanted}\"."),
                        format!("It has {}.", headings[..headings.len().min(20)].join(", ")),
                    )
                })
        };
        if self.columns.is_empty() {
            Ok((0..headings.len()).collect())
        } else {
            self.columns.iter().map(column).collect()
        }
    }
}

/// Writes every whole row of a log to `to`, with commas and decimal points.
pub fn export(log: &Path, to: &Path) -> Result<Exported, Problem> {
    let watch = Watch::default();
    Table::open(log, &crate::Hints::default(), &watch)?.export(to, &Selection::default(), &watch)
}
