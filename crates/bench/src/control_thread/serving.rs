//! The control thread: it carries out the window's intents, polls the session and publishes its state.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use cellbench_engine::{Ending, Problem};
use cellbench_record::History;
use crossbeam_channel::Receiver;

use super::watcher::Watcher;
use super::{GAP_S, Intent, News, Sent, Shared};
use crate::{Batch, RunRequest, Session, Summary, View};

const PUBLISH_INTERVAL: Duration = Duration::from_millis(33);
/// A slow instrument has nothing new for most of the time.
const IDLE_INTERVAL: Duration = Duration::from_millis(500);
/// How often a simulator that stands still looks for intents.
const HELD_INTERVAL: Duration = Duration::from_millis(2);
/// Its plot's line breaks where readings are this many periods apart. One is dropped at each switch.
const GAP_PERIODS: f64 = 3.5;

pub(super) struct ControlThread {
    session: Session,
    watchers: Vec<Watcher>,
    /// The board's time at which the plots' axis is zero.
    zero_s: f64,
    /// The time at which a stepped simulator is to stand still.
    held_at: Option<Duration>,
    batch: Option<Joined>,
}

/// This board's part in a batch.
struct Joined {
    batch: Batch,
    request: Box<RunRequest>,
    began: Duration,
    /// How often everything had been stopped by then.
    stops: u32,
    /// The slots whose present run is of the batch.
    slots: Vec<u8>,
}

impl ControlThread {
    pub(super) fn new(session: Session, is_stepped: bool) -> Self {
        let held_at = session.virtual_time().filter(|_| is_stepped);
        let watchers = session.stations().iter().map(Watcher::new).collect();
        Self {
            watchers,
            zero_s: session.first().latest().at.seconds(),
            held_at,
            batch: None,
            session,
        }
    }

    /// Serves the window until it lets go, or for `once` until a run has ended. A panic on the way
    /// becomes a fault, with everything off and the logs closed.
    pub(super) fn run(
        mut self,
        shared: &Shared,
        inbox: &Receiver<Sent>,
        once: bool,
        wake: &dyn Fn(News),
    ) {
        let serve = AssertUnwindSafe(|| self.serve(shared, inbox, once, wake));
        let Err(panic) = catch_unwind(serve) else { return };
        let problem = self.session.wreck(&*panic);
        let summaries: Vec<_> = std::iter::from_fn(|| self.session.take_finished()).collect();
        // The port is free again before the window can ask for it.
        drop(self);
        for ((view, _), slot) in shared.lock().iter_mut().zip(1..) {
            let summary = summaries.iter().find(|(own, _)| *own == slot);
            view.wreck(problem.clone(), summary.map(|(_, summary)| summary.clone()));
        }
    }

    fn serve(&mut self, shared: &Shared, inbox: &Receiver<Sent>, once: bool, wake: &dyn Fn(News)) {
        let mut publish_at = Instant::now();
        let slots = self.watchers.len();
        let gap_s = GAP_S.max(GAP_PERIODS * self.session.first().slot().period_s());
        let mut is_laid_out = false;
        let mut has_news = true;
        while !shared.close.load(Ordering::Relaxed) {
            for Sent { intent, presses } in inbox.try_iter().take(inbox.len()) {
                // A stop from before the intent must not be taken for one after it.
                self.session.heed_button();
                if presses == shared.presses(&intent) {
                    self.act(intent, shared);
                    has_news = true;
                }
            }
            let is_held = self.held_at.is_some() && self.session.virtual_time() >= self.held_at;
            if is_held {
                self.session.heed_button();
                std::thread::sleep(HELD_INTERVAL);
            } else {
                self.feed(shared);
                self.poll();
                has_news |= self.session.stations().iter().any(|own| !own.batches().is_empty());
            }
            let is_due = match self.held_at {
                Some(_) => is_held && has_news,
                None if has_news || gap_s == GAP_S => Instant::now() >= publish_at,
                None => Instant::now() >= publish_at + IDLE_INTERVAL,
            };
            let over = once && self.watchers.iter().any(|watcher| watcher.view.last.is_some());
            if (over || is_due || self.watchers.iter().any(Watcher::is_filling_up))
                && let Ok(mut state) = shared.state.try_lock()
            {
                if !std::mem::replace(&mut is_laid_out, true) && (slots > 1 || gap_s > GAP_S) {
                    let history = if slots > 1 { History::small } else { History::new };
                    *state = (0..slots).map(|_| (View::default(), history(gap_s))).collect();
                }
                let mut news = News::Readings;
                for ((watcher, station), to) in
                    self.watchers.iter_mut().zip(self.session.stations()).zip(&mut *state)
                {
                    watcher.view.is_held = is_held;
                    news = news.max(watcher.publish(&self.session, station, to));
                }
                drop(state);
                wake(news);
                has_news = false;
                publish_at = Instant::now() + PUBLISH_INTERVAL;
                if over {
                    break;
                }
            }
        }
        if let Err(problem) = self.session.close() {
            tracing::warn!(%problem, "the bench was not closed cleanly");
        }
    }

