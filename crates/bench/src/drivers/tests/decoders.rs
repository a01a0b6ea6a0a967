//! Each decoder finds its frame among noise and in any pieces, and no bytes make it panic.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::drivers::dl24::frames as dl24;
use crate::drivers::ebc::frames as ebc;
use crate::drivers::kel103::lines::{self as kel103, BatteryTest, Name};
use crate::drivers::riden::registers::Request;

/// A running A20's report.
fn ebc_report(current: u16, millivolts: u16, counter: u16) -> Vec<u8> {
    let mut payload = vec![10];
    for number in [current, millivolts, counter, 0, 100, 300, 60] {
        payload.extend([(number / 240) as u8, (number % 240) as u8]);
    }
    payload.push(9);
    let check = payload.iter().fold(0, |sum, byte| sum ^ byte) % 240;
    [&[0xFA], &payload[..], &[check, 0xF8]].concat()
}

fn dl24_report(fields: &[u8]) -> Vec<u8> {
    let mut report = [&[0xFF, 0x55, 1, 2], fields].concat();
    report.push(dl24::check(&report));
    report
}

fn riden_answer(words: &[u16]) -> Vec<u8> {
    let mut answer = vec![1, 3, 2 * words.len() as u8];
    answer.extend(words.iter().flat_map(|word| word.to_be_bytes()));
    answer.extend(crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(&answer).to_le_bytes());
    answer
}

/// Feeds `bytes` to a decoder in pieces of that size, and returns all that it finds.
fn in_pieces<T>(
    bytes: &[u8],
    piece: usize,
    mut take: impl FnMut(&mut Vec<u8>) -> Option<T>,
) -> Vec<T> {
    let mut received = Vec::new();
    let mut found = Vec::new();
    for piece in bytes.chunks(piece) {
        received.extend(piece);
        found.extend(std::iter::from_fn(|| take(&mut received)));
    }
    found
}

#[test]
fn an_ebcs_counter_changes_its_step_at_10_ah_and_200_ah() {
    for (counter, milliamp_hours) in [(9991, 9991), (33_774, 10_060), (55_348, 210_000)] {
        assert_eq!(
            ebc::take_status(&mut ebc_report(0, 3700, counter)).unwrap().milliamp_hours,
            milliamp_hours
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn an_ebc_report_is_found_after_noise(noise in vec(any::<u8>(), 0..60), current in 0..4000u16, millivolts in 0..30_000u16, piece in 1..40usize) {
        let found = in_pieces(&[noise, ebc_report(current, millivolts, 5)].concat(), piece, ebc::take_status);
        prop_assert_eq!(found.iter().map(|status| (status.current, status.millivolts)).collect::<Vec<_>>(), [(current, millivolts)]);
    }

    #[test]
    fn an_ebc_report_with_a_flipped_bit_is_dropped(millivolts in 0..30_000u16, at in 0..19usize, bit in 0..8u8) {
        let mut report = ebc_report(150, millivolts, 5);
        report[at] ^= 1u8 << bit;
        prop_assert_eq!(ebc::take_status(&mut report), None);
    }

    #[test]
    fn a_dl24_answer_is_found_wherever_a_report_breaks_into_it(value in 0..200_000u32, fields in vec(any::<u8>(), 31), at in 0..=7usize, piece in 1..40usize) {
        let [_, high, middle, low] = value.to_be_bytes();
        let answer = [0xCA, 0xCB, high, middle, low, 0xCE, 0xCF];
        let bytes = [&answer[..at], &dl24_report(&fields), &answer[at..]].concat();
        let take = |received: &mut Vec<u8>| {
            while dl24::take_broadcast(received).is_some() {}
            dl24::take_value(received)
        };
        prop_assert_eq!(in_pieces(&bytes, piece, take), [value]);
    }

    #[test]
    fn nothing_in_a_dl24_report_is_taken_for_an_answer(piece in 1..40usize, at in 0..23usize) {
        let mut fields = [0; 31];
        fields[at..at + 8].copy_from_slice(&[0x6F, 0xCA, 0xCB, 0, 0, 1, 0xCE, 0xCF]);
        let take = |received: &mut Vec<u8>| {
            while dl24::take_broadcast(received).is_some() {}
            dl24::take_acknowledgement(received).or(dl24::take_value(received).map(drop))
        };
        prop_assert!(in_pieces(&dl24_report(&fields), piece, take).is_empty());
    }

    #[test]
    fn a_kel103_test_reads_back_as_it_was_written(thousandths in [1..30_000u32, 1..30_000u32, 1..30_000u32, 1..30_000u32]) {
        let [amps, cutoff_v, most_ah, most_minutes] = thousandths.map(|count| f64::from(count) / 1e3);
        let test = BatteryTest { range_a: 30.0, amps, cutoff_v, most_ah, most_minutes };
        prop_assert_eq!(BatteryTest::parse(test.command(10).split_once(',').unwrap().1), Some(test));
    }

    #[test]
    fn a_kel103_number_is_finite_or_nothing(text in "[0-9.eE+NaifV -]{0,12}V?") {
        prop_assert!(kel103::number(&text, "V").is_none_or(f64::is_finite));
    }

    #[test]
    fn a_riden_answer_is_whole_or_is_not_believed(words in vec(any::<u16>(), 1..43), at: prop::sample::Index, bit in 0..8u8) {
        let request = Request::read(0, words.len() as u16);
        let mut answer = riden_answer(&words);
        let at = at.index(answer.len());
        prop_assert_eq!(request.answer(&answer[..at]), None);
        prop_assert_eq!(request.answer(&answer), Some(Some(words)));
        answer[at] ^= 1u8 << bit;
        prop_assert_eq!(request.answer(&answer).flatten(), None);
    }

    #[test]
    fn noise_is_never_a_reading(start in prop::sample::select(vec![&[][..], &[1, 3], &[1, 6], &[1, 0x83], &[0xFF, 0x55, 1, 2], &[0xFA]]), noise in vec(any::<u8>(), 0..300)) {
        let bytes = [start, &noise].concat();
        prop_assert_eq!(ebc::take_status(&mut bytes.clone()), None);
        prop_assert_eq!(dl24::take_value(&mut bytes.clone()), None);
        dl24::take_broadcast(&mut bytes.clone());
        prop_assert_eq!(Request::read(0, 42).answer(&bytes).flatten(), None);
        for line in in_pieces(&bytes, 7, kel103::take_line) {
            prop_assert_eq!((Name::parse(&line), BatteryTest::parse(&line)), (None, None));
        }
    }
}
