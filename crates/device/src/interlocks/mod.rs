//! What keeps a cell safe whatever the host does: limits, leases, conflicts and the latch.

mod balancers;
mod heat;
mod limits;
mod outputs;
mod sensors;
pub(crate) mod slot;
