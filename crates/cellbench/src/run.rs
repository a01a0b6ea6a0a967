//! `cellbench run`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cellbench_bench::{Options, RunRequest, Session, Summary, load_profile};
use cellbench_engine::quantity::{clock, fixed};
use cellbench_engine::{Ending, Manual, Outcome, Problem, Test, resistance};
use crossbeam_channel::Sender;

use crate::args::{Method, RunArgs, TestName};
use crate::output::{Status, describe, say, tell};

const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn run(args: &RunArgs, interrupted: &AtomicBool) -> Status {
    let (lines, progress) = crossbeam_channel::bounded(256);
    // Control has a thread of its own, so that a terminal that stops reading cannot hold it up.
    let summary = std::thread::scope(|scope| {
        let control = scope.spawn(move || control(args, interrupted, &lines));
        progress.iter().for_each(tell);
        control.join()
    });
    let Ok(summary) = summary else { return Status::Failed };
    let summary = summary.unwrap_or_else(|problem| {
        Summary::unstarted(Ending::refused(problem), args.port.starts_with("sim:"))
    });
    match summary.ending.outcome {
        Outcome::Refused => tell(format_args!("Refused: {}", summary.ending.reason())),
        Outcome::Fault => tell(format_args!("Fault: {}", summary.ending.reason())),
        Outcome::Completed | Outcome::Stopped => {}
    }
    if args.json {
        say(summary.to_json());
    } else {
        describe(&summary);
    }
    summary.ending.outcome.into()
}

fn control(
    args: &RunArgs,
    interrupted: &AtomicBool,
    lines: &Sender<String>,
) -> Result<Summary, Problem> {
    let request = request(args)?;
    let mut options = Options::default();
    (options.speed, options.truth) = (args.speed, args.truth.clone());
    let mut session = Session::connect(&args.port, &request.profile, &options)?;
    if args.reset {
        if let Some(fault) = session.fault() {
            lines.try_send(format!("Clearing: {}", fault.cause)).ok();
        }
        session.reset();
    }
    let mut summary = match session.start(&request) {
        Ok(()) => follow(&mut session, interrupted, lines),
        Err(problem) => Summary::unstarted(Ending::refused(problem), session.simulated()),
    };
    if let Err(problem) = session.close() {
        summary.ending = summary.ending.and_fault(problem);
    }
    Ok(summary)
}

fn follow(session: &mut Session, interrupted: &AtomicBool, lines: &Sender<String>) -> Summary {
    let (mut due, mut events_told) = (Instant::now(), 0);
    loop {
        if interrupted.swap(false, Ordering::Relaxed) {
            session.stop();
        }
        session.poll();
        if let Some(summary) = session.take_finished() {
            return summary;
        }
        for event in &session.events()[events_told..] {
            lines.try_send(format!("{}  {}", clock(event.time_s), event.text)).ok();
            events_told += 1;
        }
        if Instant::now() >= due
            && let (Some(progress), Some(now)) = (session.progress(), session.latest().mean())
        {
            due = Instant::now() + PROGRESS_INTERVAL;
            let celsius = session
                .latest()
                .cell_c
                .map_or_else(|| "no probe".to_owned(), |c| format!("{c:.1} °C"));
            let (time, step) = (clock(progress.elapsed_s), progress.step.1);
            lines
                .try_send(format!(
                    "{time}  {:.4} V  {:>7} A  {celsius}  {step}",
                    now.voltage_v,
                    fixed(now.current_a, 4)
                ))
                .ok();
        }
    }
}

fn request(args: &RunArgs) -> Result<RunRequest, Problem> {
    check_options(args)?;
    let profile = load_profile(&args.cell)?;
    let test = match args.test {
        TestName::Ir => {
            let settings = resistance_settings(args);
            settings.check(&profile)?;
            Test::Resistance(settings)
        }
        TestName::Manual => Test::Manual(manual_settings(args)?),
    };
    let mut request = RunRequest::new(test, profile);
    request.slot = args.slot;
    request.out = args.out.clone().unwrap_or(request.out);
    Ok(request)
}

/// An option that would be ignored is a mistake worth stopping for.
fn check_options(args: &RunArgs) -> Result<(), Problem> {
    use TestName::{Ir, Manual};
    let options: [(&str, bool, &[TestName]); _] = [
        ("--current", args.current.is_some(), &[Ir]),
        ("--cutoff", args.cutoff.is_some(), &[Ir]),
        ("--method", args.method.is_some(), &[Ir]),
        ("--base-current", args.base_current.is_some(), &[Ir]),
        ("--settle", args.settle.is_some(), &[Ir]),
        ("--pulses", args.pulses.is_some(), &[Ir]),
        ("--set", !args.set.is_empty(), &[Manual]),
    ];
    match options.iter().find(|(_, given, tests)| *given && !tests.contains(&args.test)) {
        Some((name, ..)) => {
            Err(Problem::new(format!("{name} does not apply to this test."), "Leave it out."))
        }
        None => Ok(()),
    }
}

fn resistance_settings(args: &RunArgs) -> resistance::Settings {
    let mut settings = match args.method {
        None | Some(Method::DualPulse) => resistance::Settings::dual_pulse(),
        Some(Method::Lithium) => resistance::Settings::lithium(),
    };
    settings.base = args.base_current.unwrap_or(settings.base);
    settings.settle_s = args.settle.unwrap_or(settings.settle_s);
    settings.pulse = args.current.unwrap_or(settings.pulse);
    settings.pulse_s = args.duration.unwrap_or(settings.pulse_s);
    settings.most_pulses = args.pulses.unwrap_or(settings.most_pulses);
    settings.floor_v = args.cutoff;
    settings
}

fn manual_settings(args: &RunArgs) -> Result<Manual, Problem> {
    let duration_s = args.duration.ok_or_else(|| {
        Problem::new("A manual run needs an end.", "Give one, such as --duration 30s.")
    })?;
    args.set.iter().try_fold(Manual::lasting(duration_s), |manual, setting| {
        match setting.split_once('=') {
            Some((output, value)) => Ok(manual.with(output.trim(), value.trim())),
            None => Err(Problem::new(
                format!("--set {setting} has no value."),
                "Write it like master=on or sink-level=15%.",
            )),
        }
    })
}
