//! Holds one step: its current, its temperature, and the watch for its end.

use super::recipes::FAST_NICKEL_C;
use super::{Cursor, Drive, Step, Until, Way};
use crate::fast::Curb;
use crate::procedure::Ledger;
use crate::quantity::{amps, span};
use crate::regulator::{Block, Regulator};
use crate::resistance::PassingPulse;
use crate::thermal::{Rule, Thermal, Verdict};
use crate::{
    ChargeEnd, Demand, Levels, Limits, NickelWatch, Problem, Profile, Readings, Slot, supervisor,
};

/// The loop's bound is this far past a voltage that ends the step, so that the step does end.
const OVERRUN_V: f64 = 0.003;
/// A nickel cell that has rested longer than this has lost its place on the curve.
const WATCH_KEEPS_S: f64 = 30.0;
const PULSE_A: f64 = 0.5;

/// What a step runs on.
pub(super) struct Plant {
    pub(super) slot: Slot,
    pub(super) profile: Profile,
    pub(super) thermal: Thermal,
    pub(super) sink: Regulator,
    pub(super) source: Option<Regulator>,
    /// The watch on a fast nickel charge, its current, and when it was last fed. It outlives a
    /// step, or a plan of short ones would never find the cell full.
    pub(super) nickel: Option<(NickelWatch, f64, f64)>,
}

impl Plant {
    pub(super) fn release(&mut self) {
        self.sink.release();
        self.source.iter_mut().for_each(Regulator::release);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    Time,
    /// A voltage that the step named, or else the profile's own.
    Voltage {
        named: bool,
    },
    Current,
    Charge,
    Temperature,
    Full(ChargeEnd),
    /// A fast nickel charge of a cell that was found full before.
    StillFull,
    /// A held voltage now needs current the other way.
    Turn,
}

pub(super) enum Progress {
    Go(Demand),
    End(End),
}

pub(super) struct Runner {
    pub(super) way: Option<Way>,
    pub(super) limits: Limits,
    until: Until,
    most_a: f64,
    /// The voltage that the loop keeps on this side of, and the one that ends the step.
    bound_v: f64,
    end_v: Option<f64>,
    rule: Rule,
    /// Whether the cell has been under this step's isolation temperature.
    was_cool: bool,
    verdict: Verdict,
    pulse: Option<PassingPulse>,
    /// Means over about a second.
    pub(super) smooth: Block,
    /// The voltage when no current last flowed.
    rested_v: f64,
    /// How long each has gone on: no block, no current, too little current, a pause.
    silent_s: f64,
    starved_s: f64,
    short_s: f64,
    paused_s: f64,
    under_way: bool,
    /// What has lowered the current so far.
    curbs: Vec<Curb>,
}

impl Runner {
    /// `going` is the way that current is flowing, if this step takes over from the last.
    pub(super) fn new(step: &Step, plant: &mut Plant, now: Block, going: Option<Way>) -> Self {
        let (profile, mut until) = (&plant.profile, step.until);
        if let Some(volts) = until.reach_v {
            *(if now.volts > volts { &mut until.below_v } else { &mut until.above_v }) =
                Some(volts);
        }
        let low_v = until.below_v.unwrap_or(profile.cutoff_v);
        let (way, most_a) = match step.drive {
            Drive::Rest => (None, 0.0),
            Drive::Amps(way, amps) => (Some(way), amps),
            Drive::Watts(way, watts) => (Some(way), watts / low_v),
            Drive::Ohms(ohms) => (Some(Way::Out), (profile.full_v() / ohms).max(now.volts / ohms)),
            Drive::Hold { volts, out_a, in_a } => {
                let down = going.map_or(now.volts > volts, |way| way == Way::Out);
                if (down && out_a > 0.0) || in_a == 0.0 {
                    (Some(Way::Out), out_a)
                } else {
                    (Some(Way::In), in_a)
                }
            }
        };
        // Two of the sensor's steps under the limit keep the true voltage within 10 mV of it.
        let top_v = profile.charge_v - 2.0 * plant.slot.board().voltage_step.units();
        let (bound_v, end_v) = match (step.drive, way) {
            (Drive::Hold { volts, .. }, _) => (volts.min(top_v), None),
            (_, Some(Way::Out)) => (low_v - OVERRUN_V, Some(low_v)),
            _ => {
                let bound_v = until.above_v.map_or(top_v, |volts| top_v.min(volts + OVERRUN_V));
                (bound_v, way.map(|_| until.above_v.unwrap_or(top_v).min(bound_v - 0.0005)))
            }
        };
        let charging = way == Some(Way::In);
        let limits = if charging {
            Limits::charging(profile, bound_v + Limits::OVER_V, most_a)
        } else {
            let pulse_a =
                if step.pulse_every_ah.is_some() && most_a < 1.2 * PULSE_A { PULSE_A } else { 0.0 };
            Limits::discharging(
                profile,
                if way.is_some() { bound_v } else { profile.floor_v } - Limits::UNDER_V,
                most_a + pulse_a,
            )
        };
        let steady = matches!(step.drive, Drive::Amps(..) | Drive::Watts(..));
        let fast_nickel = charging
            && steady
            && profile.chemistry.is_nickel()
            && most_a >= FAST_NICKEL_C * profile.capacity_ah;
        let rule = Rule {
            hold_c: if charging { profile.charge_hold_c } else { profile.discharge_hold_c },
            charging,
            on_off: fast_nickel,
            fast_a: (step.fast && !fast_nickel).then_some(most_a),
        };
        plant
            .nickel
            .take_if(|(_, watched_a, _)| way.is_some() && (!charging || *watched_a != most_a));
        plant.thermal.begin(rule, going.is_some());
        Self {
            way,
            limits,
            until,
            most_a,
            bound_v,
            end_v,
            rule,
            was_cool: false,
            verdict: Verdict::Go(1.0),
            pulse: None,
            smooth: now,
            rested_v: now.volts,
            silent_s: 0.0,
            starved_s: 0.0,
            short_s: 0.0,
            paused_s: 0.0,
            under_way: going.is_some(),
            curbs: Vec::new(),
        }
    }

