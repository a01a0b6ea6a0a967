//! The one place where clicks and keys become intents.

use cellbench_bench::{Intent, Notice, PortKind, RunRequest, Speed, cell_follows_profile};
use cellbench_engine::{Profile, Record, Test, TestKind};
use eframe::egui::{Context, ViewportCommand};

use super::keys::Shortcut;
use super::leaving;
use super::port_kind::PortQuestion;
use super::window::App;
use crate::results::saving::Task;
use crate::setup::{forms, resistance_form};
use crate::state::action::Action;
use crate::state::boards::{Board, Boards, Place};

impl App {
    fn send(&self, intent: Intent) {
        self.boards.board().map(|board| board.bench.send(intent));
    }

    /// Whether the window can let go of a board. If not, the user is asked.
    fn may_leave(&mut self, board: usize) -> bool {
        let may_be_on = self.boards.list.get(board).is_some_and(|board| board.view().may_be_on);
        self.asking_to_leave = may_be_on.then_some(board);
        !may_be_on
    }

    pub(super) fn remove(&mut self, board: usize) {
        self.boards.disconnect(board);
        self.choose(self.boards.chosen);
    }

    pub(crate) fn connect(&mut self, ctx: &Context, port: String, beside: bool) {
        if !beside && !self.may_leave(self.boards.chosen.board) {
            return;
        }
        let source = self.setup.suit_simulator(&port, &mut self.settings);
        if let Ok(profile) =
            self.setup.cell.profile.clone().or_else(|_| Profile::built_in("alkaline-aa"))
        {
            self.settings.port.clone_from(&port);
            self.boards.connect(ctx, port, &profile, beside, self.settings.save_traffic);
            source
                .into_iter()
                .for_each(|setup| self.send(Intent::MeasureWith(Some(Box::new(setup)))));
        }
    }

    /// Connects, unless this is a serial port that may have anything on it.
    fn connect_or_ask(&mut self, ctx: &Context, port: String, beside: bool) {
        if self.ports.list().iter().any(|info| info.port == port && info.kind == PortKind::Serial) {
            self.port_question = Some(PortQuestion::new(port, beside));
        } else {
            self.connect(ctx, port, beside);
        }
    }

    /// A slot with a run shows the settings that it was started with.
    fn choose(&mut self, place: Place) {
        self.boards.chosen = place;
        if let Some(board) = self.boards.board() {
            self.settings.port.clone_from(&board.port);
        }
        if let Some(recipe) = self
            .boards
            .slot()
            .filter(|state| state.view.busy)
            .and_then(|state| state.recipe.clone())
        {
            self.settings.follow(recipe);
            self.setup.cell.choose(&self.settings.cell);
        }
    }

    fn start(&mut self, board: usize, request: &RunRequest, slots: Vec<usize>) {
        self.library.shown = false;
        // A command that cannot be run is better found out now than after the night.
        self.notifier.command(&self.settings);
        if let Some(board) = self.boards.list.get_mut(board) {
            let request = Box::new(request.clone());
            slots
                .into_iter()
                .for_each(|slot| board.start(slot, request.clone(), self.settings.recipe()));
        }
    }

    /// Sees a slot's fault off, in the window and by `intent` on its board.
    fn clear(&mut self, place: Place, intent: Intent) {
        if let Some(state) = self.boards.slot_mut(place) {
            state.dismissed = state.view.last.clone();
        }
        self.boards.list.get(place.board).map(|board| board.bench.send(intent));
    }

