//! What a window sees of a slot.

use std::sync::Arc;

use cellbench_engine::{
    Calibration, Check, Event, Levels, Limits, Problem, Readings, Results, Sample, Slot,
};
use cellbench_protocol::Description;

use crate::{Losses, Progress, RunFacts, SourceView, Summary};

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
    /// When each change of its limits came, and the limits from then on. There are none while
    /// everything is off.
    pub limits: Arc<Vec<(f64, Option<Limits>)>>,
    /// What does not change during that run.
    pub facts: Option<Arc<RunFacts>>,
    /// What to do about a cell that is in the wrong way round.
    pub reversal: Option<Problem>,
    /// Whether its cell is the next on its board that a batch would start.
    pub is_next: bool,
    /// The time of the newest batch.
    pub now_s: f64,
    /// Whether it is of a stepped simulator that has come to its halt.
    pub is_held: bool,
}

impl View {
    /// The board, once it has answered.
    pub fn board(&self) -> Option<&Description> {
        self.slot.as_deref().map(Slot::board)
    }

    /// Whether anything but the readings has changed since an `earlier` view.
    pub(crate) fn has_news_since(&self, earlier: &Self) -> bool {
        let flags = |view: &Self| {
            [view.empty, view.runaway, view.holds_latch, view.busy, view.may_be_on, view.waiting]
        };
        let has_problems = |view: &Self| {
            let Self { fault, miswiring, rejected, found_running, hazard, reversal, .. } = view;
            [fault, miswiring, rejected, found_running, hazard, reversal].map(Option::is_some)
        };
        let stage = |view: &Self| view.progress.map(|progress| (progress.step, progress.pause));
        let last = |view: &Self| view.last.as_ref().map(Arc::as_ptr);
        self.connection != earlier.connection
            || flags(self) != flags(earlier)
            || has_problems(self) != has_problems(earlier)
            || stage(self) != stage(earlier)
            || last(self) != last(earlier)
            || self.events.len() != earlier.events.len()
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
            facts: self.facts.take(),
            ..Self::default()
        };
    }
}
