//! Runs one case, and holds it to the rules. Each exemption names the fault that earns it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_bench::{RunRequest, Session, Speed, Summary};
use cellbench_engine::{Outcome, Test};
use cellbench_sim::{InstrumentBench, Scenario};

use super::draw::{Case, Fate};

/// How far a battery may be taken past its cut-off and its charge voltage, for each cell.
const UNDER_CUTOFF_V: f64 = 0.02;
const OVER_CHARGE_V: f64 = 0.01;
/// A finished discharge has come this near its cut-off, for each cell and for the leads, which a
/// two-wire load counts with the battery.
const NEAR_CUTOFF_V: f64 = 0.1;
const LEADS_V: f64 = 0.16;
/// Totals are within this share, and what flows in this time at each switch.
const TOTALS_SHARE: f64 = 0.003;
const SWITCH_S: f64 = 2.0;
/// A STOP has ended the current after this long.
const STOP_S: f64 = 1.5;
/// A run has its result this long before it is over.
const CONFIRMING_S: f64 = 5.0;
/// The probe reads whole degrees, once a second.
const OVER_ISOLATION_K: f64 = 1.5;
/// No case takes longer, and a killed host's instrument is watched for no longer.
const LONGEST_S: f64 = 20.0 * 3600.0;
const KILLED_CHARGE_S: f64 = 1800.0;
/// How long the host goes on trying to stop a lost instrument.
const LOOKING_FOR: Duration = Duration::from_secs(300);

const OF_LINK: &[&str] =
    &["link-drop", "link-drop-to-board", "link-drop-to-host", "unplug", "link-noise"];
/// These can never excuse a run from finishing.
const HARMLESS: &[&str] = &["report-in-reply"];

/// What a case that kept the rules came to.
#[derive(Default)]
pub(super) struct Verdict {
    pub(super) outcome: String,
    pub(super) simulated_s: f64,
    pub(super) under_cutoff_v: f64,
    pub(super) over_charge_v: f64,
    pub(super) stopped_after_s: f64,
}

struct Trial<'a> {
    case: &'a Case,
    bench: Arc<Mutex<InstrumentBench>>,
    verdict: Verdict,
}

pub(super) fn run(case: &Case) -> Result<Verdict> {
    let bench =
        Arc::new(Mutex::new(InstrumentBench::new(&Scenario::parse(case.scenario.as_bytes())?)));
    let mut trial = Trial { case, bench, verdict: Verdict::default() };
    let folder = tempfile::tempdir()?;
    let mut request = RunRequest::new(case.test.clone(), case.profile.clone());
    request.out = folder.path().to_owned();
    request.accept_unguarded = true;
    let started = Session::simulate_instruments(Arc::clone(&trial.bench), Speed::Max)
        .and_then(|mut session| session.start(&request).map(|()| session));
    match started {
        Ok(session) => trial.follow(session)?,
        Err(problem) => {
            let now_s = trial.now_s();
            ensure!(
                case.faults.iter().any(|(_, at_s)| *at_s < now_s),
                "refused for no reason: {problem}"
            );
            ensure!(
                trial.bench().extremes().last_energised_s.is_none(),
                "energised, and then refused"
            );
            trial.verdict.outcome = "Refused".into();
        }
    }
    trial.verdict.simulated_s = trial.now_s();
    Ok(trial.verdict)
}

