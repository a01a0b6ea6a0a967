//! A whole board on a virtual clock: the plant, the real `device` crate and a cable.
//!
//! [`Board::step`] does what the firmware's loop does, in the same order.

use std::time::Duration;

use cellbench_device::ina::{INA226, INA228, Part};
use cellbench_device::{Device, Identity, SAMPLE_PERIOD, WATCHDOG_TIMEOUT, ntc, single};
use cellbench_protocol::{Micros, SIMULATED_SERIAL, StartCause};

use crate::{Cable, Meter, MeterState, Mishap, Pins, Plant, Scenario};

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

/// A simulated `single` board.
pub struct Board {
    plant: Plant,
    cable: Cable,
    core: Core,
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
                let device =
                    Device::new(&single::BOARD, Identity { serial: self.serial, started_by });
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

        let signals = self.plant.signals();
        if signals.state == MeterState::Working {
            let (part, bus_step_v, shunt_step_v, most): (&Part, _, _, _) = match self.meter {
                Meter::Ina228 => (&INA228, 195.3125e-6, 312.5e-9, 524_287.0),
                Meter::Ina226 => (&INA226, 1.25e-3, 2.5e-6, 32_767.0),
            };
            let count =
                |steps: f64| (steps + 0.5f64.copysign(steps)).clamp(-most - 1.0, most) as i32;
            let current =
                part.current(count(signals.shunt_v / shunt_step_v), single::SHUNT_MILLIOHMS);
            device.observe(now, single::VOLTAGE, part.voltage(count(signals.bus_v / bus_step_v)));
            device.observe(now, single::CURRENT, current);
            device.set_sensor(Some(part));
        }
        let turn = (now.0 / 1000 - 1) as usize % single::TICKS_PER_ADC_READ;
        if let Some((channel, convert)) = single::ADC_INPUTS.get(turn) {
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

        let duty = |output| {
            f64::from(device.level(output).counts(single::PWM_STEPS)) / f64::from(single::PWM_STEPS)
        };
        self.pins = Pins {
            master: device.level(single::MASTER).is_on(),
            sink: device.level(single::SINK).is_on(),
            sink_duty: duty(single::SINK_LEVEL),
            charge: device.level(single::CHARGE).is_on(),
            charge_duty: duty(single::CHARGE_LEVEL),
            fan: device.level(single::FAN).is_on(),
        };
        if device.wants_bootloader() {
            self.core = Core::Gone;
        }
    }
}
