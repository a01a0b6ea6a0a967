//! Every colour, size and spacing of the window. No other file has one of its own.

mod colours;
mod sizes;

pub(crate) use colours::*;
use eframe::egui;
use eframe::egui::{Color32, Context, FontId, Stroke, TextStyle, Theme, Ui, Visuals, vec2};
pub(crate) use sizes::*;

pub(crate) fn install(ctx: &Context) {
    for (theme, palette) in [(Theme::Dark, &DARK), (Theme::Light, &LIGHT)] {
        ctx.set_visuals_of(theme, visuals(theme, palette));
    }
    ctx.all_styles_mut(|style| {
        style.spacing.item_spacing = vec2(GAP, PADDING);
        style.spacing.button_padding = vec2(GAP, SMALL_GAP);
        style.spacing.interact_size.y = CONTROL;
        style.interaction.selectable_labels = false;
        style.text_styles.extend([
            (TextStyle::Body, FontId::proportional(text::BODY)),
            (TextStyle::Button, FontId::proportional(text::BODY)),
            (TextStyle::Small, FontId::proportional(text::SMALL)),
            (TextStyle::Heading, FontId::proportional(text::HEADING)),
            (TextStyle::Monospace, FontId::monospace(text::SMALL)),
        ]);
    });
}

fn visuals(theme: Theme, palette: &Palette) -> Visuals {
    let mut visuals = theme.default_visuals();
    visuals.panel_fill = palette.panel;
    visuals.window_fill = palette.panel;
    visuals.extreme_bg_color = palette.card;
    visuals.hyperlink_color = palette.voltage;
    visuals.weak_text_color = Some(palette.faint);
    visuals.selection.bg_fill = palette.accent.gamma_multiply(0.45);
    visuals.selection.stroke = Stroke::new(HAIRLINE, palette.text);
    visuals.slider_trailing_fill = true;
    let widgets = &mut visuals.widgets;
    for state in [
        &mut widgets.noninteractive,
        &mut widgets.inactive,
        &mut widgets.hovered,
        &mut widgets.active,
        &mut widgets.open,
    ] {
        state.corner_radius = RADIUS;
        state.fg_stroke.color = palette.text;
    }
    widgets.inactive.weak_bg_fill = palette.control;
    widgets.inactive.bg_fill = palette.control;
    widgets.open.weak_bg_fill = palette.line;
    widgets.hovered.weak_bg_fill = palette.line;
    widgets.hovered.bg_fill = palette.line;
    widgets.inactive.bg_stroke = Stroke::new(HAIRLINE, palette.line);
    widgets.noninteractive.bg_stroke = Stroke::new(HAIRLINE, palette.line);
    visuals
}

pub(crate) fn panel(fill: Color32) -> egui::Frame {
    egui::Frame::new().fill(fill).inner_margin(MARGIN)
}

pub(crate) fn card(ui: &Ui) -> egui::Frame {
    let palette = palette(ui);
    egui::Frame::new()
        .fill(palette.card)
        .stroke(Stroke::new(HAIRLINE, palette.line))
        .corner_radius(RADIUS)
        .inner_margin(GAP)
}

/// A cell with a pulse across it.
pub(crate) fn icon() -> egui::IconData {
    const SIZE: i32 = 64;
    let pixel = |x: i32, y: i32| {
        let inside =
            |left, top, right, bottom| (left..right).contains(&x) && (top..bottom).contains(&y);
        let pulse = inside(8, 22, 22, 26)
            || inside(18, 22, 22, 42)
            || inside(18, 38, 40, 42)
            || inside(36, 22, 40, 42)
            || inside(36, 22, 50, 26);
        match (pulse, inside(2, 14, 56, 50) || inside(56, 25, 62, 39)) {
            (true, _) => Color32::WHITE,
            (_, true) => DARK.accent,
            _ => Color32::TRANSPARENT,
        }
    };
    let rgba =
        (0..SIZE * SIZE).flat_map(|index| pixel(index % SIZE, index / SIZE).to_array()).collect();
    egui::IconData { rgba, width: SIZE as u32, height: SIZE as u32 }
}

/// The widths of the panels at the left and the right.
pub(crate) fn side_widths(ctx: &Context) -> [f32; 2] {
    if ctx.content_rect().width() > NARROW_WINDOW { WIDE_PANELS } else { NARROW_PANELS }
}

/// A box around words that must not be missed.
pub(crate) fn caution(ui: &Ui) -> egui::Frame {
    let palette = palette(ui);
    card(ui).fill(palette.tint(palette.warning)).stroke((HAIRLINE, palette.warning))
}

/// A card that is no taller than it must be.
pub(crate) fn tile(ui: &Ui) -> egui::Frame {
    card(ui).inner_margin(vec2(GAP, SMALL_GAP))
}

/// A bar across the window.
pub(crate) fn bar(fill: Color32) -> egui::Frame {
    panel(fill).inner_margin(vec2(MARGIN, PADDING))
}

/// The buttons at the bottom of a side panel.
pub(crate) fn foot(name: &'static str) -> egui::Panel {
    egui::Panel::bottom(name).frame(egui::Frame::NONE).show_separator_line(false)
}
