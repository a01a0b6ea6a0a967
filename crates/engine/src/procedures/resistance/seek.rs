//! Finds the duty at which the sink starts to conduct, which its op-amp's offset decides.

use cellbench_protocol::Duty;

use super::fit;
use super::fit::Estimate;
use super::settings::LEAST_A;
use crate::control::stage::{Settled, Stage};
use crate::safety::guards::no_current;
use crate::{Capabilities, Problem, Readings};

const MOST_TRIES: u32 = 30;

/// The sink holding [`LEAST_A`].
#[derive(Clone, Copy, Default)]
pub(super) struct Found {
    pub(super) volts: Estimate,
    pub(super) amps: f64,
}

pub(super) struct Seek {
    pub(super) duty: Duty,
    settled: Settled,
    tries: u32,
}

impl Seek {
    /// Starts inside the dead band, so that the current is approached from below.
    pub(super) fn new(sink: &Stage, capabilities: &Capabilities) -> Self {
        let duty = sink.duty(-sink.path().pwm.dead_band.units() / 2.0);
        Self { duty, settled: Settled::for_stage(capabilities, sink.path()), tries: 0 }
    }

    /// `zero_a` is what the sensor reads with no current.
    pub(super) fn step(
        &mut self,
        sink: &mut Stage,
        zero_a: f64,
        readings: &Readings,
    ) -> Result<Option<Found>, Problem> {
        let Some(samples) = self.settled.block(sink.levels(self.duty), sink.path().fan, readings)
        else {
            return Ok(None);
        };
        let current = fit::mean(samples, |sample| sample.current_a);
        let amps = zero_a - current.value;
        sink.anchor(self.duty, amps);
        let tolerance_a = (sink.resolution_a() + 2.0 * current.noise).min(LEAST_A / 2.0);
        if (amps - LEAST_A).abs() <= tolerance_a {
            return Ok(Some(Found { volts: fit::mean(samples, |sample| sample.voltage_v), amps }));
        }
        self.tries += 1;
        if self.tries == MOST_TRIES {
            return Err(if amps < LEAST_A {
                no_current::fault("sink")
            } else {
                Problem::new(
                    "The sink cannot be turned down to 5 mA.",
                    "Check its op-amp and its bias resistor.",
                )
            });
        }
        self.duty = sink.duty(LEAST_A);
        Ok(None)
    }
}
