//! Runs the user's own command on a notice.

use std::io::{Read, Seek, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::str::FromStr;
use std::time::{Duration, Instant};

use cellbench_engine::Problem;

use super::Notice;

/// A command that takes longer is ended.
const PATIENCE: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How much of what a failed command has complained of is shown.
const MOST_COMPLAINT_BYTES: u64 = 300;

/// A program of the user's choice, with its arguments. No shell ever sees it, and a notice reaches
/// it only on its standard input, so nothing in a cell's name or a message can be run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EndCommand {
    program: PathBuf,
    arguments: Vec<String>,
}

impl FromStr for EndCommand {
    type Err = Problem;

    /// Words are parted by spaces, and held together by quotes. The program must exist.
    fn from_str(line: &str) -> Result<Self, Problem> {
        // On Windows a backslash is part of a path, and escapes nothing.
        let line = if cfg!(windows) { line.replace('\\', "\\\\") } else { line.to_owned() };
        let words = shell_words::split(&line).map_err(|_| {
            Problem::new("The command has a quote that is not closed.", "Close it.")
        })?;
        let Some((program, arguments)) = words.split_first() else {
            return Err(Problem::new("The command is empty.", "Name a program."));
        };
        let is_bare = |sign: &&str| {
            arguments.iter().any(|word| word == sign)
                && line.split_whitespace().any(|word| word == *sign)
        };
        // What follows a bare # is dropped as a comment, and so is a word that is put after that.
        let has_comment = shell_words::split(&format!("{line} end")).is_ok_and(|all| all == words);
        let signs = ["|", "||", "&&", ";", ">", ">>", "<"];
        if let Some(word) = signs.into_iter().find(is_bare).or(has_comment.then_some("#")) {
            return Err(Problem::new(
                format!("The command has `{word}`, and no shell will read it."),
                "Put it in quotes, or put the whole line in a script and name that.",
            ));
        }
        let at_home = |word: &String| match (word.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest).to_string_lossy().into_owned(),
            _ => word.clone(),
        };
        let program = which::which(at_home(program)).map_err(|_| {
            Problem::new(
                format!("There is no program \"{program}\" that may be run."),
                "Give its whole path, and make it executable.",
            )
        })?;
        Ok(Self { program, arguments: arguments.iter().map(at_home).collect() })
    }
}

impl EndCommand {
    /// Runs it and waits for it, so this is not for a control thread or a window's.
    pub fn run(&self, notice: &Notice) -> Result<(), Problem> {
        let failure = match self.outcome(notice) {
            Ok(None) => return Ok(()),
            Ok(Some(failure)) => failure,
            Err(error) => format!("could not be run: {error}"),
        };
        let problem = Problem::new(
            format!("The command {} {failure}.", self.program.display()),
            "Try it by hand, with some JSON on its standard input.",
        );
        tracing::warn!(%problem, "the user has not been told");
        Err(problem)
    }

    /// How it failed, if it did. Unlike a pipe, a file holds nobody up who does not read it.
    fn outcome(&self, notice: &Notice) -> std::io::Result<Option<String>> {
        let mut input = tempfile::tempfile()?;
        writeln!(input, "{}", notice.json)?;
        input.rewind()?;
        let mut complaints = tempfile::tempfile()?;
        let mut child = Command::new(&self.program)
            .args(&self.arguments)
            .stdin(input)
            .stdout(Stdio::null())
            .stderr(complaints.try_clone()?)
            .spawn()?;
        let deadline = Instant::now() + PATIENCE;
        let status = loop {
            if let Some(status) = child.try_wait()? {
                break status;
            } else if Instant::now() >= deadline {
                child.kill().and_then(|()| child.wait())?;
                return Ok(Some(format!("was ended after {} s", PATIENCE.as_secs())));
            }
            std::thread::sleep(POLL_INTERVAL);
        };
        let mut said = Vec::new();
        complaints.rewind()?;
        complaints.take(MOST_COMPLAINT_BYTES).read_to_end(&mut said)?;
        let said = String::from_utf8_lossy(&said);
        let said =
            if said.trim().is_empty() { String::new() } else { format!(": {}", said.trim()) };
        Ok((!status.success()).then(|| format!("failed ({status}){said}")))
    }
}
