use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cellbench_sim::{Pins, Plant, Scenario};

const FLAT_CELL: &str = "capacity_ah = 5
ocv = [[0, 3.0], [1, 4.2]]
r0_ohm = 0.025
rc = [{ r_ohm = 0.015, c_farad = 2000 }]
heat_capacity_j_per_k = 70
cooling_w_per_k = 0.1";
const IDEAL: &str = "[hardware]\nsink_gain_error = 0\nsink_offset_a = 0";

fn plant(cell: &str, more: &str) -> Plant {
    let file = format!("board = 'single'\n[[cell]]\n{cell}\n{more}");
    Plant::new(&Scenario::parse(file.as_bytes()).unwrap(), Duration::from_millis(1))
}

fn sinking(amps: f64) -> Pins {
    let mut pins = Pins::OFF;
    (pins.master, pins.sink, pins.sink_duty) = (true, true, (amps + 0.02) / 3.3);
    pins
}

fn hold(plant: &mut Plant, pins: Pins, ms: u32) {
    (0..ms).for_each(|_| plant.step(&[pins]));
}

#[test]
fn voltage_and_heat_follow_the_closed_form() {
    let mut plant = plant(FLAT_CELL, IDEAL);
    for t in (1..=12).map(|n| f64::from(n) * 50.0) {
        hold(&mut plant, sinking(2.5), 50_000);
        let (fast, slow) = ((-t / 30.0).exp(), (-t / 700.0).exp());
        let volts = 4.2 - 1.2 * 2.5 * t / 18_000.0 - 2.5 * (0.025 + 0.015 * (1.0 - fast));
        let rise = 6.25
            * (0.04 / 0.1 * (1.0 - slow)
                - 0.015 / 70.0 * (fast - slow) / (1.0 / 700.0 - 1.0 / 30.0));
        let cell = plant.truth().unwrap();
        assert!((cell.voltage_v - volts).abs() < 1e-5, "{t} s");
        assert!((cell.temperature_c - 25.0 - rise).abs() < 1e-3, "{t} s");
    }
}

#[test]
fn a_fan_halves_the_final_rise_in_temperature() {
    let cell = FLAT_CELL.replace("= 70", "= 1");
    let rises = [false, true].map(|fan| {
        let (mut plant, mut pins) =
            (plant(&cell, "[[fault]]\nat_s = 0\nkind = 'internal-heating'\nvalue = 1"), Pins::OFF);
        pins.fan = fan;
        hold(&mut plant, pins, 150_000);
        ((plant.truth().unwrap().temperature_c - 25.0) * 1e3).round()
    });
    assert_eq!(rises, [10_000.0, 5000.0]);
}

#[test]
fn the_sink_lags_by_its_two_poles_and_has_its_errors() {
    let mut plant = plant(FLAT_CELL, "[hardware]\nsink_gain_error = 0.05\nsink_offset_a = 0.01");
    hold(&mut plant, sinking(1.0), 100);
    let before_ah = plant.extremes().discharge_ah;
    hold(&mut plant, sinking(2.0), 100);
    let settled_a = 2.02 * 1.05 - 0.01;
    assert!((plant.truth().unwrap().current_a + settled_a).abs() < 1e-9);
    let lag_s = (settled_a * 0.1 - (plant.extremes().discharge_ah - before_ah) * 3600.0) / 1.05;
    assert!((lag_s - 0.002).abs() < 1e-6, "{lag_s}");
}

#[test]
fn the_sink_saturates_on_a_weak_cell() {
    let mut plant = plant("capacity_ah = 2\nr0_ohm = 1.75\nocv = [[0, 1.0], [1, 1.0]]", "");
    hold(&mut plant, sinking(3.0), 50);
    assert!((plant.truth().unwrap().current_a + 0.5).abs() < 1e-9);
}

