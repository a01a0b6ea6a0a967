//! Logs that the window was opened on, each in a tab beside the live one.

use std::path::PathBuf;
use std::sync::Arc;

use cellbench_bench::Summary;
use cellbench_engine::Problem;
use cellbench_record::History;
use eframe::egui::{Context, Ui};

use crate::job::Job;
use crate::plots::{Marks, Plots};
use crate::settings::Degrees;
use crate::widgets;

type Loaded = Result<(History, Option<Arc<Summary>>), Problem>;

struct File {
    path: PathBuf,
    job: Job<Loaded>,
    loaded: Option<Loaded>,
    plots: Plots,
}

pub(crate) struct Files {
    files: Vec<File>,
    /// `None` is the live tab.
    chosen: Option<usize>,
}

impl Files {
    pub(crate) fn open(ctx: &Context, logs: Vec<PathBuf>) -> Self {
        let open = |path: PathBuf| {
            let log = path.clone();
            let job = Job::spawn(ctx, move || {
                Ok((cellbench_record::load(&log)?, Summary::of_log(log).map(Arc::new)))
            });
            File { path, job, loaded: None, plots: Plots::whole() }
        };
        Self {
            chosen: (!logs.is_empty()).then_some(0),
            files: logs.into_iter().map(open).collect(),
        }
    }

    pub(crate) fn show_live(&mut self) {
        self.chosen = None;
    }

    pub(crate) fn log(&self) -> Option<PathBuf> {
        Some(self.files[self.chosen?].path.clone())
    }

    /// `None` on the live tab; otherwise the file's summary, if it has one.
    pub(crate) fn summary(&self) -> Option<Option<Arc<Summary>>> {
        let loaded = self.files[self.chosen?].loaded.as_ref();
        Some(loaded.and_then(|loaded| loaded.as_ref().ok()?.1.clone()))
    }

    pub(crate) fn tabs(&mut self, ui: &mut Ui) {
        if self.files.is_empty() {
            return;
        }
        ui.horizontal_wrapped(|ui| {
            ui.selectable_value(&mut self.chosen, None, "Live");
            for (index, file) in self.files.iter().enumerate() {
                let name = file.path.file_name().unwrap_or_default().to_string_lossy();
                ui.selectable_value(
                    &mut self.chosen,
                    Some(index),
                    name.trim_end_matches(".bdf.csv"),
                );
            }
        });
        ui.separator();
    }

    /// Draws the chosen file. False on the live tab.
    pub(crate) fn show(&mut self, ui: &mut Ui, degrees: Degrees) -> bool {
        let Some(file) = self.chosen.map(|index| &mut self.files[index]) else { return false };
        if let Some(loaded) = file.job.finished() {
            file.loaded = Some(loaded);
            ui.ctx().request_repaint();
        }
        match &file.loaded {
            None => drop(widgets::hint(ui, "Loading…")),
            Some(Err(problem)) => widgets::problem(ui, problem),
            Some(Ok((history, summary))) => {
                let marks = Marks {
                    events: summary.as_ref().map_or(&[], |summary| &summary.events),
                    ..Marks::default()
                };
                file.plots.show(ui, &|look| look(history), &marks, degrees);
            }
        }
        true
    }
}
