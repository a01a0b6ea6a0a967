//! Saves something: through the system's file dialog, or to a typed path where there is none.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use cellbench_engine::Problem;
use eframe::egui;
use eframe::egui::{Context, Ui};

use crate::state::settings::{Settings, typed_path};
use crate::ui::background::BackgroundTask;
use crate::ui::{theme, widgets};

/// Where there is no dialog, rfd answers as if it had been cancelled, but sooner than anyone can.
const QUICKEST_CANCEL: Duration = Duration::from_millis(500);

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
    Choosing(BackgroundTask<Option<PathBuf>>, Instant),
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
    /// Opens the system's dialog on a suggested file. Tests put their own here.
    pub(crate) dialog: fn(&Context, &Path) -> BackgroundTask<Option<PathBuf>>,
}

impl Default for Saving {
    fn default() -> Self {
        Self { state: State::Idle, task: None, dialog: system_dialog }
    }
}

/// Made on the window's thread and awaited on another, as macOS requires.
fn system_dialog(ctx: &Context, suggested: &Path) -> BackgroundTask<Option<PathBuf>> {
    let dialog = rfd::AsyncFileDialog::new()
        .set_directory(suggested.parent().unwrap_or(suggested))
        .set_file_name(suggested.file_name().unwrap_or_default().to_string_lossy())
        .save_file();
    BackgroundTask::spawn(ctx, move || {
        pollster::block_on(dialog).map(|file| file.path().to_owned())
    })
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

    pub(crate) fn begin(&mut self, ctx: &Context, task: Task, typed: bool, settings: &Settings) {
        let suggested = settings.export_folder.join(&task.name);
        self.state = if typed {
            typing(&suggested, None)
        } else {
            State::Choosing((self.dialog)(ctx, &suggested), Instant::now())
        };
        self.task = Some(task);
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

    /// The buttons under a run's result.
    pub(crate) fn buttons(
        &mut self,
        ui: &mut Ui,
        log: Option<PathBuf>,
        running: bool,
        settings: &Settings,
    ) {
        let name = log.as_deref().map(|log| Task::named_after(log, ".csv"));
        let is_own = !self.is_idle() || self.task.as_ref().map(|task| &task.name) == name.as_ref();
        ui.add_space(theme::GAP);
        match (self.status().filter(|_| is_own), &log) {
            (Some(status), _) => widgets::hint(ui, status),
            (_, Some(log)) => {
                widgets::hint(ui, "Logged automatically.").on_hover_text(log.display().to_string())
            }
            _ if running => widgets::hint(ui, "Export is ready when the run ends."),
            _ => widgets::hint(ui, "Run a test to have something to export."),
        };
        let buttons = |ui: &mut Ui| {
            let size = egui::vec2(ui.available_width() - 110.0, theme::BIG_BUTTON);
            let export = ui.add_enabled_ui(self.is_idle(), |ui| {
                ui.add_sized(size, egui::Button::new("Export CSV"))
            });
            [
                export.inner,
                ui.add_sized([ui.available_width(), size.y], egui::Button::new("Type a path…")),
            ]
            .map(|button| button.clicked())
        };
        let [export, typed] =
            ui.add_enabled_ui(log.is_some(), |ui| ui.horizontal(buttons).inner).inner;
        if let Some(log) = log.filter(|_| export || typed) {
            self.begin(ui.ctx(), Task::of_log(log), typed, settings);
        }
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
            State::Choosing(choice, opened) => Some(match choice.finished()? {
                Some(to) => writing(ctx, task, to),
                None if opened.elapsed() < QUICKEST_CANCEL => {
                    typing(&settings.export_folder.join(&task.name), None)
                }
                None => State::Idle,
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
    let answer = widgets::dialog(ctx, task.title, 460.0, |ui| {
        let field = widgets::path_field(ui, "File", path, &task.name);
        if ui.memory(|memory| memory.focused().is_none()) && !field.lost_focus() {
            field.request_focus();
        }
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
