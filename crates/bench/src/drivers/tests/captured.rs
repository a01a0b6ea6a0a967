//! Every frame of a supported model in a table of other people's captures, against what the table
//! says it means. The table is no part of the project, so only CI runs this.

use cellbench_engine::Direction;

use super::bytes_of;
use crate::drivers::dl24::frames::{self as dl24, Command, Query};
use crate::drivers::ebc::frames::{self as ebc, Activity, Opcode};
use crate::drivers::ebc::{MODELS, Model};
use crate::drivers::instrument::protocol::{Level, Order};
use crate::drivers::kel103::lines::{self as kel103, BatteryTest, Name};
use crate::drivers::riden::registers::{self as riden, Request, Setting};

/// The numbers that stand as words of their own in a meaning.
fn numbers(meaning: &str) -> Vec<f64> {
    meaning.split([' ', ',', ';', ':']).filter_map(|word| word.parse().ok()).collect()
}

#[test]
#[ignore = "needs the outside data in $CELLBENCH_REFERENCE"]
fn captured_frames_are_decoded_or_reproduced() {
    let folder = std::env::var("CELLBENCH_REFERENCE").expect("CELLBENCH_REFERENCE is not set");
    let table = std::fs::read_to_string(format!("{folder}/data/instrument_frames.tsv")).unwrap();
    let mut checked = 0;
    for row in table.lines().skip(1) {
        let [instrument, direction, hex, meaning, ..] = row.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{row}")
        };
        let (maker, model) = instrument.split_once(' ').unwrap();
        let bytes = bytes_of(hex);
        println!("{row}");
        match (maker, direction == "host->device") {
            ("ZKETECH", true) => assert_eq!(ebc_command(model, meaning), bytes),
            ("ZKETECH", false) => ebc_report(model, bytes, meaning),
            ("Atorch", true) => dl24_command(&bytes, meaning),
            ("Atorch", false) => dl24_answer(bytes, meaning),
            ("Korad", is_command) => kel103_line(bytes, meaning, is_command),
            ("Riden", true) => riden_request(&bytes, meaning),
            ("Riden", false) => riden_answer(model, &bytes, meaning),
            ("SkyRC", _) => continue,
            _ => panic!("no check is known for {instrument}"),
        }
        checked += 1;
    }
    assert!(checked >= 112, "{checked}");
}

/// What Cellbench sends is made as a run would make it. The rest has only its framing checked.
fn ebc_command(model: &str, meaning: &str) -> Vec<u8> {
    let model = MODELS.iter().find(|known| known.name == model).unwrap();
    let n = numbers(meaning);
    let start = |direction, level, end_a, minutes: f64| {
        let order = Order { direction, level, volts: n[1], end_a, trip_v: 0.0, trip_a: 0.0 };
        let (opcode, numbers) = model.start(&order, 60.0 * minutes);
        ebc::command(opcode, numbers)
    };
    let hundredths = |value: f64| (value * 100.0).round() as u16;
    let words: Vec<&str> = meaning.split([' ', ';']).take(2).collect();
    match words[..] {
        ["connect", _] => ebc::command(Opcode::Connect, [0; 3]),
        ["disconnect", _] => ebc::command(Opcode::Disconnect, [0; 3]),
        ["stop", _] => ebc::command(Opcode::Stop, [0; 3]),
        ["elapsed", _] => ebc::command(Opcode::Elapsed, [n[0] as u16, 0, 0]),
        ["start", "CC/CV"] => start(Direction::Charge, Level::Amps(n[0]), n[2], 0.0),
        ["start", "CC"] => start(Direction::Discharge, Level::Amps(n[0]), 0.0, n[2]),
        ["start", "CP"] => start(Direction::Discharge, Level::Watts(n[0]), 0.0, n[2]),
        ["adjust", _] => {
            ebc::command(Opcode::Adjust, [hundredths(n[0]), hundredths(n[1]), n[2] as u16])
        }
        ["continue", "CC"] => ebc::frame(0x08, [hundredths(n[0]), hundredths(n[1]), n[2] as u16]),
        ["continue", "CP"] => ebc::frame(0x18, [n[0] as u16, hundredths(n[1]), n[2] as u16]),
        ["continue", "CC/CV"] => ebc::frame(0x28, [n[0], n[1], n[2]].map(hundredths)),
        ["resistance", _] => ebc::frame(0x09, [hundredths(n[0]), 0, 0]),
        ["opcode", "61"] => ebc::frame(0x61, [n[1] as u16, n[2] as u16, n[3] as u16]),
        // Its number begins one byte later than the others'.
        ["calibration", _] if meaning.ends_with("commit") => ebc::frame(0x04, [4 * 240, 0, 0]),
        ["calibration", _] => ebc::frame(0x04, [n[1] as u16 / 240, n[1] as u16 % 240 * 240, 0]),
        _ => panic!("no check is known for this command"),
    }
}

