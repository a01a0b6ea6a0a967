//! The registers and scaling of each sensor.

pub mod ads;
pub mod ina;
pub mod ntc;
pub mod sht;
