//! One slot of a board: its cells, power path and sensors, and what has gone wrong with them.

use crate::bead::Bead;
use cellbench_engine::Totals;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::boards::circuit::{Damage, TAPS, Terminals, World};
use crate::boards::disposal::Disposal;
use crate::boards::flyback::Flyback;
use crate::boards::pack::Pack;
use crate::boards::single::{FAST, PLAIN, Single};
use crate::cell::{Cell, CellSpec};
use crate::scenario::fault::{Fault, Kind};
use crate::sensors::{Monitor, PACK_PROBES, Sensors};
use crate::{
    BalancerPins, BoardKind, Conversion, Extremes, MeterState, Pins, Scenario, Signals, TrueState,
};

enum Circuit {
    Single(Single),
    Disposal(Disposal),
    Pack(Pack),
    Flyback(Flyback),
}

/// One slot's real state.
pub struct Bay {
    pub(crate) cells: Vec<Cell>,
    circuit: Circuit,
    fuse_a: f64,
    damage: Damage,
    pub(crate) sensors: Sensors,
    bead: Bead,
    /// A pack's places for cells, and the INAs beside its first: one for all its cells, or one for
    /// each module and then the bus's.
    places: usize,
    monitors: Vec<Monitor>,
    pins: Pins,
    balancers: Vec<BalancerPins>,
    pub(crate) terminals: Terminals,
    extremes: Extremes,
    through_leads: Totals,
}

/// What every slot meets in one step.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub(crate) balancers: &'a [BalancerPins],
    pub(crate) relayed: Option<usize>,
    /// The step's end.
    pub(crate) time_s: f64,
    pub(crate) step_s: f64,
    pub(crate) ambient_c: f64,
    /// The heatsink or resistor bank, and the charge stage.
    pub(crate) parts_c: [f64; 2],
}

impl Bay {
    pub(crate) fn new(
        scenario: &Scenario,
        cells: &[CellSpec],
        step_s: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        let hardware = &scenario.hardware;
        let ambient_c = scenario.ambient_c;
        let cells: Vec<Cell> =
            cells.iter().map(|spec| Cell::new(spec.clone(), ambient_c, step_s)).collect();
        let mut single = |charger| Circuit::Single(Single::new(hardware, charger, step_s, random));
        let (circuit, shunt_ohm, fuse_a) = match scenario.board {
            BoardKind::Single => (single(PLAIN), 0.02, 5.0),
            BoardKind::Quad => (single(FAST), 0.015, 7.5),
            BoardKind::Pack => {
                (Circuit::Pack(Pack::new(hardware, scenario.plug, step_s, random)), 0.015, 5.0)
            }
            BoardKind::Flyback(modules) => {
                let circuit =
                    Flyback::new(modules, scenario.load.clone(), scenario.bus_v, step_s, random);
                (Circuit::Flyback(circuit), 0.001, 1e3)
            }
            BoardKind::Disposal(holder) => {
                (Circuit::Disposal(Disposal::new(holder, hardware, random)), 0.02, 5.0)
            }
        };
        let (places, monitors) = match scenario.board {
            BoardKind::Pack => (TAPS, vec![Monitor::new(hardware, 0.01, 0.0005, random)]),
            BoardKind::Flyback(modules) => (
                modules,
                (0..=modules).map(|_| Monitor::new(hardware, 0.005, 0.005, random)).collect(),
            ),
            _ => (0, Vec::new()),
        };
        let mut start_c = Vec::new();
        let bead = Bead::of(scenario);
        touched(&cells, places, (bead, ambient_c, false), [ambient_c; 2], |_, celsius| {
            start_c.push(celsius)
        });
        Self {
            sensors: Sensors::new(hardware, &start_c, step_s, shunt_ohm, random),
            bead,
            cells,
            circuit,
            fuse_a,
            damage: Damage::default(),
            places,
            monitors,
            balancers: Vec::new(),
            pins: Pins::OFF,
            terminals: Terminals::default(),
            extremes: Extremes::default(),
            through_leads: Totals::default(),
        }
    }

    pub(crate) fn step(
        &mut self,
        pins: &Pins,
        moment: Moment<'_>,
        random: &mut Xoshiro256PlusPlus,
    ) {
        let Moment { time_s, step_s, ambient_c, parts_c, balancers, relayed } = moment;
        if self.places > 0 {
            self.balancers.clear();
            self.balancers.extend(balancers);
        }
        self.pins = *pins;
        let mut world = World {
            pins,
            balancers,
            relayed,
            damage: &self.damage,
            ambient_c,
            cells: &mut self.cells,
            random,
        };
        self.terminals = match &mut self.circuit {
            Circuit::Single(circuit) => circuit.step(&mut world),
            Circuit::Disposal(circuit) => circuit.step(&mut world),
            Circuit::Pack(circuit) => circuit.step(&mut world),
            Circuit::Flyback(circuit) => circuit.step(&mut world),
        };
        self.damage.heat_fuse(self.fuse_a, self.terminals.amps, step_s);
        touched(
            &self.cells,
            self.places,
            (self.bead, ambient_c, pins.fan),
            parts_c,
            |probe, celsius| self.sensors.follow(probe, celsius),
        );
        for cell in &self.cells {
            self.extremes.add(time_s, step_s, &cell.state());
        }
        let ah = self.terminals.amps * (step_s / 3600.0);
        self.through_leads.count(ah, ah * self.terminals.volts);
        self.extremes.max_board_c = self.extremes.max_board_c.max(parts_c[0]);
        if (Pins { fan: false, ..*pins }).any_on() || balancers.iter().any(|pins| pins.enabled) {
            self.extremes.last_energised_s = Some(time_s);
        }
    }

