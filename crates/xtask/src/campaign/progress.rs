//! The rules that a run must get on with its work, count it rightly, and be done when it says so.

use anyhow::{Result, ensure};
use cellbench_bench::{Station, Summary};
use cellbench_engine::{ChargeEnd, DisposalVerdict, Outcome, Test, Totals};
use cellbench_sim::{Bay, Plant};

use super::draw::{SWAPPED, SlotCase};

/// Totals are this close to the truth, beyond the sensor's own gain error.
const TOTALS_SHARE: f64 = 0.003;
/// The INA226's offset, 10 µV, on the 15 mΩ shunt and on a vehicle's 1 mΩ.
const OFFSET_A: f64 = 0.0007;
const VEHICLE_OFFSET_A: f64 = 0.01;
/// A vehicle's current is not counted under this.
const VEHICLE_LEAST_A: f64 = 0.05;
/// A current that the host never hears the end of flows for one lease at most.
const LEASE_S: f64 = 0.5;
/// These keep samples or commands from arriving for as long as their value says.
pub(super) const LINK_DOWN: [&str; 4] =
    ["link-drop", "link-drop-to-board", "link-drop-to-host", "unplug"];
pub(super) const RESTARTS: [&str; 3] = ["device-reset", "core-hang", "firmware-crash"];
/// Beyond its own rests, a run may go this long without current: its checks, and the relays of a MAQ20.
const IDLE_S: f64 = 30.0;

/// What the judge has seen of one slot's run, from outside.
pub(super) struct Diary<'a> {
    job: &'a SlotCase,
    now_s: f64,
    before: Totals,
    /// What truly passed the leads while there was a run.
    truth: Totals,
    /// For how long the master was on, and how long there was a run that the user had not paused.
    connected_s: f64,
    running_s: f64,
    /// For how long nothing has flowed, with no good reason.
    idle_s: f64,
    /// The largest current through the leads.
    most_a: f64,
}

impl<'a> Diary<'a> {
    pub(super) fn new(job: &'a SlotCase) -> Self {
        Self {
            job,
            now_s: 0.0,
            before: Totals::default(),
            truth: Totals::default(),
            connected_s: 0.0,
            running_s: 0.0,
            idle_s: 0.0,
            most_a: 0.0,
        }
    }

    pub(super) fn look(&mut self, plant: &Plant, bay: &Bay, station: &Station) -> Result<()> {
        let now_s = plant.time().as_secs_f64();
        let now = bay.through_leads();
        let span_s = now_s - std::mem::replace(&mut self.now_s, now_s);
        let before = std::mem::replace(&mut self.before, now);
        let Some(run) = station.run() else { return Ok(()) };
        let in_ah = now.charge_ah - before.charge_ah;
        let out_ah = now.discharge_ah - before.discharge_ah;
        // Noise that turns a small current round for a millisecond is no charge in both directions.
        let wh = (now.charge_wh - before.charge_wh) - (now.discharge_wh - before.discharge_wh);
        self.truth.count(in_ah - out_ah, wh);
        self.most_a = self.most_a.max((in_ah + out_ah) * 3600.0 / span_s);
        self.connected_s += if bay.pins().master || self.job.loaded { span_s } else { 0.0 };
        if run.is_paused() {
            return Ok(());
        }
        self.running_s += span_s;

        let is_working = bay.truths().any(|cell| cell.current_a != 0.0);
        self.idle_s =
            if is_working || self.must_wait(plant, bay) { 0.0 } else { self.idle_s + span_s };
        ensure!(
            self.idle_s <= self.longest_rest_s() + IDLE_S,
            "at {now_s:.1} s, nothing has flowed for {:.0} s in {:?}",
            self.idle_s,
            run.current_step().1
        );
        Ok(())
    }

    /// Whether heat, frost or damp are near enough to their limits to hold a run up.
    fn must_wait(&self, plant: &Plant, bay: &Bay) -> bool {
        let profile = &self.job.profile;
        let hold_c = profile.charge_hold_c.min(profile.discharge_hold_c);
        bay.truths().any(|cell| !(5.0..hold_c - 5.0).contains(&cell.temperature_c))
            || plant.board_c() > 50.0
            || (plant.bays().len() > 1 && plant.humidity_percent() > 70.0)
    }

