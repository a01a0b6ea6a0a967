//! ZKETECH EBC testers. A step's limits travel with its start, nothing is acknowledged, and a report
//! comes every two seconds. So the limits are checked in the reports' echo of them.

pub(super) mod frames;

use std::time::Duration;

use cellbench_engine::{AdjustablePath, Direction, Modes, Problem};
use frames::{Activity, Opcode, Status, command, take_status};

use super::instrument::protocol::{
    Failure, Identity, Level, Order, Protocol, Report, await_answer, gather, not_armed, retrying,
    unknown_model,
};
use crate::transport::lines::Line;

const PERIOD_S: f64 = 2.0;
/// A report is overdue after this long, and the unit may have restarted and forgotten its host.
const OVERDUE: Duration = Duration::from_millis(2600);
/// Two sources advise this between the bytes of a command.
const BYTE_PAUSE: Duration = Duration::from_millis(10);
/// The least current, and the least end current.
const LEAST_A: f64 = 0.1;
/// What its panel allows.
const LONGEST_MINUTES: f64 = 999.0;
/// A change of current is sent again on each report that does not echo it, this often.
const ADJUST_TRIES: u32 = 5;

pub(super) struct Model {
    id: u8,
    pub(super) name: &'static str,
    pub(super) current_step_a: f64,
    most_a: f64,
    most_v: f64,
    most_w: f64,
    /// The most current and voltage of a charge. Only the models that have this share the A20's
    /// commands; the others get nothing but a constant-current discharge.
    charge: Option<(f64, f64)>,
}

/// No source gives the ranges of the A05 and the A10H. Their currents are those in their names,
/// and their voltage and power those of the maker's smallest tester.
pub(super) const MODELS: [Model; 4] = [
    Model {
        id: 0x09,
        name: "EBC-A20",
        current_step_a: 0.01,
        most_a: 20.0,
        most_v: 30.0,
        most_w: 85.0,
        charge: Some((5.0, 18.0)),
    },
    Model {
        id: 0x0A,
        name: "EBC-A40L",
        current_step_a: 0.01,
        most_a: 40.0,
        most_v: 5.0,
        most_w: 200.0,
        charge: Some((40.0, 5.0)),
    },
    Model {
        id: 0x06,
        name: "EBC-A10H",
        current_step_a: 0.01,
        most_a: 10.0,
        most_v: 19.5,
        most_w: 30.0,
        charge: None,
    },
    Model {
        id: 0x05,
        name: "EBC-A05",
        current_step_a: 0.001,
        most_a: 5.0,
        most_v: 19.5,
        most_w: 30.0,
        charge: None,
    },
];

impl Model {
    pub(super) fn of(id: u8) -> Option<&'static Self> {
        MODELS.iter().find(|model| model.id == id)
    }

    fn identity(&self, firmware: String) -> Identity {
        let path = |most_a: f64, most_v: f64, modes: Modes| {
            let mut path = AdjustablePath::new(most_a, modes);
            path.least_a = LEAST_A;
            path.step_a = self.current_step_a;
            path.most_v = most_v;
            path
        };
        let is_like_a20 = self.charge.is_some();
        let mut load =
            path(self.most_a, self.most_v, Modes { power: is_like_a20, ..Modes::default() });
        load.most_w = self.most_w;
        load.changes_live = is_like_a20;
        load.own_stops.cutoff = true;
        load.own_stops.timer = true;
        let charger = self.charge.map(|(most_a, most_v)| {
            let mut charger = path(most_a, most_v, Modes { voltage: true, ..Modes::default() });
            charger.changes_live = false;
            charger.own_stops.end_current = true;
            charger
        });
        Identity {
            name: self.name,
            firmware,
            serial: None,
            load: Some(load),
            charger,
            most_v: self.most_v,
            period_s: PERIOD_S,
            voltage_step_v: 0.001,
            current_step_a: self.current_step_a,
            has_probe: false,
            senses_through_leads: false,
            longest_timer_s: LONGEST_MINUTES * 60.0,
            objection: None,
        }
    }

    /// The command that starts a step.
    pub(super) fn start(&self, order: &Order, timer_s: f64) -> (Opcode, [u16; 3]) {
        let current = |amps: f64| (amps / self.current_step_a).round() as u16;
        let volts = (order.volts * 100.0).round() as u16;
        let minutes = (timer_s / 60.0).ceil().clamp(1.0, LONGEST_MINUTES) as u16;
        match (order.direction, order.level) {
            (Direction::Charge, _) => {
                (Opcode::Charge, [current(order.amps()), volts, current(order.end_a)])
            }
            (Direction::Discharge, Level::Amps(amps)) => {
                (Opcode::Discharge, [current(amps), volts, minutes])
            }
            (Direction::Discharge, Level::Watts(watts)) => {
                (Opcode::DischargePower, [watts.round() as u16, volts, minutes])
            }
        }
    }
}

