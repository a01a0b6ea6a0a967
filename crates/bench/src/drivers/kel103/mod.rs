//! Korad KEL103 and KEL102 loads, in their battery mode. Setting a plain current would drop that
//! mode's limits, so every change of current is a new test.

pub(super) mod lines;

use std::time::Duration;

use cellbench_engine::{AdjustablePath, Modes, Problem};
use lines::{BatteryTest, IDENTIFY, Name, SLOT, number, take_line};

use super::instrument::protocol::{
    AH_APART, AMPS_APART, EXACT, Failure, Identity, Order, Protocol, Report, VOLTS_APART,
    await_answer, believable, gather, not_armed, retrying, unknown_model,
};
use crate::transport::lines::Line;

/// Other clients wait 50 to 100 ms around a command.
const COMMAND_PAUSE: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_millis(400);
const MOST_A: f64 = 30.0;
const MOST_V: f64 = 120.0;
const STEP_A: f64 = 0.001;
/// No source gives the timer's range, so this is what five digits surely hold.
const LONGEST_MINUTES: f64 = 999.0;
/// Its limit on the charge must be set too. It is this many times what the timer lets through.
const CHARGE_RATIO: f64 = 1.1;
/// The mode is read back on every so many readings.
const READINGS_BETWEEN_CHECKS: u32 = 10;

#[derive(Default)]
pub(super) struct Kel103 {
    name: &'static str,
    received: Vec<u8>,
    armed: Option<BatteryTest>,
    unchecked: u32,
    last: Option<Report>,
}

fn tell(line: &mut dyn Line, command: &str) {
    line.send(format!("{command}\n").as_bytes());
    line.wait(COMMAND_PAUSE);
}

fn on_or_off(answer: &str) -> Option<f64> {
    match answer {
        "ON" | "1" => Some(1.0),
        "OFF" | "0" => Some(0.0),
        _ => None,
    }
}

