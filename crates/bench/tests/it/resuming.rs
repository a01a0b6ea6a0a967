use std::io::Write;

use cellbench_bench::{Summary, Unfinished};
use cellbench_engine::{Balance, Charge, Dispose, Outcome, Test};

use crate::rig::*;

/// 60 ampere-seconds in three steps.
fn minute() -> Test {
    plan("Repeat 3 times\nDischarge at 1 A for 20 s\nEnd")
}

#[track_caller]
fn assert_whole(rig: &Rig, summary: &Summary) {
    assert_near(summary.results[0].totals.discharge_ah * 3600.0, 60.0, 0.6);
    assert_near(rig.truth().discharge_ah * 3600.0, 60.0, 1.0);
    let log = columns(summary);
    for column in [
        "Test Time / s",
        "Unix Time / s",
        "Step Count / 1",
        "Cycle Count / 1",
        "Discharging Capacity / Ah",
    ] {
        assert!(log[column].is_sorted(), "{column}");
    }
    assert_eq!(
        (summary.results[0].results.cycles.len(), rig.folder.path().read_dir().unwrap().count()),
        (3, 1)
    );
    assert!(Unfinished::open(&summary.logs[0]).is_err());
}

#[test]
fn a_gap_under_five_seconds_goes_on_by_itself_and_is_logged() {
    for gap_s in [0.6, 2.0, 4.5] {
        let mut rig = Rig::new("nmc-18650", &fault(30.0, "link-drop", gap_s));
        let summary = rig.run(minute(), Outcome::Completed);
        assert_eq!(events_with(&summary, "The link was gone for"), 1);
        assert_whole(&rig, &summary);
    }
}

#[test]
fn a_resistance_test_starts_over_after_a_short_gap() {
    let mut rig = Rig::new("alkaline-aa", &fault(1.0, "link-drop", 2.0));
    let report = rig.run(dual_pulse(), Outcome::Completed).results.remove(0).resistance.unwrap();
    assert_near(report.resistance_ohm / rig.plant().true_resistance(0.1).unwrap(), 1.0, 0.01);
}

#[test]
fn a_short_gap_does_not_go_on_if_the_checks_fail() {
    let mut rig =
        Rig::new("nmc-18650", &(fault(30.0, "link-drop", 3.0) + &fault(31.5, "probe-open", None)));
    assert!(rig.run(minute(), Outcome::Fault).ending.cause.contains("probe"));
    assert!(rig.truth().last_energised_s.unwrap() < 30.5);
}

#[test]
fn a_long_gap_a_reset_or_an_unplug_stays_off_until_it_is_resumed() {
    for (kind, value) in [
        ("link-drop", Some(5.5)),
        ("device-reset", None),
        ("core-hang", None),
        ("unplug", Some(2.0)),
    ] {
        let mut rig = Rig::new("nmc-18650", &fault(30.0, kind, value));
        assert!(rig.run(minute(), Outcome::Fault).resumable, "{kind}");
        rig.wait(20.0);
        assert!(rig.truth().last_energised_s.unwrap() < 30.5);

        let run =
            Unfinished::latest(rig.folder.path(), rig.session.first().slot().board(), 1).unwrap();
        rig.session.resume(run).unwrap();
        let summary = rig.finish(Outcome::Completed);
        assert_eq!(events_with(&summary, "Resumed after"), 1);
        assert_whole(&rig, &summary);
    }
}

#[test]
fn resuming_without_asking_is_opt_in_and_can_be_stopped() {
    let mut rig =
        Rig::new("nmc-18650", &(fault(10.0, "unplug", 60.0) + &fault(90.0, "link-drop", 30.0)));
    rig.session.set_auto_resume(true);
    let summary = rig.run(minute(), Outcome::Completed);
    assert_whole(&rig, &summary);
    assert_near(*columns(&summary)["Test Time / s"].last().unwrap(), rig.now_s() - 1.0, 1.0);

    let mut rig = Rig::new("nmc-18650", &fault(10.0, "unplug", 60.0));
    rig.session.set_auto_resume(true);
    rig.start(minute()).unwrap();
    rig.wait(30.0);
    rig.session.stop();
    rig.wait(60.0);
    assert!(rig.session.take_finished().is_some() && rig.truth().last_energised_s.unwrap() < 10.1);
}

#[test]
fn a_restart_early_in_the_boards_life_is_still_told_as_a_restart() {
    let mut rig =
        Rig::new("nmc-18650", &(fault(0.5, "link-drop", 1.0) + &fault(0.5, "device-reset", None)));
    let summary = rig.run(minute(), Outcome::Fault);
    assert!(
        summary.ending.cause.contains("was reset") && summary.losses.lost_batches == 0,
        "{summary:?}"
    );
}

#[test]
fn a_crash_after_25_hours_leaves_a_log_that_resumes_with_its_totals() {
    let mut rig = Rig::new("nmc-18650", &fault(30.0, "device-reset", None));
    let log = rig.run(minute(), Outcome::Fault).logs.remove(0);
    // As a crash leaves it: rows newer than the checkpoint, here by 25 hours, and a torn last one.
    let text = std::fs::read_to_string(&log).unwrap();
    let mut row: Vec<String> = text.lines().last().unwrap().split(',').map(str::to_owned).collect();
    (row[0], row[7]) = ("90000.000".into(), "0.50000000".into());
    write!(
        std::fs::File::options().append(true).open(&log).unwrap(),
        "{}\n90001.000,4.0\0\0\0",
        row.join(",")
    )
    .unwrap();

    rig.session.resume(Unfinished::open(&log).unwrap()).unwrap();
    let summary = rig.finish(Outcome::Completed);
    // The step that was under way has had its time, and the last is still to come.
    assert_near(summary.results[0].totals.discharge_ah * 3600.0, 1800.0 + 20.0, 0.5);
    let time = &columns(&summary)["Test Time / s"];
    assert!(time.is_sorted() && *time.last().unwrap() > 90_020.0);
}

