//! Writes the built-in procedures as programs, and checks every step against cell and board.

use super::{Capacity, Charge, Cycle, Drive, Op, Program, Role, Step, Until};
use crate::hardware::path::LEAST_A;
use crate::quantity::{Current, Load, amps};
use crate::safety::guards::precharge::Precharge;
use crate::safety::guards::time_limit::{TimeLimit, check_seconds};
use crate::{AdjustablePath, Capabilities, Chemistry, Direction, Problem, Profile};

/// Below this rate a nickel cell may show no usable peak, and its charge may end on a limit.
const FAST_NICKEL_C: f64 = 0.3;
/// A worn nickel cell is charged at this rate, which keeps the drop inside it small.
const WORN_NICKEL_C: f64 = 0.2;
/// A lead-acid battery has sunk to its float voltage well within this time.
const SINKING_S: f64 = 3600.0;
/// A nickel cell is not charged faster unless the user asks for it.
const FASTEST_NICKEL_C: f64 = 1.0;
/// Between a charge and the discharge that measures it, for the cell to relax and cool.
pub(super) const REST_S: f64 = 600.0;
/// A smaller end current is lost in a board's offset.
const LEAST_END_A: f64 = 0.002;
const LEAKS: &str =
    "Check the profile's capacity. If it is right, the cell leaks inside: recycle it.";

/// The current at which a charge at `current_a` ends, unless the user gives another. A lead-acid
/// battery is far from full at C/20.
pub(super) fn usual_end_a(profile: &Profile, current_a: f64) -> f64 {
    let hours = if profile.chemistry == Chemistry::Lead { 50.0 } else { 20.0 };
    (profile.capacity_ah / hours).min(current_a / 2.0)
}

pub(crate) struct ProgramWriter<'a> {
    pub(crate) profile: &'a Profile,
    pub(crate) capabilities: Option<&'a Capabilities>,
    pub(crate) program: Program,
}

impl<'a> ProgramWriter<'a> {
    /// With no bench, only the cell's limits are checked.
    pub(crate) fn new(profile: &'a Profile, capabilities: Option<&'a Capabilities>) -> Self {
        Self { profile, capabilities, program: Program::default() }
    }

    pub(crate) fn push(&mut self, step: Step) {
        self.program.ops.push(Op::Do(step));
    }

    /// The most current that may go this way, and what sets it.
    pub(crate) fn most_a(&self, direction: Direction) -> Result<(f64, String), Problem> {
        let cell_a = match direction {
            Direction::Discharge => self.profile.max_discharge_a,
            Direction::Charge => self.profile.check_rechargeable()?,
        };
        let of_cell = (cell_a, format!("\"{}\"", self.profile.name));
        let Some(bench) = self.capabilities else { return Ok(of_cell) };
        let of_bench = bench.most_a(direction, self.profile)?;
        Ok(if of_bench.0 < cell_a { of_bench } else { of_cell })
    }

    pub(super) fn path(&self, direction: Direction) -> Option<AdjustablePath> {
        self.capabilities?.path(direction).ok()
    }

    pub(super) fn least_a(&self, direction: Direction) -> f64 {
        self.path(direction).map_or(LEAST_A, |path| path.least_a)
    }

    /// The least current at which a hold can end. A charger that ends by itself has its own.
    pub(super) fn least_end_a(&self) -> f64 {
        match (self.capabilities, self.path(Direction::Charge)) {
            (_, Some(charger)) if charger.own_stops.end_current => charger.least_a,
            (Some(bench), _) if bench.regulates_itself => 2.0 * bench.idle_reading_a(),
            _ => LEAST_END_A,
        }
    }

    fn check_amps(&self, direction: Direction, value: f64, what: &str) -> Result<f64, Problem> {
        let (most_a, whose) = self.most_a(direction)?;
        let least_a = self.least_a(direction);
        if value > most_a * 1.0001 {
            Err(Problem::new(
                format!("{what} is too much for {whose}."),
                format!(
                    "Stay at or under {}.{}",
                    amps(most_a),
                    if self.capabilities.is_none() {
                        " The board or instrument may allow less."
                    } else {
                        ""
                    }
                ),
            ))
        } else if value >= least_a * 0.9999 {
            Ok(value)
        } else {
            Err(Problem::new(
                format!("{what} is too small."),
                format!("Use at least {}.", amps(least_a)),
            ))
        }
    }

