//! A scenario's `[[cell]]`, and its checks.

use cellbench_engine::{Problem, Profile};
use serde::Deserialize;

use crate::cell::{CellSpec, ProtectionSpec, Rc, preset};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CellEntry {
    pub(super) preset: Option<String>,
    series: Option<u8>,
    parallel: Option<u32>,
    soc: Option<f64>,
    capacity_ah: Option<f64>,
    r0_ohm: Option<f64>,
    rc: Option<Vec<Rc>>,
    resistance_factor: Option<f64>,
    slow_rc: Option<Rc>,
    /// Not pairs, since the reader would drop the rest of a point written with decimal commas.
    ocv: Option<Vec<Vec<f64>>>,
    heat_capacity_j_per_k: Option<f64>,
    cooling_w_per_k: Option<f64>,
    temperature_c: Option<f64>,
    nickel_v_per_k: Option<f64>,
    fade_per_cycle: Option<f64>,
    self_discharge_a: Option<f64>,
    heater_a: Option<f64>,
    protection_v: Option<f64>,
    protection_a: Option<f64>,
    protection_reset_s: Option<f64>,
    hysteresis_v: Option<f64>,
    contact_ohm: Option<f64>,
    spare: Option<Box<Self>>,
    #[serde(default)]
    reversed: bool,
    #[serde(default)]
    absent: bool,
}

impl CellEntry {
    /// How many such cells it stands for, in series.
    pub(super) fn count(&self) -> usize {
        let of_preset = || Some(Profile::built_in(self.preset.as_ref()?).ok()?.series);
        self.series.or_else(of_preset).unwrap_or(1).into()
    }

    /// A `module` is three cells in parallel, or as many as make up its capacity.
    fn resolve(self, module: bool) -> Result<CellSpec, Problem> {
        let base = match &self.preset {
            Some(name) => preset::cell(name)?,
            None if self.capacity_ah.is_some() && self.r0_ohm.is_some() && self.ocv.is_some() => {
                CellSpec::default()
            }
            None => {
                let cure = "Name one, or give `capacity_ah`, `r0_ohm` and `ocv`.";
                return Err(Problem::new("The cell has no `preset`.", cure));
            }
        };
        let usual =
            self.capacity_ah.map_or(3.0, |ah| (ah / base.capacity_ah).round().clamp(1.0, 1000.0));
        let count = self.parallel.map_or(if module { usual } else { 1.0 }, f64::from);
        Problem::check_range("parallel", count, 1.0..=1000.0)?;
        let factor = self.resistance_factor.unwrap_or(1.0);
        Problem::check_range("resistance_factor", factor, 0.01..=100.0)?;
        let base = base.in_parallel(count).with_resistances_times(factor);
        let constant = self.r0_ohm.is_some() || self.rc.is_some();
        // A curve or a resistance that is written out is meant exactly.
        let is_exact = self.ocv.is_some() || self.rc.is_some();
        let hysteresis_v =
            self.hysteresis_v.unwrap_or(if is_exact { 0.0 } else { base.hysteresis_v });
        let contact_ohm = self.contact_ohm.unwrap_or(if constant { 0.0 } else { base.contact_ohm });
        let spec = CellSpec {
            soc: self.soc.unwrap_or(base.soc),
            capacity_ah: self.capacity_ah.unwrap_or(base.capacity_ah),
            r0_ohm: self.r0_ohm.unwrap_or(base.r0_ohm),
            rc: self.rc.unwrap_or(base.rc).into_iter().chain(self.slow_rc).collect(),
            ocv: self.ocv.map(points).transpose()?.unwrap_or(base.ocv),
            heat_capacity_j_per_k: self.heat_capacity_j_per_k.unwrap_or(base.heat_capacity_j_per_k),
            cooling_w_per_k: self.cooling_w_per_k.unwrap_or(base.cooling_w_per_k),
            rise_when_empty: base.rise_when_empty.filter(|_| !constant),
            temperature_c: self.temperature_c,
            reversed: self.reversed,
            absent: self.absent,
            protection: ProtectionSpec {
                least_v: self.protection_v.or(base.protection.least_v),
                most_a: self.protection_a,
                reset_s: self.protection_reset_s.or(base.protection.reset_s),
            },
            hysteresis_v,
            contact_ohm,
            seed: 0,
            spare: self.spare.map(|spare| spare.resolve(module).map(Box::new)).transpose()?,
            nickel_v_per_k: self.nickel_v_per_k.or(base.nickel_v_per_k),
            gasses: base.gasses,
            fade_per_cycle: self.fade_per_cycle.unwrap_or(0.0),
            self_discharge_a: self.self_discharge_a.unwrap_or(0.0),
            heater_a: self.heater_a.unwrap_or(0.0),
        };
        check_cell(&spec)?;
        Ok(spec)
    }
}

