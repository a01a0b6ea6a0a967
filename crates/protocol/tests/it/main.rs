//! The wire format and the decoder.

#[cfg(test)]
mod decoder;
#[cfg(test)]
mod wire;
