//! Reads the battery, drains it and lets it rest, pass after pass, until its voltage stays down.

use cellbench_protocol::{ChannelRole, Holder, OutputRole};

use super::branches::Branches;
use super::governor::Governor;
use super::{Dispose, MOST_A, OPEN_V, SOAK_S};
use crate::hardware::readings::ABSENT_V;
use crate::procedures::cursor::Cursor;
use crate::procedures::procedure::{Flow, Procedure, Status};
use crate::quantity::span;
use crate::results::ledger::Ledger;
use crate::safety::guards::thermal_pause;
use crate::safety::guards::thermal_pause::ThermalPause;
use crate::safety::guards::time_limit::TimeLimit;
use crate::safety::{faults, sensors};
use crate::statistics::lowest;
use crate::{
    Demand, DisposalResult, DisposalVerdict, Levels, Limits, Problem, Profile, Readings, Slot,
};

/// The selector's relays and every sensor have settled by then.
const SELECTING_S: f64 = 0.06;
/// The master alone is on for this long, in which the supervisor finds a stuck branch.
const PROVING_S: f64 = 0.2;
/// A loaded cell under this has given what it has.
const SPENT_V: f64 = 0.1;
/// Two cells are drained in series only if both rest above this.
const PAIR_FROM_V: f64 = 1.1;
/// A branch is shed when the weaker cell of a pair is under the first voltage. Under the second
/// the cells are taken one at a time, before the stronger can reverse the weaker.
const PAIR_SHED_V: f64 = 0.25;
const PAIR_PART_V: f64 = 0.15;
/// Each must also keep this share of its voltage on one branch alone, which means under 4.3 Ω.
/// One branch in series then cannot take it under a quarter of a volt.
const STIFF: f64 = 0.7;
/// With fewer branches than this, a pair is quicker one cell at a time.
const PAIR_BRANCHES: usize = 3;
/// No cell of a pair is higher than this at rest.
const FRESH_V: f64 = 1.7;
/// How long a power bank is given to come back on.
const RESTART_S: f64 = 6.0;
/// A warm battery starts with no branch and gets its first after 5 s, which is no pause yet.
const FIRST_BRANCH_S: f64 = 6.0;
/// After a pass the fan runs on until battery and bank are under this.
const FAN_OFF_C: f64 = 40.0;
const RECYCLE: &str = "Tape its ends and take it to battery recycling.";

#[derive(Clone, Copy, PartialEq)]
enum DrainPhase {
    /// Reading this cell's open-circuit voltage.
    Read(usize),
    Drain,
    /// A power bank has dropped out under this many branches.
    Dropped(usize),
    Rest,
}

#[derive(Clone, Copy)]
struct Member {
    position: u8,
    found: bool,
    /// At the last look, and then the highest in the rest.
    volts: f64,
    /// Its voltage a moment ago, for telling a fall from a break.
    recent_v: f64,
}

pub(crate) struct Drain {
    settings: Dispose,
    slot: Slot,
    profile: Profile,
    limits: Limits,
    holder: Holder,
    /// The position for all the holder's cells together.
    whole: u8,
    members: Vec<Member>,
    /// The positions still to drain in this pass, the next one last.
    queue: Vec<u8>,
    /// How many at its end are only a trial of one cell on one branch.
    trials: usize,
    branches: Branches,
    governor: Governor,
    most_branches: usize,
    phase: DrainPhase,
    step: u32,
    /// Since when the selector has been where this phase needs it.
    since_s: Option<f64>,
    now_s: f64,
    spent_s: f64,
    pause: ThermalPause,
    passes: u32,
    amps: f64,
    held_back: bool,
}

