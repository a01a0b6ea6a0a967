//! A run goes on only with a cell like its own.

use cellbench_bench::{Maq20Setup, SourceSetup, Summary, Unfinished};
use cellbench_engine::{Charge, Dispose, Outcome, Test};

use crate::rig::*;

const PRIMARY: &str = "[[cell]]\ncapacity_ah = 1.5\nr0_ohm = 0.4\nsoc = 0.7\n\
    ocv = [[0, 2.0], [0.05, 2.6], [0.2, 2.85], [0.9, 3.0], [1, 3.25]]";

/// A charge of an 18650 that is cut off at 3.78 V.
fn cut_charge(board: &str) -> (Rig, Summary) {
    let mut rig =
        Rig::holding(board, "", "nmc-18650", &["soc = 0.4"], &fault(300.0, "unplug", None));
    let cut = rig.run(Test::Charge(Charge::default()), Outcome::Fault);
    (rig, cut)
}

#[test]
fn a_voltage_that_no_relaxation_explains_is_refused_with_nothing_energised() {
    let (_first, cut) = cut_charge("single");
    let preset = |name: &str, soc: f64| format!("[[cell]]\npreset = '{name}'\nsoc = {soc}");
    for other in [
        PRIMARY.into(),
        preset("lfp-18650", 0.5),
        preset("nmc-18650", 0.15),
        preset("nmc-18650", 0.65),
    ] {
        let mut rig = Rig::of("nmc-18650", &other);
        let problem = rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap_err();
        rig.wait(1.0);
        assert!(problem.cause.contains("another cell"), "{problem}");
        assert_eq!(rig.truth().last_energised_s, None);
    }
}

#[test]
fn another_resistance_at_the_same_voltage_is_found_and_the_own_cell_still_resumes() {
    // `disposal` has no sink to try the cell with, so its charger runs for a few samples.
    for (board, most_charge_as) in [("single", 0.0), ("disposal", 0.1)] {
        let (_first, cut) = cut_charge(board);
        for ohms in [0.4, 0.1] {
            let cell = format!("soc = 0.44\nr0_ohm = {ohms}\nrc = []");
            let mut rig = Rig::holding(board, "", "nmc-18650", &[&cell], "");
            let summary = rig.resume(&cut, Outcome::Fault);
            assert!(
                summary.ending.cause.contains("another cell") && summary.resumable,
                "{:?}",
                summary.ending
            );
            assert!(rig.truth().charge_ah * 3600.0 <= most_charge_as, "{board}, {ohms} Ω");
        }
        let mut rig = Rig::holding(board, "", "nmc-18650", &["soc = 0.44"], "");
        rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
        rig.wait(10.0);
        assert!(rig.cell().current_a > 0.5, "{board}");
    }
}

#[test]
fn every_kind_of_cell_is_known_again_after_it_has_relaxed_at_either_end() {
    for cell in ["nmc-18650", "lfp-18650", "nimh-aaa", "alkaline-aa"] {
        let mut tests = vec![(0.12, capacity("200 mA", |_| {})), (1.0, capacity("500 mA", |_| {}))];
        if cell != "alkaline-aa" {
            tests.extend([(0.02, charge("700 mA")), (0.9, charge("700 mA"))]);
        }
        for (soc, test) in tests {
            let mut rig =
                Rig::new(cell, &format!("soc = {soc}\n[hardware]\nvoltage_noise_v = 0.0022"));
            rig.start(test).unwrap();
            rig.wait(100.0);
            rig.session.stop();
            let cut = rig.finish(Outcome::Stopped);
            rig.wait(200.0);
            rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
            rig.wait(10.0);
            assert!(
                rig.cell().current_a.abs() > 0.1,
                "{cell} at {soc}: {:?}",
                rig.session.take_finished()
            );
            let warnings = rig.session.first().run().unwrap().warnings();
            assert!(!warnings.concat().contains("another cell"), "{cell} at {soc}: {warnings:?}");
        }
    }
}

