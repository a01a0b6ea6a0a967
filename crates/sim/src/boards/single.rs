//! The power path of a `single` board or of a `quad` slot: master disconnect, sink and charge source.
//!
//! The values here are the circuit's own. They are not taken from the board's description, so
//! that a wrong description shows up as a failed test.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::circuit::{Terminals, World};
use crate::scenario::hardware::Hardware;

/// How a stage is built.
#[derive(Clone, Copy)]
pub(crate) struct Design {
    span_a: f64,
    /// Each of the low-pass filter's two poles.
    filter_s: f64,
    /// The PWM's frequency, if it is low enough to ripple through the filter and the converter.
    ripple_hz: Option<f64>,
    /// Sense resistor, shunt, fuse, master disconnect and a MOSFET that is fully on.
    pub(crate) board_ohm: f64,
}

/// 3.3 V divided by ten, over a 0.1 Ω sense resistor.
pub(crate) const PLAIN: Design =
    Design { span_a: 3.3, filter_s: 0.001, ripple_hz: None, board_ohm: 0.2 };
/// 3.3 V divided by 11.8, over 0.05 Ω.
pub(crate) const FAST: Design =
    Design { span_a: 5.6, filter_s: 0.004, ripple_hz: Some(1e3), board_ohm: 0.15 };

/// A buck converter with a current loop, behind the same filter as the first.
pub(crate) const BUCK: Design = Design { span_a: 4.4, ..PLAIN };

const BIAS_A: f64 = 0.02;
const SUPPLY_V: f64 = 5.5;
const BODY_DIODE_V: f64 = 0.7;

/// A PWM, a second-order filter and an op-amp that makes a current follow it.
pub(crate) struct Stage {
    design: Design,
    gain: f64,
    offset_a: f64,
    poles: [f64; 2],
    /// The step over the filter's time constant, and the decay in one step.
    ratio: f64,
    decay: f64,
}

impl Stage {
    /// What is not given is drawn. The rail, the divider and the sense resistor add up to 5 %; the
    /// op-amp has ±1 mV.
    pub(crate) fn drawn(
        design: Design,
        gain_error: Option<f64>,
        offset_a: Option<f64>,
        step_s: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        let drawn = (random.random_range(-0.05..0.05), random.random_range(-0.01..0.01));
        let gain = 1.0 + gain_error.unwrap_or(drawn.0);
        let ratio = step_s / design.filter_s;
        Self {
            design,
            gain,
            offset_a: offset_a.unwrap_or(drawn.1),
            poles: [0.0; 2],
            ratio,
            decay: (-ratio).exp(),
        }
    }

    /// The mean current that the op-amp asks for over one step.
    #[inline]
    pub(crate) fn step(&mut self, duty: f64) -> f64 {
        let [first, second] = self.poles.map(|pole| pole - duty);
        let mut mean = duty;
        if first.abs() + second.abs() > 1e-12 {
            let next = [first * self.decay, (second + first * self.ratio) * self.decay];
            mean += (first + second - next[0] - next[1]) / self.ratio;
            self.poles = next.map(|distance| duty + distance);
        }
        (mean * self.design.span_a * self.gain - BIAS_A + self.offset_a).max(0.0)
    }

    /// The square wave's fundamental, after both poles.
    fn ripple_a(&self, duty: f64) -> f64 {
        let Design { span_a, filter_s, ripple_hz, .. } = self.design;
        ripple_hz.map_or(0.0, |hz| {
            span_a * 2.0 / PI * (PI * duty).sin() / (1.0 + (2.0 * PI * hz * filter_s).powi(2))
        })
    }
}

pub(crate) struct Single {
    sink: Stage,
    charger: Stage,
    lead_ohm: f64,
}

impl Single {
    pub(crate) fn new(
        hardware: &Hardware,
        charger: Design,
        step_s: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        let mut stage = |design, gain_error, offset_a| {
            Stage::drawn(design, gain_error, offset_a, step_s, random)
        };
        Self {
            sink: stage(PLAIN, hardware.sink_gain_error, hardware.sink_offset_a),
            charger: stage(charger, hardware.charge_gain_error, hardware.charge_offset_a),
            lead_ohm: hardware.lead_ohm.unwrap_or(0.05),
        }
    }

    #[inline]
    pub(crate) fn step(&mut self, world: &mut World<'_>) -> Terminals {
        let World { pins, damage, .. } = *world;
        let sink_a = self.sink.step(pins.sink_duty);
        let charge_a = self.charger.step(pins.charge_duty);
        let mut current_a = 0.0;
        let mut heat_w = 0.0;
        if let Some((emf_v, ohms)) = world.source(0..1).filter(|_| damage.closed(pins)) {
            let stage = if pins.charge { &self.charger } else { &self.sink };
            let loop_ohm = ohms + (stage.design.board_ohm + self.lead_ohm);
            let mut wanted_a =
                if pins.charge { charge_a } else { 0.0 } - if pins.sink { sink_a } else { 0.0 };
            if damage.noise_a > 0.0 && wanted_a != 0.0 {
                let noisy_a =
                    wanted_a.abs() + damage.noise_a * world.random.sample::<f64, _>(StandardNormal);
                wanted_a = noisy_a.max(0.0).copysign(wanted_a);
            }
            wanted_a = if damage.charger_stuck { f64::INFINITY } else { wanted_a };
            wanted_a = if damage.stuck != 0 { f64::NEG_INFINITY } else { wanted_a - damage.leak_a };
            // A stage can do no more than turn fully on; a reversed cell opens the sink's diode.
            let driving_v = if wanted_a > 0.0 { SUPPLY_V - emf_v } else { emf_v }.max(0.0);
            let is_saturated = wanted_a.abs() * loop_ohm > driving_v;
            current_a =
                if is_saturated { (driving_v / loop_ohm).copysign(wanted_a) } else { wanted_a };
            if emf_v < -BODY_DIODE_V {
                current_a = current_a.max((-emf_v - BODY_DIODE_V) / loop_ohm);
            }
            let across_v = if current_a > 0.0 { SUPPLY_V - emf_v } else { emf_v };
            heat_w = current_a.abs() * (across_v - current_a.abs() * loop_ohm).max(0.0);
        }
        let ripple_a = if current_a > 0.0 { self.charger.ripple_a(pins.charge_duty) } else { 0.0 };
        // An empty holder floats at the polarity amplifier's 0.1 V, halved by the sensor's load.
        let driven = damage.closed(pins) && pins.charge && pins.charge_duty > 0.0;
        let sensed_v = world.pass(0..1, current_a).unwrap_or(if driven { SUPPLY_V } else { 0.05 });
        let volts = if damage.tap_open { 0.05 } else { sensed_v };
        Terminals { volts, amps: current_a, tap_v: 0.0, ripple_a, heat_w: [heat_w, 0.0] }
    }
}
