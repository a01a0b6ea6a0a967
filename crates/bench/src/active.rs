//! A run together with its log.

use std::path::PathBuf;

use cellbench_engine::{
    Demand, Ending, Event, Limits, Problem, Profile, Readings, Run, Sample, Slot, Test, Totals,
};
use cellbench_record::{Log, Picker, Row};
use serde_json::{Map, Value, json};

use crate::recorder::{Entry, Recorder};
use crate::summary::merged;
use crate::{Losses, SlotResult, Summary, runs_folder};

/// What to run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunRequest {
    /// The test and its settings.
    pub test: Test,
    /// What the cell is.
    pub profile: Profile,
    /// The slot, from 1.
    pub slot: u8,
    /// The folder that gets the run's own folder.
    pub out: PathBuf,
}

impl RunRequest {
    /// This test in slot 1, logged in the user's data directory.
    pub fn new(test: Test, profile: Profile) -> Self {
        Self { test, profile, slot: 1, out: runs_folder() }
    }
}

/// A run at a glance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The test's name.
    pub test: &'static str,
    /// The step's number and name.
    pub step: (u32, &'static str),
    /// The test time.
    pub elapsed_s: f64,
    /// An estimate of the time left.
    pub left_s: Option<f64>,
    /// Charge and energy so far.
    pub totals: Totals,
    /// What the board is enforcing.
    pub limits: Option<Limits>,
}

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
    events_recorded: usize,
    resistance_recorded: bool,
}

/// Where a run is taking place.
pub(crate) struct Setting<'a> {
    pub(crate) slot: &'a Slot,
    pub(crate) readings: &'a Readings,
    pub(crate) simulated: bool,
    pub(crate) virtual_time: bool,
    pub(crate) losses: Losses,
}

impl Active {
    /// Passes the start checks and opens the log, in that order and before anything is energised.
    pub(crate) fn start(request: &RunRequest, setting: &Setting<'_>) -> Result<Self, Problem> {
        let Setting { slot, readings, simulated, .. } = *setting;
        let run = Run::start(&request.test, &request.profile, slot, readings)?;
        let (test, board, started) =
            (request.test.name(), slot.board(), jiff::ZonedDateTime::now());
        let about = json!({
            "software": concat!("cellbench ", env!("CARGO_PKG_VERSION")),
            "simulated": simulated,
            "started": started.strftime("%Y-%m-%dT%H:%M:%S%.3f%:z").to_string(),
            "test": test,
            "settings": request.test,
            "profile": request.profile,
            "board": {
                "kind": board.board,
                "serial": format!("{:016X}", board.serial),
                "firmware": board.firmware,
                "sensor": board.sensor,
                "slot": slot.number(),
                "sample_period_s": slot.period_s(),
            },
            "calibration": null,
        });
        let label =
            format!("{}{test} {}", if simulated { "sim " } else { "" }, request.profile.name);
        let log = Log::create(
            &request.out,
            &label,
            &started,
            merged([about.clone(), unfinished(&[], &[])]),
        )?;
        Ok(Self {
            run,
            test,
            slot: slot.number(),
            ocv_v: readings.mean().map_or(0.0, |mean| mean.voltage_v),
            simulated,
            losses_before: setting.losses,
            about,
            log: log.path().to_owned(),
            recorder: Recorder::spawn(log, setting.virtual_time)?,
            picker: Picker::default(),
            rows: Vec::new(),
            events_recorded: 0,
            resistance_recorded: false,
        })
    }

    /// One control step, with its samples logged.
    pub(crate) fn step(&mut self, readings: &Readings) -> Option<Demand> {
        if self.run.ending().is_some() {
            return None;
        }
        let (before, (step, _), dense) =
            (self.run.totals(), self.run.current_step(), self.run.wants_every_sample());
        let demand = self.run.step(readings);
        let (after, count) = (self.run.totals(), readings.samples.len());

        let mut row = Row::default();
        (row.cycle, row.step, row.cell_c, row.board_c) =
            (1, step, readings.cell_c, readings.board_c);
        for (index, sample) in readings.samples.iter().enumerate() {
            row.sample =
                Sample { time_s: (sample.time_s - self.run.origin_s()).max(0.0), ..*sample };
            row.totals = before.towards(&after, (index + 1) as f64 / count as f64);
            if index + 1 == count && !self.resistance_recorded {
                row.resistance_ohm = self.run.resistance().map(|report| report.resistance_ohm);
                self.resistance_recorded = row.resistance_ohm.is_some();
            }
            self.picker.offer(row, dense, &mut self.rows);
        }
        match self.record() {
            Ok(()) => demand,
            Err(problem) => {
                self.run.end(Ending::fault(problem));
                None
            }
        }
    }

    fn record(&mut self) -> Result<(), Problem> {
        if !self.rows.is_empty() {
            self.recorder.send(Entry::Rows(std::mem::take(&mut self.rows)))?;
        }
        if self.events_recorded != self.run.events().len() {
            self.events_recorded = self.run.events().len();
            self.recorder.send(self.extras(unfinished(self.run.events(), &[self.result()])))?;
        }
        Ok(())
    }

    fn extras(&self, state: Value) -> Entry {
        let mut extras: Map<String, Value> = merged([self.about.clone(), state]);
        // The folder may be moved, so it does not name itself.
        extras.shift_remove("logs");
        Entry::Extras(extras)
    }

    fn result(&self) -> SlotResult {
        let resistance = self.run.resistance().cloned();
        let ocv_v = resistance.as_ref().map_or(self.ocv_v, |report| report.ocv_v);
        SlotResult { slot: self.slot, ocv_v, totals: self.run.totals(), resistance }
    }

    pub(crate) fn progress(&self) -> Progress {
        let run = &self.run;
        Progress {
            test: self.test,
            step: run.current_step(),
            elapsed_s: run.elapsed_s(),
            left_s: run.left_s(),
            totals: run.totals(),
            limits: run.limits(),
        }
    }

    /// Closes the log of a run that has ended.
    pub(crate) fn finish(mut self, ending: Ending, losses: Losses) -> Summary {
        let mut summary = Summary {
            ending,
            simulated: self.simulated,
            logs: vec![self.log.clone()],
            results: vec![self.result()],
            events: self.run.events().to_vec(),
            losses: losses.since(self.losses_before),
        };
        self.picker.finish(&mut self.rows);
        let extras = self.extras(summary.to_json());
        if let Err(problem) = self.recorder.finish([Entry::Rows(self.rows), extras]) {
            summary.ending = summary.ending.and_fault(problem);
        }
        summary
    }
}

fn unfinished(events: &[Event], results: &[SlotResult]) -> Value {
    let results: Vec<Value> = results.iter().map(SlotResult::to_json).collect();
    json!({ "outcome": "running", "reason": "", "results": results, "events": events })
}
