//! Tells a user who is away from the desk: by a desktop notification, and by their own command.

use std::sync::Arc;

use cellbench_bench::{Connection, EndCommand, Notice, Summary, View};
use cellbench_engine::{Outcome, Problem};
use eframe::egui::Context;

use crate::state::settings::Settings;
use crate::ui::background::BackgroundTask;

/// What the user has been told of one slot.
#[derive(Default)]
pub(crate) struct Told {
    ending: Option<Arc<Summary>>,
    alarm: Option<&'static str>,
}

impl Told {
    /// What there is to tell since the last look.
    pub(crate) fn news(&mut self, view: &View, port: &str) -> Vec<Notice> {
        let slot = view.slot.as_ref().map_or(1, |slot| slot.number());
        let facts = view.facts.as_deref();
        let mut notices = Vec::new();
        let is_new =
            |last: &&Arc<Summary>| !self.ending.as_ref().is_some_and(|own| Arc::ptr_eq(own, last));
        if let Some(last) = view.last.as_ref().filter(is_new) {
            self.ending = Some(Arc::clone(last));
            notices.push(Notice::ended(last, facts, port, slot));
        }
        let alarm = alarm(view);
        let before = std::mem::replace(&mut self.alarm, alarm.map(|(what, _)| what));
        if let Some(alarm) = alarm.filter(|(what, _)| before != Some(what)) {
            let simulated = view.board().is_some_and(|board| board.is_simulated());
            notices.push(Notice::alarm(alarm, simulated, facts, port, slot));
        }
        notices
    }
}

/// What needs the user, and is not told by the ending of a run.
fn alarm(view: &View) -> Option<(&'static str, &Problem)> {
    let has_failed = view.last.as_ref().is_some_and(|last| last.ending.outcome == Outcome::Fault);
    match &view.connection {
        _ if view.runaway => Some(("DANGER", view.fault.as_ref()?)),
        _ if view.hazard.is_some() => Some(("DANGER", view.hazard.as_ref()?)),
        Connection::Lost(problem) if view.waiting => Some(("Link lost", problem)),
        _ if view.busy || has_failed => None,
        _ => Some(("Fault", view.fault.as_ref()?)),
    }
}

pub(crate) struct Notifier {
    /// Raises a desktop notification. Tests put their own here.
    pub(crate) desktop: Arc<dyn Fn(&Notice) -> Result<(), Problem> + Send + Sync>,
    /// What has been sent on its way, and whether its failure is to be shown.
    running: Vec<(BackgroundTask<Result<(), Problem>>, bool)>,
    /// Why the user was not told, until they dismiss it.
    pub(crate) failure: Option<Problem>,
}

impl Default for Notifier {
    fn default() -> Self {
        Self { desktop: Arc::new(raise), running: Vec::new(), failure: None }
    }
}

impl Notifier {
    pub(crate) fn tell(&mut self, ctx: &Context, notice: &Notice, settings: &Settings) {
        // Whoever has stopped a run, or seen it refused, is at the desk.
        if settings.notify && matches!(notice.outcome, Outcome::Completed | Outcome::Fault) {
            let desktop = Arc::clone(&self.desktop);
            let mut shown = notice.clone();
            shown.text = settings.degrees.rewrite(&shown.text);
            // A desktop that has no notifications is not complained of after every run.
            let is_trial = *notice == Notice::trial();
            self.running.push((BackgroundTask::spawn(ctx, move || desktop(&shown)), is_trial));
        }
        if let Some(command) = self.command(settings) {
            let notice = notice.clone();
            self.running.push((BackgroundTask::spawn(ctx, move || command.run(&notice)), true));
        }
    }

    /// The user's command, if they have one. What is wrong with it becomes the failure.
    pub(crate) fn command(&mut self, settings: &Settings) -> Option<EndCommand> {
        let line = Some(settings.end_command.trim()).filter(|line| !line.is_empty())?;
        let within = |problem: Problem| problem.within("The command under Options");
        line.parse().map_err(|problem| self.failure = Some(within(problem))).ok()
    }

    pub(crate) fn collect_failures(&mut self) {
        self.running.retain(|(task, is_shown)| {
            let Some(result) = task.finished() else { return true };
            self.failure = result.err().filter(|_| *is_shown).or(self.failure.take());
            false
        });
    }
}

fn raise(notice: &Notice) -> Result<(), Problem> {
    let mut notification = notify_rust::Notification::new();
    notification.appname("Cellbench").icon("cellbench").summary(&notice.title).body(&notice.text);
    if notice.outcome == Outcome::Fault {
        notification.timeout(notify_rust::Timeout::Never);
    }
    notification.show().map(drop).map_err(|error| {
        Problem::new(
            format!("The desktop has shown no notification: {error}."),
            "Allow notifications, or use a command.",
        )
    })
}
