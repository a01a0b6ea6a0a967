//! A session on a thread of its own, seen and steered from a window.
//!
//! The control thread only ever tries the lock on the shared state. If the window holds it, or
//! is minimised and never looks, control goes on and publishes later.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use cellbench_engine::{Ending, Event, Levels, Problem, Profile, Results, Sample};
use cellbench_protocol::{Description, Heat};
use cellbench_record::{History, Point};
use crossbeam_channel::{Receiver, Sender};

use crate::{Losses, Options, Progress, RunRequest, Session, Speed, Summary, Unfinished};

const PUBLISH_INTERVAL: Duration = Duration::from_millis(33);
/// Samples that may wait for the window to let go of the lock; beyond that the plot gets a gap.
const MOST_PENDING: usize = 1 << 18;
const MOST_STEPS: usize = 4096;
/// The readouts are means over this long, and change no faster than they can be read.
const READOUT_S: f64 = 0.25;

/// What a window can ask for, besides a stop.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Intent {
    /// Start a run.
    Start(Box<RunRequest>),
    /// Set the outputs of a manual run.
    SetLevels(Levels),
    /// Take up a run that was cut off.
    Resume(Box<Unfinished>),
    /// Whether a run that loses its board resumes without being asked.
    AutoResume(bool),
    /// Change a simulator's speed.
    Speed(Speed),
    /// Show this position of the input selector.
    Select(u8),
    /// Clear the fault.
    Reset,
}

/// The state of the link.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Connection {
    /// Opening the port and greeting the board.
    #[default]
    Connecting,
    /// Samples are arriving.
    Connected,
    /// The board is out of reach, and is being looked for.
    Lost(Problem),
    /// It could not be opened.
    Failed(Problem),
}

/// Everything a window shows, but the plots. Times are on the plots' axis.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct View {
    /// The state of the link.
    pub connection: Connection,
    /// The board, once it has answered.
    pub board: Option<Arc<Description>>,
    /// What the link has lost.
    pub losses: Losses,
    /// Voltage and current, averaged for reading.
    pub reading: Option<Sample>,
    /// The cell's probe.
    pub cell_c: Option<f64>,
    /// The heatsink's probe.
    pub board_c: Option<f64>,
    /// The charge stage's probe.
    pub charger_c: Option<f64>,
    /// The input selector's position.
    pub input: u8,
    /// The lower and the upper cell of a pair.
    pub pair_v: [Option<f64>; 2],
    /// Whether the battery has gone on heating with every path open.
    pub runaway: bool,
    /// The outputs as the board reports them.
    pub levels: Levels,
    /// What the board has latched.
    pub fault: Option<Problem>,
    /// Why the last change of outputs was not made.
    pub rejected: Option<Problem>,
    /// The run in progress.
    pub progress: Option<Progress>,
    /// What it has found so far.
    pub results: Arc<Results>,
    /// Whether an interrupted run is waiting for its board, to resume by itself.
    pub waiting: bool,
    /// The last run, or the last refusal to start one.
    pub last: Option<Arc<Summary>>,
    /// Where the present or last run's test time is zero.
    pub origin_s: f64,
    /// That run's events.
    pub events: Arc<Vec<Event>>,
    /// When each of its steps began, and the step's name.
    pub steps: Arc<Vec<(f64, &'static str)>>,
}

struct Shared {
    state: Mutex<(View, History)>,
    stop: AtomicBool,
    close: AtomicBool,
}

/// A handle to a board's control thread. Dropping it stops any run and closes the port.
pub struct Bench {
    shared: Arc<Shared>,
    intents: Sender<Intent>,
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
        Self::spawn(port, profile, options, None, wake)
    }

    /// Connects, makes one run, and then lets go of the board, keeping what there is to show.
    pub fn once(
        port: &str,
        options: &Options,
        request: RunRequest,
        wake: impl Fn() + Send + 'static,
    ) -> Self {
        Self::spawn(port, &request.profile.clone(), options, Some(request), wake)
    }

    fn spawn(
        port: &str,
        profile: &Profile,
        options: &Options,
        only: Option<RunRequest>,
        wake: impl Fn() + Send + 'static,
    ) -> Self {
        let shared = Arc::new(Shared {
            state: Mutex::new((View::default(), History::new(0.05))),
            stop: AtomicBool::new(false),
            close: AtomicBool::new(false),
        });
        let (intents, inbox) = crossbeam_channel::bounded(64);
        let (port, profile, options, theirs) =
            (port.to_owned(), profile.clone(), options.clone(), Arc::clone(&shared));
        let thread = thread::Builder::new().name("control".into()).spawn(move || {
            match Session::connect(&port, &profile, &options) {
                Ok(session) => Control::new(session).run(&theirs, &inbox, only, &wake),
                Err(problem) => theirs.fail(problem),
            }
            wake();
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
        self.intents.try_send(intent).is_ok()
    }

    /// Turns everything off. It overtakes and cancels whatever has been sent.
    pub fn stop(&self) {
        self.shared.stop.store(true, Ordering::Relaxed);
    }

    /// A copy of the state.
    pub fn view(&self) -> View {
        self.shared.state.lock().unwrap_or_else(PoisonError::into_inner).0.clone()
    }

    /// Looks at the plots' data.
    pub fn history<T>(&self, look: impl FnOnce(&History) -> T) -> T {
        look(&self.shared.state.lock().unwrap_or_else(PoisonError::into_inner).1)
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.shared.close.store(true, Ordering::Relaxed);
        // A thread that is still connecting has energised nothing, and ends by itself.
        if self.view().connection != Connection::Connecting {
            self.thread.take().map(JoinHandle::join);
        }
    }
}

impl Shared {
    fn fail(&self, problem: Problem) {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).0.connection =
            Connection::Failed(problem);
    }
}

