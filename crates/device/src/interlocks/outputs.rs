//! Output levels, their leases, and the timed sequence.

use cellbench_protocol::{
    Duty, MAX_LEASE, MAX_OUTPUTS, MAX_STEPS, Micros, Millis, Refusal, SequenceStep, Setting,
};
use heapless::Vec;

use crate::boards::description::OutputSpec;

/// A command computed from a sample older than this is not a control step any more.
const FRESH: Millis = Millis(250);

/// How long an output has been off before its rival goes on or the selector moves. Two commands
/// in one packet would otherwise reach the pins together.
const DEAD_TIME: Millis = Millis(2);
/// A relay's travel, and one turn of every sensor.
const SELECTING: Millis = Millis(25);

#[derive(Clone, Copy, Default)]
struct Leased {
    level: Duty,
    basis: Micros,
    expires: Micros,
}

struct Sequence {
    output: usize,
    steps: Vec<SequenceStep, MAX_STEPS>,
    /// The step in force and its end. `None` until the first tick, so that steps start on samples.
    current: Option<(usize, Micros)>,
}

pub(crate) struct Outputs {
    specs: &'static [OutputSpec],
    /// Changed only by [`Self::lease`], which keeps the next two in step with it.
    leased: [Leased; MAX_OUTPUTS],
    /// Whether any path to a cell is on, and when the first lease runs out.
    is_powered: bool,
    first_expiry: Option<Micros>,
    sequence: Option<Sequence>,
    last_sequence: Option<Micros>,
    /// When each output was last on.
    on_until: [Option<Micros>; MAX_OUTPUTS],
    input: u8,
    /// When the selector's relays have settled, and the sensors read the new input.
    selected_at: Micros,
}

/// A `Drive` that has been checked and not yet applied.
pub(crate) struct Change {
    leased: [Leased; MAX_OUTPUTS],
    /// Whether it turns on, or keeps on, any output at all.
    pub(crate) energises: bool,
    /// Whether one of those is part of a path to a cell.
    pub(crate) powers: bool,
}

impl Change {
    pub(crate) fn is_on(&self, output: usize) -> bool {
        self.leased.get(output).is_some_and(|leased| leased.level.is_on())
    }

    /// Whether it turns this output on, or keeps it on with a new lease.
    pub(crate) fn renews(&self, output: usize, basis: Micros) -> bool {
        self.is_on(output) && self.leased[output].basis == basis
    }
}

fn check_fresh(now: Micros, basis: Micros) -> Result<(), Refusal> {
    if basis <= now && now <= basis.plus(FRESH) { Ok(()) } else { Err(Refusal::Stale) }
}

impl Outputs {
    pub(crate) fn new(specs: &'static [OutputSpec]) -> Self {
        let leased = [Leased::default(); MAX_OUTPUTS];
        Self {
            specs,
            leased,
            is_powered: false,
            first_expiry: None,
            sequence: None,
            last_sequence: None,
            on_until: [None; MAX_OUTPUTS],
            input: 0,
            selected_at: Micros(0),
        }
    }

    #[inline]
    pub(crate) fn level(&self, output: usize) -> Duty {
        match &self.sequence {
            Some(Sequence { output: timed, steps, current: Some((step, _)) })
                if *timed == output =>
            {
                steps[*step].level
            }
            _ => self.leased.get(output).map_or(Duty::OFF, |leased| leased.level),
        }
    }

    #[inline]
    pub(crate) fn step(&self) -> Option<u8> {
        self.sequence.as_ref()?.current.map(|(step, _)| step as u8)
    }

    fn on(&self) -> impl Iterator<Item = usize> {
        (0..self.specs.len()).filter(|&output| self.leased[output].level.is_on())
    }

    /// The outputs that are on or only just off, as bits.
    fn live(&self, now: Micros) -> u32 {
        let live = |&output: &usize| {
            self.leased[output].level.is_on()
                || self.on_until[output].is_some_and(|at| now < at.plus(DEAD_TIME))
        };
        (0..self.specs.len()).filter(live).fold(0, |mask, output| mask | 1 << output)
    }

    fn remember_on(&mut self, now: Micros) {
        for (on_until, leased) in self.on_until.iter_mut().zip(&self.leased) {
            if leased.level.is_on() {
                *on_until = Some(now);
            }
        }
    }

    #[inline]
    pub(crate) fn input(&self) -> u8 {
        self.input
    }

    pub(crate) fn select(&mut self, now: Micros, input: u8) -> Result<(), Refusal> {
        if input != self.input {
            let live = self.live(now);
            if self
                .specs
                .iter()
                .enumerate()
                .any(|(output, spec)| spec.is_power() && live & 1 << output != 0)
            {
                return Err(Refusal::Conflict);
            }
            self.input = input;
            self.selected_at = now.plus(SELECTING);
        }
        Ok(())
    }

