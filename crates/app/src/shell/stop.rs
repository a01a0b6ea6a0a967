//! STOP, which acts on the first press whatever else is open.

use eframe::egui;
use eframe::egui::{Area, Context, Id, Key, Order, Rect, Sense, Ui, Vec2};

use crate::ui::{theme, widgets};

/// No habit presses this key, and no menu or dialog has a use for it.
const KEY: Key = Key::F9;
pub(crate) const LABEL: &str = "STOP  (F9)";
const SIZE: Vec2 = Vec2::new(theme::LONG_BUTTON, theme::BIG_BUTTON);

fn id() -> Id {
    Id::unique("stop")
}

/// Keeps the button's place in the top bar.
pub(crate) fn reserve(ui: &mut Ui) {
    let (rect, _) = ui.allocate_exact_size(SIZE, Sense::hover());
    ui.data_mut(|data| data.insert_temp(id(), rect));
}

fn place(ctx: &Context) -> Option<Rect> {
    ctx.data(|data| data.get_temp(id()))
}

/// Whether the key or the pointer went down on it. This reads the raw events, before any widget
/// can take them, and does not wait for the release.
pub(crate) fn is_pressed(ctx: &Context) -> bool {
    let rect = place(ctx).unwrap_or(Rect::NOTHING);
    ctx.input(|input| {
        input.raw.events.iter().any(|event| match event {
            egui::Event::Key { key, pressed: true, .. } => *key == KEY,
            egui::Event::PointerButton { pos, pressed: true, .. } => rect.contains(*pos),
            _ => false,
        })
    })
}

/// Draws it above every dialog. True if it was worked by the keyboard or a screen reader.
pub(crate) fn show(ctx: &Context) -> bool {
    let Some(rect) = place(ctx) else { return false };
    let area = Area::new(id()).order(Order::Tooltip).fixed_pos(rect.min).default_size(SIZE);
    let button = area.fade_in(false).show(ctx, |ui| {
        ui.add_sized(SIZE, widgets::filled(LABEL, theme::ALARM))
            .on_hover_text("Turns off every output of every board. The runs can be resumed.")
    });
    button.inner.clicked()
}
