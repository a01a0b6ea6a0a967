//! A change to the log folder, made off the window's thread, and how it went.

use cellbench_engine::Problem;
use eframe::egui::{Context, Ui};

use crate::ui::background::BackgroundTask;
use crate::ui::widgets;

#[derive(Default)]
pub(super) struct Chore {
    task: Option<BackgroundTask<Result<String, Problem>>>,
    outcome: Option<Result<String, Problem>>,
}

impl Chore {
    pub(super) fn is_idle(&self) -> bool {
        self.task.is_none()
    }

    /// `work` says what it has done.
    pub(super) fn begin(
        &mut self,
        ctx: &Context,
        work: impl FnOnce() -> Result<String, Problem> + Send + 'static,
    ) {
        self.task = Some(BackgroundTask::spawn(ctx, work));
        self.outcome = None;
    }

    /// True once, when it has ended.
    pub(super) fn poll(&mut self) -> bool {
        let Some(outcome) = self.task.as_ref().and_then(BackgroundTask::finished) else {
            return false;
        };
        *self = Self { task: None, outcome: Some(outcome) };
        true
    }

    pub(super) fn forget(&mut self) {
        self.outcome = None;
    }

    pub(super) fn show(&self, ui: &mut Ui) {
        match &self.outcome {
            Some(Ok(done)) => drop(widgets::hint(ui, done)),
            Some(Err(problem)) => widgets::problem(ui, problem),
            None => {}
        }
    }
}
