//! A charge by a charger IC or the USB outlet, which the host can only watch and switch.

mod charger;
mod screening;

use crate::safety::guards::leak::{Held, Leak};
use crate::safety::guards::wrong_cell::WrongCell;
use cellbench_protocol::{Duty, OutputRole};
pub(crate) use charger::ChargerIc;
use screening::Screening;

use super::cursor::Cursor;
use super::procedure::{Flow, Procedure, Status};
use crate::control::set_point::OperatingPoint;
use crate::control::thermal::{ThermalControl, ThermalRule, ThermalVerdict};
use crate::results::ledger::Ledger;
use crate::safety::guards::nickel_full;
use crate::safety::guards::nickel_full::{NickelCell, NickelPeak};
use crate::safety::guards::no_current::{CurrentPath, IC_IDLE_A, NoCurrent};
use crate::safety::guards::precharge::Precharge;
use crate::safety::guards::thermal_pause::ThermalPause;
use crate::safety::{charge_checks, faults, sensors};
use crate::statistics::highest;
use crate::{
    Charge, ChargeEnd, Chemistry, Demand, Levels, Limits, Problem, Profile, Readings, Slot,
};

/// USB allows 5 V ± 5 %, and the sensor adds a little.
const OUTLET_TOLERANCE_V: f64 = 0.3;
/// A power bank that has taken less than this when its current stops has taken nothing.
const NOTHING_AH: f64 = 0.001;
/// A lithium IC ends its charge at a tenth of its current. One that stops from over this share of
/// it was cut off, and its cell is not full.
const TAPERED: f64 = 0.2;
/// Under this share of its current, it is holding its voltage.
const TAPERING: f64 = 0.85;
/// A cell is full that has been this close to the IC's voltage.
const FULL_WITHIN_V: f64 = 0.06;
/// One that has taken current is taken for full, with a warning, this close: an IC may be 1.5 % low.
const NEARLY_FULL_WITHIN_V: f64 = 0.1;
/// No cell under charge is this low unless it is shorted or gone.
const SHORTED_V: f64 = 0.3;
/// The charger has started, and the voltages under it have been read, by then.
const STARTING_S: f64 = 0.2;
/// A nickel cell that ends this far under its full neighbour is not nine tenths full.
const UNEVEN_PAIR_V: f64 = 0.06;
/// What is left of the recent current after each batch. A taper is far slower, and a break faster.
const RECENT_FADES: f64 = 0.9;
/// The most that the screening's one branch draws.
const SCREENING_A: f64 = 0.5;

pub(crate) struct IcCharge {
    charger: ChargerIc,
    slot: Slot,
    profile: Profile,
    thermal: ThermalControl,
    pause: ThermalPause,
    no_current: NoCurrent,
    nickel: NickelPeak,
    wrong_cell: WrongCell,
    leak: Leak,
    /// A nickel pair has this until it has passed.
    screening: Option<Screening>,
    /// The limits in force. They change only with everything off.
    limits: Limits,
    cursor: Cursor,
    now_s: f64,
    /// How long the charger has been on.
    on_s: f64,
    /// Each cell's voltage just before that.
    rested_v: Vec<f64>,
    flowing_a: f64,
    /// The current a moment ago, for telling a taper from a break.
    recent_a: f64,
    /// Whether the charger has given any current since the start or the resume.
    has_flowed: bool,
    /// The highest voltage of a cell with the charger on, since then.
    highest_v: f64,
}

impl IcCharge {
    pub(crate) fn start(
        settings: &Charge,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
        from: Option<Cursor>,
    ) -> Result<Self, Problem> {
        let charger = ChargerIc::of(settings, profile, slot)?;
        if profile.chemistry != Chemistry::Usb && from.is_none() {
            charge_checks::check_chargeable(profile, slot, readings)?;
        }
        charge_checks::check_charging_temperature(profile, readings)?;
        let cells_v = sensors::cell_volts(slot, readings)?;
        let is_nickel = profile.chemistry.is_nickel();
        Ok(Self {
            charger,
            slot: slot.clone(),
            profile: profile.clone(),
            thermal: ThermalControl::default(),
            pause: ThermalPause::default(),
            no_current: NoCurrent::new(CurrentPath::ChargerIc, slot.capabilities()),
            nickel: NickelPeak::default(),
            wrong_cell: WrongCell::new(profile, slot.capabilities()),
            leak: Leak::new(profile, slot.capabilities()),
            screening: is_nickel.then(|| Screening::new(cells_v.clone(), slot.capabilities())),
            limits: Limits::discharging(profile, 0.0, SCREENING_A).in_series(cells_v.len() as f64),
            cursor: from.unwrap_or_default(),
            now_s: readings.at.seconds(),
            on_s: 0.0,
            rested_v: cells_v,
            flowing_a: 0.0,
            recent_a: 0.0,
            has_flowed: false,
            highest_v: 0.0,
        })
    }

