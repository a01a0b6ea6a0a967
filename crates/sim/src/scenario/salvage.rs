//! A scenario's `[box]`: salvaged cells, drawn from its seed.

use std::ops::Range;

use cellbench_engine::{Problem, Profile};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use crate::cell::ideal::IdealBench;
use crate::cell::{CellSpec, preset};

/// The share of its rating that a cell has kept: the mean, the deviation and the bounds.
const KEPT: (f64, f64, [f64; 2]) = (0.84, 0.13, [0.3, 1.03]);
/// The logarithm of its resistance rises by this for the whole of its capacity lost, and scatters.
const RESISTANCE_WITH_WEAR: f64 = 1.6;
const RESISTANCE_SCATTER: f64 = 0.25;
/// A few have dried out, and have this many times the resistance of their like.
const DRIED_SHARE: f64 = 0.04;
const DRIED: Range<f64> = 2.0..8.0;
/// Leaks are in multiples of the rating an hour. A sound cell loses 0.3 to 2 % in a month, a few
/// lose up to 15 %, and a leaker a tenth in a week or all of it.
const SOUND_LEAK_C: Range<f64> = 4e-6..3e-5;
const SLOW_SHARE: f64 = 0.05;
const SLOW_LEAK_C: Range<f64> = 3e-5..2e-4;
const LEAKER_C: Range<f64> = 6e-4..1e-2;
/// The mildest heater still ends its charge, and is hardly warm.
const HEATER_C: Range<f64> = 0.02..0.2;
/// Of the dead cells this share is shorted, and the others rest at a share of their floor.
const SHORTED_SHARE: f64 = 0.3;
const DEAD_SHARE_OF_FLOOR: Range<f64> = 0.1..0.7;
/// What a cell's voltage sinks by in its first days after a charge, with no charge lost.
const RELAXATION_V: Range<f64> = 0.003..0.015;

/// What is wrong with a cell in a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// It leaks heavily as it gets full, and so heats up.
    Heater,
    /// It runs down within weeks.
    Leaker,
    /// It is far under its floor, or shorted.
    Dead,
}

/// The true figures of a cell in a box, on a perfect bench at 0.5C and 25 °C.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BoxedCell {
    /// Its flaw. A dead cell's figures are zero.
    pub flaw: Option<Flaw>,
    /// What it gives from full.
    pub capacity_ah: f64,
    /// Its resistance when full.
    pub resistance_ohm: f64,
    /// What its leak takes off its voltage, as the mean of the first week from full.
    pub self_discharge_mv_per_day: f64,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BoxEntry {
    cells: u32,
    preset: Option<String>,
    heaters: Option<f64>,
    leakers: Option<f64>,
    dead: Option<f64>,
}

/// A checked `[box]`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Salvage {
    count: u32,
    profile: Profile,
    new_cell: CellSpec,
    shares: [(Flaw, f64); 3],
}

/// One cell as it comes out of the box, and how far it would relax on a shelf.
struct Drawn {
    flaw: Option<Flaw>,
    spec: CellSpec,
    relaxation_v: f64,
}

/// A value whose logarithm is spread evenly.
fn across(range: Range<f64>, random: &mut Xoshiro256PlusPlus) -> f64 {
    random.random_range(range.start.ln()..range.end.ln()).exp()
}

impl BoxEntry {
    pub(super) fn check(self) -> Result<Salvage, Problem> {
        Problem::check_range("cells", self.cells.into(), 1.0..=10_000.0)?;
        let name = self.preset.as_deref().unwrap_or("nmc-18650");
        let profile = Profile::built_in(name)?;
        if !profile.chemistry.is_ion() || profile.series > 1 {
            return Err(Problem::new(
                format!("`preset` is {name}, and a box holds single lithium-ion or sodium cells."),
                "Give one such as nmc-18650.",
            ));
        }
        let [heaters, leakers, dead] =
            [self.heaters.unwrap_or(0.06), self.leakers.unwrap_or(0.06), self.dead.unwrap_or(0.08)];
        for (key, share) in [("heaters", heaters), ("leakers", leakers), ("dead", dead)] {
            Problem::check_range(key, share, 0.0..=1.0)?;
        }
        if heaters + leakers + dead > 1.000_001 {
            let cause = "The shares of heaters, leakers and dead cells add up to more than 1.";
            return Err(Problem::new(cause, "Lower them. One that is left out is not zero."));
        }
        Ok(Salvage {
            count: self.cells,
            new_cell: preset::cell(name)?,
            profile,
            shares: [(Flaw::Heater, heaters), (Flaw::Leaker, leakers), (Flaw::Dead, dead)],
        })
    }
}

