//! What a bench can do. The tests on offer, and every time-out and sample count, derive from this,
//! so that nothing outside a driver has to ask which bench it is.

use crate::{AdjustablePath, Chemistry, Direction, Problem, Profile};

/// A link that is back within this time lets a run go on by itself.
pub const LONGEST_GAP_S: f64 = 5.0;
/// However slow a bench is, a time-out lets this many of its samples come.
const SAMPLES_OF_PATIENCE: f64 = 4.0;
/// No mean waits longer than this for its samples.
const LONGEST_MEAN_S: f64 = 2.0;
/// An instrument that runs on by itself loses nothing in a silence, and is given this many samples'
/// time, and at least this long.
const UNHEARD_SAMPLES: f64 = 6.0;
const UNHEARD_S: f64 = 10.0;
/// An instrument's meter may show this much, or a step and a half, with no current.
const IDLE_READING_A: f64 = 0.01;

/// The most that an instrument's meter with this step may show when no current flows.
pub fn idle_reading_a(current_step_a: f64) -> f64 {
    IDLE_READING_A.max(1.5 * current_step_a)
}

/// What one slot of a bench can do. The default can do nothing and promises nothing; a driver
/// starts from it and fills in what its hardware has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Capabilities {
    /// What messages call it.
    pub name: String,
    /// Its load, if the current of that can be set.
    pub load: Option<AdjustablePath>,
    /// Its charger, likewise.
    pub charger: Option<AdjustablePath>,
    /// Whether it takes set points. Otherwise the host regulates it through PWM outputs.
    pub regulates_itself: bool,
    /// Whether it can time a pulse of its load to the millisecond.
    pub timed_pulses: bool,
    /// Whether it has charger ICs, which can only be switched on and off.
    pub charger_ics: bool,
    /// Whether it has a bank of switched resistors for draining.
    pub resistor_bank: bool,
    /// What it does for cells in series, if it is made for them.
    pub pack: Option<PackSupport>,
    /// Whether it takes a whole battery on two terminals, without sensing its cells.
    pub takes_batteries: bool,
    /// The highest voltage that its terminals may have.
    pub most_v: f64,
    /// Whether it is known to read the voltage at its own end of the leads.
    pub senses_through_leads: bool,
    /// Whether the current that it measures is someone else's, such as a vehicle's.
    pub senses_foreign_current: bool,
    /// The time between two samples.
    pub sample_period_s: f64,
    /// The step between two readings of the voltage.
    pub voltage_step_v: f64,
    /// The same for the current. Zero if the noise is larger than the step.
    pub current_step_a: f64,
    /// The same for the cell's temperature.
    pub temperature_step_k: f64,
    /// How many times noisier its readings are than those of a board for single cells.
    pub coarseness: f64,
    /// What it measures besides voltage and current.
    pub probes: Probes,
    /// Whether an empty holder reads about 50 mV, which tells it from a shorted cell.
    pub empty_holder_floats: bool,
    /// The limits at which it switches off by itself. The host watches the others.
    pub enforces: Enforced,
    /// What it does when the host dies or the link breaks.
    pub host_loss: HostLoss,
}

/// What a bench does for cells in series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackSupport {
    /// How many it senses one by one.
    pub cells: u8,
    /// How it levels them.
    pub balancing: Balancing,
}

/// How the cells of a pack are levelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Balancing {
    /// A resistor bleeds charge from each high cell.
    Passive,
    /// Converters move charge from high cells to low ones.
    Active,
}

/// What a bench measures besides voltage and current.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Probes {
    /// The cell's temperature.
    pub cell: bool,
    /// The temperature of its heatsink or resistor bank.
    pub board: bool,
    /// The temperature of its charge stage.
    pub charger: bool,
    /// The air's humidity.
    pub humidity: bool,
    /// The voltage between the two cells of a pair.
    pub pair_tap: bool,
}

/// The limits at which a bench switches off without the host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Enforced {
    /// The lowest and highest voltage.
    pub voltage: bool,
    /// The most current each way.
    pub current: bool,
    /// The cell's temperature.
    pub temperature: bool,
}

/// What a bench does when it stops hearing from the host.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum HostLoss {
    /// It turns everything off.
    SwitchesOff {
        /// The longest that this takes.
        within_s: f64,
    },
    /// The current goes on.
    KeepsRunning,
}

impl Default for Capabilities {
    fn default() -> Self {
        Self {
            name: String::new(),
            load: None,
            charger: None,
            regulates_itself: true,
            timed_pulses: false,
            charger_ics: false,
            resistor_bank: false,
            pack: None,
            takes_batteries: false,
            most_v: f64::INFINITY,
            senses_through_leads: false,
            senses_foreign_current: false,
            sample_period_s: 1.0,
            voltage_step_v: 0.0,
            current_step_a: 0.0,
            temperature_step_k: 0.0,
            coarseness: 1.0,
            probes: Probes::default(),
            empty_holder_floats: false,
            enforces: Enforced::default(),
            host_loss: HostLoss::KeepsRunning,
        }
    }
}

