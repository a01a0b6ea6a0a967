//! A run together with its log.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cellbench_engine::{Demand, Ending, Outcome, Problem, Readings, Run, Sample, Slot, Test};
use cellbench_record::{Log, Picker, Row, own_values, own_warnings};
use serde_json::{Map, Value, json};

use crate::awake::Awake;
use crate::opening::{Break, Opened, check_same_instruments};
use crate::recorder::{Entry, Recorder};
use crate::source::Source;
use crate::summary::merged;
use crate::{Losses, Progress, SlotResult, Summary};

/// How often the checkpoint is rewritten when nothing else has changed. After a crash the log's
/// rows make up the rest.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(10);
/// The same after a change, by when the new step has shown the cell's resistance.
const FIRST_CHECKPOINT: Duration = Duration::from_millis(1500);
/// How long the last metadata is tried for.
const LAST_TRIES: Duration = Duration::from_secs(2);

pub(crate) struct Active {
    pub(crate) run: Run,
    test: &'static str,
    slot: u8,
    ocv_v: f64,
    simulated: bool,
    losses_before: Losses,
    /// The metadata that does not change.
    about: Value,
    log: PathBuf,
    recorder: Recorder,
    picker: Picker,
    rows: Vec<Row>,
    awake: Option<Awake>,
    /// The events and the step that the metadata has, and when it was last sent.
    recorded: ((usize, u32), Instant),
    /// How long it may go without being sent again.
    interval: Duration,
    resistances_recorded: usize,
}

/// Where a run is taking place.
pub(crate) struct Setting<'a> {
    pub(crate) slot: &'a Slot,
    pub(crate) readings: &'a Readings,
    pub(crate) virtual_time: bool,
    pub(crate) losses: Losses,
    pub(crate) source: Option<&'a Source>,
    pub(crate) calibration: Option<cellbench_engine::Calibration>,
}

impl Active {
    /// Passes the start checks on the present readings, and runs in the log that has been opened.
    pub(crate) fn begin(opened: Opened, setting: &Setting<'_>) -> Result<Self, Problem> {
        let Setting { slot, readings, .. } = *setting;
        let Opened { test, profile, mut about, log, from, .. } = opened;
        let Some(Break { checkpoint, events, gap_s, last_v }) = from else {
            let ocv_v = readings.mean().map_or(0.0, |mean| mean.voltage_v);
            return match Run::start(&test, &profile, slot, readings) {
                Ok(run) => Self::new(run, &test, ocv_v, about, (log, None), setting),
                Err(problem) => {
                    std::thread::spawn(|| log.discard());
                    Err(problem)
                }
            };
        };
        check_same_instruments(&about, setting)?;
        let mut run = Run::resume(&test, &profile, slot, readings, (checkpoint, events), gap_s)?;
        if about["warnings"].is_null() {
            // A checkpoint of the first release has none of its own.
            own_warnings(&about).into_iter().for_each(|warning| run.warn(warning));
        }
        let ocv_v = about["results"][0]["ocv_v"].as_f64().unwrap_or(last_v);
        about["resumable"] = false.into();
        let mut first = extras(&about, unfinished(&run, &[]));
        first.insert("results".into(), about["results"].clone());
        Self::new(run, &test, ocv_v, about, (log, Some(first)), setting)
    }

