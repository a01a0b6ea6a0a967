//! The red strip: what went wrong, what to do, and Reset.

use std::sync::Arc;

use cellbench_bench::{Connection, Summary, View};
use cellbench_engine::{Outcome, Problem};
use eframe::egui::{
    self, Color32, Context, Panel, RichText, Ui, UserAttentionType, ViewportCommand,
};

use crate::app::Action;
use crate::settings::Degrees;
use crate::theme;

const ALARM: &str = "DANGER";

#[derive(Default)]
pub(crate) struct Banner {
    /// Its heading, its problem, and whether Reset applies.
    shown: Option<(&'static str, Problem, bool)>,
    last: Option<Arc<Summary>>,
    /// The run whose fault has been reset.
    dismissed: Option<Arc<Summary>>,
}

impl Banner {
    pub(crate) fn update(&mut self, ctx: &Context, view: &View) {
        let failed_run = view.last.as_ref().filter(|last| {
            last.ending.outcome == Outcome::Fault
                && !self.dismissed.as_ref().is_some_and(|seen| Arc::ptr_eq(seen, last))
        });
        let fault = failed_run
            .map(|last| Problem::new(&last.ending.cause, &last.ending.cure))
            .or_else(|| view.fault.clone());
        // It stays up if the link goes, which a fire may well see to.
        let runaway = view.fault.clone().filter(|_| view.runaway);
        let shown = match &view.connection {
            _ if runaway.is_some() => runaway.map(|problem| (ALARM, problem, true)),
            Connection::Failed(problem) => Some(("Cannot connect", problem.clone(), false)),
            Connection::Lost(problem) if view.waiting => Some((
                "Link lost",
                Problem::new(&problem.cause, "The run resumes by itself when the board is back."),
                false,
            )),
            Connection::Lost(problem) => Some(("Link lost", problem.clone(), false)),
            _ => fault.map(|problem| ("Fault", problem, true)),
        };
        let heading =
            |shown: &Option<(&'static str, Problem, bool)>| shown.as_ref().map(|shown| shown.0);
        if shown.is_some() && heading(&shown) != heading(&self.shown) {
            ctx.send_viewport_cmd(ViewportCommand::RequestUserAttention(
                UserAttentionType::Critical,
            ));
        }
        (self.shown, self.last) = (shown, view.last.clone());
    }

    pub(crate) fn show(&mut self, ui: &mut Ui, degrees: Degrees, actions: &mut Vec<Action>) {
        let Some((heading, problem, resettable)) = &self.shown else { return };
        Panel::top("banner").frame(theme::panel(theme::ALARM)).show_separator_line(false).show(
            ui,
            |ui| {
                let text = |ui: &mut Ui| {
                    ui.vertical(|ui| {
                        ui.label(
                            RichText::new(
                                degrees.rewrite(&format!("{heading}: {}", problem.cause)),
                            )
                            .size(if *heading == ALARM { 22.0 } else { 16.0 })
                            .color(Color32::WHITE),
                        );
                        ui.label(
                            RichText::new(degrees.rewrite(&problem.cure)).color(Color32::WHITE),
                        );
                    });
                };
                let reset = |ui: &mut Ui| {
                    let button =
                        egui::Button::new(RichText::new("Reset").size(16.0).color(Color32::BLACK))
                            .fill(Color32::WHITE);
                    *resettable && ui.add_sized([132.0, theme::BIG_BUTTON], button).clicked()
                };
                if egui::Sides::new()
                    .height(theme::BIG_BUTTON)
                    .shrink_left()
                    .wrap()
                    .show(ui, text, reset)
                    .1
                {
                    self.dismissed = self.last.clone();
                    actions.push(Action::Reset);
                }
            },
        );
    }
}