    fn is_outlet(&self) -> bool {
        self.profile.chemistry == Chemistry::Usb
    }

    fn charging_limits(&self) -> Limits {
        let limits = Limits::charging(&self.profile, self.profile.highest_v(), self.charger.amps)
            .in_series(self.rested_v.len() as f64);
        if !self.is_outlet() {
            return limits;
        }
        // The outlet is at zero until it is on, so only the host can hold its lower limit.
        Limits { min_v: -Limits::UNDER_V, max_v: self.charger.volts + OUTLET_TOLERANCE_V, ..limits }
    }

    fn outlet_fault(&self, volts: f64) -> Problem {
        let cause = format!(
            "The outlet is at {volts:.2} V, outside {} V ± {OUTLET_TOLERANCE_V} V.",
            self.charger.volts
        );
        Problem::new(cause, "Unplug what is on it, and check the board's supply and its fuse.")
    }

    /// Follows the current from batch to batch, and fails if it stops all at once.
    fn watch_current(&mut self, readings: &Readings, span_s: f64) -> Result<(), Problem> {
        if let Some(mean) = readings.mean() {
            self.flowing_a = mean.current_a;
        }
        if self.slot.is_charging(readings) {
            self.on_s += span_s;
            self.recent_a = self.flowing_a.max(RECENT_FADES * self.recent_a);
        } else {
            self.on_s = 0.0;
            self.recent_a = 0.0;
        }
        self.has_flowed |= self.recent_a > IC_IDLE_A;
        if self.flowing_a >= IC_IDLE_A {
            Ok(())
        } else if self.is_outlet() && self.recent_a > 2.0 * IC_IDLE_A {
            Err(Problem::new(
                "The current from the outlet stopped all at once.",
                "The power bank was unplugged or has cut out, and may not be full.",
            )
            .mendable())
        } else if self.profile.chemistry.is_ion() && self.recent_a > TAPERED * self.charger.amps {
            Err(CurrentPath::ChargerIc.fault())
        } else {
            Ok(())
        }
    }

    /// The board's own lower limit sees neither one cell of a pair nor the outlet.
    fn check_not_shorted(&self, cells_v: &[f64]) -> Result<(), Problem> {
        match cells_v.iter().find(|volts| **volts < SHORTED_V) {
            Some(volts) if self.is_outlet() => Err(self.outlet_fault(volts.max(0.0))),
            Some(volts) => Err(faults::collapsed(volts.max(0.0))),
            None => Ok(()),
        }
    }

    /// Once a second under charge. Returns why the charge is over, if it is.
    fn watch_cells(
        &mut self,
        cells_v: &[f64],
        ledger: &mut Ledger,
    ) -> Result<Option<ChargeEnd>, Problem> {
        let volts = highest(cells_v);
        self.highest_v = self.highest_v.max(volts);
        let flow = self.no_current.check(self.charger.amps, self.flowing_a, 1.0);
        if self.is_outlet() {
            return self.watch_outlet(volts, flow.is_err(), ledger);
        }
        if volts > self.profile.highest_v() {
            return Err(Problem::new(
                format!("A cell reached {volts:.3} V under charge."),
                "Check its label and the contacts. It may be worn out.",
            ));
        }
        if self.profile.chemistry.is_ion() {
            return self.watch_lithium(volts, flow, ledger);
        }
        flow.map(|()| self.watch_nickel(cells_v, ledger))
    }

    fn watch_outlet(
        &self,
        volts: f64,
        is_idle: bool,
        ledger: &Ledger,
    ) -> Result<Option<ChargeEnd>, Problem> {
        if volts < self.charger.volts - OUTLET_TOLERANCE_V {
            return Err(self.outlet_fault(volts));
        }
        if is_idle && ledger.totals.charge_ah < NOTHING_AH {
            return Err(Problem::new(
                "Nothing takes current from the outlet.",
                "Plug the power bank's input into it. It may be full already.",
            ));
        }
        Ok(is_idle.then_some(ChargeEnd::EndCurrent))
    }

