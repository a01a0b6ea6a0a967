//! Gates and duties set by hand, under the same limits, leases and supervisor as any test.

use cellbench_protocol::{Description, Duty};
use serde::{Deserialize, Serialize};

use super::procedure::{Flow, Procedure, Status};
use crate::quantity::{amps, parse_share, span};
use crate::results::ledger::Ledger;
use crate::safety::charge_checks;
use crate::safety::guards::no_current::{CurrentPath, NoCurrent};
use crate::safety::guards::time_limit::TimeLimit;
use crate::{Demand, Direction, Levels, Limits, Problem, Profile, Readings, Slot, text};

/// A current is too large for its duty beyond this ratio and this much more, which cover the stage's
/// gain error and offset.
const EXCESS_RATIO: f64 = 1.25;
const EXCESS_A: f64 = 0.03;
/// A current rises by at most this much from one report to the next. On a weak cell the board
/// then trips near its voltage limit, and not a whole step beyond it.
const RISE_A: f64 = 0.05;
/// A stage that gives more than its duty asks for, beyond its tolerance, has failed after this long.
const EXCESS_S: f64 = 0.5;
/// The tap is read less often than the pair, so one report can catch a step half way.
const TAP_LAG_S: f64 = 0.015;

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

pub(crate) struct ManualControl {
    slot: Slot,
    profile: Profile,
    duration_s: f64,
    now_s: f64,
    wanted: Levels,
    sink_watch: NoCurrent,
    charger_watch: NoCurrent,
    /// For how long the current has been over what its duty asks for.
    excess_s: f64,
    /// The reported levels, and when they last changed.
    reported: Levels,
    changed_s: f64,
}

impl ManualControl {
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
            sink_watch: NoCurrent::new(
                CurrentPath::Manual(Direction::Discharge),
                slot.capabilities(),
            ),
            charger_watch: NoCurrent::new(
                CurrentPath::Manual(Direction::Charge),
                slot.capabilities(),
            ),
            excess_s: 0.0,
        };
        run.set_levels(settings.levels(slot.board())?, readings)?;
        Ok(run)
    }

    /// A weak cell may give less than its duty asks for, but not nothing, and none gives more.
    fn check_response(&mut self, readings: &Readings, span_s: f64) -> Result<(), Problem> {
        let is_charging = self.slot.is_charging(readings);
        let direction = if is_charging { Direction::Charge } else { Direction::Discharge };
        let mean = readings.mean().filter(|_| self.slot.is_connected(readings));
        let Some((mean, path)) = mean.zip(self.slot.pwm_path(direction).ok()) else {
            self.forget_response();
            return Ok(());
        };
        let set_a = path.pwm.nominal_a(readings.levels.get(path.level));
        let flowing_a = mean.current_a.abs();
        let watch = if is_charging { &mut self.charger_watch } else { &mut self.sink_watch };
        watch.check(set_a, flowing_a, span_s)?;
        let is_excess = flowing_a > EXCESS_RATIO * set_a + EXCESS_A;
        self.excess_s = if is_excess { self.excess_s + span_s } else { 0.0 };
        if self.excess_s <= EXCESS_S {
            return Ok(());
        }
        let stage = if is_charging { "charger" } else { "sink" };
        Err(Problem::new(
            format!("{} flows with the {stage} set to about {}.", amps(flowing_a), amps(set_a)),
            "Remove the cell, and check that stage's MOSFET and op-amp.",
        ))
    }

    fn forget_response(&mut self) {
        self.sink_watch.restart();
        self.charger_watch.restart();
        self.excess_s = 0.0;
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
            Some((volts, cell)) if self.now_s - self.changed_s > TAP_LAG_S => Err(Problem::new(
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

impl Procedure for ManualControl {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let span_s = readings.at.seconds() - self.now_s;
        self.now_s = readings.at.seconds();
        if TimeLimit::of(self.duration_s).is_reached(ledger) {
            return Ok(Flow::Done(format!("The set time of {} is over.", span(self.duration_s))));
        }
        if std::mem::replace(&mut self.reported, readings.levels) != readings.levels {
            self.changed_s = self.now_s;
        }
        self.check_response(readings, span_s)?;
        self.check_pair(readings)?;
        if self.slot.charges(&self.wanted) {
            charge_checks::check_dry(readings)?;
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
        let limits = if self.slot.charges(&levels) || self.slot.is_charging(readings) {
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
        TimeLimit::of(self.duration_s).cap_rest(f64::INFINITY, ledger)
    }

    fn interrupted(&mut self, now_s: f64) {
        self.now_s = now_s;
        self.changed_s = now_s;
        self.forget_response();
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
            charge_checks::check_chargeable(&self.profile, &self.slot, readings)?;
            charge_checks::check_charging_temperature(&self.profile, readings)?;
        }
        self.wanted = levels;
        Ok(())
    }
}