/// The step that it has been given.
struct Given {
    opcode: Opcode,
    numbers: [u16; 3],
    /// The currents that it had before a change that has not yet been echoed, and how often that
    /// has been sent.
    changing: Option<(Vec<u16>, u32)>,
    started_at: Duration,
    minutes_told: u16,
}

#[derive(Default)]
pub(super) struct Ebc {
    model: Option<&'static Model>,
    received: Vec<u8>,
    /// The report that identified it, which is also its first reading.
    unread: Option<Status>,
    activity: Option<Activity>,
    given: Option<Given>,
    /// When it last reported, or was greeted.
    stirred_at: Duration,
    has_heard_bytes: bool,
}

fn send(line: &mut dyn Line, opcode: Opcode, numbers: [u16; 3]) {
    line.send_paced(&command(opcode, numbers), BYTE_PAUSE);
}

impl Ebc {
    fn report(&mut self, line: &mut dyn Line, status: Status, model: &Model) -> Report {
        let before = self.activity.replace(status.activity).unwrap_or(status.activity);
        let is_on = status.activity == Activity::Running;
        let mut report = Report {
            volts: f64::from(status.millivolts) / 1e3,
            amps: (f64::from(status.current) * model.current_step_a * 1e3).round() / 1e3,
            is_on,
            charges: status.mode >= 2,
            // The first report after a start or a stop may have the readings from before it.
            is_stale: is_on != (before == Activity::Running),
            has_finished: status.activity == Activity::Finished && before != Activity::Finished,
            counted_ah: Some(f64::from(status.milliamp_hours) / 1e3),
            ..Report::default()
        };
        // A step that ends at once may do so for a wrong setting, so its end is believed only with an echo.
        report.has_finished &= before == Activity::Running || !status.is_info;
        let Some(given) = self.given.as_mut().filter(|_| is_on || report.has_finished) else {
            return report;
        };
        report.is_stale |= given.changing.is_some();
        if !status.is_info {
            report.complaint = given.check_echo(line, &status, model).err();
            report.is_told_again = report.complaint.is_none() && given.changing.is_some();
        }
        let minutes = ((line.now() - given.started_at).as_secs() / 60).min(u16::MAX.into()) as u16;
        if std::mem::replace(&mut given.minutes_told, minutes) != minutes {
            send(line, Opcode::Elapsed, [minutes, 0, 0]);
        }
        report
    }
}

