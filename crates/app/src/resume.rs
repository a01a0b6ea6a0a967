//! The offer to take up a run that was cut off or stopped.

use std::path::PathBuf;

use cellbench_bench::{Connection, Unfinished, View};
use cellbench_engine::quantity::clock;
use eframe::egui::{self, Context, Panel, Ui};

use crate::app::Action;
use crate::job::Job;
use crate::settings::Settings;
use crate::theme::{self, palette};
use crate::widgets;

#[derive(Default)]
pub(crate) struct Offer {
    /// The last run's log when the folder was last searched; `None` before the first search.
    searched: Option<Option<PathBuf>>,
    search: Option<Job<Option<Unfinished>>>,
    run: Option<Unfinished>,
}

impl Offer {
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
        let (slot, log) =
            (view.slot.clone()?, view.last.as_ref().and_then(|last| last.logs.first().cloned()));
        if self.searched.is_none() || (log.is_some() && self.searched != Some(log.clone())) {
            let folder = settings.log_folder();
            self.search = Some(Job::spawn(ctx, move || {
                Unfinished::latest(&folder, slot.board(), slot.number())
            }));
            self.searched = Some(log);
        }
        self.run =
            self.search.as_ref()?.finished()?.filter(|run| !settings.has_dismissed(&run.log));
        // After a run of this window's own, the session has already tried.
        let unasked = settings.auto_resume && view.last.is_none();
        self.run.clone().filter(|run| unasked && !run.needs_asking())
    }

    pub(crate) fn is_open(&self, view: &View) -> bool {
        self.run.is_some() && view.connection == Connection::Connected && !view.holds_latch
    }

    /// `place` names the slot, or is empty.
    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        (board, place): (usize, &str),
        settings: &mut Settings,
        actions: &mut Vec<Action>,
    ) {
        let Some(run) = self.run.as_ref() else { return };
        let place = if place.is_empty() { String::new() } else { format!(" in {place}") };
        let frame = theme::panel(palette(ui).control);
        let (resume, dismiss) = Panel::top("resume").frame(frame).show(ui, |ui| {
            let text = format!(
                "A {} run on \"{}\"{place} was {} at {}. If the same cell is in the holder, it can go on with its totals kept.",
                run.test.name(),
                run.profile.name,
                if run.was_stopped() { "stopped" } else { "cut off" },
                clock(run.elapsed_s())
            );
            let buttons = |ui: &mut Ui| {
                let resume = ui.add_sized([132.0, 30.0], widgets::filled("Resume", palette(ui).accent)).clicked();
                (resume, ui.add_sized([80.0, 30.0], egui::Button::new("Dismiss")).clicked())
            };
            egui::Sides::new().height(30.0).shrink_left().wrap().show(ui, |ui| ui.label(text), buttons).1
        }).inner;
        if resume {
            actions.push(Action::Resume(board, Box::new(run.clone())));
        } else if dismiss {
            settings.dismiss(run.log.clone());
            self.run = None;
        }
    }
}
