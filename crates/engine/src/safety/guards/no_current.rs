//! Notices that a path is on and no current flows: a blown fuse, an open contact or a dead stage.

use crate::{Capabilities, Direction, Problem};

/// What is meant to drive the current. Each has its own measure of "none", below.
#[derive(Clone, Copy)]
pub(crate) enum CurrentPath {
    /// A load or a charger that a program sets.
    Regulated(Direction),
    /// The charger of a pack.
    PackCharger,
    /// A stage whose duty the user sets.
    Manual(Direction),
    /// A charger IC, which is looked at once a second.
    ChargerIc,
    /// The converter of this module, from 1.
    Converter(usize),
}

/// A charger IC that gives less than this has finished, or never began.
pub(crate) const IC_IDLE_A: f64 = 0.03;
/// A regulated path is starved if it gives less than this share of what is asked.
const STARVED_SHARE: f64 = 0.1;
/// A smaller demand is within the sensor's offset or the stage's dead band, and is not judged. One
/// count of a converter's PWM is worth 0.13 A.
const LEAST_JUDGED_A: f64 = 0.004;
const LEAST_JUDGED_PACK_A: f64 = 0.01;
const LEAST_JUDGED_MANUAL_A: f64 = 0.03;
const LEAST_JUDGED_CONVERTER_A: f64 = 0.2;
/// Nothing corrects a duty that the user sets, so a weak cell may give far less than it asks for.
/// Only what the sensor cannot tell from zero counts as none.
const NONE_MANUAL_A: f64 = 0.002;
const NONE_CONVERTER_A: f64 = 0.02;
/// How long each path may be starved: the time that it takes to start, and some more. A charger IC
/// has until its fifth reading.
const REGULATED_PATIENCE_S: f64 = 0.8;
const MANUAL_PATIENCE_S: f64 = 0.5;
const IC_PATIENCE_S: f64 = 4.5;
const CONVERTER_PATIENCE_S: f64 = 1.0;

impl CurrentPath {
    /// Whether `flowing_a` is no current, where `asked_a` should flow.
    fn is_starved(self, asked_a: f64, flowing_a: f64) -> bool {
        let is_far_short = flowing_a < STARVED_SHARE * asked_a;
        match self {
            Self::Regulated(_) => asked_a >= LEAST_JUDGED_A && is_far_short,
            Self::PackCharger => asked_a >= LEAST_JUDGED_PACK_A && is_far_short,
            Self::Manual(_) => asked_a > LEAST_JUDGED_MANUAL_A && flowing_a < NONE_MANUAL_A,
            // The IC tapers its current by itself.
            Self::ChargerIc => flowing_a < IC_IDLE_A,
            Self::Converter(_) => {
                asked_a > LEAST_JUDGED_CONVERTER_A && flowing_a < NONE_CONVERTER_A
            }
        }
    }

    fn patience_s(self) -> f64 {
        match self {
            Self::Regulated(_) | Self::PackCharger => REGULATED_PATIENCE_S,
            Self::Manual(_) => MANUAL_PATIENCE_S,
            Self::ChargerIc => IC_PATIENCE_S,
            Self::Converter(_) => CONVERTER_PATIENCE_S,
        }
    }

    /// What is wrong when no current flows in it.
    pub(crate) fn fault(self) -> Problem {
        match self {
            Self::Regulated(Direction::Discharge) | Self::Manual(Direction::Discharge) => {
                fault("sink")
            }
            Self::Converter(module) => Problem::new(
                format!("The converter of module {module} moves no current."),
                "Check its fuse, its leads and its gate drivers.",
            ),
            _ => fault("charger"),
        }
    }
}

/// The fault for a `part` that is on and carries nothing. It is also for a single trial that needs
/// no timer, such as the test of a drain's branch.
pub(crate) fn fault(part: &str) -> Problem {
    let supply = if part == "charger" { ", the charger's supply," } else { "," };
    Problem::new(
        format!("No current flows with the {part} on."),
        format!("Check the fuse{supply} and that the two current contacts touch the cell."),
    )
    .mendable()
}

/// Times how long a path has carried no current.
#[derive(Clone, Copy)]
pub(crate) struct NoCurrent {
    path: CurrentPath,
    patience_s: f64,
    starved_s: f64,
}

impl NoCurrent {
    pub(crate) fn new(path: CurrentPath, capabilities: &Capabilities) -> Self {
        Self { path, patience_s: capabilities.timeout_s(path.patience_s()), starved_s: 0.0 }
    }

    /// Forgets the time so far, after the path has been off.
    pub(crate) fn restart(&mut self) {
        self.starved_s = 0.0;
    }

    /// Takes `span_s` of running, and fails once no current has flowed for too long.
    pub(crate) fn check(
        &mut self,
        asked_a: f64,
        flowing_a: f64,
        span_s: f64,
    ) -> Result<(), Problem> {
        let is_starved = self.path.is_starved(asked_a, flowing_a);
        self.starved_s = if is_starved { self.starved_s + span_s } else { 0.0 };
        if self.starved_s > self.patience_s { Err(self.path.fault()) } else { Ok(()) }
    }
}
