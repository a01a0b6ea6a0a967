//! A session on a thread of its own, seen and steered from a window.
//!
//! The control thread only ever tries the lock on the shared state. If the window holds it, or
//! is minimised and never looks, control goes on and publishes later.

mod serving;
pub(crate) mod view;
mod watcher;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::thread::JoinHandle;
use std::time::Duration;

use cellbench_engine::quantity::Current;
use cellbench_engine::{Calibration, Levels, Problem, Profile};
use cellbench_record::History;
use crossbeam_channel::Sender;
use serving::ControlThread;

use crate::{
    Batch, Connection, Options, RunRequest, Session, SourceSetup, Speed, StopButton, Trouble,
    Unfinished, View,
};

/// A plot's line breaks where samples are further apart than this.
const GAP_S: f64 = 0.05;

/// What a window can ask for, besides a stop. Slots count from 1.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Intent {
    /// Start a run.
    Start(Box<RunRequest>),
    /// Set the outputs of a slot's manual run.
    SetLevels(u8, Levels),
    /// Take up a run that was cut off.
    Resume(Box<Unfinished>),
    /// Whether a run that loses its board resumes without being asked.
    AutoResume(bool),
    /// Change a simulator's speed.
    Speed(Speed),
    /// Show this position of the input selector.
    Select(u8),
    /// Clear a slot's fault.
    Reset(u8),
    /// Change the current of a pack's charge.
    SetCurrent(Current),
    /// Let another instrument measure the pack, or the board again.
    MeasureWith(Option<Box<SourceSetup>>),
    /// Write this value to a MAQ20's first mapped relay.
    TryRelay(u16),
    /// Store a slot's calibration, or forget it.
    Calibrate(u8, Option<Calibration>),
    /// Turn a slot off and hold its run where it is.
    Pause(u8),
    /// Let a paused run go on.
    Continue(u8),
    /// Finish a slot's run early.
    End(u8),
    /// Clear a slot's runaway, since the user says that its battery has been taken away.
    BatteryGone(u8),
    /// Bring trouble on a simulator's slot.
    Cause(u8, Trouble),
    /// Let a simulator that is [`Options::stepped`] run for this much longer.
    Advance(Duration),
    /// Give every cell that is put in this run, until the batch is ended or everything is stopped.
    Join(Batch, Box<RunRequest>),
}

impl Intent {
    /// The slot that it could energise.
    fn drives(&self) -> Option<u8> {
        match self {
            Self::Start(request) => Some(request.slot),
            Self::Resume(run) => Some(run.slot),
            Self::SetLevels(slot, _) | Self::Continue(slot) => Some(*slot),
            Self::SetCurrent(_) | Self::TryRelay(_) | Self::Join(..) => Some(1),
            Self::AutoResume(_)
            | Self::Speed(_)
            | Self::Select(_)
            | Self::Calibrate(..)
            | Self::Reset(_)
            | Self::Pause(_)
            | Self::End(_)
            | Self::BatteryGone(_)
            | Self::Cause(..)
            | Self::Advance(_)
            | Self::MeasureWith(_) => None,
        }
    }
}

/// What has changed since the views were last published.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum News {
    Readings,
    Event,
}

struct Shared {
    /// For each slot, and never empty.
    state: Mutex<Vec<(View, History)>>,
    stop: StopButton,
    close: AtomicBool,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Vec<(View, History)>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fail(&self, problem: Problem) {
        self.lock()[0].0.connection = Connection::Failed(problem);
    }

    fn presses(&self, intent: &Intent) -> Option<u32> {
        intent.drives().map(|slot| self.stop.presses(slot))
    }
}

/// An intent, and how often the slot that it could energise had been stopped when it was sent. One
/// more stop cancels it.
struct Sent {
    intent: Intent,
    presses: Option<u32>,
}

/// A handle to a board's control thread. Dropping it stops any run and closes the port.
pub struct Bench {
    shared: Arc<Shared>,
    intents: Sender<Sent>,
    thread: Option<JoinHandle<()>>,
}

