//! `cellbench probe` and `cellbench stop`.

use std::path::PathBuf;

use cellbench_bench::{Options, Session, Traffic, instrument_families, new_traffic_file};
use cellbench_engine::quantity::{amps, fixed};
use cellbench_engine::{AdjustablePath, Problem, Profile};
use serde_json::{Value, json};

use crate::args::ProbeArgs;
use crate::output::{Status, say, tell};

/// A bare simulator needs a cell, and nothing else looks at this.
const ANY_CELL: &str = "nmc-18650";

/// Stops each instrument of a pair by itself, so that one which is missing does not leave the other on.
pub(crate) fn stop(port: &str) -> Result<Status, Problem> {
    let is_join = |at: &usize| !port.starts_with("sim:") && names_family(&port[at + 1..]);
    let Some(join) = port.match_indices('+').map(|(at, _)| at).find(is_join) else {
        return stop_one(port);
    };
    let statuses = [&port[..join], &port[join + 1..]].map(|half| {
        stop_one(half).unwrap_or_else(|problem| {
            tell(format_args!("Fault: {half} has not been stopped. {problem}"));
            Status::Fault
        })
    });
    Ok(if statuses.contains(&Status::Fault) { Status::Fault } else { Status::Completed })
}

fn names_family(port: &str) -> bool {
    let port = port.to_lowercase();
    instrument_families().iter().any(|family| port.starts_with(&format!("{}:", family.prefix)))
}

fn stop_one(port: &str) -> Result<Status, Problem> {
    let mut session = Session::connect(port, &Profile::built_in(ANY_CELL)?, &Options::default())?;
    let was_running = session.found_running();
    if let Err(problem) = session.stop_found().and_then(|()| session.close()) {
        tell(format_args!("Fault: {problem}"));
        return Ok(Status::Fault);
    }
    let name = session.first().slot().capabilities().title();
    say(match was_running {
        Some(_) => format!("The {name} has been stopped, and no current flows."),
        None => format!("The {name} is off."),
    });
    Ok(Status::Completed)
}

pub(crate) fn probe(args: &ProbeArgs) -> Status {
    let file = args.traffic.clone().unwrap_or_else(|| new_traffic_file("probe"));
    let traffic = Traffic::create(&file);
    let saved = traffic.is_ok().then_some(file);
    let found = traffic.and_then(|traffic| identify(&args.port, traffic));
    match &found {
        Ok(found) if args.json => say(found.to_json(saved.as_ref())),
        Ok(found) => {
            found.lines.iter().for_each(|(label, text)| say(format_args!("{label:<22}{text}")))
        }
        Err(problem) => tell(format_args!("Refused: {problem}")),
    }
    if let (Err(problem), true) = (&found, args.json) {
        let traffic = saved.as_ref().map(|file| file.to_string_lossy());
        say(json!({ "outcome": "refused", "reason": problem.to_string(), "traffic": traffic }));
    }
    if let Some(file) = saved.filter(|_| !args.json) {
        say(format_args!("{:<22}{}", "Traffic", file.display()));
    }
    if found.is_ok() { Status::Completed } else { Status::Refused }
}

/// What a bench has said of itself, for people and for scripts.
struct Found {
    lines: Vec<(String, String)>,
    object: Value,
}

impl Found {
    fn to_json(&self, traffic: Option<&PathBuf>) -> Value {
        let mut object = self.object.clone();
        object["traffic"] = json!(traffic.map(|file| file.to_string_lossy()));
        object
    }
}

/// Connecting sends only what identifies and reads. A port with no kind before it is asked in each
/// protocol in turn, since the user has named it for that.
fn identify(port: &str, traffic: Traffic) -> Result<Found, Problem> {
    let profile = Profile::built_in(ANY_CELL)?;
    let mut options = Options::default();
    options.traffic = Some(traffic);
    options.uncalibrated = true;
    let attempt = |port: &str| {
        Session::connect(port, &profile, &options).map(|session| describe(session, port))
    };
    let families = instrument_families();

    let first = attempt(port);
    if first.is_ok() || port.starts_with("sim:") || names_family(port) {
        return first;
    }
    for family in families.iter().filter(|family| family.is_probed) {
        tell(format_args!("Trying {}.", family.title));
        match attempt(&format!("{}:{port}", family.prefix)) {
            Err(problem) if problem.is_mendable() => {}
            settled => return settled,
        }
    }
    Err(Problem::new(
        format!("Nothing on {port} answers as a Cellbench board or a known instrument does."),
        "Check that it is switched on and that this is its port. If so, please report it with the traffic file.",
    ))
}

fn range(path: &AdjustablePath) -> String {
    let mut words = format!("{} to {}", amps(path.least_a), amps(path.most_a));
    for (most, unit) in [(path.most_v, "V"), (path.most_w, "W")] {
        if most.is_finite() {
            words += &format!(", up to {most} {unit}");
        }
    }
    words
}

fn describe(mut session: Session, port: &str) -> Found {
    let station = session.first();
    let (board, bench) = (station.slot().board(), station.slot().capabilities());
    let now = station.latest().mean().unwrap_or_default();
    let cell_c = station.latest().cell_c;
    let running = session.found_running();
    let mut lines = Vec::new();
    let mut line = |label: &str, text: String| lines.push((label.to_owned(), text));
    line(
        "Model",
        format!("{}{}", bench.name, if session.simulated() { " (simulated)" } else { "" }),
    );
    line("Port", port.to_owned());
    if !board.firmware.is_empty() {
        line("Firmware", board.firmware.to_string());
    }
    let celsius =
        cell_c.map_or_else(|| "no probe".to_owned(), |celsius| format!("{celsius:.0} °C"));
    line("Reading", format!("{:.3} V, {} A, {celsius}", now.voltage_v, fixed(now.current_a, 3)));
    line("State", running.as_ref().map_or_else(|| "Off".to_owned(), ToString::to_string));
    bench.load.iter().for_each(|load| line("Discharges", range(load)));
    bench.charger.iter().for_each(|charger| line("Charges", range(charger)));
    for (_, heading, names) in bench.protections_in_words() {
        line(&heading, names);
    }
    let limits = |path: AdjustablePath| json!({ "least_a": path.least_a, "most_a": path.most_a, "most_v": path.most_v, "most_w": path.most_w });
    let object = json!({
        "outcome": "completed",
        "model": bench.name,
        "port": port,
        "firmware": board.firmware,
        "simulated": session.simulated(),
        "voltage_v": now.voltage_v,
        "current_a": now.current_a,
        "temperature_c": cell_c,
        "running": running.is_some(),
        "load": bench.load.map(limits),
        "charger": bench.charger.map(limits),
        "protections": bench.protections(),
    });
    session.close().ok();
    Found { lines, object }
}
