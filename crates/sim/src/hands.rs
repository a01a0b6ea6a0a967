//! Somebody who stands at the bench with a box of cells, and changes each one that is done.

use crate::Scenario;
use crate::cell::{Cell, CellSpec};
use crate::scenario::salvage::Salvage;

/// They read the card and write on the cell, and then fetch the next.
const READING_S: f64 = 20.0;
const FETCHING_S: f64 = 10.0;

pub(crate) struct Hands {
    salvage: Salvage,
    seed: u64,
    days_later: f64,
    /// The place in the box of the next cell, from 0.
    next: usize,
    /// For each slot, the place of the cell that is in it, and the time until that is taken out.
    slots: Vec<(Option<usize>, Option<f64>)>,
}

impl Hands {
    pub(crate) fn of(scenario: &Scenario, slots: usize) -> Option<Self> {
        Some(Self {
            salvage: scenario.salvage.clone()?,
            seed: scenario.seed,
            days_later: scenario.days_later,
            next: 0,
            slots: vec![(None, None); slots],
        })
    }

    /// The next cell of the box, for this slot.
    pub(crate) fn fetch(&mut self, slot: usize) -> Option<CellSpec> {
        let spec = self.salvage.spec(self.seed, self.next, self.days_later);
        self.slots[slot].0 = spec.is_some().then_some(self.next);
        self.next += 1;
        spec
    }

    pub(crate) fn place_in(&self, slot: usize) -> Option<usize> {
        self.slots.get(slot)?.0
    }

    /// The slot's cell is done with, or is in use again.
    pub(crate) fn set_done(&mut self, slot: usize, is_done: bool) {
        if let Some((Some(_), out_in_s)) = self.slots.get_mut(slot) {
            *out_in_s = is_done.then_some(READING_S);
        }
    }

    /// Lets `span_s` pass at a slot. `make` gives a cell its life.
    pub(crate) fn update(
        &mut self,
        slot: usize,
        cell: &mut Cell,
        span_s: f64,
        make: impl Fn(CellSpec) -> Cell,
    ) {
        let out_in_s = &mut self.slots[slot].1;
        *out_in_s = out_in_s.map(|seconds| seconds - span_s);
        if out_in_s.take_if(|seconds| *seconds <= 0.0).is_some() {
            match self.fetch(slot) {
                Some(spec) => *cell = make(spec).arriving_in(FETCHING_S),
                None => cell.removed = true,
            }
        }
    }
}
