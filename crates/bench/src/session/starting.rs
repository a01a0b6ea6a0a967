//! The start of a run, new or taken up again: its battery is found, its log opened, and its checks passed.

use std::time::Duration;

use cellbench_engine::{Ending, Problem, Profile, Test};
use cellbench_protocol::{Heat, Holder, Tune};
use cellbench_record::Log;

use super::station::RunStage;
use crate::recording::opening;
use crate::recording::opening::{Opened, RunSite};
use crate::recording::recorded_run::RecordedRun;
use crate::storage::disk_task::DiskTask;
use crate::storage::unfinished::serial_of;
use crate::{RunRequest, Session, Summary, Unfinished};

/// How long an interrupted run waits for its board, when it is to resume by itself.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

impl Session {
    /// Leaves the selector at the first place that has a battery, or else at the first place.
    fn find_battery(
        &mut self,
        index: usize,
        test: &Test,
        profile: &Profile,
        holder: Option<Holder>,
    ) -> Result<(), Problem> {
        let slot = self.site(index)?.slot;
        test.check(profile, Some(slot), 0.5)?;
        let places = slot.places_for(test, profile, holder)?;
        for &place in places.iter().chain(places.first()) {
            self.select(place);
            if self.first().latest().input != place {
                return Err(Problem::new(
                    "The board did not move its input selector.",
                    "Check the USB cable.",
                ));
            } else if self.first().latest().finds_battery() {
                break;
            }
        }
        Ok(())
    }

