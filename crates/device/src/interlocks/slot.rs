//! One slot's limits and latch: the one way to turn an output on, and the one way to shut down.

use cellbench_protocol::{
    ChannelRole, Duty, Heat, Limit, Micro, Micros, Millis, OutputRole, Refusal, Setting, Trip,
    TripCause,
};

use super::balancers::{Balancers, PRECHARGED};
use super::heat::HeatWatch;
use super::limits::{Breach, Limits};
use super::outputs::Outputs;
use super::sensors::Sensors;
use crate::boards::description::Board;

pub(crate) struct Interlock {
    board: &'static Board,
    pub(crate) sensors: Sensors,
    pub(crate) outputs: Outputs,
    pub(crate) balancers: Balancers,
    /// No path can be on without these: they are needed to turn one on, and go only with everything off.
    limits: Option<Limits>,
    trip: Option<Trip>,
    /// A trip that the rest of the board has not yet heard of.
    pub(crate) news: Option<Trip>,
    pub(crate) heat: HeatWatch,
    /// The channel of the cell's probe.
    cell_probe: usize,
    /// The cell that was the hottest when one was last under its limit, which is the one to watch.
    hottest: usize,
    /// The outputs and the channel that the balancers depend on. Past the end if there is none.
    master: usize,
    bypass: usize,
    bus: usize,
    /// Whether the cell has been under its limit since that was set. A charge that follows a hot
    /// discharge starts above its limit, and may wait there with nothing on.
    was_cool: bool,
}

/// How far under its limit a cell must have been, to be clear of the probe's noise.
const COOL: Micro = Micro::milli(500);

impl Interlock {
    pub(crate) fn new(board: &'static Board) -> Self {
        let sensors = Sensors::new(board.channels);
        let outputs = Outputs::new(board.outputs);
        let channel = |role| {
            board.channels.iter().position(|spec| spec.channel.role == role).unwrap_or(usize::MAX)
        };
        let output =
            |role| board.outputs.iter().position(|spec| spec.role == role).unwrap_or(usize::MAX);
        Self {
            board,
            sensors,
            outputs,
            limits: None,
            trip: None,
            news: None,
            heat: HeatWatch::default(),
            balancers: Balancers::new(board.pack),
            cell_probe: channel(ChannelRole::CellTemperature),
            hottest: 0,
            master: output(OutputRole::Master),
            bypass: output(OutputRole::Bypass),
            bus: channel(ChannelRole::BusVoltage),
            was_cool: false,
        }
    }

    /// What belongs on an output's pin.
    #[inline]
    pub(crate) fn level(&self, output: usize) -> Duty {
        let is_fan =
            || self.board.outputs.get(output).is_some_and(|spec| spec.role == OutputRole::Fan);
        if self.heat.fan() && is_fan() { Duty::FULL } else { self.outputs.level(output) }
    }

    pub(crate) fn select(&mut self, now: Micros, input: u8) -> Result<(), Refusal> {
        if usize::from(input) >= self.board.inputs.len() {
            return Err(Refusal::Invalid);
        }
        self.outputs.select(now, input)
    }

    pub(crate) fn trip(&self) -> Option<Trip> {
        self.trip
    }

    pub(crate) fn stop(&mut self, now: Micros) {
        self.outputs.stop(now);
        self.balancers.set(&[]);
        self.limits = None;
    }

    /// Whether the cell may still be a danger. A probe that is off its scale is no comfort.
    pub(crate) fn is_hot(&self, now: Micros) -> bool {
        let is_cool = |cell: usize| {
            let reading = self.sensors.read(now, self.cell_probe, cell).good();
            reading.is_some_and(|reading| reading < Heat::COOLED)
        };
        self.heat.state().holds_latch() && !(0..self.balancers.count.max(1)).all(is_cool)
    }

    pub(crate) fn reset(&mut self, trip_at: Micros) -> Result<(), Refusal> {
        if self.trip.take_if(|trip| trip.at == trip_at).is_some() {
            self.heat = HeatWatch::default();
        }
        self.check_latch()
    }

    pub(crate) fn check_latch(&self) -> Result<(), Refusal> {
        if self.trip.is_some() { Err(Refusal::Tripped) } else { Ok(()) }
    }

    pub(crate) fn set_limits(&mut self, wanted: &[Limit]) -> Result<(), Refusal> {
        self.check_latch()?;
        self.limits = Some(Limits::new(self.board, &self.sensors, self.balancers.count, wanted)?);
        self.was_cool = false;
        Ok(())
    }

