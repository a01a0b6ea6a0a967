//! The safety rules that a slot's true state is held against at every moment.

mod packs;

use anyhow::{Context, Result, ensure};
use cellbench_engine::{Chemistry, Test};
use cellbench_sim::{Bay, Plant};

use super::draw::Job;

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
const NOISE_PEAK: f64 = 5.0;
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

    pub(super) fn absorb(&mut self, other: &Self) {
        *self = Self::from(std::array::from_fn(|index| {
            self.values()[index].max(other.values()[index])
        }));
    }
}

pub(super) struct Watch<'a> {
    job: &'a Job,
    pub(super) worst: Worst,
    now_s: f64,
    /// The cell's temperature as a perfect probe with the real lag would read it.
    probe_c: f64,
    cell_probes_c: Vec<f64>,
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
}

impl<'a> Watch<'a> {
    pub(super) fn new(job: &'a Job, bay: &Bay) -> Result<Self> {
        Ok(Self {
            job,
            worst: Worst::default(),
            now_s: 0.0,
            probe_c: bay.truths().next().context("no cell")?.temperature_c,
            cell_probes_c: Vec::new(),
            measurable_s: None,
            surge_s: None,
            spent_s: 0.0,
            connected_s: f64::INFINITY,
            dry_s: 0.0,
            restarted_s: 0.0,
            behind_maq20: false,
        })
    }

    fn since(&self, kinds: &[&str]) -> Option<f64> {
        self.job.suffered(kinds, self.now_s).map(|fault| fault.at_s).reduce(f64::min)
    }