impl Drain {
    pub(crate) fn start(
        settings: &Dispose,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
        from: &Cursor,
    ) -> Result<Self, Problem> {
        let branches = Branches::of(slot)?;
        let holder = slot
            .input(readings.input)
            .ok_or_else(|| slot.capabilities().lacks("input selector"))?
            .holder;
        let whole = slot.position(holder, 0).unwrap_or(readings.input);
        let mut positions: Vec<u8> =
            (1..=2).filter_map(|cell| slot.position(holder, cell)).collect();
        positions.extend(positions.is_empty().then_some(whole));
        let limits = Limits::discharging(profile, -0.05, MOST_A).in_series(positions.len() as f64);
        Ok(Self {
            settings: settings.clone(),
            slot: slot.clone(),
            profile: profile.clone(),
            limits,
            holder,
            whole,
            members: positions
                .into_iter()
                .zip(from.cells_found.into_iter().zip(from.cells_v))
                .map(|(position, (found, recent_v))| Member {
                    position,
                    found,
                    volts: 0.0,
                    recent_v,
                })
                .collect(),
            queue: Vec::new(),
            trials: 0,
            most_branches: branches.working(),
            branches,
            governor: Governor::new(profile.discharge_hold_c),
            phase: DrainPhase::Read(0),
            step: 0,
            since_s: None,
            now_s: readings.at.seconds(),
            spent_s: 0.0,
            pause: ThermalPause::default(),
            passes: from.drain_passes,
            amps: 0.0,
            held_back: false,
        })
    }

    fn enter(&mut self, phase: DrainPhase) {
        self.branches.release();
        self.phase = phase;
        self.step += 1;
        self.since_s = None;
        self.spent_s = 0.0;
    }

    fn position(&self) -> u8 {
        let mut found = self.members.iter().filter(|member| member.found);
        match (self.phase, found.next(), found.next()) {
            (DrainPhase::Read(member), ..) => self.members[member].position,
            (DrainPhase::Drain, ..) => self.queue.last().copied().unwrap_or(self.whole),
            (_, Some(only), None) => only.position,
            _ => self.whole,
        }
    }

    /// Each member's voltage, where the selector shows it.
    fn volts(&self, readings: &Readings) -> [Option<f64>; 2] {
        if self.members.len() == 2 {
            self.slot.pair_volts(readings)
        } else {
            [readings.samples.last().map(|sample| sample.voltage_v), None]
        }
    }

    /// A drained cell sinks to nothing. One that gets there at once was cut off, and is not drained.
    fn check_breaks(&mut self, readings: &Readings) -> Result<(), Problem> {
        let amps = readings.samples.last().map_or(0.0, |sample| -sample.current_a);
        for (volts, member) in self.volts(readings).into_iter().zip(&mut self.members) {
            let Some(volts) = volts else { continue };
            // A cell of very high resistance falls as fast, but with the current that goes with it.
            let sagging = amps > 0.005 && volts > amps / 2.0;
            if volts < OPEN_V && member.recent_v > SPENT_V && !sagging {
                let Problem { cause, cure, .. } = faults::collapsed(volts.max(0.0));
                return Err(Problem::new(
                    cause + " It is not drained, and may hold all its charge.",
                    cure,
                )
                .mendable());
            }
            member.recent_v = volts.max(0.9 * member.recent_v);
        }
        Ok(())
    }

    fn read_cell(
        &mut self,
        index: usize,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let Some(volts) = readings.mean().map(|mean| mean.voltage_v) else { return Ok(()) };
        let member = &mut self.members[index];
        member.volts = volts;
        member.found = member.found || volts >= ABSENT_V;
        if index + 1 < self.members.len() {
            self.enter(DrainPhase::Read(index + 1));
            return Ok(());
        }
        if !self.members.iter().any(|member| member.found) {
            return Err(faults::collapsed(volts.max(0.0)));
        }
        let least_v = if self.passes == 0 { ABSENT_V } else { self.settings.threshold_v / 2.0 };
        self.queue = self
            .members
            .iter()
            .rev()
            .filter(|member| member.volts >= least_v)
            .map(|member| member.position)
            .collect();
        if self.members.len() == 2 && self.members.iter().all(|member| member.volts > PAIR_FROM_V) {
            self.queue.extend([self.whole, self.members[1].position, self.members[0].position]);
            self.trials = 2;
        }
        ledger.notes.extend(self.missing().filter(|_| self.passes == 0));
        self.passes += 1;
        self.next_in_queue();
        Ok(())
    }

