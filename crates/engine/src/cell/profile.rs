//! What the user says a cell is.

use serde::{Deserialize, Serialize};

use super::chemistry::in_series;
use crate::{Chemistry, Problem, text};

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../../assets/profiles/", $name, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = built_in!(
    "alkaline-aa",
    "nimh-aa",
    "nimh-aaa",
    "nmc-18650",
    "nmc-21700",
    "lfp-18650",
    "lipo-1250",
    "usb-bank"
);
const MORE_BUILT_IN: &[(&str, &str)] = built_in!(
    "lihv-550",
    "lto-18650",
    "sodium-18650",
    "nicd-aa",
    "nizn-aa",
    "cr2032",
    "cr123a",
    "lithium-aa",
    "lead-6v",
    "lead-12v",
    "tool-18v"
);

/// The file: only chemistry and capacity are needed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    name: Option<String>,
    chemistry: Chemistry,
    series: Option<u8>,
    capacity_ah: f64,
    floor_v: Option<f64>,
    cutoff_v: Option<f64>,
    charge_v: Option<f64>,
    max_discharge_a: Option<f64>,
    max_charge_a: Option<f64>,
    discharge_isolate_c: Option<f64>,
    charge_isolate_c: Option<f64>,
    storage_v: Option<f64>,
    discharge_hold_c: Option<f64>,
    charge_hold_c: Option<f64>,
    max_charge_ohm: Option<f64>,
    good_ohm: Option<f64>,
    worn_ohm: Option<f64>,
    precharge_v: Option<f64>,
    /// Not pairs, since the reader would drop the rest of a point written with decimal commas.
    ocv: Option<Vec<Vec<f64>>>,
}

/// How far a hold temperature must be below its isolation temperature.
const HOLD_GAP_K: f64 = 2.0;
/// More cells in series than this give a voltage that can kill.
const MOST_SERIES: u8 = 24;
/// A cell this far under its floor can still be precharged, if its chemistry allows that.
const UNDER_FLOOR_V: f64 = 0.5;
/// Nobody lowers a charge voltage by this much only to spare the cell.
const BORROWED_UNDER_V: f64 = 0.2;

/// A kind of cell and its limits. `docs/getting-started/profiles.md` describes the file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "File")]
#[non_exhaustive]
pub struct Profile {
    /// What to call it.
    pub name: String,
    /// Its chemistry.
    pub chemistry: Chemistry,
    /// How many cells it has in series. Every voltage and resistance here is of all of them together.
    #[serde(skip_serializing_if = "is_single")]
    pub series: u8,
    /// Its rated capacity.
    pub capacity_ah: f64,
    /// The voltage that it must never be pulled below, even by a pulse.
    pub floor_v: f64,
    /// The voltage at which it is empty under a steady load.
    pub cutoff_v: f64,
    /// The voltage that it must never be charged above.
    pub charge_v: f64,
    /// The most current that it may give.
    pub max_discharge_a: f64,
    /// The most current that it may take; zero if it is not rechargeable.
    pub max_charge_a: f64,
    /// The temperature at which a discharge is cut off.
    pub discharge_isolate_c: f64,
    /// The temperature at which a charge is cut off.
    pub charge_isolate_c: f64,
    /// The voltage at which it is best stored.
    pub storage_v: f64,
    /// The temperature that a discharge is kept under, by lowering its current.
    pub discharge_hold_c: f64,
    /// The same for a charge.
    pub charge_hold_c: f64,
    /// The highest resistance at which a nickel cell is charged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_charge_ohm: Option<f64>,
    /// The highest resistance of a good cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub good_ohm: Option<f64>,
    /// The highest resistance of a worn but usable cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worn_ohm: Option<f64>,
    /// The voltage under which it is charged gently, if that is not its chemistry's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precharge_v: Option<f64>,
    /// The charge and the open-circuit voltage of one cell, if they are not its chemistry's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ocv: Option<Vec<[f64; 2]>>,
}

fn is_single(series: &u8) -> bool {
    *series == 1
}

