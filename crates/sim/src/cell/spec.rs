//! What a cell is made of, and how it starts.

use serde::Deserialize;

use super::protection::ProtectionSpec;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rc {
    pub(crate) r_ohm: f64,
    pub(crate) c_farad: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CellSpec {
    pub(crate) soc: f64,
    pub(crate) capacity_ah: f64,
    pub(crate) r0_ohm: f64,
    pub(crate) rc: Vec<Rc>,
    /// At least two points, rising in charge.
    pub(crate) ocv: Vec<[f64; 2]>,
    pub(crate) heat_capacity_j_per_k: f64,
    pub(crate) cooling_w_per_k: f64,
    /// `(a, b)` scales the resistances by 1 + a·exp(−soc/b), and by temperature. `None` holds
    /// them constant.
    pub(crate) rise_when_empty: Option<(f64, f64)>,
    pub(crate) temperature_c: Option<f64>,
    pub(crate) reversed: bool,
    /// Whether it lies beside the holder until it is inserted.
    pub(crate) absent: bool,
    /// Set for a nickel cell: how far its voltage under overcharge falls per kelvin.
    pub(crate) nickel_v_per_k: Option<f64>,
    /// Whether it is a lead-acid cell, which gasses as it fills.
    pub(crate) gasses: bool,
    /// The share of its capacity that is lost with each capacity's worth discharged.
    pub(crate) fade_per_cycle: f64,
    /// What leaks away inside it at any charge.
    pub(crate) self_discharge_a: f64,
    /// What leaks besides when it is full, and not at all when it is under 70 %.
    pub(crate) heater_a: f64,
    pub(crate) protection: ProtectionSpec,
    /// How far above its curve it rests after a charge, and how far below after a discharge.
    pub(crate) hysteresis_v: f64,
    /// The most resistance that its holder's contacts add, where the sense wires cannot leave it out.
    pub(crate) contact_ohm: f64,
    /// For what is random in it.
    pub(crate) seed: u64,
    /// The cell that a swap puts in its place.
    pub(crate) spare: Option<Box<Self>>,
}

impl CellSpec {
    /// The same cell with every resistance multiplied, and its time constants kept.
    pub(crate) fn with_resistances_times(mut self, factor: f64) -> Self {
        self.r0_ohm *= factor;
        for rc in &mut self.rc {
            *rc = Rc { r_ohm: rc.r_ohm * factor, c_farad: rc.c_farad / factor };
        }
        self
    }

    /// This many of it side by side.
    pub(crate) fn in_parallel(self, count: f64) -> Self {
        Self {
            capacity_ah: self.capacity_ah * count,
            contact_ohm: self.contact_ohm / count,
            heat_capacity_j_per_k: self.heat_capacity_j_per_k * count,
            // They shelter each other.
            cooling_w_per_k: self.cooling_w_per_k * count.powf(2.0 / 3.0),
            ..self.with_resistances_times(1.0 / count)
        }
    }
}

impl Default for CellSpec {
    fn default() -> Self {
        Self {
            soc: 1.0,
            capacity_ah: 1.0,
            r0_ohm: 0.0,
            rc: Vec::new(),
            ocv: Vec::new(),
            heat_capacity_j_per_k: 45.0,
            cooling_w_per_k: 0.07,
            rise_when_empty: None,
            temperature_c: None,
            reversed: false,
            absent: false,
            nickel_v_per_k: None,
            gasses: false,
            fade_per_cycle: 0.0,
            self_discharge_a: 0.0,
            heater_a: 0.0,
            protection: ProtectionSpec::default(),
            hysteresis_v: 0.0,
            contact_ohm: 0.0,
            seed: 0,
            spare: None,
        }
    }
}
