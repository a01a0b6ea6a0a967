//! The tests of the `quad` board's real firmware.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_bench::{RunRequest, Session};
use cellbench_device::single::{CHARGE, CHARGE_LEVEL, MASTER, SINK, SINK_LEVEL};
use cellbench_engine::{Capacity, Charge, Outcome, Profile, Test, resistance};
use cellbench_protocol::{Command, Duty, Setting};
use cellbench_sim::{Bay, Pins};

use crate::emulator::rig::{Rig, on_board, through_port};
use crate::emulator::setup::Setup;

fn cells(keys: [&str; 4]) -> String {
    keys.map(|keys| format!("[[cell]]\npreset = 'lipo-1250'\nsoc = 0.4\n{keys}\n")).concat()
}

fn start_all(session: &mut Session, folder: &Path, tests: [Test; 4]) -> Result<()> {
    for (test, slot) in tests.into_iter().zip(1..) {
        let mut request = RunRequest::new(test, Profile::built_in("lipo-1250")?);
        request.slot = slot;
        request.out = folder.to_owned();
        session.start(&request)?;
    }
    Ok(())
}

/// The real host runs another test in each slot, and every sensor reaches the right one.
pub(crate) fn four_at_once(setup: &Setup, sensor: &str) -> Result<String> {
    let keys = [
        "temperature_c = 15",
        "temperature_c = 20\nr0_ohm = 0.2",
        "temperature_c = 30",
        "temperature_c = 45",
    ];
    let text = format!("humidity_percent = 61\n[hardware]\nsensor = '{sensor}'\n{}", cells(keys));
    let ((readings, summary, missed), emulator) =
        through_port(setup, &on_board("quad", &text)?, |session| {
            let charge = Test::Charge(Charge::default());
            let ir = Test::Resistance(resistance::Settings::dual_pulse());
            let folder = tempfile::tempdir()?;
            start_all(
                session,
                folder.path(),
                [charge.clone(), ir, charge, Test::Capacity(Capacity::default())],
            )?;
            let from_s = session.first().latest().at.seconds();
            let mut samples = 0;
            while session.stations()[1].is_busy()
                || session.first().latest().at.seconds() < from_s + 8.0
            {
                session.poll();
                samples += session
                    .first()
                    .batches()
                    .iter()
                    .map(|batch| batch.samples.len())
                    .sum::<usize>();
            }
            let missed =
                ((session.first().latest().at.seconds() - from_s) / 0.002).round() - samples as f64;
            let readings: Vec<_> =
                session.stations().iter().map(|station| station.latest().clone()).collect();
            let summary = session.take_finished().context("no result")?.1;
            session.close()?;
            ensure!(session.losses() == Default::default(), "{:?}", session.losses());
            Ok((readings, summary, missed))
        })?;
    ensure!(summary.ending.outcome == Outcome::Completed, summary.ending.reason());
    let bays = emulator.plant.bays();
    let ohms = summary.results[0].resistance.as_ref().context("no result")?.resistance_ohm;
    let true_ohms = bays[1].true_resistance(0.1).context("no cell")?;
    ensure!((ohms / true_ohms - 1.0).abs() < 0.01, "{ohms} Ω, truly {true_ohms}");
    for ((seen, bay), amps) in readings.iter().zip(bays).zip([3.72, 0.0, 3.72, -0.25]) {
        let truth = bay.truths().next().context("no cell")?;
        let (mean, celsius) = seen.mean().zip(seen.cell_c).context("no readings")?;
        ensure!(
            (mean.current_a - amps).abs() < 0.05 && (celsius - truth.temperature_c).abs() < 1.0,
            "{seen:?}, truly {truth:?}"
        );
        ensure!(
            seen.humidity_percent.is_some_and(|percent| (percent - 61.0).abs() < 2.5),
            "{seen:?}"
        );
        ensure!(
            !bay.pins().any_on() && bay.extremes().max_charge_a < 1.05 * 3.75,
            "{:?}",
            bay.extremes()
        );
    }
    ensure!(missed == 0.0, "{missed} samples were missed");
    Ok(format!("{ohms:.4} Ω beside two charges and a discharge, with no sample missed"))
}

/// Every output reaches the pin that the wiring page gives it, and the charge stages run at 1 kHz.
pub(crate) fn pins(setup: &Setup) -> Result<String> {
    let mut rig = Rig::connect(setup, &on_board("quad", "")?)?;
    for (slot, output) in
        (0..4).flat_map(|slot| (MASTER..=CHARGE_LEVEL).map(move |output| (slot, output)))
    {
        let mut expected = [Pins::OFF; 4];
        match output {
            MASTER => expected[slot].master = true,
            SINK => expected[slot].sink = true,
            SINK_LEVEL => expected[slot].sink_duty = 1.0,
            CHARGE => expected[slot].charge = true,
            _ => expected[slot].charge_duty = 1.0,
        }
        rig.slot = slot as u8 + 1;
        rig.send(Command::Limit(Default::default()));
        rig.wait(Duration::from_millis(30))?;
        match output {
            SINK_LEVEL | CHARGE_LEVEL => {
                rig.drive(&[], Some(Setting::Pwm(output as u8, Duty::FULL)))
            }
            _ => rig.drive(&[output], None),
        }
        rig.wait(Duration::from_millis(20))?;
        let pins: Vec<Pins> = rig.emulator.plant.bays().iter().map(Bay::pins).collect();
        ensure!(pins == expected, "output {output} of slot {} gave {pins:?}", slot + 1);
        rig.send(Command::Stop);
    }
    let hertz = &rig.emulator.pwm_hz[..4];
    ensure!(hertz[2..] == [1000.0; 2] && hertz[..2].iter().all(|&hz| hz > 15e3), "{hertz:?} Hz");
    Ok("20 outputs".into())
}

/// A reversed cell is told from an empty slot. A probe stops its slot, and the humidity sensor all.
pub(crate) fn faults(setup: &Setup) -> Result<String> {
    let faults = "[[fault]]\nat_s = 2\nkind = 'probe-open'\ncell = 2\n[[fault]]\nat_s = 3\nkind = 'humidity-sensor-lost'";
    let scenario = on_board("quad", &(cells(["", "", "", "reversed = true"]) + faults))?;
    let (summary, emulator) = through_port(setup, &scenario, |session| {
        let folder = tempfile::tempdir()?;
        let refusal = start_all(
            session,
            folder.path(),
            std::array::from_fn(|_| Test::Capacity(Capacity::default())),
        )
        .err();
        ensure!(
            refusal.is_some_and(|error| error.to_string().contains("reversed")),
            "the reversed cell was not named"
        );
        session.run_to_end().context("no run")
    })?;
    let off_s: Vec<f64> = emulator
        .plant
        .bays()
        .iter()
        .map(|bay| bay.extremes().last_energised_s.unwrap_or(0.0))
        .collect();
    let expected = [3.0..3.51, 2.0..2.015, 3.0..3.51, 0.0..0.001];
    ensure!(
        expected.iter().zip(&off_s).all(|(range, s)| range.contains(s)),
        "off at {off_s:?} s: {}",
        summary.ending.reason()
    );
    ensure!(
        summary
            .parts
            .iter()
            .filter(|(_, part)| part.ending.cause.contains("humidity sensor"))
            .count()
            == 2,
        summary.ending.reason()
    );
    ensure!(emulator.buzzed, "the buzzer never sounded");
    Ok(format!("off at {off_s:.3?} s"))
}
