//! One reader for every log: Cellbench's own, each maker's, and plain tables.
//! `docs/getting-started/library.md` says what it takes.

mod fields;
mod formats;
mod heading;
mod judging;
mod layout;
mod lines;
mod rows;
mod sign;

use std::fs::File;
use std::io;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use cellbench_engine::Problem;
pub(crate) use fields::{is_blank, mark_in, number};
use judging::decimal_mark;
use layout::{FIRST_LINES, Layout, NEEDED};
use lines::Lines;
pub(crate) use rows::Reading;
use rows::Rows;
use sign::Turn;

use crate::log::columns::SIMULATED;
use crate::read_extras;

/// A current under this share of the largest is a rest.
pub(crate) const REST_SHARE: f64 = 0.003;

/// Which way a file's positive current flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sign {
    /// Into the cell.
    ChargePositive,
    /// Out of it.
    DischargePositive,
}

/// What the user says of a file. Each is for time, voltage and current in turn.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Hints {
    /// A heading, or a column's number from 1.
    pub columns: [Option<String>; 3],
    /// Such as `min`, `mV` and `mA`.
    pub units: [Option<String>; 3],
    /// The current's direction.
    pub sign: Option<Sign>,
}

/// How far a long reading has come, and a way to stop it from another thread.
#[derive(Debug, Default)]
pub struct Watch {
    thousandths: AtomicU32,
    cancelled: AtomicBool,
}

impl Watch {
    /// From 0 to 1.
    pub fn share(&self) -> f32 {
        self.thousandths.load(Relaxed) as f32 / 1e3
    }

    /// Makes the reading end with a problem.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }
}

#[derive(Clone)]
enum Origin {
    File(PathBuf),
    Bytes(Arc<[u8]>),
}

/// A log that has been looked into, and is ready to be read.
pub struct Table {
    origin: Origin,
    bytes: u64,
    layout: Layout,
    sizes: [Option<f64>; 3],
    mark: u8,
    turn: Turn,
    notes: Vec<String>,
    /// Rows further apart than this have a gap between them, which no total spans.
    pub(crate) gap_s: f64,
    /// Whether it is a log of our own whose rows are too few to integrate, as from an instrument.
    /// Its own totals know when each current was switched, and what flowed without the host.
    has_sparse_rows: bool,
    has_simulated_metadata: bool,
    /// A current of this size is no current.
    pub(crate) rest_a: f64,
}

fn unreadable(error: &io::Error) -> Problem {
    let cure = if error.kind() == io::ErrorKind::InvalidData {
        "Check that it is a log saved as text."
    } else {
        "Check the path and its permissions."
    };
    Problem::new(format!("It cannot be read: {error}."), cure)
}

/// The column that has this heading, or else this number from 1.
pub(crate) fn column_among(headings: &[&str], wanted: &str) -> Option<usize> {
    let by_number = || {
        wanted
            .trim()
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&column| column < headings.len())
    };
    headings
        .iter()
        .position(|heading| heading.eq_ignore_ascii_case(wanted.trim()))
        .or_else(by_number)
}

impl Origin {
    fn lines(&self) -> Result<Lines, Problem> {
        let source: io::Result<Box<dyn Read + Send>> = match self {
            // It is read more than once, which a pipe or a device cannot be.
            Self::File(path) if path.exists() && !path.is_file() => {
                Err(io::Error::other("it is not a file"))
            }
            Self::File(path) => File::open(path).map(|file| Box::new(file) as _),
            Self::Bytes(bytes) => Ok(Box::new(io::Cursor::new(Arc::clone(bytes)))),
        };
        source.and_then(Lines::new).map_err(|error| unreadable(&error))
    }

    fn first_lines(&self) -> Result<Vec<Vec<u8>>, Problem> {
        let mut lines = self.lines()?;
        let mut first = Vec::new();
        while first.len() < FIRST_LINES
            && lines.position() < 2 << 20
            && let Some(line) = lines.next().map_err(|error| unreadable(&error))?
        {
            first.push(lines.text(line).to_vec());
        }
        if first.first().is_some_and(|line| {
            line.starts_with(b"PK\x03\x04") || line.starts_with(b"\xD0\xCF\x11\xE0")
        }) {
            return Err(Problem::new(
                "It is a workbook or an archive, not text.",
                "Save or export it as CSV.",
            ));
        }
        Ok(first)
    }

    fn blame(&self, problem: Problem) -> Problem {
        if let Self::File(path) = self { problem.within(path.display()) } else { problem }
    }
}

impl Table {
    /// Whether it has the column that marks it, or its metadata says so.
    pub(crate) fn is_simulated(&self) -> bool {
        self.has_simulated_metadata
            || self.layout.header.iter().any(|heading| heading.text == SIMULATED)
    }

    /// Finds a file's format, columns, units and sign. What is in doubt is a problem that names the
    /// hint which settles it.
    pub fn open(path: &Path, hints: &Hints, watch: &Watch) -> Result<Self, Problem> {
        let origin = Origin::File(path.to_owned());
        Self::new(origin.clone(), path.metadata().map_or(0, |file| file.len()), hints, watch)
            .map_err(|problem| origin.blame(problem))
    }

    /// The same for a file's contents.
    pub fn of_bytes(bytes: &[u8], hints: &Hints) -> Result<Self, Problem> {
        Self::new(Origin::Bytes(bytes.into()), bytes.len() as u64, hints, &Watch::default())
    }

