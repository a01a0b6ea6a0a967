//! The runs in a folder, and the cells that they were of. The folders are the only store, so copying
//! one copies its run. An imported spreadsheet and a pack that has been built have a folder each, too.

pub(crate) mod cell;
pub(crate) mod entry;
pub(crate) mod import;
pub(crate) mod matching;
mod measured;
pub(crate) mod numbering;
mod pack_doubts;
pub(crate) mod renaming;
pub(crate) mod stored;
pub(crate) mod table;
pub(crate) mod trash;

use std::fs;
use std::path::{Path, PathBuf};

use cellbench_engine::grading::Grade;
use stored::{IMPORT_SUFFIX, Import, PACK_SUFFIX, UsedPack};

use crate::{Entry, LOG_SUFFIX, TestedCell, metadata_path, read_extras};

/// Runs are looked for this many folders down.
const DEPTH: usize = 4;
/// Fewer runs than this are not worth another thread.
const RUNS_FOR_A_THREAD: usize = 200;

/// All that a folder of runs holds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Library {
    /// The newest first.
    pub runs: Vec<Entry>,
    /// The packs whose cells have been marked as used, the oldest first.
    pub packs: Vec<UsedPack>,
    /// A sentence for each file that could not be read, and is left out.
    pub warnings: Vec<String>,
    /// The oldest first.
    imports: Vec<Import>,
}

/// Every file in a folder, or up to `depth` folders below it.
fn files_in(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        // The listing knows the kind of all but a link, which saves a look at each file.
        let kind = entry.file_type().ok().filter(|kind| !kind.is_symlink());
        match kind.or_else(|| Some(path.metadata().ok()?.file_type())) {
            Some(kind) if kind.is_file() => files.push(path),
            // A trash on the same disk may lie within the folder.
            Some(kind) if kind.is_dir() && depth > 0 && !is_trash(&path) => {
                files_in(&path, depth - 1, files)
            }
            _ => {}
        }
    }
}

fn is_trash(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(".Trash") || name.eq_ignore_ascii_case("$RECYCLE.BIN")
}

fn ends_with(path: &Path, suffix: &str) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(suffix.as_bytes())
}

/// The first few of a list, and how many more it has.
fn some_of(all: &[String]) -> String {
    const MOST: usize = 5;
    let more = all.len().saturating_sub(MOST);
    let more = if more > 0 { format!(" and {more} more") } else { String::new() };
    all[..all.len().min(MOST)].join(", ") + &more
}

fn damaged(path: &Path) -> String {
    format!(
        "{} is damaged, or from a later release. What it says of its cells is left out.",
        path.display()
    )
}

/// Each log's entry, and whether it has metadata that cannot be read.
fn read_entries(logs: &[&PathBuf]) -> Vec<(Entry, bool)> {
    let read = |log: &&PathBuf| {
        let extras = read_extras(log);
        let is_damaged = extras.is_none() && metadata_path(log).exists();
        (Entry::with_extras(log, &extras.unwrap_or_default()), is_damaged)
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let shares = logs.chunks(logs.len().div_ceil(threads).max(RUNS_FOR_A_THREAD));
    std::thread::scope(|scope| {
        let readers: Vec<_> = shares
            .map(|share| scope.spawn(move || share.iter().map(read).collect::<Vec<_>>()))
            .collect();
        let joined = readers.into_iter().map(|reader| reader.join());
        joined
            .flat_map(|read| read.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

impl Library {
    /// What is in a folder or below it.
    pub fn read(folder: &Path) -> Self {
        Self::read_down(folder, DEPTH)
    }

    /// The runs whose folders lie beside that of this log.
    pub fn around(log: &Path) -> Self {
        let log = std::path::absolute(log).unwrap_or_default();
        log.ancestors().nth(2).map(|folder| Self::read_down(folder, 1)).unwrap_or_default()
    }

    fn read_down(folder: &Path, depth: usize) -> Self {
        let mut files = Vec::new();
        files_in(folder, depth, &mut files);
        let ending_in =
            |suffix: &'static str| files.iter().filter(move |file| ends_with(file, suffix));
        let mut library = Self::default();
        for (entry, is_damaged) in read_entries(&ending_in(LOG_SUFFIX).collect::<Vec<_>>()) {
            library.warnings.extend(is_damaged.then(|| damaged(&metadata_path(&entry.log))));
            library.runs.push(entry);
        }
        library.runs.sort_by_cached_key(|entry| {
            std::cmp::Reverse((entry.started.parse::<jiff::Timestamp>().ok(), entry.log.clone()))
        });
        for file in ending_in(IMPORT_SUFFIX) {
            match stored::read(file) {
                Some(import) => library.imports.push(import),
                None => library.warnings.push(damaged(file)),
            }
        }
        for file in ending_in(PACK_SUFFIX) {
            match stored::read(file) {
                Some(pack) => library.packs.push(UsedPack { file: file.clone(), ..pack }),
                None => library.warnings.push(damaged(file)),
            }
        }
        library.imports.sort_by_key(|import| import.date.parse::<jiff::Timestamp>().ok());
        library.packs.sort_by_key(|pack| pack.date.parse::<jiff::Timestamp>().ok());
        library
    }

    /// Every named cell, in order of name.
    pub fn cells(&self) -> Vec<TestedCell> {
        TestedCell::gather(&self.runs, &self.imports, &self.packs)
    }

    /// Those that match `search` and have one of these grades; any grade, or none, if none is given.
    pub fn cells_with(&self, search: &str, grades: &[Grade]) -> Vec<TestedCell> {
        let has_grade =
            |cell: &TestedCell| cell.grade().0.is_some_and(|grade| grades.contains(&grade));
        let mut cells = self.cells();
        cells.retain(|cell| cell.matches(search) && (grades.is_empty() || has_grade(cell)));
        cells
    }

    /// The real or the simulated cell of this name, in any case.
    pub fn cell(&self, name: &str, simulated: bool) -> Option<TestedCell> {
        let key = cell::key(name, simulated);
        self.cells().into_iter().find(|cell| cell::key(&cell.name, cell.simulated) == key)
    }
}
