//! A flat lithium cell is charged gently until its voltage is back, and given up if it never is.

use crate::control::set_point::OperatingPoint;
use crate::quantity::{amps, span};
use crate::{Problem, Profile};

/// The gentle current would fill the cell in this many hours (C/10), but is no less
/// than a stage can hold.
const GENTLE_HOURS: f64 = 10.0;
const LEAST_A: f64 = 0.005;
/// A precharge step ends on one reading at the threshold. The step after it must not fall back to
/// the gentle current for the noise on the next.
const NOISE_V: f64 = 0.005;
/// A cell that is still flat after this long at the gentle current is damaged. It is counted as
/// charge and not as time, so that a current lowered for the temperature gets longer.
const LONGEST_H: f64 = 0.5;

/// The precharge of one kind of cell.
#[derive(Clone, Copy)]
pub(crate) struct Precharge {
    /// The voltage at which it is over.
    pub(crate) until_v: f64,
    /// The most current until then.
    pub(crate) amps: f64,
    /// Only lithium and sodium cells need one.
    applies: bool,
    is_several: bool,
}

impl Precharge {
    pub(crate) fn of(profile: &Profile) -> Self {
        Self {
            until_v: profile.flat_v().unwrap_or(0.0),
            amps: (profile.capacity_ah / GENTLE_HOURS).max(LEAST_A),
            applies: profile.chemistry.is_ion(),
            is_several: profile.series > 1,
        }
    }

    /// Takes `span_s` of a charge, and returns the most current that may flow next, which is
    /// infinite unless the cell is flat. `now` has the lowest cell's voltage. `flat_ah` is the
    /// charge put in since the cell became flat, which a run keeps across a break.
    pub(crate) fn watch(
        &self,
        now: OperatingPoint,
        span_s: f64,
        flat_ah: &mut f64,
    ) -> Result<f64, Problem> {
        if now.volts > self.until_v {
            *flat_ah = 0.0;
        }
        if !self.applies || now.volts > self.until_v - NOISE_V {
            return Ok(f64::INFINITY);
        }
        *flat_ah += now.amps * span_s / 3600.0;
        if *flat_ah <= self.amps * LONGEST_H {
            return Ok(self.amps);
        }
        Err(Problem::new(
            format!(
                "After a precharge worth {} at {}, the cell is still at {:.3} V.",
                span(LONGEST_H * 3600.0),
                amps(self.amps),
                now.volts
            ),
            match self.is_several {
                true => {
                    "Check the number of cells against its label. If that is right, it is damaged inside: recycle it."
                }
                false => {
                    "Read its label, since a titanate cell or a 3 V primary does the same. If the profile is right, it is damaged inside: recycle it, and do not charge it again."
                }
            },
        ).of_the_cell())
    }
}
