//! The tests of the `disposal` board's real firmware.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_device::disposal::{BRANCHES, FAN, LITHIUM_CHARGER, MASTER, NICKEL_CHARGER, OUTLET};
use cellbench_engine::{Dispose, Test};
use cellbench_protocol::{Command, Heat};
use cellbench_sim::{Pins, Scenario};

use super::start;
use crate::emulator::rig::{Rig, on_board, through_port};
use crate::emulator::setup::Setup;

fn scenario(text: &str) -> Result<Scenario> {
    on_board("disposal", text)
}

/// The real host drains an uneven pair, and reads both cells through the two sensors.
pub(crate) fn drains(setup: &Setup, sensor: &str) -> Result<String> {
    let cell = |soc: f64| format!("[[cell]]\npreset = 'nimh-aaa'\nsoc = {soc}\n");
    let scenario =
        scenario(&format!("[hardware]\nsensor = '{sensor}'\n{}{}", cell(0.95), cell(0.3)))?;
    let ((pair, amps, losses), emulator) = through_port(setup, &scenario, |session| {
        let _folder = start(session, Test::Dispose(Dispose::default()), "nimh-aaa")?;
        while session.first().progress().is_some_and(|progress| progress.elapsed_s < 3.5) {
            session.poll();
        }
        if let Some((_, summary)) = session.take_finished() {
            anyhow::bail!("{}", summary.ending.reason());
        }
        let pair = session.first().slot().pair_volts(session.first().latest());
        let mean = session.first().latest().mean();
        session.close()?;
        Ok((pair, -mean.context("no samples")?.current_a, session.losses()))
    })?;
    let (lower, upper) = pair[0].zip(pair[1]).context("no tap")?;
    let truth = emulator.plant.extremes();
    let found = format!("{amps:.3} A from {lower:.3} V and {upper:.3} V");
    let upper_v = truth.min_loaded_v.context("no current")?;
    ensure!(
        amps > 1.7 && (amps / truth.max_discharge_a - 1.0).abs() < 0.03,
        "{found}, truly {truth:?}"
    );
    ensure!(
        (upper / upper_v - 1.0).abs() < 0.01 && lower > upper + 0.05,
        "{found}, truly {upper_v} V"
    );
    ensure!(losses == Default::default() && !emulator.plant.pins().any_on(), "{losses:?}");
    Ok(found)
}

/// Every output reaches the pin that the wiring page gives it, at a selector position that allows it.
pub(crate) fn pins(setup: &Setup) -> Result<String> {
    let mut rig = Rig::connect(setup, &scenario("")?)?;
    for output in 0..=FAN {
        let mut expected = Pins::OFF;
        match output {
            ..BRANCHES => (expected.branches, expected.input) = (1 << output, output as u8 % 8),
            MASTER => expected.master = true,
            LITHIUM_CHARGER => (expected.charge, expected.input) = (true, 6),
            NICKEL_CHARGER => (expected.nickel, expected.input) = (true, 3),
            OUTLET => (expected.outlet, expected.input) = (true, 8),
            _ => expected.fan = true,
        }
        for command in
            [Command::Stop, Command::Select(expected.input), Command::Limit(Default::default())]
        {
            rig.send(command);
            rig.wait(Duration::from_millis(30))?;
        }
        rig.drive(&[output], None);
        rig.wait(Duration::from_millis(20))?;
        let pins = rig.emulator.plant.pins();
        ensure!(pins == expected, "output {output} gave {pins:?}");
    }
    Ok(format!("{} outputs and 9 selector positions", FAN + 1))
}

pub(crate) fn runaway(setup: &Setup) -> Result<String> {
    let burning = "[[cell]]\npreset = 'nmc-18650'\ntemperature_c = 59\n\
        [[fault]]\nat_s = 0\nkind = 'internal-heating'\nvalue = 200";
    let mut rig = Rig::connect(setup, &scenario(burning)?)?;
    rig.send(Command::Limit(Default::default()));
    let mut from = None;
    let mut until = Duration::ZERO;
    while rig.emulator.now() < Duration::from_secs(14) {
        rig.wait(Duration::from_millis(10))?;
        if rig.emulator.plant.pins().fan {
            until = rig.emulator.now();
            from.get_or_insert(until);
        }
    }
    let ran_s = (until - from.context("the fan never ran")?).as_secs_f64();
    ensure!((9.9..10.2).contains(&ran_s), "the fan ran for {ran_s:.2} s");
    let trip_at = rig.batch.as_ref().and_then(|batch| batch.trip).context("no trip")?.at;
    for (command, stays) in
        [(Command::Reset { trip_at }, true), (Command::BatteryGone { trip_at }, false)]
    {
        rig.send(command.clone());
        rig.wait(Duration::from_millis(50))?;
        let is_latched = rig.batch.as_ref().is_some_and(|batch| batch.heat == Heat::Runaway);
        ensure!(is_latched == stays, "after {command:?}, the runaway is latched: {is_latched}");
    }
    Ok(format!("the fan stopped after {ran_s:.2} s"))
}
