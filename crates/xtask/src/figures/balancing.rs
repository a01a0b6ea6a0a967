//! The figures of the boards for packs.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_engine::quantity::Current;
use cellbench_engine::statistics::{lowest, spread};
use cellbench_engine::{Balance, Charge, Outcome, Profile, Test};
use cellbench_sim::{Conversion, Plant, Scenario};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::simulate::simulate;
use crate::docs::tables::FigureTable;
use crate::emulator::rig::on_board;

/// On the simulator's curve these are 150 mV apart, around half charge.
const LOW_SOC: f64 = 0.415;
const HIGH_SOC: f64 = 0.588;

pub(crate) fn packs() -> Result<()> {
    let mut table = FigureTable::new(
        "packs",
        "Rate | Least time | Time | Ratio | Highest cell | Spread at rest | Error of a reading",
    );
    for rate in [1.0, 3.0] {
        let mut worst = [0f64; 4];
        for seed in 0..50 {
            let found = charge(seed, rate)?;
            worst = std::array::from_fn(|index| worst[index].max(found[index]));
        }
        // The lowest cell's charge at the full current, or the highest's excess at the bleed's.
        let least_s =
            3600.0 * f64::max((1.0 - LOW_SOC) / rate, (HIGH_SOC - LOW_SOC) * 1.25 / (4.2 / 4.0));
        let [seconds, highest_v, spread_v, error_v] = worst;
        table.row(format!(
            "{rate}C | {:.1} min | {:.1} min | {:.2} | {highest_v:.4} V | {:.1} mV | {:.1} mV",
            least_s / 60.0,
            seconds / 60.0,
            seconds / least_s,
            spread_v * 1e3,
            error_v * 1e3
        ));
    }
    table.publish()?;
    transfer()
}

fn charge(seed: u64, rate: f64) -> Result<[f64; 4]> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut socs = [
        LOW_SOC,
        HIGH_SOC,
        random.random_range(LOW_SOC..HIGH_SOC),
        random.random_range(LOW_SOC..HIGH_SOC),
    ];
    socs.rotate_left(seed as usize % 4);
    let cells = socs.map(|soc| format!("[[cell]]\npreset = 'lipo-1250'\nsoc = {soc}\n")).concat();
    let mut test = Charge::default();
    test.current = Some(Current::C(rate));
    let (summary, mut session) = simulate(
        &on_board("pack", &format!("seed = {seed}\n{cells}"))?,
        Test::Charge(test),
        "lipo-1250",
    )?;
    ensure!(summary.ending.outcome == Outcome::Completed, summary.ending.reason());
    let plant = session.simulator().context("no simulator")?.plant();
    let errors = plant
        .truths()
        .zip(&summary.results[0].results.cells)
        .map(|(truth, seen)| (truth.voltage_v - seen.voltage_v).abs());
    let seconds = plant.time().as_secs_f64();
    let error_v = errors.fold(0.0, f64::max);
    session.close()?;
    let plant = session.simulator().context("no simulator")?.plant();
    let spread_v = spread(&plant.truths().map(|cell| cell.voltage_v).collect::<Vec<_>>());
    Ok([seconds, plant.extremes().max_charging_v.context("no charge")?, spread_v, error_v])
}

