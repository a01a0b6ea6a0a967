//! Moves a run, an import or a pack's marks to the system's trash, from where it can be put back.

use std::fs;
use std::path::{Path, PathBuf};

use cellbench_engine::Problem;

use super::ends_with;
use super::stored::{IMPORT_SUFFIX, PACK_SUFFIX};
use crate::{LOG_SUFFIX, find_log, is_live, metadata_path};

fn contents(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// The files of the one record that `path` is, or is the folder of.
fn files_of(path: &Path) -> Result<Vec<PathBuf>, Problem> {
    let is_stored = |file: &PathBuf| ends_with(file, IMPORT_SUFFIX) || ends_with(file, PACK_SUFFIX);
    let candidates = if path.is_dir() { contents(path) } else { vec![path.to_owned()] };
    if let [only] = &candidates[..]
        && is_stored(only)
        && only.exists()
    {
        return Ok(candidates);
    }
    let log = find_log(path)?;
    if !(ends_with(&log, LOG_SUFFIX) && metadata_path(&log).exists() && candidates.contains(&log)) {
        let cause = format!("{} is not a run of Cellbench's.", path.display());
        return Err(Problem::new(cause, "`cellbench runs` lists them."));
    } else if is_live(&log) {
        return Err(Problem::new("That run is still going on.", "Stop it first."));
    }
    let own = [metadata_path(&log), log.with_extension("notes.json"), log];
    Ok(own.into_iter().filter(|file| file.exists()).collect())
}

/// Its folder goes too, unless something else lies in that.
pub fn move_to_trash(path: &Path) -> Result<(), Problem> {
    let mut files = files_of(&std::path::absolute(path).unwrap_or_else(|_| path.to_owned()))?;
    let folder = files.first().and_then(|file| file.parent()).map(Path::to_owned);
    if let Some(folder) = folder.filter(|folder| contents(folder).len() == files.len()) {
        files = vec![folder];
    }
    trash::delete_all(files).map_err(|error| {
        Problem::new(
            format!("{} cannot be moved to the trash: {error}.", path.display()),
            "Its disk may have no trash. Remove it with your file manager.",
        )
    })
}
