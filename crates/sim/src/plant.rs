//! The physics between a board's pins and its sensors' inputs.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::time::Duration;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::cell::Cell;
use crate::circuit::{Damage, Terminals, World};
use crate::disposal::Disposal;
use crate::fault::{Fault, Kind};
use crate::sensors::Sensors;
use crate::single::Single;
use crate::truth::TruthLog;
use crate::{BoardKind, Extremes, MeterState, Pins, Scenario, Signals, TrueState};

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

enum Circuit {
    Single(Single),
    Disposal(Disposal),
}

/// A board's analogue side with its cells.
pub struct Plant {
    cells: Vec<Cell>,
    circuit: Circuit,
    damage: Damage,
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
    terminals: Terminals,
    extremes: Extremes,
    log: Option<TruthLog>,
}

impl Plant {
    /// The scenario at time zero, to be advanced by `step`: 1 µs to 1 ms.
    pub fn new(scenario: &Scenario, step: Duration) -> Self {
        let step_us = step.as_micros().clamp(1, 1000) as u64;
        let (step_s, ambient_c) = (step_us as f64 / 1e6, scenario.ambient_c);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(scenario.seed);
        let cells: Vec<Cell> =
            scenario.cells.iter().map(|spec| Cell::new(spec.clone(), ambient_c, step_s)).collect();
        let hardware = &scenario.hardware;
        let circuit = match scenario.board {
            BoardKind::Single => {
                Circuit::Single(Single::new(hardware, ambient_c, step_s, &mut random))
            }
            BoardKind::Disposal(holder) => {
                Circuit::Disposal(Disposal::new(holder, hardware, ambient_c, step_s, &mut random))
            }
        };
        let start_c = [hottest(&cells, ambient_c), ambient_c, ambient_c];
        Self {
            sensors: Sensors::new(
                hardware,
                start_c,
                scenario.board == BoardKind::Single,
                &mut random,
            ),
            cells,
            circuit,
            damage: Damage::default(),
            ambient_c,
            faults: scenario.faults.iter().copied().collect(),
            mishaps: VecDeque::new(),
            random,
            step_us,
            step_s,
            time_us: 0,
            rescale_us: RESCALE_US,
            pins: Pins::default(),
            terminals: Terminals::default(),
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

        let Self { cells, damage, random, ambient_c, .. } = self;
        let mut world = World { pins, damage, ambient_c: *ambient_c, cells, random };
        self.terminals = match &mut self.circuit {
            Circuit::Single(circuit) => circuit.step(&mut world),
            Circuit::Disposal(circuit) => circuit.step(&mut world),
        };
        self.damage.heat_fuse(self.terminals.amps, self.step_s);
        if self.time_us >= self.rescale_us {
            self.rescale_us += RESCALE_US;
            self.cells.iter_mut().for_each(|cell| cell.update(RESCALE_US as f64 / 1e6));
        }
        let [board_c, charger_c] = self.terminals.parts_c;
        self.sensors
            .follow([hottest(&self.cells, self.ambient_c), board_c, charger_c], self.step_s);

        let time_s = started_s + self.step_s;
        for cell in &self.cells {
            self.extremes.add(time_s, self.step_s, &state_of(cell));
        }
        self.extremes.max_board_c = self.extremes.max_board_c.max(board_c);
        if (Pins { fan: false, ..*pins }).any_on() {
            self.extremes.last_energised_s = Some(time_s);
        }
        self.log_truth();
    }

    fn log_truth(&mut self) {
        if let Some(log) = &mut self.log {
            log.offer(self.time_us, self.cells.iter().map(state_of), self.pins.fan);
        }
    }

    fn inject(&mut self, fault: &Fault) {
        let (value, damage) = (fault.value.unwrap_or_default(), &mut self.damage);
        let branch = 1 << (value as usize).clamp(1, 10).saturating_sub(1);
        match (fault.kind, self.cells.get_mut(fault.cell.unwrap_or(1) - 1)) {
            (Kind::InternalHeating, Some(cell)) => cell.heating_w = value,
            (Kind::SelfDischarge, Some(cell)) => cell.self_discharge_a = value,
            (Kind::CellShorted, Some(cell)) => cell.shorted = true,
            (Kind::CellRemoved, Some(cell)) => cell.removed = true,
            // Nothing on these boards senses humidity or suffers from it.
            (
                Kind::InternalHeating
                | Kind::SelfDischarge
                | Kind::CellShorted
                | Kind::CellRemoved
                | Kind::Humidity,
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
            (Kind::TapOpen, _) => damage.tap_open = true,
            (Kind::SwitchStuckOn, _) => damage.stuck |= branch,
            (Kind::BranchDead, _) => damage.dead |= branch,
            (Kind::ChargerError, _) => damage.charger_error_v = value,
            (Kind::MasterStuckOn, _) => damage.master_stuck = true,
            (Kind::SinkLeak, _) => damage.leak_a = value,
            (Kind::FuseBlown, _) => damage.fuse_blown = true,
            (Kind::CurrentNoise, _) => damage.noise_a = value,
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
        self.sensors.signals(self.terminals.volts, self.terminals.amps, &mut self.random)
    }

    /// The bus pin of the tap's sensor, with new noise.
    pub fn tap_v(&mut self) -> f64 {
        self.sensors.tap_v(self.terminals.tap_v, &mut self.random)
    }

    /// The sum of `conversions` codes from ADC input 0 (cell), 1 (heatsink) or 2 (polarity or charger).
    pub fn adc(&mut self, input: usize, conversions: u32) -> u32 {
        self.sensors.adc(input, conversions, self.terminals.volts, &mut self.random)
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

    /// The first cell's real state, if the scenario has one.
    pub fn truth(&self) -> Option<TrueState> {
        self.truths().next()
    }

    /// Each cell's real state, from the bottom.
    pub fn truths(&self) -> impl Iterator<Item = TrueState> {
        self.cells.iter().map(state_of)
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
        self.cells.first().map(|cell| cell.resistance_after(after_s))
    }
}

fn state_of(cell: &Cell) -> TrueState {
    let Cell { voltage_v, current_a, temperature_c, soc, .. } = *cell;
    TrueState { voltage_v, current_a, temperature_c, soc }
}

/// What the battery's probe touches.
fn hottest(cells: &[Cell], ambient_c: f64) -> f64 {
    cells
        .iter()
        .filter(|cell| !cell.removed)
        .map(|cell| cell.temperature_c)
        .reduce(f64::max)
        .unwrap_or(ambient_c)
}
