//! Moves charge from high modules to low ones through a capacitor, at rest or under a load.
//!
//! In a pause the modules are read and each is given a current. Until the next, every converter
//! is held to that, with the givers or the takers turned down as far as holds the bus at the
//! modules' average.

mod checks;
mod ending;

use cellbench_protocol::{Duty, Flyback, OutputRole};

use super::converter::{self, Converter, duty_for};
use super::look::{Look, PAUSE_S, REST_S, Seen};
use super::moves::{self, EFFICIENCY};
use super::{Job, highest, lowest, spread};
use crate::gauge::soc_on;
use crate::procedure::{CellLimits, Flow, Ledger, Procedure, Status};
use crate::program::Cursor;
use crate::thermal::{COLD_C, Rule, Thermal, Verdict};
use crate::{Demand, Levels, Limits, Problem, Profile, Readings, Slot, supervisor};

/// It starts at the first spread and stops at the second, so that it cannot hunt.
const SPREAD_V: [f64; 2] = [0.02, 0.01];
/// Added to both for 1C through the pack, since its modules' resistances differ.
const SPREAD_V_PER_C: f64 = 0.01;
/// The converters' range, and how far inside it a module is kept.
const RANGE_V: [f64; 2] = [2.5, 4.2];
const INSIDE_V: f64 = 0.015;
const PERIOD_S: f64 = 15.0;
const AMPS_PER_VOLT: f64 = 80.0;
/// The share of its rating that a converter is set to, since one PWM count is worth 0.13 A.
const RATED_SHARE: f64 = 0.92;
const PRECHARGE_A: f64 = 2.5;
/// How fast the bus is brought back, and how fast its lasting error is.
const BUS_PER_S: [f64; 2] = [1.5, 0.5];

enum Phase {
    Pause,
    /// From this module, until the bus has this voltage or this time has come.
    Precharge(usize, f64, f64),
    /// Until this time.
    Work(f64),
}

pub(super) struct Moving {
    job: Job,
    nominal: Flyback,
    slot: Slot,
    profile: Profile,
    curve: Vec<[f64; 2]>,
    cursor: Cursor,
    limits: Limits,
    thermal: Thermal,
    converters: Vec<Converter>,

    phase: Phase,
    look: Look,
    /// Whether the bus is connected, and with its resistor shorted.
    bypassed: bool,
    uneven: bool,
    disagreements: u32,
    /// What each module is to get, and its voltage less what its own current has left in it.
    shares_a: Vec<f64>,
    rested_v: Vec<f64>,
    bus_trim_a: f64,
    now_s: f64,
    last_s: Option<f64>,
    /// Since when the pack has been level and at rest, and since when it has been too hot or cold to help.
    calm_s: Option<f64>,
    blocked_s: Option<f64>,
    step: &'static str,
}

impl Moving {
    pub(super) fn start(
        job: Job,
        nominal: Flyback,
        (profile, slot): (&Profile, &Slot),
        readings: &Readings,
        cursor: Cursor,
    ) -> Self {
        let count = readings.cells.len();
        let (min_v, max_v) =
            (profile.floor_v.max(RANGE_V[0]) - 0.1, profile.charge_v.min(RANGE_V[1]) + 0.1);
        let limits = Limits {
            // The pack's own current is the vehicle's.
            discharge_a: 1e3,
            charge_a: 1e3,
            cells: Some(CellLimits { count: count as u8, min_v, max_v }),
            max_v: 1e3,
            ..Limits::discharging(profile, 0.0, 0.0)
        };
        Self {
            job,
            nominal,
            slot: slot.clone(),
            curve: profile.chemistry.typical_ocv(),
            profile: profile.clone(),
            cursor,
            limits,
            thermal: Thermal::default(),
            converters: vec![Converter::default(); count],
            phase: Phase::Pause,
            look: Look::after(PAUSE_S),
            bypassed: false,
            uneven: false,
            disagreements: 0,
            shares_a: Vec::new(),
            rested_v: Vec::new(),
            bus_trim_a: 0.0,
            now_s: readings.at.seconds(),
            last_s: None,
            calm_s: None,
            blocked_s: None,
            step: "Checking the pack",
        }
    }

