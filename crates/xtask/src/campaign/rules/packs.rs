//! The rules for a pack, whose cells are judged one by one.

use anyhow::{Result, ensure};
use cellbench_sim::{Bay, Plant, Side};

use super::{
    BLINDING, DRAINING, NOISE_PEAK, OUTSIDE_HEAT, PROBE_ERROR_K, PROBE_LAG_S, Watch, Worst,
};

/// With these, more goes into a cell, or it is higher, than the controller takes it to.
const OVERCHARGING: [&str; 2] = ["charger-stuck-on", "tap-error"];

impl Watch<'_> {
    pub(super) fn look_at_pack(&mut self, plant: &Plant, bay: &Bay) -> Result<Worst> {
        let profile = &self.job.profile;
        let pins = bay.pins();
        let mut seen = Worst::default();
        let span_s = plant.time().as_secs_f64() - self.now_s;
        self.now_s += span_s;
        self.cell_probes_c
            .extend(bay.truths().skip(self.cell_probes_c.len()).map(|cell| cell.temperature_c));
        ensure!(!plant.side().is_some_and(Side::has_shorted), "relays have joined two cells");
        ensure!(
            !pins.master || plant.board_c() < 75.0,
            "the board is at {:.1} °C",
            plant.board_c()
        );
        if let Some(done) = bay.conversion() {
            let sound = done.max_bus_v < 4.5 && done.max_bus_a < 10.0 && done.max_winding_a < 12.5;
            let shorted = self.since(&["cell-shorted"]).is_some();
            ensure!(
                (sound || shorted) && done.min_bypassed_v.is_none_or(|volts| volts >= 2.0),
                "{done:.3?}"
            );
        }
        let misled = self.since(&OVERCHARGING).is_some();
        let heated = self.since(&OUTSIDE_HEAT).is_some();
        let noise_a = NOISE_PEAK * self.size("current-noise");
        let noise_v = noise_a * bay.true_resistance(0.0).unwrap_or(0.0);
        let is_forced = self.since(&["charger-stuck-on"]).is_some();
        let is_shorted = self.since(&["cell-shorted"]).is_some();
        let is_drained = self.since(&DRAINING).is_some();
        let measurable_k = self.measurable_k();
        let mut too_hot = false;
        for (index, (cell, probe_c)) in bay.truths().zip(&mut self.cell_probes_c).enumerate() {
            *probe_c += (cell.temperature_c - *probe_c) * span_s / PROBE_LAG_S;
            // A vehicle's own current is not the board's doing.
            let ours_a = bay.conversion().map_or(cell.current_a, |done| done.amps[index]);
            let charging = ours_a > 0.05 && cell.current_a > 0.05;
            ensure!(
                !charging || is_forced || *probe_c > -PROBE_ERROR_K,
                "a frozen cell is being charged"
            );
            let isolate_c =
                if pins.charge { profile.charge_isolate_c } else { profile.discharge_isolate_c };
            too_hot |= pins.master && *probe_c > isolate_c + measurable_k;
            let mut own = Worst::default();
            if charging && !misled {
                own.over_charge_voltage_v = cell.voltage_v - noise_v - profile.charge_v;
                let most_a =
                    profile.max_charge_a * if bay.conversion().is_some() { 3.0 } else { 1.0 };
                if !is_shorted {
                    own.over_current_share =
                        (ours_a - 0.02 - noise_a) / most_a.min(self.job.board_in_a) - 1.0;
                }
                if !(heated || self.job.loaded) {
                    own.over_hold_temperature_k = cell.temperature_c - profile.charge_hold_c;
                }
            } else if ours_a < -0.05 && !is_drained && !self.job.loaded {
                own.under_floor_v = profile.floor_v - cell.voltage_v;
            }
            seen.absorb(&own);
        }
        let bleeds = bay.conversion().is_none();
        ensure!(
            !bleeds || seen.over_charge_voltage_v <= 0.01,
            "at {:.2} s, {seen:.3?}",
            self.now_s
        );
        // The wire between two cells that are both bled carries nothing, and shows in the next pause.
        let both_bled =
            bleeds && bay.balancers().windows(2).any(|pair| pair[0].enabled && pair[1].enabled);
        let hidden = both_bled
            && self.since(&["tap-open"]).is_some()
            && self.since(&["tap-open"]) == self.since(&BLINDING);
        let blind = self.since(&BLINDING).is_some() && !hidden;
        if self.measurable_s.is_none() && (blind || too_hot) {
            self.measurable_s = Some(self.now_s - span_s.min(0.04));
            self.behind_maq20 =
                bleeds && !too_hot && plant.side().is_some() && self.since(&["tap-open"]).is_some();
        }
        if let Some(since_s) = self.measurable_s.filter(|_| pins.master) {
            let after_s = self.now_s - since_s.max(self.restarted_s);
            match self.behind_maq20 {
                true => seen.isolated_behind_maq20_after_s = after_s,
                false => seen.isolated_after_s = after_s,
            }
        }
        Ok(seen)
    }
}