#[test]
fn a_probe_lags_the_cell_by_eight_seconds() {
    let mut plant = plant(
        &FLAT_CELL.replace("= 0.1", "= 0"),
        "[hardware]\nprobe_loss = 0\n[[fault]]\nat_s = 0\nkind = 'internal-heating'\nvalue = 35",
    );
    hold(&mut plant, Pins::OFF, 60_000);
    let share = f64::from(plant.adc(0, 1000)) / 4_096_000.0;
    let probe_c = 1.0 / (1.0 / 298.15 + (share / (1.0 - share)).ln() / 3950.0) - 273.15;
    assert!((plant.truth().unwrap().temperature_c - 55.0).abs() < 0.01);
    assert!((probe_c - 51.0).abs() < 1.0, "{probe_c}");
}

#[test]
fn a_reversed_cell_reads_as_nothing_and_flows_through_the_sinks_diode() {
    let (mut plant, mut pins) = (plant(FLAT_CELL, "reversed = true"), Pins::OFF);
    hold(&mut plant, pins, 5);
    assert_eq!(plant.signals(0).bus_v, 0.0);
    pins.master = true;
    hold(&mut plant, pins, 5);
    assert!(plant.truth().unwrap().current_a < -10.0);
}

#[test]
fn truth_rows_are_100_ms_apart_for_ten_minutes_and_then_a_second() {
    #[derive(Clone, Default)]
    struct Shared(Arc<Mutex<Vec<u8>>>);
    impl Write for Shared {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0.lock().unwrap().write(bytes)
        }
        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let (mut plant, out) = (plant(FLAT_CELL, ""), Shared::default());
    plant.record_truth(Box::new(out.clone()));
    hold(&mut plant, Pins::OFF, 602_000);
    let text = String::from_utf8(out.0.lock().unwrap().clone()).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    assert_eq!(
        lines[..2],
        [
            "time_s,cell,voltage_v,current_a,temperature_c,soc,fan",
            "0.0,1,4.200000,0.000000,25.0000,1.0000000,0"
        ]
    );
    let times: Vec<&str> =
        lines[6000..].iter().map(|line| line.split(',').next().unwrap()).collect();
    assert_eq!(times, ["599.9", "600.0", "601.0", "602.0"]);
}

fn charging(amps: f64) -> Pins {
    let mut pins = Pins::OFF;
    (pins.master, pins.charge, pins.charge_duty) = (true, true, (amps + 0.02) / 3.3);
    pins
}

fn volts(plant: &Plant) -> f64 {
    plant.truth().unwrap().voltage_v
}

#[test]
fn a_preset_is_still_relaxing_after_ten_minutes_and_has_done_after_two_hours() {
    let mut plant = plant("preset = 'nmc-18650'\nsoc = 0.8", IDEAL);
    hold(&mut plant, sinking(3.0), 900_000);
    let [soon, later, last] = [600_000, 6_600_000, 600_000].map(|ms| {
        hold(&mut plant, Pins::OFF, ms);
        volts(&plant)
    });
    assert!(later - soon > 0.005 && last - later < 0.0001, "{soon} {later} {last}");
}

#[test]
fn a_cell_rests_above_its_curve_after_a_charge_and_below_it_after_a_discharge() {
    let cell = "capacity_ah = 0.1\nocv = [[0, 3.3], [1, 3.3]]\nr0_ohm = 0.03\nsoc = 0.2\nhysteresis_v = 0.02";
    let mut plant = plant(cell, "");
    for (pins, expected) in [(charging(1.0), 3.32), (sinking(1.0), 3.28)] {
        hold(&mut plant, pins, 150_000);
        hold(&mut plant, Pins::OFF, 1000);
        assert!((volts(&plant) - expected).abs() < 1e-4, "{}", volts(&plant));
    }
}

