//! One pulse on top of a discharge that goes on afterwards.

use cellbench_protocol::{Duty, Millis};

use super::measure;
use super::measure::{Capture, baseline_samples};
use crate::results::ledger::Ledger;
use crate::{Pulse, Readings, Slot};

const LENGTH: Millis = Millis(100);
/// By then the pulse has come and gone, or it or its samples were lost.
const PATIENCE_S: f64 = 4.0;

pub(crate) struct PassingPulse {
    capture: Capture,
    unsent: Option<Pulse>,
    started_s: f64,
}

impl PassingPulse {
    /// The caller holds its duty still until [`Self::step`] says that this is over.
    pub(crate) fn new(output: usize, level: Duty, now_s: f64) -> Self {
        Self {
            capture: Capture::default(),
            unsent: Some(Pulse { output, level, length: LENGTH }),
            started_s: now_s,
        }
    }

    /// A pulse to send, and whether this is over.
    pub(crate) fn step(
        &mut self,
        slot: &Slot,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> (Option<Pulse>, bool) {
        self.capture.collect(readings);
        if self.capture.after.len() < 30 && readings.at.seconds() < self.started_s + PATIENCE_S {
            return (
                self.unsent.take_if(|_| {
                    self.capture.before.len() > baseline_samples(slot.period_s()) + 30
                }),
                false,
            );
        }
        let step_v = slot.capabilities().voltage_step_v;
        match self.capture.measure(f64::from(LENGTH.0) / 1e3, slot.period_s(), step_v, 0.0) {
            Some(pulse) => {
                let ohms = pulse.ohms.best();
                ledger.add_resistance(ohms.value, ohms.expanded(measure::gain_uncertainty(slot)));
            }
            None => ledger.warn("A resistance pulse lost samples, and is left out."),
        }
        (None, true)
    }
}
