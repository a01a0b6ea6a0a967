//! What Cellbench does with a cell: profiles, procedures and the supervisor.
//!
//! There is no I/O, clock or thread here, and no knowledge of the simulator. A [`Run`] is given
//! the [`Readings`] of each batch and answers with a [`Demand`] for its caller to send.

mod manual;
mod meter;
mod problem;
mod procedure;
mod profile;
pub mod quantity;
pub mod resistance;
mod run;
mod slot;
mod stage;
mod supervisor;
pub mod text;
mod trip;

pub use manual::Manual;
pub use meter::Totals;
pub use problem::Problem;
pub use procedure::{Demand, Limits, Pulse};
pub use profile::{Chemistry, Profile};
pub use run::{Ending, Event, Outcome, Run, Test};
pub use slot::{Levels, Readings, Sample, Slot};
