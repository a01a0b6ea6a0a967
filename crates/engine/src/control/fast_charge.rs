//! The fast charge's rule: once a second, the share of the set current that may flow.
//!
//! It comes from a published rule that closes half the gap to full duty and then applies its cuts,
//! so that the next increase undoes each one. Here a second has a cut or an increase, never both,
//! and an increase aims only as high as the conditions allow. The regulator turns the share into
//! a current and finishes at constant voltage; `thermal` stops it for frost and damp.

use super::hysteresis::Hysteresis;

/// A cell plates lithium sooner when it is cold, and a frozen board's parts are out of their range.
const CELL_COLD_C: Hysteresis = Hysteresis { enter: 10.0, leave: 12.0 };
const BOARD_COLD_C: Hysteresis = Hysteresis { enter: 0.0, leave: 2.0 };
/// What the share is multiplied by in a second, for the cell, the board and too much current.
const CELL_CUT: f64 = 0.5;
const BOARD_CUT: f64 = 2.0 / 3.0;
const CURRENT_CUT: f64 = 0.9;
/// Twice what the regulator keeps to.
const OVER_CURRENT: f64 = 1.02;
/// Near a hold temperature the probe's lag would make a quicker rise overshoot.
const WARM_RISE: f64 = 0.05;

/// The last second.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditions {
    pub(crate) cell_c: f64,
    pub(crate) board_c: f64,
    /// The share that the cell's heat leaves room for; under 1 near its hold temperature.
    pub(crate) cell_room: f64,
    pub(crate) board_room: f64,
    /// The current as a share of the set current.
    pub(crate) current: f64,
}

/// What is holding the current down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Derating {
    OverCurrent,
    HotCell,
    ColdCell,
    HotBoard,
    ColdBoard,
}

impl Derating {
    /// The event for when it first acts.
    pub(crate) fn news(self, cell_c: f64, board_c: f64) -> String {
        let hold = "Lowering the current to hold the temperature";
        match self {
            Self::OverCurrent => "Lowering the current, which is over what was set.".into(),
            Self::HotCell => format!("{hold}: the cell is at {cell_c:.1} °C."),
            Self::HotBoard => format!("{hold}: the heatsink is at {board_c:.1} °C."),
            Self::ColdCell => {
                format!("Charging at half the current: the cell is cold, at {cell_c:.1} °C.")
            }
            Self::ColdBoard => {
                format!(
                    "Charging at two thirds of the current: the board is cold, at {board_c:.1} °C."
                )
            }
        }
    }
}

/// The most share that one condition allows, and the cut that takes the share down to that.
struct Ceiling {
    derating: Derating,
    most: f64,
    cut: f64,
}

#[derive(Default)]
pub(crate) struct FastRule {
    cell_cold: bool,
    board_cold: bool,
}

impl FastRule {
    /// The share for the next second, after one at `share`.
    pub(crate) fn next(&mut self, share: f64, now: Conditions) -> (f64, Option<Derating>) {
        self.cell_cold = now.cell_c < CELL_COLD_C.threshold(self.cell_cold);
        self.board_cold = now.board_c < BOARD_COLD_C.threshold(self.board_cold);
        let rule = |derating: Derating, most: f64, cut: f64| Ceiling { derating, most, cut };
        let ceilings = [
            rule(
                Derating::OverCurrent,
                if now.current > OVER_CURRENT { 0.0 } else { 1.0 },
                CURRENT_CUT,
            ),
            rule(Derating::HotCell, now.cell_room, CELL_CUT),
            rule(Derating::ColdCell, if self.cell_cold { CELL_CUT } else { 1.0 }, CELL_CUT),
            rule(Derating::HotBoard, now.board_room, BOARD_CUT),
            rule(Derating::ColdBoard, if self.board_cold { BOARD_CUT } else { 1.0 }, BOARD_CUT),
        ];
        let in_force = ceilings.iter().filter(|ceiling| ceiling.most < 1.0);
        let tightest = in_force.min_by(|a, b| a.most.total_cmp(&b.most));
        let most = tightest.map_or(1.0, |ceiling| ceiling.most);
        let next = if share > most {
            ceilings
                .iter()
                .fold(share, |share, ceiling| ceiling.most.clamp(share * ceiling.cut, share))
        } else if now.cell_room.min(now.board_room) < 2.0 && share > 0.0 {
            share + ((most - share) / 2.0).min(WARM_RISE)
        } else {
            share + (most - share) / 2.0
        };
        (next, tightest.map(|ceiling| ceiling.derating))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EASY: Conditions =
        Conditions { cell_c: 25.0, board_c: 25.0, cell_room: 8.0, board_room: 20.0, current: 1.0 };

    fn shares(from: f64, now: Conditions) -> Vec<f64> {
        let mut rule = FastRule::default();
        std::iter::successors(Some(from), |&share| Some(rule.next(share, now).0))
            .skip(1)
            .take(60)
            .collect()
    }

    #[test]
    fn it_closes_half_the_gap_each_second() {
        assert_eq!(shares(0.0, EASY)[..3], [0.5, 0.75, 0.875]);
    }

    #[test]
    fn a_standing_excess_gets_its_cut_every_second_and_no_increase() {
        for (now, cut) in [
            (Conditions { current: 1.04, ..EASY }, 0.9),
            (Conditions { cell_room: -1.0, ..EASY }, 0.5),
            (Conditions { board_room: -1.0, ..EASY }, 2.0 / 3.0),
        ] {
            let shares = shares(1.0, now);
            assert_eq!(shares[0], cut);
            assert!(shares.windows(2).all(|pair| pair[1] == pair[0] * cut), "{now:?}");
        }
    }

    #[test]
    fn cold_holds_the_share_at_its_cut_until_two_kelvin_warmer() {
        assert!(shares(1.0, Conditions { cell_c: 5.0, ..EASY }).iter().all(|&share| share == 0.5));
        assert_eq!(shares(1.0, Conditions { board_c: -5.0, ..EASY })[59], 2.0 / 3.0);
        let mut rule = FastRule::default();
        let at =
            [9.9, 10.1, 11.9, 12.1].map(|cell_c| rule.next(0.5, Conditions { cell_c, ..EASY }).0);
        assert_eq!(at, [0.5, 0.5, 0.5, 0.75]);
    }
}
