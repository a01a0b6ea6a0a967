//! A run together with its log.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cellbench_engine::{Demand, Ending, Outcome, Problem, Readings, Run, Sample, Slot, Test};
use cellbench_record::{Decimator, Log, Row, own_values, own_warnings};
use serde_json::{Map, Value, json};

use super::awake::Awake;
use super::opening::{Break, Opened, RunSite, check_same_instruments, unfinished};
use super::recorder::{Entry, Recorder};
use super::summary::merged;
use crate::{Losses, Progress, RunFacts, SlotResult, Summary};

/// How often the checkpoint is rewritten when nothing else has changed. After a crash the log's
/// rows make up the rest.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(10);
/// The same after a change, by when the new step has shown the cell's resistance.
const FIRST_CHECKPOINT: Duration = Duration::from_millis(1500);
/// A run that is over sooner does not keep the computer awake. A pack's estimate is too rough for
/// that, and an instrument would run on.
const SHORT_RUN_S: f64 = 30.0;
/// A simulator at full speed changes step faster than the metadata is worth rewriting.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(100);
/// Rows go to the recorder no more often, so that a simulator at full speed does not wake it for
/// each. A real board's batches are further apart than this.
const SENDING_INTERVAL: Duration = Duration::from_millis(4);
/// How long the last metadata is tried for.
const LAST_TRIES: Duration = Duration::from_secs(2);

pub(crate) struct RecordedRun {
    pub(crate) run: Run,
    pub(crate) facts: Arc<RunFacts>,
    slot: u8,
    ocv_v: f64,
    simulated: bool,
    losses_before: Losses,
    /// The metadata that does not change.
    about: Value,
    recorder: Recorder,
    decimator: Decimator,
    /// The last batch in test time, and the rows that are yet to be sent to the recorder.
    samples: Vec<Sample>,
    rows: Vec<Row>,
    awake: Option<Awake>,
    /// The events and the step that the metadata has, and when it was last sent.
    recorded: (usize, u32),
    recorded_at: Instant,
    /// When rows were last sent.
    sent_at: Instant,
    /// How long it may go without being sent again.
    interval: Duration,
    resistances_recorded: usize,
    /// The events that the diagnostic log has.
    events_traced: usize,
    /// Whether it has yet to be told of any step.
    is_untraced: bool,
}

impl RecordedRun {
    /// Passes the start checks on the present readings, and runs in the log that has been opened.
    pub(crate) fn begin(opened: Opened, site: &RunSite<'_>) -> Result<Self, Problem> {
        let RunSite { slot, readings, .. } = *site;
        let Opened { test, profile, mut about, log, from, .. } = opened;
        let Some(Break { checkpoint, events, gap_s, last_v }) = from else {
            let ocv_v = readings.mean().map_or(0.0, |mean| mean.voltage_v);
            return match Run::start(&test, &profile, slot, readings) {
                Ok(run) => Self::new(run, &test, ocv_v, about, (log, None), site),
                Err(problem) => {
                    std::thread::spawn(|| log.discard());
                    Err(problem)
                }
            };
        };
        check_same_instruments(&about, site)?;
        let mut run = Run::resume(&test, &profile, slot, readings, (checkpoint, events), gap_s)?;
        if about["warnings"].is_null() {
            // A checkpoint of the first release has none of its own.
            own_warnings(&about).into_iter().for_each(|warning| run.warn(warning));
        }
        let ocv_v = about["results"][0]["ocv_v"].as_f64().unwrap_or(last_v);
        about["resumable"] = false.into();
        let mut first = extras(&about, unfinished(&run, &[]));
        first.insert("results".into(), about["results"].clone());
        Self::new(run, &test, ocv_v, about, (log, Some(first)), site)
    }

    fn new(
        run: Run,
        test: &Test,
        ocv_v: f64,
        about: Value,
        (log, first): (Log, Option<Map<String, Value>>),
        site: &RunSite<'_>,
    ) -> Result<Self, Problem> {
        tracing::info!(slot = site.slot.number(), ?test, profile = run.profile().name, resumed = first.is_some(), log = %log.path().display(), "run begins");
        let bench = site.slot.capabilities();
        let facts = RunFacts {
            test: test.clone(),
            profile: run.profile().clone(),
            name: about["name"].as_str().unwrap_or_default().to_owned(),
            log: log.path().to_owned(),
            outline: run.outline(),
        };
        Ok(Self {
            facts: Arc::new(facts),
            slot: site.slot.number(),
            ocv_v,
            simulated: site.slot.board().is_simulated(),
            losses_before: site.losses,
            about,
            recorder: Recorder::spawn(log, first, site.virtual_time)?,
            decimator: Decimator::coarse(site.slot.capabilities().coarseness),
            samples: Vec::new(),
            rows: Vec::new(),
            awake: (!site.virtual_time
                && (run.left_s() > SHORT_RUN_S || bench.pack.is_some() || bench.regulates_itself))
                .then(Awake::request),
            recorded: (0, 0),
            recorded_at: Instant::now(),
            sent_at: Instant::now(),
            events_traced: run.events().len(),
            is_untraced: true,
            resistances_recorded: run.results().resistances.len(),
            interval: FIRST_CHECKPOINT,
            run,
        })
    }

