use std::collections::HashMap;

use cellbench_bench::{RunRequest, Session, Speed, Summary, Unfinished};
use cellbench_engine::{
    Capacity, Charge, Manual, Outcome, Plan, Problem, Profile, Test, resistance,
};
use cellbench_protocol::Heat;
use cellbench_sim::{Board, Extremes, Plant, Scenario, TrueState};
use tempfile::TempDir;

/// The most that a probe may miss. With it a cell is held at its very limit, and otherwise under that.
pub(crate) const WORST_PROBE: &str = "[hardware]\nprobe_loss = 0.08\n";

pub(crate) fn dual_pulse() -> Test {
    Test::Resistance(resistance::Settings::dual_pulse())
}

/// About 1 A out of the cell.
pub(crate) fn load(seconds: f64) -> Test {
    Test::Manual(
        Manual::lasting(seconds).with("master", "on").with("sink", "on").with("sink-level", "31%"),
    )
}

pub(crate) fn capacity(load: &str, change: impl FnOnce(&mut Capacity)) -> Test {
    let mut test = Capacity::default();
    test.load = Some(load.parse().unwrap());
    change(&mut test);
    Test::Capacity(test)
}

pub(crate) fn charge(current: &str) -> Test {
    let mut test = Charge::default();
    test.current = Some(current.parse().unwrap());
    Test::Charge(test)
}

pub(crate) fn plan(text: &str) -> Test {
    Test::Plan(Plan::new(text))
}

pub(crate) fn events_with(summary: &Summary, text: &str) -> usize {
    summary.events.iter().filter(|event| event.text.contains(text)).count()
}

pub(crate) fn fault(at_s: f64, kind: &str, value: impl Into<Option<f64>>) -> String {
    let value = value.into().map(|value| format!("value = {value}")).unwrap_or_default();
    format!("[[fault]]\nat_s = {at_s}\nkind = '{kind}'\n{value}\n")
}

pub(crate) fn fault_in(
    cell: usize,
    at_s: f64,
    kind: &str,
    value: impl Into<Option<f64>>,
) -> String {
    format!("{}cell = {cell}\n", fault(at_s, kind, value))
}

pub(crate) struct Rig {
    pub(crate) session: Session,
    pub(crate) profile: Profile,
    pub(crate) folder: TempDir,
}

impl Rig {
    /// The cell is what the profile says, but for what `more` changes.
    pub(crate) fn new(cell: &str, more: &str) -> Self {
        Self::seeded(1, cell, more)
    }

    pub(crate) fn seeded(seed: u64, cell: &str, more: &str) -> Self {
        Self::of(cell, &format!("seed = {seed}\n[[cell]]\npreset = '{cell}'\n{more}"))
    }

    pub(crate) fn of(profile: &str, scenario: &str) -> Self {
        Self::on("single", profile, scenario)
    }

    /// The `disposal` board, with a cell for each of `cells` and whatever `more` adds.
    pub(crate) fn disposal(cell: &str, cells: &[&str], more: &str) -> Self {
        Self::holding("disposal", "", cell, cells, more)
    }

    /// Any board, with `room` before its cells.
    pub(crate) fn holding(board: &str, room: &str, cell: &str, cells: &[&str], more: &str) -> Self {
        let cells: String =
            cells.iter().map(|keys| format!("[[cell]]\npreset = '{cell}'\n{keys}\n")).collect();
        Self::on(board, cell, &format!("{room}\n{cells}{more}"))
    }

    pub(crate) fn start_in(&mut self, slot: u8, test: Test) -> Result<(), Problem> {
        let mut request = self.request(test);
        request.slot = slot;
        self.session.start(&request)
    }

    /// Each slot's summary, in order.
    pub(crate) fn finish_slots(&mut self) -> Vec<Summary> {
        let summary = self.session.run_to_end().unwrap();
        self.wait(1.0);
        assert!(self.plant().bays().iter().all(|bay| !bay.pins().any_on()));
        summary.parts.into_iter().map(|(_, part)| part).collect()
    }

