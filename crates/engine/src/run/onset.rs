//! A rough resistance from each moment at which a current sets in, whatever procedure drives it.

use crate::Sample;

/// Less than this is no current. The base current of a resistance test is under it.
const RESTING_A: f64 = 0.008;
/// The voltage at rest is the mean over up to this long.
const REST_S: f64 = 0.1;
/// A regulator has reached its current by then, and slow polarisation has hardly begun.
const WINDOW_S: f64 = 0.5;
/// What one sample's voltage is taken to be off by: a noisy sensor's noise.
const NOISE_V: f64 = 0.003;
/// What the voltage at rest may have drifted by within the window.
const DRIFT_V: f64 = 0.001;

/// A resistance and its standard uncertainty.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rough {
    pub(super) ohms: f64,
    pub(super) noise_ohms: f64,
    /// Whether the whole window is in.
    pub(super) is_final: bool,
}

/// The least-squares slope of voltage against current, through the point of rest.
struct Window {
    rest: Sample,
    rest_count: f64,
    ends_s: f64,
    amps: f64,
    squares: f64,
    products: f64,
}

#[derive(Default)]
pub(super) struct Onset {
    resting: Vec<Sample>,
    window: Option<Window>,
}

impl Onset {
    /// Forgets all that it has seen, because something else has moved the voltage.
    pub(super) fn restart(&mut self) {
        self.resting.clear();
        self.window = None;
    }

    /// Takes a batch, and returns the resistance so far if a current has just set in.
    pub(super) fn add(&mut self, samples: &[Sample]) -> Option<Rough> {
        let first_s = samples.first()?.time_s;
        let now_s = samples.last()?.time_s;
        let is_resting = samples.iter().all(|sample| sample.current_a.abs() < RESTING_A);
        self.resting.retain(|sample| sample.time_s > first_s - REST_S);
        if self.window.is_none() {
            if is_resting {
                self.resting.extend(samples);
                return None;
            }
            self.window = Some(Window {
                rest: Sample::mean(&self.resting)?,
                rest_count: self.resting.len() as f64,
                ends_s: now_s + WINDOW_S,
                amps: 0.0,
                squares: 0.0,
                products: 0.0,
            });
            self.resting.clear();
        }
        let window = self.window.as_mut()?;
        for sample in samples {
            let step_a = sample.current_a - window.rest.current_a;
            window.amps += step_a.abs();
            window.squares += step_a * step_a;
            window.products += step_a * (sample.voltage_v - window.rest.voltage_v);
        }
        let rest_error_v = (NOISE_V / window.rest_count.sqrt()).hypot(DRIFT_V);
        let rough = Rough {
            ohms: window.products / window.squares,
            noise_ohms: (NOISE_V / window.squares.sqrt())
                .hypot(rest_error_v * window.amps / window.squares),
            is_final: now_s >= window.ends_s,
        };
        self.window.take_if(|_| rough.is_final);
        (rough.ohms + rough.noise_ohms).is_finite().then_some(rough)
    }
}
