//! A whole board on a virtual clock: the plant, the real `device` crate and a cable.
//!
//! [`Board::step`] does what the firmware's loop does, in the same order.

use std::time::Duration;

use cellbench_device::{Device, Identity, WATCHDOG_TIMEOUT};
use cellbench_protocol::{MAX_SLOTS, SIMULATED_SERIAL, StartCause};

use crate::firmware::Firmware;
use crate::{BalancerPins, BoardKind, Cable, Meter, Mishap, Pins, Plant, Scenario, firmware};

const WATCHDOG: Duration = Duration::from_millis(WATCHDOG_TIMEOUT.0 as u64);
/// From a reset until the host can talk to the board again.
const BOOT: Duration = Duration::from_millis(300);
/// What the firmware takes from USB in a tick. A stack would have to take more.
const PACKET: usize = 64;

enum Core {
    Running(Box<Device>, Firmware),
    /// Until the watchdog fires at this time.
    Hung(Duration),
    /// Until this time.
    Booting(Duration, StartCause),
    /// In the bootloader, which has no serial port.
    Gone,
}

/// A simulated board.
pub struct Board {
    plant: Plant,
    cable: Cable,
    core: Core,
    kind: BoardKind,
    meter: Meter,
    serial: u64,
    pins: [Pins; MAX_SLOTS],
    balancers: Vec<BalancerPins>,
    packet: Vec<u8>,
    sent: u64,
}

impl Board {
    /// The scenario's board, just powered up.
    pub fn new(scenario: &Scenario) -> Self {
        Self {
            plant: Plant::new(
                scenario,
                Duration::from_millis(scenario.board.description().period.0.into()),
            ),
            cable: Cable::new(scenario),
            core: Core::Booting(Duration::ZERO, StartCause::Power),
            kind: scenario.board(),
            meter: scenario.meter(),
            serial: SIMULATED_SERIAL | scenario.seed & 0xFF_FFFF_FFFF,
            pins: [Pins::OFF; MAX_SLOTS],
            balancers: Vec::new(),
            packet: Vec::new(),
            sent: 0,
        }
    }

    /// The physics.
    #[inline]
    pub fn plant(&self) -> &Plant {
        &self.plant
    }

    /// The physics, to record its truth.
    pub fn plant_mut(&mut self) -> &mut Plant {
        &mut self.plant
    }

    /// Whether the host can see the board's port.
    pub fn plugged(&self) -> bool {
        self.cable.plugged(self.plant.time()) && !matches!(self.core, Core::Gone)
    }

    /// How many bytes it has sent.
    pub fn bytes_sent(&self) -> u64 {
        self.sent
    }

    /// The host writes.
    pub fn write(&mut self, bytes: &[u8]) {
        self.cable.host_write(self.plant.time(), bytes);
    }

    /// The host reads all that has arrived.
    #[inline]
    pub fn read(&mut self, into: &mut Vec<u8>) {
        self.cable.host_read(self.plant.time(), into);
    }

    /// Advances one sample period.
    pub fn step(&mut self) {
        self.plant.step_pack(&self.pins, &self.balancers);
        let time = self.plant.time();
        while let Some(mishap) = self.plant.take_mishap() {
            self.cable.suffer(time, mishap);
            match mishap {
                Mishap::Reset | Mishap::Unplug(_) => self.restart(time, StartCause::Power),
                Mishap::Hang => self.core = Core::Hung(time + WATCHDOG),
                Mishap::Crash => self.restart(time, StartCause::Panic),
                Mishap::LinkDrop(_)
                | Mishap::LinkDropToBoard(_)
                | Mishap::LinkDropToHost(_)
                | Mishap::LinkNoise(_) => {}
            }
        }
        match self.core {
            Core::Hung(until) if time >= until => self.restart(time, StartCause::Watchdog),
            Core::Booting(until, started_by) if time >= until && self.cable.plugged(time) => {
                self.boot(started_by)
            }
            _ => {}
        }
        self.run_firmware(time);
    }

    /// A device is some 100 kB, and is made on the stack. Were this inlined, every step would pay for
    /// probing that much stack.
    #[cold]
    #[inline(never)]
    fn boot(&mut self, started_by: StartCause) {
        let mut device =
            Device::new(self.kind.description(), Identity { serial: self.serial, started_by });
        if let BoardKind::Flyback(modules) = self.kind {
            device.set_cells(modules);
        }
        self.core = Core::Running(Box::new(device), Firmware::new(self.kind, self.meter));
    }

    fn restart(&mut self, time: Duration, cause: StartCause) {
        self.pins = [Pins::OFF; MAX_SLOTS];
        self.balancers.clear();
        self.core = Core::Booting(time + BOOT, cause);
    }

    fn run_firmware(&mut self, time: Duration) {
        self.packet.clear();
        self.cable.board_read(
            time,
            PACKET * self.kind.cells_in_slot().div_ceil(4),
            &mut self.packet,
        );
        let Core::Running(device, image) = &mut self.core else { return };
        let now = image.sense(&mut self.plant, device);
        device.tick(now);
        if !self.packet.is_empty() {
            device.receive(&self.packet);
        }
        device.transmit(|waiting| {
            let taken = waiting.len().min(self.cable.room(time));
            self.cable.board_write(time, &waiting[..taken]);
            self.sent += taken as u64;
            taken
        });

        firmware::drive(self.kind, device, &mut self.pins, &mut self.balancers);
        if device.wants_bootloader() {
            self.core = Core::Gone;
        }
    }
}
