//! Test plans: one step to a line, in PyBaMM's sentences. `docs/tests/plans.md` has the grammar.

mod sentence;
mod words;

use sentence::Line;
use serde::{Deserialize, Serialize};

use super::program::{Op, Program, ProgramWriter};
use crate::{Problem, Profile, Slot, text};

const MAX_LINES: usize = 2000;
const MAX_LINE_CHARS: usize = 500;
const MAX_DEPTH: usize = 4;

/// A plan's text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The sentences.
    pub text: String,
}

/// What is wrong with one line of a plan.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LineProblem {
    /// The line, from 1.
    pub line: usize,
    /// What is wrong with it.
    pub problem: Problem,
}

impl Plan {
    /// Plans to start from: a title and a text.
    pub const EXAMPLES: &[(&str, &str)] = &[
        ("Charge and measure", include_str!("../../../../../assets/plans/charge-and-measure.txt")),
        ("Resistance map", include_str!("../../../../../assets/plans/resistance-map.txt")),
    ];

    /// What each charge, discharge, hold and rest was understood to mean, in plain units.
    pub fn steps(&self, profile: &Profile) -> Result<Vec<String>, Problem> {
        Ok(self
            .program(ProgramWriter::new(profile, None))?
            .steps()
            .map(ToString::to_string)
            .collect())
    }

    /// A plan with this text, not yet checked.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into() }
    }

    /// The plan in a file, however it was saved; not yet checked.
    pub fn decode(bytes: &[u8]) -> Result<Self, Problem> {
        text::decode(bytes).map(Self::new)
    }

    /// Every line that cannot be read, or that does not suit this cell or this slot's board.
    pub fn problems(&self, profile: &Profile, slot: Option<&Slot>) -> Vec<LineProblem> {
        self.write(&mut ProgramWriter::new(profile, slot.map(Slot::capabilities)))
    }

    pub(crate) fn program(&self, mut writer: ProgramWriter<'_>) -> Result<Program, Problem> {
        match self.write(&mut writer).into_iter().next() {
            Some(LineProblem { line, problem }) => {
                Err(problem.within(format_args!("Line {line} of the plan")))
            }
            None => writer.finish(None),
        }
    }

    fn write(&self, writer: &mut ProgramWriter<'_>) -> Vec<LineProblem> {
        let mut problems = Vec::new();
        // Each open repeat's line, first op and count.
        let mut open: Vec<(usize, usize, u32)> = Vec::new();
        for (text, line) in self.text.lines().zip(1..) {
            let place = writer.program.ops.len();
            let result = match read(text, line, writer) {
                Ok(Line::Repeat(times)) => {
                    writer.program.ops.extend(open.is_empty().then_some(Op::NewCycle));
                    open.push((line, place, times));
                    let cause = format!("Repeats are nested over {MAX_DEPTH} deep.");
                    if open.len() == MAX_DEPTH + 1 {
                        Err(Problem::new(cause, "Flatten them."))
                    } else {
                        Ok(())
                    }
                }
                Ok(Line::End) => match open.pop() {
                    // An outermost repeat begins with the mark of a new cycle, which is no step.
                    Some((_, from, _))
                        if place == if open.is_empty() { from + 1 } else { from }
                            && problems.is_empty() =>
                    {
                        Err(Problem::new("This repeat has no steps.", "Add one above."))
                    }
                    Some((_, from, times)) => {
                        writer.program.ops.push(Op::Again {
                            from,
                            times,
                            cycle: open.is_empty(),
                            fade: None,
                        });
                        Ok(())
                    }
                    None => Err(Problem::new(
                        "This `End` has no `Repeat`.",
                        "Remove it, or add a line such as `Repeat 3 times`.",
                    )),
                },
                other => other.map(drop),
            };
            problems.extend(result.err().map(|problem| LineProblem { line, problem }));
            if line > MAX_LINES {
                return problems;
            }
        }
        let unclosed = |&(line, ..): &(usize, usize, u32)| LineProblem {
            line,
            problem: Problem::new(
                "This `Repeat` has no `End`.",
                "Add a line `End` after its last step.",
            ),
        };
        problems.extend(open.iter().map(unclosed));
        if problems.is_empty() && writer.program.ops.is_empty() {
            problems.push(LineProblem {
                line: 1,
                problem: Problem::new(
                    "There are no steps.",
                    "Write one, such as `Rest for 10 minutes`.",
                ),
            });
        }
        problems
    }
}

fn read(text: &str, line: usize, writer: &mut ProgramWriter<'_>) -> Result<Line, Problem> {
    if line > MAX_LINES {
        return Err(Problem::new(
            format!("A plan has at most {MAX_LINES} lines."),
            "Use `Repeat`.",
        ));
    }
    let text = text.split('#').next().unwrap_or_default();
    if text.chars().nth(MAX_LINE_CHARS).is_some() {
        return Err(Problem::new(
            format!("The line is over {MAX_LINE_CHARS} characters long."),
            "Write one step to a line.",
        ));
    }
    sentence::write(text, writer)
}
