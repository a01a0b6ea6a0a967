//! The one binary: the window with no subcommand, the command line with one.

mod args;
mod cells;
mod diagnostics;
mod instruments;
mod library;
mod maintenance;
mod monitor;
mod output;
mod run;
mod signals;
mod tools;

use std::process::ExitCode;

use args::{Args, Command};
use cellbench_bench::Summary;
use cellbench_engine::{Ending, Problem};
use clap::Parser;
use output::{Status, say, tell};

fn main() -> ExitCode {
    let status = match Args::try_parse() {
        Ok(args) => dispatch(args).unwrap_or_else(|error| {
            tell(format_args!("{error:#}"));
            if error.is::<Problem>() { Status::Refused } else { Status::Failed }
        }),
        Err(error) => usage(&error),
    };
    ExitCode::from(status as u8)
}

fn dispatch(args: Args) -> anyhow::Result<Status> {
    let opens_ports = matches!(
        args.command,
        None | Some(
            Command::Run(_)
                | Command::Resume(_)
                | Command::Source(_)
                | Command::Maintenance(_)
                | Command::Probe(_)
                | Command::Stop { .. }
        )
    );
    let _diagnostics = opens_ports.then(diagnostics::start);
    let Some(command) = args.command else {
        return tools::window(args.port, args.files);
    };
    match command {
        Command::Ports { json } => Ok(tools::ports(json)),
        Command::Run(args) => Ok(run::run(&args, &signals::listen()?)),
        Command::Resume(args) => Ok(run::resume(&args, &signals::listen()?)),
        Command::Probe(args) => Ok(instruments::probe(&args)),
        Command::Stop { port } => Ok(instruments::stop(&port)?),
        Command::Source(args) => Ok(monitor::show(&args)?),
        Command::Sim(args) => {
            signals::listen().and_then(|_| tools::sim(&args, &signals::INTERRUPTED))
        }
        Command::Maintenance(command) => Ok(maintenance::run(&command)?),
        Command::Completions { shell } => Ok(tools::completions(shell)),
        Command::Diagnostics => Ok(diagnostics::list()),
        Command::Man => tools::man(),
        Command::Cells(command) => Ok(cells::run(&command)?),
        Command::Library(command) => Ok(library::run(&command)?),
    }
}

/// A script that asked for JSON gets it even for a mistyped option.
fn usage(error: &clap::Error) -> Status {
    error.print().ok();
    if !error.use_stderr() {
        return Status::Completed;
    }
    let given =
        |test: fn(&str) -> bool| std::env::args_os().any(|arg| test(&arg.to_string_lossy()));
    if given(|arg| arg == "--json") {
        let problem = output::usage_problem(error);
        let simulated = given(|arg| arg.trim_start_matches("--port=").starts_with("sim:"));
        say(Summary::unstarted(Ending::refused(problem), simulated).to_json());
    }
    Status::Refused
}
