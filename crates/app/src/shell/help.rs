//! The version, the shortcuts and the gestures.

use eframe::egui::{Context, Grid, RichText, ScrollArea, Ui};

use super::keys;
use crate::ui::{theme, widgets};

const ANYWHERE: [(&str, &str); 3] = [
    ("F9", "STOP: turn off every output of every board"),
    ("Tab, Space", "Go to the next control, and work it"),
    ("Esc", "Close a dialog or a menu"),
];
const PLOTS: [(&str, &str); 7] = [
    ("Point", "Read the nearest sample"),
    ("Click twice, apart", "Put two cursors, which can then be dragged"),
    ("Shift and drag", "Select a stretch of time"),
    ("Scroll, drag", "Zoom, and move in time"),
    ("Double-click, Home", "Clear the cursors, and go back to the usual view"),
    ("Left, Right", "Move the crosshair, and with Shift further"),
    ("Enter, + and −", "Put a cursor at the crosshair, and zoom there"),
];

/// False once it is closed.
pub(super) fn show(ctx: &Context) -> bool {
    let title = format!("Cellbench {}", env!("CARGO_PKG_VERSION"));
    let dialog = widgets::dialog(ctx, &title, theme::dialog::MEDIUM, |ui| {
        let own = keys::ALL.map(|(_, keys, meaning)| (ctx.format_shortcut(&keys), meaning));
        let own = own.iter().map(|(keys, meaning)| (keys.as_str(), *meaning));
        let room = ctx.content_rect().height() - theme::INNER_LIST;
        ScrollArea::vertical().max_height(room).min_scrolled_height(room).show(ui, |ui| {
            table(ui, "Keys", ANYWHERE.into_iter().chain(own));
            table(ui, "On the plots, which Tab reaches too", PLOTS.into_iter());
        });
        widgets::hint(
            ui,
            "The manual is in the docs folder, and the program has a command line too.",
        );
        ui.button("Close").clicked()
    });
    !(dialog.inner || dialog.should_close())
}

fn table<'a>(ui: &mut Ui, title: &str, rows: impl Iterator<Item = (&'a str, &'a str)>) {
    widgets::section(ui, title);
    let grid = Grid::new(title).min_col_width(theme::field::NAME).min_row_height(theme::TEXT_LINE);
    grid.spacing([theme::GAP, theme::TIGHT]).show(ui, |ui| {
        for (keys, meaning) in rows {
            ui.label(RichText::new(keys).monospace());
            ui.label(meaning);
            ui.end_row();
        }
    });
    ui.add_space(theme::GAP);
}
