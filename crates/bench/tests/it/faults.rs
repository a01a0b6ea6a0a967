use cellbench_engine::{Outcome, Profile, Test};

use crate::rig::*;

#[test]
fn what_must_not_be_tested_is_refused_with_its_cause() {
    assert!(Rig::of("nimh-aa", "").refusal(dual_pulse()).contains("no cell"));
    assert!(
        Rig::of("nimh-aa", "[hardware]\nsensor = 'ina226'")
            .refusal(dual_pulse())
            .contains("no cell")
    );
    for (more, expected) in [
        ("reversed = true".to_owned(), "reversed"),
        (fault(0.0, "cell-shorted", None), "shorted"),
        ("ocv = [[0, 1.5], [1, 1.5]]".into(), "below the 2.50 V floor"),
        ("temperature_c = 62".into(), "over the limit of 60.0 °C"),
        (fault(0.0, "probe-open", None), "probe is open"),
        (fault(0.0, "probe-jump", None), "probe is open"),
        (fault(0.0, "sensor-lost", None), "sensor gives no new readings"),
    ] {
        let cause = Rig::new("nmc-18650", &more).refusal(dual_pulse());
        assert!(cause.contains(expected), "{cause}");
    }
    let mut lithium_as_nickel = Rig::new("nmc-18650", "");
    lithium_as_nickel.profile = Profile::built_in("nimh-aa").unwrap();
    assert!(lithium_as_nickel.refusal(dual_pulse()).contains("above the 1.80 V"));
}

#[test]
fn an_unwritable_folder_is_refused_before_anything_is_energised() {
    let (mut rig, file) = (Rig::new("nimh-aa", ""), tempfile::NamedTempFile::new().unwrap());
    let mut request = rig.request(dual_pulse());
    request.out = file.path().join("runs");
    assert!(rig.session.start(&request).unwrap_err().cause.contains("Cannot write to"));
    rig.wait(1.0);
    assert_eq!(rig.truth().last_energised_s, None);
}

#[test]
fn each_fault_under_load_is_isolated_in_time_and_named_and_the_totals_kept() {
    for (kind, value, within_s, expected) in [
        ("switch-stuck-on", None, 0.005, "discharge current reached"),
        ("cell-removed", None, 0.005, "removed"),
        ("cell-shorted", None, 0.005, "shorted"),
        ("tap-open", None, 0.005, "sense wire"),
        ("sensor-lost", None, 0.005, "sensor gives no new readings"),
        ("sensor-frozen", None, 0.005, "sensor gives no new readings"),
        ("probe-open", None, 0.015, "probe is open"),
        ("probe-jump", None, 0.1, "jumping"),
        ("link-drop", Some(60.0), 0.5, "stopped answering"),
        ("unplug", None, 0.005, "unplugged"),
        ("device-reset", None, 0.005, "was reset"),
        ("core-hang", None, 0.25, "watchdog"),
        ("firmware-crash", None, 0.005, "crashed"),
    ] {
        let mut rig = Rig::new("nmc-18650", &fault(3.0, kind, value));
        let summary = rig.run(load(60.0), Outcome::Fault);
        assert!(
            summary.ending.cause.contains(expected) && !summary.ending.cure.is_empty(),
            "{kind}: {}",
            summary.ending.reason()
        );
        let off_s = rig.truth().last_energised_s.unwrap();
        assert!((2.999..=3.0 + within_s).contains(&off_s), "{kind}: off at {off_s}");
        assert_near(summary.results[0].totals.discharge_ah * 3600.0, 2.9, 0.25);
        assert!(*columns(&summary)["Test Time / s"].last().unwrap() > 2.9, "{kind}");
    }
}

#[test]
fn an_overheating_cell_is_isolated_at_its_limit_plus_the_probes_lag() {
    let mut rig = Rig::new("nmc-18650", &fault(0.0, "internal-heating", 8.0));
    assert!(rig.run(load(3600.0), Outcome::Fault).ending.cause.contains("over the limit of 54."));
    // The limit allows for a fan on the probe, and here none runs.
    assert_near(rig.truth().max_loaded_c.unwrap(), 57.0, 1.0);

    let hot = format!("{}{WORST_PROBE}", fault(0.0, "internal-heating", 8.0));
    let mut fanned = Rig::new("nmc-18650", &hot);
    let Test::Manual(by_hand) = load(3600.0) else { unreachable!() };
    fanned.run(Test::Manual(by_hand.with("fan", "on")), Outcome::Fault);
    assert_near(fanned.truth().max_loaded_c.unwrap(), 60.5, 1.0);
}

#[test]
fn a_trip_stays_latched_until_the_reset() {
    let mut rig = Rig::new(
        "nmc-18650",
        &(fault(1.0, "internal-heating", 100.0) + &fault(7.0, "internal-heating", 0.0)),
    );
    (rig.profile.discharge_hold_c, rig.profile.discharge_isolate_c) = (25.0, 30.0);
    rig.run(load(60.0), Outcome::Fault);
    rig.profile.discharge_isolate_c = 60.0;
    assert!(rig.start(load(0.2)).unwrap_err().cause.contains("latched"));
    rig.session.reset();
    assert_eq!(rig.session.first().fault(), None);
    rig.run(load(0.2), Outcome::Completed);
}

#[test]
fn a_stop_acts_at_once_and_a_lost_one_is_retried() {
    for (link, within_s) in [(String::new(), 0.005), (fault(1.95, "link-drop", 0.15), 0.15)] {
        let mut rig = Rig::new("nmc-18650", &link);
        rig.start(load(60.0)).unwrap();
        rig.wait(2.0 - rig.now_s());
        let asked_s = rig.now_s();
        rig.session.stop();
        rig.finish(Outcome::Stopped);
        assert_near(rig.truth().last_energised_s.unwrap(), asked_s, within_s);
        assert_eq!(rig.session.first().fault(), None);
    }
}

#[test]
fn a_blown_fuse_is_not_taken_for_a_weak_cell() {
    let summary =
        Rig::new("nimh-aa", &fault(0.0, "fuse-blown", None)).run(dual_pulse(), Outcome::Fault);
    assert!(summary.ending.reason().contains("fuse"), "{}", summary.ending.reason());
}

#[test]
fn two_milliamps_after_the_end_are_noticed() {
    let more = fault(1.0, "sink-leak", 0.002) + &fault(1.0, "master-stuck-on", None);
    let summary = Rig::new("nmc-18650", &more).run(load(2.0), Outcome::Fault);
    assert!(
        summary.ending.reason().contains(
            "mA flows with the master disconnect off: a switch has failed. Remove the cell"
        )
    );
}

#[test]
fn a_board_that_comes_back_is_usable_again() {
    let mut rig = Rig::new("nimh-aa", &fault(1.0, "unplug", 2.0));
    rig.wait(2.0);
    assert!(rig.start(dual_pulse()).unwrap_err().cause.contains("unplugged"));
    rig.wait(2.0);
    rig.run(dual_pulse(), Outcome::Completed);
}