    fn allowed_v(&self) -> [f64; 2] {
        [
            self.profile.floor_v.max(RANGE_V[0]) + INSIDE_V,
            self.profile.charge_v.min(RANGE_V[1]) - INSIDE_V,
        ]
    }

    fn farads(&self) -> f64 {
        f64::from(self.nominal.millifarads) / 1e3 * self.converters.len() as f64
    }

    fn break_off(&mut self) {
        (self.phase, self.look) = (Phase::Pause, Look::after(PAUSE_S));
        self.converters.iter_mut().for_each(Converter::release);
    }

    fn demand(&self) -> Demand {
        let master = self.bypassed || matches!(self.phase, Phase::Precharge(..));
        let levels = self.slot.with(Levels::default(), OutputRole::Master, master);
        let mut demand =
            Demand::new(self.limits, self.slot.with(levels, OutputRole::Bypass, self.bypassed));
        demand.cells = self.converters.iter().map(|converter| converter.duty).collect();
        demand
    }

    /// The most that a module may give and take just now.
    fn most_a(&self, module: usize, readings: &Readings) -> [f64; 2] {
        let (profile, rated_a) = (&self.profile, RATED_SHARE * self.nominal.rated.units());
        let Verdict::Go(share) = self.thermal.verdict() else { return [0.0; 2] };
        let (Some(celsius), Some(volts)) =
            (readings.celsius_of(module), readings.cells[module].volts)
        else {
            return [0.0; 2];
        };
        let pack_a = readings.mean().map_or(0.0, |mean| mean.current_a);
        // A running converter may charge its module for a moment, so a frozen one is left alone.
        if celsius < COLD_C[1] {
            return [0.0; 2];
        }
        // A module that is too hot to be charged may still be spared some of a discharge.
        let chargeable = celsius < profile.charge_hold_c - 1.5;
        let in_a = f64::from(chargeable) * self.job.parallel * profile.max_charge_a - pack_a;

        let bus_side_a =
            rated_a * EFFICIENCY * readings.bus_v.unwrap_or(volts).max(RANGE_V[0]) / volts;
        let out_a = self.job.parallel * profile.max_discharge_a + pack_a;
        [out_a, in_a.min(bus_side_a)].map(|amps| amps.clamp(0.0, rated_a.max(0.0)) * share)
    }

    /// Reads the modules with every converter off, and chooses what comes next.
    fn judge(
        &mut self,
        seen: &Seen,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let own_v = self.check(seen, readings)?;
        if !self.agrees(&seen.cells_v, &own_v)? {
            return Ok(());
        }
        self.converters
            .iter_mut()
            .zip(&own_v)
            .for_each(|(converter, &volts)| converter.paused(volts, seen.pack_a));
        self.rested_v = seen
            .cells_v
            .iter()
            .zip(&self.converters)
            .map(|(volts, own)| volts - own.polarised_v)
            .collect();
        ledger.results.note_cells(&seen.cells_v, readings);
        ledger
            .results
            .cells
            .iter_mut()
            .zip(&self.converters)
            .for_each(|(cell, own)| cell.resistance_ohm = own.ohms);

        let (volts, rate) = (&self.rested_v, seen.pack_a.abs() / self.job.capacity_ah);
        self.uneven = spread(volts) > SPREAD_V[usize::from(self.uneven)] + SPREAD_V_PER_C * rate;
        let at_rest = seen.pack_a.abs() < (0.02 * self.job.capacity_ah).max(0.1);
        self.calm_s = (at_rest && !self.uneven).then(|| self.calm_s.unwrap_or(self.now_s));

        // No module may be carried past the others in one stretch, nor by its own resistance.
        let share_per_volt = (soc_on(&self.curve, highest(volts))
            - soc_on(&self.curve, lowest(volts)))
            / spread(volts).max(1e-3);
        let most_ohm =
            self.converters.iter().filter_map(|own| own.ohms).fold(1.0 / AMPS_PER_VOLT, f64::max);
        let gain = (0.5 * share_per_volt.max(0.05) * self.job.capacity_ah * 3600.0 / PERIOD_S)
            .min(1.0 / most_ohm);
        let [low_v, high_v] = self.allowed_v();
        let with_room = |(module, &own_v): (usize, &f64)| {
            let [out_a, in_a] = self.most_a(module, readings);
            [out_a * f64::from(own_v > low_v + 0.02), in_a * f64::from(own_v < high_v - 0.005)]
        };
        let most_a: Vec<[f64; 2]> = own_v.iter().enumerate().map(with_room).collect();
        self.shares_a = moves::currents(volts, gain, &most_a);
        let moves = self.uneven && self.shares_a.iter().any(|&amps| amps != 0.0);
        self.blocked_s = (self.uneven && !moves).then(|| self.blocked_s.unwrap_or(self.now_s));

        let (bus_v, mean_v) =
            (readings.bus_v.unwrap_or(0.0), own_v.iter().sum::<f64>() / own_v.len() as f64);
        let charged_v = (mean_v - 0.5).max(RANGE_V[0] + 0.1).min(highest(&own_v) - 0.2);
        let giver = (0..own_v.len())
            .filter(|&module| self.shares_a[module] < 0.0)
            .max_by(|&a, &b| own_v[a].total_cmp(&own_v[b]));
        self.step = if self.uneven {
            "Balancing"
        } else if at_rest {
            "Rest"
        } else {
            "On duty"
        };
        match (giver.filter(|_| moves), self.bypassed, bus_v > charged_v - 0.1) {
            (None, ..) | (_, true, false) => self.bypassed = false,
            (Some(_), true, true) => self.phase = Phase::Work(self.now_s + PERIOD_S),
            (Some(_), false, true) => self.bypassed = true,
            (Some(giver), false, false) => {
                self.step = "Precharge";
                self.phase =
                    Phase::Precharge(giver, charged_v, self.now_s + 10.0 + 6.0 * self.farads());
            }
        }
        Ok(())
    }

