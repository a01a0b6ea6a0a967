//! What is compiled into a board.

use cellbench_protocol::{
    Balancer, Channel, ChannelRole, Fixed, Input, Micro, Millis, OutputRole, PwmStage, Range,
};

/// Every board's first channel is its voltage.
pub const VOLTAGE: usize = 0;
/// Every board's second channel is its current.
pub const CURRENT: usize = 1;
/// The shunt of a 3 A board. At the 3.3 A ceiling it drops 66 mV, inside the INA226's 81.92 mV.
pub(crate) const SHUNT_MILLIOHMS: i32 = 20;
/// Each slow input is read once in this many ticks; one to a tick, so that no tick is long.
pub const TURNS: usize = 10;
/// The turn on which a tap is read. ADC input `n` is read on turn `n`.
pub const TAP_TURN: usize = 5;

/// Turns a sum of ADC codes into a reading.
pub type Conversion = fn(u32) -> Micro;

/// A kind of board: its channels, outputs and ceilings.
#[derive(Debug)]
pub struct Board {
    /// The time between two ticks, and so between two samples.
    pub period: Millis,
    /// The time that a batch of samples covers, which is the host's control period.
    pub(crate) batch: Millis,
    /// How many cells in series it senses, and what it has across each.
    pub(crate) pack: Option<(usize, Balancer)>,
    /// How many slots it has. The channels and outputs are those of one.
    pub slots: usize,
    /// Each slot's shunt.
    pub shunt_milliohms: i32,
    /// The channel of each of the chip's ADC inputs from 0 up, and its conversion.
    pub adc: &'static [(usize, Conversion)],
    /// The channel of a second INA's bus voltage, if there is one.
    pub tap: Option<usize>,
    pub(crate) name: &'static str,
    pub(crate) inputs: &'static [Input],
    pub(crate) channels: &'static [ChannelSpec],
    pub(crate) outputs: &'static [OutputSpec],
}

#[derive(Debug)]
pub(crate) struct ChannelSpec {
    pub(crate) channel: Channel,
    /// A reading older than this counts as missing.
    pub(crate) max_age: Millis,
    /// The most that the real quantity can move between two readings, if it has inertia.
    pub(crate) max_jump: Option<Micro>,
}

#[derive(Debug)]
pub(crate) struct OutputSpec {
    pub(crate) name: &'static str,
    pub(crate) role: OutputRole,

    pub(crate) pwm: Option<PwmStage>,
    pub(crate) fixed: Option<Fixed>,
    pub(crate) inputs: u16,
    pub(crate) conflicts: u32,
}

impl OutputSpec {
    /// Whether it is part of a path to a cell. A fan is not, and needs no limits.
    pub(crate) fn is_power(&self) -> bool {
        self.role != OutputRole::Fan
    }
}

pub(crate) const fn range(min_milli: i32, max_milli: i32) -> Range {
    Range { min: Micro::milli(min_milli), max: Micro::milli(max_milli) }
}

/// Two conversions may go missing; the third trips, so a blind board still acts within 5 ms.
pub(crate) const fn fast(
    role: ChannelRole,
    plausible: Range,
    ceiling: Range,
    ppm: u16,
) -> ChannelSpec {
    ChannelSpec {
        channel: Channel {
            role,
            shared: false,
            per_cell: false,
            fast: true,
            plausible,
            ceiling,
            gain_error_ppm: ppm,
        },
        max_age: Millis(2),
        max_jump: None,
    }
}

pub(crate) const fn slow(role: ChannelRole, plausible: Range, ceiling: Range) -> ChannelSpec {
    use ChannelRole::{BoardTemperature, ChargerTemperature, Humidity};
    let shared = matches!(role, BoardTemperature | ChargerTemperature | Humidity);
    ChannelSpec {
        channel: Channel {
            role,
            shared,
            per_cell: false,
            fast: false,
            plausible,
            ceiling,
            gain_error_ppm: 10_000,
        },
        max_age: Millis(50),
        max_jump: None,
    }
}

/// No bead taped to anything moves 5 K in 10 ms; a loose wire does.
pub(crate) const fn probe(role: ChannelRole, max_celsius: i32) -> ChannelSpec {
    let plausible = range(-30_000, 125_000);
    let ceiling = range(-20_000, max_celsius * 1000);
    ChannelSpec { max_jump: Some(Micro::milli(5000)), ..slow(role, plausible, ceiling) }
}

/// The same for every cell of a pack: voltage, probe and current, in that order and last of all.
pub(crate) const fn per_cell(spec: ChannelSpec) -> ChannelSpec {
    ChannelSpec { channel: Channel { per_cell: true, ..spec.channel }, ..spec }
}

/// The same, where a reading may be `milliseconds` old.
pub(crate) const fn aged(spec: ChannelSpec, milliseconds: u16) -> ChannelSpec {
    ChannelSpec { max_age: Millis(milliseconds), ..spec }
}

pub(crate) const fn gate(name: &'static str, role: OutputRole, conflicts: u32) -> OutputSpec {
    OutputSpec { name, role, pwm: None, fixed: None, inputs: u16::MAX, conflicts }
}

/// The gain errors are the INA226's 0.1 %, plus the shunt's 0.25 % for the current.
pub(crate) const VOLTAGE_SPEC: ChannelSpec =
    fast(ChannelRole::Voltage, range(-100, 36_000), range(-100, 5500), 1000);
pub(crate) const CURRENT_SPEC: ChannelSpec =
    fast(ChannelRole::Current, range(-9000, 9000), range(-3300, 3300), 3500);
