//! Which of a run's figures count for its cell.

use cellbench_engine::Profile;
use cellbench_engine::quantity::span;
use cellbench_engine::statistics::median;
use serde::Deserialize;
use serde_json::Value;

/// Under this state of charge a cell's resistance climbs, and is no measure of the cell.
const LEAST_SOC: f64 = 0.3;
/// A bench that samples more slowly than this cannot time a pulse.
const TIMING_PERIOD_S: f64 = 0.02;
/// The length of every pulse within a longer run.
const PASSING_PULSE_S: f64 = 0.1;
/// A run that has moved less of the rating has left the resting voltage as it was. A pulse has.
const STIRRING_SHARE: f64 = 0.001;

/// The charge and the energy that a run has drawn from full to the cut-off.
pub(super) fn capacity(extras: &Value) -> Option<(f64, Option<f64>)> {
    let result = &extras["results"][0];
    let found = &result["capacity"];
    let rested_full = || {
        let profile = Profile::deserialize(&extras["profile"]).ok()?;
        Some(profile.soc_at(result["ocv_v"].as_f64()?)? >= Profile::FULL_SOC)
    };
    // A grading run charges first, and its doubts about that are among its warnings.
    let counts = found["from_full"] == true || extras["test"] == "grade";
    let measured = found["ah"].as_f64().filter(|_| counts || rested_full() == Some(true));
    let cycled = || {
        let last = result["cycles"].as_array().filter(|_| extras["test"] == "cycle")?.last()?;
        Some((last["discharge_ah"].as_f64()?, last["discharge_wh"].as_f64()))
    };
    measured.map(|ah| (ah, found["wh"].as_f64())).or_else(cycled).filter(|&(ah, _)| ah > 0.0)
}

/// A run's resistance and its method. Of the pulses along a discharge it is the median.
pub(super) fn resistance(extras: &Value) -> Option<(f64, String)> {
    let result = &extras["results"][0];
    let along = || {
        let points = result["resistances"].as_array().filter(|_| extras["test"] != "grade")?;
        let charged = points.iter().filter(|point| point["soc"].as_f64() >= Some(LEAST_SOC));
        median(charged.filter_map(|point| point["resistance_ohm"].as_f64()))
    };
    let ohms = result["resistance_ohm"].as_f64().or_else(along).filter(|&ohms| ohms > 0.0)?;
    let is_held = result["method"] == "held-currents"
        || extras["board"]["sample_period_s"].as_f64() > Some(TIMING_PERIOD_S);
    let pulse_s = extras["settings"]["pulse_s"].as_f64().unwrap_or(PASSING_PULSE_S);
    Some((ohms, if is_held { "held currents".into() } else { format!("{} pulse", span(pulse_s)) }))
}

/// How a run left its cell, which a later recheck goes by.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Shelf {
    /// The Unix time of its end.
    pub(super) ended_s: Option<f64>,
    /// Whether it charged or discharged the cell.
    pub(super) has_stirred: bool,
    pub(super) rested_v: Option<f64>,
}

impl Shelf {
    pub(super) fn of(extras: &Value) -> Self {
        let result = &extras["results"][0];
        let moved_ah: f64 =
            ["charge_ah", "discharge_ah"].iter().filter_map(|key| result[key].as_f64()).sum();
        let rated_ah = extras["profile"]["capacity_ah"].as_f64().unwrap_or(0.0);
        // A run's last event is its ending.
        let length_s =
            extras["events"].as_array().and_then(|events| events.last()?["time_s"].as_f64());
        let started_s = extras["started"].as_str().and_then(unix_s);
        Self {
            ended_s: started_s.map(|started_s| started_s + length_s.unwrap_or(0.0)),
            has_stirred: moved_ah > STIRRING_SHARE * rated_ah,
            rested_v: result["rested_v"].as_f64(),
        }
    }
}

/// The Unix time of a date in the metadata.
pub(super) fn unix_s(date: &str) -> Option<f64> {
    Some(date.parse::<jiff::Timestamp>().ok()?.as_millisecond() as f64 / 1e3)
}
