//! Gates and duties set by hand, under the same limits, leases and supervisor as any test.

use cellbench_protocol::{Description, Duty};
use serde::{Deserialize, Serialize};

use crate::procedure::{Flow, Ledger, Procedure, Status};
use crate::quantity::{amps, parse_share, span};
use crate::{Demand, Levels, Limits, Problem, Profile, Readings, Slot, supervisor, text};

/// A current rises by at most this much from one report to the next. On a weak cell the board
/// then trips near its voltage limit, and not a whole step beyond it.
const RISE_A: f64 = 0.05;

/// The settings of a manual run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    now_s: f64,
    wanted: Levels,
    /// When the current last agreed with the duty.
    agreed_s: f64,
    /// The reported levels, and when they last changed.
    reported: Levels,
    changed_s: f64,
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
            now_s: readings.at.seconds(),
            wanted: Levels::default(),
            reported: Levels::default(),
            changed_s: 0.0,
            agreed_s: readings.at.seconds(),
        };
        run.set_levels(settings.levels(slot.board())?, readings)?;
        Ok(run)
    }

    /// A weak cell may give less than its duty asks for, but not nothing, and none gives more.
    fn check_response(&mut self, readings: &Readings) -> Result<(), Problem> {
        let charging = self.slot.charges(&readings.levels);
        let path = if charging { self.slot.source() } else { self.slot.sink() };
        let (Ok(path), Some(mean), true) =
            (path, readings.mean(), self.slot.connects(&readings.levels))
        else {
            self.agreed_s = self.now_s;
            return Ok(());
        };
        let set_a = path.pwm.nominal_a(readings.levels.get(path.level));
        let (flowing_a, stage) = (mean.current_a.abs(), if charging { "charger" } else { "sink" });
        let (none, excess) = (set_a > 0.03 && flowing_a < 0.002, flowing_a > 1.25 * set_a + 0.03);
        if !(none || excess) {
            self.agreed_s = self.now_s;
        }
        match self.now_s - self.agreed_s > 0.5 {
            false => Ok(()),
            true if none => Err(supervisor::no_current(stage)),
            true => Err(Problem::new(
                format!("{} flows with the {stage} set to about {}.", amps(flowing_a), amps(set_a)),
                "Remove the cell, and check that stage's MOSFET and op-amp.",
            )),
        }
    }

    /// The board's voltage limits hold a pair as a whole, which would hide a weak or full cell.
    fn check_pair(&self, readings: &Readings) -> Result<(), Problem> {
        let allowed = self.profile.floor_v..=self.profile.charge_v;
        match self
            .slot
            .pair_volts(readings)
            .into_iter()
            .flatten()
            .zip(1..)
            .find(|(volts, _)| !allowed.contains(volts))
        {
            // The tap is read less often than the pair, so one report can catch a step half way.
            Some((volts, cell)) if self.now_s - self.changed_s > 0.015 => Err(Problem::new(
                format!(
                    "Cell {cell} of the pair is at {volts:.3} V, outside {} to {} V.",
                    allowed.start(),
                    allowed.end()
                ),
                "Use a lower current, or the drain test, which takes the cells one by one.",
            )),
            _ => Ok(()),
        }
    }
}

impl Procedure for ByHand {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        self.now_s = readings.at.seconds();
        if ledger.running_s() >= self.duration_s {
            return Ok(Flow::Done(format!("The set time of {} is over.", span(self.duration_s))));
        }
        if std::mem::replace(&mut self.reported, readings.levels) != readings.levels {
            self.changed_s = self.now_s;
        }
        self.check_response(readings)?;
        self.check_pair(readings)?;
        if self.slot.charges(&self.wanted) {
            supervisor::check_dry(readings)?;
        }
        // Break before make: an output waits until the board reports its rivals off.
        let mut levels = self.wanted;
        for (index, output) in self.slot.board().outputs.iter().enumerate() {
            if readings.levels.any_of(output.conflicts) {
                levels.set(index, Duty::OFF);
            } else if let Some(pwm) = output.pwm {
                let most = readings.levels.get(index).share() + RISE_A / pwm.span.units();
                levels.set(index, levels.get(index).min(Duty::from_share(most)));
            }
        }
        let profile = &self.profile;
        let limits = if self.slot.charges(&levels) || self.slot.charges(&readings.levels) {
            Limits::charging(profile, profile.charge_v, profile.max_charge_a)
        } else {
            Limits::discharging(profile, profile.floor_v, profile.max_discharge_a)
        };
        let cells = if self.slot.is_pair(readings.input) { 2.0 } else { 1.0 };
        Ok(Flow::Go(Demand::new(limits.in_series(cells), levels)))
    }

    fn status(&self) -> Status {
        Status { step: ("Manual", 0), dense: false }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        (self.duration_s - ledger.running_s()).max(0.0)
    }

    fn interrupted(&mut self, now_s: f64) {
        (self.agreed_s, self.changed_s) = (now_s, now_s);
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
        let mut outputs = self.slot.board().outputs.iter().enumerate();
        if let Some((_, output)) = outputs.find(|(i, output)| {
            levels.get(*i).is_on() && u32::from(output.inputs) >> readings.input.min(16) & 1 == 0
        }) {
            return Err(Problem::new(
                format!("`{}` does not reach this input.", output.name),
                "Use the charger for this battery.",
            ));
        }
        if self.slot.charges(&levels) && !self.slot.charges(&self.wanted) {
            supervisor::check_chargeable(&self.profile, &self.slot, readings)?;
            supervisor::check_charging_temperature(&self.profile, readings)?;
        }
        self.wanted = levels;
        Ok(())
    }
}
