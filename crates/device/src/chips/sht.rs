//! The command, checksum and scaling of Sensirion's SHT4x humidity sensor.

use cellbench_protocol::Micro;

/// The I2C address of the "A" parts.
pub const ADDRESS: u8 = 0x44;
/// Starts a measurement at the highest precision. The part does not answer for the next 8.3 ms.
pub const MEASURE: u8 = 0xFD;
/// One is started in this many ticks, which is seldom enough that the part does not warm itself.
pub const TURNS: usize = 100;
/// The turn on which it is fetched. It is started on turn 0.
pub const FETCH_TURN: usize = 10;

/// Polynomial 0x31 from 0xFF.
pub static CRC: crc::Crc<u8> = crc::Crc::<u8>::new(&crc::CRC_8_NRSC_5);

/// The humidity in an answer of two words, each followed by its checksum, unless one is wrong.
pub fn humidity(answer: &[u8; 6]) -> Option<Micro> {
    let sound = answer.chunks(3).all(|word| CRC.checksum(&word[..2]) == word[2]);
    let ticks = i32::from(u16::from_be_bytes([answer[3], answer[4]]));
    // −6 % + 125 % × ticks / 65,535, which the maker says to crop.
    sound.then(|| Micro::milli((ticks * 1250 / 65_535 * 100 - 6000).clamp(0, 100_000)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_makers_example_word_passes_and_a_damaged_one_does_not() {
        assert_eq!(humidity(&[0xBE, 0xEF, 0x92, 0xBE, 0xEF, 0x92]), Some(Micro::milli(87_200)));
        assert_eq!(humidity(&[0xBE, 0xEF, 0x92, 0xBE, 0xEE, 0x92]), None);
    }
}
