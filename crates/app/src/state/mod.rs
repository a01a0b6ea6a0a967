//! What the window keeps between two frames, and the actions that change it.

pub(crate) mod action;
pub(crate) mod boards;
pub(crate) mod notifier;
pub(crate) mod ports;
mod resume;
pub(crate) mod settings;
