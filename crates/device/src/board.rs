//! What is compiled into a board.

use cellbench_protocol::{Channel, Micro, Millis, OutputRole, PwmStage};

/// A kind of board: its channels, outputs and ceilings.
#[derive(Debug)]
pub struct Board {
    pub(crate) name: &'static str,
    pub(crate) channels: &'static [ChannelSpec],
    pub(crate) outputs: &'static [OutputSpec],
}

#[derive(Debug)]
pub(crate) struct ChannelSpec {
    pub(crate) channel: Channel,
    /// A reading older than this counts as missing.
    pub(crate) max_age: Millis,
    /// The most that the real quantity can move between two readings, if it has inertia.
    pub(crate) max_jump: Option<Micro>,
}

#[derive(Debug)]
pub(crate) struct OutputSpec {
    pub(crate) name: &'static str,
    pub(crate) role: OutputRole,
    pub(crate) slot: u8,
    pub(crate) pwm: Option<PwmStage>,
    pub(crate) conflicts: u32,
}

impl OutputSpec {
    /// Whether it is part of a path to a cell. A fan is not, and needs no limits.
    pub(crate) fn is_power(&self) -> bool {
        self.role != OutputRole::Fan
    }
}
