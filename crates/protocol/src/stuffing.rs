//! Consistent overhead byte stuffing (COBS), which takes every zero out of a frame so that a zero
//! can end it. Each run of other bytes is sent after a byte that gives its length plus one, and a
//! zero is implied after it unless the run is of the longest length.
//!
//! The `cobs` crate gives the same bytes, which a test checks, but goes byte by byte. That was a
//! tenth of the simulator's time, so this copies whole runs.

use core::ffi::CStr;

const LONGEST_RUN: usize = 254;

/// The most bytes that `length` plain ones can become.
pub(crate) const fn most_stuffed(length: usize) -> usize {
    length + length.div_ceil(LONGEST_RUN)
}

/// The place of the first zero. It is looked for a word at a time.
pub(crate) fn find_zero(bytes: &[u8]) -> Option<usize> {
    match bytes.first()? {
        0 => Some(0),
        _ => CStr::from_bytes_until_nul(bytes).ok().map(CStr::count_bytes),
    }
}

/// Stuffs `plain` into `out`, which must have room for [`most_stuffed`]. Returns the length.
pub(crate) fn stuff(mut plain: &[u8], out: &mut [u8]) -> usize {
    let mut length = 0;
    loop {
        let within = &plain[..plain.len().min(LONGEST_RUN)];
        let zero = find_zero(within);
        let (run, rest) = plain.split_at(zero.unwrap_or(within.len()));
        out[length] = run.len() as u8 + 1;
        length += 1;
        if !run.is_empty() {
            out[length..length + run.len()].copy_from_slice(run);
            length += run.len();
        }
        plain = match zero {
            Some(_) => &rest[1..],
            None if rest.is_empty() => return length,
            None => rest,
        };
    }
}

/// Turns a frame, which has no zero, back into its plain bytes where it is. Returns their length,
/// or `None` if a run goes past the end.
pub(crate) fn unstuff(frame: &mut [u8]) -> Option<usize> {
    let mut from = 0;
    let mut length = 0;
    while let Some(&mark) = frame.get(from) {
        let run = usize::from(mark).checked_sub(1)?;
        let end = from + 1 + run;
        if end > frame.len() {
            return None;
        }
        if run > 0 {
            frame.copy_within(from + 1..end, length);
            length += run;
        }
        from = end;
        if run < LONGEST_RUN && from < frame.len() {
            frame[length] = 0;
            length += 1;
        }
    }
    Some(length)
}

#[cfg(test)]
mod tests {
    extern crate std;
    use std::vec;
    use std::vec::Vec;

    use super::*;

    #[test]
    fn it_gives_the_bytes_of_the_cobs_crate_and_takes_them_back() {
        // A zero every so many bytes, or none, on both sides of the longest run.
        for spacing in [1, 2, 7, 253, 254, 255, 256, 508, 509, usize::MAX] {
            for length in 1..800 {
                let plain: Vec<u8> =
                    (1..=length).map(|place| if place % spacing == 0 { 0 } else { 0xA5 }).collect();
                let mut theirs = vec![0; cobs::max_encoding_length(length)];
                let their_length = cobs::encode(&plain, &mut theirs);
                let mut ours = vec![0; most_stuffed(length)];
                let stuffed = stuff(&plain, &mut ours);
                assert_eq!(ours[..stuffed], theirs[..their_length], "{spacing} {length}");
                assert_eq!(unstuff(&mut ours[..stuffed]), Some(length));
                assert_eq!(ours[..length], plain);
            }
        }
    }

    #[test]
    fn a_run_that_is_cut_short_is_no_frame() {
        assert_eq!(unstuff(&mut [5, 1, 2]), None);
    }
}
