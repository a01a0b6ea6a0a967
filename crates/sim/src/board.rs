//! A whole board on a virtual clock: the plant, the real `device` crate and a cable.
//!
//! [`Board::step`] does what the firmware's loop does, in the same order.

use std::time::Duration;

use cellbench_device::ina::{INA226, INA228, Part};
use cellbench_device::{
    CURRENT, Device, Identity, SAMPLE_PERIOD, SHUNT_MILLIOHMS, TAP_TURN, TURNS, VOLTAGE,
    WATCHDOG_TIMEOUT, disposal, ntc, single,
};
use cellbench_protocol::{Micros, SIMULATED_SERIAL, StartCause};

use crate::{BoardKind, Cable, Meter, MeterState, Mishap, Pins, Plant, Scenario};

const PERIOD: Duration = Duration::from_millis(SAMPLE_PERIOD.0 as u64);
const WATCHDOG: Duration = Duration::from_millis(WATCHDOG_TIMEOUT.0 as u64);
/// From a reset until the host can talk to the board again.
const BOOT: Duration = Duration::from_millis(300);
const PACKET: usize = 64;

enum Core {
    Running(Box<Device>, Micros),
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
    pins: Pins,
    packet: Vec<u8>,
}

impl Board {
    /// The scenario's board, just powered up.
    pub fn new(scenario: &Scenario) -> Self {
        Self {
            plant: Plant::new(scenario, PERIOD),
            cable: Cable::new(scenario),
            core: Core::Booting(Duration::ZERO, StartCause::Power),
            kind: scenario.board(),
            meter: scenario.meter(),
            serial: SIMULATED_SERIAL | scenario.seed & 0xFF_FFFF_FFFF,
            pins: Pins::OFF,
            packet: Vec::new(),
        }
    }

    /// The physics.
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

    /// The host writes.
    pub fn write(&mut self, bytes: &[u8]) {
        self.cable.host_write(self.plant.time(), bytes);
    }

    /// The host reads all that has arrived.
    pub fn read(&mut self, into: &mut Vec<u8>) {
        self.cable.host_read(self.plant.time(), into);
    }

    /// Advances one sample period.
    pub fn step(&mut self) {
        self.plant.step(&self.pins);
        let time = self.plant.time();
        while let Some(mishap) = self.plant.take_mishap() {
            self.cable.suffer(time, mishap);
            match mishap {
                Mishap::Reset | Mishap::Unplug(_) => self.restart(time, StartCause::Power),
                Mishap::Hang => self.core = Core::Hung(time + WATCHDOG),
                Mishap::Crash => self.restart(time, StartCause::Panic),
                Mishap::LinkDrop(_) | Mishap::LinkNoise(_) => {}
            }
        }
        match self.core {
            Core::Hung(until) if time >= until => self.restart(time, StartCause::Watchdog),
            Core::Booting(until, started_by) if time >= until && self.cable.plugged(time) => {
                let device = Device::new(
                    description(self.kind),
                    Identity { serial: self.serial, started_by },
                );
                self.core = Core::Running(Box::new(device), Micros(0));
            }
            _ => {}
        }
        self.run_firmware(time);
    }

    fn restart(&mut self, time: Duration, cause: StartCause) {
        self.pins = Pins::OFF;
        self.core = Core::Booting(time + BOOT, cause);
    }

    fn run_firmware(&mut self, time: Duration) {
        self.packet.clear();
        self.cable.board_read(time, PACKET, &mut self.packet);
        let Core::Running(device, clock) = &mut self.core else { return };
        *clock = clock.plus(SAMPLE_PERIOD);
        let now = *clock;

        let (board, turn) = (description(self.kind), (now.0 / 1000 - 1) as usize % TURNS);
        let signals = self.plant.signals();
        if signals.state == MeterState::Working {
            let (part, bus_step_v, shunt_step_v, most): (&Part, _, _, _) = match self.meter {
                Meter::Ina228 => (&INA228, 195.3125e-6, 312.5e-9, 524_287.0),
                Meter::Ina226 => (&INA226, 1.25e-3, 2.5e-6, 32_767.0),
            };
            let count =
                |steps: f64| (steps + 0.5f64.copysign(steps)).clamp(-most - 1.0, most) as i32;
            let current = part.current(count(signals.shunt_v / shunt_step_v), SHUNT_MILLIOHMS);
            device.observe(now, VOLTAGE, part.voltage(count(signals.bus_v / bus_step_v)));
            device.observe(now, CURRENT, current);
            device.set_sensor(Some(part));
            if let Some(channel) = board.tap.filter(|_| turn == TAP_TURN) {
                device.observe(now, channel, part.voltage(count(self.plant.tap_v() / bus_step_v)));
            }
        }
        if let Some((channel, convert)) = board.adc.get(turn) {
            device.observe(now, *channel, convert(self.plant.adc(turn, ntc::CONVERSIONS)));
        }
        device.tick(now);
        if !self.packet.is_empty() {
            device.receive(&self.packet);
        }
        device.transmit(|waiting| {
            let taken = waiting.len().min(self.cable.room(time));
            self.cable.board_write(time, &waiting[..taken]);
            taken
        });

        self.pins = pins(self.kind, device);
        if device.wants_bootloader() {
            self.core = Core::Gone;
        }
    }
}

fn description(kind: BoardKind) -> &'static cellbench_device::Board {
    if kind == BoardKind::Single { &single::BOARD } else { &disposal::BOARD }
}

fn pins(kind: BoardKind, device: &Device) -> Pins {
    let on = |output| device.level(output).is_on();
    let duty = |output| {
        f64::from(device.level(output).counts(single::PWM_STEPS)) / f64::from(single::PWM_STEPS)
    };
    match kind {
        BoardKind::Single => Pins {
            master: on(single::MASTER),
            sink: on(single::SINK),
            sink_duty: duty(single::SINK_LEVEL),
            charge: on(single::CHARGE),
            charge_duty: duty(single::CHARGE_LEVEL),
            fan: on(single::FAN),
            ..Pins::OFF
        },
        BoardKind::Disposal(_) => Pins {
            master: on(disposal::MASTER),
            branches: (0..disposal::BRANCHES)
                .fold(0, |bits, branch| bits | u16::from(on(disposal::BRANCH + branch)) << branch),
            charge: on(disposal::LITHIUM_CHARGER),
            nickel: on(disposal::NICKEL_CHARGER),
            outlet: on(disposal::OUTLET),
            fan: on(disposal::FAN),
            input: device.input(),
            ..Pins::OFF
        },
    }
}