impl Capabilities {
    /// How it levels a pack, if it is made for packs.
    pub fn balancing(&self) -> Option<Balancing> {
        self.pack.map(|pack| pack.balancing)
    }

    /// Whether a plain charge on it is a fast one.
    pub fn charges_fast(&self) -> bool {
        self.charger.is_some_and(|charger| charger.is_fast)
    }

    /// A time-out of `usual_s`, or a longer one if too few samples would come in that time.
    pub fn timeout_s(&self, usual_s: f64) -> f64 {
        usual_s.max(SAMPLES_OF_PATIENCE * self.sample_period_s)
    }

    /// How long it may go unheard before its run is broken off.
    pub fn longest_gap_s(&self) -> f64 {
        match self.host_loss {
            HostLoss::SwitchesOff { .. } => self.timeout_s(LONGEST_GAP_S),
            HostLoss::KeepsRunning => UNHEARD_S.max(UNHEARD_SAMPLES * self.sample_period_s),
        }
    }

    pub(crate) fn idle_reading_a(&self) -> f64 {
        idle_reading_a(self.current_step_a)
    }

    /// What a sentence calls it, after "the".
    pub fn title(&self) -> String {
        if self.regulates_itself { self.name.clone() } else { format!("`{}` board", self.name) }
    }

    /// How many samples to average where `wanted` would be best: fewer if they come slowly.
    pub fn samples(&self, wanted: usize) -> usize {
        wanted.min((LONGEST_MEAN_S / self.sample_period_s) as usize).max(1)
    }

    /// Its load or its charger, or the problem that it has none.
    pub(crate) fn path(&self, direction: Direction) -> Result<AdjustablePath, Problem> {
        let path = match direction {
            Direction::Discharge => self.load,
            Direction::Charge => self.charger,
        };
        path.ok_or_else(|| self.lacks_path(direction))
    }

    /// The most current that may go this way with such a battery, and what sets that.
    pub(crate) fn most_a(
        &self,
        direction: Direction,
        profile: &Profile,
    ) -> Result<(f64, String), Problem> {
        let path = self.path(direction)?;
        let name = self.title();
        let volts = match direction {
            Direction::Discharge => profile.full_v(),
            Direction::Charge => profile.charge_v,
        };
        if volts > path.most_v {
            let work = if direction == Direction::Charge { "charges" } else { "discharges" };
            return Err(Problem::new(
                format!(
                    "The {name} {work} up to {} V, and \"{}\" reaches {volts} V.",
                    path.most_v, profile.name
                ),
                "Use an instrument for a higher voltage.",
            ));
        }
        let by_power_a = path.most_w / volts;
        Ok(if by_power_a < path.most_a {
            (by_power_a, format!("the {name}, which takes {} W, at {volts} V", path.most_w))
        } else if self.regulates_itself {
            (path.most_a, format!("the {name}"))
        } else {
            (path.most_a, "this board".into())
        })
    }

    /// Whether such a battery may be connected to it at all.
    pub(crate) fn check_takes(&self, profile: &Profile) -> Result<(), Problem> {
        let name = &profile.name;
        if !self.takes_batteries && (profile.series > 1 || profile.chemistry == Chemistry::Lead) {
            return Err(Problem::new(
                format!("\"{name}\" is a whole battery, which the {} does not take.", self.title()),
                "Choose the profile of one cell, or use a bought load or tester.",
            ));
        }
        if profile.full_v() > self.most_v {
            return Err(Problem::new(
                format!(
                    "The {} stands {} V, and \"{name}\" reaches {} V.",
                    self.title(),
                    self.most_v,
                    profile.full_v()
                ),
                "Do not connect that battery to it. Use an instrument for a higher voltage.",
            ));
        }
        Ok(())
    }

    pub(crate) fn lacks_path(&self, direction: Direction) -> Problem {
        self.lacks(match (direction, self.regulates_itself) {
            (Direction::Discharge, false) => "adjustable current sink",
            (Direction::Charge, false) => "adjustable charge source",
            (Direction::Discharge, true) => "load, so it cannot discharge",
            (Direction::Charge, true) => "charger that Cellbench can drive",
        })
    }

    /// The problem with a test that needs a `part` which is not there.
    pub(crate) fn lacks(&self, part: &str) -> Problem {
        let cause = format!("The {} has no {part}.", self.title());
        let other = if self.regulates_itself { "an instrument" } else { "a board" };
        Problem::new(
            cause,
            format!(
                "Choose another test, leave out what needs this part, or use {other} that has it."
            ),
        )
    }
}
