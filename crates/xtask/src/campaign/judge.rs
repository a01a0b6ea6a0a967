//! Plays the user through one case under the rules, and checks what it leaves behind.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cellbench_bench::{RunRequest, Session, Speed, Summary, Unfinished};
use cellbench_engine::{Outcome, Problem, Totals};
use cellbench_sim::{Bay, Board, Plant, Scenario};

use super::draw::{Case, SlotCase};
use super::grounds::Facts;
use super::progress::Diary;
use super::rules::{Watch, Worst};

/// A run that nobody stops is over by then.
const LONGEST_S: f64 = 48.0 * 3600.0;
/// From STOP until every run is over: a hot cell's verdict takes 12 s.
const STOPPING_S: f64 = 20.0;
const DAY_S: f64 = 86_400.0;

pub(super) struct Verdict {
    /// Of each slot.
    pub(super) outcomes: Vec<Outcome>,
    pub(super) worst: Worst,
    /// The largest error in a total, as a share of what is allowed.
    pub(super) totals_share: f64,
    pub(super) resumed: u64,
    pub(super) simulated_s: f64,
    /// What truly passed each slot's leads.
    pub(super) moved: Vec<Totals>,
}

impl Verdict {
    /// How the case went, exactly enough that a change in any decision of the controller shows.
    pub(super) fn fingerprint(&self) -> String {
        let mut line = format!("{:.2} s", self.simulated_s);
        for (outcome, moved) in self.outcomes.iter().zip(&self.moved) {
            line += &format!(", {outcome:?} +{:.7} -{:.7} Ah", moved.charge_ah, moved.discharge_ah);
        }
        line
    }
}

/// One slot under the judge's eye.
struct Place<'a> {
    job: &'a SlotCase,
    watch: Watch<'a>,
    diary: Diary<'a>,
    /// Of its run, once that has ended. What is refused has none.
    summary: Option<Summary>,
}

struct Judge<'a> {
    session: Session,
    places: Vec<Place<'a>>,
    now_s: f64,
    totals_share: f64,
}

fn plant(session: &Session) -> Result<&Plant> {
    Ok(session.simulator().context("no simulator")?.plant())
}

pub(super) fn run(case: &Case) -> Result<Verdict> {
    let folder = tempfile::tempdir()?;
    let mut judge = Judge::begin(case, folder.path())?;
    judge.serve(case.stop_s, case.pause)?;
    let mut resumed = 0;
    if let Some(seconds) = case.next_day_s {
        // The cell relaxes for as long as the run then goes on. The rest of the day passes in the log alone.
        judge.wait(seconds)?;
        resumed = judge.resume_a_day_later()?;
        judge.serve(Some(judge.now_s + seconds), None)?;
    }
    // After an over-temperature the board runs the fan by itself, for a time.
    judge.wait(1.0)?;
    if plant(&judge.session)?.pins().fan {
        judge.wait(31.0)?;
    }

    let mut verdict = Verdict {
        outcomes: Vec::new(),
        worst: Worst::default(),
        totals_share: judge.totals_share,
        resumed,
        simulated_s: judge.now_s,
        moved: plant(&judge.session)?.bays().iter().map(Bay::through_leads).collect(),
    };
    for index in 0..judge.places.len() {
        let outcome = judge.aftermath(index, folder.path());
        verdict.outcomes.push(outcome.with_context(|| format!("slot {}", index + 1))?);
        verdict.worst.absorb(&judge.places[index].watch.worst);
    }
    Ok(verdict)
}

impl<'a> Judge<'a> {
    fn begin(case: &'a Case, folder: &Path) -> Result<Self> {
        let board = Board::new(&Scenario::parse(case.file.as_bytes())?);
        let place = |(job, bay)| {
            Ok(Place { job, watch: Watch::new(job, bay)?, diary: Diary::new(job), summary: None })
        };
        let places =
            case.jobs.iter().zip(board.plant().bays()).map(place).collect::<Result<_>>()?;
        let mut session = Session::simulate(board, Speed::Max)?;
        session.set_auto_resume(case.auto_resume);
        // An instrument that has failed already leaves the board to measure by itself.
        if case.source.is_some() {
            session.measure_with(case.source.clone()).ok();
        }
        let mut judge = Self { session, places, now_s: 0.0, totals_share: 0.0 };
        judge.step()?;
        for (index, job) in case.jobs.iter().enumerate() {
            let mut request = RunRequest::new(job.test.clone(), job.profile.clone());
            request.out = folder.to_owned();
            request.slot = index as u8 + 1;
            let started = judge.session.start(&request);
            judge.justify_refusal(index, started)?;
        }
        Ok(judge)
    }

    fn justify(&self, index: usize, complaint: &str) -> Result<()> {
        let plant = plant(&self.session)?;
        let facts = Facts { job: self.places[index].job, plant, bay: &plant.bays()[index] };
        facts.justify(complaint)
    }

    fn justify_refusal(&self, index: usize, result: Result<(), Problem>) -> Result<()> {
        let justified = result.or_else(|problem| self.justify(index, &problem.cause));
        justified.with_context(|| format!("slot {}", index + 1))
    }

    /// Polls once under the rules.
    fn step(&mut self) -> Result<()> {
        self.session.poll();
        let plant = plant(&self.session)?;
        self.now_s = plant.time().as_secs_f64();
        let slots = plant.bays().iter().zip(self.session.stations());
        for ((place, (bay, station)), slot) in self.places.iter_mut().zip(slots).zip(1..) {
            let looked = place.watch.look(plant, bay).and(place.diary.look(plant, bay, station));
            looked.with_context(|| format!("slot {slot}"))?;
        }
        while let Some((slot, summary)) = self.session.take_finished() {
            self.judge_ending(usize::from(slot) - 1, summary)
                .with_context(|| format!("slot {slot}"))?;
        }
        Ok(())
    }

