//! The window's state, and what is done in each frame.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use eframe::egui;
use eframe::egui::{Context, Panel, Ui, ViewportCommand};

use super::banner::Banner;
use super::batch_bar::BatchBar;
use super::leaving::Answer;
use super::port_kind::PortQuestion;
use super::{found_bar, help, keys, leaving, pace, resume_bar, stop, title, top_bar};
use crate::Launch;
use crate::library::Library;
use crate::live::strip;
use crate::maintenance::Maintenance;
use crate::results::saving::Saving;
use crate::running::manual::ManualPanel;
use crate::setup::Setup;
use crate::state::action::Action;
use crate::state::boards::{Boards, Place};
use crate::state::notifier::Notifier;
use crate::state::ports::Ports;
use crate::state::settings::Settings;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// How often the flag to quit is looked at, and the title of a minimised window renewed.
const WATCH_INTERVAL: Duration = Duration::from_millis(250);
const TITLE_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct App {
    pub(crate) settings: Settings,
    pub(crate) boards: Boards,
    pub(crate) ports: Ports,
    pub(crate) setup: Setup,
    pub(super) manual: ManualPanel,
    banner: Banner,
    batch_bar: BatchBar,
    pub(super) maintenance: Maintenance,
    pub(crate) library: Library,
    pub(crate) saving: Saving,
    pub(crate) notifier: Notifier,
    pub(super) shows_help: bool,
    /// What the window's title has been set to.
    pub(crate) title: String,
    asking_to_close: bool,
    /// The board that the user wants to let go of although its instrument may still be on.
    pub(super) asking_to_leave: Option<usize>,
    quit: Option<&'static AtomicBool>,
    pub(crate) port_question: Option<PortQuestion>,
}

impl App {
    pub(crate) fn new(ctx: &Context, settings: Settings, launch: Launch) -> Self {
        theme::install(ctx);
        ctx.set_theme(settings.theme);
        launch.quit.into_iter().for_each(|quit| wake_on(quit, ctx.clone()));
        let mut app = Self {
            setup: Setup::new(&settings),
            manual: ManualPanel::default(),
            settings,
            boards: Boards::default(),
            ports: Ports::watch(ctx),
            banner: Banner::default(),
            batch_bar: BatchBar::default(),
            maintenance: Maintenance::default(),
            library: Library::new(ctx, launch.logs),
            saving: Saving::default(),
            notifier: Notifier::default(),
            shows_help: false,
            title: title::NAME.into(),
            asking_to_close: false,
            asking_to_leave: None,
            quit: launch.quit,
            port_question: None,
        };
        launch.ports.into_iter().for_each(|port| app.connect(ctx, port, true));
        app.apply(ctx, Action::Choose(Place::default()));
        app
    }

    /// Tells a user who is not looking at the window what they need to know.
    fn reach_out(&mut self, ctx: &Context) {
        for board in &mut self.boards.list {
            for state in &mut board.slots {
                for notice in state.lookout.look_at(&state.view, &board.port) {
                    self.notifier.tell(ctx, &notice, &self.settings);
                    self.library.outdate();
                }
            }
        }
        self.notifier.collect_failures();
        let title = title::of(&self.boards);
        if title != self.title {
            ctx.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.title = title;
        }
        if self.boards.is_busy() {
            ctx.request_repaint_after(TITLE_INTERVAL);
        }
    }

    /// A resumed run was not set up in the left panel, which must not go on showing another.
    fn follow_resumed_run(&mut self) {
        let Some(state) = self.boards.slot_mut(self.boards.chosen) else { return };
        let is_resumed = state.view.progress.is_some() && state.recipe.is_none();
        if let Some(facts) = state.view.facts.as_ref().filter(|_| is_resumed) {
            self.setup.follow(facts, &mut self.settings);
            state.recipe = Some(self.settings.recipe());
        }
    }

    /// The strips under the top bar.
    fn bars(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) {
        self.banner.show(ui, &self.boards, self.settings.degrees, actions);
        let profile = self.setup.cell.profile.as_ref().ok();
        found_bar::show(ui, &self.boards, profile.map_or("", |profile| &profile.name), actions);
        resume_bar::show(ui, &mut self.boards, &mut self.settings, actions);
        self.batch_bar.show(ui, &self.boards, !self.library.shown, actions);
        self.maintenance.show(ui, &self.boards, &self.settings, profile, actions);
        self.notifier.failure.take_if(|problem| {
            let sides = egui::Sides::new().shrink_left().wrap();
            let bar = Panel::top("untold").frame(theme::bar(palette(ui).control)).show(ui, |ui| {
                sides.show(ui, |ui| widgets::problem(ui, problem), |ui| ui.button("Dismiss")).1
            });
            bar.inner.clicked()
        });
    }

