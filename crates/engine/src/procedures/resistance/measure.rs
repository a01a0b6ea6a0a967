//! From the samples of one pulse to a resistance.

use cellbench_protocol::ChannelRole;

use super::fit::{Curve, Estimate};
use super::response::{EDGE_S, RECOVERY};
use super::{Waveform, fit, response};
use crate::{Readings, Sample, Slot};

/// How long the baseline is averaged for.
pub(super) const BASELINE_S: f64 = 1.0;
/// The pulse is read from its second half, and from no more than this.
const LONGEST_WINDOW_S: f64 = 0.25;
/// The same for the pulse. Faster polarisation is over by its window, and slower is nearly straight.
const POLARISATION: &[f64] = &[0.8];
const WAVEFORM_POINTS: usize = 400;

/// The samples around one pulse.
#[derive(Default)]
pub(super) struct Capture {
    pub(super) before: Vec<Sample>,
    pub(super) during: Vec<Sample>,
    pub(super) after: Vec<Sample>,
}

#[derive(Clone, Debug)]
pub(super) struct Measurement {
    /// From the end of the pulse against the baseline.
    pub(super) ohms: Curve,
    /// From the whole response, if the pulse is short and its recovery came through.
    pub(super) whole_ohms: Option<Estimate>,
    pub(super) base_v: f64,
    /// Currents out of the cell, as the sensor reads them.
    pub(super) base_a: f64,
    pub(super) pulse_a: Estimate,
    pub(super) waveform: Waveform,
}

/// Whether the baseline's drift can be carried across a pulse of this length.
pub(super) fn is_short(length_s: f64) -> bool {
    length_s <= 0.25 * BASELINE_S
}

pub(super) fn baseline_samples(period_s: f64) -> usize {
    (BASELINE_S / period_s).round() as usize
}

fn drawn(sample: &Sample) -> f64 {
    -sample.current_a
}

/// The standard uncertainty of a ratio of voltage to current on this slot, as a share.
pub(super) fn gain_uncertainty(slot: &Slot) -> f64 {
    let bound = |role| {
        slot.channel(role).map_or(0.0, |(_, channel)| f64::from(channel.gain_error_ppm) / 1e6)
    };
    bound(ChannelRole::Voltage).hypot(bound(ChannelRole::Current)) / 3f64.sqrt()
}

impl Capture {
    pub(super) fn collect(&mut self, readings: &Readings) {
        if readings.in_pulse {
            self.during.extend(&readings.samples);
        } else if self.during.is_empty() {
            // Twice the baseline at the highest sample rate.
            const KEPT: usize = 2000;
            if self.before.len() > 2 * KEPT {
                self.before.drain(..KEPT);
            }
            self.before.extend(&readings.samples);
        } else {
            self.after.extend(&readings.samples);
        }
    }

    /// The settled end of a pulse, unless too much of the pulse was lost on the link.
    pub(super) fn window(&self, length_s: f64, period_s: f64) -> Option<&[Sample]> {
        let first = self.during.first()?;
        let last = self.during.last()?;
        let window_s = (length_s / 2.0).min(LONGEST_WINDOW_S);
        let from =
            self.during.partition_point(|s| s.time_s < last.time_s - window_s + period_s / 2.0);
        let window = &self.during[from..];
        let whole = last.time_s - first.time_s > length_s - 2.5 * period_s;
        (whole && window.len() >= 7 && window.len() as f64 >= 0.6 * window_s / period_s)
            .then_some(window)
    }

