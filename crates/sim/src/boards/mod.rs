//! Each board's power path, with the circuit's own values.

pub(crate) mod circuit;
pub(crate) mod disposal;
pub(crate) mod flyback;
pub(crate) mod pack;
pub(crate) mod single;
