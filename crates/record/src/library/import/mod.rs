//! Takes in the spreadsheet in which a user already keeps cells. `docs/getting-started/cells.md`
//! says what it reads. Nothing in a row is lost: what is not understood goes into the cell's notes.

mod figures;
mod grid;
mod headings;
mod row;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use cellbench_engine::{Problem, statistics};
use figures::{FigureColumn, Quantity};
use grid::{Field, Grid, Grids};
use headings::{Header, Meaning};
use row::RowReader;

use super::cell::key;
use super::some_of;
use super::stored::{self, IMPORT_SUFFIX, Import, ImportedCell};
use crate::{CellRow, Library, TestedCell};

/// The headings are looked for in this many rows.
const FIRST_ROWS: usize = 50;
/// What people write in the first column under their list.
const TOTALS: [&str; 14] = [
    "total",
    "totals",
    "sum",
    "average",
    "avg",
    "mean",
    "median",
    "min",
    "max",
    "count",
    "summe",
    "gesamt",
    "mittelwert",
    "moyenne",
];
/// A figure that is this many times over or under the median may be in another unit.
const OUTLYING: f64 = 100.0;
/// A capacity with a zero too many would be the first to go into a pack.
const MOST_CAPACITY: f64 = 3.0;
/// Resistance times capacity is about 0.15 for a lithium-ion cell, and 3 for a coin cell.
const MOST_OHM_AH: f64 = 10.0;

/// The columns that the user has chosen, each by its heading or its number from 1.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SheetColumns {
    /// The cell's name.
    pub name: Option<String>,
    /// Its capacity.
    pub capacity: Option<String>,
    /// Its resistance.
    pub resistance: Option<String>,
}

/// A spreadsheet that has been read, and is not yet in the library.
#[derive(Clone, Debug, Default)]
pub struct CellSheet {
    /// Which columns were taken for what.
    pub notes: Vec<String>,
    /// What was assumed, or not understood.
    pub warnings: Vec<String>,
    from: String,
    cells: Vec<ImportedCell>,
}

