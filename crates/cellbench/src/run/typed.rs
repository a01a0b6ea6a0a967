//! What `--listen` takes from standard input while a run goes on.

use cellbench_bench::{Batch, Session};
use cellbench_engine::Problem;

/// Carries out one line: `pause`, `continue` or `end`, for one slot or for all that have a run, or
/// a pack's new current. In a `batch`, any other line is the name of the next cell.
pub(crate) fn obey(
    session: &mut Session,
    typed: &str,
    batch: Option<&Batch>,
) -> Result<(), Problem> {
    let line = typed.trim().to_lowercase();
    let (word, rest) = line.split_once(' ').unwrap_or((&line, ""));
    let unknown = || {
        Problem::new(
            format!("\"{line}\" is not understood."),
            "Type pause, continue or end, with a slot's number for one slot; or a current such as 3C. Ctrl-C stops everything.",
        )
    };
    let act: fn(&mut Session, u8) -> Result<(), Problem> = match word {
        "" => return Ok(()),
        "pause" => |session, slot| session.set_paused(slot, true),
        "continue" => |session, slot| session.set_paused(slot, false),
        "end" => |session, slot| {
            session.end_slot(slot);
            Ok(())
        },
        "stop" | "quit" | "exit" | "abort" | "cancel" => return Err(unknown()),
        _ if let Some(batch) = batch => {
            batch.expect(typed);
            return Ok(());
        }
        _ => return session.set_current(line.parse().map_err(|_| unknown())?),
    };
    let busy = session.stations().iter().filter(|station| station.is_busy());
    let mut slots: Vec<u8> = busy.map(|station| station.slot().number()).collect();
    if !rest.is_empty() {
        let slot: u8 = rest.trim().parse().map_err(|_| unknown())?;
        if !slots.contains(&slot) {
            return Err(Problem::new(format!("Slot {slot} has no run."), "Name one that has."));
        }
        slots = vec![slot];
    }
    // One slot's refusal must not keep the others waiting.
    let results: Vec<_> = slots.into_iter().map(|slot| act(session, slot)).collect();
    results.into_iter().collect()
}
