//! `cellbench run` and `cellbench resume`.

mod progress;
mod queue;
mod request;
mod telling;
mod typed;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Duration;

use cellbench_bench::{Options, Session, StopButton, Summary, Traffic, Unfinished, runs_folder};
use cellbench_engine::quantity::span;
use cellbench_engine::{Ending, Outcome, Problem, Profile};
use cellbench_record::{Entry, is_live};
use crossbeam_channel::{Receiver, Sender};
use progress::{Narrator, place};
use queue::Queue;
use request::jobs;
use telling::Teller;

use crate::args::{BoardArgs, ResumeArgs, RunArgs};
use crate::library::log_of;
use crate::monitor;
use crate::output::{Status, describe, listen_to, say, tell};

/// How long an instrument that may still be running is looked for after its run has ended.
const LOOKING_FOR: Duration = Duration::from_secs(300);

/// What the control thread works with.
struct Terminal<'a> {
    args: &'a BoardArgs,
    stop: &'a StopButton,
    lines: Sender<String>,
    /// What the user types, if that is listened to.
    typed: Receiver<String>,
}

/// What is to run: runs to take up at once, and new ones.
type Work = (Vec<Unfinished>, Queue);

pub(crate) fn run(args: &RunArgs, stop: &StopButton) -> Status {
    attend(&args.board, stop, |terminal| {
        let jobs = jobs(args)?;
        terminal.drive(&jobs[0].request.profile, |session| {
            Ok((Vec::new(), Queue::new(&jobs, args.cells, session)?))
        })
    })
}

pub(crate) fn resume(args: &ResumeArgs, stop: &StopButton) -> Status {
    attend(&args.board, stop, |terminal| {
        let named = args.run.as_deref().map(|run| Unfinished::open(&log_of(run)?)).transpose()?;
        let folder = args.board.out.clone().unwrap_or_else(runs_folder);
        // A bare simulated board holds a cell of the run's kind.
        let newest = || {
            let runs = if args.board.port.starts_with("sim:") {
                Entry::all_in(&folder)
            } else {
                Vec::new()
            };
            runs.iter().find_map(|entry| Unfinished::open(&entry.log).ok())
        };
        let profile = match named.clone().or_else(newest) {
            Some(run) => run.profile,
            None => Profile::built_in("nmc-18650")?,
        };
        let mut logs = Vec::new();
        let mut summary = terminal.drive(&profile, |session| {
            let board = session.first().slot().board();
            let latest = || {
                (1..=board.slots)
                    .filter_map(|slot| Unfinished::latest(&folder, board, slot))
                    .collect()
            };
            let mut runs: Vec<Unfinished> = named.map_or_else(latest, |run| vec![run]);
            let least = runs.iter().map(reluctance).min();
            for run in runs.extract_if(.., |run| Some(reluctance(run)) != least) {
                terminal.tell(format!(
                    "Slot {}'s run ended before the others, and is left. Name it to resume it: \"{}\"",
                    run.slot,
                    run.log.display()
                ));
            }
            if runs.is_empty() {
                return Err(nothing_to_resume(&folder));
            }
            logs.extend(runs.iter().map(|run| run.log.clone()));
            Ok((runs, Queue::none()))
        })?;
        // A run that was refused is as it was, and may be tried again.
        summary.resumable |= logs.iter().any(|log| Unfinished::open(log).is_ok());
        Ok(summary)
    })
}

fn nothing_to_resume(folder: &Path) -> Problem {
    let is_any_live = Entry::all_in(folder).iter().any(|entry| is_live(&entry.log));
    let live = if is_any_live { " A run there is still going on in another program." } else { "" };
    Problem::new(
        format!("This board has no run to resume in {}.{live}", folder.display()),
        "Name the run, or its folder of runs with --out.",
    )
}

/// How little a run is meant by a `resume` that names none. What was cut off comes first. One that
/// the user ended, or that had a fault of its own, is not started along with others.
fn reluctance(run: &Unfinished) -> u8 {
    match (run.needs_asking(), run.was_stopped() && !run.was_ended()) {
        (false, _) => 0,
        (true, true) => 1,
        (true, false) => 2,
    }
}

