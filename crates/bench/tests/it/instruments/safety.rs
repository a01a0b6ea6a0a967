use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use cellbench_engine::{Charge, Outcome, Record, Storage, Test};

use super::{LOADS, Rig, assert_says};
use crate::rig::{assert_near, capacity, fault, plan};

#[test]
fn with_the_host_dead_a_discharge_ends_at_its_cutoff_or_on_its_timer() {
    for board in LOADS {
        let mut rig = Rig::new(board, 0.2, "");
        rig.start(capacity("1C", |_| {})).unwrap();
        rig.wait(20.0);
        rig.run_alone(900);
        assert!(!rig.truth().is_on());
        assert_near(rig.truth().extremes().min_loaded_v.unwrap(), 3.02, 0.05);

        let mut rig = Rig::new(board, 0.9, "");
        rig.start(plan("Discharge at 1 A for 5 min")).unwrap();
        rig.wait(20.0);
        rig.run_alone(900);
        assert_near(rig.truth().extremes().last_current_s.unwrap(), 350.0, 25.0);
    }
}

#[test]
fn a_step_that_outlasts_the_timer_is_split_and_counted_whole() {
    for board in LOADS {
        let mut rig = Rig::new(board, 1.0, "");
        let summary = rig.run(plan("Discharge at 0.12 A for 20 h"), Outcome::Completed);
        assert_near(rig.metered_ah(), -2.4, 0.002);
        assert_near(summary.results[0].totals.net_ah(), -2.4, 0.007);
        assert_eq!(summary.warnings, [""; 0]);
    }
}

#[test]
fn a_start_and_a_stop_that_go_unanswered_are_repeated() {
    for board in LOADS.into_iter().chain(["riden"]) {
        let faults = fault(0.0, "start-ignored", 2.0) + &fault(0.0, "stop-ignored", 2.0);
        let mut rig = Rig::new(board, 0.5, &faults);
        let work = if board == "riden" { "Charge" } else { "Discharge" };
        let summary = rig.run(plan(&format!("{work} at 1 A for 2 min")), Outcome::Completed);
        assert_near(summary.results[0].totals.net_ah(), rig.metered_ah(), 0.0006);
    }
}

#[test]
fn an_instrument_that_stops_or_never_starts_is_a_fault_and_no_result() {
    for board in LOADS {
        for (kind, at_s, cause) in [
            ("panel-stop", 300.0, "switched off by itself"),
            ("device-reset", 300.0, "switched off by itself"),
            ("start-ignored", 0.0, "would not start"),
            ("settings-ignored", 0.0, "was given a cut-off of 3.1 V"),
            ("cell-removed", 300.0, "collapsed"),
        ] {
            let mut rig = Rig::new(board, 0.8, &fault(at_s, kind, None));
            let summary = rig.run(capacity("1C", |test| test.cutoff_v = Some(3.1)), Outcome::Fault);
            assert_says(&summary.ending.cause, cause);
            assert!(summary.resumable && summary.results[0].results.capacity.is_none());
        }
    }
}

#[test]
fn a_charger_that_loses_its_cell_or_a_lead_has_not_finished() {
    for board in ["ebc-a40l", "riden"] {
        for kind in ["cell-removed", "fuse-blown"] {
            // In the constant current, and well into the constant voltage.
            for soc in [0.3, 0.93] {
                let mut rig = Rig::new(board, soc, &fault(400.0, kind, None));
                rig.run(Test::Charge(Charge::default()), Outcome::Fault);
            }
        }
    }
}

#[test]
fn a_dl24_in_another_mode_is_stopped() {
    let mut rig = Rig::new("dl24", 0.8, &fault(0.0, "wrong-mode", None));
    assert_says(
        &rig.run(capacity("1A", |_| {}), Outcome::Fault).ending.cure,
        "constant-current mode",
    );
    assert!(rig.now_s() < 20.0);
}

#[test]
fn an_instrument_that_cannot_be_switched_off_raises_the_alarm() {
    for (kind, cause) in
        [("switch-stuck-on", "its switch has failed"), ("stop-ignored", "is still running")]
    {
        for board in LOADS {
            let mut rig = Rig::new(board, 0.9, &fault(30.0, kind, None));
            // It is stopped long before the instrument's own timer would do that.
            rig.start(plan("Discharge at 1 A for 1 h")).unwrap();
            rig.wait(60.0);
            rig.session.stop();
            let summary = rig.end(Outcome::Fault);
            assert!(rig.now_s() < 130.0 && !summary.resumable);
            assert_says(&rig.session.hazard().unwrap().cause, cause);
            assert!(rig.session.close().is_err());
        }
    }
}

