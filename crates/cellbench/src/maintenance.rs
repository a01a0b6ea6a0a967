//! Looking after a board: `flash`, `selftest` and `calibrate`.

use std::path::PathBuf;

use cellbench_bench::{Firmware, Flashing, Options, RunRequest, Session, Station, load_profile};
use cellbench_engine::quantity::parse_number;
use cellbench_engine::{Guide, Problem, Profile, Readings, Sample, Slot};
use cellbench_protocol::Millis;
use clap::{Args, Subcommand};
use crossbeam_channel::{Receiver, TryRecvError};
use serde_json::json;

use crate::output::{Status, listen_to, say, tell};

/// The board's reading is the mean of this many samples.
const SAMPLES: usize = 400;
/// The self-test measures the noise over this long.
const NOISE_SPAN: Millis = Millis(1000);

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Put firmware on a Pico
    Flash {
        /// A .uf2 file, or single, disposal, quad, pack or flyback for this release's
        #[arg(value_name = "FILE.uf2")]
        firmware: PathBuf,
        /// A running board to restart into its bootloader [default: a Pico that is in it]
        #[arg(long)]
        port: Option<String>,
        /// Where the Pico's drive is mounted, if that is not found
        #[arg(long, value_name = "DIR")]
        drive: Option<PathBuf>,
    },
    /// With no cell: check the sensors, their noise, the outputs and the probes
    Selftest {
        /// A serial port, sim:BOARD or sim:FILE.toml
        #[arg(long)]
        port: String,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Compare a slot with a multimeter, step by step, and store the corrections
    Calibrate(Calibrate),
}

#[derive(Args)]
pub(crate) struct Calibrate {
    /// A serial port, sim:BOARD or sim:FILE.toml
    #[arg(long)]
    port: String,
    /// The slot, from 1
    #[arg(long, value_name = "N", default_value_t = 1)]
    slot: u8,
    /// The cell that gives the current
    #[arg(long, value_name = "PROFILE", default_value = "nmc-18650")]
    cell: String,
    /// Delete the stored calibration instead
    #[arg(long)]
    forget: bool,
}

pub(crate) fn run(command: &Command) -> Result<Status, Problem> {
    match command {
        Command::Flash { firmware, port, drive } => {
            let firmware = Firmware::load(firmware)?;
            let mut flashing = Flashing::default();
            flashing.port = port.clone();
            flashing.drive = drive.clone();
            let Some((port, board)) = flashing.flash(&firmware)? else {
                tell(
                    "The firmware is copied, and no Cellbench board has come back. Plug it in again, and see `cellbench ports`.",
                );
                return Ok(Status::Failed);
            };
            say(format_args!(
                "The `{}` board on {port} has firmware {}.",
                board.board, board.firmware
            ));
            Ok(Status::Completed)
        }
        Command::Selftest { port, json } => self_test(port, *json),
        Command::Calibrate(args) => calibrate(args),
    }
}

fn check_is_board(session: &Session) -> Result<(), Problem> {
    let bench = session.first().slot().capabilities();
    if !bench.regulates_itself {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "The {} is a bought instrument, which Cellbench neither tests nor calibrates.",
            bench.title()
        ),
        "Use its own calibration. `cellbench probe` shows what it reads.",
    ))
}

fn self_test(port: &str, json: bool) -> Result<Status, Problem> {
    let mut session =
        Session::connect(port, &Profile::built_in("nmc-18650")?, &Options::default())?;
    check_is_board(&session)?;
    let slots: Vec<_> = gather(&mut session)?
        .iter()
        .zip(session.stations())
        .map(|(readings, station)| station.slot().self_test(readings))
        .collect();
    let passed = slots.iter().flatten().all(|check| check.passed);
    for (checks, slot) in slots.iter().zip(1..).filter(|_| !json) {
        let place = if slots.len() > 1 { format!("Slot {slot}: ") } else { String::new() };
        checks.iter().for_each(|check| {
            say(format_args!(
                "{:6}{place}{}. {}",
                if check.passed { "ok" } else { "FAIL" },
                check.name,
                check.detail
            ))
        });
    }
    if json {
        say(json!({ "passed": passed, "simulated": session.simulated(), "slots": slots }));
    }
    Ok(if passed { Status::Completed } else { Status::Fault })
}

