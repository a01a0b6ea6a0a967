//! Flashing, in the background.

use cellbench_bench::{Firmware, Flashing};
use cellbench_engine::Problem;
use eframe::egui::{Button, Context};

use crate::state::action::Action;
use crate::state::boards::{Board, Boards};
use crate::state::settings::typed_path;
use crate::ui::background::BackgroundTask;
use crate::ui::{theme, widgets};

/// The port that came back, and what to say.
type Flashed = Result<(Option<String>, String), Problem>;

pub(super) struct FirmwareDialog {
    /// A board's name, or a path.
    image: String,
    /// The real board that is connected, or none for a Pico in its bootloader.
    port: Option<String>,
    /// An image that is flashed in the next frame, when its port has been let go.
    ready: Option<Firmware>,
    task: Option<BackgroundTask<Flashed>>,
    outcome: Option<Flashed>,
}

impl FirmwareDialog {
    pub(super) fn new(board: Option<&Board>) -> Self {
        let real = board
            .filter(|board| !board.port.starts_with("sim:"))
            .and_then(|board| Some((board.port.clone(), board.view().board()?.board.to_string())));
        let (port, image) = real.unzip();
        Self {
            image: image.unwrap_or("single".into()),
            port,
            ready: None,
            task: None,
            outcome: None,
        }
    }

    /// False once it is closed.
    pub(super) fn show(
        &mut self,
        ctx: &Context,
        boards: &Boards,
        actions: &mut Vec<Action>,
    ) -> bool {
        if let Some(firmware) = self.ready.take() {
            let mut flashing = Flashing::default();
            flashing.port = self.port.take();
            self.task = Some(BackgroundTask::spawn(ctx, move || {
                Ok(match flashing.flash(&firmware)? {
                Some((port, board)) => (Some(port), format!("Done: the board has firmware {}.", board.firmware)),
                None => (None, "The firmware is copied, and no Cellbench board has come back. Plug it in again.".into()),
            })
            }));
        }
        if let Some(outcome) = self.task.as_ref().and_then(BackgroundTask::finished) {
            self.port = outcome.as_ref().ok().and_then(|(port, _)| port.clone());
            actions.extend(self.port.clone().map(Action::Add));
            self.outcome = Some(outcome);
            self.task = None;
        }
        let is_running = self.port.is_some() && boards.board().is_some_and(Board::is_busy);
        let answer = widgets::dialog(ctx, "Firmware", theme::dialog::MEDIUM, |ui| {
            ui.label(match &self.port {
                _ if self.task.is_some() => "Flashing. Leave the board plugged in.".into(),
                Some(_) if is_running => "Stop the run first.".into(),
                Some(port) => format!(
                    "The board on {port} is restarted and flashed. Take its cells out first."
                ),
                None => {
                    "Hold BOOTSEL while plugging the Pico in, and choose the board that it is on."
                        .to_owned()
                }
            });
            ui.horizontal(|ui| {
                Firmware::BOARDS
                    .iter()
                    .for_each(|&name| drop(ui.selectable_value(&mut self.image, name.into(), name)))
            });
            widgets::path_field(ui, "A board, or a .uf2 file", &mut self.image, "");
            match &self.outcome {
                Some(Ok((_, text))) => drop(ui.label(text)),
                Some(Err(problem)) => widgets::problem(ui, problem),
                None => {}
            }
            ui.horizontal(|ui| {
                [("Flash", !is_running), ("Close", true)].map(|(name, on)| {
                    ui.add_enabled(on && self.task.is_none(), Button::new(name)).clicked()
                })
            })
            .inner
        });
        if answer.inner[0] {
            let firmware = Firmware::load(&typed_path(&self.image));
            self.outcome = firmware.as_ref().err().cloned().map(Err);
            self.ready = firmware.ok();
            actions.extend(
                (self.ready.is_some() && self.port.is_some()).then_some(Action::Disconnect),
            );
            ctx.request_repaint();
        }
        self.task.is_some() || !(answer.inner[1] || answer.should_close())
    }
}