    fn new(
        run: Run,
        test: &Test,
        ocv_v: f64,
        about: Value,
        (log, first): (Log, Option<Map<String, Value>>),
        setting: &Setting<'_>,
    ) -> Result<Self, Problem> {
        Ok(Self {
            test: test.name(),
            slot: setting.slot.number(),
            ocv_v,
            simulated: setting.slot.board().is_simulated(),
            losses_before: setting.losses,
            about,
            log: log.path().to_owned(),
            recorder: Recorder::spawn(log, first, setting.virtual_time)?,
            picker: Picker::coarse(if setting.slot.converts() { 20.0 } else { 1.0 }),
            rows: Vec::new(),
            awake: (!setting.virtual_time && (run.left_s() > 30.0 || setting.slot.takes_packs()))
                .then(Awake::request),
            recorded: ((0, 0), Instant::now()),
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
        (row.cycle, row.step) = (self.run.cycle(), self.run.current_step().0);
        (row.cell_c, row.board_c) = (readings.cell_c, readings.board_c);
        row.own = own_values(slot, readings);
        let (before, dense) = (self.run.totals(), self.run.wants_every_sample());
        let demand = self.run.step(readings);
        let (after, count) = (self.run.totals(), readings.samples.len());

        for (index, sample) in readings.samples.iter().enumerate() {
            row.sample =
                Sample { time_s: (sample.time_s - self.run.origin_s()).max(0.0), ..*sample };
            row.totals = before.towards(&after, (index + 1) as f64 / count as f64);
            if index + 1 == count {
                row.resistance_ohm = self.new_resistance();
            }
            self.picker.offer(row.clone(), dense, &mut self.rows);
        }
        self.record();
        if let Some(problem) = self.recorder.failures.rows.get() {
            self.run.lose(problem.clone());
            return None;
        }
        demand
    }

    pub(crate) fn lost_log(&self) -> bool {
        self.recorder.failures.rows.get().is_some()
    }

    fn new_resistance(&mut self) -> Option<f64> {
        let (points, report) = (&self.run.results().resistances, self.run.resistance());
        let count = points.len() + usize::from(report.is_some());
        let newest = report
            .map(|report| report.resistance_ohm)
            .or(points.last().map(|point| point.resistance_ohm));
        newest.filter(|_| std::mem::replace(&mut self.resistances_recorded, count) != count)
    }

    fn record(&mut self) {
        if self.rows.is_empty() {
            return;
        }
        self.recorder.send(Entry::Rows(std::mem::take(&mut self.rows)));
        if let Some(warning) = self.awake.as_ref().and_then(Awake::warning) {
            self.run.note(warning);
        }
        if let Some(problem) = self.recorder.failures.extras.get() {
            self.run.warn(unsaved_for_a_time(problem));
        }
        let (state, waited) =
            ((self.run.events().len(), self.run.current_step().0), self.recorded.1.elapsed());
        // A simulator at full speed changes step faster than the metadata is worth rewriting.
        let has_changed = state != self.recorded.0 && waited.as_millis() >= 100;
        if has_changed || waited >= self.interval {
            self.recorded = (state, Instant::now());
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
            ocv_v,
            totals: self.run.totals(),
            results: self.run.results().clone(),
            resistance,
        }
    }

    pub(crate) fn progress(&self) -> Progress {
        let run = &self.run;
        Progress {
            test: self.test,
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
        }
    }

    /// How a run that has ended came out, before its log is closed.
    pub(crate) fn summary(&self, ending: Ending, losses: Losses) -> Summary {
        Summary {
            ending,
            simulated: self.simulated,
            resumable: self.run.checkpoint().is_some(),
            logs: vec![self.log.clone()],
            results: vec![self.result()],
            warnings: self.run.warnings(),
            events: self.run.events().to_vec(),
            losses: losses.since(self.losses_before),
            parts: Vec::new(),
        }
    }

    /// Closes the log, and adds to the `summary` whatever has gone wrong with it.
    pub(crate) fn finish(mut self, mut summary: Summary) -> Summary {
        self.picker.finish(&mut self.rows);
        let failures = Arc::clone(&self.recorder.failures);
        let log = self.recorder.finish(self.rows);
        if let Some(problem) = failures.rows.get().or(log.as_ref().err()) {
            summary.ending = with_lost_rows(summary.ending, problem);
        }
        let warning = failures.extras.get().map(unsaved_for_a_time);
        // Rows are written without complaint to a file that has been deleted.
        if log.is_ok() && self.log.try_exists().is_ok_and(|exists| !exists) {
            let gone = Problem::new(
                format!("{} was moved or deleted during the run.", self.log.display()),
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

        let state = merged([summary.to_json(), json!({ "checkpoint": self.run.checkpoint() })]);
        let (last, began) = (extras(&self.about, Value::Object(state)), Instant::now());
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
