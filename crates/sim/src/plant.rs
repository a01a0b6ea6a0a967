//! The physics between a board's pins and its sensors' inputs.

use std::collections::VecDeque;
use std::io;
use std::io::Write;
use std::time::Duration;

use cellbench_engine::Problem;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::bay::{Bay, Moment};
use crate::boards::circuit::Sink;
use crate::cell::Cell;
use crate::hands::Hands;
use crate::instruments::bms::Bms;
use crate::instruments::inputs::Measured;
use crate::instruments::maq20::Maq20;
use crate::instruments::port::Instrument;
use crate::scenario::fault::{Fault, Kind};
use crate::sensors::{Hygrometer, PACK_PROBES, Scanner, polarity_v};
use crate::truth::TruthLog;
use crate::{
    BalancerPins, BoardKind, Extremes, Mishap, Pins, Scenario, Side, Signals, Trouble, TrueState,
};

/// How often the slow parts are brought up to date.
const RESCALE_US: u64 = 100_000;
/// Between two cells that lie side by side in their slots, and from the heatsink to each.
const NEIGHBOUR_W_PER_K: f64 = 0.015;
const HEATSINK_W_PER_K: f64 = 0.004;

/// A board's analogue side with its cells. What names no slot is of the first.
pub struct Plant {
    kind: BoardKind,
    bays: Vec<Bay>,
    /// The heatsink or resistor bank, and the charge stage.
    parts: [Sink; 2],
    board_heating_w: f64,
    ambient_c: f64,
    humidity_percent: f64,
    hygrometer: Hygrometer,
    scanners: [Scanner; 2],
    side: Option<Side>,
    hands: Option<Hands>,
    days_later: f64,
    faults: VecDeque<Fault>,
    mishaps: VecDeque<Mishap>,
    random: Xoshiro256PlusPlus,
    step_us: u64,
    time_us: u64,
    /// The same two, in the forms that every step needs.
    step_s: f64,
    time: Duration,

    rescale_us: u64,
    log: Option<TruthLog>,
}

