//! An instrument that is all that a Cellbench board is not: it takes set points, reads once a
//! second in coarse steps, has no lease, and enforces no limit. Its cell is a straight line behind
//! a resistance, so that every right answer can be worked out by hand.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use cellbench_engine::{
    AdjustablePath, Capabilities, Demand, Direction, Modes, Problem, Sample, SetPoint, Slot, Target,
};
use cellbench_protocol::Micros;

use crate::Session;
use crate::drivers::driver::{Connected, Driver};
use crate::drivers::feed::Feed;

pub(super) const CAPACITY_AH: f64 = 3.0;
pub(super) const OHMS: f64 = 0.05;
const EMPTY_V: f64 = 3.0;
const FULL_V: f64 = 4.2;

/// What is really so.
pub(super) struct Truth {
    pub(super) soc: f64,
    pub(super) amps: f64,
    pub(super) highest_v: f64,
    pub(super) watt_hours: f64,
    /// What the instrument multiplies its current by: 1 while it is sound.
    pub(super) gain: f64,
    pub(super) is_holder_empty: bool,
}

impl Truth {
    fn rested_v(&self) -> f64 {
        if self.is_holder_empty { 0.0 } else { EMPTY_V + (FULL_V - EMPTY_V) * self.soc }
    }
}

struct Instrument {
    capabilities: Capabilities,
    truth: Arc<Mutex<Truth>>,
    set_point: SetPoint,
    seconds: u64,
}

/// A load of 5 A with only a constant-current mode, and no probe.
pub(super) fn plain_load() -> Capabilities {
    let mut capabilities = Capabilities::default();
    capabilities.name = "load".into();
    capabilities.load = Some(AdjustablePath::new(5.0, Modes::default()));
    capabilities.voltage_step_v = 0.001;
    capabilities.current_step_a = 0.01;
    capabilities
}

/// The same with a CC/CV charger and a probe.
pub(super) fn cycler() -> Capabilities {
    let mut capabilities = plain_load();
    capabilities.charger =
        Some(AdjustablePath::new(5.0, Modes { voltage: true, ..Modes::default() }));
    capabilities.probes.cell = true;
    capabilities
}

pub(super) fn connect(capabilities: Capabilities, soc: f64) -> (Session, Arc<Mutex<Truth>>) {
    let truth = Truth {
        soc,
        amps: 0.0,
        highest_v: 0.0,
        watt_hours: 0.0,
        gain: 1.0,
        is_holder_empty: false,
    };
    let truth = Arc::new(Mutex::new(truth));
    let slots = vec![Slot::of_instrument(capabilities.clone(), 1)];
    let instrument = Instrument {
        capabilities,
        truth: Arc::clone(&truth),
        set_point: SetPoint::OFF,
        seconds: 0,
    };
    let connected = Connected { driver: Box::new(instrument), slots, restart: None };
    (Session::open(connected, "the test").unwrap(), truth)
}

impl Instrument {
    fn amps(&self, rested_v: f64) -> f64 {
        let SetPoint { target, direction, most_a, bound_v, .. } = self.set_point;
        let wanted_a = match target {
            Target::Off => return 0.0,
            Target::Current(amps) => amps,
            Target::Voltage(_) if direction == Direction::Charge => most_a,
            other => panic!("it has no mode for {other:?}"),
        };
        match direction {
            Direction::Discharge => -wanted_a,
            Direction::Charge => wanted_a.min((bound_v - rested_v) / OHMS).max(0.0),
        }
    }
}

impl Driver for Instrument {
    fn poll(&mut self, feeds: &mut [&mut Feed]) -> Option<Problem> {
        self.seconds += 1;
        let mut truth = self.truth.lock().unwrap();
        truth.amps = truth.gain * self.amps(truth.rested_v());
        let volts = truth.rested_v() + truth.amps * OHMS;
        truth.soc += truth.amps / 3600.0 / CAPACITY_AH;
        truth.watt_hours += truth.amps * volts / 3600.0;
        truth.highest_v = truth.highest_v.max(volts);
        let read = |value: f64, step: f64| (value / step).round() * step;
        feeds[0].push(|_, readings| {
            readings.at = Micros(self.seconds * 1_000_000);
            readings.samples = vec![Sample {
                time_s: self.seconds as f64,
                voltage_v: read(volts, self.capabilities.voltage_step_v),
                current_a: read(truth.amps, self.capabilities.current_step_a),
            }];
            readings.cell_c = self.capabilities.probes.cell.then_some(25.0);
            readings.driving = self.set_point.is_on().then_some(self.set_point.direction);
        });
        None
    }

    fn obey(&mut self, _: &Slot, demand: Option<&Demand>, _: Micros) {
        self.set_point = demand.map_or(SetPoint::OFF, |demand| demand.set_point);
    }

    fn switch_off(&mut self, _: u8) {
        self.set_point = SetPoint::OFF;
    }

    fn is_confirmed(&self, _: u8) -> bool {
        true
    }

    fn is_all_confirmed(&self) -> bool {
        true
    }

    fn now(&self) -> Duration {
        Duration::from_secs(self.seconds)
    }

    fn lost(&self) -> Option<&Problem> {
        None
    }

    fn failure(&self, _: &Feed) -> Option<Problem> {
        None
    }

    fn has_virtual_clock(&self) -> bool {
        true
    }
}
