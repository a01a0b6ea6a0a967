//! Gates and duties set by hand, under the same limits, leases and supervisor as any test.

use cellbench_protocol::{Description, Duty, OutputRole};
use serde::Serialize;

use crate::procedure::{Findings, Flow, Procedure, Status};
use crate::quantity::{parse_share, span};
use crate::{Demand, Levels, Limits, Problem, Profile, Readings, Slot, supervisor, text};

/// The settings of a manual run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Manual {
    /// When everything goes off by itself.
    pub duration_s: f64,
    /// The outputs to start with: a name, and `on`, `off` or a duty such as `15%`.
    pub outputs: Vec<(String, String)>,
}

impl Manual {
    /// A run of this length that starts with everything off.
    pub fn lasting(duration_s: f64) -> Self {
        Self { duration_s, outputs: Vec::new() }
    }

    /// The same, starting with this output at this value.
    #[must_use]
    pub fn with(mut self, output: &str, value: &str) -> Self {
        self.outputs.push((output.to_owned(), value.to_owned()));
        self
    }

    fn levels(&self, board: &Description) -> Result<Levels, Problem> {
        let names: Vec<&str> = board.outputs.iter().map(|output| output.name.as_str()).collect();
        let mut levels = Levels::default();
        for (name, value) in &self.outputs {
            let Some(index) = names.iter().position(|known| known.eq_ignore_ascii_case(name))
            else {
                let cause = format!("The board has no output called `{name}`.");
                return Err(Problem::new(cause, text::suggest(name, &names)));
            };
            let level = match (board.outputs[index].pwm, value.to_lowercase().as_str()) {
                (_, "off") => Duty::OFF,
                (None, "on") => Duty::FULL,
                (None, _) => {
                    return Err(Problem::new(
                        format!("`{name}` is a gate."),
                        "Set it to `on` or `off`.",
                    ));
                }
                (Some(_), _) => Duty::from_share(parse_share(value)?),
            };
            levels.set(index, level);
        }
        Ok(levels)
    }
}

pub(crate) struct ByHand {
    slot: Slot,
    profile: Profile,
    duration_s: f64,
    started_s: f64,
    now_s: f64,
    wanted: Levels,
}

impl ByHand {
    pub(crate) fn start(
        settings: &Manual,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
    ) -> Result<Self, Problem> {
        if !(0.1..=7.0 * 86_400.0).contains(&settings.duration_s) {
            let cause = format!("A manual run cannot last {}.", span(settings.duration_s));
            return Err(Problem::new(cause, "Give a time from 100 ms to 7 days."));
        }
        let mut run = Self {
            slot: slot.clone(),
            profile: profile.clone(),
            duration_s: settings.duration_s,
            started_s: readings.at.seconds() + slot.period_s(),
            now_s: readings.at.seconds(),
            wanted: Levels::default(),
        };
        run.set_levels(settings.levels(slot.board())?, readings)?;
        Ok(run)
    }

    fn charges(&self, levels: &Levels) -> bool {
        self.slot.is_on(levels, OutputRole::ChargeGate)
            || self.slot.is_on(levels, OutputRole::ChargeLevel)
    }
}

impl Procedure for ByHand {
    fn step(&mut self, readings: &Readings, _: &mut Findings) -> Result<Flow, Problem> {
        self.now_s = readings.at.seconds();
        if self.now_s - self.started_s >= self.duration_s {
            return Ok(Flow::Done(format!("The set time of {} is over.", span(self.duration_s))));
        }
        // Break before make: an output waits until the board reports its rivals off.
        let mut levels = self.wanted;
        for (index, output) in self.slot.board().outputs.iter().enumerate() {
            if readings.levels.any_of(output.conflicts) {
                levels.set(index, Duty::OFF);
            }
        }
        let profile = &self.profile;
        let limits = if self.charges(&levels) || self.charges(&readings.levels) {
            Limits::charging(profile, profile.charge_v, profile.max_charge_a)
        } else {
            Limits::discharging(profile, profile.floor_v, profile.max_discharge_a)
        };
        Ok(Flow::Go(Demand { limits, levels, pulse: None }))
    }

    fn status(&self) -> Status {
        let left_s = (self.started_s + self.duration_s - self.now_s).max(0.0);
        Status { step: "Manual", dense: false, left_s: Some(left_s) }
    }

    fn set_levels(&mut self, levels: Levels, readings: &Readings) -> Result<(), Problem> {
        let mut outputs = self.slot.board().outputs.iter().enumerate();
        if let Some((_, output)) =
            outputs.find(|(i, output)| levels.get(*i).is_on() && levels.any_of(output.conflicts))
        {
            return Err(Problem::new(
                format!("`{}` cannot be on together with the opposite path.", output.name),
                "Turn one path's gate off and its level to zero before using the other.",
            ));
        }
        if self.charges(&levels) && !self.charges(&self.wanted) {
            supervisor::check_chargeable(&self.profile, readings)?;
        }
        self.wanted = levels;
        Ok(())
    }
}
