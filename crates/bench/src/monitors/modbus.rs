//! One Modbus RTU exchange at a time, without waiting for it.

use std::time::Duration;

use cellbench_engine::Problem;
use rmodbus::client::ModbusRequest;
use rmodbus::{ErrorKind, ModbusProto, guess_response_frame_len};

use super::wire::{Host, Wire};
use super::{Idle, Maq20Setup};

const TIMEOUT: Duration = Duration::from_millis(200);
/// RTU has no numbers on its frames, so a late answer must be let go by before the next question.
const AFTER_ERROR: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ask {
    /// From this register, so many.
    Read(u16, u16),
    /// To this register, this value.
    Write(u16, u16),
}

pub(super) struct Modbus {
    wire: Wire,
    slave: u8,
    /// A character, with its start, parity and stop bits.
    byte: Duration,
    /// The request that is out, and when it is given up on.
    pending: Option<(ModbusRequest, Duration)>,
    received: Vec<u8>,
    quiet_until: Duration,
}

impl Modbus {
    pub(super) fn open(setup: &Maq20Setup) -> Result<Self, Problem> {
        Ok(Self {
            wire: Wire::open(&setup.port, setup.baud, setup.parity)?,
            slave: setup.slave,
            byte: Duration::from_secs(11) / setup.baud,
            pending: None,
            received: Vec::new(),
            quiet_until: Duration::ZERO,
        })
    }

    /// Forgets the exchange that is under way, if one is.
    pub(super) fn abandon(&mut self) {
        self.quiet_until = self.pending.take().map_or(self.quiet_until, |(_, deadline)| deadline);
    }

    /// Call it with the same question until there is an answer: the registers read, or none for a write.
    pub(super) fn poll(
        &mut self,
        host: &mut Host<'_>,
        ask: Ask,
    ) -> Option<Result<Vec<u16>, Problem>> {
        self.wire.receive(host, &mut self.received);
        let now = host.now;
        let count = if let Ask::Read(_, count) = ask { count } else { 0 };
        let Some((request, deadline)) = &self.pending else {
            self.received.clear();
            if now >= self.quiet_until {
                let mut request = ModbusRequest::new(self.slave, ModbusProto::Rtu);
                let mut frame = Vec::new();
                match ask {
                    Ask::Read(register, count) => {
                        request.generate_get_holdings(register, count, &mut frame)
                    }
                    Ask::Write(register, value) => {
                        request.generate_set_holding(register, value, &mut frame)
                    }
                }
                .ok();
                self.wire.send(host, &frame);
                self.pending =
                    Some((request, now + TIMEOUT + self.byte * (16 + 2 * u32::from(count))));
            }
            return None;
        };
        let length = guess_response_frame_len(&self.received, ModbusProto::Rtu).map(usize::from);
        let mut words = Vec::new();
        let result = match length.ok().and_then(|length| self.received.get(..length)) {
            Some(frame) if count == 0 => request.parse_ok(frame),
            Some(frame) => request.parse_u16(frame, &mut words),
            None if now < *deadline => return None,
            None if self.received.is_empty() => Err(ErrorKind::CommunicationError),
            None => Err(ErrorKind::FrameBroken),
        };
        let result = result.and(if words.len() == usize::from(count) {
            Ok(words)
        } else {
            Err(ErrorKind::FrameBroken)
        });
        let gap = if result.is_ok() {
            (self.byte * 4).max(Duration::from_millis(2))
        } else {
            AFTER_ERROR
        };
        self.pending = None;
        self.quiet_until = now + gap;
        Some(result.map_err(|error| explain(error, ask)))
    }

    /// The same, waiting for the answer.
    pub(super) fn ask(&mut self, ask: Ask, idle: Idle<'_>) -> Result<Vec<u16>, Problem> {
        let mut answer = None;
        loop {
            idle(&mut |host| answer = self.poll(host, ask));
            if let Some(answer) = answer.take() {
                return answer;
            }
        }
    }
}

fn explain(error: ErrorKind, ask: Ask) -> Problem {
    let (Ask::Read(register, _) | Ask::Write(register, _)) = ask;
    let line = "Check its power, the RS-485 pair and its termination, and the baud rate, parity and slave id.";
    match error {
        ErrorKind::CommunicationError => Problem::new("The MAQ20 does not answer.", line),
        ErrorKind::FrameCRCError => Problem::new("The MAQ20's answer has a bad CRC.", line),
        ErrorKind::FrameBroken | ErrorKind::OOB => {
            Problem::new("The MAQ20's answer is damaged.", line)
        }
        _ => Problem::new(
            format!("The MAQ20 answers register {register} with an exception ({error})."),
            "Check that every module is seated, and connect to it again.",
        ),
    }
}
