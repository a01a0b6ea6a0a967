//! The user's files, and a way to work on them that never holds up control.

pub(crate) mod disk_task;
pub(crate) mod files;
pub(crate) mod known_instruments;
pub(crate) mod thresholds;
pub(crate) mod unfinished;
