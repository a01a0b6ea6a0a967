//! One log that is open, or is being read in the background.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use cellbench_bench::Summary;
use cellbench_engine::Problem;
use cellbench_record::{Entry, Hints, Listing, Series, Subject, Table, Watch};
use eframe::egui;
use eframe::egui::{Context, Ui};

use super::doubts;
use crate::ui::background::BackgroundTask;
use crate::ui::widgets;

pub(super) struct Loaded {
    pub(super) table: Table,
    pub(super) series: Series,
    pub(super) listings: [Listing; 3],
    pub(super) summary: Option<Summary>,
}

/// What was read, or the problem and the file's headings.
type Outcome = Result<Arc<Loaded>, (Problem, Vec<String>)>;

pub(super) struct Open {
    pub(super) entry: Entry,
    /// What its plots call it.
    title: String,
    hints: Hints,
    watch: Arc<Watch>,
    task: BackgroundTask<Outcome>,
    outcome: Option<Outcome>,
}

/// Those that have been read, to plot.
pub(super) fn subjects(open: &[Open]) -> Vec<Subject<'_>> {
    open.iter().filter_map(|open| Some(Subject::log(&open.title, &open.loaded()?.series))).collect()
}

impl Open {
    pub(super) fn new(ctx: &Context, log: PathBuf) -> Self {
        Self::with(ctx, Entry::of(&log), Hints::default())
    }

    fn with(ctx: &Context, entry: Entry, hints: Hints) -> Self {
        let watch = Arc::new(Watch::default());
        let log = entry.log.clone();
        let given = hints.clone();
        let shared = Arc::clone(&watch);
        let task = BackgroundTask::spawn(ctx, move || {
            let read = Table::open(&log, &given, &shared)
                .and_then(|table| Ok((Series::load(&table, &shared)?, table)));
            let (series, table) = read.map_err(|problem| (problem, Table::headings(&log)))?;
            Ok(Arc::new(Loaded {
                listings: series.analysis.listings(),
                summary: Summary::of_log(log),
                table,
                series,
            }))
        });
        Self { title: entry.title(), entry, hints, watch, task, outcome: None }
    }

    pub(super) fn poll(&mut self, ctx: &Context) {
        self.title = self.entry.title();
        self.outcome = self.outcome.take().or_else(|| self.task.finished());
        if self.outcome.is_none() {
            ctx.request_repaint_after(Duration::from_millis(100));
        }
    }

    pub(super) fn loaded(&self) -> Option<&Arc<Loaded>> {
        self.outcome.as_ref()?.as_ref().ok()
    }

    /// Brings up the choice of columns, units and sign for a log that has been read.
    pub(super) fn reconsider(&mut self) {
        self.outcome = Some(Err((Problem::new("", ""), Table::headings(&self.entry.log))));
    }

    /// Shows its progress, or its problem. False if the user gives it up.
    pub(super) fn show_waiting(&mut self, ui: &mut Ui) -> bool {
        ui.add(egui::Label::new(egui::RichText::new(self.entry.cell()).heading()).truncate());
        let Some(Err((problem, headings))) = &self.outcome else {
            widgets::progress(ui, "Read", self.watch.share().into());
            return !ui.button("Cancel").clicked();
        };
        doubts::show(ui, problem, headings, &mut self.hints);
        let [again, close] = ui
            .horizontal(|ui| ["Read it again", "Close"].map(|name| ui.button(name).clicked()))
            .inner;
        if again {
            *self = Self::with(ui.ctx(), self.entry.clone(), self.hints.clone());
        }
        !close
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        self.watch.cancel();
    }
}
