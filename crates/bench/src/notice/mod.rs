//! Tells a user who is away from the desk that a run has ended, or that something is wrong.

pub(crate) mod command;
pub(crate) mod lookout;

use cellbench_engine::grading::Grade;
use cellbench_engine::resistance::Health;
use cellbench_engine::{Ending, Outcome, Problem};
use serde_json::{Value, json};

use crate::recording::summary::merged;
use crate::{RunFacts, Summary};

/// Something to tell the user.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Notice {
    /// Which cell it is about, and what has happened, in a few words.
    pub title: String,
    /// The result, or the cause and the cure.
    pub text: String,
    /// How the run ended. An alarm counts as a fault.
    pub outcome: Outcome,
    json: Value,
}

/// The verdict of a resistance test on one cell.
fn health(summary: &Summary) -> Option<Health> {
    let [only] = &summary.results[..] else { return None };
    only.resistance.as_ref()?.health
}

impl Notice {
    /// A run in this slot of this port has ended.
    pub fn ended(summary: &Summary, facts: Option<&RunFacts>, port: &str, slot: u8) -> Self {
        let grade = summary.grade().map(Grade::title);
        let what = match summary.ending.outcome {
            Outcome::Completed if let Some(grade) = &grade => grade,
            Outcome::Completed if let Some(health) = health(summary) => health.words(),
            Outcome::Completed if summary.warnings.is_empty() => "Finished",
            Outcome::Completed => "Finished, with a warning",
            Outcome::Stopped => "Stopped",
            Outcome::Refused => "Not started",
            Outcome::Fault => "Fault",
        };
        Self::new(("ended", what), summary, facts, port, slot)
    }

    /// Something there needs the user, although no run has just ended. `what` is its heading.
    fn alarm(
        (what, problem): (&str, &Problem),
        simulated: bool,
        facts: Option<&RunFacts>,
        port: &str,
        slot: u8,
    ) -> Self {
        let summary = Summary::unstarted(Ending::fault(problem.clone()), simulated);
        Self::new(("alarm", what), &summary, facts, port, slot)
    }

    /// One for trying a command out.
    pub fn trial() -> Self {
        let ending =
            Ending::new(Outcome::Completed, "This is how the end of a run will reach you.");
        Self::new(("trial", "A trial"), &Summary::unstarted(ending, false), None, "Cellbench", 1)
    }

    fn new(
        (event, what): (&str, &str),
        summary: &Summary,
        facts: Option<&RunFacts>,
        port: &str,
        slot: u8,
    ) -> Self {
        let simulated = if summary.simulated { " (simulated)" } else { "" };
        let title = format!("{}{simulated} – {what}", facts.map_or(port, RunFacts::cell));
        let warnings = summary.warnings.iter().map(|warning| format!(" Warning: {warning}"));
        let text = summary.ending.reason() + &warnings.collect::<String>();
        let about = json!({
            "event": event,
            "title": title,
            "text": text,
            "port": port,
            "slot": slot,
            "test": facts.map(|facts| facts.test.name()),
            "name": facts.map(|facts| &facts.name),
            "profile": facts.map(|facts| &facts.profile.name),
        });
        let json = Value::Object(merged([about, summary.to_json()]));
        Self { title, text, outcome: summary.ending.outcome, json }
    }
}
