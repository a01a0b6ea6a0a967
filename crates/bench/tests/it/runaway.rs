use cellbench_engine::{Charge, Dispose, Outcome, Test};
use cellbench_protocol::Heat;

use crate::rig::*;

/// Each board that has a fan, draining and charging, with these faults.
fn rigs(faults: &str) -> [(Rig, Test); 4] {
    let disposal = || Rig::disposal("nmc-18650", &["soc = 0.5"], faults);
    let single = || Rig::new("nmc-18650", &format!("soc = 0.5\n{faults}"));
    [
        (disposal(), Test::Dispose(Dispose::default())),
        (disposal(), Test::Charge(Charge::default())),
        (single(), load(600.0)),
        (single(), charge("1 A")),
    ]
}

/// When a perfect probe with the real lag reached 60 °C, and when the fan last ran.
fn follow(rig: &mut Rig, seconds: f64) -> (f64, f64) {
    let (mut probe_c, mut now_s, mut times) = (rig.cell().temperature_c, rig.now_s(), (0.0, 0.0));
    while now_s < seconds {
        rig.session.poll();
        probe_c += (rig.cell().temperature_c - probe_c) * (rig.now_s() - now_s) / 8.0;
        now_s = rig.now_s();
        times.0 = if probe_c < 60.0 { now_s } else { times.0 };
        times.1 = if rig.plant().pins().fan { now_s } else { times.1 };
    }
    times
}

#[test]
fn a_battery_that_heats_itself_is_isolated_and_loses_its_fan() {
    for (mut rig, test) in rigs(&fault(1.0, "internal-heating", 40.0)) {
        let name = test.name();
        rig.start(test).unwrap();
        let (hot_s, fan_s) = follow(&mut rig, 90.0);
        assert!(rig.truth().last_energised_s.unwrap() < hot_s + 1.0, "{name}");
        assert!(fan_s < hot_s + 11.0, "{name}: {fan_s} after {hot_s}");
        let ending = rig.session.take_finished().unwrap().1.ending;
        assert_eq!(ending.outcome, Outcome::Fault);
        assert!(
            ending.reason().contains("THERMAL RUNAWAY") && ending.cure.contains("fire service"),
            "{name}: {}",
            ending.reason()
        );
    }
}

#[test]
fn the_board_does_the_same_with_its_host_gone() {
    // Gone long before the limit, and gone just after it.
    for gone_s in [2.0, 50.0] {
        let faults =
            fault(1.0, "internal-heating", 40.0) + &fault(gone_s, "link-drop", 80.0 - gone_s);
        for (mut rig, test) in rigs(&faults) {
            rig.start(test).unwrap();
            let (hot_s, fan_s) = follow(&mut rig, 90.0);
            assert!(rig.truth().last_energised_s.unwrap() < gone_s.min(hot_s) + 1.0);
            assert!(fan_s < (hot_s + 11.0).min(gone_s + 10.0), "{fan_s} after {hot_s}");
            assert!(rig.session.first().fault().unwrap().cause.contains("THERMAL RUNAWAY"));
        }
    }
}

#[test]
fn a_battery_that_cools_keeps_its_fan_and_raises_no_alarm() {
    let cell =
        "temperature_c = 53\nr0_ohm = 1\nheat_capacity_j_per_k = 12\ncooling_w_per_k = 0.0085";
    let mut rig = Rig::new("nmc-18650", cell);
    rig.start(load(600.0)).unwrap();
    let (mut hot_s, mut fan_s) = (0.0, 0.0);
    while rig.now_s() < 220.0 {
        rig.session.poll();
        hot_s = if rig.plant().pins().master { rig.now_s() } else { hot_s };
        fan_s = if rig.plant().pins().fan { rig.now_s() } else { fan_s };
    }
    assert_near(fan_s, hot_s + 30.0, 0.1);
    assert_eq!(rig.session.first().latest().heat, Heat::Steady);
}

#[test]
fn the_alarm_outlasts_a_probe_off_its_scale_a_reset_and_a_restart_until_the_battery_is_gone() {
    let faults = fault(1.0, "internal-heating", 40.0) + &fault(250.0, "device-reset", None);
    let mut rig = Rig::disposal("nmc-18650", &["soc = 0.5"], &faults);
    rig.run(Test::Dispose(Dispose::default()), Outcome::Fault);
    for until_s in [200.0, 260.0] {
        rig.wait(until_s - rig.now_s());
        assert_eq!(rig.session.first().latest().cell_c, None);
        rig.session.reset();
        rig.wait(1.0);
        assert!(rig.session.first().fault().unwrap().cause.contains("THERMAL RUNAWAY"));
        assert!(
            rig.start(Test::Dispose(Dispose::default())).unwrap_err().cure.contains("fire service")
        );
    }
    rig.session.confirm_battery_gone(1);
    rig.wait(1.0);
    assert_eq!(rig.session.first().fault(), None);
}

#[test]
fn a_probe_that_reads_cool_lets_a_reset_clear_the_alarm() {
    let faults = fault(1.0, "internal-heating", 40.0) + &fault(80.0, "cell-removed", None);
    let mut rig = Rig::new("nmc-18650", &faults);
    rig.run(load(600.0), Outcome::Fault);
    rig.wait(130.0 - rig.now_s());
    assert!(rig.session.first().fault().unwrap().cause.contains("THERMAL RUNAWAY"));
    rig.session.reset();
    rig.wait(1.0);
    assert_eq!(rig.session.first().fault(), None);
}
