//! What every page is made of. Nothing here knows about batteries.

pub(crate) mod background;
pub(crate) mod file_dialog;
pub(crate) mod settled;
pub(crate) mod side_panel;
pub(crate) mod theme;
pub(crate) mod widgets;
