//! The fast charge beside the published rule that it comes from, and beside plain 1C CC/CV.

use std::time::Duration;

use anyhow::{Context, Result};
use cellbench_bench::{RunRequest, Session, Speed};
use cellbench_engine::{Charge, Plan, Profile, Test};
use cellbench_sim::{Board, Pins, Plant, Scenario};

use crate::docs::tables::FigureTable;
use crate::emulator::rig::on_board;

const CELL: &str = "lipo-1250";
const LONGEST_S: f64 = 3.0 * 3600.0;

/// What the first cell has truly been through.
#[derive(Default)]
struct Record {
    to_80_s: Option<f64>,
    coldest_charged_c: Option<f64>,
}

impl Record {
    fn look(&mut self, plant: &Plant) {
        let Some(cell) = plant.truth() else { return };
        self.to_80_s = self.to_80_s.or((cell.soc >= 0.8).then(|| plant.time().as_secs_f64()));
        if cell.current_a > 0.0 {
            self.coldest_charged_c =
                Some(self.coldest_charged_c.unwrap_or(f64::MAX).min(cell.temperature_c));
        }
    }

    fn row(&self, plant: &Plant, profile: &Profile) -> Result<String> {
        let truth = plant.extremes();
        let soc = plant.truth().context("no cell")?.soc;
        let broken = [
            (truth.max_charge_a > 1.05 * profile.max_charge_a, "current"),
            (truth.max_charging_v > Some(profile.charge_v + 0.01), "voltage"),
            (truth.max_loaded_c > Some(profile.charge_hold_c), "heat"),
            (self.coldest_charged_c.is_some_and(|celsius| celsius < 0.0), "frost"),
        ];
        let broken: Vec<&str> =
            broken.iter().filter(|(broken, _)| *broken).map(|(_, name)| *name).collect();
        Ok(format!(
            "{} | {:.1} % | {:.2} A | {} | {}",
            self.to_80_s.map_or("never".into(), |seconds| format!("{:.1} min", seconds / 60.0)),
            soc * 100.0,
            truth.max_charge_a,
            truth.max_loaded_c.map_or("no charge".into(), |celsius| format!("{celsius:.1} °C")),
            if broken.is_empty() { "none".into() } else { broken.join(", ") },
        ))
    }
}

pub(crate) fn compare() -> Result<()> {
    let profile = Profile::built_in(CELL)?;
    let plain = Test::Plan(Plan::new("Charge at 1C until 4.2 V\nHold at 4.2 V until C/20"));
    let mut fast = Charge::default();
    fast.time_limit_s = Some(LONGEST_S);
    let mut table = FigureTable::new(
        "fast-charge",
        "Air | Method | To 80 % | Final charge | Peak current | Peak temperature | Limits broken",
    );
    for ambient_c in [-10, 5, 25, 35] {
        let cells = format!("[[cell]]\npreset = '{CELL}'\nsoc = 0.05\n").repeat(4);
        let scenario = on_board("quad", &format!("ambient_c = {ambient_c}\n{cells}"))?;
        for (name, row) in [
            ("Cellbench", by_test(&scenario, &Test::Charge(fast.clone()), &profile)?),
            ("Literal rule", literally(&scenario, &profile)?),
            ("1C CC/CV", by_test(&scenario, &plain, &profile)?),
        ] {
            table.row(format!("{ambient_c} °C | {name} | {row}"));
        }
    }
    table.publish()
}

fn by_test(scenario: &Scenario, test: &Test, profile: &Profile) -> Result<String> {
    let mut session = Session::simulate(Board::new(scenario), Speed::Max)?;
    let folder = tempfile::tempdir()?;
    let mut request = RunRequest::new(test.clone(), profile.clone());
    let mut record = Record::default();
    request.out = folder.path().to_owned();
    for slot in 1..=4 {
        request.slot = slot;
        // A refusal is a result here: it charges nothing.
        session.start(&request).ok();
    }
    while session.is_busy() {
        session.poll();
        record.look(session.simulator().context("no simulator")?.plant());
    }
    record.row(session.simulator().context("no simulator")?.plant(), profile)
}

/// The rule as published, straight on the pins with no interlock, and with the true values for its
/// readings and Cellbench's thresholds for its limits.
fn literally(scenario: &Scenario, profile: &Profile) -> Result<String> {
    let mut plant = Plant::new(scenario, Duration::from_millis(2));
    let mut record = Record::default();
    let mut pins = [Pins::OFF; 4];
    for pins in &mut pins {
        pins.master = true;
        pins.charge = true;
    }
    while pins[0].master && plant.time().as_secs_f64() < LONGEST_S {
        for (pins, cell) in pins.iter_mut().zip(plant.truths()) {
            let cuts = [
                (cell.current_a > profile.max_charge_a, 0.9),
                (!(10.0..profile.charge_hold_c).contains(&cell.temperature_c), 0.5),
                (!(0.0..66.0).contains(&plant.board_c()), 2.0 / 3.0),
                (plant.humidity_percent() > 80.0, 0.0),
            ];
            let raised = (pins.charge_duty + 1.0) / 2.0;
            pins.charge_duty = cuts
                .iter()
                .filter(|(applies, _)| *applies)
                .fold(raised, |duty, (_, cut)| duty * cut);
            if cell.voltage_v >= profile.charge_v || !pins.master {
                *pins = Pins::OFF;
            }
        }
        for _ in 0..500 {
            plant.step(&pins);
            record.look(&plant);
        }
    }
    record.row(&plant, profile)
}