impl Kel103 {
    fn ask<T>(
        &mut self,
        line: &mut dyn Line,
        question: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, Failure> {
        retrying(2, || {
            // A late answer would be taken for this one's.
            gather(line, &mut self.received);
            self.received.clear();
            line.send(format!("{question}\n").as_bytes());
            parse(&await_answer(line, &mut self.received, PATIENCE, take_line)?)
                .ok_or(Failure::Garbled)
        })
    }

    /// An answer that comes the same twice running.
    fn ask_twice<T: PartialEq>(
        &mut self,
        line: &mut dyn Line,
        question: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, Failure> {
        retrying(2, || {
            let first = self.ask(line, question, &parse)?;
            if self.ask(line, question, &parse)? == first {
                Ok(first)
            } else {
                Err(Failure::Garbled)
            }
        })
    }

    fn measure(
        &mut self,
        line: &mut dyn Line,
        question: &str,
        unit: &str,
        expected: Option<f64>,
        apart: (f64, f64),
    ) -> Result<f64, Failure> {
        believable(expected, apart, || self.ask(line, question, |answer| number(answer, unit)))
    }

    fn check_mode(&mut self, line: &mut dyn Line) -> Result<(), Failure> {
        let mode = self.ask_twice(line, ":FUNC?", |answer| Some(answer.to_owned()))?;
        self.unchecked = 0;
        if mode == "BATTERY" {
            return Ok(());
        }
        let cause = format!(
            "The {} is in its {mode} mode, which has no cut-off, and not in its battery mode.",
            self.name
        );
        Err(Failure::Refused(Problem::new(cause, "Leave its panel alone during a run.").mendable()))
    }

    fn store(&mut self, line: &mut dyn Line, test: &BatteryTest) -> Result<(), Failure> {
        tell(line, &test.command(SLOT));
        tell(line, &format!(":RCL:BATT {SLOT}"));
        self.check_mode(line)?;
        let found = self.ask_twice(line, ":RCL:BATT?", BatteryTest::parse)?;
        for (setting, asked, found, unit) in [
            ("cut-off", test.cutoff_v, found.cutoff_v, "V"),
            ("timer", test.most_minutes, found.most_minutes, "min"),
            ("current", test.amps, found.amps, "A"),
            ("limit", test.most_ah, found.most_ah, "Ah"),
            ("range", test.range_a, found.range_a, "A"),
        ] {
            if (asked - found).abs() > STEP_A / 2.0 {
                return Err(Failure::Refused(not_armed(self.name, setting, asked, found, unit)));
            }
        }
        Ok(())
    }
}

impl Protocol for Kel103 {
    fn identify(&mut self, line: &mut dyn Line) -> Result<Identity, Failure> {
        let is_text = |answer: &str| {
            !answer.is_empty() && answer.chars().all(|c| c == ' ' || c.is_ascii_graphic())
        };
        let answer = self.ask_twice(line, IDENTIFY, |answer| {
            is_text(answer).then(|| answer.chars().take(80).collect::<String>())
        })?;
        let (name, most_w, Name { firmware, serial, .. }) = match Name::parse(&answer) {
            Some(found @ Name { model: 103, .. }) => ("KEL103", 300.0, found),
            Some(found @ Name { model: 102, .. }) => ("KEL102", 150.0, found),
            _ => return Err(unknown_model(&format!("\"{answer}\""), "the KEL103 and KEL102")),
        };
        self.name = name;
        let senses_remotely =
            self.ask_twice(line, ":SYST:COMP?", on_or_off).is_ok_and(|is_on| is_on > 0.0);
        let mut load = AdjustablePath::new(MOST_A, Modes::default());
        load.least_a = 0.05;
        load.step_a = STEP_A;
        load.most_v = MOST_V;
        load.most_w = most_w;
        load.changes_live = false;
        load.own_stops.cutoff = true;
        load.own_stops.timer = true;
        Ok(Identity {
            name,
            firmware,
            serial,
            load: Some(load),
            charger: None,
            most_v: MOST_V,
            period_s: 1.0,
            voltage_step_v: 0.001,
            current_step_a: STEP_A,
            has_probe: false,
            senses_through_leads: !senses_remotely,
            longest_timer_s: LONGEST_MINUTES * 60.0,
            objection: None,
        })
    }

    fn read(&mut self, line: &mut dyn Line) -> Result<Option<Report>, Failure> {
        let last = self.last.clone();
        let last = last.as_ref();
        let mut complaint = None;
        self.unchecked += 1;
        if self.armed.is_some() && self.unchecked >= READINGS_BETWEEN_CHECKS {
            match self.check_mode(line) {
                Err(Failure::Refused(problem)) => complaint = Some(problem),
                other => other?,
            }
        }
        let amps =
            self.measure(line, ":MEAS:CURR?", "A", last.map(|last| last.amps), AMPS_APART)?.abs();
        let volts =
            self.measure(line, ":MEAS:VOLT?", "V", last.map(|last| last.volts), VOLTS_APART)?;
        // After those, so that a load that is on was on for them.
        let was_on = last.map(|last| if last.is_on { 1.0 } else { 0.0 });
        let is_on = believable(was_on, EXACT, || self.ask(line, ":INP?", on_or_off))? > 0.0;
        // Outside its battery mode it may have no counter to show.
        let counted_ah = self
            .measure(line, ":BATT:CAP?", "AH", last.and_then(|last| last.counted_ah), AH_APART)
            .ok();
        self.last = Some(Report { volts, amps, is_on, counted_ah, complaint, ..Report::default() });
        Ok(self.last.clone())
    }

    fn arm(&mut self, line: &mut dyn Line, order: &Order, timer_s: f64) -> Result<(), Failure> {
        let most_minutes = (timer_s / 60.0).ceil().clamp(1.0, LONGEST_MINUTES);
        let test = BatteryTest {
            range_a: MOST_A,
            amps: (order.amps() * 1e3).round() / 1e3,
            cutoff_v: order.volts,
            most_ah: (CHARGE_RATIO * order.amps() * most_minutes / 60.0 * 10.0).ceil() / 10.0,
            most_minutes,
        };
        match self.store(line, &test) {
            Err(Failure::Refused(_)) => self.store(line, &test),
            first => first,
        }?;
        self.armed = Some(test);
        Ok(())
    }

    fn switch_on(&mut self, line: &mut dyn Line) {
        tell(line, ":INP ON");
    }

    fn switch_off(&mut self, line: &mut dyn Line) {
        self.armed = None;
        tell(line, ":INP OFF");
    }
}
