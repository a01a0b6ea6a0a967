//! Reads a short pulse from all of its response: the baseline, the pulse and the recovery after it.
//!
//! The recovery is the same polarisation running backwards. So the end of the pulse is read from
//! both sides, with half the noise of a curve that only leads up to it. That holds as far as the
//! cell is linear, which one of low resistance is, and only those need it.

use super::fit;
use super::fit::Estimate;
use crate::Sample;

/// The sink has reached its current by then.
pub(super) const EDGE_S: f64 = 0.012;
/// The decays that the baseline is fitted with: between them they follow the recovery from an
/// earlier pulse, whatever its time constant.
pub(super) const RECOVERY: &[f64] = &[0.1, 0.3];
/// The recovery is followed for this many lengths of the pulse.
pub(super) const TAIL: f64 = 2.5;
/// The time constants of polarisation, in lengths of the pulse. With a ramp for slower ones, they
/// follow any from 3 ms to 30 s within 0.25 % of its size.
const POLARISATION: [f64; 4] = [0.12, 0.35, 1.0, 3.0];
/// What that, and a sink whose two edges differ, may put the result out by.
const SHAPE: f64 = 0.001;

/// The voltage that the pulse has taken off the cell by its end. It is reckoned to run from
/// `start_s` for `length_s`, and `samples` are all those around it.
pub(super) fn drop_v(
    samples: impl Iterator<Item = Sample>,
    start_s: f64,
    length_s: f64,
    step_v: f64,
) -> Option<Estimate> {
    let is_edge = |time_s: f64, edge_s: f64| (-EDGE_S / 2.0..EDGE_S).contains(&(time_s - edge_s));
    let samples: Vec<Sample> = samples
        .filter(|s| !is_edge(s.time_s, start_s) && !is_edge(s.time_s, start_s + length_s))
        .collect();
    let first_s = samples.first()?.time_s;
    let last_s = samples.last()?.time_s;
    if last_s < start_s + 2.0 * length_s {
        return None;
    }
    let term = |of: &dyn Fn(f64) -> f64, at_end: f64| -> Vec<f64> {
        samples.iter().map(|sample| of(sample.time_s)).chain([at_end]).collect()
    };

    // What the cell would have done without this pulse, which is no part of the answer.
    let age = |time_s: f64| (time_s - first_s) / (start_s - first_s);
    let mut terms = vec![term(&|_| 1.0, 0.0), term(&age, 0.0)];
    terms.extend(RECOVERY.iter().map(|share| term(&|time_s| (-age(time_s) / share).exp(), 0.0)));

    // Its answers to a step, of which a pulse is one up and one down.
    let pulse = |step: &dyn Fn(f64) -> f64| {
        let since = |lengths: f64| if lengths > 0.0 { step(lengths) } else { 0.0 };
        let both = |time_s: f64| {
            let lengths = (time_s - start_s) / length_s;
            since(lengths) - since(lengths - 1.0)
        };
        term(&both, step(1.0))
    };
    terms.extend([pulse(&|_| 1.0), pulse(&|lengths| lengths)]);
    terms.extend(POLARISATION.map(|tau| pulse(&|lengths| -(-lengths / tau).exp_m1())));

    let rise = fit::fitted(&samples, terms, usize::MAX, step_v).line;
    let bias = rise.bias.hypot(SHAPE * rise.value);
    (rise.value + rise.noise).is_finite().then_some(Estimate { value: -rise.value, bias, ..rise })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_polarisation_is_read_at_the_end_of_the_pulse() {
        for tau_s in [0.003, 0.01, 0.03, 0.07, 0.2, 1.0, 30.0] {
            let step =
                |t: f64| if t > 0.0 { 0.01 + 0.01 * (1.0 - (-t / tau_s).exp()) } else { 0.0 };
            let samples = (-1000..350).map(|ms| (f64::from(ms) + 0.5) / 1e3).map(|time_s| Sample {
                time_s,
                voltage_v: 3.7 + 0.002 * time_s - step(time_s) + step(time_s - 0.1),
                current_a: 0.0,
            });
            let error = drop_v(samples, 0.0, 0.1, 0.0).unwrap().value - step(0.1);
            assert!(error.abs() < 0.0025 * 0.01, "τ = {tau_s}: {error}");
        }
    }
}