    /// A current that was given is checked. The default is lowered to fit.
    pub(crate) fn amps(
        &self,
        direction: Direction,
        given: Option<Current>,
        default_c: f64,
    ) -> Result<f64, Problem> {
        let value = match given {
            Some(current) => current.amps(self.profile.capacity_ah),
            None => {
                let usual_a = default_c * self.profile.capacity_ah;
                usual_a.max(self.least_a(direction)).min(self.most_a(direction)?.0)
            }
        };
        self.check_amps(direction, value, &format!("A current of {}", amps(value)))
    }

    /// `lowest_v` is where a constant power needs the most current.
    pub(crate) fn drive(
        &self,
        direction: Direction,
        load: Load,
        lowest_v: f64,
    ) -> Result<Drive, Problem> {
        let at = |volts: f64, current_a: f64| {
            self.check_amps(
                direction,
                current_a,
                &format!("{load}, which is {} at {volts} V,", amps(current_a)),
            )
        };
        match load {
            Load::Current(current) => {
                Ok(Drive::Amps(direction, self.amps(direction, Some(current), 0.0)?))
            }
            Load::Watts(watts) => {
                at(lowest_v, watts / lowest_v).map(|_| Drive::Watts(direction, watts))
            }
            Load::Ohms(ohms) => {
                at(self.profile.full_v(), self.profile.full_v() / ohms).map(|_| Drive::Ohms(ohms))
            }
        }
    }

    pub(crate) fn volts(&self, what: &str, volts: f64) -> Result<f64, Problem> {
        let Profile { name, floor_v, charge_v, .. } = self.profile;
        if (*floor_v..=*charge_v).contains(&volts) {
            return Ok(volts);
        }
        Err(Problem::new(
            format!("{what} of {volts} V does not suit \"{name}\"."),
            format!("Give {floor_v} V to {charge_v} V."),
        ))
    }

    pub(crate) fn finish(mut self, time_limit_s: Option<f64>) -> Result<Program, Problem> {
        self.program.time_limit = TimeLimit::checked(time_limit_s)?;
        Ok(self.program)
    }

    pub(super) fn rest(&mut self, seconds: f64) {
        self.push(Step::new("Rest", Drive::Rest, Until::after(seconds)));
    }

    /// A charge that is the whole test. On a board made for it, that is a fast one, by default at
    /// all that cell and board can take.
    pub(crate) fn sole_charge(&mut self, settings: &Charge) -> Result<(), Problem> {
        if settings.slow
            || settings.worn
            || !self.capabilities.is_some_and(Capabilities::charges_fast)
        {
            return self.charge(settings);
        }
        let rate =
            if self.profile.chemistry.is_nickel() { FASTEST_NICKEL_C } else { f64::INFINITY };
        let current = Some(Current::Amps(self.amps(Direction::Charge, settings.current, rate)?));
        self.charge(&Charge { current, ..settings.clone() })?;
        for op in &mut self.program.ops {
            if let Op::Do(step) = op {
                step.fast = true;
            }
        }
        Ok(())
    }

    pub(super) fn charge(&mut self, settings: &Charge) -> Result<(), Problem> {
        self.profile.check_rechargeable()?;
        let has_taper = !self.profile.chemistry.is_nickel();
        let misplaced = if has_taper {
            settings.slow
        } else {
            settings.voltage_v.is_some() || settings.end_current.is_some()
        };
        if misplaced {
            let cause = match has_taper {
                true => "A slow charge is only for nickel cells.",
                false => "A nickel charge has no charge voltage or end current.",
            };
            return Err(Problem::new(cause, "Leave that setting out."));
        }
        if has_taper && settings.worn {
            let cause = "Only a NiMH or NiCd cell can be charged as a worn one.";
            return Err(Problem::new(cause, "Leave that setting out."));
        }
        if has_taper { self.current_then_voltage(settings) } else { self.nickel(settings) }?;
        settings.float_s.map_or(Ok(()), |seconds| self.float(settings, seconds))
    }