    /// One control step, with its samples logged.
    pub(crate) fn step(&mut self, slot: &Slot, readings: &Readings) -> Option<Demand> {
        if self.run.ending().is_some() {
            return None;
        }
        let mut row = Row::default();
        row.cycle = self.run.cycle();
        row.step = self.run.current_step().0;
        row.cell_c = readings.cell_c;
        row.board_c = readings.board_c;
        row.own = own_values(slot, readings);
        let before = self.run.totals();
        let dense = self.run.wants_every_sample();
        let demand = self.run.step(readings);
        self.trace(row.step);
        let after = self.run.totals();
        let count = readings.samples.len();

        let origin_s = self.run.origin_s();
        let in_test_time =
            |sample: &Sample| Sample { time_s: (sample.time_s - origin_s).max(0.0), ..*sample };
        self.samples.clear();
        self.samples.extend(readings.samples.iter().map(in_test_time));
        let resistance_ohm = if count > 0 { self.new_resistance() } else { None };
        let row_at = |index: usize| {
            let mut row = row.clone();
            row.sample = self.samples[index];
            row.totals = before.towards(&after, (index + 1) as f64 / count as f64);
            row.resistance_ohm = resistance_ohm.filter(|_| index + 1 == count);
            row
        };
        self.decimator.offer_batch(&self.samples, dense, row_at, &mut self.rows);
        self.record();
        if let Some(problem) = self.recorder.failures.rows.get() {
            self.run.lose(problem.clone());
            return None;
        }
        demand
    }

    /// Copies new events, and a change from the step numbered `before`, to the diagnostic log.
    fn trace(&mut self, before: u32) {
        let slot = self.slot;
        for event in &self.run.events()[self.events_traced..] {
            tracing::info!(slot, time_s = event.time_s, "{}", event.text);
        }
        self.events_traced = self.run.events().len();
        let (number, name) = self.run.current_step();
        if std::mem::take(&mut self.is_untraced) || number != before {
            tracing::debug!(slot, time_s = self.run.elapsed_s(), number, name, limits = ?self.run.limits(), "step");
        }
    }

    pub(crate) fn lost_log(&self) -> bool {
        self.recorder.failures.rows.get().is_some()
    }

    fn new_resistance(&mut self) -> Option<f64> {
        let points = &self.run.results().resistances;
        let report = self.run.resistance();
        let count = points.len() + report.iter().count();
        let newest = report
            .map(|report| report.resistance_ohm)
            .or(points.last().map(|point| point.resistance_ohm));
        newest.filter(|_| std::mem::replace(&mut self.resistances_recorded, count) != count)
    }

    fn record(&mut self) {
        if self.rows.is_empty() || self.sent_at.elapsed() < SENDING_INTERVAL {
            return;
        }
        self.sent_at = Instant::now();
        self.recorder.send(Entry::Rows(std::mem::take(&mut self.rows)));
        if let Some(warning) = self.awake.as_ref().and_then(Awake::warning) {
            self.run.note(warning);
        }
        if let Some(problem) = self.recorder.failures.extras.get() {
            self.run.warn(unsaved_for_a_time(problem));
        }
        let state = (self.run.events().len(), self.run.current_step().0);
        let waited = self.recorded_at.elapsed();
        let has_changed = state != self.recorded && waited >= SHORTEST_INTERVAL;
        if has_changed || waited >= self.interval {
            self.recorded = state;
            self.recorded_at = Instant::now();
            self.interval = if has_changed { FIRST_CHECKPOINT } else { CHECKPOINT_INTERVAL };
            let state = unfinished(&self.run, &[self.result()]);
            self.recorder.send(Entry::Extras(extras(&self.about, state)));
        }
    }