    /// Whether the temperature or the cell has held the current under what was set.
    pub(super) fn was_lowered(&self) -> bool {
        !self.curbs.is_empty() || self.short_s > 5.0
    }

    pub(super) fn pause(&self) -> Option<&'static str> {
        self.verdict.pause()
    }

    pub(super) fn in_pulse(&self) -> bool {
        self.pulse.is_some()
    }

    /// `span_s` is the time since the last call, and `second` is true once a second.
    pub(super) fn step(
        &mut self,
        step: &Step,
        plant: &mut Plant,
        tick: Tick<'_>,
        cursor: &mut Cursor,
        ledger: &mut Ledger,
    ) -> Result<Progress, Problem> {
        let Tick { readings, span_s, second } = tick;
        if second {
            plant.thermal.judge(self.rule, self.way.is_some());
        }
        if let Some(end) = self.watch_temperature(step, plant, tick, cursor, ledger)? {
            return Ok(Progress::End(end));
        }
        let share = match (self.way, self.verdict) {
            (Some(_), Verdict::Go(share)) => Some(share),
            _ => None,
        };
        if self.way.is_none() || (share.is_some() && self.under_way) {
            cursor.active_s += span_s;
            cursor.worked_s += span_s * share.unwrap_or(1.0);
        }
        if let Some(end) = self.watch_counters(step, plant, cursor, ledger)? {
            return Ok(Progress::End(end));
        }

        let mut demand = Demand::new(self.limits, Levels::default());
        let Some(share) = share else {
            plant.release();
            (self.pulse, self.silent_s) = (None, 0.0);
            let Some(mean) = readings.mean() else { return Ok(Progress::Go(demand)) };
            self.follow(Block { amps: 0.0, volts: mean.voltage_v }, span_s);
            supervisor::check_present(mean.voltage_v)?;
            self.rested_v = mean.voltage_v;
            let reached = self.way.is_none() && self.named_voltage_reached(self.smooth.volts);
            return Ok(if reached {
                Progress::End(End::Voltage { named: true })
            } else {
                Progress::Go(demand)
            });
        };

        let Plant { slot, profile, thermal, sink, source, nickel } = plant;
        let regulator = match source {
            Some(source) if self.way == Some(Way::In) => source,
            _ => sink,
        };
        if let Some(pulse) = &mut self.pulse {
            let over;
            (demand.pulse, over) = pulse.step(slot, readings, ledger);
            self.pulse.take_if(|_| over);
        } else if let Some(block) = regulator.measure(readings) {
            let since_s = std::mem::take(&mut self.silent_s) + span_s;
            self.follow(block, since_s);
            if let Some(end) = self.watch_block(step, regulator, block, since_s, ledger)? {
                return Ok(Progress::End(end));
            }
            let wanted_a = match step.drive {
                Drive::Watts(_, watts) => watts / block.volts.max(0.1),
                Drive::Ohms(ohms) => block.volts / ohms,
                _ => self.most_a,
            };
            let wanted_a = wanted_a.min(self.gentle_a(profile, block, since_s, cursor)?) * share;
            self.under_way |=
                block.amps > 0.5 * wanted_a || regulator.bounded() || self.short_s > 0.2;
            let steady =
                (block.amps - wanted_a).abs() < 0.02 * wanted_a + 0.002 || cursor.active_s > 5.0;
            let due = step.pulse_every_ah.is_some_and(|ah| {
                ledger.totals.since(&cursor.step_from).discharge_ah
                    >= ah * f64::from(cursor.pulses_taken)
            });
            if due && steady && cursor.active_s > 2.0 && regulator.duty().is_on() {
                cursor.pulses_taken += 1;
                self.pulse = self.plan_pulse(regulator, block, profile, readings);
            }
            if self.pulse.is_none() {
                regulator.steer(wanted_a, self.bound_v);
            }
        } else {
            self.silent_s += span_s;
            if self.silent_s > 5.0 {
                return Err(Problem::new(
                    "The board is not following its commands.",
                    "Check the USB cable.",
                )
                .mendable());
            }
        }
        if self.rule.on_off && second && self.under_way {
            nickel.take_if(|(.., fed_s)| ledger.time_s > *fed_s + WATCH_KEEPS_S);
            let fresh = || {
                (
                    NickelWatch::new(self.rested_v, self.most_a / profile.capacity_ah),
                    self.most_a,
                    0.0,
                )
            };
            let (watch, _, fed_s) = nickel.get_or_insert_with(fresh);
            *fed_s = ledger.time_s;
            if let Some(why) = watch.second(self.smooth.volts, thermal.cell_c()) {
                return Ok(Progress::End(End::Full(why)));
            }
        }
        if regulator.duty().is_on() {
            demand.levels = regulator.stage().levels(regulator.duty());
        }
        Ok(Progress::Go(demand))
    }

