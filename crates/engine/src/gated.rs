//! A charge by a charger IC or the USB outlet, which the host can only watch and gate.

use cellbench_protocol::{Duty, Fixed, OutputRole};

use crate::procedure::{Flow, Ledger, Procedure, Status};
use crate::program::{Cursor, Writer};
use crate::quantity::{amps, span};
use crate::stage::Settled;
use crate::thermal::{Rule, Thermal, Verdict};
use crate::{
    Charge, ChargeEnd, Chemistry, Demand, Levels, Limits, NickelWatch, Problem, Profile, Readings,
    Sample, Slot, supervisor,
};

const OUTLET_TOLERANCE_V: f64 = 0.3;
/// A charger that gives less than this for `IDLE_S` has finished, or never began.
const IDLE_A: f64 = 0.03;
const IDLE_S: f64 = 5.0;
/// A lithium IC ends its charge at a tenth of its current. One that stops from over this share of
/// it was cut off, and its cell is not full.
const TAPERED: f64 = 0.2;
/// A cell is full that has been this close to the IC's voltage. One that has taken current is taken
/// for full, with a warning, down to the second figure, since an IC may be 1.5 % low.
const FULL_WITHIN_V: [f64; 2] = [0.06, 0.1];
const SHORTED_V: f64 = 0.3;
const LONGEST_S: f64 = 12.0 * 3600.0;
/// A nickel pair's resistance is read after this many blocks of 20 ms on a branch.
const SCREEN_BLOCKS: u32 = 5;

/// The charger for a battery, checked against it.
pub(crate) struct Charger {
    output: usize,
    volts: f64,
    amps: f64,
    time_limit_s: f64,
}

impl Charger {
    pub(crate) fn of(settings: &Charge, profile: &Profile, slot: &Slot) -> Result<Self, Problem> {
        let role = match profile.chemistry {
            Chemistry::Usb => OutputRole::Outlet,
            chemistry => profile.check_rechargeable().map(|_| {
                if chemistry.is_nickel() {
                    OutputRole::NickelCharger
                } else {
                    OutputRole::LithiumCharger
                }
            })?,
        };
        let found = slot.output(role).map(|output| (output, slot.board().outputs[output].fixed));
        let Some((output, Some(Fixed::Source { volts, amps: current }))) = found else {
            return Err(slot.lacks("charger for this battery"));
        };
        let (volts, current_a) = (volts.units(), current.units());
        let other_current = settings
            .current
            .is_some_and(|given| (given.amps(profile.capacity_ah) - current_a).abs() > 0.01);
        let cause = if other_current
            || settings.slow
            || settings.end_current.is_some()
            || settings.voltage_v.is_some_and(|given| given != volts)
        {
            format!("This board's charger is fixed at {} and {volts} V.", amps(current_a))
        } else if role != OutputRole::Outlet && current_a > profile.max_charge_a {
            format!(
                "This board's charger gives {}, which is too much for \"{}\".",
                amps(current_a),
                profile.name
            )
        } else if role == OutputRole::LithiumCharger && volts > profile.charge_v {
            format!(
                "This board's charger goes to {volts} V, which is too high for \"{}\".",
                profile.name
            )
        } else {
            let time_limit_s =
                Writer::seconds("The time limit", settings.time_limit_s.unwrap_or(LONGEST_S))?;
            return Ok(Self { output, volts, amps: current_a, time_limit_s });
        };
        Err(Problem::new(
            cause,
            "Leave the charge's settings out, or charge it on the `single` board.",
        ))
    }

    pub(crate) fn estimate_s(&self, profile: &Profile, soc: f64) -> f64 {
        ((1.1 - soc) * profile.capacity_ah / self.amps * 3600.0).min(self.time_limit_s)
    }
}

