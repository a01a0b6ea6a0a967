//! A spreadsheet's file as rows of fields: CSV in any dialect and encoding, or a workbook.

use std::io::{Cursor, Read};
use std::panic::catch_unwind;
use std::path::Path;

use calamine::{Data, Reader, Sheets};
use cellbench_engine::{Problem, text};

const MOST_BYTES: u64 = 32 << 20;
/// What lies beyond these is no list of cells, and would only fill the memory.
const MOST_ROWS: usize = 200_000;
const MOST_COLUMNS: usize = 200;

/// One field.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Field {
    Text(String),
    /// A workbook's, which has no decimal mark to doubt.
    Number(f64),
}

impl Field {
    pub(super) fn text(&self) -> String {
        match self {
            Self::Text(text) => text.trim().to_owned(),
            Self::Number(value) => value.to_string(),
        }
    }
}

/// One sheet, or one way to split a text.
pub(super) struct Grid {
    /// The sheet's name; empty for a text.
    pub(super) name: String,
    /// Each row's number as a spreadsheet shows it, and its fields.
    pub(super) rows: Vec<(usize, Vec<Field>)>,
}

pub(super) enum Grids {
    /// Only one of these is right.
    Splits(Vec<Grid>),
    Sheets(Vec<Grid>),
}

/// One byte more than a file may have, so that a longer one is refused.
pub(super) fn read(file: &Path) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| {
            Problem::new(
                format!("It cannot be read: {error}."),
                "Check the path and its permissions.",
            )
        })?;
    Ok(bytes)
}

pub(super) fn of(bytes: &[u8]) -> Result<Grids, Problem> {
    if bytes.len() as u64 > MOST_BYTES {
        return Err(too_large());
    } else if !(bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0")) {
        let text = text::decode_any_size(bytes);
        return b",;\t|"
            .iter()
            .map(|&delimiter| split(&text, delimiter))
            .collect::<Result<_, _>>()
            .map(Grids::Splits);
    }
    // The reader of workbooks may panic on a damaged one.
    catch_unwind(|| sheets(bytes))
        .unwrap_or_else(|_| Err(unreadable("it is damaged")))
        .map(Grids::Sheets)
}

fn too_large() -> Problem {
    Problem::new(
        format!("It is over {} MB, or has more than {MOST_ROWS} rows.", MOST_BYTES >> 20),
        "Save only the list of cells.",
    )
}

fn unreadable(why: impl std::fmt::Display) -> Problem {
    Problem::new(format!("It cannot be read as a workbook: {why}."), "Save it as CSV.")
}

fn split(text: &str, delimiter: u8) -> Result<Grid, Problem> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        let fields = record.iter().take(MOST_COLUMNS).map(|field| Field::Text(field.into()));
        (record.position().map_or(0, |at| at.line() as usize), fields.collect())
    };
    let rows: Vec<_> = reader.records().flatten().take(MOST_ROWS + 1).map(row).collect();
    if rows.len() > MOST_ROWS { Err(too_large()) } else { Ok(Grid { name: String::new(), rows }) }
}

fn sheets(bytes: &[u8]) -> Result<Vec<Grid>, Problem> {
    let mut workbook =
        calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let mut grids = Vec::new();
    for name in workbook.sheet_names() {
        let mut grid = Grid { name: name.clone(), rows: Vec::new() };
        if let Sheets::Xlsx(workbook) = &mut workbook {
            // One field in a far corner would make the whole sheet's range too large for the memory.
            let Ok(mut fields) = workbook.worksheet_cells_reader(&name) else { continue };
            while let Some(field) = fields.next_cell().map_err(unreadable)? {
                let (row, column) = field.get_position();
                grid.put(row as usize, column as usize, &field.get_value().clone().into())?;
            }
        } else {
            let range = workbook.worksheet_range(&name).map_err(unreadable)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                grid.put(top as usize + row, left as usize + column, value)?;
            }
        }
        grids.push(grid);
    }
    Ok(grids)
}

impl Grid {
    /// Takes a workbook's fields, row by row. Places count from 0.
    fn put(&mut self, row: usize, column: usize, value: &Data) -> Result<(), Problem> {
        let field = match value {
            _ if column >= MOST_COLUMNS => return Ok(()),
            Data::Empty => return Ok(()),
            Data::Float(value) => Field::Number(*value),
            Data::Int(value) => Field::Number(*value as f64),
            Data::DateTime(date) => {
                let (year, month, day, ..) = date.to_ymd_hms_milli();
                Field::Text(format!("{year:04}-{month:02}-{day:02}"))
            }
            other => Field::Text(other.to_string()),
        };
        if self.rows.last().is_none_or(|(number, _)| *number != row + 1) {
            self.rows.push((row + 1, Vec::new()));
        }
        if let Some((_, fields)) = self.rows.last_mut() {
            fields.resize(fields.len().max(column + 1), Field::Text(String::new()));
            fields[column] = field;
        }
        if self.rows.len() > MOST_ROWS { Err(too_large()) } else { Ok(()) }
    }
}
