//! One slot at a glance.

use cellbench_bench::View;
use cellbench_engine::quantity::fixed;
use eframe::egui;
use eframe::egui::text::{LayoutJob, TextWrapping};
use eframe::egui::{Align2, Color32, FontId, Rect, Response, Ui, pos2, vec2};

use super::standing;
use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::{palette, text};

/// A card is this many digits wide.
const DIGITS: f32 = 11.0;
/// The width of a letter, as a share of its size.
const LETTER: f32 = 0.58;

/// How a card is drawn.
#[derive(Clone, Copy)]
pub(crate) struct Look {
    pub(crate) is_chosen: bool,
    pub(crate) width: f32,
    /// Whether it says in large type what to write on the cell, and which bin that goes to.
    pub(crate) is_large: bool,
}

/// `name` is for a screen reader, which needs the board as well as the slot's `number`.
pub(crate) fn show(
    ui: &mut Ui,
    (number, name): (u8, &str),
    view: &View,
    Look { is_chosen: chosen, width, is_large }: Look,
    degrees: Degrees,
) -> Response {
    let larger = if is_large { theme::LARGER_LINE } else { 0.0 };
    let size = vec2(width, theme::SLOT_CARD + 2.0 * larger);
    let (rect, response) = ui.allocate_exact_size(size, egui::Sense::click());
    let palette = palette(ui);
    let (state, tone) = standing::state(view);
    let figure = standing::last(view).and_then(standing::figure);
    let cell = standing::cell(view);
    let told = [Some(state.as_str()), figure.as_deref(), cell.filter(|_| is_large || !view.busy)];
    let told = told.into_iter().flatten().collect::<Vec<_>>().join(", ");
    response.widget_info(|| {
        egui::WidgetInfo::selected(egui::Role::Button, true, chosen, format!("{name}: {told}"))
    });
    if !ui.is_rect_visible(rect) {
        return response;
    }
    let edge = match (chosen, response.hovered() || response.has_focus()) {
        (true, _) => (theme::BOLD_LINE, palette.accent),
        (false, true) => (theme::HAIRLINE, palette.faint),
        (false, false) => (theme::HAIRLINE, palette.line),
    };
    ui.painter().rect(rect, theme::RADIUS, palette.card, edge, egui::StrokeKind::Inside);

    let inside = rect.shrink(theme::PADDING);
    let write = |row: f32, anchor: Align2, words: String, font: &FontId, colour: Color32| {
        let mut layout = LayoutJob::simple_singleline(words, font.clone(), colour);
        layout.wrap = TextWrapping::truncate_at_width(inside.width());
        let galley = ui.painter().layout_job(layout);
        let y = inside.top() + theme::TEXT_LINE * (row + 0.4) + larger * (row + 0.5).min(2.0);
        let at = pos2(anchor.pos_in_rect(&inside).x, y);
        ui.painter().galley(anchor.anchor_size(at, galley.size()).min, galley, colour);
    };
    let [left, right] = [Align2::LEFT_CENTER, Align2::RIGHT_CENTER];
    let digits = FontId::monospace((width / DIGITS).clamp(text::TINY, text::BODY));
    let words = FontId::proportional((width / DIGITS).clamp(text::NOTE, text::BODY));
    // As large as fits beside the slot's number.
    let large = |shown: &str| {
        let room = (inside.width() - theme::MARGIN) / (LETTER * shown.chars().count() as f32);
        FontId::proportional(room.clamp(words.size, text::BIN))
    };
    let name = view
        .facts
        .as_ref()
        .map(|facts| facts.name.as_str())
        .filter(|name| is_large && cell == Some(name));
    match name {
        Some(name) => {
            write(0.0, left, name.into(), &large(name), palette.text);
            write(0.0, right, number.to_string(), &words, palette.faint);
        }
        None => write(
            0.0,
            left,
            format!("{number}  {}", cell.unwrap_or_default()),
            &words,
            palette.text,
        ),
    }
    let has_bin =
        is_large && !view.busy && standing::last(view).is_some_and(|last| last.grade().is_some());
    write(
        1.0,
        left,
        state.clone(),
        &if has_bin { large(&state) } else { words.clone() },
        tone.colour(palette),
    );
    if let Some(now) = view.reading.filter(|_| !view.empty && view.reversal.is_none()) {
        write(2.0, left, format!("{} V", fixed(now.voltage_v, 3)), &digits, palette.voltage);
        write(2.0, right, format!("{} A", fixed(now.current_a, 2)), &digits, palette.current);
        let celsius = view.cell_c.map_or("–".to_owned(), |celsius| fixed(degrees.of(celsius), 0));
        write(3.0, left, format!("{celsius}{}", degrees.unit()), &digits, palette.temperature);
    }
    let Some(progress) = view.progress else {
        figure.into_iter().for_each(|figure| write(3.0, right, figure, &digits, palette.text));
        return response.on_hover_text(told);
    };
    let Some(left_words) = standing::time_left(&progress) else {
        return response.on_hover_text(state);
    };
    write(3.0, right, left_words.clone(), &digits, palette.text);
    let bar = |share: f64| {
        let size = vec2(inside.width() * share as f32, theme::TIGHT);
        Rect::from_min_size(inside.left_bottom() - vec2(0.0, theme::TIGHT), size)
    };
    ui.painter().rect_filled(bar(1.0), theme::HAIRLINE, palette.line);
    ui.painter().rect_filled(bar(progress.share()), theme::HAIRLINE, palette.accent);
    response.on_hover_text(format!("{state}, with about {left_words} left"))
}
