//! The panels at the left and the right, which fold away to give the plots their room.

use eframe::egui;
use eframe::egui::{Id, Panel, Rect, Sense, Shape, Ui, Vec2, vec2};

use super::theme;
use super::theme::palette;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Left,
    Right,
}

/// Shows `contents` unless it is folded. `page` tells it from the same side's panel elsewhere.
pub(crate) fn show<T>(
    ui: &mut Ui,
    (page, side): (&str, Side),
    is_folded: &mut bool,
    contents: impl FnOnce(&mut Ui) -> T,
) -> Option<T> {
    let [left_width, right_width] = theme::side_widths(ui.ctx());
    let id = Id::unique((page, side == Side::Left));
    let (panel, width) = match side {
        Side::Left => (Panel::left(id), left_width),
        Side::Right => (Panel::right(id), right_width),
    };
    let frame = theme::panel(palette(ui).panel);
    let panel = match *is_folded {
        true => panel.frame(frame.inner_margin(0.0)).exact_size(theme::FOLDED_PANEL),
        false => panel.frame(frame).exact_size(width),
    };
    let shown = panel.resizable(false).show(ui, |ui| {
        let corner = match *is_folded {
            true => ui.max_rect().center_top() + vec2(0.0, theme::TEXT_LINE),
            false => ui.max_rect().right_top() + vec2(-theme::SMALL_GAP, theme::SMALL_GAP),
        };
        let shown = (!*is_folded).then(|| contents(ui));
        *is_folded ^= fold_button(ui, corner, side, *is_folded);
        shown
    });
    shown.inner
}

/// A chevron that points the way the panel will go. True if it is clicked.
fn fold_button(ui: &Ui, centre: egui::Pos2, side: Side, is_folded: bool) -> bool {
    let rect = Rect::from_center_size(centre, Vec2::splat(theme::TABLE_ROW));
    let response = ui.interact(rect, ui.scope_id().with("fold"), Sense::click());
    let palette = palette(ui);
    if response.hovered() || response.has_focus() {
        ui.painter().rect_filled(rect, theme::RADIUS, palette.line);
    }
    let reach = if is_folded == (side == Side::Left) { theme::TIGHT } else { -theme::TIGHT };
    let corners = [(-reach, -theme::DOT), (reach, 0.0), (-reach, theme::DOT)];
    let points = corners.map(|(across, down)| centre + vec2(across, down));
    ui.painter().add(Shape::line(points.into(), (theme::plot::TRACE, palette.faint)));
    let label = format!(
        "{} the {} panel",
        if is_folded { "Unfold" } else { "Fold" },
        if side == Side::Left { "left" } else { "right" }
    );
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Button, true, &label));
    response.on_hover_text(label).clicked()
}
