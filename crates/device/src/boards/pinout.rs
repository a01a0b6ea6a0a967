//! Which GPIO has what on each board. `docs/hardware/pins.md` is made from this.

use super::{disposal, flyback, pack, quad, single};
use crate::Board;

/// A board's pins.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Pinout {
    /// The board.
    pub board: &'static Board,
    /// The GPIO of each of its outputs, slot by slot.
    pub outputs: &'static [u8],
    /// Its other GPIOs, in groups that count from 1.
    pub others: &'static [(&'static [u8], &'static str)],
}

impl Pinout {
    /// The name of its board.
    pub fn name(&self) -> &'static str {
        self.board.name
    }

    /// Each output's GPIO, slot from 0, and name.
    pub fn named_outputs(&self) -> impl Iterator<Item = (u8, usize, &'static str)> {
        let outputs = self.board.outputs;
        self.outputs.iter().enumerate().map(|(index, &gpio)| {
            (gpio, index / outputs.len(), outputs[index % outputs.len()].name)
        })
    }
}

const BUS_0: [(&[u8], &str); 2] = [(&[4], "SDA of bus 0"), (&[5], "SCL of bus 0")];
const BUS_1: [(&[u8], &str); 2] = [(&[2], "SDA of bus 1"), (&[3], "SCL of bus 1")];

/// Every board that has firmware.
pub static PINOUTS: [Pinout; 5] = [
    Pinout {
        board: &single::BOARD,
        outputs: &[10, 11, 16, 12, 17, 13],
        others: &[
            BUS_0[0],
            BUS_0[1],
            (&[26], "Cell probe"),
            (&[27], "Heatsink probe"),
            (&[28], "Polarity amplifier"),
        ],
    },
    Pinout {
        board: &disposal::BOARD,
        outputs: &[0, 1, 2, 3, 6, 7, 8, 9, 11, 12, 10, 14, 16, 17, 13],
        others: &[
            BUS_0[0],
            BUS_0[1],
            (&[18, 19, 20, 21], "Selector, from the lowest: bit"),
            (&[26], "Battery probe"),
            (&[27], "Bank probe"),
            (&[28], "Charge stage probe"),
        ],
    },
    Pinout {
        board: &quad::BOARD,
        outputs: &[8, 9, 16, 10, 20, 11, 12, 17, 13, 21, 14, 0, 18, 1, 6, 22, 27, 19, 28, 7],
        others: &[
            BUS_0[0],
            BUS_0[1],
            BUS_1[0],
            BUS_1[1],
            (&[15], "Buzzer"),
            (&[26], "Heatsink probe"),
        ],
    },
    Pinout {
        board: &pack::BOARD,
        outputs: &[10, 12, 17, 11],
        others: &[
            BUS_0[0],
            BUS_0[1],
            (&[2, 3], "Multiplexer, from the lowest: bit"),
            (&[6, 7, 8, 9], "Bleed of cell"),
            (&[13], "Buzzer"),
            (&[26], "Bank probe"),
            (&[27], "Charge stage probe"),
        ],
    },
    Pinout {
        board: &flyback::BOARD,
        outputs: &[10, 11],
        others: &[
            BUS_0[0],
            BUS_0[1],
            BUS_1[0],
            BUS_1[1],
            (&[6, 7, 8, 9], "Driver enable of module"),
            (&[16, 17, 18, 19], "PWM of module"),
            (&[26], "Board probe"),
        ],
    },
];
