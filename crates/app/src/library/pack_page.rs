//! Sorts the cells that the search finds into a pack, and draws its groups.

use std::path::Path;
use std::sync::Arc;

use cellbench_engine::Problem;
use cellbench_engine::grading::Grade;
use cellbench_record::{Assignment, Dialect, UsedPack, move_to_trash};
use eframe::egui::{Button, DragValue, Label, RichText, ScrollArea, TextEdit, Ui};

use super::cells::grade_switches;
use super::chore::Chore;
use super::list::List;
use crate::results::saving::{Saving, Task};
use crate::ui::background::BackgroundTask;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// A group's card names no more cells than this. The pick list has them all.
const MOST_NAMED: usize = 24;

/// The counts, the grades and the list's version.
type Key = ([usize; 2], Vec<Grade>, u64);

pub(super) struct PackPage {
    /// In series and in parallel.
    counts: [usize; 2],
    grades: Vec<Grade>,
    semicolons: bool,
    name: String,
    task: Option<(Key, BackgroundTask<Result<Assignment, Problem>>)>,
    pack: Option<Result<Arc<Assignment>, Problem>>,
}

impl Default for PackPage {
    fn default() -> Self {
        Self {
            counts: [4, 2],
            grades: Vec::new(),
            semicolons: false,
            name: String::new(),
            task: None,
            pack: None,
        }
    }
}

impl PackPage {
    pub(super) fn show(
        &mut self,
        ui: &mut Ui,
        list: &List,
        folder: &Path,
        saving: &Saving,
        chore: &mut Chore,
    ) -> Option<Task> {
        widgets::hint(
            ui,
            "The named cells that the search finds are sorted into parallel groups, by their latest capacity and resistance. Rejects, and cells that are in another pack, are left out.",
        );
        ui.horizontal(|ui| {
            for (name, count) in ["In series", "In parallel"].into_iter().zip(&mut self.counts) {
                let label = ui.label(name);
                ui.add(DragValue::new(count).range(1..=200).speed(0.05)).labelled_by(label.id);
            }
            ui.label("Only");
            grade_switches(ui, &mut self.grades, Grade::C);
        });
        self.renew(ui, list);
        built_packs(ui, &list.library.packs, chore);
        let pack = self.pack.clone()?.map_err(|problem| widgets::problem(ui, &problem)).ok()?;
        let task = theme::foot("pack").show(ui, |ui| {
            ui.add_space(theme::GAP);
            let task = self.save_buttons(ui, &pack, saving);
            // Until the folder has been read again, these cells may have been marked just now.
            ui.add_enabled_ui(chore.is_idle() && !list.is_looking(), |ui| {
                self.use_button(ui, &pack, folder, chore)
            });
            task
        });
        ui.label(pack.verdict());
        widgets::warnings(ui, pack.warnings.clone());
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| draw(ui, &pack));
        task.inner
    }

    fn renew(&mut self, ui: &Ui, list: &List) {
        let key = (self.counts, self.grades.clone(), list.version);
        if self.task.as_ref().is_none_or(|(own, _)| *own != key) {
            let ([series, parallel], grades, _) = key.clone();
            let library = Arc::clone(&list.library);
            let search = list.search.clone();
            let matching =
                move || Assignment::of(&library.cells_with(&search, &grades), series, parallel);
            self.task = Some((key, BackgroundTask::spawn(ui.ctx(), matching)));
            self.pack = None;
        }
        self.pack =
            self.pack.take().or_else(|| Some(self.task.as_ref()?.1.finished()?.map(Arc::new)));
    }

    fn save_buttons(
        &mut self,
        ui: &mut Ui,
        pack: &Arc<Assignment>,
        saving: &Saving,
    ) -> Option<Task> {
        saving.status().map(|status| widgets::hint(ui, status));
        let clicks = ui.horizontal(|ui| {
            let clicks = ["Pick list…", "Export the assignment…"]
                .map(|name| ui.add_enabled(saving.is_idle(), Button::new(name)).clicked());
            ui.checkbox(&mut self.semicolons, "Semicolons and decimal commas");
            clicks
        });
        let pack = Arc::clone(pack);
        let stem = format!("pack-{}", pack.shape().to_lowercase());
        let dialect = if self.semicolons { Dialect::Semicolons } else { Dialect::Plain };
        match clicks.inner {
            [true, _] => Some(Task::new("Save the pick list", stem + ".html", move |to| {
                pack.save_pick_list(to).map(|()| "the pick list".into())
            })),
            [_, true] => Some(Task::new("Export the assignment", stem + ".csv", move |to| {
                pack.save(to, dialect).map(|()| "the assignment".into())
            })),
            _ => None,
        }
    }

    fn use_button(
        &mut self,
        ui: &mut Ui,
        pack: &Arc<Assignment>,
        folder: &Path,
        chore: &mut Chore,
    ) {
        ui.horizontal(|ui| {
            let label = ui.label("Pack's name");
            let field = TextEdit::singleline(&mut self.name).hint_text("Such as Bike");
            ui.add(field.desired_width(theme::field::NAME).margin(theme::FIELD_MARGIN))
                .labelled_by(label.id);
            let mark =
                ui.add_enabled(!self.name.trim().is_empty(), Button::new("Mark its cells as used"));
            let mark = mark.on_hover_text(
                "Save the pick list first: the page then matches the cells that are left.",
            );
            if mark.on_disabled_hover_text("Name the pack first.").clicked() {
                let name = std::mem::take(&mut self.name);
                let pack = Arc::clone(pack);
                let folder = folder.to_owned();
                chore.begin(ui.ctx(), move || {
                    let file = pack.mark_used(&folder, &name)?;
                    Ok(format!(
                        "The cells are marked as used in {name}. Its groups are kept in {}",
                        file.display()
                    ))
                });
            }
        });
    }
}

