//! Writes a run's folder so that a kill or a power cut leaves it readable.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use cellbench_engine::Problem;
use serde_json::{Map, Value, json};

use crate::row::HEADER;
use crate::{FORMAT_VERSION, LOG_SUFFIX, Row, cannot_write, metadata_path};

/// A run's open log.
pub struct Log {
    path: PathBuf,
    file: BufWriter<File>,
    unix_origin_s: f64,
}

impl Log {
    /// Makes a new folder in `parent`, named after the time and `label`, with the header and the
    /// metadata in it. It never touches an existing run.
    pub fn create(
        parent: &Path,
        label: &str,
        started: &jiff::ZonedDateTime,
        extras: Map<String, Value>,
    ) -> Result<Self, Problem> {
        let words = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let label: String =
            words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(48).collect();
        let stem = format!("{}_{label}", started.strftime("%Y-%m-%d_%H%M%S"));
        let (folder, name) =
            new_folder(parent, &stem).map_err(|error| cannot_write(parent, &error))?;
        let path = folder.join(name + LOG_SUFFIX);
        let unix_origin_s = started.timestamp().as_millisecond() as f64 / 1e3;
        Self::begin(&path, unix_origin_s, extras).inspect_err(|_| {
            fs::remove_dir_all(&folder).ok();
        })
    }

    fn begin(path: &Path, unix_origin_s: f64, extras: Map<String, Value>) -> Result<Self, Problem> {
        let mut file =
            BufWriter::new(File::create_new(path).map_err(|error| cannot_write(path, &error))?);
        writeln!(file, "{}", HEADER.join(",")).map_err(|error| cannot_write(path, &error))?;
        let mut log = Self { path: path.to_owned(), file, unix_origin_s };
        log.sync()?;
        log.write_extras(extras)?;
        Ok(log)
    }

    /// The CSV file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Appends rows and hands them to the system, after which a kill cannot lose them.
    pub fn append(&mut self, rows: &[Row]) -> Result<(), Problem> {
        let written = rows.iter().try_for_each(|row| row.write(self.unix_origin_s, &mut self.file));
        written.and_then(|()| self.file.flush()).map_err(|error| cannot_write(&self.path, &error))
    }

    /// Puts the rows on the disk, after which a power cut cannot lose them.
    pub fn sync(&mut self) -> Result<(), Problem> {
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_data());
        synced.map_err(|error| cannot_write(&self.path, &error))
    }

    /// Replaces the metadata, all at once.
    pub fn write_extras(&self, extras: Map<String, Value>) -> Result<(), Problem> {
        let mut all = Map::from_iter([("format_version".to_owned(), json!(FORMAT_VERSION))]);
        all.extend(extras);
        replace(&metadata_path(&self.path), |out| {
            serde_json::to_writer_pretty(&mut *out, &json!({ "extras": all }))?;
            writeln!(out).map(Ok)
        })
    }
}

fn new_folder(parent: &Path, stem: &str) -> io::Result<(PathBuf, String)> {
    fs::create_dir_all(parent)?;
    let parent = std::path::absolute(parent)?;
    let mut name = stem.to_owned();
    for count in 2.. {
        match fs::create_dir(parent.join(&name)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                name = format!("{stem}_{count}")
            }
            other => {
                other?;
                break;
            }
        }
    }
    Ok((parent.join(&name), name))
}

/// Writes a file beside `path` and renames it into place, so that a failure leaves the old one.
pub(crate) fn replace<T>(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<Result<T, Problem>>,
) -> Result<T, Problem> {
    let attempt = || {
        let path = std::path::absolute(path)?;
        // `make_in` and a plain create, since a temporary file proper would be private to its owner.
        let folder = path.parent().unwrap_or(&path);
        let temporary = tempfile::Builder::new().make_in(folder, |name| File::create_new(name))?;
        let mut out = BufWriter::new(temporary.as_file());
        let result = write(&mut out)?;
        out.flush()?;
        drop(out);
        if result.is_ok() {
            temporary.as_file().sync_all()?;
            temporary.persist(&path)?;
            // Makes the new name durable. Windows cannot open a folder, and has no need to.
            File::open(folder).and_then(|folder| folder.sync_all()).ok();
        }
        Ok(result)
    };
    attempt().map_err(|error: io::Error| cannot_write(path, &error))?
}
