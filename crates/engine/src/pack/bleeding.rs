//! Charges a pack through its main leads while its high cells are bled.
//!
//! It goes round three phases. In a pause everything is off, and the cells are read and judged.
//! Then the bleeds go on alone, which shows that they work and what they add to each reading. Then
//! the charger works too, held to the highest of the readings with that taken off again.

use cellbench_protocol::{Duty, OutputRole};

use super::bleeds::{Bleeds, Goal, Situation, Work, check_room_to_bleed, lowest_bled_v};
use super::look::{Look, PAUSE_S, REST_S, Seen};
use super::{Job, Relays, highest, lowest, wiring};
use crate::procedure::{CellLimits, Flow, Ledger, Procedure, Status};
use crate::program::{Cursor, Way, Writer};
use crate::quantity::{Current, amps};
use crate::regulator::Regulator;
use crate::thermal::{Rule, Thermal, Verdict};
use crate::{ChargeEnd, Demand, Levels, Limits, Problem, Profile, Readings, Slot, supervisor};

mod checks;
mod ending;
mod pace;

use checks::Checks;
use pace::{check_guarded, most_guarded_a};

/// The highest cell is held this far under its limit, for the noise on one reading.
const UNDER_V: f64 = 0.002;
/// The bleeds wait above the first temperature of the board, until it is under the second.
const BANK_C: [f64; 2] = [60.0, 56.0];
/// What the bleeds may add to a reading before it has been measured, and take from one.
const SHIFT_V: [f64; 2] = [0.4, 0.8];

enum Phase {
    Pause,
    Arm,
    /// Until this time.
    Work(f64),
    /// Since this time, and the voltages half way through.
    Rest(f64, Option<Vec<f64>>),
}

pub(super) struct Bleeding {
    job: Job,
    slot: Slot,
    profile: Profile,
    series: usize,
    ohms: f64,
    /// The most current that whatever measures the cells is quick enough to guard.
    most_a: f64,
    cursor: Cursor,
    bleeds: Bleeds,
    checks: Checks,
    regulator: Regulator,
    thermal: Thermal,

    phase: Phase,
    look: Look,
    work: Work,
    limits: Limits,
    now: Situation,
    /// The cells in the last pause, and what the bleeds add to their readings.
    paused_v: Vec<f64>,
    shifts_v: Vec<f64>,
    /// What the board's own taps had just before the charger, where another instrument measures.
    armed_own_v: Option<Vec<f64>>,
    /// The last current, and the cells under it with their shifts taken off.
    loaded: Option<(f64, Vec<f64>)>,
    began_s: f64,
    last_s: Option<f64>,
    starved_s: f64,
    verdict: Verdict,
    paused_s: f64,
    bank_hot: bool,
    rests: u32,
}

impl Bleeding {
    pub(super) fn start(
        job: Job,
        ohms: f64,
        (profile, slot): (&Profile, &Slot),
        readings: &Readings,
        cursor: Cursor,
    ) -> Result<Self, Problem> {
        if matches!(job.goal, Goal::Full { .. }) {
            supervisor::check_charging_temperature(profile, readings)?;
        }
        let most_a = most_guarded_a(&job, profile, readings);
        check_guarded(cursor.set_a.unwrap_or(job.amps), most_a, profile)?;
        let (series, shared) = (job.series(readings), readings.relays().is_some());
        let is_plugged = readings.cells.first().is_some_and(|cell| cell.volts > Some(1.0));
        if !shared && !is_plugged {
            let cure = "Plug it in as well, or map relays to the cells.";
            return Err(Problem::new(
                "The balance plug is not in the board, so nothing could bleed a cell.",
                cure,
            ));
        }
        if let Some((volts, _)) = readings.cell_volts().filter(|_| job.goal == Goal::Level) {
            check_room_to_bleed(&volts[..series.min(volts.len())], profile)?;
        }
        let mut limits = Limits::discharging(profile, 0.0, 0.0).in_series(series as f64);
        limits.cells = Some(CellLimits {
            count: if is_plugged { series as u8 } else { 0 },
            min_v: 0.0,
            max_v: 0.0,
        });
        Ok(Self {
            bleeds: Bleeds::new(job.goal, profile, series, ohms),
            checks: Checks::new(series, shared),
            regulator: Regulator::new(slot.source()?, 1.0),
            thermal: Thermal::default(),
            phase: Phase::Pause,
            look: Look::after(PAUSE_S),
            work: Work::default(),
            limits,
            now: Situation {
                time_s: 0.0,
                set_a: cursor.set_a.unwrap_or(job.amps),
                flowing_a: 0.0,
                held: false,
                full: false,
                shared,
            },
            paused_v: Vec::new(),
            shifts_v: Vec::new(),
            armed_own_v: None,
            loaded: None,
            began_s: 0.0,
            last_s: None,
            starved_s: 0.0,
            verdict: Verdict::Go(1.0),
            paused_s: 0.0,
            bank_hot: false,
            rests: 0,
            job,
            slot: slot.clone(),
            profile: profile.clone(),
            series,
            ohms,
            most_a,
            cursor,
        })
    }

