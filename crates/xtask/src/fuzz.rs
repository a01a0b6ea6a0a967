//! Feeds damaged tables, lists of cells, plans and frames to their parsers. A panic, or a result that cannot be
//! right, is a finding, and is saved in `target/fuzz`.

use std::panic::catch_unwind;

use anyhow::{Result, ensure};
use cellbench_engine::{Plan, Profile};
use cellbench_protocol::{Batch, Command, Decoder, Encoder, Message, Request};
use cellbench_record::{
    Axis, CellCharts, CellSheet, Chart, Hints, Series, SheetColumns, Table, Watch,
};
use cellbench_sim::{Board, Scenario};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const TABLES: [&str; 6] = [
    "Test Time / s,Voltage / V,Current / A,Step Count / 1,Cycle Count / 1,Cell 1 Voltage / V\n0,3.7,0,1,1,3.7\n1,3.6,-1,2,1,3.6\n2,3.5,-1,2,1,\n40,3.9,2,3,2,3\n41,4,2,3,2,4\n",
    "Titel\r\nZeit;Spannung;Strom;Temperatur\r\n[h:mm:ss];[mV];[mA];[°F]\r\n23:59:59,5;3.700,1;0;70\r\n00:00:01;3.650,0;500;71\r\n00:10:01;3.400,0;500;72\r\n",
    "Mode:D-CC\nTime(S),Cur(A),Vol(V)\n0,0.00,4.1\n2,1.00,4.0\n4,1.00,3.9\n",
    ",,DataPoint,Time,Total Time,Current(A),Voltage(V)\n1,2,3\n,,1,00:00:00,00:00:00,0,4.3\n,2,CC Chg\n,,2,00:00:01,25:00:02,1,4.4\n",
    "Rec#\tCyc#\tStep\tTest (Sec)\tStep (Sec)\tAmps\tVolts\tState\n1\t0\t1\t0\t0\t0\t3.4\tR\n2\t0\t2\t1d 00:00:03\t1\t4.8\t3.3\tD\n",
    "\"timestamp\" \"v\" \"i\"\n2026-01-01T00:00:00Z 3.7 0\n2026-01-01T00:00:01Z 3.6 -1e0\n2026-01-01T00:00:09Z 3.5 -1e0",
];
const LISTS: [&str; 3] = [
    "My cells\nNr.;Kapazität;IR (mΩ);Temp °F;Grade;Notes\n1;2.450;45,5;95;A;\"a\nb\"\n2;dead;;;;\nTotal;4;5\n",
    "Cell,Test 1,Capacity,SD mV/week,Simulated\nA1,\"2,450 mAh\",2.4e0 Ah,14,1\n'=2,980,1 200,,0\n",
    "id\tAh\tOhm\tUsed in\nx\t2.5\t0.04\tBike\ny\t0\t100\t\n",
];
const PIECES: [&str; 24] = [
    "\n",
    "\r",
    ",",
    ";",
    "\t",
    " ",
    "\"",
    "\0",
    "-",
    ".",
    ":",
    "0",
    "9999999999",
    "1e308",
    "1e-320",
    "NaN",
    "é",
    "\u{feff}",
    "#",
    "(",
    "/",
    "Repeat 4294967295 times\n",
    "End\n",
    " or until ",
];

type Parser = fn(&[u8]) -> bool;

fn table(bytes: &[u8]) -> bool {
    let Ok(series) = Table::of_bytes(bytes, &Hints::default())
        .and_then(|table| Series::load(&table, &Watch::default()))
    else {
        return true;
    };
    let totals = series.analysis.totals;
    let _ = (series.analysis.listings(), series.between(0.5, 1e9));
    let is_drawable = |axis| {
        let chart = Chart::whole(&[("", &series)], axis, 100);
        chart
            .panes
            .iter()
            .map(|pane| pane.range)
            .chain([chart.range])
            .all(|[low, high]| low < high && (high - low).is_finite())
    };
    [totals.charge_ah, totals.discharge_ah, totals.charge_wh, totals.discharge_wh]
        .iter()
        .all(|total| (0.0..f64::MAX).contains(total))
        && [Axis::Time, Axis::Charge, Axis::Energy, Axis::Differential].into_iter().all(is_drawable)
}