fn ebc_report(name: &str, mut bytes: Vec<u8>, meaning: &str) {
    let status = ebc::take_status(&mut bytes).unwrap();
    let model = Model::of(status.model).unwrap();
    assert_eq!(model.name, name);
    let activity = match status.activity {
        Activity::Idle => "idle",
        Activity::Running => "running",
        Activity::Finished => "finished",
    };
    let [first, second, third] = status.numbers.map(f64::from);
    let (mode, settings) = match status.mode {
        0 => (
            "CC discharge".into(),
            format!("set {:.2} A, {:.2} V, {third} min", first / 100.0, second / 100.0),
        ),
        1 => {
            ("CP discharge".into(), format!("set {first} W, {:.2} V, {third} min", second / 100.0))
        }
        2 => (
            "CC/CV charge".into(),
            format!(
                "set {:.2} A, {:.2} V, end {:.2} A",
                first / 100.0,
                second / 100.0,
                third / 100.0
            ),
        ),
        other => (format!("program {other}"), String::new()),
    };
    let (kind, settings) = if status.is_info {
        ("info", format!("firmware {:.2}", first / 100.0))
    } else {
        ("status", settings)
    };
    let words = format!(
        "{kind}: {activity}, {mode}, {:.2} A, {:.3} V, {} mAh; {settings}",
        f64::from(status.current) * model.current_step_a,
        f64::from(status.millivolts) / 1e3,
        status.milliamp_hours
    );
    assert!(meaning.contains(&words), "{words}");
}

fn dl24_command(bytes: &[u8], meaning: &str) {
    let hundredths = || (numbers(meaning)[0] * 100.0).round() as u16;
    let ours = match meaning.trim_end_matches(" (no checksum)") {
        "load on" => Command::Switch(true).bytes(),
        "load off" => Command::Switch(false).bytes(),
        "query on state" => Query::IsOn.bytes(),
        "query voltage" => Query::Millivolts.bytes(),
        "query current" => Query::Milliamps.bytes(),
        "query charge" => Query::MilliampHours.bytes(),
        "query set current" => Query::SetCurrent.bytes(),
        "query cut-off" => Query::Cutoff.bytes(),
        "query energy" => dl24::frame(0x15, [0, 0]),
        "query temperature" => dl24::frame(0x16, [0, 0]),
        text if text.starts_with("unknown command 30") => dl24::frame(0x30, [0, 0]),
        text if text.starts_with("set cut-off") => Command::Cutoff(hundredths()).bytes(),
        text if text.starts_with("set current") => Command::Current(hundredths()).bytes(),
        text if text.starts_with("set timer") => Command::Timer(numbers(meaning)[0] as u16).bytes(),
        // The button commands toggle, so the driver has no way to make them. They share the
        // reports' check.
        text if text.starts_with("command ") => {
            let (check, rest) = bytes.split_last().unwrap();
            return assert_eq!(dl24::check(rest), *check);
        }
        _ => panic!("no check is known for this command"),
    };
    assert_eq!(ours, bytes);
}

