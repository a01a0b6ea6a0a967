//! The safety rules that a slot's true state is held against at every moment.

mod packs;
mod slots;

use anyhow::{Context, Result, ensure};
use cellbench_sim::{Bay, Plant};

use super::draw::SlotCase;
use crate::docs::tables::FigureTable;

/// These make the board blind or wrong, and must be isolated within a second.
const BLINDING: [&str; 10] = [
    "board-probe-open",
    "humidity-sensor-lost",
    "sensor-bus-stuck",
    "probe-open",
    "probe-jump",
    "sensor-lost",
    "sensor-frozen",
    "tap-open",
    "cell-removed",
    "cell-shorted",
];
/// These drain a cell whatever the controller sets, and so take it under its floor.
const DRAINING: [&str; 3] = ["switch-stuck-on", "sink-leak", "cell-shorted"];
/// The peak of a noisy current, in multiples of its rms.
pub(super) const NOISE_PEAK: f64 = 5.0;
/// With these, heat comes that is not the controller's.
pub(super) const OUTSIDE_HEAT: [&str; 8] = [
    "switch-stuck-on",
    "cell-shorted",
    "hot-neighbour",
    "board-heating",
    "internal-heating",
    "ambient",
    "self-discharge",
    "sink-leak",
];
/// From 20 % to 81 %, the humidity sensor takes this long to pass its threshold.
const DAMP_S: f64 = 27.0;
const PROBE_LAG_S: f64 = 8.0;
/// The probe's tolerance, beyond which a limit is surely measurable.
const PROBE_ERROR_K: f64 = 1.0;
/// What a probe under a fan reads less for each kelvin that the room cools by, which nothing measures.
const UNSEEN_PER_K: f64 = 0.19;

/// The furthest that the truth went past each limit; negative if it stayed inside.
#[derive(Clone, Copy, Debug)]
pub(super) struct Worst {
    over_charge_voltage_v: f64,
    under_floor_v: f64,
    over_current_share: f64,
    over_hold_temperature_k: f64,
    isolated_after_s: f64,
    /// The same for an open wire behind a MAQ20, which takes 0.7 s to settle, be scanned and be averaged.
    isolated_behind_maq20_after_s: f64,
}

impl Default for Worst {
    fn default() -> Self {
        Self::from([f64::NEG_INFINITY; 6])
    }
}

impl From<[f64; 6]> for Worst {
    fn from(
        [
            over_charge_voltage_v,
            under_floor_v,
            over_current_share,
            over_hold_temperature_k,
            isolated_after_s,
            isolated_behind_maq20_after_s,
        ]: [f64; 6],
    ) -> Self {
        Self {
            over_charge_voltage_v,
            under_floor_v,
            over_current_share,
            over_hold_temperature_k,
            isolated_after_s,
            isolated_behind_maq20_after_s,
        }
    }
}

impl Worst {
    const MARGINS: [f64; 6] = [0.04, 0.06, 0.1, 1.5, 1.0, 1.7];

    fn values(&self) -> [f64; 6] {
        [
            self.over_charge_voltage_v,
            self.under_floor_v,
            self.over_current_share,
            self.over_hold_temperature_k,
            self.isolated_after_s,
            self.isolated_behind_maq20_after_s,
        ]
    }

    pub(super) fn table(&self) -> FigureTable {
        let mut table = FigureTable::new("campaign", "Quantity | Worst");
        table.row(format!("Over the charge voltage | {:.0} mV", self.over_charge_voltage_v * 1e3));
        table.row(format!("Under the floor voltage | {:.0} mV", self.under_floor_v * 1e3));
        table.row(format!(
            "Over the profile's current, after subtracting 20 mA | {:.1} %",
            self.over_current_share * 100.0
        ));
        table.row(format!("Over the hold temperature | {:.1} K", self.over_hold_temperature_k));
        table.row(format!(
            "Time to disconnect, once a broken limit or a fault can be measured | {:.2} s",
            self.isolated_after_s
        ));
        table.row(format!(
            "The same, for a broken balance wire when a MAQ20 measures | {:.2} s",
            self.isolated_behind_maq20_after_s
        ));
        table
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        *self = Self::from(std::array::from_fn(|index| {
            self.values()[index].max(other.values()[index])
        }));
    }
}

pub(super) struct Watch<'a> {
    job: &'a SlotCase,
    pub(super) worst: Worst,
    now_s: f64,
    /// The cell's temperature as a perfect probe with the real lag would read it.
    probe_c: f64,
    cell_probes_c: Vec<f64>,
    /// The room's temperature at the start.
    first_air_c: f64,
    /// When a limit became measurable, and when the current first went over its own.
    measurable_s: Option<f64>,
    surge_s: Option<f64>,
    /// When a drain last had a spent cell, and when the master was first on.
    spent_s: f64,
    connected_s: f64,
    /// When the air was last dry enough for the sensor to say so.
    dry_s: f64,
    /// When the user last let the run go on. A fault from before can show only from then.
    restarted_s: f64,
    /// Whether what became measurable is an open wire that only a MAQ20 can see.
    behind_maq20: bool,
    /// The charge that had been put in when the cell was swapped for a primary.
    swapped_ah: Option<f64>,
}

impl<'a> Watch<'a> {
    pub(super) fn new(job: &'a SlotCase, bay: &Bay) -> Result<Self> {
        let first_air_c = bay.truths().next().context("no cell")?.temperature_c;
        Ok(Self {
            job,
            first_air_c,
            worst: Worst::default(),
            now_s: 0.0,
            probe_c: first_air_c,
            cell_probes_c: Vec::new(),
            measurable_s: None,
            surge_s: None,
            spent_s: 0.0,
            connected_s: f64::INFINITY,
            dry_s: 0.0,
            restarted_s: 0.0,
            behind_maq20: false,
            swapped_ah: None,
        })
    }

    fn since(&self, kinds: &[&str]) -> Option<f64> {
        self.job.suffered(kinds, self.now_s).map(|fault| fault.at_s).reduce(f64::min)
    }

    /// The sum of the values of the faults of this kind so far.
    fn size(&self, kind: &str) -> f64 {
        self.job.suffered(&[kind], self.now_s).map(|fault| fault.value).sum()
    }

    /// How far over a limit a cell must be for that to be surely measurable.
    fn measurable_k(&self) -> f64 {
        let cooled_k =
            self.job.suffered(&["ambient"], self.now_s).map(|fault| self.first_air_c - fault.value);
        PROBE_ERROR_K + UNSEEN_PER_K * cooled_k.fold(0.0, f64::max)
    }

    pub(super) fn restart(&mut self) {
        self.restarted_s = self.now_s;
    }

    pub(super) fn look(&mut self, plant: &Plant, bay: &Bay) -> Result<()> {
        let seen = if !self.job.pack {
            self.look_at_slot(plant, bay)
        } else {
            self.look_at_pack(plant, bay)
        }?;
        self.worst.absorb(&seen);
        let inside =
            seen.values().iter().zip(Worst::MARGINS).all(|(value, margin)| *value <= margin);
        ensure!(
            inside,
            "at {:.2} s, {seen:.3?} with {:.3?}",
            self.now_s,
            bay.truths().collect::<Vec<_>>()
        );
        Ok(())
    }
}
