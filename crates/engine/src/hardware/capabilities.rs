//! What a bench can do. The tests on offer, and every time-out and sample count, derive from this,
//! so that nothing outside a driver has to ask which bench it is.

use crate::{Direction, Problem};

/// A link that is back within this time lets a run go on by itself.
pub const LONGEST_GAP_S: f64 = 5.0;
/// However slow a bench is, a time-out lets this many of its samples come.
const SAMPLES_OF_PATIENCE: f64 = 4.0;
/// No mean waits longer than this for its samples.
const LONGEST_MEAN_S: f64 = 2.0;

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
    /// Whether the current that it measures is someone else's, such as a vehicle's.
    pub senses_foreign_current: bool,
    /// The time between two samples.
    pub sample_period_s: f64,
    /// The step between two readings of the voltage.
    pub voltage_step_v: f64,
    /// The same for the current. Zero if the noise is larger than the step.
    pub current_step_a: f64,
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

/// A load or a charger whose current can be set.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct AdjustablePath {
    /// The most current that it may be asked for.
    pub most_a: f64,
    /// What it can hold steady besides a current.
    pub modes: Modes,
    /// Whether it is made for fast charging.
    pub is_fast: bool,
}

impl AdjustablePath {
    /// An ordinary one.
    pub fn new(most_a: f64, modes: Modes) -> Self {
        Self { most_a, modes, is_fast: false }
    }
}

/// What a path can hold steady besides a current. The host makes up for a missing power or
/// resistance mode by changing the current, but not for a missing voltage mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Modes {
    /// Constant voltage.
    pub voltage: bool,
    /// Constant power.
    pub power: bool,
    /// Constant resistance.
    pub resistance: bool,
}

impl Modes {
    /// Every mode.
    pub const ALL: Self = Self { voltage: true, power: true, resistance: true };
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
            senses_foreign_current: false,
            sample_period_s: 1.0,
            voltage_step_v: 0.0,
            current_step_a: 0.0,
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

    pub(crate) fn lacks_path(&self, direction: Direction) -> Problem {
        self.lacks(match direction {
            Direction::Discharge => "adjustable current sink",
            Direction::Charge => "adjustable charge source",
        })
    }

    /// The problem with a test that needs a `part` which is not there.
    pub(crate) fn lacks(&self, part: &str) -> Problem {
        let cause = format!("The `{}` board has no {part}.", self.name);
        Problem::new(cause, "Choose another test, or use a board that has this part.")
    }
}