    pub(crate) fn drive(
        &mut self,
        now: Micros,
        basis: Micros,
        lease: Millis,
        settings: &[Setting],
        cells: &[Duty],
    ) -> Result<(), Refusal> {
        let change = self.outputs.prepare(now, basis, lease, settings)?;
        let bypass = [self.outputs.level(self.bypass).is_on(), change.is_on(self.bypass)];
        self.balancers.check(cells, change.renews(self.master, basis), bypass)?;
        if change.powers {
            self.check_latch()?;
            if self.limits.is_none() {
                return Err(Refusal::NoLimits);
            }
            // Checked before the pins move, so a bad cell is not connected even for one sample.
            self.check_readings(now, bypass[1]);
        }
        if change.energises {
            self.check_latch()?;
        }
        self.outputs.apply(now, &change);
        self.balancers.set(cells);
        Ok(())
    }

    pub(crate) fn tick(&mut self, now: Micros) {
        self.check_heat(now);
        let bypassed = self.outputs.level(self.bypass).is_on();
        if self.outputs.powered() {
            self.check_readings(now, bypassed);
        } else if self.limits.is_some() {
            self.check_own_heat(now);
        }
        if let Some(output) = self.outputs.expired(now) {
            self.latch(
                now,
                TripCause::LeaseExpired,
                (output, None),
                Micro::MISSING,
                Micro::MISSING,
            );
        }
        self.outputs.advance_sequence(now);
        for cell in 0..if self.balancers.converts() { self.balancers.count } else { 0 } {
            let read = |channel| self.sensors.read(now, channel, cell).good();
            if let Some(volts) = read(self.sensors.first_per_cell).zip(read(self.bus)) {
                self.balancers.steer(cell, volts.into(), bypassed);
            }
        }
    }

    /// The cell's temperature is watched with nothing on and no host too.
    fn check_heat(&mut self, now: Micros) {
        let Some(spec) = self.board.channels.get(self.cell_probe) else { return };
        let read = |cell| self.sensors.read(now, self.cell_probe, cell).good();
        if self.balancers.count > 0 && self.heat.state() == Heat::Normal {
            self.hottest = (0..self.balancers.count).max_by_key(|&cell| read(cell)).unwrap_or(0);
        }
        let reading = read(self.hottest);
        self.heat.tick(now, reading);
        let (Some(value), ceiling) = (reading, spec.channel.ceiling.max) else { return };
        let asked = self.limits.as_ref().map(|limits| limits.highest(self.cell_probe));
        self.was_cool |= asked.is_some_and(|max| value.0 < max.0.saturating_sub(COOL.0));
        let limit = asked.filter(|_| self.was_cool || self.outputs.powered()).unwrap_or(ceiling);
        if value > limit {
            self.heat.begin(now, asked.is_some());
            let place = (self.cell_probe, spec.channel.per_cell.then_some(self.hottest));
            self.latch(now, TripCause::Above, place, value, limit);
        }
    }

    /// A board that goes on heating while its run is paused has failed.
    fn check_own_heat(&mut self, now: Micros) {
        for (index, spec) in self.board.channels.iter().enumerate() {
            let role = spec.channel.role;
            let limit = spec.channel.ceiling.max;
            if matches!(role, ChannelRole::BoardTemperature | ChannelRole::ChargerTemperature)
                && let Some(value) =
                    self.sensors.read(now, index, 0).good().filter(|&value| value > limit)
            {
                self.latch(now, TripCause::Above, (index, None), value, limit);
            }
        }
    }

    fn check_readings(&mut self, now: Micros, bypassed: bool) {
        let floor = bypassed.then_some((self.bus, PRECHARGED));
        let breach =
            self.limits.as_ref().and_then(|limits| limits.breach(&self.sensors, now, floor));
        if let Some(Breach { cause, channel, cell, value, limit }) = breach {
            self.take_on(Trip { cause, index: channel, cell, value, limit, at: now });
        }
    }

    fn latch(
        &mut self,
        at: Micros,
        cause: TripCause,
        (index, cell): (usize, Option<usize>),
        value: Micro,
        limit: Micro,
    ) {
        let cell = cell.map_or(0, |cell| cell as u8 + 1);
        self.take_on(Trip { cause, index: index as u8, cell, value, limit, at });
    }

    /// Shuts down on a trip, its own or another slot's. A lease that ran out is reset unasked, so
    /// it must not hide a fault of the whole board.
    pub(crate) fn take_on(&mut self, trip: Trip) {
        self.stop(trip.at);
        let shared = self.is_shared(&trip);
        self.trip.take_if(|first| shared && first.cause == TripCause::LeaseExpired);
        self.news = self.news.or(self.trip.is_none().then_some(trip));
        self.trip.get_or_insert(trip);
    }

    /// Whether a trip is the whole board's.
    pub(crate) fn is_shared(&self, trip: &Trip) -> bool {
        trip.cause != TripCause::LeaseExpired
            && self.board.channels[usize::from(trip.index)].channel.shared
    }
}
