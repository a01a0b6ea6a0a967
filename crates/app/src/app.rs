//! The window's state, its layout, and the one place where clicks become intents.

use std::sync::Arc;

use cellbench_bench::{
    Bench, Connection, Intent, Options, RunRequest, Speed, Summary, Unfinished, View,
    cell_follows_profile,
};
use cellbench_engine::{Levels, Profile, Test};
use eframe::egui::{self, Context, Key, Panel, ScrollArea, Ui, ViewportCommand};

use crate::banner::Banner;
use crate::export::Export;
use crate::files::Files;
use crate::plots::{Marks, Plots};
use crate::ports::Ports;
use crate::resume::Offer;
use crate::settings::Settings;
use crate::setup::Setup;
use crate::theme::{self, palette};
use crate::{Launch, lamps, readouts, result, top_bar, welcome, widgets};

/// What the user did in this frame.
pub(crate) enum Action {
    Connect(String),
    Disconnect,
    Start(Box<RunRequest>),
    Resume(Box<Unfinished>),
    SetLevels(Levels),
    Select(u8),
    Speed(f64),
    Stop,
    Reset,
    CellChanged,
}

pub(crate) struct App {
    pub(crate) settings: Settings,
    bench: Option<Bench>,
    /// The port that `bench` is on.
    port: String,
    pub(crate) view: View,
    ports: Ports,
    pub(crate) setup: Setup,
    pub(crate) plots: Plots,
    banner: Banner,
    offer: Offer,
    /// A simulator's speed.
    speed: f64,
    /// What the control thread has been told.
    auto_resume: bool,
    files: Files,
    pub(crate) export: Export,
    asking_to_close: bool,
}

impl App {
    pub(crate) fn new(ctx: &Context, settings: Settings, launch: Launch) -> Self {
        theme::install(ctx);
        ctx.set_theme(settings.theme);
        let mut app = Self {
            setup: Setup::new(&settings),
            settings,
            bench: None,
            port: String::new(),
            view: View::default(),
            ports: Ports::watch(ctx),
            plots: Plots::default(),
            banner: Banner::default(),
            offer: Offer::default(),
            speed: 1.0,
            auto_resume: false,
            files: Files::open(ctx, launch.logs),
            export: Export::default(),
            asking_to_close: false,
        };
        if let Some(port) = launch.port {
            app.apply(ctx, Action::Connect(port));
        }
        app
    }

    fn running(&self) -> bool {
        self.view.progress.is_some() || self.view.waiting
    }

    fn send(&self, intent: Intent) {
        if let Some(bench) = &self.bench {
            bench.send(intent);
        }
    }

    fn apply(&mut self, ctx: &Context, action: Action) {
        match action {
            Action::Connect(port) => {
                self.apply(ctx, Action::Disconnect);
                let ctx = ctx.clone();
                let wake = move || ctx.request_repaint();
                let profile =
                    self.setup.cell.profile.clone().or_else(|_| Profile::built_in("alkaline-aa"));
                self.bench = profile
                    .ok()
                    .map(|profile| Bench::connect(&port, &profile, &Options::default(), wake));
                self.settings.port.clone_from(&port);
                self.port = port;
            }
            Action::Disconnect => {
                (self.bench, self.view, self.plots, self.offer, self.auto_resume) =
                    Default::default();
                self.speed = 1.0;
            }
            Action::Start(request) => {
                self.plots.suit(!matches!(request.test, Test::Resistance(_) | Test::Manual(_)));
                self.files.show_live();
                self.send(Intent::Start(request));
            }
            Action::Resume(run) => {
                self.plots.suit(true);
                self.files.show_live();
                self.send(Intent::Resume(run));
            }
            Action::Speed(times) => {
                self.speed = times;
                self.send(Intent::Speed(Speed::Times(times)));
            }
            Action::SetLevels(levels) => self.send(Intent::SetLevels(levels)),
            Action::Select(position) => self.send(Intent::Select(position)),
            Action::Stop => self.bench.iter().for_each(Bench::stop),
            Action::Reset => self.send(Intent::Reset),
            Action::CellChanged if self.bench.is_some() && cell_follows_profile(&self.port) => {
                self.apply(ctx, Action::Connect(self.port.clone()));
            }
            Action::CellChanged => {}
        }
    }

