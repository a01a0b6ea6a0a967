//! A Thevenin cell: open-circuit voltage, a series resistance, RC pairs and one thermal mass.

mod contact;
pub(crate) mod ideal;
mod lead;
mod nickel;
pub(crate) mod preset;
mod protection;
mod spec;

use contact::Contact;
use nickel::Nickel;
pub(crate) use protection::ProtectionSpec;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
pub(crate) use spec::{CellSpec, Rc};

use crate::TrueState;

/// Activation energy over the gas constant: resistance about doubles from 25 °C down to 0 °C.
const ARRHENIUS_K: f64 = 2400.0;

/// Past empty, the voltage is gone within this much more charge, and then reverses.
const DEEP_SOC: f64 = 0.02;
/// The charge that seeps back into a drained cell and makes its voltage rebound, and how slowly.
const BOUND_SOC: f64 = 0.03;
const REBOUND_S: f64 = 1200.0;
/// Where a reversed cell's voltage stays while its copper dissolves or it gasses.
const REVERSED_V: f64 = -1.4;
/// A cell has gone most of the way to the other side of its hysteresis within this much charge.
const HYSTERESIS_SOC: f64 = 0.05;
/// This far past full, all of the current goes into reactions that make heat.
const OVERCHARGE_SOC: f64 = 0.25;
/// A heater begins to leak at this charge.
const HEATER_SOC: f64 = 0.7;

/// The volts for a whole charge in one segment of an open-circuit curve.
fn slope(points: &[[f64; 2]], segment: usize) -> f64 {
    let [from_soc, from_v] = points[segment];
    let [to_soc, to_v] = points[segment + 1];
    (to_v - from_v) / (to_soc - from_soc)
}

struct Pair {
    r_ohm: f64,
    /// The share of the way to its final voltage that it goes in one step.
    approach: f64,
    volts: f64,
}

pub(crate) struct Cell {
    spec: CellSpec,
    step_s: f64,
    pairs: Vec<Pair>,
    nickel: Option<Nickel>,
    /// What gassing adds to the voltage of a lead-acid cell.
    gassing_v: f64,
    /// Where it is between its curves for charge and for discharge.
    hysteresis_v: f64,
    /// The heat of charge that a cell other than a nickel one has no room for.
    overcharge_w: f64,
    contact: Contact,
    /// What a swap would put in its place, and how long until that is in the holder.
    spare: Option<Box<Self>>,
    arrives_in_s: Option<f64>,
    /// Drawn through a short inside it.
    self_discharge_a: f64,
    /// Drawn through a resistor outside it.
    pub(crate) bled_a: f64,
    /// The factor on every resistance at the present charge and temperature.
    scale: f64,
    segment: usize,
    /// The voltage's slope against the charge in that segment of its curve.
    slope_v: f64,
    /// What one ampere adds to the charge in a step, and one watt to the temperature. A step is far
    /// quicker for not dividing.
    soc_per_amp: f64,
    kelvin_per_watt: f64,

    /// The voltage behind the series resistance.
    emf_v: f64,
    pub(crate) soc: f64,
    pub(crate) temperature_c: f64,
    pub(crate) current_a: f64,
    pub(crate) voltage_v: f64,
    /// Heat from a fault inside it.
    pub(crate) heating_w: f64,
    /// Heat from its neighbours and the board.
    pub(crate) neighbours_w: f64,
    pub(crate) shorted: bool,
    pub(crate) removed: bool,
    /// How long its protection stays open.
    open_s: f64,
    /// The share of its capacity that is bound, and comes free only slowly once it is empty.
    bound: f64,
}

