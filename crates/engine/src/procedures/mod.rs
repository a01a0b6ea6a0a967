//! The tests. Each is a [`procedure::Procedure`], which `test` chooses and a run steps.

pub(crate) mod balance;
mod charger_ic;
pub(crate) mod cursor;
pub(crate) mod drain;
pub(crate) mod manual;
pub(crate) mod method;
pub(crate) mod outline;
mod places;
pub(crate) mod plan;
pub(crate) mod procedure;
pub(crate) mod program;
pub(crate) mod record;
pub mod resistance;
pub(crate) mod test;