impl Given {
    fn check_echo(
        &mut self,
        line: &mut dyn Line,
        status: &Status,
        model: &Model,
    ) -> Result<(), Problem> {
        if status.mode != self.opcode as u8 >> 4 {
            let cause =
                format!("The {} is running another kind of step than it was given.", model.name);
            return Err(Problem::new(cause, "Leave its panel alone during a run.").mendable());
        }
        if status.numbers == self.numbers {
            self.changing = None;
            return Ok(());
        }
        if let Some((earlier, tries)) = &mut self.changing
            && earlier.contains(&status.numbers[0])
            && status.numbers[1..] == self.numbers[1..]
            && *tries < ADJUST_TRIES
        {
            *tries += 1;
            send(line, Opcode::Adjust, self.numbers);
            return Ok(());
        }
        let current = ("current", 1.0 / model.current_step_a, "A");
        let settings = match self.opcode {
            Opcode::Charge => [current, ("voltage", 100.0, "V"), ("end current", current.1, "A")],
            Opcode::DischargePower => {
                [("power", 1.0, "W"), ("cut-off", 100.0, "V"), ("timer", 1.0, "min")]
            }
            _ => [current, ("cut-off", 100.0, "V"), ("timer", 1.0, "min")],
        };
        let wrong = (0..3).find(|&at| status.numbers[at] != self.numbers[at]).unwrap_or(0);
        let (setting, per_unit, unit) = settings[wrong];
        let [asked, found] = [self.numbers, status.numbers]
            .map(|numbers| f64::from(numbers[wrong]) / per_unit.round());
        Err(not_armed(model.name, setting, asked, found, unit))
    }
}

impl Protocol for Ebc {
    fn identify(&mut self, line: &mut dyn Line) -> Result<Identity, Failure> {
        let status = retrying(3, || {
            send(line, Opcode::Connect, [0; 3]);
            await_answer(line, &mut self.received, OVERDUE, take_status)
        })?;
        let Some(model) = Model::of(status.model) else {
            let what = format!("a ZKETECH tester with the model number {:02X}", status.model);
            return Err(unknown_model(&what, "the EBC-A20, A40L, A10H and A05"));
        };
        self.model.get_or_insert(model);
        self.unread = Some(status);
        self.stirred_at = line.now();
        let version = status.numbers[0];
        let firmware = status.is_info.then(|| format!("{}.{:02}", version / 100, version % 100));
        Ok(model.identity(firmware.unwrap_or_default()))
    }

    fn streams(&self) -> bool {
        true
    }

    fn read(&mut self, line: &mut dyn Line) -> Result<Option<Report>, Failure> {
        let model = self.model.ok_or(Failure::Silent)?;
        self.has_heard_bytes |= gather(line, &mut self.received);
        let mut newest: Option<Report> = None;
        while let Some(status) = self.unread.take().or_else(|| take_status(&mut self.received)) {
            if status.model == model.id {
                let mut report = self.report(line, status, model);
                report.has_finished |= newest.as_ref().is_some_and(|older| older.has_finished);
                newest = Some(report);
            }
        }
        if newest.is_none() && line.now() < self.stirred_at + OVERDUE {
            return Ok(None);
        }
        self.stirred_at = line.now();
        let failure = if std::mem::take(&mut self.has_heard_bytes) {
            Failure::Garbled
        } else {
            Failure::Silent
        };
        if newest.is_none() && failure == Failure::Silent {
            send(line, Opcode::Connect, [0; 3]);
        }
        newest.map(Some).ok_or(failure)
    }

    fn arm(&mut self, line: &mut dyn Line, order: &Order, timer_s: f64) -> Result<(), Failure> {
        let (opcode, numbers) = self.model.ok_or(Failure::Silent)?.start(order, timer_s);
        self.given = Some(Given {
            opcode,
            numbers,
            changing: None,
            started_at: line.now(),
            minutes_told: 0,
        });
        Ok(())
    }

    fn switch_on(&mut self, line: &mut dyn Line) {
        if let Some(given) = &self.given {
            send(line, given.opcode, given.numbers);
        }
    }

    fn adjust(&mut self, line: &mut dyn Line, order: &Order) -> Result<(), Failure> {
        let (Some(given), Some(model)) = (&mut self.given, self.model) else {
            return Err(Failure::Silent);
        };
        let (_, [current, ..]) = model.start(order, 0.0);
        let before = std::mem::replace(&mut given.numbers[0], current);
        given.changing.get_or_insert_default().0.push(before);
        send(line, Opcode::Adjust, given.numbers);
        Ok(())
    }

    fn switch_off(&mut self, line: &mut dyn Line) {
        self.given = None;
        send(line, Opcode::Stop, [0; 3]);
    }

    fn release(&mut self, line: &mut dyn Line) {
        send(line, Opcode::Disconnect, [0; 3]);
    }
}
