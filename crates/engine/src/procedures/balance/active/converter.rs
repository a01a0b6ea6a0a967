//! One module's converter: the duty for a current, and what is learned of the module on the way.

use cellbench_protocol::{Duty, Flyback};

use crate::hardware::readings::pack::CellReading;
use crate::safety::guards::no_current::{CurrentPath, NoCurrent};
use crate::{Capabilities, Problem};

/// The share of a current's error that one update mends, and the most that can be mended.
const TRIM: f64 = 0.15;
const MOST_TRIM_A: f64 = 0.6;
/// A module's slow polarisation as a share of its quick resistance, erring low, and how slow it is.
const SLOW_SHARE: f64 = 0.35;
const SLOW_S: f64 = 30.0;

/// The duty at which the magnetising current is `amps`, through `extra_ohm` on the bus's side.
pub(super) fn duty_for(
    nominal: &Flyback,
    [own_v, bus_v]: [f64; 2],
    extra_ohm: f64,
    amps: impl Fn(f64) -> f64,
) -> Duty {
    let next = |duty: f64| {
        let ohms = f64::from(nominal.milliohms) / 1e3 + extra_ohm * (1.0 - duty).powi(2);
        ((bus_v + amps(duty) * ohms) / (own_v + bus_v)).clamp(0.005, 0.8)
    };
    Duty::from_share((0..6).fold(0.5, |duty, _| (duty + 3.0 * next(duty)) / 4.0))
}

pub(super) struct Converter {
    pub(super) duty: Duty,
    /// The current into the module that it is set to.
    amps: f64,
    trim_a: f64,
    pub(super) ohms: Option<f64>,
    /// What is left in the module's voltage of its own current, once that has stopped.
    pub(super) polarised_v: f64,
    /// Its voltage and current, and the pack's current, just before a pause.
    loaded: Option<[f64; 3]>,
    no_current: NoCurrent,
}

impl Converter {
    /// For this module, from 1.
    pub(super) fn new(module: usize, capabilities: &Capabilities) -> Self {
        Self {
            duty: Duty::OFF,
            amps: 0.0,
            trim_a: 0.0,
            ohms: None,
            polarised_v: 0.0,
            loaded: None,
            no_current: NoCurrent::new(CurrentPath::Converter(module), capabilities),
        }
    }

    pub(super) fn release(&mut self) {
        self.duty = Duty::OFF;
        self.amps = 0.0;
        self.trim_a = 0.0;
        self.no_current.restart();
    }

    pub(super) fn follow(&mut self, now: &CellReading, span_s: f64) {
        let amps = now.amps.filter(|_| now.level.is_on()).unwrap_or(0.0);
        self.polarised_v +=
            (amps * SLOW_SHARE * self.ohms.unwrap_or(0.0) - self.polarised_v) * span_s / SLOW_S;
    }

    /// Learns the module's resistance from the step into a pause, unless the pack's current moved too.
    pub(super) fn paused(&mut self, volts: f64, pack_a: f64) {
        if let Some([loaded_v, amps, _]) = self
            .loaded
            .take()
            .filter(|[_, amps, then_a]| amps.abs() > 0.5 && (then_a - pack_a).abs() < 0.2)
        {
            let ohms = ((loaded_v - volts) / amps).max(0.0);
            self.ohms = Some(self.ohms.map_or(ohms, |before| (3.0 * before + ohms) / 4.0));
        }
    }

    /// The part of `amps` that keeps the module's voltage inside `allowed`.
    pub(super) fn bounded(&self, amps: f64, [volts, now_a]: [f64; 2], allowed: [f64; 2]) -> f64 {
        let ohms = self.ohms.map_or(0.15, |ohms| ohms + 0.01);
        let [least_a, most_a] = allowed.map(|limit_v| now_a + 0.4 * (limit_v - volts) / ohms);
        amps.clamp(least_a.min(0.0), most_a.max(0.0))
    }

    /// Sets the duty for `amps` into the module.
    pub(super) fn steer(
        &mut self,
        nominal: &Flyback,
        amps: f64,
        now: &CellReading,
        [bus_v, pack_a, span_s]: [f64; 3],
    ) -> Result<(), Problem> {
        let (Some(volts), Some(now_a)) = (now.volts, now.amps) else { return Ok(()) };
        // The board walks a duty to where it was asked to be.
        if self.duty.is_on() && (now.level.share() - self.duty.share()).abs() < 0.003 {
            self.trim_a =
                (self.trim_a + TRIM * (self.amps - now_a)).clamp(-MOST_TRIM_A, MOST_TRIM_A);
            self.loaded = Some([volts, now_a, pack_a]);
        }
        self.no_current.check(self.amps.abs(), now_a.abs(), span_s)?;

        self.amps = amps;
        let asked_a = amps + self.trim_a;
        let own_v = volts + self.ohms.unwrap_or(0.0) * (amps - now_a);
        self.duty = duty_for(nominal, [own_v, bus_v], 0.0, |duty| -asked_a / duty);
        Ok(())
    }
}
