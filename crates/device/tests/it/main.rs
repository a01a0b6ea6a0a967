//! The device, driven through its real dispatcher.

#[cfg(test)]
mod harness;
#[cfg(test)]
mod interlocks;
#[cfg(test)]
mod stream;
