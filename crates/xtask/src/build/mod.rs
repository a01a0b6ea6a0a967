//! Firmware images and packages.

pub(crate) mod dist;
pub(crate) mod firmware;
mod uf2;
