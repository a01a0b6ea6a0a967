//! What the boards are doing now, apart from the plots.

mod card;
pub(crate) mod cells;
pub(crate) mod lamps;
pub(crate) mod overview;
pub(crate) mod protections;
pub(crate) mod readouts;
