//! The readings that no run may go on without, or the fault of the sensor that lacks one.

use cellbench_protocol::ChannelRole;

use super::faults::{collapsed, probe_fault, sensor_fault};
use crate::hardware::readings::ABSENT_V;
use crate::{Problem, Profile, Readings, Slot};

/// The board watches its own sensors only while something is on.
pub(crate) fn check_board_sensors(slot: &Slot, readings: &Readings) -> Result<(), Problem> {
    let probes = slot.capabilities().probes;
    if probes.board && readings.board_c.is_none() {
        return Err(sensor_fault(ChannelRole::BoardTemperature));
    }
    if probes.humidity && readings.humidity_percent.is_none() {
        return Err(sensor_fault(ChannelRole::Humidity));
    }
    Ok(())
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

/// The board has no voltage limit while nothing is on, so a rest needs this.
pub(crate) fn check_present(volts: f64) -> Result<(), Problem> {
    if volts < ABSENT_V { Err(collapsed(volts)) } else { Ok(()) }
}

/// The same for a battery of several cells. A tester's open terminals can keep a few volts.
pub(crate) fn check_battery_present(profile: &Profile, volts: f64) -> Result<(), Problem> {
    const LEAST_SHARE: f64 = 0.9;
    if profile.series > 1 && volts < LEAST_SHARE * profile.lowest_chargeable_v() {
        return Err(collapsed(volts));
    }
    check_present(volts)
}
