//! Internal resistance from two currents: R = ΔV / ΔI. `docs/tests/resistance.md` gives the method.

mod fit;
mod measure;
mod passing;
mod pool;
mod procedure;
mod report;
mod response;
mod seek;
mod settings;
mod target;

pub(crate) use passing::PassingPulse;
pub(crate) use procedure::DualPulse;
pub use report::{Health, Interim, Report, Verdict, Waveform};
pub use settings::Settings;
