//! Internal resistance from two currents: R = ΔV / ΔI. `docs/tests/resistance.md` gives the method.

mod dual_pulse;
mod fit;
mod measure;
pub(crate) mod passing;
mod pool;
pub(crate) mod report;
mod response;
mod seek;
mod settings;
mod target;

pub(crate) use dual_pulse::DualPulse;
pub use report::{Health, Interim, Report, Verdict, Waveform};
pub use settings::Settings;
