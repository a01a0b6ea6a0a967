use cellbench_engine::{Outcome, Storage, Test};

use super::usual_charge;
use crate::rig::*;

#[test]
fn a_cell_that_leaks_is_stopped_within_half_an_hour_of_its_current_levelling() {
    for (board, leak_a) in [("single", 0.3), ("disposal", 0.2)] {
        let leak = fault(0.0, "self-discharge", leak_a);
        let mut rig = Rig::holding(board, "", "nmc-18650", &["capacity_ah = 2\nsoc = 0.9"], &leak);
        let mut falling_s = 0.0;
        let summary = rig.watch(usual_charge(), Outcome::Fault, |_, cell, plant| {
            if cell.current_a > 1.05 * leak_a {
                falling_s = plant.time().as_secs_f64();
            }
        });
        assert!(summary.ending.cause.contains("leaks inside"), "{}", summary.ending.cause);
        assert!(rig.truth().last_current_s.unwrap() < falling_s + 1800.0);
        assert!(summary.warnings.iter().any(|warning| warning.contains("stayed warm")), "{board}");
    }
}

#[test]
fn a_level_current_on_the_plateau_of_a_worn_lifepo4_cell_is_no_leak() {
    let mut rig = Rig::holding(
        "single",
        "ambient_c = 3",
        "lfp-18650",
        &["soc = 0.75\nresistance_factor = 4"],
        "",
    );
    rig.run(usual_charge(), Outcome::Completed);
    assert!(rig.cell().soc > 0.98);
}

#[test]
fn an_old_cell_that_relaxes_for_hours_is_brought_to_storage() {
    let slow = "rc = [{ r_ohm = 0.06, c_farad = 500 }, { r_ohm = 0.08, c_farad = 7500 }, { r_ohm = 0.1, c_farad = 30000 }]";
    let mut rig = Rig::new("nmc-18650", &format!("soc = 0.9\nr0_ohm = 0.13\n{slow}"));
    rig.run(Test::Storage(Storage::default()), Outcome::Completed);
    assert_near(rig.cell().voltage_v, 3.7, 0.025);
}

#[test]
fn a_protection_that_opens_near_the_cut_off_ends_a_capacity_test_with_its_result() {
    let to_2_7 = || capacity("1A", |test| test.cutoff_v = Some(2.7));
    let mut rig = Rig::new("nmc-18650", "soc = 0.1\nprotection_v = 2.75");
    let summary = rig.run(to_2_7(), Outcome::Completed);
    assert_near(summary.results[0].results.capacity.unwrap().ah, rig.truth().discharge_ah, 0.002);
    assert!(summary.warnings.concat().contains("protection circuit"));

    let mut rig = Rig::new("nmc-18650", "soc = 0.25\nprotection_v = 3.4");
    assert_eq!(rig.run(to_2_7(), Outcome::Fault).results[0].results.capacity, None);
}

#[test]
fn a_run_that_a_bouncing_contact_ended_can_be_resumed() {
    let bounce = fault(60.0, "cell-removed", None) + &fault(60.02, "cell-inserted", None);
    let mut rig = Rig::new("nmc-18650", &format!("soc = 0.25\n{bounce}"));
    let cut = rig.run(capacity("2A", |_| ()), Outcome::Fault);
    rig.session.reset();
    let capacity = rig.resume(&cut, Outcome::Completed).results[0].results.capacity.unwrap();
    assert_near(capacity.ah, rig.truth().discharge_ah, 0.003);
}

#[test]
fn a_slow_constant_current_is_level_by_design_and_no_leak() {
    let mut rig = Rig::new("nmc-18650", "soc = 0.84");
    rig.run(plan("Charge at C/20 until 4.105 V"), Outcome::Completed);
    assert!(rig.now_s() > 2400.0);
}

#[test]
fn a_flat_cell_that_leaks_is_stopped_while_it_is_still_held_down() {
    let leak = fault(0.0, "self-discharge", 0.4);
    let mut rig =
        Rig::new("nmc-18650", &format!("soc = 0.13\ncapacity_ah = 1.5\nr0_ohm = 0.17\n{leak}"));
    assert!(rig.run(usual_charge(), Outcome::Fault).ending.cause.contains("leaks inside"));
    assert!(rig.truth().max_charging_v.unwrap() < 3.7 && rig.now_s() < 3.0 * 3600.0);
}

#[test]
fn the_current_at_the_charge_voltage_is_not_compared_with_that_at_the_lower_hold() {
    let worn = "soc = 0.355\ncapacity_ah = 0.746\nresistance_factor = 3.28";
    let mut rig = Rig::holding("single", "ambient_c = 8", "sodium-18650", &[worn], "");
    assert_eq!(events_with(&rig.run(charge("1C"), Outcome::Completed), "Holding 3.65 V"), 1);
}

#[test]
fn a_protection_circuit_that_closes_again_still_ends_a_capacity_test_with_its_result() {
    for reset_s in [0.1, 3.0] {
        let keys = format!("soc = 0.1\nprotection_v = 2.75\nprotection_reset_s = {reset_s}");
        let mut rig = Rig::new("nmc-18650", &keys);
        let summary = rig.run(capacity("1A", |test| test.cutoff_v = Some(2.7)), Outcome::Completed);
        assert_near(
            summary.results[0].results.capacity.unwrap().ah,
            rig.truth().discharge_ah,
            0.002,
        );
        assert!(summary.warnings.concat().contains("protection circuit"));
    }
}

#[test]
fn a_cell_whose_leak_keeps_it_too_warm_to_reach_its_voltage_is_stopped() {
    let mut rig =
        Rig::new("nmc-18650", &format!("soc = 0.9\n{}", fault(0.0, "self-discharge", 0.37)));
    assert!(rig.run(usual_charge(), Outcome::Fault).ending.cause.contains("leaks inside"));
    assert!(rig.now_s() < 2.0 * 3600.0);
}

#[test]
fn a_sound_cell_in_a_room_that_gets_hot_is_neither_overheated_nor_leaking() {
    for room_c in [32.0, 33.2, 36.5] {
        let cell = format!(
            "[[cell]]\npreset = 'nmc-18650'\nsoc = 0.6\ncapacity_ah = 1.4\nresistance_factor = 3\n{}",
            fault(200.0, "ambient", room_c)
        );
        let mut rig = Rig::of("nmc-18650", &format!("ambient_c = 12\n{cell}"));
        rig.run(usual_charge(), Outcome::Completed);
        assert!(rig.cell().soc > 0.93 && rig.truth().max_loaded_c.unwrap() < 38.0, "{room_c}");
    }
}
