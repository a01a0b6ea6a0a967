//! The field for a cell's name, or for a pattern that numbers cell after cell.

use cellbench_bench::RunRequest;
use cellbench_engine::{Problem, Test, TestKind};
use cellbench_record::Numbering;
use eframe::egui::Ui;

use crate::state::settings::Settings;
use crate::ui::widgets;

/// What a pattern is remembered under. One cell's name is not, lest another cell get it.
const PATTERN: &str = "name.pattern";
/// What a batch numbers its cells with, unless the user says otherwise.
const USUAL: &str = "B{n}";

pub(super) struct Naming {
    pub(super) text: String,
}

impl Naming {
    pub(super) fn new(settings: &Settings) -> Self {
        Self { text: settings.fields.get(PATTERN).cloned().unwrap_or_default() }
    }

    pub(super) fn show(&mut self, ui: &mut Ui, settings: &mut Settings) -> Result<(), Problem> {
        let placeholder = match settings.test {
            TestKind::Grade => USUAL,
            TestKind::Recheck => "e.g. B17",
            _ => "optional",
        };
        let pattern = widgets::field(
            ui,
            "Name, for the library",
            &mut self.text,
            placeholder,
            Numbering::of,
        )?;
        match pattern {
            Some(_) => settings.fields.insert(PATTERN.into(), self.text.clone()),
            None => settings.fields.remove(PATTERN),
        };
        Ok(())
    }

    /// Whether it is the name of one cell, and neither empty nor a pattern.
    pub(super) fn is_one_cells(&self) -> bool {
        !self.text.trim().is_empty() && matches!(Numbering::of(&self.text), Ok(None))
    }

    /// A name is one cell's, so several cells get it with a number after it.
    fn for_cells(&self, test: &Test, cells: usize) -> String {
        match self.text.trim() {
            "" if matches!(test, Test::Grade(_)) => USUAL.into(),
            name if cells > 1 && self.is_one_cells() => {
                format!("{}-{{n}}", name.replace(['{', '}'], ""))
            }
            name => name.into(),
        }
    }

    /// What becomes of one cell's name if several are started.
    pub(super) fn of_several(&self) -> Option<String> {
        let name = self.text.trim();
        self.is_one_cells()
            .then(|| format!("Several cells are named {name}-1, {name}-2 and so on."))
    }

    pub(super) fn give_to(&self, request: &mut RunRequest, cells: usize) -> Result<(), Problem> {
        request.set_name(&self.for_cells(&request.test, cells))
    }

    /// A recheck's names are scanned one by one.
    pub(super) fn give_to_batch(&self, request: &mut RunRequest) {
        if matches!(request.test, Test::Recheck(_)) || self.give_to(request, usize::MAX).is_err() {
            request.name.clear();
            request.numbering = None;
        }
    }
}