#[test]
fn another_board_another_cell_or_a_live_run_is_not_resumed() {
    let mut first = Rig::new("nmc-18650", &fault(30.0, "device-reset", None));
    let log = first.run(minute(), Outcome::Fault).logs.remove(0);
    let before = std::fs::read(&log).unwrap();
    let refusal = |mut rig: Rig| {
        let problem = rig.session.resume(Unfinished::open(&log).unwrap()).unwrap_err();
        rig.wait(1.0);
        assert_eq!(rig.truth().last_energised_s, None);
        problem.cause
    };
    assert!(refusal(Rig::seeded(2, "nmc-18650", "")).contains("serial number"));
    assert!(refusal(Rig::new("nmc-18650", "soc = 0.05")).contains("another cell"));
    assert_eq!(std::fs::read(&log).unwrap(), before);

    let offered_earlier = Unfinished::open(&log).unwrap();
    first.session.resume(offered_earlier.clone()).unwrap();
    let mut other = Rig::new("nmc-18650", "");
    assert!(other.session.resume(offered_earlier).unwrap_err().cause.contains("still going on"));
    assert!(Unfinished::open(&log).unwrap_err().cause.contains("still going on"));
    assert!(
        Unfinished::latest(first.folder.path(), other.session.first().slot().board(), 1).is_none()
    );
}

#[test]
fn an_alkaline_cell_put_in_meanwhile_is_not_charged_by_a_resume() {
    let mut first =
        Rig::new("nimh-aa", &format!("soc = 0.7\n{}", fault(30.0, "device-reset", None)));
    let log = first.run(charge("0.1C"), Outcome::Fault).logs.remove(0);
    for soc in [0.95, 0.5] {
        let mut rig = Rig::of("nimh-aa", &format!("[[cell]]\npreset = 'alkaline-aa'\nsoc = {soc}"));
        let reason = match rig.session.resume(Unfinished::open(&log).unwrap()) {
            Ok(()) => rig.finish(Outcome::Fault).ending.cause,
            Err(problem) => problem.cause,
        };
        let is_named = reason.contains("alkaline") || reason.contains("another cell");
        assert!(is_named && rig.truth().max_charge_a == 0.0, "{reason}");
    }
}

#[test]
fn a_contact_that_bounces_leaves_a_run_that_only_the_user_resumes() {
    let bounce = fault(30.0, "cell-removed", None) + &fault(30.02, "cell-inserted", None);
    for test in [minute(), plan("Charge at 1 A for 60 s")] {
        let mut rig = Rig::new("nmc-18650", &format!("soc = 0.6\n{bounce}"));
        rig.session.set_auto_resume(true);
        let cut = rig.run(test, Outcome::Fault);
        rig.wait(20.0);
        assert!(cut.resumable && rig.truth().last_energised_s.unwrap() < 31.5);
        let summary = rig.resume(&cut, Outcome::Completed);
        assert_near(summary.results[0].totals.net_ah().abs() * 3600.0, 60.0, 0.6);
    }
}

#[test]
fn a_fault_of_the_cell_or_of_a_switch_is_not_resumable() {
    for fault in [fault(5.0, "internal-heating", 60.0), fault(5.0, "switch-stuck-on", None)] {
        assert!(!Rig::new("nmc-18650", &fault).run(minute(), Outcome::Fault).resumable, "{fault}");
    }
}

#[test]
fn no_time_limit_counts_the_night_that_a_run_was_off() {
    let limited = || {
        let mut test = Charge::default();
        test.time_limit_s = Some(60.0);
        Test::Charge(test)
    };
    let mut drain = Dispose::default();
    drain.time_limit_s = 60.0;
    let mut balance = Balance::default();
    balance.time_limit_s = Some(60.0);
    let (reset, pack) =
        (fault(20.0, "device-reset", None), ["soc = 0.3", "soc = 0.6", "soc = 0.5", "soc = 0.5"]);
    for (board, cells, test) in [
        ("disposal", &["soc = 0.5"][..], limited()),
        ("disposal", &["soc = 0.5"], Test::Dispose(drain)),
        ("single", &["soc = 0.5"], limited()),
        ("pack", &pack, limited()),
        ("flyback", &pack, Test::Balance(balance)),
    ] {
        let mut rig = Rig::holding(board, "", "nmc-18650", cells, &reset);
        let cut = rig.run(test, Outcome::Fault);
        backdate(&cut.logs[0], 86_400.0);
        let resumed_s = rig.now_s();
        let summary = rig.resume(&cut, Outcome::Completed);
        assert_near(rig.truth().last_energised_s.unwrap() - resumed_s, 40.0, 1.0);
        assert!(*columns(&summary)["Test Time / s"].last().unwrap() > 86_400.0);
        assert_eq!(summary.warnings.len(), 1, "{board}");
    }
}
