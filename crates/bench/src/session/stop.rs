//! The STOP button: the one way into a session from another thread.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use cellbench_engine::{Ending, Outcome};
use cellbench_protocol::MAX_SLOTS;

#[derive(Debug, Default)]
struct Presses {
    /// How often each slot has been told to stop.
    counts: [AtomicU32; MAX_SLOTS],
    /// How many of the presses were also for a step that an instrument was found running.
    for_all: AtomicU32,
    cause: OnceLock<&'static str>,
}

/// Stops a session's runs from any thread. The session heeds it on every poll, whatever it is
/// waiting for, and a start that is under way is cancelled. Its clones are the same button.
#[derive(Clone, Debug, Default)]
pub struct StopButton(Arc<Presses>);

impl StopButton {
    /// Stops every slot.
    pub fn press(&self) {
        (1..=MAX_SLOTS as u8).for_each(|slot| self.press_slot(slot));
    }

    /// The same, for a program that is ending and not by the user's hand. `cause` is a sentence.
    pub fn press_because(&self, cause: &'static str) {
        self.0.cause.set(cause).ok();
        self.press();
    }

    /// Stops one slot, from 1.
    pub fn press_slot(&self, slot: u8) {
        self.0.for_all.fetch_add(1, Ordering::SeqCst);
        self.stop_run(slot);
    }

    /// Stops every run, for a program that is letting go of its benches. A step that an instrument
    /// was found running is left alone.
    pub(crate) fn press_to_close(&self) {
        (1..=MAX_SLOTS as u8).for_each(|slot| self.stop_run(slot));
    }

    pub(crate) fn presses_for_all(&self) -> u32 {
        self.0.for_all.load(Ordering::SeqCst)
    }

    fn stop_run(&self, slot: u8) {
        if let Some(count) = self.count(slot) {
            count.fetch_add(1, Ordering::SeqCst);
        }
    }

    /// The ending of the runs that it has stopped, if it has ever been pressed.
    pub fn pressed(&self) -> Option<Ending> {
        (1..=MAX_SLOTS as u8).any(|slot| self.presses(slot) > 0).then(|| self.ending())
    }

    pub(crate) fn ending(&self) -> Ending {
        self.0
            .cause
            .get()
            .map_or_else(Ending::stopped, |cause| Ending::new(Outcome::Stopped, *cause))
    }

    pub(crate) fn presses(&self, slot: u8) -> u32 {
        self.count(slot).map_or(0, |count| count.load(Ordering::SeqCst))
    }

    fn count(&self, slot: u8) -> Option<&AtomicU32> {
        self.0.counts.get(usize::from(slot).wrapping_sub(1))
    }
}
