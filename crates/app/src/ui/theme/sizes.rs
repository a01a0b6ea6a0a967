//! Every size and spacing of the window, in points.

use eframe::egui::{CornerRadius, Vec2, vec2};

/// Sizes of text.
pub(crate) mod text {
    pub(crate) const TINY: f32 = 11.0;
    pub(crate) const SMALL: f32 = 12.0;
    pub(crate) const NOTE: f32 = 13.0;
    pub(crate) const BODY: f32 = 14.0;
    pub(crate) const LARGE: f32 = 16.0;
    pub(crate) const HEADING: f32 = 20.0;
    pub(crate) const ALARM: f32 = 22.0;
    pub(crate) const BIN: f32 = 26.0;
    pub(crate) const FIGURE: f32 = 30.0;
    /// The least and the most of the two rows of readouts, which grow with the window.
    pub(crate) const READOUT: [f32; 2] = [20.0, 40.0];
    pub(crate) const MINOR_READOUT: [f32; 2] = [11.5, 22.0];
    /// The space between the capitals of a section's title.
    pub(crate) const TRACKING: f32 = 0.8;
}

/// Widths of dialogs.
pub(crate) mod dialog {
    use eframe::egui::{Vec2, vec2};

    pub(crate) const NARROW: f32 = 460.0;
    pub(crate) const MEDIUM: f32 = 520.0;
    pub(crate) const WIDE: f32 = 640.0;
    /// The plan editor is at most this large, and leaves this much of the window around it.
    pub(crate) const LARGEST: Vec2 = vec2(1400.0, 800.0);
    pub(crate) const SURROUND: Vec2 = vec2(90.0, 250.0);
}

/// The table of cells.
pub(crate) mod cells {
    /// The widths of its columns but the last, which has what is left.
    pub(crate) const COLUMNS: [f32; 8] = [110.0, 58.0, 58.0, 70.0, 70.0, 66.0, 84.0, 140.0];
    /// The share of the page's height that its plots take.
    pub(crate) const PLOTS_SHARE: f32 = 0.24;
}

/// Widths of fields and lists.
pub(crate) mod field {
    pub(crate) const TINY: f32 = 60.0;
    pub(crate) const NUMBER: f32 = 76.0;
    pub(crate) const PORT: f32 = 116.0;
    pub(crate) const NAME: f32 = 160.0;
    pub(crate) const PATH: f32 = 240.0;
    pub(crate) const MENU: f32 = 340.0;
}

/// The parts of a plot.
pub(crate) mod plot {
    /// At the left for the values, and below for the time.
    pub(crate) const GUTTER: f32 = 50.0;
    pub(crate) const AXIS: f32 = 18.0;
    /// Above for the steps' names, and at the very bottom for the overview.
    pub(crate) const LANE: f32 = 16.0;
    pub(crate) const OVERVIEW: f32 = 20.0;
    /// Above each plot, for its title and its figures.
    pub(crate) const TITLE: f32 = 15.0;
    /// With less height than this the overview is left out, and with less than `TALL` for the whole
    /// page so are the small readouts of a pack.
    pub(crate) const ROOMY: f32 = 215.0;
    pub(crate) const TALL: f32 = 480.0;
    pub(crate) const LEAST_PANE: f32 = 24.0;
    /// The room that a label of each axis takes.
    pub(crate) const TIME_LABEL: f32 = 84.0;
    pub(crate) const VALUE_LABEL: f32 = 30.0;
    pub(crate) const TRACE: f32 = 1.5;
    pub(crate) const DOT: f32 = 2.2;
    pub(crate) const MARKER: f32 = 3.5;
    /// The dash and the gap of a limit, and of an event.
    pub(crate) const LIMIT_DASH: [f32; 2] = [6.0, 4.0];
    pub(crate) const EVENT_DASH: [f32; 2] = [2.0, 3.0];
    /// How near the pointer must be to take hold of a line.
    pub(crate) const REACH: f32 = 6.0;
    /// The least and the most that an event's words take, and the most for the crosshair's.
    pub(crate) const EVENT_WORDS: [f32; 2] = [60.0, 260.0];
    pub(crate) const READING: f32 = 320.0;
    /// The sample of a trace's colour in the legend.
    pub(crate) const SWATCH: f32 = 12.0;
    /// How far the wheel turns to zoom by a factor of e.
    pub(crate) const WHEEL: f32 = 200.0;
    /// A small chart among the results.
    pub(crate) const SMALL_HEIGHT: f32 = 130.0;
    pub(crate) const SMALL_GUTTER: f32 = 44.0;
    /// The least and the most between the lines and the labels of its grid.
    pub(crate) const SMALL_GRID: [f32; 2] = [1.0, 24.0];
    pub(crate) const SMALL_LABELS: [f32; 2] = [6.0, 12.0];
}

