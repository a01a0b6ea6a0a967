//! Sorts tested cells into a pack whose parallel groups are alike.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use cellbench_engine::Problem;
use cellbench_engine::grading::Grade;
use cellbench_engine::quantity::{fixed, ohms};
use cellbench_engine::statistics::{lowest, spread};
use serde::Serialize;

use super::pack_doubts;
use super::stored::{self, PACK_SUFFIX, UsedPack};
use super::table::name_order;
use crate::output::export;
use crate::{Dialect, Listing, TestedCell, figures};

/// How much a difference of resistance counts beside the same share of capacity, squared.
const RESISTANCE_WEIGHT: f64 = 0.1;
const MOST_ROUNDS: usize = 30;
/// The mean voltage of a lithium-ion cell under load.
pub(super) const USUAL_V: f64 = 3.6;

/// One cell of a pack.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Member {
    /// Its name.
    pub name: String,
    /// Its latest capacity.
    pub capacity_ah: f64,
    /// Its latest resistance by the pack's method, if it has one.
    pub resistance_ohm: Option<f64>,
    /// Its grade, if it has one.
    pub grade: Option<Grade>,
    /// The user's notes on it.
    pub notes: String,
}

/// Which cell goes where. It is also the JSON of `cellbench match`: add, never rename.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Assignment {
    /// The parallel groups, in series.
    pub groups: Vec<Vec<Member>>,
    /// The smallest cells, which are left over.
    pub spare: Vec<Member>,
    /// From the smallest group to the largest, as a share of their mean.
    pub capacity_spread: f64,
    /// The same for their resistances, if every cell has one.
    pub resistance_spread: Option<f64>,
    /// Whether the cells are simulated.
    pub simulated: bool,
    /// The capacity of each group.
    pub group_capacities_ah: Vec<f64>,
    /// The resistance of each, if every cell has one.
    pub group_resistances_ohm: Option<Vec<f64>>,
    /// The method that most of the cells' resistances were measured by. No other is used.
    pub resistance_method: Option<String>,
    /// What the pack gives until its smallest group is empty.
    pub usable_ah: f64,
    /// The same as energy.
    pub usable_wh: f64,
    /// How many cells were left out as rejects.
    pub rejects: usize,
    /// How many were left out since they are in another pack.
    pub used: usize,
    /// The reasons to doubt it.
    pub warnings: Vec<String>,
}

/// The method that the most cells have a resistance by.
fn commonest_method<'a>(cells: &[&'a TestedCell]) -> Option<&'a str> {
    let mut counts = BTreeMap::<&str, usize>::new();
    for cell in cells {
        let methods: BTreeSet<&str> = cell.resistances().map(|(_, method)| method).collect();
        methods.into_iter().for_each(|method| *counts.entry(method).or_default() += 1);
    }
    counts.into_iter().min_by_key(|(_, count)| std::cmp::Reverse(*count)).map(|(method, _)| method)
}

/// A cell's capacity and conductance, which both add up in parallel.
fn amounts(member: &Member) -> [f64; 2] {
    [member.capacity_ah, member.resistance_ohm.map_or(0.0, f64::recip)]
}

fn sum(group: &[Member]) -> [f64; 2] {
    group.iter().map(amounts).fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]])
}

