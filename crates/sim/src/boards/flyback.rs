//! The `flyback` board's power path, averaged over a PWM period: a synchronous 1:1 converter from
//! each module to one supercapacitor, and the vehicle's load on the whole pack.

use cellbench_engine::Problem;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use super::circuit::{Terminals, World};

const HERTZ: f64 = 250e3;
const HENRY: f64 = 9e-6;
/// A 45 mΩ switch, a winding and a shunt. It is the same on both sides.
const LOOP_OHM: f64 = 0.045 + 0.008 + 0.005;
/// The share of the inductance that does not couple, whose energy a clamp burns in each period.
const LEAKAGE: f64 = 0.01;
/// A switch's rise and fall together.
const EDGES_S: f64 = 40e-9;
/// Gate drive, isolators and the core.
const STANDING_W: f64 = 0.06;
const PRECHARGE_OHM: f64 = 1.0;
/// The capacitor for four modules. A stack has one for each four.
const FARAD: f64 = 2.5;
const ESR_OHM: f64 = 0.02;
const LEAK_OHM: f64 = 20e3;
/// The part of a module's leads that its sense wires share with its converter.
const SHARED_OHM: f64 = 0.004;
const EMPTY_V: f64 = 2.5;
const FULL_V: f64 = 4.2;

/// What the vehicle draws: each current in turn, round and round, until a module is empty.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Load {
    amps: Vec<f64>,
    step_s: Option<f64>,
    #[serde(default)]
    from_s: f64,
}

impl Load {
    pub(crate) fn check(&self) -> Result<(), Problem> {
        Problem::check_range("step_s", self.step_s.unwrap_or(1.0), 0.01..=1e8)?;
        Problem::check_range("from_s", self.from_s, 0.0..=1e8)?;
        self.amps.iter().try_for_each(|&amps| Problem::check_range("amps", amps, -500.0..=500.0))
    }

    fn at(&self, time_s: f64) -> f64 {
        let step = ((time_s - self.from_s) / self.step_s.unwrap_or(60.0)) as usize;
        self.amps
            .get(step % self.amps.len().max(1))
            .copied()
            .filter(|_| time_s >= self.from_s)
            .unwrap_or(0.0)
    }
}

/// What the converters have truly done so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Conversion {
    /// The energy into each module from its converter; negative for one that has given.
    pub moved_wh: Vec<f64>,
    /// The current into each just now.
    pub amps: Vec<f64>,
    /// The capacitor's voltage now.
    pub bus_v: f64,
    /// Its highest.
    pub max_bus_v: f64,
    /// The largest current into or out of it.
    pub max_bus_a: f64,
    /// The largest peak in a winding, which saturates at 12.5 A.
    pub max_winding_a: f64,
    /// The capacitor's lowest voltage with the precharge resistor shorted.
    pub min_bypassed_v: Option<f64>,
    /// The energy that the load has had.
    pub load_wh: f64,
    /// When the load stopped on an empty module.
    pub stranded_s: Option<f64>,
}

pub(crate) struct Flyback {
    load: Load,
    /// Whether a full module has stopped the vehicle's charger, until the next discharge.
    full: bool,
    /// Each converter's resistance, and its duty, drive and conductance in this step.
    ohms: Vec<f64>,
    branches: Vec<[f64; 3]>,
    step_s: f64,
    time_s: f64,
    pub(crate) bus_a: f64,
    /// What each module's sense wires have.
    pub(crate) taps_v: Vec<f64>,
    pub(crate) truth: Conversion,
}

impl Flyback {
    pub(crate) fn new(
        modules: usize,
        load: Load,
        bus_v: f64,
        step_s: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        let zeros = || vec![0.0; modules];
        Self {
            load,
            full: false,
            ohms: (0..modules).map(|_| LOOP_OHM * random.random_range(0.9..1.1)).collect(),
            branches: vec![[0.0; 3]; modules],
            step_s,
            time_s: 0.0,
            bus_a: 0.0,
            taps_v: zeros(),
            truth: Conversion { moved_wh: zeros(), amps: zeros(), bus_v, ..Conversion::default() },
        }
    }

    fn pack_a(&mut self, world: &World<'_>) -> f64 {
        let amps = self.load.at(self.time_s);
        let volts = || world.cells.iter().map(|cell| cell.voltage_v);
        if amps < 0.0 && volts().any(|volts| volts <= EMPTY_V) {
            self.truth.stranded_s.get_or_insert(self.time_s);
        }
        self.full = amps > 0.0 && (self.full || volts().any(|volts| volts >= FULL_V));
        let flows = !self.full
            && self.truth.stranded_s.is_none()
            && world.cells.iter().all(|cell| cell.conducts());
        if flows { amps } else { 0.0 }
    }