    fn precharge(
        &mut self,
        (giver, charged_v, until_s): (usize, f64, f64),
        readings: &Readings,
    ) -> Result<(), Problem> {
        let (Some(own_v), Some(bus_v)) = (readings.cells[giver].volts, readings.bus_v) else {
            return Ok(());
        };
        let ohms = f64::from(self.nominal.precharge_milliohms) / 1e3;
        // A weak module is asked for less, as far as keeps it above its floor.
        let magnetising_a = PRECHARGE_A.min(self.most_a(giver, readings)[0])
            * ((own_v - self.allowed_v()[0]) / 0.2).clamp(0.0, 1.0);
        self.converters[giver].duty =
            duty_for(&self.nominal, [own_v, bus_v], ohms, |_| magnetising_a)
                .min(Duty::from_share(0.5));
        if bus_v >= charged_v || self.pause().is_some() {
            self.break_off();
        } else if self.now_s > until_s {
            let cause = format!("The bus has reached only {bus_v:.2} V from module {}.", giver + 1);
            return Err(Problem::new(
                cause,
                converter::dead(giver + 1).cure + " Check the capacitor and its resistor.",
            ));
        }
        Ok(())
    }

    fn work(&mut self, readings: &Readings, span_s: f64) -> Result<(), Problem> {
        let (Some(own_v), Some(bus_v), Some(mean)) =
            (readings.own_volts(), readings.bus_v, readings.mean())
        else {
            return Ok(());
        };
        let bounded = |(module, own): (usize, &Converter)| {
            let ([out_a, in_a], now_a) =
                (self.most_a(module, readings), readings.cells[module].amps.unwrap_or(0.0));
            own.bounded(
                self.shares_a[module].clamp(-out_a, in_a),
                [own_v[module], now_a],
                self.allowed_v(),
            )
        };
        let wanted_a: Vec<f64> = self.converters.iter().enumerate().map(bounded).collect();
        // What the givers would put on the bus, and what the takers would draw from it.
        let watts = |sign: f64| {
            wanted_a
                .iter()
                .zip(&own_v)
                .map(|(amps, volts)| (sign * amps).max(0.0) * volts)
                .sum::<f64>()
        };
        let (given_a, drawn_a) =
            (watts(-1.0) * EFFICIENCY / bus_v, watts(1.0) / EFFICIENCY / bus_v);
        let target_v = (own_v.iter().sum::<f64>() / own_v.len() as f64).min(RANGE_V[1] - 0.1);
        let low_v = (target_v - bus_v).clamp(-0.4, 0.4);
        if low_v.abs() < 0.2 {
            self.bus_trim_a += BUS_PER_S[1] * self.farads() * low_v * span_s;
        }
        self.bus_trim_a = self.bus_trim_a.clamp(-0.3 * drawn_a - 0.1, 0.3 * given_a + 0.1);
        let needed_a = BUS_PER_S[0] * self.farads() * low_v + self.bus_trim_a;
        let scales =
            [(drawn_a + needed_a) / given_a.max(1e-6), (given_a - needed_a) / drawn_a.max(1e-6)]
                .map(|scale| scale.clamp(0.0, 1.0));

        for (module, converter) in self
            .converters
            .iter_mut()
            .enumerate()
            .filter(|(module, _)| self.shares_a[*module] != 0.0)
        {
            let amps = wanted_a[module] * scales[usize::from(wanted_a[module] > 0.0)];
            converter.steer(
                &self.nominal,
                amps,
                &readings.cells[module],
                [bus_v, mean.current_a, span_s],
                module + 1,
            )?;
        }
        Ok(())
    }
}

