//! The instruments that can stand beside a board, each on a port of its own.

pub(crate) mod bms;
pub(crate) mod inputs;
pub(crate) mod maq20;
pub(crate) mod port;
