//! The disk's part in starting a run or taking one up again. Nothing is energised before it is done.

use std::time::Duration;

use cellbench_engine::{
    Calibration, Checkpoint, Event, Problem, Profile, Readings, Run, Slot, Test,
};
use cellbench_protocol::Holder;
use cellbench_record::{Log, date_text, own_columns};
use serde_json::{Map, Value, json};

use super::known_cell::{self, NamedCell};
use super::summary::merged;
use crate::drivers::instrument::connect::is_known_by_port;
use crate::storage::unfinished::serial_of;
use crate::{Losses, RunRequest, SlotResult, SourceSetup, Unfinished};

/// Where a run is taking place.
pub(crate) struct RunSite<'a> {
    pub(crate) slot: &'a Slot,
    pub(crate) readings: &'a Readings,
    pub(crate) virtual_time: bool,
    /// How far a simulator's calendar is ahead.
    pub(crate) ahead: Duration,
    pub(crate) losses: Losses,
    /// The monitor that measures the pack, if there is one.
    pub(crate) measured_by: Option<SourceSetup>,
    pub(crate) calibration: Option<Calibration>,
}

/// A log that is ready for its run.
pub(crate) struct Opened {
    pub(crate) test: Test,
    pub(crate) profile: Profile,
    pub(crate) input: Option<Holder>,
    /// The metadata that does not change.
    pub(crate) about: Value,
    pub(crate) log: Log,
    /// Where an earlier run in it was cut off.
    pub(crate) from: Option<Break>,
}

pub(crate) struct Break {
    pub(crate) checkpoint: Checkpoint,
    pub(crate) events: Vec<Event>,
    pub(crate) gap_s: f64,
    pub(crate) last_v: f64,
}

/// Passes the start checks, and returns the work of making the log.
pub(crate) fn new_log(
    request: &RunRequest,
    site: &RunSite<'_>,
) -> Result<impl FnOnce() -> Result<Opened, Problem> + Send + use<>, Problem> {
    let RunSite { slot, readings, .. } = *site;
    let RunRequest { mut test, profile, input, out, name, numbering, .. } = request.clone();
    if request.lacks_a_name() {
        return Err(Problem::new(
            "A recheck must know which cell it has.",
            "Type or scan the cell's name, or give it with --name.",
        ));
    }
    let run = Run::start(&test, &profile, slot, readings)?;
    let unguarded = test.unguarded(&profile, slot);
    if !unguarded.is_empty() && !request.accept_unguarded {
        return Err(Problem::new(
            format!("This charge cannot be fully guarded. {}", unguarded.join(" ")),
            "Stay with it, keep the battery where it cannot start a fire, and accept that with --accept-unguarded or its tick box.",
        ));
    }
    let board = slot.board();
    let simulated = board.is_simulated();
    let started = jiff::ZonedDateTime::now().saturating_add(site.ahead);
    let about = json!({
        "software": concat!("cellbench ", env!("CARGO_PKG_VERSION")),
        "simulated": simulated,
        "started": date_text(&started),
        "name": name.trim(),
        "profile": profile,
        "board": {
            "kind": board.board,
            "serial": serial_of(board),
            "firmware": board.firmware,
            "sensor": board.sensor,
            "slot": slot.number(),
            "input": slot.input(readings.input).map(|input| input.holder),
            "sample_period_s": slot.period_s(),
            "has_probe": slot.capabilities().probes.cell,
        },
        "measured_by": site.measured_by,
        "calibration": site.calibration,
    });
    let mut about = Value::Object(merged([json!(test), about]));
    if !unguarded.is_empty() {
        about["unguarded"] = json!(unguarded);
    }
    let prefix = if simulated { "sim " } else { "" };
    let place = if board.slots > 1 { format!("slot {} ", slot.number()) } else { String::new() };
    let columns = own_columns(slot);
    let state = unfinished(&run, &[]);
    let ticket =
        numbering.filter(|_| name.trim().is_empty()).map(|numbering| numbering.ticket(simulated));
    Ok(move || {
        match ticket {
            Some(ticket) => about["name"] = ticket.name(&out)?.into(),
            None => {
                let named = NamedCell { name: name.trim(), simulated, profile: &profile };
                known_cell::brief(&mut test, &named, &out, started.timestamp().as_second() as f64)?;
                about["settings"] = json!(test)["settings"].take();
            }
        }
        let name = about["name"].as_str().unwrap_or_default();
        let label = format!("{prefix}{place}{} {name} {}", test.name(), profile.name);
        let log = Log::create(&out, &label, &started, &columns, merged([about.clone(), state]))?;
        Ok(Opened { test, profile, input, about, log, from: None })
    })
}

