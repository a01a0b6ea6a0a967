//! Keeps each slot's calibration, by its board's serial number.

use std::path::{Path, PathBuf};

use cellbench_engine::{Calibration, Problem, Slot, text};

use super::MOMENT;
use crate::Session;
use crate::storage::disk_task::DiskTask;
use crate::storage::files::{data_folder, read_small};
use crate::storage::unfinished::serial_of;

fn file_of(slot: &Slot) -> PathBuf {
    let name = format!(
        "{}-{}-slot-{}.toml",
        cellbench_record::slug(&slot.board().board),
        serial_of(slot.board()),
        slot.number()
    );
    data_folder().join("calibration").join(name)
}

impl Session {
    /// A file that is damaged is an error, since a run would otherwise go on uncalibrated.
    pub(super) fn load_calibrations(&mut self) -> Result<(), Problem> {
        for slot in 1..=self.stations.len() as u8 {
            let path = file_of(self.stations[usize::from(slot) - 1].slot());
            if path.exists() {
                let stored = text::from_toml(&read_small(&path)?, |stored: Calibration| {
                    stored.trims().map(|_| stored)
                });
                let deletable = |problem: Problem| {
                    Problem::new(
                        problem.cause,
                        problem.cure + " Or delete that file, and calibrate again.",
                    )
                };
                self.calibrate(
                    slot,
                    Some(stored.map_err(|problem| deletable(problem.within(path.display())))?),
                )?;
            }
        }
        Ok(())
    }

    /// Corrects a slot's readings and limits from now on, or no longer does. It is not stored.
    pub fn calibrate(&mut self, slot: u8, calibration: Option<Calibration>) -> Result<(), Problem> {
        let index = self.free(slot)?;
        self.driver
            .calibrate(slot, calibration.map(|calibration| calibration.trims()).transpose()?)?;
        self.stations[index].calibration = calibration;
        tracing::info!(slot, ?calibration, "calibration in force");
        self.poll_while(MOMENT, |_| true);
        Ok(())
    }

    /// The same, and for whenever this board is connected again. Returns its file.
    pub fn store_calibration(
        &mut self,
        slot: u8,
        calibration: Option<Calibration>,
    ) -> Result<PathBuf, Problem> {
        let path = file_of(self.stations[self.free(slot)?].slot());
        calibration.unwrap_or_default().trims()?;
        let file = path.clone();
        self.beside_control(move || store(&file, calibration))??;
        self.calibrate(slot, calibration).map(|()| path)
    }

    /// Waits for some work on the disk while the other slots' runs go on.
    fn beside_control<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Problem> {
        let task = DiskTask::start(work);
        loop {
            if let Some(outcome) = task.outcome(!self.is_busy()) {
                return outcome;
            }
            self.poll();
        }
    }
}

fn store(path: &Path, calibration: Option<Calibration>) -> Result<(), Problem> {
    let failed = |error: &dyn std::fmt::Display| {
        Problem::new(
            format!("Cannot change {}: {error}.", path.display()),
            "Check that folder's permissions.",
        )
    };
    match calibration {
        Some(calibration) => {
            path.parent().map(std::fs::create_dir_all);
            let text = toml::to_string(&calibration).map_err(|error| failed(&error))?;
            cellbench_record::save_text(path, &text)
        }
        None if path.exists() => std::fs::remove_file(path).map_err(|error| failed(&error)),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use cellbench_engine::{Outcome, Plan, Profile, Test};

    use crate::{Options, RunRequest, Session, Speed};

    #[test]
    fn a_run_goes_on_while_the_disk_is_waited_for() {
        let profile = Profile::built_in("nmc-18650").unwrap();
        let folder = tempfile::tempdir().unwrap();
        let options = Options { speed: Some(Speed::Max), uncalibrated: true, ..Options::default() };
        let mut session = Session::connect("sim:quad", &profile, &options).unwrap();
        let mut request =
            RunRequest::new(Test::Plan(Plan::new("Discharge at 1 A for 5 s")), profile);
        request.out = folder.path().to_owned();
        session.start(&request).unwrap();
        // This disk answers only once the run in the other slot has ended.
        let log = cellbench_record::find_log(folder.path()).unwrap();
        let slow_disk = move || {
            while cellbench_record::is_live(&log) {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        };
        session.beside_control(slow_disk).unwrap();
        assert_eq!(session.run_to_end().unwrap().ending.outcome, Outcome::Completed);
    }
}
