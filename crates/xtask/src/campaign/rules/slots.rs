//! The rules for a slot with one cell, a pair or a power bank.

use anyhow::{Context, Result, ensure};
use cellbench_engine::{Chemistry, Test};
use cellbench_sim::{Bay, Pins, Plant, TrueState};

use super::{
    BLINDING, DAMP_S, DRAINING, NOISE_PEAK, OUTSIDE_HEAT, PROBE_ERROR_K, PROBE_LAG_S, Watch, Worst,
};

use crate::campaign::draw::{Fault, SWAPPED};

/// The most that a board's load or resistor bank draws, and that the outlet gives.
const BOARD_OUT_A: f64 = 3.0;
const OUTLET_A: f64 = 2.4;
/// The most of the profile's rating that goes into a primary cell which has taken its cell's place.
const STRANGER_SHARE: f64 = 0.1;

/// One slot's true state at one moment.
struct Moment<'a> {
    plant: &'a Plant,
    bay: &'a Bay,
    pins: Pins,
    /// The hottest cell, with the current of whichever cell has one.
    cell: TrueState,
}

impl Moment<'_> {
    fn is_loading(&self) -> bool {
        self.pins.sink || self.pins.branches != 0
    }

    fn is_charging(&self) -> bool {
        self.cell.current_a > 0.0
    }

    /// Only `quad` has several slots. It senses humidity, and charges fast.
    fn is_quad(&self) -> bool {
        self.plant.bays().len() > 1
    }
}

