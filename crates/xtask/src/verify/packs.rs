//! The tests of the real firmware of the `pack` and `flyback` boards.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_bench::Session;
use cellbench_device::{flyback, pack};
use cellbench_engine::{Balance, Charge, Readings, Test};
use cellbench_protocol::{Command, Duty, Limit, Micro, Range, Setting};

use super::start;
use crate::emulator::rig::{Rig, on_board, through_port};
use crate::emulator::setup::Setup;

fn cells(preset: &str, socs: [f64; 4]) -> String {
    let cell = |(soc, celsius)| {
        format!("[[cell]]\npreset = '{preset}'\nsoc = {soc}\ntemperature_c = {celsius}\n")
    };
    socs.into_iter().zip([15, 20, 25, 30]).map(cell).collect()
}

/// The readings after so long, with every sample and the cells' results.
fn after(session: &mut Session, seconds: f64) -> Result<(Readings, Vec<f64>)> {
    while session.first().run().is_some_and(|run| run.elapsed_s() < seconds) {
        session.poll();
    }
    if let Some((_, summary)) = session.take_finished() {
        anyhow::bail!("{}", summary.ending.reason());
    }
    let paused_v = session
        .first()
        .run()
        .context("no run")?
        .results()
        .cells
        .iter()
        .map(|cell| cell.voltage_v)
        .collect();
    let readings = session.first().latest().clone();
    session.close()?;
    ensure!(session.losses() == Default::default(), "{:?}", session.losses());
    for (cell, celsius) in readings.cells.iter().zip([15.0, 20.0, 25.0, 30.0]) {
        ensure!(
            cell.celsius.is_some_and(|own| (own - celsius).abs() < 1.0),
            "{:?}",
            readings.cells
        );
    }
    Ok((readings, paused_v))
}

/// The real host charges and bleeds, and each tap, probe and bleed is the right cell's.
pub(crate) fn charges(setup: &Setup) -> Result<String> {
    let scenario = on_board("pack", &cells("lipo-1250", [0.7, 0.85, 0.7, 0.9]))?;
    let true_v: Vec<f64> =
        cellbench_sim::Board::new(&scenario).plant().truths().map(|cell| cell.voltage_v).collect();
    let ((readings, paused_v), emulator) = through_port(setup, &scenario, |session| {
        let _folder = start(session, Test::Charge(Charge::default()), "lipo-1250")?;
        after(session, 5.0)
    })?;
    let worst_v =
        paused_v.iter().zip(&true_v).map(|(seen, truly)| (seen - truly).abs()).fold(0.0, f64::max);
    let amps = readings.mean().context("no samples")?.current_a;
    let bled = readings.cells.iter().map(|cell| cell.level.is_on());
    ensure!(worst_v < 0.01 && paused_v.len() == 4, "{paused_v:?}, truly {true_v:?}");
    ensure!(
        (amps - 1.25).abs() < 0.02 && bled.eq([false, true, false, true]),
        "{amps} A with {:?}",
        readings.cells
    );
    let gained: Vec<bool> = emulator
        .plant
        .truths()
        .zip([0.7, 0.85, 0.7, 0.9])
        .map(|(cell, soc)| cell.soc - soc > 0.0005)
        .collect();
    ensure!(gained == [true, false, true, false] && !emulator.plant.pins().any_on(), "{gained:?}");
    Ok(format!("{amps:.3} A, with every cell within {:.1} mV", worst_v * 1e3))
}

/// A host that charges blindly is stopped by the one cell that is full.
pub(crate) fn guards_each_cell(setup: &Setup) -> Result<String> {
    let mut rig =
        Rig::connect(setup, &on_board("pack", &cells("lipo-1250", [0.3, 0.3, 1.0, 0.3]))?)?;
    let range = Range { min: Micro::milli(2500), max: Micro::milli(4225) };
    rig.send(Command::Limit([Limit { channel: pack::CELL_VOLTAGE as u8, range, cells: 4 }].into()));
    rig.wait(Duration::from_millis(30))?;
    let from_s = rig.emulator.now().as_secs_f64();
    rig.drive(
        &[pack::MASTER, pack::CHARGE],
        Some(Setting::Pwm(pack::CHARGE_LEVEL as u8, Duty::from_share(0.8))),
    );
    rig.wait(Duration::from_millis(100))?;
    let (trip, off_s) = rig
        .batch
        .and_then(|batch| batch.trip)
        .zip(rig.emulator.plant.extremes().last_energised_s)
        .context("no trip")?;
    ensure!(
        trip.cell == 3 && off_s - from_s < 0.025 && rig.emulator.buzzed,
        "{trip:?} after {} s",
        off_s - from_s
    );
    Ok(format!("off {:.1} ms after the command", (off_s - from_s) * 1e3))
}

/// The real host precharges the bus and moves charge from the top module to the bottom one.
pub(crate) fn moves(setup: &Setup) -> Result<String> {
    let scenario = on_board("flyback", &cells("nmc-18650", [0.75, 0.47, 0.18, 0.47]))?;
    let ((readings, _), emulator) = through_port(setup, &scenario, |session| {
        let _folder = start(session, Test::Balance(Balance::default()), "nmc-18650")?;
        after(session, 14.0)
    })?;
    let truth = emulator.plant.bays()[0].conversion().context("no converters")?;
    let [taken_w, given_w] = readings.transfer_w();
    ensure!(
        truth.moved_wh[0] < -0.01 && truth.moved_wh[2] > 0.005 && given_w > 0.5 * taken_w,
        "{truth:?}"
    );
    ensure!(
        truth.min_bypassed_v > Some(2.0) && truth.max_bus_a < 4.0 && truth.max_winding_a < 9.0,
        "{truth:?}"
    );
    ensure!(emulator.pwm_hz[..2] == [250e3; 2], "{:?} Hz", emulator.pwm_hz);
    Ok(format!("{given_w:.1} W of {taken_w:.1} W, on a bus of {:.2} V", truth.bus_v))
}

/// Full duty from a host that goes on renewing it neither saturates a winding nor overcharges the bus.
pub(crate) fn guards_the_bus(setup: &Setup) -> Result<String> {
    let mut rig = Rig::connect(
        setup,
        &on_board("flyback", &format!("bus_v = 3.7\n{}", cells("nmc-18650", [0.6; 4])))?,
    )?;
    rig.send(Command::Limit(Default::default()));
    for cells in [vec![]].into_iter().chain(std::iter::repeat_n(vec![Duty::FULL], 30)) {
        rig.wait(Duration::from_millis(50))?;
        rig.cells = cells;
        rig.drive(&[flyback::MASTER, flyback::BYPASS], None);
    }
    let bay = &rig.emulator.plant.bays()[0];
    let trip = rig.batch.as_ref().and_then(|batch| batch.trip);
    let truth = bay.conversion().context("no converters")?;
    ensure!(
        trip.is_some() && bay.balancers().iter().all(|pins| !pins.enabled),
        "it runs on: {truth:?}"
    );
    ensure!(truth.max_bus_v < 4.45 && truth.max_winding_a < 12.5, "{truth:?}");
    Ok(format!(
        "off at {:.3} V, after a peak of {:.1} A in the winding",
        truth.max_bus_v, truth.max_winding_a
    ))
}
