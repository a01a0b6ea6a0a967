//! Where the engine meets the world: ports, threads and the life of a run.
//!
//! A [`Session`] is one board driven from the caller's thread. A [`Bench`] runs one on a thread
//! of its own for a window, which only ever looks at a copy of its state.

mod batch;
mod control_thread;
mod drivers;
mod flash;
mod monitors;
mod notice;
mod options;
mod recording;
mod session;
mod storage;
mod transport;

pub use batch::{Batch, Tally};
pub use cellbench_sim::Trouble;
pub use control_thread::view::{Connection, View};
pub use control_thread::{Bench, Intent};
pub use drivers::driver::Losses;
pub use drivers::{InstrumentFamily, instrument_families};
pub use flash::{Firmware, Flashing, outdated};
pub use monitors::{CanSetup, Maq20Cell, Maq20Setup, Parity, SourceInput, SourceSetup, SourceView};
pub use notice::Notice;
pub use notice::command::EndCommand;
pub use notice::lookout::Lookout;
pub use options::Options;
pub use recording::summary::{SlotResult, Summary};
pub use session::Session;

pub use session::request::{Progress, RunFacts, RunRequest};
pub use session::station::Station;
pub use session::stop::StopButton;
pub use storage::files::{
    diagnostics_folder, load_plan, load_profile, load_scenario, new_traffic_file, profiles_folder,
    runs_folder, save_profile, saved_profiles,
};
pub use storage::thresholds::{load_thresholds, save_thresholds};
pub use storage::unfinished::Unfinished;
pub use transport::ports::{
    PortInfo, PortKind, SimulatedBench, cell_follows_profile, list_ports, simulated_bench,
};
#[cfg(unix)]
pub use transport::pty::Pty;
#[cfg(unix)]
pub use transport::pty::{serve, serve_instruments};
pub use transport::simulator::{open_instruments, open_simulator};
pub use transport::speed::Speed;
pub use transport::traffic::Traffic;
