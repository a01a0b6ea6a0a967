//! The `quad` board: four slots, each with a sink and a fast charge stage. See `docs/hardware/quad.md`.
//!
//! A slot's outputs and its first five channels are those of [`crate::boards::single`], less the fan.

use cellbench_protocol::{ChannelRole, Micro, Millis, PwmStage};

use super::description::{Board, OutputSpec, VOLTAGE_SPEC, aged, fast, probe, range, slow};
use super::single;
use super::single::{CELL_PROBE, FAN, HEATSINK_PROBE, REVERSE, REVERSE_SPEC, STAGE};
use crate::chips::ads::MICROVOLTS_PER_COUNT;
use crate::chips::ntc::temperature;
use crate::chips::{ads, ntc};

/// The channel of the humidity sensor.
pub const HUMIDITY: usize = 5;
/// 125 MHz / 2 / 62,500 is 1 kHz.
pub const CHARGE_PWM_STEPS: u16 = 62_500;
/// The ADS1115 on each bus: the channel that its input `n` has in slot `n`, and its conversion.
pub const SCANNERS: [(usize, ads::Conversion); 2] = [
    (CELL_PROBE, ntc::on_reference),
    (REVERSE, |count| single::reverse_voltage(i32::from(count) * MICROVOLTS_PER_COUNT / 1000)),
];

/// Two INAs and an ADS1115 take 1.2 ms of a 400 kHz bus, so there are two buses and this tick.
const PERIOD: Millis = Millis(2);

/// Two poles of 4 ms take the 1 kHz ripple down to 0.1 % of the span, and settle as closely in 36 ms.
const CHARGER: PwmStage = PwmStage {
    steps: CHARGE_PWM_STEPS,
    span: Micro::milli(5600),
    dead_band: Micro::milli(20),
    rated: Micro::milli(5000),
    on_milliohms: 200,
    settling: Millis(36),
    fast: true,
};

static OUTPUTS: [OutputSpec; 6] = single::outputs(STAGE, CHARGER);

/// The board.
pub static BOARD: Board = Board {
    name: "quad",
    period: PERIOD,
    batch: Millis(10),
    pack: None,
    slots: 4,
    // 81 mV at the 5.4 A ceiling, inside the INA226's 81.92 mV.
    shunt_milliohms: 15,
    adc: &[(HEATSINK_PROBE, temperature)],
    tap: None,
    inputs: &[],
    channels: &[
        aged(VOLTAGE_SPEC, 2 * PERIOD.0),
        aged(
            fast(ChannelRole::Current, range(-12_000, 12_000), range(-3300, 5400), 3500),
            2 * PERIOD.0,
        ),
        probe(ChannelRole::CellTemperature, 60),
        probe(ChannelRole::BoardTemperature, 70),
        REVERSE_SPEC,
        // Damp air is the host's to wait out. The board only insists that it is being measured.
        aged(slow(ChannelRole::Humidity, range(0, 100_000), range(0, 100_000)), 500),
    ],
    outputs: OUTPUTS.split_at(FAN).0,
};