    /// Shows the library or the bench. True if the chosen slot's plots are on show.
    fn page(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) -> bool {
        if !self.library.shown {
            let facts = self.boards.slot().and_then(|state| state.view.facts.as_ref());
            self.saving.turn_to(format!("{:?}", facts.map(|facts| &facts.log)));
            self.library.outdate();
            return self.bench_page(ui, actions);
        }
        self.saving.turn_to(self.library.page_name());
        strip::show(ui, &self.boards, self.settings.degrees, actions);
        self.library.show(ui, &mut self.settings, &mut self.saving, self.setup.grading());
        false
    }

    /// Shows the question that is open about closing, or about letting go of a board.
    fn ask_about_leaving(&mut self, ctx: &Context, actions: &mut Vec<Action>) {
        if self.asking_to_close {
            let answer = leaving::ask_to_close(ctx, &self.boards);
            self.asking_to_close = answer.is_none() && self.boards.is_busy();
            actions.extend((answer == Some(Answer::Leave)).then_some(Action::Quit));
        } else if let Some(index) = self.asking_to_leave.take()
            && let Some(board) = self.boards.list.get(index)
        {
            match leaving::ask_to_disconnect(ctx, board) {
                Some(Answer::Leave) => self.remove(index),
                Some(Answer::Stay) => {}
                None => self.asking_to_leave = board.view().may_be_on.then_some(index),
            }
        }
    }
}

/// An idle window draws nothing, and so would not look at the flag.
fn wake_on(flag: &'static AtomicBool, ctx: Context) {
    std::thread::spawn(move || {
        while !flag.load(Ordering::Relaxed) {
            std::thread::sleep(WATCH_INTERVAL);
        }
        ctx.request_repaint();
    });
}

impl eframe::App for App {
    /// Runs while the window is minimised too.
    fn logic(&mut self, ctx: &Context, _: &mut eframe::Frame) {
        if self.quit.is_some_and(|quit| quit.load(Ordering::Relaxed)) {
            self.apply(ctx, Action::Quit);
        }
        self.boards.refresh(ctx, &self.settings);
        self.banner.update(ctx, &self.boards);
        self.follow_resumed_run();
        self.reach_out(ctx);
        if ctx.input(|input| input.viewport().close_requested()) && self.boards.is_busy() {
            ctx.send_viewport_cmd(ViewportCommand::CancelClose);
            ctx.send_viewport_cmd(ViewportCommand::Minimized(false));
            self.asking_to_close = true;
        }
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        let ctx = ui.ctx().clone();
        let mut actions = Vec::new();
        // At once, so that nothing slow in this frame comes before it.
        let stopped = stop::is_pressed(&ctx);
        if stopped {
            self.boards.stop();
        }
        for shortcut in keys::take(&ctx) {
            actions.extend(self.action_of(shortcut));
        }
        Panel::top("top").frame(theme::bar(palette(ui).panel)).show(ui, |ui| {
            let Self { settings, ports, boards, library, .. } = self;
            top_bar::show(ui, settings, ports, boards, library.shown, &mut actions);
        });
        self.bars(ui, &mut actions);
        self.library.take_files(&ctx);
        let has_plots = self.page(ui, &mut actions);
        if let Some(delay) = pace::next_frame(&self.boards, has_plots) {
            ctx.request_repaint_after(delay);
        }
        self.shows_help = self.shows_help && help::show(&ctx);
        self.saving.show(&ctx, &mut self.settings);
        self.port_question
            .take_if(|question| !question.show(&ctx, &self.ports.list(), &mut actions));
        self.ask_about_leaving(&ctx, &mut actions);
        widgets::ring_focus(ui);
        // Last, so that it also cancels what was started in this frame.
        if stop::show(&ctx) || stopped {
            actions.push(Action::Stop);
        }
        for action in actions {
            self.apply(&ctx, action);
            ctx.request_repaint();
        }
    }

    fn save(&mut self, storage: &mut dyn eframe::Storage) {
        self.settings.save(storage);
    }

    fn persist_egui_memory(&self) -> bool {
        false
    }
}
