//! The commands that work on logs.

pub(crate) mod args;

use std::cell::LazyCell;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

pub(crate) use args::Command;
use args::{Reading, Search};
use cellbench_bench::runs_folder;
use cellbench_engine::Problem;
use cellbench_record::{
    Analysis, Chart, Entry, Library, Listing, Selection, Series, Signal, Subject, Table, Watch,
    figures, find_log, move_to_trash, read_extras,
};
use serde::Serialize;
use serde_json::json;

use crate::output::{Status, say, tell};

/// A terminal gets no more rows of an analysis than this.
const MOST_ROWS: usize = 50;
const PICTURE_COLUMNS: usize = 1600;

pub(crate) fn run(command: &Command) -> Result<Status, Problem> {
    let json = matches!(
        command,
        Command::Analyze { json: true, .. } | Command::Runs(Search { json: true, .. })
    );
    answer(carry_out(command), json)
}

/// A script that has asked for JSON gets a refusal in that too.
pub(crate) fn answer(result: Result<(), Problem>, json: bool) -> Result<Status, Problem> {
    let refusal = |problem: &Problem| json!({ "outcome": "refused", "reason": problem.to_string(), "warnings": [] });
    result.map(|()| Status::Completed).inspect_err(|problem| {
        if json {
            say(refusal(problem));
        }
    })
}

pub(crate) fn written(to: &Path) {
    tell(format_args!("Wrote {}", to.display()));
}

fn carry_out(command: &Command) -> Result<(), Problem> {
    match command {
        Command::Analyze { run_or_file, between, json, reading } => {
            analyze(&open(run_or_file, reading)?.1, between, *json)
        }
        Command::Export { run_or_file, to, range, every, columns, sheet, reading } => {
            let mut selection = Selection::default();
            selection.from_s = range.from;
            selection.to_s = range.until;
            selection.every_s = *every;
            selection.columns = columns.clone();
            selection.dialect = sheet.dialect();
            let exported =
                open(run_or_file, reading)?.1.export(to, &selection, &Watch::default())?;
            exported.notes.iter().for_each(tell);
            tell(format_args!("Wrote {} rows to {}", exported.rows, to.display()));
            Ok(())
        }
        Command::Report { run_or_file, to, out, reading } => {
            let logs = load(
                &runs_of_cells(run_or_file, &out.clone().unwrap_or_else(runs_folder)),
                reading,
            )?;
            cellbench_record::report(
                &logs.iter().map(|(log, series)| (log.as_path(), series)).collect::<Vec<_>>(),
                to,
            )
            .map(|()| written(to))
        }
        Command::Plot { run_or_file, to, axis, power, range, reading } => {
            let logs = load(run_or_file, reading)?;
            let titles: Vec<String> = logs.iter().map(|(log, _)| Entry::of(log).title()).collect();
            let named: Vec<_> = titles
                .iter()
                .zip(&logs)
                .map(|(title, (_, series))| Subject::log(title, series))
                .collect();
            let hidden = if *power { &[][..] } else { &[Signal::Power] };
            let longest_s =
                logs.iter().map(|(_, series)| series.analysis.duration_s).fold(1e-3, f64::max);
            let from_s = range.from.unwrap_or(0.0);
            let to_s = range.until.unwrap_or(longest_s);
            if from_s >= to_s.min(longest_s) {
                return Err(Problem::new(
                    "No row is in that range.",
                    "Its times count from the log's first row.",
                ));
            }
            Chart::showing(&named, (*axis).into(), &(from_s..=to_s), PICTURE_COLUMNS, hidden)
                .save(to)
                .map(|()| written(to))
        }
        Command::Runs(search) => {
            let runs = found(search)?;
            match search.json {
                true => print_json(&json!({ "runs": runs })),
                false if runs.is_empty() => tell("No run was found."),
                false => print(&Entry::listing(runs.iter()), usize::MAX),
            }
            Ok(())
        }
        Command::Note { run, name, whole_cell, text } => {
            note(run, name.as_deref(), *whole_cell, text.as_deref())
        }
        Command::Trash { run } => run.iter().try_for_each(|run| {
            move_to_trash(&located(run))?;
            tell(format_args!("Moved {} to the trash", run.display()));
            Ok(())
        }),
    }
}

fn note(
    run: &Path,
    name: Option<&str>,
    whole_cell: bool,
    text: Option<&str>,
) -> Result<(), Problem> {
    let mut entry = Entry::of(&log_of(run)?);
    if read_extras(&entry.log).is_none() {
        return Err(Problem::new(
            format!("{} is not a run of Cellbench's.", run.display()),
            "`cellbench runs` lists them.",
        ));
    }
    let old_name = entry.name.clone();
    entry.name = name.map_or(entry.name, str::to_owned);
    entry.notes = text.map_or(entry.notes, str::to_owned);
    entry.save_notes()?;
    if name.is_none() {
        return Ok(());
    }
    let renaming = Library::around(&entry.log).renaming(&entry, &old_name);
    let split = renaming.split().filter(|_| !whole_cell);
    let split = split.map(|split| format!("{split} To rename them all, give this run its old name again, and then add --whole-cell."));
    renaming
        .warnings
        .iter()
        .chain(&split)
        .for_each(|warning| tell(format_args!("Warning: {warning}")));
    if whole_cell { renaming.rename_the_rest() } else { Ok(()) }
}