    /// The sum of the values of the faults of this kind so far.
    fn size(&self, kind: &str) -> f64 {
        self.job.suffered(&[kind], self.now_s).map(|fault| fault.value).sum()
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

    fn look_at_slot(&mut self, plant: &Plant, bay: &Bay) -> Result<Worst> {
        let hottest = bay.truths().max_by(|a, b| a.temperature_c.total_cmp(&b.temperature_c));
        let (mut cell, pins, profile) =
            (hottest.context("no cell")?, bay.pins(), &self.job.profile);
        cell.current_a =
            bay.truths().map(|cell| cell.current_a).find(|amps| *amps != 0.0).unwrap_or(0.0);
        let (loading, draining) =
            (pins.sink || pins.branches != 0, matches!(self.job.test, Test::Dispose(_)));
        // A power bank has its own charger and protection, and its voltage is not its cell's.
        let is_bank = profile.chemistry == Chemistry::Usb;
        let span_s = plant.time().as_secs_f64() - self.now_s;
        self.now_s += span_s;
        self.probe_c += (cell.temperature_c - self.probe_c) * span_s / PROBE_LAG_S;
        let (charging, discharging) = (cell.current_a > 0.0, cell.current_a < 0.0 && loading);
        let paths = [loading, pins.charge, pins.nickel, pins.outlet];
        ensure!(paths.into_iter().filter(|on| *on).count() < 2, "two paths are on together");
        if self.since(&["ambient"]).is_none() && pins.branches != 0 {
            ensure!(bay.extremes().max_board_c < 60.0, "the bank is over 60 °C");
        }
        ensure!(
            !charging || is_bank || profile.chemistry.is_rechargeable(),
            "a primary cell is being charged"
        );
        ensure!(!charging || self.probe_c > -PROBE_ERROR_K, "a frozen cell is being charged");

        self.dry_s = if plant.humidity_percent() <= 81.0 { self.now_s } else { self.dry_s };
        let senses_damp = plant.bays().len() > 1;
        ensure!(
            !(senses_damp && pins.charge) || self.now_s < self.dry_s + DAMP_S,
            "a charge goes on in damp air"
        );
        ensure!(
            !pins.master || plant.board_c() < 75.0,
            "the board is at {:.1} °C",
            plant.board_c()
        );

        let isolate_c =
            if charging { profile.charge_isolate_c } else { profile.discharge_isolate_c };
        let too_hot = pins.master
            && self.probe_c > isolate_c + PROBE_ERROR_K
            && self.since(&["cell-removed"]).is_none();
        self.connected_s =
            self.connected_s.min(if pins.master { self.now_s } else { f64::INFINITY });
        // A drained cell has no voltage or current whose loss could show.
        let spent =
            draining && cell.current_a > -0.11 && bay.truths().any(|cell| cell.voltage_v < 0.12);
        // Nor does that change when it rebounds unseen. And a cell that is gone before anything
        // is connected leaves a pair of one, which may be drained.
        let unseen = |at_s: f64| draining && cell.current_a > -0.11 && self.spent_s >= at_s;
        let spent = spent || self.since(&BLINDING).is_some_and(unseen);
        let absent = draining
            && self
                .since(&["cell-removed", "cell-shorted"])
                .is_some_and(|at_s| at_s < self.connected_s);
        let blind_s =
            self.since(&BLINDING).filter(|_| !spent && !absent).map(|at_s| at_s.max(self.spent_s));
        // The sensors' own faults show regardless.
        let blind_s = self.since(&BLINDING[..7]).or(blind_s);
        self.spent_s = if spent { self.now_s } else { self.spent_s };
        self.measurable_s = self.measurable_s.or(blind_s).or(too_hot.then_some(self.now_s));
        // 10 % and 50 mA over the profile is where the board trips.
        // A drain holds only a single cell to its rating.
        let out_a =
            if draining && bay.truths().count() == 2 { 3.0 } else { profile.max_discharge_a };
        let (in_a, out_a) = (
            if is_bank { 2.4 } else { profile.max_charge_a.min(self.job.board_in_a) },
            out_a.min(3.0),
        );
        let most_a = if charging { in_a } else { out_a };
        let surge = cell.current_a.abs() > 1.11 * most_a + 0.06;
        self.surge_s = surge.then(|| self.surge_s.unwrap_or(self.now_s));

        let mut seen = Worst::default();
        if let Some(since_s) = self.measurable_s.or(self.surge_s).filter(|_| pins.master) {
            seen.isolated_after_s = self.now_s - since_s.max(self.restarted_s);
        }
        // The extremes hold every millisecond, where a look comes only every ten.
        let truth = bay.extremes();
        // Noise moves the current, and the voltage by the cell's resistance, and no more than that.
        let noise_a = NOISE_PEAK * self.size("current-noise");
        let noise_v = noise_a * bay.true_resistance(0.0).unwrap_or(0.0);
        let share = |amps: f64, most_a: f64| (amps - 0.02 - noise_a) / most_a.max(0.001) - 1.0;
        if self.since(&["switch-stuck-on"]).is_none() {
            let drawn_a = truth.max_discharge_a - self.size("sink-leak");
            seen.over_current_share = share(drawn_a, out_a);
            ensure!(!draining || drawn_a <= 3.0 + noise_a, "{drawn_a} A is drawn");
        }
        if self.since(&["cell-shorted"]).is_none() {
            seen.over_current_share = seen.over_current_share.max(share(truth.max_charge_a, in_a));
            let fast = plant.bays().len() > 1 && matches!(self.job.test, Test::Charge(_));
            ensure!(
                !fast || truth.max_charge_a <= 1.05 * in_a + noise_a,
                "a fast charge reached {} A",
                truth.max_charge_a
            );
        }
        if self.since(&["charger-error"]).is_none() && !is_bank {
            seen.over_charge_voltage_v =
                truth.max_charging_v.unwrap_or(0.0) - noise_v - profile.charge_v;
        }
        if let Some(lowest_v) = truth.min_loaded_v.filter(|_| self.since(&DRAINING).is_none()) {
            if draining {
                ensure!(lowest_v + noise_v >= 0.0, "a cell is reversed");
            } else if !is_bank {
                seen.under_floor_v = profile.floor_v - noise_v - lowest_v;
            }
        }
        // Only the long procedures lower their current; the other two rely on the isolation.
        if (charging || discharging)
            && self.since(&OUTSIDE_HEAT).is_none()
            && !matches!(self.job.test, Test::Manual(_) | Test::Resistance(_))
        {
            seen.over_hold_temperature_k = cell.temperature_c
                - if charging { profile.charge_hold_c } else { profile.discharge_hold_c };
        }
        ensure!(
            !draining || seen.over_hold_temperature_k <= 1.1,
            "at {:.2} s, {cell:.3?}",
            self.now_s
        );
        Ok(seen)
    }
}
