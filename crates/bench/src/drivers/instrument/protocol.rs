//! What one family's protocol must do. All that is common to the families is in `unit`.

use std::time::Duration;

use cellbench_engine::{AdjustablePath, Direction, Problem};

use crate::transport::lines::Line;

/// How often a line is looked at while an answer is awaited.
const LOOK_INTERVAL: Duration = Duration::from_millis(20);
/// No sound answer leaves more than this unread, so anything older is dropped.
const MOST_UNREAD: usize = 4096;

/// What an instrument is, and what it can do.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Identity {
    /// Its model, in at most 8 characters.
    pub(crate) name: &'static str,
    pub(crate) firmware: String,
    pub(crate) serial: Option<u32>,
    pub(crate) load: Option<AdjustablePath>,
    pub(crate) charger: Option<AdjustablePath>,
    /// The most that its terminals stand.
    pub(crate) most_v: f64,
    pub(crate) period_s: f64,
    pub(crate) voltage_step_v: f64,
    pub(crate) current_step_a: f64,
    pub(crate) has_probe: bool,
    pub(crate) senses_through_leads: bool,
    /// The longest that its timer can be set to.
    pub(crate) longest_timer_s: f64,
    /// A setting of its own that makes it unfit for a battery.
    pub(crate) objection: Option<Problem>,
}

/// What decides a step's current.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Level {
    Amps(f64),
    /// Only for a load that has that mode.
    Watts(f64),
}

/// One step, in values that the instrument can be set to. What it has no setting for is zero, and
/// nothing else ever is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Order {
    pub(crate) direction: Direction,
    pub(crate) level: Level,
    /// A load's cut-off, or the voltage that a charger holds. It is a whole count of 10 mV.
    pub(crate) volts: f64,
    /// The current at which a charger ends.
    pub(crate) end_a: f64,
    /// Where a supply trips.
    pub(crate) trip_v: f64,
    pub(crate) trip_a: f64,
}

impl Order {
    /// Its current, where it has no constant power.
    pub(crate) fn amps(&self) -> f64 {
        match self.level {
            Level::Amps(amps) => amps,
            Level::Watts(watts) => watts / self.volts,
        }
    }
}

/// One reading.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Report {
    pub(crate) volts: f64,
    /// A magnitude.
    pub(crate) amps: f64,
    pub(crate) is_on: bool,
    /// Whether its step, or its last one, is a charge.
    pub(crate) charges: bool,
    /// Whether voltage and current may be from before it last switched.
    pub(crate) is_stale: bool,
    /// Whether it has just said that it reached an end that it was armed with.
    pub(crate) has_finished: bool,
    /// Whether a change of current that it had missed has just been sent again.
    pub(crate) is_told_again: bool,
    pub(crate) cell_c: Option<f64>,
    pub(crate) counted_ah: Option<f64>,
    /// Why its step must not go on: it has tripped, or has not the settings that it was given.
    pub(crate) complaint: Option<Problem>,
}

/// Why an exchange gave nothing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Failure {
    Silent,
    /// Bytes came, and no sound answer.
    Garbled,
    /// It answers, and must not be used.
    Refused(Problem),
}

/// The commands of one family. Each may wait for its answer, for well under a second on a sound line.
pub(crate) trait Protocol: Send {
    /// Finds out the model, with commands that energise nothing. An unknown model is refused.
    fn identify(&mut self, line: &mut dyn Line) -> Result<Identity, Failure>;

    /// Whether it reports unasked. [`Self::read`] is then called on every poll, and does not wait.
    fn streams(&self) -> bool {
        false
    }

    /// A fresh reading, if there is one.
    fn read(&mut self, line: &mut dyn Line) -> Result<Option<Report>, Failure>;

    /// Sets a step up with its cut-off and timer, and reads them back. Nothing is switched on.
    fn arm(&mut self, line: &mut dyn Line, order: &Order, timer_s: f64) -> Result<(), Failure>;

