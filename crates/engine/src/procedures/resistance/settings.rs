//! The currents and times of a resistance test.

use serde::{Deserialize, Serialize};

use crate::quantity::{Current, amps, span};
use crate::{Problem, Profile};

/// The least current that the sink holds.
pub(super) const LEAST_A: f64 = 0.005;
/// The least step in current that gives a usable step in voltage.
pub(super) const LEAST_STEP_A: f64 = 0.005;

/// The currents and times of a resistance test.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The first, small current.
    pub base: Current,
    /// How long it flows before the pulse.
    pub settle_s: f64,
    /// The second, large current.
    pub pulse: Current,
    /// How long that flows.
    pub pulse_s: f64,
    /// The most pulses to average when one is too noisy.
    pub most_pulses: u32,
    /// The voltage to stay above, if higher than the profile's floor.
    pub floor_v: Option<f64>,
    /// No pulse is repeated that would take the test past this time.
    #[serde(default)]
    pub most_s: Option<f64>,
    /// Whether the pulse is the largest that cell and board allow, in place of `pulse`.
    #[serde(default)]
    pub largest: bool,
    /// Whether the user has asked for this very `pulse`. An instrument otherwise raises a preset's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub pulse_is_chosen: bool,
}

impl Settings {
    /// The most pulses that can be asked for.
    const MOST_PULSES: u32 = 1000;

    /// 5 mA, then 505 mA for 100 ms, repeated for as long as the noise needs, up to a minute.
    pub fn dual_pulse() -> Self {
        Self {
            base: Current::Amps(0.005),
            settle_s: 1.1,
            pulse: Current::Amps(0.505),
            pulse_s: 0.1,
            most_pulses: Self::MOST_PULSES,
            floor_v: None,
            most_s: Some(60.0),
            largest: false,
            pulse_is_chosen: false,
        }
    }

    /// 0.2C for 10 s, then 1C for 1 s, as is usual for lithium cells.
    pub fn lithium() -> Self {
        Self {
            base: Current::C(0.2),
            settle_s: 10.0,
            pulse: Current::C(1.0),
            pulse_s: 1.0,
            ..Self::dual_pulse()
        }
    }

    /// The dual pulse with the most current that cell and board allow, for cells of a few
    /// milliohms and less.
    pub fn largest_pulse() -> Self {
        Self { largest: true, ..Self::dual_pulse() }
    }

    /// The same with up to this many pulses, however long they take.
    #[must_use]
    pub fn with_most_pulses(self, most_pulses: u32) -> Self {
        Self { most_pulses, most_s: None, ..self }
    }

    /// The pulse that is asked for.
    pub(super) fn pulse_a(&self, profile: &Profile) -> f64 {
        if self.largest { profile.max_discharge_a } else { self.pulse.amps(profile.capacity_ah) }
    }

    /// Pulses are repeated until the result is within 1 %, or within this if that is more.
    pub(super) fn least_ohm(&self) -> f64 {
        if self.largest { 0.000_03 } else { 0.0005 }
    }

    /// The time that the test takes with one pulse.
    pub fn estimate_s(&self) -> f64 {
        1.1 + self.settle_s + self.pulse_s
    }

    /// Whether the currents are a preset's, which are lowered to fit. Typed ones are refused.
    pub(super) fn has_preset_currents(&self) -> bool {
        self.largest
            || [Self::dual_pulse(), Self::lithium()]
                .iter()
                .any(|p| (p.base, p.pulse) == (self.base, self.pulse))
    }

    /// Checks what can be checked without a board.
    pub fn check(&self, profile: &Profile) -> Result<(), Problem> {
        let base_a = self.base.amps(profile.capacity_ah);
        let pulse_a = self.pulse_a(profile);
        let floor_v = self.floor_v.unwrap_or(profile.floor_v);
        let (cause, cure) = if !(LEAST_A..).contains(&base_a) {
            (
                format!("A base current of {} is too small.", amps(base_a)),
                format!("Use at least {}.", amps(LEAST_A)),
            )
        } else if !(base_a + LEAST_STEP_A..).contains(&pulse_a) {
            (
                format!(
                    "A pulse of {} is not above the base current of {}.",
                    amps(pulse_a),
                    amps(base_a)
                ),
                format!("Make it at least {} larger.", amps(LEAST_STEP_A)),
            )
        } else if pulse_a > profile.max_discharge_a && !self.has_preset_currents() {
            (
                format!("A pulse of {} is too much for \"{}\".", amps(pulse_a), profile.name),
                format!(
                    "Use at most {}. The board or instrument may allow less.",
                    amps(profile.max_discharge_a)
                ),
            )
        } else if !(0.04..=30.0).contains(&self.pulse_s) {
            (format!("A pulse cannot last {}.", span(self.pulse_s)), "Give 40 ms to 30 s.".into())
        } else if !(1.1..=600.0).contains(&self.settle_s) {
            (
                format!("The base current cannot last {}.", span(self.settle_s)),
                "Give 1.1 s to 10 min: the baseline takes 1,000 samples.".into(),
            )
        } else if !(1..=Self::MOST_PULSES).contains(&self.most_pulses) {
            (
                format!("{} pulses cannot be averaged.", self.most_pulses),
                format!("Give 1 to {}.", Self::MOST_PULSES),
            )
        } else if !(profile.floor_v..profile.charge_v).contains(&floor_v) {
            (
                format!("A floor of {floor_v} V does not suit \"{}\".", profile.name),
                format!(
                    "Give at least {} V and less than {} V.",
                    profile.floor_v, profile.charge_v
                ),
            )
        } else {
            return Ok(());
        };
        Err(Problem::new(cause, cure))
    }
}
