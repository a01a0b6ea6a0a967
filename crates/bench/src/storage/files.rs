//! Finds and reads what the user names.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use cellbench_engine::{Plan, Problem, Profile, text};
use cellbench_sim::Scenario;

pub(crate) fn data_folder() -> PathBuf {
    let data = directories::ProjectDirs::from("", "", "Cellbench");
    data.map_or_else(|| PathBuf::from("cellbench-data"), |data| data.data_dir().to_owned())
}

/// Where runs are logged unless the user says otherwise.
pub fn runs_folder() -> PathBuf {
    data_folder().join("runs")
}

/// Where the diagnostic logs are, which a user can attach to a report.
pub fn diagnostics_folder() -> PathBuf {
    let folders = directories::ProjectDirs::from("", "", "Cellbench");
    // Only Linux has a place for what a program keeps that is not the user's data.
    let state = folders.as_ref().and_then(directories::ProjectDirs::state_dir);
    state.map_or_else(data_folder, Path::to_owned).join("diagnostics")
}

/// A name for a file of raw traffic, beside the diagnostic logs. `label` says what it is of.
pub fn new_traffic_file(label: &str) -> PathBuf {
    let folder = diagnostics_folder();
    std::fs::create_dir_all(&folder).ok();
    let time = jiff::ZonedDateTime::now().strftime("%Y-%m-%d_%H-%M-%S").to_string();
    let label = cellbench_record::slug(label);
    // Several programs may be started in the same second.
    folder.join(format!("traffic_{time}_{label}_{}.tsv", std::process::id()))
}

/// Where the user's own profiles are kept.
pub fn profiles_folder() -> PathBuf {
    data_folder().join("profiles")
}

/// A built-in profile or one of the user's own by its name, or a profile file by its path. With a
/// count before it, as in `3s:lipo-1250`, it is that many such cells in series.
pub fn load_profile(name_or_path: &str) -> Result<Profile, Problem> {
    if let Some((count, cell)) = name_or_path.split_once(':')
        && let Some(Ok(series)) = count.strip_suffix(['s', 'S']).map(str::parse)
    {
        return load_single_profile(cell)?.in_series(series);
    }
    load_single_profile(name_or_path)
}

fn load_single_profile(name_or_path: &str) -> Result<Profile, Problem> {
    let own = profiles_folder().join(format!("{name_or_path}.toml"));
    let is_own = Profile::built_in(name_or_path).is_err()
        && !Path::new(name_or_path).exists()
        && own.is_file();
    load(
        &if is_own { own.to_string_lossy() } else { name_or_path.into() },
        built_in_or_suggestion,
        Profile::parse,
    )
}

/// What is suggested for an unknown name includes the user's own profiles.
fn built_in_or_suggestion(name: &str) -> Result<Profile, Problem> {
    Profile::built_in(name).map_err(|problem| {
        let files = saved_profiles(&profiles_folder());
        let mut names = Profile::all_built_in_names();
        names.extend(files.iter().filter_map(|file| file.file_stem()?.to_str()));
        Problem::new(problem.cause, text::suggest(name, &names))
    })
}

/// The profile files in a folder, in order of name.
pub fn saved_profiles(folder: &Path) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<PathBuf> =
        entries.filter(|path| path.extension().is_some_and(|ending| ending == "toml")).collect();
    files.sort();
    files
}

/// Writes a profile into a folder, under its own name, and returns the file. It replaces no file
/// but `editing`.
pub fn save_profile(
    profile: &Profile,
    folder: &Path,
    editing: Option<&Path>,
) -> Result<PathBuf, Problem> {
    let name = cellbench_record::slug(&profile.name);
    let path = folder.join(format!("{name}.toml"));
    if name.is_empty()
        || Profile::built_in(&name).is_ok()
        || (path.exists() && editing != Some(&path))
    {
        return Err(Problem::new(
            format!("The name \"{}\" is taken or empty.", profile.name),
            "Give another name.",
        ));
    }
    std::fs::create_dir_all(folder).ok();
    cellbench_record::save_text(&path, &profile.to_toml()).map(|()| path)
}

/// A plan file, not yet checked.
pub fn load_plan(path: &Path) -> Result<Plan, Problem> {
    Plan::decode(&read_small(path)?).map_err(|problem| problem.within(path.display()))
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

/// The first `most` bytes of a file, so that a huge or endless one cannot fill the memory.
pub(crate) fn read_start(path: &Path, most: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads one byte more than a text file may have, so that its parser refuses a longer one.
pub(crate) fn read_small(path: &Path) -> Result<Vec<u8>, Problem> {
    read_start(path, text::MAX_BYTES + 1).map_err(|error| {
        Problem::new(
            format!("Cannot read {}: {error}.", path.display()),
            "Check the path and its permissions.",
        )
    })
}

/// Makes a file whose first line will be `header`, in place of none or of one that has that line.
/// `kind` is its option's name.
pub(crate) fn create_own(path: &Path, header: &str, kind: &str) -> Result<File, Problem> {
    // A pipe or a device has no first line to lose.
    let first =
        path.is_file().then(|| read_start(path, header.len()).ok()).flatten().unwrap_or_default();
    if !header.as_bytes().starts_with(&first) {
        let cause = format!("{} exists, and is not a {kind} file.", path.display());
        return Err(Problem::new(cause, format!("Give --{kind} another name.")));
    }
    File::create(path).map_err(|error| cannot_write(kind, &error).within(path.display()))
}

pub(crate) fn cannot_write(kind: &str, error: &std::io::Error) -> Problem {
    Problem::new(
        format!("Cannot write the {kind} file: {error}."),
        "Choose a place that you may write to.",
    )
}