#[test]
fn a_drain_does_not_go_on_with_a_fuller_battery() {
    let mut first = Rig::disposal("nmc-18650", &["soc = 0.2"], &fault(20.0, "device-reset", None));
    let cut = first.run(Test::Dispose(Dispose::default()), Outcome::Fault);
    let mut rig = Rig::disposal("nmc-18650", &["soc = 0.9"], "");
    assert!(
        rig.session
            .resume(Unfinished::open(&cut.logs[0]).unwrap())
            .unwrap_err()
            .cause
            .contains("another")
    );
}

#[test]
fn a_run_measured_by_a_maq20_is_not_resumed_without_it() {
    let cells = ["soc = 0.5"; 4];
    let mut first =
        Rig::holding("pack", "[maq20]", "lipo-1250", &cells, &fault(20.0, "device-reset", None));
    first.session.measure_with(Some(SourceSetup::Maq20(Maq20Setup::simulated()))).unwrap();
    let cut = first.run(charge("1C"), Outcome::Fault);
    let mut rig = Rig::holding("pack", "", "lipo-1250", &cells, "");
    let problem = rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap_err();
    assert!(problem.cause.contains("measured with a MAQ20"), "{problem}");
    first.wait(3.0);
    first.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
}

/// The first release stored neither the cell's resistance nor the time that a run was off.
fn as_of_the_first_release(cut: &Summary) {
    let path = cut.logs[0].with_extension("metadata.json");
    let mut json: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    for (place, keys) in [
        ("/extras", &["warnings"][..]),
        ("/extras/checkpoint", &["likeness", "paused", "needs_asking"]),
        ("/extras/checkpoint/ledger", &["off_s", "bridged_ah", "warnings"]),
        ("/extras/checkpoint/cursor", &["off_before_s", "cells_v"]),
    ] {
        let object = json.pointer_mut(place).unwrap().as_object_mut().unwrap();
        keys.iter().for_each(|key| drop(object.remove(*key).unwrap()));
    }
    std::fs::write(&path, json.to_string()).unwrap();
}

#[test]
fn a_primary_cell_does_not_take_over_the_first_release_s_charge_of_an_empty_cell() {
    let mut first = Rig::new("nmc-18650", &format!("soc = 0.03\n{}", fault(20.0, "unplug", None)));
    let cut = first.run(Test::Charge(Charge::default()), Outcome::Fault);
    as_of_the_first_release(&cut);
    for _ in 0..2 {
        let mut rig = Rig::of("nmc-18650", PRIMARY);
        let summary = rig.resume(&cut, Outcome::Fault);
        assert!(summary.ending.cause.contains("another cell"), "{:?}", summary.ending);
        assert!(summary.warnings[0].contains("Only the voltage"));
        assert!(rig.truth().charge_ah * 3600.0 < 0.2, "{:?}", rig.truth());
    }
}

#[test]
fn a_cell_that_cannot_be_told_for_sure_is_resumed_with_a_warning() {
    for (amps, other, warning) in [
        ("1.5 A", "r0_ohm = 0.004", "It may be another cell"),
        ("20 mA", "r0_ohm = 0.15", "Only the voltage"),
    ] {
        let mut first =
            Rig::new("nmc-18650", &format!("soc = 0.7\n{}", fault(60.0, "unplug", None)));
        let cut = first.run(capacity(amps, |test| test.time_limit_s = Some(70.0)), Outcome::Fault);
        let mut rig = Rig::new("nmc-18650", &format!("soc = 0.695\n{other}"));
        let warnings = rig.resume(&cut, Outcome::Completed).warnings;
        assert!(warnings.iter().any(|text| text.contains(warning)), "{amps}: {warnings:?}");
    }
}

#[test]
fn a_checkpoint_of_the_first_release_resumes_by_its_voltage_with_a_warning() {
    let (_first, cut) = cut_charge("single");
    as_of_the_first_release(&cut);
    let mut other = Rig::of("nmc-18650", PRIMARY);
    assert!(other.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).is_err());
    let mut rig = Rig::new("nmc-18650", "soc = 0.44");
    rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
    rig.wait(10.0);
    assert!(rig.cell().current_a > 1.0);
    assert!(rig.session.first().run().unwrap().warnings()[0].contains("Only the voltage"));
}