    fn centre(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) {
        let (view, degrees) = (&self.view, self.settings.degrees);
        self.files.tabs(ui);
        if self.files.show(ui, degrees) {
            return;
        }
        match &self.bench {
            Some(bench) if !matches!(view.connection, Connection::Failed(_)) => {
                readouts::show(ui, view, degrees);
                lamps::show(ui, view, degrees);
                let marks = Marks {
                    origin_s: view.origin_s,
                    events: &view.events,
                    steps: &view.steps,
                    limits: view.progress.and_then(|progress| progress.limits),
                };
                self.plots.show(
                    ui,
                    &|look| bench.history(|history| look(history)),
                    &marks,
                    degrees,
                );
            }
            _ => welcome::show(ui, &self.ports.list(), actions),
        }
    }

    fn shown_summary(&self) -> Option<Arc<Summary>> {
        self.files.summary().unwrap_or_else(|| self.view.last.clone())
    }

    fn confirm_close(&mut self, ctx: &Context, actions: &mut Vec<Action>) {
        let answer = widgets::dialog(ctx, "A run is going on", 460.0, |ui| {
            ui.label("Closing stops it and turns everything off. Its log is kept.");
            ui.add_space(theme::GAP);
            ui.horizontal(|ui| {
                (ui.button("Keep running").clicked(), ui.button("Stop and close").clicked())
            })
            .inner
        });
        let (keep, close) = answer.inner;
        self.asking_to_close = !(keep || close || answer.should_close()) && self.running();
        if close {
            actions.push(Action::Disconnect);
            ctx.send_viewport_cmd(ViewportCommand::Close);
        }
    }
}

impl eframe::App for App {
    /// Runs while the window is minimised too.
    fn logic(&mut self, ctx: &Context, _: &mut eframe::Frame) {
        if let Some(bench) = &self.bench {
            self.view = bench.view();
        }
        if self.bench.is_some() && self.auto_resume != self.settings.auto_resume {
            self.auto_resume = self.settings.auto_resume;
            self.send(Intent::AutoResume(self.auto_resume));
        }
        self.banner.update(ctx, &self.view);
        if let Some(action) = self.offer.update(ctx, &self.view, &self.settings) {
            self.apply(ctx, action);
        }
        if ctx.input(|input| input.viewport().close_requested()) && self.running() {
            ctx.send_viewport_cmd(ViewportCommand::CancelClose);
            ctx.send_viewport_cmd(ViewportCommand::Minimized(false));
            self.asking_to_close = true;
        }
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        let (ctx, mut actions) = (ui.ctx().clone(), Vec::new());
        // Before any widget, so that nothing can swallow the key.
        if ui.input(|input| input.key_pressed(Key::Escape)) {
            actions.push(Action::Stop);
        }
        let (side, page) = (theme::panel(palette(ui).panel), theme::panel(palette(ui).page));
        let wide = ui.available_width() > 1200.0;
        let link = self.bench.as_ref().map(|_| (self.port.as_str(), &self.view));

        Panel::top("top").frame(side.inner_margin(egui::Margin::symmetric(theme::MARGIN, 6))).show(
            ui,
            |ui| {
                top_bar::show(ui, &mut self.settings, &self.ports, link, self.speed, &mut actions);
            },
        );
        self.banner.show(ui, self.settings.degrees, &mut actions);
        self.offer.show(ui, &self.view, &mut self.settings, &mut actions);
        Panel::left("setup")
            .frame(side)
            .resizable(false)
            .exact_size(if wide { 280.0 } else { 250.0 })
            .show(ui, |ui| {
                self.setup.show(ui, &mut self.settings, link.map(|(_, view)| view), &mut actions);
            });
        Panel::right("result")
            .frame(side)
            .resizable(false)
            .exact_size(if wide { 330.0 } else { 280.0 })
            .show(ui, |ui| {
                let (summary, degrees) = (self.shown_summary(), self.settings.degrees);
                let log = self.files.log().or_else(|| summary.as_ref()?.logs.first().cloned());
                let live = self.files.log().is_none() && self.running();
                Panel::bottom("export").frame(egui::Frame::NONE).show_separator_line(false).show(
                    ui,
                    |ui| {
                        self.export.show(ui, log, live, &mut self.settings);
                    },
                );
                ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                    result::show(ui, summary.as_deref(), live.then_some(&self.view), degrees)
                });
            });
        egui::CentralPanel::default().frame(page).show(ui, |ui| self.centre(ui, &mut actions));
        if self.asking_to_close {
            self.confirm_close(&ctx, &mut actions);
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
