//! The bytes on the wire. The bodies are worked out from postcard's specification.

use std::fmt::Debug;

use cellbench_protocol::*;

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

pub(crate) fn frame(sender: u8, version: u8, body: &[u8]) -> Vec<u8> {
    let mut plain = [&[sender, version], body].concat();
    plain.extend(crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&plain).to_le_bytes());
    let mut stuffed = vec![0; cobs::max_encoding_length(plain.len())];
    let length = cobs::encode(&plain, &mut stuffed);
    [&[0], &stuffed[..length], &[0]].concat()
}

pub(crate) fn decode<T: Wire>(mut bytes: &[u8]) -> Result<T, FrameError> {
    Decoder::default().next(&mut bytes).unwrap()
}

fn pin<T: Wire + PartialEq + Debug>(value: T, body: &str) {
    let bytes = frame(T::SENDER, 1, &hex(body));
    assert_eq!(Encoder::default().encode(&value), bytes, "{value:?}");
    assert_eq!(decode::<T>(&bytes), Ok(value));
}

#[test]
fn whole_frames_match_ones_made_with_zlib() {
    let hello = Request { id: 0, slot: 0, command: Command::Hello };
    assert_eq!(Encoder::default().encode(&hello), hex("00 03 48 01 01 01 05 f0 83 1d 16 00"));
    let ack = Message::Ack { id: 300, refused: None };
    assert_eq!(Encoder::default().encode(&ack), hex("00 06 42 01 01 ac 02 05 97 82 da 94 00"));
}

#[test]
fn commands_keep_their_bytes() {
    let pin =
        |command, body: &str| pin(Request { id: 7, slot: 1, command }, &format!("07 01 {body}"));
    pin(Command::Hello, "00");
    pin(Command::Stop, "01");
    let limit = Limit { cells: 0, channel: 1, range: Range { min: Micro(-1), max: Micro(64) } };
    pin(Command::Limit([limit].into()), "02 01 01 01 80 01 00");
    let settings = [Setting::Gate(0, true), Setting::Pwm(2, Duty(65_535))].into();
    pin(
        Command::Drive {
            basis: Micros(1 << 35),
            lease: Millis(400),
            settings,
            cells: [Duty(5)].into(),
        },
        "03 80 80 80 80 80 01 90 03 02 00 00 01 01 02 ff ff 03 01 05",
    );
    let steps = [SequenceStep { level: Duty(128), hold: Millis(100) }].into();
    pin(Command::Sequence { basis: Micros(5), output: 2, steps }, "04 05 02 01 80 01 64");
    pin(Command::Reset { trip_at: Micros(9) }, "05 09");
    pin(Command::BatteryGone { trip_at: Micros(9) }, "0a 09");
    pin(Command::Bootloader, "06");
    pin(Command::Select(3), "07 03");
    let trims = Trims { gains_ppm: [1, -1], offsets: [2, 3, 4].map(Micro), lead: Micro(5) };
    pin(Command::Calibrate(trims), "09 02 01 04 06 08 0a");
    for (number, tune) in [Tune::Silence, Tune::Done, Tune::Fault].into_iter().enumerate() {
        pin(Command::Sound(tune), &format!("08 {number}"));
    }
}

#[test]
fn answers_keep_their_bytes() {
    use Refusal::*;
    for (number, refusal) in
        [Tripped, NoLimits, Stale, Conflict, Invalid, Unsupported].into_iter().enumerate()
    {
        pin(Message::Ack { id: 7, refused: Some(refusal) }, &format!("01 07 01 {number:x}"));
    }
    pin(Message::WrongVersion, "03");
}