    fn enter(&mut self, phase: Phase) {
        self.look = Look::after(if matches!(phase, Phase::Work(_)) { 0.01 } else { PAUSE_S });
        (self.phase, self.began_s) = (phase, self.now.time_s);
        self.regulator.release();
    }

    /// The voltage that no cell is charged above.
    fn top_v(&self) -> f64 {
        if let Goal::Full { volts, .. } = self.job.goal { volts } else { self.profile.charge_v }
    }

    /// `shift_v` is the most that the bleeds add to a reading.
    fn set_limits(&mut self, shift_v: f64) {
        let (profile, series) = (&self.profile, self.series as f64);
        let lowest_v = profile.lowest_chargeable_v() - Limits::UNDER_V;
        let mut limits = match self.work.charging {
            true => Limits::charging(profile, 0.0, self.now.set_a),
            false => Limits::discharging(profile, 0.0, 0.0),
        };
        // The main leads have 0.3 Ω at most.
        (limits.min_v, limits.max_v) =
            (series * lowest_v, series * profile.highest_v() + 0.3 * self.now.set_a);
        let max_v =
            (self.top_v() + Limits::OVER_V).max(highest(&self.paused_v) + Limits::OVER_V) + shift_v;
        let min_v = lowest_v - if self.work.bled.contains(&true) { SHIFT_V[1] } else { 0.0 };
        limits.cells = self.limits.cells.map(|cells| CellLimits { min_v, max_v, ..cells });
        self.limits = limits;
    }

    fn demand(&self, readings: &Readings) -> Demand {
        let mut demand = Demand::new(self.limits, Levels::default());
        if matches!(self.phase, Phase::Pause | Phase::Rest(..)) {
            // The relays stay where they are for as long as the gate is on.
            demand.relay = readings
                .relays()
                .and_then(|relays| if let Relays::On(cell) = relays { Some(cell) } else { None });
            demand.relay.take_if(|_| {
                matches!(self.phase, Phase::Rest(..)) || !self.work.bled.contains(&true)
            });
            return demand;
        }
        if self.regulator.duty().is_on() {
            demand.levels = self.regulator.stage().levels(self.regulator.duty());
        }
        demand.levels = self.slot.with(demand.levels, OutputRole::Master, true);
        if self.now.shared {
            demand.relay = self.work.bled.iter().position(|&bled| bled);
            let there = demand.relay.is_some() && readings.relays() == demand.relay.map(Relays::On);
            demand.levels = self.slot.with(demand.levels, OutputRole::SharedBleed, there);
        } else {
            demand.cells = self
                .work
                .bled
                .iter()
                .map(|&bled| if bled { Duty::FULL } else { Duty::OFF })
                .collect();
        }
        demand
    }

    fn is_applied(&self, readings: &Readings) -> bool {
        let shared = self.slot.is_on(&readings.levels, OutputRole::SharedBleed);
        let wanted =
            |cell: usize| matches!(self.phase, Phase::Arm | Phase::Work(_)) && self.work.bled[cell];
        readings.levels == self.demand(readings).levels
            && (0..self.series).all(|cell| readings.is_bled(cell, shared) == wanted(cell))
    }