impl Bench {
    /// Starts connecting. `wake` is called whenever there is something new to show.
    pub fn connect(
        port: &str,
        profile: &Profile,
        options: &Options,
        wake: impl Fn() + Send + 'static,
    ) -> Self {
        Self::spawn(port, profile, options, None, move |_| wake())
    }

    /// The same for a window that looks at the readings at its own pace. `wake` is called only when
    /// something else has changed, such as the link, the step or a fault.
    pub fn watch(
        port: &str,
        profile: &Profile,
        options: &Options,
        wake: impl Fn() + Send + 'static,
    ) -> Self {
        Self::spawn(port, profile, options, None, move |news| {
            if news == News::Event {
                wake();
            }
        })
    }

    /// Connects, makes one run, and then lets go of the board, keeping what there is to show.
    pub fn once(
        port: &str,
        options: &Options,
        request: RunRequest,
        wake: impl Fn() + Send + 'static,
    ) -> Self {
        Self::spawn(port, &request.profile.clone(), options, Some(request), move |_| wake())
    }

    fn spawn(
        port: &str,
        profile: &Profile,
        options: &Options,
        only: Option<RunRequest>,
        wake: impl Fn(News) + Send + 'static,
    ) -> Self {
        let shared = Arc::new(Shared {
            state: Mutex::new(vec![(View::default(), History::new(GAP_S))]),
            stop: StopButton::default(),
            close: AtomicBool::new(false),
        });
        let (intents, inbox) = crossbeam_channel::bounded(64);
        if let Some(request) = &only {
            let intent = Intent::Start(Box::new(request.clone()));
            intents.try_send(Sent { presses: shared.presses(&intent), intent }).ok();
        }
        let options = Options { stop: shared.stop.clone(), ..options.clone() };
        let port = port.to_owned();
        let profile = profile.clone();
        let theirs = Arc::clone(&shared);
        let thread = thread::Builder::new().name("control".into()).spawn(move || {
            let connect = AssertUnwindSafe(|| Session::connect(&port, &profile, &options));
            match catch_unwind(connect) {
                Ok(Ok(session)) => ControlThread::new(session, options.stepped).run(
                    &theirs,
                    &inbox,
                    only.is_some(),
                    &wake,
                ),
                Ok(Err(problem)) => theirs.fail(problem),
                Err(_) => theirs.fail(Problem::new(
                    "Cellbench crashed while connecting.",
                    "Please report this.",
                )),
            }
            wake(News::Event);
        });
        if let Err(error) = &thread {
            shared.fail(Problem::new(
                format!("Cannot start the control thread: {error}."),
                "Close other programs.",
            ));
        }
        Self { shared, intents, thread: thread.ok() }
    }

    /// Asks for something. False if the control thread is gone or far behind.
    pub fn send(&self, intent: Intent) -> bool {
        self.intents.try_send(Sent { presses: self.shared.presses(&intent), intent }).is_ok()
    }

    /// Turns everything off. It overtakes and cancels whatever has been sent.
    pub fn stop(&self) {
        self.shared.stop.press();
    }

    /// Stops its runs and lets go of the port, without waiting for that. A step that an instrument
    /// was found running is left alone.
    pub fn begin_closing(&self) {
        self.shared.stop.press_to_close();
        self.shared.close.store(true, Ordering::Relaxed);
    }

    /// Turns one slot off.
    pub fn stop_slot(&self, slot: u8) {
        self.shared.stop.press_slot(slot);
    }

    /// A copy of each slot's state. There is one until the board has answered.
    pub fn views(&self) -> Vec<View> {
        self.shared.lock().iter().map(|(view, _)| view.clone()).collect()
    }

    /// A copy of the first slot's state.
    pub fn view(&self) -> View {
        self.shared.lock()[0].0.clone()
    }

    /// Looks at the data of a slot's plots, or of the nearest slot that there is.
    pub fn history<T>(&self, slot: u8, look: impl FnOnce(&History) -> T) -> T {
        let state = self.shared.lock();
        look(&state[usize::from(slot).clamp(1, state.len()) - 1].1)
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.begin_closing();
        // A thread that is still connecting has energised nothing, and ends by itself.
        if self.view().connection != Connection::Connecting {
            self.thread.take().map(JoinHandle::join);
        }
    }
}