impl Cell {
    pub(crate) fn new(mut spec: CellSpec, ambient_c: f64, step_s: f64) -> Self {
        let pair = |rc: &Rc| Pair {
            r_ohm: rc.r_ohm,
            approach: -(-step_s / (rc.r_ohm * rc.c_farad)).exp_m1(),
            volts: 0.0,
        };
        let temperature_c = spec.temperature_c.unwrap_or(ambient_c);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(spec.seed);
        let mut cell = Self {
            pairs: spec.rc.iter().map(pair).collect(),
            nickel: spec
                .nickel_v_per_k
                .map(|v_per_k| Nickel::new(v_per_k, &spec, temperature_c, &mut random)),
            gassing_v: 0.0,
            hysteresis_v: 0.0,
            overcharge_w: 0.0,
            contact: Contact::new(spec.contact_ohm, random),
            spare: spec.spare.take().map(|spare| Box::new(Self::new(*spare, ambient_c, step_s))),
            arrives_in_s: None,
            self_discharge_a: 0.0,
            bled_a: 0.0,
            soc: spec.soc,
            temperature_c,
            removed: spec.absent,
            slope_v: slope(&spec.ocv, 0),
            soc_per_amp: 0.0,
            kelvin_per_watt: step_s / spec.heat_capacity_j_per_k,
            spec,
            step_s,
            scale: 1.0,
            segment: 0,
            emf_v: 0.0,
            current_a: 0.0,
            voltage_v: 0.0,
            heating_w: 0.0,
            neighbours_w: 0.0,
            shorted: false,
            open_s: 0.0,
            bound: BOUND_SOC,
        };
        cell.emf_v = cell.ocv();
        cell.voltage_v = cell.emf_v;
        cell.update(0.0);
        cell
    }

    /// Takes it out, and puts its spare in after `empty_s`.
    pub(crate) fn swap(&mut self, empty_s: f64) {
        if let Some(spare) = self.spare.take() {
            *self = spare.arriving_in(empty_s);
        }
    }

    /// The same cell, beside its holder for this long.
    pub(crate) fn arriving_in(self, empty_s: f64) -> Self {
        Self { removed: true, arrives_in_s: Some(empty_s), ..self }
    }

    /// From now on this much leaks inside it.
    pub(crate) fn leak(&mut self, amps: f64) {
        self.spec.self_discharge_a = amps;
        self.self_discharge_a = amps;
    }

    pub(crate) fn add_charge(&mut self, ah: f64) {
        self.soc = (self.soc + ah / self.spec.capacity_ah).clamp(0.0, 1.0);
    }

    pub(crate) fn state(&self) -> TrueState {
        let Self { voltage_v, current_a, temperature_c, soc, .. } = *self;
        TrueState { voltage_v, current_a, temperature_c, soc }
    }

    /// Its open-circuit voltage at the first point of its curve that has this charge or more.
    pub(crate) fn rested_v_at(&self, soc: f64) -> f64 {
        let points = &self.spec.ocv;
        points.iter().find(|point| point[0] >= soc).or(points.last()).map_or(0.0, |point| point[1])
    }

    /// 1 if its plus end is on the + contact, otherwise −1.
    pub(crate) fn polarity(&self) -> f64 {
        if self.spec.reversed { -1.0 } else { 1.0 }
    }

    pub(crate) fn conducts(&self) -> bool {
        !self.removed && self.open_s <= 0.0
    }

    pub(crate) fn emf_v(&self) -> f64 {
        self.emf_v
    }

    /// What sense wires on its contacts find.
    pub(crate) fn sensed_v(&self) -> f64 {
        self.voltage_v + self.current_a * self.contact.ohms
    }

    /// The resistance behind that voltage at once, the contacts' included.
    pub(crate) fn r0_ohm(&self) -> f64 {
        self.own_ohm() + self.contact.ohms
    }

    fn own_ohm(&self) -> f64 {
        if self.shorted { 0.001 } else { self.spec.r0_ohm * self.scale }
    }

    /// The fall in voltage per ampere, `after_s` into a step of current from rest.
    pub(crate) fn resistance_after(&self, after_s: f64) -> f64 {
        let pair = |rc: &Rc| -rc.r_ohm * (-after_s / (rc.r_ohm * rc.c_farad)).exp_m1();
        let emptying = self.slope_v * after_s / (3600.0 * self.spec.capacity_ah);
        let own_ohm = self.scale * (self.spec.r0_ohm + self.spec.rc.iter().map(pair).sum::<f64>());
        own_ohm + emptying + self.contact.ohms
    }

