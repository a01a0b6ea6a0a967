//! Decides what is news, so that the window and the command line tell the same things, each once.

use std::sync::Arc;

use cellbench_engine::{Outcome, Problem};
use cellbench_protocol::Heat;

use crate::{Connection, Notice, RunFacts, Session, Station, Summary, View};

/// As much of a slot's state as there can be news in.
struct Sight<'a> {
    slot: u8,
    simulated: bool,
    facts: Option<&'a RunFacts>,
    busy: bool,
    runaway: bool,
    fault: Option<Problem>,
    hazard: Option<Problem>,
    /// Why a run is waiting for its board.
    waiting: Option<&'a Problem>,
}

/// What the user has been told of one slot.
#[derive(Default)]
pub struct Lookout {
    ending: Option<Arc<Summary>>,
    alarm: Option<&'static str>,
    /// Whether the fault that is latched has been told, or will be by the ending of its run.
    knows_fault: bool,
}

impl Lookout {
    /// The endings and alarms that a window's view has had since the last look.
    pub fn look_at(&mut self, view: &View, port: &str) -> Vec<Notice> {
        let sight = Sight {
            slot: view.slot.as_ref().map_or(1, |slot| slot.number()),
            simulated: view.board().is_some_and(|board| board.is_simulated()),
            facts: view.facts.as_deref(),
            busy: view.busy,
            runaway: view.runaway,
            fault: view.fault.clone(),
            hazard: view.hazard.clone(),
            waiting: match &view.connection {
                Connection::Lost(problem) if view.waiting => Some(problem),
                _ => None,
            },
        };
        let before = std::mem::replace(&mut self.ending, view.last.clone());
        let ended =
            view.last.as_ref().filter(|last| !before.is_some_and(|told| Arc::ptr_eq(&told, last)));
        self.knows_fault |= ended.is_some_and(|last| last.ending.outcome == Outcome::Fault);
        let ended = ended.map(|last| Notice::ended(last, sight.facts, port, sight.slot));
        ended.into_iter().chain(self.alarm(&sight, port)).collect()
    }

    /// The alarm that one of a session's slots has raised since the last look. The session's
    /// endings are for whoever takes them to tell.
    pub fn look_into(
        &mut self,
        session: &Session,
        station: &Station,
        port: &str,
    ) -> Option<Notice> {
        let sight = Sight {
            slot: station.slot().number(),
            simulated: session.simulated(),
            facts: station.facts().map(Arc::as_ref),
            busy: station.is_busy(),
            runaway: station.latest().heat == Heat::Runaway,
            fault: station.fault(),
            hazard: session.hazard(),
            waiting: session.lost().filter(|_| station.is_waiting()),
        };
        self.alarm(&sight, port)
    }

    fn alarm(&mut self, sight: &Sight<'_>, port: &str) -> Option<Notice> {
        let knew_fault = std::mem::replace(&mut self.knows_fault, sight.fault.is_some());
        let danger = sight.fault.as_ref().filter(|_| sight.runaway).or(sight.hazard.as_ref());
        let lasting =
            danger.map(|why| ("DANGER", why)).or(sight.waiting.map(|why| ("Link lost", why)));
        let before = std::mem::replace(&mut self.alarm, lasting.map(|(what, _)| what));
        let news = match lasting {
            Some((what, _)) => lasting.filter(|_| before != Some(what))?,
            None => ("Fault", sight.fault.as_ref().filter(|_| !knew_fault && !sight.busy)?),
        };
        Some(Notice::alarm(news, sight.simulated, sight.facts, port, sight.slot))
    }
}

#[cfg(test)]
mod tests {
    use cellbench_engine::Ending;

    use super::*;

    #[test]
    fn each_fault_is_told_once_whatever_runs_come_between() {
        let fault = Problem::new("It tripped.", "Reset it.");
        let ended = |ending| Some(Arc::new(Summary::unstarted(ending, false)));
        let mut lookout = Lookout::default();
        let mut titles = |view: &View| {
            lookout.look_at(view, "COM3").into_iter().map(|notice| notice.title).collect::<Vec<_>>()
        };
        let last = ended(Ending::fault(fault.clone()));
        let mut view = View { fault: Some(fault.clone()), last, ..View::default() };
        assert_eq!(titles(&view), ["COM3 – Fault"]);
        view.fault = None;
        assert!(titles(&view).is_empty());
        view.fault = Some(fault.clone());
        assert_eq!(titles(&view), ["COM3 – Fault"]);
        view.last = ended(Ending::refused(fault));
        assert_eq!(titles(&view), ["COM3 – Not started"]);
        assert!(titles(&view).is_empty());
    }
}
