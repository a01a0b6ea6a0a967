//! The `single` board: one slot with a sink and a charge source. See `docs/single.md`.

use cellbench_protocol::{ChannelRole, Micro, OutputRole, PwmStage};

use crate::board::{Board, CURRENT_SPEC, OutputSpec, VOLTAGE_SPEC, gate, probe, range, slow};
use crate::ntc::{ADC_FULL_SCALE, temperature};

/// The channel of the cell's probe.
pub const CELL_PROBE: usize = 2;
/// The channel of the heatsink's probe.
pub const HEATSINK_PROBE: usize = 3;
/// The channel of the polarity amplifier.
pub const REVERSE: usize = 4;

/// The output of the master disconnect.
pub const MASTER: usize = 0;
/// The output that enables the sink.
pub const SINK: usize = 1;
/// The output that sets the sink's current.
pub const SINK_LEVEL: usize = 2;
/// The output that enables the charge source.
pub const CHARGE: usize = 3;
/// The output that sets the charge current.
pub const CHARGE_LEVEL: usize = 4;
/// The output of the fan.
pub const FAN: usize = 5;

/// 125 MHz / 8,192 is 15.3 kHz, and one count moves the sink by 0.4 mA: fine enough for 5 ± 1 mA.
pub const PWM_STEPS: u16 = 8192;

/// The reversed cell's voltage, from the summed ADC codes of the polarity amplifier.
///
/// The amplifier gives 0.147 V − 0.47 × the terminal voltage, and stops at ground.
fn reverse_voltage(codes: u32) -> Micro {
    let pin_millivolts = (codes.min(ADC_FULL_SCALE) * 3300 / ADC_FULL_SCALE) as i32;
    Micro::milli((pin_millivolts - 147).max(0) * 100 / 47)
}

const fn stage(span_milliamps: i32, rated_milliamps: i32, on_milliohms: u16) -> Option<PwmStage> {
    Some(PwmStage {
        steps: PWM_STEPS,
        span: Micro::milli(span_milliamps),
        dead_band: Micro::milli(20),
        rated: Micro::milli(rated_milliamps),
        on_milliohms,
    })
}

const DISCHARGING: u32 = 1 << SINK | 1 << SINK_LEVEL;
const CHARGING: u32 = 1 << CHARGE | 1 << CHARGE_LEVEL;

/// The board.
pub static BOARD: Board = Board {
    name: "single",
    adc: [(CELL_PROBE, temperature), (HEATSINK_PROBE, temperature), (REVERSE, reverse_voltage)],
    tap: None,
    inputs: &[],
    channels: &[
        VOLTAGE_SPEC,
        CURRENT_SPEC,
        probe(ChannelRole::CellTemperature, 1, 60),
        probe(ChannelRole::BoardTemperature, 0, 70),
        slow(ChannelRole::ReverseVoltage, 1, range(0, 7000), range(0, 200)),
    ],
    outputs: &[
        gate("master", OutputRole::Master, 0),
        gate("sink", OutputRole::SinkGate, CHARGING),
        OutputSpec {
            pwm: stage(3300, 3000, 250),
            ..gate("sink-level", OutputRole::SinkLevel, CHARGING)
        },
        gate("charge", OutputRole::ChargeGate, DISCHARGING),
        OutputSpec {
            pwm: stage(3300, 3000, 250),
            ..gate("charge-level", OutputRole::ChargeLevel, DISCHARGING)
        },
        OutputSpec { slot: 0, ..gate("fan", OutputRole::Fan, 0) },
    ],
};
