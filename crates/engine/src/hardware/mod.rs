//! What a bench can do, and what it reports.

pub(crate) mod calibration;
pub(crate) mod capabilities;
pub(crate) mod direction;
pub(crate) mod levels;
pub(crate) mod limits;
pub(crate) mod path;
pub(crate) mod probe;
pub(crate) mod readings;
pub(crate) mod selector;
pub(crate) mod self_test;
pub(crate) mod slot;
