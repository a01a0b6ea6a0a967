use cellbench_device::single::{CELL_PROBE, FAN};
use cellbench_protocol::*;

use crate::harness::*;

/// A board that has just tripped at 60 °C under load. No host speaks to it again.
fn tripped() -> Harness {
    let mut board = Harness::armed();
    board.inputs[CELL_PROBE] = Some(59_999);
    board.wait(1100);
    board.drive(&[MASTER, SINK, LEVEL]);
    board.inputs[CELL_PROBE] = Some(60_001);
    board.wait(1);
    assert!(!board.device.powered());
    board
}

/// Lets the temperature move by this many millikelvin a second, and returns the fan and the state.
fn drift(board: &mut Harness, seconds: u32, per_second: i32) -> (bool, Heat) {
    for _ in 0..seconds * 10 {
        board.messages();
        board.inputs[CELL_PROBE] =
            board.inputs[CELL_PROBE].map(|reading| reading + per_second / 10);
        board.wait(100);
    }
    board.wait(10);
    (board.device.level(0, FAN).is_on(), board.batches().last().unwrap().heat)
}

#[test]
fn a_cell_still_rising_ten_seconds_after_isolation_loses_its_fan() {
    let mut board = tripped();
    assert_eq!(drift(&mut board, 9, 50), (true, Heat::Watching));
    assert_eq!(drift(&mut board, 1, 50), (false, Heat::Runaway));
    assert_eq!(drift(&mut board, 10, -500), (false, Heat::Runaway));
}

#[test]
fn a_cooling_cell_keeps_its_fan_for_half_a_minute_and_is_still_watched() {
    let mut board = tripped();
    assert_eq!(drift(&mut board, 29, -50), (true, Heat::Steady));
    assert_eq!(drift(&mut board, 1, -50), (false, Heat::Steady));
    assert_eq!(drift(&mut board, 6, 100), (false, Heat::Runaway));
}

#[test]
fn a_probe_that_comes_back_to_its_cell_when_the_fan_stops_is_no_runaway() {
    let mut board = tripped();
    drift(&mut board, 30, -50);
    for second in 0..60 {
        let per_second = 400.0 * (-f64::from(second) / 8.0).exp() - 20.0;
        assert_eq!(drift(&mut board, 1, per_second as i32), (false, Heat::Steady), "{second} s");
    }
}

#[test]
fn a_probe_that_dies_in_the_heat_counts_as_a_runaway() {
    let mut board = tripped();
    board.inputs[CELL_PROBE] = None;
    assert_eq!(drift(&mut board, 10, 0), (false, Heat::Runaway));
}

#[test]
fn a_cell_that_passes_the_ceiling_after_its_host_has_gone_raises_the_alarm_and_no_fan() {
    let mut board = Harness::armed();
    board.drive(&[MASTER]);
    assert_eq!(drift(&mut board, 36, 1000), (false, Heat::Watching));
    assert_eq!(drift(&mut board, 10, 1000), (false, Heat::Runaway));
    assert_eq!(board.cause().unwrap().0, TripCause::LeaseExpired);
}

#[test]
fn a_runaway_outlasts_a_reset_until_a_working_probe_reads_cool_or_the_battery_is_gone() {
    let running_away = || {
        let mut board = tripped();
        let trip_at = board.device.trip().unwrap().at;
        assert_eq!(board.ask(Command::Reset { trip_at }), Some(Refusal::Tripped));
        assert_eq!(drift(&mut board, 11, 50).1, Heat::Runaway);
        for reading in [Some(150_000), None, Some(45_000)] {
            board.inputs[CELL_PROBE] = reading;
            board.wait(1100);
            assert_eq!(board.ask(Command::Reset { trip_at }), Some(Refusal::Tripped));
        }
        (board, trip_at)
    };
    let (mut board, trip_at) = running_away();
    assert_eq!(drift(&mut board, 6, -1000).1, Heat::Runaway);
    assert_eq!(board.ask(Command::Reset { trip_at }), None);
    assert_eq!(drift(&mut board, 1, 0).1, Heat::Normal);

    let (mut board, trip_at) = running_away();
    assert_eq!(board.ask(Command::BatteryGone { trip_at }), None);
    assert_eq!(drift(&mut board, 1, 0).1, Heat::Normal);
}
