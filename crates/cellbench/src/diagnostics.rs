//! The diagnostic log: what the program did with its ports and runs, in a file that a user can
//! attach to a report. It is apart from a run's own log, and nothing reads it back.

use std::path::PathBuf;

use cellbench_bench::diagnostics_folder;
use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_appender::rolling::{RollingFileAppender, Rotation};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use crate::output::{Status, say, tell};

/// There is a file for each day on which Cellbench ran, and this many are kept.
const FILES_KEPT: usize = 7;
/// Lines wait here for the disk. Any more are dropped, so that control never waits for it.
const BACKLOG: usize = 4096;
/// Names the least level to log: `off`, `error`, `warn`, `info` or `debug`.
const LEVEL_VARIABLE: &str = "CELLBENCH_LOG";

/// Starts the log, which is written until the guard is dropped. A folder that cannot be written
/// to gives no log, and is no reason not to run.
pub(crate) fn start() -> Option<WorkerGuard> {
    let level = std::env::var(LEVEL_VARIABLE).ok().and_then(|level| level.parse().ok());
    let level = level.unwrap_or(LevelFilter::INFO);
    if level == LevelFilter::OFF {
        return None;
    }
    std::fs::create_dir_all(diagnostics_folder()).ok()?;
    let file = RollingFileAppender::builder()
        .rotation(Rotation::DAILY)
        .filename_prefix("cellbench")
        .filename_suffix("log")
        .max_log_files(FILES_KEPT)
        .build(diagnostics_folder())
        .ok()?;
    let (writer, guard) = NonBlockingBuilder::default().buffered_lines_limit(BACKLOG).finish(file);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(writer)
        .with_target(false)
        .with_thread_ids(true);
    // The libraries of the window have much to say, and little of it about batteries.
    let filter =
        Targets::new().with_default(level.min(LevelFilter::WARN)).with_target("cellbench", level);
    tracing_subscriber::registry().with(lines).with(filter).try_init().ok()?;

    let usual_hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        tracing::error!("{panic}\n{}", std::backtrace::Backtrace::force_capture());
        usual_hook(panic);
    }));
    tracing::info!(
        version = env!("CARGO_PKG_VERSION"),
        system = std::env::consts::OS,
        process = std::process::id(),
        arguments = ?std::env::args_os().skip(1).collect::<Vec<_>>(),
        "Cellbench starts"
    );
    Some(guard)
}

/// `cellbench diagnostics`: prints the path of each file, the newest last.
pub(crate) fn list() -> Status {
    let folder = diagnostics_folder();
    let entries = std::fs::read_dir(&folder).into_iter().flatten().flatten();
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    files.sort();
    if files.is_empty() {
        tell(format_args!("There is no diagnostic log in {} yet.", folder.display()));
    }
    for file in files {
        say(file.display());
    }
    Status::Completed
}
