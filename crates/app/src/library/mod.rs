//! The Library: past runs and other people's logs, at the left; what they show, in the middle;
//! results, notes and exports, at the right.

mod cell_page;
mod chart;
mod details;
mod doubts;
mod list;
mod open;
mod pack_page;
mod tables;

use std::path::PathBuf;

use chart::ChartView;
use details::Details;
use eframe::egui;
use eframe::egui::{Context, Ui};
use list::List;
use open::Open;
use pack_page::PackPage;

use crate::results::saving::Saving;
use crate::state::settings::Settings;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

#[derive(Clone, Copy, PartialEq)]
enum Page {
    Plot,
    /// One of an analysis's listings.
    Table(usize),
    Cell,
    Pack,
}

const PAGES: [(Page, &str); 6] = [
    (Page::Plot, "Plot"),
    (Page::Table(0), "Steps"),
    (Page::Table(1), "Cycles"),
    (Page::Table(2), "Pulses"),
    (Page::Cell, "Cell"),
    (Page::Pack, "Match a pack"),
];

pub(crate) struct Library {
    pub(crate) shown: bool,
    pub(crate) list: List,
    /// The log that is looked at, and then those that are laid over it.
    open: Vec<Open>,
    page: Page,
    chart: ChartView,
    details: Details,
    pack: PackPage,
}

impl Library {
    pub(crate) fn new(ctx: &Context, logs: Vec<PathBuf>) -> Self {
        let mut library = Self {
            shown: false,
            list: List::default(),
            open: Vec::new(),
            page: Page::Plot,
            chart: ChartView::default(),
            details: Details::default(),
            pack: PackPage::default(),
        };
        library.open_all(ctx, logs);
        library
    }

    fn open_all(&mut self, ctx: &Context, logs: Vec<PathBuf>) {
        if !logs.is_empty() {
            logs.iter().for_each(|log| self.list.add(log));
            self.open = logs.into_iter().map(|log| Open::new(ctx, log)).collect();
            self.shown = true;
            self.chart = ChartView::default();
        }
    }

    pub(crate) fn take_dropped(&mut self, ctx: &Context) {
        let dropped: Vec<PathBuf> = ctx.input(|input| {
            input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect()
        });
        self.open_all(
            ctx,
            dropped
                .into_iter()
                .map(|path| cellbench_record::find_log(&path).unwrap_or(path))
                .collect(),
        );
    }

    /// Runs may be added before it is next shown.
    pub(crate) fn outdate(&mut self) {
        self.list.outdate();
    }

    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, saving: &mut Saving) {
        let [left, right] = theme::side_panels(ui, "library");
        let ctx = ui.ctx().clone();
        self.open.iter_mut().for_each(|open| open.poll(&ctx));
        match left.show(ui, |ui| self.list.show(ui, settings, &self.open)).inner {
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
        if !self.open.is_empty() && self.page != Page::Pack {
            right.show(ui, |ui| {
                task = self.details.show(
                    ui,
                    &mut self.open,
                    &self.chart,
                    &mut self.list,
                    saving,
                    settings.degrees,
                )
            });
        }
        egui::CentralPanel::default().frame(theme::panel(palette(ui).page)).show(ui, |ui| {
            ui.horizontal(|ui| {
                PAGES.iter().for_each(|(page, name)| {
                    drop(ui.selectable_value(&mut self.page, *page, *name))
                })
            });
            ui.separator();
            match self.page {
                Page::Pack => task = self.pack.show(ui, &self.list, saving),
                _ => self.log_page(ui, settings),
            }
        });
        task.into_iter().for_each(|task| saving.begin(&ctx, task, false, settings));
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
                    self.chart.zoom_to(span);
                    self.page = Page::Plot;
                }
            }
            (Page::Cell, _) => cell_page::show(ui, &self.open[0].entry, self.list.entries()),
            _ => self.chart.show(ui, &self.open, settings.degrees),
        }
    }
}
