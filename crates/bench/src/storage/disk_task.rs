//! Work on the disk, on a thread of its own, so that control never depends on its ending.

use std::time::{Duration, Instant};

use cellbench_engine::Problem;
use crossbeam_channel::{Receiver, RecvTimeoutError};

/// A disk that takes longer than this has hung.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct DiskTask<T> {
    result: Receiver<T>,
    deadline: Instant,
}

impl<T: Send + 'static> DiskTask<T> {
    pub(crate) fn start(work: impl FnOnce() -> T + Send + 'static) -> Self {
        Self::within(PATIENCE, work)
    }

    fn within(patience: Duration, work: impl FnOnce() -> T + Send + 'static) -> Self {
        let (done, result) = crossbeam_channel::bounded(1);
        // If no thread can be had, the channel is closed, and `outcome` says so.
        std::thread::Builder::new().name("disk".into()).spawn(move || done.send(work()).ok()).ok();
        Self { result, deadline: Instant::now() + patience }
    }

    /// What the work returned, or why it never will. It is waited for if control `may_wait`, and
    /// otherwise is `None` until then.
    pub(crate) fn outcome(&self, may_wait: bool) -> Option<Result<T, Problem>> {
        let until = if may_wait { self.deadline } else { Instant::now() };
        match self.result.recv_deadline(until) {
            Ok(result) => Some(Ok(result)),
            Err(RecvTimeoutError::Timeout) if until < self.deadline => None,
            Err(RecvTimeoutError::Timeout) => {
                Some(Err(Problem::new("The disk does not answer.", "Use a local disk.")))
            }
            Err(RecvTimeoutError::Disconnected) => Some(Err(Problem::new(
                "Cellbench failed while it worked on a file.",
                "Please report this.",
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_that_hangs_or_panics_becomes_a_problem() {
        let (_never_sends, hang) = crossbeam_channel::bounded::<()>(0);
        let hung = DiskTask::within(Duration::from_millis(10), move || hang.recv());
        assert!(hung.outcome(true).unwrap().unwrap_err().cause.contains("does not answer"));
        let crashed = DiskTask::<()>::start(|| panic!("on purpose"));
        assert!(crashed.outcome(true).unwrap().unwrap_err().cause.contains("failed"));
    }
}
