//! The host's layer of the safety model: checks before a start, and response against expectation.

use cellbench_protocol::{Channel, ChannelRole, Heat};

use crate::pack::wiring;
use crate::procedure::Ledger;
use crate::program::{Drive, Program, Role, Step, Way};
use crate::quantity::{amps, ohms};

use crate::thermal::{COLD_C, DAMP_PERCENT};
use crate::{Limits, Problem, Profile, Readings, Slot, Totals, holder_name};

/// The polarity amplifier leaks into an empty holder, which floats at about 50 mV. A short holds
/// it at zero, and the sensor's offset is at most 7.5 mV.
const SHORTED_V: f64 = 0.02;
pub(crate) const ABSENT_V: f64 = 0.15;
const REVERSED_V: f64 = 0.2;

/// A nickel cell rests below this even straight off the charger; a fresh alkaline one above it.
const NICKEL_RESTING_V: f64 = 1.5;

const CELL_PROBE_CURE: &str = "A probe that is over 120 °C reads so too: if the battery may be hot, do not touch it. Otherwise check the probe's plug and wires.";

impl Readings {
    /// Whether the battery overheated, and no working probe has yet shown it cool. The latch then
    /// stays, unless the user says that the battery is gone.
    pub fn holds_latch(&self) -> bool {
        self.heat.holds_latch() && self.cell_c.is_none_or(|celsius| celsius >= Heat::COOLED.units())
    }

    /// Whether the holder is surely empty, and has not a reversed or dead cell or a faulty sensor.
    pub fn finds_nothing(&self) -> bool {
        self.mean().is_some_and(|mean| match self.cells.is_empty() {
            true => (SHORTED_V..ABSENT_V).contains(&mean.voltage_v),
            false => self
                .cell_volts()
                .is_some_and(|(taps_v, _)| wiring::is_absent(&taps_v, mean.voltage_v)),
        })
    }
}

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

/// What a test needs to find on the terminals.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expect {
    /// A cell above its floor.
    Sound,
    /// A cell that may be a little lower, since it is charged first.
    Chargeable,
    /// Any voltage that the profile can have, since it is to be drained.
    Drainable,
    /// Nothing: the outlet, or a drain that is well on its way.
    Nothing,
    /// This many cells in series, and whether they may be as low as for a charge.
    Pack(usize, bool),
}

/// Whether a test may start on what is in the slot now. Returns the voltage of its lowest cell.
pub(crate) fn check_start(
    profile: &Profile,
    slot: &Slot,
    readings: &Readings,
    expect: Expect,
) -> Result<f64, Problem> {
    if let Some(trip) = slot.explain(readings) {
        let cause = format!("The board is latched off by an earlier fault. {}", trip.cause);
        let cure = if readings.heat == Heat::Runaway {
            format!(
                "{} Once its probe reads under {:.0} °C, press Reset or run again with --reset. If it has been taken away, say so in the window or with --battery-gone.",
                trip.cure,
                Heat::COOLED.units()
            )
        } else {
            "Put that right, then press Reset or run again with --reset.".into()
        };
        return Err(Problem::new(cause, cure));
    }
    let mut cells = cell_volts(slot, readings)?;
    if let Expect::Pack(series, chargeable) = expect {
        let lowest_v = if chargeable { profile.lowest_chargeable_v() } else { profile.floor_v };
        cells = vec![wiring::check_start(profile, slot, readings, series, lowest_v)?];
    } else if expect != Expect::Nothing {
        if let Some(input) = slot.input(readings.input).filter(|_| !readings.finds_battery()) {
            return Err(Problem::new(
                format!(
                    "There is no voltage on the {} input: no battery is there, or it is reversed, switched off or dead.",
                    holder_name(input.holder)
                ),
                "Check that it is in the right holder, the right way round. A pair is charged only with both its cells.",
            ));
        }
        let lowest_v = if expect == Expect::Chargeable {
            profile.lowest_chargeable_v()
        } else {
            profile.floor_v
        };
        // A drain looks at each cell of a pair by itself, and takes one that is reversed or dead.
        for &volts in cells
            .iter()
            .filter(|&&volts| expect != Expect::Drainable || volts > profile.highest_v())
        {
            check_cell(profile, volts, lowest_v, readings.reverse_v)?;
        }
    }

    check_board_sensors(slot, readings)?;
    let limits = Limits::discharging(profile, 0.0, 0.0);
    check_battery_temperature(readings, limits.min_c, limits.max_c)?;
    for (role, celsius) in [
        (ChannelRole::BoardTemperature, readings.board_c),
        (ChannelRole::ChargerTemperature, readings.charger_c),
    ] {
        if let Some((_, Channel { ceiling, .. })) = slot.channel(role) {
            check_temperature(
                slot.probe_name(role),
                celsius.ok_or_else(|| sensor_fault(role))?,
                ceiling.min.units(),
                ceiling.max.units(),
            )?;
        }
    }
    Ok(cells.into_iter().fold(f64::INFINITY, f64::min))
}