impl Trial<'_> {
    fn bench(&self) -> MutexGuard<'_, InstrumentBench> {
        self.bench.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn now_s(&self) -> f64 {
        self.bench().time().as_secs_f64()
    }

    fn follow(&mut self, mut session: Session) -> Result<()> {
        session.set_auto_resume(self.case.auto_resume);
        let mut stopped_s = None;
        while session.is_busy() {
            let now_s = self.now_s();
            ensure!(now_s < LONGEST_S, "the run does not end");
            match self.case.fate {
                Fate::Killed(at_s) if now_s >= at_s => return self.run_on_alone(),
                Fate::Stops(at_s) if now_s >= at_s && stopped_s.is_none() => {
                    // A poll that was under way has held the STOP up.
                    stopped_s = Some(at_s);
                    session.stop();
                }
                _ => session.poll(),
            }
            ensure!(
                session.may_be_on() || !self.bench().is_on(),
                "the instrument is on, and taken to be off"
            );
        }
        let summary = session.run_to_end().context("no summary")?;
        let judged = self.judge_end(&mut session, &summary, stopped_s);
        self.verdict.outcome = format!("{:?}", summary.ending.outcome);
        judged.with_context(|| {
            format!(
                "{:?}: {} {:?}",
                summary.ending.outcome,
                summary.ending.reason(),
                summary.warnings
            )
        })
    }

    /// The host is dead.
    fn run_on_alone(&mut self) -> Result<()> {
        let killed_s = self.now_s();
        let mut bench = self.bench();
        loop {
            let since_s = bench.time().as_secs_f64() - killed_s;
            let most_s = if bench.truth().current_a > 0.0 { KILLED_CHARGE_S } else { LONGEST_S };
            if since_s > 5.0 && (!bench.is_on() || since_s > most_s) {
                break;
            }
            (0..100).for_each(|_| bench.step());
        }
        let is_discharging = bench.is_on() && bench.truth().current_a < 0.0;
        ensure!(!is_discharging || self.case.has(&["switch-stuck-on"]), "the discharge never ends");
        drop(bench);
        self.verdict.outcome = "Killed".into();
        self.judge_battery(true)
    }

    fn judge_battery(&mut self, is_killed: bool) -> Result<()> {
        let Case { profile, cutoff_v, .. } = self.case;
        let offences = self.bench().offences();
        ensure!(offences.is_empty(), "the instrument was given {offences:?}");
        // No command helps against a shorted MOSFET.
        if self.case.has(&["switch-stuck-on"]) {
            return Ok(());
        }
        let truth = self.bench().extremes();
        let cells = f64::from(profile.series);
        // An EBC that ignores its limits shows that only once it is running.
        if !(self.case.has(&["settings-ignored"])
            && (is_killed || self.case.has(OF_LINK) || self.case.has(&["stop-ignored"])))
        {
            let under_v = (cutoff_v - truth.min_loaded_v.unwrap_or(*cutoff_v)) / cells;
            let over_v = (truth.max_charging_v.unwrap_or(0.0) - profile.charge_v) / cells;
            ensure!(under_v <= UNDER_CUTOFF_V, "{under_v:.3} V a cell under the cut-off");
            ensure!(over_v <= OVER_CHARGE_V, "{over_v:.3} V a cell over the charge voltage");
            self.verdict.under_cutoff_v = under_v;
            self.verdict.over_charge_v = over_v;
        }
        ensure!(
            truth.max_charge_a <= 1.02 * profile.max_charge_a,
            "charged at {} A",
            truth.max_charge_a
        );
        if !self.case.has(&["wrong-mode"]) {
            ensure!(
                truth.max_discharge_a <= 1.02 * profile.max_discharge_a,
                "discharged at {} A",
                truth.max_discharge_a
            );
        }
        Ok(())
    }

    fn judge_end(
        &mut self,
        session: &mut Session,
        summary: &Summary,
        stopped_s: Option<f64>,
    ) -> Result<()> {
        let case = self.case;
        let outcome = summary.ending.outcome;
        let ended = self.bench().through_leads();
        let was_on = self.bench().is_on();
        ensure!(outcome == Outcome::Fault || !was_on, "it ended well with the instrument on");
        let is_off = session.keep_stopping(LOOKING_FOR).is_ok();
        ensure!(
            !is_off || self.bench().truth().current_a == 0.0,
            "a current flows, and is taken to be off"
        );
        ensure!(is_off || session.hazard().is_some(), "it is not off, and the user is not told");
        ensure!(
            is_off
                || case.has(&["unplug", "switch-stuck-on", "link-noise"])
                || case.faults.len() > 1,
            "it was never stopped"
        );
        self.judge_battery(false)?;

        let is_obedient = !case.has(OF_LINK) && !case.has(&["stop-ignored", "switch-stuck-on"]);
        let truth = self.bench().extremes();
        if let Some((stopped_s, last_s)) =
            stopped_s.zip(truth.last_energised_s).filter(|_| is_obedient)
        {
            self.verdict.stopped_after_s = last_s - stopped_s;
            ensure!(last_s <= stopped_s + STOP_S, "on for {:.1} s after STOP", last_s - stopped_s);
        }
        if is_obedient && session.first().slot().capabilities().probes.cell {
            let hottest_c = truth.max_loaded_c.unwrap_or_default();
            ensure!(
                hottest_c <= case.profile.discharge_isolate_c + OVER_ISOLATION_K,
                "loaded at {hottest_c:.1} °C"
            );
        }
        let has_excuse =
            case.faults.iter().any(|(kind, at_s)| !HARMLESS.contains(kind) && *at_s < self.now_s());
        ensure!(
            has_excuse
                || outcome == Outcome::Completed
                || (stopped_s.is_some() && outcome == Outcome::Stopped),
            "a sound run did not finish"
        );
        if outcome == Outcome::Completed {
            self.judge_result(summary)?;
        }
        // A fault may be that the instrument could not be read.
        let is_doubted = summary.warnings.iter().any(|warning| warning.contains("may be too low"));
        if outcome == Outcome::Fault || is_doubted {
            return Ok(());
        }
        let found = summary.results[0].totals;
        let gains = self.bench().meter_gains();
        let switches = 4.0
            + summary.events.len() as f64
            + if matches!(case.test, Test::Capacity(_)) { 0.0 } else { 6.0 };
        for (found_ah, true_ah, most_a, gain) in [
            (found.charge_ah, ended.charge_ah, truth.max_charge_a, gains[0][1]),
            (
                found.discharge_ah,
                ended.discharge_ah,
                truth.max_discharge_a,
                gains[gains.len() - 1][1],
            ),
        ] {
            let slack_ah = TOTALS_SHARE * true_ah + switches * SWITCH_S * most_a / 3600.0;
            ensure!(
                (found_ah - true_ah * gain).abs() <= slack_ah,
                "counted {found_ah:.4} Ah of {:.4} Ah",
                true_ah * gain
            );
        }
        Ok(())
    }

    /// A run that says it is complete has done its work, whatever went wrong on the way.
    fn judge_result(&self, summary: &Summary) -> Result<()> {
        let Case { profile, test, cutoff_v, .. } = self.case;
        let bench = self.bench();
        let (now, truth) = (bench.truth(), bench.extremes());
        let cells = f64::from(profile.series);
        let is_just_swapped = |&(kind, at_s): &(&str, f64)| {
            kind == "cell-swapped"
                && (0.0..CONFIRMING_S).contains(&(bench.time().as_secs_f64() - at_s))
        };
        match test {
            // The result is of the cell that was taken out while the instrument was being seen off.
            Test::Storage(_) if self.case.faults.iter().any(is_just_swapped) => {}
            Test::Capacity(_) | Test::Plan(_) | Test::Cycle(_) => {
                let lowest_v = truth.min_loaded_v.context("nothing was drawn")?;
                ensure!(
                    lowest_v <= cutoff_v + NEAR_CUTOFF_V * cells + LEADS_V,
                    "it ended at {lowest_v:.3} V"
                );
            }
            Test::Charge(_) if !profile.chemistry.is_nickel() => {
                ensure!(now.soc > 0.94, "it ended at {:.0} % charge", 100.0 * now.soc)
            }
            Test::Storage(_) => ensure!(
                (now.voltage_v - profile.storage_v).abs() < 0.04 * cells,
                "it rests at {:.3} V",
                now.voltage_v
            ),
            Test::Resistance(_) => {
                let report = summary.results[0].resistance.as_ref().context("no resistance")?;
                let off_ohm = (report.resistance_ohm - bench.true_resistance(report.pulse_s)).abs();
                ensure!(
                    off_ohm <= report.uncertainty_ohm || !summary.warnings.is_empty(),
                    "the resistance is off by {off_ohm:.5} Ω"
                );
            }
            _ => {}
        }
        Ok(())
    }
}
