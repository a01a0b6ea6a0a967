//! What a cell does on a perfect bench in a room at 25 °C: no sensors, contacts, neighbours or host.
//! Its figures are the truth that grades are held against.

use cellbench_engine::Profile;

use super::{Cell, CellSpec};

const ROOM_C: f64 = 25.0;
const STEP_S: f64 = 1.0;
/// The rate of the charge and of the discharge, and that at which the charge ends.
const RATE_C: f64 = 0.5;
const END_C: f64 = 0.05;
/// A heater's charge may never end.
const MOST_STEPS: u32 = 8 * 3600;
const REST_STEPS: u32 = 600;
const PULSE_S: f64 = 0.1;
/// The steps in which days go by.
const SHELF_STEP_S: f64 = 600.0;

pub(crate) struct IdealBench<'a> {
    cell: Cell,
    profile: &'a Profile,
}

impl<'a> IdealBench<'a> {
    /// With the cell charged to the profile's voltage, and rested for ten minutes.
    pub(crate) fn charged(spec: &CellSpec, profile: &'a Profile) -> Self {
        let spec = CellSpec { contact_ohm: 0.0, ..spec.clone() };
        let mut bench = Self { cell: Cell::new(spec, ROOM_C, STEP_S), profile };
        for _ in 0..MOST_STEPS {
            let held_a = (profile.charge_v - bench.cell.emf_v) / bench.cell.r0_ohm();
            if held_a < END_C * profile.capacity_ah {
                break;
            }
            bench.step(held_a.min(RATE_C * profile.capacity_ah));
        }
        (0..REST_STEPS).for_each(|_| bench.step(0.0));
        bench
    }

    fn step(&mut self, amps: f64) {
        self.cell.step(amps, ROOM_C, false);
        self.cell.update(STEP_S);
    }

    /// Its resistance at the end of a pulse, at 25 °C.
    pub(crate) fn resistance_ohm(mut self) -> f64 {
        self.cell.temperature_c = ROOM_C;
        self.cell.update(0.0);
        self.cell.resistance_after(PULSE_S)
    }

    /// What it gives down to the profile's cut-off.
    pub(crate) fn capacity_ah(mut self) -> f64 {
        let amps = RATE_C * self.profile.capacity_ah;
        let mut steps = 0;
        while self.cell.voltage_v > self.profile.cutoff_v && steps < MOST_STEPS {
            self.step(-amps);
            steps += 1;
        }
        amps * f64::from(steps) * STEP_S / 3600.0
    }

    /// Leaves it on a shelf. Returns its state of charge after that, and what its leak has taken off
    /// its open-circuit voltage.
    pub(crate) fn shelve(mut self, days: f64) -> (f64, f64) {
        let cell = &mut self.cell;
        let from_v = cell.ocv();
        for _ in 0..(days * 86_400.0 / SHELF_STEP_S) as u32 {
            let lost = cell.self_discharge_a * SHELF_STEP_S / (3600.0 * cell.spec.capacity_ah);
            cell.soc = (cell.soc - lost).max(0.0);
            cell.update(0.0);
        }
        (cell.soc, from_v - cell.ocv())
    }
}
