//! Cellbench's own logs: their rows, their folders and their metadata.

pub(crate) mod claim;
pub(crate) mod columns;
pub(crate) mod decimator;
pub(crate) mod lookup;
pub(crate) mod row;
pub(crate) mod writer;