    fn judge_ending(&mut self, index: usize, summary: Summary) -> Result<()> {
        if matches!(summary.ending.outcome, Outcome::Refused | Outcome::Fault) {
            self.justify(index, &summary.ending.cause)?;
        }
        let texts = summary.events.iter().map(|event| &event.text).chain(&summary.warnings);
        for text in texts.chain([&summary.ending.cause]) {
            let is_no_number = |word: &str| matches!(word, "NaN" | "inf" | "-inf" | "–");
            ensure!(!text.split(' ').any(is_no_number), "\"{text}\" has no number");
        }
        if !summary.results.is_empty() {
            let place = &self.places[index];
            let bay = &plant(&self.session)?.bays()[index];
            place.diary.check_done(bay, &summary)?;
            self.totals_share = self.totals_share.max(place.diary.check_totals(bay, &summary)?);
            self.places[index].summary = Some(summary);
        }
        Ok(())
    }

    fn wait(&mut self, seconds: f64) -> Result<()> {
        let until_s = self.now_s + seconds;
        while self.now_s < until_s {
            self.step()?;
        }
        Ok(())
    }

    /// Lets the runs go on until they end or are stopped, with the user's `pause` on the way.
    fn serve(&mut self, stop_s: Option<f64>, pause: Option<(f64, f64)>) -> Result<()> {
        let mut turns = match pause {
            Some((from_s, for_s)) => vec![(from_s + for_s, false), (from_s, true)],
            None => Vec::new(),
        };
        let mut stopped = false;
        while self.session.is_busy() {
            if let Some((_, paused)) = turns.pop_if(|(at_s, _)| self.now_s >= *at_s) {
                self.set_paused(paused)?;
            }
            if stop_s.is_some_and(|stop_s| self.now_s >= stop_s)
                && !std::mem::replace(&mut stopped, true)
            {
                self.session.stop();
            }
            let latest_s = stop_s.map_or(LONGEST_S, |stop_s| stop_s + STOPPING_S);
            ensure!(self.now_s < latest_s, "the run does not end");
            self.step()?;
        }
        Ok(())
    }

    /// A run that may not go on is ended, as its user would.
    fn set_paused(&mut self, paused: bool) -> Result<()> {
        for index in 0..self.places.len() {
            let slot = index as u8 + 1;
            let run = self.session.stations()[index].run();
            if run.is_none_or(|run| run.is_paused() == paused) {
                continue;
            }
            let result = self.session.set_paused(slot, paused);
            match (&result, paused) {
                (Err(_), _) => self.session.end_slot(slot),
                (Ok(()), false) => self.places[index].watch.restart(),
                (Ok(()), true) => {}
            }
            self.justify_refusal(index, result)?;
        }
        Ok(())
    }

    /// Resumes each run that can be, and returns how many were.
    fn resume_a_day_later(&mut self) -> Result<u64> {
        let mut resumed = 0;
        for index in 0..self.places.len() {
            let summary = self.places[index].summary.as_ref().filter(|summary| summary.resumable);
            let Some(log) = summary.map(|summary| summary.logs[0].clone()) else { continue };
            if !backdate(&log)? {
                continue;
            }
            let result = self.session.resume(Unfinished::open(&log)?);
            if result.is_ok() {
                resumed += 1;
            }
            self.justify_refusal(index, result)?;
            self.step()?;
            self.places[index].watch.restart();
        }
        Ok(resumed)
    }

    fn aftermath(&self, index: usize, folder: &Path) -> Result<Outcome> {
        let Place { job, summary, .. } = &self.places[index];
        let bay = &plant(&self.session)?.bays()[index];
        let station = &self.session.stations()[index];
        ensure!(
            !bay.pins().any_on()
                && !bay.balancers().iter().any(|pins| pins.enabled)
                && (job.loaded || bay.truths().all(|cell| cell.current_a == 0.0)),
            "something is left on"
        );
        let outcome = summary.as_ref().map_or(Outcome::Refused, |summary| summary.ending.outcome);
        ensure!(
            outcome != Outcome::Refused || job.loaded || bay.extremes().last_current_s.is_none(),
            "a refused run drew current"
        );
        let Some(summary) = summary else { return Ok(outcome) };
        // A trip that ended the run has been judged with its ending.
        if let Some(trip) = station.fault().filter(|_| outcome != Outcome::Fault) {
            self.justify(index, &trip.cause)?;
        }
        let log = &summary.logs[0];
        let copy = folder.join(format!("copy-{}.csv", index + 1));
        if std::fs::read_to_string(log)?.lines().nth(1).is_some() {
            ensure!(!cellbench_record::export(log, &copy)?.torn, "the log is torn");
        }
        let read = Summary::of_log(log.clone());
        ensure!(
            read.is_some_and(
                |read| read.results == summary.results && read.warnings == summary.warnings
            ),
            "the metadata is wrong"
        );
        Ok(outcome)
    }
}

/// Makes a log's last row a day old, by its Unix time. False if it has no row.
fn backdate(log: &Path) -> Result<bool> {
    const UNIX_TIME: usize = 3;
    let text = std::fs::read_to_string(log)?;
    let Some((earlier, last)) = text.trim_end().rsplit_once('\n') else { return Ok(false) };
    let mut fields: Vec<String> = last.split(',').map(str::to_owned).collect();
    let test_s: f64 = fields[0].parse()?;
    // A simulator's test time runs ahead of the wall clock.
    fields[UNIX_TIME] = format!("{:.3}", fields[UNIX_TIME].parse::<f64>()? - test_s - DAY_S);
    std::fs::write(log, format!("{earlier}\n{}\n", fields.join(",")))?;
    Ok(true)
}
