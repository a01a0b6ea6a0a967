//! The `pack` board, with a MAQ20 that measures and switches.

use cellbench_bench::{Maq20Setup, SourceSetup};
use cellbench_engine::Outcome;

use crate::packs::{UNEVEN, level, rested_v, small_pack};
use crate::rig::*;

fn racked(socs: &[f64], more: &str, change: impl FnOnce(&mut Maq20Setup)) -> Rig {
    let (mut rig, mut setup) = (small_pack("[maq20]", socs, more), Maq20Setup::simulated());
    change(&mut setup);
    rig.session.measure_with(Some(SourceSetup::Maq20(setup))).unwrap();
    rig
}

#[test]
fn the_relays_level_a_pack_one_cell_at_a_time_and_end_open() {
    let mut rig = racked(&UNEVEN, "", |_| {});
    let summary = rig.run(charge("1.25A"), Outcome::Completed);
    for (seen, truth) in summary.results[0].results.cells.iter().zip(rig.plant().truths()) {
        assert_near(seen.voltage_v, truth.voltage_v, 0.01);
    }
    let ((low_v, high_v), side) = (rested_v(&mut rig), rig.plant().side().unwrap());
    assert!(high_v - low_v <= 0.01 && rig.truth().max_charging_v < Some(4.21));
    assert!(!side.has_shorted() && side.closed_relays() == 0);
}

#[test]
fn each_failure_of_the_instrument_turns_everything_off_within_a_second() {
    for (kind, why) in [
        ("source-silent", "not answer"),
        ("source-exception", "exception"),
        ("source-garbled", "CRC"),
        ("source-overload", "overload"),
    ] {
        let mut rig = racked(&UNEVEN, &fault_in(2, 30.0, kind, None), |_| {});
        let reason = rig.run(charge("1.25A"), Outcome::Fault).ending.reason();
        assert!(reason.contains(why), "{reason}");
        assert!(rig.truth().last_current_s < Some(31.0), "{kind}: {:?}", rig.truth());
    }
}

#[test]
fn a_short_lapse_is_waited_out_with_nothing_on() {
    let mut rig = racked(&UNEVEN, &fault(30.0, "source-silent", 2.5), |_| {});
    rig.start(charge("1.25A")).unwrap();
    rig.wait(31.2 - rig.now_s());
    assert!(rig.truth().last_current_s < Some(31.0));
    rig.wait(8.0);
    assert!(rig.session.is_busy() && rig.truth().last_current_s > Some(35.0));
}

#[test]
fn a_welded_relay_never_meets_another_cell() {
    for cell in 1..=4 {
        let mut rig = racked(&UNEVEN, &fault_in(cell, 4.0, "relay-stuck", None), |_| {});
        assert!(rig.run(level(), Outcome::Fault).ending.reason().contains("relay"));
        assert!(!rig.plant().side().unwrap().has_shorted());
    }
}

#[test]
fn a_wrong_or_unconfirmed_mapping_is_refused() {
    let refused = |change: fn(&mut Maq20Setup)| {
        let mut rig = racked(&UNEVEN, "", change);
        let cause = rig.start(charge("1C")).unwrap_err().cause;
        assert_eq!(rig.truth().last_current_s, None);
        assert_eq!(rig.plant().side().unwrap().closed_relays(), 0);
        cause
    };
    assert!(refused(|setup| setup.relays_close_with = None).contains("not confirmed"));
    assert!(refused(|setup| setup.relays_confirmed_on = None).contains("not confirmed"));
    assert!(refused(|setup| setup.cell[1].voltage = "ISOV3:1".into()).contains("no input"));
    assert!(refused(|setup| setup.cell[1].voltage = "JTC:5".into()).contains("not suit"));
    assert!(refused(|setup| setup.cell[1].voltage = "ISOV2:6".into()).contains("Cell 2"));
}

#[test]
fn a_relay_is_tried_only_with_no_pack_attached() {
    assert!(racked(&UNEVEN, "", |_| {}).session.try_relay(0).unwrap_err().cause.contains("pack"));
    let mut rig = racked(&[], "", |_| {});
    for (value, closed) in [(0, 1), (1, 0)] {
        rig.session.try_relay(value).unwrap();
        rig.wait(0.2);
        assert_eq!(rig.plant().side().unwrap().closed_relays(), closed);
    }
}

#[test]
fn a_mapping_is_saved_and_read_back_whole() {
    let (folder, setup) = (tempfile::tempdir().unwrap(), Maq20Setup::simulated());
    let (path, setup) = (folder.path().join("new/maq20.toml"), SourceSetup::Maq20(setup));
    setup.save(&path).unwrap();
    assert_eq!(SourceSetup::load(&path, None).unwrap(), setup);
}

#[test]
fn a_rate_that_it_is_too_slow_to_guard_is_refused_at_the_start_and_on_the_way() {
    let cells = ["soc = 0.9\ncapacity_ah = 0.16"; 4];
    let mut rig = Rig::holding("pack", "[maq20]", "lfp-18650", &cells, "");
    rig.profile.capacity_ah = 0.16;
    rig.session.measure_with(Some(SourceSetup::Maq20(Maq20Setup::simulated()))).unwrap();
    assert!(rig.refusal(charge("6C")).contains("faster than the MAQ20 can follow"));
    rig.start(charge("1.9C")).unwrap();
    assert!(rig.session.set_current("6C".parse().unwrap()).is_err());
    rig.finish(Outcome::Completed);
    assert!(rig.truth().max_charging_v.unwrap() < 3.61);
}
