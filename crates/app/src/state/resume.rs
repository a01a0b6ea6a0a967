//! Finds a run that was cut off or stopped, which the window then offers to take up.

use std::path::PathBuf;

use cellbench_bench::{Connection, Unfinished, View};
use cellbench_record::Entry;
use eframe::egui::Context;

use super::settings::Settings;
use crate::ui::background::BackgroundTask;

#[derive(Default)]
pub(crate) struct ResumeOffer {
    /// The last run's log when the folder was last searched; `None` before the first search.
    searched: Option<Option<PathBuf>>,
    search: Option<BackgroundTask<Option<(Unfinished, Entry)>>>,
    /// The run, and its cell's name and date.
    pub(crate) run: Option<(Unfinished, Entry)>,
}

impl ResumeOffer {
    /// Looks for such a run on connecting and after every run. It returns one to resume unasked.
    pub(crate) fn update(
        &mut self,
        ctx: &Context,
        view: &View,
        settings: &Settings,
    ) -> Option<Unfinished> {
        if view.busy {
            *self = Self { searched: Some(None), ..Self::default() };
            return None;
        }
        let slot = view.slot.clone()?;
        let log = view.last.as_ref().and_then(|last| last.logs.first().cloned());
        if self.searched.is_none() || (log.is_some() && self.searched != Some(log.clone())) {
            let folder = settings.log_folder();
            self.search = Some(BackgroundTask::spawn(ctx, move || {
                let run = Unfinished::latest(&folder, slot.board(), slot.number())?;
                let entry = Entry::of(&run.log);
                Some((run, entry))
            }));
            self.searched = Some(log);
        }
        self.run =
            self.search.as_ref()?.finished()?.filter(|(run, _)| !settings.has_dismissed(&run.log));
        // After a run of this window's own, the session has already tried.
        let unasked = settings.auto_resume && view.last.is_none();
        self.run.clone().map(|(run, _)| run).filter(|run| unasked && !run.needs_asking())
    }

    pub(crate) fn is_open(&self, view: &View) -> bool {
        self.run.is_some() && view.connection == Connection::Connected && !view.holds_latch
    }
}
