//! The searchable list of runs, and the way to another file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cellbench_record::{Entry, Library};
use eframe::egui;
use eframe::egui::text::LayoutJob;
use eframe::egui::{Button, Context, FontId, ScrollArea, TextFormat, Ui};

use super::open::Open;

use crate::ui::background::BackgroundTask;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

pub(super) enum Pick {
    /// Look at these, and at nothing else.
    Only(Vec<PathBuf>),
    /// Lay this over the others, or take it away.
    Toggle(PathBuf),
    /// Ask for a file that is not listed.
    Another,
}

#[derive(Default)]
pub(crate) struct List {
    pub(super) search: String,
    /// Files from elsewhere, and then the runs in the log folder.
    entries: Vec<Entry>,
    added: Vec<Entry>,
    /// The folder that has been looked through, or is being.
    folder: Option<PathBuf>,
    scan: Option<BackgroundTask<(Library, Vec<Entry>)>>,
    /// All that the log folder holds. It is another whenever that has changed.
    pub(super) library: Arc<Library>,
    /// The entries that match the search, once that has been worked out.
    found: Option<Vec<usize>>,
    /// Counts the changes of `entries` and of the search.
    pub(super) version: u64,
}

impl List {
    pub(super) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(super) fn outdate(&mut self) {
        self.folder = None;
    }

    pub(super) fn add(&mut self, log: &Path) {
        if self.entries.iter().chain(&self.added).all(|entry| entry.log != log) {
            self.added.insert(0, Entry::of(log));
            self.outdate();
        }
    }

    /// Takes a run's new name and notes.
    pub(super) fn update(&mut self, changed: &Entry) {
        self.entries
            .iter_mut()
            .chain(&mut self.added)
            .filter(|entry| entry.log == changed.log)
            .for_each(|entry| entry.clone_from(changed));
        let mut library = Library::clone(&self.library);
        library
            .runs
            .iter_mut()
            .filter(|run| run.log == changed.log)
            .for_each(|run| run.clone_from(changed));
        self.library = Arc::new(library);
        self.found = None;
    }

    /// Whether the log folder is being looked through.
    pub(super) fn is_looking(&self) -> bool {
        self.scan.is_some()
    }

    pub(super) fn refresh(&mut self, ctx: &Context, folder: PathBuf) {
        if self.folder.replace(folder.clone()).as_ref() != Some(&folder) {
            self.scan = Some(BackgroundTask::spawn(ctx, move || {
                let library = Library::read(&folder);
                let runs = library.runs.clone();
                (library, runs)
            }));
        }
        if let Some((library, runs)) = self.scan.as_ref().and_then(BackgroundTask::finished) {
            self.added.retain(|entry| entry.log.exists());
            let others =
                self.added.iter().filter(|entry| runs.iter().all(|run| run.log != entry.log));
            self.entries = others.cloned().collect();
            self.found = None;
            self.scan = None;
            self.library = Arc::new(library);
            self.entries.extend(runs);
        }
    }

    pub(super) fn show(&mut self, ui: &mut Ui, open: &[Open]) -> Option<Pick> {
        let foot = theme::foot("open").show(ui, |ui| {
            ui.add_space(theme::GAP);
            widgets::wide(ui, "Open a log…", true).clicked()
        });
        let mut pick = foot.inner.then_some(Pick::Another);
        if widgets::path_field(ui, "Search", &mut self.search, "Cell, date, test, result or notes")
            .changed()
        {
            self.found = None;
        }
        if self.found.is_none() {
            self.version += 1;
        }
        let found = self.found.get_or_insert_with(|| {
            (0..self.entries.len())
                .filter(|&index| self.entries[index].matches(&self.search))
                .collect()
        });
        widgets::hint(
            ui,
            match found.len() {
                _ if self.scan.is_some() => "Looking…".to_owned(),
                0 if self.entries.is_empty() => "Every run will be listed here.".into(),
                count => format!("{count} of {}. Tick several to compare.", self.entries.len()),
            },
        );
        ui.spacing_mut().item_spacing.y = theme::TIGHT;
        ScrollArea::vertical().auto_shrink(false).show_rows(
            ui,
            theme::LIST_ENTRY,
            found.len(),
            |ui, rows| {
                for entry in found[rows].iter().map(|&index| &self.entries[index]) {
                    pick = row(ui, entry, open.iter().position(|open| open.entry.log == entry.log))
                        .or(pick.take());
                }
            },
        );
        pick
    }
}

/// `place` is its place among the open logs.
fn row(ui: &mut Ui, entry: &Entry, place: Option<usize>) -> Option<Pick> {
    let palette = palette(ui);
    let mut text = LayoutJob::default();
    let short = |text: String, most: usize| {
        if text.chars().count() > most {
            text.chars().take(most - 1).chain(['…']).collect()
        } else {
            text
        }
    };
    let most = (ui.available_width() / (0.7 * theme::text::BODY)) as usize;
    let about = if entry.test.is_empty() {
        "Another file".to_owned()
    } else {
        format!("{} {}, {}", entry.date(), entry.test, entry.result())
    };
    let marks = [(entry.simulated, "  SIM"), (!entry.warnings.is_empty(), "  (!)")];
    let marks: String = marks.into_iter().filter_map(|(has, mark)| has.then_some(mark)).collect();
    let place_words = format!("  {}", entry.place());
    let name =
        short(entry.cell(), most.saturating_sub(marks.len() + place_words.len() * 3 / 4).max(4));
    text.append(
        &name,
        0.0,
        TextFormat::simple(FontId::proportional(theme::text::BODY), palette.text),
    );
    text.append(
        &place_words,
        0.0,
        TextFormat::simple(FontId::proportional(theme::text::TINY), palette.faint),
    );
    text.append(
        &marks,
        0.0,
        TextFormat::simple(FontId::proportional(theme::text::TINY), palette.warning),
    );
    text.append(
        &format!("\n{}", short(about, most * 8 / 5)),
        0.0,
        TextFormat::simple(FontId::proportional(theme::text::TINY), palette.faint),
    );
    let layout = egui::Layout::left_to_right(egui::Align::Center);
    let pick = ui.allocate_ui_with_layout(
        egui::vec2(ui.available_width(), theme::LIST_ENTRY),
        layout,
        |ui| {
            ui.spacing_mut().item_spacing.x = theme::TIGHT;
            ui.set_min_height(theme::LIST_ENTRY);
            let tick = ui.checkbox(&mut place.is_some(), "");
            tick.widget_info(|| {
                egui::WidgetInfo::labeled(
                    egui::Role::CheckBox,
                    true,
                    format!("Compare {}", entry.title()),
                )
            });
            let button = Button::selectable(place == Some(0), text)
                .right_text("")
                .wrap_mode(egui::TextWrapMode::Extend)
                .min_size(egui::vec2(ui.available_width(), theme::LIST_ENTRY));
            let only = ui.add(button).on_hover_text(entry.log.display().to_string()).clicked();
            tick.clicked()
                .then(|| Pick::Toggle(entry.log.clone()))
                .or(only.then(|| Pick::Only(vec![entry.log.clone()])))
        },
    );
    pick.inner
}