    pub(crate) fn step(&mut self, world: &mut World<'_>) -> Terminals {
        self.time_s += self.step_s;
        let World { pins, damage, ambient_c, balancers, .. } = &*world;
        let pack_a = self.pack_a(world);
        let pins = **pins;
        let damage = **damage;
        let ambient_c = *ambient_c;
        // Each magnetising current is (drive − (1 − duty) × node) × conductance, and the bus gets 1 − duty of it.
        let mut pushed_a = 0.0;
        let mut siemens = 0.0;
        for (place, cell) in world.cells.iter().enumerate() {
            let asked = balancers.get(place).copied().unwrap_or_default();
            let bit = 1u128 << place;
            let runs = (asked.enabled || damage.stuck & bit != 0)
                && damage.dead & bit == 0
                && cell.conducts();
            let duty = asked.duty;
            let own_ohm = cell.r0_ohm() + SHARED_OHM;
            let drive_v = duty * (cell.emf_v() * cell.polarity() + pack_a * cell.r0_ohm());
            let branch_ohm = self.ohms[place] + duty * duty * own_ohm;
            let conductance = if runs { 1.0 / branch_ohm } else { 0.0 };
            self.branches[place] = [duty, drive_v, conductance];
            pushed_a += (1.0 - duty) * drive_v * conductance;
            siemens += (1.0 - duty).powi(2) * conductance;
        }
        // Solved for the step's end, since the bus may settle faster than a step.
        let boards = self.ohms.len() as f64 / 4.0;
        let farad = FARAD * boards;
        let truth = &mut self.truth;
        let series_ohm =
            ESR_OHM / boards + self.step_s / farad + if pins.bypass { 0.0 } else { PRECHARGE_OHM };
        let closed = damage.closed(&pins);
        self.bus_a = if closed {
            (pushed_a - siemens * truth.bus_v) / (1.0 + siemens * series_ohm)
        } else {
            0.0
        };
        let node_v = if closed {
            truth.bus_v + self.bus_a * series_ohm
        } else {
            pushed_a / siemens.max(1e-9)
        };
        truth.bus_v += (self.bus_a - truth.bus_v / LEAK_OHM) * self.step_s / farad;
        truth.max_bus_v = truth.max_bus_v.max(truth.bus_v);
        truth.max_bus_a = truth.max_bus_a.max(self.bus_a.abs());
        if pins.bypass && closed {
            truth.min_bypassed_v = Some(truth.min_bypassed_v.unwrap_or(f64::MAX).min(truth.bus_v));
        }

        let mut volts = 0.0;
        let mut heat_w = 0.0;
        for (place, cell) in world.cells.iter_mut().enumerate() {
            let [duty, drive_v, conductance] = self.branches[place];
            let mut amps = 0.0;
            if conductance > 0.0 {
                let own_v = cell.voltage_v.max(0.5);
                let mean_a = (drive_v - (1.0 - duty) * node_v) * conductance;
                let ripple_a = own_v * duty / (HENRY * HERTZ);
                let peak_a = mean_a.abs() + ripple_a / 2.0;
                let switching_w = HERTZ / 2.0
                    * (LEAKAGE * HENRY * peak_a * peak_a
                        + (own_v + node_v.abs()) * mean_a.abs() * EDGES_S);
                let lost_w =
                    switching_w + STANDING_W + ripple_a * ripple_a / 12.0 * self.ohms[place];
                amps = -duty * mean_a - lost_w / own_v;
                heat_w += lost_w + mean_a * mean_a * self.ohms[place];
                truth.max_winding_a = truth.max_winding_a.max(peak_a);
            }
            cell.step((pack_a + amps) * cell.polarity(), ambient_c, false);
            let own_v = if cell.conducts() { cell.voltage_v * cell.polarity() } else { 0.0 };
            truth.moved_wh[place] += amps * own_v * self.step_s / 3600.0;
            let sensed = damage.open_wires >> place & 1 == 0;
            truth.amps[place] = amps;
            self.taps_v[place] = if sensed { own_v + amps * SHARED_OHM } else { 0.0 };
            volts += own_v;
        }
        truth.load_wh -= pack_a * volts * self.step_s / 3600.0;
        Terminals { volts, amps: pack_a, heat_w: [heat_w / boards, 0.0], ..Terminals::default() }
    }
}
