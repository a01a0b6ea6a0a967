use cellbench_engine::Outcome;

use crate::rig::*;

const LINEAR: &str = "soc = 0.5\ncapacity_ah = 0.2\nocv = [[0, 3.0], [1, 4.2]]\nr0_ohm = 0.05\nrc = [{ r_ohm = 0.05, c_farad = 200 }]";

#[test]
fn repeats_nest_and_each_outer_pass_is_a_cycle() {
    let mut rig = Rig::new("nmc-18650", LINEAR);
    let text = "Repeat 2 times\n  Repeat 3 times\n    Discharge at 1 A for 10 s # short\n  End\n  Pulse at 1 A for 100 ms\n  Charge at 500 mA until 2 mAh\nEnd";
    let summary = rig.run(plan(text), Outcome::Completed);
    let found = &summary.results[0].results;
    assert_eq!((found.cycles.len(), found.resistances.len()), (2, 2));
    assert_near(rig.truth().discharge_ah * 3600.0, 60.0, 1.2);
    assert_near(rig.truth().charge_ah, 0.004, 0.00005);
    assert_near(found.resistances[1].resistance_ohm, 0.0507, 0.0005);
    assert_eq!(*columns(&summary)["Step Count / 1"].last().unwrap(), 11.0);
}

#[test]
fn a_hold_pulls_from_either_side_and_turns_round_when_it_must() {
    for (text, rested_v) in [
        ("Hold at 3.5 V until 10 mA", 3.5),
        ("Hold at 3.7 V until 10 mA", 3.7),
        // The cell is polarised to under 3.5 V, and then relaxes to above it.
        ("Discharge at 3 A for 8 s\nHold at 3.5 V for 10 min", 3.5),
    ] {
        let mut rig = Rig::new("nmc-18650", LINEAR);
        rig.run(plan(text), Outcome::Completed);
        rig.wait(60.0);
        assert_near(rig.cell().voltage_v, rested_v, 0.006);
    }
}

#[test]
fn a_smaller_current_to_the_same_voltage_goes_on_where_the_larger_one_ended() {
    let mut rig = Rig::new("nmc-18650", LINEAR);
    rig.run(
        plan("Discharge at 2 A until 3.3 V\nDischarge at 0.2 A until 3.3 V\nRest until 3.315 V"),
        Outcome::Completed,
    );
    assert_near(3.0 + 1.2 * rig.cell().soc, 3.32, 0.005);
    assert_near(rig.cell().voltage_v, 3.316, 0.004);
}

#[test]
fn a_timed_step_ends_at_the_profiles_voltage_limits() {
    let mut rig = Rig::new("nmc-18650", LINEAR);
    let summary = rig
        .run(plan("Discharge at 2 A for 5 hours\nCharge at 2 A for 5 hours"), Outcome::Completed);
    assert_eq!(events_with(&summary, "at the profile's voltage limit"), 2);
    assert_near(rig.truth().min_loaded_v.unwrap(), 3.0, 0.01);
    assert_near(rig.truth().max_charging_v.unwrap(), 4.2, 0.01);
}

#[test]
fn limits_on_charge_and_temperature_hold() {
    let mut rig = Rig::new("nmc-18650", LINEAR);
    let summary = rig.run(
        plan("Limit discharge to 10 mAh\nRepeat 100 times\nDischarge at 1 A for 10 s\nEnd"),
        Outcome::Completed,
    );
    assert!(summary.ending.cause.contains("limit of 0.01 Ah taken out"));
    assert_near(rig.truth().discharge_ah, 0.01, 0.0001);

    let hot = "r0_ohm = 0.2\nheat_capacity_j_per_k = 20\ncooling_w_per_k = 0.02";
    let mut rig = Rig::new("nmc-18650", &format!("{hot}\n{WORST_PROBE}"));
    rig.run(plan("Limit temperature to 35 degC\nDischarge at 3 A for 10 min"), Outcome::Completed);
    assert_near(rig.truth().max_loaded_c.unwrap(), 31.6, 1.0);

    // These go by the probe's own reading.
    let mut rig = Rig::new("nmc-18650", &format!("{hot}\n[hardware]\nprobe_loss = 0"));
    rig.run(plan("Discharge at 3 A until 35 °C\nRest until 30 °C"), Outcome::Completed);
    assert_near(rig.truth().max_loaded_c.unwrap(), 35.6, 0.8);
    assert_near(rig.cell().temperature_c, 30.0, 0.6);
}

#[test]
fn a_charge_after_a_hot_discharge_waits_for_the_cell_to_cool() {
    let mut rig =
        Rig::new("nmc-18650", "soc = 0.5\ntemperature_c = 46\nheat_capacity_j_per_k = 15");
    rig.watch(
        plan("Discharge at 1 A for 5 s\nCharge at 1 A for 20 s"),
        Outcome::Completed,
        |_, cell, _| {
            assert!(cell.current_a <= 0.0 || cell.temperature_c < 38.0);
        },
    );
    assert!(rig.truth().charge_ah > 0.0);
}

#[test]
fn a_wrong_line_anywhere_keeps_the_first_from_running() {
    let cause = Rig::new("nmc-21700", "")
        .refusal(plan("Discharge at 1 A for 1 min\nDischarge at 1C for 1 min"));
    assert_eq!(cause, "Line 2 of the plan: A current of 5 A is too much for this board.");
}

#[test]
fn a_cell_pulled_out_or_a_probe_lost_during_a_rest_is_noticed() {
    for kind in ["cell-removed", "probe-open"] {
        let mut rig = Rig::new("nmc-18650", &fault(5.0, kind, None));
        rig.run(plan("Rest for 1 min\nDischarge at 1 A for 1 min"), Outcome::Fault);
        assert!(rig.now_s() < 7.0 && rig.truth().last_current_s.is_none());
    }
}

#[test]
fn steps_before_a_repeat_are_in_no_cycle_and_later_repeats_count_on() {
    let (mut rig, twice) =
        (Rig::new("nmc-18650", ""), "Repeat 2 times\nDischarge at 1 A for 10 s\nEnd\n");
    let summary =
        rig.run(plan(&format!("Discharge at 2 A for 30 s\n{twice}{twice}")), Outcome::Completed);
    summary.results[0]
        .results
        .cycles
        .iter()
        .for_each(|cycle| assert_near(cycle.totals.discharge_ah * 3600.0, 10.0, 0.2));
    assert_eq!(*columns(&summary)["Cycle Count / 1"].last().unwrap(), 4.0);
}
