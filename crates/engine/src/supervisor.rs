//! The host's layer of the safety model: checks before a start, and response against expectation.

use cellbench_protocol::{ChannelRole, OutputRole};

use crate::quantity::amps;
use crate::{Limits, Problem, Profile, Readings, Slot, Totals};

/// The polarity amplifier leaks into an empty holder, which floats at about 50 mV. A short holds
/// it at zero, and the sensor's offset is at most 7.5 mV.
const SHORTED_V: f64 = 0.02;
pub(crate) const ABSENT_V: f64 = 0.15;
const REVERSED_V: f64 = 0.2;

/// Three times the INA226's offset on the shunt, and under the 2 mA that flattens a cell in weeks.
const LEAK_A: f64 = 0.0015;
/// A stage's filter has emptied by then.
const OFF_SETTLING_S: f64 = 0.03;
const LEAK_SAMPLES: u32 = 100;

/// A nickel cell rests below this even straight off the charger; a fresh alkaline one above it.
const NICKEL_RESTING_V: f64 = 1.5;

pub(crate) fn reversed(volts: f64) -> Problem {
    Problem::new(
        format!("The cell is reversed: the terminals are at −{volts:.1} V."),
        "Turn it round, with its plus end to the + contact.",
    )
}

pub(crate) fn sensor_fault(role: ChannelRole) -> Problem {
    let probe = |name: &str| {
        Problem::new(
            format!("The {name} temperature probe is open, shorted or jumping."),
            "Check its plug and wires.",
        )
    };
    match role {
        ChannelRole::CellTemperature => probe("cell's"),
        ChannelRole::BoardTemperature => probe("heatsink's"),
        ChannelRole::Voltage | ChannelRole::Current => Problem::new(
            "The voltage and current sensor gives no new readings.",
            "Check the power and I2C wires of the INA228 or INA226.",
        ),
        _ => Problem::new(
            "One of the board's sensors gives no believable reading.",
            "Check the board's wiring.",
        ),
    }
}

/// Whether any test may start on what is in the slot now.
pub(crate) fn check_start(
    profile: &Profile,
    slot: &Slot,
    readings: &Readings,
) -> Result<(), Problem> {
    if let Some(trip) = slot.explain(readings) {
        return Err(Problem::new(
            format!("The board is latched off by an earlier fault. {}", trip.cause),
            "Put that right, then press Reset or run again with --reset.",
        ));
    }
    let volts = readings.mean().ok_or_else(|| sensor_fault(ChannelRole::Voltage))?.voltage_v;
    check_cell(profile, volts, readings.reverse_v)?;

    let limits = Limits::discharging(profile, 0.0, 0.0);
    let cell_c = readings.cell_c.ok_or_else(|| sensor_fault(ChannelRole::CellTemperature))?;
    check_temperature("cell", cell_c, limits.min_c, limits.max_c)?;
    if let Some((_, channel)) = slot.channel(ChannelRole::BoardTemperature) {
        let board_c =
            readings.board_c.ok_or_else(|| sensor_fault(ChannelRole::BoardTemperature))?;
        check_temperature(
            "heatsink",
            board_c,
            channel.ceiling.min.units(),
            channel.ceiling.max.units(),
        )?;
    }
    Ok(())
}

fn check_cell(profile: &Profile, volts: f64, reverse_v: Option<f64>) -> Result<(), Problem> {
    if let Some(reverse_v) = reverse_v.filter(|&v| v > REVERSED_V && volts < ABSENT_V) {
        return Err(reversed(reverse_v));
    }
    let name = &profile.name;
    let (cause, cure) = if volts < SHORTED_V {
        (
            format!(
                "The cell is shorted or completely dead: the terminals are at {:.3} V.",
                volts.max(0.0)
            ),
            "Take it out, and look for metal bridging the contacts. Do not use or charge a shorted cell.",
        )
    } else if volts < ABSENT_V {
        (
            "There is no cell in the holder.".to_owned(),
            "Put one in, and check that all four contacts touch it.",
        )
    } else if volts < profile.floor_v {
        (
            format!(
                "The cell is at {volts:.3} V, below the {:.2} V floor of \"{name}\".",
                profile.floor_v
            ),
            if profile.chemistry.is_lithium() {
                "Check the profile. A lithium cell this low may be damaged inside: recycle it, and do not charge it."
            } else {
                "Check the profile. If it is right, the cell is exhausted."
            },
        )
    } else if volts > profile.highest_v() {
        (
            format!(
                "The cell is at {volts:.3} V, above the {:.2} V that \"{name}\" can have.",
                profile.highest_v()
            ),
            "Choose the profile that matches the cell.",
        )
    } else {
        return Ok(());
    };
    Err(Problem::new(cause, cure))
}

