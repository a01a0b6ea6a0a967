//! What a run finds, besides its totals.

pub(crate) mod ending;
mod instrument_meter;
pub(crate) mod ledger;
pub(crate) mod meter;
pub(crate) mod totals;

use serde::{Deserialize, Serialize};

use crate::grading::{Assessment, SelfDischarge};
use crate::{Problem, Readings};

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
    /// The voltage at rest after a storage run, a grading run or a recheck.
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
    /// Each cell of a pack, from the bottom, as of the last pause.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cells: Vec<CellResult>,
    /// What converters have moved between modules.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transfer: Option<Transfer>,
    /// The highest reading of the cell's probe.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub highest_c: Option<f64>,
    /// The cause of a fault that showed the cell to be unfit for use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub defect: Option<String>,
    /// The cell's grade, after a grading run or a recheck.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grading: Option<Assessment>,
    /// The loss that a recheck has found.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub self_discharge: Option<SelfDischarge>,
}

impl Results {
    pub(crate) fn note_fault(&mut self, problem: &Problem) {
        if problem.is_the_cells() {
            self.defect = Some(problem.cause.clone());
        }
    }

    pub(crate) fn note_temperature(&mut self, readings: &Readings) {
        if let Some(celsius) = readings.cell_c.filter(|&celsius| Some(celsius) > self.highest_c) {
            self.highest_c = Some((celsius * 10.0).ceil() / 10.0);
        }
    }

    /// Takes the voltages of a pause.
    pub(crate) fn note_cells(&mut self, volts: &[f64], readings: &Readings) {
        self.cells.resize_with(volts.len(), CellResult::default);
        for (index, (cell, &volts)) in self.cells.iter_mut().zip(volts).enumerate() {
            cell.cell = index as u32 + 1;
            cell.voltage_v = volts;
            cell.temperature_c = readings.celsius_of(index);
        }
    }
}

/// One cell or module of a pack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CellResult {
    /// Its place, from 1 at the bottom.
    pub cell: u32,
    /// Its voltage with the board's currents off.
    pub voltage_v: f64,
    /// Its probe.
    pub temperature_c: Option<f64>,
    /// Its resistance at about 100 ms, with any lead that its tap shares with the current.
    pub resistance_ohm: Option<f64>,
    /// The charge that its balancer has put in. A bleed's is reckoned from its resistor.
    pub moved_ah: f64,
}

/// Energy moved between modules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Transfer {
    /// From the high ones.
    pub taken_wh: f64,
    /// To the low ones.
    pub given_wh: f64,
    /// The second over the first.
    pub efficiency: Option<f64>,
}

impl Transfer {
    pub(crate) fn new(taken_wh: f64, given_wh: f64) -> Self {
        Self {
            taken_wh,
            given_wh,
            efficiency: (given_wh > 0.0 && taken_wh > 0.0).then(|| given_wh / taken_wh),
        }
    }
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
    /// A worn nickel cell reached its highest voltage, and was full.
    VoltageLimit,
    /// A nickel cell gave signs of being full again and again, but rested too low.
    RepeatedSigns,
}

impl ChargeEnd {
    /// Why a charge that ended so may not have filled its cell.
    pub(crate) fn doubt(self) -> Option<&'static str> {
        match self {
            Self::Temperature => Some(
                "A charge ended because the cell was hot, and not on a sign that it was full. It may hold less than it can.",
            ),
            Self::RepeatedSigns => Some(
                "A charge ended because the cell took no more, although it rests lower than a full one should. It may be worn, or leak inside.",
            ),
            Self::Capacity => Some(
                "A charge ended on its capacity limit, with no sign that the cell was full. Check the profile's capacity.",
            ),
            _ => None,
        }
    }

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
            Self::VoltageLimit => "the voltage limit",
            Self::RepeatedSigns => "repeated signs of being full",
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
