//! What a window sees of a slot, and how the control thread keeps that up to date.

use std::sync::Arc;

use cellbench_engine::{
    Calibration, Check, Event, Levels, Problem, Readings, Results, Sample, Slot,
};
use cellbench_protocol::{Description, Heat};
use cellbench_record::{History, Point};

use crate::{Losses, Progress, Session, SourceView, Station, Summary};

/// Samples that may wait for the window to let go of the lock; beyond that the plot gets a gap.
const MOST_PENDING: usize = 1 << 18;
const MOST_STEPS: usize = 4096;
/// The readouts are means over this long, and change no faster than they can be read.
const READOUT_S: f64 = 0.25;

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
    /// It could not be opened, or its control thread has crashed.
    Failed(Problem),
}

/// Everything a window shows of one slot, but the plots. Times are on the plots' axis.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct View {
    /// The state of the link.
    pub connection: Connection,
    /// The slot, and through it the board, once that has answered.
    pub slot: Option<Arc<Slot>>,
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
    /// The air's relative humidity.
    pub humidity_percent: Option<f64>,
    /// Whether the holder is surely empty.
    pub empty: bool,
    /// Whether it has been empty since the last run, whose result is then not this cell's.
    pub swapped: bool,
    /// The input selector's position.
    pub input: u8,
    /// The lower and the upper cell of a pair.
    pub pair_v: [Option<f64>; 2],
    /// Whether the battery has gone on heating although it is disconnected.
    pub runaway: bool,
    /// Whether it overheated and no working probe has yet shown it cool, so that a reset does nothing.
    pub holds_latch: bool,
    /// The outputs as the board reports them.
    pub levels: Levels,
    /// What the board has latched.
    pub fault: Option<Problem>,
    /// The newest readings of a pack, with each of its cells.
    pub pack: Option<Arc<Readings>>,
    /// What is wrong with how that pack is plugged in, while no run is going on.
    pub miswiring: Option<Problem>,
    /// The other instrument that measures it.
    pub source: Option<Arc<SourceView>>,
    /// The calibration that is in force.
    pub calibration: Option<Calibration>,
    /// What a self-test makes of it, as of when it last had no run.
    pub checks: Arc<Vec<Check>>,
    /// Why the last change of outputs, current or instrument was not made.
    pub rejected: Option<Problem>,
    /// Whether it has a run in any stage of its life.
    pub busy: bool,
    /// The step that an instrument is running, and that no run here has started.
    pub found_running: Option<Problem>,
    /// Whether an instrument that was switched on from here has yet to be seen off.
    pub may_be_on: bool,
    /// What the user must know while that instrument is out of reach or does not stop.
    pub hazard: Option<Problem>,
    /// The run in progress.
    pub progress: Option<Progress>,
    /// What it has found so far.
    pub results: Arc<Results>,
    /// Its reasons so far to doubt that.
    pub warnings: Arc<Vec<String>>,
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

impl View {
    /// The board, once it has answered.
    pub fn board(&self) -> Option<&Description> {
        self.slot.as_deref().map(Slot::board)
    }

    /// What is left when the control thread has crashed: no readings, and the `summary` of the run
    /// that it ended.
    pub(crate) fn wreck(&mut self, problem: Problem, summary: Option<Summary>) {
        *self = Self {
            connection: Connection::Failed(problem),
            slot: self.slot.take(),
            last: summary.map(Arc::new).or(self.last.take()),
            runaway: self.runaway,
            holds_latch: self.holds_latch,
            fault: self.fault.take(),
            ..Self::default()
        };
    }
}

/// Gathers a slot's view and samples between two publications.
pub(crate) struct Watcher {
    pub(crate) view: View,
    pending: Vec<Point>,
    /// The time, and the lowest and highest cell of a pack.
    pending_cells: Vec<[f64; 3]>,
    /// The samples of the readout being gathered.
    recent: Vec<Sample>,
    /// Those of the last readout, which the self-test measures the noise on.
    read_out: Vec<Sample>,
    readout_s: f64,
    /// Whether a pack's readouts are due to be renewed.
    pack_due: bool,
    step: u32,
}

impl Watcher {
    pub(crate) fn new(station: &Station) -> Self {
        let view = View { reading: station.latest().mean(), ..View::default() };
        Self {
            view,
            pending: Vec::new(),
            pending_cells: Vec::new(),
            recent: Vec::new(),
            read_out: station.latest().samples.clone(),
            readout_s: READOUT_S,
            pack_due: true,
            step: 0,
        }
    }

    /// A run has been asked for, and has begun or been `refused`.
    pub(crate) fn begin(&mut self, refused: Option<Summary>) {
        self.view.last = refused.map(Arc::new);
        self.view.swapped = false;
        self.view.events = Arc::default();
        self.view.steps = Arc::default();
        self.view.rejected = None;
        self.step = 0;
    }

    pub(crate) fn finish(&mut self, summary: Summary) {
        self.view.rejected = None;
        self.view.events = Arc::new(summary.events.clone());
        self.view.last = Some(Arc::new(summary));
    }

