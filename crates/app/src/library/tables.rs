//! A listing of any length.

use cellbench_record::Listing;
use eframe::egui;
use eframe::egui::{Align2, FontId, ScrollArea, Sense, Ui, vec2};

use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Returns the span of a row that is clicked.
pub(super) fn show(ui: &mut Ui, listing: &Listing) -> Option<[f64; 2]> {
    if listing.rows.is_empty() {
        widgets::hint(ui, format!("There are no {}.", listing.title.to_lowercase()));
        return None;
    } else if !listing.spans.is_empty() {
        widgets::hint(ui, "Click a row to see it in the plot.");
    }
    let headings: Vec<String> = listing.headings.iter().map(ToString::to_string).collect();
    let judged = || listing.rows.iter().take(100).chain(listing.rows.last()).chain([&headings]);
    let letters: Vec<f32> = (0..headings.len())
        .map(|column| {
            judged().map(|row| row[column].chars().count().min(40) + 2).max().unwrap_or(0) as f32
        })
        .collect();
    let letter = ((ui.available_width() - theme::MARGIN) / letters.iter().sum::<f32>())
        .min(theme::text::TINY);
    let row = |ui: &mut Ui, texts: &[String], is_heading: bool| {
        let (rect, response) =
            ui.allocate_exact_size(vec2(ui.available_width(), theme::TABLE_ROW), Sense::click());
        let palette = palette(ui);
        let mut x = rect.left();
        if !is_heading && (response.hovered() || response.has_focus()) {
            ui.painter().rect_filled(rect, theme::RADIUS, palette.control);
        }
        for (text, letters) in texts.iter().zip(&letters) {
            let (align, at) = if listing.spans.is_empty() {
                (Align2::LEFT_CENTER, x)
            } else {
                (Align2::RIGHT_CENTER, x + letters * letter)
            };
            ui.painter().text(
                egui::pos2(at, rect.center().y),
                align,
                text,
                FontId::proportional((1.7 * letter).clamp(theme::text::TINY, theme::text::NOTE)),
                if is_heading { palette.faint } else { palette.text },
            );
            x += letters * letter;
        }
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Row, true, texts.join(" ")));
        response.on_hover_text(texts.join("   ")).clicked()
    };
    ui.spacing_mut().item_spacing.y = 0.0;
    row(ui, &headings, true);
    let rows = |ui: &mut Ui, rows: std::ops::Range<usize>| {
        rows.filter(|&index| row(ui, &listing.rows[index], false)).last()
    };
    let clicked = ScrollArea::vertical().id_salt(listing.title).auto_shrink(false).show_rows(
        ui,
        theme::TABLE_ROW,
        listing.rows.len(),
        rows,
    );
    listing.spans.get(clicked.inner?).copied()
}
