//! The page with a row for every cell.

mod charts;
pub(crate) mod importing;
mod table;

use std::path::PathBuf;
use std::sync::Arc;

use cellbench_engine::grading::{Grade, Thresholds};
use cellbench_record::{CellCharts, CellFilter, CellRow, Dialect, Library};
use eframe::egui::{Button, Context, Ui};
use importing::Importing;
use table::Order;

use super::chore::Chore;
use super::list::List;
use crate::results::saving::{Saving, Task};
use crate::state::settings::{Degrees, Settings};
use crate::ui::background::BackgroundTask;
use crate::ui::{theme, widgets};

/// The name of a profile, and the thresholds that its cells would be graded by now.
pub(super) type Grading = Option<(String, Thresholds)>;

/// What the page asks the library to do.
pub(super) enum Wish {
    Save(Task),
    /// Show this log.
    Open(PathBuf),
}

/// What the rows are made from.
#[derive(Clone)]
struct Source {
    library: Arc<Library>,
    regrade: Grading,
    filter: CellFilter,
    order: Order,
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.library, &other.library)
            && (&self.regrade, &self.filter, self.order)
                == (&other.regrade, &other.filter, other.order)
    }
}

/// The cells that are on show.
struct Shown {
    rows: Vec<CellRow>,
    summary: String,
    charts: Option<CellCharts>,
}

impl Source {
    fn shown(&self) -> Shown {
        let mut rows =
            self.library.rows(self.regrade.as_ref().map(|(profile, own)| (profile.as_str(), own)));
        rows.retain(|row| self.filter.passes(row));
        CellRow::sort(&mut rows, self.order.column, self.order.is_reversed);
        Shown { summary: CellRow::summary(&rows), charts: CellCharts::of(&rows), rows }
    }
}

#[derive(Default)]
pub(crate) struct CellsPage {
    filter: CellFilter,
    order: Order,
    regrades: bool,
    semicolons: bool,
    source: Option<Source>,
    task: Option<BackgroundTask<Shown>>,
    shown: Option<Arc<Shown>>,
    /// The name of the cell that has been clicked, and whether it is simulated.
    chosen: Option<(String, bool)>,
    pub(crate) importing: Importing,
}

/// A switch for each grade up to the `worst`. With none on, all are wanted.
pub(super) fn grade_switches(ui: &mut Ui, wanted: &mut Vec<Grade>, worst: Grade) {
    for grade in Grade::ALL.into_iter().filter(|&grade| grade <= worst) {
        let is_on = wanted.contains(&grade);
        if ui.add(Button::new(grade.title()).selected(is_on)).clicked() {
            wanted.retain(|own| *own != grade);
            wanted.extend((!is_on).then_some(grade));
        }
    }
}

impl CellsPage {
    pub(super) fn show(
        &mut self,
        ui: &mut Ui,
        (list, grading): (&List, Grading),
        settings: &Settings,
        saving: &Saving,
        chore: &mut Chore,
    ) -> Option<Wish> {
        self.filters(ui, &grading);
        self.filter.words.clone_from(&list.search);
        self.renew(ui.ctx(), &list.library, grading);
        self.importing.show(ui.ctx(), &list.library, &settings.log_folder(), chore);
        let Some(shown) =
            self.shown.clone().filter(|shown| !(shown.rows.is_empty() && list.is_looking()))
        else {
            widgets::hint(ui, "Looking…");
            return None;
        };
        let chosen = self.chosen.as_ref().and_then(|(name, simulated)| {
            shown.rows.iter().find(|row| row.name == *name && row.simulated == *simulated)
        });
        let mut wish = theme::foot("cells")
            .show(ui, |ui| {
                ui.add_space(theme::GAP);
                let open = chosen.and_then(|row| about(ui, row, settings.degrees));
                self.buttons(ui, &shown, saving).or(open)
            })
            .inner;
        widgets::warnings(ui, list.library.warnings.iter().take(2).cloned());
        ui.label(&shown.summary);
        if shown.rows.is_empty() {
            widgets::hint(
                ui,
                "Every cell that you name in a run, or import, has a row here, if it passes the search and the switches.",
            );
            return wish;
        }
        if let Some(charts) = &shown.charts {
            charts::show(ui, charts, theme::cells::PLOTS_SHARE * ui.available_height());
        }
        table::headings(ui, &mut self.order, settings.degrees);
        if let Some((row, is_twice)) = table::rows(ui, &shown.rows, chosen, settings.degrees) {
            self.chosen = Some((row.name.clone(), row.simulated));
            wish = row.log.clone().filter(|_| is_twice).map(Wish::Open);
        }
        wish
    }

