//! The serial lines to one or two instruments, and the clock that they share.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use cellbench_engine::Problem;
use cellbench_sim::InstrumentBench;
use serialport::Parity;

use super::serial::Serial;
use super::speed::Pace;
use super::traffic::{RECEIVED, SENT};
use crate::{Speed, Traffic};

/// The calendar has gone on this much further than the steady clock only if the computer slept.
const SLEPT: Duration = Duration::from_secs(2);

/// The time on real ports. An instrument runs on while the computer sleeps, which a steady clock
/// does not count on every system.
struct WallClock {
    started: Instant,
    slept: Duration,
    last: (Instant, SystemTime),
}

impl WallClock {
    fn notice_sleep(&mut self) {
        let (steady, calendar) =
            std::mem::replace(&mut self.last, (Instant::now(), SystemTime::now()));
        let unseen = calendar.elapsed().unwrap_or_default().saturating_sub(steady.elapsed());
        if unseen > SLEPT {
            self.slept += unseen;
        }
    }
}

enum Ends {
    Serial(Vec<Serial>, WallClock),
    Simulated(Arc<Mutex<InstrumentBench>>, Pace),
}

fn lock(bench: &Mutex<InstrumentBench>) -> MutexGuard<'_, InstrumentBench> {
    bench.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Lines {
    ends: Ends,
    /// What messages call each.
    names: Vec<String>,
    traffic: Option<Traffic>,
}

impl Lines {
    /// Opens each path at its baud rate and parity.
    pub(crate) fn open(
        ports: &[(&str, u32, Parity)],
        traffic: Option<Traffic>,
    ) -> Result<Self, Problem> {
        let open = |&(path, baud, parity): &(&str, u32, Parity)| {
            Serial::with(path, (baud, parity, Duration::ZERO))
        };
        let serials = ports.iter().map(open).collect::<Result<_, _>>()?;
        let clock = WallClock {
            started: Instant::now(),
            slept: Duration::ZERO,
            last: (Instant::now(), SystemTime::now()),
        };
        let names = ports.iter().map(|(path, ..)| (*path).to_owned()).collect();
        Ok(Self { ends: Ends::Serial(serials, clock), names, traffic })
    }

    pub(crate) fn simulated(
        bench: Arc<Mutex<InstrumentBench>>,
        names: Vec<String>,
        speed: Speed,
        traffic: Option<Traffic>,
    ) -> Self {
        let pace = Pace::new(speed, lock(&bench).time());
        Self { ends: Ends::Simulated(bench, pace), names, traffic }
    }

    /// The simulator, if it runs in this process.
    pub(crate) fn simulator(&self) -> Option<MutexGuard<'_, InstrumentBench>> {
        if let Ends::Simulated(bench, _) = &self.ends { Some(lock(bench)) } else { None }
    }

    pub(crate) fn has_virtual_clock(&self) -> bool {
        matches!(self.ends, Ends::Simulated(..))
    }

    pub(crate) fn set_speed(&mut self, speed: Speed) {
        if let Ends::Simulated(bench, pace) = &mut self.ends {
            *pace = Pace::new(speed, lock(bench).time());
        }
    }

    pub(crate) fn now(&self) -> Duration {
        match &self.ends {
            Ends::Serial(_, clock) => clock.started.elapsed() + clock.slept,
            Ends::Simulated(bench, _) => lock(bench).time(),
        }
    }

    /// This is the only place where a simulator's time passes in a session.
    pub(crate) fn wait(&mut self, span: Duration) {
        match &mut self.ends {
            Ends::Serial(_, clock) => {
                std::thread::sleep(span);
                clock.notice_sleep();
            }
            Ends::Simulated(bench, pace) => {
                let mut bench = lock(bench);
                let end = bench.time() + span;
                while bench.time() < end {
                    bench.step();
                }
                drop(bench);
                pace.wait_for(end);
            }
        }
    }

    /// One of them, from 0.
    pub(crate) fn line(&mut self, index: usize) -> SerialLine<'_> {
        SerialLine { lines: self, index }
    }
}

/// What a protocol needs of the line to its instrument.
pub(crate) trait Line {
    /// What messages call it.
    fn name(&self) -> &str;

    fn now(&self) -> Duration;

    fn wait(&mut self, span: Duration);

    /// Sends bytes with a `pause` after each, or all at once if that is zero.
    fn send_paced(&mut self, bytes: &[u8], pause: Duration);

    fn send(&mut self, bytes: &[u8]) {
        self.send_paced(bytes, Duration::ZERO);
    }

    /// Adds what has arrived, without waiting.
    fn receive(&mut self, into: &mut Vec<u8>);
}

pub(crate) struct SerialLine<'a> {
    lines: &'a mut Lines,
    index: usize,
}

impl SerialLine<'_> {
    pub(crate) fn is_open(&self) -> bool {
        match &self.lines.ends {
            Ends::Serial(serials, _) => serials[self.index].is_open(),
            Ends::Simulated(bench, _) => lock(bench).plugged(self.index),
        }
    }

    /// Tries the same path again, and no other: a USB id says nothing of what is behind it.
    pub(crate) fn reopen(&mut self) {
        if let Ends::Serial(serials, _) = &mut self.lines.ends {
            serials[self.index].open_again();
        }
    }

    /// Lets go of the port, so that another program can have it.
    pub(crate) fn close(&mut self) {
        if let Ends::Serial(serials, _) = &mut self.lines.ends {
            serials[self.index].close();
        }
    }

    fn write(&mut self, bytes: &[u8]) {
        match &mut self.lines.ends {
            Ends::Serial(serials, _) => serials[self.index].send(bytes),
            Ends::Simulated(bench, _) => lock(bench).write(self.index, bytes),
        }
    }

    fn save(&self, direction: &str, bytes: &[u8]) {
        if let Some(traffic) = &self.lines.traffic {
            traffic.add(self.now(), self.name(), direction, bytes, self.lines.has_virtual_clock());
        }
    }
}

impl Line for SerialLine<'_> {
    fn name(&self) -> &str {
        &self.lines.names[self.index]
    }

    fn now(&self) -> Duration {
        self.lines.now()
    }

    fn wait(&mut self, span: Duration) {
        self.lines.wait(span);
    }

    fn send_paced(&mut self, bytes: &[u8], pause: Duration) {
        self.save(SENT, bytes);
        if pause.is_zero() {
            return self.write(bytes);
        }
        for byte in bytes.chunks(1) {
            self.write(byte);
            self.wait(pause);
        }
    }

    fn receive(&mut self, into: &mut Vec<u8>) {
        let before = into.len();
        match &mut self.lines.ends {
            Ends::Serial(serials, _) if serials[self.index].is_open() => {
                serials[self.index].receive(into)
            }
            Ends::Serial(..) => {}
            Ends::Simulated(bench, _) => lock(bench).read(self.index, into),
        }
        self.save(RECEIVED, &into[before..]);
    }
}
