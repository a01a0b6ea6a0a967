//! The host's layer of the safety model: checks before a start, and guards during a run.

pub(crate) mod charge_checks;
pub(crate) mod faults;
pub(crate) mod guards;
pub(crate) mod pack_wiring;
pub(crate) mod protections;
pub(crate) mod sensors;
pub(crate) mod start_checks;
mod trip;
