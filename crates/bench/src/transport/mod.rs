//! Ports and the bytes that cross them. Nothing here knows a protocol.

pub(crate) mod lines;
pub(crate) mod link;
pub(crate) mod ports;
#[cfg(unix)]
pub(crate) mod pty;
pub(crate) mod serial;
pub(crate) mod simulator;
pub(crate) mod speed;
pub(crate) mod traffic;