pub(crate) struct Gated {
    charger: Charger,
    slot: Slot,
    profile: Profile,
    thermal: Thermal,
    verdict: Verdict,
    /// A nickel pair's voltages at rest and the blocks seen under load, until it has been screened.
    screen: Option<(Vec<f64>, u32)>,
    settled: Settled,
    watches: Vec<NickelWatch>,
    /// The limits in force. They change only with everything off.
    limits: Limits,
    cursor: Cursor,
    now_s: f64,
    on_s: f64,
    idle_s: f64,
    paused_s: f64,
    flowing_a: f64,
    /// The current a moment ago, for telling a taper from a break.
    recent_a: f64,
    /// Whether the charger has given any current since the start or the resume.
    has_flowed: bool,
    /// The highest voltage of a cell with the charger on, since then.
    highest_v: f64,
}

impl Gated {
    pub(crate) fn start(
        settings: &Charge,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
        from: Option<Cursor>,
    ) -> Result<Self, Problem> {
        let charger = Charger::of(settings, profile, slot)?;
        if profile.chemistry != Chemistry::Usb && from.is_none() {
            supervisor::check_chargeable(profile, slot, readings)?;
        }
        supervisor::check_charging_temperature(profile, readings)?;
        let cells = supervisor::cell_volts(slot, readings)?;
        Ok(Self {
            limits: Limits::discharging(profile, 0.0, 0.5).in_series(cells.len() as f64),
            screen: profile.chemistry.is_nickel().then_some((cells, 0)),
            charger,
            slot: slot.clone(),
            profile: profile.clone(),
            thermal: Thermal::default(),
            verdict: Verdict::Go(1.0),
            settled: Settled::default(),
            watches: Vec::new(),
            cursor: from.unwrap_or_default(),
            now_s: readings.at.seconds(),
            on_s: 0.0,
            idle_s: 0.0,
            paused_s: 0.0,
            flowing_a: 0.0,
            recent_a: 0.0,
            has_flowed: false,
            highest_v: 0.0,
        })
    }

    fn through(&self, output: usize) -> Levels {
        let mut levels = self.slot.with(Levels::default(), OutputRole::Master, true);
        levels.set(output, Duty::FULL);
        levels
    }

    /// Loads the pair with one branch, and refuses a cell with an alkaline one's resistance.
    fn screen(&mut self, readings: &Readings) -> Result<Levels, Problem> {
        let levels = self.through(
            self.slot
                .output(OutputRole::Branch)
                .ok_or_else(|| self.slot.lacks("branch to test the cells with"))?,
        );
        let block = self
            .settled
            .block(levels, self.slot.output(OutputRole::Fan), readings)
            .and_then(Sample::mean);
        let (Some(block), Some((rested, blocks))) = (block, &mut self.screen) else {
            return Ok(levels);
        };
        *blocks += 1;
        if *blocks < SCREEN_BLOCKS {
            return Ok(levels);
        } else if block.current_a > -0.01 {
            return Err(supervisor::no_current("first branch"));
        }
        for (rested_v, loaded_v) in rested.iter().zip(supervisor::cell_volts(&self.slot, readings)?)
        {
            supervisor::check_nickel(
                &self.profile,
                *rested_v,
                (loaded_v - rested_v) / block.current_a,
            )?;
        }
        self.screen = None;
        Ok(Levels::default())
    }

    fn charging_limits(&self, cells: usize) -> Limits {
        let limits = Limits::charging(&self.profile, self.profile.highest_v(), self.charger.amps)
            .in_series(cells as f64);
        // The outlet is at zero until it is on, so only the host can hold its lower limit.
        match self.profile.chemistry {
            Chemistry::Usb => {
                Limits { min_v: -0.05, max_v: self.charger.volts + OUTLET_TOLERANCE_V, ..limits }
            }
            _ => limits,
        }
    }

    fn outlet_fault(&self, volts: f64) -> Problem {
        let cause = format!(
            "The outlet is at {volts:.2} V, outside {} V ± {OUTLET_TOLERANCE_V} V.",
            self.charger.volts
        );
        Problem::new(cause, "Unplug what is on it, and check the board's supply and its fuse.")
    }