    fn result(&self) -> SlotResult {
        let resistance = self.run.resistance().cloned();
        let ocv_v = resistance.as_ref().map_or(self.ocv_v, |report| report.ocv_v);
        SlotResult {
            slot: self.slot,
            name: self.facts.name.clone(),
            ocv_v,
            totals: self.run.totals(),
            results: self.run.results().clone(),
            resistance,
        }
    }

    pub(crate) fn progress(&self) -> Progress {
        let run = &self.run;
        Progress {
            test: self.facts.test.name(),
            step: run.current_step(),
            pause: run.pause(),
            rate: run.charge_a().map(|amps| {
                [amps, run.profile().max_charge_a].map(|amps| amps / run.profile().capacity_ah)
            }),
            elapsed_s: run.elapsed_s(),
            left_s: run.left_s(),
            soc: run.soc(),
            cycle: run.cycle(),
            totals: run.totals(),
            limits: run.limits(),
            running_s: run.running_s(),
            paused: run.is_paused(),
            interim: run.interim(),
            position: run.position(),
        }
    }

    /// How a run that has ended came out, before its log is closed.
    pub(crate) fn summary(&self, ending: Ending, losses: Losses) -> Summary {
        Summary {
            ending,
            simulated: self.simulated,
            resumable: self.run.checkpoint().is_some(),
            logs: vec![self.facts.log.clone()],
            results: vec![self.result()],
            warnings: self.run.warnings(),
            events: self.run.events().to_vec(),
            losses: losses.since(self.losses_before),
            parts: Vec::new(),
        }
    }

    /// Closes the log, and adds to the `summary` whatever has gone wrong with it.
    pub(crate) fn finish(mut self, mut summary: Summary) -> Summary {
        tracing::info!(slot = self.slot, outcome = ?summary.ending.outcome, reason = summary.ending.reason(), warnings = ?summary.warnings, losses = ?summary.losses, "run ends");
        self.decimator.finish(&mut self.rows);
        let failures = Arc::clone(&self.recorder.failures);
        let log = self.recorder.finish(self.rows);
        if let Some(problem) = failures.rows.get().or(log.as_ref().err()) {
            summary.ending = with_lost_rows(summary.ending, problem);
        }
        let warning = failures.extras.get().map(unsaved_for_a_time);
        // Rows are written without complaint to a file that has been deleted.
        if log.is_ok() && self.facts.log.try_exists().is_ok_and(|exists| !exists) {
            let gone = Problem::new(
                format!("{} was moved or deleted during the run.", self.facts.log.display()),
                "Leave a run's folder where it is until the run has ended.",
            );
            summary.warnings.retain(|text| Some(text) != warning.as_ref());
            return Summary {
                ending: with_lost_rows(summary.ending, &gone),
                resumable: false,
                ..summary
            };
        }
        summary.warnings.extend(warning.filter(|new| !summary.warnings.contains(new)));
        let Ok(log) = log else { return summary };

        let mut checkpoint = self.run.checkpoint();
        if let Some(checkpoint) = checkpoint.as_mut().filter(|_| failures.rows.get().is_some()) {
            // Only the user can tell that the disk has room again.
            checkpoint.leave_to_user();
        }
        let state = merged([summary.to_json(), json!({ "checkpoint": checkpoint })]);
        let last = extras(&self.about, Value::Object(state));
        let began = Instant::now();
        while let Err(problem) = log.write_extras(last.clone()) {
            if began.elapsed() >= LAST_TRIES {
                summary.warnings.push(format!(
                    "The run's ending and result could not be saved, so the library will show it as interrupted. {}",
                    problem.cause
                ));
                break;
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        summary
    }
}

/// A run with half a log is no success. An earlier fault keeps its own cure, which may be urgent.
pub(crate) fn with_lost_rows(mut ending: Ending, problem: &Problem) -> Ending {
    if ending.outcome != Outcome::Fault {
        let cause = format!("{} The log is incomplete. {}", ending.cause, problem.cause);
        return Ending::fault(Problem::new(cause, &problem.cure));
    }
    if !ending.cause.contains(&problem.cause) {
        ending.cause = format!("{} {}", ending.cause, problem.cause);
    }
    ending
}

fn unsaved_for_a_time(problem: &Problem) -> String {
    format!("For a time the run's metadata could not be saved; its rows were. {}", problem.cause)
}

/// The whole metadata, from what does not change and what does.
fn extras(about: &Value, state: Value) -> Map<String, Value> {
    let mut extras = merged([about.clone(), state]);
    // The folder may be moved, so it does not name itself.
    extras.shift_remove("logs");
    extras
}
