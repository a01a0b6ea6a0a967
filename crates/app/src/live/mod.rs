//! What the boards are doing now, apart from the plots.

mod card;
mod cell_bars;
pub(crate) mod cells;
pub(crate) mod lamps;
pub(crate) mod overview;
mod protections;
pub(crate) mod readouts;
pub(crate) mod standing;
pub(crate) mod strip;

use cellbench_bench::View;
use cellbench_protocol::ChannelRole;

use crate::ui::widgets::capitalised;

/// The one name of a probe on the board, which its faults use too.
pub(crate) fn probe_name(view: &View, role: ChannelRole) -> String {
    capitalised(view.slot.as_ref().map_or("", |slot| slot.probe_name(role)))
}
