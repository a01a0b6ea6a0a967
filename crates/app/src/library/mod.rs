//! The Library: past runs and other people's logs, at the left; what they show, in the middle;
//! results, notes and exports, at the right.

mod cell_page;
mod cells;
mod chore;

mod details;
mod doubts;
mod list;
mod open;
mod opening;
mod pack_page;
mod tables;

use std::path::PathBuf;

use cellbench_record::find_log;
use cells::{CellsPage, Grading, Wish};
use chore::Chore;
use details::Details;
use eframe::egui;
use eframe::egui::{Context, Ui};
use list::List;
use open::Open;
use opening::Opening;
use pack_page::PackPage;

use crate::plot::Plots;
use crate::results::saving::Saving;
use crate::state::settings::Settings;
use crate::ui::side_panel::{self, Side};
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Page {
    Plot,
    /// One of an analysis's listings.
    Table(usize),
    Cell,
    Cells,
    Pack,
}

const PAGES: [(Page, &str); 7] = [
    (Page::Plot, "Plot"),
    (Page::Table(0), "Steps"),
    (Page::Table(1), "Cycles"),
    (Page::Table(2), "Pulses"),
    (Page::Cell, "Cell"),
    (Page::Cells, "All cells"),
    (Page::Pack, "Match a pack"),
];

pub(crate) struct Library {
    pub(crate) shown: bool,
    pub(crate) list: List,
    /// The log that is looked at, and then those that are laid over it.
    open: Vec<Open>,
    page: Page,
    plots: Plots,
    pub(crate) opening: Opening,
    /// Whether the left and the right panel are folded away.
    pub(crate) folded: [bool; 2],
    details: Details,
    pub(crate) cells: CellsPage,
    pack: PackPage,
    chore: Chore,
}

impl Library {
    pub(crate) fn new(ctx: &Context, logs: Vec<PathBuf>) -> Self {
        let mut library = Self {
            shown: false,
            list: List::default(),
            open: Vec::new(),
            page: Page::Plot,
            plots: Plots::of_logs(),
            opening: Opening::new("Open a log", "A log, or a run's folder"),
            folded: [false; 2],
            details: Details::default(),
            cells: CellsPage::default(),
            pack: PackPage::default(),
            chore: Chore::default(),
        };
        library.open_all(ctx, logs);
        library
    }

    fn open_all(&mut self, ctx: &Context, logs: Vec<PathBuf>) {
        if !logs.is_empty() {
            logs.iter().for_each(|log| self.list.add(log));
            self.open = logs.into_iter().map(|log| Open::new(ctx, log)).collect();
            self.shown = true;
            self.chore.forget();
            if self.page == Page::Cells {
                self.page = Page::Plot;
            }
            self.plots = Plots::of_logs();
        }
    }

    /// Opens the files that have been dropped on the window, or chosen in a dialog.
    pub(crate) fn take_files(&mut self, ctx: &Context) {
        let mut files = self.opening.show(ctx);
        ctx.input(|input| {
            files.extend(input.raw.dropped_files.iter().map(|file| file.path().to_owned()))
        });
        self.open_all(ctx, files.into_iter().map(|path| find_log(&path).unwrap_or(path)).collect());
    }

    /// Anything that tells what is on show from what else could be.
    pub(crate) fn page_name(&self) -> String {
        format!("{:?} {:?}", self.page, self.open.first().map(|open| &open.entry.log))
    }

    /// Runs may be added before it is next shown.
    pub(crate) fn outdate(&mut self) {
        self.list.outdate();
    }

    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        settings: &mut Settings,
        saving: &mut Saving,
        grading: Grading,
    ) {
        let ctx = ui.ctx().clone();
        self.open.iter_mut().for_each(|open| open.poll(&ctx));
        if self.chore.poll() {
            self.open.retain(|open| open.entry.log.exists());
            self.outdate();
        }
        self.list.refresh(&ctx, settings.log_folder());
        let list = |ui: &mut Ui| self.list.show(ui, &self.open);
        match side_panel::show(ui, ("library", Side::Left), &mut self.folded[0], list).flatten() {
            Some(list::Pick::Another) => self.opening.begin(&ctx),
            Some(list::Pick::Only(logs)) => self.open_all(&ctx, logs),
            Some(list::Pick::Toggle(log)) => {
                match self.open.iter().position(|open| open.entry.log == log) {
                    Some(index) => drop(self.open.remove(index)),
                    None => self.open.push(Open::new(&ctx, log)),
                }
            }
            None => {}
        }
        let mut task = None;
        if !self.open.is_empty() && !matches!(self.page, Page::Cells | Page::Pack) {
            side_panel::show(ui, ("library", Side::Right), &mut self.folded[1], |ui| {
                task = self.details.show(
                    ui,
                    &mut self.open,
                    &self.plots,
                    (&mut self.list, &mut self.chore),
                    saving,
                    settings.degrees,
                )
            });
        }
        egui::CentralPanel::default().frame(theme::panel(palette(ui).page)).show(ui, |ui| {
            ui.horizontal_wrapped(|ui| {
                for (page, name) in PAGES {
                    if ui.selectable_value(&mut self.page, page, name).clicked() {
                        self.chore.forget();
                    }
                }
            });
            ui.separator();
            self.chore.show(ui);
            match self.page {
                Page::Cells => match self.cells.show(
                    ui,
                    (&self.list, grading),
                    settings,
                    saving,
                    &mut self.chore,
                ) {
                    Some(Wish::Save(wanted)) => task = Some(wanted),
                    Some(Wish::Open(log)) => self.open_all(&ctx, vec![log]),
                    None => {}
                },
                Page::Pack => {
                    task = self.pack.show(
                        ui,
                        &self.list,
                        &settings.log_folder(),
                        saving,
                        &mut self.chore,
                    )
                }
                _ => self.log_page(ui, settings),
            }
        });
        task.into_iter().for_each(|task| saving.begin(&ctx, task, settings));
    }

    fn log_page(&mut self, ui: &mut Ui, settings: &Settings) {
        if self.open.is_empty() {
            ui.heading("Choose a run at the left");
            widgets::hint(
                ui,
                "Or drop a log on this window: from Arbin, Maccor, Neware, BioLogic, Digatron, Bitrode or ZKETECH, or any table of time, voltage and current.",
            );
            return;
        }
        if let Some(waiting) = self.open.iter().position(|open| open.loaded().is_none()) {
            if !self.open[waiting].show_waiting(ui) {
                self.open.remove(waiting);
            }
            return;
        }
        match (self.page, self.open[0].loaded()) {
            (Page::Table(index), Some(loaded)) => {
                if let Some(span) = tables::show(ui, &loaded.listings[index]) {
                    self.plots.zoom_to(span);
                    self.page = Page::Plot;
                }
            }
            (Page::Cell, _) => cell_page::show(ui, &self.open[0].entry, self.list.entries()),
            _ => self.plots.show(ui, &open::subjects(&self.open), None, settings.degrees),
        }
    }
}
