//! The boards that the window has open, and which of their slots it is showing.

use std::sync::Arc;
use std::time::Duration;

use cellbench_bench::{
    Batch, Bench, Connection, Intent, Lookout, Options, RunRequest, Speed, Summary, Traffic,
    Unfinished, View, new_traffic_file,
};
use cellbench_engine::{Profile, Test};
use eframe::egui::Context;

use super::resume::ResumeOffer;
use super::settings::{Recipe, Settings};
use crate::plot::Plots;

/// How soon a new step, a fault or any other news is drawn. Readings have a pace of their own.
const NEWS_DELAY: Duration = Duration::from_millis(50);

/// A slot of a board, both by index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) board: usize,
    pub(crate) slot: usize,
}

impl Place {
    /// The slot as users and the bench count it.
    pub(crate) fn number(self) -> u8 {
        self.slot as u8 + 1
    }
}

/// What the window keeps for one slot.
#[derive(Default)]
pub(crate) struct SlotState {
    pub(crate) view: View,
    pub(crate) plots: Plots,
    pub(crate) offer: ResumeOffer,
    /// The settings that its run was started with.
    pub(crate) recipe: Option<Recipe>,
    /// The run whose fault has been reset.
    pub(crate) dismissed: Option<Arc<Summary>>,
    pub(crate) lookout: Lookout,
}

pub(crate) struct Board {
    pub(crate) port: String,
    pub(crate) bench: Bench,
    /// Never empty.
    pub(crate) slots: Vec<SlotState>,
    /// A simulator's speed.
    pub(crate) speed: f64,
    /// What the control thread has been told.
    auto_resume: bool,
    /// Which of several boards from one scenario it is.
    sibling: u64,
}

impl Board {
    pub(crate) fn is_busy(&self) -> bool {
        self.slots.iter().any(|state| state.view.busy)
    }

    /// The link and the board's own sensors, which every slot's view has alike.
    pub(crate) fn view(&self) -> &View {
        &self.slots[0].view
    }

    /// The slots that have a cell and no run.
    pub(crate) fn waiting_slots(&self) -> Vec<usize> {
        let waits = |view: &View| {
            !view.busy && !view.empty && view.reversal.is_none() && view.reading.is_some()
        };
        (0..self.slots.len()).filter(|&slot| waits(&self.slots[slot].view)).collect()
    }

    pub(crate) fn start(&mut self, slot: usize, mut request: Box<RunRequest>, recipe: Recipe) {
        let Some(state) = self.slots.get_mut(slot) else { return };
        state.plots.suit_run(!matches!(request.test, Test::Manual(_)));
        state.recipe = Some(recipe);
        request.slot = slot as u8 + 1;
        // A cell that has got its number, and has stayed in its holder since, keeps it.
        let view = &state.view;
        let has_stayed = !view.swapped
            && view.slot.as_deref().is_some_and(|own| Batch::check(own, &request.test).is_ok());
        if let Some((facts, numbering)) = view.facts.as_ref().zip(request.numbering.as_ref())
            && has_stayed
            && numbering.fits(&facts.name)
        {
            request.name.clone_from(&facts.name);
        }
        self.bench.send(Intent::Start(request));
    }

    pub(crate) fn resume(&mut self, run: Box<Unfinished>) {
        if let Some(state) = self.slots.get_mut(usize::from(run.slot).wrapping_sub(1)) {
            state.plots.suit_run(true);
            state.recipe = None;
            self.bench.send(Intent::Resume(run));
        }
    }

