//! The window's shortcuts. STOP has its own, which works even while a dialog is open.

use eframe::egui::{Context, Event, Key, KeyboardShortcut, Modifiers, Popup};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shortcut {
    Start,
    End,
    Export,
    OpenLog,
    Library,
    FoldLeft,
    FoldRight,
    Help,
}

const fn with_command(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::COMMAND, key)
}

/// Each with its keys, and what the help says of it.
pub(super) const ALL: [(Shortcut, KeyboardShortcut, &str); 8] = [
    (Shortcut::Start, with_command(Key::Enter), "Start the test that is set up at the left"),
    (Shortcut::End, with_command(Key::Period), "End the run that is on show"),
    (Shortcut::Export, with_command(Key::E), "Export its log as CSV"),
    (Shortcut::OpenLog, with_command(Key::O), "Open a log"),
    (Shortcut::Library, with_command(Key::L), "Go between the bench and the library"),
    (Shortcut::FoldLeft, with_command(Key::Num1), "Fold or unfold the left panel"),
    (Shortcut::FoldRight, with_command(Key::Num2), "Fold or unfold the right panel"),
    (Shortcut::Help, KeyboardShortcut::new(Modifiers::NONE, Key::F1), "Show this help"),
];

/// Those that were pressed, which no widget then sees. A dialog or a menu has the keys to itself,
/// and a key that is held down counts once.
pub(super) fn take(ctx: &Context) -> Vec<Shortcut> {
    if ctx.memory(|memory| memory.top_modal_layer().is_some()) || Popup::is_any_open(ctx) {
        return Vec::new();
    }
    ctx.input_mut(|input| {
        let events = input.events.clone();
        let is_held = |own: Key| {
            events
                .iter()
                .any(|event| matches!(event, Event::Key { key, repeat: true, .. } if *key == own))
        };
        let pressed = ALL
            .into_iter()
            .filter(|(_, keys, _)| input.consume_shortcut(keys) && !is_held(keys.logical_key));
        pressed.map(|(shortcut, ..)| shortcut).collect()
    })
}
