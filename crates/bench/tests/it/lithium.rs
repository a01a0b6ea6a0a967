use cellbench_engine::{ChargeEnd, Outcome, Storage, Test};

use crate::rig::*;

#[test]
fn a_charge_holds_its_voltage_within_ten_millivolts_and_ends_on_the_current() {
    for (seed, (cell, more)) in (0..).zip([
        ("nmc-18650", "soc = 0.85"),
        ("lipo-1250", "soc = 0.85\n[hardware]\nsensor = 'ina226'"),
        ("lfp-18650", "soc = 0.85"),
        ("nmc-18650", "soc = 0.995"),
        ("nmc-18650", "soc = 0.7\ncapacity_ah = 0.5\nr0_ohm = 0.4"),
        ("lfp-18650", "soc = 0.9\n[hardware]\nlink_delay_ms = 40"),
    ]) {
        let (mut rig, mut last_a) = (Rig::seeded(seed, cell, more), 0.0);
        let summary = rig.watch(charge("1C"), Outcome::Completed, |_, cell, _| {
            last_a = if cell.current_a > 0.0 { cell.current_a } else { last_a };
        });
        assert_near(rig.truth().max_charging_v.unwrap(), rig.profile.charge_v - 0.002, 0.012);
        assert_eq!(summary.results[0].results.charge_end, Some(ChargeEnd::EndCurrent));
        assert!(last_a < 1.05 * rig.profile.capacity_ah / 20.0 && rig.cell().soc > 0.92, "{more}");
        assert_near(
            summary.results[0].totals.charge_ah,
            rig.truth().charge_ah,
            0.005 * rig.truth().charge_ah + 1e-4,
        );
    }
}

#[test]
fn a_flat_cell_is_precharged_at_a_tenth_of_c() {
    let mut rig = Rig::new("nmc-18650", "soc = 0\ncapacity_ah = 0.3");
    rig.watch(charge("1C"), Outcome::Completed, |_, cell, _| {
        assert!(cell.voltage_v > 2.89 || cell.current_a < 0.305)
    });
    assert_near(rig.truth().max_charge_a, 3.0, 0.03);
}

#[test]
fn a_cell_that_does_not_wake_in_thirty_minutes_is_given_up() {
    let mut rig =
        Rig::new("nmc-18650", &format!("soc = 0.005\n{}", fault(0.0, "self-discharge", 0.29)));
    assert!(
        rig.run(charge("1C"), Outcome::Fault)
            .ending
            .reason()
            .contains("precharge worth 30 min at 300 mA")
    );
    assert_near(rig.truth().last_current_s.unwrap(), 1800.0, 10.0);
}

#[test]
fn a_cell_that_takes_more_than_it_can_hold_is_given_up() {
    let mut rig = Rig::new(
        "lipo-1250",
        &format!("soc = 0.9\ncooling_w_per_k = 5\n{}", fault(0.0, "self-discharge", 2.8)),
    );
    assert!(
        rig.run(charge("3A"), Outcome::Fault)
            .ending
            .cause
            .contains("more than one of 1.25 Ah can hold")
    );
    assert!(rig.truth().charge_ah < 1.26 * 1.25);
}

#[test]
fn what_must_not_be_charged_is_refused() {
    for (profile, cell, expected) in [
        ("nmc-18650", "preset = 'nmc-18650'\nocv = [[0, 0], [1, 0]]", "shorted or completely dead"),
        ("nmc-18650", "preset = 'nmc-18650'\nocv = [[0, 1.5], [1, 1.5]]", "below the 2.00 V"),
        ("lfp-18650", "preset = 'alkaline-aa'", "below the 1.90 V"),
        ("lfp-18650", "preset = 'nmc-18650'\nsoc = 0.6", "above the 3.65 V"),
        ("nimh-aa", "preset = 'nmc-18650'", "above the 1.80 V"),
        ("nimh-aa", "preset = 'alkaline-aa'", "alkaline"),
        ("alkaline-aa", "preset = 'alkaline-aa'\nsoc = 0.3", "not rechargeable"),
        ("usb-bank", "preset = 'usb-bank'", "not rechargeable"),
        ("nmc-18650", "preset = 'nmc-18650'\nsoc = 0.5\ntemperature_c = -0.2", "outside the"),
        ("nmc-18650", "preset = 'nmc-18650'\nsoc = 0.5\ntemperature_c = 42", "outside the"),
    ] {
        let cause = Rig::of(profile, &format!("[[cell]]\n{cell}")).refusal(charge("0.5C"));
        assert!(cause.contains(expected), "{cause}");
    }
    assert!(Rig::new("nmc-18650", "").refusal(charge("2C")).contains("too much"));
}