#[test]
fn the_contacts_wander_by_several_milliohms_unless_the_resistance_is_written_out() {
    let spread = |cell: &str| {
        let mut plant = plant(cell, "");
        let ohms: Vec<f64> = (0..60)
            .map(|_| {
                hold(&mut plant, Pins::OFF, 60_000);
                plant.true_resistance(0.0).unwrap()
            })
            .collect();
        ohms.iter().fold(0.0, |most, ohms_now| f64::max(most, ohms_now - ohms[0]))
    };
    assert!((0.002..0.005).contains(&spread("preset = 'nimh-aa'")));
    assert_eq!(spread("preset = 'nimh-aa'\nr0_ohm = 0.03"), 0.0);
}

#[test]
fn a_probe_reads_part_of_the_way_to_the_air_and_twice_as_far_under_the_fan() {
    let cell = FLAT_CELL.replace("= 0.1", "= 0") + "\ntemperature_c = 65";
    let read_c = |loss: f64, fan: bool| {
        let (mut plant, mut pins) =
            (plant(&cell, &format!("[hardware]\nprobe_loss = {loss}")), Pins::OFF);
        pins.fan = fan;
        hold(&mut plant, pins, 90_000);
        let share = f64::from(plant.adc(0, 1000)) / 4_096_000.0;
        1.0 / (1.0 / 298.15 + (share / (1.0 - share)).ln() / 3950.0) - 273.15
    };
    for (fan, missed_k) in [(false, 4.0), (true, 8.0)] {
        assert!((read_c(0.0, fan) - read_c(0.1, fan) - missed_k).abs() < 0.2);
    }
}

#[test]
fn a_nickel_cell_shows_a_false_peak_when_it_is_a_third_full() {
    let mut plant = plant("preset = 'nimh-aa'\nsoc = 0.33\ncontact_ohm = 0", "");
    let (mut peak_v, mut fall_v) = (0.0_f64, 0.0_f64);
    for _ in 0..700 {
        hold(&mut plant, charging(2.0), 1000);
        peak_v = peak_v.max(volts(&plant));
        fall_v = fall_v.max(peak_v - volts(&plant));
    }
    assert!(fall_v > 0.01, "{fall_v}");
}

#[test]
fn charge_that_a_full_cell_has_no_room_for_heats_it() {
    let rise_k = |soc: f64| {
        let mut plant = plant(&format!("{FLAT_CELL}\nsoc = {soc}"), "");
        hold(&mut plant, charging(2.5), 900_000);
        plant.truth().unwrap().temperature_c - 25.0
    };
    assert!(rise_k(0.5) < 3.0 && rise_k(1.0) > 20.0, "{} {}", rise_k(0.5), rise_k(1.0));
}

#[test]
fn a_protection_circuit_closes_again_only_if_it_is_one_that_resets() {
    for (keys, comes_back) in [("", false), ("protection_reset_s = 2", true)] {
        let mut plant = plant(&format!("{FLAT_CELL}\nsoc = 0.01\nprotection_v = 2.98\n{keys}"), "");
        hold(&mut plant, sinking(2.0), 1000);
        assert!(plant.signals(0).bus_v < 0.1);
        hold(&mut plant, Pins::OFF, 2000);
        assert_eq!(plant.signals(0).bus_v > 3.0, comes_back);
    }
}

#[test]
fn a_swap_leaves_the_holder_empty_and_then_has_the_spare_in_it() {
    let swap = "[cell.spare]\npreset = 'alkaline-aa'\n[[fault]]\nat_s = 1\nkind = 'cell-swapped'\nvalue = 2";
    let mut plant = plant(FLAT_CELL, swap);
    let read = [500, 1500, 1500].map(|ms| {
        hold(&mut plant, Pins::OFF, ms);
        plant.signals(0).bus_v.round()
    });
    assert_eq!(read, [4.0, 0.0, 2.0]);
    let file = "board = 'single'\n[[cell]]\npreset = 'nimh-aa'\n[[fault]]\nat_s = 1\nkind = 'cell-swapped'\nvalue = 2";
    assert!(Scenario::parse(file.as_bytes()).unwrap_err().cause.contains("no spare"));
}