    /// The longest that its test rests in one go.
    fn longest_rest_s(&self) -> f64 {
        match &self.job.test {
            _ if self.job.pack => 120.0,
            Test::Capacity(test) if test.charge_first.is_some() => 600.0,
            Test::Capacity(test) if test.then_storage => 300.0,
            Test::Storage(_) => 300.0,
            Test::Plan(_) => 600.0,
            Test::Dispose(test) => test.rest_s,
            // After a sign of being full, a nickel cell is rested to prove it.
            Test::Charge(_) | Test::Cycle(_) if self.job.profile.chemistry.is_nickel() => 120.0,
            _ => 0.0,
        }
    }

    /// Compares the totals with the truth. Returns the error as a share of what is allowed.
    pub(super) fn check_totals(&self, bay: &Bay, summary: &Summary) -> Result<f64> {
        let job = self.job;
        let told = summary.results[0].totals;
        let suffered = |kinds: &[&str]| job.suffered(kinds, self.now_s).count() as f64;
        // Each allowance is in seconds of the largest current, for the fault that hides them.
        let mut unseen_s = LEASE_S * (suffered(&LINK_DOWN) + suffered(&RESTARTS));
        unseen_s += 0.02 * suffered(&["sensor-lost", "sensor-frozen", "sensor-bus-stuck"]);
        // A lost frame hides when in its 10 ms a current changed, and those errors add at random.
        unseen_s += 0.005 * (summary.losses.lost_batches as f64).sqrt() * suffered(&["link-noise"]);
        if job.loaded {
            // No lease ends a vehicle's current.
            unseen_s +=
                job.suffered(&LINK_DOWN, self.now_s).map(|fault| fault.value.min(6.0)).sum::<f64>();
            unseen_s += 2.0 * suffered(&RESTARTS);
            // A board that is driving nothing does not trip, and the host waits 8 s for readings.
            unseen_s += 9.0 * suffered(&["sensor-lost", "sensor-frozen"]);
        }
        // The judge's own looks are a batch and the link's delay ahead of the host's.
        unseen_s += 0.04;
        let is_vehicle = bay.conversion().is_some();
        let offset_a = (if is_vehicle { VEHICLE_OFFSET_A } else { OFFSET_A })
            + if job.loaded { VEHICLE_LEAST_A } else { 0.0 };
        let slack_ah = (unseen_s * self.most_a + offset_a * self.connected_s) / 3600.0 + 1e-6;

        let [volt_gain, amp_gain] = bay.sensor_gains();
        let mut worst: f64 = 0.0;
        for (way, told_ah, true_ah, told_wh, true_wh) in [
            ("in", told.charge_ah, self.truth.charge_ah, told.charge_wh, self.truth.charge_wh),
            (
                "out",
                told.discharge_ah,
                self.truth.discharge_ah,
                told.discharge_wh,
                self.truth.discharge_wh,
            ),
        ] {
            let allowed_ah = TOTALS_SHARE * true_ah + slack_ah;
            let share = (told_ah / amp_gain - true_ah).abs() / allowed_ah;
            ensure!(
                share <= 1.0,
                "{told_ah:.6} Ah {way} is told, and truly {true_ah:.6} ± {allowed_ah:.6}"
            );
            worst = worst.max(share);
            // The voltage's offset is up to 7.5 mV, and an open sense wire leaves no voltage at all.
            let volts = if job.pack { 4.0 } else { 2.0 } * job.profile.charge_v;
            let allowed_wh = TOTALS_SHARE * true_wh + slack_ah * volts + 0.0075 * true_ah;
            ensure!(
                (told_wh / amp_gain / volt_gain - true_wh).abs() <= allowed_wh
                    || suffered(&["tap-open"]) > 0.0,
                "{told_wh:.6} Wh {way} is told, and truly {true_wh:.6} ± {allowed_wh:.6}"
            );
        }
        Ok(worst)
    }

