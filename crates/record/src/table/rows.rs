//! Reads the rows of a table whose layout is known.

use std::ops::Range;

use cellbench_engine::Problem;

use super::fields;
use super::fields::{Clock, clock, number, shown, split};
use super::formats::{ROLES, direction};
use super::heading::Role;
use super::layout::{Layout, unit_cure};
use super::lines::Lines;

/// One row of any log, in seconds, volts, amperes and degrees Celsius. What it lacks is NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub(crate) time_s: f64,
    pub(crate) volts: f64,
    pub(crate) amps: f64,
    pub(crate) step: f64,
    pub(crate) cycle: f64,
    pub(crate) step_s: f64,
    /// The direction that a word beside it gives: 1, −1, or 0 for none.
    pub(super) way: f64,
    /// Only if details are asked for: the cell's probe and the board's.
    pub(crate) probes_c: [f64; 2],
    /// The net Ah and Wh so far, in a log whose own totals are to be used.
    pub(crate) own_totals: Option<[f64; 2]>,
}

/// Where a Cellbench log has the charge in and out, and then the energy in and out.
const OWN_TOTALS: [usize; 4] = [6, 7, 8, 9];

/// What was passed over on the way.
#[derive(Clone, Copy, Default)]
pub(crate) struct Flaws {
    pub(crate) torn: bool,
    pub(super) valueless: u64,
    pub(super) short: u64,
    pub(super) midnights: u64,
}

enum Fault {
    /// The line is no record: it is empty, a comment, a summary or the header again.
    Other,
    Valueless,
    Count(usize),
    NotANumber(usize),
}

pub(super) struct Rows {
    pub(super) lines: Lines,
    pub(super) layout: Layout,
    /// Of the units of time, voltage and current, where they are known.
    pub(super) sizes: [Option<f64>; 3],
    pub(super) mark: u8,
    /// The columns of a pack's cells, if details are asked for.
    pub(super) details: Option<Vec<usize>>,
    reads_own_totals: bool,
    pub(super) flaws: Flaws,
    /// Whether a time has been a plain number, which needs a unit.
    pub(super) counted: bool,
    /// The last date, and its days from the first.
    date: Option<([i16; 3], f64)>,
    pub(super) line: Range<usize>,
    last_s: f64,
    /// Where each field of this line is, as far as any is wanted.
    bounds: Vec<(usize, usize)>,
    state: (Vec<u8>, Option<f64>),
}

impl Rows {
    pub(super) fn new(
        lines: Lines,
        layout: Layout,
        sizes: [Option<f64>; 3],
        mark: u8,
        details: bool,
        reads_own_totals: bool,
    ) -> Self {
        let is_cell = |column: &usize| {
            let number = layout.header[*column]
                .name
                .strip_prefix("cell")
                .and_then(|name| name.strip_suffix("voltage"));
            number.is_some_and(|number| number.parse::<u8>().is_ok())
                && layout.header[*column].unit == "v"
        };
        let details: Option<Vec<usize>> =
            details.then(|| (0..layout.header.len()).filter(is_cell).collect());
        let is_wanted = |role: &usize| details.is_some() || !(3..5).contains(role);
        let wanted = (0..ROLES)
            .filter(is_wanted)
            .filter_map(|role| layout.columns[role])
            .chain(details.iter().flatten().copied())
            .chain(OWN_TOTALS.into_iter().filter(|_| reads_own_totals));
        let bounds = vec![(0, 0); wanted.max().unwrap_or(0) + 1];
        Self {
            lines,
            layout,
            sizes,
            mark,
            details,
            reads_own_totals,
            flaws: Flaws::default(),
            counted: false,
            date: None,
            line: 0..0,
            last_s: f64::MIN,
            bounds,
            state: (Vec::new(), None),
        }
    }

    /// Finds the wanted fields, and returns how many the line has.
    #[inline]
    fn find_fields(&mut self) -> usize {
        let line = self.lines.text(self.line.clone());
        let delimiter = self.layout.delimiter;
        let (blocks, rest) = line.as_chunks::<16>();
        let mut last = [b'0'; 16];
        let mut count = 1;
        let mut odd = 0;
        last[..rest.len()].copy_from_slice(rest);
        // Blocks of a fixed size become a few vector instructions each.
        for block in blocks.iter().chain([&last]) {
            count += u32::from(block.iter().map(|&byte| u8::from(byte == delimiter)).sum::<u8>());
            odd |=
                block.iter().fold(0, |odd, &byte| odd | u8::from((byte == b'"') | (byte == b' ')));
        }
        if (count as usize) < self.bounds.len() || odd != 0 {
            self.bounds.fill((0, 0));
        }
        if odd != 0 {
            let place = |field: &[u8]| field.as_ptr().addr() - line.as_ptr().addr();
            return split(line, delimiter).enumerate().fold(0, |_, (index, field)| {
                self.bounds
                    .get_mut(index)
                    .into_iter()
                    .for_each(|bounds| *bounds = (place(field), place(field) + field.len()));
                index + 1
            });
        }
        let mut from = 0;
        for bounds in self.bounds.iter_mut().take(count as usize) {
            let to = from
                + line[from..]
                    .iter()
                    .position(|&byte| byte == delimiter)
                    .unwrap_or(line.len() - from);
            *bounds = (from, to);
            from = to + 1;
        }
        count as usize
    }