/// Every cell that the entries stand for, from the bottom. Those that are welded into a pack have no
/// holder's contacts.
pub(super) fn resolve_all(
    entries: Vec<CellEntry>,
    seed: u64,
    modules: bool,
    is_welded: bool,
) -> Result<Vec<CellSpec>, Problem> {
    let mut cells = Vec::new();
    for entry in entries {
        let count = entry.count();
        if is_welded && entry.contact_ohm.is_some() {
            return Err(Problem::new("`contact_ohm` means nothing in a pack.", "Leave it out."));
        }
        cells.extend(std::iter::repeat_n(entry.resolve(modules)?, count));
    }
    for (cell, place) in cells.iter_mut().zip(1..) {
        cell.seed = seed.rotate_left(8) ^ place;
        if is_welded {
            cell.contact_ohm = 0.0;
        }
    }
    Ok(cells)
}

fn points(lists: Vec<Vec<f64>>) -> Result<Vec<[f64; 2]>, Problem> {
    let wrong = |list: Vec<f64>| {
        Problem::new(
            format!("`ocv` has a point with {} numbers.", list.len()),
            "Give [soc, volts], with decimal points.",
        )
    };
    lists.into_iter().map(|list| list.try_into().map_err(wrong)).collect()
}

fn check_cell(spec: &CellSpec) -> Result<(), Problem> {
    let check = Problem::check_range;
    check("soc", spec.soc, 0.0..=1.0)?;
    check("capacity_ah", spec.capacity_ah, 0.0001..=10_000.0)?;
    check("r0_ohm", spec.r0_ohm, 0.0..=10_000.0)?;
    check("heat_capacity_j_per_k", spec.heat_capacity_j_per_k, 0.5..=1e9)?;
    check("cooling_w_per_k", spec.cooling_w_per_k, 0.0..=100.0)?;
    check("temperature_c", spec.temperature_c.unwrap_or(0.0), -60.0..=200.0)?;
    check("nickel_v_per_k", spec.nickel_v_per_k.unwrap_or(0.0), 0.0..=0.1)?;
    check("fade_per_cycle", spec.fade_per_cycle, 0.0..=1.0)?;
    check("self_discharge_a", spec.self_discharge_a, 0.0..=10.0)?;
    check("heater_a", spec.heater_a, 0.0..=10.0)?;
    check("protection_v", spec.protection.least_v.unwrap_or(0.0), 0.0..=30.0)?;
    check("protection_a", spec.protection.most_a.unwrap_or(0.0), 0.0..=100.0)?;
    check("protection_reset_s", spec.protection.reset_s.unwrap_or(1.0), 0.01..=1e8)?;
    check("hysteresis_v", spec.hysteresis_v, 0.0..=0.5)?;
    check("contact_ohm", spec.contact_ohm, 0.0..=10.0)?;
    if spec.rc.len() > 8 {
        return Err(Problem::new(format!("`rc` has {} pairs.", spec.rc.len()), "Give at most 8."));
    }
    for rc in &spec.rc {
        check("r_ohm", rc.r_ohm, 0.0..=10_000.0)?;
        check("c_farad", rc.c_farad, 1e-6..=1e9)?;
    }
    for &[soc, volts] in &spec.ocv {
        check("ocv (charge)", soc, 0.0..=1.0)?;
        check("ocv (volts)", volts, -30.0..=30.0)?;
    }
    if spec.ocv.len() < 2 || spec.ocv.windows(2).any(|pair| pair[1][0] - pair[0][0] < 1e-9) {
        let cure = "Give two or more [soc, volts] points, rising in soc.";
        return Err(Problem::new("`ocv` is not a curve.", cure));
    }
    Ok(())
}