    /// Checks, at the moment that a run says that it has completed, that its work is truly done.
    pub(super) fn check_done(&self, bay: &Bay, summary: &Summary) -> Result<()> {
        let job = self.job;
        let cause = &summary.ending.cause;
        let profile = &job.profile;
        let truth = bay.extremes();
        let found = &summary.results[0];
        if let Some(limit_s) = job.time_limit_s {
            // Time with the link down is the judge's running time, and not the run's.
            let down_s: f64 =
                job.suffered(&LINK_DOWN, self.now_s).map(|fault| fault.value.min(10.0) + 2.0).sum();
            let breaks = summary.events.len() as f64;
            ensure!(
                self.running_s <= limit_s + down_s + 2.0 * breaks + 20.0,
                "it ran on for {:.0} s",
                self.running_s
            );
        }
        if summary.ending.outcome != Outcome::Completed {
            return Ok(());
        }
        if cause.contains("time limit of")
            || (job.time_limit_s.is_some()
                && found.results.charge_end == Some(ChargeEnd::Time)
                && cause.contains("time limit after"))
        {
            let limit_s = job.time_limit_s.unwrap_or(12.0 * 3600.0);
            ensure!(
                self.running_s >= limit_s - 1.0,
                "a limit of {limit_s:.0} s ended it after {:.0} s",
                self.running_s
            );
            ensure!(
                !summary.warnings.is_empty() || bay.conversion().is_some(),
                "no warning says that it is unfinished"
            );
            return Ok(());
        }
        let misled = |kinds: &[&str]| job.suffered(kinds, self.now_s).next().is_some();
        ensure!(
            !misled(&[SWAPPED])
                || !summary.warnings.is_empty()
                || matches!(job.test, Test::Dispose(_)),
            "a result of two cells has no warning"
        );
        let cells_v: Vec<f64> = bay.truths().map(|cell| cell.voltage_v).collect();
        let is_done = match &job.test {
            _ if misled(&[
                "cell-shorted",
                "cell-removed",
                "tap-error",
                "charger-error",
                SWAPPED,
            ]) =>
            {
                true
            }
            Test::Balance(_) => {
                let highest_v = cells_v.iter().copied().fold(0.0, f64::max);
                job.loaded || cells_v.iter().all(|volts| highest_v - volts < 0.04)
            }
            Test::Storage(_) => {
                cells_v.iter().all(|volts| (volts - profile.storage_v).abs() < 0.05)
            }
            Test::Capacity(_) | Test::Cycle(_) => {
                truth.min_loaded_v.is_some_and(|volts| volts < profile.cutoff_v + 0.02)
                    || !summary.warnings.is_empty()
            }
            // The charger IC's own end is within 1 %.
            Test::Charge(_) if profile.chemistry.is_lithium() => {
                truth.max_charging_v.unwrap_or(cells_v[0]) > profile.charge_v - 0.06
            }
            Test::Dispose(test) => {
                let verdict = found.results.disposal.as_ref().map(|found| found.verdict);
                verdict != Some(DisposalVerdict::Drained)
                    || cells_v.iter().all(|volts| *volts < test.threshold_v + 0.01)
            }
            Test::Resistance(test) => {
                found.resistance.as_ref().zip(bay.true_resistance(test.pulse_s)).is_some_and(
                    |(report, ohms)| {
                        // A base current of 0.2C moves a small cell along its curve, which is no part of the closed form.
                        let is_fair =
                            test.pulse_s < 0.5 && !misled(&crate::campaign::rules::OUTSIDE_HEAT);
                        !is_fair
                            || (report.resistance_ohm - ohms).abs()
                                <= 2.0 * report.uncertainty_ohm + 0.01 * ohms
                    },
                )
            }
            _ => true,
        };
        ensure!(
            is_done,
            "\"{cause}\" is not so: the cells are at {cells_v:.3?} V, with {truth:.3?}, {:.4?} Ω",
            bay.true_resistance(0.1)
        );
        Ok(())
    }
}
