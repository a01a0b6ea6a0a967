//! Internal resistance from two currents: R = ΔV / ΔI. `docs/tests/resistance.md` gives the method.

mod dual_pulse;
mod fit;
mod held;
mod measure;
pub(crate) mod passing;
mod pool;
pub(crate) mod report;
mod response;
mod seek;
mod settings;
mod step;
mod target;

pub(crate) use dual_pulse::DualPulse;
pub(crate) use held::HeldCurrents;
pub use report::{Health, Interim, Method, Report, Verdict, Waveform};
pub use settings::Settings;
pub(crate) use step::ResistanceStep;
