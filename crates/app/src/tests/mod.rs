//! The real window, clicked through in egui_kittest against the simulator.

mod away;
mod canvas;
mod disposal;
mod instruments;
mod keyboard;
mod library;
mod maintenance;
mod packs;
mod pixels;
mod plain_words;
mod plots;
mod procedures;
mod quad;
mod released;
mod resistance;
mod snapshots;
mod sorting;
mod stopping;
mod theme;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use cellbench_bench::{Intent, Notice};
use eframe::egui::{Key, Modifiers, Role};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use tempfile::TempDir;

use crate::Launch;
use crate::setup::forms::CHARGE_FIRST;
use crate::shell::window::App;
use crate::state::settings::Settings;
use crate::ui::background::BackgroundTask;
use crate::ui::file_dialog::Answer;

impl App {
    fn view(&self) -> cellbench_bench::View {
        self.boards.slot().map(|state| state.view.clone()).unwrap_or_default()
    }
}

struct Window {
    ui: Harness<'static, App>,
    folder: TempDir,
    /// What has been raised on the desktop.
    notices: Arc<Mutex<Vec<Notice>>>,
}

impl Window {
    fn open(launch: Launch, change: impl FnOnce(&mut Settings)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut settings = Settings {
            log_folder: folder.path().join("runs").display().to_string(),
            export_folder: folder.path().to_owned(),
            ..Settings::default()
        };
        // Most tests want a capacity test only for its steady discharge.
        settings.fields.insert(CHARGE_FIRST.into(), "off".into());
        change(&mut settings);
        let mut ui = Harness::builder()
            .with_size([1024.0, 640.0])
            .renderer(canvas::Canvas::default())
            .with_render_cursor(false)
            .build_eframe(|cc| App::new(&cc.egui_ctx, settings, launch));
        ui.state_mut().saving.dialog = |ctx, _, _| BackgroundTask::spawn(ctx, || Answer::NoDialog);
        ui.state_mut().library.opening.dialog = ui.state().saving.dialog;
        ui.state_mut().library.cells.importing.opening.dialog = ui.state().saving.dialog;
        let notices = Arc::new(Mutex::new(Vec::new()));
        let raised = Arc::clone(&notices);
        ui.state_mut().notifier.desktop = Arc::new(move |notice| {
            raised.lock().unwrap().push(notice.clone());
            Ok(())
        });
        ui.state_mut().setup.cell.folder = folder.path().join("profiles");
        Self { ui, folder, notices }
    }

    fn on(port: &str, change: impl FnOnce(&mut Settings)) -> Self {
        let mut window =
            Self::open(Launch { ports: vec![port.into()], ..Launch::default() }, change);
        window.see("Connected");
        window
    }

    /// On a simulator whose time passes only in [`Self::advance`].
    fn stepped(port: &str, change: impl FnOnce(&mut Settings)) -> Self {
        let mut window = Self::open(Launch::default(), change);
        let ctx = window.ui.ctx.clone();
        window.ui.state_mut().boards.are_stepped = true;
        window.ui.state_mut().connect(&ctx, port.into(), true);
        window.see("Connected");
        window.advance(2.0);
        window
    }

    fn advance(&mut self, seconds: f64) {
        let before_s = self.ui.state().view().now_s;
        let bench = &self.ui.state().boards.board().unwrap().bench;
        bench.send(Intent::Advance(Duration::from_secs_f64(seconds)));
        self.until("that time", |ui| {
            ui.state().view().is_held && ui.state().view().now_s > before_s
        });
        self.ui.run_steps(3);
    }

    /// Clicks an entry of the menu behind the SIMULATED badge.
    fn simulate(&mut self, entry: &str) {
        self.see("SIMULATED");
        self.ui.get_by_label_contains("SIMULATED").click();
        self.click(entry);
    }

    fn has(&self, text: &str) -> bool {
        self.ui.query_all_by_label_contains(text).next().is_some()
    }

    /// The port of a scenario, which lasts as long as its folder.
    fn scenario(text: &str) -> (String, TempDir) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("bench.toml");
        std::fs::write(&path, text).unwrap();
        (format!("sim:{}", path.display()), folder)
    }

    fn until(&mut self, what: &str, done: impl Fn(&Harness<'static, App>) -> bool) {
        for _ in 0..3000 {
            self.ui.step();
            if done(&self.ui) {
                return;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        let view = self.ui.state().view();
        let ending = view.last.map(|last| last.ending.reason());
        panic!(
            "never came: {what}\n{:?}\n{:?}\n{:?}\n{ending:?}\n{:?}",
            view.reading, view.fault, view.progress, view.rejected
        );
    }

    fn see(&mut self, text: &str) {
        self.until(text, |ui| ui.query_all_by_label_contains(text).next().is_some());
    }

    /// Waits for `text` and then a number near `expected`. A run starts when it is clicked, so the
    /// noise on what it shows is never the same twice.
    fn see_near(&mut self, text: &str, expected: f64, tolerance: f64) {
        self.until(&format!("{text}{expected} ± {tolerance}"), |ui| {
            let mut shown = ui.query_all_by_label_contains(text).filter_map(|node| {
                let label = node.accesskit_node().label().or(node.accesskit_node().value())?;
                label.split_once(text)?.1.split(' ').next()?.parse::<f64>().ok()
            });
            shown.any(|number| (number - expected).abs() <= tolerance)
        });
    }

    fn click(&mut self, label: &str) {
        self.until(label, |ui| {
            ui.query_all_by_label(label).any(|node| !node.accesskit_node().is_disabled())
        });
        // Panels and pop-ups take a frame or two to find their size.
        self.ui.run_steps(3);
        self.ui
            .get_all_by_label(label)
            .find(|node| !node.accesskit_node().is_disabled())
            .unwrap()
            .click();
        self.ui.run_steps(2);
    }

    fn fill(&mut self, label: &str, text: &str) {
        self.until(label, |ui| ui.query_by_role_and_label(Role::TextInput, label).is_some());
        self.ui.get_by_role_and_label(Role::TextInput, label).focus();
        self.ui.step();
        self.ui.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.ui.get_by_role_and_label(Role::TextInput, label).type_text(text);
        self.ui.run_steps(3);
    }

    fn amps(&mut self, test: fn(f64) -> bool) {
        self.until("that current", |ui| {
            ui.state().view().reading.is_some_and(|now| test(now.current_a))
        });
    }
}