impl Procedure for Moving {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        self.now_s = readings.at.seconds();
        let span_s = self.now_s - self.last_s.replace(self.now_s).unwrap_or(self.now_s);
        if self.thermal.observe(supervisor::cell_celsius(readings)?, readings) {
            let before = self.thermal.verdict();
            self.thermal.judge(
                Rule {
                    hold_c: self.profile.discharge_hold_c,
                    charging: false,
                    on_off: false,
                    fast_a: None,
                },
                false,
            );
            ledger.notes.extend(self.thermal.verdict().news(before, self.thermal.cell_c()));
        }
        let loaded = readings
            .mean()
            .is_some_and(|mean| mean.current_a.abs() > 0.02 * self.job.capacity_ah + 0.1);
        if loaded {
            self.cursor.active_s = 0.0;
        } else if self.blocked_s.is_none() {
            self.cursor.active_s += span_s;
        }
        self.count(readings, span_s, ledger);
        if !self.rested_v.is_empty()
            && let Some(cause) = self.ending(ledger)?
        {
            return Ok(Flow::Done(cause));
        }
        match self.phase {
            Phase::Pause => {
                let applied = readings.levels == self.demand().levels && !readings.is_balancing();
                if let Some(seen) = self.look.step(applied, readings)? {
                    self.judge(&seen, readings, ledger)?;
                }
            }
            Phase::Precharge(giver, charged_v, until_s) => {
                self.precharge((giver, charged_v, until_s), readings)?
            }
            Phase::Work(until_s) if self.now_s >= until_s || self.pause().is_some() => {
                self.break_off()
            }
            Phase::Work(_) => self.work(readings, span_s)?,
        }
        Ok(Flow::Go(self.demand()))
    }

    fn status(&self) -> Status {
        Status { step: (self.step, 0), dense: false }
    }

    fn pause(&self) -> Option<&'static str> {
        self.thermal.verdict().pause().or(self.blocked_s.map(|_| "Paused: a module is at a limit"))
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let limit_s = self
            .job
            .time_limit_s
            .map_or(f64::INFINITY, |limit_s| (limit_s - ledger.running_s()).max(0.0));
        if !self.uneven {
            // On duty there is nothing left to do, for as long as the pack stays level.
            let resting = self.calm_s.filter(|_| !self.job.keep);
            return resting
                .map_or(0.0, |since_s| (since_s + REST_S - self.now_s).max(0.0))
                .min(limit_s);
        }
        let meeting = soc_on(&self.curve, moves::meeting_v(&self.rested_v));
        let furthest = self
            .rested_v
            .iter()
            .map(|&volts| (soc_on(&self.curve, volts) - meeting).abs())
            .fold(0.0, f64::max);
        // At the full current, and then a tail in which the current falls with the spread.
        let tail_s = self.job.capacity_ah * 3600.0 / AMPS_PER_VOLT
            * (spread(&self.rested_v) / SPREAD_V[1]).clamp(1.0, 6.0).ln();
        (furthest * self.job.capacity_ah * 3600.0 / (0.75 * self.nominal.rated.units())
            + tail_s
            + REST_S)
            .min(limit_s)
    }

    fn interrupted(&mut self, _: f64) {
        (self.bypassed, self.last_s) = (false, None);
        self.break_off();
    }

    fn cursor(&self) -> Option<Cursor> {
        Some(self.cursor.clone())
    }
}
