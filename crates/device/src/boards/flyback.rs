//! The `flyback` board: a converter from each of four modules to one supercapacitor. See
//! `docs/hardware/flyback.md`.

use cellbench_protocol::{Balancer, ChannelRole, Flyback, Micro, Millis, OutputRole};

use super::description::{
    Board, ChannelSpec, OutputSpec, aged, fast, gate, per_cell, probe, range, slow,
};
use crate::chips::ntc::temperature;
use crate::chips::{ads, ntc};

/// How many modules the real board has.
pub const MODULES: usize = 4;
/// The channel of the capacitor's voltage.
pub const BUS_VOLTAGE: usize = 3;
/// The channel of its current.
pub const BUS_CURRENT: usize = 4;
/// The channel of each module's voltage.
pub const CELL_VOLTAGE: usize = 5;
/// The channel of each module's probe, which is on the ADS1115, and its conversion.
pub const PROBES: (usize, ads::Conversion) = (6, ntc::on_reference);
/// The channel of each converter's current.
pub const CELL_CURRENT: usize = 7;
/// The shunt of each converter and of the capacitor.
pub const SHUNT_MILLIOHMS: i32 = 5;

/// The output of the master disconnect, between the converters and the capacitor.
pub const MASTER: usize = 0;
/// The output that shorts the precharge resistor.
pub const BYPASS: usize = 1;
/// 125 MHz / 500 is 250 kHz.
pub const PWM_STEPS: u16 = 500;

const CONVERTER: Balancer = Balancer::Flyback(Flyback {
    steps: PWM_STEPS,
    rated: Micro::milli(3000),
    milliohms: 58,
    precharge_milliohms: 1000,
    millifarads: 625,
});

/// The pack's own current and voltage are the vehicle's business, and only have to be measured.
const fn channels(period_ms: u16, pack_volts: i32, bus_amps: i32) -> [ChannelSpec; 8] {
    let age = 2 * period_ms;
    let pack = range(-100, pack_volts * 1000);
    let bus = bus_amps * 1000;
    [
        aged(fast(ChannelRole::Voltage, pack, pack, 1000), age),
        aged(
            fast(ChannelRole::Current, range(-170_000, 170_000), range(-170_000, 170_000), 6000),
            age,
        ),
        aged(probe(ChannelRole::BoardTemperature, 70), 12 * period_ms),
        aged(slow(ChannelRole::BusVoltage, range(-100, 36_000), range(-100, 4400)), age),
        aged(slow(ChannelRole::BusCurrent, range(-1_000_000, 1_000_000), range(-bus, bus)), age),
        per_cell(aged(slow(ChannelRole::CellVoltage, range(-100, 36_000), range(2400, 4300)), age)),
        per_cell(aged(probe(ChannelRole::CellTemperature, 60), 10 * period_ms)),
        // 4 A is 9 A in the winding at its peak, which saturates at 12.5 A.
        per_cell(aged(
            slow(ChannelRole::CellCurrent, range(-40_000, 40_000), range(-4000, 4000)),
            age,
        )),
    ]
}

static OUTPUTS: [OutputSpec; 2] =
    [gate("master", OutputRole::Master, 0), gate("bypass", OutputRole::Bypass, 0)];

const fn board(
    name: &'static str,
    period: u16,
    batch: u16,
    channels: &'static [ChannelSpec],
) -> Board {
    Board {
        name,
        period: Millis(period),
        batch: Millis(batch),
        pack: Some((MODULES, CONVERTER)),
        slots: 1,
        shunt_milliohms: 1,
        adc: &[(2, temperature)],
        tap: None,
        inputs: &[],
        channels,
        outputs: &OUTPUTS,
    }
}

/// The board. Three INAs and an ADS1115 take 1.6 ms of a bus.
pub static BOARD: Board = board("flyback", 5, 20, &channels(5, 36, 6));
/// The same converters for any number of modules. It exists only in the simulator.
pub static STACK: Board = board("flyback-stack", 10, 40, &channels(10, 450, 60));
