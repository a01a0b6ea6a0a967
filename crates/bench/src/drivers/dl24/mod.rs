//! Atorch DL24 and DL24P loads, and the PX-100. Cut-off and timer are settings that can be read back.
//!
//! Nothing has a checksum, so one damaged byte can turn a question into a command that clears the
//! cut-off. The settings are therefore read back again and again while it runs.

pub(super) mod frames;

use std::time::Duration;

use cellbench_engine::{AdjustablePath, Modes};
use frames::{Command, Query, before_report, take_acknowledgement, take_broadcast, take_value};

use super::instrument::protocol::{
    AH_APART, AMPS_APART, EXACT, Failure, Identity, Order, Protocol, Report, VOLTS_APART,
    await_answer, believable, gather, not_armed, retrying, unknown_model,
};
use crate::transport::lines::Line;

/// An answer takes up to 104 ms over Bluetooth, and may have to wait for a report.
const PATIENCE: Duration = Duration::from_millis(350);
/// It has been seen to draw 20 A. No source gives its voltage, so Cellbench stays under 60 V.
const MOST_A: f64 = 20.0;
const MOST_V: f64 = 60.0;
const STEP_A: f64 = 0.01;
/// The settings are read back on every so many readings, and after any exchange that failed.
const READINGS_BETWEEN_CHECKS: u32 = 10;
/// Each failed exchange is held against the line until this many have gone well, for up to so many
/// failures. No step is set up while more than one is, since a damaged command is obeyed too.
const FORGIVING_EXCHANGES: u32 = 8;
const REMEMBERED_FAILURES: u32 = 5;
/// Long enough for two of a DL24's reports.
const TWO_REPORTS: Duration = Duration::from_millis(2300);

/// As it is told them.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    current: u16,
    cutoff: u16,
    timer_s: u16,
}

impl Settings {
    pub(super) fn of(order: &Order, timer_s: f64) -> Self {
        let hundredths = |value: f64| (value * 100.0).round() as u16;
        let timer_s = timer_s.ceil().max(1.0) as u16;
        Self {
            current: hundredths(order.amps()),
            cutoff: hundredths(order.volts),
            // A unit that leaves the hours out would read whole hours back as no timer.
            timer_s: timer_s + u16::from(timer_s.is_multiple_of(3600)),
        }
    }

    pub(super) fn commands(self) -> [Command; 4] {
        [
            Command::Cutoff(self.cutoff),
            Command::Timer(self.timer_s),
            Command::Current(self.current),
            Command::ClearCounters,
        ]
    }
}

pub(super) struct Dl24 {
    name: &'static str,
    most_w: f64,
    received: Vec<u8>,
    /// How many reports have come with a right check, and with a wrong one.
    broadcasts: [u32; 2],
    armed: Option<Settings>,
    unchecked: u32,
    /// How many exchanges must go well before no failure is held against the line.
    distrust: u32,
    last: Option<Report>,
}

impl Dl24 {
    pub(super) fn new(name: &'static str, most_w: f64) -> Self {
        Self {
            name,
            most_w,
            received: Vec::new(),
            broadcasts: [0; 2],
            armed: None,
            unchecked: 0,
            distrust: 0,
            last: None,
        }
    }

    /// Waits for what `take` finds between the reports.
    fn listen<T>(
        &mut self,
        line: &mut dyn Line,
        patience: Duration,
        take: impl Fn(&mut Vec<u8>) -> Option<T>,
    ) -> Result<T, Failure> {
        let Self { received, broadcasts, .. } = self;
        let answer = await_answer(line, received, patience, |received| {
            while let Some(broadcast) = take_broadcast(received) {
                broadcasts[usize::from(!broadcast.is_sound)] += 1;
            }
            take(received)
        });
        // Sound reports alone are no damaged answer.
        answer
            .map_err(|failure| if before_report(received) == 0 { Failure::Silent } else { failure })
    }

    fn exchange<T>(
        &mut self,
        line: &mut dyn Line,
        bytes: [u8; 6],
        take: impl Fn(&mut Vec<u8>) -> Option<T>,
    ) -> Result<T, Failure> {
        // A late answer would be taken for this one's.
        gather(line, &mut self.received);
        while take_broadcast(&mut self.received).is_some() {}
        self.received.drain(..before_report(&self.received));
        line.send(&bytes);
        let answer = self.listen(line, PATIENCE, take);
        if answer.is_ok() {
            self.distrust = self.distrust.saturating_sub(1);
        } else {
            self.unchecked = READINGS_BETWEEN_CHECKS;
            self.distrust = (self.distrust + FORGIVING_EXCHANGES)
                .min(REMEMBERED_FAILURES * FORGIVING_EXCHANGES);
        }
        answer
    }

    /// Only reading back shows that a command was obeyed, so its answer is merely waited out.
    fn tell(&mut self, line: &mut dyn Line, command: Command) {
        self.exchange(line, command.bytes(), take_acknowledgement).ok();
    }

    /// The answer to a question, divided by `per_unit`.
    fn ask(
        &mut self,
        line: &mut dyn Line,
        query: Query,
        per_unit: f64,
        expected: Option<f64>,
        apart: (f64, f64),
    ) -> Result<f64, Failure> {
        believable(expected, apart, || {
            let value = retrying(2, || self.exchange(line, query.bytes(), take_value))?;
            let [_, hours, minutes, seconds] = value.to_be_bytes().map(u32::from);
            let value =
                if query == Query::Timer { 3600 * hours + 60 * minutes + seconds } else { value };
            Ok(f64::from(value) / per_unit)
        })
    }

