//! The time that a drain takes to empty a battery, against the best fixed number of branches.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_bench::{Session, Speed};
use cellbench_engine::{Dispose, Test};
use cellbench_sim::{Board, Pins, Plant, Scenario};

use crate::docs::tables::FigureTable;
use crate::verify::start;

const LIMIT_C: f64 = 48.9;
/// A battery is empty when each cell has less than this share of its charge.
const EMPTY: f64 = 0.02;
/// A name, the preset, its cells, the selector's position, the room, and what is unusual about it.
const CASES: [(&str, &str, usize, u8, f64, &str); 5] = [
    ("18650, sound", "nmc-18650", 1, 6, 25.0, ""),
    ("18650, worn to 0.35 Ω", "nmc-18650", 1, 6, 25.0, "r0_ohm = 0.35\ncooling_w_per_k = 0.025"),
    ("The same in a 35 °C room", "nmc-18650", 1, 6, 35.0, "r0_ohm = 0.35\ncooling_w_per_k = 0.025"),
    (
        "Pouch of 1.25 Ah, 0.3 Ω, wrapped",
        "lipo-1250",
        1,
        6,
        25.0,
        "r0_ohm = 0.3\ncooling_w_per_k = 0.01",
    ),
    ("Alkaline AA pair, wrapped, 35 °C room", "alkaline-aa", 2, 0, 35.0, "cooling_w_per_k = 0.012"),
];

fn is_empty(plant: &Plant) -> bool {
    plant.truths().all(|cell| cell.soc < EMPTY)
}

/// Seconds to empty with the fan on and the number of branches that `choose` makes of the true
/// state, unless that breaks a limit.
fn emptied(scenario: &Scenario, input: u8, choose: impl Fn(&Plant) -> u32) -> Option<f64> {
    let mut plant = Plant::new(scenario, Duration::from_millis(1));
    let mut pins = Pins::OFF;
    pins.master = true;
    pins.fan = true;
    pins.input = input;
    while !is_empty(&plant) {
        pins.branches = (1 << choose(&plant)) - 1;
        plant.step(&[pins]);
        let truth = plant.extremes();
        if truth.max_loaded_c? > LIMIT_C || truth.max_discharge_a > 3.0 || truth.max_board_c > 60.0
        {
            return None;
        }
    }
    Some(plant.time().as_secs_f64())
}

/// What no real controller can do: every millisecond, with no probe in between, all the branches
/// that 3 A and the last twentieth of a kelvin allow.
fn ideal(plant: &Plant) -> u32 {
    let on = plant.pins().branches.count_ones();
    let cell = plant.truth().unwrap_or_default();
    let room = on == 0 || -cell.current_a * f64::from(on + 1) / f64::from(on) < 2.98;
    let most = if room { on + 1 } else { on };
    (((LIMIT_C - cell.temperature_c) * 200.0) as u32).min(most).min(10)
}

pub(crate) fn compare() -> Result<()> {
    let mut table = FigureTable::new(
        "draining",
        "Battery | Best fixed count | Its time | Drain's time | Less by | Ideal | Hottest",
    );
    for (name, preset, cells, input, room_c, more) in CASES {
        let cells = format!("[[cell]]\npreset = '{preset}'\nsoc = 1\n{more}\n").repeat(cells);
        let scenario = Scenario::parse(
            format!("board = 'disposal'\nambient_c = {room_c}\n{cells}").as_bytes(),
        )?;
        let (count, fixed_s) = (1..=10)
            .rev()
            .find_map(|count| Some((count, emptied(&scenario, input, |_| count)?)))
            .context("one branch is too many")?;

        let ideal_s =
            emptied(&scenario, input, ideal).context("the ideal controller broke a limit")?;

        let mut session = Session::simulate(Board::new(&scenario), Speed::Max)?;
        let _folder = start(&mut session, Test::Dispose(Dispose::default()), preset)?;
        while session.simulator().is_some_and(|board| !is_empty(board.plant())) {
            session.poll();
            ensure!(session.first().run().is_some(), "{name} was not emptied");
        }
        let plant = session.simulator().context("no simulator")?.plant();
        let drain_s = plant.time().as_secs_f64();
        let hottest_c = plant.extremes().max_loaded_c.unwrap_or(room_c);
        table.row(format!(
            "{name} | {count} | {:.0} min | {:.0} min | {:.0} % | {:.0} % | {hottest_c:.1} °C",
            fixed_s / 60.0,
            drain_s / 60.0,
            100.0 * (1.0 - drain_s / fixed_s),
            100.0 * (1.0 - ideal_s / fixed_s)
        ));
    }
    table.publish()
}
