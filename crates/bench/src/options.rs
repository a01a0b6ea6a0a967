//! How a session is opened.

use std::path::PathBuf;

use crate::{Speed, StopButton, Traffic};

/// How a session is opened. The first four are for simulators only.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Real time if not given.
    pub speed: Option<Speed>,
    /// Where to write the true state.
    pub truth: Option<PathBuf>,
    /// The cell's state of charge, in place of the scenario's.
    pub soc: Option<f64>,
    /// Tells apart several boards made from one scenario. Each has its own tolerances.
    pub sibling: u64,
    /// Leave the board's stored calibration unread, as for deleting a damaged one.
    pub uncalibrated: bool,
    /// Stops the session's runs from another thread.
    pub stop: StopButton,
    /// Where to save the port's raw traffic.
    pub traffic: Option<Traffic>,
    /// Whether a simulator behind a [`crate::Bench`] stands still until it is sent
    /// [`crate::Intent::Advance`]. What a window shows of it is then the same every time.
    pub stepped: bool,
}
