//! Notices when another cell has been put into a slot.

use std::time::Duration;

/// A cell that has just been put in is left alone for this long, for the fingers to let go.
const SEATED: Duration = Duration::from_secs(2);
/// A holder that is empty for less has only had a contact bounce.
const TAKEN_OUT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Arrival {
    /// Whether the cell that is there now has had a run, or has been refused one.
    is_tested: bool,
    /// The name that it had in its last run.
    name: Option<String>,
    empty_since: Option<Duration>,
    /// When the holder was last seen empty.
    last_empty: Option<Duration>,
    is_seated: bool,
}

impl Arrival {
    pub(crate) fn follow(&mut self, is_empty: bool, now: Duration) {
        if is_empty {
            self.last_empty = Some(now);
            if now >= *self.empty_since.get_or_insert(now) + TAKEN_OUT {
                self.is_tested = false;
                self.name = None;
            }
        } else {
            self.empty_since = None;
        }
        self.is_seated = self.last_empty.is_none_or(|last| now >= last + SEATED);
    }

    pub(crate) fn note_tested(&mut self) {
        self.is_tested = true;
    }

    pub(crate) fn note_name(&mut self, name: &str) {
        self.name = Some(name.to_lowercase()).filter(|name| !name.is_empty());
    }

    /// Whether the cell that is there has had a run under this name.
    pub(crate) fn holds(&self, name: &str) -> bool {
        self.name == Some(name.trim().to_lowercase())
    }

    /// Takes the cell that is there for a new one, unless it has a name.
    pub(crate) fn forget_nameless(&mut self) {
        self.is_tested &= self.name.is_some();
    }

    /// Since when a cell has been waiting for its test, if one is.
    pub(crate) fn waiting_since(&self) -> Option<Duration> {
        (self.is_seated && !self.is_tested).then(|| self.last_empty.unwrap_or_default())
    }
}