impl Plant {
    /// The scenario at time zero, to be advanced by `step`: 1 µs to 10 ms.
    pub fn new(scenario: &Scenario, step: Duration) -> Self {
        let step_us = step.as_micros().clamp(1, 10_000) as u64;
        let step_s = step_us as f64 / 1e6;
        let ambient_c = scenario.ambient_c;
        let kind = scenario.board;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(scenario.seed);
        let slots = kind.description().slots;
        let mut hands = Hands::of(scenario, slots);
        let cells = match &mut hands {
            Some(hands) => (0..slots).filter_map(|slot| hands.fetch(slot)).collect(),
            None => scenario.cells.clone(),
        };
        let mut cells = cells.chunks(kind.cells_in_slot());
        let bay = |_| Bay::new(scenario, cells.next().unwrap_or_default(), step_s, &mut random);
        let bays = (0..slots).map(bay).collect();
        // Joules a kelvin, and watts a kelvin in still air and with the fan.
        let (j_per_k, w_per_k) = match kind {
            BoardKind::Single => (40.0, [0.2, 0.6]),
            BoardKind::Disposal(_) => (60.0, [0.15, 0.5]),
            BoardKind::Quad => (450.0, [1.0; 2]),
            BoardKind::Pack => (120.0, [0.45; 2]),
            BoardKind::Flyback(_) => (60.0, [0.35; 2]),
        };
        let stage = if kind == BoardKind::Pack { (60.0, [0.25; 2]) } else { (15.0, [0.06, 0.15]) };
        let instrument = match kind {
            BoardKind::Flyback(modules) => Some(Instrument::Bms(Bms::new(modules, !scenario.seed))),
            _ => scenario
                .maq20
                .map(|spec| Instrument::Maq20(Box::new(Maq20::new(spec, !scenario.seed)))),
        };
        // Their own stream, so that a board without them draws the same errors and noise.
        let mut other = Xoshiro256PlusPlus::seed_from_u64(scenario.seed.rotate_left(32));
        Self {
            kind,
            bays,
            parts: [
                Sink::new(ambient_c, step_s, j_per_k, w_per_k),
                Sink::new(ambient_c, step_s, stage.0, stage.1),
            ],
            side: instrument.map(Side::new),
            hands,
            days_later: scenario.days_later,
            board_heating_w: 0.0,
            ambient_c,
            humidity_percent: scenario.humidity_percent,
            hygrometer: Hygrometer::new(scenario.humidity_percent, &mut other),
            scanners: [Scanner::new(&mut other), Scanner::new(&mut other)],
            faults: scenario.faults.iter().copied().collect(),
            mishaps: VecDeque::new(),
            random,
            step_us,
            time_us: 0,
            step_s,
            time: Duration::ZERO,
            rescale_us: RESCALE_US,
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

    /// Advances one step with these levels on each slot's pins. A slot left out has none high.
    pub fn step(&mut self, pins: &[Pins]) {
        self.step_pack(pins, &[]);
    }

    /// The same, with these on the balancers of a pack.
    pub fn step_pack(&mut self, pins: &[Pins], balancers: &[BalancerPins]) {
        let started_s = self.time_us as f64 / 1e6;
        let step_s = self.step_s;
        while let Some(fault) = self.faults.pop_front_if(|fault| fault.at_s <= started_s) {
            self.inject(&fault);
        }
        self.time_us += self.step_us;
        self.time = Duration::from_micros(self.time_us);
        let parts_c = [self.parts[0].celsius, self.parts[1].celsius];
        let relayed = self.rack().and_then(Maq20::relayed);
        let moment = Moment {
            balancers,
            relayed,
            time_s: started_s + step_s,
            step_s,
            ambient_c: self.ambient_c,
            parts_c,
        };
        let mut heat_w = [self.board_heating_w, 0.0];
        for (slot, bay) in self.bays.iter_mut().enumerate() {
            bay.step(pins.get(slot).unwrap_or(&Pins::OFF), moment, &mut self.random);
            heat_w = [0, 1].map(|part| heat_w[part] + bay.terminals.heat_w[part]);
        }
        let fan = self.pins().fan;
        for (part, heat_w) in self.parts.iter_mut().zip(heat_w) {
            part.step(heat_w, fan, self.ambient_c);
        }
        if let (Some(side), bay) = (&mut self.side, &self.bays[0]) {
            let cells_c = &|cell: usize| bay.probed_c(cell, moment.ambient_c);
            side.step(
                moment.time_s,
                &Measured { cells_v: bay.taps_v(), cells_c, amps: bay.terminals.amps },
            );
        }
        if self.time_us >= self.rescale_us {
            self.rescale_us += RESCALE_US;
            self.update(RESCALE_US as f64 / 1e6);
        }
        if self.log.is_some() {
            self.log_truth();
        }
    }

    fn rack(&self) -> Option<&Maq20> {
        if let Instrument::Maq20(rack) = &self.side.as_ref()?.instrument {
            Some(rack)
        } else {
            None
        }
    }

    fn update(&mut self, span_s: f64) {
        self.hygrometer.follow(self.humidity_percent, span_s);
        self.bays.iter_mut().flat_map(|bay| &mut bay.cells).for_each(|cell| cell.update(span_s));
        if let Some(hands) = &mut self.hands {
            let cells = self.bays.iter_mut().flat_map(|bay| &mut bay.cells);
            for (slot, cell) in cells.enumerate() {
                hands.update(slot, cell, span_s, |spec| {
                    Cell::new(spec, self.ambient_c, self.step_s)
                });
            }
        }
        if self.kind != BoardKind::Quad {
            return;
        }
        let in_slot = |bay: &Bay| {
            bay.cells.first().filter(|cell| !cell.removed).map(|cell| cell.temperature_c)
        };
        let all_c: Vec<Option<f64>> = self.bays.iter().map(in_slot).collect();
        let board_w = HEATSINK_W_PER_K * (self.parts[0].celsius - self.ambient_c);
        for (slot, bay) in self.bays.iter_mut().enumerate() {
            let beside =
                [slot.wrapping_sub(1), slot + 1].into_iter().filter_map(|slot| *all_c.get(slot)?);
            let heat_w = |own_c| {
                beside.map(|other_c| NEIGHBOUR_W_PER_K * (other_c - own_c)).sum::<f64>() + board_w
            };
            if let Some(cell) = bay.cells.first_mut() {
                cell.neighbours_w = all_c[slot].map_or(0.0, heat_w);
            }
        }
    }

    fn log_truth(&mut self) {
        if let Some(log) = &mut self.log {
            log.offer(
                self.time_us,
                self.bays.iter().flat_map(Bay::truths),
                self.bays[0].pins().fan,
            );
        }
    }

    fn inject(&mut self, fault: &Fault) {
        let value = fault.value.unwrap_or_default();

        match fault.kind {
            Kind::Ambient => self.ambient_c = value,
            Kind::Humidity => self.humidity_percent = value,
            Kind::HumiditySensorLost => self.hygrometer.lost = true,
            Kind::BoardHeating => self.board_heating_w = value,
            Kind::BoardProbeOpen => self.bays[0].sensors.break_probe(1, true),
            Kind::SourceSilent
            | Kind::SourceGarbled
            | Kind::SourceException
            | Kind::SourceOverload
            | Kind::RelayStuck => {
                self.side.iter_mut().for_each(|side| side.inject(fault));
            }
            Kind::LinkDrop
            | Kind::LinkDropToBoard
            | Kind::LinkDropToHost
            | Kind::LinkNoise
            | Kind::Unplug => self.mishaps.extend(fault.of_link()),
            Kind::DeviceReset => self.mishaps.push_back(Mishap::Reset),
            Kind::CoreHang => self.mishaps.push_back(Mishap::Hang),
            Kind::FirmwareCrash => self.mishaps.push_back(Mishap::Crash),
            _ => {
                let cell = fault.cell.unwrap_or(1) - 1;
                let in_slot = self.kind.cells_in_slot();
                self.bays[cell / in_slot].inject(fault, cell % in_slot);
            }
        }
    }

    /// Brings trouble on a slot, from 0, at the next step. In a pack it befalls the lowest cell.
    pub fn cause(&mut self, trouble: Trouble, slot: usize) -> Result<(), Problem> {
        let slot = slot.min(self.bays.len() - 1);
        let cell = slot * self.kind.cells_in_slot() + 1;
        self.faults.push_front(trouble.fault(cell, !self.bays[slot].cells.is_empty())?);
        Ok(())
    }

    /// Says whether the cell in a slot, from 0, is done with. If it is from a box, it is soon changed
    /// for the next.
    pub fn set_done(&mut self, slot: usize, is_done: bool) {
        self.hands.iter_mut().for_each(|hands| hands.set_done(slot, is_done));
    }

    /// The place in the scenario's box, from 0, of the cell that is in a slot or on its way there.
    pub fn place_in_box(&self, slot: usize) -> Option<usize> {
        self.hands.as_ref()?.place_in(slot)
    }

    /// How far the scenario's calendar is ahead of the real one.
    pub fn days_later(&self) -> f64 {
        self.days_later
    }

    /// The next fault that has come due and is not the plant's to carry out.
    #[inline]
    pub fn take_mishap(&mut self) -> Option<Mishap> {
        self.mishaps.pop_front()
    }

    /// The inputs of a slot's voltage and current sensor over the last step, with new noise.
    /// Slots count from 0.
    #[inline]
    pub fn signals(&mut self, slot: usize) -> Signals {
        let bay = &self.bays[slot];
        bay.sensors.signals(&bay.terminals, &mut self.random)
    }

    /// The same for the sensor of one cell in a pack. One past the last module is the bus's.
    pub fn cell_signals(&mut self, cell: usize) -> Signals {
        // The balance plug goes to a MAQ20 if there is one.
        let plugged = self.rack().is_none();
        self.bays[0].cell_signals(cell, plugged, &mut self.random)
    }

    /// The instrument on the second port, if there is one.
    pub fn side(&self) -> Option<&Side> {
        self.side.as_ref()
    }

    /// The same, to talk to it.
    pub fn side_mut(&mut self) -> Option<&mut Side> {
        self.side.as_mut()
    }

    /// Draws a current from a cell as heat, as a bleed would that no board here has.
    pub fn bleed(&mut self, cell: usize, amps: f64) {
        self.bays[0].cells.iter_mut().skip(cell).take(1).for_each(|cell| cell.bled_a = amps);
    }

    /// Puts charge into each cell of a slot in no time, as an earlier simulator had done. `ah`
    /// gives it for each cell, from 0 at the bottom.
    pub fn carry_over(&mut self, slot: usize, ah: impl Fn(usize) -> f64) {
        let cells = self.bays.get_mut(slot).into_iter().flat_map(|bay| &mut bay.cells);
        cells.enumerate().for_each(|(index, cell)| cell.add_charge(ah(index)));
    }

    /// The bus pin of the tap's sensor, with new noise.
    pub fn tap_v(&mut self) -> f64 {
        self.bays[0].sensors.tap_v(self.bays[0].terminals.tap_v, &mut self.random)
    }

    /// The sum of `conversions` codes from one of the chip's three ADC inputs.
    pub fn adc(&mut self, input: usize, conversions: u32) -> u32 {
        let Bay { sensors, terminals, .. } = &self.bays[0];
        let share = match (self.kind, input) {
            (BoardKind::Single, 2) => polarity_v(terminals.volts) / 3.3,
            (BoardKind::Single | BoardKind::Disposal(_), _) => {
                sensors.probe(input, &mut self.random)
            }
            (BoardKind::Pack, 0 | 1) | (_, 0) => sensors.probe(1 + input, &mut self.random),
            _ => 0.0,
        };
        sensors.adc(share, conversions, &mut self.random)
    }

    /// An input of the first ADS1115 (probes) or the second (polarity), as it perceives it.
    pub fn scanner_v(&mut self, scanner: usize, input: usize) -> f64 {
        let (slot, probe) =
            if self.kind == BoardKind::Quad { (input, 0) } else { (0, PACK_PROBES + input) };
        let Bay { sensors, terminals, .. } = &self.bays[slot];
        let volts = match scanner {
            0 => sensors.probe(probe, &mut self.random) * Scanner::REFERENCE_V,
            _ => polarity_v(terminals.volts),
        };
        self.scanners[scanner].perceives(volts, &mut self.random)
    }

    /// What the humidity sensor perceives, unless it is lost.
    pub fn sensed_humidity(&mut self) -> Option<f64> {
        self.hygrometer.perceives(&mut self.random)
    }

    /// The air's real relative humidity.
    pub fn humidity_percent(&self) -> f64 {
        self.humidity_percent
    }

    /// The heatsink's or resistor bank's real temperature.
    pub fn board_c(&self) -> f64 {
        self.parts[0].celsius
    }

    /// The simulated time.
    #[inline]
    pub fn time(&self) -> Duration {
        self.time
    }

    /// Each slot.
    pub fn bays(&self) -> &[Bay] {
        &self.bays
    }

    /// What was on the pins in the last step.
    pub fn pins(&self) -> Pins {
        self.bays[0].pins()
    }

    /// The first cell's real state, if the scenario has one.
    pub fn truth(&self) -> Option<TrueState> {
        self.truths().next()
    }

    /// Each cell's real state, in the scenario's order.
    pub fn truths(&self) -> impl Iterator<Item = TrueState> {
        self.bays.iter().flat_map(Bay::truths)
    }

    /// What the sensor makes of one true volt and one true ampere, apart from its offset.
    pub fn sensor_gains(&self) -> [f64; 2] {
        self.bays[0].sensor_gains()
    }

    /// The worst and the sum of every step so far.
    pub fn extremes(&self) -> Extremes {
        self.bays[0].extremes()
    }

    /// The cell's real resistance `after_s` into a step of current, in closed form.
    pub fn true_resistance(&self, after_s: f64) -> Option<f64> {
        self.bays[0].true_resistance(after_s)
    }
}
