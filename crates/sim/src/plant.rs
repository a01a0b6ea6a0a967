//! The physics between a board's pins and its sensors' inputs.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::time::Duration;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::cell::Cell;
use crate::circuit::{Circuit, Source};
use crate::fault::{Fault, Kind};
use crate::sensors::Sensors;
use crate::truth::TruthLog;
use crate::{Extremes, MeterState, Pins, Scenario, Signals, TrueState};

/// How often the cell's slow parts are brought up to date.
const RESCALE_US: u64 = 100_000;

/// A fault that befalls the processor or its cable, for whoever runs those to carry out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Mishap {
    /// Bytes are lost both ways for this many seconds.
    LinkDrop(f64),
    /// From now on this share of the bytes is damaged.
    LinkNoise(f64),
    /// Cable and power are gone, for this many seconds or for good.
    Unplug(Option<f64>),
    /// The processor restarts.
    Reset,
    /// The processor stops, with its pins and PWM as they are.
    Hang,
    /// The firmware hits a hard fault.
    Crash,
}

/// A `single` board's analogue side with its cell.
pub struct Plant {
    cell: Option<Cell>,
    in_holder: bool,
    tap_open: bool,
    circuit: Circuit,
    sensors: Sensors,
    ambient_c: f64,
    faults: VecDeque<Fault>,
    mishaps: VecDeque<Mishap>,
    random: Xoshiro256PlusPlus,
    step_us: u64,
    step_s: f64,
    time_us: u64,
    rescale_us: u64,
    pins: Pins,
    /// On the sense wires, and into the + contact.
    terminal_v: f64,
    terminal_a: f64,
    extremes: Extremes,
    log: Option<TruthLog>,
}

impl Plant {
    /// The scenario at time zero, to be advanced by `step`: 1 µs to 1 ms.
    pub fn new(scenario: &Scenario, step: Duration) -> Self {
        let step_us = step.as_micros().clamp(1, 1000) as u64;
        let (step_s, ambient_c) = (step_us as f64 / 1e6, scenario.ambient_c);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(scenario.seed);
        let cell = scenario.cell.clone().map(|spec| Cell::new(spec, ambient_c, step_s));
        let cell_c = cell.as_ref().map_or(ambient_c, |cell| cell.temperature_c);
        Self {
            in_holder: cell.is_some(),
            terminal_v: cell.as_ref().map_or(0.0, |cell| cell.voltage_v * cell.polarity()),
            cell,
            tap_open: false,
            circuit: Circuit::new(&scenario.hardware, ambient_c, step_s, &mut random),
            sensors: Sensors::new(&scenario.hardware, [cell_c, ambient_c], &mut random),
            ambient_c,
            faults: scenario.faults.iter().copied().collect(),
            mishaps: VecDeque::new(),
            random,
            step_us,
            step_s,
            time_us: 0,
            rescale_us: RESCALE_US,
            pins: Pins::default(),
            terminal_a: 0.0,
            extremes: Extremes::default(),
            log: None,
        }
    }

    /// Writes the true state to `out` from now on, as `--truth` does.
    pub fn record_truth(&mut self, out: Box<dyn Write + Send>) {
        self.log = Some(TruthLog::new(out));
        self.log_truth();
    }

    /// Flushes the true state, and reports any error in writing it.
    pub fn flush_truth(&mut self) -> io::Result<()> {
        self.log.as_mut().map_or(Ok(()), TruthLog::flush)
    }

    /// Advances one step with these levels on the pins.
    pub fn step(&mut self, pins: &Pins) {
        let started_s = self.time_s();
        while let Some(fault) = self.faults.pop_front_if(|fault| fault.at_s <= started_s) {
            self.inject(&fault);
        }
        self.time_us += self.step_us;
        self.pins = *pins;

        let held = self.cell.as_ref().filter(|_| self.in_holder);
        let source =
            held.map(|cell| Source { emf_v: cell.emf_v() * cell.polarity(), ohms: cell.r0_ohm() });
        self.terminal_a = self.circuit.step(pins, source, self.ambient_c, &mut self.random);
        self.terminal_v = self.circuit.open_voltage(if self.tap_open { &Pins::OFF } else { pins });
        let mut touched_c = self.ambient_c;
        if let Some(cell) = &mut self.cell {
            cell.step(
                self.terminal_a * cell.polarity(),
                self.ambient_c,
                pins.fan && self.in_holder,
            );
            if self.time_us >= self.rescale_us {
                self.rescale_us += RESCALE_US;
                cell.update(RESCALE_US as f64 / 1e6);
            }
            if self.in_holder {
                touched_c = cell.temperature_c;
                if !self.tap_open {
                    self.terminal_v = cell.voltage_v * cell.polarity();
                }
            }
        }
        self.sensors.follow([touched_c, self.circuit.heatsink_c], self.step_s);

        let time_s = started_s + self.step_s;
        if let Some(state) = self.truth() {
            self.extremes.add(time_s, self.step_s, &state);
        }
        if *pins != Pins::OFF {
            self.extremes.last_energised_s = Some(time_s);
        }
        self.log_truth();
    }