/// The board watches its own sensors only while something is on.
pub(crate) fn check_board_sensors(slot: &Slot, readings: &Readings) -> Result<(), Problem> {
    [
        (ChannelRole::BoardTemperature, readings.board_c),
        (ChannelRole::Humidity, readings.humidity_percent),
    ]
    .into_iter()
    .find(|(role, reading)| reading.is_none() && slot.senses(*role))
    .map_or(Ok(()), |(role, _)| Err(sensor_fault(role)))
}

/// For a charge that has no standby to go to.
pub(crate) fn check_dry(readings: &Readings) -> Result<(), Problem> {
    match readings.humidity_percent.filter(|&percent| percent > DAMP_PERCENT[0]) {
        Some(percent) => Err(Problem::new(
            format!("The air is at {percent:.0} % humidity, too damp to charge."),
            "Move the bench to a dry room.",
        )),
        None => Ok(()),
    }
}

/// The cell's temperature, without which nothing may go on.
pub(crate) fn cell_celsius(readings: &Readings) -> Result<f64, Problem> {
    readings.cell_c.ok_or_else(|| {
        match readings.cells.iter().position(|cell| cell.celsius.is_none()) {
            Some(cell) => probe_fault(cell + 1),
            None => sensor_fault(ChannelRole::CellTemperature),
        }
    })
}

/// The voltage of the cell on the terminals, or of each of a pair.
pub(crate) fn cell_volts(slot: &Slot, readings: &Readings) -> Result<Vec<f64>, Problem> {
    let volts = readings.mean().ok_or_else(|| sensor_fault(ChannelRole::Voltage))?.voltage_v;
    if !slot.is_pair(readings.input) {
        return Ok(vec![volts]);
    }
    let lower_v = readings.tap_v.ok_or_else(|| sensor_fault(ChannelRole::TapVoltage))?;
    Ok(vec![lower_v, volts - lower_v])
}

pub(crate) fn runaway(celsius: Option<f64>) -> Problem {
    let now = celsius.map(|celsius| format!(", and is at {celsius:.1} °C")).unwrap_or_default();
    Problem::new(
        format!(
            "THERMAL RUNAWAY: the battery went on heating with every path open{now}. The fan is stopped so as not to feed a fire."
        ),
        "Do not touch it. Keep everyone away and the room aired. If it smokes, hisses or burns, leave and call the fire service.",
    )
}