    pub(crate) fn is_filling_up(&self) -> bool {
        self.pending.len() > MOST_PENDING / 2
    }

    /// Takes the last poll's samples. `shift_s` leads from the board's clock to the plots' axis.
    pub(crate) fn gather(&mut self, station: &Station, shift_s: f64) {
        for readings in station.batches() {
            let shifted = readings
                .samples
                .iter()
                .map(|sample| Sample { time_s: sample.time_s + shift_s, ..*sample });
            self.recent.extend(shifted.clone());
            if self.pending.len() < MOST_PENDING {
                if let Some((volts, _)) =
                    readings.cell_volts().filter(|_| !readings.cells.is_empty())
                {
                    // A tap that has no cell would flatten the plot.
                    let cells = || volts.iter().copied().filter(|&volts| volts > 0.3);
                    let [lowest, highest] =
                        [f64::min, f64::max].map(|pick| cells().reduce(pick).unwrap_or(0.0));
                    self.pending_cells.push([readings.at.seconds() + shift_s, lowest, highest]);
                }
                self.pending.extend(
                    shifted.map(|sample| Point::new(sample, readings.cell_c, readings.board_c)),
                );
            }
        }
        let now_s = station.latest().at.seconds() + shift_s;
        if now_s >= self.readout_s && !station.batches().is_empty() {
            self.readout_s = now_s + READOUT_S;
            self.view.reading = Sample::mean(&self.recent);
            std::mem::swap(&mut self.recent, &mut self.read_out);
            self.recent.clear();
            self.pack_due = true;
        }
        if let Some(run) = station.run().filter(|run| run.current_step().0 != self.step) {
            let (number, name) = run.current_step();
            self.view.origin_s = run.origin_s() + shift_s;
            let steps = Arc::make_mut(&mut self.view.steps);
            steps.drain(..steps.len().saturating_sub(MOST_STEPS));
            steps.push((now_s, name));
            self.step = number;
        }
    }

    pub(crate) fn publish(
        &mut self,
        session: &Session,
        station: &Station,
        to: &mut (View, History),
    ) {
        self.refresh(session, station);
        to.0.clone_from(&self.view);
        self.pending.drain(..).for_each(|point| to.1.push(&point));
        self.pending_cells
            .drain(..)
            .for_each(|[time_s, lowest, highest]| to.1.push_cells(time_s, lowest, highest));
    }

    fn refresh(&mut self, session: &Session, station: &Station) {
        let view = &mut self.view;
        let latest = station.latest();
        view.connection = session.lost().cloned().map_or(Connection::Connected, Connection::Lost);
        if view.board() != Some(station.slot().board()) {
            view.slot = Some(Arc::new(station.slot().clone()));
        }
        view.losses = session.losses();
        view.fault = station.fault();
        view.progress = station.progress();
        view.cell_c = latest.cell_c;
        view.board_c = latest.board_c;
        view.levels = latest.levels;
        view.charger_c = latest.charger_c;
        view.input = latest.input;
        view.runaway = latest.heat == Heat::Runaway;
        view.humidity_percent = latest.humidity_percent;
        view.empty = latest.finds_nothing();
        view.pair_v = station.slot().pair_volts(latest);
        // With the upper place empty, the pair less the tap is no cell's voltage.
        view.pair_v[1].take_if(|volts| *volts < -0.05 && !latest.finds_battery());
        view.calibration = station.calibration();
        view.holds_latch = latest.holds_latch();
        if self.pack_due && !station.is_busy() && !station.slot().capabilities().regulates_itself {
            let mut longer = latest.clone();
            if !longer.samples.is_empty() {
                longer.samples.clone_from(&self.read_out);
            }
            view.checks = Arc::new(station.slot().self_test(&longer));
        }
        if std::mem::take(&mut self.pack_due) && station.slot().capabilities().pack.is_some() {
            view.pack = Some(Arc::new(latest.clone()));
            view.source = session.source().map(Arc::new);
            view.miswiring = station.slot().miswiring(latest).filter(|_| !station.is_busy());
        }
        if session.lost().is_some() {
            view.pack = None;
            view.miswiring = None;
            view.charger_c = None;
            view.pair_v = [None; 2];
            view.humidity_percent = None;
            view.reading = None;
            view.cell_c = None;
            view.board_c = None;
            view.levels = Levels::default();
        }
        view.found_running = session.found_running();
        view.may_be_on = session.may_be_on();
        view.hazard = session.hazard();
        view.busy = station.is_busy();
        view.waiting = station.is_waiting();
        view.swapped |= view.empty && !view.busy;
        let Some(run) = station.run() else { return };
        if view.events.len() != run.events().len() {
            view.events = Arc::new(run.events().to_vec());
        }
        view.warnings = Arc::new(run.warnings());
        if *view.results != *run.results() {
            view.results = Arc::new(run.results().clone());
        }
    }
}
