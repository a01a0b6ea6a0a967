//! The limits between the grades, and their file.

use serde::{Deserialize, Serialize};

use crate::{Problem, Profile, text};

/// The shares of its rating that a cell must hold for an A, a B and a C.
const CAPACITY_SHARES: [f64; 3] = [0.8, 0.65, 0.5];
/// For one lithium cell. The last is about 50 mV in a week. Cells differ in their relaxation by
/// about 1 mV for each day of that week, so the first must lie well above a sound cell's own loss.
const LOSS_MV_PER_DAY: [f64; 3] = [3.0, 5.0, 7.0];
/// The polarisation that is left ten minutes after a charge, and the settling of the days after.
const RELAXATION_MV: f64 = 15.0;
const WARMING_K: f64 = 8.0;
/// A sound lithium cell takes back about 1 % more than it gave, and a charger and a load that are two
/// instruments may differ by 2 %.
const LOST_PERCENT: f64 = 5.0;
/// A sound cell has nearly stopped relaxing half an hour after its charge. A leak of 0.01C takes about
/// this much off in the next.
const SAG_MV: f64 = 6.0;
const RECHECK_DAYS: f64 = 7.0;

/// The limits between the grades. Each list is for an A, a B and a C. What is `None` is not judged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Thresholds {
    /// The least capacity.
    pub capacity_ah: Option<[f64; 3]>,
    /// The most resistance.
    pub resistance_ohm: Option<[f64; 3]>,
    /// The fastest fall of the resting voltage.
    pub self_discharge_mv_per_day: Option<[f64; 3]>,
    /// A cell that arrives under this voltage is rejected uncharged.
    pub least_arrival_v: f64,
    /// The most that a cell may warm up, beyond what its current explains.
    pub most_warming_k: Option<f64>,
    /// The most that a full cell may sink by in its second half hour at rest.
    pub most_sag_mv: Option<f64>,
    /// The most that the last charge may put in beyond what the cell gave.
    pub most_lost_percent: Option<f64>,
    /// What a sound cell's voltage sinks by in the first days after a charge.
    pub relaxation_mv: f64,
    /// After this long a cell is due for its recheck.
    pub recheck_days: f64,
}

/// What is left out is the usual. Lists are not arrays, so that a wrong length gets a clear message.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    capacity_ah: Option<Vec<f64>>,
    resistance_ohm: Option<Vec<f64>>,
    self_discharge_mv_per_day: Option<Vec<f64>>,
    least_arrival_v: Option<f64>,
    most_warming_k: Option<f64>,
    most_sag_mv: Option<f64>,
    most_lost_percent: Option<f64>,
    relaxation_mv: Option<f64>,
    recheck_days: Option<f64>,
}

