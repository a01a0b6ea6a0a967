//! The driver of bought instruments: one, or a supply and a load on one battery.
//!
//! None of them notices that its host has gone. So each step is armed with the instrument's own
//! ends, and off means a fresh reading of no current. `unit` does that for one instrument, through
//! its family's `protocol`.

pub(crate) mod connect;
mod loss;
mod order;
pub(crate) mod port_name;
pub(crate) mod protocol;
mod unit;

use std::time::Duration;

use cellbench_engine::{
    Capabilities, Demand, Direction, InstrumentState, Problem, Readings, Sample, Slot,
};
use cellbench_protocol::Micros;
use cellbench_sim::Trouble;
use loss::Port;
use order::Wish;
use unit::{Return, Unit};

use super::driver::Driver;
use super::driver::not_simulated;
use super::feed::Feed;
use crate::Speed;
use crate::transport::lines::{Line, Lines};
use crate::transport::simulator::instruments_aftermath;

/// How long a poll waits. A STOP waits as long.
const IDLE: Duration = Duration::from_millis(50);
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);
/// A supply and a load on one battery read its voltage within this, and this share of it.
const SAME_BATTERY_V: f64 = 0.06;
const SAME_BATTERY_SHARE: f64 = 0.01;

/// The line that is out of reach, and the words for that.
struct Lost {
    index: usize,
    is_taken: bool,
    problem: Problem,
}

struct InstrumentDriver {
    lines: Lines,
    /// One for each line. A supply comes before its load.
    units: Vec<Unit>,
    ports: Vec<Port>,
    longest_gap: Duration,
    lost: Option<Lost>,
    /// Set for the one poll in which the computer finds that it has been away.
    overslept: Option<Problem>,
    /// Whether every instrument has been read since connecting.
    has_heard: Vec<bool>,
}

impl InstrumentDriver {
    fn new(lines: Lines, units: Vec<Unit>, capabilities: &Capabilities) -> Self {
        Self {
            ports: vec![Port::Open; units.len()],
            overslept: None,
            has_heard: vec![false; units.len()],
            longest_gap: Duration::from_secs_f64(capabilities.longest_gap_s()),
            lost: None,
            lines,
            units,
        }
    }

    fn is_unheard(&self, index: usize) -> bool {
        self.lines.now() >= self.units[index].heard_at + self.longest_gap
    }

    fn is_reachable(&self, index: usize) -> bool {
        self.ports[index] == Port::Open && !self.is_unheard(index)
    }

    /// Does something with each instrument whose line can be written to.
    fn each(&mut self, mut work: impl FnMut(&mut Unit, &mut dyn Line)) {
        for (index, unit) in self.units.iter_mut().enumerate() {
            if self.ports[index] == Port::Open {
                work(unit, &mut self.lines.line(index));
            }
        }
    }

    /// Serves one instrument. True if it has given a sample.
    fn serve(&mut self, index: usize) -> bool {
        // A supply and a load are never on together, and each is seen off before the other starts.
        let may_start = (0..self.units.len()).all(|other| {
            self.is_reachable(other) && (other == index || self.units[other].is_off())
        });
        let line = &mut self.lines.line(index);
        let unit = &mut self.units[index];
        let port = &mut self.ports[index];
        if *port == Port::Open && !line.is_open() {
            *port = Port::Closed(line.now());
        }
        if matches!(*port, Port::Closed(due) if line.now() >= due) {
            line.reopen();
            *port = match if line.is_open() { unit.greet_again(line) } else { Return::NotYet } {
                Return::Same => Port::Open,
                Return::NotYet => Port::Closed(line.now() + REOPEN_INTERVAL),
                Return::Another => {
                    line.close();
                    Port::Taken
                }
            };
        }
        if *port != Port::Open {
            return false;
        }
        unit.act(line, may_start);
        let heard_before = unit.heard_at;
        let has_sample = unit.listen(line);
        let gone = unit.heard_at.saturating_sub(heard_before);
        // Only the instrument's counter can say what flowed meanwhile, as after a lost link.
        if gone >= self.longest_gap && self.lost.is_none() {
            self.overslept = Some(loss::overslept(gone));
        }
        has_sample && self.overslept.is_none()
    }

    /// The one whose readings are the samples: whichever is not off, or else the load.
    fn lead(&self) -> usize {
        self.units.iter().position(|unit| !unit.is_off()).unwrap_or(self.units.len() - 1)
    }

    fn fill(&mut self, lead: usize, readings: &mut Readings) {
        let switched_at = self.units.iter_mut().filter_map(|unit| unit.switched_at.take()).max();
        let all = || self.units.iter();
        let unit = &self.units[lead];
        let counted_ah = |direction: Direction| {
            all()
                .find(|unit| unit.direction() == direction && unit.path(direction).is_some())?
                .last
                .counted_ah
        };
        let mut state = InstrumentState::default();
        state.is_switching = all().any(Unit::is_switching);
        state.switched_s = switched_at.map(|at| at.as_secs_f64());
        state.halted = all().find_map(Unit::halted);
        state.counted_out_ah = counted_ah(Direction::Discharge);
        state.counted_in_ah = counted_ah(Direction::Charge);

        readings.at = Micros(unit.heard_at.as_micros() as u64);
        // Taking it from zero gives no −0.
        let current_a = if unit.last.charges { unit.last.amps } else { 0.0 - unit.last.amps };
        readings.samples.clear();
        readings.samples.push(Sample {
            time_s: readings.at.seconds(),
            voltage_v: unit.last.volts,
            current_a,
        });
        readings.cell_c = all().find_map(|unit| unit.last.cell_c);
        readings.driving = unit.is_driving().then(|| unit.direction());
        readings.instrument = state;
    }

