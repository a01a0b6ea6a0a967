//! Saves every byte that crosses a port, so that an owner's report can become a test.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use cellbench_engine::Problem;
use crossbeam_channel::Sender;

use crate::storage::files::create_own;

pub(crate) const HEADER: &str = "time_s\tport\tdirection\thex";
pub(crate) const SENT: &str = "host->device";
pub(crate) const RECEIVED: &str = "device->host";
/// Rows wait here for the disk. Any more are left out, so that control never waits for it.
const BACKLOG: usize = 16_384;

#[derive(Debug)]
struct Writer {
    rows: Option<Sender<String>>,
    left_out: AtomicU64,
    thread: Option<JoinHandle<()>>,
}

/// A file of raw traffic: tab-separated, with a row for each piece that was sent or received. Its
/// clones write to the same file, which is complete once the last is dropped.
#[derive(Clone, Debug)]
pub struct Traffic(Arc<Writer>);

impl Traffic {
    /// Makes the file. It replaces no file but another of traffic.
    pub fn create(path: &Path) -> Result<Self, Problem> {
        let mut file: BufWriter<File> = BufWriter::new(create_own(path, HEADER, "traffic")?);
        let (rows, waiting) = crossbeam_channel::bounded::<String>(BACKLOG);
        let thread = std::thread::spawn(move || {
            let mut write = || {
                writeln!(file, "{HEADER}")?;
                for row in &waiting {
                    writeln!(file, "{row}")?;
                    if waiting.is_empty() {
                        file.flush()?;
                    }
                }
                file.flush()
            };
            if let Err(error) = write() {
                tracing::warn!(%error, "the traffic could not be saved");
            }
        });
        Ok(Self(Arc::new(Writer {
            rows: Some(rows),
            left_out: AtomicU64::new(0),
            thread: Some(thread),
        })))
    }

    /// Adds a row. A simulator's time stands still, so it `may_wait` for the disk.
    pub(crate) fn add(
        &self,
        at: Duration,
        port: &str,
        direction: &str,
        bytes: &[u8],
        may_wait: bool,
    ) {
        let Some(rows) = self.0.rows.as_ref().filter(|_| !bytes.is_empty()) else { return };
        let hex: Vec<String> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        let mut row = format!("{:.3}\t{port}\t{direction}\t{}", at.as_secs_f64(), hex.join(" "));
        let left_out = self.0.left_out.swap(0, Ordering::Relaxed);
        if left_out > 0 {
            row = format!(
                "# {left_out} rows are left out here, because the disk was too slow\n{row}"
            );
        }
        let is_sent = if may_wait { rows.send(row).is_ok() } else { rows.try_send(row).is_ok() };
        if !is_sent {
            self.0.left_out.fetch_add(left_out + 1, Ordering::Relaxed);
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.rows = None;
        self.thread.take().map(JoinHandle::join);
    }
}
