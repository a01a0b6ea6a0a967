//! How fast the real firmware turns everything off, and whether it keeps up with its samples.

use anyhow::Result;
use cellbench_engine::statistics::highest;

use crate::docs::tables::FigureTable;
use crate::emulator::setup::Setup;
use crate::verify::reactions::REACTIONS;
use crate::verify::{SENSORS, streams};

const TRIALS: u32 = 8;
const STREAM_S: u32 = 60;

pub(super) fn measure() -> Result<()> {
    let setup = Setup::prepare()?;
    let mut table = FigureTable::new(
        "reaction times",
        "Cause | `single`, INA228 | `single`, INA226 | `quad`, INA228 | `quad`, INA226",
    );
    for reaction in REACTIONS {
        let mut cells = vec![reaction.name.to_owned()];
        for board in ["single", "quad"] {
            for sensor in SENSORS {
                let times_ms = (0..TRIALS)
                    .map(|trial| reaction.measure(&setup, board, sensor, trial))
                    .collect::<Result<Vec<_>>>()?;
                cells.push(format!("{:.1} ms", highest(times_ms)));
            }
        }
        table.row(cells.join(" | "));
    }
    table.publish()?;

    let mut table = FigureTable::new("samples", "Sensor | Result");
    for sensor in SENSORS {
        table.row(format!("{} | {}", sensor.to_uppercase(), streams(&setup, sensor, STREAM_S)?));
    }
    table.publish()
}
