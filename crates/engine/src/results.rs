//! What a run finds, besides its totals.

use serde::{Deserialize, Serialize};

/// What a run has found so far. What it has not found is left out of the JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The last discharge that reached its cut-off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<CapacityResult>,
    /// What ended the last charge.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub charge_end: Option<ChargeEnd>,
    /// The voltage at rest after a storage run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rested_v: Option<f64>,
    /// How a drain for disposal came out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub disposal: Option<DisposalResult>,
    /// The resistance at each pulse on the way.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub resistances: Vec<ResistancePoint>,
    /// Each finished cycle.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cycles: Vec<CycleResult>,
}

/// One discharge to the cut-off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CapacityResult {
    /// The charge that it gave.
    pub ah: f64,
    /// The energy that it gave.
    pub wh: f64,
    /// `ah` against the profile's capacity.
    pub percent_of_rating: f64,
    /// The mean current.
    pub mean_a: f64,
    /// Whether this run had charged the cell fully first.
    pub from_full: bool,
}

/// How a drain for disposal came out, with its evidence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DisposalResult {
    /// What can be said of the battery.
    pub verdict: DisposalVerdict,
    /// Each cell's highest voltage in the last rest, from the bottom; none where none was found.
    pub rested_v: Vec<Option<f64>>,
    /// How long that rest lasted.
    pub rest_s: f64,
    /// The voltage that each had to stay under.
    pub threshold_v: f64,
    /// How many times it was drained and rested.
    pub passes: u32,
    /// The branches, from 1, that were found dead and worked around.
    pub dead_branches: Vec<u32>,
}

/// What can be said of a battery after a drain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DisposalVerdict {
    /// Every cell stayed under the threshold for the whole rest.
    Drained,
    /// One cell of a pair did. The other place read nothing: it is empty, or its cell is reversed.
    OneDrained,
    /// A power bank switched itself off, with charge still in its cell.
    SwitchedOff,
    /// The time ran out first.
    NotDrained,
}

/// What ended a charge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ChargeEnd {
    /// The current fell to the end current at constant voltage.
    EndCurrent,
    /// The voltage fell from its peak.
    MinusDeltaV,
    /// The voltage stopped rising.
    FlatPeak,
    /// The temperature rose quickly.
    TemperatureSlope,
    /// The temperature reached its limit.
    Temperature,
    /// As much charge went in as is allowed.
    Capacity,
    /// The time was up.
    Time,
}

impl ChargeEnd {
    /// Completes "The charge ended on …".
    pub fn words(self) -> &'static str {
        match self {
            Self::EndCurrent => "the end current",
            Self::MinusDeltaV => "−ΔV, a fall from the voltage peak",
            Self::FlatPeak => "a flat voltage peak",
            Self::TemperatureSlope => "the temperature slope",
            Self::Temperature => "the temperature limit",
            Self::Capacity => "the capacity limit",
            Self::Time => "the time limit",
        }
    }
}

/// One pulse during a run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResistancePoint {
    /// The test time.
    pub time_s: f64,
    /// The estimated state of charge, from 0 to 1.
    pub soc: f64,
    /// The charge taken out so far.
    pub discharge_ah: f64,
    /// The resistance.
    pub resistance_ohm: f64,
    /// The truth is this close at least 19 times in 20.
    pub uncertainty_ohm: f64,
}

/// One cycle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CycleResult {
    /// Its number, from 1.
    pub cycle: u32,
    /// What went in and came out.
    #[serde(flatten)]
    pub totals: crate::Totals,
    /// Charge out over charge in. The first cycle has none, since it starts from anywhere.
    pub coulombic_efficiency: Option<f64>,
    /// Energy out over energy in, likewise.
    pub energy_efficiency: Option<f64>,
}
