//! One place for a battery: which bench it is on, and what can be done in it.
//!
//! `channels` turns a board's batches into readings, and `outputs` finds its switches by their
//! roles. Everything else asks the slot's [`Capabilities`].

mod channels;
mod described;
mod outputs;

use cellbench_protocol::{Description, Micro, Millis, Name, StartCause};
use channels::ChannelMap;
use outputs::OutputMap;
pub(crate) use outputs::PwmPath;

use crate::{Capabilities, Problem};

/// One slot of a board, or the terminals of an instrument.
#[derive(Clone, Debug)]
pub struct Slot {
    board: Description,
    number: u8,
    capabilities: Capabilities,
    channels: ChannelMap,
    outputs: OutputMap,
}

impl Slot {
    /// Slot `number`, from 1, of a Cellbench board.
    pub fn of(board: &Description, number: u8) -> Result<Self, Problem> {
        let exists = (1..=board.slots).contains(&number) && board.sample_period > Millis(0);
        let Some(channels) = ChannelMap::of(board).filter(|_| exists) else {
            return Err(Self::missing(board, number));
        };
        let outputs = OutputMap::of(board);
        let capabilities = described::capabilities(board, &outputs);
        Ok(Self { board: board.clone(), number, capabilities, channels, outputs })
    }

    /// The only slot of an instrument that takes set points, and so has no outputs to switch.
    pub fn of_instrument(capabilities: Capabilities, serial: u64, firmware: &str) -> Self {
        let board = Description {
            board: Name::try_from(capabilities.name.as_str()).unwrap_or_default(),
            firmware: Name::try_from(firmware).unwrap_or_default(),
            serial,
            started_by: StartCause::Power,
            sensor: Name::default(),
            voltage_step: Micro::from_units(capabilities.voltage_step_v),
            sample_period: Millis((capabilities.sample_period_s * 1e3).round() as u16),
            slots: 1,
            channels: Default::default(),
            outputs: Default::default(),
            inputs: Default::default(),
            cells: 0,
            balancer: None,
        };
        let outputs = OutputMap::of(&board);
        Self { board, number: 1, capabilities, channels: ChannelMap::default(), outputs }
    }

    /// The problem with asking a board for a slot that it does not have.
    pub fn missing(board: &Description, number: u8) -> Problem {
        Problem::new(
            if board.outputs.is_empty() {
                format!("The {} has no slot {number}.", board.board)
            } else {
                format!("The `{}` board has no slot {number}.", board.board)
            },
            format!("Its slots count from 1, and it has {}.", board.slots),
        )
    }

    /// The board's description of itself.
    pub fn board(&self) -> &Description {
        &self.board
    }

    /// What can be done in it.
    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    /// The slot's number, from 1.
    pub fn number(&self) -> u8 {
        self.number
    }

    /// The time between two samples.
    pub fn period_s(&self) -> f64 {
        self.capabilities.sample_period_s
    }
}
