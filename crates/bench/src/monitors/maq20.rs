//! Scans a MAQ20: its inputs, then its relays, then what those are to be told.

use std::collections::VecDeque;
use std::time::Duration;

use cellbench_engine::{Problem, Relays, text};
use cellbench_protocol::OutputRole;

use super::discovery::{DATA, Module};
use super::modbus::{Ask, Modbus};
use super::relays::Switchboard;
use super::wire::Host;
use super::{Idle, Latest, Maq20Setup, SourceInput, SourceSetup, SourceView, discovery};
use crate::Station;

const STALE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
enum Task {
    Inputs(usize),
    ReadBack(usize),
    /// The module, the relay and whether to close it, and the value that does so.
    Move(usize, (u8, bool), u16),
}

pub(super) struct Maq20 {
    setup: Maq20Setup,
    bus: Modbus,
    modules: Vec<Module>,
    /// Every analogue input, and its module.
    inputs: Vec<(SourceInput, usize)>,
    /// The relay module and the value that closes, once the user has confirmed that.
    switchboard: Option<(usize, u16, Switchboard)>,
    tasks: VecDeque<Task>,
    /// When this scan began, and the last good one.
    began: Duration,
    scanned: Duration,
    asked: Option<Duration>,
}

impl Maq20 {
    pub(super) fn open(setup: Maq20Setup, idle: Idle<'_>) -> Result<Self, Problem> {
        let mut bus = Modbus::open(&setup)?;
        let modules = discovery::modules(setup.range_spacing, &mut |from, count| {
            bus.ask(Ask::Read(from, count), idle).or_else(|_| bus.ask(Ask::Read(from, count), idle))
        })?;
        let inputs = modules.iter().enumerate().flat_map(|(index, module)| {
            let input = move |(scale, number): (&discovery::Scale, u8)| {
                (
                    SourceInput {
                        name: format!("{}:{number}", module.name),
                        unit: scale.unit.clone(),
                        value: None,
                    },
                    index,
                )
            };
            module.scales.iter().zip(0..).map(input)
        });
        let confirmed = modules.iter().position(|module| {
            module.relays > 0 && Some(&module.serial) == setup.relays_confirmed_on.as_ref()
        });
        let relays = || setup.cell.iter().flat_map(|cell| &cell.relays);
        let switchboard = confirmed.zip(setup.relays_close_with).filter(|(module, _)| {
            relays().next().is_some()
                && relays().all(|&relay| u16::from(relay) < modules[*module].relays)
        });
        let bits = || {
            setup
                .cell
                .iter()
                .map(|cell| cell.relays.iter().fold(0, |bits, relay| bits | 1u32 << relay))
                .collect()
        };
        let switchboard =
            switchboard.map(|(module, closes)| (module, closes, Switchboard::new(bits())));
        let inputs = inputs.collect();
        let tasks = VecDeque::new();
        Ok(Self {
            setup,
            bus,
            modules,
            inputs,
            switchboard,
            tasks,
            began: Duration::ZERO,
            scanned: Duration::ZERO,
            asked: None,
        })
    }

    fn mapped(&self) -> impl Iterator<Item = &String> {
        self.setup
            .cell
            .iter()
            .flat_map(|cell| [&cell.voltage].into_iter().chain(&cell.temperature))
            .chain(&self.setup.current)
    }

    /// During a run only the modules that are mapped are worth the time.
    fn plan_scan(&mut self, busy: bool) {
        let has_mapped = |module: usize| {
            self.inputs.iter().any(|(input, own)| {
                *own == module && self.mapped().any(|name| name.eq_ignore_ascii_case(&input.name))
            })
        };
        let read = (0..self.modules.len()).filter(|&module| {
            !self.modules[module].scales.is_empty() && (!busy || has_mapped(module))
        });
        self.tasks = read
            .map(Task::Inputs)
            .chain(self.switchboard.as_ref().map(|(module, ..)| Task::ReadBack(*module)))
            .collect();
    }