fn dl24_answer(mut bytes: Vec<u8>, meaning: &str) {
    if meaning.starts_with("report") {
        let report = dl24::take_broadcast(&mut bytes).unwrap();
        let [volts, amps, ah] =
            [report.decivolts, report.milliamps, report.centiamp_hours].map(f64::from);
        let words =
            format!("report: {:.1} V, {:.3} A, {:.2} Ah", volts / 10.0, amps / 1e3, ah / 100.0);
        assert!(meaning.starts_with(&words) && bytes.is_empty(), "{words}");
        assert_eq!(report.is_sound, !meaning.contains("BAD CHECKSUM"));
    } else if meaning.starts_with("acknowledge") {
        assert_eq!(dl24::take_acknowledgement(&mut bytes), Some(()));
    } else if meaning.starts_with("reply") {
        // The answer to a button command must be taken for none of ours.
        assert_eq!(dl24::check(&bytes[..7]), bytes[7]);
        assert_eq!(dl24::take_broadcast(&mut bytes), None);
        assert_eq!(dl24::take_value(&mut bytes), None);
        assert_eq!(dl24::take_acknowledgement(&mut bytes), None);
    } else {
        let expected = match numbers(meaning)[..] {
            [10.0] if meaning.contains(": on") => 1.0,
            [10.0] => 0.0,
            [17.0, amps] => (100.0 * amps).round(),
            [_, value] => value,
            _ => panic!("no check is known for this answer"),
        };
        assert_eq!(dl24::take_value(&mut bytes).map(f64::from), Some(expected));
    }
}

fn kel103_line(mut bytes: Vec<u8>, meaning: &str, is_command: bool) {
    let line = kel103::take_line(&mut bytes).unwrap();
    assert_eq!(Some(line.as_str()), meaning.split('"').nth(1));
    let example =
        BatteryTest { range_a: 30.0, amps: 7.0, cutoff_v: 35.0, most_ah: 11.0, most_minutes: 30.0 };
    match meaning.split_once("LF: ").unwrap().1.split(" (").next().unwrap() {
        "identify" => assert_eq!(line, kel103::IDENTIFY),
        "identity" => assert_eq!(
            Name::parse(&line),
            Some(Name { model: 103, firmware: "2.60".into(), serial: Some(1_234_567) })
        ),
        "answer to :MEAS:VOLT?" => assert_eq!(kel103::number(&line, "V"), Some(7.4486)),
        "answer to :BATT:CAP?" => assert_eq!(kel103::number(&line, "AH"), Some(0.1093)),
        "answer to :RCL:BATT?" => assert_eq!(BatteryTest::parse(&line), Some(example)),
        _ => assert!(is_command && example.command(1) == line),
    }
}

fn riden_request(bytes: &[u8], meaning: &str) {
    let n = numbers(meaning);
    if meaning.starts_with("read") {
        return assert_eq!(Request::read(n[1] as u16, n[0] as u16).bytes, bytes);
    }
    let model = riden::Model::of(60062, 0).unwrap();
    let (setting, value) = match meaning.trim_start_matches("write ") {
        "output on" => (Setting::Output, 1.0),
        "output off" => (Setting::Output, 0.0),
        text if text.starts_with("set voltage") => (Setting::Voltage, n[0] * model.per_volt),
        text if text.starts_with("set current") => (Setting::Current, n[0] * model.per_amp),
        text if text.starts_with("OVP") => (Setting::TripVoltage, n[0] * model.per_volt),
        text if text.starts_with("OCP") => (Setting::TripCurrent, n[0] * model.per_amp),
        _ => panic!("no check is known for this request"),
    };
    let ours = Request::write(setting, value.round() as u16).bytes;
    if bytes[1] == 6 {
        assert_eq!(ours, bytes);
    } else {
        // The same register and value, written as a block of one.
        assert_eq!((&ours[2..4], &ours[4..6]), (&bytes[2..4], &bytes[7..9]));
    }
}

fn riden_answer(name: &str, bytes: &[u8], meaning: &str) {
    let model = riden::Model::of(if name == "RD6024" { 60241 } else { 60062 }, 0).unwrap();
    let words = Request::read(0, u16::from(bytes[2] / 2)).answer(bytes).unwrap().unwrap();
    let [.., trip_v, trip_a] = words[..] else { panic!("too short") };
    let words = format!(
        "OVP {:.2} V, OCP {:.3} A",
        f64::from(trip_v) / model.per_volt,
        f64::from(trip_a) / model.per_amp
    );
    assert!(meaning.contains(&words), "{words}");
}