    fn missing(&self) -> Option<String> {
        let cell = 1 + self.members.iter().position(|member| !member.found)?;
        Some(format!(
            "Cell {cell} reads 0 V and is left alone: if there is one, it is reversed or dead, and may hold charge."
        ))
    }

    fn next_in_queue(&mut self) {
        if self.queue.is_empty() {
            self.members.iter_mut().for_each(|member| member.volts = 0.0);
        }
        self.enter(if self.queue.is_empty() { DrainPhase::Rest } else { DrainPhase::Drain });
    }

    fn drain(
        &mut self,
        readings: &Readings,
        span_s: f64,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let is_pair = self.slot.is_pair(readings.input);
        let lowest_v = lowest(self.volts(readings).into_iter().flatten());
        if self.holder == Holder::Usb && lowest_v < self.profile.floor_v {
            self.enter(DrainPhase::Dropped(self.branches.count()));
            return Ok(());
        }
        let count = self.branches.count();
        let cool_enough = self.governor.allowed();
        let mut allowed = cool_enough.min(self.most_branches);
        let mut parted = false;
        // One more branch deepens the weaker cell's sag by at most its share of it.
        if is_pair && count > 0 && lowest_v - (FRESH_V - lowest_v) / (count as f64) < PAIR_PART_V {
            allowed = allowed.min(if lowest_v < PAIR_SHED_V { count - 1 } else { count });
            parted = lowest_v < PAIR_PART_V || count < PAIR_BRANCHES;
        }
        self.pause.count(cool_enough == 0, readings.cell_c.unwrap_or_default(), span_s)?;
        if lowest_v < SPENT_V {
            self.spent_s += span_s;
        }
        if parted || self.spent_s >= SOAK_S * f64::from(self.passes) {
            self.queue.pop();
            self.next_in_queue();
        } else if let Some(block) = self.branches.measure(readings, &mut ledger.notes)? {
            if self.trials > 0 && count > 0 {
                self.judge_trial(block.volts);
                return Ok(());
            }
            self.amps = block.amps;
            if cool_enough < count && !std::mem::replace(&mut self.held_back, true) {
                ledger.notes.push("Dropping branches to hold the temperature.".into());
            }
            // A lithium cell's rating is about fire. The others only get warm, which is watched.
            let rated_a =
                if self.members.len() == 2 { MOST_A } else { self.profile.max_discharge_a };
            self.branches.steer(block, allowed, rated_a.min(MOST_A), self.now_s);
        }
        Ok(())
    }

    /// Whether it is waiting to cool, with the master open.
    fn paused(&self) -> bool {
        self.pause.paused_s() > FIRST_BRANCH_S && self.branches.count() == 0
    }

    fn judge_trial(&mut self, loaded_v: f64) {
        let whole = self.whole;
        let stiff = loaded_v > STIFF * self.members[2 - self.trials].volts;
        self.queue.pop();
        self.queue.retain(|position| stiff || *position != whole);
        self.trials -= 1;
        self.next_in_queue();
    }

    fn dropped(&mut self, count: usize, readings: &Readings, ledger: &mut Ledger) -> Option<Flow> {
        let back = readings.mean().is_some_and(|mean| mean.voltage_v > self.profile.cutoff_v);
        if count > 1 && back {
            ledger.notes.push(format!(
                "The power bank cut out under {count} branches, and is back. Going on with fewer."
            ));
            self.most_branches = count - 1;
            self.enter(DrainPhase::Drain);
            return None;
        }
        let what = if back {
            "switches itself off under a single branch, and may be full"
        } else {
            "switched itself off, or was unplugged"
        };
        let text =
            format!("The power bank {what}. It is not drained: its inner cell still holds charge.");
        Some(self.conclude(DisposalVerdict::SwitchedOff, text, 0.0, ledger))
    }

