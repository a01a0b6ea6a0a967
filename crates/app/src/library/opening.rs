//! Asks which files to open: in the system's dialog, or by a typed path where there is none.

use std::path::PathBuf;

use eframe::egui::{Button, Context};

use crate::state::settings::typed_path;
use crate::ui::background::BackgroundTask;
use crate::ui::file_dialog::{self, Answer, FileDialog, Question};
use crate::ui::{theme, widgets};

enum State {
    Idle,
    Choosing(BackgroundTask<Answer>),
    Typing(String),
}

pub(crate) struct Opening {
    state: State,
    title: &'static str,
    /// What kind of file is wanted.
    placeholder: &'static str,
    pub(crate) dialog: FileDialog,
}

impl Opening {
    pub(super) fn new(title: &'static str, placeholder: &'static str) -> Self {
        Self { state: State::Idle, title, placeholder, dialog: file_dialog::system }
    }

    pub(crate) fn begin(&mut self, ctx: &Context) {
        if matches!(self.state, State::Idle) {
            self.state = State::Choosing((self.dialog)(ctx, self.title, Question::Open));
        }
    }

    /// Moves on, and returns what has just been chosen.
    pub(super) fn show(&mut self, ctx: &Context) -> Vec<PathBuf> {
        let answer = match &mut self.state {
            State::Idle => None,
            State::Choosing(task) => task.finished(),
            State::Typing(path) => ask(ctx, [self.title, self.placeholder], path),
        };
        let Some(answer) = answer else { return Vec::new() };
        ctx.request_repaint();
        self.state = State::Idle;
        match answer {
            Answer::Chosen(files) => return files,
            Answer::NoDialog => self.state = State::Typing(String::new()),
            Answer::Cancelled => {}
        }
        Vec::new()
    }
}

fn ask(ctx: &Context, [title, placeholder]: [&str; 2], path: &mut String) -> Option<Answer> {
    let dialog = widgets::dialog(ctx, title, theme::dialog::NARROW, |ui| {
        let field = widgets::file_field(ui, path, placeholder);

        ui.add_space(theme::GAP);
        let buttons = ui.horizontal(|ui| {
            let open = ui.add_enabled(!path.trim().is_empty(), Button::new("Open"));
            let is_opened = open.clicked() || (open.enabled() && widgets::submitted(&field));
            (is_opened, ui.button("Cancel").clicked())
        });
        buttons.inner
    });
    match dialog.inner {
        (true, _) => Some(Answer::Chosen(vec![typed_path(path)])),
        (false, cancel) => (cancel || dialog.should_close()).then_some(Answer::Cancelled),
    }
}
