use cellbench_protocol::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::wire::{decode, frame};

fn batches() -> impl Strategy<Value = Message> {
    (any::<u32>(), any::<u64>(), vec(any::<i32>(), 0..=MAX_READINGS)).prop_map(
        |(number, start, fast)| {
            Message::Batch(Batch {
                number,
                start: Micros(start),
                fast: fast.into_iter().map(Micro).collect(),
                ..Batch::default()
            })
        },
    )
}

fn garbage() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![
        vec(any::<u8>(), 0..200),
        vec(1..=255u8, MAX_FRAME - 5..MAX_FRAME + 5),
        vec(0..3u8, 0..20)
    ]
}

fn good_messages(stream: &[u8], chunk: usize) -> Vec<Message> {
    let mut decoder = Decoder::default();
    let mut found = Vec::new();
    for mut piece in stream.chunks(chunk) {
        while let Some(frame) = decoder.next(&mut piece) {
            found.extend(frame.ok());
        }
    }
    assert_eq!(good_messages_read_in_place(stream, chunk), found);
    found
}

fn good_messages_read_in_place(stream: &[u8], chunk: usize) -> Vec<Message> {
    let mut decoder = Decoder::default();
    let mut batch = Batch::default();
    let mut found = Vec::new();
    for mut piece in stream.chunks(chunk) {
        while let Some(frame) =
            decoder.next_batch(&mut piece, &mut batch, |other| found.push(other.clone()))
        {
            if frame == Ok(true) {
                found.push(Message::Batch(batch.clone()));
            }
        }
    }
    found
}

#[test]
fn a_batch_with_every_field_set_is_read_in_place_over_an_older_one() {
    let cell =
        CellState { voltage: Micro(1), temperature: Micro(-2), current: Micro(3), level: Duty(4) };
    let full = Batch {
        slot: 3,
        number: 70_000,
        start: Micros(5_000_000_000),
        fast: [Micro(3_700_000), Micro::MISSING].into(),
        slow: [Micro(25_000_000)].into(),
        levels: [Duty::FULL, Duty::OFF, Duty(9)].into(),
        step: Some(1),
        trip: Some(Trip {
            cause: TripCause::Below,
            index: 2,
            cell: 1,
            value: Micro(6),
            limit: Micro(7),
            at: Micros(8),
        }),
        input: 5,
        heat: Heat::Runaway,
        cells: [cell; 4].into(),
    };
    let sent = [full, Batch::default()].map(Message::Batch);
    let stream: Vec<u8> =
        sent.iter().flat_map(|message| Encoder::default().encode(message).to_vec()).collect();
    assert_eq!(good_messages(&stream, 50), sent);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_garbage_and_no_chunking_costs_a_frame(parts in vec((garbage(), batches()), 1..4), chunk in 1..300usize) {
        let mut stream = Vec::new();
        for (garbage, message) in &parts {
            stream.extend(garbage);
            stream.extend(Encoder::default().encode(message));
        }
        let sent: Vec<Message> = parts.into_iter().map(|(_, message)| message).collect();
        prop_assert_eq!(good_messages(&stream, chunk), sent);
    }

    #[test]
    fn a_damaged_frame_is_dropped_and_the_next_one_read(first in batches(), second in batches(), at: prop::sample::Index, flip in 1..=255u8) {
        let mut stream = Encoder::default().encode(&first).to_vec();
        let at = 1 + at.index(stream.len() - 2);
        stream[at] ^= flip;
        stream.extend(Encoder::default().encode(&second));
        prop_assert_eq!(good_messages(&stream, 64), [second]);
    }

    #[test]
    fn any_body_under_a_good_checksum_is_a_message_or_malformed(body in vec(prop_oneof![0..8u8, any::<u8>()], 0..80)) {
        prop_assert!(matches!(decode::<Message>(&frame(b'B', 1, &body)), Ok(_) | Err(FrameError::Malformed)));
        prop_assert!(matches!(decode::<Request>(&frame(b'H', 1, &body)), Ok(_) | Err(FrameError::Malformed)));
    }
}

#[test]
fn another_version_is_named_and_an_echo_is_no_command() {
    assert_eq!(decode::<Message>(&frame(b'B', 9, &[0xFF; 4])), Err(FrameError::Version(9)));
    let ack = Message::Ack { id: 1, refused: None };
    assert_eq!(decode::<Request>(Encoder::default().encode(&ack)), Err(FrameError::Echo));
}

#[test]
fn the_largest_description_fits_in_a_frame() {
    let (name, widest) = (
        Name::try_from("0123456789abcdef").unwrap(),
        Range { min: Micro::MISSING, max: Micro(i32::MAX) },
    );
    let channel = Channel {
        role: ChannelRole::Current,
        shared: true,
        per_cell: true,
        fast: true,
        plausible: widest,
        ceiling: widest,
        gain_error_ppm: u16::MAX,
    };
    let pwm = PwmStage {
        steps: u16::MAX,
        span: widest.max,
        dead_band: widest.max,
        rated: widest.max,
        on_milliohms: u16::MAX,
        settling: Millis(u16::MAX),
        fast: true,
    };
    let output = Output {
        name: name.clone(),
        role: OutputRole::Fan,
        pwm: Some(pwm),
        fixed: Some(Fixed::Source { volts: widest.max, amps: widest.max }),
        inputs: u16::MAX,
        conflicts: u32::MAX,
    };
    let message = Message::Description(Description {
        board: name.clone(),
        firmware: name.clone(),
        serial: u64::MAX,
        started_by: StartCause::Panic,
        sensor: name,
        inputs: [Input { holder: Holder::Usb, cell: 9 }; MAX_INPUTS].into(),
        voltage_step: widest.max,
        sample_period: Millis(u16::MAX),
        slots: 4,
        cells: 96,
        balancer: Some(Balancer::Bleed { milliohms: u16::MAX }),
        channels: [channel; MAX_CHANNELS].into(),
        outputs: std::iter::repeat_n(output, MAX_OUTPUTS).collect(),
    });
    assert_eq!(decode(Encoder::default().encode(&message)), Ok(message));
}
