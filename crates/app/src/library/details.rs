//! The Library's right panel: a log's result and notes, and what can be made of it.

use std::path::PathBuf;
use std::sync::Arc;

use cellbench_engine::Problem;
use cellbench_engine::quantity::{parse_moment, parse_seconds};
use cellbench_record::{Dialect, Entry, Renaming, Selection, Ticks, Watch, move_to_trash};
use eframe::egui::{Button, ScrollArea, TextEdit, Ui};

use super::chore::Chore;
use super::list::List;
use super::open::{Loaded, Open, subjects};
use crate::plot::Plots;
use crate::results;
use crate::results::saving::{Saving, Task};
use crate::state::settings::Degrees;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

const PICTURE_COLUMNS: usize = 1600;

#[derive(Default)]
pub(super) struct Details {
    export: Option<ExportForm>,
    unsaved: Option<Problem>,
    /// The log whose name is being changed, the name that it had, and what the change does.
    renamed: Option<(PathBuf, String, Renaming)>,
}

struct ExportForm {
    log: Arc<Loaded>,
    name: String,
    /// From, until and every.
    times: [String; 3],
    columns: Vec<bool>,
    semicolons: bool,
}

impl Details {
    pub(super) fn show(
        &mut self,
        ui: &mut Ui,
        open: &mut [Open],
        plots: &Plots,
        (list, chore): (&mut List, &mut Chore),
        saving: &Saving,
        degrees: Degrees,
    ) -> Option<Task> {
        let log = Arc::clone(open[0].loaded()?);
        let task = theme::foot("make").show(ui, |ui| self.buttons(ui, open, plots, saving)).inner;
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            let entry = &mut open[0].entry;
            if log.summary.is_some() {
                self.naming(ui, entry, list, chore);
                ui.add_space(theme::GAP);
            }
            // A run counts every sample, and its log has only some, so their totals differ a little.
            let ended = log
                .summary
                .as_ref()
                .filter(|_| !["running", "interrupted"].contains(&&*entry.outcome));
            let has_totals =
                ended.is_some_and(|run| run.results.iter().any(|own| own.resistance.is_none()));
            widgets::section(ui, "From the log");
            for (name, value) in
                log.series.analysis.facts().iter().take(if has_totals { 2 } else { 4 })
            {
                widgets::fact(ui, name, value);
            }
            log.series
                .analysis
                .notes
                .iter()
                .for_each(|note| drop(ui.colored_label(palette(ui).warning, note)));
            ui.add_space(theme::GAP);
            if let Some(summary) = ended {
                results::of_run(ui, summary, None, degrees);
            } else if let Some(summary) = &log.summary {
                widgets::caution(ui, &summary.ending.cause);
                results::warnings(ui, &summary.warnings, degrees);
                results::events(ui, &summary.events, degrees);
            } else if ui.button("Columns, units and sign…").clicked() {
                open[0].reconsider();
            }
        });
        let answer = self.export.as_mut().map(|form| {
            widgets::dialog(ui.ctx(), "What to export", theme::dialog::NARROW, |ui| form.show(ui))
        });
        let closed = answer.filter(|answer| answer.inner.is_some() || answer.should_close());
        self.export.take_if(|_| closed.is_some());
        task.or(closed.and_then(|answer| answer.inner?))
    }

    /// The run's name and notes, and the way to the trash.
    fn naming(&mut self, ui: &mut Ui, entry: &mut Entry, list: &mut List, chore: &mut Chore) {
        self.renamed.take_if(|(log, ..)| *log != entry.log);
        let name_before = entry.name.clone();
        let is_renamed =
            widgets::path_field(ui, "Cell's name", &mut entry.name, "Such as A17").changed();
        if is_renamed {
            let old_name = self.renamed.take().map_or(name_before, |(_, old_name, _)| old_name);
            let renaming = list.library.renaming(entry, &old_name);
            self.renamed = Some((entry.log.clone(), old_name, renaming));
        }
        if let Some((.., renaming)) = &self.renamed {
            renaming
                .warnings
                .iter()
                .chain(&renaming.split())
                .for_each(|warning| widgets::caution(ui, warning));
            if !renaming.left_behind.is_empty()
                && ui.add_enabled(chore.is_idle(), Button::new("Rename those too")).clicked()
            {
                let renaming = renaming.clone();
                chore.begin(ui.ctx(), move || {
                    renaming.rename_the_rest().map(|()| "All its runs have the new name.".into())
                });
                self.renamed = None;
            }
        }
        let label = ui.label("Notes");
        let notes =
            TextEdit::multiline(&mut entry.notes).desired_rows(2).desired_width(f32::INFINITY);
        if ui.add(notes).labelled_by(label.id).changed() || is_renamed {
            self.unsaved = entry.save_notes().err();
            list.update(entry);
        }
        self.unsaved.iter().for_each(|problem| widgets::problem(ui, problem));
        if ui.add_enabled(chore.is_idle(), Button::new("Move the run to the trash")).clicked() {
            let done =
                format!("{} is in the trash, from where you can put it back.", entry.title());
            let log = entry.log.clone();
            chore.begin(ui.ctx(), move || move_to_trash(&log).map(|()| done));
        }
    }

    fn buttons(
        &mut self,
        ui: &mut Ui,
        open: &[Open],
        plots: &Plots,
        saving: &Saving,
    ) -> Option<Task> {
        ui.add_space(theme::GAP);
        saving.status().map(|status| widgets::hint(ui, status));
        let width = (ui.available_width() - ui.spacing().item_spacing.x) / 2.0;
        let pair = |ui: &mut Ui, names: [&str; 2]| {
            let button = |ui: &mut Ui, name| {
                ui.add_enabled_ui(saving.is_idle(), |ui| {
                    ui.add_sized([width, theme::BUTTON], Button::new(name))
                })
                .inner
                .clicked()
            };
            ui.horizontal(|ui| names.map(|name| button(ui, name))).inner
        };
        let [png, svg] = pair(ui, ["Save as PNG…", "Save as SVG…"]);
        let [csv, html] = pair(ui, ["Export CSV…", "Report…"]);
        let name = |ending| Task::named_after(&open[0].entry.log, ending);
        if csv {
            let log = Arc::clone(open[0].loaded()?);
            let span = plots.span(&subjects(open), None);
            let edge = |time_s: f64| {
                if time_s > 0.0 && time_s < log.series.analysis.duration_s {
                    Ticks::time_label(time_s, 0.001)
                } else {
                    String::new()
                }
            };
            let times = [edge(*span.start()), edge(*span.end()), String::new()];
            let columns = vec![true; log.table.exportable().len()];
            self.export = Some(ExportForm {
                log,
                name: name("-export.csv"),
                times,
                columns,
                semicolons: false,
            });
        } else if png || svg {
            let chart = plots.chart(&subjects(open), None, PICTURE_COLUMNS);
            return Some(Task::new(
                "Save the plot",
                name(if png { ".png" } else { ".svg" }),
                move |to| chart.save(to).map(|()| "the plot".into()),
            ));
        }
        html.then(|| {
            let logs: Vec<_> = open
                .iter()
                .filter_map(|open| Some((open.entry.log.clone(), Arc::clone(open.loaded()?))))
                .collect();
            Task::new("Save the report", name(".html"), move |to| {
                let logs: Vec<_> =
                    logs.iter().map(|(path, log)| (path.as_path(), &log.series)).collect();
                cellbench_record::report(&logs, to).map(|()| "the report".into())
            })
        })
    }
}

