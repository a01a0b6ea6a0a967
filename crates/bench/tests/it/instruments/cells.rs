use cellbench_engine::{Charge, Outcome, Test};

use super::{Rig, assert_says};

fn floated() -> Test {
    let mut charge = Charge::default();
    charge.float_s = Some(1800.0);
    Test::Charge(charge)
}

#[test]
fn a_lead_acid_battery_is_floated_after_its_absorption() {
    for (name, float_v) in [("lead-6v", 6.81), ("lead-12v", 13.62)] {
        let mut rig = Rig::of("riden", name, &format!("[[cell]]\npreset = '{name}'\nsoc = 0.85"));
        rig.start(floated()).unwrap();
        let mut floating = Vec::new();
        while let Some(run) = rig.session.first().run() {
            if run.current_step().1 == "Float" {
                floating.extend(rig.session.first().latest().mean());
            }
            rig.session.poll();
        }
        assert_eq!(rig.finish(Outcome::Completed).warnings, [""; 0]);
        let late = floating[floating.len() * 3 / 4];
        assert!((late.voltage_v - float_v).abs() < 0.04, "{late:?}");
        assert!(floating.last().unwrap().time_s - floating[0].time_s > 1790.0);
    }
    let mut tester = Rig::of("ebc-a20", "lead-12v", "[[cell]]\npreset = 'lead-12v'\nsoc = 0.85");
    assert_says(&tester.refusal(floated()), "no float charge");
}

#[test]
fn a_wrong_or_leaking_cell_is_stopped_on_an_instrument_too() {
    let leak = "soc = 0.9\ncooling_w_per_k = 0.3\n[[fault]]\nat_s = 0\nkind = 'self-discharge'\nvalue = 0.3";
    for board in ["ebc-a20", "riden"] {
        for (cell, more, words, most_v) in [
            ("lfp-18650", "soc = 0.5", "LiFePO4", 3.7),
            ("lfp-18650", "soc = 0.9", "LiFePO4", 3.7),
            ("lfp-18650", "soc = 0.8\ncapacity_ah = 0.7\nresistance_factor = 4", "LiFePO4", 3.7),
            ("nmc-18650", leak, "leaks inside", 4.22),
        ] {
            let mut rig =
                Rig::of(board, "nmc-18650", &format!("[[cell]]\npreset = '{cell}'\n{more}"));
            assert_says(
                &rig.run(Test::Charge(Charge::default()), Outcome::Fault).ending.reason(),
                words,
            );
            assert!(rig.truth().extremes().max_charging_v.unwrap() < most_v, "{board} {more}");
        }
    }
}

#[test]
fn an_empty_cell_gets_past_the_hold_for_lifepo4_on_an_instrument() {
    for board in ["ebc-a20", "riden"] {
        for (profile, keys) in [
            ("nmc-18650", "capacity_ah = 1.35\nresistance_factor = 4"),
            ("nmc-18650", "temperature_c = 5"),
            ("lipo-1250", ""),
        ] {
            let mut rig = Rig::of(
                board,
                profile,
                &format!("[[cell]]\npreset = '{profile}'\nsoc = 0.03\n{keys}"),
            );

            rig.run(Test::Charge(Charge::default()), Outcome::Completed);
            assert!(rig.truth().truth().soc > 0.94, "{board} {profile} {keys}");
        }
    }
}

#[test]
fn a_battery_that_takes_next_to_nothing_is_not_called_charged_in_silence() {
    for (name, keys) in [
        ("lead-12v", "soc = 0.2\nr0_ohm = 3"),
        ("lfp-18650", "soc = 0.3\nr0_ohm = 1.2\ncapacity_ah = 0.1"),
    ] {
        let mut rig = Rig::of("riden", name, &format!("[[cell]]\npreset = '{name}'\n{keys}"));
        rig.start(Test::Charge(Charge::default())).unwrap();
        let summary = rig.session.run_to_end().unwrap();
        assert!(summary.ending.outcome == Outcome::Fault || !summary.warnings.is_empty(), "{name}");
    }
}
