//! Riden RD60xx supplies, over Modbus RTU. They trip on too much voltage or current, and have
//! neither a timer nor an end current: only the host ends their charge.

pub(super) mod registers;

use std::time::Duration;

use cellbench_engine::{AdjustablePath, Modes, Problem};
use registers::{
    BATTERY_VOLTAGE, BLOCK, CURRENT_RANGE, FIRMWARE, HAS_BATTERY, MILLIAMP_HOURS, MODEL, Model,
    OUTPUT_CURRENT, OUTPUT_VOLTAGE, PROBE, Request, SELF_STARTS, SERIAL, Setting, TRIP,
};

use super::instrument::protocol::{
    Failure, Identity, Order, Protocol, Report, await_answer, gather, not_armed, retrying,
    unknown_model,
};
use crate::transport::lines::Line;

/// It manages under ten answers a second.
const PATIENCE: Duration = Duration::from_millis(400);
const MOST_V: f64 = 60.0;
/// Its trips can be set this share above its ratings.
const TRIP_RANGE: f64 = 1.02;
/// A missing probe reads far outside this, such as −89 °C.
const PROBE_C: std::ops::RangeInclusive<f64> = -40.0..=150.0;

#[derive(Default)]
pub(super) struct Riden {
    model: Option<Model>,
    received: Vec<u8>,
    /// The voltage and the current that it has been given, in its counts. There may be two
    /// currents while a change has not been answered.
    armed: Option<(u16, [u16; 2])>,
}

fn long(registers: &[u16], first: usize) -> u32 {
    (u32::from(registers[first]) << 16) | u32::from(registers[first + 1])
}

fn probe_c(registers: &[u16]) -> Option<f64> {
    let size = f64::from(registers[PROBE + 1]);
    Some(if registers[PROBE] == 0 { size } else { -size })
        .filter(|celsius| PROBE_C.contains(celsius))
}

impl Riden {
    fn exchange(
        &mut self,
        line: &mut dyn Line,
        request: &Request,
        tries: u32,
    ) -> Result<Vec<u16>, Failure> {
        retrying(tries, || {
            // Its frames have no numbers, so a late answer would be taken for this one's.
            gather(line, &mut self.received);
            self.received.clear();
            line.send(&request.bytes);
            await_answer(line, &mut self.received, PATIENCE, |received| request.answer(received))?
                .ok_or(Failure::Garbled)
        })
    }

    fn read_registers(
        &mut self,
        line: &mut dyn Line,
        first: u16,
        count: u16,
    ) -> Result<Vec<u16>, Failure> {
        self.exchange(line, &Request::read(first, count), 3)
    }

    /// Writes a setting, reads it back, and returns it in counts.
    fn set(&mut self, line: &mut dyn Line, setting: Setting, value: f64) -> Result<u16, Failure> {
        let model = self.model.ok_or(Failure::Silent)?;
        let (name, per_unit, unit) = match setting {
            Setting::Voltage => ("voltage", model.per_volt, "V"),
            Setting::TripVoltage => ("trip voltage", model.per_volt, "V"),
            Setting::TripCurrent => ("trip current", model.per_amp, "A"),
            Setting::Current | Setting::Output => ("current", model.per_amp, "A"),
        };
        let count = (value * per_unit).round() as u16;
        self.exchange(line, &Request::write(setting, count), 3)?;
        let found = self.read_registers(line, setting as u16, 1)?[0];
        if found != count {
            let [asked, found] = [count, found].map(|count| f64::from(count) / per_unit);
            return Err(Failure::Refused(not_armed(model.name, name, asked, found, unit)));
        }
        Ok(count)
    }

    /// After a power cut such a supply would charge the battery with nobody watching.
    fn self_start(&mut self, line: &mut dyn Line, name: &str) -> Result<Option<Problem>, Failure> {
        let starts = self.read_registers(line, SELF_STARTS, 2)? != [0, 0];
        Ok(starts.then(|| {
            Problem::new(
                format!("The {name} is set to switch its output on by itself, at power-up or when a preset is recalled."),
                "Turn both of those off in its menu, and connect again.",
            )
        }))
    }

    fn complaint(&self, registers: &[u16], model: Model) -> Option<Problem> {
        let name = model.name;
        let (voltage, currents) = self.armed?;
        let [set_v, set_a] =
            [Setting::Voltage, Setting::Current].map(|setting| registers[setting as usize]);
        let is_on = registers[Setting::Output as usize] != 0;
        if !is_on && registers[TRIP] != 0 {
            let what = if registers[TRIP] == 1 { "voltage" } else { "current" };
            let cause = format!("The {name} tripped on too much {what}.");
            Some(
                Problem::new(cause, "Check the leads, and that the profile matches the battery.")
                    .mendable(),
            )
        } else if set_v != voltage {
            Some(not_armed(
                name,
                "voltage",
                f64::from(voltage) / model.per_volt,
                f64::from(set_v) / model.per_volt,
                "V",
            ))
        } else if !currents.contains(&set_a) {
            Some(not_armed(
                name,
                "current",
                f64::from(currents[0]) / model.per_amp,
                f64::from(set_a) / model.per_amp,
                "A",
            ))
        } else {
            None
        }
    }
}