/// Rows that have something wrong with them, by what that is.
#[derive(Default)]
struct Doubts(Vec<(&'static str, Vec<String>)>);

impl Doubts {
    fn add(&mut self, kind: &'static str, example: String) {
        match self.0.iter_mut().find(|(own, _)| *own == kind) {
            Some((_, examples)) => examples.push(example),
            None => self.0.push((kind, vec![example])),
        }
    }

    fn sentences(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|(kind, examples)| format!("{kind}: {}.", some_of(&examples)))
    }
}

/// A grid's row of headings, and its place. Of several rows that could be it, it is the fullest.
fn find_header(grid: &Grid, chosen: &[(Meaning, &str)]) -> Option<(usize, Header)> {
    let rows = grid.rows.iter().take(FIRST_ROWS).enumerate();
    let headers = rows.filter_map(|(index, (_, row))| Some((index, Header::of(row, chosen)?)));
    headers.min_by_key(|(_, header)| std::cmp::Reverse(header.known()))
}

fn has_swallowed_rows(field: &str) -> bool {
    field.lines().skip(1).any(|line| {
        line.contains([',', ';', '\t', '|'])
            && line.contains(|letter: char| letter.is_ascii_digit())
    })
}

fn no_header(grids: &[Grid]) -> Problem {
    let rows = grids.iter().flat_map(|grid| grid.rows.iter().take(FIRST_ROWS));
    let widest = rows.map(|(_, row)| row).min_by_key(|row| std::cmp::Reverse(row.len()));
    let shown = |field: &Field| {
        field.text().chars().filter(|letter| !letter.is_control()).take(30).collect()
    };
    let fields: Vec<String> = widest.into_iter().flatten().take(30).map(shown).collect();
    Problem::new(
        format!(
            "No row has a heading for the cells' names and one for their capacity, resistance or grade. Its widest row has: {}.",
            fields.join(" | ")
        ),
        "Head the columns Name, Capacity (mAh) and Resistance (mΩ), or choose them with --name-column, --capacity-column and --resistance-column.",
    )
}

impl CellSheet {
    /// Reads a CSV file in any dialect, or an xlsx, xls or ods workbook.
    pub fn read(file: &Path, columns: &SheetColumns) -> Result<Self, Problem> {
        let sheet = grid::read(file).and_then(|bytes| Self::of_bytes(&bytes, columns));
        let from = file.file_name().unwrap_or_default().to_string_lossy().into();
        sheet.map(|sheet| Self { from, ..sheet }).map_err(|problem| problem.within(file.display()))
    }

    /// The same for a file's contents.
    pub fn of_bytes(bytes: &[u8], columns: &SheetColumns) -> Result<Self, Problem> {
        let chosen = [
            (Meaning::Name, &columns.name),
            (Meaning::Capacity, &columns.capacity),
            (Meaning::Resistance, &columns.resistance),
        ];
        let chosen: Vec<(Meaning, &str)> = chosen
            .into_iter()
            .filter_map(|(meaning, heading)| Some((meaning, heading.as_deref()?)))
            .collect();
        let grids = grid::of(bytes)?;
        let (Grids::Splits(all) | Grids::Sheets(all)) = &grids;
        let mut tables: Vec<_> =
            all.iter().filter_map(|grid| Some((grid, find_header(grid, &chosen)?))).collect();
        if tables.is_empty() {
            return Err(no_header(all));
        } else if matches!(grids, Grids::Splits(_)) {
            tables.sort_by_key(|(_, (_, header))| std::cmp::Reverse(header.known()));
            tables.truncate(1);
        }
        let mut sheet = Self::default();
        let mut doubts = Doubts::default();
        for (grid, (at, header)) in &tables {
            let Some(width) = header.repeats_every().filter(|_| chosen.is_empty()) else {
                sheet.take(&grid.name, header, &grid.rows[at + 1..], &mut doubts);
                continue;
            };
            for from in (0..header.headings.len()).step_by(width) {
                let part = |(number, row): &(usize, Vec<Field>)| {
                    (*number, row.iter().skip(from).take(width).cloned().collect())
                };
                let rows: Vec<(usize, Vec<Field>)> = grid.rows[*at..].iter().map(part).collect();
                match Header::of(&rows[0].1, &[]) {
                    Some(header) => sheet.take(&grid.name, &header, &rows[1..], &mut doubts),
                    None => doubts.add(
                        "Left out of tables that stand side by side",
                        format!("from column {}", from + 1),
                    ),
                }
            }
        }
        sheet.keep_last_of_each(&mut doubts);
        sheet.doubt_outliers(&mut doubts);
        sheet.warnings.extend(doubts.sentences());
        if sheet.cells.is_empty() {
            return Err(Problem::new(
                "It has headings, and no cell under them.",
                "Choose another file.",
            ));
        }
        Ok(sheet)
    }

    /// The columns of one quantity, and a note on them.
    fn figure_columns(
        &mut self,
        (meaning, quantity, name): (Meaning, &'static Quantity, &str),
        header: &Header,
        rows: &[(usize, Vec<Field>)],
    ) -> Vec<FigureColumn> {
        let read = |column: usize| {
            FigureColumn::new(
                quantity,
                (header, column),
                rows.iter().filter_map(move |(_, row)| row.get(column)),
            )
        };
        let columns: Vec<FigureColumn> = header.columns(meaning).into_iter().map(read).collect();
        let quoted = |read: &FigureColumn| format!("\"{}\"", header.headings[read.column]);
        let all = columns.iter().map(quoted).collect::<Vec<_>>().join(", ");
        match columns.len() {
            0 => {}
            1 => self.notes.push(format!("The {name} is from {all}.")),
            _ => self
                .warnings
                .push(format!("The {name} is from the last of {all} that a row has filled in.")),
        }
        let assumed = |read: &FigureColumn| {
            Some(format!("{} has no unit, and is taken to be in {}.", quoted(read), read.assumed?))
        };
        self.warnings.extend(columns.iter().filter_map(assumed));
        columns
    }

    fn take(
        &mut self,
        sheet: &str,
        header: &Header,
        rows: &[(usize, Vec<Field>)],
        doubts: &mut Doubts,
    ) {
        let with_units = rows.first().and_then(|(_, row)| header.with_units(row));
        let rows = &rows[usize::from(with_units.is_some())..];
        let header = with_units.as_ref().unwrap_or(header);
        let of_sheet =
            if sheet.is_empty() { String::new() } else { format!(" of sheet \"{sheet}\"") };
        let name_column = header.columns(Meaning::Name)[0];
        self.notes
            .push(format!("The names are from \"{}\"{of_sheet}.", header.headings[name_column]));
        let quantities = [
            (Meaning::Capacity, &figures::CAPACITY, "capacity"),
            (Meaning::Resistance, &figures::RESISTANCE, "resistance"),
            (Meaning::SelfDischarge, &figures::SELF_DISCHARGE, "self-discharge"),
            (Meaning::Temperature, &figures::TEMPERATURE, "temperature"),
        ]
        .map(|quantity| self.figure_columns(quantity, header, rows));
        let reader = RowReader { header, quantities, others: header.others() };
        for (number, row) in
            rows.iter().filter(|(_, row)| row.iter().any(|field| !field.text().is_empty()))
        {
            let name = row.get(name_column).map(Field::text).unwrap_or_default();
            let place = format!("row {number}{of_sheet}");
            if sheet.is_empty() && row.iter().any(|field| has_swallowed_rows(&field.text())) {
                doubts.add("A field runs over several lines, and may hide rows behind a quote that is not closed", place.clone());
            }
            if !row.iter().any(|field| field.text().contains(char::is_alphanumeric)) {
                // A rule, or a fence around the table.
            } else if name.is_empty() {
                doubts.add("Left out, with no name", place);
            } else if TOTALS.contains(&name.to_lowercase().trim_end_matches([':', '.']))
                || name == header.headings[name_column]
            {
                self.notes.push(format!("\"{name}\" in {place} is not taken for a cell."));
            } else if row.iter().skip(header.headings.len()).any(|field| !field.text().is_empty())
                && sheet.is_empty()
            {
                doubts.add("Left out, with more fields than there are headings, as a decimal comma makes them", place);
            } else {
                self.cells.push(reader.cell(row, &place, doubts));
            }
        }
    }

    fn keep_last_of_each(&mut self, doubts: &mut Doubts) {
        let mut places = HashMap::new();
        for cell in std::mem::take(&mut self.cells) {
            let place = *places.entry(key(&cell.name, cell.simulated)).or_insert(self.cells.len());
            if place == self.cells.len() {
                self.cells.push(cell);
            } else {
                doubts.add("Listed more than once, and taken from the last row", cell.name.clone());
                self.cells[place] = cell;
            }
        }
    }

    fn doubt_outliers(&self, doubts: &mut Doubts) {
        type Figure = fn(&ImportedCell) -> Option<f64>;
        let figures: [(Figure, &str); 2] = [
            (
                |cell| cell.capacity_ah,
                "The capacity is far from the others', and may be mistyped or in another unit",
            ),
            (
                |cell| cell.resistance_ohm,
                "The resistance is far from the others', and may be in another unit",
            ),
        ];
        for ((figure, doubt), most) in figures.into_iter().zip([MOST_CAPACITY, OUTLYING]) {
            let found = || {
                self.cells
                    .iter()
                    .filter_map(|cell| Some((figure(cell).filter(|&value| value > 0.0)?, cell)))
            };
            let Some(median) = statistics::median(found().map(|(value, _)| value)) else {
                continue;
            };
            let outliers =
                found().filter(|(value, _)| !(median / OUTLYING..=median * most).contains(value));
            outliers.for_each(|(_, cell)| doubts.add(doubt, cell.name.clone()));
        }
        for cell in &self.cells {
            if cell
                .capacity_ah
                .zip(cell.resistance_ohm)
                .is_some_and(|(ah, ohms)| ah * ohms > MOST_OHM_AH)
            {
                doubts.add("The resistance is far too high for the capacity, so one of them may be in another unit", cell.name.clone());
            }
        }
    }

    /// How many cells it has.
    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// Its cells as the table would show them.
    pub fn rows(&self) -> Vec<CellRow> {
        Library { imports: vec![self.import(String::new())], ..Library::default() }.rows(None)
    }

    fn import(&self, date: String) -> Import {
        Import { date, from: self.from.clone(), cells: self.cells.clone() }
    }

    /// Adds a warning if some of its names are those of cells that the library has already.
    pub fn compare(&mut self, library: &Library) {
        const TESTED: &str =
            "Taken for the cell of the same name that has runs here, whose own figures come first";
        const IMPORTED: &str = "Imported before, and updated by what this list has";
        let known = |cell: TestedCell| {
            (key(&cell.name, cell.simulated), if cell.runs.is_empty() { IMPORTED } else { TESTED })
        };
        let known: HashMap<_, _> = library.cells().into_iter().map(known).collect();
        let mut doubts = Doubts::default();
        for cell in &self.cells {
            if let Some(doubt) = known.get(&key(&cell.name, cell.simulated)) {
                doubts.add(doubt, cell.name.clone());
            }
        }
        self.warnings.extend(doubts.sentences());
    }

    /// Gives its cells a folder among these runs, and returns the file there.
    pub fn store(&self, runs: &Path) -> Result<PathBuf, Problem> {
        stored::write(runs, (&format!("import {}", self.from), IMPORT_SUFFIX), |date| {
            self.import(date)
        })
    }
}