    /// Keeps a full battery at a voltage that it stands for long, once it has sunk to that.
    fn float(&mut self, settings: &Charge, seconds: f64) -> Result<(), Problem> {
        let Some(cell_v) = self.profile.chemistry.figures().float_v else {
            let cause = "Only a lead-acid battery is given a float charge.";
            return Err(Problem::new(cause, "Leave that setting out."));
        };
        if let Some(bench) = self.capabilities
            && self.path(Direction::Charge).is_some_and(|path| path.own_stops.end_current)
        {
            return Err(bench.lacks("float charge: it switches off when the current has fallen"));
        }
        let volts = self.profile.whole_v(cell_v).min(self.profile.charge_v);
        let in_a = self.amps(Direction::Charge, settings.current, 0.5)?;
        let sunk = Until { below_v: Some(volts), ..Until::after(SINKING_S) };
        self.push(Step::new("Rest", Drive::Rest, sunk));
        let until = Until::after(check_seconds("A float charge", seconds)?);
        let float = Step::new("Float", Drive::Hold { volts, out_a: 0.0, in_a }, until);
        self.push(Step { news: Some("The float charge begins."), ..float });
        Ok(())
    }

    /// The current at which a lithium charge at `current_a` ends.
    pub(crate) fn end_amps(&self, settings: &Charge, current_a: f64) -> Result<f64, Problem> {
        let capacity_ah = self.profile.capacity_ah;
        let least_a = self.least_end_a();
        let usual_a = usual_end_a(self.profile, current_a).max(least_a);
        let end_a = settings.end_current.map_or(usual_a, |end| end.amps(capacity_ah));
        if !(least_a..current_a).contains(&end_a) {
            let cure = format!(
                "Give at least {}, and less than the charge current of {}.",
                amps(least_a),
                amps(current_a)
            );
            return Err(Problem::new(
                format!("An end current of {} cannot be reached.", amps(end_a)),
                cure,
            ));
        }
        Ok(end_a)
    }

    fn current_then_voltage(&mut self, settings: &Charge) -> Result<(), Problem> {
        let capacity_ah = self.profile.capacity_ah;
        let current_a = self.amps(Direction::Charge, settings.current, 0.5)?;
        let volts =
            self.volts("A charge voltage", settings.voltage_v.unwrap_or(self.profile.charge_v))?;
        let end_a = self.end_amps(settings, current_a)?;
        let is_ion = self.profile.chemistry.is_ion();
        if is_ion {
            let precharge = Precharge::of(self.profile);
            let gentle_a = precharge.amps.max(self.least_a(Direction::Charge));
            let gentle = Drive::Amps(Direction::Charge, current_a.min(gentle_a));
            self.push(Step::new("Precharge", gentle, Until::above(precharge.until_v.min(volts))));
        }
        let longest_hold_h = if is_ion { 5.0 } else { 12.0 };
        self.push(Step {
            deadline: Some((3600.0 * (4.0 * capacity_ah / current_a + 1.0), LEAKS)),
            ..Step::new(
                "Constant current",
                Drive::Amps(Direction::Charge, current_a),
                Until::above(volts),
            )
        });
        let until = Until { below_a: Some(end_a), ..Until::default() };
        self.push(Step {
            role: Role::Fill,
            deadline: Some((longest_hold_h * 3600.0, LEAKS)),
            ..Step::new(
                "Constant voltage",
                Drive::Hold { volts, out_a: 0.0, in_a: current_a },
                until,
            )
        });
        Ok(())
    }

