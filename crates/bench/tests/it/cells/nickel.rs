use cellbench_engine::{Charge, ChargeEnd, Cycle, Outcome, Test};

use super::usual_charge;
use crate::rig::*;

fn worn_charge(current: Option<&str>) -> Charge {
    let mut charge = Charge::default();
    charge.worn = true;
    charge.current = current.map(|current| current.parse().unwrap());
    charge
}

#[test]
fn no_change_of_temperature_and_no_false_peak_ends_a_charge_early() {
    let stored =
        "soc = 0.02\nocv = [[0, 1.24], [0.03, 1.27], [0.8, 1.325], [0.92, 1.37], [1, 1.42]]";
    for (cell, more, rate) in [
        ("nimh-aaa", "soc = 0.3\ntemperature_c = 4".to_owned(), "0.5C"),
        ("nimh-aaa", "soc = 0.6\ntemperature_c = 3".to_owned(), "1C"),
        ("nimh-aa", format!("soc = 0.5\n{}", fault(500.0, "ambient", 39.0)), "1C"),
        ("nimh-aa", stored.to_owned(), "1C"),
        ("nimh-aa", format!("soc = 0.7\n{}", fault(400.0, "ambient", 38.0)), "1C"),
        ("nimh-aa", "soc = 0.45".to_owned(), "1C"),
        (
            "nimh-aa",
            format!("soc = 0.3\nresistance_factor = 2.5\n{}", fault(60.0, "ambient", 35.0)),
            "1C",
        ),
        ("nimh-aa", "soc = 0.6\ncontact_ohm = 0.02".to_owned(), "1C"),
        (
            "nimh-aa",
            "soc = 0.4\ncapacity_ah = 0.9\nresistance_factor = 4\ntemperature_c = 4".to_owned(),
            "1C",
        ),
    ] {
        let mut rig = Rig::new(cell, &more);
        rig.run(charge(rate), Outcome::Completed);
        assert!(rig.cell().soc > 0.9, "{more}: {}", rig.cell().soc);
    }
}

#[test]
fn a_nearly_full_d_cell_is_not_left_to_its_timer() {
    let d_cell = "capacity_ah = 10\nsoc = 0.9\nr0_ohm = 0.008\nrc = [{ r_ohm = 0.01, c_farad = 4000 }]\nheat_capacity_j_per_k = 170\ncooling_w_per_k = 0.13";
    for test in [usual_charge(), charge("0.16C")] {
        let mut rig = Rig::new("nimh-aa", d_cell).called("nimh", "capacity_ah = 11");
        let summary = rig.run(test, Outcome::Completed);
        assert_eq!(events_with(&summary, "may end only on the charge"), 1);
        assert!(rig.cell().soc > 0.95 && rig.truth().charge_ah < 1.0 + 0.25 * 11.0);
    }
}

#[test]
fn a_deeply_flat_cell_is_woken_gently_and_then_checked() {
    let flat = "soc = 0\nocv = [[0, 0.3], [0.002, 1.0], [0.03, 1.16], [0.2, 1.255], [0.6, 1.295], [0.92, 1.37], [1, 1.42]]";
    let mut rig = Rig::new("nimh-aa", flat);
    rig.watch(charge("1C"), Outcome::Completed, |_, cell, _| {
        assert!(cell.soc > 0.0015 || cell.current_a < 0.22);
    });
    assert!(rig.cell().soc > 0.95);

    let mut alkaline = Rig::new("nimh-aa", &format!("{flat}\nr0_ohm = 0.8"));
    assert!(alkaline.run(usual_charge(), Outcome::Fault).ending.cause.contains("alkaline"));
    assert!(alkaline.truth().charge_ah < 0.01);
}

#[test]
fn a_worn_cell_is_charged_gently_once_its_label_has_been_read() {
    let old = "soc = 0.85\nr0_ohm = 0.28";
    let ending = Rig::new("nimh-aa", old).run(usual_charge(), Outcome::Fault).ending;
    assert!(!ending.cause.contains("Refused") && ending.cure.contains("--worn"));

    let mut rig = Rig::new("nimh-aa", old);
    rig.run(Test::Charge(worn_charge(None)), Outcome::Completed);
    assert!(rig.cell().soc > 0.95 && rig.truth().max_charge_a < 0.44);
}

