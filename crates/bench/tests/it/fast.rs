//! The fast charge, on the `quad` board.

use cellbench_engine::{Charge, ChargeEnd, Outcome, Test};

use crate::rig::*;

fn fast() -> Test {
    Test::Charge(Charge::default())
}

fn lipo(room: &str, keys: &str, more: &str) -> Rig {
    Rig::holding("quad", room, "lipo-1250", &[keys], more)
}

/// The true current at each whole second up to `seconds`.
fn currents(rig: &mut Rig, seconds: u32) -> Vec<f64> {
    rig.start(fast()).unwrap();
    let second = |second| {
        rig.wait(f64::from(second) - rig.now_s());
        rig.cell().current_a
    };
    (0..=seconds).map(second).collect()
}

#[test]
fn a_3c_cell_is_at_80_percent_in_under_half_the_time_of_1c_and_ends_full() {
    let (mut rig, mut at_80_s) = (lipo("", "soc = 0.05", ""), None);
    rig.start(fast()).unwrap();
    while rig.session.is_busy() {
        rig.session.poll();
        at_80_s = at_80_s.or((rig.cell().soc >= 0.8).then(|| rig.now_s()));
    }
    let (summary, truth) = (rig.finish(Outcome::Completed), rig.truth());
    assert!(at_80_s.unwrap() < 0.5 * 0.75 * 3600.0, "{at_80_s:?}");
    assert!(truth.max_charge_a < 1.05 * 3.75 && truth.max_charging_v < Some(4.21), "{truth:?}");
    assert!(
        rig.cell().soc > 0.99
            && summary.results[0].results.charge_end == Some(ChargeEnd::EndCurrent)
    );
}

#[test]
fn it_is_near_its_current_in_seconds_and_never_5_percent_over_on_any_board() {
    for (gain, offset, delay_ms) in [(0.05, 0.01, 0.5), (-0.05, -0.01, 20.0), (0.3, 0.0, 2.0)] {
        let hardware = format!(
            "[hardware]\ncharge_gain_error = {gain}\ncharge_offset_a = {offset}\nlink_delay_ms = {delay_ms}"
        );
        let mut rig = lipo("", "soc = 0.2", &hardware);
        let amps = currents(&mut rig, 20);
        assert!(
            amps[7] > 0.95 * 3.75 && rig.truth().max_charge_a < 1.05 * 3.75,
            "{gain}: {amps:?}"
        );
    }
}

#[test]
fn a_cold_cell_gets_half_and_a_cold_board_two_thirds() {
    assert_near(currents(&mut lipo("ambient_c = 5", "soc = 0.2", ""), 20)[20], 3.75 / 2.0, 0.03);
    let warm_cell = "soc = 0.2\ntemperature_c = 25";
    assert_near(currents(&mut lipo("ambient_c = -10", warm_cell, ""), 20)[20], 2.5, 0.03);
}

#[test]
fn a_frozen_cell_gets_nothing_until_it_has_thawed() {
    let mut rig = lipo(
        "ambient_c = -10",
        "soc = 0.2\nheat_capacity_j_per_k = 10",
        &fault(100.0, "ambient", 20.0),
    );
    rig.start(fast()).unwrap();
    while rig.truth().last_current_s.is_none() {
        rig.session.poll();
        assert!(rig.now_s() < 400.0);
    }
    assert!(rig.cell().temperature_c > 2.0);
}

#[test]
fn the_current_never_rises_while_cell_or_board_is_over_its_limit() {
    for (heat, calm) in [
        (fault(20.0, "internal-heating", 3.0), fault(160.0, "internal-heating", 0.0)),
        (fault(20.0, "board-heating", 300.0), fault(81.0, "board-heating", 0.0)),
    ] {
        let mut rig = lipo("ambient_c = 28", "soc = 0.1\ncapacity_ah = 3", &(heat + &calm));
        rig.start(fast()).unwrap();
        let (mut last_a, mut over_s) = (0.0, 0);
        while rig.now_s() < 420.0 {
            rig.wait(1.0);
            let (cell, board_c) = (rig.cell(), rig.plant().board_c());
            if cell.temperature_c > 38.0 || board_c > 66.0 {
                assert!(cell.current_a <= last_a, "{cell:?} at {} s", rig.now_s());
                over_s += 1;
            }
            last_a = cell.current_a;
        }
        assert!(over_s > 0 && last_a > 1.0, "{over_s} s over, and then {last_a} A");
    }
}

#[test]
fn damp_air_means_standby_until_it_is_well_dry_and_without_chatter() {
    let air = [(10.0, 95.0), (40.0, 74.0), (70.0, 82.0), (100.0, 74.0), (130.0, 60.0)];
    let mut rig = lipo(
        "",
        "soc = 0.2",
        &air.map(|(at_s, percent)| fault(at_s, "humidity", percent)).concat(),
    );
    let amps = currents(&mut rig, 150);
    assert!(
        amps[9] > 3.6 && amps[20..130].iter().all(|&amps| amps == 0.0) && amps[150] > 3.6,
        "{amps:?}"
    );
    rig.session.stop();
    let summary = rig.finish(Outcome::Stopped);
    assert_eq!((events_with(&summary, "Standby"), events_with(&summary, "dry enough")), (1, 1));
}

#[test]
fn damp_air_holds_back_any_charge_and_no_discharge() {
    let mut rig = Rig::holding("quad", "humidity_percent = 90", "nmc-18650", &["soc = 0.5"; 2], "");
    rig.start_in(1, plan("Charge at 1 A for 5 s")).unwrap();
    rig.start_in(2, plan("Discharge at 1 A for 5 s")).unwrap();
    rig.wait(10.0);
    assert!(
        rig.truth().last_energised_s.is_none()
            && rig.session.first().run().unwrap().pause().is_some()
    );
    assert_eq!(rig.session.take_finished().unwrap().1.ending.outcome, Outcome::Completed);
}

#[test]
fn a_nickel_cell_is_charged_at_1c_and_found_full() {
    let mut rig = Rig::holding("quad", "", "nimh-aaa", &["soc = 0.75"], "");
    let summary = rig.run(fast(), Outcome::Completed);
    assert_near(rig.truth().max_charge_a, 0.8, 0.04);
    assert!(
        rig.cell().soc > 0.95 && summary.results[0].results.charge_end != Some(ChargeEnd::Capacity)
    );
}
