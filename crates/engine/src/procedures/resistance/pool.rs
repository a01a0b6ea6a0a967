//! From several pulses to one resistance, and whether that is exact enough.

use super::fit::{Curve, Estimate};
use super::measure::Measurement;

/// Pulses are repeated until this many standard uncertainties fit in the tolerance.
const GOAL_SIGMAS: f64 = 3.0;
/// The plain reading, which assumes less of the cell, stands by itself when this many do.
const AMPLE_SIGMAS: f64 = 6.0;
/// A cell whose two readings are further apart than this many is not linear.
const APART_SIGMAS: f64 = 4.0;

pub(super) struct Pool {
    pulses: Vec<Measurement>,
    /// The standard uncertainty of a ratio of voltage to current, as a share.
    gain_uncertainty: f64,
    /// The tolerance is 1 %, or this if that is more.
    least_ohm: f64,
}

/// A mean, and whether its pulses are enough.
struct Mean {
    estimate: Estimate,
    /// Its noise without whatever scatter chance can explain.
    sure_noise: f64,
}

impl Pool {
    pub(super) fn new(gain_uncertainty: f64, least_ohm: f64) -> Self {
        Self { pulses: Vec::new(), gain_uncertainty, least_ohm }
    }

    pub(super) fn pulses(&self) -> &[Measurement] {
        &self.pulses
    }

    pub(super) fn add(&mut self, pulse: Measurement) {
        self.pulses.push(pulse);
    }

    pub(super) fn clear(&mut self) {
        self.pulses.clear();
    }

    pub(super) fn tolerance_ohm(&self, ohms: f64) -> f64 {
        (0.01 * ohms).max(self.least_ohm)
    }

    /// The resistance, and the half-width of its 95 % interval.
    pub(super) fn ohms(&self) -> Option<[f64; 2]> {
        let estimate = self.best()?.estimate;
        Some([estimate.value, estimate.expanded(self.gain_uncertainty)])
    }

    /// How many more pulses the goal needs.
    pub(super) fn lacking(&self) -> f64 {
        let Some(Mean { estimate, sure_noise }) = self.best() else { return 1.0 };
        let allowed = self.allowed_noise(estimate.value, GOAL_SIGMAS);
        let count = self.pulses.len() as f64;
        (count * (sure_noise / allowed).powi(2) - count).ceil().max(0.0)
    }

    /// The noise that leaves `sigmas` standard uncertainties within the tolerance. Repeating does
    /// nothing for the gain, which therefore never takes all the room.
    fn allowed_noise(&self, ohms: f64, sigmas: f64) -> f64 {
        let whole = self.tolerance_ohm(ohms) / sigmas;
        (whole.powi(2) - (self.gain_uncertainty * ohms).powi(2)).max(whole.powi(2) / 4.0).sqrt()
    }

    fn best(&self) -> Option<Mean> {
        let of = |part: fn(&Measurement) -> Option<Estimate>| {
            mean(&self.pulses.iter().filter_map(part).collect::<Vec<_>>())
        };
        let line = of(|pulse| Some(pulse.ohms.line))?;
        let bend = of(|pulse| Some(pulse.ohms.bend))?;
        let curve = Curve { line: line.estimate, bend: bend.estimate };
        let estimate = curve.best();
        let bent = curve.bent();
        let chance = line.sure_noise / line.estimate.noise.max(f64::MIN_POSITIVE);
        let plain = Mean { estimate, sure_noise: estimate.noise * chance };
        if plain.sure_noise <= self.allowed_noise(estimate.value, AMPLE_SIGMAS) {
            return Some(plain);
        }
        let agrees = |whole: &Mean| {
            let apart = (whole.estimate.value - bent.value).abs();
            apart <= APART_SIGMAS * bent.noise.hypot(bent.bias).hypot(whole.estimate.bias)
        };
        let whole = of(|pulse| pulse.whole_ohms).filter(agrees);
        Some(whole.filter(|whole| whole.sure_noise < plain.sure_noise).unwrap_or(plain))
    }
}

/// Where the pulses scatter more than their noise explains, that counts.
fn mean(estimates: &[Estimate]) -> Option<Mean> {
    let count = Some(estimates.len() as f64).filter(|count| *count > 0.0)?;
    let mean = |of: &dyn Fn(&Estimate) -> f64| estimates.iter().map(of).sum::<f64>() / count;
    let value = mean(&|e| e.value);
    let freedom = (count - 1.0).max(1.0);
    let scatter = mean(&|e| (e.value - value).powi(2)) / freedom;
    let expected = mean(&|e| e.noise.powi(2)) / count;
    let is_chance = scatter <= expected * (1.0 + 8.0 * (2.0 / freedom).sqrt());
    Some(Mean {
        estimate: Estimate { value, noise: expected.max(scatter).sqrt(), bias: mean(&|e| e.bias) },
        sure_noise: if is_chance { expected } else { scatter }.sqrt(),
    })
}
