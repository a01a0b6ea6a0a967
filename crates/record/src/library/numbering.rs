//! Gives cells their names from a pattern such as `B{n}`. A name is never given twice in one folder
//! of runs: not by two programs at once, and not after its run has been renamed or thrown away.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use cellbench_engine::Problem;

use super::cell::key;
use crate::{Library, cannot_write};

/// The list of the names that have been given, one on each line.
const GIVEN: &str = "names-given.txt";
/// What follows the name of a simulated cell there. They are counted apart.
const SIMULATED: &str = "\tsimulated";

/// A pattern for names. Its copies share their place in the queue.
#[derive(Clone, Debug)]
pub struct Numbering {
    before: String,
    /// The least number of digits.
    digits: usize,
    after: String,
    /// Those of real cells, and those of simulated ones.
    queues: Arc<[Queue; 2]>,
}

#[derive(Debug, Default)]
struct Queue {
    tickets: AtomicUsize,
    /// The name of each ticket so far.
    names: Mutex<Vec<String>>,
}

/// A place in the queue for a name. Taking it needs no disk, so slots are numbered in their order
/// however their logs' threads run.
pub struct Ticket {
    numbering: Numbering,
    simulated: bool,
    place: usize,
}

impl Numbering {
    /// The pattern that `name` is, or `None` if it is a plain name. `{nnn}` counts from 001.
    pub fn of(name: &str) -> Result<Option<Self>, Problem> {
        let name = name.trim();
        if !name.to_lowercase().contains("{n") {
            return Ok(None);
        }
        let parts =
            name.split_once('{').and_then(|(before, rest)| Some((before, rest.split_once('}')?)));
        let is_sound = |&(before, (count, after)): &(&str, (&str, &str))| {
            (1..=9).contains(&count.len())
                && count.chars().all(|letter| letter.eq_ignore_ascii_case(&'n'))
                && !format!("{before}{after}")
                    .contains(|letter: char| "{}".contains(letter) || letter.is_control())
        };
        let Some((before, (count, after))) = parts.filter(is_sound) else {
            return Err(Problem::new(
                format!("\"{name}\" is not a pattern for names."),
                "Write {n} once where the number goes, as in B{n}, or {nnn} for 001.",
            ));
        };
        Ok(Some(Self {
            before: before.into(),
            digits: count.len(),
            after: after.into(),
            queues: Arc::default(),
        }))
    }

    /// The name with this number.
    pub fn name(&self, number: u64) -> String {
        format!("{}{number:0digits$}{}", self.before, self.after, digits = self.digits)
    }

    /// The number in a name of this pattern, with any count of digits.
    fn number_in(&self, name: &str) -> Option<u64> {
        let [before, after] = [&self.before, &self.after].map(|part| part.to_lowercase());
        name.to_lowercase().strip_prefix(&before)?.strip_suffix(&after)?.parse().ok()
    }

    /// Whether it could have given this name.
    pub fn fits(&self, name: &str) -> bool {
        self.number_in(name).is_some()
    }

    /// The next place in the queue.
    pub fn ticket(&self, simulated: bool) -> Ticket {
        let place = self.queues[usize::from(simulated)].tickets.fetch_add(1, Ordering::Relaxed);
        Ticket { numbering: self.clone(), simulated, place }
    }

    /// Takes the `count` lowest numbers that no cell has or has had.
    fn take(&self, folder: &Path, simulated: bool, count: usize) -> io::Result<Vec<String>> {
        fs::create_dir_all(folder)?;
        let mut file =
            File::options().read(true).append(true).create(true).open(folder.join(GIVEN))?;
        // On a file system without locks it goes on without.
        file.lock().ok();
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        let given = text
            .lines()
            .map(|line| key(line.trim_end_matches(SIMULATED), line.ends_with(SIMULATED)));
        let known =
            Library::read(folder).cells().into_iter().map(|cell| (cell.name, cell.simulated));
        let alike = given.chain(known).filter(|(_, is_simulated)| *is_simulated == simulated);
        let taken: HashSet<u64> = alike.filter_map(|(name, _)| self.number_in(&name)).collect();
        let free = (1..).filter(|number| !taken.contains(number));
        let names: Vec<String> = free.take(count).map(|number| self.name(number)).collect();

        let torn = if text.is_empty() || text.ends_with('\n') { "" } else { "\n" };
        let mark = if simulated { SIMULATED } else { "" };
        let lines: String = names.iter().map(|name| format!("{name}{mark}\n")).collect();
        file.write_all(format!("{torn}{lines}").as_bytes())?;
        file.sync_data()?;
        file.unlock().ok();
        Ok(names)
    }
}

impl Ticket {
    /// Its name, among the runs in this folder. Every earlier ticket gets its own first.
    pub fn name(self, folder: &Path) -> Result<String, Problem> {
        let queue = &self.numbering.queues[usize::from(self.simulated)];
        let mut names = queue.names.lock().unwrap_or_else(PoisonError::into_inner);
        if names.len() <= self.place {
            let more = self.numbering.take(folder, self.simulated, self.place + 1 - names.len());
            names.extend(more.map_err(|error| cannot_write(folder, &error))?);
        }
        Ok(names[self.place].clone())
    }
}
