//! The real firmware in rp2040js, in lockstep with the simulator's physics.
//! `emulator/src/pipe.mjs` describes the exchange.

pub(crate) mod rig;
pub(crate) mod setup;
pub(crate) mod wiring;

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cellbench_bench::Pty;
use cellbench_sim::{BoardKind, Cable, MeterState, Mishap, Plant, Scenario};
use setup::Setup;
use wiring::Wiring;

use crate::build::firmware;
use crate::root;

/// A change on a pin reaches the physics at the next step, so reaction times are rounded up.
const STEP: Duration = Duration::from_micros(500);
const GPIOS: usize = 30;
const SLICES: usize = 8;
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
    /// Whether the buzzer has ever sounded.
    pub(crate) buzzed: bool,
    /// The frequency of each PWM slice.
    pub(crate) pwm_hz: Vec<f64>,
    wiring: Wiring,
    child: Child,
    to_chip: ChildStdin,
    from_chip: BufReader<ChildStdout>,
}

impl Emulator {
    /// Powers the board up and runs it until USB is enumerated.
    pub(crate) fn boot(setup: &Setup, scenario: &Scenario, truth: Option<&Path>) -> Result<Self> {
        ensure!(
            !matches!(scenario.board(), BoardKind::Flyback(5..)),
            "the firmware has four converters; a stack exists only in the simulator"
        );
        let mut plant = Plant::new(scenario, STEP);
        if let Some(path) = truth {
            let file =
                File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
            plant.record_truth(Box::new(BufWriter::new(file)));
        }
        let wiring = wiring::of(scenario.board());
        let mut node = Command::new("node");
        node.arg(root().join("emulator/src/main.mjs"))
            .arg(&setup.rom)
            .arg(firmware::image(wiring.image));
        node.arg(STEP.as_micros().to_string()).stdin(Stdio::piped()).stdout(Stdio::piped());
        node.args(wiring.parts.iter().map(|(bus, address, part)| {
            format!("{bus}:{address}:{}", part.name(scenario.meter()))
        }));
        let mut child =
            node.spawn().context("cannot run `node`; the emulator needs Node.js 20 or later")?;
        let (to_chip, from_chip) =
            child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        let cable = Cable::new(scenario);
        let from_chip = BufReader::new(from_chip);
        let mut emulator = Self {
            plant,
            cable,
            status: Status::Starting,
            led: false,
            buzzed: false,
            pwm_hz: Vec::new(),
            wiring,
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
        let mut header = [0; 4 * (GPIOS + SLICES) + 3];
        self.from_chip.read_exact(&mut header).context("the emulator has stopped")?;
        let (levels, rest) = header.as_chunks::<4>();
        let mut gpio: Vec<f64> =
            levels.iter().map(|bytes| f64::from(f32::from_le_bytes(*bytes))).collect();
        self.status =
            [Status::Starting, Status::Enumerated, Status::Bootloader][usize::from(rest[0])];
        self.pwm_hz = gpio.split_off(GPIOS);
        self.led = gpio[LED] > 0.0;
        let mut bytes = vec![0; usize::from(u16::from_le_bytes([rest[1], rest[2]]))];
        self.from_chip.read_exact(&mut bytes)?;
        let now = self.now();
        self.cable.board_write(now, &bytes);

        self.plant.step_pack(&(self.wiring.pins)(&gpio), &(self.wiring.balancers)(&gpio));
        self.buzzed |= self.plant.pins().buzzer;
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
        bytes.clear();
        self.cable.board_read(now, 64, &mut bytes);
        let mut reply: Vec<u8> =
            (0..3).flat_map(|input| (self.plant.adc(input, 1) as u16).to_le_bytes()).collect();
        reply.push(if self.cable.plugged(now) { action } else { 4 });
        reply.extend((self.cable.room(now) as u16).to_le_bytes());
        reply.extend((bytes.len() as u16).to_le_bytes());
        for (.., part) in self.wiring.parts {
            let (inputs, state) = part.senses(&mut self.plant, &gpio);
            reply.extend(inputs.into_iter().flat_map(f64::to_le_bytes));
            reply.push(match state {
                MeterState::Lost => 1,
                MeterState::Frozen => 2,
                MeterState::BusStuck => 3,
                _ => 0,
            });
        }
        reply.extend(bytes);
        self.to_chip.write_all(&reply).context("the emulator has stopped")
    }

    /// Runs on a pseudo-terminal, no faster than real time, until `done` or the port is gone.
    pub(crate) fn serve(&mut self, mut pty: Pty, done: impl Fn() -> bool) -> Result<()> {
        let started = Instant::now();
        let from = self.now();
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