/// Without the noise that a product of two decimals has in its last digits.
fn rounded(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

fn three(
    key: &str,
    given: Option<Vec<f64>>,
    usual: Option<[f64; 3]>,
) -> Result<Option<[f64; 3]>, Problem> {
    match given.as_deref() {
        None => Ok(usual),
        Some([]) => Ok(None),
        Some(&[a, b, c]) => Ok(Some([a, b, c])),
        Some(list) => Err(Problem::new(
            format!("`{key}` has {} numbers.", list.len()),
            "Give three with decimal points, for A, B and C, or [] not to judge it.",
        )),
    }
}

impl Thresholds {
    /// The usual ones for a kind of cell.
    pub fn usual(profile: &Profile) -> Self {
        let is_ion = profile.chemistry.is_ion();
        let cells = f64::from(profile.series);
        // A flat curve hides a leak, and a nickel or lead cell relaxes for weeks.
        let shows_loss = is_ion && profile.chemistry.figures().plateau_v.is_none();
        let resistances = |(good, worn): (f64, f64)| [good, rounded((good + worn) / 2.0), worn];
        Self {
            capacity_ah: Some(CAPACITY_SHARES.map(|share| rounded(share * profile.capacity_ah))),
            resistance_ohm: profile.good_ohm.zip(profile.worn_ohm).map(resistances),
            self_discharge_mv_per_day: shows_loss.then(|| LOSS_MV_PER_DAY.map(|mv| mv * cells)),
            least_arrival_v: rounded(profile.lowest_chargeable_v()),
            // The others warm up, and waste charge, whenever they get full.
            most_warming_k: is_ion.then_some(WARMING_K),
            most_lost_percent: is_ion.then_some(LOST_PERCENT),
            most_sag_mv: shows_loss.then_some(SAG_MV * cells),
            relaxation_mv: RELAXATION_MV * cells,
            recheck_days: RECHECK_DAYS,
        }
    }

    /// Reads and checks a file of thresholds for this kind of cell.
    pub fn parse(bytes: &[u8], profile: &Profile) -> Result<Self, Problem> {
        text::from_toml(bytes, |file: File| {
            let usual = Self::usual(profile);
            let thresholds = Self {
                capacity_ah: three("capacity_ah", file.capacity_ah, usual.capacity_ah)?,
                resistance_ohm: three("resistance_ohm", file.resistance_ohm, usual.resistance_ohm)?,
                self_discharge_mv_per_day: three(
                    "self_discharge_mv_per_day",
                    file.self_discharge_mv_per_day,
                    usual.self_discharge_mv_per_day,
                )?,
                least_arrival_v: file.least_arrival_v.unwrap_or(usual.least_arrival_v),
                most_warming_k: file.most_warming_k.or(usual.most_warming_k),
                most_lost_percent: file.most_lost_percent.or(usual.most_lost_percent),
                most_sag_mv: file.most_sag_mv.or(usual.most_sag_mv),
                relaxation_mv: file.relaxation_mv.unwrap_or(usual.relaxation_mv),
                recheck_days: file.recheck_days.unwrap_or(usual.recheck_days),
            };
            thresholds.check(profile).map(|()| thresholds)
        })
    }

    /// Whether they make sense for this kind of cell. The ranges catch mAh given for Ah, and mΩ for Ω.
    pub fn check(&self, profile: &Profile) -> Result<(), Problem> {
        let most_ohm = rounded(20.0 * profile.worn_ohm.unwrap_or(1.0));
        let lists = [
            ("capacity_ah", self.capacity_ah, rounded(2.0 * profile.capacity_ah), true),
            ("resistance_ohm", self.resistance_ohm, most_ohm, false),
            ("self_discharge_mv_per_day", self.self_discharge_mv_per_day, 10_000.0, false),
        ];
        for (key, list, most, falls) in lists {
            let Some(list) = list else { continue };
            list.iter().try_for_each(|&value| Problem::check_range(key, value, 0.0..=most))?;
            if !list.is_sorted_by(|a, b| if falls { a >= b } else { a <= b }) {
                return Err(Problem::new(
                    format!("`{key}` asks more of a worse grade than of a better one."),
                    "Give the limit for an A first, then for a B, then for a C.",
                ));
            }
        }
        let check = Problem::check_range;
        let arrival_v = rounded(profile.lowest_chargeable_v())..=profile.charge_v;
        check("least_arrival_v", self.least_arrival_v, arrival_v)?;
        check("most_warming_k", self.most_warming_k.unwrap_or(WARMING_K), 2.0..=60.0)?;
        check("most_lost_percent", self.most_lost_percent.unwrap_or(LOST_PERCENT), 1.0..=100.0)?;
        check("most_sag_mv", self.most_sag_mv.unwrap_or(SAG_MV), 2.0..=5000.0)?;
        check("relaxation_mv", self.relaxation_mv, 0.0..=100.0 * f64::from(profile.series))?;
        check("recheck_days", self.recheck_days, super::Earlier::RELAXING_DAYS..=3650.0)
    }

    /// Whether a recheck after this many days has waited long enough. One need not keep to the hour.
    pub fn has_waited(&self, days: f64) -> bool {
        days >= 0.8 * self.recheck_days
    }

    /// Their file, with a comment on each.
    pub fn to_toml(&self) -> String {
        let list = |list: Option<[f64; 3]>| list.map_or("[]".into(), |list| format!("{list:?}"));
        let number = |value: Option<f64>| value.map(|value| format!("{value:?}"));
        let lines = [
            (
                "The least capacity for an A, a B and a C",
                "capacity_ah",
                Some(list(self.capacity_ah)),
            ),
            ("The most resistance for each", "resistance_ohm", Some(list(self.resistance_ohm))),
            (
                "The fastest fall of the resting voltage for each",
                "self_discharge_mv_per_day",
                Some(list(self.self_discharge_mv_per_day)),
            ),
            (
                "A cell that arrives under this voltage is rejected uncharged",
                "least_arrival_v",
                number(Some(self.least_arrival_v)),
            ),
            (
                "The most warming that the current does not explain",
                "most_warming_k",
                number(self.most_warming_k),
            ),
            (
                "The most that a full cell may sink by in its second half hour at rest",
                "most_sag_mv",
                number(self.most_sag_mv),
            ),
            (
                "The most that the last charge may put in beyond what the cell gave",
                "most_lost_percent",
                number(self.most_lost_percent),
            ),
            (
                "What a recheck allows for the first relaxation",
                "relaxation_mv",
                number(Some(self.relaxation_mv)),
            ),
            ("When a recheck is due", "recheck_days", number(Some(self.recheck_days))),
        ];
        let line = |(comment, key, value): (&str, &str, Option<String>)| {
            Some(format!("# {comment}\n{key} = {}\n", value?))
        };
        lines.into_iter().filter_map(line).collect()
    }
}