    pub(crate) fn on(board: &str, profile: &str, scenario: &str) -> Self {
        let scenario =
            Scenario::parse(format!("board = '{board}'\n{scenario}").as_bytes()).unwrap();
        let session = Session::simulate(Board::new(&scenario), Speed::Max).unwrap();
        Self {
            session,
            profile: Profile::built_in(profile).unwrap(),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    pub(crate) fn request(&self, test: Test) -> RunRequest {
        let mut request = RunRequest::new(test, self.profile.clone());
        request.out = self.folder.path().to_owned();
        request
    }

    pub(crate) fn start(&mut self, test: Test) -> Result<(), Problem> {
        self.session.start(&self.request(test))
    }

    /// Runs to the end, and checks that no pin is high a second later. The fan of a battery that
    /// overheated has half a minute more.
    pub(crate) fn finish(&mut self, expected: Outcome) -> Summary {
        let summary = self.session.run_to_end().unwrap();
        assert_eq!(summary.ending.outcome, expected, "{}", summary.ending.reason());
        self.wait(1.0);
        assert!(self.truth().last_energised_s < Some(self.now_s()));
        if self.session.first().latest().heat != Heat::Normal {
            self.wait(30.0);
        }
        assert!(!self.plant().pins().any_on());
        summary
    }

    pub(crate) fn run(&mut self, test: Test, expected: Outcome) -> Summary {
        self.start(test).unwrap();
        self.finish(expected)
    }

    /// Takes up the run that ended with `cut`, and runs it to its end.
    pub(crate) fn resume(&mut self, cut: &Summary, expected: Outcome) -> Summary {
        self.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
        self.finish(expected)
    }

    /// Checks that a start is refused with a cure, nothing energised and nothing written.
    pub(crate) fn refusal(&mut self, test: Test) -> String {
        let problem = self.start(test).unwrap_err();
        self.wait(1.0);
        assert_eq!(self.truth().last_energised_s, None);
        assert_eq!(self.folder.path().read_dir().unwrap().count(), 0);
        assert!(!problem.cure.is_empty());
        problem.cause
    }

    pub(crate) fn wait(&mut self, seconds: f64) {
        let end_s = self.now_s() + seconds;
        while self.now_s() < end_s {
            self.session.poll();
        }
    }

    pub(crate) fn plant(&self) -> &Plant {
        self.session.simulator().unwrap().plant()
    }

    /// Runs to the end, showing `look` the step's name and the true state at every poll.
    pub(crate) fn watch(
        &mut self,
        test: Test,
        expected: Outcome,
        mut look: impl FnMut(&str, TrueState, &Plant),
    ) -> Summary {
        self.start(test).unwrap();
        while let Some(run) = self.session.first().run() {
            look(run.current_step().1, self.cell(), self.plant());
            self.session.poll();
        }
        self.finish(expected)
    }

    pub(crate) fn cell(&self) -> TrueState {
        self.plant().truth().unwrap()
    }

    pub(crate) fn truth(&self) -> Extremes {
        self.plant().extremes()
    }

    pub(crate) fn now_s(&self) -> f64 {
        self.plant().time().as_secs_f64()
    }
}

/// Makes a log look this much older, by the Unix time in its last row.
pub(crate) fn backdate(log: &std::path::Path, seconds: f64) {
    let text = std::fs::read_to_string(log).unwrap();
    let (earlier, last) = text.trim_end().rsplit_once('\n').unwrap();
    let mut row: Vec<String> = last.split(',').map(str::to_owned).collect();
    let [test_s, unix_s] = [0, 3].map(|column| row[column].parse::<f64>().unwrap());
    row[3] = format!("{:.3}", unix_s - test_s - seconds);
    std::fs::write(log, format!("{earlier}\n{}\n", row.join(","))).unwrap();
}

/// A log's columns by their names, with NaN for an empty field.
pub(crate) fn columns(summary: &Summary) -> HashMap<String, Vec<f64>> {
    let text = std::fs::read_to_string(&summary.logs[0]).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let number = |field: &str| if field.is_empty() { f64::NAN } else { field.parse().unwrap() };
    let column = |index: usize| rows[1..].iter().map(|row| number(row[index])).collect();
    rows[0].iter().enumerate().map(|(index, name)| (name.to_string(), column(index))).collect()
}

#[track_caller]
pub(crate) fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}