    fn lease(&mut self, leased: [Leased; MAX_OUTPUTS]) {
        self.leased = leased;
        let on = self.specs.iter().zip(&leased).filter(|(_, leased)| leased.level.is_on());
        self.is_powered = on.clone().any(|(spec, _)| spec.is_power());
        self.first_expiry = on.map(|(_, leased)| leased.expires).min();
    }

    #[inline]
    pub(crate) fn powered(&self) -> bool {
        self.is_powered
    }

    #[inline]
    pub(crate) fn expired(&self, now: Micros) -> Option<usize> {
        if now < self.first_expiry? {
            return None;
        }
        self.on().find(|&output| now >= self.leased[output].expires)
    }

    /// Turns everything off. A step decided before `now` cannot turn it on again.
    pub(crate) fn stop(&mut self, now: Micros) {
        self.remember_on(now);
        self.lease([Leased { level: Duty::OFF, basis: now, expires: now }; MAX_OUTPUTS]);
        self.sequence = None;
    }

    pub(crate) fn prepare(
        &self,
        now: Micros,
        basis: Micros,
        lease: Millis,
        settings: &[Setting],
    ) -> Result<Change, Refusal> {
        check_fresh(now, basis)?;
        let expires = basis.plus(lease.min(MAX_LEASE));
        let mut change = Change { leased: self.leased, energises: false, powers: false };
        let mut conflicts = 0;
        let mut on = self.live(now);
        for setting in settings {
            let (output, level, is_pwm) = match *setting {
                Setting::Gate(output, true) => (usize::from(output), Duty::FULL, false),
                Setting::Gate(output, false) => (usize::from(output), Duty::OFF, false),
                Setting::Pwm(output, duty) => (usize::from(output), duty, true),
                _ => return Err(Refusal::Unsupported),
            };
            let spec = self.specs.get(output).filter(|spec| spec.pwm.is_some() == is_pwm);
            let spec = spec.ok_or(Refusal::Invalid)?;
            if basis < self.leased[output].basis || (level.is_on() && expires <= now) {
                return Err(Refusal::Stale);
            }
            change.leased[output] = Leased { level, basis, expires };
            if level.is_on() {
                if spec.inputs & 1 << self.input == 0 {
                    return Err(Refusal::Conflict);
                } else if spec.is_power() && basis < self.selected_at {
                    return Err(Refusal::Stale);
                }
                on |= 1 << output;
                conflicts |= spec.conflicts;
                change.energises = true;
                change.powers |= spec.is_power();
            }
        }
        // `on` still holds what this very command turns off, which makes it break before make.
        if on & conflicts == 0 { Ok(change) } else { Err(Refusal::Conflict) }
    }

    pub(crate) fn apply(&mut self, now: Micros, change: &Change) {
        self.remember_on(now);
        self.lease(change.leased);
        self.sequence.take_if(|sequence| !change.leased[sequence.output].level.is_on());
    }

    /// The output must be on already, so a sequence is under its lease and its conflicts.
    pub(crate) fn start_sequence(
        &mut self,
        now: Micros,
        basis: Micros,
        output: usize,
        steps: Vec<SequenceStep, MAX_STEPS>,
    ) -> Result<(), Refusal> {
        if self.last_sequence == Some(basis) {
            return Ok(());
        }
        check_fresh(now, basis)?;
        if self.last_sequence > Some(basis) {
            return Err(Refusal::Stale);
        }
        let spec = self.specs.get(output).ok_or(Refusal::Invalid)?;
        let fits = |step: &SequenceStep| {
            step.hold.0 > 0 && (spec.pwm.is_some() || matches!(step.level, Duty::OFF | Duty::FULL))
        };
        if steps.is_empty() || !steps.iter().all(fits) || !self.leased[output].level.is_on() {
            return Err(Refusal::Invalid);
        }
        self.sequence = Some(Sequence { output, steps, current: None });
        self.last_sequence = Some(basis);
        Ok(())
    }

    pub(crate) fn advance_sequence(&mut self, now: Micros) {
        while let Some(sequence) = &mut self.sequence {
            let (next, from) = match sequence.current {
                None => (0, now),
                Some((step, end)) if now >= end => (step + 1, end),
                Some(_) => return,
            };
            match sequence.steps.get(next) {
                Some(step) => sequence.current = Some((next, from.plus(step.hold))),
                None => self.sequence = None,
            }
        }
    }
}
