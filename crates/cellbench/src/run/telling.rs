//! Runs the command that `--on-end` names, off the control thread.

use std::sync::Arc;
use std::thread::JoinHandle;

use cellbench_bench::{EndCommand, Lookout, Notice, Session, Station, Summary};
use crossbeam_channel::Sender;

use crate::args::BoardArgs;

/// Dropping it waits for the commands that are still running, so do that with everything off.
pub(super) struct Teller {
    command: Option<EndCommand>,
    port: String,
    /// Where a command's failure is reported.
    lines: Sender<String>,
    running: Vec<JoinHandle<()>>,
    /// How many endings have been told.
    told: usize,
    lookouts: Vec<Lookout>,
}

impl Teller {
    pub(super) fn new(args: &BoardArgs, lines: Sender<String>) -> Self {
        let command = args.on_end.clone();
        Self {
            command,
            port: args.port.clone(),
            lines,
            running: Vec::new(),
            told: 0,
            lookouts: Vec::new(),
        }
    }

    /// Tells what has not been told yet. `parts` is every run that has ended so far, with its slot.
    pub(super) fn watch(&mut self, session: &Session, parts: &[(u8, Summary)]) {
        if self.command.is_none() {
            return;
        }
        for (slot, summary) in &parts[std::mem::replace(&mut self.told, parts.len())..] {
            let station = session.stations().iter().find(|own| own.slot().number() == *slot);
            let facts = station.and_then(Station::facts).filter(|_| !summary.logs.is_empty());
            self.tell(Notice::ended(summary, facts.map(Arc::as_ref), &self.port, *slot));
        }
        // A fault that was there before any run is told by the refusal that it causes.
        let is_first_look = self.lookouts.is_empty();
        self.lookouts.resize_with(session.stations().len(), Lookout::default);
        for (index, station) in session.stations().iter().enumerate() {
            let alarm = self.lookouts[index].look_into(session, station, &self.port);
            alarm.filter(|_| !is_first_look).into_iter().for_each(|alarm| self.tell(alarm));
        }
    }

    /// Tells how the whole command has ended, where that is not just how its runs did.
    pub(super) fn conclude(&mut self, summary: &Summary) {
        self.tell(Notice::ended(summary, None, &self.port, 1));
    }

    fn tell(&mut self, notice: Notice) {
        let Some(command) = self.command.clone() else { return };
        let lines = self.lines.clone();
        self.running.retain(|thread| !thread.is_finished());
        let thread = std::thread::Builder::new().spawn(move || {
            if let Err(problem) = command.run(&notice) {
                lines.send(format!("Warning: {problem}")).ok();
            }
        });
        self.running.extend(thread);
    }
}

impl Drop for Teller {
    fn drop(&mut self) {
        self.running.drain(..).for_each(|thread| drop(thread.join()));
    }
}
