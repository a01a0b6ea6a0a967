//! From a set point to what is asked of the hardware, at a current that the temperature allows.

pub(crate) mod actuator;
pub(crate) mod demand;
pub(crate) mod direct;
pub(crate) mod fast_charge;
pub(crate) mod hysteresis;
pub(crate) mod regulator;
pub(crate) mod set_point;
pub(crate) mod stage;
pub(crate) mod thermal;
pub(crate) mod trend;