    pub(super) fn poll(&mut self, host: &mut Host<'_>, station: &Station, latest: &mut Latest) {
        if self.tasks.is_empty() {
            self.plan_scan(station.is_busy());
            self.began = host.now;
        }
        if let Some(&task) = self.tasks.front() {
            let asked = *self.asked.get_or_insert(host.now);
            let ask = match task {
                Task::Inputs(module) => Ask::Read(
                    self.modules[module].base + DATA,
                    self.modules[module].scales.len() as u16,
                ),
                Task::ReadBack(module) => {
                    Ask::Read(self.modules[module].base + DATA, self.modules[module].relays)
                }
                Task::Move(module, (relay, _), value) => {
                    Ask::Write(self.modules[module].base + DATA + u16::from(relay), value)
                }
            };
            if let Some(answer) = self.bus.poll(host, ask) {
                _ = self.tasks.pop_front();
                self.asked = None;
                if let (Task::Move(_, relay, _), Some((.., switchboard))) =
                    (task, &mut self.switchboard)
                {
                    switchboard.wrote(relay, answer.is_ok(), host.now);
                }
                match answer {
                    Ok(words) => self.take(task, &words, asked, station, latest),
                    Err(problem) => {
                        self.tasks.clear();
                        latest.lapse(problem);
                    }
                }
            }
        }
        if latest.outside.lapse.is_none() && host.now > self.scanned + STALE {
            latest.lapse(Problem::new(
                "The MAQ20's last reading is over a second old.",
                "Raise its baud rate, and check its line.",
            ));
        }
    }

    fn take(
        &mut self,
        task: Task,
        words: &[u16],
        asked: Duration,
        station: &Station,
        latest: &mut Latest,
    ) {
        match (task, &mut self.switchboard) {
            (Task::Inputs(module), _) => {
                let own = self.inputs.iter_mut().filter(|(_, own)| *own == module);
                for (((input, _), scale), &word) in own.zip(&self.modules[module].scales).zip(words)
                {
                    input.value = scale.value(word);
                }
            }
            (Task::ReadBack(module), Some((_, closes, switchboard))) => {
                let closed = words
                    .iter()
                    .rev()
                    .fold(0, |bits, &word| bits << 1 | u32::from((word != 0) == (*closes != 0)));
                let live = station.slot().is_on(&station.latest().levels, OutputRole::SharedBleed);
                let moves = switchboard.steer(closed, asked, station.wanted_relay(), live);
                self.tasks.extend(moves.into_iter().map(|(relay, close)| {
                    Task::Move(module, (relay, close), if close { *closes } else { 1 - *closes })
                }));
            }
            _ => return,
        }
        if matches!(self.tasks.front(), None | Some(Task::Move(..))) {
            self.publish(latest).unwrap_or_else(|problem| latest.lapse(problem));
        }
    }

    /// An input's value, in the one of `units` that it has, each with its factor.
    fn value(&self, name: &str, units: &[(&str, f64)]) -> Result<f64, Problem> {
        let Some((input, _)) =
            self.inputs.iter().find(|(input, _)| input.name.eq_ignore_ascii_case(name))
        else {
            let names: Vec<&str> =
                self.inputs.iter().map(|(input, _)| input.name.as_str()).collect();
            return Err(Problem::new(
                format!("The MAQ20 has no input `{name}`."),
                text::suggest(name, &names),
            ));
        };
        let factor = units
            .iter()
            .find(|(unit, _)| input.unit.eq_ignore_ascii_case(unit))
            .map(|(_, factor)| *factor);
        let factor = factor.or(units.is_empty().then_some(1.0)).ok_or_else(|| {
            Problem::new(
                format!(
                    "{name} is in \"{}\", which does not suit what it is mapped to.",
                    input.unit
                ),
                "Map another input.",
            )
        })?;
        let overload = || {
            Problem::new(
                format!("{name} gives an overload code."),
                "Check its wires and its range.",
            )
        };
        input.value.map(|value| value * factor).ok_or_else(overload)
    }

