use cellbench_device::single::{
    CELL_PROBE, HEATSINK_PROBE, REVERSE, {self},
};
use cellbench_device::{CURRENT, VOLTAGE};
use cellbench_protocol::TripCause::*;
use cellbench_protocol::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::harness::*;

fn limit(channel: usize, min: i32, max: i32) -> Command {
    Command::Limit(
        [Limit {
            cells: 0,
            channel: channel as u8,
            range: Range { min: Micro::milli(min), max: Micro::milli(max) },
        }]
        .into(),
    )
}

#[test]
fn the_longest_lease_is_half_a_second_and_a_retry_does_not_stretch_it() {
    let mut board = Harness::armed();
    let step = Command::Drive {
        basis: board.now,
        lease: Millis(u16::MAX),
        settings: [MASTER].into(),
        cells: Default::default(),
    };
    assert_eq!(board.ask(step.clone()), None);
    board.wait(200);
    assert_eq!(board.ask(step), None);
    board.wait(299);
    assert!(board.any_on());
    board.wait(1);
    assert!(!board.any_on());
    assert_eq!(board.cause(), Some((LeaseExpired, single::MASTER)));
}

#[test]
fn nothing_but_a_step_that_names_an_output_renews_it() {
    let mut board = Harness::armed();
    board.drive(&[MASTER, SINK, LEVEL]);
    for _ in 0..4 {
        board.drive(&[MASTER, LEVEL]);
        board.ask(board.pulse(5000));
        board.ask(Command::Limit(Default::default()));
        board.send(Command::Hello);
        board.wait(100);
    }
    assert_eq!(board.cause(), Some((LeaseExpired, single::SINK)));
    assert!(!board.any_on());
}

#[test]
fn a_step_from_an_old_or_invented_sample_is_refused() {
    let mut board = Harness::armed();
    let old = board.step(&[MASTER]);
    board.wait(251);
    assert_eq!(board.ask(old), Some(Refusal::Stale));
    let future = Command::Drive {
        basis: board.now.plus(Millis(1)),
        lease: Millis(400),
        settings: [MASTER].into(),
        cells: Default::default(),
    };
    assert_eq!(board.ask(future), Some(Refusal::Stale));
    assert!(!board.any_on());
}

#[test]
fn a_step_delayed_past_a_stop_turns_nothing_on() {
    let mut board = Harness::armed();
    let delayed = board.step(&[MASTER]);
    board.wait(1);
    board.ask(Command::Stop);
    assert_eq!(board.drive(&[MASTER]), Some(Refusal::NoLimits));
    board.ask(Command::Limit(Default::default()));
    assert_eq!(board.ask(delayed), Some(Refusal::Stale));
    assert!(!board.any_on());
}

#[test]
fn each_ceiling_holds_whatever_limit_is_asked_for() {
    for (channel, at_ceiling, cause) in [
        (VOLTAGE, 5500, Above),
        (CURRENT, 3300, Above),
        (CURRENT, -3300, Below),
        (CELL_PROBE, 60_000, Above),
        (HEATSINK_PROBE, 70_000, Above),
        (REVERSE, 200, Above),
    ] {
        let mut board = Harness::armed();
        board.inputs[channel] = Some(at_ceiling);
        board.wait(1100);
        assert_eq!(board.ask(limit(channel, -2_000_000, 2_000_000)), None);
        assert_eq!(board.drive(&[MASTER, SINK, LEVEL]), None);
        board.inputs[channel] = Some(at_ceiling + at_ceiling.signum());
        board.wait(1);
        assert_eq!(board.cause(), Some((cause, channel)));
        assert!(!board.device.powered());
    }
}

#[test]
fn a_reading_out_of_limits_keeps_the_pins_from_ever_moving() {
    let mut board = Harness::armed();
    board.ask(limit(VOLTAGE, 800, 1700));
    assert_eq!(board.drive(&[MASTER]), Some(Refusal::Tripped));
    assert!(!board.any_on());
}

#[test]
fn the_latch_keeps_the_first_cause_until_that_trip_is_reset() {
    let mut board = Harness::armed();
    board.ask(limit(VOLTAGE, 3000, 4200));
    board.drive(&[MASTER]);
    board.inputs[VOLTAGE] = Some(2999);
    board.wait(1);
    let first = Trip {
        cause: Below,
        cell: 0,
        index: 0,
        value: Micro(2_999_000),
        limit: Micro(3_000_000),
        at: board.now,
    };
    board.inputs = [3700, 4000, 25_000, 25_000, 0].map(Some).into();
    board.wait(600);
    board.inputs[CURRENT] = Some(0);
    board.ask(Command::Stop);
    board.send(Command::Hello);
    board.wait(30);
    assert_eq!(board.batches().last().unwrap().trip, Some(first));
    assert_eq!(board.ask(limit(VOLTAGE, 0, 5000)), Some(Refusal::Tripped));
    assert_eq!(board.drive(&[Setting::Gate(single::FAN as u8, true)]), Some(Refusal::Tripped));
    assert_eq!(board.ask(Command::Reset { trip_at: Micros(1) }), Some(Refusal::Tripped));

    assert_eq!(board.ask(Command::Reset { trip_at: first.at }), None);
    assert_eq!(board.cause(), None);
    assert_eq!(board.drive(&[MASTER]), Some(Refusal::NoLimits));
}

