//! Export CSV: through the system's file dialog, or a typed path where there is none.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cellbench_engine::Problem;
use eframe::egui::{self, Context, Ui};

use crate::job::Job;
use crate::settings::{Settings, typed_path};
use crate::{theme, widgets};

/// Where there is no dialog, rfd answers as if it had been cancelled, but sooner than anyone can.
const QUICKEST_CANCEL: Duration = Duration::from_millis(500);

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Choosing(Job<Option<PathBuf>>, Instant),
    Typing {
        path: String,
        problem: Option<Problem>,
        replacing: bool,
    },
    Writing(Job<Result<u64, Problem>>, PathBuf),
    Done(String),
}

pub(crate) struct Export {
    state: State,
    /// The log that `state` is about.
    log: Option<PathBuf>,
    /// Opens the system's dialog on a suggested file. Tests put their own here.
    pub(crate) dialog: fn(&Context, &Path) -> Job<Option<PathBuf>>,
}

impl Default for Export {
    fn default() -> Self {
        Self { state: State::Idle, log: None, dialog: system_dialog }
    }
}

/// Made on the window's thread and awaited on another, as macOS requires.
fn system_dialog(ctx: &Context, suggested: &Path) -> Job<Option<PathBuf>> {
    let dialog = rfd::AsyncFileDialog::new()
        .set_title("Export CSV")
        .add_filter("CSV", &["csv"])
        .set_directory(suggested.parent().unwrap_or(suggested))
        .set_file_name(suggested.file_name().unwrap_or_default().to_string_lossy())
        .save_file();
    Job::spawn(ctx, move || pollster::block_on(dialog).map(|file| file.path().to_owned()))
}

fn typing(path: &Path, problem: Option<Problem>) -> State {
    State::Typing { path: path.display().to_string(), problem, replacing: false }
}

fn writing(ctx: &Context, log: &Path, to: PathBuf) -> State {
    let (log, target) = (log.to_owned(), to.clone());
    State::Writing(
        Job::spawn(ctx, move || cellbench_record::export(&log, &target).map(|done| done.rows)),
        to,
    )
}

impl Export {
    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        log: Option<PathBuf>,
        running: bool,
        settings: &mut Settings,
    ) {
        if matches!(self.state, State::Idle | State::Done(_)) && self.log != log {
            (self.log, self.state) = (log, State::Idle);
        }
        let name =
            self.log.as_deref().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
        let suggested = settings.export_folder.join(name.replace(".bdf.csv", ".csv"));
        ui.add_space(theme::GAP);
        match (&self.state, &self.log) {
            (State::Done(text), _) => widgets::hint(ui, text),
            (State::Writing(..), _) => widgets::hint(ui, "Writing…"),
            (State::Choosing(..), _) => widgets::hint(ui, "Choose a file in the dialog."),
            (_, Some(log)) => {
                widgets::hint(ui, "Logged automatically.").on_hover_text(log.display().to_string())
            }
            (_, None) => widgets::hint(
                ui,
                if running {
                    "Export is ready when the run ends."
                } else {
                    "Run a test to have something to export."
                },
            ),
        };
        let idle = matches!(self.state, State::Idle | State::Done(_));
        ui.add_enabled_ui(self.log.is_some(), |ui| {
            ui.horizontal(|ui| {
                let size = egui::vec2(ui.available_width() - 110.0, theme::BIG_BUTTON);
                if ui
                    .add_enabled_ui(idle, |ui| ui.add_sized(size, egui::Button::new("Export CSV")))
                    .inner
                    .clicked()
                {
                    self.state =
                        State::Choosing((self.dialog)(ui.ctx(), &suggested), Instant::now());
                }
                if ui
                    .add_sized([ui.available_width(), size.y], egui::Button::new("Type a path…"))
                    .clicked()
                {
                    self.state = typing(&suggested, None);
                }
            });
        });
        if let Some(next) =
            self.log.clone().and_then(|log| self.advance(ui.ctx(), &log, &suggested, settings))
        {
            self.state = next;
            ui.ctx().request_repaint();
        }
    }

    fn advance(
        &mut self,
        ctx: &Context,
        log: &Path,
        suggested: &Path,
        settings: &mut Settings,
    ) -> Option<State> {
        match &mut self.state {
            State::Idle | State::Done(_) => None,
            State::Choosing(job, opened) => Some(match job.finished()? {
                Some(to) => writing(ctx, log, to),
                None if opened.elapsed() < QUICKEST_CANCEL => typing(suggested, None),
                None => State::Idle,
            }),
            State::Typing { path, problem, replacing } => {
                ask(ctx, log, path, problem.as_ref(), replacing)
            }
            State::Writing(job, to) => Some(match job.finished()? {
                Ok(rows) => {
                    settings.export_folder = to.parent().map(Path::to_owned).unwrap_or_default();
                    State::Done(format!("Wrote {rows} rows to {}", to.display()))
                }
                Err(problem) => typing(to, Some(problem)),
            }),
        }
    }
}

fn ask(
    ctx: &Context,
    log: &Path,
    path: &mut String,
    problem: Option<&Problem>,
    replacing: &mut bool,
) -> Option<State> {
    let answer = widgets::dialog(ctx, "Export to a typed path", 460.0, |ui| {
        let field = widgets::path_field(ui, "File", path, "cell.csv");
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
    let ((save, cancel), to) = (answer.inner, typed_path(path));
    if save && to.is_file() && !*replacing {
        *replacing = true;
        None
    } else if save {
        Some(writing(ctx, log, to))
    } else {
        (cancel || answer.should_close()).then_some(State::Idle)
    }
}
