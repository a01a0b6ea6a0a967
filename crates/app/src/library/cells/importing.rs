//! Imports a spreadsheet: it is read, shown for what it was taken to be, and only then stored.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cellbench_engine::Problem;
use cellbench_record::{CellColumn, CellRow, CellSheet, Library, SheetColumns};
use eframe::egui::{Button, Context, ScrollArea, Ui};

use crate::library::chore::Chore;
use crate::library::opening::Opening;
use crate::ui::background::BackgroundTask;
use crate::ui::{theme, widgets};

const ROWS_SHOWN: usize = 3;

/// Such as `B1: 2.450 Ah, 45.5 mΩ`.
fn line(row: &CellRow) -> String {
    let figures = [CellColumn::Capacity, CellColumn::Resistance]
        .into_iter()
        .filter_map(|column| row.with_unit(column));
    format!("{}: {}", row.name, figures.collect::<Vec<_>>().join(", "))
}

pub(crate) struct Importing {
    pub(crate) opening: Opening,
    preview: Option<Preview>,
}

struct Preview {
    file: PathBuf,
    /// The columns of name, capacity and resistance, as typed.
    columns: [String; 3],
    /// What they were when the file was last read.
    read_with: Option<[String; 3]>,
    task: Option<BackgroundTask<Result<CellSheet, Problem>>>,
    sheet: Option<Result<CellSheet, Problem>>,
    /// Its first cells, each in a line.
    first_rows: Vec<String>,
}

impl Default for Importing {
    fn default() -> Self {
        Self {
            opening: Opening::new(
                "Import a list of cells",
                "A CSV file, or an xlsx, xls or ods workbook",
            ),
            preview: None,
        }
    }
}

impl Importing {
    pub(super) fn show(
        &mut self,
        ctx: &Context,
        library: &Arc<Library>,
        folder: &Path,
        chore: &mut Chore,
    ) {
        if let Some(file) = self.opening.show(ctx).into_iter().next() {
            self.preview = Some(Preview {
                file,
                columns: Default::default(),
                read_with: None,
                task: None,
                sheet: None,
                first_rows: Vec::new(),
            });
        }
        let Some(preview) = &mut self.preview else { return };
        preview.read(ctx, library);
        let dialog = widgets::dialog(ctx, "What the list holds", theme::dialog::MEDIUM, |ui| {
            preview.show(ui)
        });
        let [import, cancel] = dialog.inner;
        let closed = self.preview.take_if(|_| import || cancel || dialog.should_close());
        if let Some(Ok(sheet)) = closed.and_then(|preview| preview.sheet).filter(|_| import) {
            let folder = folder.to_owned();
            chore.begin(ctx, move || {
                sheet.store(&folder).map(|_| format!("Cells imported: {}.", sheet.count()))
            });
        }
    }
}

impl Preview {
    /// Reads the file again whenever other columns have been chosen.
    fn read(&mut self, ctx: &Context, library: &Arc<Library>) {
        if self.read_with.replace(self.columns.clone()).as_ref() != Some(&self.columns) {
            let mut columns = SheetColumns::default();
            [columns.name, columns.capacity, columns.resistance] = self
                .columns
                .clone()
                .map(|typed| Some(typed).filter(|typed| !typed.trim().is_empty()));
            let file = self.file.clone();
            let library = Arc::clone(library);
            self.task = Some(BackgroundTask::spawn(ctx, move || {
                let mut sheet = CellSheet::read(&file, &columns)?;
                sheet.compare(&library);
                Ok(sheet)
            }));
        }
        if let Some(sheet) = self.task.as_ref().and_then(BackgroundTask::finished) {
            self.first_rows = sheet
                .iter()
                .flat_map(CellSheet::rows)
                .take(ROWS_SHOWN)
                .map(|row| line(&row))
                .collect();
            self.sheet = Some(sheet);
            self.task = None;
        }
    }

    /// Whether Import, and whether Cancel, is clicked.
    fn show(&mut self, ui: &mut Ui) -> [bool; 2] {
        ScrollArea::vertical().max_height(theme::INNER_LIST).auto_shrink([false, true]).show(
            ui,
            |ui| match &self.sheet {
                None => drop(widgets::hint(ui, "Reading…")),
                Some(Err(problem)) => widgets::problem(ui, problem),
                Some(Ok(sheet)) => {
                    ui.label(format!("Cells found: {}. {}", sheet.count(), sheet.notes.join(" ")));
                    widgets::warnings(ui, sheet.warnings.clone());
                    self.first_rows.iter().for_each(|row| drop(widgets::hint(ui, row)));
                }
            },
        );
        ui.separator();
        widgets::hint(ui, "To choose another column, give its heading or its number.");
        for (label, typed) in
            ["Names", "Capacities", "Resistances"].into_iter().zip(&mut self.columns)
        {
            widgets::field(ui, label, typed, "as found", |_| Ok(())).ok();
        }
        let is_read = matches!(self.sheet, Some(Ok(_))) && self.task.is_none();
        ui.horizontal(|ui| {
            [
                ui.add_enabled(is_read, Button::new("Import")).clicked(),
                ui.button("Cancel").clicked(),
            ]
        })
        .inner
    }
}
