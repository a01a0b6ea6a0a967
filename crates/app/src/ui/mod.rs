//! What every page is made of. Nothing here knows about batteries.

pub(crate) mod background;
pub(crate) mod theme;
pub(crate) mod widgets;