    /// The step's most current, or a precharge's while a lithium cell is flat.
    fn gentle_a(
        &self,
        profile: &Profile,
        block: Block,
        span_s: f64,
        cursor: &mut Cursor,
    ) -> Result<f64, Problem> {
        let (awake_v, gentle_a) = profile.precharge();
        // Clear of the noise, for a step that takes over from a precharge.
        if !self.rule.charging || !profile.chemistry.is_lithium() || block.volts > awake_v - 0.005 {
            cursor.asleep_ah *= f64::from(block.volts <= awake_v);
            return Ok(self.most_a);
        }
        cursor.asleep_ah += block.amps * span_s / 3600.0;
        supervisor::check_precharge(profile, cursor.asleep_ah, block.volts)?;
        Ok(self.most_a.min(gentle_a))
    }

    fn follow(&mut self, block: Block, span_s: f64) {
        let weight = span_s.min(1.0);
        self.smooth.amps += (block.amps - self.smooth.amps) * weight;
        self.smooth.volts += (block.volts - self.smooth.volts) * weight;
    }

    fn named_voltage_reached(&self, volts: f64) -> bool {
        self.until.below_v.is_some_and(|limit| volts <= limit)
            || self.until.above_v.is_some_and(|limit| volts >= limit)
    }

    /// A large current is lowered for the pulse, which is as good a step and cannot cross a limit.
    fn plan_pulse(
        &self,
        regulator: &Regulator,
        block: Block,
        profile: &Profile,
        readings: &Readings,
    ) -> Option<PassingPulse> {
        let room_a = ((block.volts - self.bound_v) / (2.0 * regulator.ohms()))
            .min(profile.max_discharge_a - block.amps);
        let up_a = if self.most_a < 1.2 * PULSE_A { room_a.min(PULSE_A) } else { 0.0 };
        let down_a = (block.amps - 0.005).min(PULSE_A);
        let step_a = if up_a > down_a { up_a } else { -down_a };
        // Near the cut-off the voltage falls too fast to hold the duty still for a second.
        let stage = regulator.stage();
        (step_a.abs() > 0.02 && block.volts > self.bound_v + 0.05).then(|| {
            PassingPulse::new(
                stage.path().level,
                stage.duty(block.amps + step_a),
                readings.at.seconds(),
            )
        })
    }

