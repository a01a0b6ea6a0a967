//! Writes a run's folder so that a kill or a power cut leaves it readable.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use cellbench_engine::Problem;
use serde_json::{Map, Value, json};

use super::claim::Claim;
use super::columns::decimals;
use super::row::HEADER;
use crate::{FORMAT_VERSION, LOG_SUFFIX, Row, cannot_write, metadata_path};

/// On Windows an antivirus or an indexer holds a new file for a moment, and a rename then fails.
const RENAME_WAITS_MS: [u64; 4] = [10, 30, 60, 100];

/// A run's open log.
pub struct Log {
    path: PathBuf,
    file: BufWriter<File>,
    unix_origin_s: f64,
    /// The decimals of each of the board's own columns.
    own: Vec<usize>,
    claim: Claim,
}

impl Log {
    /// Makes a new folder in `parent`, named after the time and `label`, with the header and the
    /// metadata in it. It never touches an existing run. `own` names the board's own columns.
    pub fn create(
        parent: &Path,
        label: &str,
        started: &jiff::ZonedDateTime,
        own: &[String],
        extras: Map<String, Value>,
    ) -> Result<Self, Problem> {
        let stem = folder_stem(started, label);
        let (folder, name) =
            new_folder(parent, &stem).map_err(|error| cannot_write(parent, &error))?;
        let path = folder.join(name + LOG_SUFFIX);
        let unix_origin_s = started.timestamp().as_millisecond() as f64 / 1e3;
        Self::begin(&path, unix_origin_s, own, extras).inspect_err(|_| {
            fs::remove_dir_all(&folder).ok();
        })
    }

    fn begin(
        path: &Path,
        unix_origin_s: f64,
        own: &[String],
        extras: Map<String, Value>,
    ) -> Result<Self, Problem> {
        let mut file =
            BufWriter::new(File::create_new(path).map_err(|error| cannot_write(path, &error))?);
        let claim = Claim::take(path).ok_or_else(still_going_on)?;
        let header: Vec<&str> = HEADER.into_iter().chain(own.iter().map(String::as_str)).collect();
        writeln!(file, "{}", header.join(",")).map_err(|error| cannot_write(path, &error))?;
        let own = own.iter().map(|name| decimals(name)).collect();
        let mut log = Self { path: path.to_owned(), file, unix_origin_s, own, claim };
        log.sync()?;
        log.write_extras(extras)?;
        Ok(log)
    }

    /// Opens the log of an interrupted run and returns its last whole row. The file is not changed
    /// until [`Self::mend`].
    pub fn reopen(path: &Path) -> Result<(Self, Row), Problem> {
        /// Room for the zeros that a power cut can leave.
        const TAIL: u64 = 1 << 18;
        let failed = |error: io::Error| cannot_write(path, &error);
        let mut file = File::options().read(true).write(true).open(path).map_err(failed)?;
        let claim = Claim::take(path).ok_or_else(still_going_on)?;
        let mut header = Vec::new();
        BufReader::new((&file).take(TAIL)).read_until(b'\n', &mut header).map_err(failed)?;
        let header = String::from_utf8_lossy(&header);
        let own = header.trim_end().split(',').skip(HEADER.len()).map(decimals).collect();
        let from = file.metadata().map_err(failed)?.len().saturating_sub(TAIL);
        let mut tail = Vec::new();
        file.seek(SeekFrom::Start(from))
            .and_then(|_| file.read_to_end(&mut tail))
            .map_err(failed)?;
        tail.truncate(tail.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        file.seek(SeekFrom::Start(from + tail.len() as u64)).map_err(failed)?;
        let Some((row, unix_s)) =
            String::from_utf8_lossy(&tail).lines().next_back().and_then(Row::parse)
        else {
            return Err(Problem::new(
                format!("{} does not end in one of its own rows.", path.display()),
                "Start a new run.",
            ));
        };
        let path = std::path::absolute(path).map_err(failed)?;
        Ok((
            Self {
                path,
                file: BufWriter::new(file),
                unix_origin_s: unix_s - row.sample.time_s,
                own,
                claim,
            },
            row,
        ))
    }

    /// Cuts off an incomplete last row, so that more can follow.
    pub fn mend(&mut self) -> Result<(), Problem> {
        let end = self.file.stream_position();
        end.and_then(|end| self.file.get_ref().set_len(end))
            .map_err(|error| cannot_write(&self.path, &error))
    }

    /// Removes a new log in which nothing came to be recorded, with its folder.
    pub fn discard(self) {
        drop((self.file, self.claim));
        fs::remove_file(metadata_path(&self.path)).and(fs::remove_file(&self.path)).ok();
        self.path.parent().map(fs::remove_dir);
    }

    /// The Unix time at which test time is zero.
    pub fn unix_origin_s(&self) -> f64 {
        self.unix_origin_s
    }

    /// The CSV file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Appends rows and hands them to the system, after which a kill cannot lose them.
    pub fn append(&mut self, rows: &[Row]) -> Result<(), Problem> {
        let written = rows
            .iter()
            .try_for_each(|row| row.write(self.unix_origin_s, &self.own, &mut self.file));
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

/// The problem with resuming a run that is live.
pub fn still_going_on() -> Problem {
    Problem::new("That run is still going on in another program.", "Stop it there.")
}

/// A date as the metadata has it.
pub fn date_text(date: &jiff::ZonedDateTime) -> String {
    date.strftime("%Y-%m-%dT%H:%M:%S%.3f%:z").to_string()
}

pub(crate) fn folder_stem(date: &jiff::ZonedDateTime, label: &str) -> String {
    format!("{}_{}", date.strftime("%Y-%m-%d_%H%M%S"), slug(label))
}

pub(crate) fn new_folder(parent: &Path, stem: &str) -> io::Result<(PathBuf, String)> {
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

/// A name as it can stand in a file's name on any system.
pub fn slug(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(48).collect()
}

/// Writes a small file whole, or leaves the old one as it was.
pub fn save_text(path: &Path, text: &str) -> Result<(), Problem> {
    replace(path, |out| out.write_all(text.as_bytes()).map(Ok))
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
            rename(temporary, &path)?;
            // Makes the new name durable. Windows cannot open a folder, and has no need to.
            File::open(folder).and_then(|folder| folder.sync_all()).ok();
        }
        Ok(result)
    };
    attempt().map_err(|error: io::Error| cannot_write(path, &error))?
}

fn rename(mut temporary: tempfile::NamedTempFile, to: &Path) -> io::Result<()> {
    for wait_ms in RENAME_WAITS_MS {
        match temporary.persist(to) {
            Ok(_) => return Ok(()),
            Err(error) => temporary = error.file,
        }
        std::thread::sleep(Duration::from_millis(wait_ms));
    }
    temporary.persist(to).map(drop).map_err(io::Error::from)
}
