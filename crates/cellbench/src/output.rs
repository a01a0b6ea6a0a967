//! What the command line prints, and how it exits.

use std::fmt::Display;
use std::io;
use std::io::Write;

use cellbench_bench::Summary;
use cellbench_engine::quantity::{fixed, ohms};
use cellbench_engine::{Outcome, Problem};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Status {
    Completed = 0,
    Failed = 1,
    Refused = 2,
    Fault = 3,
    Interrupted = 130,
}

impl From<Outcome> for Status {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Completed => Self::Completed,
            Outcome::Stopped => Self::Interrupted,
            Outcome::Refused => Self::Refused,
            Outcome::Fault => Self::Fault,
        }
    }
}

/// A line of standard output. Unlike `println!`, it does not panic on a closed pipe.
pub(crate) fn say(line: impl Display) {
    writeln!(io::stdout(), "{line}").ok();
}

/// A line of standard error.
pub(crate) fn tell(line: impl Display) {
    writeln!(io::stderr(), "{line}").ok();
}

/// Sends each line of standard input to `keyboard`, from a thread of its own.
pub(crate) fn listen_to(keyboard: crossbeam_channel::Sender<String>) {
    std::thread::spawn(move || {
        io::stdin().lines().map_while(Result::ok).try_for_each(|line| keyboard.send(line))
    });
}

/// A mistake on the command line, in one sentence.
pub(crate) fn usage_problem(error: &clap::Error) -> Problem {
    let text = error.to_string();
    let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    let cause = cause.split_whitespace().collect::<Vec<_>>().join(" ");
    Problem::new(format!("{}.", cause.trim_end_matches('.')), "See --help.")
}

/// A summary for people.
pub(crate) fn describe(summary: &Summary) {
    for (index, (slot, part)) in summary.parts.iter().enumerate() {
        let ending = if part.ending.outcome == Outcome::Completed {
            String::new()
        } else {
            format!(": {}", part.ending.reason())
        };
        say(format_args!("{}Slot {slot}{ending}", if index == 0 { "" } else { "\n" }));
        describe(part);
    }
    if !summary.parts.is_empty() {
        return;
    }
    let line = |label: &str, text: &dyn Display| say(format_args!("{label:<13}{text}"));
    summary.warnings.iter().for_each(|warning| line("WARNING", warning));
    for result in &summary.results {
        if !result.name.is_empty() {
            line("Cell", &result.name);
        }
        if let Some(found) = &result.results.grading {
            line("Grade", &found.grade.map_or("none".into(), |grade| grade.to_string()));
        }
        if let Some(report) = &result.resistance {
            line("Resistance", &report.headline());
            if let Some(health) = &report.health {
                line("Health", &format_args!("{}. {}", health.words(), health.thresholds()));
            }
            line("Measured", &report.method());
            report.lowered.iter().for_each(|why| line("Note", why));
        } else {
            if summary.ending.outcome == Outcome::Completed {
                line("Result", &summary.ending.cause);
            }
            let totals = &result.totals;
            line(
                "Discharged",
                &format_args!("{:.4} Ah, {:.4} Wh", totals.discharge_ah, totals.discharge_wh),
            );
            line(
                "Charged",
                &format_args!("{:.4} Ah, {:.4} Wh", totals.charge_ah, totals.charge_wh),
            );
        }
        line("Open circuit", &format_args!("{:.4} V", result.ocv_v));
        for point in &result.results.resistances {
            line(
                "Resistance",
                &format_args!(
                    "{} at {:.0} % charge",
                    ohms(point.resistance_ohm),
                    point.soc * 100.0
                ),
            );
        }
        if let Some(celsius) = result.results.highest_c.filter(|_| result.results.grading.is_some())
        {
            line("Highest", &format_args!("{celsius:.1} °C"));
        }
        for cell in &result.results.cells {
            let resistance =
                cell.resistance_ohm.map(|own| format!(", {}", ohms(own))).unwrap_or_default();
            let text = format!(
                "{:.4} V{resistance}, {} Ah {} by balancing",
                cell.voltage_v,
                fixed(cell.moved_ah.abs(), 3),
                if cell.moved_ah > 0.0 { "added" } else { "removed" }
            );
            line(&format!("Cell {}", cell.cell), &text);
        }
        for cycle in &result.results.cycles {
            let efficiency = cycle.coulombic_efficiency.zip(cycle.energy_efficiency);
            let efficiency = efficiency.map(|(ah, wh)| {
                format!(
                    ", {:.1} % of the charge and {:.1} % of the energy put in",
                    ah * 100.0,
                    wh * 100.0
                )
            });
            let text = format!(
                "{:.4} Ah, {:.4} Wh{}",
                cycle.totals.discharge_ah,
                cycle.totals.discharge_wh,
                efficiency.unwrap_or_default()
            );
            line(&format!("Cycle {}", cycle.cycle), &text);
        }
    }
    let losses = summary.losses;
    if losses != Default::default() {
        line(
            "Link",
            &format_args!(
                "{} batches lost, {} frames damaged",
                losses.lost_batches, losses.corrupt_frames
            ),
        );
    }
    for log in &summary.logs {
        line(
            "Log",
            &format_args!(
                "{}{}",
                log.display(),
                if summary.simulated { " (simulated)" } else { "" }
            ),
        );
    }
}