/// Opens the log of a run that was cut off. `least_gap` is how long it is known to have been off,
/// which on a virtual clock is more than the wall clock shows.
pub(crate) fn old_log(
    cut: Unfinished,
    slot: &Slot,
    least_gap: Duration,
) -> Result<Opened, Problem> {
    let Unfinished { log, test, profile, input, mut checkpoint, events, extras: about, .. } = cut;
    check_same_bench(&about, slot)?;
    if about["board"]["has_probe"] == true && !slot.capabilities().probes.cell {
        let cause = "That run had a probe on its cell, and there is none now.";
        return Err(Problem::new(
            cause,
            "Plug the probe in and connect again, or start a new run.",
        ));
    }
    let (log, last) = Log::reopen(&log)?;
    checkpoint.catch_up(&last.sample, &last.totals, last.step);
    let now_s = jiff::Timestamp::now().as_millisecond() as f64 / 1e3;
    let gap_s = (now_s - log.unix_origin_s() - checkpoint.time_s()).max(least_gap.as_secs_f64());
    let from = Some(Break { checkpoint, events, gap_s, last_v: last.sample.voltage_v });
    Ok(Opened { test, profile, input, about, log, from })
}

/// An instrument with no serial number may have come back on another port.
pub(crate) fn check_same_bench(about: &Value, slot: &Slot) -> Result<(), Problem> {
    let (then, now) = (&about["board"], slot.board());
    let is_same_kind = then["kind"] == now.board.as_str();
    let is_like = is_known_by_port(now) && about["simulated"] == now.is_simulated();
    let cause = if !is_same_kind && slot.capabilities().regulates_itself {
        format!("That run was on a bench of the kind {}.", then["kind"])
    } else if then["serial"] != serial_of(now) && !is_like {
        format!("That run was on the board with serial number {}.", then["serial"])
    } else {
        return Ok(());
    };
    Err(Problem::new(cause, "Connect that one, or start a new run."))
}

/// Totals and limits mean the same only through the same instruments.
pub(crate) fn check_same_instruments(about: &Value, site: &RunSite<'_>) -> Result<(), Problem> {
    if about["calibration"] != json!(site.calibration) {
        return Err(Problem::new(
            "The board's calibration has changed since that run began.",
            "Start a new run.",
        ));
    }
    // An adapter may come back under another name.
    let mapping = |mut setup: Value| {
        let kinds = setup.as_object_mut().into_iter().flat_map(Map::values_mut);
        kinds.filter_map(Value::as_object_mut).for_each(|keys| drop(keys.remove("port")));
        setup
    };
    let then = mapping(about["measured_by"].clone());
    let now = mapping(json!(site.measured_by));
    let name = |setup: &Value| match setup {
        _ if setup.get("maq20").is_some() => "a MAQ20",
        _ if setup.get("can").is_some() => "a BMS",
        _ => "the board's own taps",
    };
    if then == now {
        return Ok(());
    }
    let with = if name(&then) == name(&now) { "another mapping" } else { name(&now) };
    Err(Problem::new(
        format!(
            "That run was measured with {}, and would now be measured with {with}.",
            name(&then)
        ),
        "Set the instrument up as it was (--maq20 or --can), or start a new run.",
    ))
}

/// The metadata of a run that is still going on.
pub(crate) fn unfinished(run: &Run, results: &[SlotResult]) -> Value {
    let results: Vec<Value> = results.iter().map(SlotResult::to_json).collect();
    json!({
        "outcome": "running",
        "reason": "",
        "results": results,
        "warnings": run.warnings(),
        "events": run.events(),
        "checkpoint": run.checkpoint(),
    })
}
