//! Where the marks on a plot's axes go, and what they say.

use cellbench_engine::quantity::{clock, fixed};

/// Marks at whole multiples of a step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ticks {
    /// From one to the next.
    pub step: f64,
    /// Where they are.
    pub values: Vec<f64>,
}

impl Ticks {
    fn every(step: f64, from: f64, to: f64) -> Self {
        let numbers = (from / step).ceil() as i64..=(to / step).floor() as i64;
        Self { step, values: numbers.take(100).map(|number| number as f64 * step).collect() }
    }

    /// About `wanted` marks, 1, 2 or 5 times a power of ten apart.
    pub fn round(from: f64, to: f64, wanted: f64) -> Self {
        let least = (to - from) / wanted.max(4.2);
        let decade = 10f64.powf(least.log10().floor());
        Self::every(
            decade
                * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= least).unwrap_or(10.0),
            from,
            to,
        )
    }

    /// Marks on whole seconds, minutes and hours, at most `wanted` of them.
    pub fn of_time(from_s: f64, to_s: f64, wanted: f64) -> Self {
        const STEPS_S: [f64; 25] = [
            0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0,
            120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 21_600.0, 43_200.0, 86_400.0,
        ];
        let least = (to_s - from_s) / wanted.max(2.0);
        let step = STEPS_S.into_iter().find(|&step| step >= least);
        Self::every(step.unwrap_or((least / 86_400.0).ceil() * 86_400.0), from_s, to_s)
    }

    /// A value with as many decimals as `step` needs.
    pub fn label(value: f64, step: f64) -> String {
        fixed(value, (-step.log10()).ceil().clamp(0.0, 12.0) as usize)
    }

    /// The same as `h:mm:ss`.
    pub fn time_label(time_s: f64, step_s: f64) -> String {
        let ms = (time_s.abs() * 1e3).round() as u64;
        let decimals = (-step_s.log10()).ceil().clamp(0.0, 3.0) as usize;
        let fraction = format!(".{:03}", ms % 1000);
        let sign = if time_s < 0.0 && ms > 0 { "-" } else { "" };
        format!(
            "{sign}{}{}",
            clock((ms / 1000) as f64),
            &fraction[..if decimals == 0 { 0 } else { 1 + decimals }]
        )
    }
}