    fn refresh(&mut self, ctx: &Context, settings: &Settings) {
        let views = self.bench.views();
        self.slots.resize_with(views.len(), SlotState::default);
        if std::mem::replace(&mut self.auto_resume, settings.auto_resume) != settings.auto_resume {
            self.bench.send(Intent::AutoResume(self.auto_resume));
        }
        for (slot, view) in views.into_iter().enumerate() {
            let state = &mut self.slots[slot];
            if let Some(slot) = view.slot.as_ref().filter(|_| state.view.slot.is_none()) {
                if slot.capabilities().regulates_itself {
                    state.plots.suit_slow_readings();
                } else if slot.capabilities().pack.is_some() {
                    state.plots.suit_pack();
                }
            }
            state.view = view;
            if let Some(run) = state.offer.update(ctx, &state.view, settings) {
                self.resume(Box::new(run));
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Boards {
    pub(crate) list: Vec<Board>,
    pub(crate) chosen: Place,
    /// Whether every board's cards are shown, and not the chosen slot's plots.
    pub(crate) overview: bool,
    /// Whether simulators stand still until they are told to go on, as snapshots need.
    pub(crate) are_stepped: bool,
    /// The batch that is going on, or whose counts are still on show.
    pub(crate) batch: Option<OpenBatch>,
}

pub(crate) struct OpenBatch {
    pub(crate) batch: Batch,
    /// The run that each cell gets.
    pub(crate) request: Box<RunRequest>,
}

impl Boards {
    /// Opens a port beside the others, or in place of the chosen board, and chooses it.
    pub(crate) fn connect(
        &mut self,
        ctx: &Context,
        port: String,
        profile: &Profile,
        beside: bool,
        save_traffic: bool,
    ) {
        // A real port can be opened only once, and a simulator as often as one likes.
        let open =
            self.list.iter().position(|board| board.port == port && !port.starts_with("sim:"));
        let is_served =
            |view: &View| view.slot.is_some() && !matches!(view.connection, Connection::Failed(_));
        if let Some(board) = open.filter(|&board| is_served(self.list[board].view())) {
            self.chosen = Place { board, slot: 0 };
            return;
        }
        let index = open.unwrap_or(if beside { self.list.len() } else { self.chosen.board });
        self.disconnect(index);
        let mut options = Options::default();
        options.stepped = self.are_stepped;
        options.speed = self.are_stepped.then_some(Speed::Max);
        if save_traffic {
            options.traffic = Traffic::create(&new_traffic_file(&port)).ok();
        }
        let ctx = ctx.clone();
        while self.list.iter().any(|board| board.sibling == options.sibling) {
            options.sibling += 1;
        }
        let bench =
            Bench::watch(&port, profile, &options, move || ctx.request_repaint_after(NEWS_DELAY));
        let slots = vec![SlotState::default()];
        self.list.insert(
            index,
            Board { port, bench, slots, speed: 1.0, auto_resume: false, sibling: options.sibling },
        );
        self.chosen = Place { board: index, slot: 0 };
        self.overview |= beside && self.list.len() > 1;
    }

    pub(crate) fn disconnect(&mut self, board: usize) {
        if board >= self.list.len() {
            return;
        }
        let removed = self.list.remove(board);
        if self.list.is_empty() {
            self.end_batch();
        }
        if removed.view().may_be_on {
            // It goes on trying to stop its instrument for a while, which the window need not wait for.
            std::thread::spawn(move || drop(removed));
        }
        if self.chosen.board == board {
            self.chosen = Place::default();
        } else if self.chosen.board > board {
            self.chosen.board -= 1;
        }
        self.overview &= self.list.len() > 1;
    }

    /// Lets every board that can tell when a cell is put in give each this run.
    pub(crate) fn begin_batch(&mut self, request: Box<RunRequest>, recipe: &Recipe) {
        self.end_batch();
        let batch = Batch::default();
        let takes_part = |board: &&mut Board| {
            board.view().slot.as_deref().is_some_and(|slot| {
                Batch::check(slot, &request.test)
                    .and(request.test.kind().check_offered(slot.capabilities()))
                    .is_ok()
            })
        };
        for board in self.list.iter_mut().filter(takes_part) {
            for state in board.slots.iter_mut().filter(|state| !state.view.busy) {
                state.plots.suit_run(true);
                state.recipe = Some(recipe.clone());
            }
            board.bench.send(Intent::Join(batch.clone(), request.clone()));
        }
        self.overview = self.list.len() > 1;
        self.batch = Some(OpenBatch { batch, request });
    }

    pub(crate) fn end_batch(&self) {
        self.batch.iter().for_each(|open| open.batch.end());
    }

    /// Whether a cell that is put in starts by itself.
    pub(crate) fn is_batching(&self) -> bool {
        self.batch.as_ref().is_some_and(|open| !open.batch.is_over())
    }

    pub(crate) fn stop(&self) {
        self.end_batch();
        self.list.iter().for_each(|board| board.bench.stop());
    }

    pub(crate) fn refresh(&mut self, ctx: &Context, settings: &Settings) {
        self.list.iter_mut().for_each(|board| board.refresh(ctx, settings));
    }

    /// Whether any has a run, or an instrument that is on or has yet to be seen off.
    pub(crate) fn is_busy(&self) -> bool {
        let may_be_on = |view: &View| view.may_be_on || view.found_running.is_some();
        self.list.iter().any(|board| board.is_busy() || may_be_on(board.view()))
    }

    pub(crate) fn board(&self) -> Option<&Board> {
        self.list.get(self.chosen.board)
    }

    pub(crate) fn slot(&self) -> Option<&SlotState> {
        self.board()?.slots.get(self.chosen.slot)
    }

    pub(crate) fn slot_mut(&mut self, place: Place) -> Option<&mut SlotState> {
        self.list.get_mut(place.board)?.slots.get_mut(place.slot)
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = (Place, &SlotState)> {
        self.list.iter().enumerate().flat_map(|(board, entry)| {
            entry.slots.iter().enumerate().map(move |(slot, state)| (Place { board, slot }, state))
        })
    }

    /// What to call some slots of one board. Empty while there is only one to mean.
    pub(crate) fn name(&self, places: &[Place]) -> String {
        let Some(&Place { board, .. }) = places.first() else { return String::new() };
        let numbers: Vec<String> = places.iter().map(|place| place.number().to_string()).collect();
        let slots = match (places.len(), self.list.get(board).map_or(1, |board| board.slots.len()))
        {
            (_, 1) => None,
            (1, _) => Some(format!("slot {}", numbers[0])),
            (named, all) if named == all => Some("all slots".to_owned()),
            _ => Some(format!("slots {}", numbers.join(", "))),
        };
        let board = (self.list.len() > 1).then(|| format!("board {}", board + 1));
        board.into_iter().chain(slots).collect::<Vec<_>>().join(", ")
    }
}

impl Drop for Boards {
    /// Each is closed in turn, and none should run on while it waits for its own.
    fn drop(&mut self) {
        self.end_batch();
        self.list.iter().for_each(|board| board.bench.begin_closing());
    }
}