fn check_cell(
    profile: &Profile,
    volts: f64,
    lowest_v: f64,
    reverse_v: Option<f64>,
) -> Result<(), Problem> {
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
    } else if volts < lowest_v {
        (
            format!("The cell is at {volts:.3} V, below the {lowest_v:.2} V floor of \"{name}\"."),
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

fn check_battery_temperature(readings: &Readings, min: f64, max: f64) -> Result<(), Problem> {
    let celsius = cell_celsius(readings)?;
    for cell in 0..readings.cells.len() {
        let own_c = readings.celsius_of(cell).unwrap_or(celsius);
        check_temperature(&format!("probe of cell {}", cell + 1), own_c, min, max)?;
    }
    check_temperature("cell", celsius, min, max)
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

/// Whether current may ever be put into what is in the slot now.
pub(crate) fn check_chargeable(
    profile: &Profile,
    slot: &Slot,
    readings: &Readings,
) -> Result<(), Problem> {
    profile.check_rechargeable()?;
    let volts = cell_volts(slot, readings)?.into_iter().fold(0.0, f64::max);
    if profile.chemistry.is_nickel() && volts > NICKEL_RESTING_V {
        return Err(Problem::new(
            format!(
                "The cell rests at {volts:.3} V, which is an alkaline cell's voltage and not a nickel cell's."
            ),
            "Read its label. An alkaline cell must never be charged.",
        ));
    }
    Ok(())
}

/// An alkaline cell that is partly used has a nickel cell's voltage, but several times its resistance.
pub(crate) fn check_nickel(
    profile: &Profile,
    ocv_v: f64,
    resistance_ohm: f64,
) -> Result<(), Problem> {
    // No worn nickel cell also rests as high as a good alkaline one.
    let most_ohm =
        profile.max_charge_ohm.unwrap_or(f64::INFINITY) * if ocv_v > 1.43 { 0.6 } else { 1.0 };
    if resistance_ohm <= most_ohm {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "Refused to charge: with {} at {:.2} V, this is an alkaline cell or a worn-out nickel one.",
            ohms(resistance_ohm),
            ocv_v
        ),
        "Read its label. An alkaline cell must never be charged. For a nickel cell that you trust, raise the profile's `max_charge_ohm`.",
    ))
}

pub(crate) fn check_charging_temperature(
    profile: &Profile,
    readings: &Readings,
) -> Result<(), Problem> {
    check_battery_temperature(readings, COLD_C[0], profile.charge_isolate_c)
}

/// Whether a program's first step makes sense on what is in the slot now.
pub(crate) fn check_first_step(
    program: &Program,
    profile: &Profile,
    readings: &Readings,
    volts: f64,
) -> Result<(), Problem> {
    match program.steps().next() {
        Some(Step { fast: true, .. }) if cell_celsius(readings)? <= COLD_C[0] => Ok(()),
        Some(Step { drive: Drive::Amps(Way::In, _) | Drive::Watts(Way::In, _), .. }) => {
            check_charging_temperature(profile, readings)
        }
        Some(Step { role: Role::Measure, until, .. })
            if until.below_v.is_some_and(|cutoff_v| volts <= cutoff_v) =>
        {
            Err(Problem::new(
                format!(
                    "The cell is already empty: it rests at {volts:.3} V, which is not above the cut-off."
                ),
                "Charge it first.",
            ))
        }
        _ => Ok(()),
    }
}

/// The board has no voltage limit while nothing is on, so a rest needs this.
pub(crate) fn check_present(volts: f64) -> Result<(), Problem> {
    if volts < ABSENT_V { Err(collapsed(volts)) } else { Ok(()) }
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
        "Let it cool where it cannot start a fire. If it keeps heating or swells, keep away from it.",
    )
}

pub(crate) fn no_current(stage: &str) -> Problem {
    Problem::new(
        format!("No current flows with the {stage} on."),
        "Check the fuse, the charger's supply, and that the two current contacts touch the cell.",
    )
    .mendable()
}

/// Counts the charge since `before`, and fails when more has gone in than the cell can hold.
pub(crate) fn check_charge(
    profile: &Profile,
    before: &Totals,
    ledger: &mut Ledger,
) -> Result<(), Problem> {
    // What a full charge may take of the rating. A discharge is credited as much, or the losses of
    // many cycles would add up to a fault.
    let allowance = if profile.chemistry.is_lithium() { 1.25 } else { 1.5 };
    let moved = ledger.totals.since(before);
    ledger.filled_ah =
        (ledger.filled_ah + moved.charge_ah - allowance * allowance * moved.discharge_ah).max(0.0);
    if ledger.filled_ah <= allowance * profile.capacity_ah || moved.charge_ah == 0.0 {
        return Ok(());
    }
    let taken_ah = std::mem::take(&mut ledger.filled_ah);
    Err(Problem::new(
        format!(
            "The cell has taken {taken_ah:.3} Ah, more than one of {} Ah can hold.",
            profile.capacity_ah
        ),
        "Check the profile's capacity. If it is right, the cell leaks inside: recycle it.",
    ))
}

/// Counted as charge and not as time, so that a current lowered for the temperature gets longer.
pub(crate) fn check_precharge(
    profile: &Profile,
    asleep_ah: f64,
    volts: f64,
) -> Result<(), Problem> {
    let (_, gentle_a) = profile.precharge();
    if asleep_ah <= gentle_a / 2.0 {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "After a precharge worth 30 min at {}, the cell is still at {volts:.3} V.",
            amps(gentle_a)
        ),
        "It is damaged inside: recycle it, and do not charge it again.",
    ))
}
