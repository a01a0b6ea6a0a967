//! A run together with its log: opening that, feeding it, and closing it with a summary.

mod awake;
mod known_cell;
pub(crate) mod opening;
pub(crate) mod recorded_run;
mod recorder;
pub(crate) mod summary;
