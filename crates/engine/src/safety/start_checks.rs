//! What must hold before a run starts, and again before it goes on after a break.

use cellbench_protocol::{Channel, ChannelRole, Heat};

use super::faults::{reversed, sensor_fault};
use super::pack_wiring;
use super::sensors::{cell_celsius, cell_volts, check_board_sensors};
use crate::hardware::readings::ABSENT_V;
use crate::quantity::amps;
use crate::statistics::lowest;
use crate::{Direction, Limits, Problem, Profile, Readings, Slot, holder_name};

/// The polarity amplifier leaks into an empty holder, which floats at about 50 mV. A short holds
/// it at zero, and the sensor's offset is at most 7.5 mV.
const SHORTED_V: f64 = 0.02;
/// The polarity amplifier reads a few tens of millivolts on an empty holder.
const REVERSED_V: f64 = 0.2;

impl Readings {
    /// Whether the battery overheated, and no working probe has yet shown it cool. The latch then
    /// stays, unless the user says that the battery is gone.
    pub fn holds_latch(&self) -> bool {
        self.heat.holds_latch() && self.cell_c.is_none_or(|celsius| celsius >= Heat::COOLED.units())
    }

    /// What to do about a cell that is in the wrong way round, if the board senses one.
    pub fn reversal(&self) -> Option<Problem> {
        check_polarity(self.mean()?.voltage_v, self.reverse_v).err()
    }

    /// Whether the holder is surely empty, and has not a reversed or dead cell or a faulty sensor.
    pub fn finds_nothing(&self) -> bool {
        self.mean().is_some_and(|mean| match self.cells.is_empty() {
            true => (SHORTED_V..ABSENT_V).contains(&mean.voltage_v),
            false => self
                .cell_volts()
                .is_some_and(|(taps_v, _)| pack_wiring::is_absent(&taps_v, mean.voltage_v)),
        })
    }
}

fn check_polarity(volts: f64, reverse_v: Option<f64>) -> Result<(), Problem> {
    match reverse_v {
        Some(reverse_v) if reverse_v > REVERSED_V && volts < ABSENT_V => Err(reversed(reverse_v)),
        _ => Ok(()),
    }
}

impl Slot {
    /// Whether the newest sample shows terminals with nothing on them. On a board that is not a short.
    pub(crate) fn has_gone_open(&self, readings: &Readings) -> bool {
        let least_v = if self.capabilities().empty_holder_floats { SHORTED_V } else { f64::MIN };
        readings.samples.last().is_some_and(|last| (least_v..ABSENT_V).contains(&last.voltage_v))
    }

    /// What its instrument is doing, if that is on or has not yet been seen to be off.
    pub fn running_step(&self, readings: &Readings) -> Option<Problem> {
        if !readings.may_be_driving() {
            return None;
        }
        let name = self.capabilities().title();
        if readings.instrument.is_switching {
            return Some(Problem::new(
                format!("The {name} is still switching off."),
                "Try again in a moment.",
            ));
        }
        let now = readings.mean()?;
        let work =
            if readings.driving == Some(Direction::Charge) { "charging" } else { "discharging" };
        Some(Problem::new(
            format!(
                "The {name} is already {work}, at {} and {:.3} V.",
                amps(now.current_a.abs()),
                now.voltage_v
            ),
            "Stop it first (--stop-running), or only record it (`cellbench run record`).",
        ))
    }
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
    /// A cell that is the right way round, however dead, since finding that out is the test.
    Judged,
    /// Nothing: the outlet, or a drain that is well on its way.
    Nothing,
    /// A step that an instrument is running, on a battery that the profile can be.
    Running,
    /// This many cells in series, and whether they may be as low as for a charge.
    Pack { series: usize, chargeable: bool },
}

/// Whether a test may start on what is in the slot now. Returns the voltage of its lowest cell.
pub(crate) fn check_start(
    profile: &Profile,
    slot: &Slot,
    readings: &Readings,
    expect: Expect,
) -> Result<f64, Problem> {
    check_latch(slot, readings)?;
    if let Some(running) = slot.running_step(readings).filter(|_| expect != Expect::Running) {
        return Err(running);
    }
    let cells_v = cell_volts(slot, readings)?;
    let lowest_v = match expect {
        Expect::Nothing => lowest(&cells_v),
        Expect::Pack { series, chargeable } => {
            let floor_v = if chargeable { profile.lowest_chargeable_v() } else { profile.floor_v };
            pack_wiring::check_start(profile, slot, readings, series, floor_v)?
        }
        Expect::Sound
        | Expect::Chargeable
        | Expect::Drainable
        | Expect::Judged
        | Expect::Running => {
            check_cells(profile, slot, readings, &cells_v, expect)?;
            lowest(&cells_v)
        }
    };
    check_board_sensors(slot, readings)?;
    if slot.capabilities().probes.cell {
        let limits = Limits::discharging(profile, 0.0, 0.0);
        check_battery_temperature(readings, limits.min_c, limits.max_c)?;
    }
    check_board_temperatures(slot, readings)?;
    Ok(lowest_v)
}

fn check_latch(slot: &Slot, readings: &Readings) -> Result<(), Problem> {
    let Some(trip) = slot.explain(readings) else { return Ok(()) };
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
    Err(Problem::new(cause, cure))
}

/// Checks the one cell on the terminals, or each of a pair.
fn check_cells(
    profile: &Profile,
    slot: &Slot,
    readings: &Readings,
    cells_v: &[f64],
    expect: Expect,
) -> Result<(), Problem> {
    if let Some(input) = slot.input(readings.input).filter(|_| !readings.finds_battery()) {
        return Err(Problem::new(
            format!(
                "There is no voltage on the {} input: no battery is there, or it is reversed, switched off or dead.",
                holder_name(input.holder)
            ),
            "Check that it is in the right holder, the right way round. A pair is charged only with both its cells.",
        ));
    }
    let lowest_v = if matches!(expect, Expect::Chargeable | Expect::Running) {
        profile.lowest_chargeable_v()
    } else {
        profile.floor_v
    };
    for &volts in cells_v {
        // A drain looks at each cell of a pair by itself, and takes one that is reversed or dead.
        if expect == Expect::Drainable && volts <= profile.highest_v() {
            continue;
        }
        if volts < ABSENT_V && !slot.capabilities().empty_holder_floats {
            return Err(Problem::new(
                "There is no voltage on the terminals: no cell is there, or it is reversed, shorted or dead.",
                "Check the leads, and measure the cell with a meter.",
            ));
        }
        if expect == Expect::Judged && volts < lowest_v && !readings.finds_nothing() {
            check_polarity(volts, readings.reverse_v)?;
            continue;
        }
        check_cell(profile, volts, lowest_v, readings.reverse_v)?;
    }
    Ok(())
}

fn check_board_temperatures(slot: &Slot, readings: &Readings) -> Result<(), Problem> {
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
    Ok(())
}

fn check_cell(
    profile: &Profile,
    volts: f64,
    lowest_v: f64,
    reverse_v: Option<f64>,
) -> Result<(), Problem> {
    check_polarity(volts, reverse_v)?;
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
            format!(
                "The cell is at {volts:.3} V, below the {lowest_v:.2} V floor of \"{name}\" for this test."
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

pub(super) fn check_battery_temperature(
    readings: &Readings,
    min: f64,
    max: f64,
) -> Result<(), Problem> {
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