fn list(bytes: &[u8]) -> bool {
    let Ok(sheet) = CellSheet::of_bytes(bytes, &SheetColumns::default()) else { return true };
    let is_sound = |figure: Option<f64>| figure.is_none_or(|value| (0.0..=2000.0).contains(&value));
    let rows = sheet.rows();
    let is_drawable =
        |charts: CellCharts| charts.range_ah[0] < charts.range_ah[1] && charts.bars.len() < 100;
    rows.iter().all(|row| {
        !row.name.is_empty() && is_sound(row.capacity_ah) && is_sound(row.resistance_ohm)
    }) && CellCharts::of(&rows).is_none_or(is_drawable)
}

fn plan(bytes: &[u8]) -> bool {
    let (Ok(plan), Ok(profile)) = (Plan::decode(bytes), Profile::built_in("nmc-18650")) else {
        return true;
    };
    plan.steps(&profile).is_ok() || !plan.problems(&profile, None).is_empty()
}

/// The bytes as a stream, and as the body of a frame whose checksum is right.
fn frames(bytes: &[u8]) -> bool {
    let mut decoder = Decoder::default();
    let mut rest = bytes;
    while decoder.next::<Message>(&mut rest).is_some() {}
    let mut again = bytes;
    while decoder.next_batch(&mut again, &mut Batch::default(), |_| {}).is_some() {}
    drop((postcard::from_bytes::<Message>(bytes), postcard::from_bytes::<Request>(bytes)));
    rest.is_empty() && again.is_empty()
}

fn real_frames() -> Result<Vec<Vec<u8>>> {
    let mut all = Vec::new();
    let profile = Profile::built_in("nmc-18650")?;
    for name in ["disposal", "flyback"] {
        let mut board = Board::new(&Scenario::built_in(name, &profile)?);
        let mut bytes = Vec::new();
        board.write(Encoder::default().encode(&Request {
            id: 1,
            slot: 0,
            command: Command::Hello,
        }));
        (0..40).for_each(|_| board.step());
        board.read(&mut bytes);
        let mut decoder = Decoder::default();
        let mut rest = &bytes[..];
        while let Some(Ok(message)) = decoder.next::<Message>(&mut rest) {
            all.push(postcard::to_slice(&message, &mut [0; 4096])?.to_vec());
        }
        all.push(bytes);
    }
    Ok(all)
}

fn damage(bytes: &mut Vec<u8>, random: &mut Xoshiro256PlusPlus) {
    let from = random.random_range(0..=bytes.len());
    let place = from..bytes.len().min(from + [0, 0, 1, 1, 4, 30][random.random_range(0..6)]);
    let with: Vec<u8> = match random.random_range(0..6) {
        0 => Vec::new(),
        1 => vec![random.random()],
        2 => bytes[random.random_range(0..=from)..place.end].to_vec(),
        _ => PIECES[random.random_range(0..PIECES.len())].into(),
    };
    bytes.splice(place, with);
}

/// Each of the `runs` of each parser is the same every time.
pub(crate) fn run(runs: u64) -> Result<()> {
    let plans = Plan::EXAMPLES.iter().map(|example| example.1.into()).collect();
    let parsers: [(&str, Parser, Vec<Vec<u8>>); 4] = [
        ("table", table, TABLES.map(Vec::from).into()),
        ("list", list, LISTS.map(Vec::from).into()),
        ("plan", plan, plans),
        ("frame", frames, real_frames()?),
    ];
    let folder = crate::root().join("target/fuzz");
    let mut findings = 0;
    for (name, parse, samples) in parsers {
        for seed in 0..runs {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut bytes = samples[random.random_range(0..samples.len())].clone();
            (0..random.random_range(1..6)).for_each(|_| damage(&mut bytes, &mut random));
            if findings < 20 && !catch_unwind(|| parse(&bytes)).unwrap_or(false) {
                std::fs::create_dir_all(&folder)?;
                std::fs::write(folder.join(format!("{name}-{seed}")), &bytes)?;
                findings += 1;
            }
        }
        println!("{name}: {runs} inputs");
    }
    ensure!(findings == 0, "{findings} findings are in {}", folder.display());
    Ok(())
}
