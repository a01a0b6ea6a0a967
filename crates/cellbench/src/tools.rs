//! The window and the small commands.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use cellbench_bench::list_ports;
use cellbench_engine::Problem;
use clap::CommandFactory;

use crate::args::{Args, SimArgs};
use crate::output::{Status, say, tell};

pub(crate) fn completions(shell: clap_complete::Shell) -> Status {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Args::command(), "cellbench", &mut script);
    say(String::from_utf8_lossy(&script));
    Status::Completed
}

/// One page, with every command's options.
pub(crate) fn man() -> anyhow::Result<Status> {
    let mut page = Vec::new();
    let command = Args::command().disable_help_subcommand(true);
    let man = clap_mangen::Man::new(command.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;
    for own in command.get_subcommands() {
        let help = own
            .clone()
            .bin_name(format!("cellbench {}", own.get_name()))
            .render_long_help()
            .to_string();
        page.extend(
            format!(
                ".SH \"CELLBENCH {}\"\n.nf\n{}\n.fi\n",
                own.get_name().to_uppercase(),
                help.replace("\n.", "\n\\&.").replace('-', "\\-")
            )
            .bytes(),
        );
    }
    say(String::from_utf8_lossy(&page));
    Ok(Status::Completed)
}

#[cfg(not(feature = "window"))]
pub(crate) fn window(_: Vec<String>, _: Vec<PathBuf>) -> anyhow::Result<Status> {
    Err(Problem::new("This build has no window.", "`cellbench --help` lists the commands.").into())
}

#[cfg(feature = "window")]
pub(crate) fn window(ports: Vec<String>, files: Vec<PathBuf>) -> anyhow::Result<Status> {
    // A mistyped command arrives here as a file's name.
    let hint = |problem: Problem| {
        Problem::new(problem.cause, problem.cure + " `cellbench --help` lists the commands.")
    };
    let mut launch = cellbench_app::Launch::default();
    launch.ports = ports;
    crate::signals::listen()?;
    launch.quit = Some(&crate::signals::INTERRUPTED);
    launch.logs = files
        .iter()
        .map(|file| crate::library::log_of(file).map_err(hint))
        .collect::<Result<_, _>>()?;
    cellbench_app::run(launch).map_err(|problem| anyhow::anyhow!("{problem}"))?;
    Ok(Status::Completed)
}

pub(crate) fn ports(json: bool) -> Status {
    let ports = list_ports();
    if json {
        say(serde_json::json!({ "ports": ports }));
        return Status::Completed;
    }
    let width = ports.iter().map(|info| info.port.len()).max().unwrap_or(0);
    for info in ports {
        let serial = info.serial.map(|serial| format!(" ({serial})")).unwrap_or_default();
        say(format_args!("{:width$}  {}{serial}", info.port, info.description));
    }
    Status::Completed
}

#[cfg(unix)]
pub(crate) fn sim(args: &SimArgs, interrupted: &AtomicBool) -> anyhow::Result<Status> {
    use cellbench_bench::{
        Pty, load_profile, load_scenario, open_instruments, open_simulator, serve,
        serve_instruments,
    };

    let name = args.scenario.strip_prefix("sim:").unwrap_or(&args.scenario);
    let scenario = load_scenario(name, &load_profile(&args.cell)?)?;
    let announced = || Pty::open().inspect(|pty| say(pty.path()));
    if scenario.instruments().is_empty() {
        let board = open_simulator(&scenario, args.truth.as_deref())?;
        let pty = announced()?;
        let side_pty = board.plant().side().map(|_| announced()).transpose()?;
        tell("Serving until Ctrl-C.");
        serve(board, pty, side_pty, interrupted)?;
    } else {
        let bench = open_instruments(&scenario, args.truth.as_deref())?;
        let ptys = scenario.instruments().iter().map(|_| announced()).collect::<Result<_, _>>()?;
        tell("Serving until Ctrl-C. Put the instrument's kind before its port, as in ebc:PORT.");
        serve_instruments(bench, ptys, interrupted)?;
    }
    let interrupted = interrupted.load(std::sync::atomic::Ordering::Relaxed);
    Ok(if interrupted { Status::Interrupted } else { Status::Completed })
}

#[cfg(not(unix))]
pub(crate) fn sim(_: &SimArgs, _: &AtomicBool) -> anyhow::Result<Status> {
    Err(Problem::new("This system has no pseudo-terminals.", "Use --port sim:NAME instead.").into())
}
