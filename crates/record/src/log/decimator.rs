//! Chooses which of a thousand samples a second become rows.

use cellbench_engine::Sample;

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

enum Choice {
    Hold,
    Write,
    WriteWithPrevious,
}

/// Chooses rows: one a second, both sides of every change or gap, and all when asked.
#[derive(Default)]
pub struct Decimator {
    /// The last sample that was written, and its step.
    written: Option<(Sample, u32)>,
    previous: Sample,
    /// The newest sample, if it was not written.
    held: Option<Row>,
    /// What the changes that are worth a row are multiplied by, less one.
    coarser: f64,
    /// The usual step in voltage from one sample to the next.
    usual_step_v: f64,
}

impl Decimator {
    /// For a board whose voltage and current are this many times as noisy as a cell's.
    pub fn coarse(times: f64) -> Self {
        Self { coarser: times - 1.0, ..Self::default() }
    }

    /// Adds to `rows` what this sample calls for.
    pub fn offer(&mut self, row: Row, every_sample: bool, rows: &mut Vec<Row>) {
        self.offer_batch(&[row.sample], every_sample, |_| row.clone(), rows);
    }

    /// The same for the samples of one batch, which are all of one step. `row` makes the row of the
    /// sample at an index, and is called for few of them. Only the last may have a resistance.
    pub fn offer_batch(
        &mut self,
        samples: &[Sample],
        every_sample: bool,
        row: impl Fn(usize) -> Row,
        rows: &mut Vec<Row>,
    ) {
        let Some(last) = samples.len().checked_sub(1) else { return };
        let last_row = row(last);
        // The newest sample of this batch, if it was not written.
        let mut held = None;
        for (index, sample) in samples.iter().enumerate() {
            let is_forced = every_sample || (index == last && last_row.resistance_ohm.is_some());
            match self.choose(sample, last_row.step, is_forced) {
                Choice::Hold => {
                    held = Some(index);
                    continue;
                }
                Choice::Write => {}
                // Without the sample before an edge, a reader would draw and integrate a ramp.
                Choice::WriteWithPrevious => rows.extend(held.map(&row).or(self.held.take())),
            }
            rows.push(row(index));
            self.written = Some((*sample, last_row.step));
            self.held = None;
            held = None;
        }
        if held.is_some() {
            self.held = Some(last_row);
        }
    }

    #[inline]
    fn choose(&mut self, now: &Sample, step: u32, is_forced: bool) -> Choice {
        let previous = std::mem::replace(&mut self.previous, *now);
        let Some((written, written_step)) = self.written else { return Choice::Write };
        let fast_v = (FAST_VOLTS * (1.0 + self.coarser)).max(USUAL_STEPS * self.usual_step_v);
        let step_v = (now.voltage_v - previous.voltage_v).abs().min(fast_v);
        self.usual_step_v += (step_v - self.usual_step_v) * STEPS_AVERAGED.recip();
        let is_edge = is_forced
            || step != written_step
            || now.time_s - previous.time_s > GAP_S
            || (now.voltage_v - written.voltage_v).abs() > fast_v
            || (now.current_a - written.current_a).abs() > FAST_AMPS * (1.0 + self.coarser);
        if is_edge {
            Choice::WriteWithPrevious
        } else if now.time_s - written.time_s < INTERVAL_S {
            Choice::Hold
        } else {
            Choice::Write
        }
    }

    /// Adds the last sample, if it is not yet written.
    pub fn finish(&mut self, rows: &mut Vec<Row>) {
        rows.extend(self.held.take());
    }
}

#[cfg(test)]
mod tests {

    use super::*;

    fn picked_ms(times: impl Iterator<Item = u32>, current: impl Fn(u32) -> f64) -> Vec<u32> {
        let mut decimator = Decimator::default();
        let mut rows = Vec::new();
        for ms in times {
            let sample =
                Sample { time_s: f64::from(ms) / 1e3, voltage_v: 3.7, current_a: current(ms) };
            decimator.offer(Row { sample, ..Row::default() }, false, &mut rows);
        }
        decimator.finish(&mut rows);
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
