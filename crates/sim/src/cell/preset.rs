//! The simulated cell behind each built-in profile. `assets/cells/README.md` gives the sources.

use cellbench_engine::{Chemistry, Problem, Profile};

use super::{CellSpec, ProtectionSpec, Rc};

/// The slowest polarisation has this share of the slow pair's resistance, and takes an hour to go.
const SLOWEST_SHARE: f64 = 0.5;
const SLOWEST_S: f64 = 1200.0;
/// The most that a holder's contacts add.
const CONTACT_OHM: f64 = 0.005;
/// A power bank shuts off at this voltage, and tries again after this long.
const BANK_PROTECTION: ProtectionSpec =
    ProtectionSpec { least_v: Some(4.0), most_a: None, reset_s: Some(5.0) };

/// The built-in profile whose cell is most like the one that `profile` describes.
pub(crate) fn nearest(profile: &Profile) -> &'static str {
    let same = |name: &&str| {
        Profile::built_in(name)
            .is_ok_and(|known| known.name == profile.name && known.chemistry == profile.chemistry)
    };
    Profile::all_built_in_names().into_iter().find(same).unwrap_or(match profile.chemistry {
        Chemistry::Nimh => "nimh-aa",
        Chemistry::Nicd => "nicd-aa",
        Chemistry::Nizn => "nizn-aa",
        Chemistry::Lihv => "lihv-550",
        Chemistry::Lto => "lto-18650",
        Chemistry::Sodium => "sodium-18650",
        Chemistry::Limno2 => "cr123a",
        Chemistry::Lifes2 => "lithium-aa",
        Chemistry::Nmc | Chemistry::Custom => "nmc-18650",
        Chemistry::Lipo => "lipo-1250",
        Chemistry::Lfp => "lfp-18650",
        Chemistry::Usb => "usb-bank",
        Chemistry::Lead => "lead-12v",
        _ => "alkaline-aa",
    })
}

/// One cell of it, however many it has in series.
pub(crate) fn cell(name: &str) -> Result<CellSpec, Problem> {
    let profile = Profile::built_in(name)?;
    // R0; a fast and a slow pair as ohms and seconds; J/K; W/K.
    let (r0_ohm, pairs, heat_capacity_j_per_k, cooling_w_per_k) = match name.to_lowercase().as_str()
    {
        "alkaline-aa" => (0.150, [(0.060, 0.05), (0.120, 40.0)], 22.0, 0.045),
        "nimh-aa" => (0.025, [(0.008, 0.05), (0.025, 40.0)], 27.0, 0.045),
        "nimh-aaa" => (0.045, [(0.015, 0.05), (0.050, 40.0)], 12.0, 0.028),
        "nmc-18650" => (0.030, [(0.008, 0.03), (0.020, 30.0)], 45.0, 0.07),
        "nmc-21700" => (0.016, [(0.005, 0.03), (0.013, 30.0)], 70.0, 0.1),
        "lfp-18650" => (0.032, [(0.010, 0.03), (0.025, 30.0)], 42.0, 0.07),
        "lipo-1250" => (0.013, [(0.004, 0.03), (0.012, 30.0)], 35.0, 0.08),
        "lihv-550" => (0.030, [(0.008, 0.03), (0.024, 30.0)], 13.0, 0.04),
        "lto-18650" => (0.024, [(0.006, 0.03), (0.016, 30.0)], 40.0, 0.07),
        "sodium-18650" => (0.030, [(0.028, 0.03), (0.035, 30.0)], 38.0, 0.07),
        "nicd-aa" => (0.020, [(0.006, 0.05), (0.025, 40.0)], 22.0, 0.045),
        "nizn-aa" => (0.018, [(0.006, 0.05), (0.022, 40.0)], 25.0, 0.045),
        "cr2032" => (10.0, [(4.0, 0.05), (8.0, 40.0)], 2.5, 0.012),
        "cr123a" => (0.250, [(0.080, 0.05), (0.120, 40.0)], 16.0, 0.035),
        "lithium-aa" => (0.110, [(0.030, 0.05), (0.060, 40.0)], 14.0, 0.045),
        "lead-6v" => (0.0055, [(0.0015, 0.05), (0.009, 60.0)], 230.0, 0.12),
        "lead-12v" => (0.0035, [(0.001, 0.05), (0.006, 60.0)], 350.0, 0.15),
        "tool-18v" => (0.010, [(0.003, 0.03), (0.008, 30.0)], 90.0, 0.1),
        _ => (0.080, [(0.010, 0.002), (0.010, 60.0)], 200.0, 0.3),
    };
    let [fast, slow] = pairs;
    let slowest = (SLOWEST_SHARE * slow.0, SLOWEST_S);
    let is_bank = profile.chemistry == Chemistry::Usb;
    Ok(CellSpec {
        capacity_ah: profile.capacity_ah,
        r0_ohm,
        rc: [fast, slow, slowest]
            .map(|(r_ohm, tau_s)| Rc { r_ohm, c_farad: tau_s / r_ohm })
            .to_vec(),
        ocv: profile.chemistry.typical_ocv(),
        heat_capacity_j_per_k,
        cooling_w_per_k,
        // An alkaline cell's resistance climbs through its whole life; the others' at its end.
        rise_when_empty: match profile.chemistry {
            Chemistry::Alkaline => Some((5.0, 0.25)),
            Chemistry::Usb => None,
            _ => Some((0.8, 0.08)),
        },
        nickel_v_per_k: profile.chemistry.is_nickel().then_some(0.004),
        gasses: profile.chemistry == Chemistry::Lead,
        protection: if is_bank { BANK_PROTECTION } else { ProtectionSpec::default() },
        hysteresis_v: hysteresis_v(profile.chemistry),
        // The cells of a battery are welded or cast together.
        contact_ohm: if profile.series == 1 { CONTACT_OHM } else { 0.0 },
        ..CellSpec::default()
    })
}

/// Half the gap between where a cell rests after a charge and after a discharge.
fn hysteresis_v(chemistry: Chemistry) -> f64 {
    match chemistry {
        Chemistry::Nimh | Chemistry::Nicd | Chemistry::Nizn => 0.03,
        Chemistry::Lfp => 0.015,
        Chemistry::Lead | Chemistry::Sodium => 0.01,
        _ if chemistry.is_ion() => 0.005,
        _ => 0.0,
    }
}
