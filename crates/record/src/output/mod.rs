//! What is made of a log for people and for other programs.

pub(crate) mod export;
pub(crate) mod html;
pub(crate) mod labels;
pub(crate) mod listing;
mod pick_list;
pub(crate) mod report;
mod run_details;
