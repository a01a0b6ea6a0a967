//! The small pieces that every panel is made of.

use cellbench_engine::Problem;
use eframe::egui;
use eframe::egui::{Align, Button, Color32, Layout, Response, RichText, TextEdit, Ui, vec2};

use super::theme;
use super::theme::palette;

pub(crate) fn section(ui: &mut Ui, title: &str) -> Response {
    ui.label(
        RichText::new(title.to_uppercase())
            .small()
            .extra_letter_spacing(theme::text::TRACKING)
            .color(palette(ui).faint),
    )
}

pub(crate) fn hint(ui: &mut Ui, text: impl Into<String>) -> Response {
    ui.add(
        egui::Label::new(RichText::new(text).size(theme::text::NOTE).color(palette(ui).faint))
            .wrap(),
    )
}

pub(crate) fn problem(ui: &mut Ui, problem: &Problem) {
    ui.add(
        egui::Label::new(
            RichText::new(problem.to_string()).size(theme::text::NOTE).color(palette(ui).danger),
        )
        .wrap(),
    );
}

/// The reasons to doubt a result, each in a box of its own.
pub(crate) fn warnings(ui: &mut Ui, warnings: impl IntoIterator<Item = String>) {
    let frame = theme::caution(ui);
    for warning in warnings {
        frame.show(ui, |ui| {
            ui.set_width(ui.available_width());
            ui.add(
                egui::Label::new(
                    RichText::new(format!("Warning: {warning}")).color(palette(ui).text),
                )
                .wrap(),
            );
        });
    }
}

pub(crate) fn badge(ui: &mut Ui, text: &str, colour: Color32) -> Response {
    ui.add_space(theme::SMALL_GAP);
    let label = ui.label(RichText::new(text).small().color(colour));
    ui.painter().rect_stroke(
        label.rect.expand2(vec2(theme::PADDING, theme::TIGHT)),
        theme::RADIUS,
        (theme::HAIRLINE, colour),
        egui::StrokeKind::Inside,
    );
    ui.add_space(theme::SMALL_GAP);
    label
}

pub(crate) fn filled(text: &str, fill: Color32) -> Button<'static> {
    Button::new(RichText::new(text).size(theme::text::LARGE).color(theme::ON_FILL))
        .fill(fill)
        .stroke(egui::Stroke::NONE)
}

/// The panel's one main button, across its width.
pub(crate) fn primary(ui: &mut Ui, text: &str, enabled: bool) -> Response {
    let size = vec2(ui.available_width(), theme::BIG_BUTTON);
    ui.add_enabled_ui(enabled, |ui| ui.add_sized(size, filled(text, palette(ui).accent))).inner
}

/// A plain button across the panel.
pub(crate) fn wide(ui: &mut Ui, text: &str, enabled: bool) -> Response {
    let size = vec2(ui.available_width(), theme::BUTTON);
    ui.add_enabled_ui(enabled, |ui| ui.add_sized(size, Button::new(text))).inner
}

/// A thin bar that is filled to `share`.
pub(crate) fn progress(ui: &mut Ui, name: &str, share: f64) {
    let bar = egui::ProgressBar::new(share as f32).desired_height(theme::PROGRESS_BAR);
    let response = ui.scope(|ui| {
        ui.visuals_mut().extreme_bg_color = palette(ui).line;
        ui.add(bar.fill(palette(ui).accent))
    });
    let label = || format!("{name}: {:.0} %", share * 100.0);
    response
        .inner
        .widget_info(|| egui::WidgetInfo::labeled(egui::Role::ProgressIndicator, true, label()));
}

/// Words that need a look, but are no error.
pub(crate) fn caution(ui: &mut Ui, text: &str) {
    let text = RichText::new(text).size(theme::text::NOTE).color(palette(ui).warning);
    ui.add(egui::Label::new(text).wrap());
}

/// A label with a short text field at the right, and what `parse` makes of the text.
pub(crate) fn field<T>(
    ui: &mut Ui,
    label: &str,
    text: &mut String,
    placeholder: &str,
    parse: impl Fn(&str) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let colour = if parse(text).is_ok() { palette(ui).text } else { palette(ui).danger };
    ui.horizontal(|ui| {
        let name = ui.label(label);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.add(
                TextEdit::singleline(text)
                    .hint_text(placeholder)
                    .desired_width(theme::field::NUMBER)
                    .text_color(colour)
                    .margin(theme::FIELD_MARGIN),
            )
            .labelled_by(name.id);
        });
    });
    parse(text).map_err(|problem| problem.within(label))
}

/// A text field across the panel, for a path.
pub(crate) fn path_field(
    ui: &mut Ui,
    label: &str,
    text: &mut String,
    placeholder: &str,
) -> Response {
    let name = ui.label(label);
    ui.add(
        TextEdit::singleline(text)
            .hint_text(placeholder)
            .desired_width(f32::INFINITY)
            .margin(theme::FIELD_MARGIN),
    )
    .labelled_by(name.id)
}

/// The field of a dialog that asks for a file. It has the keyboard unless something else has.
pub(crate) fn file_field(ui: &mut Ui, path: &mut String, placeholder: &str) -> Response {
    let field = path_field(ui, "File", path, placeholder);
    if ui.memory(|memory| memory.focused().is_none()) && !field.lost_focus() {
        field.request_focus();
    }
    field
}

/// A result's one figure, with a remark beside it.
pub(crate) fn headline(ui: &mut Ui, figure: &str, beside: &str) -> Response {
    ui.horizontal_wrapped(|ui| {
        ui.label(RichText::new(figure).monospace().size(theme::text::FIGURE));
        ui.label(RichText::new(beside).weak())
    })
    .inner
}

/// A label and a value at the two ends of a line.
pub(crate) fn fact(ui: &mut Ui, label: &str, value: &str) {
    egui::Sides::new().height(theme::TEXT_LINE).show(
        ui,
        |ui| ui.label(RichText::new(label).color(palette(ui).faint)),
        |ui| ui.label(value),
    );
}

/// Whether Enter was pressed in this text field.
pub(crate) fn submitted(field: &Response) -> bool {
    field.lost_focus() && field.ctx.input(|input| input.key_pressed(egui::Key::Enter))
}

/// A question in a box over the window.
pub(crate) fn dialog<T>(
    ctx: &egui::Context,
    title: &str,
    width: f32,
    contents: impl FnOnce(&mut Ui) -> T,
) -> egui::ModalResponse<T> {
    let frame = egui::Frame::popup(&ctx.global_style()).inner_margin(2.0 * theme::GAP);
    egui::Modal::new(egui::Id::unique(title)).frame(frame).show(ctx, |ui| {
        ui.set_width(width);
        ui.heading(title);
        ui.add_space(theme::GAP);
        contents(ui)
    })
}

/// The same words with a capital first letter.
pub(crate) fn capitalised(words: &str) -> String {
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Rings whatever has the keyboard, since some controls look no different when they do.
pub(crate) fn ring_focus(ui: &Ui) {
    let ctx = ui.ctx();
    if let Some(focused) =
        ctx.memory(|memory| memory.focused()).and_then(|id| ctx.read_response(id))
    {
        let edge = (theme::HAIRLINE, palette(ui).text);
        let ring = focused.interact_rect.expand(theme::HAIRLINE);
        ctx.layer_painter(focused.layer_id).rect_stroke(
            ring,
            theme::RADIUS,
            edge,
            egui::StrokeKind::Outside,
        );
    }
}
