//! Finds and reads what the user names.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use cellbench_engine::{Problem, Profile, text};
use cellbench_sim::Scenario;

/// Where runs are logged unless the user says otherwise.
pub fn runs_folder() -> PathBuf {
    let data = directories::ProjectDirs::from("", "", "Cellbench");
    data.map_or_else(|| PathBuf::from("cellbench-runs"), |data| data.data_dir().join("runs"))
}

/// A built-in profile by its name, or a profile file by its path.
pub fn load_profile(name_or_path: &str) -> Result<Profile, Problem> {
    load(name_or_path, Profile::built_in, Profile::parse)
}

/// A built-in scenario by its name, or a scenario file by its path. A bare board holds a cell
/// like `profile`.
pub fn load_scenario(name_or_path: &str, profile: &Profile) -> Result<Scenario, Problem> {
    load(name_or_path, |name| Scenario::built_in(name, profile), Scenario::parse)
}

fn load<T>(
    name: &str,
    built_in: impl Fn(&str) -> Result<T, Problem>,
    parse: impl Fn(&[u8]) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let path = Path::new(name);
    let known = built_in(name);
    if known.is_ok() || !(name.contains(['.', '/', '\\']) || path.is_file()) {
        return known;
    }
    parse(&read_small(path)?).map_err(|problem| problem.within(name))
}

/// Reads one byte more than a text file may have, so that a huge or endless one is refused.
fn read_small(path: &Path) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    match File::open(path)
        .and_then(|file| file.take(text::MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
    {
        Ok(_) => Ok(bytes),
        Err(error) => Err(Problem::new(
            format!("Cannot read {}: {error}.", path.display()),
            "Check the path and its permissions.",
        )),
    }
}
