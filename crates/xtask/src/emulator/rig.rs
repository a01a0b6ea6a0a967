//! Two ways to test the emulated firmware: a bare host in lockstep with it, which makes times
//! exact and repeatable, and the real host through a serial port.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use cellbench_bench::{Options, Pty, Session};
use cellbench_device::single;
use cellbench_engine::Profile;
use cellbench_protocol::{
    Batch, Command, Decoder, Description, Duty, Encoder, MAX_LEASE, Message, Micros, Millis,
    Request, Setting,
};
use cellbench_sim::Scenario;

use super::Emulator;
use super::setup::Setup;

/// A `single` board with a cell of this preset, and whatever else `more` says.
pub(crate) fn scenario(preset: &str, more: &str) -> Result<Scenario> {
    on_board("single", &format!("[[cell]]\npreset = '{preset}'\n{more}"))
}

pub(crate) fn on_board(board: &str, text: &str) -> Result<Scenario> {
    Ok(Scenario::parse(format!("board = '{board}'\n{text}").as_bytes())?)
}

/// Runs `host` on a session with the emulated firmware, through a pseudo-terminal.
pub(crate) fn through_port<T>(
    setup: &Setup,
    scenario: &Scenario,
    host: impl FnOnce(&mut Session) -> Result<T>,
) -> Result<(T, Emulator)> {
    let mut emulator = Emulator::boot(setup, scenario, None)?;
    let pty = Pty::open()?;
    let done = AtomicBool::new(false);
    let port = pty.path().to_owned();
    let result = std::thread::scope(|scope| {
        let board = scope.spawn(|| emulator.serve(pty, || done.load(Ordering::Relaxed)));
        let result = (|| {
            host(&mut Session::connect(
                &port,
                &Profile::built_in("nmc-18650")?,
                &Options::default(),
            )?)
        })();
        done.store(true, Ordering::Relaxed);
        board.join().map_err(|_| anyhow!("the emulator's thread panicked"))?.and(result)
    })?;
    Ok((result, emulator))
}

/// The least of a host.
pub(crate) struct Rig {
    pub(crate) emulator: Emulator,
    pub(crate) description: Option<Description>,
    /// The slot that it drives and listens to.
    pub(crate) slot: u8,
    pub(crate) batch: Option<Batch>,
    /// What it drives the balancers of a pack with.
    pub(crate) cells: Vec<Duty>,
    /// Whether it takes the board's bytes.
    pub(crate) reading: bool,
    /// When it last wrote.
    pub(crate) wrote_at: Duration,
    /// The newest sample's time, and when that was heard.
    heard: (Micros, Duration),
    encoder: Encoder,
    decoder: Decoder,
}

impl Rig {
    pub(crate) fn connect(setup: &Setup, scenario: &Scenario) -> Result<Self> {
        let mut rig = Self {
            emulator: Emulator::boot(setup, scenario, None)?,
            description: None,
            slot: 1,
            batch: None,
            cells: Vec::new(),
            reading: true,
            wrote_at: Duration::ZERO,
            heard: Default::default(),
            encoder: Encoder::default(),
            decoder: Decoder::default(),
        };
        rig.wait(Duration::from_millis(20))?;
        rig.greet()?;
        Ok(rig)
    }

    pub(crate) fn greet(&mut self) -> Result<&Description> {
        self.description = None;
        self.send(Command::Hello);
        self.wait(Duration::from_millis(50))?;
        self.description.as_ref().context("no answer to Hello")
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) {
        self.wrote_at = self.emulator.now();
        self.emulator.cable.host_write(self.wrote_at, bytes);
    }

    pub(crate) fn send(&mut self, command: Command) {
        let frame = self.encoder.encode(&Request { id: 1, slot: self.slot, command }).to_vec();
        self.write(&frame);
    }

    pub(crate) fn wait(&mut self, span: Duration) -> Result<()> {
        let end = self.emulator.now() + span;
        let mut bytes = Vec::new();
        while self.emulator.now() < end {
            self.emulator.step()?;
            bytes.clear();
            if self.reading {
                self.emulator.cable.host_read(self.emulator.now(), &mut bytes);
            }
            let mut input = bytes.as_slice();
            while let Some(frame) = self.decoder.next(&mut input) {
                match frame {
                    Ok(Message::Description(description)) => self.description = Some(description),
                    Ok(Message::Batch(batch)) if batch.slot == self.slot => {
                        let period_ms =
                            self.description.as_ref().map_or(1, |board| board.sample_period.0);
                        let last =
                            batch.start.plus(Millis(period_ms * (batch.fast.len() as u16 / 2 - 1)));
                        self.heard = (last, self.emulator.now());
                        self.batch = Some(batch);
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// Turns these gates on, on the longest lease.
    ///
    /// The basis is reckoned from the last sample heard, which no real host may do. It lets a
    /// host that has stopped reading keep the outputs on, and gives the lease its full length.
    pub(crate) fn drive(&mut self, gates: &[usize], level: Option<Setting>) {
        let basis =
            Micros(self.heard.0.0 + (self.emulator.now() - self.heard.1).as_micros() as u64);
        let settings =
            gates.iter().map(|&output| Setting::Gate(output as u8, true)).chain(level).collect();
        self.send(Command::Drive {
            basis,
            lease: MAX_LEASE,
            settings,
            cells: self.cells.iter().copied().collect(),
        });
    }

    /// Draws about 0.5 A with any fan on, renewed until `until`.
    pub(crate) fn load_until(&mut self, until: Duration) -> Result<()> {
        self.send(Command::Limit(Default::default()));
        let mut drew = false;
        while self.emulator.now() < until {
            let level = Setting::Pwm(single::SINK_LEVEL as u8, Duty::from_share(0.16));
            let has_fan =
                self.description.as_ref().is_some_and(|board| board.outputs.len() > single::FAN);
            let mut gates = vec![single::MASTER, single::SINK];
            if has_fan {
                gates.push(single::FAN);
            }
            self.drive(&gates, Some(level));
            self.wait(Duration::from_millis(50).min(until - self.emulator.now()))?;
            drew |= self.emulator.plant.truth().is_some_and(|cell| cell.current_a < -0.4);
        }
        ensure!(drew, "the load never came on");
        Ok(())
    }
}
