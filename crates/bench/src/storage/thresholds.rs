//! The user's own thresholds for grading: a file for each kind of cell.

use std::path::{Path, PathBuf};

use cellbench_engine::grading::Thresholds;
use cellbench_engine::{Problem, Profile};
use cellbench_record::{save_text, slug};

use super::files::{data_folder, read_small};

fn own_file(profile: &Profile) -> PathBuf {
    data_folder().join("thresholds").join(format!("{}.toml", slug(&profile.name)))
}

/// Those in `file`, or else those that the user has saved for this kind of cell, or else the usual.
pub fn load_thresholds(file: Option<&Path>, profile: &Profile) -> Result<Thresholds, Problem> {
    let own = own_file(profile);
    match file.or(own.exists().then_some(&own)) {
        Some(file) => Thresholds::parse(&read_small(file)?, profile)
            .map_err(|problem| problem.within(file.display())),
        None => Ok(Thresholds::usual(profile)),
    }
}

/// Makes them the user's own for this kind of cell, and returns their file.
pub fn save_thresholds(thresholds: &Thresholds, profile: &Profile) -> Result<PathBuf, Problem> {
    thresholds.check(profile)?;
    let file = own_file(profile);
    file.parent().map(std::fs::create_dir_all);
    save_text(&file, &thresholds.to_toml()).map(|()| file)
}
