//! The `single` board: one slot with a sink and a charge source. See `docs/single.md`.

use cellbench_protocol::{Channel, ChannelRole, Micro, Millis, OutputRole, PwmStage, Range};

use crate::board::{Board, ChannelSpec, OutputSpec};
use crate::ntc::{ADC_FULL_SCALE, temperature};

/// The channel of the cell's voltage.
pub const VOLTAGE: usize = 0;
/// The channel of the cell's current.
pub const CURRENT: usize = 1;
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
/// The shunt. At the 3.3 A ceiling it drops 66 mV, inside the INA226's 81.92 mV.
pub const SHUNT_MILLIOHMS: i32 = 20;
/// Each ADC input is read once in this many ticks; one to a tick, so that no tick is long.
pub const TICKS_PER_ADC_READ: usize = 10;

/// Turns a sum of ADC codes into a reading.
pub type Conversion = fn(u32) -> Micro;

/// The channel of ADC inputs 0, 1 and 2, and the conversion of each.
pub const ADC_INPUTS: [(usize, Conversion); 3] =
    [(CELL_PROBE, temperature), (HEATSINK_PROBE, temperature), (REVERSE, reverse_voltage)];

/// The reversed cell's voltage, from the summed ADC codes of the polarity amplifier.
///
/// The amplifier gives 0.147 V − 0.47 × the terminal voltage, and stops at ground.
fn reverse_voltage(codes: u32) -> Micro {
    let pin_millivolts = (codes.min(ADC_FULL_SCALE) * 3300 / ADC_FULL_SCALE) as i32;
    Micro::milli((pin_millivolts - 147).max(0) * 100 / 47)
}

const fn range(min_milli: i32, max_milli: i32) -> Range {
    Range { min: Micro::milli(min_milli), max: Micro::milli(max_milli) }
}

/// Two conversions may go missing; the third trips, so a blind board still acts within 5 ms.
const fn fast(role: ChannelRole, plausible: Range, ceiling: Range, ppm: u16) -> ChannelSpec {
    ChannelSpec {
        channel: Channel { role, slot: 1, fast: true, plausible, ceiling, gain_error_ppm: ppm },
        max_age: Millis(2),
        max_jump: None,
    }
}

const fn slow(role: ChannelRole, slot: u8, plausible: Range, ceiling: Range) -> ChannelSpec {
    ChannelSpec {
        channel: Channel { role, slot, fast: false, plausible, ceiling, gain_error_ppm: 10_000 },
        max_age: Millis(50),
        max_jump: None,
    }
}

/// No bead taped to anything moves 5 K in 10 ms; a loose wire does.
const fn probe(role: ChannelRole, slot: u8, max_celsius: i32) -> ChannelSpec {
    let (plausible, ceiling) = (range(-30_000, 125_000), range(-20_000, max_celsius * 1000));
    ChannelSpec { max_jump: Some(Micro::milli(5000)), ..slow(role, slot, plausible, ceiling) }
}

const fn gate(name: &'static str, role: OutputRole, conflicts: u32) -> OutputSpec {
    OutputSpec { name, role, slot: 1, pwm: None, conflicts }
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
    // The gain errors are the INA226's 0.1 %, plus the shunt's 0.25 % for the current.
    channels: &[
        fast(ChannelRole::Voltage, range(-100, 36_000), range(-100, 5500), 1000),
        fast(ChannelRole::Current, range(-9000, 9000), range(-3300, 3300), 3500),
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
