//! What Cellbench does with a cell: profiles, procedures, regulators and the supervisor.
//!
//! There is no I/O, clock or thread here, and no knowledge of the simulator. A [`Run`] is given
//! the [`Readings`] of each batch and answers with a [`Demand`] for its caller to send.

mod calibration;
mod disposal;
mod ending;
mod fast;
mod gated;
mod gauge;
mod leaks;
mod manual;
mod meter;
mod nickel;
mod pack;
mod plan;
mod problem;
mod procedure;
mod profile;
mod program;
pub mod quantity;
mod regulator;
pub mod resistance;
mod results;
mod run;
mod selector;
mod self_test;
mod slot;
mod stage;
mod supervisor;
mod test;
pub mod text;
mod thermal;
mod trip;

pub use calibration::{Calibration, Guide};
pub use disposal::Dispose;
pub use ending::{Ending, Event, Outcome};
pub use manual::Manual;
pub use meter::Totals;
pub use nickel::NickelWatch;
pub use pack::{Balance, CellReading, Outside, Relays};
pub use plan::{LineProblem, Plan};
pub use problem::Problem;
pub use procedure::{CellLimits, Demand, Limits, Pulse};
pub use profile::{Chemistry, Profile};
pub use program::{Capacity, Charge, Cycle, Storage};
pub use results::{
    CapacityResult, CellResult, ChargeEnd, CycleResult, DisposalResult, DisposalVerdict,
    ResistancePoint, Results, Transfer,
};
pub use run::{Checkpoint, LONGEST_GAP_S, Run};
pub use selector::holder_name;
pub use self_test::{Check, Noise};
pub use slot::{Levels, Readings, Sample, Slot};
pub use test::Test;