    #[inline]
    fn field(&self, column: usize) -> &[u8] {
        let (from, to) = self.bounds[column];
        self.lines.part(self.line.start + from..self.line.start + to)
    }

    #[inline]
    fn value(&self, role: Role) -> Option<f64> {
        number(self.field(self.layout.columns[role as usize]?), self.mark)
    }

    fn seconds(&self, role: Role) -> Option<f64> {
        match clock(self.field(self.layout.columns[role as usize]?))? {
            Clock::Seconds(seconds) | Clock::Dated(_, seconds) => Some(seconds),
            // The unit is the larger part's.
            Clock::TwoParts(count) => Some(count * (self.sizes[0]? / 60.0).max(1.0)),
        }
    }

    /// Why a line that is not an ordinary record is not.
    #[cold]
    fn fault(&self, count: usize) -> Option<Fault> {
        let line = self.lines.text(self.line.clone());
        let layout = &self.layout;
        let own = || split(line, layout.delimiter);
        let needed = || layout.columns[..3].iter().flatten().copied();
        let is_header =
            needed().all(|column| shown(self.field(column)) == layout.header[column].text);
        let is_comment = line.starts_with(b"#") && !line.starts_with(b"#N/A");
        let is_summary = layout.format.nested
            && own()
                .zip(&layout.header)
                .take(2)
                .any(|(field, heading)| heading.text.is_empty() && !field.is_empty());
        if is_header
            || is_comment
            || is_summary
            || own().all(|field| field.is_empty() || field == b"\x1A")
        {
            return Some(Fault::Other);
        }
        let is_cut = count < layout.header.len()
            && (!self.lines.ended || needed().any(|column| column >= count));
        if is_cut
            || line.contains(&0)
            || own().skip(layout.header.len()).any(|field| !field.is_empty())
        {
            return Some(Fault::Count(count));
        }
        let is_time =
            |column| Some(column) == layout.columns[0] && self.seconds(Role::Time).is_some();
        let mut bad = needed()
            .filter(|&column| number(self.field(column), self.mark).is_none() && !is_time(column))
            .peekable();
        bad.peek()?;
        Some(
            bad.find(|&column| !fields::is_blank(self.field(column)))
                .map_or(Fault::Valueless, Fault::NotANumber),
        )
    }

    fn advance(&mut self) -> Result<bool, Problem> {
        let line = self.lines.next().map_err(|error| crate::table::unreadable(&error))?;
        Ok(line.map(|line| self.line = line).is_some())
    }

    /// The problem with this line, unless it is the last and looks cut short.
    #[cold]
    fn complain(&mut self, fault: &Fault) -> Result<(), Problem> {
        let number = self.lines.number;
        let mut cure = "Correct or delete that line.";
        let (what, may_be_torn) = match *fault {
            Fault::NotANumber(column) => {
                if matches!(clock(self.field(column)), Some(Clock::TwoParts(_))) {
                    cure = "Give --time-unit min if that is minutes and seconds, or h if it is hours and minutes.";
                }
                let field = shown(self.field(column));
                let heading = shown(self.layout.header[column].text.as_bytes());
                (
                    format!("\"{field}\" under \"{heading}\", which is not a number"),
                    !self.lines.ended,
                )
            }
            Fault::Count(count) => (
                format!("{count} fields where the header has {}", self.layout.header.len()),
                count <= self.layout.header.len(),
            ),
            Fault::Other | Fault::Valueless => return Ok(()),
        };
        let mut is_last = may_be_torn;
        while is_last && self.advance()? {
            is_last =
                self.lines.text(self.line.clone()).iter().all(|byte| b"\0 \t,;".contains(byte));
        }
        self.flaws.torn = is_last;
        if is_last { Ok(()) } else { Err(Problem::new(format!("Line {number} has {what}."), cure)) }
    }

    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<Reading>, Problem> {
        while self.advance()? {
            let count = self.find_fields();
            let plain_s = self.value(Role::Time);
            let volts = self.value(Role::Voltage);
            let amps = self.value(Role::Current);
            let time_s = plain_s
                .map(|count| count * self.sizes[0].unwrap_or(1.0))
                .or_else(|| self.seconds(Role::Time));
            let is_ordinary =
                count == self.layout.header.len() && self.lines.ended && !self.layout.format.nested;
            if !(is_ordinary && time_s.and(volts).and(amps).is_some())
                && let Some(fault) = self.fault(count)
            {
                self.flaws.valueless += u64::from(matches!(fault, Fault::Valueless));
                self.complain(&fault)?;
                continue;
            }
            let (Some(time_s), Some(volts), Some(amps)) = (time_s, volts, amps) else { continue };
            self.counted |= plain_s.is_some();
            self.flaws.short += u64::from(
                count < self.layout.header.len() && !self.layout.header[count].text.is_empty(),
            );
            return self.reading(time_s, [volts, amps], plain_s.is_none()).map(Some);
        }
        Ok(None)
    }