impl Protocol for Riden {
    fn identify(&mut self, line: &mut dyn Line) -> Result<Identity, Failure> {
        let registers = self.read_registers(line, 0, BLOCK)?;
        let Some(model) = Model::of(registers[MODEL], registers[CURRENT_RANGE]) else {
            let what = format!("a Modbus device with the model number {}", registers[MODEL]);
            return Err(unknown_model(
                &what,
                "the RD6006, RD6006P, RD6012, RD6012P, RD6018 and RD6024",
            ));
        };
        self.model.get_or_insert(model);
        let mut charger =
            AdjustablePath::new(model.most_a, Modes { voltage: true, ..Modes::default() });
        charger.least_a = 0.05;
        charger.step_a = 1.0 / model.per_amp;
        charger.most_v = MOST_V;
        charger.own_stops.trips = true;
        Ok(Identity {
            name: model.name,
            firmware: format!("{}.{:02}", registers[FIRMWARE] / 100, registers[FIRMWARE] % 100),
            serial: Some(long(&registers, SERIAL)),
            load: None,
            charger: Some(charger),
            most_v: MOST_V,
            period_s: 1.0,
            voltage_step_v: 1.0 / model.per_volt,
            current_step_a: charger.step_a,
            has_probe: probe_c(&registers).is_some(),
            senses_through_leads: true,
            longest_timer_s: f64::INFINITY,
            objection: self.self_start(line, model.name)?,
        })
    }

    fn read(&mut self, line: &mut dyn Line) -> Result<Option<Report>, Failure> {
        let registers = self.exchange(line, &Request::read(0, BLOCK), 2)?;
        let model =
            Model::of(registers[MODEL], registers[CURRENT_RANGE]).ok_or(Failure::Garbled)?;
        let is_on = registers[Setting::Output as usize] != 0;
        // With its output off, only its battery terminal shows a voltage.
        let shown =
            if is_on || registers[HAS_BATTERY] == 0 { OUTPUT_VOLTAGE } else { BATTERY_VOLTAGE };
        let changed = (self.model != Some(model)).then(|| range_changed(model));
        Ok(Some(Report {
            volts: f64::from(registers[shown]) / model.per_volt,
            amps: f64::from(registers[OUTPUT_CURRENT]) / model.per_amp,
            is_on,
            charges: true,
            cell_c: probe_c(&registers),
            counted_ah: Some(f64::from(long(&registers, MILLIAMP_HOURS)) / 1e3),
            complaint: changed.or_else(|| self.complaint(&registers, model)),
            ..Report::default()
        }))
    }

    fn arm(&mut self, line: &mut dyn Line, order: &Order, _: f64) -> Result<(), Failure> {
        let model = self.model.ok_or(Failure::Silent)?;
        // Its range decides its units, and may have been changed on its panel.
        let registers = self.read_registers(line, 0, BLOCK)?;
        if Model::of(registers[MODEL], registers[CURRENT_RANGE]) != Some(model) {
            return Err(Failure::Refused(range_changed(model)));
        }
        self.self_start(line, model.name)?
            .map_or(Ok(()), |problem| Err(Failure::Refused(problem)))?;
        self.set(line, Setting::TripVoltage, order.trip_v.min(TRIP_RANGE * MOST_V))?;
        self.set(line, Setting::TripCurrent, order.trip_a.min(TRIP_RANGE * model.most_a))?;
        let voltage = self.set(line, Setting::Voltage, order.volts)?;
        let current = self.set(line, Setting::Current, order.amps())?;
        self.armed = Some((voltage, [current; 2]));
        Ok(())
    }

    fn switch_on(&mut self, line: &mut dyn Line) {
        self.exchange(line, &Request::write(Setting::Output, 1), 1).ok();
    }

    fn adjust(&mut self, line: &mut dyn Line, order: &Order) -> Result<(), Failure> {
        let (Some((voltage, [before, _])), Some(model)) = (self.armed, self.model) else {
            return Err(Failure::Silent);
        };
        self.armed = Some((voltage, [before, (order.amps() * model.per_amp).round() as u16]));
        self.armed = Some((voltage, [self.set(line, Setting::Current, order.amps())?; 2]));
        Ok(())
    }

    fn switch_off(&mut self, line: &mut dyn Line) {
        self.armed = None;
        self.exchange(line, &Request::write(Setting::Output, 0), 1).ok();
    }
}

fn range_changed(model: Model) -> Problem {
    let cause = format!("The current range of the {} has been changed.", model.name);
    Problem::new(cause, "Connect to it again.").mendable()
}
