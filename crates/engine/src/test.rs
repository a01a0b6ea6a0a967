//! The things that can be done with a cell.

use cellbench_protocol::OutputRole;
use serde::{Deserialize, Serialize};

use crate::disposal::Drain;
use crate::gated::{Charger, Gated};
use crate::manual::ByHand;
use crate::pack::{Goal, Job};
use crate::procedure::Procedure;
use crate::program::{Cursor, Program, Sequencer, Writer, seconds_left};
use crate::resistance::DualPulse;
use crate::supervisor::{self, Expect};
use crate::{
    Balance, Capacity, Charge, Chemistry, Cycle, Dispose, Manual, Plan, Problem, Profile, Readings,
    Slot, Storage, resistance,
};

/// What to do with a cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "test", content = "settings", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Test {
    /// Measure its internal resistance.
    #[serde(rename = "ir")]
    Resistance(resistance::Settings),
    /// Measure what it holds.
    Capacity(Capacity),
    /// Charge it.
    Charge(Charge),
    /// Bring it to its storage voltage.
    Storage(Storage),
    /// Cycle it.
    Cycle(Cycle),
    /// Follow a written plan.
    Plan(Plan),
    /// Drain it for recycling.
    Dispose(Dispose),
    /// Level the cells of a pack.
    Balance(Balance),
    /// Drive the outputs by hand.
    Manual(Manual),
}

impl Test {
    /// Its name on the command line and in logs.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Resistance(_) => "ir",
            Self::Capacity(_) => "capacity",
            Self::Charge(_) => "charge",
            Self::Storage(_) => "storage",
            Self::Cycle(_) => "cycle",
            Self::Plan(_) => "plan",
            Self::Dispose(_) => "dispose",
            Self::Balance(_) => "balance",
            Self::Manual(_) => "manual",
        }
    }

    /// Checks the settings against the cell, and against a board if there is one. Returns roughly
    /// how many seconds the test will take on a cell at `soc`.
    pub fn check(&self, profile: &Profile, slot: Option<&Slot>, soc: f64) -> Result<f64, Problem> {
        match self {
            _ if let Some(slot) = slot.filter(|slot| slot.takes_packs()) => {
                Job::of(self, profile, slot).map(|job| job.estimate_s(profile, soc))
            }
            Self::Balance(_)
            | Self::Charge(Charge { series: Some(_), .. })
            | Self::Storage(Storage { series: Some(_), .. })
                if let Some(slot) = slot =>
            {
                Err(slot.lacks("taps for the cells of a pack"))
            }
            Self::Balance(settings) => Ok(settings.time_limit_s.unwrap_or(1800.0)),
            Self::Resistance(settings) => {
                slot.map(Slot::sink).transpose()?;
                settings.check(profile).map(|()| settings.estimate_s())
            }
            Self::Dispose(settings) => {
                slot.map(|slot| {
                    slot.output(OutputRole::Branch)
                        .ok_or_else(|| slot.lacks("resistor bank for draining"))
                })
                .transpose()?;
                settings.check().map(|()| settings.estimate_s(profile, soc, None))
            }
            Self::Charge(settings)
                if let Some(slot) = slot.filter(|slot| slot.gates_chargers()) =>
            {
                Charger::of(settings, profile, slot).map(|charger| charger.estimate_s(profile, soc))
            }
            // Whether a power bank can be charged depends on the board.
            Self::Charge(_) if slot.is_none() && profile.chemistry == Chemistry::Usb => {
                Ok(profile.capacity_ah * 3600.0 / 2.0)
            }
            Self::Manual(settings) => Ok(settings.duration_s),
            _ => {
                let program = self.program(profile, slot)?;
                Ok(seconds_left(&program, &Cursor::default(), profile, soc, None)
                    .min(program.most_s.unwrap_or(f64::INFINITY)))
            }
        }
    }

    /// What it needs to find on the terminals. `later` is for going on after an interruption.
    pub(crate) fn expects(
        &self,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
        later: bool,
    ) -> Expect {
        match self {
            _ if slot.takes_packs()
                && let Ok(job) = Job::of(self, profile, slot) =>
            {
                Expect::Pack(job.series(readings), job.goal != Goal::Level)
            }
            Self::Dispose(_) if later => Expect::Nothing,
            Self::Dispose(_) => Expect::Drainable,
            Self::Charge(_) if profile.chemistry == Chemistry::Usb => Expect::Nothing,
            Self::Charge(_) => Expect::Chargeable,
            _ if self.program(profile, Some(slot)).is_ok_and(|program| {
                if later { program.charges() } else { program.charges_first() }
            }) =>
            {
                Expect::Chargeable
            }
            _ => Expect::Sound,
        }
    }

    /// The procedure that carries it out, from the start or from where it was cut off. `volts` is
    /// the cell's now.
    pub(crate) fn procedure(
        &self,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
        volts: f64,
        from: Option<Cursor>,
    ) -> Result<Box<dyn Procedure>, Problem> {
        Ok(match self {
            _ if slot.takes_packs() => Job::of(self, profile, slot)?.procedure(
                profile,
                slot,
                readings,
                from.unwrap_or_default(),
            )?,
            Self::Resistance(settings) => Box::new(DualPulse::start(
                settings,
                profile,
                slot,
                readings.at.seconds() + slot.period_s(),
            )?),
            Self::Manual(settings) => Box::new(ByHand::start(settings, profile, slot, readings)?),
            Self::Dispose(settings) => Box::new(Drain::start(
                settings,
                profile,
                slot,
                readings,
                &from.unwrap_or_default(),
            )?),
            Self::Charge(settings) if slot.gates_chargers() => {
                Box::new(Gated::start(settings, profile, slot, readings, from)?)
            }
            _ => {
                let program = self.program(profile, Some(slot))?;
                // A nickel cell that was being charged a moment ago is as high as an alkaline one.
                // On a resume, its likeness to the run's own cell takes that check's place.
                if from.is_none() {
                    if program.charges() {
                        supervisor::check_chargeable(profile, slot, readings)?;
                    }
                    supervisor::check_first_step(&program, profile, readings, volts)?;
                }
                let is_resumed = from.is_some();
                let sequencer = Sequencer::new(program, from.unwrap_or_default(), profile, slot)?;
                Box::new(if is_resumed { sequencer.resumed(volts) } else { sequencer })
            }
        })
    }

    /// Empty for the tests that are not programs.
    fn program(&self, profile: &Profile, slot: Option<&Slot>) -> Result<Program, Problem> {
        let mut writer = Writer::new(profile, slot);
        let time_limit_s = match self {
            Self::Capacity(settings) => writer.capacity(settings).map(|()| settings.time_limit_s),
            Self::Charge(settings) => writer.sole_charge(settings).map(|()| settings.time_limit_s),
            Self::Storage(settings) => writer.storage(settings).map(|()| settings.time_limit_s),
            Self::Cycle(settings) => writer.cycle(settings).map(|()| settings.time_limit_s),
            Self::Plan(plan) => return plan.program(writer),
            Self::Resistance(_) | Self::Dispose(_) | Self::Balance(_) | Self::Manual(_) => Ok(None),
        }?;
        writer.finish(time_limit_s)
    }
}
