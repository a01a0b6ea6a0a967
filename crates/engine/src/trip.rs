//! Turns a board's trip into a likely cause and a remedy.

use cellbench_protocol::{ChannelRole, Heat, OutputRole, Trip, TripCause};

use crate::quantity::amps;
use crate::supervisor::{self, ABSENT_V};
use crate::{Problem, Readings, Slot};

impl Slot {
    /// What the trip in these readings means, if there is one.
    pub fn explain(&self, readings: &Readings) -> Option<Problem> {
        if readings.heat == Heat::Runaway {
            return Some(supervisor::runaway(readings.cell_c));
        }
        // A board trips on the first conversion that crosses the limit, which may have caught a
        // collapse half way.
        let now_v = readings.samples.last().map_or(f64::INFINITY, |sample| sample.voltage_v);
        readings.trip.as_ref().map(|trip| self.explain_trip(trip, now_v))
    }

    /// What one of the board's own probes is on.
    pub fn probe_name(&self, role: ChannelRole) -> &'static str {
        match role {
            ChannelRole::ChargerTemperature => "charge stage",
            _ if self.output(OutputRole::Branch).is_some() => "resistor bank",
            _ => "heatsink",
        }
    }

    fn explain_trip(&self, trip: &Trip, now_v: f64) -> Problem {
        use ChannelRole::{
            BoardTemperature, CellTemperature, ChargerTemperature, Current, ReverseVoltage,
            TapVoltage, Voltage,
        };
        use TripCause::{Above, Below, LeaseExpired, SensorImplausible, SensorMissing};

        let (value, limit) = (trip.value.units(), trip.limit.units());
        let channel = self.board().channels.get(usize::from(trip.index));
        let role = channel.map_or(ChannelRole::Unknown, |channel| channel.role);
        let (cause, cure) = match (trip.cause, role) {
            (LeaseExpired, _) => (
                "The board got no control step in time and turned everything off.".to_owned(),
                "Check the USB cable, and that the computer did not sleep or the program stop.",
            ),
            (SensorMissing | SensorImplausible, _) => return supervisor::sensor_fault(role),
            (Above | Below, Voltage) if value.min(now_v) < ABSENT_V => {
                return supervisor::collapsed(value.min(now_v));
            }
            (Below, Voltage) => (
                format!("The voltage fell to {value:.3} V, below the limit of {limit:.3} V."),
                "The cell is empty, or too weak for this current.",
            ),
            (Above, Voltage | TapVoltage) => (
                format!("The voltage rose to {value:.3} V, above the limit of {limit:.3} V."),
                "Check that the cell is in its holder, is not already full and matches the profile, and that the charger works.",
            ),
            (Above | Below, Current) => (
                format!(
                    "The {} current reached {}, over the limit of {}.",
                    if value < 0.0 { "discharge" } else { "charge" },
                    amps(value.abs()),
                    amps(limit.abs()),
                ),
                "If no such current was set, a switch has failed: remove the cell and check the MOSFETs.",
            ),
            (Above, CellTemperature) => return supervisor::overheated(value, limit),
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
            (Above, ReverseVoltage) => return supervisor::reversed(value),
            _ => (
                "The board turned everything off, for a reason that this release does not know."
                    .to_owned(),
                "Update Cellbench.",
            ),
        };
        Problem::new(cause, cure)
    }
}
