//! The system's dialogs for choosing files, and how to tell that it has none.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use eframe::egui::Context;

use super::background::BackgroundTask;

/// Where there is no dialog, rfd answers as if it had been cancelled, but sooner than anyone can.
const QUICKEST_CANCEL: Duration = Duration::from_millis(500);

pub(crate) enum Question<'a> {
    /// Where to save something. A file is suggested.
    Save(&'a std::path::Path),
    Open,
}

pub(crate) enum Answer {
    /// At least one.
    Chosen(Vec<PathBuf>),
    Cancelled,
    NoDialog,
}

/// Opens a dialog with this title. Tests have their own.
pub(crate) type FileDialog = fn(&Context, &str, Question<'_>) -> BackgroundTask<Answer>;

/// Made on the window's thread and awaited on another, as macOS requires.
pub(crate) fn system(ctx: &Context, title: &str, question: Question<'_>) -> BackgroundTask<Answer> {
    let opened = Instant::now();
    let answer = move |files: Vec<rfd::FileHandle>| match files.is_empty() {
        true if opened.elapsed() < QUICKEST_CANCEL => Answer::NoDialog,
        true => Answer::Cancelled,
        false => Answer::Chosen(files.iter().map(|file| file.path().to_owned()).collect()),
    };
    let dialog = rfd::AsyncFileDialog::new().set_title(title);
    match question {
        Question::Save(suggested) => {
            let file = dialog
                .set_directory(suggested.parent().unwrap_or(suggested))
                .set_file_name(suggested.file_name().unwrap_or_default().to_string_lossy())
                .save_file();
            BackgroundTask::spawn(ctx, move || {
                answer(pollster::block_on(file).into_iter().collect())
            })
        }
        Question::Open => {
            let files = dialog.pick_files();
            BackgroundTask::spawn(ctx, move || {
                answer(pollster::block_on(files).unwrap_or_default())
            })
        }
    }
}
