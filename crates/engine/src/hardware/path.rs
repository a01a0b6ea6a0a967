//! What one load or one charger can do.

/// The least current that a Cellbench board's stage can hold.
pub(crate) const LEAST_A: f64 = 0.005;

/// A load or a charger whose current can be set.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct AdjustablePath {
    /// The most current that it may be asked for.
    pub most_a: f64,
    /// The least.
    pub least_a: f64,
    /// The step between two settings of the current. Zero if any current can be had.
    pub step_a: f64,
    /// The highest voltage that it works at.
    pub most_v: f64,
    /// The most power.
    pub most_w: f64,
    /// What it can hold steady besides a current.
    pub modes: Modes,
    /// Whether its current can be changed without switching it off.
    pub changes_live: bool,
    /// What it is armed with, to end a step by itself.
    pub own_stops: OwnStops,
    /// Whether it is made for fast charging.
    pub is_fast: bool,
}

impl AdjustablePath {
    /// An ordinary one, with no limit but its current.
    pub fn new(most_a: f64, modes: Modes) -> Self {
        Self {
            most_a,
            least_a: LEAST_A,
            step_a: 0.0,
            most_v: f64::INFINITY,
            most_w: f64::INFINITY,
            modes,
            changes_live: true,
            own_stops: OwnStops::default(),
            is_fast: false,
        }
    }

    /// The setting that is nearest under `amps`, or else its least.
    pub(crate) fn setting_a(&self, amps: f64) -> f64 {
        if self.step_a == 0.0 {
            return amps.max(self.least_a);
        }
        // 0.29 A is 28.999… steps of 10 mA.
        ((amps / self.step_a + 1e-6).floor() * self.step_a).max(self.least_a)
    }
}

/// What a path can hold steady besides a current. The host makes up for a missing power or
/// resistance mode by changing the current, but not for a missing voltage mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Modes {
    /// Constant voltage.
    pub voltage: bool,
    /// Constant power. On an instrument that is in whole watts.
    pub power: bool,
    /// Constant resistance.
    pub resistance: bool,
}

impl Modes {
    /// Every mode.
    pub const ALL: Self = Self { voltage: true, power: true, resistance: true };
}

/// What an instrument's driver arms before every step, and what ends that step if the host dies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OwnStops {
    /// A load's cut-off voltage.
    pub cutoff: bool,
    /// A timer.
    pub timer: bool,
    /// A charger's end current, which cannot be less than its least current.
    pub end_current: bool,
    /// Trips on too much voltage and too much current.
    pub trips: bool,
}
