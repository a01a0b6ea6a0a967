//! From the engine's set point to a step that an instrument can be given.

use cellbench_engine::{AdjustablePath, Demand, Direction, Problem, Target};

use super::protocol::{Identity, Level, Order};

/// Every instrument here is set in steps of 10 mV.
const STEPS_PER_V: f64 = 100.0;
/// A supply trips this far above the host's own limit, so that the host gives the reason.
const TRIP_ABOVE_V: f64 = 0.02;
/// A timer runs this much longer than its step should, so that the host ends the step. That allows
/// for the instrument's clock, and for the time that switching takes.
const TIMER_RATIO: f64 = 1.005;
const TIMER_SLACK_S: f64 = 30.0;

/// What the session wants of an instrument.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Wish {
    #[default]
    Off,
    /// This step, with a timer of so many seconds if it has yet to be started.
    Run(Order, f64),
    /// The step that it was found running.
    AsFound,
}

impl Wish {
    /// What a demand asks of one of this instrument's paths. The engine keeps to the instrument's
    /// ranges, so a problem here is a last line of defence.
    pub(super) fn of(
        demand: &Demand,
        path: &AdjustablePath,
        identity: &Identity,
    ) -> Result<Self, Problem> {
        let set_point = demand.set_point;
        let level = match set_point.target {
            Target::Off => return Ok(Self::Off),
            Target::AsFound => return Ok(Self::AsFound),
            Target::Current(amps) => Level::Amps(amps),
            Target::Power(watts) if path.modes.power => Level::Watts(watts),
            Target::Voltage(_) if path.modes.voltage => Level::Amps(set_point.most_a),
            _ => Level::Amps(f64::NAN),
        };
        // Each is rounded to its safe side.
        let steps = set_point.bound_v * STEPS_PER_V;
        let steps = match set_point.direction {
            Direction::Discharge => (steps - 1e-6).ceil(),
            Direction::Charge => (steps + 1e-6).floor(),
        };
        let stops = path.own_stops;
        let if_armed = |is_armed: bool, value: f64| if is_armed { value } else { 0.0 };
        let order = Order {
            direction: set_point.direction,
            level,
            volts: steps / STEPS_PER_V,
            end_a: if_armed(stops.end_current, set_point.end_a.max(path.least_a)),
            trip_v: if_armed(
                stops.trips,
                ((demand.limits.max_v + TRIP_ABOVE_V) * STEPS_PER_V).ceil() / STEPS_PER_V,
            ),
            trip_a: if_armed(stops.trips, demand.limits.charge_a),
        };
        let is_in_range = (0.999 * path.least_a..=1.001 * path.most_a).contains(&order.amps())
            && (1.0 / STEPS_PER_V..=path.most_v).contains(&order.volts);
        if !is_in_range {
            let cause = format!(
                "The {} cannot be set to {:?} and {} V.",
                identity.name, set_point.target, order.volts
            );
            return Err(Problem::new(cause, "Please report this, with the log."));
        }
        let timer_s =
            (set_point.most_s.max(0.0) * TIMER_RATIO + TIMER_SLACK_S).min(identity.longest_timer_s);
        Ok(Self::Run(order, if stops.timer { timer_s } else { f64::INFINITY }))
    }
}