    /// Reads the cells with everything off, and chooses what comes next.
    fn judge(
        &mut self,
        seen: &Seen,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let check_wiring = |cells_v: &[f64], pack_v: f64| {
            let lowest_v = self.profile.lowest_chargeable_v();
            wiring::check(cells_v, pack_v, self.series, &self.profile, lowest_v, 0.0)
        };
        check_wiring(&seen.cells_v, seen.pack_v)?;
        let volts = &seen.cells_v[..self.series];
        let judged = self.checks.paused(
            volts,
            &self.paused_v,
            &self.work.bled,
            self.job.goal == Goal::Level,
            self.profile.chemistry,
        );
        // A pack that was pulled out part of the way through the look has not leaked.
        if judged.is_err()
            && let Some(((cells_v, _), mean)) = readings.cell_volts().zip(readings.mean())
        {
            check_wiring(&cells_v, mean.voltage_v)?;
        }
        judged?;
        ledger.results.note_cells(volts, readings);
        if let Some((current_a, loaded_v)) = self.loaded.take() {
            self.checks.resistances(current_a, &loaded_v, volts, ledger);
        }
        if !self.work.charging {
            ledger.gauge.set(self.profile.soc_at(lowest(volts)).unwrap_or(0.0), &ledger.totals);
        }
        self.paused_v = volts.to_vec();
        if matches!(self.phase, Phase::Rest(..)) {
            return Ok(());
        }
        let trial = self.checks.next_trial(volts, lowest_bled_v(&self.profile));
        let is_trial = trial.is_some();
        self.work = match trial {
            Some(bled) => Work { bled, charging: false, seconds: 0.0 },
            None => self.bleeds.decide(volts, self.now),
        };
        self.bank_hot = self.thermal.board_ahead_c() > BANK_C[usize::from(self.bank_hot)];
        if !is_trial && !self.work.charging && !self.work.bled.contains(&true) {
            self.rests += 1;
            self.enter(Phase::Rest(self.now.time_s, None));
            return Ok(());
        } else if self.bank_hot {
            self.work.bled.fill(false);
        }
        self.thermal.recheck(self.rule());
        if matches!(self.thermal.verdict(), Verdict::Go(_))
            && (self.work.charging || !self.bank_hot)
        {
            self.set_limits(SHIFT_V[0]);
            self.enter(Phase::Arm);
        }
        Ok(())
    }

    fn rule(&self) -> Rule {
        let charging = self.work.charging;
        let hold_c =
            if charging { self.profile.charge_hold_c } else { self.profile.discharge_hold_c };
        Rule { hold_c, charging, on_off: false, fast_a: None }
    }

    fn arm(&mut self, seen: &Seen) -> Result<(), Problem> {
        self.shifts_v = seen
            .cells_v
            .iter()
            .zip(&self.paused_v)
            .map(|(armed_v, paused_v)| armed_v - paused_v)
            .collect();
        if self.checks.armed(&seen.cells_v, &self.shifts_v, &self.work.bled)?
            && self.work.seconds > 0.0
        {
            self.set_limits((highest(&self.shifts_v).max(0.0) * 200.0).ceil() / 200.0);
            self.enter(Phase::Work(self.now.time_s + self.work.seconds));
            self.regulator.learn(0.0, self.now.time_s, &self.paused_v);
            (self.now.held, self.now.full, self.now.flowing_a) = (false, false, 0.0);
        } else {
            self.enter(Phase::Pause);
        }
        Ok(())
    }

    /// Whether the board's quick taps show a cell passing its limit before a slow instrument can.
    fn outruns(&self, readings: &Readings) -> bool {
        let Some(armed_v) = &self.armed_own_v else { return false };
        let risen = readings
            .cells
            .iter()
            .zip(armed_v)
            .map(|(cell, armed_v)| cell.volts.map_or(0.0, |volts| volts - armed_v));
        risen
            .zip(&self.paused_v)
            .any(|(risen_v, paused_v)| risen_v > 0.003 && paused_v + risen_v > self.top_v() + 0.004)
    }

