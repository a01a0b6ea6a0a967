//! How soon the window is drawn again. Without a graphics card one frame costs some 20 ms, so it is
//! drawn only as often as what it shows changes. Input and news from a board do not wait for this.

use std::time::Duration;

use crate::state::boards::Boards;

/// The pace of a plot that scrolls.
const FASTEST_S: f64 = 1.0 / 30.0;
/// That of the readouts, which are means over this long.
const READOUTS_S: f64 = 0.25;
/// That of a run's clock.
const SLOWEST_S: f64 = 1.0;

/// `has_plots` is whether the chosen slot's plots are on show. Nothing changes with no board.
pub(crate) fn next_frame(boards: &Boards, has_plots: bool) -> Option<Duration> {
    let (board, state) = boards.board().zip(boards.slot())?;
    let pixel_s = state.plots.pixel_s.filter(|_| has_plots).map(|pixel_s| pixel_s / board.speed);
    let sample_s = state.view.slot.as_ref().map_or(0.0, |slot| slot.period_s() / board.speed);
    let seconds = match pixel_s {
        // A cell at rest draws a flat line, which gains nothing from gliding.
        Some(pixel_s) if state.view.busy => pixel_s.max(sample_s).clamp(FASTEST_S, SLOWEST_S),
        Some(pixel_s) => pixel_s.max(sample_s).clamp(READOUTS_S, SLOWEST_S),
        None if !has_plots && boards.is_busy() => SLOWEST_S,
        None => sample_s.clamp(READOUTS_S, SLOWEST_S),
    };
    Some(Duration::from_secs_f64(seconds))
}