    fn site(&self, index: usize) -> Result<RunSite<'_>, Problem> {
        let station = &self.stations[index];
        let site = RunSite {
            slot: station.slot(),
            readings: station.latest(),
            virtual_time: self.driver.has_virtual_clock(),
            ahead: Duration::from_secs_f64(
                86_400.0 * self.simulator().map_or(0.0, |board| board.plant().days_later()),
            ),
            losses: self.losses(),
            measured_by: self.monitor.as_ref().map(|monitor| monitor.view().setup),
            calibration: station.calibration,
        };
        self.lost().cloned().or_else(|| self.driver.objection()).map_or(Ok(site), Err)
    }

    /// Starts a run, or says why not. Nothing is energised until the next poll. While other slots
    /// run, the log is made in the background, and a failure there comes as a finished run. So
    /// does a stop that comes while the battery is looked for.
    pub fn start(&mut self, request: &RunRequest) -> Result<(), Problem> {
        let index = self.free(request.slot)?;
        // A cell that is refused has had its turn too. Otherwise it would get the next cell's name.
        self.stations[index].arrival.note_tested();
        self.set_done(index, true);
        self.check_name_is_free(request)?;
        let stops = self.stations[index].stops;
        let found = self.find_battery(index, &request.test, &request.profile, request.input);
        if self.stations[index].stops != stops {
            self.cancel(index, None, self.button.ending());
            return Ok(());
        }
        found?;
        let work = opening::new_log(request, &self.site(index)?);
        let slot = self.stations[index].slot();
        let latest = self.stations[index].latest();
        if work.is_err() && slot.capabilities().pack.is_some() && !latest.finds_nothing() {
            self.driver.sound(Tune::Fault);
        }
        let work = work.inspect_err(
            |problem| tracing::info!(slot = request.slot, %problem, "start refused"),
        )?;
        if self.stations.len() == 1 {
            self.driver.sound(Tune::Silence);
        }
        self.stations[index].resumes = 0;
        self.open_log(index, None, work)
    }

    /// Takes up a run that was cut off or stopped, in its own slot and log and with its totals, or
    /// says why not. It clears a lease that ran out, and the trip of a contact or a sensor that ended this run.
    pub fn resume(&mut self, run: Unfinished) -> Result<(), Problem> {
        let index = self.free(run.slot)?;
        let stops = self.stations[index].stops;
        opening::check_same_bench(&run.extras, self.stations[index].slot())?;
        let has_stopped_step = self.stop_own_step(&run)?;
        let station = &self.stations[index];
        let slot = station.slot().clone();
        let latest = station.latest();
        let has_faulted = run.needs_asking() && !run.was_stopped();
        let is_own_trip = has_faulted
            && run.extras["board"]["serial"] == serial_of(slot.board())
            && latest.heat == Heat::Normal
            && slot.explain(latest).is_some_and(|trip| trip.is_mendable());
        if latest.lease_expired() || is_own_trip {
            self.reset_slot(run.slot);
        }
        if self.stations[index].stops != stops {
            self.cancel(index, None, self.button.ending());
            return Ok(());
        }
        self.stations[index].resumes = 0;
        let work = move || opening::old_log(run, &slot, Duration::from_secs(1));
        self.open_log(index, None, work).map_err(|mut problem| {
            if has_stopped_step {
                problem.cause += " The step that the instrument was running has been stopped.";
            }
            problem
        })
    }

    pub(super) fn resume_when_back(&mut self, index: usize) {
        let now = self.driver.now();
        let station = &self.stations[index];
        let RunStage::Waiting(summary, since) = &station.stage else { return };
        if now > *since + LONGEST_WAIT || (self.is_ready() && !station.latest().lease_expired()) {
            let slot = station.slot().clone();
            let log = summary.logs[0].clone();
            let gap = now - *since;
            let earlier = Some(summary.clone());
            let work = move || opening::old_log(Unfinished::open(&log)?, &slot, gap);
            self.stations[index].resumes += 1;
            self.open_log(index, earlier, work).ok();
        }
    }

    fn open_log(
        &mut self,
        index: usize,
        earlier: Option<Summary>,
        work: impl FnOnce() -> Result<Opened, Problem> + Send + 'static,
    ) -> Result<(), Problem> {
        let station = &mut self.stations[index];
        station.stage = RunStage::Opening { log: DiskTask::start(work), earlier, stopped: None };
        station.finished = None;
        self.begin_when_open(index)
    }

    /// Finishes a run that was stopped before it began, or before the `earlier` one was taken up.
    fn cancel(&mut self, index: usize, earlier: Option<Summary>, ending: Ending) {
        let unstarted = Summary::unstarted(ending, self.simulated());
        match earlier {
            Some(summary) => self.stations[index].leave_to_user(summary),
            None => self.stations[index].finish(unstarted),
        }
    }

    /// A run that was to resume by itself and cannot is finished here, and is no error.
    pub(super) fn begin_when_open(&mut self, index: usize) -> Result<(), Problem> {
        let may_wait = self.may_wait(index);
        let station = &mut self.stations[index];
        let RunStage::Opening { log, earlier, stopped } = &mut station.stage else { return Ok(()) };
        let Some(mut opened) = log.outcome(may_wait).map(Result::flatten) else { return Ok(()) };
        let earlier = earlier.take();
        let mut stopped = stopped.take();
        let stops = station.stops;
        station.stage = RunStage::Idle;
        if stopped.is_none() {
            opened = opened.and_then(|opened| self.find_own_battery(index, opened));
            stopped = (self.stations[index].stops != stops).then(|| self.button.ending());
        }
        if let Some(ending) = stopped {
            if let Ok(Opened { log, from, .. }) = opened {
                DiskTask::start(move || give_up(log, from.is_none())).outcome(may_wait);
            }
            self.cancel(index, earlier, ending);
            return Ok(());
        }
        let resumed = opened.as_ref().ok().filter(|opened| opened.from.is_some());
        let resumed_log = resumed.map(|opened| opened.log.path().to_owned());
        let Err(problem) = opened.and_then(|opened| self.begin(index, opened)) else {
            return Ok(());
        };
        if let Some(mut summary) = earlier {
            summary.ending = summary.ending.and_fault(problem);
            self.stations[index].leave_to_user(summary);
            return Ok(());
        }
        // Whatever refused it, a hot cell for one, is for the user to judge the next time.
        if let Some(log) = resumed_log {
            DiskTask::start(move || Unfinished::leave_to_user(&log)).outcome(may_wait);
        }
        Err(problem)
    }

    /// Finds the battery of a run that is taken up again. A bare simulated board holds whatever
    /// cell is asked for, so there it is the run's own, as the run left it.
    fn find_own_battery(&mut self, index: usize, opened: Opened) -> Result<Opened, Problem> {
        let Some(from) = &opened.from else { return Ok(opened) };
        if std::mem::take(&mut self.stations[index].has_stand_in) {
            let cells = &opened.about["results"][0]["cells"];
            let moved_ah = |cell: usize| {
                from.checkpoint.totals().net_ah() + cells[cell]["moved_ah"].as_f64().unwrap_or(0.0)
            };
            self.driver.carry_over(index, &moved_ah);
            self.poll_while(Duration::from_millis(100), |_| true);
        }
        self.find_battery(index, &opened.test, &opened.profile, opened.input)?;
        Ok(opened)
    }

    fn begin(&mut self, index: usize, opened: Opened) -> Result<(), Problem> {
        let is_new = opened.from.is_none();
        let recorded = RecordedRun::begin(opened, &self.site(index)?)?;
        self.stations[index].arrival.note_tested();
        self.stations[index].arrival.note_name(&recorded.facts.name);
        self.set_done(index, false);
        self.stations[index].begin(recorded, is_new, self.driver.as_mut());
        Ok(())
    }
}

/// Lets go of the log of a run that was stopped as it began.
fn give_up(log: Log, is_new: bool) {
    if is_new {
        return log.discard();
    }
    let path = log.path().to_owned();
    drop(log);
    Unfinished::leave_to_user(&path).ok();
}
