//! Slow work, kept off the window's thread.

use crossbeam_channel::Receiver;
use eframe::egui::Context;

pub(crate) struct BackgroundTask<T>(Receiver<T>);

impl<T: Send + 'static> BackgroundTask<T> {
    pub(crate) fn spawn(ctx: &Context, work: impl FnOnce() -> T + Send + 'static) -> Self {
        let (done, result) = crossbeam_channel::bounded(1);
        let ctx = ctx.clone();
        std::thread::spawn(move || {
            done.send(work()).ok();
            ctx.request_repaint();
        });
        Self(result)
    }

    /// The result, once.
    pub(crate) fn finished(&self) -> Option<T> {
        self.0.try_recv().ok()
    }
}
