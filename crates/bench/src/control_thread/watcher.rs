//! How the control thread keeps a slot's view and plots up to date.

use std::ops::RangeInclusive;
use std::sync::Arc;

use cellbench_engine::{Levels, Limits, Run, Sample, Slot, Test};
use cellbench_protocol::{ChannelRole, Heat};
use cellbench_record::{History, Point};

use super::News;
use crate::{Connection, Session, Station, Summary, View};

/// Samples that may wait for the window to let go of the lock; beyond that the plot gets a gap.
const MOST_PENDING: usize = 1 << 18;
const MOST_STEPS: usize = 4096;
/// The readouts are means over this long, and change no faster than they can be read.
const READOUT_S: f64 = 0.25;
/// A resistance test's samples are kept with this much on both sides.
const KEPT_MARGIN_S: f64 = 3.0;

/// Gathers a slot's view and samples between two publications.
pub(crate) struct Watcher {
    pub(crate) view: View,
    pending: Vec<Point>,
    /// The time, and the voltage on each tap of a pack.
    pending_taps: Vec<(f64, Vec<f64>)>,
    /// The time of a resistance test, whose samples are kept as they come.
    to_keep: Option<RangeInclusive<f64>>,
    /// The limits that the run last asked for.
    asked: Option<Limits>,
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
            pending_taps: Vec::new(),
            to_keep: None,
            asked: None,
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
        self.view.limits = Arc::default();
        self.view.facts = None;
        self.asked = None;
        self.view.rejected = None;
        self.step = 0;
    }

    pub(crate) fn finish(&mut self, summary: Summary) {
        self.view.rejected = None;
        self.view.events = Arc::new(summary.events.clone());
        self.view.last = Some(Arc::new(summary));
        let view = &mut self.view;
        if view.steps.last().is_some_and(|(_, name)| *name != Run::OFF_STEP) {
            append(&mut view.steps, (view.now_s, Run::OFF_STEP));
        }
        self.to_keep = self
            .to_keep
            .take()
            .map(|span| *span.start()..=span.end().min(view.now_s + KEPT_MARGIN_S));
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
                    self.pending_taps.push((readings.at.seconds() + shift_s, volts));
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
        self.view.now_s = now_s;
        if let Some(run) = station.run().filter(|run| run.current_step().0 != self.step) {
            let (number, name) = run.current_step();
            self.view.origin_s = run.origin_s() + shift_s;
            self.view.facts = station.facts().cloned();
            if station.facts().is_some_and(|facts| matches!(facts.test, Test::Resistance(_))) {
                self.to_keep = Some(self.view.origin_s - KEPT_MARGIN_S..=f64::MAX);
            }
            append(&mut self.view.steps, (now_s, name));
            self.step = number;
        }
        // The first step gets its name only with the first reading, which on an instrument comes late.
        if let Some((run, &(from_s, name))) = station.run().zip(self.view.steps.last())
            && name != run.current_step().1
        {
            Arc::make_mut(&mut self.view.steps).pop();
            append(&mut self.view.steps, (from_s, run.current_step().1));
        }
        let is_driving = |run: &&Run| run.current_step().1 != Run::OFF_STEP && !run.is_paused();
        let asked = station.run().filter(is_driving).and_then(Run::limits);
        if std::mem::replace(&mut self.asked, asked) != asked {
            let limits = asked.map(|limits| within_ceiling(limits, station.slot()));
            append(&mut self.view.limits, (now_s, limits));
        }
    }

    pub(super) fn publish(
        &mut self,
        session: &Session,
        station: &Station,
        (view, history): &mut (View, History),
    ) -> News {
        self.refresh(session, station);
        let news = if self.view.has_news_since(view) { News::Event } else { News::Readings };
        view.clone_from(&self.view);
        self.pending.drain(..).for_each(|point| history.push(&point));
        for (time_s, taps_v) in self.pending_taps.drain(..) {
            history.push_taps(time_s, &taps_v);
            // A tap that has no cell would flatten the plot.
            let cells = || taps_v.iter().copied().filter(|&volts| volts > 0.3);
            let [lowest, highest] =
                [f64::min, f64::max].map(|pick| cells().reduce(pick).unwrap_or(0.0));
            history.push_cells(time_s, lowest, highest);
        }
        self.to_keep.iter().for_each(|span| history.keep(span));
        self.to_keep.take_if(|span| self.view.now_s > *span.end());
        news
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
        view.reversal = latest.reversal();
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
            view.reversal = None;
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
        view.is_next = session.new_cells().first() == Some(&station.slot().number());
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

/// Adds to a list of steps or limits, which forgets its oldest.
fn append<T: Clone>(list: &mut Arc<Vec<T>>, newest: T) {
    let list = Arc::make_mut(list);
    list.drain(..list.len().saturating_sub(MOST_STEPS));
    list.push(newest);
}

/// A board holds to its own ceiling where the profile allows more.
fn within_ceiling(mut limits: Limits, slot: &Slot) -> Limits {
    for channel in slot.board().channels.iter().filter(|own| own.role == ChannelRole::Current) {
        limits.discharge_a = limits.discharge_a.min(-channel.ceiling.min.units());
        limits.charge_a = limits.charge_a.min(channel.ceiling.max.units());
    }
    limits
}
