//! Bought instruments around the same cells as a board's: each speaks its real bytes, at its real
//! rate and with its quirks, and none of them notices that its host has gone.

mod battery;
mod dl24;
mod ebc;
mod kel103;
pub(crate) mod kind;
mod riden;
mod stage;

use std::collections::VecDeque;
use std::io;
use std::io::Write;
use std::time::Duration;

use battery::Battery;
use cellbench_engine::{Problem, Totals};
use kind::InstrumentKind;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use stage::{Drive, Firmware, Stage};

use crate::scenario::fault::{Fault, Kind};
use crate::truth::TruthLog;
use crate::{Cable, Extremes, Mishap, Scenario, Trouble, TrueState};

const STEP_US: u64 = 10_000;
const STEP_S: f64 = STEP_US as f64 / 1e6;
/// How often the slow parts are brought up to date.
const UPDATE_US: u64 = 100_000;
/// What a line of 9600 baud, and one of 115200, carries in a step.
const SLOW_BYTES: usize = 9;
const FAST_BYTES: usize = 110;

struct Instrument {
    kind: InstrumentKind,
    firmware: Box<dyn Firmware>,
    stage: Stage,
    cable: Cable,
    bytes_per_step: usize,
    received: Vec<u8>,
    unsent: Vec<u8>,
}

impl Instrument {
    fn new(kind: InstrumentKind, scenario: &Scenario, place: u64) -> Self {
        let model = scenario.hardware.model.filter(|_| place == 0);
        let (firmware, bytes_per_step): (Box<dyn Firmware>, _) = match kind {
            InstrumentKind::Dl24 | InstrumentKind::Px100 => {
                (Box::new(dl24::Dl24::new(kind == InstrumentKind::Dl24)), SLOW_BYTES)
            }
            InstrumentKind::Kel103 => {
                (Box::new(kel103::Kel103::new(model, scenario.seed)), FAST_BYTES)
            }
            InstrumentKind::Riden => {
                (Box::new(riden::Riden::new(model, scenario.seed)), FAST_BYTES)
            }
            _ => (Box::new(ebc::Ebc::new(kind, model)), SLOW_BYTES),
        };
        let random = Xoshiro256PlusPlus::seed_from_u64(scenario.seed.wrapping_add(place << 40));
        let mut stage = Stage::new(&scenario.hardware, random);
        // A KEL103 has sense terminals, which it uses only when told to.
        stage.is_four_wire = match kind {
            InstrumentKind::Riden => false,
            InstrumentKind::Kel103 => scenario.hardware.remote_sense.unwrap_or(false),
            _ => scenario.hardware.remote_sense.unwrap_or(true),
        };
        Self {
            kind,
            firmware,
            stage,
            cable: Cable::new(scenario),
            bytes_per_step,
            received: Vec::new(),
            unsent: Vec::new(),
        }
    }

    fn talk(&mut self, time: Duration, time_s: f64) {
        self.received.clear();
        self.cable.board_read(time, self.bytes_per_step, &mut self.received);
        self.firmware.step(&mut self.stage, time_s, &self.received, &mut self.unsent);
        if !self.unsent.is_empty() {
            // A serial line does not wait for a host that is not reading.
            let count = self.unsent.len().min(self.bytes_per_step);
            let room = self.cable.room(time);
            self.cable.board_write(time, &self.unsent[..count.min(room)]);
            self.unsent.drain(..count);
        }
    }

    fn inject(&mut self, fault: &Fault, time: Duration, [empty_v, full_v]: [f64; 2]) {
        let Self { stage, firmware, .. } = self;
        let count = fault.value.map_or(u32::MAX, |count| count as u32);
        match fault.kind {
            Kind::DeviceReset => {
                stage.drive = Drive::Off;
                stage.clear_counters();
                firmware.restart();
            }
            Kind::StartIgnored => stage.flaws.starts_to_ignore = count,
            Kind::StopIgnored => stage.flaws.stops_to_ignore = count,
            Kind::SettingsIgnored => stage.flaws.ignores_settings = true,
            Kind::WrongMode => stage.flaws.is_in_wrong_mode = true,
            Kind::ReportInReply => stage.flaws.splits_replies = true,
            Kind::SwitchStuckOn => stage.flaws.is_shorted = self.kind != InstrumentKind::Riden,
            Kind::ProbeOpen => stage.flaws.has_no_probe = true,
            Kind::PanelStop => stage.drive = Drive::Off,
            Kind::PanelStart => {
                let end_v = if self.kind == InstrumentKind::Riden { full_v } else { empty_v };
                firmware.start_by_hand(stage, fault.value.unwrap_or_default(), end_v);
            }
            // Its cable does not power it, so it runs on through an unplug.
            _ => fault.of_link().into_iter().for_each(|mishap| self.cable.suffer(time, mishap)),
        }
    }
}

/// A battery on one instrument, or on a supply and a load, on a virtual clock. Each instrument has
/// its own port, counted from 0.
pub struct InstrumentBench {
    battery: Battery,
    instruments: Vec<Instrument>,
    faults: VecDeque<Fault>,
    time_us: u64,
    were_both_on: bool,
    log: Option<TruthLog>,
}

