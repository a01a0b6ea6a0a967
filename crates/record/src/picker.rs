//! Chooses which of a thousand samples a second become rows.

use crate::Row;

/// Half a sample short of a second, so that rounding does not make it 1.001 s.
const INTERVAL_S: f64 = 0.9995;
/// A change since the last row that is clear of the noise and worth a row of its own.
const FAST_VOLTS: f64 = 0.01;
const FAST_AMPS: f64 = 0.01;
/// On a noisy sensor a change must also be this many times the usual step from sample to sample,
/// which is about five of that step's standard deviations.
const USUAL_STEPS: f64 = 6.5;
/// The usual step is a mean over about this many samples.
const STEPS_AVERAGED: f64 = 500.0;
/// Samples further apart than this have a gap between them.
const GAP_S: f64 = 0.05;

/// Chooses rows: one a second, both sides of every change or gap, and all when asked.
#[derive(Default)]
pub struct Picker {
    written: Option<Row>,
    /// The newest sample, if it was not written.
    held: Option<Row>,
    /// What the changes that are worth a row are multiplied by, less one.
    coarser: f64,
    /// The usual step in voltage from one sample to the next.
    usual_step_v: f64,
}

impl Picker {
    /// For a board whose voltage and current are this many times as noisy as a cell's.
    pub fn coarse(times: f64) -> Self {
        Self { coarser: times - 1.0, ..Self::default() }
    }

    /// Adds to `rows` what this sample calls for.
    pub fn offer(&mut self, row: Row, every_sample: bool, rows: &mut Vec<Row>) {
        if let Some(written) = &self.written {
            let (now, then) = (&row.sample, &written.sample);
            let previous = self.held.as_ref().unwrap_or(written).sample;
            let previous_s = previous.time_s;
            let fast_v = (FAST_VOLTS * (1.0 + self.coarser)).max(USUAL_STEPS * self.usual_step_v);
            let step_v = (now.voltage_v - previous.voltage_v).abs().min(fast_v);
            self.usual_step_v += (step_v - self.usual_step_v) / STEPS_AVERAGED;
            let edge = every_sample
                || row.step != written.step
                || row.resistance_ohm.is_some()
                || now.time_s - previous_s > GAP_S
                || (now.voltage_v - then.voltage_v).abs() > fast_v
                || (now.current_a - then.current_a).abs() > FAST_AMPS * (1.0 + self.coarser);
            if edge {
                // Without the sample before an edge, a reader would draw and integrate a ramp.
                self.finish(rows);
            } else if now.time_s - then.time_s < INTERVAL_S {
                self.held = Some(row);
                return;
            }
        }
        rows.push(row.clone());
        (self.written, self.held) = (Some(row), None);
    }

    /// Adds the last sample, if it is not yet written.
    pub fn finish(&mut self, rows: &mut Vec<Row>) {
        rows.extend(self.held.take());
    }
}

#[cfg(test)]
mod tests {
    use cellbench_engine::Sample;

    use super::*;

    fn picked_ms(times: impl Iterator<Item = u32>, current: impl Fn(u32) -> f64) -> Vec<u32> {
        let (mut picker, mut rows) = (Picker::default(), Vec::new());
        for ms in times {
            let sample =
                Sample { time_s: f64::from(ms) / 1e3, voltage_v: 3.7, current_a: current(ms) };
            picker.offer(Row { sample, ..Row::default() }, false, &mut rows);
        }
        picker.finish(&mut rows);
        rows.iter().map(|row| (row.sample.time_s * 1e3).round() as u32).collect()
    }

    #[test]
    fn a_steady_signal_gives_a_row_a_second_and_the_last_sample() {
        assert_eq!(picked_ms(0..3500, |_| 1.0), [0, 1000, 2000, 3000, 3499]);
    }

    #[test]
    fn a_one_sample_spike_is_written_with_its_neighbours() {
        assert_eq!(picked_ms(0..900, |ms| f64::from(ms == 400)), [0, 399, 400, 401, 899]);
    }

    #[test]
    fn both_sides_of_a_gap_are_written() {
        assert_eq!(picked_ms((0..300).chain(600..900), |_| 1.0), [0, 299, 600, 899]);
    }
}