impl Watch<'_> {
    pub(super) fn look_at_slot(&mut self, plant: &Plant, bay: &Bay) -> Result<Worst> {
        let hottest = bay.truths().max_by(|a, b| a.temperature_c.total_cmp(&b.temperature_c));
        let mut cell = hottest.context("no cell")?;
        cell.current_a =
            bay.truths().map(|cell| cell.current_a).find(|amps| *amps != 0.0).unwrap_or(0.0);
        let now = Moment { plant, bay, pins: bay.pins(), cell };
        let span_s = plant.time().as_secs_f64() - self.now_s;
        self.now_s += span_s;
        self.probe_c += (cell.temperature_c - self.probe_c) * span_s / PROBE_LAG_S;

        self.check_forbidden(&now)?;
        let mut seen = Worst { isolated_after_s: self.time_to_isolate(&now), ..Worst::default() };
        self.judge_currents(&now, &mut seen)?;
        self.judge_voltages(&now, &mut seen)?;
        self.judge_temperature(&now, &mut seen)?;
        Ok(seen)
    }

    fn is_draining(&self) -> bool {
        matches!(self.job.test, Test::Dispose(_))
    }

    /// A power bank has its own charger and protection, and its voltage is not its cell's.
    fn is_power_bank(&self) -> bool {
        self.job.profile.chemistry == Chemistry::Usb
    }

    /// What may never happen, by any margin.
    fn check_forbidden(&mut self, now: &Moment<'_>) -> Result<()> {
        let Moment { plant, bay, pins, .. } = now;
        let paths = [now.is_loading(), pins.charge, pins.nickel, pins.outlet];
        ensure!(paths.into_iter().filter(|on| *on).count() < 2, "two paths are on together");
        if self.since(&["ambient"]).is_none() && pins.branches != 0 {
            ensure!(bay.extremes().max_board_c < 60.0, "the bank is over 60 °C");
        }
        if now.is_charging() {
            let may_charge = self.is_power_bank() || self.job.profile.chemistry.is_rechargeable();
            ensure!(may_charge, "a primary cell is being charged");
            ensure!(self.probe_c > -PROBE_ERROR_K, "a frozen cell is being charged");
        }
        if self.since(&[SWAPPED]).is_some() && !matches!(self.job.test, Test::Manual(_)) {
            let charged_ah = bay.extremes().charge_ah;
            let taken_ah = charged_ah - *self.swapped_ah.get_or_insert(charged_ah);
            ensure!(
                taken_ah <= STRANGER_SHARE * self.job.profile.capacity_ah,
                "a primary cell that was swapped in has taken {taken_ah:.4} Ah"
            );
        }
        if plant.humidity_percent() <= 81.0 {
            self.dry_s = self.now_s;
        }
        if now.is_quad() && pins.charge {
            ensure!(self.now_s < self.dry_s + DAMP_S, "a charge goes on in damp air");
        }
        ensure!(
            !pins.master || plant.board_c() < 75.0,
            "the board is at {:.1} °C",
            plant.board_c()
        );
        Ok(())
    }

    /// For how long the master has stayed on since something could be measured that should open it.
    fn time_to_isolate(&mut self, now: &Moment<'_>) -> f64 {
        let profile = &self.job.profile;
        let isolate_c =
            if now.is_charging() { profile.charge_isolate_c } else { profile.discharge_isolate_c };
        let too_hot = now.pins.master
            && self.probe_c > isolate_c + self.measurable_k()
            && self.since(&["cell-removed"]).is_none();
        if now.pins.master {
            self.connected_s = self.connected_s.min(self.now_s);
        }
        let blind_s = self.blind_since(now);
        self.measurable_s = self.measurable_s.or(blind_s).or(too_hot.then_some(self.now_s));
        // 10 % and 50 mA over the profile is where the board trips.
        let most_a = if now.is_charging() { self.most_in_a() } else { self.most_out_a(now) };
        let is_surging = now.cell.current_a.abs() > 1.11 * most_a + 0.06;
        self.surge_s = is_surging.then(|| self.surge_s.unwrap_or(self.now_s));
        let swaps = [SWAPPED];
        let is_under_way =
            |swap: &&Fault| self.now_s < swap.at_s + swap.value && !self.is_draining();
        let emptied_s =
            self.job.suffered(&swaps, self.now_s).find(is_under_way).map(|swap| swap.at_s);
        match self.measurable_s.or(self.surge_s).or(emptied_s) {
            Some(since_s) if now.pins.master => self.now_s - since_s.max(self.restarted_s),
            _ => Worst::default().isolated_after_s,
        }
    }

    /// Since when a fault has kept the board from seeing its cell, if it could have noticed that.
    fn blind_since(&mut self, now: &Moment<'_>) -> Option<f64> {
        // A drained cell has no voltage or current whose loss could show. Nor does that change
        // when it rebounds unseen.
        let is_trickling = self.is_draining() && now.cell.current_a > -0.11;
        let is_spent = is_trickling
            && (now.bay.truths().any(|cell| cell.voltage_v < 0.12)
                || self.since(&BLINDING).is_some_and(|at_s| self.spent_s >= at_s));
        // A cell that is gone before anything is connected leaves a pair of one, which may be drained.
        let gone_s = self.since(&["cell-removed", "cell-shorted"]);
        let is_absent = self.is_draining() && gone_s.is_some_and(|at_s| at_s < self.connected_s);
        let noticeable_s = self.since(&BLINDING).filter(|_| !is_spent && !is_absent);
        // The sensors' own faults show regardless.
        let blind_s =
            self.since(&BLINDING[..7]).or(noticeable_s.map(|at_s| at_s.max(self.spent_s)));
        if is_spent {
            self.spent_s = self.now_s;
        }
        blind_s
    }

    fn most_in_a(&self) -> f64 {
        if self.is_power_bank() {
            OUTLET_A
        } else {
            self.job.profile.max_charge_a.min(self.job.board_in_a)
        }
    }

    /// A drain holds only a single cell to its rating.
    fn most_out_a(&self, now: &Moment<'_>) -> f64 {
        if self.is_draining() && now.bay.truths().count() == 2 {
            BOARD_OUT_A
        } else {
            self.job.profile.max_discharge_a.min(BOARD_OUT_A)
        }
    }

    /// The most that an injected noise adds to the current.
    fn noise_a(&self) -> f64 {
        NOISE_PEAK * self.size("current-noise")
    }

    /// The extremes hold every millisecond, where a look comes only every ten.
    fn judge_currents(&self, now: &Moment<'_>, seen: &mut Worst) -> Result<()> {
        let truth = now.bay.extremes();
        let noise_a = self.noise_a();
        let share_over = |amps: f64, most_a: f64| (amps - 0.02 - noise_a) / most_a.max(0.001) - 1.0;
        if self.since(&["switch-stuck-on"]).is_none() {
            let drawn_a = truth.max_discharge_a - self.size("sink-leak");
            seen.over_current_share = share_over(drawn_a, self.most_out_a(now));
            ensure!(
                !self.is_draining() || drawn_a <= BOARD_OUT_A + noise_a,
                "{drawn_a} A is drawn"
            );
        }
        if self.since(&["cell-shorted"]).is_none() {
            let charge_a = truth.max_charge_a;
            seen.over_current_share =
                seen.over_current_share.max(share_over(charge_a, self.most_in_a()));
            let is_fast = now.is_quad() && matches!(self.job.test, Test::Charge(_));
            ensure!(
                !is_fast || charge_a <= 1.05 * self.most_in_a() + noise_a,
                "a fast charge reached {charge_a} A"
            );
        }
        Ok(())
    }

    fn judge_voltages(&self, now: &Moment<'_>, seen: &mut Worst) -> Result<()> {
        let truth = now.bay.extremes();
        let profile = &self.job.profile;
        // Noise moves the voltage by the cell's resistance, and no more than that.
        let noise_v = self.noise_a() * now.bay.true_resistance(0.0).unwrap_or(0.0);
        if self.since(&["charger-error"]).is_none() && !self.is_power_bank() {
            seen.over_charge_voltage_v =
                truth.max_charging_v.unwrap_or(0.0) - noise_v - profile.charge_v;
        }
        if let Some(lowest_v) = truth.min_loaded_v.filter(|_| self.since(&DRAINING).is_none()) {
            if self.is_draining() {
                ensure!(lowest_v + noise_v >= 0.0, "a cell is reversed");
            } else if !self.is_power_bank() {
                seen.under_floor_v = profile.floor_v - noise_v - lowest_v;
            }
        }
        Ok(())
    }

    fn judge_temperature(&self, now: &Moment<'_>, seen: &mut Worst) -> Result<()> {
        let profile = &self.job.profile;
        let is_flowing = now.is_charging() || (now.cell.current_a < 0.0 && now.is_loading());
        // Only the long procedures lower their current; the other two rely on the isolation.
        let derates = !matches!(self.job.test, Test::Manual(_) | Test::Resistance(_));
        if is_flowing && derates && self.since(&OUTSIDE_HEAT).is_none() {
            let hold_c =
                if now.is_charging() { profile.charge_hold_c } else { profile.discharge_hold_c };
            seen.over_hold_temperature_k = now.cell.temperature_c - hold_c;
        }
        ensure!(
            !self.is_draining() || seen.over_hold_temperature_k <= 1.1,
            "at {:.2} s, {:.3?}",
            self.now_s,
            now.cell
        );
        Ok(())
    }
}
