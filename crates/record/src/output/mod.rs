//! What is made of a log for people and for other programs.

pub(crate) mod export;
pub(crate) mod listing;
pub(crate) mod report;
