//! The things that can be done with a cell.

use crate::hardware::probe::Profiles;
use serde::{Deserialize, Serialize};

use super::balance::{Goal, PackRequest, PackSettings};
use super::charger_ic::{ChargerIc, IcCharge};
use super::cursor::Cursor;
use super::drain::Drain;
use super::manual::ManualControl;
use super::method::Method;
use super::procedure::Procedure;
use super::program::checks::{check_bench, check_first_step};
use super::program::{Program, ProgramWriter, Sequencer, seconds_left, unguarded};
use super::record::Recording;
use super::resistance::{DualPulse, HeldCurrents};
use super::{method, resistance};
use crate::grading::procedure::{Grading, dead_on_arrival};
use crate::grading::recheck::{READING_S, Rechecking};
use crate::grading::{self, Recheck};
use crate::safety::charge_checks;
use crate::safety::start_checks::Expect;
use crate::{
    Balance, Capabilities, Capacity, Charge, Chemistry, Cycle, Dispose, Manual, Plan, Problem,
    Profile, Readings, Record, Slot, Storage, TestKind,
};

/// For an estimate with no bench to ask: what an outlet gives, and how long a balance takes.
const USUAL_OUTLET_A: f64 = 2.0;
const USUAL_BALANCE_S: f64 = 1800.0;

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
    /// Record a step that an instrument is already running.
    Record(Record),
    /// Grade it.
    Grade(Box<grading::Settings>),
    /// Read its resting voltage again, for its self-discharge.
    Recheck(Box<Recheck>),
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
            Self::Record(_) => "record",
            Self::Grade(_) => "grade",
            Self::Recheck(_) => "recheck",
        }
    }

    /// The test without its settings.
    pub fn kind(&self) -> TestKind {
        match self {
            Self::Resistance(_) => TestKind::Resistance,
            Self::Capacity(_) => TestKind::Capacity,
            Self::Charge(_) => TestKind::Charge,
            Self::Storage(_) => TestKind::Storage,
            Self::Cycle(_) => TestKind::Cycle,
            Self::Plan(_) => TestKind::Plan,
            Self::Dispose(_) => TestKind::Dispose,
            Self::Balance(_) => TestKind::Balance,
            Self::Manual(_) => TestKind::Manual,
            Self::Record(_) => TestKind::Record,
            Self::Grade(_) => TestKind::Grade,
            Self::Recheck(_) => TestKind::Recheck,
        }
    }

    /// Checks the settings against the cell, and against a board if there is one. Returns roughly
    /// how many seconds the test will take on a cell at `soc`.
    pub fn check(&self, profile: &Profile, slot: Option<&Slot>, soc: f64) -> Result<f64, Problem> {
        let capabilities = slot.map(Slot::capabilities);
        let method = match capabilities {
            Some(capabilities) => {
                capabilities.check_takes(profile).and(self.method(capabilities))?
            }
            None => Method::usual(self.kind()),
        };
        match (self, slot) {
            (_, Some(slot)) if method == Method::Balance => {
                Ok(self.pack_settings(profile, slot)?.estimate_s(profile, soc))
            }
            (Self::Charge(settings), Some(slot)) if method == Method::ChargerIc => {
                Ok(ChargerIc::of(settings, profile, slot)?.estimate_s(profile, soc))
            }
            // Whether a power bank can be charged depends on the board.
            (Self::Charge(_), None) if profile.chemistry == Chemistry::Usb => {
                Ok(profile.capacity_ah * 3600.0 / USUAL_OUTLET_A)
            }
            (Self::Balance(settings), _) => Ok(settings.time_limit_s.unwrap_or(USUAL_BALANCE_S)),
            (Self::Record(_), _) => Ok(0.0),
            (Self::Recheck(_), _) => Ok(READING_S),
            (Self::Resistance(settings), Some(slot)) if method == Method::HeldCurrents => {
                HeldCurrents::check(settings, profile, slot.capabilities())
            }
            (Self::Resistance(settings), _) => {
                settings.check(profile).map(|()| settings.estimate_s())
            }
            (Self::Dispose(settings), _) => {
                settings.check().map(|()| settings.estimate_s(profile, soc, None))
            }
            (Self::Manual(settings), _) => Ok(settings.duration_s),
            _ => {
                let program = self.program(profile, capabilities)?;
                let estimate_s = seconds_left(&program, &Cursor::default(), profile, soc, None);
                Ok(program.time_limit.cap(estimate_s))
            }
        }
    }

    /// One sentence for each thing that this bench leaves unguarded in it. The user must accept
    /// them before it starts.
    pub fn unguarded(&self, profile: &Profile, slot: &Slot) -> Vec<String> {
        let capabilities = slot.capabilities();
        let program = self.program(profile, Some(capabilities));
        program.map(|program| unguarded::of(&program, profile, capabilities)).unwrap_or_default()
    }

    /// How it is carried out on this bench. A count of cells in series makes it a test of a pack.
    fn method(&self, capabilities: &Capabilities) -> Result<Method, Problem> {
        let has_series = matches!(
            self,
            Self::Charge(Charge { series: Some(_), .. })
                | Self::Storage(Storage { series: Some(_), .. })
        );
        if has_series && capabilities.takes_batteries {
            return Err(Problem::new(
                format!("The {} has no taps for the cells of a pack.", capabilities.title()),
                "Leave out --series, and put the count before the profile, as in --cell 3s:lipo-1250.",
            ));
        } else if has_series {
            TestKind::Balance.check_offered(capabilities)?;
        }
        Method::of(self.kind(), capabilities)
    }

    fn pack_settings(&self, profile: &Profile, slot: &Slot) -> Result<PackSettings, Problem> {
        let request = match self {
            Self::Charge(charge @ Charge { slow: false, worn: false, float_s: None, .. }) => {
                PackRequest::Charge(charge)
            }
            Self::Storage(storage) => PackRequest::Storage(storage),
            Self::Balance(balance) => PackRequest::Balance(balance),
            _ => return Err(method::not_for_packs(slot.capabilities())),
        };
        PackSettings::of(request, profile, slot.capabilities())
    }

    /// What it needs to find on the terminals. `later` is for going on after an interruption.
    pub(crate) fn expects(
        &self,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
        later: bool,
    ) -> Expect {
        if let Ok(pack) = self.pack_settings(profile, slot) {
            return Expect::Pack {
                series: pack.series(readings),
                chargeable: pack.goal != Goal::Level,
            };
        }
        let begins_with_charge =
            |program: Program| if later { program.charges() } else { program.charges_first() };
        match self {
            Self::Record(_) => Expect::Running,
            Self::Grade(_) if !later => Expect::Judged,
            Self::Recheck(_) => Expect::Judged,
            Self::Dispose(_) if later => Expect::Nothing,
            Self::Dispose(_) => Expect::Drainable,
            Self::Charge(_) if profile.chemistry == Chemistry::Usb => Expect::Nothing,
            Self::Charge(_) => Expect::Chargeable,
            _ if self.program(profile, Some(slot.capabilities())).is_ok_and(begins_with_charge) => {
                Expect::Chargeable
            }
            _ => Expect::Sound,
        }
    }

    /// The procedure that carries it out, from the start or from where it was cut off. `volts` is
    /// the cell's now.
    pub(crate) fn procedure(
        &self,
        profiles: &Profiles,
        slot: &Slot,
        readings: &Readings,
        volts: f64,
        from: Option<Cursor>,
    ) -> Result<Box<dyn Procedure>, Problem> {
        let profile = &profiles.probed;
        Ok(match (self, self.method(slot.capabilities())?) {
            (_, Method::Balance) => {
                let settings = self.pack_settings(profile, slot)?;
                settings.procedure(profile, slot, readings, from.unwrap_or_default())?
            }
            (Self::Charge(settings), Method::ChargerIc) => {
                Box::new(IcCharge::start(settings, profile, slot, readings, from)?)
            }
            (Self::Record(_), _) => {
                Box::new(Recording::start(profile, slot.capabilities(), readings)?)
            }
            (Self::Resistance(settings), Method::HeldCurrents) => {
                Box::new(HeldCurrents::start(settings, profile, slot.capabilities())?)
            }
            (Self::Resistance(settings), _) => {
                let origin_s = readings.at.seconds() + slot.period_s();
                Box::new(DualPulse::start(settings, profile, slot, origin_s)?)
            }
            (Self::Manual(settings), _) => {
                Box::new(ManualControl::start(settings, profile, slot, readings)?)
            }
            (Self::Dispose(settings), _) => {
                let from = from.unwrap_or_default();
                Box::new(Drain::start(settings, profile, slot, readings, &from)?)
            }
            (Self::Recheck(settings), _) => {
                Box::new(Rechecking::new(settings, profile, slot.capabilities()))
            }
            (Self::Grade(settings), _) => {
                let is_alive = from.is_some()
                    || dead_on_arrival(&settings.thresholds_for(profile), volts).is_none();
                let steps = is_alive.then(|| self.sequencer(profiles, slot, readings, volts, from));
                Box::new(Grading::new(settings, steps.transpose()?, profile, slot, volts))
            }
            _ => Box::new(self.sequencer(profiles, slot, readings, volts, from)?),
        })
    }

    fn sequencer(
        &self,
        profiles: &Profiles,
        slot: &Slot,
        readings: &Readings,
        volts: f64,
        from: Option<Cursor>,
    ) -> Result<Sequencer, Problem> {
        let mut program = self.program(&profiles.written, Some(slot.capabilities()))?;
        program.most_c = program.most_c.map(|celsius| profiles.probed_c(celsius));
        let profile = &profiles.probed;
        if let Some(cursor) = from {
            // A nickel cell that was being charged a moment ago is as high as an alkaline one, so on a
            // resume its likeness to the run's own cell takes the place of the checks below.
            return Ok(Sequencer::new(program, cursor, profile, slot)?.resumed(volts));
        }
        if program.charges() {
            charge_checks::check_chargeable(profile, slot, readings)?;
        }
        check_first_step(&program, profile, slot.capabilities(), readings, volts)?;
        Sequencer::new(program, Cursor::default(), profile, slot)
    }

    /// Empty for the tests that are not programs.
    fn program(
        &self,
        profile: &Profile,
        capabilities: Option<&Capabilities>,
    ) -> Result<Program, Problem> {
        let program = self.write(ProgramWriter::new(profile, capabilities))?;
        if let Some(capabilities) = capabilities {
            check_bench(&program, profile, capabilities)?;
        }
        Ok(program)
    }

    fn write(&self, mut writer: ProgramWriter<'_>) -> Result<Program, Problem> {
        let time_limit_s = match self {
            Self::Capacity(settings) => writer.capacity(settings).map(|()| settings.time_limit_s),
            Self::Charge(settings) => writer.sole_charge(settings).map(|()| settings.time_limit_s),
            Self::Storage(settings) => writer.storage(settings).map(|()| settings.time_limit_s),
            Self::Cycle(settings) => writer.cycle(settings).map(|()| settings.time_limit_s),
            Self::Grade(settings) => writer.grading(settings).map(|()| settings.time_limit_s),
            Self::Plan(plan) => return plan.program(writer),
            Self::Resistance(_)
            | Self::Dispose(_)
            | Self::Balance(_)
            | Self::Manual(_)
            | Self::Recheck(_)
            | Self::Record(_) => Ok(None),
        }?;
        writer.finish(time_limit_s)
    }
}