struct Control {
    session: Session,
    view: View,
    pending: Vec<Point>,
    /// The samples of the readout being gathered.
    recent: Vec<Sample>,
    readout_s: f64,
    /// The board's time at which the plots' axis is zero.
    zero_s: f64,
    step: u32,
}

impl Control {
    fn new(session: Session) -> Self {
        let (zero_s, reading) = (session.latest().at.seconds(), session.latest().mean());
        let view = View { reading, ..View::default() };
        Self {
            session,
            view,
            pending: Vec::new(),
            recent: Vec::new(),
            readout_s: READOUT_S,
            zero_s,
            step: 0,
        }
    }

    fn run(
        mut self,
        shared: &Shared,
        inbox: &Receiver<Intent>,
        only: Option<RunRequest>,
        wake: &dyn Fn(),
    ) {
        let once = only.map(|request| self.act(Intent::Start(Box::new(request)))).is_some();
        let mut publish_at = Instant::now();
        while !shared.close.load(Ordering::Relaxed) {
            if shared.stop.swap(false, Ordering::Relaxed) {
                self.session.stop();
                let harmless =
                    |intent: &Intent| matches!(intent, Intent::AutoResume(_) | Intent::Speed(_));
                inbox.try_iter().filter(harmless).for_each(|intent| self.act(intent));
            }
            inbox.try_iter().for_each(|intent| self.act(intent));
            self.poll();
            let over = once && self.view.last.is_some();
            if (over || self.pending.len() > MOST_PENDING / 2 || Instant::now() >= publish_at)
                && let Ok(mut state) = shared.state.try_lock()
            {
                self.refresh();
                state.0.clone_from(&self.view);
                self.pending.drain(..).for_each(|point| state.1.push(&point));
                drop(state);
                wake();
                publish_at = Instant::now() + PUBLISH_INTERVAL;
                if over {
                    break;
                }
            }
        }
        self.session.close().ok();
    }

    /// From the board's clock to the plots' axis.
    fn shift_s(&self) -> f64 {
        self.session.clock_offset_s() - self.zero_s
    }

    fn now_s(&self) -> f64 {
        self.session.latest().at.seconds() + self.shift_s()
    }

    fn act(&mut self, intent: Intent) {
        match intent {
            Intent::Start(_) | Intent::Resume(_) if self.session.run().is_some() => {}
            Intent::Start(request) => self.begin(|session| session.start(&request)),
            Intent::Resume(run) => self.begin(|session| session.resume(*run)),
            Intent::AutoResume(on) => self.session.set_auto_resume(on),
            Intent::Speed(speed) => self.session.set_speed(speed),
            Intent::SetLevels(levels) => self.view.rejected = self.session.set_levels(levels).err(),
            Intent::Select(position) => self.session.select(position),
            Intent::Reset => self.session.reset(),
        }
    }

    fn begin(&mut self, start: impl FnOnce(&mut Session) -> Result<(), Problem>) {
        let (refusal, simulated) = (start(&mut self.session).err(), self.session.simulated());
        self.view.last = refusal
            .map(|problem| Arc::new(Summary::unstarted(Ending::refused(problem), simulated)));
        (self.view.events, self.view.steps, self.view.rejected, self.step) = Default::default();
    }

    fn poll(&mut self) {
        self.session.poll();
        let shift_s = self.shift_s();
        for readings in self.session.batches() {
            let shifted = readings
                .samples
                .iter()
                .map(|sample| Sample { time_s: sample.time_s + shift_s, ..*sample });
            self.recent.extend(shifted.clone());
            if self.pending.len() < MOST_PENDING {
                self.pending.extend(
                    shifted.map(|sample| Point::new(sample, readings.cell_c, readings.board_c)),
                );
            }
        }
        if self.now_s() >= self.readout_s {
            self.readout_s = self.now_s() + READOUT_S;
            self.view.reading = Sample::mean(&self.recent);
            self.recent.clear();
        }
        if let Some(run) = self.session.run().filter(|run| run.current_step().0 != self.step) {
            let ((number, name), now_s) = (run.current_step(), self.now_s());
            self.view.origin_s = run.origin_s() + shift_s;
            let steps = Arc::make_mut(&mut self.view.steps);
            steps.drain(..steps.len().saturating_sub(MOST_STEPS));
            steps.push((now_s, name));
            self.step = number;
        }
        if let Some(summary) = self.session.take_finished() {
            self.view.events = Arc::new(summary.events.clone());
            self.view.last = Some(Arc::new(summary));
        }
    }

    fn refresh(&mut self) {
        let (session, view) = (&self.session, &mut self.view);
        view.connection = session.lost().cloned().map_or(Connection::Connected, Connection::Lost);
        if view.board.as_deref() != Some(session.slot().board()) {
            view.board = Some(Arc::new(session.slot().board().clone()));
        }
        (view.losses, view.fault, view.progress) =
            (session.losses(), session.fault(), session.progress());
        let latest = session.latest();
        (view.cell_c, view.board_c, view.levels) = (latest.cell_c, latest.board_c, latest.levels);
        (view.charger_c, view.input, view.runaway) =
            (latest.charger_c, latest.input, latest.heat == Heat::Runaway);
        view.pair_v = session.slot().pair_volts(latest);
        if session.lost().is_some() {
            (view.charger_c, view.pair_v) = Default::default();
            (view.reading, view.cell_c, view.board_c, view.levels) = Default::default();
        }
        view.waiting = session.is_waiting();
        let Some(run) = session.run() else { return };
        if view.events.len() != run.events().len() {
            view.events = Arc::new(run.events().to_vec());
        }
        if *view.results != *run.results() {
            view.results = Arc::new(run.results().clone());
        }
    }
}
