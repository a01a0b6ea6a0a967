//! The tests of the real firmware. Times are emulated, so none depends on the computer's speed.

mod disposal;
mod packs;
mod quad;
pub(crate) mod reactions;

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_bench::{RunRequest, Session};
use cellbench_engine::{Manual, Outcome, Profile, Test, resistance};
use cellbench_protocol::Command;
use cellbench_sim::Pins;
use reactions::REACTIONS;

use crate::emulator::Status;
use crate::emulator::rig::{Rig, scenario, through_port};
use crate::emulator::setup::Setup;

pub(crate) const SENSORS: [&str; 2] = ["ina228", "ina226"];

pub(crate) fn all() -> Result<()> {
    let setup = &Setup::prepare()?;
    let mut passed = 0;
    let mut failed = 0;
    let mut check = |name: String, result: Result<String>| {
        *(if result.is_ok() { &mut passed } else { &mut failed }) += 1;
        match result {
            Ok(found) => println!("ok      {name}: {found}"),
            Err(error) => println!("FAILED  {name}: {error:#}"),
        }
    };
    for sensor in SENSORS {
        check(format!("Resistance through the port, {sensor}"), measures_resistance(setup, sensor));
        check(format!("Streaming under load, {sensor}"), streams(setup, sensor, 3));
        check(format!("Disposal: draining a pair, {sensor}"), disposal::drains(setup, sensor));
        check(format!("Quad: four slots at once, {sensor}"), quad::four_at_once(setup, sensor));
        for (board, reaction) in ["single", "quad"]
            .into_iter()
            .flat_map(|board| REACTIONS.iter().map(move |reaction| (board, reaction)))
        {
            let result = reaction.measure(setup, board, sensor, 0).and_then(|ms| {
                let limit_ms = reaction.limit_ms(board);
                ensure!(ms <= limit_ms, "off after {ms:.1} ms, over {limit_ms} ms");
                Ok(format!("off after {ms:.1} ms"))
            });
            check(format!("{}, {board}, {sensor}", reaction.name), result);
        }
    }
    check("Resistance on a noisy sensor".into(), measures_through_noise(setup));
    check("Quad: each output's pin".into(), quad::pins(setup));
    check("Quad: a slot's fault and a board's".into(), quad::faults(setup));
    check("Pack: a balance charge".into(), packs::charges(setup));
    check("Pack: a cell over its limit".into(), packs::guards_each_cell(setup));
    check("Flyback: precharge and transfer".into(), packs::moves(setup));
    check("Flyback: a host that asks for too much".into(), packs::guards_the_bus(setup));
    check("Readings and charge pins".into(), reads_and_charges(setup));
    check("Garbage, LED and bootloader".into(), survives_garbage_and_leaves(setup));
    check("Disposal: each output's pin".into(), disposal::pins(setup));
    check("Disposal: runaway with no host".into(), disposal::runaway(setup));
    println!("{passed} passed, {failed} failed");
    ensure!(failed == 0, "the firmware failed {failed} tests");
    Ok(())
}

pub(crate) fn start(session: &mut Session, test: Test, cell: &str) -> Result<tempfile::TempDir> {
    let mut request = RunRequest::new(test, Profile::built_in(cell)?);
    let folder = tempfile::tempdir()?;
    request.out = folder.path().to_owned();
    session.start(&request)?;
    Ok(folder)
}

fn measures_resistance(setup: &Setup, sensor: &str) -> Result<String> {
    let scenario = scenario("alkaline-aa", &format!("soc = 0.5\n[hardware]\nsensor = '{sensor}'"))?;
    let (summary, emulator) = through_port(setup, &scenario, |session| {
        ensure!(
            session.first().slot().board().sensor.eq_ignore_ascii_case(sensor),
            "the wrong sensor was recognised"
        );
        let _folder =
            start(session, Test::Resistance(resistance::Settings::dual_pulse()), "alkaline-aa")?;
        Ok(session.run_to_end())
    })?;
    let summary = summary.context("no run")?;
    ensure!(
        summary.ending.outcome == Outcome::Completed && summary.simulated,
        "{}",
        summary.ending.reason()
    );
    let report = summary.results[0].resistance.as_ref().context("no resistance")?;
    let truth = emulator.plant.true_resistance(0.1).context("no cell")?;
    let peak_a = emulator.plant.extremes().max_discharge_a;
    ensure!(
        (report.resistance_ohm / truth - 1.0).abs() < 0.01,
        "{} against {truth} Ω",
        report.headline()
    );
    ensure!((peak_a - 0.505).abs() < 0.005, "the pulse was {peak_a} A");
    ensure!(emulator.plant.pins() == Pins::OFF, "something was left on");
    Ok(format!("{}, truly {:.1} mΩ", report.headline(), truth * 1e3))
}

