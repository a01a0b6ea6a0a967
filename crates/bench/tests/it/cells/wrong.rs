use cellbench_engine::{Charge, Outcome, Storage, Test};

use super::usual_charge;
use crate::rig::*;

const PRIMARY: &str = "ocv = [[0, 2.0], [0.05, 2.6], [0.2, 2.85], [0.9, 3.0], [1, 3.25]]";
const POUCH: &str = "[[cell]]\npreset = 'lipo-1250'\ncapacity_ah = 0.3\nr0_ohm = 0.15\nheat_capacity_j_per_k = 8\ncooling_w_per_k = 0.025";
/// An 18650 at 45 % of its rating and four times its resistance.
const WORN: &str = "capacity_ah = 1.35\nr0_ohm = 0.12\nrc = [{ r_ohm = 0.032, c_farad = 1 }, { r_ohm = 0.08, c_farad = 375 }]";

#[test]
fn lifepo4_under_a_4_2_volt_profile_is_stopped_under_3_7_volts() {
    for (board, cell, test) in [
        ("single", "soc = 0.5", usual_charge()),
        ("single", "soc = 0.9", charge("1C")),
        ("single", "soc = 0.9\ntemperature_c = 4", usual_charge()),
        ("single", "soc = 0.9\ncapacity_ah = 0.7\nr0_ohm = 0.13", usual_charge()),
        ("single", "soc = 0.85", Test::Storage(Storage::default())),
        ("single", "soc = 0.85", plan("Repeat 99 times\nCharge at 1C for 10 s\nRest for 1 s\nEnd")),
        ("quad", "soc = 0.02", usual_charge()),
        ("disposal", "soc = 0.9", usual_charge()),
    ] {
        let mut rig =
            Rig::on(board, "nmc-18650", &format!("[[cell]]\npreset = 'lfp-18650'\n{cell}"));
        let ending = rig.run(test, Outcome::Fault).ending;
        assert!(ending.reason().contains("LiFePO4"), "{board} {cell}: {}", ending.reason());
        assert!(rig.truth().max_charging_v.unwrap() < 3.7, "{board} {cell}: {:?}", rig.truth());
    }
}

#[test]
fn so_is_a_lifepo4_pack() {
    let mut rig = Rig::holding("pack", "", "lfp-18650", &["soc = 0.8", "soc = 0.9"], "");
    rig.profile = cellbench_engine::Profile::built_in("nmc-18650").unwrap();
    let mut test = Charge::default();
    test.series = Some(2);
    assert!(rig.run(Test::Charge(test), Outcome::Fault).ending.cause.contains("LiFePO4"));
    assert!(rig.truth().max_charging_v.unwrap() < 3.7);
}

#[test]
fn a_3_volt_primary_is_stopped_within_a_tenth_of_the_rating() {
    for (profile, soc, ohms, most_ah) in [
        ("nmc-18650", 0.7, 0.4, 0.001),
        ("nmc-18650", 1.0, 0.4, 0.001),
        ("lfp-18650", 0.7, 0.4, 0.001),
        ("nmc-18650", 0.6, 0.2, 0.3),
        ("nmc-18650", 0.1, 0.3, 0.3),
    ] {
        let cell = format!("[[cell]]\ncapacity_ah = 1.5\nr0_ohm = {ohms}\nsoc = {soc}\n{PRIMARY}");
        let mut rig = Rig::of(profile, &cell);
        rig.run(usual_charge(), Outcome::Fault);
        assert!(rig.truth().charge_ah < most_ah, "{profile} {soc} {ohms}: {:?}", rig.truth());
    }
}

#[test]
fn a_coin_primary_is_stopped_at_once_on_its_resistance() {
    let cell = format!("[[cell]]\ncapacity_ah = 0.22\nr0_ohm = 20\nsoc = 0.9\n{PRIMARY}");
    let mut rig = Rig::of("nmc-18650", &cell).called("nmc", "capacity_ah = 0.04");
    assert!(rig.run(usual_charge(), Outcome::Fault).ending.cause.contains("lithium primary"));
    assert!(rig.truth().last_current_s.unwrap() < 2.0);
}

#[test]
fn a_coin_primary_that_takes_less_than_the_end_current_is_not_called_full() {
    let mut rig = Rig::of("lfp-18650", "[[cell]]\npreset = 'cr2032'\nsoc = 0.7");
    assert!(rig.run(usual_charge(), Outcome::Fault).ending.cause.contains("lithium primary"));
}

#[test]
fn a_capacity_typed_in_milliampere_hours_is_stopped_at_once() {
    let mut rig =
        Rig::of("nmc-18650", &format!("{POUCH}\nsoc = 0.2")).called("lipo", "capacity_ah = 300");
    assert!(rig.run(usual_charge(), Outcome::Fault).ending.cure.contains("300 mAh is 0.3"));
    assert!(rig.truth().last_current_s.unwrap() < 2.0);
}

