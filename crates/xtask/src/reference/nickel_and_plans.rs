//! Checks against other people's data, which is not part of the project.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use cellbench_engine::{NickelWatch, Plan, Profile};

/// In the SkyRC MC3000 log from GNU DataExplorer: the first second at its 1.527 V peak, and the
/// second at which that charger stopped.
const PEAK_S: f64 = 26_122.0;
const STOP_S: f64 = 26_352.0;

/// Sentences that PyBaMM takes and that have no sensible meaning.
const NONSENSE: [&str; 7] = [
    "Discharge at -1 A for 1 hour",
    "Charge at 4.2 V for 1 hour",
    "Hold at 1 A for 1 hour",
    "Charge at 4 Ohm for 1 hour",
    "Rest for 0 s",
    "Rest for -5 s",
    "Discharge at Cx2 for 1 hour",
];

pub(crate) fn read(folder: &Path, name: &str) -> Result<String> {
    fs::read_to_string(folder.join(name))
        .with_context(|| format!("cannot read {name} in {}", folder.display()))
}

pub(crate) fn check(folder: &Path) -> Result<()> {
    nickel(&read(folder, "gpl_mc3000_nimh_aa_charge_decoded.csv")?)?;
    sentences(&read(folder, "pybamm_step_strings.tsv")?)
}

fn nickel(csv: &str) -> Result<()> {
    let rows = csv
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(str::parse).collect())
        .collect::<Result<Vec<Vec<f64>>, _>>()?;
    // Only what was measured under charge, so that the drop at that charger's stop cannot end ours.
    let charging: Vec<_> =
        rows.iter().skip_while(|row| row[2] <= 0.0).take_while(|row| row[0] <= STOP_S).collect();
    for (every_s, length_s) in
        [(1.0, 0.0), (2.0, 1.0), (7.0, 1.0), (21.0, 5.0), (97.0, 30.0), (600.0, 40.0)]
    {
        for phase in [0.0, 0.3, 0.7] {
            let mut watch = NickelWatch::new(rows[0][1] / 1e3, 1.25 / 2.0);
            let dip_v = |time_s: f64| {
                if (time_s + phase * every_s) % every_s < length_s { 0.009 } else { 0.0 }
            };
            let end = charging.iter().find_map(|row| {
                Some((row[0], watch.second(row[1] / 1e3 - dip_v(row[0]), row[6])?))
            });
            let (time_s, why) =
                end.with_context(|| format!("no end with {length_s} s dips every {every_s} s"))?;
            println!(
                "NiMH, {length_s} s dips every {every_s} s: {why:?}, {} s before that charger",
                STOP_S - time_s
            );
            ensure!(time_s > PEAK_S && (time_s - STOP_S).abs() <= 300.0, "that is before the peak");
        }
    }
    Ok(())
}

/// The table's row in the words of [`Plan::steps`], for a cell of 2 Ah.
fn meaning(class: &str, value: f64, duration_s: f64, termination: &str) -> Result<String> {
    let (verb, side) = if value < 0.0 { ("Charge", "> ") } else { ("Discharge", "< ") };
    let (step, side) = match class {
        "CRate" => (format!("{verb} at {} A", 2.0 * value.abs()), side),
        "Current" => (format!("{verb} at {} A", value.abs()), side),
        "Power" => (format!("{verb} at {} W", value.abs()), side),
        "Resistance" => (format!("{verb} at {value} Ohm"), side),
        "Voltage" => (format!("Hold at {value} V"), ""),
        _ => ("Rest".to_owned(), ""),
    };
    let limit = || {
        termination
            .trim_end_matches([')', ']'])
            .rsplit(' ')
            .next()
            .unwrap_or_default()
            .parse::<f64>()
    };
    let end = match termination.split('\'').nth(1) {
        None => String::new(),
        Some("VoltageTermination") => format!(" or until {side}{} V", limit()?),
        Some("CRateTermination") => format!(" or until {} A", 2.0 * limit()?),
        Some(_) => format!(" or until {} A", limit()?),
    };
    Ok(format!("{step} for {duration_s} s{end}"))
}

fn sentences(tsv: &str) -> Result<()> {
    let profile = Profile::parse(
        b"chemistry = 'nmc'\ncapacity_ah = 2\nmax_discharge_a = 10\nmax_charge_a = 10",
    )?;
    let mut same = 0;
    let mut refused = 0;
    for row in tsv
        .lines()
        .skip(1)
        .map(|line| line.split('\t').collect::<Vec<_>>())
        .filter(|row| row[1] == "parses")
    {
        let ours = Plan::new(row[0]).steps(&profile);
        if NONSENSE.contains(&row[0]) {
            ensure!(ours.is_err(), "\"{}\" is not refused", row[0]);
            refused += 1;
        } else {
            let theirs = meaning(row[2], row[3].parse()?, row[4].parse()?, row[5])?;
            ensure!(
                ours.as_deref() == Ok(std::slice::from_ref(&theirs)),
                "\"{}\" means {theirs}, not {ours:?}",
                row[0]
            );
            same += 1;
        }
    }
    ensure!(same > 0 && refused == NONSENSE.len(), "the table is incomplete");
    println!(
        "{same} sentences mean what they mean to PyBaMM, and {refused} senseless ones are refused"
    );
    Ok(())
}
