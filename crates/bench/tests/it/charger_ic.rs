use cellbench_engine::{Charge, ChargeEnd, Dispose, Outcome, Profile, Test};

use crate::rig::*;

fn gated() -> Test {
    Test::Charge(Charge::default())
}

#[test]
fn each_charger_fills_its_battery_and_nothing_else_is_on() {
    for (cell, cells, paths) in [
        ("nmc-18650", &["soc = 0.85"][..], [true, false, false]),
        ("nimh-aa", &["soc = 0.7", "soc = 0.7"], [false, true, false]),
        ("usb-bank", &["soc = 0.5\ncapacity_ah = 0.5"], [false, false, true]),
    ] {
        let mut rig = Rig::disposal(cell, cells, "");
        let summary = rig.watch(gated(), Outcome::Completed, |_, state, plant| {
            let pins = plant.pins();
            if state.current_a > 0.0 {
                assert_eq!(([pins.charge, pins.nickel, pins.outlet], pins.branches), (paths, 0));
            }
        });
        let end = summary.results[0].results.charge_end.unwrap();
        assert!(!matches!(end, ChargeEnd::Time | ChargeEnd::Capacity), "{cell}: {end:?}");
        assert!(rig.cell().soc > 0.93, "{cell}: {:?}", rig.cell());
    }
}

#[test]
fn it_pauses_above_the_hold_temperature_and_resumes_when_cool() {
    let keys = "soc = 0.2\nr0_ohm = 0.3\nheat_capacity_j_per_k = 12\ncooling_w_per_k = 0.008";
    let mut rig = Rig::on(
        "disposal",
        "nmc-18650",
        &format!("ambient_c = 30\n[[cell]]\npreset = 'nmc-18650'\n{keys}"),
    );
    let (mut test, mut steps) = (Charge::default(), vec![String::new()]);
    test.time_limit_s = Some(1800.0);
    rig.watch(Test::Charge(test), Outcome::Completed, |step, _, _| {
        steps.extend((steps.last().unwrap() != step).then(|| step.to_owned()));
    });
    assert!(steps.join(",").contains("Charging,Paused to cool,Charging"), "{steps:?}");
    assert!(rig.truth().max_loaded_c.unwrap() < rig.profile.charge_hold_c + 1.1);
}

#[test]
fn a_charger_that_misbehaves_is_cut_off() {
    let mut rig = Rig::disposal("nmc-18650", &["soc = 0.95"], &fault(0.0, "charger-error", 0.5));
    rig.run(gated(), Outcome::Fault);
    assert!(rig.truth().max_charging_v.unwrap() < 4.26);
    let mut unplugged =
        Rig::disposal("usb-bank", &["soc = 0.5"], &fault(10.0, "cell-removed", None));
    assert!(unplugged.run(gated(), Outcome::Fault).ending.cure.contains("may not be full"));
    for error_v in [0.5, -0.4] {
        let mut rig =
            Rig::disposal("usb-bank", &["soc = 0.5"], &fault(3.0, "charger-error", error_v));
        assert!(!rig.run(gated(), Outcome::Fault).ending.cause.contains("collapsed"));
        assert_near(rig.truth().last_current_s.unwrap(), 3.5, 0.6);
    }
}

#[test]
fn a_battery_that_its_charger_does_not_suit_is_refused() {
    for (cell, count, expected) in [("alkaline-aa", 2, "charge"), ("lfp-18650", 1, "too high")] {
        let cause = Rig::disposal(cell, &["", ""][..count], "").refusal(gated());
        assert!(cause.contains(expected), "{cause}");
    }
    assert!(Rig::disposal("nmc-18650", &[""], "").refusal(charge("0.2 A")).contains("fixed at"));

    let mut mislabelled = Rig::disposal("alkaline-aa", &["soc = 0.3", "soc = 0.3"], "");
    mislabelled.profile = Profile::built_in("nimh-aa").unwrap();
    mislabelled.run(gated(), Outcome::Fault);
    assert_eq!(mislabelled.truth().charge_ah, 0.0);
}

#[test]
fn a_change_from_draining_to_charging_takes_under_a_second() {
    let mut rig = Rig::disposal("nmc-18650", &[""], "");
    rig.start(Test::Dispose(Dispose::default())).unwrap();
    rig.wait(3.0);
    let asked_s = rig.now_s();
    rig.session.stop();
    rig.session.run_to_end().unwrap();
    rig.start(gated()).unwrap();
    while rig.cell().current_a <= 0.0 {
        assert!(rig.now_s() < asked_s + 1.0);
        rig.session.poll();
    }
}

#[test]
fn a_lithium_charge_that_is_cut_off_near_full_is_no_completed_one() {
    let mut rig = Rig::disposal("nmc-21700", &["soc = 0.95"], &fault(3.0, "fuse-blown", None));
    let summary = rig.run(Test::Charge(Charge::default()), Outcome::Fault);
    assert!(summary.ending.cause.contains("No current flows"));
}

#[test]
fn a_charger_that_never_gives_current_has_not_filled_a_nearly_full_cell() {
    let mut rig = Rig::disposal("nmc-21700", &["soc = 0.95"], &fault(0.0, "fuse-blown", None));
    let summary = rig.run(Test::Charge(Charge::default()), Outcome::Fault);
    assert!(summary.ending.cause.contains("No current flows"));
}
