//! Checks against other people's tools and data.

pub(crate) mod logs;
pub(crate) mod nickel_and_plans;
pub(crate) mod pybamm;
pub(crate) mod spice;
