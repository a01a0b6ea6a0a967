use cellbench_bench::{Session, Speed, Summary};
use cellbench_engine::Outcome;
use cellbench_sim::{Board, Scenario};

use crate::rig::*;

#[test]
fn the_resistance_can_be_worked_out_again_from_the_log() {
    let mut rig = Rig::new("alkaline-aa", "r0_ohm = 0.25\nrc = []");
    let summary = rig.run(dual_pulse(), Outcome::Completed);
    let (log, report) = (columns(&summary), summary.results[0].resistance.as_ref().unwrap());
    let mean = |name: &str, [from, to]: [f64; 2], count: usize| {
        let rows = log["Test Time / s"]
            .iter()
            .zip(&log[name])
            .filter(|(time, _)| (from..=to).contains(*time));
        assert_eq!(rows.clone().count(), count);
        rows.map(|(_, value)| value).sum::<f64>() / count as f64
    };
    let change = |name| {
        mean(name, report.waveform.pulse_window_s, 50)
            - mean(name, report.waveform.baseline_window_s, 1000)
    };
    assert_near(change("Current / A"), -0.5, 0.005);
    assert_near(change("Voltage / V") / change("Current / A"), 0.25, 0.0025);
    let stated: Vec<f64> =
        log["DC Internal Resistance / ohm"].iter().copied().filter(|ohms| !ohms.is_nan()).collect();
    assert_eq!(stated.len(), 1);
    assert_near(stated[0], 0.25, 0.0025);
    assert_eq!(log["Test Time / s"][0], 0.0);
}

#[test]
fn the_metadata_gives_back_the_summary() {
    let mut rig = Rig::new("nimh-aa", "");
    let summary = rig.run(dual_pulse(), Outcome::Completed);
    assert_eq!(Summary::of_log(summary.logs[0].clone()), Some(summary));
}

#[test]
fn a_steady_run_has_a_row_a_second_and_true_totals() {
    let mut rig = Rig::new("nmc-18650", "");
    let summary = rig.run(load(120.0), Outcome::Completed);
    let log = columns(&summary);
    let time = &log["Test Time / s"];
    assert!(time.windows(2).all(|pair| pair[1] > pair[0] && pair[1] - pair[0] < 1.0005));
    assert_eq!(time.iter().filter(|time| (10.0..110.0).contains(*time)).count(), 100);
    assert!(
        time.iter().zip(&log["Unix Time / s"]).all(|(time, unix)| (unix
            - time
            - log["Unix Time / s"][0])
            .abs()
            < 0.002)
    );
    let last = |name: &str| *log[name].last().unwrap();
    assert_near(last("Discharging Capacity / Ah") / rig.truth().discharge_ah, 1.0, 0.003);
    assert_near(last("Discharging Energy / Wh") / rig.truth().discharge_wh, 1.0, 0.004);
    assert_eq!(last("Charging Capacity / Ah"), 0.0);
}

#[test]
fn charge_that_flows_while_frames_are_lost_is_counted_with_a_warning() {
    let noise = fault(0.0, "link-noise", 0.001);
    for (test, more) in [
        (capacity("1 A", |_| {}), "soc = 0.05"),
        (charge("2 A"), "soc = 0.97"),
        (
            plan("Repeat 40 times\nDischarge at 1 A for 2 s\nCharge at 1 A for 3 s\nEnd"),
            "soc = 0.5",
        ),
    ] {
        let mut rig = Rig::new("nmc-18650", &format!("{more}\n{noise}"));
        let summary = rig.run(test, Outcome::Completed);
        assert!(summary.losses.lost_batches > 300 && summary.losses.corrupt_frames > 300);
        let (told, truth) = (summary.results[0].totals, rig.truth());
        for (told, truth) in [
            (told.discharge_ah, truth.discharge_ah),
            (told.charge_ah, truth.charge_ah),
            (told.discharge_wh, truth.discharge_wh),
            (told.charge_wh, truth.charge_wh),
        ] {
            assert_near(told, truth, 0.003 * truth + 1e-6);
        }
        assert!(summary.warnings.concat().contains("Samples were lost"), "{:?}", summary.warnings);
    }
}

#[test]
fn a_gap_counts_until_the_lease_ran_out_and_no_further() {
    for (kind, seconds) in [("link-drop", 0.2), ("link-drop", 3.0), ("link-drop-to-host", 3.0)] {
        let mut rig = Rig::new("nmc-18650", &fault(2.0, kind, seconds));
        let summary = rig.run(load(5.0), Outcome::Completed);
        assert_near(summary.results[0].totals.discharge_ah / rig.truth().discharge_ah, 1.0, 0.003);
    }
}

#[test]
fn a_noisy_sensor_does_not_fill_the_log() {
    let mut rig = Rig::new("nmc-18650", "[hardware]\nvoltage_noise_v = 0.0022");
    let time = &columns(&rig.run(load(120.0), Outcome::Completed))["Test Time / s"];
    assert!(time.iter().filter(|time| (10.0..110.0).contains(*time)).count() < 120);
}

#[test]
fn a_scenario_and_seed_give_the_same_log_at_any_speed() {
    let log = |seed: u64, speed| {
        let scenario = Scenario::parse(
            format!("board = 'single'\nseed = {seed}\n[[cell]]\npreset = 'alkaline-aa'").as_bytes(),
        )
        .unwrap();
        let mut rig = Rig::new("alkaline-aa", "");
        rig.session = Session::simulate(Board::new(&scenario), speed).unwrap();
        let log = columns(&rig.run(dual_pulse(), Outcome::Completed));
        ["Test Time / s", "Voltage / V", "Current / A", "Surface Temperature / degC"]
            .map(|name| log[name].clone())
    };
    assert_eq!(log(1, Speed::Max), log(1, Speed::Times(20.0)));
    assert_ne!(log(1, Speed::Max), log(2, Speed::Max));
}
