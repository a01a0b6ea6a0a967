//! Writes `docs/hardware/pins.md` from the boards' descriptions, having checked those against the wiring
//! that the firmware is tested on.

use std::fmt::Write;

use anyhow::{Result, ensure};
use cellbench_device::{PINOUTS, Pinout};
use cellbench_sim::Pins;

use crate::emulator::{rig, wiring};
use crate::root;

const HEAD: &str = "# Pins\n\nMade by `cargo xtask pins` from each board's description. A name in `code` is an output, as manual control \
calls it.\nEvery output is active high and needs its own 10 kΩ pull-down. GPIO25 is the Pico's LED.\n";
/// The Pico's pin for each GPIO that it brings out.
const PICO: [u8; 29] = [
    1, 2, 4, 5, 6, 7, 9, 10, 11, 12, 14, 15, 16, 17, 19, 20, 21, 22, 24, 25, 26, 27, 29, 0, 0, 0,
    31, 32, 34,
];

fn is_high(pins: &Pins, output: &str) -> bool {
    match output {
        "master" => pins.master,
        "sink" => pins.sink,
        "sink-level" => pins.sink_duty > 0.0,
        "charge-level" => pins.charge_duty > 0.0,
        "fan" => pins.fan,
        "shared-bleed" => pins.shared_bleed,
        "bypass" => pins.bypass,
        _ if output.contains("nickel") => pins.nickel,
        _ if output.contains("outlet") => pins.outlet,
        _ if let Ok(branch) = output.trim_start_matches("branch-").parse::<u32>() => {
            pins.branches == 1 << (branch - 1)
        }
        _ => pins.charge,
    }
}

fn table(pinout: &Pinout, page: &mut String) -> Result<()> {
    let name = pinout.name();
    let wiring = wiring::of(rig::on_board(pinout.name(), "")?.board());
    let mut rows = Vec::new();
    let only = |gpio: u8| (0..30).map(|own| f64::from(own == gpio)).collect::<Vec<f64>>();
    for (gpio, slot, output) in pinout.named_outputs() {
        ensure!(
            is_high(&(wiring.pins)(&only(gpio))[slot], output),
            "GPIO{gpio} of `{name}` is not wired to `{output}`"
        );
        rows.push((
            gpio,
            format!(
                "`{output}`{}",
                if pinout.board.slots > 1 {
                    format!(" of slot {}", slot + 1)
                } else {
                    String::new()
                }
            ),
        ));
    }
    for (gpios, what) in pinout.others {
        rows.extend(gpios.iter().zip(1..).map(|(&gpio, number)| {
            (gpio, if gpios.len() > 1 { format!("{what} {number}") } else { what.to_string() })
        }));
    }
    rows.sort();
    let source = std::fs::read_to_string(root().join(format!("firmware/src/bin/{name}.rs")))?;
    let taken = source.split("p.PIN_").skip(1).filter_map(|rest| {
        rest.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
    });
    let mut taken: Vec<u8> = taken.collect();
    taken.sort_unstable();
    ensure!(
        rows.iter().map(|row| row.0).eq(taken),
        "the firmware of `{name}` takes other pins than its description has"
    );
    writeln!(page, "\n## `{name}`\n\n| GPIO | Pico pin | Connects to |\n|---|---|---|")?;
    Ok(rows.iter().try_for_each(|(gpio, what)| {
        writeln!(page, "| {gpio} | {} | {what} |", PICO[usize::from(*gpio)])
    })?)
}

pub(crate) fn run(check: bool) -> Result<()> {
    let mut page = HEAD.to_owned();
    let path = root().join("docs/hardware/pins.md");
    PINOUTS.iter().try_for_each(|pinout| table(pinout, &mut page))?;
    ensure!(
        !check || std::fs::read_to_string(&path)? == page,
        "docs/hardware/pins.md is out of date: run `cargo xtask pins`"
    );
    Ok(std::fs::write(path, page)?)
}
