//! Plays a saved traffic file back to a protocol. An owner's file from `cellbench probe` becomes a
//! test by being given to [`Replay::of`].

use std::collections::VecDeque;
use std::time::Duration;

use cellbench_engine::Profile;

use super::bytes_of;
use crate::transport::lines::Line;
use crate::transport::traffic::{RECEIVED, SENT};
use crate::{Options, Session, Speed, Traffic, instrument_families};

/// A line whose far end says what the file says, and expects what the file has sent.
struct Replay {
    /// When, whether the host sent it, and what.
    rows: VecDeque<(Duration, bool, Vec<u8>)>,
    now: Duration,
}

impl Replay {
    fn of(traffic: &str) -> Self {
        let row = |line: &str| match line.split('\t').collect::<Vec<_>>()[..] {
            [time, _, direction @ (SENT | RECEIVED), hex] => Some((
                Duration::from_secs_f64(time.parse().unwrap()),
                direction == SENT,
                bytes_of(hex),
            )),
            _ => None,
        };
        Self { rows: traffic.lines().filter_map(row).collect(), now: Duration::ZERO }
    }
}

impl Line for Replay {
    fn name(&self) -> &str {
        "the replay"
    }

    fn now(&self) -> Duration {
        self.now
    }

    fn wait(&mut self, span: Duration) {
        self.now += span;
    }

    fn send_paced(&mut self, bytes: &[u8], _: Duration) {
        let next = self
            .rows
            .iter()
            .position(|(_, is_sent, _)| *is_sent)
            .expect("the file has no more commands");
        let (at, _, expected) = self.rows.remove(next).unwrap();
        assert_eq!(bytes, expected);
        self.now = self.now.max(at);
    }

    fn receive(&mut self, into: &mut Vec<u8>) {
        let now = self.now + Duration::from_millis(1);
        while let Some((.., bytes)) =
            self.rows.pop_front_if(|(at, is_sent, _)| !*is_sent && *at <= now)
        {
            into.extend(bytes);
        }
    }
}

#[test]
fn saved_traffic_gives_the_same_model_and_reading_again() {
    for (simulator, prefix) in
        [("ebc-a40l", "ebc"), ("dl24", "dl24"), ("kel103", "kel103"), ("riden", "riden")]
    {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("traffic.tsv");
        let options = Options {
            speed: Some(Speed::Max),
            traffic: Some(Traffic::create(&file).unwrap()),
            ..Options::default()
        };
        let session = Session::connect(
            &format!("sim:{simulator}"),
            &Profile::built_in("nmc-18650").unwrap(),
            &options,
        )
        .unwrap();
        let name = session.first().slot().capabilities().name.clone();
        let volts = session.first().latest().mean().unwrap().voltage_v;
        drop((session, options));

        let line = &mut Replay::of(&std::fs::read_to_string(file).unwrap());
        let mut protocol = (instrument_families()
            .iter()
            .find(|family| family.prefix == prefix)
            .unwrap()
            .protocol)();
        assert_eq!(protocol.identify(line).unwrap().name, name);
        // The session's reading is the last of its first few.
        let mut readings = (0..3).filter_map(|_| protocol.read(line).unwrap());
        assert!(readings.any(|reading| reading.volts == volts), "{simulator}");
    }
}
