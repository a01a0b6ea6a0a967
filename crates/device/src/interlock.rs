//! Limits and the latch: the one way to turn an output on, and the one way to shut down.

use cellbench_protocol::{
    Limit, MAX_CHANNELS, Micro, Micros, Millis, Range, Refusal, Setting, Trip, TripCause,
};
use heapless::Vec;

use crate::board::Board;
use crate::outputs::Outputs;
use crate::sensors::{Reading, Sensors};

pub(crate) struct Interlock {
    board: &'static Board,
    pub(crate) sensors: Sensors,
    pub(crate) outputs: Outputs,
    limits: Option<Vec<Range, MAX_CHANNELS>>,
    trip: Option<Trip>,
}

impl Interlock {
    pub(crate) fn new(board: &'static Board) -> Self {
        let (sensors, outputs) = (Sensors::new(board.channels), Outputs::new(board.outputs));
        Self { board, sensors, outputs, limits: None, trip: None }
    }

    pub(crate) fn trip(&self) -> Option<Trip> {
        self.trip
    }

    pub(crate) fn stop(&mut self, now: Micros) {
        self.outputs.stop(now);
        self.limits = None;
    }

    pub(crate) fn reset(&mut self, trip_at: Micros) -> Result<(), Refusal> {
        self.trip.take_if(|trip| trip.at == trip_at);
        self.check_latch()
    }

    pub(crate) fn check_latch(&self) -> Result<(), Refusal> {
        if self.trip.is_some() { Err(Refusal::Tripped) } else { Ok(()) }
    }

    pub(crate) fn set_limits(&mut self, wanted: &[Limit]) -> Result<(), Refusal> {
        self.check_latch()?;
        let mut limits: Vec<Range, MAX_CHANNELS> =
            self.board.channels.iter().map(|spec| spec.channel.ceiling).collect();
        for Limit { channel, range } in wanted {
            let limit = limits.get_mut(usize::from(*channel)).ok_or(Refusal::Invalid)?;
            *limit = Range { min: range.min.max(limit.min), max: range.max.min(limit.max) };
            if limit.min > limit.max {
                return Err(Refusal::Invalid);
            }
        }
        self.limits = Some(limits);
        Ok(())
    }

    pub(crate) fn drive(
        &mut self,
        now: Micros,
        basis: Micros,
        lease: Millis,
        settings: &[Setting],
    ) -> Result<(), Refusal> {
        let change = self.outputs.prepare(now, basis, lease, settings)?;
        if change.powers {
            self.check_latch()?;
            if self.limits.is_none() {
                return Err(Refusal::NoLimits);
            }
            // Checked before the pins move, so a bad cell is not connected even for one sample.
            self.check_readings(now);
        }
        if change.energises {
            self.check_latch()?;
        }
        self.outputs.apply(&change);
        Ok(())
    }

    pub(crate) fn tick(&mut self, now: Micros) {
        if self.outputs.powered() {
            self.check_readings(now);
        }
        if let Some(output) = self.outputs.expired(now) {
            self.latch(now, TripCause::LeaseExpired, output, Micro::MISSING, Micro::MISSING);
        }
        self.outputs.advance_sequence(now);
    }

    fn check_readings(&mut self, now: Micros) {
        for (channel, spec) in self.board.channels.iter().enumerate() {
            let range = self.limits.as_ref().map_or(spec.channel.ceiling, |all| all[channel]);
            let (cause, value, limit) = match self.sensors.read(now, channel) {
                Reading::Good(value) if value > range.max => (TripCause::Above, value, range.max),
                Reading::Good(value) if value < range.min => (TripCause::Below, value, range.min),
                Reading::Good(_) => continue,
                Reading::Missing => (TripCause::SensorMissing, Micro::MISSING, Micro::MISSING),
                Reading::Implausible(value) => {
                    (TripCause::SensorImplausible, value, Micro::MISSING)
                }
            };
            self.latch(now, cause, channel, value, limit);
            return;
        }
    }

    fn latch(&mut self, at: Micros, cause: TripCause, index: usize, value: Micro, limit: Micro) {
        self.stop(at);
        self.trip.get_or_insert(Trip { cause, index: index as u8, value, limit, at });
    }
}
