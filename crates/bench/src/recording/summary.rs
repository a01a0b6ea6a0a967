//! How a run came out: what `--json` prints and the metadata keeps.

use std::path::PathBuf;

use cellbench_engine::grading::{Assessment, Grade};
use cellbench_engine::resistance::Report;
use cellbench_engine::{Ending, Event, Outcome, Results, Totals};
use cellbench_record::{Standing, own_warnings};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::Losses;

/// What was found in one slot.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct SlotResult {
    /// The slot, from 1.
    pub slot: u8,
    /// The user's name for its cell, or nothing.
    #[serde(default)]
    pub name: String,
    /// The voltage before anything was energised.
    pub ocv_v: f64,
    /// Charge and energy.
    #[serde(flatten)]
    pub totals: Totals,
    /// What else was found.
    #[serde(flatten)]
    pub results: Results,
    /// A resistance test's result.
    #[serde(skip)]
    pub resistance: Option<Report>,
}

impl SlotResult {
    /// One flat object, which always has the same first eight keys.
    pub(crate) fn to_json(&self) -> Value {
        let first = json!({ "slot": self.slot, "ocv_v": self.ocv_v, "resistance_ohm": null, "uncertainty_ohm": null });
        let mut all =
            merged([first, json!(self.totals), json!(self.results), json!(self.resistance)]);
        all.insert("name".into(), json!(self.name));
        if let Some(Assessment { grade, reasons, findings, .. }) = &self.results.grading {
            all.insert("grade".into(), json!(grade));
            all.insert("reasons".into(), json!(reasons));
            // A recheck has the resistance in its findings, and did not measure it.
            let mut points = self.results.resistances.iter();
            if let Some(point) =
                points.rfind(|point| Some(point.resistance_ohm) == findings.resistance_ohm)
            {
                all.insert("resistance_ohm".into(), json!(point.resistance_ohm));
                all.insert("uncertainty_ohm".into(), json!(point.uncertainty_ohm));
            }
        }
        Value::Object(all)
    }

    fn from_json(value: &Value) -> Option<Self> {
        Some(Self { resistance: Report::deserialize(value).ok(), ..Self::deserialize(value).ok()? })
    }
}

/// The keys of several objects in one. A later value replaces an earlier one in its place.
pub(crate) fn merged(parts: impl IntoIterator<Item = Value>) -> Map<String, Value> {
    let objects = parts
        .into_iter()
        .filter_map(|part| if let Value::Object(map) = part { Some(map) } else { None });
    objects.flatten().collect()
}

/// How a run came out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// How it ended, and why.
    pub ending: Ending,
    /// Whether the board was a simulator or an emulator.
    pub simulated: bool,
    /// Whether it was cut off by something other than its cell, and can be taken up again.
    pub resumable: bool,
    /// Its logs.
    pub logs: Vec<PathBuf>,
    /// What was found in each slot.
    pub results: Vec<SlotResult>,
    /// The reasons to doubt the result, each a sentence or two.
    pub warnings: Vec<String>,
    /// What happened on the way.
    pub events: Vec<Event>,
    /// What the link lost.
    pub losses: Losses,
    /// Each slot's own summary, if this one is of several.
    pub parts: Vec<(u8, Summary)>,
}

impl Summary {
    /// A run that never began.
    pub fn unstarted(ending: Ending, simulated: bool) -> Self {
        Self {
            ending,
            simulated,
            resumable: false,
            logs: Vec::new(),
            results: Vec::new(),
            warnings: Vec::new(),
            events: Vec::new(),
            losses: Losses::default(),
            parts: Vec::new(),
        }
    }

