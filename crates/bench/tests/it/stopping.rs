//! The user's STOP, End and Pause.

use std::time::Duration;

use cellbench_bench::{Options, Session, Speed, Unfinished};
use cellbench_engine::{Dispose, Outcome, Profile, Test};

use crate::rig::*;

#[test]
fn a_stopped_run_is_resumed_by_hand_and_never_by_itself() {
    let mut rig = Rig::new("nmc-18650", "");
    rig.session.set_auto_resume(true);
    rig.start(plan("Discharge at 1 A for 60 s")).unwrap();
    rig.wait(20.0);
    rig.session.end_slot(1);
    let cut = rig.finish(Outcome::Stopped);
    rig.wait(30.0);
    assert!(cut.resumable && rig.truth().last_energised_s.unwrap() < 20.2);
    assert!(Unfinished::open(&cut.logs[0]).unwrap().needs_asking());
    let summary = rig.resume(&cut, Outcome::Completed);
    assert_near(summary.results[0].totals.discharge_ah * 3600.0, 60.0, 0.6);
}

#[test]
fn a_pause_turns_everything_off_and_counts_towards_no_time() {
    for test in [plan("Discharge at 1 A for 60 s"), load(60.0)] {
        let mut rig = Rig::new("nmc-18650", "");
        rig.start(test).unwrap();
        rig.wait(20.0);
        rig.session.set_paused(1, true).unwrap();
        rig.wait(100.0);
        assert!(rig.truth().last_energised_s.unwrap() < 20.2 && rig.session.is_busy());
        rig.session.set_paused(1, false).unwrap();
        let summary = rig.finish(Outcome::Completed);
        assert_near(rig.truth().last_energised_s.unwrap(), 160.5, 0.7);
        assert_near(summary.results[0].totals.discharge_ah / rig.truth().discharge_ah, 1.0, 0.003);
    }
}

#[test]
fn a_paused_run_does_not_go_on_without_its_cell_nor_by_itself_after_a_restart() {
    let faults = fault(15.0, "cell-removed", None)
        + &fault(25.0, "cell-inserted", None)
        + &fault(30.0, "device-reset", None);
    let mut rig = Rig::new("nmc-18650", &faults);
    rig.session.set_auto_resume(true);
    rig.start(plan("Discharge at 1 A for 60 s")).unwrap();
    rig.wait(10.0);
    rig.session.set_paused(1, true).unwrap();
    rig.wait(10.0);
    assert!(rig.session.set_paused(1, false).unwrap_err().cause.contains("no cell"));
    assert!(rig.finish(Outcome::Fault).resumable && rig.truth().last_energised_s.unwrap() < 10.2);
}

/// A rig whose STOP button is pressed as it enters `wait`.
fn stopped_within(
    scenario: &str,
    before: impl FnOnce(&mut Rig),
    wait: impl FnOnce(&mut Rig),
) -> Rig {
    let mut rig = Rig::new("nmc-18650", "");
    let path = rig.folder.path().join("bench.toml");
    std::fs::write(&path, scenario).unwrap();
    let mut options = Options::default();
    (options.speed, options.uncalibrated) = (Some(Speed::Max), true);
    let profile = Profile::built_in("nmc-18650").unwrap();
    rig.session = Session::connect(&format!("sim:{}", path.display()), &profile, &options).unwrap();
    before(&mut rig);
    // Nothing polls between this press and the wait, so only the wait itself can heed it.
    options.stop.press();
    wait(&mut rig);
    rig
}

#[test]
fn a_stop_acts_inside_the_wait_for_a_calibration() {
    let mut pressed_s = 0.0;
    let rig = stopped_within(
        &format!("board = 'quad'\n{}", "[[cell]]\npreset = 'nmc-18650'\n".repeat(2)),
        |rig| {
            rig.start(load(60.0)).unwrap();
            rig.wait(2.0);
            pressed_s = rig.now_s();
        },
        |rig| rig.session.calibrate(2, None).unwrap(),
    );
    assert!(rig.plant().time() > Duration::from_secs_f64(pressed_s + 0.2));
    assert!(rig.truth().last_energised_s.unwrap() < pressed_s + 0.03);
}

#[test]
fn a_stop_while_the_battery_is_looked_for_cancels_the_start() {
    let start = |rig: &mut Rig| rig.start(Test::Dispose(Dispose::default())).unwrap();
    let mut rig =
        stopped_within("board = 'disposal'\n[[cell]]\npreset = 'nmc-18650'", |_| {}, start);
    rig.wait(2.0);
    assert_eq!(rig.session.take_finished().unwrap().1.ending.outcome, Outcome::Stopped);
    assert_eq!(rig.truth().last_energised_s, None);
}