impl Salvage {
    /// Each cell has a stream of its own, so that a smaller box is the start of a larger one.
    fn draw(&self, seed: u64, place: usize) -> Option<Drawn> {
        if place >= self.count as usize {
            return None;
        }
        let seed = seed.rotate_left(24) ^ place as u64;
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(!seed);
        let mut lot: f64 = random.random();
        let flaw = self.shares.iter().find_map(|&(flaw, share)| {
            lot -= share;
            (lot < 0.0).then_some(flaw)
        });
        let (mean, deviation, [least, most]) = KEPT;
        let kept = (mean + deviation * random.sample::<f64, _>(StandardNormal)).clamp(least, most);
        let scatter = RESISTANCE_SCATTER * random.sample::<f64, _>(StandardNormal);
        let dried = if random.random_bool(DRIED_SHARE) { across(DRIED, random) } else { 1.0 };
        let factor = (RESISTANCE_WITH_WEAR * (1.0 - kept) + scatter).exp().max(0.8) * dried;
        let rated_ah = self.profile.capacity_ah;
        let leak_c = match flaw {
            Some(Flaw::Leaker) => LEAKER_C,
            _ if random.random_bool(SLOW_SHARE) => SLOW_LEAK_C,
            _ => SOUND_LEAK_C,
        };
        let mut spec = CellSpec {
            capacity_ah: kept * rated_ah,
            // Most have lain for years, and are nearly empty.
            soc: 0.8 * random.random::<f64>().powi(2),
            self_discharge_a: across(leak_c, random) * rated_ah,
            seed,
            ..self.new_cell.clone().with_resistances_times(factor)
        };
        match flaw {
            Some(Flaw::Heater) => spec.heater_a = across(HEATER_C, random) * rated_ah,
            Some(Flaw::Dead) => {
                let volts = match random.random_bool(SHORTED_SHARE) {
                    true => 0.0,
                    false => random.random_range(DEAD_SHARE_OF_FLOOR) * self.profile.floor_v,
                };
                spec.ocv = vec![[0.0, volts], [1.0, volts]];
            }
            Some(Flaw::Leaker) | None => {}
        }
        Some(Drawn { flaw, spec, relaxation_v: random.random_range(RELAXATION_V) })
    }

    /// The cell at this place in the box, from 0. If it is `days_later`, it was left full.
    pub(crate) fn spec(&self, seed: u64, place: usize, days_later: f64) -> Option<CellSpec> {
        let Drawn { flaw, mut spec, relaxation_v } = self.draw(seed, place)?;
        if days_later > 0.0 && flaw != Some(Flaw::Dead) {
            (spec.soc, _) = IdealBench::charged(&spec, &self.profile).shelve(days_later);
            // It rests on the upper side of its hysteresis, less what it has relaxed by.
            let offset_v = spec.hysteresis_v - relaxation_v;
            spec.ocv.iter_mut().for_each(|[_, volts]| *volts += offset_v);
        }
        Some(spec)
    }

    pub(crate) fn truth(&self, seed: u64, place: usize) -> Option<BoxedCell> {
        const WEEK: f64 = 7.0;
        let Drawn { flaw, spec, .. } = self.draw(seed, place)?;
        let charged = || IdealBench::charged(&spec, &self.profile);
        Some(match flaw {
            Some(Flaw::Dead) => BoxedCell {
                flaw,
                capacity_ah: 0.0,
                resistance_ohm: 0.0,
                self_discharge_mv_per_day: 0.0,
            },
            _ => BoxedCell {
                flaw,
                capacity_ah: charged().capacity_ah(),
                resistance_ohm: charged().resistance_ohm(),
                self_discharge_mv_per_day: 1e3 * charged().shelve(WEEK).1 / WEEK,
            },
        })
    }
}
