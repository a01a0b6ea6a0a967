//! Copies a log to where the user wants it.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use cellbench_engine::Problem;

use crate::reader::{Reader, number};
use crate::{LOG_SUFFIX, metadata_path, writer};

/// What an export wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// Rows, not counting the header.
    pub rows: u64,
    /// Whether an incomplete last row was left out.
    pub torn: bool,
}

/// The log that a path means: the file itself, or the only log in or just below a folder.
pub fn find_log(run_or_file: &Path) -> Result<PathBuf, Problem> {
    let shown = run_or_file.display();
    if !run_or_file.exists() {
        return Err(Problem::new(
            format!("{shown} does not exist."),
            "Give a run's folder or its .bdf.csv file.",
        ));
    }
    if !run_or_file.is_dir() {
        return Ok(run_or_file.to_owned());
    }
    let entries = |folder: &Path| {
        fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect::<Vec<_>>()
    };
    let is_log = |path: &PathBuf| path.to_string_lossy().ends_with(LOG_SUFFIX);
    let mut logs: Vec<PathBuf> = entries(run_or_file).into_iter().filter(is_log).collect();
    if logs.len() > 1 {
        // An earlier export may lie beside the log; the log is the one with metadata.
        logs.retain(|log| metadata_path(log).exists());
    }
    if logs.is_empty() {
        logs.extend(entries(run_or_file).iter().flat_map(|folder| entries(folder)).filter(is_log));
    }
    match logs.as_slice() {
        [log] => Ok(log.clone()),
        _ => Err(Problem::new(
            format!("{shown} holds {} logs.", logs.len()),
            "Give one run's folder or its .bdf.csv file.",
        )),
    }
}

/// Writes every whole row of a log to `to`, with commas and decimal points. An existing file is
/// replaced only by a complete export, and a run's own files never.
pub fn export(log: &Path, to: &Path) -> Result<Exported, Problem> {
    let mut reader = Reader::open(log)?;
    if let Ok(existing) = to.canonicalize() {
        let name = existing.to_string_lossy();
        let of_a_run = name.ends_with(".bdf.metadata.json")
            || (name.ends_with(LOG_SUFFIX) && metadata_path(&existing).exists());
        if of_a_run || log.canonicalize().is_ok_and(|log| log == existing) {
            return Err(Problem::new(
                format!("{} is a run's own record.", to.display()),
                "Export to another name.",
            ));
        }
        if !existing.is_file() {
            return Err(Problem::new(
                format!("{} is not a file.", to.display()),
                "Give a file's name, such as cell.csv.",
            ));
        }
    }
    writer::replace(to, |out| {
        let mut csv = csv::Writer::from_writer(out);
        csv.write_byte_record(&reader.header).map_err(io::Error::from)?;
        let mut rows = 0;
        loop {
            match reader.next() {
                Ok(Some(_)) => rows += 1,
                Ok(None) => break,
                Err(problem) => return Ok(Err(problem)),
            }
            for field in &reader.record {
                match field.contains(&b',').then(|| number(field)).flatten() {
                    Some(value) => csv.write_field(value.to_string())?,
                    None => csv.write_field(field)?,
                }
            }
            csv.write_record(None::<&[u8]>)?;
        }
        csv.flush()?;
        Ok(Ok(Exported { rows, torn: reader.torn }))
    })
}
