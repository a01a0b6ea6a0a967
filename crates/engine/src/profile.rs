//! What the user says a cell is.

use serde::{Deserialize, Serialize};

use crate::{Problem, text};

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../assets/profiles/", $name, ".toml")))),*]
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

/// A family of cells with the same voltages and the same dangers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Chemistry {
    /// Zinc and manganese dioxide; not rechargeable.
    Alkaline,
    /// Nickel metal hydride.
    Nimh,
    /// Nickel cadmium.
    Nicd,
    /// Lithium-ion with a 4.2 V cathode.
    Nmc,
    /// Lithium polymer.
    Lipo,
    /// Lithium iron phosphate.
    Lfp,
    /// The 5 V outlet of a power bank; not chargeable through it.
    Usb,
}

/// A chemistry's usual voltages.
struct Voltages {
    floor: f64,
    cutoff: f64,
    charge: f64,
    /// The highest `charge_v` that a profile may set.
    highest_charge: f64,
    /// How far above `charge_v` a cell may be found.
    slack: f64,
}

impl Chemistry {
    /// Whether it is a lithium-ion chemistry.
    pub fn is_lithium(self) -> bool {
        matches!(self, Self::Nmc | Self::Lipo | Self::Lfp)
    }

    /// Whether it is a nickel chemistry.
    pub fn is_nickel(self) -> bool {
        matches!(self, Self::Nimh | Self::Nicd)
    }

    /// Whether it may be charged.
    pub fn is_rechargeable(self) -> bool {
        self.is_lithium() || self.is_nickel()
    }

    fn voltages(self) -> Voltages {
        let (floor, cutoff, charge, highest_charge, slack) = match self {
            Self::Alkaline => (0.3, 0.8, 1.7, 1.85, 0.0),
            Self::Nimh | Self::Nicd => (0.5, 1.0, 1.8, 1.8, 0.0),
            Self::Nmc => (2.5, 3.0, 4.2, 4.35, 0.05),
            Self::Lipo => (2.8, 3.2, 4.2, 4.35, 0.05),
            Self::Lfp => (2.0, 2.5, 3.6, 3.65, 0.05),
            Self::Usb => (4.0, 4.5, 5.5, 5.5, 0.0),
        };
        Voltages { floor, cutoff, charge, highest_charge, slack }
    }
}

/// The file: only chemistry and capacity are needed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    name: Option<String>,
    chemistry: Chemistry,
    capacity_ah: f64,
    floor_v: Option<f64>,
    cutoff_v: Option<f64>,
    charge_v: Option<f64>,
    max_discharge_a: Option<f64>,
    max_charge_a: Option<f64>,
    discharge_isolate_c: Option<f64>,
    charge_isolate_c: Option<f64>,
    good_ohm: Option<f64>,
    worn_ohm: Option<f64>,
}

/// A kind of cell and its limits. `docs/profiles.md` describes the file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// What to call it.
    pub name: String,
    /// Its chemistry.
    pub chemistry: Chemistry,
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
    /// The highest resistance of a good cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub good_ohm: Option<f64>,
    /// The highest resistance of a worn but usable cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worn_ohm: Option<f64>,
}

impl Profile {
    /// The names of the built-in profiles.
    pub fn built_in_names() -> Vec<&'static str> {
        BUILT_IN.iter().map(|(name, _)| *name).collect()
    }

    /// The built-in profile of that name.
    pub fn built_in(name: &str) -> Result<Self, Problem> {
        match BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            Some((_, file)) => Self::parse(file.as_bytes()),
            None => Err(Problem::new(
                format!("There is no cell profile called `{name}`."),
                text::suggest(name, &Self::built_in_names()),
            )),
        }
    }

    /// Reads and checks a profile file.
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let file: File = text::from_toml(bytes)?;
        let (chemistry, usual) = (file.chemistry, file.chemistry.voltages());
        let one_c = file.capacity_ah;
        let profile = Self {
            name: file.name.unwrap_or_else(|| format!("{one_c} Ah cell")),
            chemistry,
            capacity_ah: file.capacity_ah,
            floor_v: file.floor_v.unwrap_or(usual.floor),
            cutoff_v: file.cutoff_v.unwrap_or(usual.cutoff),
            charge_v: file.charge_v.unwrap_or(usual.charge),
            max_discharge_a: file.max_discharge_a.unwrap_or(one_c),
            max_charge_a: file.max_charge_a.unwrap_or(if chemistry.is_rechargeable() {
                one_c / 2.0
            } else {
                0.0
            }),
            discharge_isolate_c: file.discharge_isolate_c.unwrap_or(60.0),
            charge_isolate_c: file.charge_isolate_c.unwrap_or(if chemistry.is_lithium() {
                40.6
            } else {
                48.9
            }),
            good_ohm: file.good_ohm,
            worn_ohm: file.worn_ohm,
        };
        profile.check()?;
        Ok(profile)
    }

    /// The highest voltage at which a cell of this kind can be found.
    pub fn highest_v(&self) -> f64 {
        self.charge_v + self.chemistry.voltages().slack
    }

    pub(crate) fn check(&self) -> Result<(), Problem> {
        let (check, usual) = (Problem::check_range, self.chemistry.voltages());
        let lithium = self.chemistry.is_lithium();
        let lowest = if lithium { usual.floor.min(2.5) } else { 0.2 };
        check("capacity_ah", self.capacity_ah, 0.001..=1000.0)?;
        check("charge_v", self.charge_v, usual.cutoff..=usual.highest_charge)?;
        check("floor_v", self.floor_v, lowest..=self.charge_v)?;
        check("cutoff_v", self.cutoff_v, self.floor_v..=self.charge_v)?;
        check("max_discharge_a", self.max_discharge_a, 0.001..=1000.0)?;
        check("max_charge_a", self.max_charge_a, 0.0..=1000.0)?;
        if self.max_charge_a > 0.0 && !self.chemistry.is_rechargeable() {
            let cause = "`max_charge_a` is set for a chemistry that must never be charged.";
            return Err(Problem::new(cause, "Remove it, or correct `chemistry`."));
        }
        check("discharge_isolate_c", self.discharge_isolate_c, 20.0..=60.0)?;
        check("charge_isolate_c", self.charge_isolate_c, 20.0..=if lithium { 45.0 } else { 60.0 })?;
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
}