fn check_temperature(what: &str, celsius: f64, min: f64, max: f64) -> Result<(), Problem> {
    if min < celsius && celsius < max {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "The {what} is at {celsius:.1} °C, outside the {min:.1} to {max:.1} °C allowed for this."
        ),
        if celsius <= min { "Let it warm up first." } else { "Let it cool first." },
    ))
}

/// Whether current may be put into what is in the slot now.
pub(crate) fn check_chargeable(profile: &Profile, readings: &Readings) -> Result<(), Problem> {
    if profile.max_charge_a <= 0.0 {
        return Err(Problem::new(
            format!(
                "\"{}\" is not rechargeable, and charging it could make it burst.",
                profile.name
            ),
            "Charge only a rechargeable cell, under its own profile.",
        ));
    }
    let volts = readings.mean().ok_or_else(|| sensor_fault(ChannelRole::Voltage))?.voltage_v;
    if profile.chemistry.is_nickel() && volts > NICKEL_RESTING_V {
        return Err(Problem::new(
            format!(
                "The cell rests at {volts:.3} V, which is an alkaline cell's voltage and not a nickel cell's."
            ),
            "Read its label. An alkaline cell must never be charged.",
        ));
    }
    let limits = Limits::charging(profile, 0.0, 0.0);
    let cell_c = readings.cell_c.ok_or_else(|| sensor_fault(ChannelRole::CellTemperature))?;
    check_temperature("cell", cell_c, limits.min_c, limits.max_c)
}

/// Watches a run for what the board cannot know is wrong.
pub(crate) struct Supervisor {
    most_ah: f64,
    /// Since when no stage has been connected, and the current seen since it settled.
    off_since_s: Option<f64>,
    leak: Moments,
    proven_off: bool,
}

#[derive(Default)]
struct Moments {
    count: u32,
    sum: f64,
    squares: f64,
}

impl Supervisor {
    pub(crate) fn new(profile: &Profile) -> Self {
        Self {
            most_ah: 1.5 * profile.capacity_ah,
            off_since_s: None,
            leak: Moments::default(),
            proven_off: false,
        }
    }

    /// Whether the board reports a whole path from the cell to a stage.
    pub(crate) fn connected(slot: &Slot, readings: &Readings) -> bool {
        let on = |role| slot.is_on(&readings.levels, role);
        on(OutputRole::Master) && (on(OutputRole::SinkGate) || on(OutputRole::ChargeGate))
    }

    /// Whether the current has been measured as zero since [`Self::doubt_off`].
    pub(crate) fn proven_off(&self) -> bool {
        self.proven_off
    }

    pub(crate) fn doubt_off(&mut self) {
        (self.off_since_s, self.leak, self.proven_off) = (None, Moments::default(), false);
    }

    pub(crate) fn check_charge(&self, totals: &Totals) -> Result<(), Problem> {
        let net_ah = totals.charge_ah - totals.discharge_ah;
        if net_ah <= self.most_ah {
            return Ok(());
        }
        Err(Problem::new(
            format!("The cell has taken {net_ah:.3} Ah, half as much again as it can hold."),
            "Check the profile's capacity. If it is right, the cell leaks inside: recycle it.",
        ))
    }

    pub(crate) fn check_leak(
        &mut self,
        connected: bool,
        master_on: bool,
        readings: &Readings,
    ) -> Result<(), Problem> {
        if connected {
            self.doubt_off();
            return Ok(());
        }
        let settled_s = *self.off_since_s.get_or_insert(readings.at.seconds()) + OFF_SETTLING_S;
        for sample in readings.samples.iter().filter(|sample| sample.time_s > settled_s) {
            self.leak.count += 1;
            self.leak.sum += sample.current_a;
            self.leak.squares += sample.current_a * sample.current_a;
        }
        if self.leak.count < LEAK_SAMPLES {
            return Ok(());
        }
        let Moments { count, sum, squares } = std::mem::take(&mut self.leak);
        let (count, mean) = (f64::from(count), sum / f64::from(count));
        let noise = ((squares / count - mean * mean).max(0.0) / count).sqrt();
        self.proven_off = mean.abs() <= LEAK_A.max(6.0 * noise);
        if self.proven_off {
            return Ok(());
        }
        let switches = if master_on { "the sink and the charger" } else { "the master disconnect" };
        Err(Problem::new(
            format!("{} flows with {switches} off: a switch has failed.", amps(mean.abs())),
            "Remove the cell now, and check the MOSFETs.",
        ))
    }
}