#[test]
fn the_supplys_probe_stops_a_hot_cell_in_a_charge_and_in_a_discharge() {
    for (text, limit_c) in [("Charge at 1 A for 1 h", 40.6), ("Discharge at 1 A for 1 h", 60.0)] {
        let mut rig = Rig::new("riden+dl24", 0.5, &fault(60.0, "internal-heating", 5.0));
        assert_says(&rig.run(plan(text), Outcome::Fault).ending.cause, "over the limit");
        assert!(rig.truth().extremes().max_loaded_c.unwrap() < limit_c);
    }
    let mut rig = Rig::new("riden", 0.5, &fault(60.0, "probe-open", None));
    assert_says(&rig.run(plan("Charge at 1 A for 1 h"), Outcome::Fault).ending.cause, "probe");
}

#[test]
fn a_load_that_is_started_by_hand_during_a_charge_ends_the_run() {
    let mut rig = Rig::new("riden+dl24", 0.5, &fault(60.0, "panel-start", 1.0));
    rig.start(plan("Charge at 1 A for 1 h")).unwrap();
    assert_eq!(rig.session.run_to_end().unwrap().ending.outcome, Outcome::Fault);
    assert!(!rig.truth().is_on() && rig.now_s() < 70.0);
}

#[test]
fn a_pause_a_stop_a_panic_and_a_drop_each_switch_it_off() {
    for board in LOADS {
        let running = || {
            let mut rig = Rig::new(board, 0.8, &fault(25.0, "stop-ignored", 1.0));
            rig.start(plan("Discharge at 1 A for 1 h")).unwrap();
            rig.wait(30.0);
            assert!(rig.truth().is_on());
            rig
        };
        let mut rig = running();
        for is_paused in [true, false] {
            rig.session.set_paused(1, is_paused).unwrap();
            rig.wait(15.0);
            assert_eq!(rig.truth().is_on(), !is_paused);
        }
        rig.session.stop();
        assert!(rig.finish(Outcome::Stopped).resumable);

        let mut rig = running();
        rig.session.wreck(&"a test");
        assert!(!rig.truth().is_on());

        let Rig { session, bench, .. } = running();
        let unwound = catch_unwind(AssertUnwindSafe(move || {
            let _held = session;
            std::panic::resume_unwind(Box::new("a test"));
        }));
        assert!(unwound.is_err() && !bench.lock().unwrap().is_on());
    }
}

#[test]
fn a_lost_link_says_what_will_stop_the_instrument_and_it_is_stopped_when_it_is_back() {
    for (board, text, outlook) in [
        ("ebc-a20", "Discharge at 1 A for 1 h", "stops by itself at 3.00 V, or in about 61 min"),
        ("dl24", "Discharge at 1 A for 1 h", "stops by itself at 3.00 V"),
        ("kel103", "Discharge at 1 A for 1 h", "stops by itself at 3.00 V"),
        ("ebc-a20", "Charge at 1 A for 1 h", "when the current has fallen to 150 mA"),
        ("riden", "Charge at 1 A for 1 h", "Nothing will stop it"),
    ] {
        for (kind, cause) in [("unplug", "was unplugged"), ("link-drop", "has stopped answering")] {
            let mut rig = Rig::new(board, 0.5, &fault(30.0, kind, 100.0));
            rig.start(plan(text)).unwrap();
            let summary = rig.end(Outcome::Fault);
            assert_says(&summary.ending.cause, cause);
            assert_says(&summary.ending.cause, outlook);
            assert!(
                rig.truth().is_on() && rig.session.hazard().is_some() && summary.logs[0].exists()
            );
            rig.session.keep_stopping(Duration::from_secs(300)).unwrap();
            assert!(rig.truth().extremes().last_current_s.unwrap() < 137.0);
        }
    }
}

