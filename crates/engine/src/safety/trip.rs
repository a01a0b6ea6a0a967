//! Turns a board's trip into a likely cause and a remedy.

use cellbench_protocol::{ChannelRole, Heat, Holder, OutputRole, Trip, TripCause};

use super::faults;
use crate::hardware::readings::ABSENT_V;
use crate::{Problem, Readings, Slot};

/// A cell creeps over a limit. A contact that opens sends the voltage further past it than this.
const LEAP_V: f64 = 0.2;

impl Slot {
    /// What the trip in these readings means, if there is one.
    pub fn explain(&self, readings: &Readings) -> Option<Problem> {
        if readings.heat == Heat::Runaway {
            return Some(faults::runaway(readings.cell_c));
        }
        // A board trips on the first conversion that crosses the limit, which may have caught a
        // collapse half way.
        // The outlet falls to zero whenever it is turned off.
        let is_outlet =
            self.input(readings.input).is_some_and(|input| input.holder == Holder::Outlet);
        let last = readings.samples.last().filter(|_| !is_outlet);
        let now_v = last.map_or(f64::INFINITY, |sample| sample.voltage_v);
        let trip = readings.trip.as_ref()?;
        let role = self
            .board()
            .channels
            .get(usize::from(trip.index))
            .map_or(ChannelRole::Unknown, |channel| channel.role);
        let of_voltage = matches!(role, ChannelRole::Voltage | ChannelRole::CellVoltage)
            && matches!(trip.cause, TripCause::Above | TripCause::Below);
        let pack =
            self.explain_pack(readings).filter(|_| of_voltage).or_else(|| explain_cell(trip, role));
        let problem = pack.unwrap_or_else(|| self.explain_trip(trip, role, now_v));
        let leapt = of_voltage && (trip.value.units() - trip.limit.units()).abs() > LEAP_V;
        let of_board =
            matches!(role, ChannelRole::BoardTemperature | ChannelRole::ChargerTemperature);
        let mendable = leapt || of_board || trip.cause == TripCause::LeaseExpired;
        Some(if mendable { problem.mendable() } else { problem })
    }

    /// What one of the board's own probes is on.
    pub fn probe_name(&self, role: ChannelRole) -> &'static str {
        match role {
            ChannelRole::ChargerTemperature => "charge stage",
            _ if self
                .output(OutputRole::Branch)
                .or(self.output(OutputRole::SharedBleed))
                .is_some() =>
            {
                "resistor bank"
            }
            _ => "heatsink",
        }
    }

    fn explain_trip(&self, trip: &Trip, role: ChannelRole, now_v: f64) -> Problem {
        use ChannelRole::{
            BoardTemperature, CellTemperature, ChargerTemperature, Current, ReverseVoltage,
            TapVoltage, Voltage,
        };
        use TripCause::{Above, Below, LeaseExpired, SensorImplausible, SensorMissing};

        let value = trip.value.units();
        let limit = trip.limit.units();
        let (cause, cure) = match (trip.cause, role) {
            (LeaseExpired, _) => (
                "The board got no control step in time and turned everything off.".to_owned(),
                "Check the USB cable, and that the computer did not sleep or the program stop.",
            ),
            (SensorMissing | SensorImplausible, _) => return faults::sensor_fault(role),
            (Above | Below, Voltage) if value.min(now_v) < ABSENT_V => {
                return faults::collapsed(value.min(now_v));
            }
            (Below, Voltage) => return faults::under_voltage(value, limit),
            (Above, Voltage | TapVoltage) => return faults::over_voltage(value, limit),
            (Above | Below, Current) => return faults::over_current(value, limit),
            (Above, CellTemperature) => return faults::overheated(value, limit),
            (Above, BoardTemperature | ChargerTemperature) => (
                format!(
                    "The {} reached {value:.1} °C, over the limit of {limit:.1} °C.",
                    self.probe_name(role)
                ),
                "Let it cool, check the fan, and use a lower current.",
            ),
            (Below, CellTemperature | BoardTemperature | ChargerTemperature) => (
                format!("A probe read {value:.1} °C, below the limit of {limit:.1} °C."),
                "Let the cell and the board warm up.",
            ),
            (Above, ReverseVoltage) => return faults::reversed(value),
            _ => (
                "The board turned everything off, for a reason that this release does not know."
                    .to_owned(),
                "Update Cellbench.",
            ),
        };
        Problem::new(cause, cure)
    }
}

/// A trip on one cell of a pack, or on the converters' bus.
fn explain_cell(trip: &Trip, role: ChannelRole) -> Option<Problem> {
    use ChannelRole::{BusCurrent, BusVoltage, CellCurrent, CellTemperature, CellVoltage};
    use TripCause::{Above, Below, SensorImplausible, SensorMissing};

    let cell = trip.cell;
    let value = trip.value.units();
    let limit = trip.limit.units();
    let (went, past) = if trip.cause == Above { ("rose", "above") } else { ("fell", "below") };
    let crossed = |what: String, decimals: usize, unit: &str| {
        format!(
            "{what} {went} to {value:.decimals$} {unit}, {past} the limit of {limit:.decimals$} {unit}."
        )
    };
    let (cause, cure) = match (trip.cause, role) {
        (SensorMissing | SensorImplausible, CellTemperature) if cell > 0 => {
            return Some(faults::probe_fault(cell.into()));
        }
        // The neighbour that has lost as much may not have been read yet.
        (Above, CellVoltage) if value > 5.5 => (
            format!("A balance wire of cell {cell} is open: it reads {value:.2} V."),
            "Check both of that cell's wires and their pins.",
        ),
        (Above | Below, CellVoltage) => (
            crossed(format!("Cell {cell}"), 3, "V"),
            "Check that cell and its balance wires with a meter.",
        ),
        (Above, CellTemperature) if cell > 0 => {
            return Some(Problem::new(
                crossed(format!("Cell {cell}"), 1, "°C"),
                faults::overheated(value, limit).cure,
            ));
        }
        (Below, CellTemperature) if cell > 0 => {
            (crossed(format!("Cell {cell}"), 1, "°C"), "Let the pack warm up.")
        }
        (Above | Below, CellCurrent) => (
            crossed(format!("The current of converter {cell}"), 2, "A"),
            "Check its switches and gate drivers.",
        ),
        (Above | Below, BusVoltage) => (
            crossed("The bus".into(), 2, "V"),
            "Check the capacitor, and each converter's switches.",
        ),
        (Above | Below, BusCurrent) => (
            crossed("The bus's current".into(), 2, "A"),
            "Check the capacitor, and each converter's switches.",
        ),
        _ => return None,
    };
    Some(Problem::new(cause, cure))
}