#[test]
fn a_small_cell_under_a_large_profile_is_at_a_safe_rate_within_a_minute() {
    for (board, soc) in [("single", 0.2), ("single", 0.5), ("quad", 0.05), ("quad", 0.3)] {
        let mut rig = Rig::on(board, "nmc-18650", &format!("{POUCH}\nsoc = {soc}"));
        let summary = rig.watch(usual_charge(), Outcome::Completed, |_, cell, plant| {
            assert!(plant.time().as_secs() < 60 || cell.current_a < 0.6, "{board} {soc}: {cell:?}");
        });
        assert!(summary.warnings[0].contains("Check the profile's capacity"));
    }
}

#[test]
fn a_sound_cell_passes_although_it_is_empty_worn_or_cold() {
    for (room, cell) in [
        ("", format!("soc = 0.01\n{WORN}")),
        ("", format!("soc = 0.3\n{WORN}")),
        ("ambient_c = 3", "soc = 0.01\ncapacity_ah = 1.35".to_owned()),
        ("", "soc = 0.01\nocv = [[0, 3.0], [1, 4.2]]".to_owned()),
// A cobalt cell, which is at 3.6 V with next to no charge in it.
        ("", "soc = 0.003\ncapacity_ah = 2\nocv = [[0, 3.0], [0.01, 3.35], [0.04, 3.62], [0.1, 3.69], [0.5, 3.82], [1, 4.2]]".to_owned()),
    ] {
        let mut rig = Rig::holding("single", room, "nmc-18650", &[&cell], "");
        let summary = rig.run(plan("Charge at 0.5C until 4.0 V"), Outcome::Completed);
        assert_eq!(summary.warnings, [""; 0], "{cell}");
    }
}

#[test]
fn a_run_is_not_resumed_on_a_primary_or_on_lifepo4() {
    let mut first = Rig::new("nmc-18650", &format!("soc = 0.4\n{}", fault(60.0, "unplug", None)));
    first.start(usual_charge()).unwrap();
    let cut = first.session.run_to_end().unwrap();
    for other in ["preset = 'cr123a'\nsoc = 0.7", "preset = 'lfp-18650'\nsoc = 0.5"] {
        let mut rig = Rig::of("nmc-18650", &format!("[[cell]]\n{other}"));
        let run = cellbench_bench::Unfinished::open(&cut.logs[0]).unwrap();
        assert!(rig.session.resume(run).unwrap_err().cause.contains("another cell"));
        assert_eq!(rig.truth().last_energised_s, None);
    }
}

#[test]
fn a_small_cell_that_looks_large_at_first_is_warned_of_at_the_end() {
    let mut rig = Rig::of("nmc-18650", "[[cell]]\npreset = 'lihv-550'\nsoc = 0.3");
    let summary = rig.run(usual_charge(), Outcome::Completed);
    assert!(summary.warnings[0].contains("Check the profile's capacity"));
}

#[test]
fn a_warm_and_nearly_full_primary_is_stopped_in_time_too() {
    let mut rig =
        Rig::of("nmc-18650", "ambient_c = 31.5\n[[cell]]\npreset = 'cr123a'\nsoc = 0.824");
    rig.run(charge("2.5A"), Outcome::Fault);
    assert!(rig.truth().charge_ah < 0.3, "{:?}", rig.truth());
}

#[test]
fn a_cell_that_is_swapped_in_while_the_board_is_unplugged_gets_no_charge() {
    let swap = fault(30.0, "unplug", 8.0) + &fault(31.0, "cell-swapped", 3.0);
    let mut rig =
        Rig::new("nmc-18650", &format!("soc = 0.4\n[cell.spare]\npreset = 'cr123a'\n{swap}"));
    rig.session.set_auto_resume(true);
    rig.start(usual_charge()).unwrap();
    rig.wait(60.0);
    assert!(rig.truth().last_current_s.unwrap() < 30.6 && rig.cell().voltage_v < 3.3);
}

#[test]
fn a_fresh_primary_that_cannot_be_told_from_a_small_cell_is_warned_of_at_once() {
    let mut rig =
        Rig::of("nmc-18650", "[[cell]]\npreset = 'cr123a'").called("nmc", "capacity_ah = 0.7");
    rig.start(usual_charge()).unwrap();
    rig.wait(2.0);
    assert!(rig.session.first().run().unwrap().warnings()[0].contains("CR123A"));
}

#[test]
fn a_titanate_cell_under_a_lifepo4_profile_is_stopped() {
    let mut rig = Rig::of("lfp-18650", "[[cell]]\npreset = 'lto-18650'\nsoc = 0.8");
    assert!(rig.run(usual_charge(), Outcome::Fault).ending.cure.contains("titanate"));
    assert!(rig.cell().soc < 1.0, "{:?}", rig.cell());
}
