//! The thread that owns a run's log, so that control never waits on the disk.

use std::sync::{Arc, OnceLock};
use std::thread;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use cellbench_engine::Problem;
use cellbench_record::{Log, Row};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TrySendError};
use serde_json::{Map, Value};

/// Forty seconds of a stalled disk, even when every sample is written.
const BACKLOG: usize = 4096;
/// A simulator waits for the disk instead, and so never runs far past a row that was lost.
const SIMULATOR_BACKLOG: usize = 32;
const SYNC_INTERVAL: Duration = Duration::from_millis(400);
/// How long metadata that could not be saved waits for its next try.
const RETRY_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) enum Entry {
    Rows(Vec<Row>),
    Extras(Map<String, Value>),
}

/// The first failure of each kind. Neither is ever forgotten.
#[derive(Default)]
pub(crate) struct Failures {
    /// Rows have been lost, which ends the run.
    pub(crate) rows: OnceLock<Problem>,
    /// The metadata could not be replaced. It is tried again, and the run goes on.
    pub(crate) extras: OnceLock<Problem>,
}

pub(crate) struct Recorder {
    entries: Sender<Entry>,
    pub(crate) failures: Arc<Failures>,
    thread: JoinHandle<Log>,
    /// A simulator's time stands still while it waits, so there waiting is harmless.
    may_wait: bool,
}

impl Recorder {
    /// `first` is metadata to be saved before any row. A resumed run's rows must not be read with
    /// its old checkpoint, which knows nothing of the time that it was off.
    pub(crate) fn spawn(
        log: Log,
        first: Option<Map<String, Value>>,
        may_wait: bool,
    ) -> Result<Self, Problem> {
        let (entries, inbox) =
            crossbeam_channel::bounded(if may_wait { SIMULATOR_BACKLOG } else { BACKLOG });
        let failures = Arc::new(Failures::default());
        let theirs = Arc::clone(&failures);
        let thread = thread::Builder::new()
            .name("recorder".into())
            .spawn(move || record(log, first, &inbox, &theirs));
        let thread = thread.map_err(|error| {
            Problem::new(format!("Cannot start the recorder: {error}."), "Close other programs.")
        })?;
        Ok(Self { entries, failures, thread, may_wait })
    }

    pub(crate) fn send(&self, entry: Entry) {
        let sent = match self.entries.try_send(entry) {
            Err(TrySendError::Full(entry)) if self.may_wait => self.entries.send(entry).is_ok(),
            result => result.is_ok(),
        };
        if !sent {
            self.failures.rows.get_or_init(|| {
                Problem::new("The disk is not keeping up with the log.", "Log to a local disk.")
            });
        }
    }

    /// Waits until every row is on the disk, and hands the log back for its last metadata. Call
    /// it only with everything off.
    pub(crate) fn finish(self, last_rows: Vec<Row>) -> Result<Log, Problem> {
        self.entries.send(Entry::Rows(last_rows)).ok();
        drop(self.entries);
        self.thread.join().map_err(|_| {
            Problem::new("Cellbench failed while it wrote the log.", "Please report this.")
        })
    }
}

fn record(
    mut log: Log,
    first: Option<Map<String, Value>>,
    inbox: &Receiver<Entry>,
    failures: &Failures,
) -> Log {
    let check = |result: Result<(), Problem>, failure: &OnceLock<Problem>| {
        let Err(problem) = result else { return true };
        if failure.get().is_none() {
            tracing::error!(%problem, "the log cannot be written");
        }
        failure.get_or_init(|| problem);
        false
    };
    let mut rows_whole = check(log.mend(), &failures.rows);
    let mut extras =
        first.filter(|first| !check(log.write_extras(first.clone()), &failures.extras));
    let mut unsynced = false;
    let mut sync_at = Instant::now() + SYNC_INTERVAL;
    let mut extras_at = Instant::now();
    loop {
        let entry = inbox.recv_deadline(sync_at);
        let last = matches!(entry, Err(RecvTimeoutError::Disconnected));
        match entry {
            // After a failed write the last row may be torn, and must stay the last.
            Ok(Entry::Rows(rows)) if rows_whole => {
                rows_whole = check(log.append(&rows), &failures.rows);
                unsynced = true;
            }
            Ok(Entry::Extras(newest)) => extras = Some(newest),
            _ => {}
        }
        if !last && Instant::now() < sync_at {
            continue;
        }
        if std::mem::take(&mut unsynced) {
            check(log.sync(), &failures.rows);
        }
        if last {
            return log;
        }
        if let Some(newest) = extras.take_if(|_| Instant::now() >= extras_at)
            && !check(log.write_extras(Map::clone(&newest)), &failures.extras)
        {
            extras = Some(newest);
            extras_at = Instant::now() + RETRY_INTERVAL;
        }
        sync_at = Instant::now() + SYNC_INTERVAL;
    }
}
