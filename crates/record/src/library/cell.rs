//! One named cell: all that its runs and the user's spreadsheets say of it.

use std::collections::HashMap;

use cellbench_engine::grading::{Assessment, Earlier, Findings, Grade, Recheck, Thresholds};

use super::measured::unix_s;
use super::stored::{Import, ImportedCell, UsedPack};
use super::table::name_order;
use crate::Entry;

const DAY_S: f64 = 86_400.0;
/// No sound cell gets this hot in an ordinary test.
pub(super) const HOT_C: f64 = 50.0;
/// What the method of an imported resistance is called.
const IMPORTED: &str = "imported";

/// What tells one cell from another.
pub(super) fn key(name: &str, simulated: bool) -> (String, bool) {
    (name.trim().to_lowercase(), simulated)
}

/// A named cell, and what has been measured on it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TestedCell {
    /// Its name.
    pub name: String,
    /// Whether its runs are simulated. Those never count for a real cell of the same name.
    pub simulated: bool,
    /// Its runs, the oldest first.
    pub runs: Vec<Entry>,
    /// The pack that it has been built into.
    pub used_in: Option<String>,
    /// What the spreadsheets say of it. That counts as older than any run.
    pub(super) imported: Option<ImportedCell>,
}

/// A cell's first resting voltage since current last flowed.
#[derive(Clone, Copy)]
struct Baseline {
    volts: f64,
    /// The lowest reading since.
    lowest_v: f64,
    at_s: f64,
    was_relaxing: bool,
    /// Whether a recheck has waited long enough, and found a loss from it.
    is_rechecked: bool,
    /// Whether the loss that is known stands if a recheck from here finds less. A cell may leak only
    /// when it is full, so only a new charge that is as high can clear it.
    keeps_worst: bool,
}

impl TestedCell {
    /// The cells that have a run which matches `search`, in order of name. `entries` are newest first.
    pub fn matching(entries: &[Entry], search: &str) -> Vec<Self> {
        let mut cells = Self::gather(entries, &[], &[]);
        cells.retain(|cell| cell.matches(search));
        cells
    }