    /// Carries out a fault of this slot, or of its cell at `place`.
    pub(crate) fn inject(&mut self, fault: &Fault, place: usize) {
        let value = fault.value.unwrap_or_default();
        let damage = &mut self.damage;
        let (branch, probe) = match self.places {
            0 => (1 << ((value as usize).clamp(1, 10) - 1), 0),
            _ => (1 << place, PACK_PROBES + place),
        };
        if let Some(cell) = self.cells.get_mut(place) {
            cell.inject(fault);
        }
        match fault.kind {
            Kind::ProbeOpen => self.sensors.break_probe(probe, true),
            Kind::ProbeJump => self.sensors.break_probe(probe, false),
            Kind::TapOpen => {
                damage.tap_open = true;
                damage.open_wires |= 1 << place;
            }
            Kind::TapError if place < TAPS => damage.tap_error_v[place] = value,
            Kind::ChargerStuckOn => damage.charger_stuck = true,
            Kind::SwitchStuckOn => damage.stuck |= branch,
            Kind::BranchDead | Kind::BalancerDead => damage.dead |= branch,
            Kind::ChargerError => damage.charger_error_v = value,
            Kind::MasterStuckOn => damage.master_stuck = true,
            Kind::SinkLeak => damage.leak_a = value,
            Kind::FuseBlown => damage.fuse_blown = true,
            Kind::CurrentNoise => damage.noise_a = value,
            // A later fault does not free the bus.
            Kind::SensorLost | Kind::SensorFrozen if self.sensors.state == MeterState::BusStuck => {
            }
            Kind::SensorLost => self.sensors.state = MeterState::Lost,
            Kind::SensorFrozen => self.sensors.state = MeterState::Frozen,
            Kind::SensorBusStuck => self.sensors.state = MeterState::BusStuck,
            // The whole board's, or a cell's.
            _ => {}
        }
    }

    /// Where a probe on one of its cells settles.
    pub(crate) fn probed_c(&self, cell: usize, ambient_c: f64) -> Option<f64> {
        Some(self.bead.celsius(self.cells.get(cell)?.temperature_c, ambient_c, self.pins.fan))
    }

    /// What each cell of a pack has on its sense wires.
    pub(crate) fn taps_v(&self) -> &[f64] {
        match &self.circuit {
            Circuit::Pack(circuit) => &circuit.taps_v,
            Circuit::Flyback(circuit) => &circuit.taps_v,
            _ => &[],
        }
    }

    /// The inputs of the INA that has this cell of a pack; one past the last is the bus's.
    pub(crate) fn cell_signals(
        &self,
        cell: usize,
        plugged: bool,
        random: &mut Xoshiro256PlusPlus,
    ) -> Signals {
        let (monitor, inputs) = match &self.circuit {
            Circuit::Flyback(circuit) => match circuit.taps_v.get(cell) {
                Some(&volts) => (cell, [volts, circuit.truth.amps[cell]]),
                None => (self.places, [circuit.truth.bus_v, circuit.bus_a]),
            },
            _ => (0, [0.0, self.taps_v().get(cell).copied().filter(|_| plugged).unwrap_or(0.0)]),
        };
        self.monitors[monitor].signals(inputs, self.sensors.state, random)
    }

    /// What was on the pins of each cell's bleed or converter in the last step.
    pub fn balancers(&self) -> &[BalancerPins] {
        &self.balancers
    }

    /// What its converters have done, if it has any.
    pub fn conversion(&self) -> Option<&Conversion> {
        if let Circuit::Flyback(circuit) = &self.circuit { Some(&circuit.truth) } else { None }
    }

    /// What was on its pins in the last step.
    pub fn pins(&self) -> Pins {
        self.pins
    }

    /// Each of its cells' real state, from the bottom.
    pub fn truths(&self) -> impl Iterator<Item = TrueState> {
        self.cells.iter().map(Cell::state)
    }

    /// The worst and the sum of every step so far.
    pub fn extremes(&self) -> Extremes {
        self.extremes
    }

    /// The real charge and energy through its main leads, which is what a run's totals stand for.
    pub fn through_leads(&self) -> Totals {
        self.through_leads
    }

    /// What its sensor makes of one true volt and one true ampere, apart from its offset.
    pub fn sensor_gains(&self) -> [f64; 2] {
        self.sensors.gains()
    }

    /// Its first cell's real resistance `after_s` into a step of current, in closed form.
    pub fn true_resistance(&self, after_s: f64) -> Option<f64> {
        self.true_resistances(after_s).next()
    }

    /// The same of each of its cells.
    pub fn true_resistances(&self, after_s: f64) -> impl Iterator<Item = f64> {
        self.cells.iter().map(move |cell| cell.resistance_after(after_s))
    }
}

/// Tells `probe` what each one touches: the battery, the board's two parts, and each of a pack's
/// `places`.
#[inline]
fn touched(
    cells: &[Cell],
    places: usize,
    (bead, ambient_c, fan): (Bead, f64, bool),
    [heatsink_c, stage_c]: [f64; 2],
    mut probe: impl FnMut(usize, f64),
) {
    let taped_to = |cells: &[Cell]| bead.celsius(hottest(cells, ambient_c), ambient_c, fan);
    probe(0, if places == 0 { taped_to(cells) } else { ambient_c });
    probe(1, heatsink_c);
    probe(2, stage_c);
    for place in 0..places {
        probe(PACK_PROBES + place, taped_to(cells.get(place..=place).unwrap_or_default()));
    }
}

fn hottest(cells: &[Cell], ambient_c: f64) -> f64 {
    let present = cells.iter().filter(|cell| !cell.removed);
    present.map(|cell| cell.temperature_c).reduce(f64::max).unwrap_or(ambient_c)
}
