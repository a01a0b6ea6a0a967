//! Sorts the cells that the search finds into a pack.

use cellbench_engine::Problem;
use cellbench_record::{Assignment, Dialect, TestedCell};
use eframe::egui::{Button, DragValue, Ui};

use super::list::List;
use super::tables;
use crate::results::saving::{Saving, Task};
use crate::ui::background::BackgroundTask;
use crate::ui::widgets;

/// The counts and the list's version.
type Key = ([usize; 2], u64);

pub(super) struct PackPage {
    /// In series and in parallel.
    counts: [usize; 2],
    semicolons: bool,
    task: Option<(Key, BackgroundTask<Result<Assignment, Problem>>)>,
    pack: Option<Result<Assignment, Problem>>,
}

impl Default for PackPage {
    fn default() -> Self {
        Self { counts: [4, 2], semicolons: false, task: None, pack: None }
    }
}

impl PackPage {
    pub(super) fn show(&mut self, ui: &mut Ui, list: &List, saving: &Saving) -> Option<Task> {
        widgets::hint(
            ui,
            "The named cells that the search finds are sorted into parallel groups, by their latest capacity and resistance.",
        );
        ui.horizontal(|ui| {
            for (name, count) in ["In series", "In parallel"].into_iter().zip(&mut self.counts) {
                let label = ui.label(name);
                ui.add(DragValue::new(count).range(1..=200).speed(0.05)).labelled_by(label.id);
            }
        });
        let key @ ([series, parallel], _) = (self.counts, list.version);
        if self.task.as_ref().is_none_or(|(own, _)| *own != key) {
            let cells = TestedCell::matching(list.entries(), &list.search);
            self.task = Some((
                key,
                BackgroundTask::spawn(ui.ctx(), move || Assignment::of(&cells, series, parallel)),
            ));
            self.pack = None;
        }
        self.pack = self.pack.take().or_else(|| self.task.as_ref()?.1.finished());
        let pack =
            self.pack.as_ref()?.as_ref().map_err(|problem| widgets::problem(ui, problem)).ok()?;
        ui.label(pack.verdict());
        let export = ui.horizontal(|ui| {
            let export = ui.add_enabled(saving.is_idle(), Button::new("Export the assignment…"));
            ui.checkbox(&mut self.semicolons, "Semicolons and decimal commas");
            export.clicked()
        });
        saving.status().map(|status| widgets::hint(ui, status));
        tables::show(ui, &pack.listing());
        export.inner.then(|| {
            let pack = pack.clone();
            let dialect = if self.semicolons { Dialect::Semicolons } else { Dialect::Plain };
            Task::new(
                "Export the assignment",
                format!("pack-{series}s{parallel}p.csv"),
                move |to| pack.save(to, dialect).map(|()| "the assignment".into()),
            )
        })
    }
}