#[test]
fn a_warm_cell_is_held_under_38_degrees_without_chatter() {
    let cell = "preset = 'nmc-18650'\nsoc = 0.3\ncapacity_ah = 1\nr0_ohm = 0.08\nheat_capacity_j_per_k = 15\ncooling_w_per_k = 0.04";
    let (mut rig, mut switchings, mut state) =
        (Rig::of("nmc-18650", &format!("ambient_c = 35\n[[cell]]\n{cell}")), 0, (false, false));
    rig.watch(charge("1C"), Outcome::Completed, |_, _, plant| {
        switchings += u32::from(
            std::mem::replace(&mut state, (plant.pins().charge, plant.pins().fan)) != state,
        );
    });
    assert_near(rig.truth().max_loaded_c.unwrap(), 37.0, 1.0);
    assert!(switchings <= 6 && rig.cell().soc > 0.97, "{switchings}");
}

#[test]
fn a_temperature_that_hovers_at_the_limit_pauses_with_hysteresis() {
    let weather: String = (0..40)
        .map(|n| fault(f64::from(n) * 30.0, "ambient", [37.8, 37.4][n as usize % 2]))
        .collect();
    let mut rig = Rig::of(
        "nmc-18650",
        &format!(
            "ambient_c = 37.6\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0.9\ntemperature_c = 38.5\nheat_capacity_j_per_k = 2\n{weather}{}",
            fault(1200.0, "ambient", 25.0)
        ),
    );
    let summary = rig.run(charge("1C"), Outcome::Completed);
    assert_eq!(
        (events_with(&summary, "Paused to cool"), events_with(&summary, "Going on")),
        (1, 1)
    );
}

#[test]
fn a_cell_that_heats_itself_is_a_fault_even_while_the_charge_is_paused() {
    let mut rig =
        Rig::new("nmc-18650", &format!("soc = 0.5\n{}", fault(10.0, "internal-heating", 5.0)));
    rig.start(charge("1C")).unwrap();
    while rig.session.first().fault().is_none() {
        assert!(rig.cell().temperature_c < 42.5);
        rig.session.poll();
    }
    assert!(rig.finish(Outcome::Fault).ending.cause.contains("over the limit of 38."));
    assert!(rig.truth().max_loaded_c.unwrap() < 38.0);
}

#[test]
fn a_charge_waits_out_a_frost() {
    let weather = fault(10.0, "ambient", -20.0) + &fault(400.0, "ambient", 20.0);
    let mut rig =
        Rig::new("nmc-18650", &format!("soc = 0.9\nheat_capacity_j_per_k = 15\n{weather}"));
    let summary = rig.watch(charge("0.3C"), Outcome::Completed, |_, cell, _| {
        assert!(cell.current_a == 0.0 || cell.temperature_c > 0.0)
    });
    assert_eq!(events_with(&summary, "too cold to charge"), 1);
}

#[test]
fn a_cell_pulled_out_during_a_charge_is_named_and_the_totals_kept() {
    let mut rig =
        Rig::new("nmc-18650", &format!("soc = 0.5\n{}", fault(36.0, "cell-removed", None)));
    let summary = rig.run(charge("1A"), Outcome::Fault);
    assert!(
        summary.ending.cause.contains("removed") && summary.resumable,
        "{}",
        summary.ending.cause
    );
    assert_near(summary.results[0].totals.charge_ah, 0.01, 0.0003);
}

#[test]
fn storage_and_plans_precharge_a_flat_cell_and_give_up_on_a_dead_one() {
    for test in
        [Test::Storage(Storage::default()), plan("Repeat 100 times\nCharge at 1C for 60 s\nEnd")]
    {
        let mut rig = Rig::new("nmc-18650", "ocv = [[0, 2.1], [1, 2.2]]\nsoc = 0.1");
        assert!(rig.run(test, Outcome::Fault).ending.cure.contains("recycle it"));
        assert!(rig.truth().max_charge_a < 0.32 && rig.truth().charge_ah < 0.16);
    }
}

#[test]
fn a_precharge_slowed_by_a_warm_room_is_given_its_time() {
    let mut rig = Rig::of(
        "nmc-18650",
        "ambient_c = 36.8\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0\nr0_ohm = 0.15",
    );
    rig.start(charge("0.5C")).unwrap();
    while rig.session.first().run().unwrap().current_step().1 != "Constant current" {
        rig.session.poll();
    }
    assert!(rig.now_s() > 1800.0);
}
