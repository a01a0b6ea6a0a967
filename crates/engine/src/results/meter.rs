//! Charge and energy, integrated over every sample and across the samples that were lost.

use super::instrument_meter::InstrumentMeter;
use super::ledger::Ledger;
use crate::{Capabilities, HostLoss, Readings, Sample};

/// Counts a run's charge. The current does not stop because a frame was lost, so each gap is
/// bridged from the samples on its two sides.
pub(crate) struct Meter {
    period_s: f64,
    /// Whether a trip ends the current, which it does unless that is a vehicle's.
    ends_on_trip: bool,
    /// The longest that a current can have gone on unseen.
    longest_s: f64,
    /// The newest sample, with no current if it did not count.
    last: Option<Sample>,
    /// What counts in its place on an instrument.
    timed: Option<InstrumentMeter>,
}

impl Meter {
    pub(crate) fn new(capabilities: &Capabilities) -> Self {
        let ends_on_trip = !capabilities.senses_foreign_current;
        let longest_s = match capabilities.host_loss {
            HostLoss::SwitchesOff { within_s } if ends_on_trip => within_s,
            // A longer gap ends the run.
            _ => capabilities.longest_gap_s(),
        };
        Self {
            period_s: capabilities.sample_period_s,
            ends_on_trip,
            longest_s,
            last: None,
            timed: capabilities.regulates_itself.then(|| InstrumentMeter::new(capabilities)),
        }
    }

    /// Counts a batch. Unless current `flows`, what it reads is the sensor's offset.
    pub(crate) fn add(&mut self, readings: &Readings, flows: bool, ledger: &mut Ledger) {
        if let Some(timed) = &mut self.timed {
            return timed.add(readings, flows, ledger);
        }
        for sample in &readings.samples {
            let sample =
                Sample { current_a: if flows { sample.current_a } else { 0.0 }, ..*sample };
            if let Some(last) = self.last.replace(sample)
                && sample.time_s - last.time_s > 1.5 * self.period_s
            {
                let tripped_s = readings.trip.map(|trip| trip.at.seconds());
                self.bridge(last, sample, tripped_s, ledger);
            }
        }
        if flows {
            ledger.totals.add(&readings.samples, self.period_s);
        }
    }

    /// Counts what flowed between two samples. A board that tripped in between says when, and no
    /// output outlives its lease.
    fn bridge(&self, from: Sample, to: Sample, tripped_s: Option<f64>, ledger: &mut Ledger) {
        let longest_s = self.longest_s;
        let lost_s = (to.time_s - from.time_s - self.period_s).min(longest_s);
        let ends_it = |at_s: &f64| self.ends_on_trip && (from.time_s..to.time_s).contains(at_s);
        let sides = match tripped_s.filter(ends_it) {
            Some(at_s) => [(from, (at_s - from.time_s).min(longest_s)), (to, 0.0)],
            None => [(from, lost_s / 2.0), (to, lost_s / 2.0)],
        };
        for (side, seconds) in sides {
            let ah = side.current_a * seconds / 3600.0;
            ledger.totals.count(ah, ah * side.voltage_v);
            ledger.bridged_ah += ah.abs();
        }
    }
}