    /// Once a second under charge. Returns why the charge is over, if it is.
    fn watch(&mut self, cells: Vec<f64>, ledger: &Ledger) -> Result<Option<ChargeEnd>, Problem> {
        let profile = &self.profile;
        let volts = cells.iter().copied().fold(0.0, f64::max);
        self.idle_s = if self.flowing_a < IDLE_A { self.idle_s + 1.0 } else { 0.0 };
        self.highest_v = self.highest_v.max(volts);
        let full_v = self.charger.volts - FULL_WITHIN_V[usize::from(self.has_flowed)];
        match profile.chemistry {
            Chemistry::Usb if volts < self.charger.volts - OUTLET_TOLERANCE_V => {
                return Err(self.outlet_fault(volts));
            }
            Chemistry::Usb if self.idle_s >= IDLE_S && ledger.totals.charge_ah < 0.001 => {
                return Err(Problem::new(
                    "Nothing takes current from the outlet.",
                    "Plug the power bank's input into it. It may be full already.",
                ));
            }
            Chemistry::Usb => {}
            _ if volts > profile.highest_v() => {
                return Err(Problem::new(
                    format!("A cell reached {volts:.3} V under charge."),
                    "Check its label and the contacts. It may be worn out.",
                ));
            }
            // A lithium IC stops by itself when the cell is full. Nothing else may.
            _ if self.idle_s >= IDLE_S
                && !(profile.chemistry.is_lithium() && self.highest_v > full_v) =>
            {
                return Err(supervisor::no_current("charger"));
            }
            chemistry if chemistry.is_lithium() && volts < profile.precharge().0 => {
                self.cursor.asleep_ah += self.flowing_a / 3600.0;
                supervisor::check_precharge(profile, self.cursor.asleep_ah, volts)?;
            }
            _ => {}
        }
        let celsius = self.thermal.cell_c();
        let full = self
            .watches
            .iter_mut()
            .zip(cells)
            .filter_map(|(watch, volts)| watch.second(volts, celsius))
            .next();
        let brimming = profile.chemistry.is_nickel()
            && ledger.totals.charge_ah
                >= NickelWatch::most_share(self.cursor.from_soc) * profile.capacity_ah;
        Ok(full
            .or(brimming.then_some(ChargeEnd::Capacity))
            .or((self.idle_s >= IDLE_S).then_some(ChargeEnd::EndCurrent)))
    }

    fn done(why: ChargeEnd, ledger: &mut Ledger) -> Flow {
        ledger.results.charge_end = Some(why);
        why.doubt().into_iter().for_each(|doubt| ledger.warn(doubt));
        Flow::Done(format!(
            "The charge ended on {} after {:.4} Ah.",
            why.words(),
            ledger.totals.charge_ah
        ))
    }
}

impl Procedure for Gated {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let celsius = supervisor::cell_celsius(readings)?;
        let span_s =
            readings.at.seconds() - std::mem::replace(&mut self.now_s, readings.at.seconds());
        if ledger.totals.charge_ah == 0.0 {
            self.cursor.from_soc = ledger.soc();
        }
        let (second, charging) =
            (self.thermal.observe(celsius, readings), self.slot.charges(&readings.levels));
        if second {
            self.thermal.judge(
                Rule {
                    hold_c: self.profile.charge_hold_c,
                    charging: true,
                    on_off: true,
                    fast_a: None,
                },
                true,
            );
        }
        let (before, verdict) = (self.verdict, self.thermal.verdict());
        self.verdict = verdict;
        if verdict == Verdict::TooHot
            && charging
            && !self.watches.is_empty()
            && NickelWatch::is_hot_and_full(ledger.soc(), celsius, self.profile.charge_hold_c)
        {
            return Ok(Self::done(ChargeEnd::Temperature, ledger));
        } else if ledger.running_s() >= self.charger.time_limit_s {
            ledger.warn_cut_short(&format!("time limit of {}", span(self.charger.time_limit_s)));
            return Ok(Self::done(ChargeEnd::Time, ledger));
        }
        ledger.notes.extend(verdict.news(before, celsius));
        let go = matches!(verdict, Verdict::Go(_));
        self.paused_s = if go { 0.0 } else { self.paused_s + span_s };
        verdict.check_pause(self.paused_s, celsius, false)?;