    /// A file's headings, for the user to choose among. Empty if it is no table.
    pub fn headings(path: &Path) -> Vec<String> {
        let layout = Origin::File(path.to_owned())
            .first_lines()
            .ok()
            .and_then(|lines| Layout::candidates(&lines).into_iter().next());
        layout
            .map(|layout| layout.header.into_iter().map(|heading| heading.text).collect())
            .unwrap_or_default()
    }

    fn new(origin: Origin, bytes: u64, hints: &Hints, watch: &Watch) -> Result<Self, Problem> {
        let lines = origin.first_lines()?;
        let layout = Layout::candidates(&lines).into_iter().next().ok_or_else(|| {
            Problem::new(
                format!(
                    "No table of time, voltage and current starts in its first {FIRST_LINES} lines."
                ),
                "Choose a log saved as CSV or text.",
            )
        })?;
        let layout = layout.settle(hints)?;
        let [time, volts, amps] = NEEDED.map(|needed| layout.size(needed, hints));
        let sizes = [time?, volts?, amps?];
        let mark = decimal_mark(&layout, &lines)?;
        let mut table = Self {
            origin,
            bytes,
            layout,
            sizes,
            mark,
            turn: Turn::Times(1.0),
            notes: Vec::new(),
            gap_s: 0.0,
            has_sparse_rows: false,
            has_simulated_metadata: false,
            rest_a: 0.0,
        };
        let extras = table.path().and_then(read_extras);
        table.has_simulated_metadata = extras.is_some_and(|extras| extras["simulated"] == true);
        let (worded, noise_v) = table.sample()?;
        match hints.sign {
            Some(sign) => {
                table.turn = Turn::Times(if sign == Sign::ChargePositive { 1.0 } else { -1.0 })
            }
            None if worded || table.layout.format.trusted => table.turn = Turn::Worded,
            None => table.find_sign(&lines[..table.layout.skipped], noise_v, watch)?,
        }
        Ok(table)
    }

    fn rows(&self, details: bool) -> Result<Rows, Problem> {
        let mut lines = self.origin.lines()?;
        (0..self.layout.skipped)
            .try_for_each(|_| lines.next().map(drop))
            .map_err(|error| unreadable(&error))?;
        Ok(Rows::new(
            lines,
            self.layout.clone(),
            self.sizes,
            self.mark,
            details,
            self.has_sparse_rows,
        ))
    }

    #[inline]
    fn report(&self, rows: &Rows, watch: &Watch) -> Result<(), Problem> {
        if rows.lines.number.is_multiple_of(4096) {
            watch.thousandths.store(
                (1000 * rows.lines.position() / self.bytes.max(1)).min(1000) as u32,
                Relaxed,
            );
            if watch.cancelled.load(Relaxed) {
                return Err(Problem::new("The reading was cancelled.", "Open it again to see it."));
            }
        }
        Ok(())
    }

    /// The name of its format.
    pub fn format(&self) -> &'static str {
        self.layout.format.name
    }

    /// Its file, unless it is in memory.
    pub(crate) fn path(&self) -> Option<&Path> {
        if let Origin::File(path) = &self.origin { Some(path) } else { None }
    }

    /// Its headings and decimal mark, if it is in the Battery Data Format and needs no conversion.
    pub(crate) fn verbatim(&self) -> Option<(Vec<&str>, u8)> {
        let is_plain = self.format() == formats::BDF
            && self.turn == Turn::Worded
            && self.sizes == [Some(1.0); 3];
        is_plain.then(|| {
            (self.layout.header.iter().map(|heading| heading.text.as_str()).collect(), self.mark)
        })
    }

    /// Hands each row to `take`, with its fields. Returns all that the user should know of how it was
    /// read, and whether its last row was torn.
    pub(crate) fn read(
        &self,
        details: bool,
        watch: &Watch,
        mut take: impl FnMut(&Reading, Fields<'_>) -> Result<(), Problem>,
    ) -> Result<(Vec<String>, bool), Problem> {
        let blame = |problem| self.origin.blame(problem);
        let mut rows = self.rows(details).map_err(blame)?;
        let mut next = 0;
        while let Some(mut row) = rows.next().map_err(blame)? {
            row.amps = match &self.turn {
                Turn::Times(factor) => row.amps * factor + 0.0,
                Turn::Worded if row.way == 0.0 => row.amps + 0.0,
                Turn::Worded => row.amps.abs() * row.way + 0.0,
                Turn::Directions(ways) => {
                    while ways.get(next + 1).is_some_and(|(from_s, _)| *from_s <= row.time_s) {
                        next += 1;
                    }
                    row.amps.abs() * ways.get(next).map_or(1.0, |(_, way)| *way) + 0.0
                }
            };
            take(&row, Fields(&rows))?;
            self.report(&rows, watch)?;
        }
        let flaws = rows.flaws;
        let mut notes = self.notes.clone();
        notes.extend(flaws.torn.then(|| "The last row is incomplete, and is left out.".into()));
        for (count, what) in [
            (flaws.valueless, "Rows left out for lack of a time, a voltage or a current"),
            (flaws.short, "Rows with fewer fields than the header"),
            (flaws.midnights, "Times that the clock was taken to pass midnight"),
        ] {
            notes.extend((count > 0).then(|| format!("{what}: {count}.")));
        }
        Ok((notes, flaws.torn))
    }
}

/// A row as the file has it.
pub(crate) struct Fields<'a>(&'a Rows);

impl Fields<'_> {
    pub(crate) fn taps_v(&self) -> impl Iterator<Item = f64> {
        self.0.taps_v()
    }

    pub(crate) fn all(&self) -> Vec<&[u8]> {
        fields::split(self.0.lines.text(self.0.line.clone()), self.0.layout.delimiter).collect()
    }
}
