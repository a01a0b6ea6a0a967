//! What a nickel cell adds to the Thevenin model while it is charged.
//!
//! Near full, more and more of the current makes oxygen instead of stored charge. That takes a
//! higher voltage, which gives the climb to the peak. The oxygen recombines a few minutes later as
//! heat, and a warmer cell needs less voltage, which gives the fall. The constants are chosen so
//! that an AA cell at 0.5C peaks near 1.5 V, as real ones do; they are not a fit.

/// The share of the current that is stored falls to nothing over about this much charge.
const ACCEPTANCE_SOC: f64 = 0.03;
const RECOMBINATION_S: f64 = 300.0;
const CLIMB_V: f64 = 0.07;
/// A cell that has been run flat shows a false peak of this height, this far into its charge.
const HUMP_V: f64 = 0.16;
const HUMP_SOC: f64 = 0.01;
const RELAXATION_S: f64 = 20.0;

pub(crate) struct Nickel {
    v_per_k: f64,
    capacity_ah: f64,
    start_c: f64,
    /// The charge since it was last flat, while that is recent.
    since_flat: Option<f64>,
    /// Recomputed at each [`Self::update`].
    pub(crate) acceptance: f64,
    pub(crate) extra_v: f64,
    pub(crate) heat_w: f64,
}

impl Nickel {
    pub(crate) fn new(v_per_k: f64, capacity_ah: f64, start_c: f64) -> Self {
        Self {
            v_per_k,
            capacity_ah,
            start_c,
            since_flat: None,
            acceptance: 1.0,
            extra_v: 0.0,
            heat_w: 0.0,
        }
    }

    /// Advances by `span_s`, which is short beside everything here.
    pub(crate) fn update(
        &mut self,
        span_s: f64,
        soc: f64,
        current_a: f64,
        volts: f64,
        celsius: f64,
    ) {
        let charging_a = current_a.max(0.0);
        self.acceptance = (-((soc - 1.0) / ACCEPTANCE_SOC).exp_m1()).max(0.0);
        self.heat_w +=
            (charging_a * (1.0 - self.acceptance) * volts - self.heat_w) * span_s / RECOMBINATION_S;

        self.since_flat = match self.since_flat {
            _ if charging_a == 0.0 && soc < 0.05 => Some(0.0),
            since => since.map(|share| share + charging_a * span_s / (3600.0 * self.capacity_ah)),
        };
        if charging_a == 0.0 {
            self.start_c = celsius;
        }
        let hump_v = self
            .since_flat
            .map_or(0.0, |share| HUMP_V * share / HUMP_SOC * (1.0 - share / HUMP_SOC).exp());
        let oxygen = 1.0 / (1.0 + ((0.92 - soc) / 0.025).exp());
        let climb_v = oxygen * (CLIMB_V - self.v_per_k * (celsius - self.start_c)).max(-0.05);
        // All of it is polarisation: it builds with the current, up to 0.3C, and goes with it.
        let goal_v = (hump_v + climb_v) * (charging_a / (0.3 * self.capacity_ah)).min(1.0);
        self.extra_v += (goal_v - self.extra_v) * span_s / RELAXATION_S;
    }
}