impl Profile {
    /// A cell whose rested voltage shows this much charge counts as full, with no charge before its
    /// capacity is measured.
    pub const FULL_SOC: f64 = 0.93;

    /// The names of the built-in profiles for the commonest single cells.
    pub fn built_in_names() -> Vec<&'static str> {
        BUILT_IN.iter().map(|(name, _)| *name).collect()
    }

    /// The same, and then all the others. Only a bought instrument takes those of several cells.
    pub fn all_built_in_names() -> Vec<&'static str> {
        BUILT_IN.iter().chain(MORE_BUILT_IN).map(|(name, _)| *name).collect()
    }

    /// The built-in profile of that name.
    pub fn built_in(name: &str) -> Result<Self, Problem> {
        match BUILT_IN
            .iter()
            .chain(MORE_BUILT_IN)
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
        {
            Some((_, file)) => Self::parse(file.as_bytes()),
            None => Err(Problem::new(
                format!("There is no cell profile called `{name}`."),
                text::suggest(name, &Self::all_built_in_names()),
            )),
        }
    }

    /// Reads and checks a profile file.
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        text::from_toml(bytes, <Self as TryFrom<File>>::try_from)
    }

    /// The profile as a file.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).unwrap_or_default()
    }

    /// A battery of `series` such cells.
    pub fn in_series(&self, series: u8) -> Result<Self, Problem> {
        if self.series != 1 {
            let cause = format!("\"{}\" has {} cells in series already.", self.name, self.series);
            return Err(Problem::new(cause, "Name the profile of one cell."));
        }
        let all = |of_one: f64| in_series(of_one, series);
        let battery = Self {
            name: format!("{series}S {}", self.name),
            series,
            floor_v: all(self.floor_v),
            cutoff_v: all(self.cutoff_v),
            charge_v: all(self.charge_v),
            storage_v: all(self.storage_v),
            max_charge_ohm: self.max_charge_ohm.map(all),
            good_ohm: self.good_ohm.map(all),
            worn_ohm: self.worn_ohm.map(all),
            precharge_v: self.precharge_v.map(all),
            ..self.clone()
        };
        battery.check().map(|()| battery)
    }

    /// The voltage of the whole battery when each of its cells has `cell_v`.
    pub(crate) fn whole_v(&self, cell_v: f64) -> f64 {
        in_series(cell_v, self.series)
    }

    /// The voltage at which a full cell rests.
    pub(crate) fn full_v(&self) -> f64 {
        match self.chemistry.figures().full_v.map(|volts| self.whole_v(volts)) {
            Some(volts) if self.chemistry.is_nickel() || !self.chemistry.is_rechargeable() => volts,
            Some(volts) => volts.min(self.charge_v),
            None => self.charge_v,
        }
    }

    /// A lithium cell a little under its floor can be precharged. One under 2 V may have grown
    /// copper inside, and one near 1.5 V may be no lithium cell at all. A single nickel cell takes no
    /// harm from being flat, but in a flat battery some of them have been reversed.
    pub(crate) fn lowest_chargeable_v(&self) -> f64 {
        match self.chemistry.figures().lowest_charged_v {
            Some(volts) if self.chemistry.is_ion() => {
                (self.floor_v - self.whole_v(UNDER_FLOOR_V)).max(self.whole_v(volts))
            }
            Some(volts) if self.series == 1 => volts,
            _ => self.floor_v,
        }
    }

    /// Whether its voltages show that it describes another kind of cell than its chemistry names,
    /// such as a sodium cell under `nmc`. The chemistry's curve then says nothing about it.
    pub(crate) fn borrows_its_chemistry(&self) -> bool {
        let usual = self.chemistry.figures();
        self.charge_v < self.whole_v(usual.charge_v - BORROWED_UNDER_V)
            && usual.precharge_v.is_some_and(|volts| self.cutoff_v < self.whole_v(volts))
    }

    /// The voltage under which it is charged gently, if it is of a kind that needs that.
    pub(crate) fn flat_v(&self) -> Option<f64> {
        let usual_v =
            self.chemistry.figures().precharge_v.filter(|_| !self.borrows_its_chemistry());
        let usual_v = usual_v.map_or(self.cutoff_v, |volts| self.whole_v(volts));
        self.chemistry.is_ion().then(|| self.precharge_v.unwrap_or(usual_v))
    }

    /// Returns the most charge current.
    pub(crate) fn check_rechargeable(&self) -> Result<f64, Problem> {
        if self.max_charge_a > 0.0 {
            return Ok(self.max_charge_a);
        }
        Err(Problem::new(
            format!("\"{}\" is not rechargeable, and charging it could make it burst.", self.name),
            "Charge only a rechargeable cell, under its own profile.",
        ))
    }

    /// Lowers both isolation temperatures to `celsius`, and the hold temperatures with them.
    pub(crate) fn limit_temperature(&mut self, celsius: f64) {
        for (isolate_c, hold_c) in [
            (&mut self.discharge_isolate_c, &mut self.discharge_hold_c),
            (&mut self.charge_isolate_c, &mut self.charge_hold_c),
        ] {
            *isolate_c = isolate_c.min(celsius);
            *hold_c = hold_c.min(*isolate_c - HOLD_GAP_K);
        }
    }

    /// The highest voltage at which a cell of this kind can be found.
    pub fn highest_v(&self) -> f64 {
        self.charge_v + self.whole_v(self.chemistry.figures().slack_v)
    }

    pub(crate) fn check(&self) -> Result<(), Problem> {
        let check = Problem::check_range;
        check("series", self.series.into(), 1.0..=MOST_SERIES.into())?;
        let usual = self.chemistry.figures();
        check("capacity_ah", self.capacity_ah, 0.001..=1000.0)?;
        let charge_range = self.whole_v(usual.cutoff_v)..=self.whole_v(usual.highest_charge_v);
        check("charge_v", self.charge_v, charge_range)?;
        check("floor_v", self.floor_v, self.whole_v(usual.lowest_floor_v)..=self.charge_v)?;
        self.check_own_curve()?;
        check("cutoff_v", self.cutoff_v, self.floor_v..=self.charge_v)?;
        check("max_discharge_a", self.max_discharge_a, 0.001..=1000.0)?;
        check("max_charge_a", self.max_charge_a, 0.0..=1000.0)?;
        if self.max_charge_a > 0.0 && !self.chemistry.is_rechargeable() {
            let cause = "`max_charge_a` is set for a chemistry that must never be charged.";
            return Err(Problem::new(cause, "Remove it, or correct `chemistry`."));
        }
        check("discharge_isolate_c", self.discharge_isolate_c, 20.0..=60.0)?;
        check(
            "charge_isolate_c",
            self.charge_isolate_c,
            20.0..=if self.chemistry.is_nickel() { 60.0 } else { 45.0 },
        )?;
        check(
            "discharge_hold_c",
            self.discharge_hold_c,
            10.0..=self.discharge_isolate_c - HOLD_GAP_K,
        )?;
        check("charge_hold_c", self.charge_hold_c, 10.0..=self.charge_isolate_c - HOLD_GAP_K)?;
        check("storage_v", self.storage_v, self.floor_v..=self.charge_v)?;
        check("max_charge_ohm", self.max_charge_ohm.unwrap_or(1.0), 0.001..=1000.0)?;
        match (self.good_ohm, self.worn_ohm) {
            (None, None) => Ok(()),
            (Some(good), Some(worn)) => {
                check("good_ohm", good, 0.0001..=1000.0)?;
                check("worn_ohm", worn, good..=1000.0)
            }
            _ => Err(Problem::new(
                "Only one of `good_ohm` and `worn_ohm` is set.",
                "Set both or neither.",
            )),
        }
    }

    fn check_own_curve(&self) -> Result<(), Problem> {
        if !self.chemistry.is_ion() && (self.precharge_v.is_some() || self.ocv.is_some()) {
            let cause =
                "`precharge_v` and `ocv` are only for lithium-ion, sodium-ion and custom cells.";
            return Err(Problem::new(cause, "Remove them, or correct `chemistry`."));
        }
        let precharge_v = self.precharge_v.unwrap_or(self.floor_v);
        Problem::check_range("precharge_v", precharge_v, self.floor_v..=self.charge_v)?;
        let Some(curve) = &self.ocv else { return Ok(()) };
        let rises = |pair: &[[f64; 2]]| pair[1][0] > pair[0][0] && pair[1][1] > pair[0][1];
        let is_whole = matches!(curve[..], [[0.0, _], .., [1.0, _]]);
        if !(is_whole && curve.windows(2).all(rises)) {
            return Err(not_a_curve());
        }
        let highest_v = self.chemistry.figures().highest_charge_v;
        curve.iter().try_for_each(|&[_, volts]| Problem::check_range("ocv", volts, 0.0..=highest_v))
    }
}