impl ExportForm {
    /// `Some` once it is answered, with nothing if it is cancelled.
    fn show(&mut self, ui: &mut Ui) -> Option<Option<Task>> {
        let mut field =
            |index: usize, label, placeholder, parse: fn(&str) -> Result<f64, Problem>| {
                widgets::field(ui, label, &mut self.times[index], placeholder, |text| {
                    (!text.trim().is_empty()).then(|| parse(text)).transpose()
                })
            };
        let times = [
            field(0, "From", "the start", parse_moment),
            field(1, "Until", "the end", parse_moment),
            field(2, "One row in every", "all rows", parse_seconds),
        ];
        widgets::section(ui, "Columns");
        ScrollArea::vertical().max_height(theme::INNER_LIST).auto_shrink([false, true]).show(
            ui,
            |ui| {
                self.log
                    .table
                    .exportable()
                    .into_iter()
                    .zip(&mut self.columns)
                    .for_each(|(name, on)| drop(ui.checkbox(on, name)));
            },
        );
        ui.separator();
        ui.checkbox(&mut self.semicolons, "Semicolons and decimal commas");
        times
            .iter()
            .filter_map(|time| time.as_ref().err())
            .for_each(|problem| widgets::problem(ui, problem));
        let is_sound = times.iter().all(Result::is_ok) && self.columns.contains(&true);
        let (export, cancel) = ui
            .horizontal(|ui| {
                (
                    ui.add_enabled(is_sound, Button::new("Export")).clicked(),
                    ui.button("Cancel").clicked(),
                )
            })
            .inner;
        let task = export.then(|| {
            let mut selection = Selection::default();
            let log = Arc::clone(&self.log);
            [selection.from_s, selection.to_s, selection.every_s] =
                times.map(Result::unwrap_or_default);
            selection.columns = (1..)
                .zip(&self.columns)
                .filter(|(_, on)| **on)
                .map(|(number, _): (u32, _)| number.to_string())
                .collect();
            selection.dialect = if self.semicolons { Dialect::Semicolons } else { Dialect::Plain };
            Task::new("Export CSV", self.name.clone(), move |to| {
                log.table
                    .export(to, &selection, &Watch::default())
                    .map(|done| format!("{} rows", done.rows))
            })
        });
        (export || cancel).then_some(task)
    }
}