    fn read_back(&mut self, line: &mut dyn Line, settings: Settings) -> Result<(), Failure> {
        for (query, setting, count, per_unit, unit) in [
            (Query::Cutoff, "cut-off", settings.cutoff, 100.0, "V"),
            (Query::Timer, "timer", settings.timer_s, 1.0, "s"),
            (Query::SetCurrent, "current", settings.current, 100.0, "A"),
        ] {
            let asked = f64::from(count) / per_unit;
            let found = self.ask(line, query, per_unit, Some(asked), EXACT)?;
            // One unit is known to leave the hours out of its timer.
            let lacks_hours = query == Query::Timer && found > 0.0 && found == asked % 3600.0;
            if found != asked && !lacks_hours {
                return Err(Failure::Refused(not_armed(self.name, setting, asked, found, unit)));
            }
        }
        self.unchecked = 0;
        Ok(())
    }

    /// Gives the commands until the settings read back rightly.
    fn set(
        &mut self,
        line: &mut dyn Line,
        commands: &[Command],
        settings: Settings,
    ) -> Result<(), Failure> {
        let mut attempt = || {
            commands.iter().for_each(|&command| self.tell(line, command));
            self.read_back(line, settings)
        };
        match attempt() {
            Err(Failure::Refused(_)) => attempt(),
            first => first,
        }?;
        self.armed = Some(settings);
        Ok(())
    }
}

impl Protocol for Dl24 {
    fn identify(&mut self, line: &mut dyn Line) -> Result<Identity, Failure> {
        self.broadcasts = [0; 2];
        let answered = retrying(2, || self.ask(line, Query::IsOn, 1.0, None, EXACT));
        // Nothing names the model, but a DL24M gives itself away by its reports.
        if self.broadcasts[0] == 0 && (answered.is_err() || self.broadcasts[1] > 0) {
            self.listen(line, TWO_REPORTS, |_| None::<()>).ok();
        }
        if self.broadcasts[0] == 0 && self.broadcasts[1] >= 2 {
            return Err(unknown_model(
                "a DL24M, or a DL24 whose every report has a bad checksum",
                "the DL24, DL24P and PX-100",
            ));
        }
        if answered? > 1.0 {
            return Err(Failure::Garbled);
        }
        let mut load = AdjustablePath::new(MOST_A, Modes::default());
        load.least_a = 5.0 * STEP_A;
        load.step_a = STEP_A;
        load.most_v = MOST_V;
        load.most_w = self.most_w;
        load.own_stops.cutoff = true;
        load.own_stops.timer = true;
        Ok(Identity {
            name: self.name,
            firmware: String::new(),
            serial: None,
            load: Some(load),
            charger: None,
            most_v: MOST_V,
            period_s: 1.0,
            voltage_step_v: 0.001,
            current_step_a: 0.001,
            has_probe: false,
            senses_through_leads: false,
            longest_timer_s: u16::MAX.into(),
            objection: None,
        })
    }

    fn read(&mut self, line: &mut dyn Line) -> Result<Option<Report>, Failure> {
        let last = self.last.clone();
        let last = last.as_ref();
        let mut complaint = None;
        self.unchecked += 1;
        if let Some(settings) = self.armed.filter(|_| self.unchecked >= READINGS_BETWEEN_CHECKS) {
            match self.read_back(line, settings) {
                Err(Failure::Refused(problem)) => complaint = Some(problem),
                other => other?,
            }
        }
        let counted_ah = self.ask(
            line,
            Query::MilliampHours,
            1e3,
            last.and_then(|last| last.counted_ah),
            AH_APART,
        )?;
        let amps = self.ask(line, Query::Milliamps, 1e3, last.map(|last| last.amps), AMPS_APART)?;
        let volts =
            self.ask(line, Query::Millivolts, 1e3, last.map(|last| last.volts), VOLTS_APART)?;
        // Last, so that a load that is on was on for the readings before.
        let was_on = last.map(|last| if last.is_on { 1.0 } else { 0.0 });
        let is_on = self.ask(line, Query::IsOn, 1.0, was_on, EXACT)? > 0.0;
        self.last = Some(Report {
            volts,
            amps,
            is_on,
            counted_ah: Some(counted_ah),
            complaint,
            ..Report::default()
        });
        Ok(self.last.clone())
    }

    fn arm(&mut self, line: &mut dyn Line, order: &Order, timer_s: f64) -> Result<(), Failure> {
        if self.distrust > FORGIVING_EXCHANGES {
            return Err(Failure::Garbled);
        }
        let settings = Settings::of(order, timer_s);
        self.set(line, &settings.commands(), settings)
    }

    fn switch_on(&mut self, line: &mut dyn Line) {
        self.tell(line, Command::Switch(true));
    }

    fn adjust(&mut self, line: &mut dyn Line, order: &Order) -> Result<(), Failure> {
        let armed = self.armed.ok_or(Failure::Silent)?;
        let settings = Settings { current: Settings::of(order, 0.0).current, ..armed };
        // Should the answers be lost, it may have either current.
        self.armed = Some(settings);
        self.set(line, &[Command::Current(settings.current)], settings)
    }

    fn switch_off(&mut self, line: &mut dyn Line) {
        self.armed = None;
        self.tell(line, Command::Switch(false));
    }
}
