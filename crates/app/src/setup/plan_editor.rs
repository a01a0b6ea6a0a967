//! Edits a plan, marks its wrong lines, and tries it on a simulated cell.

use std::path::PathBuf;

use cellbench_bench::{Bench, Connection, Options, RunRequest, Speed, load_plan};
use cellbench_engine::quantity::{clock, estimate};
use cellbench_engine::{LineProblem, Plan, Problem, Profile, Slot, Test};
use eframe::egui;
use eframe::egui::text::{LayoutJob, TextFormat};
use eframe::egui::{Context, FontId, RichText, ScrollArea, TextEdit, Ui};

use crate::plot::{self, Plots};
use crate::state::settings::{Degrees, Settings, typed_path};
use crate::ui::background::BackgroundTask;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// What the plan is checked against.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) profile: &'a Profile,
    pub(crate) slot: Option<&'a Slot>,
    pub(crate) soc: f64,
}

/// A run on a simulator of its own, at full speed. Its log goes with it.
struct Preview {
    bench: Bench,
    plots: Plots,
    /// The text that it ran.
    text: String,
    _folder: tempfile::TempDir,
}

#[derive(Default)]
pub(crate) struct PlanEditor {
    preview: Option<Preview>,
    browsing: Option<BackgroundTask<Option<PathBuf>>>,
    /// How the last opening or saving went.
    status: Option<Result<String, Problem>>,
    /// The file that the text came from or went to, which saving may replace without asking.
    own_file: Option<PathBuf>,
}

impl PlanEditor {
    /// False once it is closed.
    pub(crate) fn show(
        &mut self,
        ctx: &Context,
        settings: &mut Settings,
        subject: Subject<'_>,
    ) -> bool {
        let problems = Plan::new(&settings.plan).problems(subject.profile, subject.slot);
        // The top bar stays in sight.
        let size =
            (ctx.content_rect().size() - theme::dialog::SURROUND).min(theme::dialog::LARGEST);
        let answer = widgets::dialog(ctx, "Test plan", size.x, |ui| {
            self.file_row(ui, settings);
            let (area, _) = ui.allocate_exact_size(size, egui::Sense::hover());
            ui.new_child(egui::UiBuilder::new().max_rect(area)).columns_const(|[left, right]| {
                text_and_problems(left, &mut settings.plan, &problems);
                self.preview(right, &settings.plan, subject, settings.degrees);
            });
            self.button_row(ui, &settings.plan, problems.is_empty(), subject)
        });
        !(answer.inner || answer.should_close())
    }

    fn file_row(&mut self, ui: &mut Ui, settings: &mut Settings) {
        let mut open = false;
        if let Some(chosen) = self.browsing.as_ref().and_then(BackgroundTask::finished) {
            self.browsing = None;
            match chosen {
                Some(path) => (settings.plan_file, open) = (path.display().to_string(), true),
                None => {
                    self.status = Some(Ok("Nothing was chosen. A path can be typed too.".into()))
                }
            }
        }
        ui.horizontal(|ui| {
            ui.menu_button("Examples", |ui| {
                for (title, text) in Plan::EXAMPLES {
                    if ui.button(*title).clicked() {
                        settings.plan = (*text).to_owned();
                        self.own_file = None;
                    }
                }
            });
            let label = ui.label("File");
            ui.add(
                TextEdit::singleline(&mut settings.plan_file)
                    .hint_text("my-plan.txt")
                    .desired_width(theme::field::PATH)
                    .margin(theme::FIELD_MARGIN),
            )
            .labelled_by(label.id);
            let path = typed_path(&settings.plan_file);
            let named = !settings.plan_file.trim().is_empty();
            if ui.add_enabled(self.browsing.is_none(), egui::Button::new("Browse…")).clicked() {
                let dialog = rfd::AsyncFileDialog::new().set_title("Open a plan").pick_file();
                self.browsing = Some(BackgroundTask::spawn(ui.ctx(), move || {
                    pollster::block_on(dialog).map(|file| file.path().to_owned())
                }));
            }
            if ui.add_enabled(named, egui::Button::new("Open")).clicked() || open {
                self.status = Some(load_plan(&path).map(|plan| {
                    settings.plan = plan.text;
                    self.own_file = Some(path.clone());
                    "Opened.".into()
                }));
            }
            if ui.add_enabled(named, egui::Button::new("Save")).clicked() {
                let known = self.own_file.replace(path.clone()).as_ref() == Some(&path);
                self.status = Some(if path.exists() && !known {
                    Err(Problem::new("That file exists.", "Press Save again to replace it."))
                } else {
                    cellbench_record::save_text(&path, &settings.plan).map(|()| "Saved.".into())
                });
            }
            match &self.status {
                Some(Ok(text)) => drop(widgets::hint(ui, text)),
                Some(Err(problem)) => widgets::problem(ui, problem),
                None => {}
            }
        });
    }