    fn filters(&mut self, ui: &mut Ui, grading: &Grading) {
        ui.horizontal_wrapped(|ui| {
            grade_switches(ui, &mut self.filter.grades, Grade::Reject);
            ui.checkbox(&mut self.filter.due, "Due for a recheck");
            ui.checkbox(&mut self.filter.unused, "In no pack");
            if let Some((profile, _)) = grading {
                let why = format!("Shows imported cells, and those tested as {profile}, as your present thresholds for that would grade them. It changes nothing that is stored.");
                ui.checkbox(&mut self.regrades, "Regrade").on_hover_text(why);
            }
        });
    }

    /// Makes the rows again, off the window's thread, whenever what they are made from has changed.
    fn renew(&mut self, ctx: &Context, library: &Arc<Library>, grading: Grading) {
        let source = Source {
            library: Arc::clone(library),
            regrade: grading.filter(|_| self.regrades),
            filter: self.filter.clone(),
            order: self.order,
        };
        if self.source.replace(source.clone()).as_ref() != Some(&source) {
            self.task = Some(BackgroundTask::spawn(ctx, move || source.shown()));
        }
        if let Some(shown) = self.task.as_ref().and_then(BackgroundTask::finished) {
            self.shown = Some(Arc::new(shown));
            self.task = None;
        }
    }

    fn buttons(&mut self, ui: &mut Ui, shown: &Arc<Shown>, saving: &Saving) -> Option<Wish> {
        saving.status().map(|status| widgets::hint(ui, status));
        let can_save = saving.is_idle() && !shown.rows.is_empty() && self.task.is_none();
        let clicks = ui.horizontal(|ui| {
            if ui.button("Import…").clicked() {
                self.importing.opening.begin(ui.ctx());
            }
            let buttons = [
                ("Labels…", true),
                ("Save the plots…", shown.charts.is_some()),
                ("Export CSV…", true),
            ];
            let clicks = buttons
                .map(|(name, can)| ui.add_enabled(can_save && can, Button::new(name)).clicked());
            ui.checkbox(&mut self.semicolons, "Semicolons and decimal commas");
            clicks
        });
        let shown = Arc::clone(shown);
        let count = shown.rows.len();
        let dialect = if self.semicolons { Dialect::Semicolons } else { Dialect::Plain };
        Some(Wish::Save(match clicks.inner {
            [true, ..] => Task::new("Save the labels", "labels.html".into(), move |to| {
                cellbench_record::labels(&shown.rows, to)
                    .map(|()| format!("{count} labels, to print from a browser,"))
            }),
            [_, true, _] => {
                let charts = shown.charts.clone()?;
                Task::new("Save the plots", "cells.png".into(), move |to| {
                    charts.save(to).map(|()| "the plots".into())
                })
            }
            [.., true] => Task::new("Export the cells", "cells.csv".into(), move |to| {
                CellRow::save(&shown.rows, to, dialect).map(|()| format!("{count} cells"))
            }),
            _ => return None,
        }))
    }
}

/// What there is to say of the chosen cell, and the way to its run.
fn about(ui: &mut Ui, row: &CellRow, degrees: Degrees) -> Option<Wish> {
    const MOST_LETTERS: usize = 500;
    let method = row.resistance_method.as_ref().map(|method| format!("Resistance: {method}."));
    let warnings = row.warnings.iter().map(|warning| format!("Warning: {warning}"));
    let words: Vec<String> = row
        .reasons
        .iter()
        .cloned()
        .chain(warnings)
        .chain(method)
        .chain([row.notes.clone()])
        .collect();
    let open = ui.horizontal(|ui| {
        ui.label(format!("{}: {}", row.name, Grade::title_of(row.grade)));
        row.log.clone().filter(|_| ui.button("Open its run").clicked())
    });
    widgets::hint(
        ui,
        degrees.rewrite(&words.join(" ")).chars().take(MOST_LETTERS).collect::<String>(),
    );
    open.inner.map(Wish::Open)
}