    fn log_truth(&mut self) {
        if let (Some(state), Some(log)) = (self.truth(), &mut self.log) {
            log.offer(self.time_us, &state, self.pins.fan);
        }
    }

    fn inject(&mut self, fault: &Fault) {
        let value = fault.value.unwrap_or_default();
        match (fault.kind, &mut self.cell) {
            (Kind::InternalHeating, Some(cell)) => cell.heating_w = value,
            (Kind::SelfDischarge, Some(cell)) => cell.self_discharge_a = value,
            (Kind::CellShorted, Some(cell)) => cell.shorted = true,
            // Nothing on this board senses humidity or suffers from it.
            (
                Kind::InternalHeating | Kind::SelfDischarge | Kind::CellShorted | Kind::Humidity,
                _,
            ) => {}
            (Kind::Ambient, _) => self.ambient_c = value,
            (Kind::LinkDrop, _) => self.mishaps.push_back(Mishap::LinkDrop(value)),
            (Kind::LinkNoise, _) => self.mishaps.push_back(Mishap::LinkNoise(value)),
            (Kind::Unplug, _) => self.mishaps.push_back(Mishap::Unplug(fault.value)),
            (Kind::DeviceReset, _) => self.mishaps.push_back(Mishap::Reset),
            (Kind::CoreHang, _) => self.mishaps.push_back(Mishap::Hang),
            (Kind::FirmwareCrash, _) => self.mishaps.push_back(Mishap::Crash),
            (Kind::ProbeOpen, _) => self.sensors.probe_open = true,
            (Kind::ProbeJump, _) => self.sensors.probe_jumps = true,
            (Kind::CellRemoved, _) => self.in_holder = false,
            (Kind::TapOpen, _) => self.tap_open = true,
            (Kind::SwitchStuckOn, _) => self.circuit.sink_stuck = true,
            (Kind::MasterStuckOn, _) => self.circuit.master_stuck = true,
            (Kind::SinkLeak, _) => self.circuit.leak_a = value,
            (Kind::FuseBlown, _) => self.circuit.fuse_blown = true,
            (Kind::CurrentNoise, _) => self.circuit.noise_a = value,
            (Kind::SensorLost, _) => self.sensors.state = MeterState::Lost,
            (Kind::SensorFrozen, _) => self.sensors.state = MeterState::Frozen,
            (Kind::SensorBusStuck, _) => self.sensors.state = MeterState::BusStuck,
        }
    }

    /// The next fault that has come due and is not the plant's to carry out.
    pub fn take_mishap(&mut self) -> Option<Mishap> {
        self.mishaps.pop_front()
    }

    /// The inputs of the voltage and current sensor over the last step, with new noise.
    pub fn signals(&mut self) -> Signals {
        self.sensors.signals(self.terminal_v, self.terminal_a, &mut self.random)
    }

    /// The sum of `conversions` codes from ADC input 0 (cell), 1 (heatsink) or 2 (polarity).
    pub fn adc(&mut self, input: usize, conversions: u32) -> u32 {
        self.sensors.adc(input, conversions, self.terminal_v, &mut self.random)
    }

    /// The simulated time.
    pub fn time(&self) -> Duration {
        Duration::from_micros(self.time_us)
    }

    fn time_s(&self) -> f64 {
        self.time_us as f64 / 1e6
    }

    /// What was on the pins in the last step.
    pub fn pins(&self) -> Pins {
        self.pins
    }

    /// The cell's real state, if the scenario has one.
    pub fn truth(&self) -> Option<TrueState> {
        let Cell { voltage_v, current_a, temperature_c, soc, .. } = *self.cell.as_ref()?;
        Some(TrueState { voltage_v, current_a, temperature_c, soc })
    }

    /// What this board's sensor makes of one true volt and one true ampere, apart from its offset.
    pub fn sensor_gains(&self) -> [f64; 2] {
        self.sensors.gains()
    }

    /// The worst and the sum of every step so far.
    pub fn extremes(&self) -> Extremes {
        self.extremes
    }

    /// The cell's real resistance `after_s` into a step of current, in closed form.
    pub fn true_resistance(&self, after_s: f64) -> Option<f64> {
        self.cell.as_ref().map(|cell| cell.resistance_after(after_s))
    }
}
