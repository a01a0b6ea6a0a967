//! Tells a user who is away from the desk: by a desktop notification, and by their own command.

use std::sync::Arc;

use cellbench_bench::{EndCommand, Notice};
use cellbench_engine::{Outcome, Problem};
use eframe::egui::Context;

use crate::state::settings::Settings;
use crate::ui::background::BackgroundTask;

/// Raises a desktop notification.
type Raise = dyn Fn(&Notice) -> Result<(), Problem> + Send + Sync;

pub(crate) struct Notifier {
    /// Tests put their own here.
    pub(crate) desktop: Arc<Raise>,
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
