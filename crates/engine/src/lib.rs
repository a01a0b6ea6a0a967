//! What Cellbench does with a cell: profiles, procedures, regulators and the supervisor.
//!
//! There is no I/O, clock or thread here, and no knowledge of the simulator. A [`Run`] is given
//! the [`Readings`] of each batch and answers with a [`Demand`] for its caller to send.

mod cell;
mod control;
mod deprecated;
pub mod grading;
mod hardware;
mod problem;
mod procedures;
pub mod quantity;
mod results;
mod run;
mod safety;
pub mod statistics;
pub mod text;

pub use cell::chemistry::Chemistry;
pub use cell::nickel::NickelWatch;
pub use cell::profile::Profile;
pub use control::demand::{Demand, Pulse};
pub use control::set_point::{SetPoint, Target};
pub use deprecated::*;
pub use hardware::calibration::{Calibration, Guide};
pub use hardware::capabilities::{
    Balancing, Capabilities, Enforced, HostLoss, LONGEST_GAP_S, PackSupport, Probes, idle_reading_a,
};
pub use hardware::direction::Direction;
pub use hardware::levels::Levels;
pub use hardware::limits::{CellLimits, Limits};
pub use hardware::path::{AdjustablePath, Modes, OwnStops};
pub use hardware::readings::instrument::{Halt, InstrumentState};
pub use hardware::readings::pack::{CellReading, MonitorReadings, Relays};
pub use hardware::readings::{Readings, Sample};
pub use hardware::selector::holder_name;
pub use hardware::self_test::{Check, Noise};
pub use hardware::slot::Slot;
pub use problem::Problem;
pub use procedures::balance::Balance;
pub use procedures::drain::Dispose;
pub use procedures::manual::Manual;
pub use procedures::method::TestKind;
pub use procedures::outline::{PlanPosition, PlannedStep};
pub use procedures::plan::{LineProblem, Plan};
pub use procedures::program::{Capacity, Charge, Cycle, Storage};
pub use procedures::record::Record;
pub use procedures::resistance;
pub use procedures::test::Test;
pub use results::ending::{Ending, Event, Outcome};
pub use results::totals::Totals;
pub use results::{
    CapacityResult, CellResult, ChargeEnd, CycleResult, DisposalResult, DisposalVerdict,
    ResistancePoint, Results, Transfer,
};
pub use run::{Checkpoint, Run};
pub use safety::protections::{Guardian, Protection};