fn transfer() -> Result<()> {
    let profile = Profile::built_in("nmc-18650")?;
    let mut test = Balance::default();
    test.time_limit_s = Some(1800.0);
    let mut worst = [f64::MAX; 3];
    for seed in 0..50 {
        let scenario = Scenario::built_in("flyback", &profile)?.sibling(seed);
        let (_, session) = simulate(&scenario, Test::Balance(test.clone()), "nmc-18650")?;
        let plant = session.simulator().context("no simulator")?.plant();
        let before = Plant::new(&scenario, Duration::from_millis(1));
        let curve = profile.chemistry.typical_ocv();
        let at_rest = |soc: f64| {
            curve.windows(2).find(|pair| soc <= pair[1][0]).map_or(0.0, |pair| {
                pair[0][1]
                    + (pair[1][1] - pair[0][1]) * (soc - pair[0][0]) / (pair[1][0] - pair[0][0])
            })
        };
        let moved_v: Vec<f64> = plant
            .truths()
            .zip(before.truths())
            .map(|(now, then)| (at_rest(now.soc) - at_rest(then.soc)).abs())
            .collect();
        let wh = &conversion(plant)?.moved_wh;
        let found = [wh[3] / -wh[..3].iter().sum::<f64>(), moved_v[0], moved_v[3]];
        worst = std::array::from_fn(|index| worst[index].min(found[index]));
    }
    let [efficiency, fullest_v, emptiest_v] = worst;
    let mut table = FigureTable::new(
        "active balancing",
        "Efficiency | Fall of the fullest module | Rise of the emptiest",
    );
    table.row(format!(
        "{:.1} % | {:.0} mV | {:.0} mV",
        efficiency * 100.0,
        fullest_v * 1e3,
        emptiest_v * 1e3
    ));
    table.publish()
}

fn conversion(plant: &Plant) -> Result<&Conversion> {
    plant.bays()[0].conversion().context("no converters")
}

/// The energy that the load gets before a module is empty, with 4 Ω on every module that is 10 mV
/// over the lowest if `passive`.
fn unaided_wh(scenario: &Scenario, passive: bool) -> Result<f64> {
    let mut plant = Plant::new(scenario, Duration::from_millis(10));
    while conversion(&plant)?.stranded_s.is_none() {
        let volts: Vec<f64> = plant.truths().map(|cell| cell.voltage_v).collect();
        let lowest_v = lowest(volts.iter());
        for (cell, &own_v) in volts.iter().enumerate() {
            let is_bled = passive && own_v > lowest_v + 0.01;
            plant.bleed(cell, if is_bled { own_v / 4.0 } else { 0.0 });
        }
        (0..100).for_each(|_| plant.step(&[]));
    }
    Ok(conversion(&plant)?.load_wh)
}

pub(crate) fn race() -> Result<()> {
    let file = std::fs::read_to_string(crate::root().join("assets/scenarios/solar-car.toml"))?;
    let modules = file.lines().filter(|line| line.contains("preset"));
    let load = file.split("[load]").nth(1).context("no load")?;
    let mut table = FigureTable::new(
        "race",
        "Modules | If all were alike | No balancing | Passive | Active | Recovered, net of losses | Link",
    );
    for count in [28, 96] {
        let pack =
            |cells: String| on_board("flyback", &format!("cell = [\n{cells}\n]\n[load]{load}"));
        let scenario = pack(modules.clone().cycle().take(count).collect())?;
        let alike = format!(
            "{{ preset = 'nmc-18650', soc = 0.98, capacity_ah = {} }},",
            scenario.capacity_ah()
        );
        let ideal_wh = unaided_wh(&pack(alike.repeat(count))?, false)?;
        let none_wh = unaided_wh(&scenario, false)?;
        let mut test = Balance::default();
        test.parallel = Some(15);
        let (summary, session) = simulate(&scenario, Test::Balance(test), "nmc-18650")?;
        ensure!(summary.ending.outcome == Outcome::Completed, summary.ending.reason());
        let board = session.simulator().context("no simulator")?;
        let active_wh = conversion(board.plant())?.load_wh;
        table.row(format!("{count} | {ideal_wh:.0} Wh | {none_wh:.0} Wh, {:.1} % less | {:.0} Wh | {active_wh:.0} Wh | {:.0} % | {:.0} kB/s",
            100.0 * (1.0 - none_wh / ideal_wh),
            unaided_wh(&scenario, true)?,
            100.0 * (active_wh - none_wh) / (ideal_wh - none_wh),
            board.bytes_sent() as f64 / board.plant().time().as_secs_f64() / 1e3,
        ));
    }
    table.publish()
}
