//! Clearing a board's faults, and what follows one of the host's own.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cellbench_engine::{Ending, Problem};
use cellbench_protocol::Tune;

use super::ANSWER;
use super::station::RunStage;
use crate::{Session, Station};

impl Session {
    /// Clears every trip that the board has reported, and waits a moment for them to be gone. A
    /// battery that overheated keeps its latch until its probe reads cool.
    pub fn reset(&mut self) {
        (1..=self.stations.len() as u8).for_each(|slot| self.reset_slot(slot));
    }

    /// The same for one slot's trip, in every slot that it stopped.
    pub fn reset_slot(&mut self, slot: u8) {
        self.clear(slot, false);
    }

    /// Clears a slot's trip and its runaway, on the user's word that the battery has been taken away.
    pub fn confirm_battery_gone(&mut self, slot: u8) {
        self.clear(slot, true);
    }

    /// The host holds the latch too, since the first release's firmware lets go on any reset.
    fn clear(&mut self, slot: u8, battery_gone: bool) {
        let Ok(index) = self.index(slot) else { return };
        let may_clear = |station: &Station| {
            let is_gone = battery_gone && station.slot().number() == slot;
            station.run().is_none() && (is_gone || !station.latest().holds_latch())
        };
        if !may_clear(&self.stations[index]) && self.stations[index].latest().holds_latch() {
            return;
        }
        self.stations.iter_mut().for_each(|station| station.restart = None);
        self.driver.sound(Tune::Silence);
        let trip = self.stations[index].latest().trip;
        if let Some(trip) = trip {
            let has_it =
                |station: &&Station| station.latest().trip == Some(trip) && may_clear(station);
            for station in self.stations.iter().filter(has_it) {
                let number = station.slot().number();
                self.driver.reset_trip(number, trip.at, battery_gone && number == slot);
            }
            tracing::info!(slot, ?trip, battery_gone, "trip reset by the user");
            self.poll_while(ANSWER, |session| {
                session.stations.iter().any(|station| has_it(&station))
            });
        }
        let station = &mut self.stations[index];
        if station.run().is_none() && (trip.is_none() || station.latest().trip != trip) {
            station.feed.clear_runaway();
        }
    }

    /// For the thread that drives this session to call when it has caught a panic. It turns
    /// everything off, ends every run as a fault and closes their logs. Returns that fault.
    pub fn wreck(&mut self, panic: &(dyn Any + Send)) -> Problem {
        let message = panic.downcast_ref::<String>().map(String::as_str);
        let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        let problem = Problem::new(
            format!("Cellbench's control loop crashed ({message}), and everything was turned off."),
            "Please report this, with the log. Connect again to go on.",
        );
        tracing::error!(message, "the control loop crashed");
        self.auto_resume = false;
        // Should this panic too, a board's leases still run out, and an instrument has its own ends.
        let wind_up = AssertUnwindSafe(|| {
            for station in &mut self.stations {
                if let RunStage::Running(recorded) = &mut station.stage {
                    recorded.run.interrupt(problem.clone());
                }
                station.stop(self.driver.as_mut(), Ending::fault(problem.clone()));
            }
            self.close().ok();
        });
        catch_unwind(wind_up).ok();
        if self.may_be_on() {
            let cause = format!(
                "Cellbench's control loop crashed ({message}), and the instrument may still be running."
            );
            return Problem::new(
                cause,
                "Switch it off on its panel. Then please report this, with the log.",
            );
        }
        problem
    }
}
