//! The frame of the window: its layout, its top bar, and what shows above every page.

mod acting;
mod banner;
mod batch_bar;
mod bench_page;
mod found_bar;
mod help;
mod keys;
mod leaving;
mod options;
pub(crate) mod pace;
pub(crate) mod port_kind;
mod resume_bar;
mod simulator_menu;
pub(crate) mod stop;
pub(crate) mod title;
mod top_bar;
mod welcome;
pub(crate) mod window;
