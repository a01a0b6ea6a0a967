//! What a lead-acid cell does near full: its voltage climbs far above where it rests, as less and
//! less of its plates can take the current and the rest splits water.

/// The voltage for each factor of e in the current, and how slowly that comes and goes.
const SLOPE_V: f64 = 0.06;
const LAG_S: f64 = 20.0;
/// The rate that a full cell takes with little added voltage, and what an empty one takes besides.
const FULL_C: f64 = 0.0004;
const EMPTY_C: f64 = 1.2;
/// The gassing sets in over about this much charge before full.
const WASTING_SOC: f64 = 0.03;

/// The added voltage `span_s` after it was `was_v`, under a charge at `rate_c`.
pub(super) fn gassing_v(was_v: f64, rate_c: f64, soc: f64, span_s: f64) -> f64 {
    let easy_c = FULL_C + EMPTY_C * (1.0 - soc).powi(2);
    let steady_v = SLOPE_V * (rate_c.max(0.0) / easy_c).asinh();
    was_v + (steady_v - was_v) * (span_s / LAG_S).min(1.0)
}

/// The share of the charging power that ends as heat, as the gas recombines in a sealed cell.
pub(super) fn wasted_share(soc: f64) -> f64 {
    ((soc - 1.0) / WASTING_SOC).exp().min(1.0)
}