/// The same paths, with the main run of a cell in the place of each that is only that cell's name.
fn runs_of_cells(paths: &[PathBuf], folder: &Path) -> Vec<PathBuf> {
    let library = LazyCell::new(|| Library::read(folder));
    let of_cell = |path: &PathBuf| {
        let name = path.to_str().filter(|_| !located(path).exists())?;
        let cell = library.cell(name, false).or_else(|| library.cell(name, true))?;
        Some(cell.main_run()?.log.clone())
    };
    paths.iter().map(|path| of_cell(path).unwrap_or_else(|| path.clone())).collect()
}

fn open(run_or_file: &Path, reading: &Reading) -> Result<(PathBuf, Table), Problem> {
    let log = log_of(run_or_file)?;
    Table::open(&log, &reading.hints(), &Watch::default()).map(|table| (log, table))
}

fn load(files: &[PathBuf], reading: &Reading) -> Result<Vec<(PathBuf, Series)>, Problem> {
    let load = |file: &PathBuf| {
        let (log, table) = open(file, reading)?;
        let series = Series::load(&table, &Watch::default())?;
        series
            .analysis
            .notes
            .iter()
            .for_each(|note| tell(format_args!("{}: {note}", file.display())));
        Ok((log, series))
    };
    files.iter().map(load).collect()
}

impl Search {
    pub(crate) fn folder(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(runs_folder)
    }

    pub(crate) fn library(&self) -> Result<Library, Problem> {
        match &self.out {
            Some(folder) if !folder.is_dir() => Err(Problem::new(
                format!("{} is not a folder.", folder.display()),
                "Give the folder that holds the runs.",
            )),
            _ => Ok(Library::read(&self.folder())),
        }
    }
}

fn found(search: &Search) -> Result<Vec<Entry>, Problem> {
    let words = search.words.join(" ");
    Ok(search.library()?.runs.into_iter().filter(|entry| entry.matches(&words)).collect())
}

fn analyze(table: &Table, between: &[f64], json: bool) -> Result<(), Problem> {
    #[derive(Serialize)]
    struct Answer<'a> {
        outcome: &'static str,
        #[serde(flatten)]
        analysis: &'a Analysis,
        between: Option<cellbench_record::Difference>,
    }
    let (analysis, between) = match *between {
        [from_s, to_s] => Series::load(table, &Watch::default())
            .map(|series| (series.analysis.clone(), Some(series.between(from_s, to_s))))?,
        _ => (Analysis::of(table, &Watch::default())?, None),
    };
    if json {
        analysis.notes.iter().for_each(tell);
        print_json(&Answer { outcome: "completed", analysis: &analysis, between });
        return Ok(());
    }
    let between = between.map(|moved| {
        (
            "Between",
            format!(
                "{:.3} s, {:.4} V, {} Ah, {} Wh",
                moved.seconds,
                moved.volts,
                figures(moved.ah),
                figures(moved.wh)
            ),
        )
    });
    let notes = analysis.simulated.then_some("It is simulated.").into_iter().chain(
        analysis.notes.iter().filter(|note| !analysis.warnings.contains(note)).map(String::as_str),
    );
    let warnings = analysis.warnings.iter().map(|warning| ("WARNING", warning.clone()));
    for (name, text) in warnings
        .chain(analysis.facts())
        .chain(between)
        .chain(notes.map(|note| ("Note", note.into())))
    {
        say(format_args!("{name:<11}{text}"));
    }
    for listing in analysis.listings().iter().filter(|listing| !listing.rows.is_empty()) {
        say(format_args!("\n{}", listing.title));
        print(listing, MOST_ROWS);
    }
    Ok(())
}

pub(crate) fn print_json(value: &impl Serialize) {
    let mut out = BufWriter::new(std::io::stdout().lock());
    serde_json::to_writer(&mut out, value).ok();
    writeln!(out).ok();
}

pub(crate) fn print(listing: &Listing, most: usize) {
    let headings: Vec<String> = listing.headings.iter().map(ToString::to_string).collect();
    let rows = || [&headings].into_iter().chain(listing.rows.iter().take(most));
    let widths: Vec<usize> = (0..headings.len())
        .map(|column| rows().map(|row| row[column].chars().count()).max().unwrap_or(0))
        .collect();
    for row in rows() {
        let cell = |(text, &width): (&String, &usize)| {
            if listing.spans.is_empty() {
                format!("{text:width$}")
            } else {
                format!("{text:>width$}")
            }
        };
        say(row
            .iter()
            .zip(&widths)
            .map(cell)
            .collect::<Vec<_>>()
            .join("  ")
            .replace(char::is_control, " ")
            .trim_end());
    }
    if listing.rows.len() > most {
        say(format_args!("and {} more, which --json has", listing.rows.len() - most));
    }
}

/// The path itself, unless it is only the name of a run in the data directory.
fn located(run_or_file: &Path) -> PathBuf {
    let named = runs_folder().join(run_or_file);
    if !run_or_file.exists() && named.exists() { named } else { run_or_file.to_owned() }
}

/// The log of a file, a folder, or a run in the data directory.
pub(crate) fn log_of(run_or_file: &Path) -> Result<PathBuf, Problem> {
    find_log(&located(run_or_file))
}
