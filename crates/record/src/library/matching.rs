//! Sorts tested cells into a pack whose parallel groups are alike.

use std::path::Path;

use cellbench_engine::Problem;
use cellbench_engine::quantity::ohms;
use cellbench_engine::statistics::spread;
use serde::Serialize;

use crate::output::export;
use crate::{Dialect, Listing, TestedCell, figures};

/// How much a difference of resistance counts beside the same share of capacity, squared.
const RESISTANCE_WEIGHT: f64 = 0.1;
const MOST_ROUNDS: usize = 30;

/// One cell of a pack.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Member {
    /// Its name.
    pub name: String,
    /// Its latest capacity.
    pub capacity_ah: f64,
    /// Its latest resistance, if it has one.
    pub resistance_ohm: Option<f64>,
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
}

/// A cell's capacity and conductance, which both add up in parallel.
fn amounts(member: &Member) -> [f64; 2] {
    [member.capacity_ah, member.resistance_ohm.map_or(0.0, f64::recip)]
}

fn sum(group: &[Member]) -> [f64; 2] {
    group.iter().map(amounts).fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]])
}

impl Assignment {
    /// Takes the largest `series` × `parallel` of the cells that have a capacity. Simulated cells
    /// count only where there is no real one.
    pub fn of(cells: &[TestedCell], series: usize, parallel: usize) -> Result<Self, Problem> {
        Problem::check_range("series", series as f64, 1.0..=200.0)?;
        Problem::check_range("parallel", parallel as f64, 1.0..=200.0)?;
        let simulated = cells.iter().all(|cell| cell.simulated || cell.capacity_ah().is_none());
        let member = |cell: &TestedCell| {
            Some(Member {
                name: cell.name.clone(),
                capacity_ah: cell.capacity_ah()?,
                resistance_ohm: cell.resistance_ohm(),
            })
        };
        let mut members: Vec<Member> =
            cells.iter().filter(|cell| cell.simulated == simulated).filter_map(member).collect();
        if members.len() < series * parallel {
            return Err(Problem::new(
                format!(
                    "{series}S{parallel}P takes {} cells, and {} named cells have a capacity measured from full.",
                    series * parallel,
                    members.len()
                ),
                "Test more cells, or name the cell in each capacity run.",
            ));
        }
        members.sort_by(|a, b| b.capacity_ah.total_cmp(&a.capacity_ah));
        let spare = members.split_off(series * parallel);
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
        Ok(Self {
            capacity_spread: spread(0),
            resistance_spread: resistive.then(|| spread(1)),
            groups,
            spare,
            simulated,
        })
    }

    /// How well it came out, in a sentence.
    pub fn verdict(&self) -> String {
        let resistance = self
            .resistance_spread
            .map_or("Not every cell has a resistance, so those are not matched.".into(), |share| {
                format!("Their resistances are within {:.2} %.", 100.0 * share)
            });
        let kind = if self.simulated { " The cells are simulated." } else { "" };
        format!(
            "The groups' capacities are within {:.2} %. {resistance} Cells left over: {}.{kind}",
            100.0 * self.capacity_spread,
            self.spare.len()
        )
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
