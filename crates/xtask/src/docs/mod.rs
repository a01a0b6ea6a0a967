//! The parts of the manual that are generated.

pub(crate) mod pins;
pub(crate) mod screenshots;
pub(crate) mod tables;
