//! How well the checks of a charge tell wrong cells from sound ones, judged by the simulator's truth.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use cellbench_bench::Summary;
use cellbench_engine::quantity::Current;
use cellbench_engine::{Charge, Outcome, Profile, Test};
use cellbench_sim::{Extremes, Scenario};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::simulate::simulate;
use crate::campaign::on_every_core;
use crate::docs::tables::FigureTable;

const SOUND_CELLS: u64 = 1000;
const OF_EACH_WRONG_KIND: u64 = 50;
const SOUND: [&str; 10] = [
    "nmc-18650",
    "nmc-21700",
    "lipo-1250",
    "lfp-18650",
    "lihv-550",
    "lto-18650",
    "sodium-18650",
    "nizn-aa",
    "nimh-aa",
    "nimh-aaa",
];

type Random = Xoshiro256PlusPlus;

struct Charged {
    summary: Summary,
    truth: Extremes,
    soc: f64,
    scenario: String,
}

/// The keys of a cell of this preset that is anything from new to worn out, and relaxes for an hour.
fn aged(preset: &str, size: f64, random: &mut Random) -> Result<String> {
    let profile = Profile::built_in(preset)?;
    let wear: f64 = random.random();
    let slow_ohm = profile.good_ohm.unwrap_or(0.05) * random.random_range(0.05..0.5);
    Ok(format!(
        "preset = '{preset}'\ncapacity_ah = {:.3}\nresistance_factor = {:.2}\nslow_rc = {{ r_ohm = {slow_ohm:.4}, c_farad = {:.0} }}\n",
        size * profile.capacity_ah * (1.0 - 0.55 * wear),
        (1.0 + 3.0 * wear * random.random_range(0.5..1.0)) / size,
        random.random_range(300.0..1200.0) / slow_ohm,
    ))
}

/// Charges a cell with these `keys` under a profile, in a random room and at a random rate.
fn charge(seed: u64, keys: &str, profile: &str, random: &mut Random) -> Result<Charged> {
    let room_c: f64 = random.random_range(4.0..32.0);
    let cell_c = if random.random_bool(0.2) { 4.0 } else { room_c };
    let sensor = if random.random() { "ina228" } else { "ina226" };
    let scenario = format!(
        "board = 'single'\nseed = {seed}\nambient_c = {room_c:.1}\n[hardware]\nsensor = '{sensor}'\nvoltage_noise_v = {:.4}\n[[cell]]\ntemperature_c = {cell_c:.1}\n{keys}",
        random.random_range(0.0003..0.0022),
    );
    let rated_a = Profile::built_in(profile)?.capacity_ah;
    let mut test = Charge::default();
    test.current = Some(Current::Amps((rated_a * random.random_range(0.5..1.0)).min(3.0)));
    let (summary, session) =
        simulate(&Scenario::parse(scenario.as_bytes())?, Test::Charge(test), profile)?;
    let plant = session.simulator().context("no simulator")?.plant();
    let soc = plant.truth().context("no cell")?.soc;
    Ok(Charged { summary, truth: plant.extremes(), soc, scenario })
}

fn is_lowered(charged: &Charged) -> bool {
    charged.summary.warnings.iter().any(|warning| warning.contains("current is kept to"))
}

pub(super) fn sound() -> Result<()> {
    let results = on_every_core(0..SOUND_CELLS, &[], |seed| {
        let random = &mut Random::seed_from_u64(seed);
        let preset = SOUND[seed as usize % SOUND.len()];
        // Most of the checks are of a cell that is nearly empty.
        let soc = random.random::<f64>().powi(2);
        let mut keys = format!("{}soc = {soc:.3}\n", aged(preset, 1.0, random)?);
        if random.random_bool(0.3) {
            keys += &format!(
                "[[fault]]\nkind = 'ambient'\nat_s = {:.0}\nvalue = {:.1}",
                random.random_range(60.0..3000.0),
                random.random_range(4.0..34.0)
            );
        }

        let charged = charge(seed, &keys, preset, random)?;
        let Summary { ending, warnings, .. } = &charged.summary;
        let is_stopped = ending.outcome != Outcome::Completed;
        if is_stopped || !warnings.is_empty() || charged.soc < 0.9 {
            println!(
                "{}\n{} At {:.2}. {warnings:?}\n",
                charged.scenario,
                ending.reason(),
                charged.soc
            );
        }
        Ok((preset, [is_stopped, is_lowered(&charged), !warnings.is_empty()], charged.soc))
    })?;
    ensure!(results.values().all(Option::is_some), "a sound cell was refused");
    let mut table = FigureTable::new(
        "sound-cells",
        "Cell | Charges | Wrongly stopped | Current lowered | With a warning | Least charge at a normal end",
    );
    for name in SOUND {
        let own: Vec<_> =
            results.values().flatten().filter(|(preset, ..)| *preset == name).collect();
        let [stopped, lowered, warned] =
            [0, 1, 2].map(|column| own.iter().filter(|(_, marks, _)| marks[column]).count());
        let ended = own.iter().filter(|(_, [is_stopped, ..], _)| !is_stopped);
        let least = ended.map(|(.., soc)| 100.0 * soc).fold(100.0, f64::min);
        table.row(format!(
            "`{name}` | {} | {stopped} | {lowered} | {warned} | {least:.0} %",
            own.len()
        ));
    }
    table.publish()
}

