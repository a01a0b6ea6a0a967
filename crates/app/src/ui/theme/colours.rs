//! Every colour of the window.

use eframe::egui::{Color32, Ui};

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
    pub(crate) power: Color32,
    pub(crate) temperature: Color32,
    /// The probe on the board's heatsink or resistor bank.
    pub(crate) board_probe: Color32,
    /// A plot's grid, and the shade behind every other step.
    pub(crate) grid: Color32,
    pub(crate) shade: Color32,
    series: [Color32; 6],
    pub(crate) good: Color32,
    pub(crate) warning: Color32,
    pub(crate) danger: Color32,
}

/// The fill of STOP and of the banner, in both themes.
pub(crate) const ALARM: Color32 = rgb(0xC62828);
/// Text on that or on the accent, and text on a button that is filled with this.
pub(crate) const ON_FILL: Color32 = Color32::WHITE;
pub(crate) const ON_WHITE: Color32 = Color32::BLACK;
pub(crate) const CLEAR: Color32 = Color32::TRANSPARENT;

const fn rgb(hex: u32) -> Color32 {
    Color32::from_rgb((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

pub(super) const DARK: Palette = Palette {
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
    power: rgb(0xB69CFF),
    temperature: rgb(0xF080C0),
    board_probe: rgb(0x4FC7C0),
    grid: rgb(0x282E37),
    shade: rgb(0x1C2128),
    series: [
        rgb(0x62B0FF),
        rgb(0xFF9A5C),
        rgb(0x55CB85),
        rgb(0xF080C0),
        rgb(0xB69CFF),
        rgb(0xD6CB55),
    ],
    good: rgb(0x55CB85),
    warning: rgb(0xF2C14E),
    danger: rgb(0xFF7B72),
};

pub(super) const LIGHT: Palette = Palette {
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
    power: rgb(0x6841C6),
    temperature: rgb(0xA82578),
    board_probe: rgb(0x0A7570),
    grid: rgb(0xE0E4EA),
    shade: rgb(0xF3F5F8),
    series: [
        rgb(0x0B5CC0),
        rgb(0xC2500A),
        rgb(0x14753A),
        rgb(0xA82578),
        rgb(0x6841C6),
        rgb(0x756A00),
    ],
    good: rgb(0x14753A),
    warning: rgb(0x8A6100),
    danger: rgb(0xB71C1C),
};

pub(crate) fn palette(ui: &Ui) -> &'static Palette {
    if ui.visuals().dark_mode { &DARK } else { &LIGHT }
}

impl Palette {
    /// One of many that must be told apart: a cell of a pack, or a log among others.
    pub(crate) fn series(&self, number: usize) -> Color32 {
        self.series[number % self.series.len()]
    }

    /// A faint wash of `colour`, behind text.
    pub(crate) fn tint(&self, colour: Color32) -> Color32 {
        self.panel.blend(colour.gamma_multiply(0.15))
    }

    /// `colour` as it is when something else has the attention.
    pub(crate) fn dimmed(&self, colour: Color32) -> Color32 {
        self.card.blend(colour.gamma_multiply(0.55))
    }

    /// Over what is chosen in a plot.
    pub(crate) fn selection(&self) -> Color32 {
        self.accent.gamma_multiply(0.18)
    }
}
