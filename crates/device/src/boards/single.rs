//! The `single` board: one slot with a sink and a charge source. See `docs/hardware/single.md`.

use cellbench_protocol::{ChannelRole, Micro, Millis, OutputRole, PwmStage};

use super::description::{
    Board, CURRENT_SPEC, ChannelSpec, OutputSpec, SHUNT_MILLIOHMS, VOLTAGE_SPEC, gate, probe,
    range, slow,
};
use crate::chips::ntc::{ADC_FULL_SCALE, temperature};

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

/// The reversed cell's voltage, from the output of the polarity amplifier.
///
/// The amplifier gives 0.147 V − 0.47 × the terminal voltage, and stops at ground.
pub(crate) fn reverse_voltage(pin_millivolts: i32) -> Micro {
    Micro::milli((pin_millivolts - 147).max(0) * 100 / 47)
}

fn polarity(codes: u32) -> Micro {
    reverse_voltage((codes.min(ADC_FULL_SCALE) * 3300 / ADC_FULL_SCALE) as i32)
}

/// The sink and the charge source are alike.
pub(crate) const STAGE: PwmStage = PwmStage {
    steps: PWM_STEPS,
    span: Micro::milli(3300),
    dead_band: Micro::milli(20),
    rated: Micro::milli(3000),
    on_milliohms: 250,
    settling: Millis(8),
    fast: false,
};

/// The outputs of a slot with these two stages, and a fan.
pub(crate) const fn outputs(sink: PwmStage, source: PwmStage) -> [OutputSpec; 6] {
    const DISCHARGING: u32 = 1 << SINK | 1 << SINK_LEVEL;
    const CHARGING: u32 = 1 << CHARGE | 1 << CHARGE_LEVEL;
    [
        gate("master", OutputRole::Master, 0),
        gate("sink", OutputRole::SinkGate, CHARGING),
        OutputSpec { pwm: Some(sink), ..gate("sink-level", OutputRole::SinkLevel, CHARGING) },
        gate("charge", OutputRole::ChargeGate, DISCHARGING),
        OutputSpec {
            pwm: Some(source),
            ..gate("charge-level", OutputRole::ChargeLevel, DISCHARGING)
        },
        gate("fan", OutputRole::Fan, 0),
    ]
}

pub(crate) const REVERSE_SPEC: ChannelSpec =
    slow(ChannelRole::ReverseVoltage, range(0, 7000), range(0, 200));

/// The board.
pub static BOARD: Board = Board {
    name: "single",
    period: Millis(1),
    batch: Millis(10),
    pack: None,
    slots: 1,
    shunt_milliohms: SHUNT_MILLIOHMS,
    adc: &[(CELL_PROBE, temperature), (HEATSINK_PROBE, temperature), (REVERSE, polarity)],
    tap: None,
    inputs: &[],
    channels: &[
        VOLTAGE_SPEC,
        CURRENT_SPEC,
        probe(ChannelRole::CellTemperature, 60),
        probe(ChannelRole::BoardTemperature, 70),
        REVERSE_SPEC,
    ],
    outputs: &outputs(STAGE, STAGE),
};
