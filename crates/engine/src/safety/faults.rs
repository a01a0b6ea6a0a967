//! The words for each fault that more than one check can find.

use cellbench_protocol::ChannelRole;

use crate::Problem;
use crate::quantity::amps;

const CELL_PROBE_CURE: &str = "A probe that is over 120 °C reads so too: if the battery may be hot, do not touch it. Otherwise check the probe's plug and wires.";

pub(crate) fn reversed(volts: f64) -> Problem {
    Problem::new(
        format!("The cell is reversed: the terminals are at −{volts:.1} V."),
        "Turn it round, with its plus end to the + contact.",
    )
}

pub(crate) fn probe_fault(cell: usize) -> Problem {
    Problem::new(
        format!("The temperature probe of cell {cell} is open, shorted or jumping."),
        CELL_PROBE_CURE,
    )
    .mendable()
}

pub(crate) fn sensor_fault(role: ChannelRole) -> Problem {
    let probe = |name: &str| {
        Problem::new(
            format!("The {name} temperature probe is open, shorted or jumping."),
            "Check its plug and wires.",
        )
    };
    match role {
        ChannelRole::CellTemperature => Problem::new(probe("cell's").cause, CELL_PROBE_CURE),
        ChannelRole::BoardTemperature => probe("heatsink's or resistor bank's"),
        ChannelRole::ChargerTemperature => probe("charge stage's"),
        ChannelRole::Humidity => Problem::new(
            "The humidity sensor gives no readings.",
            "Check the power and I2C wires of the SHT4x.",
        ),
        ChannelRole::Voltage
        | ChannelRole::Current
        | ChannelRole::TapVoltage
        | ChannelRole::CellVoltage
        | ChannelRole::CellCurrent
        | ChannelRole::BusVoltage
        | ChannelRole::BusCurrent => Problem::new(
            "The voltage and current sensor gives no new readings.",
            "Check the power and I2C wires of the INA228 or INA226.",
        ),
        _ => Problem::new(
            "One of the board's sensors gives no believable reading.",
            "Check the board's wiring.",
        ),
    }
    .mendable()
}

pub(crate) fn runaway(celsius: Option<f64>) -> Problem {
    let now = celsius.map(|celsius| format!(", and is at {celsius:.1} °C")).unwrap_or_default();
    Problem::new(
        format!(
            "THERMAL RUNAWAY: the battery went on heating after it was disconnected{now}. The fan is stopped so as not to feed a fire."
        ),
        "Do not touch it. Keep everyone away and the room aired. If it smokes, hisses or burns, leave and call the fire service.",
    ).of_the_cell()
}

pub(crate) fn collapsed(volts: f64) -> Problem {
    Problem::new(
        format!(
            "The voltage collapsed to {volts:.3} V: the cell was removed or shorted, its protection opened, or a sense wire came off."
        ),
        "Check the cell and all four contacts.",
    )
    .mendable()
}

pub(crate) fn overheated(celsius: f64, limit_c: f64) -> Problem {
    Problem::new(
        format!("The cell reached {celsius:.1} °C, over the limit of {limit_c:.1} °C."),
        "Let it cool where it cannot start a fire. If it keeps heating or swells, keep away from it. (A probe reads less than its cell, so this limit is under the profile's.)",
    ).of_the_cell()
}

pub(crate) fn under_voltage(volts: f64, limit_v: f64) -> Problem {
    Problem::new(
        format!("The voltage fell to {volts:.3} V, below the limit of {limit_v:.3} V."),
        "The cell is empty, or too weak for this current.",
    )
}

pub(crate) fn over_voltage(volts: f64, limit_v: f64) -> Problem {
    Problem::new(
        format!("The voltage rose to {volts:.3} V, above the limit of {limit_v:.3} V."),
        "Check that the cell is in its holder, is not already full and matches the profile, and that the charger works.",
    )
}

/// `current_a` has its sign.
pub(crate) fn over_current(current_a: f64, limit_a: f64) -> Problem {
    Problem::new(
        format!(
            "The {} current reached {}, over the limit of {}.",
            if current_a < 0.0 { "discharge" } else { "charge" },
            amps(current_a.abs()),
            amps(limit_a.abs()),
        ),
        "If no such current was set, a switch has failed: remove the cell and check the MOSFETs.",
    )
}
