//! Reads a Battery Data Format CSV, including one that was cut short or saved by a spreadsheet.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use cellbench_engine::{Problem, Sample};
use csv::ByteRecord;
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde_json::Value;

use crate::row::{BOARD_TEMPERATURE, CELL_TEMPERATURE, CURRENT, TIME, VOLTAGE};
use crate::{History, Point, metadata_path};

const MAX_HEADER_BYTES: u64 = 64 << 10;

pub(crate) struct Reader {
    path: PathBuf,
    csv: csv::Reader<Box<dyn Read>>,
    pub(crate) header: ByteRecord,
    pub(crate) record: ByteRecord,
    /// The columns of time, voltage and current, and of the two probes.
    required: [usize; 3],
    probes: [Option<usize>; 2],
    /// Whether the last row was incomplete and left out.
    pub(crate) torn: bool,
}

fn cannot_read(path: &Path, error: &dyn std::fmt::Display) -> Problem {
    Problem::new(
        format!("Cannot read {}: {error}.", path.display()),
        "Check the path and its permissions.",
    )
}

pub(crate) fn number(field: &[u8]) -> Option<f64> {
    let text = str::from_utf8(field).ok()?;
    text.parse()
        .or_else(|_| text.replace(',', ".").parse())
        .ok()
        .filter(|value: &f64| value.is_finite())
}

impl Reader {
    pub(crate) fn open(path: &Path) -> Result<Self, Problem> {
        let file = File::open(path).map_err(|error| cannot_read(path, &error))?;
        let mut text = BufReader::new(
            DecodeReaderBytesBuilder::new().strip_bom(true).utf8_passthru(true).build(file),
        );
        let mut first = Vec::new();
        (&mut text)
            .take(MAX_HEADER_BYTES)
            .read_until(b'\n', &mut first)
            .map_err(|error| cannot_read(path, &error))?;
        let line = first.split(|&byte| byte == b'\r').next().unwrap_or_default();
        let delimiter = [b';', b'\t', b',']
            .into_iter()
            .max_by_key(|mark| line.iter().filter(|&byte| byte == mark).count());

        let mut header = ByteRecord::new();
        let mut builder = csv::ReaderBuilder::new();
        builder
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .delimiter(delimiter.unwrap_or(b','));
        builder
            .from_reader(line)
            .read_byte_record(&mut header)
            .map_err(|error| cannot_read(path, &error))?;
        let column = |name: &str| {
            header.iter().position(|field| field.eq_ignore_ascii_case(name.as_bytes()))
        };
        let need = |name: &str| {
            column(name).ok_or_else(|| {
                Problem::new(
                    format!(
                        "{} is not a Battery Data Format log: line 1 has no \"{name}\" column.",
                        path.display()
                    ),
                    "Choose a run's folder or its .bdf.csv file.",
                )
            })
        };
        let required = [need(TIME)?, need(VOLTAGE)?, need(CURRENT)?];
        let probes = [column(CELL_TEMPERATURE), column(BOARD_TEMPERATURE)];

        let mut csv =
            builder.from_reader(Box::new(io::Cursor::new(first).chain(text)) as Box<dyn Read>);
        let mut record = ByteRecord::new();
        csv.read_byte_record(&mut record).map_err(|error| cannot_read(path, &error))?;
        Ok(Self { path: path.to_owned(), csv, header, record, required, probes, torn: false })
    }

    fn next_record(&mut self) -> Result<bool, Problem> {
        while self
            .csv
            .read_byte_record(&mut self.record)
            .map_err(|error| cannot_read(&self.path, &error))?
        {
            if self.record.iter().any(|field| !field.is_empty()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The next row. Only the last may be damaged, as a kill or a power cut leaves it.
    pub(crate) fn next(&mut self) -> Result<Option<Point>, Problem> {
        if !self.next_record()? {
            return Ok(None);
        }
        let value = |column: usize| self.record.get(column).and_then(number);
        let whole = self.record.len() == self.header.len() && !self.record.as_slice().contains(&0);
        if let ([Some(time_s), Some(voltage_v), Some(current_a)], true) =
            (self.required.map(value), whole)
        {
            let [cell_c, board_c] = self.probes.map(|column| column.and_then(value));
            return Ok(Some(Point::new(Sample { time_s, voltage_v, current_a }, cell_c, board_c)));
        }
        let line = self.record.position().map_or(0, csv::Position::line);
        let fault = match self.required.into_iter().find(|&column| whole && value(column).is_none())
        {
            Some(column) => {
                let shown = |field: &[u8]| {
                    String::from_utf8_lossy(field).chars().take(40).collect::<String>()
                };
                format!(
                    "\"{}\" under \"{}\", which is not a number",
                    shown(&self.record[column]),
                    shown(&self.header[column])
                )
            }
            None => {
                format!("{} fields where the header has {}", self.record.len(), self.header.len())
            }
        };
        if whole || self.next_record()? {
            let cause = format!("Line {line} of {} has {fault}.", self.path.display());
            return Err(Problem::new(cause, "Correct or delete that line."));
        }
        self.torn = true;
        Ok(None)
    }
}

/// A log's plots.
pub fn load(log: &Path) -> Result<History, Problem> {
    // Rows are at most a second apart, unless samples were lost.
    let (mut reader, mut history) = (Reader::open(log)?, History::new(1.5));
    while let Some(point) = reader.next()? {
        history.push(&point);
    }
    Ok(history)
}

/// The `extras` of a log's metadata, if it has any that can be read.
pub fn read_extras(log: &Path) -> Option<Value> {
    let file = BufReader::new(File::open(metadata_path(log)).ok()?);
    serde_json::from_reader::<_, Value>(file).ok()?.get_mut("extras").map(Value::take)
}
