//! A pseudo-terminal, which any program opens like a real serial port.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cellbench_engine::Problem;
use cellbench_sim::{Board, InstrumentBench};
use rustix::fs::{Mode, OFlags};
use rustix::pty::OpenptFlags;
use rustix::termios::OptionalActions;
use rustix::{pty, termios};

use super::simulator::{Simulator, cannot_write_truth, instruments_aftermath};
use super::speed::Pace;
use crate::Speed;

/// An instrument's bytes cannot say that it is simulated, so its pseudo-terminal does, by a size
/// that no window has: "SIM" in ASCII.
const SIMULATED_SIZE: (u16, u16) = (0x5349, 0x4D00);

/// Opens a port for its settings only.
pub(super) fn open_beside(path: &str) -> Option<OwnedFd> {
    let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    rustix::fs::open(path, flags, Mode::empty()).ok()
}

/// Whether a simulated instrument is served on this port.
pub(crate) fn serves_simulator(path: &str) -> bool {
    let is_pseudo = std::fs::canonicalize(path).is_ok_and(|real| {
        real.starts_with("/dev/pts") || real.to_string_lossy().starts_with("/dev/ttys")
    });
    let size = is_pseudo.then(|| termios::tcgetwinsize(open_beside(path)?).ok()).flatten();
    size.is_some_and(|size| (size.ws_row, size.ws_col) == SIMULATED_SIZE)
}

/// The board's end of a pseudo-terminal. Nothing on it ever waits.
pub struct Pty {
    master: OwnedFd,
    /// Held open so that the port outlives each host.
    slave: OwnedFd,
    path: String,
    unsent: Vec<u8>,
}

impl Pty {
    /// Makes a new one, in raw mode.
    pub fn open() -> Result<Self, Problem> {
        let open = || -> io::Result<Self> {
            let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
            // A child that inherited it would keep the port alive after an unplug.
            rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC)?;
            pty::grantpt(&master)?;
            pty::unlockpt(&master)?;
            let path = pty::ptsname(&master, Vec::new())?.to_string_lossy().into_owned();
            let slave = rustix::fs::open(
                &path,
                OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
                Mode::empty(),
            )?;
            let mut settings = termios::tcgetattr(&slave)?;
            settings.make_raw();
            termios::tcsetattr(&slave, OptionalActions::Now, &settings)?;
            let (ws_row, ws_col) = SIMULATED_SIZE;
            termios::tcsetwinsize(
                &slave,
                termios::Winsize { ws_row, ws_col, ws_xpixel: 0, ws_ypixel: 0 },
            )?;
            rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
            Ok(Self { master, slave, path, unsent: Vec::new() })
        };
        open().map_err(|error| {
            Problem::new(
                format!("Cannot make a pseudo-terminal: {error}."),
                "Check that /dev/pts is mounted.",
            )
        })
    }

    /// The port's path.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Returns what the host has written, and sends what `produce` adds. While the host is not
    /// reading, `produce` is not called, so that the board feels the back-pressure.
    pub fn exchange(&mut self, produce: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
        if self.unsent.is_empty() {
            produce(&mut self.unsent);
        }
        if !self.unsent.is_empty() {
            let sent = rustix::io::write(&self.master, &self.unsent).unwrap_or(0);
            self.unsent.drain(..sent);
        }
        let mut buffer = [0; 256];
        let count = rustix::io::read(&self.master, &mut buffer).unwrap_or(0);
        if count > 0 {
            // A real port loses its exclusive flag when a killed host's handle closes; this one
            // would keep it. The host's file lock still keeps a second host out.
            termios::ioctl_tiocnxcl(&self.slave).ok();
        }
        buffer[..count].to_vec()
    }
}

/// Serves a board in real time until `stop` is set or the scenario unplugs it, and on `side_pty`
/// the instrument beside it.
pub fn serve(
    mut board: Board,
    mut pty: Pty,
    mut side_pty: Option<Pty>,
    stop: &AtomicBool,
) -> Result<(), Problem> {
    let mut pace = Pace::new(Speed::Times(1.0), Duration::ZERO);
    while !stop.load(Ordering::Relaxed) && board.plugged() {
        board.step();
        let written = pty.exchange(|out| board.read(out));
        board.write(&written);
        if let Some((pty, side)) = side_pty.as_mut().zip(board.plant_mut().side_mut()) {
            let written = pty.exchange(|out| side.read(out));
            side.write(&written);
        }
        // So that a test can watch the file, and a kill loses none of it.
        board.plant_mut().flush_truth().map_err(|error| cannot_write_truth(&error))?;
        pace.wait_for(board.plant().time());
    }
    drop(pty);
    Simulator::new(board, Speed::Max).aftermath()
}

/// Serves bought instruments in real time until `stop` is set, each on its own pseudo-terminal. One
/// that the scenario unplugs falls silent, and runs on.
pub fn serve_instruments(
    mut bench: InstrumentBench,
    mut ptys: Vec<Pty>,
    stop: &AtomicBool,
) -> Result<(), Problem> {
    let mut pace = Pace::new(Speed::Times(1.0), Duration::ZERO);
    while !stop.load(Ordering::Relaxed) {
        bench.step();
        for (port, pty) in ptys.iter_mut().enumerate() {
            let written = pty.exchange(|out| bench.read(port, out));
            bench.write(port, &written);
        }
        bench.flush_truth().map_err(|error| cannot_write_truth(&error))?;
        pace.wait_for(bench.time());
    }
    drop(ptys);
    instruments_aftermath(&mut bench)
}