/// The cells of a pack.
pub(crate) mod pack {
    pub(crate) const CARD_HEIGHT: f32 = 74.0;
    /// Cells that have less room than this are bars on one scale.
    pub(crate) const LEAST_CARD: f32 = 90.0;
    pub(crate) const BARS_HEIGHT: f32 = 92.0;
    /// The room that a cell's number takes under its bar.
    pub(crate) const NUMBER: f32 = 16.0;
    /// Under the cells of a board with converters.
    pub(crate) const BUS_HEIGHT: f32 = 16.0;
}

pub(crate) const WINDOW: Vec2 = vec2(1280.0, 800.0);
pub(crate) const LEAST_WINDOW: Vec2 = vec2(1024.0, 640.0);
/// The side panels, left and right, in a window up to this wide and in a wider one.
pub(super) const NARROW_WINDOW: f32 = 1200.0;
pub(super) const NARROW_PANELS: [f32; 2] = [250.0, 270.0];
pub(super) const WIDE_PANELS: [f32; 2] = [280.0, 330.0];
pub(crate) const FOLDED_PANEL: f32 = 28.0;
/// The first screen is at most this wide.
pub(crate) const WELCOME: f32 = 760.0;
pub(crate) const WELCOME_CARD: f32 = 130.0;

pub(crate) const HAIRLINE: f32 = 1.0;
pub(crate) const BOLD_LINE: f32 = 2.0;
pub(crate) const TIGHT: f32 = 2.0;
pub(crate) const SMALL_GAP: f32 = 4.0;
pub(crate) const PADDING: f32 = 6.0;
pub(crate) const GAP: f32 = 8.0;
pub(crate) const MARGIN: f32 = 12.0;
pub(crate) const FIELD_MARGIN: Vec2 = vec2(PADDING, SMALL_GAP);
pub(crate) const RADIUS: CornerRadius = CornerRadius::same(5);

/// Heights of a line of text, of a row in a table, of controls and of an entry in a list.
pub(crate) const TEXT_LINE: f32 = 17.0;
pub(crate) const TABLE_ROW: f32 = 22.0;
pub(crate) const CONTROL: f32 = 24.0;
pub(crate) const BUTTON: f32 = 28.0;
pub(crate) const BIG_BUTTON: f32 = 38.0;
pub(crate) const LIST_ENTRY: f32 = 44.0;
pub(crate) const PROGRESS_BAR: f32 = 6.0;
pub(crate) const SLOT_CARD: f32 = 84.0;
/// What each of a card's first two lines grows by when it names a cell and its bin.
pub(crate) const LARGER_LINE: f32 = 10.0;
/// The width of a parallel group in the drawing of a pack.
pub(crate) const GROUP_CARD: f32 = 92.0;
/// The most that a list scrolls in: within a dialog, and when it drops down.
pub(crate) const SHORT_LIST: f32 = 100.0;
pub(crate) const INNER_LIST: f32 = 220.0;
pub(crate) const DROP_DOWN: f32 = 420.0;

/// Widths of buttons that must not change with their words.
pub(crate) const SHORT_BUTTON: f32 = 90.0;
pub(crate) const LONG_BUTTON: f32 = 132.0;
/// The radius of a lamp or a step's dot, and the margin for a plan's line numbers.
pub(crate) const DOT: f32 = 4.5;
pub(crate) const LINE_NUMBERS: f32 = 34.0;
