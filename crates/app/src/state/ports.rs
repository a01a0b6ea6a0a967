//! The list of ports, which keeps itself up to date.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use cellbench_bench::{PortInfo, list_ports};
use eframe::egui::Context;

pub(crate) struct Ports(Arc<Mutex<Vec<PortInfo>>>);

impl Ports {
    /// Looks once a second, until this is dropped.
    pub(crate) fn watch(ctx: &Context) -> Self {
        let list = Arc::new(Mutex::new(list_ports()));
        let shared = Arc::downgrade(&list);
        let ctx = ctx.clone();
        std::thread::spawn(move || {
            while let Some(list) = shared.upgrade() {
                let found = list_ports();
                let old = std::mem::replace(
                    &mut *list.lock().unwrap_or_else(PoisonError::into_inner),
                    found.clone(),
                );
                if old != found {
                    ctx.request_repaint();
                }
                drop(list);
                std::thread::sleep(Duration::from_secs(1));
            }
        });
        Self(list)
    }

    /// A list that never changes.
    #[cfg(test)]
    pub(crate) fn fixed(list: Vec<PortInfo>) -> Self {
        Self(Arc::new(Mutex::new(list)))
    }

    pub(crate) fn list(&self) -> Vec<PortInfo> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