#[test]
fn an_instrument_that_cannot_be_heard_is_still_told_to_stop() {
    for board in LOADS {
        let mut rig = Rig::new(board, 0.5, &fault(30.0, "link-drop-to-host", None));
        rig.start(plan("Discharge at 1 A for 1 h")).unwrap();
        rig.end(Outcome::Fault);
        rig.wait(5.0);
        assert!(!rig.truth().is_on() && rig.session.may_be_on());
    }
}

#[test]
fn a_step_that_is_found_running_is_left_alone_until_the_user_stops_or_records_it() {
    for board in LOADS {
        let found = || Rig::new(board, 0.15, &fault(0.0, "panel-start", 1.5));
        let mut rig = found();
        rig.wait(3.0);
        assert_says(&rig.session.found_running().unwrap().cause, "already discharging, at 1.");
        assert_says(&rig.start(capacity("1A", |_| {})).unwrap_err().cure, "--stop-running");
        rig.session.close().unwrap();
        assert!(rig.truth().is_on());

        let mut rig = found();
        rig.session.stop_found().unwrap();
        assert!(!rig.truth().is_on() && rig.session.found_running().is_none());
        rig.run(plan("Discharge at 1 A for 10 s"), Outcome::Completed);

        let mut rig = found();
        rig.wait(3.0);
        let before_ah = rig.metered_ah();
        let summary = rig.run(Test::Record(Record::default()), Outcome::Completed);
        assert_near(summary.results[0].totals.net_ah(), rig.metered_ah() - before_ah, 0.002);
        assert!(rig.truth().truth().soc < 0.08);
        assert_says(&summary.warnings[0], "began before the recording");
    }
}

#[test]
fn a_contact_that_opens_for_a_moment_is_not_the_cutoff() {
    for (board, seed) in LOADS.into_iter().flat_map(|board| (1..=4).map(move |seed| (board, seed)))
    {
        let faults = fault(300.3, "cell-removed", None) + &fault(300.6, "cell-inserted", None);
        let cell = format!("seed = {seed}\n[[cell]]\npreset = 'nmc-18650'\nsoc = 1\n{faults}");
        let summary =
            Rig::of(board, "nmc-18650", &cell).run(capacity("1A", |_| {}), Outcome::Fault);
        assert!(summary.resumable, "{}", summary.ending.reason());
    }
}

#[test]
fn a_start_that_is_never_obeyed_is_a_fault_also_near_the_steps_end() {
    let ignored = fault(0.0, "start-ignored", None);
    for (board, soc, test) in [
        ("ebc-a20", 0.95, Test::Charge(Charge::default())),
        ("riden", 0.95, Test::Charge(Charge::default())),
        ("dl24", 0.9, Test::Storage(Storage::default())),
    ] {
        let summary = Rig::new(board, soc, &ignored).run(test, Outcome::Fault);
        assert_says(&summary.ending.cause, "would not start");
    }
}

#[test]
fn a_battery_with_a_cell_too_few_is_stopped_and_an_empty_one_is_charged() {
    let charge = |cells: u8, soc: f64, outcome: Outcome| {
        let battery = format!("[[cell]]\npreset = 'nmc-18650'\nseries = {cells}\nsoc = {soc}");
        let mut rig = Rig::of("riden", "4s:nmc-18650", &battery);
        let summary = rig.run(Test::Charge(Charge::default()), outcome);
        (summary.ending.reason(), rig.truth().truth().soc)
    };
    for soc in [0.5, 0.7, 0.9] {
        let (cause, reached) = charge(3, soc, Outcome::Fault);
        assert_says(&cause, "number of cells");
        assert!(reached < soc + 0.15, "{reached}");
    }
    assert!(charge(4, 0.01, Outcome::Completed).1 > 0.95);
}

#[test]
fn a_battery_that_may_be_a_full_one_of_fewer_cells_is_warned_of() {
    for (cells, soc, is_doubted) in [(4, 0.95, true), (5, 0.5, false)] {
        let battery = format!("[[cell]]\npreset = 'nmc-18650'\nseries = {cells}\nsoc = {soc}");
        let mut rig = Rig::of("riden", "5s:nmc-18650", &battery);
        let summary = rig.run(plan("Charge at 1 A for 10 s"), Outcome::Completed);
        assert_eq!(summary.warnings.join(" ").contains("check its label"), is_doubted);
    }
}
