//! Each board as data: its channels, its outputs and its pins.

pub(crate) mod description;
pub mod disposal;
pub mod flyback;
pub mod pack;
pub(crate) mod pinout;
pub mod quad;
pub mod single;
