//! Every colour, size and spacing of the window.

use eframe::egui;
use eframe::egui::{
    Color32, Context, CornerRadius, FontId, Stroke, TextStyle, Theme, Ui, Visuals, vec2,
};

pub(crate) const GAP: f32 = 8.0;
pub(crate) const MARGIN: i8 = 12;
pub(crate) const RADIUS: CornerRadius = CornerRadius::same(5);
pub(crate) const BIG_BUTTON: f32 = 38.0;

pub(crate) struct Palette {
    pub(crate) page: Color32,
    pub(crate) panel: Color32,
    pub(crate) card: Color32,
    pub(crate) control: Color32,
    pub(crate) line: Color32,
    pub(crate) text: Color32,
    pub(crate) faint: Color32,
    pub(crate) accent: Color32,
    pub(crate) voltage: Color32,
    pub(crate) current: Color32,
    pub(crate) temperature: Color32,
    pub(crate) good: Color32,
    pub(crate) warning: Color32,
    pub(crate) danger: Color32,
}

/// Behind white text, in both themes.
pub(crate) const ALARM: Color32 = rgb(0xC62828);

const fn rgb(hex: u32) -> Color32 {
    Color32::from_rgb((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

const DARK: Palette = Palette {
    page: rgb(0x111418),
    panel: rgb(0x1A1E24),
    card: rgb(0x15191E),
    control: rgb(0x2B313A),
    line: rgb(0x343B45),
    text: rgb(0xE8EBEF),
    faint: rgb(0xA0A9B5),
    accent: rgb(0x2269D3),
    voltage: rgb(0x62B0FF),
    current: rgb(0xFFB547),
    temperature: rgb(0xF080C0),
    good: rgb(0x55CB85),
    warning: rgb(0xF2C14E),
    danger: rgb(0xFF7B72),
};

const LIGHT: Palette = Palette {
    page: rgb(0xEBEEF2),
    panel: rgb(0xF8F9FB),
    card: rgb(0xFFFFFF),
    control: rgb(0xE2E6EC),
    line: rgb(0xC9CFD8),
    text: rgb(0x0E1217),
    faint: rgb(0x4A5360),
    accent: rgb(0x1B5FC4),
    voltage: rgb(0x0B5CC0),
    current: rgb(0xA85A00),
    temperature: rgb(0xA82578),
    good: rgb(0x14753A),
    warning: rgb(0x8A6100),
    danger: rgb(0xB71C1C),
};

pub(crate) fn palette(ui: &Ui) -> &'static Palette {
    if ui.visuals().dark_mode { &DARK } else { &LIGHT }
}

pub(crate) fn install(ctx: &Context) {
    for (theme, palette) in [(Theme::Dark, &DARK), (Theme::Light, &LIGHT)] {
        ctx.set_visuals_of(theme, visuals(theme, palette));
    }
    ctx.all_styles_mut(|style| {
        style.spacing.item_spacing = vec2(GAP, 6.0);
        style.spacing.button_padding = vec2(GAP, 4.0);
        style.spacing.interact_size.y = 24.0;
        style.interaction.selectable_labels = false;
        style.text_styles.extend([
            (TextStyle::Body, FontId::proportional(14.0)),
            (TextStyle::Button, FontId::proportional(14.0)),
            (TextStyle::Small, FontId::proportional(12.0)),
            (TextStyle::Heading, FontId::proportional(20.0)),
            (TextStyle::Monospace, FontId::monospace(12.0)),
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
    visuals.selection.stroke = Stroke::new(1.0, palette.text);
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
    widgets.inactive.bg_stroke = Stroke::new(1.0, palette.line);
    widgets.noninteractive.bg_stroke = Stroke::new(1.0, palette.line);
    visuals
}

pub(crate) fn panel(fill: Color32) -> egui::Frame {
    egui::Frame::new().fill(fill).inner_margin(MARGIN)
}

pub(crate) fn card(ui: &Ui) -> egui::Frame {
    let palette = palette(ui);
    egui::Frame::new()
        .fill(palette.card)
        .stroke(Stroke::new(1.0, palette.line))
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

/// The panels at the left and the right of a `view`.
pub(crate) fn side_panels(ui: &Ui, view: &str) -> [egui::Panel; 2] {
    let widths = if ui.available_width() > 1200.0 { [280.0, 330.0] } else { [250.0, 280.0] };
    let sized = |side: egui::Panel, width: f32| {
        side.frame(panel(palette(ui).panel)).resizable(false).exact_size(width)
    };
    let id = |side: &str| egui::Id::unique((view, side));
    [
        sized(egui::Panel::left(id("left")), widths[0]),
        sized(egui::Panel::right(id("right")), widths[1]),
    ]
}

/// The buttons at the bottom of a side panel.
pub(crate) fn foot(name: &'static str) -> egui::Panel {
    egui::Panel::bottom(name).frame(egui::Frame::NONE).show_separator_line(false)
}