#[test]
fn batches_keep_their_bytes() {
    use TripCause::*;
    for (number, cause) in
        [LeaseExpired, Above, Below, SensorMissing, SensorImplausible].into_iter().enumerate()
    {
        let batch = Batch {
            slot: 4,
            number: 3,
            start: Micros(1000),
            fast: [Micro(1), Micro::MISSING].into(),
            slow: [Micro(-2)].into(),
            levels: [Duty(4)].into(),
            step: Some(0),
            input: 5,
            cells: [CellState {
                voltage: Micro(1),
                temperature: Micro(2),
                current: Micro(-1),
                level: Duty(9),
            }]
            .into(),
            heat: [Heat::Normal, Heat::Watching, Heat::Steady, Heat::Runaway][number % 4],
            trip: Some(Trip {
                cell: 0,
                cause,
                index: 1,
                value: Micro(3),
                limit: Micro(2),
                at: Micros(8),
            }),
        };
        pin(
            Message::Batch(batch),
            &format!(
                "02 04 03 e8 07 02 02 ff ff ff ff 0f 01 03 01 04 01 00 01 {number:x} 01 00 06 04 08 05 {} 01 02 04 01 09",
                number % 4
            ),
        );
    }
}

#[test]
fn descriptions_keep_their_bytes() {
    use ChannelRole::*;
    use OutputRole::*;
    let name = |text| Name::try_from(text).unwrap();
    let range = |min, max| Range { min: Micro(min), max: Micro(max) };
    for n in 0..12 {
        let role = [
            Voltage,
            Current,
            CellTemperature,
            BoardTemperature,
            ReverseVoltage,
            ChargerTemperature,
            TapVoltage,
            Humidity,
            CellVoltage,
            CellCurrent,
            BusVoltage,
            BusCurrent,
        ][n];
        let channel = Channel {
            role,
            shared: true,
            per_cell: false,
            fast: true,
            plausible: range(-1, 1),
            ceiling: range(-2, 2),
            gain_error_ppm: 9,
        };
        let pwm = Some(PwmStage {
            steps: 8192,
            span: Micro(3),
            dead_band: Micro(4),
            rated: Micro(5),
            on_milliohms: 11,
            settling: Millis(12),
            fast: true,
        });
        let role = [
            Master,
            SinkGate,
            SinkLevel,
            ChargeGate,
            ChargeLevel,
            Fan,
            Branch,
            LithiumCharger,
            NickelCharger,
            OutputRole::Outlet,
            SharedBleed,
            Bypass,
        ][n];
        let holder = [Holder::Aa, Holder::Aaa, Holder::Lithium, Holder::Usb, Holder::Outlet][n % 5];
        let fixed = Some(
            [
                Fixed::Load { milliohms: 2, path_milliohms: 4 },
                Fixed::Source { volts: Micro(1), amps: Micro(2) },
            ][n % 2],
        );
        let description = Description {
            board: name("a"),
            firmware: name("b"),
            serial: 16,
            started_by: [StartCause::Power, StartCause::Watchdog, StartCause::Panic][n % 3],
            sensor: name("c"),
            voltage_step: Micro(7),
            sample_period: Millis(1),
            slots: 4,
            cells: 3,
            balancer: Some(
                [
                    Balancer::Bleed { milliohms: 7 },
                    Balancer::Flyback(Flyback {
                        steps: 1,
                        rated: Micro(1),
                        milliohms: 3,
                        precharge_milliohms: 4,
                        millifarads: 5,
                    }),
                ][n % 2],
            ),
            channels: [channel].into(),
            outputs: [Output { name: name("d"), role, pwm, fixed, inputs: 6, conflicts: 24 }]
                .into(),
            inputs: [Input { holder, cell: 2 }].into(),
        };
        let (start, channel, fixed, holder) = (n % 3, n, n % 2, n % 5);
        let balancer = ["00 07", "01 01 02 03 04 05"][n % 2];
        let body = format!(
            "00 01 61 01 62 10 {start} 01 63 0e 01 04  01 {channel:x} 01 00 01 01 02 03 04 09  01 01 64 {n:x} 01 80 40 06 08 0a 0b 0c 01  01 {fixed} 02 04  06 18  01 {holder} 02  03 01 {balancer}"
        );
        pin(Message::Description(description), &body);
    }
}

#[test]
fn what_a_later_release_appends_reads_as_unknown() {
    assert_eq!(
        decode(&frame(b'H', 1, &hex("07 01 63 01 02"))),
        Ok(Request { id: 7, slot: 1, command: Command::Unknown })
    );
    assert_eq!(decode(&frame(b'B', 1, &hex("63 01 02"))), Ok(Message::Unknown));
}