    fn watcher(&mut self, slot: u8) -> &mut Watcher {
        let index = usize::from(slot).clamp(1, self.watchers.len()) - 1;
        &mut self.watchers[index]
    }

    fn act(&mut self, intent: Intent, shared: &Shared) {
        match intent {
            Intent::Start(request) => self.begin(request.slot, |session| session.start(&request)),
            Intent::Resume(run) => self.begin(run.slot, |session| session.resume(*run)),
            Intent::AutoResume(on) => self.session.set_auto_resume(on),
            Intent::Speed(speed) => self.session.set_speed(speed),
            Intent::SetLevels(slot, levels) => {
                self.watcher(slot).view.rejected = self.session.set_levels(slot, levels).err();
            }
            Intent::SetCurrent(current) => {
                self.watcher(1).view.rejected = self.session.set_current(current).err()
            }
            Intent::MeasureWith(setup) => {
                self.watcher(1).view.rejected =
                    self.session.measure_with(setup.map(|setup| *setup)).err()
            }
            Intent::TryRelay(value) => {
                self.watcher(1).view.rejected = self.session.try_relay(value).err()
            }
            Intent::Calibrate(slot, calibration) => {
                self.watcher(slot).view.rejected =
                    self.session.store_calibration(slot, calibration).err()
            }
            Intent::Cause(slot, trouble) => {
                self.watcher(slot).view.rejected = self.session.cause(slot, trouble).err()
            }
            Intent::Advance(by) => self.held_at = self.held_at.map(|at| at.saturating_add(by)),
            Intent::Join(batch, request) => {
                match Batch::check(self.session.first().slot(), &request.test) {
                    Ok(()) => {
                        self.session.take_cells_for_new();
                        let stops = shared.stop.presses_for_all();
                        self.batch = Some(Joined {
                            batch,
                            request,
                            began: self.session.now(),
                            stops,
                            slots: Vec::new(),
                        });
                    }
                    Err(problem) => self.watcher(1).view.rejected = Some(problem),
                }
            }
            Intent::Select(position) => self.session.select(position),
            Intent::Reset(slot) => self.session.reset_slot(slot),
            Intent::BatteryGone(slot) => self.session.confirm_battery_gone(slot),
            Intent::End(slot) => self.session.end_slot(slot),
            Intent::Pause(slot) => {
                self.watcher(slot).view.rejected = self.session.set_paused(slot, true).err()
            }
            Intent::Continue(slot) => {
                self.watcher(slot).view.rejected = self.session.set_paused(slot, false).err()
            }
        }
    }

    fn begin(&mut self, slot: u8, start: impl FnOnce(&mut Session) -> Result<(), Problem>) {
        if self
            .session
            .stations()
            .iter()
            .any(|station| station.slot().number() == slot && station.is_busy())
        {
            return;
        }
        let refusal = start(&mut self.session).err();
        let simulated = self.session.simulated();
        self.watcher(slot)
            .begin(refusal.map(|problem| Summary::unstarted(Ending::refused(problem), simulated)));
    }

    /// Starts the batch's run in each slot that has a new cell.
    fn feed(&mut self, shared: &Shared) {
        let Some(mut joined) = self.batch.take() else { return };
        for slot in self.session.new_cells() {
            if shared.stop.presses_for_all() != joined.stops {
                joined.batch.end();
            }
            let Some(request) = joined.batch.request(&joined.request, slot) else { break };
            self.begin(slot, |session| session.start(&request));
            joined.slots.retain(|own| *own != slot);
            joined.slots.push(slot);
        }
        self.batch = Some(joined);
    }

    fn poll(&mut self) {
        self.session.poll();
        let shift_s = self.session.clock_offset_s() - self.zero_s;
        for (watcher, station) in self.watchers.iter_mut().zip(self.session.stations()) {
            watcher.gather(station, shift_s);
        }
        while let Some((slot, summary)) = self.session.take_finished() {
            if let Some(Joined { batch, began, slots, .. }) =
                self.batch.as_mut().filter(|joined| joined.slots.contains(&slot))
            {
                // One that may yet be resumed is counted when it has really ended.
                if !summary.resumable {
                    batch.count(&summary, (self.session.now() - *began).as_secs_f64());
                    slots.retain(|own| *own != slot);
                }
            }
            self.watcher(slot).finish(summary);
        }
    }
}