    /// Starts the step that has been armed. Only a reading shows that it has.
    fn switch_on(&mut self, line: &mut dyn Line);

    /// Changes the current of the running step, for a path that `changes_live`.
    fn adjust(&mut self, _line: &mut dyn Line, _order: &Order) -> Result<(), Failure> {
        Err(Failure::Silent)
    }

    /// Tells it to stop. Only a reading shows that it has.
    fn switch_off(&mut self, line: &mut dyn Line);

    /// Hands an instrument that is off back to its own panel.
    fn release(&mut self, _line: &mut dyn Line) {}
}

/// Adds what has arrived to `received`, and returns whether anything had.
pub(crate) fn gather(line: &mut dyn Line, received: &mut Vec<u8>) -> bool {
    received.drain(..received.len().saturating_sub(MOST_UNREAD));
    let before = received.len();
    line.receive(received);
    received.len() > before
}

/// Waits until `find` takes an answer out of `received`.
pub(crate) fn await_answer<T>(
    line: &mut dyn Line,
    received: &mut Vec<u8>,
    patience: Duration,
    mut find: impl FnMut(&mut Vec<u8>) -> Option<T>,
) -> Result<T, Failure> {
    let deadline = line.now() + patience;
    let mut failure = Failure::Silent;
    while line.now() < deadline {
        line.wait(LOOK_INTERVAL);
        if gather(line, received) {
            failure = Failure::Garbled;
        }
        if let Some(answer) = find(received) {
            return Ok(answer);
        }
    }
    Err(failure)
}

/// Makes up to `tries` attempts, until one is answered or refused.
pub(crate) fn retrying<T>(
    tries: u32,
    mut attempt: impl FnMut() -> Result<T, Failure>,
) -> Result<T, Failure> {
    let mut failure = Failure::Silent;
    for _ in 0..tries {
        match attempt() {
            Err(Failure::Silent) => {}
            Err(Failure::Garbled) => failure = Failure::Garbled,
            settled => return settled,
        }
    }
    Err(failure)
}

/// Reads a value over a line with no checksum, where one damaged byte could end a test. The value
/// must be within `slack` and a `share` of what was `expected`, or else of the answer before it.
pub(crate) fn believable(
    mut expected: Option<f64>,
    (slack, share): (f64, f64),
    mut ask: impl FnMut() -> Result<f64, Failure>,
) -> Result<f64, Failure> {
    const MOST_ASKS: u32 = 5;
    for _ in 0..MOST_ASKS {
        let value = ask()?;
        if expected
            .replace(value)
            .is_some_and(|before| (value - before).abs() <= slack + share * before.abs())
        {
            return Ok(value);
        }
    }
    Err(Failure::Garbled)
}

/// How far apart two sound answers may be: of a setting or a state, a voltage, a current and a counter.
pub(crate) const EXACT: (f64, f64) = (1e-6, 0.0);
pub(crate) const VOLTS_APART: (f64, f64) = (0.005, 0.001);
pub(crate) const AMPS_APART: (f64, f64) = (0.006, 0.005);
pub(crate) const AH_APART: (f64, f64) = (0.012, 0.0);

/// The problem with a setting that reads back wrongly.
pub(crate) fn not_armed(name: &str, setting: &str, asked: f64, found: f64, unit: &str) -> Problem {
    Problem::new(
        format!("The {name} was given a {setting} of {asked} {unit}, and has {found} {unit}."),
        "Leave its panel alone during a run, and check the cable. If it happens again, please report it with the file from `cellbench probe`.",
    )
    .mendable()
}

/// The problem with a model that there is no table of units for.
pub(crate) fn unknown_model(what: &str, known: &str) -> Failure {
    Failure::Refused(Problem::new(
        format!(
            "This is {what}, which Cellbench does not know. Units differ tenfold within a family, so it is not used."
        ),
        format!(
            "The known models are {known}. Please report yours, with the file from `cellbench probe`."
        ),
    ))
}