    fn publish(&mut self, latest: &mut Latest) -> Result<(), Problem> {
        let cells = &self.setup.cell;
        let mut outside = cellbench_engine::MonitorReadings::default();
        if cells.is_empty() {
            return Err(Problem::new(
                "No cell is mapped to the MAQ20.",
                "Give each cell its input.",
            ));
        }
        for cell in cells {
            outside.volts.push(self.value(&cell.voltage, &[("V", 1.0), ("mV", 1e-3)])?);
            outside.celsius.push(
                cell.temperature
                    .as_ref()
                    .map(|name| self.value(name, &[("C", 1.0)]))
                    .transpose()?,
            );
        }
        outside.amps = self
            .setup
            .current
            .as_ref()
            .map(|name| self.value(name, &[]))
            .transpose()?
            .map(|value| value * self.setup.amps_per_unit);
        outside.relays = self.switchboard.as_ref().map(|(.., switchboard)| switchboard.state);
        if outside.relays.is_none() && !cells[0].relays.is_empty() {
            return Err(Problem::new(
                "It is not confirmed which value closes these relays, or the module has no such relays.",
                "With no pack attached, confirm that in the window or with `cellbench source --confirm-relays`.",
            ));
        }
        self.scanned = self.began;
        *latest = Latest {
            outside,
            taken: self.began.saturating_sub(Duration::from_secs_f64(self.setup.settling_s)),
            is_new: true,
        };
        Ok(())
    }

    pub(super) fn is_released(&self) -> bool {
        self.switchboard.as_ref().is_none_or(|(.., switchboard)| switchboard.state == Relays::Open)
    }

    fn relay_module(&self) -> Option<&Module> {
        let modules = || self.modules.iter().filter(|module| module.relays > 0);
        modules()
            .find(|module| Some(&module.serial) == self.setup.relays_confirmed_on.as_ref())
            .or(modules().next())
    }

    /// Writes a value to the first relay that is mapped, for the user to see what it does. Whatever
    /// was confirmed before is forgotten.
    pub(super) fn try_relay(&mut self, value: u16, idle: Idle<'_>) -> Result<(), Problem> {
        let is_live = |input: &SourceInput| {
            input.unit.eq_ignore_ascii_case("V")
                && input.value.is_none_or(|volts| volts.abs() > 0.3)
        };
        let mut mapped = self
            .inputs
            .iter()
            .filter(|(input, _)| self.mapped().any(|name| name.eq_ignore_ascii_case(&input.name)));
        if let Some((input, _)) = mapped.find(|(input, _)| is_live(input)) {
            return Err(Problem::new(
                format!("{} is not at zero, so a pack may be attached.", input.name),
                "Unplug it before trying a relay.",
            ));
        }
        let relay = self
            .setup
            .cell
            .iter()
            .flat_map(|cell| &cell.relays)
            .next()
            .map(|&relay| u16::from(relay));
        let place = self.relay_module().zip(relay).filter(|(module, relay)| *relay < module.relays);
        let register = place.map(|(module, relay)| module.base + DATA + relay);
        let register = register.ok_or_else(|| {
            Problem::new("No relay of a DORLY module is mapped.", "Give each cell its relays.")
        })?;
        self.switchboard = None;
        self.setup.relays_close_with = None;
        self.asked = None;
        self.tasks.clear();
        self.bus.abandon();
        self.bus.ask(Ask::Write(register, value.min(1)), idle).map(drop)
    }

    pub(super) fn view(&self, problem: Option<Problem>) -> SourceView {
        SourceView {
            setup: SourceSetup::Maq20(self.setup.clone()),
            inputs: self.inputs.iter().map(|(input, _)| input.clone()).collect(),
            relays: self.relay_module().map(|module| (module.serial.clone(), module.relays as u8)),
            problem,
        }
    }
}