impl InstrumentBench {
    /// The scenario's instruments, just switched on.
    pub fn new(scenario: &Scenario) -> Self {
        let instrument =
            |(&kind, place): (&InstrumentKind, u64)| Instrument::new(kind, scenario, place);
        Self {
            battery: Battery::new(scenario, STEP_S),
            instruments: scenario.instruments.iter().zip(0..).map(instrument).collect(),
            faults: scenario.faults.iter().copied().collect(),
            time_us: 0,
            were_both_on: false,
            log: None,
        }
    }

    /// What is on each port.
    pub fn kinds(&self) -> Vec<InstrumentKind> {
        self.instruments.iter().map(|instrument| instrument.kind).collect()
    }

    /// The simulated time.
    pub fn time(&self) -> Duration {
        Duration::from_micros(self.time_us)
    }

    /// Advances 10 ms.
    pub fn step(&mut self) {
        let started_s = self.time_us as f64 / 1e6;
        while let Some(fault) = self.faults.pop_front_if(|fault| fault.at_s <= started_s) {
            self.inject(&fault);
        }
        self.time_us += STEP_US;
        let time = self.time();
        let time_s = started_s + STEP_S;
        let before = self.battery.terminals();
        let mut current_a = 0.0;
        for Instrument { stage, .. } in &mut self.instruments {
            stage.regulate(&before, STEP_S);
            current_a += stage.true_a;
        }
        self.battery.step(current_a, time_s, STEP_S);
        let after = self.battery.terminals();
        let is_due = self.time_us % UPDATE_US == STEP_US;
        if is_due {
            self.battery.update(UPDATE_US as f64 / 1e6);
        }
        for instrument in &mut self.instruments {
            if is_due {
                instrument.stage.cell_c = self.battery.probed_c();
            }
            instrument.stage.measure(&after, STEP_S);
            instrument.talk(time, time_s);
        }
        match self.instruments.iter().filter(|instrument| instrument.stage.is_on()).count() {
            0 => {}
            count => {
                self.were_both_on |= count > 1;
                self.battery.extremes.last_energised_s = Some(time_s);
            }
        }
        self.log_truth();
    }

    fn inject(&mut self, fault: &Fault) {
        self.battery.inject(fault);
        let time = self.time();
        let ends_v = self.battery.usual_ends_v();
        // In a pair, a hand on a panel is on the load's unless the scenario says otherwise.
        let usual = (fault.kind == Kind::PanelStart).then_some(self.instruments.len());
        for (instrument, number) in self.instruments.iter_mut().zip(1..) {
            if fault.instrument.or(usual).is_none_or(|named| named == number) {
                instrument.inject(fault, time, ends_v);
            }
        }
    }

    /// Brings trouble on the battery, or on every instrument, at the next step.
    pub fn cause(&mut self, trouble: Trouble) -> Result<(), Problem> {
        let has_cell = self.battery.truths().next().is_some();
        self.faults.push_front(trouble.fault(1, has_cell)?);
        Ok(())
    }

    /// Does something to every cable now.
    pub fn suffer(&mut self, mishap: Mishap) {
        let time = self.time();
        self.instruments.iter_mut().for_each(|instrument| instrument.cable.suffer(time, mishap));
    }

    /// Whether the host can see a port.
    pub fn plugged(&self, port: usize) -> bool {
        self.instruments.get(port).is_some_and(|instrument| instrument.cable.plugged(self.time()))
    }

    /// The host writes to a port.
    pub fn write(&mut self, port: usize, bytes: &[u8]) {
        let time = self.time();
        if let Some(instrument) = self.instruments.get_mut(port) {
            instrument.cable.host_write(time, bytes);
        }
    }

    /// The host reads all that has arrived on a port.
    pub fn read(&mut self, port: usize, into: &mut Vec<u8>) {
        let time = self.time();
        if let Some(instrument) = self.instruments.get_mut(port) {
            instrument.cable.host_read(time, into);
        }
    }

    /// Puts charge into the battery in no time, as an earlier simulator had done.
    pub fn carry_over(&mut self, ah: f64) {
        self.battery.add_charge(ah);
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

    fn log_truth(&mut self) {
        if let Some(log) = &mut self.log {
            log.offer(self.time_us, self.battery.truths(), false);
        }
    }

    /// The whole battery's real state: the sum of its cells' voltages, its hottest cell's
    /// temperature and its emptiest cell's charge.
    pub fn truth(&self) -> TrueState {
        self.battery.whole()
    }

    /// The worst and the sum of every step so far, of the whole battery.
    pub fn extremes(&self) -> Extremes {
        self.battery.extremes
    }

    /// The real charge and energy through its leads.
    pub fn through_leads(&self) -> Totals {
        self.battery.through_leads
    }

    /// Its real resistance `after_s` into a step of current, in closed form.
    pub fn true_resistance(&self, after_s: f64) -> f64 {
        self.battery.resistance_after(after_s)
    }

    /// What each instrument's meter makes of one true volt and one true ampere.
    pub fn meter_gains(&self) -> Vec<[f64; 2]> {
        self.instruments.iter().map(|instrument| instrument.stage.gains).collect()
    }

    /// Whether any instrument is switched on.
    pub fn is_on(&self) -> bool {
        self.instruments.iter().any(|instrument| instrument.stage.is_on())
    }

    /// What has been done to it that a host must never do.
    pub fn offences(&self) -> Vec<&'static str> {
        let own = self
            .instruments
            .iter()
            .flat_map(|instrument| instrument.stage.offences.iter().copied());
        own.chain(self.were_both_on.then_some("a supply and a load on together")).collect()
    }
}
