//! What a probe that is taped to a cell reads. Its wires and its far side are in the air, so it shows
//! only part of the cell's difference from the air. A limit on the cell is a lower one on the probe.

use cellbench_protocol::OutputRole;

use crate::{Profile, Readings, Slot};

/// The largest share of that difference that a well-taped probe misses, in still air and under a fan.
const STILL_LOSS: f64 = 0.08;
const FANNED_LOSS: f64 = 0.16;
/// The probes on the cell and on the board agree this closely when both have come to the air.
pub(crate) const AGREEING_K: f64 = 3.0;
/// If they do not, one has been warmed or chilled, and the air is taken to be no warmer than this.
const USUAL_AIR_C: f64 = 25.0;
/// A cell that is colder than the board may be from the fridge, or the board be warm from its last
/// run in a cold room. The air is taken to be at most this much warmer than the cell.
const OVER_COLD_CELL_K: f64 = 10.0;
/// Two probes may also agree because the last run has warmed both.
const WARMEST_AIR_C: f64 = 36.0;

/// The air's temperature, as far as the probes show it before a run.
pub(crate) fn air_c(readings: &Readings) -> f64 {
    if let Some(celsius) = agreed_c(readings) {
        return celsius.min(WARMEST_AIR_C);
    }
    match (readings.cell_c, readings.board_c) {
        (Some(cell_c), Some(board_c)) => board_c.min(cell_c + OVER_COLD_CELL_K).min(USUAL_AIR_C),
        (cell_c, board_c) => cell_c.or(board_c).unwrap_or(USUAL_AIR_C).min(USUAL_AIR_C),
    }
}

/// The temperature of both the cell's probe and the board's, if they show the same.
pub(crate) fn agreed_c(readings: &Readings) -> Option<f64> {
    let (cell_c, board_c) = readings.cell_c.zip(readings.board_c)?;
    ((cell_c - board_c).abs() < AGREEING_K).then(|| cell_c.min(board_c))
}

/// A run's profile, twice over.
pub(crate) struct Profiles {
    pub(crate) written: Profile,
    /// With its temperature limits as the probe would read them.
    pub(crate) probed: Profile,
    loss: f64,
    air_c: f64,
}

impl Profiles {
    pub(crate) fn of(profile: &Profile, slot: &Slot, air_c: f64) -> Self {
        let loss = if slot.output(OutputRole::Fan).is_some() { FANNED_LOSS } else { STILL_LOSS };
        let mut both = Self { written: profile.clone(), probed: profile.clone(), loss, air_c };
        both.probed.discharge_hold_c = both.probed_c(profile.discharge_hold_c);
        both.probed.discharge_isolate_c = both.probed_c(profile.discharge_isolate_c);
        both.probed.charge_hold_c = both.probed_c(profile.charge_hold_c);
        both.probed.charge_isolate_c = both.probed_c(profile.charge_isolate_c);
        both
    }

    /// The least that the probe reads on a cell that has reached `limit_c`.
    pub(crate) fn probed_c(&self, limit_c: f64) -> f64 {
        limit_c - self.loss * (limit_c - self.air_c).max(0.0)
    }
}

/// The coldest that a cell can be whose probe reads `probe_c`. No fan runs for a cold cell.
pub(crate) fn coldest_c(probe_c: f64, air_c: f64) -> f64 {
    probe_c - (air_c - probe_c).max(0.0) * STILL_LOSS / (1.0 - STILL_LOSS)
}

/// The most that the probe reads on a cold cell at `cell_c`, in air that may be as warm as the board.
pub(crate) fn warmest_reading_c(cell_c: f64, readings: &Readings) -> f64 {
    let air_c = readings.board_c.unwrap_or(USUAL_AIR_C).min(WARMEST_AIR_C);
    cell_c + STILL_LOSS * (air_c - cell_c).max(0.0)
}
