//! Writes the program that brings a cell to its storage voltage.

use super::{Drive, Op, ProgramWriter, Step, Storage, Until};
use crate::{Capabilities, Chemistry, Direction, Problem, Profile};

const NAME: &str = "To storage voltage";
/// A cell is at its storage voltage if it rests this near. An instrument is set in steps of 10 mV,
/// and may hold no current as small as a board's.
const TOLERANCE_V: f64 = 0.01;
const INSTRUMENT_TOLERANCE_V: f64 = 0.03;
/// At this rate the drop inside a cell is a few millivolts, so it rests where it was held.
const LAST_HOURS: f64 = 50.0;
/// A load that cannot hold a voltage is run down to it again and again, each time with this many
/// times less current.
const LOWERING: f64 = 3.0;

/// How near its storage voltage a battery must rest.
pub(super) fn tolerance_v(profile: &Profile, bench: &Capabilities) -> f64 {
    profile.whole_v(if bench.regulates_itself { INSTRUMENT_TOLERANCE_V } else { TOLERANCE_V })
}

impl ProgramWriter<'_> {
    /// After another test, which may leave the cell on either side of its storage voltage.
    pub(super) fn storage_afterwards(&mut self) -> Result<(), Problem> {
        self.most_a(Direction::Discharge)?;
        self.most_a(Direction::Charge)?;
        self.storage(&Storage::default())
    }

    /// An instrument that only charges or only discharges can do this from its own side.
    pub(crate) fn storage(&mut self, settings: &Storage) -> Result<(), Problem> {
        let is_instrument = self.capabilities.is_some_and(|bench| bench.regulates_itself);
        let most_a = |direction: Direction| match self.path(direction) {
            None if is_instrument => Ok(0.0),
            _ => self.amps(direction, settings.current, 0.5),
        };
        let out_a = most_a(Direction::Discharge)?;
        let in_a = most_a(Direction::Charge)?;
        let volts = self.storage_v(settings)?;
        let last_a = self.profile.capacity_ah / LAST_HOURS;
        let until =
            Until { below_a: Some(last_a.max(self.least_end_a())), ..Until::after(24.0 * 3600.0) };
        let can_hold_down = self.path(Direction::Discharge).is_none_or(|load| load.modes.voltage);
        let mut steps = Vec::new();
        let held_out_a = if can_hold_down { out_a } else { 0.0 };
        if !can_hold_down {
            steps = self.stairs_down(out_a, last_a, volts);
        }
        if held_out_a > 0.0 || in_a > 0.0 {
            steps.push(Step::new(NAME, Drive::Hold { volts, out_a: held_out_a, in_a }, until));
        }
        self.rest(10.0);
        let from = self.program.ops.len() + 1;
        self.program.ops.push(Op::SkipIfAt { to: from + steps.len(), volts });
        steps.into_iter().for_each(|step| self.push(step));
        self.rest(300.0);
        self.program.ops.push(Op::Settle { from, volts });
        Ok(())
    }

    fn storage_v(&self, settings: &Storage) -> Result<f64, Problem> {
        self.profile.check_rechargeable()?;
        if self.profile.chemistry == Chemistry::Lead {
            return Err(Problem::new("A lead-acid battery is stored full.", "Charge it instead."));
        }
        let volts =
            self.volts("A storage voltage", settings.target_v.unwrap_or(self.profile.storage_v))?;
        if volts > self.profile.full_v() {
            let cure = format!("Give at most {} V.", self.profile.full_v());
            return Err(Problem::new(format!("No such cell rests at {volts} V."), cure));
        }
        Ok(volts)
    }

    /// Discharges to `volts` at currents that fall from `first_a` to `last_a`. The instrument's own
    /// cut-off is then the storage voltage itself.
    fn stairs_down(&self, first_a: f64, last_a: f64, volts: f64) -> Vec<Step> {
        let last_a = last_a.max(self.least_a(Direction::Discharge));
        let lower = |&amps: &f64| (amps > last_a).then(|| (amps / LOWERING).max(last_a));
        let stair = |amps: f64| Step {
            may_end_at_once: true,
            ..Step::new(NAME, Drive::Amps(Direction::Discharge, amps), Until::below(volts))
        };
        std::iter::successors(Some(first_a), lower).map(stair).collect()
    }
}