    /// Checks a lithium cell against its profile, on every batch. The current cannot be lowered.
    fn watch_identity(
        &mut self,
        readings: &Readings,
        celsius: f64,
        span_s: f64,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let Some(mean) = readings.mean().filter(|_| self.profile.chemistry.is_ion()) else {
            return Ok(());
        };
        let now = OperatingPoint { amps: mean.current_a, volts: mean.voltage_v };
        let evidence = &mut self.cursor.evidence;
        let celsius = Some(celsius);
        if self.slot.is_charging(readings) {
            self.wrong_cell.watch(now, celsius, span_s, evidence, ledger)?;
        } else {
            self.wrong_cell.rest(now.volts, evidence, ledger);
        }
        if evidence.is_smaller() {
            return Err(Problem::new(
                "The cell rises as one far smaller than its profile would, and this board's charger cannot be turned down.",
                "Check the profile's capacity. If that is right and the cell was quite empty, start again. Otherwise charge it on the `single` board.",
            ));
        }
        let is_held = self.on_s > STARTING_S
            && now.volts > self.charger.volts - NEARLY_FULL_WITHIN_V
            && now.amps < TAPERING * self.charger.amps;
        match self.wrong_cell.ohms().filter(|_| is_held) {
            Some(ohms) => self.leak.watch(
                &self.profile,
                Held { now, celsius, ohms, span_s, may_be_lfp: false, is_lowered: false },
                ledger,
            )?,
            None => self.leak.restart(celsius),
        }
        Ok(())
    }

    /// A lithium IC stops by itself when the cell is full, so no `flow` is a fault only before that.
    fn watch_lithium(
        &mut self,
        volts: f64,
        flow: Result<(), Problem>,
        ledger: &mut Ledger,
    ) -> Result<Option<ChargeEnd>, Problem> {
        let Err(no_current) = flow else {
            // The IC lowers its current for a flat cell by itself.
            let now = OperatingPoint { amps: self.flowing_a, volts };
            Precharge::of(&self.profile).watch(now, 1.0, &mut self.cursor.flat_ah)?;
            return Ok(None);
        };
        let within_v = if self.has_flowed { NEARLY_FULL_WITHIN_V } else { FULL_WITHIN_V };
        if self.highest_v <= self.charger.volts - within_v {
            return Err(no_current);
        }
        if self.highest_v < self.profile.charge_v - FULL_WITHIN_V {
            ledger.warn(format!(
                "The charger stopped at {:.3} V, short of {} V, so the cell may not be full.",
                self.highest_v, self.profile.charge_v
            ));
        } else {
            self.cursor.evidence.doubt_size(&self.profile, self.flowing_a, ledger);
        }
        Ok(Some(ChargeEnd::EndCurrent))
    }

    fn watch_nickel(&mut self, cells_v: &[f64], ledger: &Ledger) -> Option<ChargeEnd> {
        let cells: Vec<NickelCell> = cells_v
            .iter()
            .zip(&self.rested_v)
            .map(|(&volts, &rested_v)| NickelCell { rested_v, volts })
            .collect();
        let c_rate = self.charger.amps / self.profile.capacity_ah;
        let peak = self.nickel.second(&cells, self.thermal.cell_c(), c_rate, ledger.time_s);
        let has_had_enough = nickel_full::has_had_enough(
            &self.profile,
            self.cursor.from_soc,
            ledger.totals.charge_ah,
        );
        let peak = peak.and_then(|why| self.signal(why, ledger));
        peak.or(has_had_enough.then_some(ChargeEnd::Capacity))
    }

    fn signal(&mut self, why: ChargeEnd, ledger: &Ledger) -> Option<ChargeEnd> {
        self.nickel.signal(why, &self.profile, ledger.totals.charge_ah, ledger.time_s)
    }

    /// Why a nickel pair is full, if it has just become too hot or has rested to prove a sign.
    fn watch_nickel_pause(
        &mut self,
        readings: &Readings,
        celsius: f64,
        ledger: &mut Ledger,
    ) -> Result<Option<ChargeEnd>, Problem> {
        if self.nickel.is_resting() {
            let Ok(cells_v) = sensors::cell_volts(&self.slot, readings) else { return Ok(None) };
            return self.nickel.prove(&self.profile, highest(&cells_v), ledger);
        }
        let is_hot = self.profile.chemistry.is_nickel()
            && self.thermal.verdict() == ThermalVerdict::TooHot
            && self.slot.is_charging(readings)
            && nickel_full::is_hot(&self.profile, celsius);
        Ok(is_hot.then(|| self.signal(ChargeEnd::Temperature, ledger)).flatten())
    }

