//! `cellbench run` and `cellbench resume`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cellbench_bench::{Options, Session, Summary, Unfinished, runs_folder};
use cellbench_engine::quantity::{clock, fixed};
use cellbench_engine::{Ending, Outcome, Problem, Profile};
use crossbeam_channel::Sender;

use crate::args::{BoardArgs, ResumeArgs, RunArgs};
use crate::output::{Status, describe, say, tell};
use crate::request::request;
use crate::tools::log_of;

/// Progress lines start a second apart, and thin out to this as a run grows long.
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);

/// What the control thread works with.
struct Terminal<'a> {
    args: &'a BoardArgs,
    interrupted: &'a AtomicBool,
    lines: Sender<String>,
}

pub(crate) fn run(args: &RunArgs, interrupted: &AtomicBool) -> Status {
    attend(&args.board, interrupted, |terminal| {
        let request = request(args)?;
        terminal.drive(&request.profile, |session| session.start(&request))
    })
}

pub(crate) fn resume(args: &ResumeArgs, interrupted: &AtomicBool) -> Status {
    attend(&args.board, interrupted, |terminal| {
        let named = args.run.as_deref().map(|run| Unfinished::open(&log_of(run)?)).transpose()?;
        let profile = named
            .as_ref()
            .map_or_else(|| Profile::built_in("nmc-18650"), |run| Ok(run.profile.clone()))?;
        terminal.drive(&profile, |session| {
            let folder = args.board.out.clone().unwrap_or_else(runs_folder);
            let run = named
                .or_else(|| Unfinished::latest(&folder, session.slot().board()))
                .ok_or_else(|| {
                    Problem::new(
                        format!("This board has no run to resume in {}.", folder.display()),
                        "Name the run, or its folder of runs with --out.",
                    )
                })?;
            session.resume(run)
        })
    })
}

/// Runs `control` on a thread of its own, so that a terminal that stops reading cannot hold it up.
fn attend(
    args: &BoardArgs,
    interrupted: &AtomicBool,
    control: impl FnOnce(&Terminal<'_>) -> Result<Summary, Problem> + Send,
) -> Status {
    let (lines, progress) = crossbeam_channel::bounded(256);
    let summary = std::thread::scope(|scope| {
        let control = scope.spawn(move || control(&Terminal { args, interrupted, lines }));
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
    if let Some(run) =
        summary.logs.first().and_then(|log| log.parent()).filter(|_| summary.resumable)
    {
        tell(format_args!(
            "To go on from here: cellbench resume \"{}\" --port {}",
            run.display(),
            args.port
        ));
    }
    if args.json {
        say(summary.to_json());
    } else {
        describe(&summary);
    }
    summary.ending.outcome.into()
}

impl Terminal<'_> {
    fn tell(&self, line: String) {
        self.lines.try_send(line).ok();
    }

    fn drive(
        &self,
        profile: &Profile,
        start: impl FnOnce(&mut Session) -> Result<(), Problem>,
    ) -> Result<Summary, Problem> {
        let mut options = Options::default();
        (options.speed, options.truth) = (self.args.speed, self.args.truth.clone());
        let mut session = Session::connect(&self.args.port, profile, &options)?;
        session.set_auto_resume(self.args.auto_resume);
        if self.args.reset {
            session
                .fault()
                .into_iter()
                .for_each(|fault| self.tell(format!("Clearing: {}", fault.cause)));
            session.reset();
        }
        let mut summary = match start(&mut session) {
            Ok(()) => self.follow(&mut session),
            Err(problem) => Summary::unstarted(Ending::refused(problem), session.simulated()),
        };
        if let Err(problem) = session.close() {
            summary.ending = summary.ending.and_fault(problem);
        }
        Ok(summary)
    }

    fn follow(&self, session: &mut Session) -> Summary {
        let (started, mut due) = (Instant::now(), Duration::ZERO);
        let mut events_told = session.run().map_or(0, |run| run.events().len().saturating_sub(1));
        loop {
            if self.interrupted.swap(false, Ordering::Relaxed) {
                session.stop();
            }
            session.poll();
            if let Some(summary) = session.take_finished() {
                return summary;
            }
            for event in
                session.run().and_then(|run| run.events().get(events_told..)).unwrap_or_default()
            {
                self.tell(format!("{}  {}", clock(event.time_s), event.text));
                events_told += 1;
            }
            let elapsed = started.elapsed();
            if elapsed >= due {
                due = elapsed + (elapsed / 20).clamp(Duration::from_secs(1), LONGEST_INTERVAL);
                self.tell(status_line(session));
            }
        }
    }
}

fn status_line(session: &Session) -> String {
    let (Some(progress), Some(now), None) =
        (session.progress(), session.latest().mean(), session.lost())
    else {
        return "Waiting for the board.".into();
    };
    let celsius =
        session.latest().cell_c.map_or_else(|| "no probe".to_owned(), |c| format!("{c:.1} °C"));
    format!(
        "{}  {:.4} V  {:>7} A  {celsius}  {:>7} Ah  {:>3} %  {} left  {}",
        clock(progress.elapsed_s),
        now.voltage_v,
        fixed(now.current_a, 4),
        fixed(progress.totals.net_ah(), 4),
        progress.soc.map_or_else(|| "?".to_owned(), |soc| fixed(soc * 100.0, 0)),
        clock(progress.left_s.ceil()),
        progress.step.1,
    )
}