        self.on_s = if charging { self.on_s + span_s } else { 0.0 };
        self.flowing_a = readings.mean().map_or(self.flowing_a, |mean| mean.current_a);
        self.recent_a = if charging { self.flowing_a.max(0.9 * self.recent_a) } else { 0.0 };
        self.has_flowed |= self.recent_a > IDLE_A;
        if self.profile.chemistry == Chemistry::Usb
            && self.flowing_a < IDLE_A
            && self.recent_a > 2.0 * IDLE_A
        {
            return Err(Problem::new(
                "The current from the outlet stopped all at once.",
                "The power bank was unplugged or has cut out, and may not be full.",
            )
            .mendable());
        }
        if self.profile.chemistry.is_lithium()
            && self.flowing_a < IDLE_A
            && self.recent_a > TAPERED * self.charger.amps
        {
            return Err(supervisor::no_current("charger"));
        }
        if self.on_s > 0.2 {
            let cells = supervisor::cell_volts(&self.slot, readings)?;
            // The board's own lower limit sees neither one cell of a pair nor the outlet.
            if let Some(volts) = cells.iter().find(|volts| **volts < SHORTED_V) {
                return Err(match self.profile.chemistry {
                    Chemistry::Usb => self.outlet_fault(volts.max(0.0)),
                    _ => supervisor::collapsed(volts.max(0.0)),
                });
            }
            if second && let Some(why) = self.watch(cells, ledger)? {
                let is_low = self.highest_v < self.charger.volts - FULL_WITHIN_V[0];
                if is_low && self.profile.chemistry.is_lithium() {
                    ledger.warn(format!(
                        "The charger stopped at {:.3} V, short of its {} V, so the cell may not be full.",
                        self.highest_v, self.charger.volts
                    ));
                }
                return Ok(Self::done(why, ledger));
            }
        }
        let off = !self.slot.powers(readings.levels);
        let levels = if self.screen.is_some() {
            self.screen(readings)?
        } else if go && (off || charging) {
            if off && let Ok(cells) = supervisor::cell_volts(&self.slot, readings) {
                let (rate, nickel) = (
                    self.charger.amps / self.profile.capacity_ah,
                    self.profile.chemistry.is_nickel(),
                );
                self.limits = self.charging_limits(cells.len());
                self.watches = cells
                    .iter()
                    .filter(|_| nickel)
                    .map(|&rest_v| NickelWatch::new(rest_v, rate))
                    .collect();
            }
            self.through(self.charger.output)
        } else {
            Levels::default()
        };
        Ok(Flow::Go(Demand::new(
            self.limits,
            self.slot.with(levels, OutputRole::Fan, self.thermal.fan()),
        )))
    }

    fn status(&self) -> Status {
        let name = match self.verdict {
            _ if self.screen.is_some() => "Checking the cells",
            verdict => verdict.pause().unwrap_or("Charging"),
        };
        Status { step: (name, 0), dense: self.screen.is_some() }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        // A power bank does not show its charge, and is taken to start half full.
        let guess = (0.5 + ledger.totals.charge_ah / self.profile.capacity_ah).min(1.0);
        self.charger
            .estimate_s(
                &self.profile,
                if self.profile.chemistry == Chemistry::Usb { guess } else { ledger.soc() },
            )
            .min(self.charger.time_limit_s - ledger.running_s())
            .max(0.0)
    }

    fn interrupted(&mut self, now_s: f64) {
        (self.now_s, self.on_s, self.idle_s, self.recent_a) = (now_s, 0.0, 0.0, 0.0);
        if let Some((_, blocks)) = &mut self.screen {
            *blocks = 0;
        }
    }

    fn cursor(&self) -> Option<Cursor> {
        Some(self.cursor.clone())
    }
}
