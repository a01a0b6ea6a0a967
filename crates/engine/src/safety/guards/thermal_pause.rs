//! The pause for heat, frost or damp air: what it is called, its events, and how long it may last.

use crate::Problem;
use crate::control::thermal::{DAMP_PERCENT, ThermalVerdict};
use crate::quantity::span;
use crate::results::ledger::Ledger;

/// A cell that has not cooled or thawed by then is in the wrong room.
const LONGEST_PAUSE_S: f64 = 2.0 * 3600.0;
/// Damp air, and a fast charge's frost, may last a night.
const LONGEST_STANDBY_S: f64 = 12.0 * 3600.0;
/// What a pause for heat is called, whether it is the cell's or the board's.
pub(crate) const COOLING: &str = "Paused to cool";

/// Follows one step's pauses.
#[derive(Default)]
pub(crate) struct ThermalPause {
    verdict: ThermalVerdict,
    /// How long the present pause has lasted.
    paused_s: f64,
    /// Whether every pause may last as long as a standby.
    is_patient: bool,
}

impl ThermalPause {
    /// For a step that is part of a fast charge, or is not.
    pub(crate) fn new(is_fast_charge: bool) -> Self {
        Self { is_patient: is_fast_charge, ..Self::default() }
    }

    /// The verdict that it is following.
    pub(crate) fn verdict(&self) -> ThermalVerdict {
        self.verdict
    }

    /// How long the present pause has lasted.
    pub(crate) fn paused_s(&self) -> f64 {
        self.paused_s
    }

    /// What the present pause is called, if there is one.
    pub(crate) fn name(&self) -> Option<&'static str> {
        match self.verdict {
            ThermalVerdict::Go(_) => None,
            ThermalVerdict::TooHot => Some(COOLING),
            ThermalVerdict::TooCold => Some("Paused: too cold"),
            ThermalVerdict::TooDamp => Some("Standby: damp air"),
        }
    }

    /// [`Self::follow`] and [`Self::count`], for a step that pauses for nothing else.
    pub(crate) fn watch(
        &mut self,
        verdict: ThermalVerdict,
        celsius: f64,
        span_s: f64,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        self.follow(verdict, celsius, ledger);
        self.count(verdict.share().is_none(), celsius, span_s)
    }

    /// Takes the newest verdict, and adds an event if a pause begins or ends with it.
    pub(crate) fn follow(&mut self, verdict: ThermalVerdict, celsius: f64, ledger: &mut Ledger) {
        use ThermalVerdict::{Go, TooCold, TooDamp, TooHot};

        let event = match (std::mem::replace(&mut self.verdict, verdict), verdict) {
            (Go(_), TooHot) => format!("Paused to cool: the cell is at {celsius:.1} °C."),
            (Go(_), TooCold) => format!("Paused: {celsius:.1} °C is too cold to charge."),
            (Go(_) | TooHot | TooCold, TooDamp) => format!(
                "Standby: the air is too damp to charge. It goes on by itself under {} % humidity.",
                DAMP_PERCENT.leave
            ),
            (TooDamp, Go(_)) => "Going on: the air is dry enough.".into(),
            (TooHot | TooCold, Go(_)) => format!("Going on at {celsius:.1} °C."),
            _ => return,
        };
        ledger.notes.push(event);
    }

    /// Counts `span_s` as paused or as running. It fails once a pause has lasted too long.
    pub(crate) fn count(
        &mut self,
        is_paused: bool,
        celsius: f64,
        span_s: f64,
    ) -> Result<(), Problem> {
        self.paused_s = if is_paused { self.paused_s + span_s } else { 0.0 };
        let is_damp = self.verdict == ThermalVerdict::TooDamp;
        let most_s = if self.is_patient || is_damp { LONGEST_STANDBY_S } else { LONGEST_PAUSE_S };
        if self.paused_s <= most_s {
            return Ok(());
        }
        let after = format!("After a pause of {}", span(most_s));
        Err(if is_damp {
            Problem::new(
                format!("{after} the air is still too damp."),
                "Move the bench to a dry room.",
            )
        } else {
            Problem::new(
                format!("{after} the cell is still at {celsius:.1} °C."),
                match self.verdict {
                    ThermalVerdict::TooHot => {
                        "If the room is cooler than that, the cell heats itself, and may leak inside: do not charge it again. Otherwise move the bench to a cooler room."
                    }
                    _ => "Move the bench to a room at ordinary temperature.",
                },
            )
        })
    }
}
