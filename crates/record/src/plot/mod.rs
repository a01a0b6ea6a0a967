//! What a plot shows, summarised so that a log of any length draws as fast as a short one.

pub(crate) mod chart;
pub(crate) mod history;
mod picture;
pub(crate) mod series;
pub(crate) mod ticks;