    /// Advances what moves too slowly to be worth doing on every step.
    pub(crate) fn update(&mut self, span_s: f64) {
        self.spec.capacity_ah = (self.spec.capacity_ah
            + self.spec.fade_per_cycle * self.current_a.min(0.0) * span_s / 3600.0)
            .max(1e-4);
        self.soc_per_amp = self.step_s / (3600.0 * self.spec.capacity_ah);
        let freed = (self.bound - BOUND_SOC * (1.0 + self.soc.min(0.0) / DEEP_SOC).max(0.0))
            * span_s
            / REBOUND_S;
        self.bound -= freed;
        self.soc += freed;
        self.open_s =
            self.spec.protection.open_s(self.open_s, self.voltage_v, self.current_a, span_s);
        self.contact.update(span_s);
        let heating = ((self.soc - HEATER_SOC) / (1.0 - HEATER_SOC)).max(0.0);
        self.self_discharge_a = self.spec.self_discharge_a + self.spec.heater_a * heating;
        self.arrives_in_s = self.arrives_in_s.map(|seconds| seconds - span_s);
        if self.arrives_in_s.take_if(|seconds| *seconds <= 0.0).is_some() {
            self.removed = false;
        }
        let moved = self.current_a.abs() * span_s / (3600.0 * self.spec.capacity_ah);
        let side_v = self.spec.hysteresis_v.copysign(self.current_a);
        self.hysteresis_v += (side_v - self.hysteresis_v) * (moved / HYSTERESIS_SOC).min(1.0);
        let wasted = match self.spec.gasses {
            true => lead::wasted_share(self.soc),
            false => ((self.soc - 1.0) / OVERCHARGE_SOC).clamp(0.0, 1.0),
        };
        self.overcharge_w = self.current_a.max(0.0) * wasted * self.voltage_v;
        if let Some(nickel) = &mut self.nickel {
            nickel.update(span_s, self.soc, self.current_a, self.voltage_v, self.temperature_c);
        }
        if self.spec.gasses {
            self.soc = self.soc.min(1.0);
            self.gassing_v = lead::gassing_v(
                self.gassing_v,
                self.current_a / self.spec.capacity_ah,
                self.soc,
                span_s,
            );
        }
        if let Some((rise, width)) = self.spec.rise_when_empty {
            let cold = ARRHENIUS_K * (1.0 / (self.temperature_c + 273.15) - 1.0 / 298.15);
            self.scale = (1.0 + rise * (-self.soc.max(0.0) / width).exp()) * cold.exp();
        }
    }

    #[inline]
    fn ocv(&mut self) -> f64 {
        let points = &self.spec.ocv;
        while self.segment > 0 && self.soc <= points[self.segment][0] {
            self.segment -= 1;
            self.slope_v = slope(points, self.segment);
        }
        while self.segment + 2 < points.len() && self.soc > points[self.segment + 1][0] {
            self.segment += 1;
            self.slope_v = slope(points, self.segment);
        }
        let [from_soc, from_v] = points[self.segment];
        let on_curve = from_v + self.slope_v * (self.soc.max(0.0) - from_soc) + self.hysteresis_v;
        if self.soc >= 0.0 {
            on_curve
        } else {
            (on_curve * (1.0 + self.soc / DEEP_SOC)).max(REVERSED_V)
        }
    }

    /// Advances one step with a constant current, which charges if positive.
    #[inline]
    pub(crate) fn step(&mut self, current_a: f64, ambient_c: f64, fan: bool) {
        let current_a = current_a - self.bled_a;
        let mut polarisation_v = 0.0;
        for pair in &mut self.pairs {
            pair.volts += (current_a * pair.r_ohm * self.scale - pair.volts) * pair.approach;
            // Far below a picovolt a decay reaches subnormal numbers, which are slow.
            if pair.volts.abs() < 1e-15 {
                pair.volts = 0.0;
            }
            polarisation_v += pair.volts;
        }
        let (acceptance, extra_v, extra_w) =
            self.nickel.as_ref().map_or((1.0, self.gassing_v, self.overcharge_w), |n| {
                (n.acceptance, n.extra_v, n.heat_w)
            });
        let stored_a = if current_a > 0.0 { current_a * acceptance } else { current_a };
        let lost_a = if self.soc > 0.0 { self.self_discharge_a } else { 0.0 };
        self.soc += (stored_a - lost_a) * self.soc_per_amp;
        let before_v = self.emf_v;
        self.emf_v = if self.shorted { 0.0 } else { self.ocv() + polarisation_v + extra_v };
        let drop_v = current_a * self.own_ohm();
        // The mean over the step, as an integrating converter sees it.
        self.voltage_v = (before_v + self.emf_v) / 2.0 + drop_v;
        self.current_a = current_a;

        let heat_w =
            current_a * (drop_v + polarisation_v) + self.heating_w + extra_w + lost_a * self.emf_v;
        let cooling_w = self.spec.cooling_w_per_k
            * if fan { 2.0 } else { 1.0 }
            * (self.temperature_c - ambient_c);
        self.temperature_c += (heat_w + self.neighbours_w - cooling_w) * self.kelvin_per_watt;
    }
}
