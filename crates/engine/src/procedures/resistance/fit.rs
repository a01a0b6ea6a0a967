//! Reads a level off noisy, drifting samples, and says how well.

use crate::Sample;

/// A value and its standard uncertainty.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Estimate {
    pub(super) value: f64,
    /// From noise, which repeating averages down.
    pub(super) noise: f64,
    /// From the shape of the curve and the converter's step, which it does not.
    pub(super) bias: f64,
}

impl Estimate {
    /// The 95 % interval's half-width, with a gain that is uncertain by this share.
    pub(super) fn expanded(&self, gain_uncertainty: f64) -> f64 {
        // A little over the 1.96 of a normal distribution, since the noise is itself estimated.
        2.2 * self.noise.hypot(self.bias).hypot(self.value * gain_uncertainty)
    }

    /// The same, as a resistance for a step of this current.
    pub(super) fn per(&self, step_a: f64) -> Self {
        let size_a = step_a.abs();
        Self { value: self.value / step_a, noise: self.noise / size_a, bias: self.bias / size_a }
    }
}

/// A value read off a straight line, and what decaying terms add to it. The two are independent.
#[derive(Clone, Copy, Debug)]
pub(super) struct Curve {
    pub(super) line: Estimate,
    pub(super) bend: Estimate,
}

/// A bend counts half when its square is this many times its variance.
const BEND_DOUBT: f64 = 4.0;

impl Curve {
    /// The line with `share` of the bend.
    fn blend(&self, share: f64) -> Estimate {
        let Self { line, bend } = self;
        // What the decays miss of another exponential is under a quarter of what they mend, and a bend
        // that is left out may be as large as the noise that hid it.
        let shape = (share * bend.value / 4.0).hypot((1.0 - share) * bend.noise / 2.0);
        Estimate {
            value: line.value + share * bend.value,
            noise: line.noise.hypot(share * bend.noise),
            bias: line.bias.hypot(shape),
        }
    }

    /// The value with all of the bend.
    pub(super) fn bent(&self) -> Estimate {
        self.blend(1.0)
    }

    /// Takes the bend as far as it stands out from its noise. On a short window a bent fit is a third
    /// noisier than a line, and on a cell of low resistance that costs more than it mends.
    pub(super) fn best(&self) -> Estimate {
        let signal = self.bend.value.powi(2);
        let noise = self.bend.noise.powi(2);
        self.blend(if signal > 0.0 { signal / (signal + BEND_DOUBT * noise) } else { 0.0 })
    }
}

/// The mean of one quantity.
pub(super) fn mean(samples: &[Sample], of: fn(&Sample) -> f64) -> Estimate {
    let count = samples.len().max(2) as f64;
    let value = samples.iter().map(of).sum::<f64>() / samples.len().max(1) as f64;
    let variance = samples.iter().map(|s| (of(s) - value).powi(2)).sum::<f64>() / (count - 1.0);
    Estimate { value, noise: (variance / count).sqrt(), bias: 0.0 }
}

/// The voltage at `time_s`, by least squares with a line and decays whose time constants are these
/// shares of the window. `step_v` is the converter's step.
///
/// A plain mean would give the voltage at the middle of the window, which on a cell that is still
/// polarising is percents away from that at its end.
pub(super) fn voltage_at(samples: &[Sample], time_s: f64, decays: &[f64], step_v: f64) -> Curve {
    let (first_s, last_s) =
        samples.first().zip(samples.last()).map_or((0.0, 1.0), |(a, b)| (a.time_s, b.time_s));
    // Each term's value at every sample, and last at the time asked for.
    let times = || {
        samples.iter().map(|s| s.time_s).chain([time_s]).map(|t| (t - first_s) / (last_s - first_s))
    };
    let mut terms: Vec<Vec<f64>> = vec![times().map(|_| 1.0).collect(), times().collect()];
    terms.extend(decays.iter().map(|share| times().map(|x| (-x / share).exp()).collect()));

    fitted(samples, terms, 2, step_v)
}

/// Fits the voltage with some terms by least squares. Each term has its value at every sample,
/// and last what it adds to the answer. Those from `first_bend` on make the curve's bend.
pub(super) fn fitted(
    samples: &[Sample],
    mut terms: Vec<Vec<f64>>,
    first_bend: usize,
    step_v: f64,
) -> Curve {
    let count = samples.len();
    // Made orthonormal over the samples, each term is fitted on its own and has its own noise.
    let dot = |a: &[f64], b: &[f64]| a[..count].iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let remove = |from: &mut [f64], unit: &[f64]| {
        let amount = dot(from, unit);
        from.iter_mut().zip(unit).for_each(|(value, unit)| *value -= amount * unit);
        amount
    };
    let mut residual: Vec<f64> = samples.iter().map(|s| s.voltage_v).collect();
    let mut parts = [(0.0, 0.0); 2];
    for index in 0..terms.len() {
        let (done, rest) = terms.split_at_mut(index);
        let term = &mut rest[0];
        for unit in done {
            remove(term, unit);
        }
        let norm = dot(term, term).sqrt();
        term.iter_mut().for_each(|value| *value /= norm);
        let [line, bend] = &mut parts;
        let (value, leverage) = if index < first_bend { line } else { bend };
        *value += remove(&mut residual, term) * term[count];
        *leverage += term[count].powi(2);
    }
    let scatter = (dot(&residual, &residual) / (count as f64 - terms.len() as f64)).sqrt();
    let [line, bend] = parts.map(|(value, leverage)| Estimate {
        value,
        noise: scatter * leverage.sqrt(),
        bias: 0.0,
    });
    // Noise of half a step or more dithers the converter; with less, its step stays in the mean.
    let quantisation = step_v / 12f64.sqrt() * (1.0 - (2.0 * scatter / step_v).min(1.0));
    Curve { line: Estimate { bias: quantisation, ..line }, bend }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_end_of_an_exponential_is_read_within_its_stated_uncertainty() {
        for tau_s in [0.01, 0.04, 0.1, 1.0] {
            let curve = |t: f64| 1.5 - 0.1 * (1.0 - (-t / tau_s).exp());
            let times = (50..100).map(|ms| 1000.0 + f64::from(ms) / 1e3);
            let samples: Vec<_> = times
                .map(|time_s| Sample { time_s, voltage_v: curve(time_s - 1000.0), current_a: 0.0 })
                .collect();
            let end = voltage_at(&samples, 1000.1, &[0.8], 0.0).best();
            let error = (end.value - curve(0.1)).abs();
            assert!(error < 2.0 * end.noise.hypot(end.bias), "τ = {tau_s}: {error}");
            assert!(error < 0.0003, "τ = {tau_s}: {error}");
        }
    }
}
