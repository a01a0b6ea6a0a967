//! An analysis as tables of text, the same in the window, the terminal and a report.

use cellbench_engine::quantity::{clock, fixed, ohms};

use crate::{Analysis, Ticks};

/// A table for people.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Listing {
    /// What it lists.
    pub title: &'static str,
    /// Its headings.
    pub headings: &'static [&'static str],
    /// Each row's texts.
    pub rows: Vec<Vec<String>>,
    /// The seconds from the log's start that each row covers, if it is about a log.
    pub spans: Vec<[f64; 2]>,
}

/// Five figures, for a coin cell and for a car.
pub fn figures(value: f64) -> String {
    fixed(
        value,
        if value.abs() < 5e-8 {
            0
        } else {
            (4.0 - value.abs().log10().floor()).clamp(0.0, 7.0) as usize
        },
    )
}

impl Listing {
    fn new(
        title: &'static str,
        headings: &'static [&'static str],
        rows: impl Iterator<Item = (Vec<String>, [f64; 2])>,
    ) -> Self {
        let (rows, spans) = rows.unzip();
        Self { title, headings, rows, spans }
    }

    pub(crate) fn timeless(
        title: &'static str,
        headings: &'static [&'static str],
        rows: impl Iterator<Item = Vec<String>>,
    ) -> Self {
        Self { title, headings, rows: rows.collect(), spans: Vec::new() }
    }
}

impl Analysis {
    /// Its format, length and totals, each with its name.
    pub fn facts(&self) -> [(&'static str, String); 4] {
        let both = |ah: f64, wh: f64| format!("{} Ah, {} Wh", figures(ah), figures(wh));
        [
            ("Format", self.format.into()),
            ("Length", format!("{}, {} rows", clock(self.duration_s), self.rows)),
            ("Taken out", both(self.totals.discharge_ah, self.totals.discharge_wh)),
            ("Put in", both(self.totals.charge_ah, self.totals.charge_wh)),
        ]
    }

    /// Its steps, cycles and pulses, with times from its first row.
    pub fn listings(&self) -> [Listing; 3] {
        let span = |start_s: f64, duration_s: f64| {
            [start_s - self.start_s, start_s - self.start_s + duration_s]
        };
        let when = |time_s: f64| clock(time_s - self.start_s);
        let steps = self.steps.iter().map(|step| {
            let kind = format!("{:?}", step.kind);
            let totals = step.totals;
            let length =
                Ticks::time_label(step.duration_s, if step.duration_s < 10.0 { 0.01 } else { 1.0 });
            let row = [
                when(step.start_s),
                step.cycle.to_string(),
                kind,
                length,
                fixed(step.end_v, 3),
                fixed(step.mean_a, 4),
                figures(totals.net_ah()),
                figures(totals.charge_wh - totals.discharge_wh),
            ];
            (row.into(), span(step.start_s, step.duration_s))
        });
        let cycles = self.cycles.iter().map(|cycle| {
            let totals = cycle.totals;
            let efficiency =
                cycle.coulombic_efficiency.map(|share| format!("{:.2} %", 100.0 * share));
            let moved =
                [totals.charge_ah, totals.discharge_ah, totals.charge_wh, totals.discharge_wh]
                    .map(figures);
            let row = [cycle.cycle.to_string(), when(cycle.start_s)]
                .into_iter()
                .chain(moved)
                .chain([efficiency.unwrap_or_default()]);
            (row.collect(), span(cycle.start_s, cycle.duration_s))
        });
        let pulses = self.pulses.iter().map(|pulse| {
            let later = [
                pulse.resistance_100ms_ohm,
                pulse.resistance_1s_ohm,
                pulse.resistance_10s_ohm,
                pulse.resistance_30s_ohm,
            ];
            let lasted_s = later
                .iter()
                .zip([0.1, 1.0, 10.0, 30.0])
                .filter(|(ohms, _)| ohms.is_some())
                .fold(0.1, |_, (_, seconds)| seconds);
            let first = [
                when(pulse.time_s),
                fixed(pulse.rest_v, 3),
                fixed(pulse.current_a, 3),
                ohms(pulse.resistance_ohm),
            ];
            (
                first
                    .into_iter()
                    .chain(later.map(|own| own.map(ohms).unwrap_or_default()))
                    .collect(),
                span(pulse.time_s - 0.3 * lasted_s, 1.8 * lasted_s),
            )
        });
        [
            Listing::new(
                "Steps",
                &["Start", "Cycle", "Kind", "Length", "End V", "Mean A", "Ah", "Wh"],
                steps,
            ),
            Listing::new(
                "Cycles",
                &["Cycle", "Start", "Ah in", "Ah out", "Wh in", "Wh out", "Out / in"],
                cycles,
            ),
            Listing::new(
                "Pulses",
                &["Start", "From V", "A", "At once", "0.1 s", "1 s", "10 s", "30 s"],
                pulses,
            ),
        ]
    }
}
