//! How fast the emulated firmware turns everything off, by the simulator's truth.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_protocol::{StartCause, TripCause};

use crate::emulator::rig::{Rig, on_board};
use crate::emulator::setup::Setup;

#[derive(Clone, Copy)]
enum Report {
    Trip(TripCause),
    Restart(StartCause),
}

pub(crate) struct Reaction {
    pub(crate) name: &'static str,
    /// On a board that ticks every millisecond.
    limit_ms: f64,
    /// The scenario's fault; with none, the host falls silent.
    fault: Option<&'static str>,
    /// Whether the host stops reading long enough beforehand to fill every buffer.
    deaf: bool,
    report: Report,
}

const fn trip(
    name: &'static str,
    limit_ms: f64,
    fault: &'static str,
    cause: TripCause,
) -> Reaction {
    Reaction { name, limit_ms, fault: Some(fault), deaf: false, report: Report::Trip(cause) }
}

const fn restart(
    name: &'static str,
    limit_ms: f64,
    fault: &'static str,
    cause: StartCause,
) -> Reaction {
    Reaction { name, limit_ms, fault: Some(fault), deaf: false, report: Report::Restart(cause) }
}

pub(crate) const REACTIONS: &[Reaction] = &[
    trip("Over-current", 5.0, "switch-stuck-on", TripCause::Below),
    Reaction {
        deaf: true,
        ..trip("Over-current, host not reading", 5.0, "switch-stuck-on", TripCause::Below)
    },
    Reaction { fault: None, ..trip("Host silent", 500.0, "", TripCause::LeaseExpired) },
    restart("Core hung", 250.0, "core-hang", StartCause::Watchdog),
    restart("Hard fault", 5.0, "firmware-crash", StartCause::Panic),
    trip("Sensor not answering", 5.0, "sensor-lost", TripCause::SensorMissing),
    trip("Sensor not converting", 5.0, "sensor-frozen", TripCause::SensorMissing),
    trip("I2C bus held low", 10.0, "sensor-bus-stuck", TripCause::SensorMissing),
    trip("Probe open", 15.0, "probe-open", TripCause::SensorImplausible),
];

impl Reaction {
    /// What is counted in ticks takes twice as long on `quad`.
    pub(crate) fn limit_ms(&self, board: &str) -> f64 {
        let in_ticks = matches!(self.report, Report::Trip(TripCause::SensorMissing));
        if board == "quad" && in_ticks { 2.0 * self.limit_ms } else { self.limit_ms }
    }

    /// Milliseconds from the cause to the last pin going low. `trial` shifts the cause against
    /// the firmware's tick, the sensor's conversions and the probes' turns.
    pub(crate) fn measure(
        &self,
        setup: &Setup,
        board: &str,
        sensor: &str,
        trial: u32,
    ) -> Result<f64> {
        let at = Duration::from_micros(
            if self.deaf { 1_500_000 } else { 300_000 } + 1500 * u64::from(trial),
        );
        let fault = self
            .fault
            .map(|kind| format!("[[fault]]\nat_s = {}\nkind = '{kind}'", at.as_secs_f64()));
        let more = format!(
            "[[cell]]\npreset = 'nmc-18650'\n[hardware]\nsensor = '{sensor}'\n{}",
            fault.unwrap_or_default()
        );
        let mut rig = Rig::connect(setup, &on_board(board, &more)?)?;

        rig.reading = !self.deaf;
        rig.load_until(at)?;
        ensure!(rig.emulator.plant.pins().master, "the load went off before the fault");
        ensure!(!self.deaf || rig.emulator.cable.room(at) < 64, "the buffers never filled");
        let caused = if self.fault.is_some() { at } else { rig.wrote_at };
        rig.wait(Duration::from_secs_f64(self.limit_ms / 1e3 + 0.1))?;
        let off_s =
            rig.emulator.plant.extremes().last_energised_s.context("nothing was energised")?;

        rig.reading = true;
        rig.wait(Duration::from_millis(60))?;
        let started_by = rig.greet()?.started_by;
        let trip = rig.batch.as_ref().and_then(|batch| batch.trip).map(|trip| trip.cause);
        let expected = match self.report {
            Report::Trip(cause) => (Some(cause), StartCause::Power),
            Report::Restart(cause) => (None, cause),
        };
        ensure!(
            (trip, started_by) == expected,
            "the board reports {trip:?} after a start by {started_by:?}"
        );
        Ok((off_s - caused.as_secs_f64()) * 1e3)
    }
}
