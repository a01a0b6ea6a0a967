//! Records a step that an instrument was found running, until the instrument ends it.

use serde::{Deserialize, Serialize};

use super::procedure::{Flow, Procedure, Status};
use crate::results::ledger::Ledger;
use crate::{
    Capabilities, Demand, Direction, Levels, Limits, Problem, Profile, Readings, SetPoint, Target,
};

/// A recording of a step that was started on the instrument itself. It has no settings.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {}

pub(crate) struct Recording {
    name: String,
    direction: Direction,
    /// The step is left alone unless it takes the battery outside these.
    limits: Limits,
    /// What the instrument had counted when the recording began, until the user has been told.
    untold: Option<Option<f64>>,
    /// How long its first current would take to fill or empty the battery.
    whole_s: f64,
}

impl Recording {
    pub(crate) fn start(
        profile: &Profile,
        bench: &Capabilities,
        readings: &Readings,
    ) -> Result<Self, Problem> {
        let name = bench.title();
        let Some(direction) = readings.driving else {
            let cause = format!("The {name} is not running a step, so there is nothing to record.");
            return Err(Problem::new(
                cause,
                "Start one on its panel first, or choose another test.",
            ));
        };
        let limits = match direction {
            Direction::Discharge => {
                let lowest_v = profile.floor_v - profile.whole_v(Limits::UNDER_V);
                Limits::discharging(profile, lowest_v, profile.max_discharge_a)
            }
            Direction::Charge => {
                Limits::charging(profile, profile.highest_v(), profile.check_rechargeable()?)
            }
        };
        crate::safety::guards::limits::check(bench.enforces, &limits, readings).map_err(
            |problem| {
                let cause = format!(
                    "The step that the {name} is running does not suit \"{}\". {}",
                    profile.name, problem.cause
                );
                Problem::new(
                    cause,
                    "Choose the profile that matches the battery, or stop the step.",
                )
            },
        )?;
        let current_a = readings.mean().map_or(0.0, |mean| mean.current_a.abs());
        Ok(Self {
            whole_s: 3600.0 * profile.capacity_ah / current_a.max(bench.idle_reading_a()),
            name,
            direction,
            limits,
            untold: Some(readings.instrument.counted_ah(direction)),
        })
    }
}

impl Procedure for Recording {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let name = &self.name;
        if let Some(counted_ah) = self.untold.take() {
            let counted =
                counted_ah.map(|ah| format!(" The {name} had counted {ah:.3} Ah by then."));
            ledger.warn(format!(
                "The step began before the recording, so the totals are of a part of it.{}",
                counted.unwrap_or_default()
            ));
        }
        if !readings.may_be_driving() {
            let totals = &ledger.totals;
            return Ok(Flow::Done(match self.direction {
                Direction::Discharge => format!(
                    "The {name} ended its discharge. {:.4} Ah came out while it was recorded.",
                    totals.discharge_ah
                ),
                Direction::Charge => format!(
                    "The {name} ended its charge. {:.4} Ah went in while it was recorded.",
                    totals.charge_ah
                ),
            }));
        }
        let set_point =
            SetPoint { target: Target::AsFound, direction: self.direction, ..SetPoint::OFF };
        Ok(Flow::Go(Demand { set_point, ..Demand::new(self.limits, Levels::default()) }))
    }

    fn status(&self) -> Status {
        Status { step: ("Recording", 0), dense: false }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let soc = ledger.soc();
        self.whole_s * if self.direction == Direction::Charge { 1.0 - soc } else { soc }
    }
}
