//! The driver of Cellbench's own boards, real or simulated.
//!
//! `client` speaks the protocol, `stream` watches the link that it comes over, and `commander`
//! turns each slot's demands into commands.

mod client;
mod commander;
mod stream;

use std::time::Duration;

use cellbench_engine::{Demand, Problem, Slot};
use cellbench_protocol::{Command, MAX_SLOTS, Micros, StartCause, Trims, Tune};
use commander::Commander;
use stream::{Stream, restarted};

use super::driver::{Connected, Driver};
use super::feed::Feed;
use crate::Losses;
use crate::transport::link::Link;
use crate::transport::simulator::Simulator;

/// The slot's number on the wire that means the whole board.
const WHOLE_BOARD: u8 = 0;

/// Greets the board on a link. `port` is what messages call that.
pub(crate) fn greet(link: Link, port: &str) -> Result<Connected, Problem> {
    let (stream, board) = Stream::open(link, port)?;
    tracing::info!(
        board = %board.board,
        firmware = %board.firmware,
        serial = format_args!("{:016X}", board.serial),
        sensor = %board.sensor,
        started_by = ?board.started_by,
        "the board has described itself"
    );
    let numbers = 1..=board.slots.clamp(1, MAX_SLOTS as u8);
    Ok(Connected {
        slots: numbers.map(|number| Slot::of(&board, number)).collect::<Result<_, _>>()?,
        restart: (board.started_by != StartCause::Power).then(|| restarted(&board)),
        driver: Box::new(BoardDriver { stream, commanders: Default::default() }),
    })
}

struct BoardDriver {
    stream: Stream,
    /// By the slot's number.
    commanders: [Commander; MAX_SLOTS + 1],
}

impl Driver for BoardDriver {
    fn poll(&mut self, feeds: &mut [&mut Feed]) -> Option<Problem> {
        self.stream.poll(feeds)
    }

    fn obey(&mut self, slot: &Slot, demand: Option<&Demand>, basis: Micros) {
        let commander = &mut self.commanders[usize::from(slot.number())];
        commander.obey(demand, basis, slot, &mut self.stream.client);
    }

    fn switch_off(&mut self, slot: u8) {
        self.stream.client.stop(slot);
    }

    fn is_confirmed(&self, slot: u8) -> bool {
        self.stream.client.acknowledged(slot)
    }

    fn is_all_confirmed(&self) -> bool {
        self.stream.client.all_acknowledged()
    }

    fn now(&self) -> Duration {
        self.stream.now()
    }

    fn lost(&self) -> Option<&Problem> {
        self.stream.lost.as_ref()
    }

    fn failure(&self, feed: &Feed) -> Option<Problem> {
        self.stream.failure(feed)
    }

    fn begin_run(&mut self, slot: u8) {
        self.commanders[usize::from(slot)].forget();
    }

    fn flush(&mut self) {
        self.stream.client.pump();
    }

    fn losses(&self) -> Losses {
        self.stream.client.losses
    }

    fn clock_offset_s(&self) -> f64 {
        self.stream.clock_offset_s
    }

    fn reset_trip(&mut self, slot: u8, trip_at: Micros, battery_gone: bool) {
        if battery_gone {
            self.stream.client.send(slot, Command::BatteryGone { trip_at });
        }
        // Firmware that does not know that command takes this one.
        self.stream.client.send(slot, Command::Reset { trip_at });
    }

    fn select_input(&mut self, position: u8) {
        // A board with a selector has one slot.
        self.stream.client.send(1, Command::Select(position));
    }

    fn sound(&mut self, tune: Tune) {
        self.stream.client.send(WHOLE_BOARD, Command::Sound(tune));
    }

    fn calibrate(&mut self, slot: u8, trims: Option<Trims>) -> Result<(), Problem> {
        self.commanders[usize::from(slot)].trims = trims;
        self.stream.client.send(slot, Command::Calibrate(trims.unwrap_or_default()));
        Ok(())
    }

    fn enter_bootloader(&mut self) {
        self.stream.client.send(WHOLE_BOARD, Command::Bootloader);
    }

    fn simulator(&self) -> Option<&Simulator> {
        self.stream.client.link.simulator()
    }

    fn simulator_mut(&mut self) -> Option<&mut Simulator> {
        self.stream.client.link.simulator_mut()
    }
}
