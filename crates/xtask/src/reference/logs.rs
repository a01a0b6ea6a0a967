//! Reads other people's measured logs, and compares with what their instruments counted.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use cellbench_record::{Analysis, Hints, Table, Watch};

use super::nickel_and_plans::read;

/// The MC3000's own Wh of that charge is 5 % more than its voltage and current allow.
const DISTRUSTED: (&str, &str) = ("gpl_mc3000_nimh_aa_charge_decoded.csv", "instr_charge_Wh");

fn records(tsv: &str) -> Vec<HashMap<&str, &str>> {
    let header = tsv.lines().next().unwrap_or_default();
    tsv.lines().skip(1).map(|line| header.split('\t').zip(line.split('\t')).collect()).collect()
}

fn analyse(file: &Path) -> Result<Analysis> {
    let watch = Watch::default();
    Ok(Analysis::of(&Table::open(file, &Hints::default(), &watch)?, &watch)?)
}

pub(crate) fn check(folder: &Path) -> Result<()> {
    let manifest = read(folder, "manifest.tsv")?;
    let pulses = read(folder, "pulses.tsv")?;
    let mut files = 0;
    let mut worst = 0f64;
    for row in records(&manifest)
        .iter()
        .filter(|row| row.get("instr_charge_Ah").is_some_and(|ah| ah.parse::<f64>().is_ok()))
    {
        let found = analyse(&folder.join(row["file"]))?;
        let file = row["file"];
        let totals = [
            ("instr_discharge_Ah", found.totals.discharge_ah),
            ("instr_charge_Ah", found.totals.charge_ah),
            ("instr_discharge_Wh", found.totals.discharge_wh),
            ("instr_charge_Wh", found.totals.charge_wh),
        ];
        let mut off = 0f64;
        for (key, ours) in totals.into_iter().filter(|(key, _)| (file, *key) != DISTRUSTED) {
            let theirs: f64 = row[key].parse()?;
            off = off.max(if ours == theirs { 0.0 } else { (ours / theirs - 1.0).abs() });
        }
        println!(
            "{file}: {}, {} rows, totals within {:.3} %",
            found.format,
            found.rows,
            100.0 * off
        );
        ensure!(
            off <= if file.starts_with("bitrode") { 0.015 } else { 0.003 },
            "{totals:?} is too far off"
        );
        ensure!(found.rows.to_string() == row["data_rows"], "it has {} rows", row["data_rows"]);
        files += 1;
    }
    let pulses = records(&pulses);
    for row in &pulses {
        let found = analyse(&folder.join(row["file"]))?;
        let time_s = row["t_last_rest_s"].parse::<f64>()?;
        let pulse = found
            .pulses
            .iter()
            .find(|pulse| (pulse.time_s - time_s).abs() < 0.01)
            .with_context(|| format!("no pulse for {row:?}"))?;
        let ours = [
            Some(pulse.resistance_ohm),
            pulse.resistance_1s_ohm,
            pulse.resistance_10s_ohm,
            pulse.resistance_30s_ohm,
        ];
        for (key, ours) in
            ["R_first_mOhm", "R_1s_mOhm", "R_10s_mOhm", "R_30s_mOhm"].into_iter().zip(ours)
        {
            let theirs = row.get(key).and_then(|text| text.parse::<f64>().ok());
            ensure!(ours.is_some() == theirs.is_some(), "{key} of {pulse:?}");
            worst = ours
                .zip(theirs)
                .map_or(worst, |(ours, theirs)| worst.max((1e3 * ours / theirs - 1.0).abs()));
        }
    }
    println!("{} pulses within {:.2} %", pulses.len(), 100.0 * worst);
    ensure!(
        files >= 8 && !pulses.is_empty() && worst <= 0.02,
        "a pulse is off, or the data is incomplete"
    );
    Ok(())
}