    #[inline]
    fn reading(
        &mut self,
        time_s: f64,
        [volts, amps]: [f64; 2],
        is_clock: bool,
    ) -> Result<Reading, Problem> {
        let mut time_s = time_s + 86_400.0 * self.flaws.midnights as f64;
        let written = self.layout.columns[0]
            .filter(|_| is_clock)
            .and_then(|column| clock(self.field(column)));
        if let Some(Clock::Dated(date, _)) = written {
            let (before, days) = self.date.unwrap_or((date, 0.0));
            let days = if before == date {
                days
            } else {
                days + fields::days_between(before, date).unwrap_or(-1.0)
            };
            self.date = Some((date, days));
            time_s += 86_400.0 * days;
        } else if is_clock && (43_200.0..86_400.0).contains(&(self.last_s - time_s)) {
            self.flaws.midnights += 1;
            time_s += 86_400.0;
        }
        let volts = volts * self.sizes[1].unwrap_or(1.0);
        let amps = amps * self.sizes[2].unwrap_or(1.0);
        if time_s < self.last_s || !(time_s.abs() < 1e13 && volts.abs() < 1e7 && amps.abs() < 1e7) {
            return Err(self.senseless(time_s));
        }
        self.last_s = time_s;
        if let Some(column) = self.layout.columns[Role::State as usize]
            .filter(|&column| self.field(column) != self.state.0)
        {
            self.state = (self.field(column).to_vec(), direction(&shown(self.field(column))));
        }
        let or_none = |value: Option<f64>| value.unwrap_or(f64::NAN);
        let step_s = self
            .value(Role::StepTime)
            .map(|count| count * self.sizes[0].unwrap_or(1.0))
            .or_else(|| self.seconds(Role::StepTime));
        let probe_c = |role: Role| {
            let [offset, factor] = self.layout.columns[role as usize]
                .map_or([0.0; 2], |column| self.layout.header[column].degrees());
            (or_none(self.value(role).filter(|value| value.abs() < 1e4)) + offset) * factor
        };
        let probes_c = match self.details {
            Some(_) => [Role::Temperature, Role::BoardTemperature].map(probe_c),
            None => [f64::NAN; 2],
        };
        Ok(Reading {
            time_s,
            volts,
            amps,
            step: or_none(self.value(Role::Step)),
            cycle: or_none(self.value(Role::Cycle)),
            step_s: or_none(step_s),
            way: self.state.1.unwrap_or(0.0),
            probes_c,
            own_totals: self.own_totals(),
        })
    }

    /// The voltage of each cell of a pack in this row, if details are asked for.
    pub(super) fn taps_v(&self) -> impl Iterator<Item = f64> {
        let volts = |&column: &usize| number(self.field(column), self.mark);
        let all = self.details.iter().flatten().map(volts);
        all.map(|volts| volts.filter(|volts| volts.abs() < 1e4).unwrap_or(f64::NAN))
    }

    #[inline]
    fn own_totals(&self) -> Option<[f64; 2]> {
        if !self.reads_own_totals {
            return None;
        }
        let [in_ah, out_ah, in_wh, out_wh] =
            OWN_TOTALS.map(|column| number(self.field(column), self.mark));
        Some([in_ah? - out_ah?, in_wh? - out_wh?])
            .filter(|totals| totals.iter().all(|total| total.abs() < 1e12))
    }

    #[cold]
    fn senseless(&self, time_s: f64) -> Problem {
        let number = self.lines.number;
        if time_s < self.last_s {
            let cause = format!(
                "On line {number} the time goes back from {} s to {time_s} s.",
                self.last_s
            );
            return Problem::new(
                cause,
                "Sort the rows by time, or give --time-column the one with the whole test's time.",
            );
        }
        Problem::new(
            format!("Line {number} has a value that no battery could have."),
            format!("Correct that line. For a time since 1970: {}", unit_cure(Role::Time)),
        )
    }
}
