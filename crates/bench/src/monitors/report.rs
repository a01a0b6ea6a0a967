//! The heartbeat and the diagnostics that `assets/cellbench.dbc` describes.

use std::fmt::Write;
use std::time::Duration;

use cellbench_engine::Problem;
use cellbench_engine::statistics::spread;

use super::dbc::Database;
use crate::Station;

const MODULES_A_SECOND: usize = 4;

pub(super) struct Reporter {
    database: Database,
    due: Duration,
    beats: usize,
}

impl Reporter {
    /// Refuses to send with an id that the `vehicle` has a use for.
    pub(super) fn new(vehicle: &Database) -> Result<Self, Problem> {
        let database = Database::parse(include_bytes!("../../../../assets/cellbench.dbc"))?;
        let clashes = |theirs: &&crate::monitors::dbc::Signal| {
            database.signals.iter().any(|ours| ours.id == theirs.id)
                && !database.signals.iter().any(|ours| ours.name == theirs.name)
        };
        if let Some(theirs) = vehicle.signals.iter().find(clashes) {
            let cause = format!(
                "The vehicle uses id {:#X} for {}, and Cellbench would send with it too.",
                theirs.id.0, theirs.name
            );
            return Err(Problem::new(cause, "Leave sending off."));
        }
        Ok(Self { database, due: Duration::ZERO, beats: 0 })
    }

    /// One frame, with a value for each of its message's signals in order.
    fn frame(&self, message: &str, values: &[f64], lines: &mut String) {
        let signals = self
            .database
            .signals
            .iter()
            .filter(|signal| signal.name.split('.').next() == Some(message));
        let mut data = [0; 8];
        let mut head = (0, 0);
        for (signal, &value) in signals.zip(values) {
            signal.write(value, &mut data);
            head = (signal.id.0, signal.bytes);
        }
        write!(lines, "t{:03X}{}", head.0, head.1).ok();
        data[..head.1].iter().for_each(|byte| write!(lines, "{byte:02X}").unwrap_or(()));
        lines.push('\r');
    }

    /// The SLCAN lines to send, once a second.
    pub(super) fn frames(&mut self, now: Duration, station: &Station) -> Option<String> {
        if now < self.due {
            return None;
        }
        self.due = Duration::from_secs(now.as_secs() + 1);
        let readings = station.latest();
        let progress = station.progress();
        let mut lines = String::new();
        let cells = &readings.cells;
        let [taken_w, given_w] = readings.transfer_w();
        let running = cells.iter().filter(|cell| cell.level.is_on()).count();
        let state = match progress {
            _ if station.fault().is_some() => 2.0,
            Some(progress) if progress.step.1 == "Balancing" && progress.pause.is_none() => 1.0,
            Some(_) => 3.0,
            None => 0.0,
        };
        self.frame(
            "Heartbeat",
            &[(self.beats % 256) as f64, state, cells.len() as f64, running as f64],
            &mut lines,
        );
        let volts = || cells.iter().filter_map(|cell| cell.volts);
        let spread_v = spread(volts());
        let efficiency = if taken_w > 0.1 { (100.0 * given_w / taken_w).min(100.0) } else { 0.0 };
        let minutes =
            progress.filter(|_| state == 1.0).map_or(0.0, |progress| progress.left_s / 60.0);
        self.frame(
            "Bus",
            &[
                readings.bus_v.unwrap_or(0.0),
                spread_v,
                efficiency,
                readings.board_c.unwrap_or(-40.0),
                minutes,
            ],
            &mut lines,
        );
        for (index, cell) in cells
            .iter()
            .enumerate()
            .cycle()
            .skip(self.beats * MODULES_A_SECOND % cells.len().max(1))
            .take(MODULES_A_SECOND)
        {
            self.frame(
                "Module",
                &[
                    index as f64 + 1.0,
                    cell.volts.unwrap_or(0.0),
                    cell.amps.unwrap_or(0.0),
                    cell.celsius.unwrap_or(-40.0),
                ],
                &mut lines,
            );
        }
        self.beats += 1;
        Some(lines)
    }
}