/// Each slot's newest readings, with a second's samples in them to measure the noise on.
fn gather(session: &mut Session) -> Result<Vec<Readings>, Problem> {
    let mut samples: Vec<Vec<Sample>> = vec![Vec::new(); session.stations().len()];
    let from = session.first().latest().at;
    while (from..from.plus(NOISE_SPAN)).contains(&session.first().latest().at) {
        session.poll();
        session.lost().cloned().map_or(Ok(()), Err)?;
        for (station, own) in session.stations().iter().zip(&mut samples) {
            own.extend(station.batches().iter().flat_map(|batch| &batch.samples));
        }
    }
    let longer = |(station, samples): (&Station, Vec<Sample>)| {
        let mut readings = station.latest().clone();
        if !readings.samples.is_empty() {
            readings.samples = samples;
        }
        readings
    };
    Ok(session.stations().iter().zip(samples).map(longer).collect())
}

fn calibrate(args: &Calibrate) -> Result<Status, Problem> {
    let profile = load_profile(&args.cell)?;
    let mut options = Options::default();
    options.uncalibrated = args.forget;
    let mut session = Session::connect(&args.port, &profile, &options)?;
    check_is_board(&session)?;
    let slot = Slot::of(session.first().slot().board(), args.slot)?;
    let index = usize::from(args.slot) - 1;
    let before = session
        .stations()
        .get(index)
        .ok_or_else(|| Slot::missing(slot.board(), args.slot))?
        .calibration();
    let mut guide = Guide::new(&slot, before.unwrap_or_default())?;
    if args.forget {
        return session.store_calibration(args.slot, None).map(|_| Status::Completed);
    }
    let (keyboard, typed) = crossbeam_channel::bounded(0);
    listen_to(keyboard);
    while let Some((heading, instruction, unit)) = guide.step() {
        tell(format_args!("\n{heading}. {instruction}"));
        if let Some(test) = guide.load(&slot, &profile) {
            tell("Press Enter to draw the current, or type `skip`.");
            let (text, _) = answer(&mut session, index, &typed)?;
            if text == "skip" {
                guide.skip();
            }
            if !text.is_empty() {
                continue;
            }
            let mut request = RunRequest::new(test, profile.clone());
            request.slot = args.slot;
            session.start(&request).unwrap_or_else(tell);
        }
        tell(format_args!("Type what it reads in {unit}, or `skip`."));
        let (text, now) = answer(&mut session, index, &typed)?;
        match text.as_str() {
            "skip" => guide.skip(),
            _ => parse_number(&text)
                .and_then(|meter| guide.take(meter, now, session.stations()[index].latest().cell_c))
                .unwrap_or_else(tell),
        }
        session.stop_slot(args.slot);
        let ended = session
            .run_to_end()
            .filter(|summary| summary.ending.outcome == cellbench_engine::Outcome::Fault);
        ended.map_or(Ok(()), |summary| {
            Err(Problem::new(summary.ending.cause, summary.ending.cure))
        })?;
    }
    let calibration = guide.result()?;
    if calibration == before.unwrap_or_default() {
        return Err(Problem::new(
            "Nothing was measured: voltage and current take both of their steps.",
            "Nothing is stored.",
        ));
    }
    say(calibration.words());
    tell("Every charge will go by this. Store it? [y/n]");
    if !answer(&mut session, index, &typed)?.0.starts_with('y') {
        return Err(Problem::new("Nothing is stored.", ""));
    }
    say(format_args!(
        "Stored in {}",
        session.store_calibration(args.slot, Some(calibration))?.display()
    ));
    Ok(Status::Completed)
}

/// Serves the board until a line is typed, and returns that with the board's reading just then.
fn answer(
    session: &mut Session,
    index: usize,
    typed: &Receiver<String>,
) -> Result<(String, Sample), Problem> {
    let mut recent: Vec<Sample> = Vec::new();
    loop {
        session.poll();
        session.lost().cloned().map_or(Ok(()), Err)?;
        recent.extend(session.stations()[index].batches().iter().flat_map(|batch| &batch.samples));
        recent.drain(..recent.len().saturating_sub(3 * SAMPLES));
        let Some(now) =
            recent.get(2 * SAMPLES..).filter(|last| last.len() == SAMPLES).and_then(Sample::mean)
        else {
            let sensor = session.stations()[index]
                .slot()
                .self_test(session.stations()[index].latest())
                .remove(0);
            sensor.passed.then_some(()).ok_or_else(|| {
                Problem::new(format!("Sensors: {}", sensor.detail), "Nothing is stored.")
            })?;
            continue;
        };
        match typed.try_recv() {
            Ok(line) => return Ok((line.trim().to_lowercase(), now)),
            Err(TryRecvError::Disconnected) => {
                return Err(Problem::new(
                    "The input ended before the last step.",
                    "Nothing is stored.",
                ));
            }
            Err(TryRecvError::Empty) => {}
        }
    }
}