    /// A pair's charge ends with its fuller cell, which may leave the other far behind.
    fn doubt_pair(&self, readings: &Readings, ledger: &mut Ledger) {
        if let Ok(cells_v) = sensors::cell_volts(&self.slot, readings)
            && let [lower_v, upper_v] = cells_v[..]
            && (lower_v - upper_v).abs() > UNEVEN_PAIR_V
        {
            let behind = if lower_v < upper_v { 1 } else { 2 };
            ledger.warn(format!("The cells ended at {lower_v:.2} and {upper_v:.2} V, so cell {behind} is probably not full. Charge it on its own."));
        }
    }

    /// The screening's branch, the charger or nothing. One is off before the other goes on.
    fn levels(&mut self, readings: &Readings) -> Result<Levels, Problem> {
        if let Some(screening) = &mut self.screening {
            let levels = screening.step(&self.slot, &self.profile, readings)?;
            if levels.is_none() {
                self.screening = None;
            }
            return Ok(levels.unwrap_or_default());
        }
        let is_off = !self.slot.is_powered(readings);
        if self.pause.name().is_some()
            || self.nickel.is_resting()
            || !(is_off || self.slot.is_charging(readings))
        {
            return Ok(Levels::default());
        }
        if is_off && let Ok(cells_v) = sensors::cell_volts(&self.slot, readings) {
            self.rested_v = cells_v;
            self.limits = self.charging_limits();
        }
        let mut levels = self.slot.with(Levels::default(), OutputRole::Master, true);
        levels.set(self.charger.output, Duty::FULL);
        Ok(levels)
    }
}

fn done(why: ChargeEnd, ledger: &mut Ledger) -> Flow {
    ledger.results.charge_end = Some(why);
    if let Some(doubt) = why.doubt() {
        ledger.warn(doubt);
    }
    Flow::Done(format!(
        "The charge ended on {} after {:.4} Ah.",
        why.words(),
        ledger.totals.charge_ah
    ))
}

impl Procedure for IcCharge {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let celsius = sensors::cell_celsius(readings)?;
        let span_s = readings.at.seconds() - self.now_s;
        self.now_s = readings.at.seconds();
        if ledger.totals.charge_ah == 0.0 {
            self.cursor.from_soc = ledger.soc();
        }
        let is_new_second = self.thermal.observe(Some(celsius), readings);
        if is_new_second {
            let rule = ThermalRule { on_off: true, ..ThermalRule::of(&self.profile, true) };
            self.thermal.judge(rule, true);
        }
        if let Some(why) = self.watch_nickel_pause(readings, celsius, ledger)? {
            self.doubt_pair(readings, ledger);
            return Ok(done(why, ledger));
        }
        if self.charger.time_limit.is_reached(ledger) {
            ledger.warn_cut_short(self.charger.time_limit);
            return Ok(done(ChargeEnd::Time, ledger));
        }
        self.pause.watch(self.thermal.verdict(), celsius, span_s, ledger)?;
        self.watch_current(readings, span_s)?;
        if self.on_s > STARTING_S {
            let cells_v = sensors::cell_volts(&self.slot, readings)?;
            self.check_not_shorted(&cells_v)?;
            if is_new_second && let Some(why) = self.watch_cells(&cells_v, ledger)? {
                self.doubt_pair(readings, ledger);
                return Ok(done(why, ledger));
            }
        }
        self.watch_identity(readings, celsius, span_s, ledger)?;
        let levels = self.levels(readings)?;
        let levels = self.slot.with(levels, OutputRole::Fan, self.thermal.fan());
        Ok(Flow::Go(Demand::new(self.limits, levels)))
    }

    fn status(&self) -> Status {
        let is_screening = self.screening.is_some();
        let name = if is_screening {
            "Checking the cells"
        } else {
            let proving = self.nickel.is_resting().then_some(nickel_full::PROVING);
            self.pause.name().or(proving).unwrap_or("Charging")
        };
        Status { step: (name, 0), dense: is_screening }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let soc = if self.is_outlet() {
            // A power bank does not show its charge, and is taken to start half full.
            (0.5 + ledger.totals.charge_ah / self.profile.capacity_ah).min(1.0)
        } else {
            ledger.soc()
        };
        self.charger.time_limit.cap_rest(self.charger.estimate_s(&self.profile, soc), ledger)
    }

    fn interrupted(&mut self, now_s: f64) {
        self.now_s = now_s;
        self.on_s = 0.0;
        self.recent_a = 0.0;
        self.no_current.restart();
        if let Some(screening) = &mut self.screening {
            screening.restart();
        }
    }

    fn cursor(&self) -> Option<Cursor> {
        Some(self.cursor.clone())
    }
}
