//! The rows of the table of cells. Only those in sight are drawn.

use cellbench_engine::quantity::fixed;
use cellbench_record::{CellColumn, CellRow};
use eframe::egui::text::{LayoutJob, TextWrapping};
use eframe::egui::{
    Align2, Color32, FontId, Rect, Role, ScrollArea, Sense, Shape, Stroke, Ui, WidgetInfo, pos2,
    vec2,
};

use super::charts::colour;
use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::palette;

/// What the rows are in the order of.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Order {
    pub(super) column: CellColumn,
    pub(super) is_reversed: bool,
}

/// Each column and its part of a row.
fn places(row: Rect) -> impl Iterator<Item = (CellColumn, Rect)> {
    let mut rest = row;
    CellColumn::ALL.into_iter().enumerate().map(move |(index, column)| {
        let width = theme::cells::COLUMNS.get(index).copied().unwrap_or(rest.width().max(0.0));
        let (own, right) = rest.split_left_right_at_x(rest.left() + width);
        rest = right;
        (column, own)
    })
}

/// Returns where the text has come to lie.
fn write(ui: &Ui, (column, place): (CellColumn, Rect), text: String, colour: Color32) -> Rect {
    use CellColumn::{Capacity, Resistance, SelfDischarge, Temperature};
    let is_figure = matches!(column, Capacity | Resistance | SelfDischarge | Temperature);
    let anchor = if is_figure { Align2::RIGHT_CENTER } else { Align2::LEFT_CENTER };
    let inside = place.shrink2(vec2(theme::SMALL_GAP, 0.0));
    let mut layout = LayoutJob::simple_singleline(
        text.replace(char::is_control, " "),
        FontId::proportional(theme::text::NOTE),
        colour,
    );
    layout.wrap = TextWrapping::truncate_at_width(inside.width().max(0.0));
    let galley = ui.painter().layout_job(layout);
    let words = anchor.anchor_size(anchor.pos_in_rect(&inside), galley.size());
    ui.painter().galley(words.min, galley, colour);
    words
}

/// A click on a heading sorts by it, and another turns the order round.
pub(super) fn headings(ui: &mut Ui, order: &mut Order, degrees: Degrees) {
    let (row, _) =
        ui.allocate_exact_size(vec2(ui.available_width(), theme::TABLE_ROW), Sense::hover());
    for (column, place) in places(row) {
        let heading = column.heading().replace("°C", degrees.unit());
        let response = ui.interact(place, ui.scope_id().with(&heading), Sense::click());
        response
            .widget_info(|| WidgetInfo::labeled(Role::Button, true, format!("Sort by {heading}")));
        if response.clicked() {
            *order = Order { column, is_reversed: order.column == column && !order.is_reversed };
        }
        let is_sorted = order.column == column;
        let colour =
            if is_sorted || response.hovered() { palette(ui).text } else { palette(ui).faint };
        let words = write(ui, (column, place), heading, colour);
        if is_sorted {
            // It points up for the least first, and lies on the side where there is room.
            let x = if words.left() > place.left() + theme::GAP {
                words.left() - theme::PADDING
            } else {
                words.right() + theme::PADDING
            };
            let tip = if order.is_reversed { theme::TIGHT } else { -theme::TIGHT };
            let corner = |across: f32, down: f32| pos2(x + across, words.center().y + down);
            let corners = vec![
                corner(-theme::SMALL_GAP, -tip),
                corner(theme::SMALL_GAP, -tip),
                corner(0.0, tip),
            ];
            ui.painter().add(Shape::convex_polygon(corners, colour, Stroke::NONE));
        }
    }
    ui.painter().hline(row.x_range(), row.bottom(), (theme::HAIRLINE, palette(ui).line));
}

/// Returns the row that is clicked, and whether twice.
pub(super) fn rows<'a>(
    ui: &mut Ui,
    rows: &'a [CellRow],
    chosen: Option<&CellRow>,
    degrees: Degrees,
) -> Option<(&'a CellRow, bool)> {
    ui.spacing_mut().item_spacing.y = 0.0;
    let draw = |ui: &mut Ui, row: &'a CellRow| {
        let (rect, response) =
            ui.allocate_exact_size(vec2(ui.available_width(), theme::TABLE_ROW), Sense::click());
        let is_chosen = chosen.is_some_and(|chosen| chosen == row);
        if is_chosen || response.hovered() {
            ui.painter().rect_filled(rect, theme::RADIUS, palette(ui).control);
        }
        let text = |column: CellColumn| match (column, row.highest_c) {
            (CellColumn::Temperature, Some(celsius)) => fixed(degrees.of(celsius), 1),
            _ => row.text(column),
        };
        for (column, place) in places(rect) {
            let ink = match column {
                CellColumn::Grade => colour(ui, row.grade),
                CellColumn::Status if row.due => palette(ui).warning,
                CellColumn::Date | CellColumn::Status | CellColumn::Notes => palette(ui).faint,
                _ => palette(ui).text,
            };
            write(ui, (column, place), text(column), ink);
        }
        response.widget_info(|| {
            WidgetInfo::selected(Role::Row, true, is_chosen, CellColumn::ALL.map(text).join(" "))
        });
        response.clicked().then_some((row, response.double_clicked()))
    };
    let list = ScrollArea::vertical().id_salt("cells").auto_shrink(false);
    let shown = list.show_rows(ui, theme::TABLE_ROW, rows.len(), |ui, range| {
        rows[range].iter().fold(None, |clicked, row| draw(ui, row).or(clicked))
    });
    shown.inner
}
