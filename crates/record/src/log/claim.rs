//! Marks a log as being written, for as long as its program lives. The system takes the mark away
//! from a program that dies, which is how a killed run is told from a live one.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Another program that is only looking holds the lock for microseconds.
const TRIES: u32 = 10;
const BETWEEN_TRIES: Duration = Duration::from_millis(10);

/// The file that is locked. On Windows a lock on the log would keep its readers away too.
fn locked_file(log: &Path) -> PathBuf {
    if cfg!(windows) { log.with_extension("lock") } else { log.to_owned() }
}

/// The mark. On a file system without locks it is empty, and the run goes on without.
pub(crate) struct Claim(Option<(File, PathBuf)>);

impl Claim {
    /// `None` if another program has it.
    pub(crate) fn take(log: &Path) -> Option<Self> {
        let path = locked_file(log);
        let Ok(file) = File::options().write(true).create(true).truncate(false).open(&path) else {
            return Some(Self(None));
        };
        for _ in 0..TRIES {
            match file.try_lock() {
                Ok(()) => return Some(Self(Some((file, path)))),
                Err(TryLockError::Error(_)) => return Some(Self(None)),
                Err(TryLockError::WouldBlock) => std::thread::sleep(BETWEEN_TRIES),
            }
        }
        None
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let Some((file, path)) = self.0.take() else { return };
        // Closing would not do: a child process that is just starting has the file open too.
        file.unlock().ok();
        drop(file);
        if cfg!(windows) {
            std::fs::remove_file(path).ok();
        }
    }
}

/// Whether some program, this one included, is writing that log now.
pub fn is_live(log: &Path) -> bool {
    let Ok(file) = File::open(locked_file(log)) else { return false };
    let is_held = matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    file.unlock().ok();
    is_held
}
