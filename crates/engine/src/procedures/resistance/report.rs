//! What a resistance test found.

use serde::{Deserialize, Serialize};

use crate::Profile;
use crate::quantity::{amps, fixed, ohms, span};

/// The result of a resistance test.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The voltage with no load.
    pub ocv_v: f64,
    /// The resistance at the end of the pulse.
    pub resistance_ohm: f64,
    /// The truth is this close at least 19 times in 20.
    pub uncertainty_ohm: f64,
    /// The voltage under the base current.
    pub base_v: f64,
    /// The voltage at the end of the pulse.
    pub pulse_v: f64,
    /// The base current drawn, as measured.
    pub base_a: f64,
    /// The pulse current drawn, as measured.
    pub pulse_a: f64,
    /// The length of the pulse.
    pub pulse_s: f64,
    /// How many pulses were averaged.
    pub pulses: u32,
    /// Why the pulse was lower than asked for, if it was.
    pub lowered: Option<String>,
    /// The verdict, if the profile has thresholds.
    pub health: Option<Health>,
    /// The last pulse.
    pub waveform: Waveform,
    /// How it was measured.
    #[serde(default, rename = "method")]
    pub measured_by: Method,
}

/// The ways of measuring a resistance. A longer current sees more of a cell's slow polarisation,
/// so their figures differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// A pulse that a board times, and samples a thousand times a second.
    #[default]
    TimedPulse,
    /// Two currents, each held until an instrument has read it several times.
    HeldCurrents,
}

impl Report {
    /// Such as `214.0 mΩ ± 0.9 mΩ`.
    pub fn headline(&self) -> String {
        format!("{} {}", ohms(self.resistance_ohm), self.margin())
    }

    /// Such as `± 0.9 mΩ`.
    pub fn margin(&self) -> String {
        margin(self.resistance_ohm, self.uncertainty_ohm)
    }

    /// How the figure came about, in a sentence or two.
    pub fn method(&self) -> String {
        if self.measured_by == Method::HeldCurrents {
            return format!(
                "Two held currents: {:.3} V at {} fell to {:.3} V after {} at {}. This reads higher than a short pulse would.",
                self.base_v,
                amps(self.base_a),
                self.pulse_v,
                span(self.pulse_s),
                amps(self.pulse_a),
            );
        }
        let pulses = if self.pulses > 1 {
            format!(", mean of {} pulses", self.pulses)
        } else {
            String::new()
        };
        format!(
            "{:.4} V at {} fell to {:.4} V after {} at {}{pulses}.",
            self.base_v,
            amps(self.base_a),
            self.pulse_v,
            span(self.pulse_s),
            amps(self.pulse_a),
        )
    }
}

fn margin(resistance_ohm: f64, uncertainty_ohm: f64) -> String {
    let decimals: u8 = match resistance_ohm.abs() {
        ..0.001 => 3,
        ..0.1 => 2,
        _ => 1,
    };
    // Rounded up, so that the printed interval holds the computed one.
    let scale = 10f64.powi(decimals.into());
    format!("± {} mΩ", fixed((uncertainty_ohm * 1e3 * scale).ceil() / scale, decimals.into()))
}

/// The result so far of a test that is still repeating its pulse.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interim {
    /// The resistance at the end of the pulse.
    pub resistance_ohm: f64,
    /// The truth is this close at least 19 times in 20.
    pub uncertainty_ohm: f64,
    /// How many pulses are in it.
    pub pulses: u32,
}

impl Interim {
    /// Such as `± 0.9 mΩ`.
    pub fn margin(&self) -> String {
        margin(self.resistance_ohm, self.uncertainty_ohm)
    }
}

/// One pulse and where it was measured. Times are test times, as in the log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Waveform {
    /// The pulse's first sample.
    pub start_s: f64,
    /// The first and last sample of the baseline.
    pub baseline_window_s: [f64; 2],
    /// The first and last sample that the pulse was read from.
    pub pulse_window_s: [f64; 2],
    /// Time, voltage and current, thinned to at most 400 points.
    pub points: Vec<[f64; 3]>,
}

/// A resistance against its profile's thresholds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Health {
    /// Where it falls.
    pub verdict: Verdict,
    /// The highest resistance of a good cell.
    pub good_ohm: f64,
    /// The highest resistance of a worn one.
    pub worn_ohm: f64,
}

/// What a resistance says about a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Like a new cell.
    Good,
    /// Aged or run down, and fit for light loads.
    Worn,
    /// At the end of its life.
    Poor,
}

impl Health {
    pub(super) fn of(profile: &Profile, resistance_ohm: f64) -> Option<Self> {
        let (good_ohm, worn_ohm) = profile.good_ohm.zip(profile.worn_ohm)?;
        let verdict = match resistance_ohm {
            r if r <= good_ohm => Verdict::Good,
            r if r <= worn_ohm => Verdict::Worn,
            _ => Verdict::Poor,
        };
        Some(Self { verdict, good_ohm, worn_ohm })
    }

    /// The verdict in plain words.
    pub fn words(&self) -> &'static str {
        match self.verdict {
            Verdict::Good => "Good: fit for heavy loads",
            Verdict::Worn => "Worn: fit for light loads",
            Verdict::Poor => "Poor: spent or failing",
        }
    }

    /// The thresholds in plain words.
    pub fn thresholds(&self) -> String {
        let milliohms = |value: f64| (value * 1e4).round() / 10.0;
        format!(
            "Good up to {} mΩ, worn up to {} mΩ.",
            milliohms(self.good_ohm),
            milliohms(self.worn_ohm)
        )
    }
}
