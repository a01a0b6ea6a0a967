//! Saves something: through the system's file dialog, or to a typed path where there is none.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cellbench_engine::Problem;
use eframe::egui;
use eframe::egui::{Context, Ui};

use crate::state::settings::{Settings, typed_path};
use crate::ui::background::BackgroundTask;
use crate::ui::file_dialog::{self, Answer, FileDialog, Question};
use crate::ui::{theme, widgets};

type Write = dyn Fn(&Path) -> Result<String, Problem> + Send + Sync;

/// Something to save.
#[derive(Clone)]
pub(crate) struct Task {
    title: &'static str,
    /// The name that is suggested for its file.
    name: String,
    /// Writes it, and says what was written.
    write: Arc<Write>,
}

impl Task {
    pub(crate) fn new(
        title: &'static str,
        name: String,
        write: impl Fn(&Path) -> Result<String, Problem> + Send + Sync + 'static,
    ) -> Self {
        Self { title, name, write: Arc::new(write) }
    }

    /// The name of a log's file, with another ending.
    pub(crate) fn named_after(log: &Path, ending: &str) -> String {
        format!(
            "{}{ending}",
            log.file_stem().unwrap_or_default().to_string_lossy().trim_end_matches(".bdf")
        )
    }

    /// The whole of a run's log.
    pub(crate) fn of_log(log: PathBuf) -> Self {
        Self::new("Export CSV", Self::named_after(&log, ".csv"), move |to| {
            cellbench_record::export(&log, to).map(|done| format!("{} rows", done.rows))
        })
    }
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Choosing(BackgroundTask<Answer>),
    Typing {
        path: String,
        problem: Option<Problem>,
        replacing: bool,
    },
    Writing(BackgroundTask<Result<String, Problem>>, PathBuf),
    Done(String),
}

pub(crate) struct Saving {
    state: State,
    task: Option<Task>,
    /// What was on show when the task was begun, and what is now.
    begun_on: String,
    page: String,
    pub(crate) dialog: FileDialog,
}

impl Default for Saving {
    fn default() -> Self {
        Self {
            state: State::Idle,
            task: None,
            begun_on: String::new(),
            page: String::new(),
            dialog: file_dialog::system,
        }
    }
}

fn typing(path: &Path, problem: Option<Problem>) -> State {
    State::Typing { path: path.display().to_string(), problem, replacing: false }
}

fn writing(ctx: &Context, task: &Task, to: PathBuf) -> State {
    let write = Arc::clone(&task.write);
    let target = to.clone();
    State::Writing(BackgroundTask::spawn(ctx, move || write(&target)), to)
}

impl Saving {
    pub(crate) fn is_idle(&self) -> bool {
        matches!(self.state, State::Idle | State::Done(_))
    }

    pub(crate) fn begin(&mut self, ctx: &Context, task: Task, settings: &Settings) {
        if self.is_idle() {
            let suggested = settings.export_folder.join(&task.name);
            self.state =
                State::Choosing((self.dialog)(ctx, task.title, Question::Save(&suggested)));
            self.task = Some(task);
            self.begun_on.clone_from(&self.page);
        }
    }

    /// Takes anything that names what is on show. What was written elsewhere is no longer news.
    pub(crate) fn turn_to(&mut self, page: String) {
        self.page = page;
        if self.page != self.begun_on && matches!(self.state, State::Done(_)) {
            self.state = State::Idle;
        }
    }

    /// What is going on, or has last been written.
    pub(crate) fn status(&self) -> Option<&str> {
        match &self.state {
            State::Done(text) => Some(text),
            State::Writing(..) => Some("Writing…"),
            State::Choosing(..) => Some("Choose a file in the dialog."),
            State::Idle | State::Typing { .. } => None,
        }
    }

    /// The button that exports a run's `log`, which may still be growing. True if it is clicked.
    pub(crate) fn export_button(&self, ui: &mut Ui, log: Option<&Path>) -> bool {
        ui.add_space(theme::GAP);
        self.status().map(|status| widgets::hint(ui, status));
        let hint = log.map(|log| format!("Saves a copy of the log, which is {}", log.display()));
        let button = widgets::wide(ui, "Export CSV", log.is_some() && self.is_idle());
        let button = button.on_hover_text(hint.unwrap_or_default());
        button.on_disabled_hover_text("Run a test to have something to export.").clicked()
    }

    /// Moves on, and shows its own dialog where it needs one.
    pub(crate) fn show(&mut self, ctx: &Context, settings: &mut Settings) {
        if let Some(next) = self.advance(ctx, settings) {
            self.state = next;
            ctx.request_repaint();
        }
    }

    fn advance(&mut self, ctx: &Context, settings: &mut Settings) -> Option<State> {
        let task = self.task.as_ref()?;
        match &mut self.state {
            State::Idle | State::Done(_) => None,
            State::Choosing(choice) => Some(match choice.finished()? {
                Answer::Chosen(mut files) => writing(ctx, task, files.swap_remove(0)),
                Answer::NoDialog => typing(&settings.export_folder.join(&task.name), None),
                Answer::Cancelled => State::Idle,
            }),
            State::Typing { path, problem, replacing } => {
                ask(ctx, task, path, problem.as_ref(), replacing)
            }
            State::Writing(writer, to) => Some(match writer.finished()? {
                Ok(what) => {
                    settings.export_folder = to.parent().map(Path::to_owned).unwrap_or_default();
                    State::Done(format!("Wrote {what} to {}", to.display()))
                }
                Err(problem) => typing(to, Some(problem)),
            }),
        }
    }
}

fn ask(
    ctx: &Context,
    task: &Task,
    path: &mut String,
    problem: Option<&Problem>,
    replacing: &mut bool,
) -> Option<State> {
    let answer = widgets::dialog(ctx, task.title, theme::dialog::NARROW, |ui| {
        let field = widgets::file_field(ui, path, &task.name);

        *replacing &= !field.changed();
        if *replacing {
            ui.colored_label(theme::palette(ui).warning, "That file exists. Replace it?");
        } else if let Some(problem) = problem {
            widgets::problem(ui, problem);
        }
        ui.add_space(theme::GAP);
        ui.horizontal(|ui| {
            let save = ui.add_enabled(
                !path.trim().is_empty(),
                egui::Button::new(if *replacing { "Replace" } else { "Save" }),
            );
            (
                save.clicked() || (widgets::submitted(&field) && save.enabled()),
                ui.button("Cancel").clicked(),
            )
        })
        .inner
    });
    let (save, cancel) = answer.inner;
    let to = typed_path(path);
    if save && to.is_file() && !*replacing {
        *replacing = true;
        None
    } else if save {
        Some(writing(ctx, task, to))
    } else {
        (cancel || answer.should_close()).then_some(State::Idle)
    }
}
