//! Where the engine meets the world: ports, threads and the life of a run.
//!
//! A [`Session`] is one board driven from the caller's thread. A [`Bench`] runs one on a thread
//! of its own for a window, which only ever looks at a copy of its state.

mod active;
mod awake;
mod client;
mod commander;
mod errand;
mod files;
mod flash;
mod link;
mod opening;
mod port;
#[cfg(unix)]
mod pty;
mod recorder;
mod remote;
mod request;
mod serial;
mod session;
mod source;
mod station;
mod stop;
mod stream;
mod summary;
mod unfinished;
mod view;

pub use client::Losses;
pub use files::{
    load_plan, load_profile, load_scenario, profiles_folder, runs_folder, save_profile,
    saved_profiles,
};
pub use flash::{Firmware, Flashing, outdated};
pub use link::{Options, Speed, open_simulator};
pub use port::{
    PortInfo, PortKind, SimulatedBench, cell_follows_profile, list_ports, simulated_bench,
};
#[cfg(unix)]
pub use pty::{Pty, serve};
pub use remote::{Bench, Intent};
pub use request::{Progress, RunRequest};
pub use session::Session;
pub use source::{CanSetup, Maq20Cell, Maq20Setup, Parity, SourceInput, SourceSetup, SourceView};
pub use station::Station;
pub use stop::StopButton;
pub use summary::{SlotResult, Summary};
pub use unfinished::Unfinished;
pub use view::{Connection, View};