    fn watch_temperature(
        &mut self,
        step: &Step,
        plant: &Plant,
        tick: Tick<'_>,
        cursor: &Cursor,
        ledger: &mut Ledger,
    ) -> Result<Option<End>, Problem> {
        let (celsius, verdict) = (plant.thermal.cell_c(), plant.thermal.verdict());
        // The board watches for this too. A charge after a hot discharge starts above its limit,
        // and waits.
        let hot = celsius >= self.limits.max_c;
        if (hot && self.was_cool) || celsius >= plant.profile.discharge_isolate_c {
            return Err(supervisor::overheated(celsius, self.limits.max_c));
        }
        self.was_cool |= celsius < self.limits.max_c - 0.5;
        if self.until.above_c.is_some_and(|limit| celsius >= limit)
            || self.until.below_c.is_some_and(|limit| celsius <= limit)
        {
            return Ok(Some(End::Temperature));
        }
        if self.way.is_none() {
            return Ok(None);
        }
        let paused = !matches!(verdict, Verdict::Go(_));
        match (std::mem::replace(&mut self.verdict, verdict), verdict) {
            (Verdict::Go(_), Verdict::TooHot)
                if self.rule.on_off
                    && cursor.active_s > 0.0
                    && NickelWatch::is_hot_and_full(ledger.soc(), celsius, self.rule.hold_c) =>
            {
                return Ok(Some(End::Full(ChargeEnd::Temperature)));
            }
            (_, Verdict::TooHot) if plant.thermal.curb() == Some(Curb::OverCurrent) => {
                return Err(Problem::new(
                    format!(
                        "{} flows however far the charger is turned down.",
                        amps(self.smooth.amps)
                    ),
                    "Remove the cell, and check the charge stage's MOSFET and op-amp.",
                ));
            }
            (Verdict::Go(_), Verdict::Go(share)) => {
                let is_new =
                    |curb: &Curb| self.under_way && share < 0.98 && !self.curbs.contains(curb);
                if let Some(curb) = plant.thermal.curb().filter(is_new) {
                    self.curbs.push(curb);
                    ledger.notes.push(curb.news(celsius, plant.thermal.board_c()));
                }
            }
            (before, _) => ledger.notes.extend(verdict.news(before, celsius)),
        }
        self.paused_s = if paused { self.paused_s + tick.span_s } else { 0.0 };
        verdict.check_pause(self.paused_s, celsius, step.fast)?;
        Ok(None)
    }