/// The largest pulse at 2.2 mV of noise. A host on a port is never timed the same twice, so the
/// bound is five standard deviations. `.ci/end-to-end` has the dual pulse.
fn measures_through_noise(setup: &Setup) -> Result<String> {
    let scenario = scenario("nmc-18650", "soc = 0.8\n[hardware]\nvoltage_noise_v = 0.0022")?;
    let (summary, emulator) = through_port(setup, &scenario, |session| {
        let test = Test::Resistance(resistance::Settings::largest_pulse());
        let _folder = start(session, test, "nmc-18650")?;
        Ok(session.run_to_end())
    })?;
    let summary = summary.context("no run")?;
    let report = summary.results[0].resistance.as_ref().context(summary.ending.reason())?;
    let truth = emulator.plant.true_resistance(0.1).context("no cell")?;
    let found =
        format!("{} in {} pulses, truly {:.2} mΩ", report.headline(), report.pulses, truth * 1e3);
    ensure!((report.resistance_ohm - truth).abs() < 0.0007 && summary.warnings.is_empty(), found);
    Ok(found)
}

/// Counts the samples that reach the real host in `seconds` of the board's time, during a run.
pub(crate) fn streams(setup: &Setup, sensor: &str, seconds: u32) -> Result<String> {
    let scenario = scenario("nmc-18650", &format!("[hardware]\nsensor = '{sensor}'"))?;
    let ((count, losses), _) = through_port(setup, &scenario, |session| {
        let load = Manual::lasting(f64::from(seconds + 1))
            .with("master", "on")
            .with("sink", "on")
            .with("sink-level", "30%");
        let _folder = start(session, Test::Manual(load), "nmc-18650")?;
        let end_s = session.first().latest().at.seconds() + f64::from(seconds) + 0.0005;
        let mut count = 0;
        while session.first().latest().at.seconds() < end_s {
            session.poll();
            if let Some((_, summary)) = session.take_finished() {
                anyhow::bail!("{}", summary.ending.reason());
            }
            count += session
                .first()
                .batches()
                .iter()
                .flat_map(|batch| &batch.samples)
                .filter(|s| s.time_s < end_s)
                .count();
        }
        session.close()?;
        Ok((count, session.losses()))
    })?;
    let found = format!("{count} samples in {seconds} s, {} batches lost", losses.lost_batches);
    ensure!(count == 1000 * seconds as usize && losses == Default::default(), found);
    Ok(found)
}

fn reads_and_charges(setup: &Setup) -> Result<String> {
    let ((now, cell_c, board_c), emulator) =
        through_port(setup, &scenario("nmc-18650", "soc = 0.5\ntemperature_c = 35")?, |session| {
            let charge = Manual::lasting(5.0)
                .with("master", "on")
                .with("charge", "on")
                .with("charge-level", "30%");
            let _folder = start(session, Test::Manual(charge), "nmc-18650")?;
            while session.first().progress().is_some_and(|progress| progress.elapsed_s < 1.0) {
                session.poll();
            }
            let latest = session.first().latest().clone();
            session.close()?;
            Ok((latest.mean().context("no samples")?, latest.cell_c, latest.board_c))
        })?;
    let (cell_c, board_c) = cell_c.zip(board_c).context("no probe")?;
    let truth = emulator.plant.extremes();
    let found = format!(
        "{:.3} V, {:.3} A, cell {cell_c:.1} °C, heatsink {board_c:.1} °C",
        now.voltage_v, now.current_a
    );
    let errors = [
        (now.current_a - truth.max_charge_a) / 0.005,
        (now.current_a - 0.97) / 0.06,
        (now.voltage_v - truth.max_charging_v.unwrap_or(0.0)) / 0.006,
        cell_c - 35.0,
        board_c - 25.0,
    ];
    ensure!(errors.iter().all(|share_of_tolerance| share_of_tolerance.abs() < 1.0), found);
    Ok(found)
}

fn survives_garbage_and_leaves(setup: &Setup) -> Result<String> {
    let mut rig = Rig::connect(setup, &scenario("nmc-18650", "")?)?;
    let garbage: Vec<u8> = (0..6000u32)
        .map(|n| if n < 3000 { b'A' } else { (n.wrapping_mul(2_654_435_761) >> 24) as u8 })
        .collect();
    rig.write(&garbage);
    rig.wait(Duration::from_millis(200))?;
    ensure!(
        !rig.emulator.led && rig.emulator.plant.extremes().last_energised_s.is_none(),
        "garbage turned something on"
    );
    rig.load_until(rig.emulator.now() + Duration::from_millis(100))?;
    ensure!(rig.emulator.led, "the LED is dark under load");
    rig.send(Command::Bootloader);
    rig.wait(Duration::from_millis(50))?;
    ensure!(rig.emulator.status == Status::Bootloader, "it did not enter the bootloader");
    ensure!(rig.emulator.plant.pins() == Pins::OFF, "something was left on");
    Ok("left with everything off".into())
}
