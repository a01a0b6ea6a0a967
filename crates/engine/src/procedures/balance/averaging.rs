//! Averages readings that were taken after the outputs settled. A bleed or a converter shifts the
//! reading of its cell and of its neighbours, so nothing else is fit to decide on.

use crate::{Problem, Readings};

/// A cell's quick polarisation has gone by then.
pub(super) const PAUSE_S: f64 = 0.1;
/// Most of its slow polarisation has.
pub(super) const REST_S: f64 = 60.0;
/// How long readings are averaged for. The board's come a hundred times a second, and a monitor's
/// far more slowly.
const BOARD_WINDOW_S: f64 = 0.045;
const MONITOR_WINDOW_S: f64 = 0.2;
/// The slowest monitor has moved its relays and been read well within this time.
const PATIENCE_S: f64 = 8.0;

/// Means over a moment.
#[derive(Clone, Debug, Default)]
pub(super) struct Averages {
    pub(super) cells_v: Vec<f64>,
    pub(super) pack_v: f64,
    pub(super) pack_a: f64,
}

#[derive(Default)]
pub(super) struct Averager {
    settling_s: f64,
    asked_s: Option<f64>,
    /// When the board first reported the outputs, and when the first reading after that came.
    applied_s: Option<f64>,
    first_s: Option<f64>,
    taken_s: f64,
    sum: Averages,
    count: f64,
}

impl Averager {
    pub(super) fn after(settling_s: f64) -> Self {
        Self { settling_s, ..Self::default() }
    }

    /// The means, once there are enough. `applied` is whether the outputs are as they were asked.
    pub(super) fn step(
        &mut self,
        applied: bool,
        readings: &Readings,
    ) -> Result<Option<Averages>, Problem> {
        let now_s = readings.at.seconds();
        if now_s > *self.asked_s.get_or_insert(now_s) + PATIENCE_S {
            return Err(Problem::new(
                "The outputs or relays do not follow their commands, or no new readings come.",
                "Check the cables, and that no relay is stuck.",
            )
            .mendable());
        } else if !applied {
            *self = Self { asked_s: self.asked_s, ..Self::after(self.settling_s) };
            return Ok(None);
        }
        let from_s = (*self.applied_s.get_or_insert(now_s) + self.settling_s).max(self.taken_s);
        if let Some(((volts, taken_s), mean)) =
            readings.cell_volts().filter(|(_, taken_s)| *taken_s > from_s).zip(readings.mean())
        {
            self.sum.cells_v.resize(volts.len(), 0.0);
            self.sum.cells_v.iter_mut().zip(volts).for_each(|(sum, volts)| *sum += volts);
            self.sum.pack_v += mean.voltage_v;
            self.sum.pack_a += mean.current_a;
            self.taken_s = taken_s;
            self.count += 1.0;
            self.first_s.get_or_insert(now_s);
        }
        let window_s = if readings.outside.is_some() { MONITOR_WINDOW_S } else { BOARD_WINDOW_S };
        if self.first_s.is_none_or(|first_s| now_s < first_s + window_s) {
            return Ok(None);
        }
        let Self { sum, count, .. } = std::mem::replace(self, Self::after(self.settling_s));
        let cells_v = sum.cells_v.iter().map(|sum| sum / count).collect();
        Ok(Some(Averages { cells_v, pack_v: sum.pack_v / count, pack_a: sum.pack_a / count }))
    }
}