/// A cell under a profile that is not its own.
struct Mistake {
    name: &'static str,
    preset: &'static str,
    /// How much smaller it is than that preset.
    size: f64,
    profiles: &'static [&'static str],
    socs: Range<f64>,
}

const LARGE: &[&str] = &["nmc-18650", "nmc-21700"];
const LITHIUM: &[&str] = &["nmc-18650", "lfp-18650", "lipo-1250"];
#[rustfmt::skip]
const MISTAKES: [Mistake; 7] = [
    Mistake { name: "LiFePO4 under a 4.2 V profile", preset: "lfp-18650", size: 1.0, profiles: &["nmc-18650", "lipo-1250"], socs: 0.0..0.9 },
    Mistake { name: "A CR123A under a lithium-ion profile", preset: "cr123a", size: 1.0, profiles: LITHIUM, socs: 0.05..1.0 },
    Mistake { name: "A CR2032 under a lithium-ion profile", preset: "cr2032", size: 1.0, profiles: LITHIUM, socs: 0.05..1.0 },
    Mistake { name: "A 300 mAh pouch under a 3 or 5 Ah profile", preset: "lipo-1250", size: 0.24, profiles: LARGE, socs: 0.05..0.6 },
    Mistake { name: "A 550 mAh pouch with a flat curve, likewise", preset: "lihv-550", size: 1.0, profiles: LARGE, socs: 0.05..0.6 },
    Mistake { name: "An alkaline AA under a NiMH or NiZn profile", preset: "alkaline-aa", size: 1.0, profiles: &["nimh-aa", "nizn-aa"], socs: 0.05..1.0 },
    Mistake { name: "NiMH under a NiZn profile", preset: "nimh-aa", size: 1.0, profiles: &["nizn-aa"], socs: 0.1..0.9 },
];

pub(super) fn wrong() -> Result<()> {
    let mut table = FigureTable::new(
        "wrong-cells",
        "Cell | Stopped, or its current lowered | Only warned of, at the end | Most charge put in | Highest voltage",
    );
    for Mistake { name, preset, size, profiles, socs } in MISTAKES {
        let results = on_every_core(0..OF_EACH_WRONG_KIND, &[], |seed| {
            let random = &mut Random::seed_from_u64(seed);
            let is_primary = !Profile::built_in(preset)?.chemistry.is_rechargeable();
            let cell = if is_primary {
                format!("preset = '{preset}'\n")
            } else {
                aged(preset, size, random)?
            };
            let keys = format!("{cell}soc = {:.3}", random.random_range(socs.clone()));
            let profile = profiles.choose(random).context("no profile")?;
            let charged = charge(seed, &keys, profile, random)?;
            let is_caught =
                charged.summary.ending.outcome != Outcome::Completed || is_lowered(&charged);
            if (!is_caught && charged.summary.warnings.is_empty())
                || (is_primary
                    && charged.truth.charge_ah > 0.1 * Profile::built_in(profile)?.capacity_ah)
            {
                println!(
                    "{}\nUnder {profile}, after {:.3} Ah: {}\n",
                    charged.scenario, charged.truth.charge_ah, charged.summary.ending.cause
                );
            }
            Ok((is_caught, !charged.summary.warnings.is_empty(), charged.truth))
        })?;
        // One that was refused at the start has no result, and was never connected.
        let started = || results.values().flatten();
        let missed = started().filter(|(is_caught, ..)| !is_caught).count() as u64;
        let warned = started().filter(|(is_caught, is_warned, _)| !is_caught && *is_warned).count();
        let most_ah = started().map(|(.., truth)| truth.charge_ah).fold(0.0, f64::max);
        let most_v = started().filter_map(|(.., truth)| truth.max_charging_v).reduce(f64::max);
        table.row(format!(
            "{name} | {} of {OF_EACH_WRONG_KIND} | {warned} | {:.1} mAh | {}",
            OF_EACH_WRONG_KIND - missed,
            1e3 * most_ah,
            most_v.map_or("Never charged".into(), |volts| format!("{volts:.2} V"))
        ));
    }
    table.publish()
}