fn not_a_curve() -> Problem {
    Problem::new(
        "`ocv` is not a curve.",
        "Give points of [charge, volts] for one cell that rise in both, from a charge of 0 to 1, such as [[0, 2.0], [0.5, 3.1], [1, 3.9]].",
    )
}

impl TryFrom<File> for Profile {
    type Error = Problem;

    fn try_from(file: File) -> Result<Self, Problem> {
        let chemistry = file.chemistry;
        let series = file.series.unwrap_or(1);
        let usual = chemistry.figures();
        let all = |of_one: f64| in_series(of_one, series);
        let ocv = file.ocv.map(|points| points.into_iter().map(<[f64; 2]>::try_from).collect());
        let ocv: Option<Vec<[f64; 2]>> = ocv.transpose().map_err(|_| not_a_curve())?;
        let own_voltages = [file.floor_v, file.cutoff_v, file.storage_v, file.charge_v];
        if chemistry == Chemistry::Custom && (own_voltages.contains(&None) || ocv.is_none()) {
            return Err(Problem::new(
                "A custom chemistry has no default voltages.",
                "Give `floor_v`, `cutoff_v`, `storage_v`, `charge_v` and `ocv` in the profile's file.",
            ));
        }
        let usual_name = if series == 1 { "cell" } else { "battery" };
        let one_c = file.capacity_ah;
        let (charge_hold_c, charge_isolate_c): (f64, f64) =
            if chemistry.is_nickel() { (43.3, 48.9) } else { (38.0, 40.6) };
        let charge_isolate_c = file.charge_isolate_c.unwrap_or(charge_isolate_c);
        let discharge_isolate_c = file.discharge_isolate_c.unwrap_or(60.0);
        let floor_v = file.floor_v.unwrap_or(all(usual.floor_v));
        let charge_v = file.charge_v.unwrap_or(all(usual.charge_v));
        let profile = Self {
            name: file.name.unwrap_or_else(|| format!("{one_c} Ah {usual_name}")),
            chemistry,
            series,
            capacity_ah: one_c,
            floor_v,
            cutoff_v: file.cutoff_v.unwrap_or(all(usual.cutoff_v).max(floor_v)),
            charge_v,
            storage_v: file.storage_v.unwrap_or(all(usual.storage_v).max(floor_v).min(charge_v)),
            max_discharge_a: file.max_discharge_a.unwrap_or(one_c),
            max_charge_a: file.max_charge_a.unwrap_or(usual.charge_c * one_c),
            discharge_isolate_c,
            discharge_hold_c: file
                .discharge_hold_c
                .unwrap_or((discharge_isolate_c - HOLD_GAP_K).min(48.9)),
            charge_isolate_c,
            charge_hold_c: file
                .charge_hold_c
                .unwrap_or(charge_hold_c.min(charge_isolate_c - HOLD_GAP_K)),
            // About the least that a used alkaline cell of the same size has.
            max_charge_ohm: file.max_charge_ohm.or(chemistry
                .resembles_alkaline()
                .then(|| in_series((180.0 * (2.0 / one_c).powf(0.35)).round() / 1e3, series))),
            good_ohm: file.good_ohm,
            worn_ohm: file.worn_ohm,
            precharge_v: file.precharge_v,
            ocv,
        };
        profile.check()?;
        Ok(profile)
    }
}