#[test]
fn a_worn_cells_voltage_limit_is_a_normal_end_only_near_full() {
    let small = |ohms: f64| {
        let mut rig = Rig::new(
            "nimh-aa",
            &format!("capacity_ah = 0.4\nsoc = 0.6\nr0_ohm = {ohms}\ncooling_w_per_k = 0.5"),
        );
        rig.profile.capacity_ah = 0.6;
        rig
    };
    let mut cycle = Cycle::default();
    cycle.charge = worn_charge(Some("1A"));
    cycle.load = Some("0.5A".parse().unwrap());
    cycle.cycles = 2;
    cycle.rest_s = 10.0;
    let results =
        small(0.28).run(Test::Cycle(cycle.clone()), Outcome::Completed).results.remove(0).results;
    assert_eq!((results.cycles.len(), results.charge_end), (2, Some(ChargeEnd::VoltageLimit)));
    let mut weak = small(0.85);
    let summary = weak.run(Test::Charge(cycle.charge), Outcome::Completed);
    assert_eq!(events_with(&summary, "half the current"), 2);
    assert!(
        weak.cell().soc > 0.95 && summary.results[0].results.charge_end != Some(ChargeEnd::Time)
    );

    let mut dry = small(0.85);
    dry.profile.capacity_ah = 2.0;
    let ending = dry.run(Test::Charge(worn_charge(Some("0.7A"))), Outcome::Fault).ending;
    assert!(ending.cause.contains("before it was full"));
}

#[test]
fn a_charge_that_a_backstop_ended_is_warned_of_and_is_not_called_full() {
    let primary = "[[cell]]\ncapacity_ah = 0.6\nr0_ohm = 0.12\nsoc = 0.15\nocv = [[0, 0.9], [0.05, 1.35], [0.3, 1.48], [0.9, 1.6], [1, 1.8]]";
    let mut rig = Rig::of("nimh-aa", primary);
    rig.profile.capacity_ah = 0.4;
    let mut first = Charge::default();
    first.current = Some("0.8A".parse().unwrap());
    let summary =
        rig.run(capacity("1.5A", |test| test.charge_first = Some(first)), Outcome::Completed);
    assert!(summary.warnings[0].contains("no sign that the cell was full"));
    assert!(!summary.results[0].results.capacity.unwrap().from_full);
}

#[test]
fn a_lithium_aa_with_a_regulator_is_refused() {
    let regulated = "[[cell]]\ncapacity_ah = 1.8\nr0_ohm = 0.05\nocv = [[0, 1.49], [1, 1.49]]";
    assert!(Rig::of("nimh-aa", regulated).refusal(usual_charge()).contains("lithium"));
}

#[test]
fn an_old_cell_that_rests_low_when_full_is_not_overcharged_for_that() {
    let mut rig =
        Rig::new("nimh-aa", "soc = 0.9\nocv = [[0, 1.1], [0.2, 1.25], [0.9, 1.33], [1, 1.36]]");
    let summary = rig.run(charge("1C"), Outcome::Completed);
    assert_eq!(summary.results[0].results.charge_end, Some(ChargeEnd::RepeatedSigns));
    assert!(!summary.warnings.is_empty() && rig.truth().charge_ah < (0.1 + 0.25) * 2.0);
}

#[test]
fn a_cell_that_could_not_be_filled_is_not_measured_from_full() {
    let mut rig = Rig::new("nimh-aa", "soc = 0.75\nr0_ohm = 0.53");
    let first = Some(worn_charge(Some("0.7A")));
    let summary = rig.run(capacity("0.6A", |test| test.charge_first = first), Outcome::Completed);
    assert!(summary.warnings[0].contains("four fifths"));
    assert!(!summary.results[0].results.capacity.unwrap().from_full);
}

#[test]
fn the_cell_that_an_uneven_pair_leaves_behind_is_named() {
    let mut rig = Rig::disposal("nimh-aa", &["soc = 0.2", "soc = 0.92"], "");
    assert!(
        rig.run(usual_charge(), Outcome::Completed).warnings[0]
            .contains("cell 1 is probably not full")
    );
}