    /// A wire may have broken while there was no voltage to lose. A cell always rebounds a little.
    fn check_contact(&self, rested_s: f64, readings: &Readings) -> Result<(), Problem> {
        let mut members = self.volts(readings).into_iter().zip(&self.members);
        if rested_s >= self.settings.rest_s
            && members
                .any(|(volts, member)| member.found && volts.is_none_or(|volts| volts < OPEN_V))
        {
            return Err(Problem::new(
                "A cell shows no voltage at all after its rest, so there is no proof that it is drained.",
                "Check the contacts and the sense wires, and measure it with a meter.",
            ));
        }
        Ok(())
    }

    fn rest(&mut self, rested_s: f64, readings: &Readings, ledger: &mut Ledger) -> Option<Flow> {
        for (volts, member) in self.volts(readings).into_iter().zip(&mut self.members) {
            member.volts = member.volts.max(volts.unwrap_or_default());
        }
        let highest_v = self.members.iter().map(|member| member.volts).fold(0.0, f64::max);
        let threshold_v = self.settings.threshold_v;
        if highest_v >= threshold_v {
            ledger.notes.push(format!(
                "It rebounded to {threshold_v} V in {}. Draining again.",
                span(rested_s.round().max(1.0))
            ));
            self.enter(DrainPhase::Read(0));
            return None;
        }
        (rested_s >= self.settings.rest_s).then(|| {
            let found = self.members.iter().filter(|member| member.found);
            let volts = found
                .map(|member| format!("{:.2} V", member.volts))
                .collect::<Vec<_>>()
                .join(" and ");
            let evidence = format!(
                "in {} of rest it rose to {volts}, under the threshold of {threshold_v} V.",
                span(self.settings.rest_s)
            );
            let (verdict, text) = match self.missing() {
                None => (DisposalVerdict::Drained, format!("Drained: {evidence}")),
                Some(missing) => (
                    DisposalVerdict::OneDrained,
                    format!("{missing} The other is drained: {evidence}"),
                ),
            };
            self.conclude(verdict, text, self.settings.rest_s, ledger)
        })
    }

    /// Takes a batch `elapsed_s` after the selector has settled. Returns the ending, if this is it.
    fn advance(
        &mut self,
        readings: &Readings,
        elapsed_s: f64,
        span_s: f64,
        ledger: &mut Ledger,
    ) -> Result<Option<Flow>, Problem> {
        if readings.samples.is_empty() && !self.slot.is_powered(readings) {
            return Err(faults::sensor_fault(ChannelRole::Voltage));
        }
        if self.holder != Holder::Usb {
            self.check_breaks(readings)?;
        }
        match self.phase {
            DrainPhase::Read(index) => self.read_cell(index, readings, ledger)?,
            DrainPhase::Drain if elapsed_s >= PROVING_S => self.drain(readings, span_s, ledger)?,
            DrainPhase::Dropped(count) if elapsed_s >= RESTART_S => {
                return Ok(self.dropped(count, readings, ledger));
            }
            DrainPhase::Rest => {
                self.check_contact(elapsed_s, readings)?;
                return Ok(self.rest(elapsed_s, readings, ledger));
            }
            DrainPhase::Drain | DrainPhase::Dropped(_) => {}
        }
        Ok(None)
    }

    fn conclude(
        &self,
        verdict: DisposalVerdict,
        text: String,
        rest_s: f64,
        ledger: &mut Ledger,
    ) -> Flow {
        let rested = |member: &Member| Some(member.volts).filter(|_| member.found && rest_s > 0.0);
        ledger.results.disposal = Some(DisposalResult {
            verdict,
            rested_v: self.members.iter().map(rested).collect(),
            rest_s,
            threshold_v: self.settings.threshold_v,
            passes: self.passes,
            dead_branches: self.branches.dead(),
        });
        if verdict != DisposalVerdict::Drained {
            ledger.warn(
                "The battery is not shown to be drained. Handle it as one that holds charge.",
            );
        }
        Flow::Done(format!("{text} {RECYCLE}"))
    }
}

