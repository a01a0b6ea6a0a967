//! From what is known of a cell to its grade: the worst that any one figure earns.

use super::{Assessment, Findings, Grade, Thresholds};
use crate::quantity::{fixed, trimmed};

/// One figure that is judged.
struct Criterion {
    name: &'static str,
    value: Option<f64>,
    limits: Option<[f64; 3]>,
    is_more_better: bool,
    /// What it is multiplied by to be shown, its unit then, and its usual decimals.
    shown: (f64, &'static str, usize),
}

impl Criterion {
    /// The grade that it earns, and the reason.
    fn judge(&self) -> Option<(Grade, String)> {
        let (value, limits) = self.value.zip(self.limits)?;
        let meets =
            |&limit: &f64| if self.is_more_better { value >= limit } else { value <= limit };
        let rank = limits.iter().position(meets).unwrap_or(limits.len());
        let missed = rank.saturating_sub(1);
        let (factor, unit, usual) = self.shown;
        let [value, limit] = [value, limits[missed]].map(|figure| figure * factor);
        // A figure that has missed its limit must not be shown as equal to it.
        let differs =
            |&decimals: &usize| rank == 0 || fixed(value, decimals) != fixed(limit, decimals);
        let decimals = (usual..usual + 4).find(differs).unwrap_or(usual);
        let relation = match (rank, self.is_more_better) {
            (0, _) => "meets",
            (_, true) => "is under",
            (_, false) => "is over",
        };
        let reason = format!(
            "Its {} of {} {unit} {relation} the {} {unit} of grade {}.",
            self.name,
            fixed(value, decimals),
            trimmed(limit, 4),
            Grade::ALL[missed]
        );
        Some((Grade::ALL[rank], reason))
    }
}

impl Findings {
    /// The reason for its given grade.
    pub fn given_reason(&self) -> Option<String> {
        self.given_grade.map(|grade| format!("Its spreadsheet says {grade}."))
    }
}

impl Thresholds {
    /// Grades a cell. It takes a capacity to pass, and any one figure to be rejected.
    pub fn judge(&self, findings: Findings) -> Assessment {
        let criteria = [
            Criterion {
                name: "capacity",
                value: findings.capacity_ah,
                limits: self.capacity_ah,
                is_more_better: true,
                shown: (1.0, "Ah", 3),
            },
            Criterion {
                name: "resistance",
                value: findings.resistance_ohm,
                limits: self.resistance_ohm,
                is_more_better: false,
                shown: (1e3, "mΩ", 1),
            },
            Criterion {
                name: "self-discharge",
                value: findings.self_discharge_mv_per_day,
                limits: self.self_discharge_mv_per_day,
                is_more_better: false,
                shown: (1.0, "mV a day", 1),
            },
        ];
        let defects = findings.defects.iter().map(|defect| (Grade::Reject, defect.clone()));
        let given = findings.given_grade.zip(findings.given_reason());
        let all: Vec<(Grade, String)> =
            defects.chain(given).chain(criteria.iter().filter_map(Criterion::judge)).collect();
        let is_known = findings.capacity_ah.is_some() || findings.given_grade.is_some();
        let worst = all.iter().map(|(grade, _)| *grade).max().unwrap_or(Grade::A);
        let grade = (is_known || worst == Grade::Reject).then_some(worst);
        let deciding = all.into_iter().filter(|(own, _)| Some(*own) == grade);
        Assessment {
            grade,
            reasons: deciding.map(|(_, reason)| reason).collect(),
            findings,
            thresholds: self.clone(),
        }
    }
}
