//! Logs: writing Cellbench's own, and reading, analysing, plotting and reporting anybody's.
//! `docs/reference/logs.md` and `docs/getting-started/library.md` describe the files.

mod analysis;
mod deprecated;
mod library;
mod log;
mod output;
mod plot;
mod table;

use std::io;
use std::path::{Path, PathBuf};

pub use analysis::{Analysis, Cycle, LoggedStep, Pulse, StepKind};
use cellbench_engine::Problem;
pub use deprecated::*;
pub use library::Library;
pub use library::cell::TestedCell;
pub use library::entry::Entry;
pub use library::import::{CellSheet, SheetColumns};
pub use library::matching::{Assignment, Member};
pub use library::numbering::{Numbering, Ticket};
pub use library::renaming::Renaming;
pub use library::stored::UsedPack;
pub use library::table::{CellColumn, CellFilter, CellRow};
pub use library::trash::move_to_trash;
pub use log::claim::is_live;
pub use log::columns::{own_columns, own_values};
pub use log::decimator::Decimator;
use log::lookup::read_json;
pub use log::lookup::{Standing, find_log, own_warnings, read_extras};
pub use log::row::Row;
pub use log::writer::{Log, date_text, save_text, slug, still_going_on};
pub use output::export::{Dialect, Exported, Selection, export};
pub use output::labels::labels;
pub use output::listing::{Listing, figures};
pub use output::report::report;
pub use plot::cells::CellCharts;
pub use plot::chart::{Axis, Chart, Curve, Pane};
pub use plot::history::{History, Point};
pub use plot::marks::{LimitMark, Marks, StepMark};
pub use plot::series::{Difference, Series};
pub use plot::signal::{Signal, Trace};
pub use plot::subject::{Statistics, Subject, Throughput};
pub use plot::ticks::Ticks;
pub use table::{Hints, Sign, Table, Watch};

/// The version of the log and its metadata, written as `extras.format_version`.
pub const FORMAT_VERSION: u32 = 1;

const LOG_SUFFIX: &str = ".bdf.csv";

/// `NAME.bdf.metadata.json` for `NAME.bdf.csv`.
fn metadata_path(log: &Path) -> PathBuf {
    log.with_extension("metadata.json")
}

fn cannot_write(path: &Path, error: &io::Error) -> Problem {
    let cure = match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            "Free some space, or choose another disk."
        }
        io::ErrorKind::FileTooLarge => "Choose a disk or an account that allows larger files.",
        _ => "Choose a folder that exists and that you may write to.",
    };
    Problem::new(format!("Cannot write to {}: {error}.", path.display()), cure)
}
