//! How much a cell has warmed beyond what its current explains, and whether it has stopped warming.

use crate::quantity::span;
use crate::{Problem, Profile, Readings};

/// A sound cell makes up to this many times the heat of its quick resistance: the slow polarisation
/// adds to it, and so does the chemistry as the cell empties.
const CHARGE_HEAT: f64 = 2.0;
const DISCHARGE_HEAT: f64 = 3.0;
/// An 18650 of 3 Ah in still air. A cell's surface grows as its capacity to the power of two thirds.
const COOLING_W_PER_K: f64 = 0.07;
const COOLING_AH: f64 = 3.0;
/// Its heat capacity over that.
const LAG_S: f64 = 650.0;
/// A cell that began cooler than this may only have come to the temperature of the room.
const ROOM_C: f64 = 25.0;
/// A cell has stopped warming if it has gained less than this within this long.
const LEVEL_K: f64 = 0.3;
const LEVEL_S: f64 = 60.0;
/// One that makes a steady heat has levelled off well within this time.
const LONGEST_WARMING_S: f64 = 3600.0;

pub(super) struct Warming {
    /// The coolest that the cell has been. It, or its probe, may have been warm at first.
    coolest_c: f64,
    explained_k: f64,
    kelvin_per_watt: f64,
}

impl Warming {
    pub(super) fn new(profile: &Profile) -> Self {
        let size = f64::from(profile.series) * (profile.capacity_ah / COOLING_AH).powf(2.0 / 3.0);
        Self {
            coolest_c: f64::INFINITY,
            explained_k: 0.0,
            kelvin_per_watt: 1.0 / (COOLING_W_PER_K * size),
        }
    }

    /// Takes `span_s` of a cell with this resistance. Returns the warming that is not explained.
    pub(super) fn follow(&mut self, readings: &Readings, ohms: f64, span_s: f64) -> Option<f64> {
        let amps = readings.mean()?.current_a;
        let factor = if amps > 0.0 { CHARGE_HEAT } else { DISCHARGE_HEAT };
        let steady_k = factor * ohms * amps * amps * self.kelvin_per_watt;
        self.explained_k += (steady_k - self.explained_k) * (span_s / LAG_S).min(1.0);
        let cell_c = readings.cell_c?;
        self.coolest_c = self.coolest_c.min(cell_c);
        // The room is no warmer than the board, but the board may be far warmer than the room.
        let room_c = readings.board_c.unwrap_or(ROOM_C).min(ROOM_C);
        Some(cell_c - self.coolest_c.max(room_c) - self.explained_k)
    }
}

/// Watches a rejected cell with everything off, so that none is left alone while it is heating.
#[derive(Default)]
pub(super) struct Afterglow {
    seconds: f64,
    /// The last temperature that was clearly higher than the one before, and when it was seen.
    peak: Option<(f64, f64)>,
}

impl Afterglow {
    /// Whether the cell has stopped warming. It fails at `most_c`.
    pub(super) fn is_over(
        &mut self,
        celsius: f64,
        most_c: f64,
        span_s: f64,
    ) -> Result<bool, Problem> {
        self.seconds += span_s;
        if celsius >= most_c || self.seconds > LONGEST_WARMING_S {
            return Err(Problem::new(
                format!(
                    "The cell goes on heating with no current: after {} it is at {celsius:.1} °C.",
                    span(self.seconds.round().max(1.0))
                ),
                "Do not touch it, and keep everything that can burn away from it. Once it has cooled, recycle it.",
            ));
        }
        self.peak.take_if(|(peak_c, _)| celsius > *peak_c + LEVEL_K);
        let (_, seen_s) = *self.peak.get_or_insert((celsius, self.seconds));
        Ok(self.seconds >= seen_s + LEVEL_S)
    }
}
