//! Keeps the computer from sleeping during a run.

use crossbeam_channel::{Receiver, Sender};

/// Holds the system's promise until it is dropped.
///
/// The request is made on a thread of its own, because it may wait on D-Bus and because on Windows
/// it belongs to the thread that made it.
pub(crate) struct Awake {
    _held: Sender<()>,
    refusal: Receiver<String>,
}

impl Awake {
    pub(crate) fn request() -> Self {
        let (held, released) = crossbeam_channel::bounded::<()>(0);
        let (refuse, refusal) = crossbeam_channel::bounded(1);
        let ask = |sleep: bool| {
            let mut builder = keepawake::Builder::default();
            builder
                .idle(true)
                .sleep(sleep)
                .reason("A battery test is running")
                .app_name("Cellbench")
                .create()
        };
        std::thread::spawn(move || {
            // Some systems let a program stop idle sleep but not the other kind.
            match ask(true).or_else(|_| ask(false)) {
                Ok(_promise) => released.recv().ok(),
                Err(error) => refuse.send(error.to_string()).ok(),
            }
        });
        Self { _held: held, refusal }
    }

    /// A warning, once, if the system would not promise.
    pub(crate) fn warning(&self) -> Option<String> {
        let error = self.refusal.try_recv().ok()?;
        Some(format!(
            "Cannot keep the computer awake ({error}). Turn sleep off: it would interrupt the run."
        ))
    }
}
