//! The real firmware in rp2040js, in lockstep with the simulator's physics.
//! `emulator/src/pipe.mjs` describes the exchange.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cellbench_bench::Pty;
use cellbench_sim::{BoardKind, Cable, Meter, MeterState, Mishap, Pins, Plant, Scenario};

use crate::root;
use crate::setup::Setup;

/// A change on a pin reaches the physics at the next step, so reaction times are rounded up.
const STEP: Duration = Duration::from_micros(500);
const GPIOS: usize = 30;
const LED: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Starting,
    Enumerated,
    Bootloader,
}

pub(crate) struct Emulator {
    pub(crate) plant: Plant,
    pub(crate) cable: Cable,
    pub(crate) status: Status,
    pub(crate) led: bool,
    wire: fn(&[f64]) -> Pins,
    child: Child,
    to_chip: ChildStdin,
    from_chip: BufReader<ChildStdout>,
}

/// The wiring of `docs/single.md`, written out here so that it checks the firmware's pin map.
fn wire_single(gpio: &[f64]) -> Pins {
    let mut pins = Pins::OFF;
    (pins.master, pins.sink, pins.charge, pins.fan) =
        (gpio[10] > 0.0, gpio[11] > 0.0, gpio[12] > 0.0, gpio[13] > 0.0);
    (pins.sink_duty, pins.charge_duty) = (gpio[16], gpio[17]);
    pins
}

/// The wiring of `docs/disposal.md`.
fn wire_disposal(gpio: &[f64]) -> Pins {
    let bits = |pins: &[usize]| {
        pins.iter().rev().fold(0, |bits, &pin| bits << 1 | u16::from(gpio[pin] > 0.0))
    };
    let mut pins = Pins::OFF;
    (pins.branches, pins.input) =
        (bits(&[0, 1, 2, 3, 6, 7, 8, 9, 11, 12]), bits(&[18, 19, 20, 21]) as u8);
    [pins.master, pins.fan, pins.charge, pins.nickel, pins.outlet] =
        [10, 13, 14, 16, 17].map(|pin| gpio[pin] > 0.0);
    pins
}

impl Emulator {
    /// Powers the board up and runs it until USB is enumerated.
    pub(crate) fn boot(setup: &Setup, scenario: &Scenario, truth: Option<&Path>) -> Result<Self> {
        let mut plant = Plant::new(scenario, STEP);
        if let Some(path) = truth {
            let file =
                File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
            plant.record_truth(Box::new(BufWriter::new(file)));
        }
        let (uf2, wire, sensors): (_, fn(&[f64]) -> Pins, _) = match scenario.board() {
            BoardKind::Single => (&setup.single, wire_single, "1"),
            _ => (&setup.disposal, wire_disposal, "2"),
        };
        let mut node = Command::new("node");
        node.arg(root().join("emulator/src/main.mjs")).args([&setup.rom, uf2]);
        node.arg(if scenario.meter() == Meter::Ina226 { "ina226" } else { "ina228" }).arg(sensors);
        node.arg(STEP.as_micros().to_string()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child =
            node.spawn().context("cannot run `node`; the emulator needs Node.js 20 or later")?;
        let (to_chip, from_chip) =
            child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        let (cable, from_chip) = (Cable::new(scenario), BufReader::new(from_chip));
        let mut emulator = Self {
            plant,
            cable,
            status: Status::Starting,
            led: false,
            wire,
            child,
            to_chip,
            from_chip,
        };
        while emulator.status != Status::Enumerated {
            ensure!(emulator.now() < Duration::from_secs(1), "the firmware did not enumerate");
            emulator.step()?;
        }
        Ok(emulator)
    }

    pub(crate) fn now(&self) -> Duration {
        self.plant.time()
    }

    pub(crate) fn step(&mut self) -> Result<()> {
        let mut header = [0; 4 * GPIOS + 3];
        self.from_chip.read_exact(&mut header).context("the emulator has stopped")?;
        let (levels, rest) = header.as_chunks::<4>();
        let gpio: Vec<f64> =
            levels.iter().map(|bytes| f64::from(f32::from_le_bytes(*bytes))).collect();
        self.status =
            [Status::Starting, Status::Enumerated, Status::Bootloader][usize::from(rest[0])];
        self.led = gpio[LED] > 0.0;
        let mut bytes = vec![0; usize::from(u16::from_le_bytes([rest[1], rest[2]]))];
        self.from_chip.read_exact(&mut bytes)?;
        let now = self.now();
        self.cable.board_write(now, &bytes);

        self.plant.step(&(self.wire)(&gpio));
        let mut action = 0;
        while let Some(mishap) = self.plant.take_mishap() {
            self.cable.suffer(now, mishap);
            action = match mishap {
                Mishap::Reset => 1,
                Mishap::Hang => 2,
                Mishap::Crash => 3,
                _ => action,
            };
        }
        let signals = self.plant.signals();
        let state = match signals.state {
            MeterState::Lost => 1,
            MeterState::Frozen => 2,
            MeterState::BusStuck => 3,
            _ => 0,
        };
        bytes.clear();
        self.cable.board_read(now, 64, &mut bytes);
        let mut reply =
            [signals.bus_v, signals.shunt_v, self.plant.tap_v()].map(f64::to_le_bytes).concat();
        reply.extend((0..3).flat_map(|input| (self.plant.adc(input, 1) as u16).to_le_bytes()));
        reply.extend([state, if self.cable.plugged(now) { action } else { 4 }]);
        reply.extend((self.cable.room(now) as u16).to_le_bytes());
        reply.extend((bytes.len() as u16).to_le_bytes());
        reply.extend(bytes);
        self.to_chip.write_all(&reply).context("the emulator has stopped")
    }

    /// Runs on a pseudo-terminal, no faster than real time, until `done` or the port is gone.
    pub(crate) fn serve(&mut self, mut pty: Pty, done: impl Fn() -> bool) -> Result<()> {
        let (started, from) = (Instant::now(), self.now());
        while !done() && self.cable.plugged(self.now()) && self.status != Status::Bootloader {
            self.step()?;
            let now = self.now();
            let written = pty.exchange(|out| self.cable.host_read(now, out));
            self.cable.host_write(now, &written);
            self.plant.flush_truth()?;
            if let Some(ahead) = (now - from).checked_sub(started.elapsed() + 2 * STEP) {
                std::thread::sleep(ahead);
            }
        }
        Ok(())
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

pub(crate) fn serve_until_unplugged(scenario: &Scenario, truth: Option<&Path>) -> Result<()> {
    let mut emulator = Emulator::boot(&Setup::prepare()?, scenario, truth)?;
    let pty = Pty::open()?;
    println!("{}", pty.path());
    eprintln!("The firmware is running. Ctrl-C ends it.");
    emulator.serve(pty, || false)
}