    fn watch_counters(
        &self,
        step: &Step,
        plant: &Plant,
        cursor: &Cursor,
        ledger: &Ledger,
    ) -> Result<Option<End>, Problem> {
        let moved = ledger.totals.since(&cursor.step_from);
        let (ah, capacity_ah) = (moved.charge_ah + moved.discharge_ah, plant.profile.capacity_ah);
        if let Some((limit_s, cure)) =
            step.deadline.filter(|(limit_s, _)| cursor.worked_s > *limit_s)
        {
            let Block { amps: current_a, volts } = self.smooth;
            let cause = format!(
                "{} has taken over {}, and the cell is at {volts:.3} V and {}.",
                step.name,
                span(limit_s),
                amps(current_a)
            );
            return Err(Problem::new(cause, cure));
        }
        if moved.discharge_ah > 3.0 * capacity_ah {
            let cause =
                format!("The cell has given {ah:.3} Ah, three times its rating, and is not empty.");
            return Err(Problem::new(
                cause,
                "Check the profile's capacity, and that nothing else feeds the cell.",
            ));
        }
        let nickel_ah =
            self.rule.on_off.then_some(NickelWatch::most_share(cursor.from_soc) * capacity_ah);
        Ok(if nickel_ah.is_some() && cursor.full {
            Some(End::StillFull)
        } else if nickel_ah.is_some_and(|limit| ah >= limit) {
            Some(End::Full(ChargeEnd::Capacity))
        } else if self.until.ah.is_some_and(|limit| ah >= limit) {
            Some(End::Charge)
        } else {
            self.until.seconds.filter(|limit| cursor.active_s >= *limit).map(|_| End::Time)
        })
    }

    fn watch_block(
        &mut self,
        step: &Step,
        regulator: &Regulator,
        block: Block,
        span_s: f64,
        ledger: &mut Ledger,
    ) -> Result<Option<End>, Problem> {
        supervisor::check_present(block.volts)?;
        let charging = self.way == Some(Way::In);
        let past =
            |limit_v: f64| if charging { block.volts - limit_v } else { limit_v - block.volts };
        let named = if charging { self.until.above_v } else { self.until.below_v }.is_some();
        if self.end_v.is_some_and(|end_v| past(end_v) >= 0.0) {
            return Ok(Some(End::Voltage { named }));
        }
        if self.named_voltage_reached(block.volts) {
            return Ok(Some(End::Voltage { named: true }));
        }
        if let Drive::Hold { out_a, in_a, .. } = step.drive {
            // Only the voltage may have brought the current down, and not the temperature.
            let holding = past(self.bound_v) > -0.002;
            let ended =
                self.until.below_a.is_some_and(|limit| self.smooth.amps.max(block.amps) <= limit);
            let wrong_side = past(self.bound_v) > 0.01 && block.amps < 0.002;
            if wrong_side && out_a > 0.0 && in_a > 0.0 {
                return Ok(Some(End::Turn));
            } else if (holding && ended) || (wrong_side && self.until.below_a.is_some()) {
                return Ok(Some(End::Current));
            } else if wrong_side {
                // The board would trip on a voltage that this step cannot help.
                return Ok(Some(End::Voltage { named: false }));
            }
        }
        let set_a = regulator.set_a();
        self.starved_s =
            if set_a >= 0.004 && block.amps < 0.1 * set_a { self.starved_s + span_s } else { 0.0 };
        if self.starved_s > 0.8 {
            return Err(supervisor::no_current(if charging { "charger" } else { "sink" }));
        }
        let was_short = self.short_s > 5.0;
        if !was_short {
            self.short_s =
                if block.amps < 0.97 * set_a - 0.002 { self.short_s + span_s } else { 0.0 };
            if self.short_s > 5.0 {
                ledger.notes.push(format!(
                    "Only {} of {} flows: the cell and its leads allow no more.",
                    amps(block.amps),
                    amps(set_a)
                ));
            }
        }
        Ok(None)
    }
}

/// One batch, as a step sees it.
#[derive(Clone, Copy)]
pub(super) struct Tick<'a> {
    pub(super) readings: &'a Readings,
    /// The time since the last batch.
    pub(super) span_s: f64,
    /// True once a second.
    pub(super) second: bool,
}