#[test]
fn a_sensor_may_miss_two_conversions_and_not_three() {
    let mut board = Harness::armed();
    board.drive(&[MASTER]);
    board.inputs[CURRENT] = None;
    board.wait(2);
    assert!(board.any_on());
    board.wait(1);
    assert_eq!(board.cause(), Some((SensorMissing, CURRENT)));
}

#[test]
fn a_probe_that_is_open_or_jumps_is_a_sensor_fault_and_not_a_temperature() {
    for reading in [-50_000, 225_000, 0, 45_000] {
        let mut board = Harness::armed();
        board.drive(&[MASTER]);
        board.inputs[CELL_PROBE] = Some(reading);
        board.wait(1);
        board.inputs[CELL_PROBE] = Some(25_000);
        board.wait(20);
        assert_eq!(board.cause(), Some((SensorImplausible, CELL_PROBE)));
        assert_eq!(board.batches().last().unwrap().slow[0], Micro::MISSING);
    }
}

#[test]
fn charge_and_discharge_break_before_they_make() {
    let mut board = Harness::armed();
    assert_eq!(board.drive(&[MASTER, SINK, CHARGE]), Some(Refusal::Conflict));
    assert!(!board.any_on());
    board.drive(&[SINK]);
    let sink_off = Setting::Gate(single::SINK as u8, false);
    assert_eq!(board.drive(&[sink_off, CHARGE]), Some(Refusal::Conflict));
    assert_eq!(board.drive(&[sink_off]), None);
    assert_eq!(board.drive(&[CHARGE]), Some(Refusal::Conflict));
    board.wait(2);
    assert_eq!(board.drive(&[CHARGE]), None);
}

#[test]
fn nonsense_is_refused_whole() {
    let mut board = Harness::armed();
    for wrong in [
        Setting::Gate(99, true),
        Setting::Pwm(single::MASTER as u8, Duty(5)),
        Setting::Gate(single::SINK_LEVEL as u8, true),
    ] {
        assert_eq!(board.drive(&[MASTER, wrong]), Some(Refusal::Invalid));
    }
    assert_eq!(board.ask(board.pulse(100)), Some(Refusal::Invalid));
    assert_eq!(board.ask(limit(99, 0, 1)), Some(Refusal::Invalid));
    assert_eq!(board.ask(limit(VOLTAGE, 2, 1)), Some(Refusal::Invalid));
    board.wait(5);
    assert!(!board.any_on());
}

#[test]
fn the_bootloader_is_entered_with_everything_off() {
    let mut board = Harness::armed();
    board.drive(&[MASTER, SINK, LEVEL]);
    assert_eq!(board.ask(Command::Bootloader), None);
    assert!(board.device.wants_bootloader() && !board.any_on());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 128, ..ProptestConfig::default() })]

    #[test]
    fn no_run_of_commands_joins_both_paths_or_outlasts_a_lease(moves in prop::collection::vec((0..8u8, 0..7u8, any::<u16>(), 0..60u32), 1..60)) {
        let mut board = Harness::armed();
        for (kind, output, value, ms) in moves {
            let basis = Micros(board.now.0 - u64::from(value % 300) * 1000);
            let setting = if output % 2 == 0 && output > 0 { Setting::Pwm(output, Duty(value)) } else { Setting::Gate(output, value % 3 > 0) };
            board.send(match kind {
                0 => Command::Limit(Default::default()),
                1 => Command::Reset { trip_at: board.device.trip().map_or(basis, |trip| trip.at) },
                2 => Command::Sequence { basis, output, steps: [SequenceStep { level: Duty::FULL, hold: Millis(value) }].into() },
                _ => Command::Drive { basis, lease: Millis(value), settings: [setting].into(), cells: Default::default() },
            });
            board.wait(ms);
            let on = |outputs: [usize; 2]| outputs.iter().any(|&output| board.device.level(0, output).is_on());
            prop_assert!(!(on([single::SINK, single::SINK_LEVEL]) && on([single::CHARGE, single::CHARGE_LEVEL])));
            prop_assert!(board.device.trip().is_none() || !board.any_on());
        }
        board.wait(500);
        prop_assert!(!board.any_on());
    }
}

#[test]
fn a_calibration_is_bounded_and_cannot_change_under_power() {
    let (mut board, mut trims) = (Harness::armed(), Trims::MOST);
    assert_eq!(board.ask(Command::Calibrate(trims)), None);
    board.wait(1);
    board.drive(&[MASTER]);
    assert_eq!(
        [trims, Trims::default()].map(|trims| board.ask(Command::Calibrate(trims))),
        [None, Some(Refusal::Conflict)]
    );
    trims.gains_ppm[0] = i32::MIN;
    assert_eq!(board.ask(Command::Calibrate(trims)), Some(Refusal::Invalid));
}
