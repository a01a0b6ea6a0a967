//! `cellbench source`, and the options that put another instrument beside a board.

use std::path::PathBuf;

use cellbench_bench::{Options, Session, SourceSetup, SourceView};
use cellbench_engine::{Problem, Profile};
use serde_json::json;

use crate::args::{Measured, SourceArgs};
use crate::output::{Status, say, tell};

/// Attaches the instrument that the options name, and returns its mapping's file.
pub(crate) fn attach(session: &mut Session, args: &Measured) -> Result<Option<PathBuf>, Problem> {
    let Some(named) = args.maq20.as_ref().or(args.can.as_ref()) else { return Ok(None) };
    let path = named.clone().unwrap_or_else(|| SourceSetup::usual_file(args.can.is_some()));
    let modules = args.can.as_ref().map(|_| session.first().slot().board().cells);
    session.measure_with(Some(SourceSetup::load(&path, modules)?))?;
    Ok(Some(path))
}

pub(crate) fn show(args: &SourceArgs) -> Result<Status, Problem> {
    let mut session =
        Session::connect(&args.port, &Profile::built_in("nmc-18650")?, &Options::default())?;
    let (Some(path), Some(mut view)) = (attach(&mut session, &args.measured)?, session.source())
    else {
        return Err(Problem::new("No instrument is named.", "Give --maq20 or --can."));
    };
    if args.confirm_relays {
        let confirmed = confirm_relays(&mut session, &view)?;
        session.measure_with(Some(confirmed.clone()))?;
        if path.is_file() {
            confirmed.save(&path)?;
            tell(format_args!("Saved in {}.", path.display()));
        }
        view = session.source().unwrap_or(view);
    }
    let cells_v = session.first().latest().cell_volts().map(|(volts, _)| volts);
    if args.json {
        let inputs: Vec<_> = view
            .inputs
            .iter()
            .map(|input| json!({ "name": input.name, "value": input.value, "unit": input.unit }))
            .collect();
        say(
            json!({ "inputs": inputs, "cells_v": cells_v, "problem": view.problem.as_ref().map(Problem::to_string) }),
        );
    } else {
        let width = view.inputs.iter().map(|input| input.name.len()).max().unwrap_or(0);
        for input in &view.inputs {
            let value = input
                .value
                .map_or_else(|| "none".to_owned(), |value| format!("{value:.4} {}", input.unit));
            say(format_args!("{:width$}  {value}", input.name));
        }
        cells_v
            .iter()
            .flatten()
            .zip(1..)
            .for_each(|(volts, cell)| say(format_args!("Cell {cell} is at {volts:.4} V")));
    }
    session.close()?;
    view.problem.map_or(Ok(Status::Completed), Err)
}

fn confirm_relays(session: &mut Session, view: &SourceView) -> Result<SourceSetup, Problem> {
    let SourceSetup::Maq20(mut setup) = view.setup.clone() else {
        return Err(Problem::new("A BMS has no relays to confirm.", "Leave out --confirm-relays."));
    };
    let relay = setup.cell.iter().flat_map(|cell| &cell.relays).next().copied().unwrap_or(0);
    let mut closed = Vec::new();
    for value in [1, 0] {
        session.try_relay(value)?;
        tell(format_args!(
            "Relay {relay} has been sent {value}. Does a meter show it closed? [y/n]"
        ));
        let mut answer = String::new();
        std::io::stdin().read_line(&mut answer).ok();
        closed.push(answer.trim().to_lowercase().chars().next());
    }
    setup.relays_close_with = Some(match closed[..] {
        [Some('y'), Some('n')] => 1,
        [Some('n'), Some('y')] => 0,
        _ => {
            return Err(Problem::new(
                "The relay was not seen both closed and open.",
                "Check the meter's leads and the relay's number.",
            ));
        }
    });
    setup.relays_confirmed_on = view.relays.clone().map(|(serial, _)| serial);
    Ok(SourceSetup::Maq20(setup))
}