    /// The runs of several slots as one. It is a fault if any slot had one, or was refused while
    /// another ran.
    pub fn of_slots(mut parts: Vec<(u8, Self)>, simulated: bool) -> Self {
        parts.sort_by_key(|(slot, _)| *slot);
        let count =
            |outcome| parts.iter().filter(|(_, part)| part.ending.outcome == outcome).count();
        let outcome = match [Outcome::Refused, Outcome::Fault, Outcome::Stopped].map(count) {
            [refused, ..] if refused == parts.len() => Outcome::Refused,
            [0, 0, 0] => Outcome::Completed,
            [0, 0, _] => Outcome::Stopped,
            _ => Outcome::Fault,
        };
        let told = parts.iter().filter(|(_, part)| {
            outcome == Outcome::Completed || part.ending.outcome != Outcome::Completed
        });
        let told: Vec<(String, String)> =
            told.map(|(slot, part)| (slot.to_string(), part.ending.reason())).collect();
        let alike = |run: &[(String, String)]| {
            let slots: Vec<&str> = run.iter().map(|(slot, _)| slot.as_str()).collect();
            format!(
                "Slot{} {}: {}",
                if run.len() > 1 { "s" } else { "" },
                slots.join(", "),
                run[0].1
            )
        };
        let reasons: Vec<String> = told.chunk_by(|a, b| a.1 == b.1).map(alike).collect();
        let mut all = Self::unstarted(Ending::new(outcome, reasons.join(" ")), simulated);
        for (slot, part) in &parts {
            all.resumable |= part.resumable;
            all.logs.extend_from_slice(&part.logs);
            all.results.extend_from_slice(&part.results);
            all.warnings.extend(part.warnings.iter().map(|text| format!("Slot {slot}: {text}")));
            all.events.extend(part.events.iter().cloned().map(|mut event| {
                event.text = format!("Slot {slot}: {}", event.text);
                event
            }));
            // They share one link.
            all.losses.lost_batches = all.losses.lost_batches.max(part.losses.lost_batches);
            all.losses.corrupt_frames = all.losses.corrupt_frames.max(part.losses.corrupt_frames);
        }
        Self { parts, ..all }
    }

    /// What a log's metadata says of its run. One that never ended counts as a fault.
    pub fn of_log(log: PathBuf) -> Option<Self> {
        let extras = cellbench_record::read_extras(&log)?;
        let standing = Standing::of(&log, &extras);
        let ending = match Outcome::deserialize(&extras["outcome"]) {
            Ok(outcome) => Ending::new(outcome, extras["reason"].as_str()?),
            Err(_) => {
                Ending::new(Outcome::Fault, standing.reason().unwrap_or("The run has no ending."))
            }
        };
        Some(Self {
            ending,
            simulated: extras["simulated"].as_bool()?,
            resumable: !extras["checkpoint"].is_null() && standing != Standing::Live,
            logs: vec![log],
            results: extras["results"]
                .as_array()?
                .iter()
                .filter_map(SlotResult::from_json)
                .collect(),
            warnings: own_warnings(&extras),
            events: Vec::deserialize(&extras["events"]).unwrap_or_default(),
            losses: Losses::deserialize(&extras["link"]).unwrap_or_default(),
            parts: Vec::new(),
        })
    }

    /// The grade that it gave its one cell.
    pub fn grade(&self) -> Option<Grade> {
        let [only] = &self.results[..] else { return None };
        only.results.grading.as_ref()?.grade
    }

    /// The name of its one cell, if that has one.
    pub fn name(&self) -> Option<&str> {
        let [only] = &self.results[..] else { return None };
        Some(only.name.as_str()).filter(|name| !name.is_empty())
    }

    /// The object that `--json` prints.
    pub fn to_json(&self) -> Value {
        let mut all = json!({
            "outcome": self.ending.outcome,
            "reason": self.ending.reason(),
            "warnings": self.warnings,
            "simulated": self.simulated,
            "logs": self.logs.iter().map(|log| log.to_string_lossy()).collect::<Vec<_>>(),
            "results": self.results.iter().map(SlotResult::to_json).collect::<Vec<_>>(),
            "resumable": self.resumable,
            "events": self.events,
            "link": self.losses,
        });
        if !self.parts.is_empty() {
            let part = |(slot, part): &(u8, Self)| {
                let log = part.logs.first().map(|log| log.to_string_lossy());
                json!({ "slot": slot, "name": part.name(), "outcome": part.ending.outcome, "reason": part.ending.reason(), "warnings": part.warnings, "log": log })
            };
            all["slots"] = self.parts.iter().map(part).collect();
        }
        all
    }
}
