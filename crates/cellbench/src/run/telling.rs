//! Runs the command that `--on-end` names, off the control thread.

use std::thread::JoinHandle;

use cellbench_bench::{EndCommand, Notice, Session, Summary};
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
    /// The slots of which the user knows that they are waiting for their board.
    waiting: Vec<u8>,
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
            waiting: Vec::new(),
        }
    }

    /// Tells what has not been told yet. `parts` is every run that has ended so far, with its slot.
    pub(super) fn watch(&mut self, session: &Session, parts: &[(u8, Summary)]) {
        for (slot, summary) in &parts[std::mem::replace(&mut self.told, parts.len())..] {
            self.ended(session, *slot, summary);
        }
        self.look_for_waiting(session);
    }

    fn ended(&mut self, session: &Session, slot: u8, summary: &Summary) {
        let station = session.stations().iter().find(|station| station.slot().number() == slot);
        let facts =
            station.and_then(|station| station.facts()).filter(|_| !summary.logs.is_empty());
        self.tell(Notice::ended(summary, facts.map(|facts| &**facts), &self.port, slot));
    }

    /// A run that waits for its board may wait all night, and does not end.
    fn look_for_waiting(&mut self, session: &Session) {
        let Some(problem) = session.lost() else { return self.waiting.clear() };
        for station in session.stations().iter().filter(|station| station.is_waiting()) {
            let slot = station.slot().number();
            if !self.waiting.contains(&slot) {
                self.waiting.push(slot);
                let facts = station.facts().map(|facts| &**facts);
                let what = ("Link lost", problem);
                self.tell(Notice::alarm(what, session.simulated(), facts, &self.port, slot));
            }
        }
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