    /// One update of the charger. False if the cells need a closer look.
    fn charge(
        &mut self,
        seen: &Seen,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> Result<bool, Problem> {
        let volts: Vec<f64> = seen
            .cells_v
            .iter()
            .zip(&self.shifts_v)
            .map(|(volts, shift_v)| volts - shift_v)
            .collect();
        let (since_s, bound_v) = (
            self.now.time_s - std::mem::replace(&mut self.began_s, self.now.time_s),
            self.top_v() - UNDER_V,
        );
        let fell = |cell: usize| {
            volts[cell] < self.paused_v[cell] - if self.work.bled[cell] { 0.2 } else { 0.08 }
        };
        if (0..self.series).any(fell)
            || highest(&volts) > bound_v.max(highest(&self.paused_v)) + Limits::OVER_V
        {
            return Ok(false);
        }
        let (Verdict::Go(share), true) = (self.thermal.verdict(), self.work.charging) else {
            return Ok(true);
        };
        let (set_a, current_a) = (self.regulator.set_a(), seen.pack_a);
        self.starved_s =
            if set_a >= 0.01 && current_a < 0.1 * set_a { self.starved_s + since_s } else { 0.0 };
        if self.starved_s > 0.8 {
            return Err(supervisor::no_current("charger"));
        }
        self.checks.currents(readings, current_a, set_a, since_s)?;
        let (awake_v, gentle_a) = self.profile.precharge();
        let asleep = lowest(&volts) < awake_v;
        self.cursor.asleep_ah =
            if asleep { self.cursor.asleep_ah + current_a * since_s / 3600.0 } else { 0.0 };
        supervisor::check_precharge(&self.profile, self.cursor.asleep_ah, lowest(&volts))?;
        self.regulator.learn(current_a, self.now.time_s, &volts);
        // Another instrument's reading is as old again as the time between two.
        let before = self.loaded.as_ref().filter(|_| readings.outside.is_some());
        let unseen_v =
            before.map_or(0.0, |(_, before_v)| (highest(&volts) - highest(before_v)).max(0.0));
        self.regulator.steer(
            self.now.set_a.min(if asleep { gentle_a } else { f64::INFINITY }) * share,
            bound_v - unseen_v,
        );

        self.now.flowing_a += (current_a - self.now.flowing_a) * since_s.min(1.0);
        self.now.held = highest(&volts) > bound_v - 0.003;
        if let (Goal::Full { end_a, .. }, Phase::Work(until_s)) = (self.job.goal, &self.phase) {
            let settled = self.now.time_s > until_s - self.work.seconds + 4.0;
            self.now.full = settled
                && self.now.held
                && self.now.flowing_a.max(current_a) <= end_a
                && !self.work.bled.contains(&true);
            ledger.results.charge_end =
                self.now.full.then_some(ChargeEnd::EndCurrent).or(ledger.results.charge_end);
        }
        self.loaded = Some((current_a, volts));
        Ok(!self.now.full)
    }
}

impl Procedure for Bleeding {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        if let Some(cause) = self.watch_time(readings, ledger)? {
            return Ok(Flow::Done(cause));
        }
        let seen = self.look.step(self.is_applied(readings), readings)?;
        match (&self.phase, seen) {
            (&Phase::Work(until_s), _)
                if self.now.time_s >= until_s
                    || self.pause().is_some()
                    || self.outruns(readings) =>
            {
                self.enter(Phase::Pause)
            }
            (_, None) => {}
            (Phase::Pause | Phase::Rest(..), Some(seen)) => {
                self.judge(&seen, readings, ledger)?;
                if let Some(cause) = self.rest(ledger)? {
                    return Ok(Flow::Done(cause));
                }
            }
            (Phase::Arm, Some(seen)) => {
                self.armed_own_v = readings.own_volts().filter(|_| readings.outside.is_some());
                self.arm(&seen)?
            }
            (Phase::Work(_), Some(seen)) => {
                if !self.charge(&seen, readings, ledger)? {
                    self.enter(Phase::Pause);
                }
            }
        }
        Ok(Flow::Go(self.demand(readings)))
    }

    fn status(&self) -> Status {
        let name = match self.phase {
            Phase::Rest(..) => "Rest",
            _ if self.work.seconds == 0.0 => "Checking the pack",
            _ if self.work.charging => "Charging",
            _ => "Bleeding",
        };
        Status { step: (name, 0), dense: false }
    }

    fn pause(&self) -> Option<&'static str> {
        self.verdict.pause().or((self.bank_hot && !self.work.charging).then_some("Paused to cool"))
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let left_s = match self.phase {
            Phase::Rest(since_s, _) => since_s + REST_S - self.now.time_s,
            _ if self.paused_v.is_empty() => self.job.estimate_s(&self.profile, ledger.soc()),
            _ => self.bleeds.left_s(&self.paused_v, self.now) + REST_S,
        };
        left_s
            .min(
                self.job.time_limit_s.map_or(f64::INFINITY, |limit_s| limit_s - ledger.running_s()),
            )
            .max(0.0)
    }

    fn interrupted(&mut self, _: f64) {
        (self.last_s, self.loaded) = (None, None);
        self.enter(Phase::Pause);
    }

    fn cursor(&self) -> Option<Cursor> {
        Some(self.cursor.clone())
    }

    fn charge_a(&self) -> Option<f64> {
        matches!(self.job.goal, Goal::Full { .. }).then_some(self.now.set_a)
    }

    fn set_current(&mut self, current: Current) -> Result<String, Problem> {
        let Goal::Full { end_a, .. } = self.job.goal else {
            return Err(crate::procedure::fixed_current());
        };
        let set_a =
            Writer::new(&self.profile, Some(&self.slot)).amps(Way::In, Some(current), 0.0)?;
        check_guarded(set_a, self.most_a, &self.profile)?;
        if set_a <= end_a {
            return Err(Problem::new(
                format!("{} is not over the end current.", amps(set_a)),
                "Give more.",
            ));
        }
        (self.now.set_a, self.cursor.set_a) = (set_a, Some(set_a));
        // The board's limit follows while nothing flows.
        if matches!(self.phase, Phase::Arm | Phase::Work(_)) {
            self.enter(Phase::Pause);
        }
        Ok(format!("The charge current is now {}.", amps(set_a)))
    }
}
