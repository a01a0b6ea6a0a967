//! An estimate of the state of charge: a typical curve at the start, then counted charge.

use serde::{Deserialize, Serialize};

use crate::{Chemistry, Profile, Totals};

impl Chemistry {
    /// Points of charge and open-circuit voltage for a typical cell, rising in both.
    pub fn typical_ocv(self) -> Vec<[f64; 2]> {
        let csv = match self {
            Self::Alkaline => include_str!("../../../../assets/cells/ocv_alkaline.csv"),
            Self::Nimh | Self::Nicd => include_str!("../../../../assets/cells/ocv_nimh.csv"),
            Self::Nmc | Self::Lipo => include_str!("../../../../assets/cells/ocv_chen2020_nmc.csv"),
            Self::Lfp => include_str!("../../../../assets/cells/ocv_prada2013_lfp.csv"),
            Self::Usb => include_str!("../../../../assets/cells/ocv_usb.csv"),
            Self::Lead => include_str!("../../../../assets/cells/ocv_lead.csv"),
        };
        let point = |line: &str| {
            let (soc, volts) = line.split_once(',')?;
            Some([soc.parse().ok()?, volts.parse().ok()?])
        };
        csv.lines().filter_map(point).collect()
    }

    /// Where a typical cell at `volts` is after gaining this share of its capacity, or losing it.
    pub(crate) fn shifted_v(self, volts: f64, share: f64) -> f64 {
        let curve = self.typical_ocv();
        let soc = soc_on(&curve, volts);
        volts + volts_on(&curve, soc + share) - volts_on(&curve, soc)
    }
}

/// The charge at which a curve reaches `volts`.
pub(crate) fn soc_on(curve: &[[f64; 2]], volts: f64) -> f64 {
    match curve.windows(2).find(|pair| volts <= pair[1][1]) {
        Some(&[[soc0, v0], [soc1, v1]]) => {
            (soc0 + (soc1 - soc0) * (volts - v0) / (v1 - v0).max(1e-9)).max(0.0)
        }
        _ => 1.0,
    }
}

/// A curve's voltage at `soc`, or at its nearer end.
fn volts_on(curve: &[[f64; 2]], soc: f64) -> f64 {
    let soc = soc.clamp(0.0, 1.0);
    match curve.windows(2).find(|pair| soc <= pair[1][0]) {
        Some(&[[soc0, v0], [soc1, v1]]) => v0 + (v1 - v0) * (soc - soc0) / (soc1 - soc0),
        _ => curve.last().map_or(0.0, |[_, volts]| *volts),
    }
}

impl Profile {
    /// The charge of a typical cell that rests at `volts`. A power bank's outlet does not tell.
    pub fn soc_at(&self, volts: f64) -> Option<f64> {
        (self.chemistry != Chemistry::Usb).then(|| soc_on(&self.typical_ocv(), volts))
    }

    /// The chemistry's curve, for all of its cells in series.
    pub(crate) fn typical_ocv(&self) -> Vec<[f64; 2]> {
        let curve = self.chemistry.typical_ocv().into_iter();
        curve.map(|[soc, volts]| [soc, self.whole_v(volts)]).collect()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Gauge {
    capacity_ah: f64,
    /// A state of charge, and the net charge put in when it held.
    anchor: (f64, f64),
}

impl Gauge {
    pub(crate) fn new(profile: &Profile, volts: f64) -> Self {
        Self {
            capacity_ah: profile.capacity_ah,
            anchor: (profile.soc_at(volts).unwrap_or(1.0), 0.0),
        }
    }

    pub(crate) fn soc(&self, totals: &Totals) -> f64 {
        (self.anchor.0 + (totals.net_ah() - self.anchor.1) / self.capacity_ah).clamp(0.0, 1.0)
    }

    /// The cell has been found full or empty.
    pub(crate) fn set(&mut self, soc: f64, totals: &Totals) {
        self.anchor = (soc, totals.net_ah());
    }
}