    pub(super) fn gather(entries: &[Entry], imports: &[Import], packs: &[UsedPack]) -> Vec<Self> {
        fn named<'a>(
            cells: &'a mut HashMap<(String, bool), TestedCell>,
            name: &str,
            simulated: bool,
        ) -> &'a mut TestedCell {
            let cell = cells.entry(key(name, simulated)).or_default();
            if cell.name.is_empty() {
                name.clone_into(&mut cell.name);
            }
            cell.simulated = simulated;
            cell
        }
        let mut cells = HashMap::new();
        for row in imports.iter().flat_map(|import| &import.cells) {
            let cell = named(&mut cells, &row.name, row.simulated);
            let row = row.clone().after(cell.imported.take().unwrap_or_default());
            cell.used_in.clone_from(&row.used_in);
            cell.imported = Some(row);
        }
        for entry in entries.iter().rev().filter(|entry| !entry.name.is_empty()) {
            named(&mut cells, &entry.name, entry.simulated).runs.push(entry.clone());
        }
        for pack in packs {
            for name in pack.groups.iter().flatten() {
                if let Some(cell) = cells.get_mut(&key(name, pack.simulated)) {
                    cell.used_in = Some(pack.name.clone());
                }
            }
        }
        let mut cells: Vec<Self> = cells.into_values().collect();
        cells.sort_by_cached_key(|cell| (name_order(&cell.name), cell.simulated));
        cells
    }

    /// Whether one of its runs, or its imported row, has every word of `search`.
    pub fn matches(&self, search: &str) -> bool {
        let in_row = |row: &ImportedCell| {
            has_words(&format!("{} {} {} {IMPORTED}", row.name, row.date, row.notes), search)
        };
        search.trim().is_empty()
            || self.runs.iter().any(|run| run.matches(search))
            || self.imported.as_ref().is_some_and(in_row)
    }

    /// Its latest capacity.
    pub fn capacity_ah(&self) -> Option<f64> {
        let measured = self.runs.iter().rev().find_map(|run| run.capacity_ah);
        measured.or(self.imported.as_ref().and_then(|row| row.capacity_ah))
    }

    /// Its mean voltage while it gave that.
    pub(super) fn mean_v(&self) -> Option<f64> {
        self.runs.iter().rev().find_map(|run| Some(run.energy_wh? / run.capacity_ah?))
    }

    /// Its latest resistance.
    pub fn resistance_ohm(&self) -> Option<f64> {
        self.resistances().next().map(|(ohms, _)| ohms)
    }

    /// Each of its resistances with its method, the newest first.
    pub(super) fn resistances(&self) -> impl Iterator<Item = (f64, &str)> {
        let measured = self
            .runs
            .iter()
            .rev()
            .filter_map(|run| run.resistance_ohm.zip(run.resistance_method.as_deref()));
        measured.chain(self.imported.iter().filter_map(|row| Some((row.resistance_ohm?, IMPORTED))))
    }

    /// The kind of cell that it was last tested as.
    pub fn profile(&self) -> Option<&str> {
        self.runs.last().map(|run| run.profile.as_str())
    }

    /// The run that says most about it.
    pub fn main_run(&self) -> Option<&Entry> {
        let is_telling = |run: &&Entry| run.capacity_ah.is_some() || run.test == "grade";
        self.runs.iter().rfind(is_telling).or(self.runs.last())
    }

    /// Where it was left, and the worst loss from the last place that it has a loss from.
    fn shelf(&self) -> (Option<Baseline>, Option<f64>) {
        let mut baseline: Option<Baseline> = None;
        let mut loss = self.imported.as_ref().and_then(|row| row.self_discharge_mv_per_day);
        let mut stirred_s = None;
        // The highest voltage that the known loss is from.
        let mut loss_from_v = 0.0;
        for run in &self.runs {
            if run.shelf.has_stirred {
                baseline = None;
                stirred_s = run.shelf.ended_s;
            }
            if let Some(found) = run.self_discharge_mv_per_day {
                let keeps_worst = baseline.is_none_or(|baseline| baseline.keeps_worst);
                loss = Some(loss.filter(|_| keeps_worst).map_or(found, |before| before.max(found)));
                if let Some(baseline) = &mut baseline {
                    loss_from_v =
                        if keeps_worst { baseline.volts.max(loss_from_v) } else { baseline.volts };
                    let days = (run.shelf.ended_s.unwrap_or(0.0) - baseline.at_s) / DAY_S;
                    baseline.is_rechecked |=
                        self.thresholds().is_none_or(|own| own.has_waited(days));
                    baseline.keeps_worst = true;
                }
            } else if let Some((volts, at_s)) = run.shelf.rested_v.zip(run.shelf.ended_s)
                && baseline.is_none_or(|before| Earlier::is_higher(volts, before.lowest_v))
            {
                let is_fresh = |from_s: f64| at_s < from_s + Earlier::RELAXING_DAYS * DAY_S;
                baseline = Some(Baseline {
                    volts,
                    lowest_v: volts,
                    at_s,
                    was_relaxing: baseline.is_some() || stirred_s.is_none_or(is_fresh),
                    is_rechecked: false,
                    keeps_worst: Earlier::is_higher(loss_from_v, volts),
                });
            }
            if let Some((baseline, volts)) = baseline.as_mut().zip(run.shelf.rested_v) {
                baseline.lowest_v = baseline.lowest_v.min(volts);
            }
        }
        (baseline, loss)
    }

    /// How fast its resting voltage falls.
    pub fn self_discharge_mv_per_day(&self) -> Option<f64> {
        self.shelf().1
    }

    /// What its grade goes by: its last grading, and whatever has shown it to be worse since. A later
    /// resistance is left out, since it may be of a cell that was empty or cold.
    fn findings(&self) -> Findings {
        let graded = self.runs.iter().rposition(|run| run.test == "grade" && run.grade.is_some());
        let since = &self.runs[graded.unwrap_or(0)..];
        let mut findings = Findings::default();
        match graded.and_then(|index| self.runs[index].assessment.as_ref()) {
            Some(found) => {
                findings.clone_from(&found.findings);
                findings.capacity_ah =
                    findings.capacity_ah.zip(self.capacity_ah()).map(|(then, now)| then.min(now));
            }
            None => findings.given_grade = self.imported.as_ref().and_then(|row| row.grade),
        }
        let assessed = since.iter().filter_map(|run| run.assessment.as_ref());
        let faults = since.iter().filter_map(|run| run.defect.as_ref());
        for defect in assessed.flat_map(|found| &found.findings.defects).chain(faults) {
            if !findings.defects.contains(defect) {
                findings.defects.push(defect.clone());
            }
        }
        findings.self_discharge_mv_per_day = self.self_discharge_mv_per_day();
        findings
    }

    /// Those that it was last graded or rechecked by.
    fn thresholds(&self) -> Option<&Thresholds> {
        let mut assessed = self.runs.iter().rev().filter_map(|run| run.assessment.as_deref());
        let last = assessed.clone().find(|found| found.grade.is_some()).or_else(|| assessed.next());
        last.map(|found| &found.thresholds)
    }

    /// Its grade by its own thresholds, with the reasons.
    pub fn grade(&self) -> (Option<Grade>, Vec<String>) {
        let findings = self.findings();
        match self.thresholds() {
            Some(thresholds) => grade_of(thresholds.judge(findings)),
            None if !findings.defects.is_empty() => (Some(Grade::Reject), findings.defects),
            None => (findings.given_grade, findings.given_reason().into_iter().collect()),
        }
    }

    /// The same by other thresholds, which grade any cell that has a capacity. One that a spreadsheet
    /// rejects stays rejected.
    pub fn grade_by(&self, thresholds: &Thresholds) -> (Option<Grade>, Vec<String>) {
        let mut findings = self.findings();
        // A grading that was cut short has not shown whether its cell leaks.
        let is_unfinished =
            self.main_run().is_some_and(|run| run.test == "grade" && run.grade.is_none());
        findings.capacity_ah =
            findings.capacity_ah.or(self.capacity_ah().filter(|_| !is_unfinished));
        findings.resistance_ohm = findings.resistance_ohm.or(self.resistance_ohm());
        findings
            .given_grade
            .take_if(|grade| *grade != Grade::Reject && findings.capacity_ah.is_some());
        let hot_c = self
            .imported
            .as_ref()
            .and_then(|row| row.highest_c)
            .filter(|&celsius| celsius > HOT_C && self.runs.is_empty());
        findings.defects.extend(
            hot_c.map(|celsius| format!("Its spreadsheet says that it reached {celsius:.1} °C.")),
        );
        grade_of(thresholds.judge(findings))
    }

    /// The notes of its imported row and of all its runs.
    pub(super) fn notes(&self) -> String {
        let all = self
            .imported
            .iter()
            .map(|row| &row.notes)
            .chain(self.runs.iter().map(|run| &run.notes));
        let mut notes: Vec<&str> =
            all.map(|text| text.trim()).filter(|text| !text.is_empty()).collect();
        notes.dedup();
        notes.join("; ")
    }

    /// The highest temperature that is known of it.
    pub(super) fn highest_c(&self) -> Option<f64> {
        let imported = self.imported.as_ref().and_then(|row| row.highest_c);
        self.runs.iter().filter_map(|run| run.highest_c).chain(imported).reduce(f64::max)
    }

    /// Whether it has been left to rest for a recheck, and has yet to have it.
    pub fn awaits_recheck(&self) -> bool {
        let is_unchecked = self.shelf().0.is_some_and(|baseline| !baseline.is_rechecked);
        is_unchecked
            && self.used_in.is_none()
            && self.thresholds().is_some()
            && self.grade().0 != Some(Grade::Reject)
    }

    /// Whether it has rested for long enough by this Unix time.
    pub fn is_due(&self, now_s: f64) -> bool {
        let has_waited = |(baseline, thresholds): (Baseline, &Thresholds)| {
            now_s >= baseline.at_s + thresholds.recheck_days * DAY_S
        };
        self.shelf().0.zip(self.thresholds()).is_some_and(has_waited) && self.awaits_recheck()
    }

    /// Tells a recheck at this Unix time what is known of the cell.
    pub fn brief(&self, recheck: &mut Recheck, now_s: f64) {
        let (baseline, _) = self.shelf();
        recheck.thresholds = recheck.thresholds.take().or_else(|| self.thresholds().cloned());
        recheck.known = self.findings();
        recheck.earlier = baseline.map(|baseline| {
            let mut earlier = Earlier::default();
            earlier.volts = baseline.volts;
            earlier.lowest_v = baseline.lowest_v;
            earlier.days = ((now_s - baseline.at_s) / DAY_S).max(0.0);
            earlier.was_relaxing = baseline.was_relaxing;
            earlier.keeps_worst = baseline.keeps_worst;
            earlier
        });
    }

    /// A figure of each run that has it, against the days since its first run.
    pub fn history(&self, figure: fn(&Entry) -> Option<f64>) -> Vec<[f64; 2]> {
        let day = |run: &Entry| Some(unix_s(&run.started)? / DAY_S);
        let first = self.runs.iter().find_map(day).unwrap_or(0.0);
        self.runs.iter().filter_map(|run| Some([day(run)? - first, figure(run)?])).collect()
    }
}

fn grade_of(assessment: Assessment) -> (Option<Grade>, Vec<String>) {
    (assessment.grade, assessment.reasons)
}

/// Whether `text` has every word of `search`, in any case.
pub(super) fn has_words(text: &str, search: &str) -> bool {
    let text = text.to_lowercase();
    search.to_lowercase().split_whitespace().all(|word| text.contains(word))
}
