//! No run waits for ever.

use cellbench_engine::{Balance, Charge, Dispose, Outcome, Test};

use crate::rig::*;

#[test]
fn a_link_that_fails_one_way_ends_any_run_within_seconds() {
    let (one, four) =
        (&["soc = 0.5"][..], &["soc = 0.3", "soc = 0.6", "soc = 0.5", "soc = 0.5"][..]);
    for kind in ["link-drop-to-board", "link-drop-to-host"] {
        // Before anything is on, and under load.
        for at_s in [0.0, 5.0] {
            for (board, cells, test) in [
                ("single", one, charge("1 A")),
                ("single", one, plan("Rest for 1 h")),
                ("single", one, load(600.0)),
                ("disposal", one, Test::Charge(Charge::default())),
                ("disposal", one, Test::Dispose(Dispose::default())),
                ("pack", four, charge("1 A")),
                ("flyback", four, Test::Balance(Balance::default())),
            ] {
                let name = format!("{kind} at {at_s} s in {} on {board}", test.name());
                let mut rig =
                    Rig::holding(board, "", "nmc-18650", cells, &fault(1.0 + at_s, kind, None));
                // The first command of the run is the first to be lost.
                rig.wait(if board == "disposal" { 0.79 } else { 0.93 });
                rig.start(test).unwrap();
                rig.wait(at_s + 6.5);
                let (_, summary) = rig.session.take_finished().expect(&name);
                assert_eq!(summary.ending.outcome, Outcome::Fault, "{name}");
                assert!(summary.ending.cure.contains("USB cable"), "{name}: {:?}", summary.ending);
                assert!(rig.truth().last_energised_s < Some(at_s + 1.5), "{name}");
            }
        }
    }
}

#[test]
fn a_run_resumes_by_itself_when_its_commands_get_through_again() {
    let mut rig = Rig::new("nmc-18650", &fault(10.0, "link-drop-to-board", 30.0));
    rig.session.set_auto_resume(true);
    let summary = rig.run(plan("Discharge at 1 A for 60 s"), Outcome::Completed);
    assert_eq!(events_with(&summary, "Resumed after"), 1);
    assert_near(rig.truth().discharge_ah * 3600.0, 60.0, 1.0);
}

#[test]
fn a_link_that_keeps_failing_does_not_keep_a_test_starting_over() {
    let drops: String =
        (1..100).map(|second| fault(f64::from(second) * 1.5, "link-drop", 0.6)).collect();
    let mut rig = Rig::new("nmc-18650", &drops);
    assert!(rig.run(dual_pulse(), Outcome::Fault).ending.cause.contains("getting nowhere"));
    assert!(rig.now_s() < 60.0);
}

#[test]
fn a_sensor_that_fails_while_nothing_is_on_ends_the_run() {
    let mut rig = Rig::new("nmc-18650", &fault(2.0, "sensor-lost", None));
    let summary = rig.run(plan("Rest for 1 h"), Outcome::Fault);
    assert!(summary.ending.cause.contains("no new readings"), "{:?}", summary.ending);
    assert!(rig.now_s() < 15.0);
}
