use cellbench_engine::{Levels, Manual, Outcome, Test};
use cellbench_protocol::Duty;

use crate::rig::*;

fn charging() -> Manual {
    Manual::lasting(600.0).with("master", "on").with("charge", "on").with("charge-level", "30%")
}

#[test]
fn a_manual_run_ends_by_itself() {
    let mut rig = Rig::new("nmc-18650", "");
    let started_s = rig.now_s();
    rig.run(load(5.0), Outcome::Completed);
    assert_near(rig.truth().last_energised_s.unwrap() - started_s, 5.0, 0.03);
}

#[test]
fn the_profiles_limits_hold_by_hand_too() {
    let mut rig = Rig::new("nmc-18650", "soc = 0.02");
    rig.run(load(3600.0), Outcome::Fault);
    assert_near(rig.truth().min_loaded_v.unwrap(), 2.5, 0.005);

    let mut rig = Rig::new("nmc-18650", "soc = 0.95");
    rig.run(Test::Manual(charging()), Outcome::Fault);
    assert_near(rig.truth().max_charging_v.unwrap(), 4.2, 0.005);

    let mut rig = Rig::new("nimh-aaa", "");
    rig.run(
        Test::Manual(
            Manual::lasting(9.0).with("master", "on").with("sink", "on").with("sink-level", "90%"),
        ),
        Outcome::Fault,
    );
    // The board's limit is 10 % and 50 mA over the profile's 1.6 A, and the level rises 50 mA at a time.
    assert_near(rig.truth().max_discharge_a, 1.81, 0.06);
}

#[test]
fn what_must_not_be_charged_is_not_charged_by_hand() {
    assert!(
        Rig::new("alkaline-aa", "").refusal(Test::Manual(charging())).contains("not rechargeable")
    );
    assert!(
        Rig::of("nimh-aa", "[[cell]]\npreset = 'alkaline-aa'")
            .refusal(Test::Manual(charging()))
            .contains("alkaline")
    );
    assert!(
        Rig::new("nmc-18650", "soc = 0.5\ntemperature_c = -2")
            .refusal(Test::Manual(charging()))
            .contains("outside the")
    );
    assert!(
        Rig::new("nimh-aa", "")
            .refusal(Test::Manual(charging().with("sink", "on")))
            .contains("opposite path")
    );
}

#[test]
fn a_change_from_sink_to_charger_passes_through_off() {
    let mut rig = Rig::new("nmc-18650", "soc = 0.5");
    rig.start(load(3.0)).unwrap();
    rig.wait(1.0);
    let mut levels = Levels::default();
    [(0, Duty::FULL), (3, Duty::FULL), (4, Duty::from_share(0.3))]
        .into_iter()
        .for_each(|(output, level)| levels.set(output, level));
    rig.session.set_levels(1, levels).unwrap();
    rig.finish(Outcome::Completed);
    // Two seconds at 0.97 A, less half of a 0.2 s rise.
    assert_near(rig.truth().charge_ah * 3600.0, 1.84, 0.15);
}

#[test]
fn a_current_that_does_not_follow_the_duty_is_a_fault() {
    for (more, expected) in [
        (fault(1.0, "sink-leak", 1.0), "flows with the sink set to about 1"),
        (fault(1.0, "fuse-blown", None), "No current flows"),
    ] {
        let mut rig = Rig::new("nmc-18650", &more);
        assert!(rig.run(load(60.0), Outcome::Fault).ending.cause.contains(expected));
        assert!(rig.truth().last_energised_s.unwrap() < 2.0);
    }
}
