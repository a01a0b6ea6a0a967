//! The lines that tell how the runs are getting on.

use std::time::{Duration, Instant};

use cellbench_bench::{Session, Station};
use cellbench_engine::quantity::{clock, fixed, ohms};
use cellbench_engine::statistics::{highest, lowest};

/// They start a second apart, and thin out to this as a run grows long.
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Narrator {
    started: Instant,
    due: Duration,
    /// How many of each slot's events have been told, while it has a run.
    told: Vec<Option<usize>>,
}

/// What a line about one slot starts with.
pub(crate) fn place(session: &Session, slot: u8) -> String {
    if session.stations().len() > 1 { format!("Slot {slot}  ") } else { String::new() }
}

impl Narrator {
    pub(crate) fn new(session: &Session) -> Self {
        Self {
            started: Instant::now(),
            due: Duration::ZERO,
            told: vec![None; session.stations().len()],
        }
    }

    /// Tells each new event, and now and then the readings.
    pub(crate) fn narrate(&mut self, session: &Session, tell: impl Fn(String)) {
        let line =
            |station: &Station, text: String| tell(place(session, station.slot().number()) + &text);
        for (station, told) in session.stations().iter().zip(&mut self.told) {
            let Some(events) = station.run().map(|run| run.events()) else {
                *told = None;
                continue;
            };
            if let Some(facts) =
                station.facts().filter(|facts| told.is_none() && !facts.name.is_empty())
            {
                line(station, format!("This cell is {}.", facts.name));
            }
            // A run that is taken up again comes with the events that it had.
            for event in &events[told
                .replace(events.len())
                .unwrap_or(events.len().saturating_sub(1))
                .min(events.len())..]
            {
                line(station, format!("{}  {}", clock(event.time_s), event.text));
            }
        }
        let elapsed = self.started.elapsed();
        if elapsed < self.due {
            return;
        }
        self.due = elapsed + (elapsed / 20).clamp(Duration::from_secs(1), LONGEST_INTERVAL);
        if let Some(hazard) = session.hazard() {
            tell(format!("DANGER: {hazard}"));
            self.due = elapsed + LONGEST_INTERVAL;
        } else if session.lost().is_some() {
            tell("Waiting for the board.".into());
        } else if !session.is_busy() {
            let is_nameless = !session.new_cells().is_empty();
            tell(
                if is_nameless { "Waiting for the cell's name." } else { "Waiting for a cell." }
                    .into(),
            );
        } else {
            session
                .stations()
                .iter()
                .filter_map(|station| Some((station, status(station)?)))
                .for_each(|(station, text)| line(station, text));
        }
    }
}

fn status(station: &Station) -> Option<String> {
    let progress = station.progress()?;
    let now = station.latest().mean()?;
    let celsius =
        station.latest().cell_c.map_or_else(|| "no probe".to_owned(), |c| format!("{c:.1} °C"));
    let cells = station.run().map(|run| &run.results().cells[..]).unwrap_or_default();
    let cells = match cells.len() {
        0..=6 => cells.iter().map(|cell| format!("  {:.3}", cell.voltage_v)).collect(),
        _ => {
            let values = cells.iter().map(|cell| cell.voltage_v);
            let low = lowest(values.clone());
            let high = highest(values);
            format!("  {low:.3} to {high:.3}")
        }
    };
    let so_far = progress
        .interim
        .map(|interim| format!("  {} {}", ohms(interim.resistance_ohm), interim.margin()))
        .unwrap_or_default();
    Some(format!(
        "{}  {:.4} V  {:>7} A  {celsius}  {:>7} Ah  {:>3} %  {} left  {}{cells}{so_far}",
        clock(progress.elapsed_s),
        now.voltage_v,
        fixed(now.current_a, 4),
        fixed(progress.totals.net_ah(), 4),
        progress.soc.map_or_else(|| "?".to_owned(), |soc| fixed(soc * 100.0, 0)),
        clock(progress.left_s.ceil()),
        progress.pause.unwrap_or(progress.step.1),
    ))
}