/// Runs `control` on a thread of its own, so that a terminal that stops reading cannot hold it up.
fn attend(
    args: &BoardArgs,
    stop: &StopButton,
    control: impl FnOnce(&Terminal<'_>) -> Result<Summary, Problem> + Send,
) -> Status {
    let (lines, progress) = crossbeam_channel::bounded(256);
    let (keyboard, typed) = crossbeam_channel::bounded(4);
    if args.listen {
        listen_to(keyboard);
    }
    let summary = std::thread::scope(|scope| {
        let control = scope.spawn(move || {
            let terminal = Terminal { args, stop, lines, typed };
            control(&terminal).unwrap_or_else(|problem| {
                let summary =
                    Summary::unstarted(Ending::refused(problem), args.port.starts_with("sim:"));
                Teller::new(args, terminal.lines).conclude(&summary);
                summary
            })
        });
        progress.iter().for_each(tell);
        control.join()
    });
    let Ok(summary) = summary else {
        tell("Cellbench crashed before the run began. Please report this.");
        return Status::Failed;
    };
    if summary.logs.is_empty() {
        tracing::info!(reason = summary.ending.reason(), "no run began");
    }
    match summary.ending.outcome {
        Outcome::Refused => tell(format_args!("Refused: {}", summary.ending.reason())),
        Outcome::Fault => tell(format_args!("Fault: {}", summary.ending.reason())),
        Outcome::Stopped => tell(summary.ending.reason()),
        Outcome::Completed => {}
    }
    if summary.resumable && !summary.logs.is_empty() {
        tell(format_args!("To go on from here: {}", resume_line(args, &summary)));
    }
    if args.json {
        summary.warnings.iter().for_each(|warning| tell(format_args!("Warning: {warning}")));
        say(summary.to_json());
    } else {
        describe(&summary);
    }
    summary.ending.outcome.into()
}

/// The command that takes up what `summary` left unfinished.
fn resume_line(args: &BoardArgs, summary: &Summary) -> String {
    let quoted = |path: &Path| format!(" \"{}\"", path.display());
    let run =
        summary.logs.first().and_then(|log| log.parent()).filter(|_| summary.parts.is_empty());
    let mut line =
        format!("cellbench resume{} --port {}", run.map(quoted).unwrap_or_default(), args.port);
    if let Some(out) = args.out.as_deref().filter(|_| run.is_none()) {
        line += &format!(" --out{}", quoted(out));
    }
    for (option, mapping) in [("maq20", &args.measured.maq20), ("can", &args.measured.can)] {
        if let Some(file) = mapping {
            line += &format!(" --{option}{}", file.as_deref().map(quoted).unwrap_or_default());
        }
    }
    line
}

impl Terminal<'_> {
    fn tell(&self, line: String) {
        self.lines.try_send(line).ok();
    }

    fn drive(
        &self,
        profile: &Profile,
        plan: impl FnOnce(&Session) -> Result<Work, Problem>,
    ) -> Result<Summary, Problem> {
        let mut options = Options::default();
        options.speed = self.args.speed;
        options.truth = self.args.truth.clone();
        options.stop = self.stop.clone();
        options.traffic = self.args.traffic.as_deref().map(Traffic::create).transpose()?;
        // It is made first, so that it is dropped only when the session has been.
        let mut teller = Teller::new(self.args, self.lines.clone());
        let mut session = Session::connect(&self.args.port, profile, &options)?;
        session.set_auto_resume(self.args.auto_resume);
        if let Some(why) = cellbench_bench::outdated(session.first().slot().board()) {
            let board = &session.first().slot().board().board;
            self.lines
                .try_send(format!(
                    "{why} To update it: cellbench flash {board} --port {}",
                    self.args.port
                ))
                .ok();
        }
        let mut parts = Vec::new();
        let work = AssertUnwindSafe(|| {
            self.clear_faults(&mut session)?;
            if let Some(found) = session.found_running().filter(|_| self.args.stop_running) {
                self.tell(format!("Stopping it first: {}", found.cause));
                session.stop_found()?;
            }
            monitor::attach(&mut session, &self.args.measured)?;
            let work = plan(&session)?;
            Ok(self.follow(&mut session, work, &mut parts, &mut teller))
        });
        let cut_short = match catch_unwind(work) {
            Ok(followed) => followed.unwrap_or_else(|problem| Some(Ending::refused(problem))),
            Err(panic) => Some(Ending::fault(session.wreck(&*panic))),
        };
        parts.extend(std::iter::from_fn(|| session.take_finished()));
        teller.watch(&session, &parts);
        let mut summary = match parts.len() {
            1 => parts.remove(0).1,
            _ => Summary::of_slots(parts, session.simulated()),
        };
        let told = summary.ending.clone();
        let all_well = summary.logs.is_empty() || summary.ending.outcome == Outcome::Completed;
        summary.ending = cut_short.filter(|_| all_well).unwrap_or(summary.ending);
        self.see_off(&mut session, &mut summary.ending);
        if let Err(problem) = session.close()
            && !summary.ending.cause.contains(&problem.cause)
        {
            summary.ending = summary.ending.and_fault(problem);
        }
        if summary.ending != told {
            teller.conclude(&summary);
        }
        Ok(summary)
    }

    /// Goes on trying to stop an instrument that was lost, or would not stop, while it was on.
    fn see_off(&self, session: &mut Session, ending: &mut Ending) {
        let Some(hazard) = session.hazard() else { return };
        self.tell(format!("DANGER: {hazard}"));
        self.tell(format!(
            "Trying to stop it for up to {}. Ctrl-C gives up.",
            span(LOOKING_FOR.as_secs_f64())
        ));
        // After a crash this may crash again, and the run's ending says so already.
        let stopped = catch_unwind(AssertUnwindSafe(|| session.keep_stopping(LOOKING_FOR)));
        if matches!(stopped, Ok(Ok(()))) {
            ending.cause +=
                " The instrument on that port has since been seen off, with no current.";
            ending.cure = "Check its cable before you go on.".into();
        }
    }

    /// Does what `--reset` and `--battery-gone` ask for.
    fn clear_faults(&self, session: &mut Session) -> Result<(), Problem> {
        let held = session.stations().iter().filter(|station| station.latest().holds_latch());
        let held: Vec<u8> = held.map(|station| station.slot().number()).collect();
        let gone = match self.args.battery_gone {
            Some(None) if held.len() > 1 => {
                return Err(Problem::new(
                    format!("The batteries of {} slots have overheated.", held.len()),
                    "Say which is gone, such as --battery-gone=2.",
                ));
            }
            given => given.and_then(|slot| slot.or(held.first().copied())),
        };
        for slot in 1..=session.stations().len() as u8 {
            let fault = session.stations()[usize::from(slot) - 1].fault();
            if gone == Some(slot) {
                session.confirm_battery_gone(slot);
            } else if self.args.reset && !held.contains(&slot) {
                session.reset_slot(slot);
            } else {
                continue;
            }
            if let Some(fault) = fault {
                self.tell(format!("{}Clearing: {}", place(session, slot), fault.cause));
            }
        }
        Ok(())
    }

    /// Serves the runs to their ends, and adds each one's summary to `parts`. Returns what ended
    /// the wait for more cells, if anything did.
    fn follow(
        &self,
        session: &mut Session,
        (cut, mut queue): Work,
        parts: &mut Vec<(u8, Summary)>,
        teller: &mut Teller,
    ) -> Option<Ending> {
        let simulated = session.simulated();
        let mut narrator = Narrator::new(session);
        let refused = |slot: u8, result: Result<(), Problem>| {
            Some((slot, Summary::unstarted(Ending::refused(result.err()?), simulated)))
        };
        let mut cut_short = None;
        let mut told = 0;
        let began = session.now();
        for run in cut {
            cut_short = self.stop.pressed();
            if cut_short.is_none() {
                parts.extend(refused(run.slot, session.resume(run)));
            }
        }
        while session.is_busy() || !queue.is_done() {
            let obstacle = || session.lost().cloned().or_else(|| queue.obstacle(session));
            let lost = if session.is_busy() { None } else { obstacle().map(Ending::fault) };
            if let Some(ending) = self.stop.pressed().or(lost).filter(|_| !queue.is_done()) {
                cut_short = Some(ending);
                queue.close();
            }
            for request in queue.due(session) {
                parts.extend(refused(request.slot, session.start(&request)));
            }
            if let Ok(line) = self.typed.try_recv()
                && let Err(problem) =
                    typed::obey(session, &line, queue.is_watching().then_some(&queue.batch))
            {
                self.tell(problem.to_string());
            }
            session.poll();
            parts.extend(std::iter::from_fn(|| session.take_finished()));
            teller.watch(session, parts);
            let goes_on = session.is_busy() || !queue.is_done();
            for (slot, part) in &parts[std::mem::replace(&mut told, parts.len())..] {
                queue.batch.count(part, (session.now() - began).as_secs_f64());
                if goes_on {
                    let name = part.name().map(|name| format!("{name}  ")).unwrap_or_default();
                    self.tell(format!(
                        "{}{name}Ended: {}",
                        place(session, *slot),
                        part.ending.reason()
                    ));
                }
                if queue.is_watching() {
                    self.tell(format!("The batch has had {}", queue.batch.tally()));
                }
            }
            if goes_on {
                narrator.narrate(session, |line| self.tell(line));
            }
        }
        cut_short
    }
}
