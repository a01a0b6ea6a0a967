//! The window. It draws a copy of the bench's state and sends intents; no control runs here.

mod library;
mod live;
mod maintenance;
mod plot;
mod results;
mod running;
mod setup;
mod shell;
mod state;
#[cfg(test)]
mod tests;
mod ui;

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use cellbench_engine::Problem;
use eframe::egui;
use shell::window;
use state::settings;
use ui::theme;

/// What the window opens with.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Launch {
    /// Ports to connect to at once.
    pub ports: Vec<String>,
    /// Logs to show.
    pub logs: Vec<PathBuf>,
    /// Once this is set, as by Ctrl-C or a shutdown, everything is switched off and the window closes.
    pub quit: Option<&'static AtomicBool>,
}

/// Opens the window and returns when it is closed.
pub fn run(launch: Launch) -> Result<(), Problem> {
    let viewport = egui::ViewportBuilder::default()
        .with_title("Cellbench")
        .with_app_id("cellbench")
        .with_icon(theme::icon())
        .with_inner_size(theme::WINDOW)
        .with_min_inner_size(theme::LEAST_WINDOW);
    let options = eframe::NativeOptions { viewport, ..Default::default() };
    let create = Box::new(|cc: &eframe::CreationContext<'_>| {
        let settings = settings::Settings::load(cc.storage);
        Ok(Box::new(window::App::new(&cc.egui_ctx, settings, launch)) as Box<dyn eframe::App>)
    });
    eframe::run_native("Cellbench", options, create).map_err(|error| {
        Problem::new(
            format!(
                "Cannot open the window: {}.",
                error.to_string().rsplit(": ").next().unwrap_or_default().trim_end_matches('.')
            ),
            "It needs a display with OpenGL. `cellbench --help` lists what works without one.",
        )
    })
}
