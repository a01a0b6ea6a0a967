//! What a plot shows, for the live window, the library and saved pictures alike.
//!
//! Samples go into a `history`, whose `track`s summarise them so that a log of any length draws as
//! fast as a short one. A `subject` adds the `marks` of its run. A `chart` turns subjects into a
//! `band` for each trace: its lowest and highest value in every pixel column. The window and
//! `picture` only fill those columns in.

pub(crate) mod band;
pub(crate) mod cells;
pub(crate) mod chart;
pub(crate) mod history;
mod holes;
pub(crate) mod marks;
mod picture;
pub(crate) mod series;
pub(crate) mod signal;
mod stretch;
pub(crate) mod subject;
mod svg;
mod sweeps;
pub(crate) mod ticks;
mod track;