    fn nickel(&mut self, settings: &Charge) -> Result<(), Problem> {
        let usual_c = match (settings.slow, settings.worn) {
            (true, _) => 0.1,
            (false, true) => WORN_NICKEL_C,
            (false, false) => 0.5,
        };
        let current_a = self.amps(Direction::Charge, settings.current, usual_c)?;
        self.program.is_known_nickel |= settings.worn;
        let rate = current_a / self.profile.capacity_ah;
        if settings.slow && rate >= FAST_NICKEL_C {
            return Err(Problem::new(
                format!("{} is too much for a slow charge.", amps(current_a)),
                "Stay under 0.3C.",
            ));
        }
        // A timed charge puts in 140 %. A fast one has ended on its capacity limit before that.
        let timed = rate < FAST_NICKEL_C;
        let name = if timed { "Timed charge" } else { "Fast charge" };
        self.push(Step {
            role: Role::Fill, timed,
            news: (timed && !settings.slow).then_some(
                "Under 0.3C a nickel cell may show no clear sign of being full, so this charge may end only on the charge put in.",
            ),
            ..Step::new(
                name,
                Drive::Amps(Direction::Charge, current_a),
                Until::after(1.4 * 3600.0 / rate),
            )
        });
        Ok(())
    }

    pub(super) fn discharge(
        &mut self,
        load: Option<Load>,
        default_c: f64,
        cutoff_v: Option<f64>,
    ) -> Result<Step, Problem> {
        let cutoff_v = self.volts("A cut-off", cutoff_v.unwrap_or(self.profile.cutoff_v))?;
        let full_v = self.profile.full_v();
        if cutoff_v >= full_v && self.profile.chemistry.is_rechargeable() {
            return Err(Problem::new(
                format!(
                    "A cut-off of {cutoff_v} V leaves nothing to discharge: a full cell rests at {full_v} V."
                ),
                "Give a lower cut-off.",
            ));
        }
        let drive = match load {
            Some(load) => self.drive(Direction::Discharge, load, cutoff_v)?,
            None => {
                Drive::Amps(Direction::Discharge, self.amps(Direction::Discharge, None, default_c)?)
            }
        };
        Ok(Step { role: Role::Measure, ..Step::new("Discharge", drive, Until::below(cutoff_v)) })
    }

    pub(crate) fn capacity(&mut self, settings: &Capacity) -> Result<(), Problem> {
        if let Some(charge) = &settings.charge_first {
            self.charge(charge)?;
            self.rest(REST_S);
        }
        let mut step = self.discharge(settings.load, 0.2, settings.cutoff_v)?;
        step.presumes_full = settings.charge_first.is_none();
        if let Some(share) = settings.pulse_every {
            check_share("between pulses", share)?;
            step.pulse_every_ah = Some(share * self.profile.capacity_ah);
        }
        self.push(step);
        if settings.then_storage {
            self.rest(60.0);
            self.storage_afterwards()?;
        }
        Ok(())
    }

    pub(crate) fn cycle(&mut self, settings: &Cycle) -> Result<(), Problem> {
        if !(1..=100_000).contains(&settings.cycles) {
            return Err(Problem::new(
                format!("{} cycles cannot be run.", settings.cycles),
                "Give 1 to 100000.",
            ));
        }
        settings.until_share.map_or(Ok(()), |share| check_share("to stop at", share))?;
        let from = self.program.ops.len();
        let rest_s = check_seconds("A rest", settings.rest_s)?;
        self.program.ops.push(Op::NewCycle);
        self.charge(&settings.charge)?;
        self.rest(rest_s);
        let discharge = self.discharge(settings.load, 0.5, settings.cutoff_v)?;
        self.push(discharge);
        self.rest(rest_s);
        self.program.ops.push(Op::Again {
            from,
            times: settings.cycles,
            cycle: true,
            fade: settings.until_share,
        });
        if settings.then_storage { self.storage_afterwards() } else { Ok(()) }
    }
}

fn check_share(what: &str, share: f64) -> Result<(), Problem> {
    if (0.01..=1.0).contains(&share) {
        return Ok(());
    }
    Err(Problem::new(
        format!("The share {what} cannot be {} %.", share * 100.0),
        "Give 1% to 100%.",
    ))
}
