use cellbench_engine::{Charge, ChargeEnd, Outcome, Test};

use crate::rig::*;

fn ends_on(rig: &mut Rig, test: Test) -> ChargeEnd {
    let summary = rig.run(test, Outcome::Completed);
    let why = summary.results[0].results.charge_end.unwrap();
    assert!(summary.ending.cause.contains(why.words()));
    assert!(rig.truth().max_loaded_c.unwrap() < 44.3);
    why
}

#[test]
fn an_empty_cell_shows_its_hump_peak_and_heat_and_is_charged_through_the_hump() {
    let (mut rig, mut minutes) = (Rig::new("nimh-aa", "soc = 0.02"), Vec::new());
    rig.watch(charge("0.8C"), Outcome::Completed, |_, cell, plant| {
        if plant.time().as_secs() / 60 > minutes.len() as u64 {
            minutes.push(cell);
        }
    });
    assert!(
        minutes[0].voltage_v.max(minutes[1].voltage_v) > minutes[4].voltage_v + 0.01,
        "no hump"
    );
    assert_near(rig.truth().max_charging_v.unwrap(), 1.55, 0.06);
    assert!(rig.cell().temperature_c > minutes[50].temperature_c + 1.5, "no heat");
    assert!(rig.cell().soc > 0.96 && rig.truth().charge_ah < 1.15 * 2.0);
}

#[test]
fn each_ending_is_reached_and_named() {
    for (more, rate, expected) in [
        (
            "soc = 0.7\nnickel_v_per_k = 0.03\ncontact_ohm = 0\nheat_capacity_j_per_k = 100",
            "0.5C",
            ChargeEnd::MinusDeltaV,
        ),
        ("soc = 0.7\nnickel_v_per_k = 0\ncooling_w_per_k = 2", "0.5C", ChargeEnd::FlatPeak),
        ("soc = 0.7\nnickel_v_per_k = 0", "1C", ChargeEnd::TemperatureSlope),
        ("soc = 0.95\ntemperature_c = 41\ncooling_w_per_k = 0.001", "0.5C", ChargeEnd::Temperature),
        ("soc = 0.3\ncapacity_ah = 8", "1C", ChargeEnd::Capacity),
    ] {
        let mut rig = Rig::new("nimh-aa", more);
        assert_eq!(ends_on(&mut rig, charge(rate)), expected, "{more}");
        assert!(rig.truth().charge_ah < 1.3 * 2.0);
        assert!(
            matches!(expected, ChargeEnd::Temperature | ChargeEnd::Capacity)
                || rig.cell().soc > 0.95
        );
    }
}

#[test]
fn a_full_cell_is_not_overcharged_for_long() {
    let mut rig = Rig::new("nimh-aaa", "");
    ends_on(&mut rig, charge("1C"));
    assert!(rig.truth().charge_ah < 0.1 * 0.8);
}

#[test]
fn a_slow_charge_runs_on_its_timer() {
    let (mut rig, mut slow) =
        (Rig::new("nimh-aa", "soc = 0.1\ncapacity_ah = 0.4"), Charge::default());
    rig.profile.capacity_ah = 0.4;
    (slow.slow, slow.current) = (true, Some("0.15C".parse().unwrap()));
    assert_eq!(ends_on(&mut rig, Test::Charge(slow)), ChargeEnd::Time);
    assert_near(rig.truth().charge_ah, 1.4 * 0.4, 0.005);
    assert!(rig.cell().soc > 0.99);
}

#[test]
fn a_used_alkaline_cell_is_told_by_its_resistance_and_never_charged() {
    for (soc, celsius) in [(0.8, 38), (0.6, 25), (0.2, 25)] {
        let mut rig = Rig::of(
            "nimh-aa",
            &format!("[[cell]]\npreset = 'alkaline-aa'\nsoc = {soc}\ntemperature_c = {celsius}"),
        );
        assert!(rig.run(charge("0.5C"), Outcome::Fault).ending.cause.contains("failed its check"));
        assert_eq!(rig.truth().max_charge_a, 0.0);
    }
}

#[test]
fn a_cell_that_warms_quickly_from_the_start_is_not_taken_for_full() {
    for (cell, more, rate) in [
        ("nimh-aaa", "soc = 0.1\ntemperature_c = 15", "0.5C"),
        ("nimh-aa", "soc = 0.5\nr0_ohm = 0.1", "1C"),
    ] {
        let mut rig = Rig::new(cell, more);
        ends_on(&mut rig, charge(rate));
        assert!(rig.cell().soc > 0.9, "{more}: {}", rig.cell().soc);
    }
}

#[test]
fn a_plan_of_short_steps_finds_the_cell_full_and_charges_it_no_more() {
    let mut rig = Rig::new("nimh-aa", "soc = 0.9");
    let summary = rig.run(
        plan("Repeat 200 times\nCharge at 1C for 55 s\nRest for 2 s\nEnd"),
        Outcome::Completed,
    );
    assert_eq!(events_with(&summary, "The charge ended on"), 1);
    assert!(rig.truth().charge_ah < 0.4 && rig.cell().soc > 0.96);
}
