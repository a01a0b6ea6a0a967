//! The protocols against captured frames, random bytes and saved traffic.

mod captured;
mod decoders;
mod replay;

fn bytes_of(hex: &str) -> Vec<u8> {
    hex.split(' ').map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}