    /// True for Done.
    fn button_row(&mut self, ui: &mut Ui, text: &str, sound: bool, subject: Subject<'_>) -> bool {
        let test = Test::Plan(Plan::new(text));
        let verdict = |ui: &mut Ui| match test.check(subject.profile, subject.slot, subject.soc) {
            Ok(seconds) => ui.colored_label(
                palette(ui).good,
                format!(
                    "Suits \"{}\"{}. Takes about {}.",
                    subject.profile.name,
                    if subject.slot.is_some() { " and this board" } else { "" },
                    estimate(seconds)
                ),
            ),
            Err(_) => ui.colored_label(
                palette(ui).danger,
                "It cannot run until the marked lines are mended.",
            ),
        };
        let buttons = |ui: &mut Ui| {
            let done = ui
                .add_sized(
                    [theme::SHORT_BUTTON, theme::BUTTON],
                    widgets::filled("Done", palette(ui).accent),
                )
                .clicked();
            (
                done,
                ui.add_enabled(
                    sound,
                    egui::Button::new("Preview on the simulator")
                        .min_size(egui::vec2(0.0, theme::BUTTON)),
                )
                .clicked(),
            )
        };
        let (done, preview) = egui::Sides::new().height(theme::BUTTON).show(ui, verdict, buttons).1;
        if preview {
            self.preview = Preview::start(ui.ctx(), text, subject)
                .map_err(|problem| self.status = Some(Err(problem)))
                .ok();
        }
        done
    }

    fn preview(&mut self, ui: &mut Ui, text: &str, subject: Subject<'_>, degrees: Degrees) {
        let Some(preview) = &mut self.preview else {
            widgets::section(ui, "What a line can say");
            ui.label(RichText::new(include_str!("plan_help.txt")).monospace().weak());
            return;
        };
        let view = preview.bench.view();
        let state = match (&view.connection, &view.last, view.progress) {
            (Connection::Failed(problem), ..) => problem.to_string(),
            (_, Some(last), _) => format!(
                "After {}: {}",
                clock(last.events.last().map_or(0.0, |event| event.time_s)),
                last.ending.cause
            ),
            (_, _, progress) => format!(
                "Simulating… {}",
                clock(progress.map_or(0.0, |progress| progress.elapsed_s))
            ),
        };
        let stale = if preview.text == text { "" } else { " The plan has changed since." };
        widgets::hint(
            ui,
            degrees.rewrite(&format!(
                "A typical cell, from {:.0} % charge. {state}{stale}",
                subject.soc * 100.0
            )),
        );
        plot::live::show(ui, &mut preview.plots, &preview.bench, &view, degrees);
    }
}

impl Preview {
    fn start(ctx: &Context, text: &str, subject: Subject<'_>) -> Result<Self, Problem> {
        let folder = tempfile::tempdir().map_err(|error| {
            Problem::new(format!("Cannot make a temporary folder: {error}."), "Free some space.")
        })?;
        let mut options = Options::default();
        let mut request = RunRequest::new(Test::Plan(Plan::new(text)), subject.profile.clone());
        let ctx = ctx.clone();
        options.speed = Some(Speed::Max);
        options.soc = Some(subject.soc);
        request.out = folder.path().to_owned();
        let bench = Bench::once("sim:single", &options, request, move || ctx.request_repaint());
        let mut plots = Plots::default();
        plots.suit_run(true);
        Ok(Self { bench, plots, text: text.to_owned(), _folder: folder })
    }
}

fn text_and_problems(ui: &mut Ui, text: &mut String, problems: &[LineProblem]) {
    let palette = palette(ui);
    let font = FontId::monospace(theme::text::NOTE);
    let is_wrong = |line: usize| problems.iter().any(|wrong| wrong.line == line);
    let mut layouter = |ui: &Ui, text: &dyn egui::TextBuffer, _wrap: f32| {
        let mut job = LayoutJob::default();
        for (line, number) in text.as_str().split_inclusive('\n').zip(1..) {
            let (step, comment) = line.split_at(line.find('#').unwrap_or(line.len()));
            let mut format = TextFormat::simple(
                font.clone(),
                if is_wrong(number) { palette.danger } else { palette.text },
            );
            if is_wrong(number) {
                format.underline = egui::Stroke::new(theme::HAIRLINE, palette.danger);
            }
            job.append(step, 0.0, format);
            job.append(comment, 0.0, TextFormat::simple(font.clone(), palette.faint));
        }
        ui.fonts_mut(|fonts| fonts.layout_job(job))
    };
    let height = ui.available_height()
        - if problems.is_empty() { theme::SMALL_GAP } else { theme::SHORT_LIST + theme::GAP };
    theme::card(ui).inner_margin(theme::SMALL_GAP).show(ui, |ui| {
        ScrollArea::both()
            .id_salt("plan")
            .auto_shrink(false)
            .max_height(height - theme::MARGIN)
            .show(ui, |ui| {
                let edit = TextEdit::multiline(text)
                    .font(font.clone())
                    .layouter(&mut layouter)
                    .hint_text("Discharge at C/2 until 3.0 V");
                let frame = egui::Frame::NONE.inner_margin(egui::Margin {
                    left: theme::LINE_NUMBERS as i8,
                    ..egui::Margin::same(2)
                });
                let shown = edit
                    .frame(frame)
                    .desired_width(f32::INFINITY)
                    .desired_rows((height / theme::text::LARGE) as usize - 1)
                    .show(ui);
                for (row, number) in shown.galley.rows.iter().zip(1..) {
                    let (mark, colour) =
                        if is_wrong(number) { ("!", palette.danger) } else { ("", palette.faint) };
                    let at = shown.galley_pos + egui::vec2(-theme::GAP, row.pos.y);
                    ui.painter().text(
                        at,
                        egui::Align2::RIGHT_TOP,
                        format!("{mark}{number}"),
                        font.clone(),
                        colour,
                    );
                }
            });
    });
    ScrollArea::vertical().id_salt("problems").max_height(theme::SHORT_LIST).show(ui, |ui| {
        for wrong in problems.iter().take(50) {
            widgets::problem(
                ui,
                &wrong.problem.clone().within(format_args!("Line {}", wrong.line)),
            );
        }
    });
}