impl Procedure for Drain {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let battery_c = sensors::cell_celsius(readings)?;
        let span_s =
            readings.at.seconds() - std::mem::replace(&mut self.now_s, readings.at.seconds());
        self.governor.observe(battery_c, readings, self.branches.count(), self.branches.working());
        let time_limit = TimeLimit::of(self.settings.time_limit_s);
        if time_limit.is_reached(ledger) {
            let text = format!("Not drained: the {time_limit} was reached first.");
            return Ok(self.conclude(DisposalVerdict::NotDrained, text, 0.0, ledger));
        }
        let position = self.position();
        let off = !self.slot.is_powered(readings);
        if off && readings.input == position {
            self.since_s.get_or_insert(self.now_s + SELECTING_S);
        }
        let step = self.step;
        let elapsed_s = self.since_s.map_or(-1.0, |since_s| self.now_s - since_s);
        if elapsed_s >= 0.0
            && let Some(flow) = self.advance(readings, elapsed_s, span_s, ledger)?
        {
            return Ok(flow);
        }
        let draining = self.phase == DrainPhase::Drain && elapsed_s >= 0.0 && step == self.step;
        let is_warm = battery_c.max(readings.board_c.unwrap_or_default()) > FAN_OFF_C;
        let fan = draining || (is_warm && self.slot.is_on(&readings.levels, OutputRole::Fan));
        let levels = self.slot.with(
            if draining && !self.paused() { self.branches.levels() } else { Levels::default() },
            OutputRole::Fan,
            fan,
        );
        Ok(Flow::Go(Demand {
            input: (off && step == self.step).then_some(position),
            ..Demand::new(self.limits, levels)
        }))
    }

    fn status(&self) -> Status {
        let name = match (self.phase, self.slot.input(self.position()).map(|input| input.cell)) {
            (DrainPhase::Read(_), _) => "Reading the voltage",
            (DrainPhase::Drain, _) if self.paused() => thermal_pause::COOLING,
            (DrainPhase::Drain, _) if self.trials > 0 => "Checking the cells",
            (DrainPhase::Drain, Some(1)) => "Draining cell 1",
            (DrainPhase::Drain, Some(2)) => "Draining cell 2",
            (DrainPhase::Drain, _) => "Draining",
            (DrainPhase::Dropped(_), _) => "Waiting for the power bank",
            (DrainPhase::Rest, _) => "Measuring the rebound",
        };
        Status { step: (name, self.step), dense: false }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let left_s = match (self.phase, self.since_s) {
            (DrainPhase::Rest, Some(since_s)) => {
                (self.settings.rest_s - (self.now_s - since_s)).max(0.0)
            }
            _ => self.settings.estimate_s(
                &self.profile,
                if self.spent_s > 0.0 || self.passes > 1 { 0.0 } else { ledger.soc() },
                Some(self.amps).filter(|amps| *amps > 0.0),
            ),
        };
        TimeLimit::of(self.settings.time_limit_s).cap_rest(left_s, ledger)
    }

    fn interrupted(&mut self, now_s: f64) {
        // Nothing was seen during the gap, so a rest starts over too.
        self.now_s = now_s;
        self.enter(self.phase);
    }

    /// A cell that has just come off its load reads like no cell, so which were found is kept.
    fn cursor(&self) -> Option<Cursor> {
        let cells_found =
            [0, 1].map(|index| self.members.get(index).is_some_and(|member| member.found));
        let cells_v =
            [0, 1].map(|index| self.members.get(index).map_or(0.0, |member| member.recent_v));
        Some(Cursor { cells_found, cells_v, drain_passes: self.passes, ..Cursor::default() })
    }
}
