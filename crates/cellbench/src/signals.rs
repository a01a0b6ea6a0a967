//! Ctrl-C, a shutdown and a closed terminal. Each stops the runs cleanly, and leaves them resumable.

use std::sync::atomic::{AtomicBool, Ordering};

use cellbench_bench::StopButton;

/// Set by any of them.
pub(crate) static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Returns the button that they press.
pub(crate) fn listen() -> anyhow::Result<StopButton> {
    let button = StopButton::default();
    let pressed_by_ctrl_c = button.clone();
    ctrlc::set_handler(move || {
        INTERRUPTED.store(true, Ordering::Relaxed);
        pressed_by_ctrl_c.press();
    })?;
    #[cfg(unix)]
    listen_to_the_system(button.clone())?;
    Ok(button)
}

#[cfg(unix)]
fn listen_to_the_system(button: StopButton) -> std::io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGQUIT, SIGTERM};

    let wanted: &[i32] =
        if ignores_hangups() { &[SIGTERM, SIGQUIT] } else { &[SIGTERM, SIGQUIT, SIGHUP] };
    let mut signals = signal_hook::iterator::Signals::new(wanted)?;
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        for signal in signals.forever() {
            INTERRUPTED.store(true, Ordering::Relaxed);
            button.press_because(match signal {
                SIGHUP => {
                    "Stopped because its terminal was closed. Under `nohup` it would have gone on."
                }
                _ => "Stopped by a termination signal, as at a shutdown.",
            });
        }
    })?;
    Ok(())
}

/// Whether this program was started with SIGHUP ignored, as `nohup` does. Asking the system takes
/// unsafe code, but a child inherits an ignored signal, and then survives sending it to itself.
#[cfg(unix)]
fn ignores_hangups() -> bool {
    use std::process::{Command, Stdio};

    let mut child = Command::new("/bin/sh");
    child.args(["-c", "kill -s HUP $$"]).stdin(Stdio::null()).stderr(Stdio::null());
    child.status().is_ok_and(|status| status.success())
}
