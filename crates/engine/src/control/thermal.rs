//! Keeps cell and heatsink under their hold temperatures, with the fan and then with less current,
//! and holds a charge back in frost and in damp air. The pause itself is a guard of its own.

use super::fast_charge::{Conditions, Derating, FastRule};
use super::hysteresis::Hysteresis;
use super::trend::{SecondTimer, Trend};
use crate::hardware::probe;
use crate::{Profile, Readings};

/// The probe lags the cell by about 8 s; the rest gives the current time to come down.
const LOOK_AHEAD_S: f64 = 15.0;
/// A charge waits in damp air. It begins to at the 80 % that bench instruments are made for, less
/// the sensor's error.
pub(crate) const DAMP_PERCENT: Hysteresis = Hysteresis { enter: 78.0, leave: 70.0 };
/// A charge waits in frost, which begins at 0 °C plus the probe's error.
pub(crate) const COLD_C: Hysteresis = Hysteresis { enter: 1.0, leave: 3.0 };
/// The current falls from all to nothing over this many kelvin, which end `PROBE_ERROR_K` below
/// the hold temperature. With no integrator there is nothing to hunt.
const BAND_K: f64 = 1.5;
pub(crate) const PROBE_ERROR_K: f64 = 0.4;
const REACHED_UNDER_HOLD_K: f64 = 2.0;
/// Below this share of its current a step pauses.
const PAUSE_SHARE: f64 = 0.03;
/// It goes on when there is room for this share again. A current that cannot be lowered comes back
/// all at once, and so needs twice the band.
const RESUME_ROOM: f64 = 0.5;
const RESUME_ROOM_ON_OFF: f64 = 2.0;
/// The share rises by this much a second, which the probe can keep up with.
const RISE_PER_S: f64 = 0.05;
/// A share under this counts as derated.
pub(crate) const DERATED_SHARE: f64 = 0.98;
/// Clear of the 70 °C at which a board trips.
const HEATSINK_HOLD_C: f64 = 66.0;
/// The fan runs for a warm heatsink, and for a cell that is this near its hold temperature.
const HEATSINK_FAN_C: Hysteresis = Hysteresis { enter: 45.0, leave: 38.0 };
const CELL_FAN_BELOW_HOLD_K: Hysteresis = Hysteresis { enter: 5.0, leave: 8.0 };

/// What a step asks of the temperature.
#[derive(Clone, Copy)]
pub(crate) struct ThermalRule {
    pub(crate) hold_c: f64,
    pub(crate) charging: bool,
    /// Pause rather than lower the current: for a charger IC, and for a fast nickel charge, whose
    /// voltage curve that would spoil.
    pub(crate) on_off: bool,
    /// The set current of a fast charge, which follows [`FastRule`].
    pub(crate) fast_a: Option<f64>,
}

impl ThermalRule {
    /// The profile's hold temperature, kept by lowering the current.
    pub(crate) fn of(profile: &Profile, charging: bool) -> Self {
        let hold_c = if charging { profile.charge_hold_c } else { profile.discharge_hold_c };
        Self { hold_c, charging, on_off: false, fast_a: None }
    }