    pub(super) fn apply(&mut self, ctx: &Context, action: Action) {
        let chosen = self.boards.chosen;
        match action {
            Action::Connect(port) => self.connect_or_ask(ctx, port, false),
            Action::Add(port) => self.connect_or_ask(ctx, port, true),
            Action::Open { port, beside } => self.connect(ctx, port, beside),
            Action::StopFound(board) => {
                self.boards.list.get(board).into_iter().for_each(|board| board.bench.stop())
            }
            Action::RecordFound(board) => {
                self.choose(Place { board, slot: 0 });
                if let Some(request) =
                    self.setup.request(Test::Record(Record::default()), &self.settings, 1)
                {
                    self.start(board, &request, vec![0]);
                }
            }
            Action::Disconnect => self.apply(ctx, Action::Remove(chosen.board)),
            Action::Remove(board) => {
                if self.may_leave(board) {
                    self.remove(board);
                }
            }
            Action::Choose(place) => self.choose(place),
            Action::Overview(on) => self.boards.overview = on,
            Action::Start(request, slots) => {
                self.setup.forget_acceptance();
                self.settings.fields.remove(forms::WORN);
                self.start(chosen.board, &request, slots);
            }
            Action::BeginBatch(request) => {
                self.settings.fields.remove(forms::WORN);
                self.notifier.command(&self.settings);
                self.boards.begin_batch(request, &self.settings.recipe());
            }
            Action::EndBatch if self.boards.is_batching() => self.boards.end_batch(),
            Action::EndBatch => self.boards.batch = None,
            Action::MeasureAll(board) => {
                // If its settings are wrong, this shows why.
                self.settings.test = TestKind::Resistance;
                let test = resistance_form::test(&self.settings.resistance).ok();
                let slots =
                    self.boards.list.get(board).map(Board::waiting_slots).unwrap_or_default();
                if let Some(request) =
                    test.and_then(|test| self.setup.request(test, &self.settings, slots.len()))
                {
                    self.start(board, &request, slots);
                }
                self.choose(chosen);
            }
            Action::Resume(board, run) => {
                self.library.shown = false;
                if let Some(board) = self.boards.list.get_mut(board) {
                    board.resume(run);
                }
            }
            Action::Speed(times) => {
                self.boards
                    .list
                    .get_mut(chosen.board)
                    .into_iter()
                    .for_each(|board| board.speed = times);
                self.send(Intent::Speed(Speed::Times(times)));
            }
            Action::SetLevels(levels) => self.send(Intent::SetLevels(chosen.number(), levels)),
            Action::Tell(intent) => self.send(intent),
            Action::StopSlot => self
                .boards
                .board()
                .into_iter()
                .for_each(|board| board.bench.stop_slot(chosen.number())),
            Action::Stop => self.boards.stop(),
            Action::Reset(place) => self.clear(place, Intent::Reset(place.number())),
            Action::BatteryGone(place) => self.clear(place, Intent::BatteryGone(place.number())),
            Action::CellChanged => {
                if self.boards.board().is_some_and(|board| cell_follows_profile(&board.port)) {
                    self.renew_simulator(ctx);
                }
            }
            Action::RenewSimulator => self.renew_simulator(ctx),
            Action::Library(shown) => self.library.shown = shown,
            Action::OpenLog => self.library.opening.begin(ctx),
            Action::Export => {
                if let Some(facts) = self.boards.slot().and_then(|state| state.view.facts.as_ref())
                {
                    self.saving.begin(ctx, Task::of_log(facts.log.clone()), &self.settings);
                }
            }
            Action::Help => self.shows_help = true,
            Action::TryNotice => self.notifier.tell(ctx, &Notice::trial(), &self.settings),
            Action::Maintain(dialog) => self.maintenance.open(dialog, &self.boards),
            Action::Quit => {
                leaving::tell_terminal(&self.boards);
                self.boards = Boards::default();
                ctx.send_viewport_cmd(ViewportCommand::Close);
            }
        }
    }

    /// Connects to the chosen simulator again, unless something is going on in it.
    fn renew_simulator(&mut self, ctx: &Context) {
        let Boards { chosen, overview, .. } = self.boards;
        let is_batching = self.boards.is_batching();
        let is_idle = |board: &&Board| !is_batching && !board.is_busy() && !board.view().may_be_on;
        if let Some(port) = self.boards.board().filter(is_idle).map(|board| board.port.clone()) {
            self.connect(ctx, port, false);
            self.boards.chosen = chosen;
            self.boards.overview = overview;
        }
    }

    /// What a shortcut asks for on the page that is on show. One that only folds a panel is done here.
    pub(super) fn action_of(&mut self, shortcut: Shortcut) -> Option<Action> {
        let in_library = self.library.shown;
        let [left, right] = match in_library {
            true => self.library.folded.each_mut(),
            false => [&mut self.settings.left_folded, &mut self.settings.right_folded],
        };
        match shortcut {
            Shortcut::FoldLeft => *left = !*left,
            Shortcut::FoldRight => *right = !*right,
            Shortcut::Help => return Some(Action::Help),
            Shortcut::OpenLog => return Some(Action::OpenLog),
            Shortcut::Library => return Some(Action::Library(!in_library)),
            _ if in_library => {}
            // Nothing starts on settings that are out of sight.
            Shortcut::Start if *left => *left = false,
            Shortcut::Start => return self.setup.start(&self.settings, &self.boards),
            Shortcut::End => return Some(Action::Tell(Intent::End(self.boards.chosen.number()))),
            Shortcut::Export => return Some(Action::Export),
        }
        None
    }
}