    fn watch_lines(&mut self) {
        let unreachable = || (0..self.units.len()).filter(|&index| !self.is_reachable(index));
        // One that may be running is the one to tell of.
        let worst =
            unreachable().find(|&index| !self.units[index].is_off()).or(unreachable().next());
        let worst = worst.map(|index| (index, self.ports[index] == Port::Taken));
        if worst != self.lost.as_ref().map(|lost| (lost.index, lost.is_taken)) {
            self.lost = worst.map(|(index, is_taken)| {
                let line = self.lines.line(index);
                let problem =
                    loss::explain(&self.units[index], line.name(), self.ports[index], line.now());
                Lost { index, is_taken, problem }
            });
        }
    }
}

impl Driver for InstrumentDriver {
    fn poll(&mut self, feeds: &mut [&mut Feed]) -> Option<Problem> {
        self.lines.wait(IDLE);
        self.overslept = None;
        for index in 0..self.units.len() {
            let was_lead = self.lead() == index;
            let has_sample = self.serve(index);
            self.has_heard[index] |= has_sample;
            if has_sample && (was_lead || self.lead() == index) && !self.has_heard.contains(&false)
            {
                feeds[0].push(|_, readings| self.fill(index, readings));
            }
            if let Some(complaint) = self.units[index].complaint.take() {
                feeds[0].refusal.get_or_insert(complaint);
            }
        }
        self.watch_lines();
        None
    }

    fn obey(&mut self, _: &Slot, demand: Option<&Demand>, _: Micros) {
        for unit in &mut self.units {
            let asked =
                demand.and_then(|demand| Some((demand, unit.path(demand.set_point.direction)?)));
            match asked
                .map_or(Ok(Wish::Off), |(demand, path)| Wish::of(demand, path, &unit.identity))
            {
                Ok(wish) => unit.wish_for(wish),
                Err(problem) => unit.complain(problem),
            }
        }
    }

    fn switch_off(&mut self, _: u8) {
        self.units.iter_mut().for_each(|unit| unit.wish_for(Wish::Off));
        self.each(Unit::switch_off);
    }

    fn stop_found(&mut self) {
        self.each(Unit::stop_found);
    }

    fn begin_run(&mut self, _: u8) {
        self.units.iter_mut().for_each(Unit::begin_run);
    }

    fn end_run(&mut self, _: u8) {
        self.units.iter_mut().for_each(Unit::end_run);
    }

    fn is_confirmed(&self, _: u8) -> bool {
        self.is_all_confirmed()
    }

    fn is_all_confirmed(&self) -> bool {
        !self.units.iter().any(Unit::is_switching)
    }

    fn is_off(&self) -> bool {
        self.units.iter().all(|unit| unit.is_off() || unit.is_left_alone())
    }

    fn hazard(&self) -> Option<Problem> {
        let may_be_on = |unit: &Unit| !unit.is_off() && !unit.is_left_alone();
        let lost = self.lost.as_ref().filter(|lost| may_be_on(&self.units[lost.index]));
        lost.map(|lost| lost.problem.clone()).or_else(|| self.units.iter().find_map(Unit::overdue))
    }

    fn objection(&self) -> Option<Problem> {
        if let [supply, load] = &self.units[..] {
            let (supply_v, load_v) = (supply.last.volts, load.last.volts);
            if supply.is_off()
                && load.is_off()
                && (supply_v - load_v).abs() > SAME_BATTERY_V + SAME_BATTERY_SHARE * load_v
            {
                return Some(Problem::new(
                    format!(
                        "The {} reads {supply_v:.2} V and the {} reads {load_v:.2} V, so they are not on the same battery.",
                        supply.identity.name, load.identity.name
                    ),
                    "Connect both to it, the supply by its battery terminal.",
                ));
            }
        }
        self.units.iter().find_map(|unit| unit.identity.objection.clone())
    }

    fn now(&self) -> Duration {
        self.lines.now()
    }

    fn lost(&self) -> Option<&Problem> {
        self.lost.as_ref().map(|lost| &lost.problem)
    }

    fn failure(&self, _: &Feed) -> Option<Problem> {
        let is_gone = (0..self.units.len()).any(|index| self.is_unheard(index));
        self.lost().filter(|_| is_gone).or(self.overslept.as_ref()).cloned()
    }

    fn set_speed(&mut self, speed: Speed) {
        self.lines.set_speed(speed);
    }

    fn cause(&mut self, trouble: Trouble, _: usize) -> Result<(), Problem> {
        self.lines.simulator().ok_or_else(not_simulated)?.cause(trouble)
    }

    fn carry_over(&mut self, _: usize, ah: &dyn Fn(usize) -> f64) {
        self.lines.simulator().into_iter().for_each(|mut bench| bench.carry_over(ah(0)));
    }

    fn close(&mut self) -> Result<(), Problem> {
        self.each(Unit::release);
        self.lines.simulator().map_or(Ok(()), |mut bench| instruments_aftermath(&mut bench))
    }

    fn has_virtual_clock(&self) -> bool {
        self.lines.has_virtual_clock()
    }
}