    /// The highest temperature that a step still reaches, and so can end on.
    pub(crate) fn hottest_end_c(&self) -> f64 {
        self.hold_c - REACHED_UNDER_HOLD_K
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ThermalVerdict {
    /// This share of the current may flow.
    Go(f64),
    TooHot,
    TooCold,
    TooDamp,
}

impl Default for ThermalVerdict {
    fn default() -> Self {
        Self::Go(1.0)
    }
}

impl ThermalVerdict {
    /// The share of the current that may flow, unless there is to be a pause.
    pub(crate) fn share(self) -> Option<f64> {
        if let Self::Go(share) = self { Some(share) } else { None }
    }
}

#[derive(Default)]
pub(crate) struct ThermalControl {
    cell: Trend,
    coldest: Trend,
    heatsink: Trend,
    /// The coolest that the heatsink has been, which the air is no warmer than.
    air_c: Option<f64>,
    amps: Trend,
    damp: bool,
    fast: FastRule,
    derating: Option<Derating>,
    timer: SecondTimer,
    verdict: ThermalVerdict,
    fan: bool,
}

impl ThermalControl {
    /// For a probe that reads in steps of `step_k`.
    pub(crate) fn with_step(step_k: f64) -> Self {
        let mut control = Self::default();
        control.cell.step = step_k;
        control
    }

    pub(crate) fn fan(&self) -> bool {
        self.fan
    }

    pub(crate) fn cell_c(&self) -> f64 {
        self.cell.now()
    }

    pub(crate) fn verdict(&self) -> ThermalVerdict {
        self.verdict
    }

    /// What is holding the current under what was set.
    pub(crate) fn derating(&self) -> Option<Derating> {
        self.derating
    }

    pub(crate) fn board_c(&self) -> f64 {
        self.heatsink.now()
    }

    pub(crate) fn board_ahead_c(&self) -> f64 {
        self.heatsink.ahead(LOOK_AHEAD_S)
    }

    /// Judges out of turn, for a rule that has changed. It can only lower the share.
    pub(crate) fn recheck(&mut self, rule: ThermalRule) {
        let before = self.verdict;
        self.judge(rule, false);
        if let (ThermalVerdict::Go(was), ThermalVerdict::Go(is)) = (before, self.verdict) {
            self.verdict = ThermalVerdict::Go(was.min(is));
        }
    }

    /// Takes a batch. True once a second, when it is time to [`Self::judge`]. On a bench with no
    /// probe `cell_c` is `None`, and the cell then never limits a step.
    pub(crate) fn observe(&mut self, cell_c: Option<f64>, readings: &Readings) -> bool {
        let is_due = self.timer.is_due(readings.at.seconds());
        if let Some(cell_c) = cell_c {
            self.cell.add(cell_c, is_due);
            self.air_c = self.air_c.into_iter().chain(readings.board_c).reduce(f64::min);
            let probe_c = readings.coldest_c().unwrap_or(cell_c);
            self.coldest.add(probe::coldest_c(probe_c, self.air_c.unwrap_or(probe_c)), is_due);
        }
        let parts_c = readings.board_c.into_iter().chain(readings.charger_c).reduce(f64::max);
        self.heatsink.add(parts_c.unwrap_or_default(), is_due);
        self.amps.add(readings.samples.last().map_or(0.0, |sample| sample.current_a), is_due);
        if let Some(percent) = readings.humidity_percent {
            self.damp = percent > DAMP_PERCENT.threshold(self.damp);
        }
        is_due
    }

    /// Judges afresh, for a new step. A fast charge that is `going` on keeps its share.
    pub(crate) fn begin(&mut self, rule: ThermalRule, going: bool) {
        if !(going && rule.fast_a.is_some()) {
            self.verdict = ThermalVerdict::Go(if rule.fast_a.is_some() { 0.0 } else { 1.0 });
            self.judge(rule, false);
        }
    }

    /// While current is `flowing` the fan may start but not stop, so that it cannot cycle.
    pub(crate) fn judge(&mut self, rule: ThermalRule, flowing: bool) {
        let is_warm = self.cell.now() > rule.hold_c - CELL_FAN_BELOW_HOLD_K.threshold(self.fan)
            || self.heatsink.now() > HEATSINK_FAN_C.threshold(self.fan);
        self.fan = is_warm || (self.fan && flowing);
        self.verdict = self.next_verdict(rule);
    }

    fn next_verdict(&mut self, rule: ThermalRule) -> ThermalVerdict {
        use ThermalVerdict::{Go, TooCold, TooDamp, TooHot};

        let room_under = |hold_c: f64, trend: &Trend| {
            (hold_c - trend.ahead(LOOK_AHEAD_S) - PROBE_ERROR_K) / BAND_K
        };
        let cell_room = room_under(rule.hold_c, &self.cell);
        let board_room = room_under(HEATSINK_HOLD_C, &self.heatsink);
        let room = cell_room.min(board_room);
        let hottest = if cell_room < board_room { Derating::HotCell } else { Derating::HotBoard };
        self.derating = (room < DERATED_SHARE).then_some(hottest);

        let resume_room = if rule.on_off { RESUME_ROOM_ON_OFF } else { RESUME_ROOM };
        let last_share = self.verdict.share();
        if rule.charging && self.damp {
            TooDamp
        } else if rule.charging
            && self.coldest.is_known()
            && self.coldest.now() < COLD_C.threshold(self.verdict == TooCold)
        {
            TooCold
        } else if self.verdict == TooHot && room < resume_room {
            TooHot
        } else if let Some(set_a) = rule.fast_a {
            let conditions = Conditions {
                cell_c: self.cell.now(),
                board_c: self.heatsink.now(),
                cell_room,
                board_room,
                current: self.amps.now() / set_a,
            };
            let (share, derating) = self.fast.next(last_share.unwrap_or(0.0), conditions);
            self.derating = derating;
            if share < PAUSE_SHARE { TooHot } else { Go(share) }
        } else if room < PAUSE_SHARE {
            TooHot
        } else if rule.on_off {
            Go(1.0)
        } else {
            Go(last_share.map_or(RISE_PER_S, |last| room.min(last + RISE_PER_S).min(1.0)))
        }
    }
}
