//! The quantities that can be plotted against time.

/// One quantity of a run or a log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Signal {
    /// Across the battery.
    Voltage,
    /// The voltage of one cell in a pack, from 0 at the bottom.
    Cell(usize),
    /// Into the battery.
    Current,
    /// Into the battery.
    Power,
    /// The probe on the battery, or the hottest of a pack's.
    CellTemperature,
    /// The probe on the board's heatsink or resistor bank.
    BoardTemperature,
}

impl Signal {
    /// The unit of its values.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Voltage | Self::Cell(_) => "V",
            Self::Current => "A",
            Self::Power => "W",
            Self::CellTemperature | Self::BoardTemperature => "°C",
        }
    }

    /// Whether its values are degrees Celsius.
    pub fn is_temperature(self) -> bool {
        matches!(self, Self::CellTemperature | Self::BoardTemperature)
    }

    /// The title of the plot that it is drawn in. Signals with one title share that plot.
    pub(crate) fn pane(self) -> &'static str {
        match self {
            Self::Voltage => "Voltage (V)",
            Self::Cell(_) => "Cells (V)",
            Self::Current => "Current (A)",
            Self::Power => "Power (W)",
            Self::CellTemperature | Self::BoardTemperature => "Temperature (°C)",
        }
    }
}

/// The quantities that [`crate::History::lines`] knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trace {
    /// Volts.
    Voltage,
    /// Amperes.
    Current,
    /// Degrees Celsius on the cell.
    CellTemperature,
    /// Degrees Celsius on the heatsink.
    BoardTemperature,
    /// Volts on the lowest cell of a pack.
    LowestCell,
    /// Volts on its highest.
    HighestCell,
}

impl Trace {
    /// The extremes of a pack are no one signal.
    pub(crate) fn signal(self) -> Option<Signal> {
        match self {
            Self::Voltage => Some(Signal::Voltage),
            Self::Current => Some(Signal::Current),
            Self::CellTemperature => Some(Signal::CellTemperature),
            Self::BoardTemperature => Some(Signal::BoardTemperature),
            Self::LowestCell | Self::HighestCell => None,
        }
    }
}