    /// Times in the result count from `origin_s`.
    pub(super) fn measure(
        &self,
        length_s: f64,
        period_s: f64,
        step_v: f64,
        origin_s: f64,
    ) -> Option<Measurement> {
        let window = self.window(length_s, period_s)?;
        let baseline = &self.before[self.before.len().checked_sub(baseline_samples(period_s))?..];
        let base_a = fit::mean(baseline, drawn);
        let pulse_a = fit::mean(window, drawn);
        let step_a = pulse_a.value - base_a.value;

        // The sink's filter delays the current. The pulse counts from the instant at which an
        // ideal step would have moved the same charge.
        let start_s = self.during.first()?.time_s;
        let edge = self.during.iter().take_while(|s| s.time_s < start_s + EDGE_S);
        let lag_s = edge.map(|s| (pulse_a.value - drawn(s)) / step_a * period_s).sum::<f64>();
        let end_s = start_s - period_s / 2.0 + lag_s.clamp(0.0, EDGE_S / 2.0) + length_s;

        // A cell still recovering from an earlier load drifts on through a short pulse, so the
        // baseline is carried across it. Across a long one that would be guesswork.
        let short = is_short(length_s);
        let base_v =
            fit::voltage_at(baseline, if short { end_s } else { start_s }, RECOVERY, step_v).bent();
        let pulse_v = fit::voltage_at(window, end_s, POLARISATION, step_v);

        let value = (base_v.value - pulse_v.line.value) / step_a;
        let noise_v =
            base_v.noise.hypot(pulse_v.line.noise).hypot(value * base_a.noise.hypot(pulse_a.noise));
        let ohms = Curve {
            line: Estimate {
                value,
                noise: noise_v / step_a.abs(),
                bias: base_v.bias.hypot(pulse_v.line.bias) / step_a.abs(),
            },
            bend: Estimate {
                value: -pulse_v.bend.value / step_a,
                noise: pulse_v.bend.noise / step_a.abs(),
                bias: 0.0,
            },
        };
        let around = baseline.iter().chain(&self.during).chain(&self.after).copied();
        let drop_v = short.then(|| response::drop_v(around, end_s - length_s, length_s, step_v));
        let whole_ohms = drop_v.flatten().map(|drop_v| {
            let ohms = drop_v.per(step_a);
            let current_noise = ohms.value * base_a.noise.hypot(pulse_a.noise) / step_a;
            Estimate { noise: ohms.noise.hypot(current_noise), ..ohms }
        });
        let waveform = self.waveform(baseline, window, length_s, origin_s);
        (ohms.best().value + ohms.best().noise).is_finite().then_some(Measurement {
            ohms,
            whole_ohms,
            base_v: base_v.value,
            base_a: base_a.value,
            pulse_a,
            waveform,
        })
    }

    fn waveform(
        &self,
        baseline: &[Sample],
        window: &[Sample],
        length_s: f64,
        origin_s: f64,
    ) -> Waveform {
        let round = |value: f64| (value * 1e6).round() / 1e6;
        let time = |sample: Option<&Sample>| round(sample.map_or(0.0, |s| s.time_s - origin_s));
        let start_s = time(self.during.first());
        let lead = baseline.iter().filter(|s| s.time_s - origin_s >= start_s - 0.6 * length_s);
        let until_s = start_s + length_s + (0.6 * length_s).max(0.04);
        let tail = self.after.iter().filter(|s| s.time_s - origin_s <= until_s);
        let all: Vec<&Sample> = lead.chain(&self.during).chain(tail).collect();
        let shown = all.iter().step_by(all.len().div_ceil(WAVEFORM_POINTS).max(1));
        Waveform {
            start_s,
            baseline_window_s: [time(baseline.first()), time(baseline.last())],
            pulse_window_s: [time(window.first()), time(window.last())],
            points: shown.map(|s| [time(Some(s)), s.voltage_v, s.current_a]).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fall_from_1485_to_1378_millivolts_is_214_milliohms() {
        let part = |from: u32, to: u32, voltage_v, current_a| {
            (from..to)
                .map(|ms| Sample { time_s: f64::from(ms) / 1e3, voltage_v, current_a })
                .collect()
        };
        let capture = Capture {
            before: part(0, 1000, 1.485, -0.005),
            during: part(1000, 1100, 1.378, -0.505),
            after: Vec::new(),
        };
        let measured = capture.measure(0.1, 0.001, 0.0, 0.0).unwrap();
        assert!((measured.ohms.best().value - 0.214).abs() < 1e-9);
        assert_eq!(measured.waveform.baseline_window_s, [0.0, 0.999]);
        assert_eq!(measured.waveform.pulse_window_s, [1.05, 1.099]);
    }
}