impl Assignment {
    /// Takes the largest `series` × `parallel` of the cells that have a capacity, and are no rejects
    /// and in no other pack. Simulated cells count only where there is no real one.
    pub fn of(cells: &[TestedCell], series: usize, parallel: usize) -> Result<Self, Problem> {
        Problem::check_range("series", series as f64, 1.0..=200.0)?;
        Problem::check_range("parallel", parallel as f64, 1.0..=200.0)?;
        let simulated = cells.iter().all(|cell| cell.simulated || cell.capacity_ah().is_none());
        let mut free: Vec<&TestedCell> =
            cells.iter().filter(|cell| cell.simulated == simulated).collect();
        let rejects = free.extract_if(.., |cell| cell.grade().0 == Some(Grade::Reject)).count();
        let used = free.extract_if(.., |cell| cell.used_in.is_some()).count();
        let capacity_ah = |cell: &TestedCell| cell.capacity_ah().unwrap_or(0.0);
        free.retain(|cell| capacity_ah(cell) > 0.0);
        if free.len() < series * parallel {
            return Err(Problem::new(
                format!(
                    "{series}S{parallel}P takes {} cells, and {} named cells have a capacity measured from full.{}",
                    series * parallel,
                    free.len(),
                    left_out(rejects, used)
                ),
                "Test more cells, or name the cell in each capacity run.",
            ));
        }
        free.sort_by(|a, b| capacity_ah(b).total_cmp(&capacity_ah(a)));
        let (chosen, spare) = free.split_at(series * parallel);
        pack_doubts::check_one_voltage(chosen)?;
        let method = commonest_method(chosen);
        let member = |cell: &&TestedCell| Member {
            name: cell.name.clone(),
            capacity_ah: capacity_ah(cell),
            resistance_ohm: cell
                .resistances()
                .find(|(_, own)| Some(*own) == method)
                .map(|(ohms, _)| ohms),
            grade: cell.grade().0,
            notes: cell.notes(),
        };
        let members: Vec<Member> = chosen.iter().map(member).collect();
        let measured_v: Vec<f64> = chosen.iter().filter_map(|cell| cell.mean_v()).collect();
        let mean_v = if measured_v.is_empty() {
            USUAL_V
        } else {
            measured_v.iter().sum::<f64>() / measured_v.len() as f64
        };
        let resistive = members.iter().all(|member| member.resistance_ohm.is_some());
        let means = sum(&members).map(|sum| sum / series as f64);
        let mut groups = vec![Vec::new(); series];
        for (index, member) in members.into_iter().enumerate() {
            let place = index % (2 * series);
            groups[place.min(2 * series - 1 - place)].push(member);
        }
        let weights = [
            means[0].powi(-2),
            if resistive { RESISTANCE_WEIGHT * means[1].powi(-2) } else { 0.0 },
        ];
        (0..MOST_ROUNDS).all(|_| swap_round(&mut groups, weights));
        let spread = |of: usize| {
            let sums = || groups.iter().map(|group| sum(group)[of]);
            spread(sums()) / means[of]
        };
        let group_capacities_ah: Vec<f64> = groups.iter().map(|group| sum(group)[0]).collect();
        let usable_ah = lowest(&group_capacities_ah);
        Ok(Self {
            capacity_spread: spread(0),
            resistance_spread: resistive.then(|| spread(1)),
            group_resistances_ohm: resistive
                .then(|| groups.iter().map(|group| sum(group)[1].recip()).collect()),
            group_capacities_ah,
            resistance_method: method.map(str::to_owned),
            usable_ah,
            usable_wh: usable_ah * mean_v * series as f64,
            groups,
            spare: spare.iter().map(member).collect(),
            simulated,
            rejects,
            used,
            warnings: pack_doubts::of(chosen),
        })
    }

    /// Such as `7S4P`.
    pub fn shape(&self) -> String {
        format!("{}S{}P", self.groups.len(), self.groups.first().map_or(0, Vec::len))
    }

    /// How well it came out, in a few sentences.
    pub fn verdict(&self) -> String {
        let lacking =
            self.groups.iter().flatten().filter(|member| member.resistance_ohm.is_none()).count();
        let resistance = match (self.resistance_spread, &self.resistance_method) {
            (Some(share), Some(method)) => {
                format!("Their resistances ({method}) are within {:.2} %.", 100.0 * share)
            }
            (None, Some(method)) => format!(
                "Not every cell has a resistance by one method ({method}: {lacking} without), so those are not matched."
            ),
            (_, None) => "No cell has a resistance, so those are not matched.".into(),
        };
        let kind = if self.simulated { " The cells are simulated." } else { "" };
        format!(
            "The pack gives {} Ah and {} Wh until its smallest group is empty. The groups' capacities are within {:.2} %. {resistance} Cells left over: {}.{}{kind}",
            fixed(self.usable_ah, 2),
            fixed(self.usable_wh, 1),
            100.0 * self.capacity_spread,
            self.spare.len(),
            left_out(self.rejects, self.used)
        )
    }

