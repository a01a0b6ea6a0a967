//! The user's STOP, End and Pause.

use std::time::Duration;

use cellbench_bench::{Maq20Setup, Options, Session, SourceSetup, Speed, Unfinished};
use cellbench_engine::{Dispose, Outcome, Profile, Run, Test};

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

#[test]
fn a_stop_at_any_moment_after_an_interruption_keeps_the_run_from_resuming_now_or_later() {
    let silent = fault(5.0, "source-silent", 8.0);
    for stopped_in in ["switching off", "waiting"] {
        let mut rig = Rig::holding("pack", "[maq20]", "lipo-1250", &["soc = 0.5"; 4], &silent);
        rig.session.measure_with(Some(SourceSetup::Maq20(Maq20Setup::simulated()))).unwrap();
        let mut unplugged =
            Rig::holding("single", "", "nmc-18650", &["soc = 0.5"], &fault(5.0, "unplug", 20.0));
        let rig = if stopped_in == "waiting" { &mut unplugged } else { &mut rig };
        rig.session.set_auto_resume(true);
        rig.start(charge("1C")).unwrap();
        // The second mention of the lapse is the run's ending.
        let has_ended = |run: &Run| {
            run.events().iter().filter(|event| event.text.contains("MAQ20")).count() > 1
        };
        while rig.session.first().run().is_some_and(|run| !has_ended(run)) {
            rig.session.poll();
        }
        if stopped_in == "waiting" {
            rig.wait(3.0);
        }
        assert_eq!(rig.session.first().is_waiting(), stopped_in == "waiting");
        rig.session.stop();
        rig.wait(40.0);
        let (_, summary) = rig.session.take_finished().expect(stopped_in);
        assert!(rig.truth().last_energised_s.unwrap() < 7.0, "{stopped_in}");
        assert!(Unfinished::open(&summary.logs[0]).unwrap().needs_asking(), "{stopped_in}");
    }
}

#[test]
fn the_dip_of_a_short_pause_is_not_taken_for_a_nickel_cells_peak() {
    let mut rig = Rig::new("nimh-aa", "soc = 0.3");
    rig.start(charge("1C")).unwrap();
    rig.wait(700.0);
    rig.session.set_paused(1, true).unwrap();
    rig.wait(25.0);
    rig.session.set_paused(1, false).unwrap();
    rig.wait(200.0);
    assert!(rig.cell().current_a > 1.9, "{:?}", rig.session.take_finished());
}

#[test]
fn a_pack_that_relaxes_in_a_pause_is_not_taken_to_leak() {
    let slow = "soc = 0.5\nr0_ohm = 0.02\nrc = [{ r_ohm = 0.15, c_farad = 200 }]";
    let mut rig = Rig::holding("pack", "", "lipo-1250", &[slow; 4], "");
    rig.start(charge("1C")).unwrap();
    rig.wait(120.0);
    rig.session.set_paused(1, true).unwrap();
    rig.wait(150.0);
    rig.session.set_paused(1, false).unwrap();
    rig.wait(30.0);
    assert!(rig.session.is_busy(), "{:?}", rig.session.take_finished());
}

#[test]
fn a_holder_that_was_empty_in_a_pause_gives_a_warning() {
    let out_and_in = fault(15.0, "cell-removed", None) + &fault(16.0, "cell-inserted", None);
    let mut rig = Rig::new("nmc-18650", &out_and_in);
    rig.start(plan("Discharge at 1 A for 20 s")).unwrap();
    rig.wait(10.0);
    rig.session.set_paused(1, true).unwrap();
    rig.wait(10.0);
    rig.session.set_paused(1, false).unwrap();
    assert!(rig.finish(Outcome::Completed).warnings[0].contains("holder was empty"));
}
