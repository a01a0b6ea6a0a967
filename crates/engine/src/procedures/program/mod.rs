//! Every long procedure is a program: a list of steps, which one sequencer runs.
//!
//! `recipes` and `plan` write programs. `sequencer` walks one, `runner` holds one step, and
//! `estimate` says how long the rest will take.

pub(crate) mod checks;
mod estimate;
mod grading;
mod outline;
mod recipes;
mod runner;
mod sequencer;
mod settings;
mod storage;
pub(crate) mod unguarded;
mod until;
mod verdicts;
mod waking;

use std::fmt;

pub(crate) use estimate::seconds_left;
pub(crate) use grading::GradingStage;
pub(crate) use recipes::ProgramWriter;
pub(crate) use sequencer::Sequencer;
pub use settings::{Capacity, Charge, Cycle, Storage};
pub(crate) use until::Until;

use super::resistance;
use crate::Direction;
use crate::quantity::trimmed;
use crate::safety::guards::time_limit::TimeLimit;

/// What decides a step's current.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Drive {
    Rest,
    Amps(Direction, f64),
    Watts(Direction, f64),
    Ohms(f64),
    /// A voltage, from whichever side. Each way has its most current; none for a way that is barred.
    Hold {
        volts: f64,
        out_a: f64,
        in_a: f64,
    },
}

/// What the end of a step means for the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Role {
    #[default]
    Plain,
    /// The last step of a charge.
    Fill,
    /// A discharge whose charge is the cell's capacity.
    Measure,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Step {
    pub(crate) name: &'static str,
    pub(crate) drive: Drive,
    pub(crate) until: Until,
    pub(crate) role: Role,
    /// Still going after this long at its full current is a fault, with this cure.
    pub(crate) deadline: Option<(f64, &'static str)>,
    /// The charge between two resistance pulses.
    pub(crate) pulse_every_ah: Option<f64>,
    pub(crate) dense: bool,
    /// Part of a fast charge, which has its own rule and waits out a frost.
    pub(crate) fast: bool,
    /// A slow nickel charge, which may go on for its whole time.
    pub(crate) timed: bool,
    /// What the user is told as it begins.
    pub(crate) news: Option<&'static str>,
    /// Whether it is no fault if an instrument's cut-off ends it before its first reading.
    pub(crate) may_end_at_once: bool,
    /// Whether it measures a capacity with no charge before it, and so takes the cell to be full.
    pub(crate) presumes_full: bool,
}

impl Step {
    pub(crate) fn new(name: &'static str, drive: Drive, until: Until) -> Self {
        Self {
            name,
            drive,
            until,
            role: Role::Plain,
            deadline: None,
            pulse_every_ah: None,
            dense: false,
            fast: false,
            timed: false,
            news: None,
            may_end_at_once: false,
            presumes_full: false,
        }
    }

    pub(crate) fn may_charge(&self) -> bool {
        match self.drive {
            Drive::Amps(direction, _) | Drive::Watts(direction, _) => {
                direction == Direction::Charge
            }
            Drive::Hold { in_a, .. } => in_a > 0.0,
            Drive::Rest | Drive::Ohms(_) => false,
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name;
        let until = &self.until;
        match self.drive {
            Drive::Rest => write!(f, "{name}"),
            Drive::Amps(_, amps) => write!(f, "{name} at {} A", trimmed(amps, 6)),
            Drive::Watts(_, watts) => write!(f, "{name} at {} W", trimmed(watts, 6)),
            Drive::Ohms(ohms) => write!(f, "{name} at {} Ohm", trimmed(ohms, 6)),
            Drive::Hold { volts, .. } => write!(f, "{name} at {} V", trimmed(volts, 6)),
        }?;
        let ends = [
            (until.seconds, "for", "s"),
            (until.below_v, "until <", "V"),
            (until.above_v, "until >", "V"),
            (until.reach_v, "until", "V"),
            (until.below_a, "until", "A"),
            (until.ah, "until", "Ah"),
            (until.above_c, "until >", "degC"),
            (until.below_c, "until <", "degC"),
        ];
        let ends = ends.iter().filter_map(|(value, word, unit)| {
            Some(format!("{word} {} {unit}", trimmed((*value)?, 6)))
        });
        write!(f, " {}", ends.collect::<Vec<_>>().join(" or "))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Op {
    Do(Step),
    /// A whole resistance test.
    Pulse(resistance::Settings),
    /// The start of a cycle.
    NewCycle,
    /// Ends a loop that began at `from`. `cycle` makes each pass a cycle, and `fade` ends the loop
    /// when one gives less than this share of the first.
    Again {
        from: usize,
        times: u32,
        cycle: bool,
        fade: Option<f64>,
    },
    /// Goes back to `from` unless the cell rests at `volts`.
    Settle {
        from: usize,
        volts: f64,
    },
    /// Skips to just after `to` if the cell already rests at `volts`.
    SkipIfAt {
        to: usize,
        volts: f64,
    },
    /// Skips the next op if the cell is under `volts`.
    SkipOneIfUnder {
        volts: f64,
    },
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Program {
    pub(crate) ops: Vec<Op>,
    /// Whether the user vouches for the cell being a nickel one.
    pub(crate) is_known_nickel: bool,
    /// Limits on the whole run.
    pub(crate) time_limit: TimeLimit,
    pub(crate) most_in_ah: Option<f64>,
    pub(crate) most_out_ah: Option<f64>,
    pub(crate) most_c: Option<f64>,
    /// The whole run is finished when a discharge or a charge reaches these.
    pub(crate) stop_below_v: Option<f64>,
    pub(crate) stop_above_v: Option<f64>,
}

impl Program {
    pub(crate) fn steps(&self) -> impl Iterator<Item = &Step> {
        self.ops.iter().filter_map(|op| if let Op::Do(step) = op { Some(step) } else { None })
    }

    pub(crate) fn charges(&self) -> bool {
        self.steps().any(Step::may_charge)
    }

    pub(crate) fn discharges(&self) -> bool {
        self.steps().any(|step| match step.drive {
            Drive::Hold { out_a, .. } => out_a > 0.0,
            Drive::Rest => false,
            _ => !step.may_charge(),
        })
    }

    /// The voltage at which a current in this direction finishes the whole run.
    pub(crate) fn stop_v(&self, direction: Direction) -> Option<f64> {
        match direction {
            Direction::Discharge => self.stop_below_v,
            Direction::Charge => self.stop_above_v,
        }
    }

    /// Whether the first current can be into the cell.
    pub(crate) fn charges_first(&self) -> bool {
        self.steps().find(|step| step.drive != Drive::Rest).is_some_and(Step::may_charge)
    }
}
