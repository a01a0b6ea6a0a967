//! The families of cells, and the voltages that are usual for each.

use serde::{Deserialize, Serialize};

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
    /// Lead-acid, sealed or flooded.
    Lead,
}

/// A chemistry's usual voltages, for one cell or for several in series.
pub(super) struct Voltages {
    pub(super) floor: f64,
    pub(super) cutoff: f64,
    pub(super) charge: f64,
    /// The highest `charge_v` that a profile may set.
    pub(super) highest_charge: f64,
    pub(super) storage: f64,
    /// How far above `charge_v` a cell may be found.
    pub(super) slack: f64,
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
        self.is_lithium() || self.is_nickel() || self == Self::Lead
    }

    pub(super) fn voltages(self, series: u8) -> Voltages {
        let (floor, cutoff, storage, charge, highest_charge, slack) = match self {
            Self::Alkaline => (0.3, 0.8, 1.5, 1.7, 1.85, 0.0),
            Self::Nimh | Self::Nicd => (0.5, 1.0, 1.28, 1.8, 1.8, 0.0),
            Self::Nmc => (2.5, 3.0, 3.7, 4.2, 4.35, 0.05),
            Self::Lipo => (2.8, 3.2, 3.7, 4.2, 4.35, 0.05),
            Self::Lfp => (2.0, 2.5, 3.25, 3.6, 3.65, 0.05),
            Self::Usb => (4.0, 4.5, 5.0, 5.5, 5.5, 0.0),
            Self::Lead => (1.6, 1.75, 2.12, 2.4, 2.45, 0.02),
        };
        let all = |volts: f64| in_series(volts, series);
        Voltages {
            floor: all(floor),
            cutoff: all(cutoff),
            storage: all(storage),
            charge: all(charge),
            highest_charge: all(highest_charge),
            slack: all(slack),
        }
    }
}

/// What `series` cells add up to, rounded so that 3 × 4.2 V is 12.6 V and not a hair over.
pub(super) fn in_series(of_one: f64, series: u8) -> f64 {
    if series == 1 {
        return of_one;
    }
    (of_one * f64::from(series) * 1e6).round() / 1e6
}
