//! The dialogs that look after a board: its self-test and calibration, and its firmware.

mod calibration;
mod firmware;

use calibration::CalibrationDialog;
use cellbench_bench::outdated;
use cellbench_engine::Profile;
use eframe::egui;
use eframe::egui::{Panel, Ui};
use firmware::FirmwareDialog;

use crate::state::action::{Action, MaintenanceDialog};
use crate::state::boards::Boards;
use crate::state::settings::Settings;
use crate::ui::theme;
use crate::ui::theme::palette;

#[derive(Default)]
pub(crate) struct Maintenance {
    calibration: Option<CalibrationDialog>,
    firmware: Option<FirmwareDialog>,
}

impl Maintenance {
    pub(crate) fn open(&mut self, dialog: MaintenanceDialog, boards: &Boards) {
        match dialog {
            MaintenanceDialog::Calibration => self.calibration = Some(CalibrationDialog::default()),
            MaintenanceDialog::Firmware => {
                self.firmware = Some(FirmwareDialog::new(boards.board()))
            }
        }
    }

    /// Shows whichever is open, and offers an update to a board that is behind.
    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        boards: &Boards,
        settings: &Settings,
        profile: Option<&Profile>,
        actions: &mut Vec<Action>,
    ) {
        if let Some(why) = boards
            .board()
            .filter(|board| !board.is_busy())
            .and_then(|board| outdated(board.view().board()?))
        {
            Panel::top("outdated").frame(theme::panel(palette(ui).control)).show(ui, |ui| {
                let update = egui::Sides::new()
                    .show(ui, |ui| ui.label(why), |ui| ui.button("Update…").clicked())
                    .1;
                actions.extend(update.then_some(Action::Maintain(MaintenanceDialog::Firmware)));
            });
        }
        self.calibration
            .take_if(|dialog| !dialog.show(ui.ctx(), boards, settings, profile, actions));
        self.firmware.take_if(|dialog| !dialog.show(ui.ctx(), boards, actions));
    }
}