/// The packs whose cells are marked as used, each with the way to undo that.
fn built_packs(ui: &mut Ui, packs: &[UsedPack], chore: &mut Chore) {
    if packs.is_empty() {
        return;
    }
    ui.collapsing(format!("Packs that you have built: {}", packs.len()), |ui| {
        for UsedPack { name, groups, file, .. } in packs.iter().rev() {
            ui.horizontal(|ui| {
                ui.label(format!("{name}, {} cells", groups.iter().map(Vec::len).sum::<usize>()));
                if ui.add_enabled(chore.is_idle(), Button::new("Free its cells")).clicked() {
                    let done = format!("The cells of {name} are free again.");
                    let file = file.clone();
                    chore.begin(ui.ctx(), move || move_to_trash(&file).map(|()| done));
                }
            });
        }
    });
}

/// A card for each group, from the pack's minus end, with its cells one over the other.
fn draw(ui: &mut Ui, pack: &Assignment) {
    let in_a_row = (ui.available_width() / (theme::GROUP_CARD + theme::MARGIN + 2.0 * theme::GAP))
        .max(1.0) as usize;
    let places: Vec<usize> = (0..pack.groups.len()).collect();
    for row in places.chunks(in_a_row) {
        ui.horizontal_top(|ui| {
            for &place in row {
                let card = eframe::egui::Frame::new()
                    .fill(palette(ui).card)
                    .stroke((theme::HAIRLINE, palette(ui).line));
                card.corner_radius(theme::RADIUS).inner_margin(theme::PADDING).show(ui, |ui| {
                    ui.set_width(theme::GROUP_CARD);
                    ui.vertical(|ui| group(ui, pack, place));
                });
            }
        });
    }
}

fn group(ui: &mut Ui, pack: &Assignment, place: usize) {
    ui.spacing_mut().item_spacing.y = theme::TIGHT;
    widgets::section(ui, &format!("Group {}", place + 1));
    ui.label(pack.group_figures(place).join("\n"));
    let members = &pack.groups[place];
    let cell = eframe::egui::Frame::new()
        .fill(palette(ui).control)
        .corner_radius(theme::RADIUS)
        .inner_margin(theme::TIGHT);
    for member in members.iter().take(MOST_NAMED) {
        cell.show(ui, |ui| {
            ui.set_width(ui.available_width());
            let name = Label::new(RichText::new(&member.name).size(theme::text::NOTE)).truncate();
            ui.add(name).on_hover_text(format!("{:.3} Ah", member.capacity_ah));
        });
    }
    if members.len() > MOST_NAMED {
        widgets::hint(ui, format!("and {} more", members.len() - MOST_NAMED));
    }
}