    /// Marks its cells as used, in a folder among these runs, and returns the file there.
    pub fn mark_used(&self, runs: &Path, name: &str) -> Result<PathBuf, Problem> {
        let name = name.trim().to_owned();
        if name.is_empty() {
            return Err(Problem::new("The pack has no name.", "Give it one, such as Bike."));
        }
        let names = |group: &Vec<Member>| group.iter().map(|member| member.name.clone()).collect();
        stored::write(runs, (&format!("pack {name}"), PACK_SUFFIX), |date| UsedPack {
            file: PathBuf::new(),
            name: name.clone(),
            date,
            simulated: self.simulated,
            groups: self.groups.iter().map(names).collect(),
        })
    }

    /// Each of its cells with the number of its group, in order of name.
    pub(crate) fn picks(&self) -> Vec<(&Member, usize)> {
        let groups = self.groups.iter().zip(1..);
        let mut picks: Vec<_> = groups
            .flat_map(|(group, number)| group.iter().map(move |member| (member, number)))
            .collect();
        picks.sort_by_cached_key(|(member, _)| name_order(&member.name));
        picks
    }

    /// Its groups as a table.
    pub fn listing(&self) -> Listing {
        let row = |(group, number): (&Vec<Member>, u32)| {
            let [ah, siemens] = sum(group);
            let names = group.iter().map(|member| member.name.as_str()).collect::<Vec<_>>();
            vec![
                number.to_string(),
                figures(ah),
                self.resistance_spread.map(|_| ohms(siemens.recip())).unwrap_or_default(),
                names.join(", "),
            ]
        };
        Listing::timeless(
            "Groups",
            &["Group", "Ah", "Resistance", "Cells"],
            self.groups.iter().zip(1..).map(row),
        )
    }

    /// Writes a CSV file with a row for each cell.
    pub fn save(&self, to: &Path, dialect: Dialect) -> Result<(), Problem> {
        export::write_csv(to, &[], dialect, |sheet| {
            ["Group", "Cell", "Capacity / Ah", "Resistance / ohm", "Simulated"]
                .iter()
                .for_each(|heading| sheet.text(heading.as_bytes()));
            sheet.end_row()?;
            let groups =
                self.groups.iter().zip(1u32..).map(|(group, number)| (number.to_string(), group));
            for (place, group) in groups.chain([("spare".into(), &self.spare)]) {
                for member in group {
                    [&place, &member.name].iter().for_each(|text| sheet.text(text.as_bytes()));
                    [
                        member.capacity_ah,
                        member.resistance_ohm.unwrap_or(f64::NAN),
                        self.simulated.into(),
                    ]
                    .into_iter()
                    .for_each(|value| sheet.number(value));
                    sheet.end_row()?;
                }
            }
            Ok(())
        })
    }
}

/// A sentence about the cells that were left out, after a space; or nothing.
fn left_out(rejects: usize, used: usize) -> String {
    let counts = [(rejects, " Left out as rejects"), (used, " Left out as used")];
    counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{what}: {count}."))
        .collect()
}

/// Makes the best swap between each two groups, where one brings them closer. False if none does.
fn swap_round(groups: &mut [Vec<Member>], weights: [f64; 2]) -> bool {
    let mut swapped = false;
    for second in 1..groups.len() {
        let (earlier, [b, ..]) = groups.split_at_mut(second) else { continue };
        for a in earlier {
            let sums = [sum(a), sum(b)];
            let pairs = (0..a.len()).flat_map(|i| (0..b.len()).map(move |j| (i, j)));
            let cost = |out: [f64; 2], back: [f64; 2]| {
                (0..2)
                    .map(|of| {
                        weights[of]
                            * (sums[0][of] - sums[1][of] - 2.0 * (out[of] - back[of])).powi(2)
                    })
                    .sum::<f64>()
            };
            let best = pairs
                .map(|(i, j)| (cost(amounts(&a[i]), amounts(&b[j])), i, j))
                .min_by(|x, y| x.0.total_cmp(&y.0));
            if let Some((_, i, j)) =
                best.filter(|(after, ..)| *after < 0.99 * cost([0.0; 2], [0.0; 2]))
            {
                std::mem::swap(&mut a[i], &mut b[j]);
                swapped = true;
            }
        }
    }
    swapped
}
