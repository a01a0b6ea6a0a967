//! Whole runs on a second driver, to show that nothing outside a driver assumes a Cellbench board.

mod instrument;

use std::sync::{Arc, Mutex};

use cellbench_engine::{
    Capabilities, Capacity, Charge, Outcome, Plan, Problem, Profile, Test, TestKind,
};
use tempfile::TempDir;

use self::instrument::{CAPACITY_AH, OHMS, Truth, connect, cycler, plain_load};
use crate::{RunRequest, Session, Summary};

struct Rig {
    session: Session,
    truth: Arc<Mutex<Truth>>,
    folder: TempDir,
}

impl Rig {
    fn new(capabilities: Capabilities, soc: f64) -> Self {
        let (session, truth) = connect(capabilities, soc);
        Self { session, truth, folder: tempfile::tempdir().unwrap() }
    }

    fn start(&mut self, test: Test) -> Result<(), Problem> {
        let mut request = RunRequest::new(test, Profile::built_in("nmc-18650").unwrap());
        request.out = self.folder.path().to_owned();
        self.session.start(&request)
    }

    fn finish(&mut self, outcome: Outcome) -> Summary {
        let summary = self.session.run_to_end().unwrap();
        assert_eq!(summary.ending.outcome, outcome, "{}", summary.ending.cause);
        assert_eq!(self.truth.lock().unwrap().amps, 0.0);
        summary
    }

    fn poll(&mut self, seconds: u32) {
        (0..seconds).for_each(|_| self.session.poll());
    }
}

fn plan(text: &str) -> Test {
    Test::Plan(Plan::new(text))
}

#[test]
fn a_slow_load_with_no_probe_measures_a_capacity() {
    let mut rig = Rig::new(plain_load(), 1.0);
    rig.start(Test::Capacity(Capacity::default())).unwrap();
    let summary = rig.finish(Outcome::Completed);
    // At 0.6 A the terminals reach 3.0 V while the cell behind them is still 30 mV above it.
    let expected_ah = CAPACITY_AH * (1.0 - 0.6 * OHMS / 1.2);
    let found_ah = summary.results[0].results.capacity.unwrap().ah;
    assert!((found_ah - expected_ah).abs() < 0.003, "{found_ah}");
    assert_eq!(summary.warnings, [""; 0]);
    assert_eq!(summary.events.len(), 1, "{:?}", summary.events);
}

#[test]
fn the_host_makes_up_for_a_missing_power_mode() {
    let mut rig = Rig::new(plain_load(), 1.0);
    rig.start(plan("Discharge at 6 W for 1 h")).unwrap();
    rig.finish(Outcome::Completed);
    let watt_hours = rig.truth.lock().unwrap().watt_hours;
    assert!((watt_hours + 6.0).abs() < 0.02, "{watt_hours}");
}

#[test]
fn a_charger_that_regulates_itself_fills_a_cell_and_stays_under_its_voltage() {
    let mut rig = Rig::new(cycler(), 0.2);
    rig.start(Test::Charge(Charge::default())).unwrap();
    rig.finish(Outcome::Completed);
    let truth = rig.truth.lock().unwrap();
    assert!(truth.soc > 0.99 && truth.highest_v <= 4.2, "{} {}", truth.soc, truth.highest_v);
}

#[test]
fn a_pause_and_a_stop_turn_the_current_off() {
    let mut rig = Rig::new(plain_load(), 1.0);
    rig.start(plan("Discharge at 1 A for 1 h")).unwrap();
    for (is_paused, amps) in [(false, -1.0), (true, 0.0), (false, -1.0)] {
        rig.session.set_paused(1, is_paused).unwrap();
        rig.poll(10);
        assert_eq!(rig.truth.lock().unwrap().amps, amps);
    }
    rig.session.stop();
    assert!(rig.finish(Outcome::Stopped).resumable);
}

#[test]
fn the_host_stops_a_load_that_draws_too_much_or_nothing() {
    for (gain, cause) in [(2.0, "The discharge current reached 2 A"), (0.0, "No current flows")] {
        let mut rig = Rig::new(plain_load(), 1.0);
        rig.start(plan("Discharge at 1 A for 1 h")).unwrap();
        rig.poll(20);
        rig.truth.lock().unwrap().gain = gain;
        rig.poll(6);
        assert_eq!(rig.session.first().latest().driving, None, "{cause}");
        assert!(rig.finish(Outcome::Fault).ending.cause.contains(cause));
    }
}

#[test]
fn only_what_the_capabilities_allow_is_offered_or_started() {
    use TestKind::{Balance, Capacity, Charge, Cycle, Dispose, Manual, Plan, Resistance, Storage};

    let kinds = [Resistance, Capacity, Charge, Storage, Cycle, Plan, Dispose, Manual, Balance];
    let offered = |capabilities: Capabilities| -> Vec<TestKind> {
        kinds.into_iter().filter(|kind| kind.check_offered(&capabilities).is_ok()).collect()
    };
    assert_eq!(offered(plain_load()), [Capacity, Plan]);
    assert_eq!(offered(cycler()), [Capacity, Charge, Storage, Cycle, Plan]);

    let mut unprobed = cycler();
    unprobed.probes.cell = false;
    for (capabilities, text, lack) in [
        (plain_load(), "Discharge at 6 A for 1 min", "too much"),
        (plain_load(), "Hold at 3.5 V for 1 min", "constant-voltage mode"),
        (plain_load(), "Rest until 30 degC", "probe"),
        (unprobed, "Charge at 1 A for 1 min", "probe"),
    ] {
        let problem = Rig::new(capabilities, 0.5).start(plan(text)).unwrap_err();
        assert!(problem.cause.contains(lack), "{text}: {problem}");
    }
}

#[test]
fn terminals_at_zero_are_not_called_shorted_where_an_empty_holder_reads_so_too() {
    let mut rig = Rig::new(plain_load(), 1.0);
    rig.truth.lock().unwrap().is_holder_empty = true;
    rig.poll(1);
    let problem = rig.start(Test::Capacity(Capacity::default())).unwrap_err();
    assert!(problem.cause.contains("no cell is there, or"), "{problem}");
}
