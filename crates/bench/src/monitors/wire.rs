//! Bytes to and from the other instrument. Nothing here waits.

use std::time::Duration;

use cellbench_engine::Problem;
use cellbench_sim::Side;

use super::Parity;
use super::setup::SIMULATED;
use crate::drivers::driver::Driver;
use crate::transport::serial::Serial;

const REOPEN_INTERVAL: Duration = Duration::from_secs(1);

pub(super) enum Wire {
    /// And when to open it again if it has gone.
    Serial(Serial, Duration),
    /// Beside the simulated board.
    Simulator,
}

/// What a monitor needs of the session that it is polled from.
pub(crate) struct Host<'a> {
    pub(super) now: Duration,
    /// The instrument beside a simulated board.
    side: Option<&'a mut Side>,
}

impl<'a> Host<'a> {
    pub(crate) fn of(driver: &'a mut dyn Driver) -> Self {
        let now = driver.now();
        let side =
            driver.simulator_mut().and_then(|simulator| simulator.board.plant_mut().side_mut());
        Self { now, side }
    }
}

impl Wire {
    pub(super) fn open(port: &str, baud: u32, parity: Parity) -> Result<Self, Problem> {
        let parity = match parity {
            Parity::None => serialport::Parity::None,
            Parity::Odd => serialport::Parity::Odd,
            Parity::Even => serialport::Parity::Even,
        };
        match port.trim() {
            "" => Err(Problem::new(
                "The instrument's `port` is not given.",
                "Give its adapter's port.",
            )),
            SIMULATED => Ok(Self::Simulator),
            port => Ok(Self::Serial(
                Serial::with(port, (baud, parity, Duration::ZERO))?,
                Duration::ZERO,
            )),
        }
    }

    pub(super) fn send(&mut self, host: &mut Host<'_>, bytes: &[u8]) {
        match self {
            Self::Serial(serial, _) => serial.send(bytes),
            Self::Simulator => host.side.iter_mut().for_each(|side| side.write(bytes)),
        }
    }

    pub(super) fn receive(&mut self, host: &mut Host<'_>, into: &mut Vec<u8>) {
        match self {
            Self::Serial(serial, _) if serial.is_open() => serial.receive(into),
            Self::Serial(serial, due) if host.now >= *due => {
                *due = host.now + REOPEN_INTERVAL;
                serial.open_again();
            }
            Self::Serial(..) => {}
            Self::Simulator => host.side.iter_mut().for_each(|side| side.read(into)),
        }
    }
}
