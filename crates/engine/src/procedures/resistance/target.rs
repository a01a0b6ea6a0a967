//! The currents to aim for: those asked for, or what cell and board can do.

use super::Settings;
use super::settings::{LEAST_A, LEAST_STEP_A};
use crate::hardware::slot::PwmPath;
use crate::quantity::amps;
use crate::{Problem, Profile};

/// How much of the room above the floor, or above the sink's saturation, a pulse may use.
const ROOM: f64 = 0.95;

/// Keeps noise from carrying a pulse under the floor.
const NOISE_V: f64 = 0.003;

pub(super) struct PulseCurrents {
    asked_base_a: f64,
    asked_pulse_a: f64,
    pub(super) pulse_a: f64,
    pub(super) floor_v: f64,
    path_ohm: f64,
    why_lowered: Option<String>,
    /// Whether the pulse was to be as large as can be, which no limit falls short of.
    largest: bool,
}

impl PulseCurrents {
    pub(super) fn new(
        settings: &Settings,
        profile: &Profile,
        sink: &PwmPath,
    ) -> Result<Self, Problem> {
        let asked_pulse_a = settings.pulse_a(profile);
        let rated_a = sink.pwm.rated.units();
        if asked_pulse_a > rated_a && !settings.has_preset_currents() {
            let cause = format!("A pulse of {} is too much for this board.", amps(asked_pulse_a));
            return Err(Problem::new(cause, format!("Use at most {}.", amps(rated_a))));
        }
        let mut target = Self {
            asked_base_a: settings.base.amps(profile.capacity_ah),
            asked_pulse_a,
            pulse_a: asked_pulse_a,
            floor_v: settings.floor_v.unwrap_or(profile.floor_v),
            path_ohm: f64::from(sink.pwm.on_milliohms) / 1e3,
            why_lowered: None,
            largest: settings.largest,
        };
        target.lower(profile.max_discharge_a, "the profile allows no more")?;
        target.lower(rated_a, "the board can draw no more")?;
        Ok(target)
    }

    /// A lowered pulse takes the base current down with it. The largest pulse is always a lowered
    /// one, so there the base only stays well under it.
    pub(super) fn base_a(&self) -> f64 {
        if self.largest {
            return self.asked_base_a.min(self.pulse_a / 4.0).max(LEAST_A);
        }

        (self.asked_base_a * self.pulse_a / self.asked_pulse_a).max(LEAST_A)
    }

    /// The most that a cell of `ohms`, now at `volts` under `drawn_a`, can be asked for.
    pub(super) fn deliverable_a(&self, volts: f64, drawn_a: f64, ohms: f64) -> f64 {
        let ohms = ohms.max(1e-4);
        let above_floor = drawn_a + ROOM * (volts - self.floor_v - NOISE_V) / ohms;
        let unsaturated = ROOM * (volts + drawn_a * ohms) / (ohms + self.path_ohm);
        above_floor.min(unsaturated)
    }

    pub(super) fn lower_for_cell(&mut self, most_a: f64) -> Result<(), Problem> {
        self.lower(most_a, "the cell cannot deliver more")
    }

    pub(super) fn lower(&mut self, most_a: f64, why: &str) -> Result<(), Problem> {
        if most_a < self.pulse_a {
            self.pulse_a = most_a;
            self.why_lowered = Some(why.to_owned());
        }
        if self.pulse_a >= LEAST_A + LEAST_STEP_A {
            return Ok(());
        }
        Err(Problem::new(
            format!("A pulse of even {} is too much: {why}.", amps(LEAST_A + LEAST_STEP_A)),
            "Check the contacts and the profile. Charge the cell if it is rechargeable.",
        ))
    }

    /// The sentence that owns up to a lower pulse.
    pub(super) fn lowered(&self) -> Option<String> {
        if self.largest {
            let (asked, used) = (amps(self.asked_base_a), amps(self.base_a()));
            return (self.base_a() < self.asked_base_a).then(|| {
                format!(
                    "The base current was lowered from {asked} to {used}, a quarter of the pulse."
                )
            });
        }
        let why = self.why_lowered.as_ref()?;
        Some(format!(
            "The pulse was lowered from {} to {}: {why}.",
            amps(self.asked_pulse_a),
            amps(self.pulse_a)
        ))
    }
}
