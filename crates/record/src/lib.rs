//! Logs: writing Cellbench's own, and reading, analysing, plotting and reporting anybody's.
//! `docs/reference/logs.md` and `docs/getting-started/library.md` describe the files.

mod analysis;
mod chart;
mod claim;
mod columns;
mod export;
mod finding;
mod history;
mod library;
mod listing;
mod matching;
mod picker;
mod picture;
mod report;
mod row;
mod series;
mod table;
mod ticks;
mod writer;

pub use analysis::{Analysis, Cycle, Pulse, Step, StepKind};
pub use chart::{Axis, Chart, Curve, Pane};
pub use claim::is_live;
pub use columns::{own_columns, own_values};
pub use export::{Dialect, Exported, Selection, export};
pub use finding::{Standing, find_log, own_warnings, read_extras};
pub use history::{History, Point, Trace};
pub use library::{Entry, TestedCell};
pub use listing::{Listing, figures};
pub use matching::{Assignment, Member};
pub use picker::Picker;
pub use report::report;
pub use row::Row;
pub use series::{Difference, Series};
pub use table::{Hints, Sign, Table, Watch};
pub use ticks::Ticks;
pub use writer::{Log, save_text, slug, still_going_on};

use std::io;
use std::path::{Path, PathBuf};

use cellbench_engine::Problem;

use finding::read_json;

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
