//! The frame of the window: its layout, its top bar, and what shows above every page.

mod banner;
mod found_bar;
mod leaving;
pub(crate) mod port_kind;
mod resume_bar;
pub(crate) mod stop;
mod top_bar;
mod welcome;
pub(crate) mod window;
