//! Cells in series on two leads.

use crate::bead::Bead;
use cellbench_engine::Totals;

use super::stage::Terminals;
use crate::cell::Cell;
use crate::scenario::fault::{Fault, Kind};
use crate::{Extremes, Scenario, TrueState};

/// Both leads and their clips together, unless the scenario gives `lead_ohm`.
const LEAD_OHM: f64 = 0.02;
/// A supply's loop is tuned for the resistance after this long.
const LOOP_S: f64 = 1.0;

pub(super) struct Battery {
    cells: Vec<Cell>,
    ambient_c: f64,
    bead: Bead,
    lead_ohm: f64,
    is_lead_open: bool,
    slow_ohm: f64,
    /// Of the battery as a whole.
    pub(super) extremes: Extremes,
    pub(super) through_leads: Totals,
}

impl Battery {
    pub(super) fn new(scenario: &Scenario, step_s: f64) -> Self {
        let ambient_c = scenario.ambient_c;
        let mut battery = Self {
            cells: scenario
                .cells
                .iter()
                .map(|spec| Cell::new(spec.clone(), ambient_c, step_s))
                .collect(),
            ambient_c,
            bead: Bead::of(scenario),
            lead_ohm: scenario.hardware.lead_ohm.unwrap_or(LEAD_OHM),
            is_lead_open: false,
            slow_ohm: 0.0,
            extremes: Extremes::default(),
            through_leads: Totals::default(),
        };
        battery.update(0.0);
        battery
    }

    pub(super) fn terminals(&self) -> Terminals {
        let sum = |of: fn(&Cell) -> f64| self.cells.iter().map(of).sum::<f64>();
        let conducts = !self.cells.is_empty() && self.cells.iter().all(Cell::conducts);
        Terminals {
            battery_v: conducts.then(|| sum(|cell| cell.sensed_v() * cell.polarity())),
            emf_v: sum(|cell| cell.emf_v() * cell.polarity()),
            quick_ohm: sum(Cell::r0_ohm),
            slow_ohm: self.slow_ohm,
            lead_ohm: self.lead_ohm,
            is_lead_open: self.is_lead_open,
        }
    }

    /// Advances one step, which ends at `time_s`. A positive current charges.
    pub(super) fn step(&mut self, current_a: f64, time_s: f64, step_s: f64) {
        for cell in &mut self.cells {
            cell.step(current_a * cell.polarity(), self.ambient_c, false);
        }
        let whole = self.whole();
        self.extremes.add(time_s, step_s, &whole);
        let ah = current_a * step_s / 3600.0;
        self.through_leads.count(ah, ah * self.cells.iter().map(Cell::sensed_v).sum::<f64>());
    }

    /// Advances what moves too slowly to be worth doing on every step.
    pub(super) fn update(&mut self, span_s: f64) {
        self.cells.iter_mut().for_each(|cell| cell.update(span_s));
        self.slow_ohm = self.resistance_after(LOOP_S);
    }

    pub(super) fn resistance_after(&self, after_s: f64) -> f64 {
        self.cells.iter().map(|cell| cell.resistance_after(after_s)).sum()
    }

    pub(super) fn truths(&self) -> impl Iterator<Item = TrueState> {
        self.cells.iter().map(Cell::state)
    }

    /// The sum of the voltages, with the hottest cell's temperature and the emptiest one's charge.
    pub(super) fn whole(&self) -> TrueState {
        let together = |all: TrueState, one: TrueState| TrueState {
            voltage_v: all.voltage_v + one.voltage_v,
            current_a: all.current_a,
            temperature_c: all.temperature_c.max(one.temperature_c),
            soc: all.soc.min(one.soc),
        };
        let nothing = TrueState { temperature_c: self.ambient_c, ..TrueState::default() };
        self.truths().reduce(together).unwrap_or(nothing)
    }

    /// Where a probe on its hottest cell settles.
    pub(super) fn probed_c(&self) -> f64 {
        self.bead.celsius(self.whole().temperature_c, self.ambient_c, false)
    }

    /// Where somebody at an instrument's panel would end a discharge, and a charge.
    pub(super) fn usual_ends_v(&self) -> [f64; 2] {
        [0.03, 1.0].map(|soc| self.cells.iter().map(|cell| cell.rested_v_at(soc)).sum())
    }

    pub(super) fn add_charge(&mut self, ah: f64) {
        self.cells.iter_mut().for_each(|cell| cell.add_charge(ah));
    }

    /// Carries out a fault, if it is one of the battery, its leads or its room.
    pub(super) fn inject(&mut self, fault: &Fault) {
        match fault.kind {
            Kind::Ambient => self.ambient_c = fault.value.unwrap_or_default(),
            Kind::FuseBlown => self.is_lead_open = true,
            _ => self
                .cells
                .iter_mut()
                .skip(fault.cell.unwrap_or(1) - 1)
                .take(1)
                .for_each(|cell| cell.inject(fault)),
        }
    }
}
