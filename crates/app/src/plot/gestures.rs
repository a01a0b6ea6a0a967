//! What the pointer and the keys do on the plots.

use eframe::egui;
use eframe::egui::{CursorIcon, EventFilter, Key, Response, Sense, Ui};

use super::Plots;
use super::crosshair::Crosshair;
use super::cursors::Cursors;
use super::scene::Scene;
use super::time_axis::TimeAxis;
use crate::ui::theme;

/// What one press of + or − zooms by, and how many columns an arrow with Shift moves the crosshair.
const KEY_ZOOM: f64 = 2.0;
const STRIDE: f64 = 25.0;

impl Plots {
    /// Moves the view and the cursors, and returns the crosshair if there is one.
    pub(super) fn follow_gestures(&mut self, ui: &Ui, scene: &Scene<'_>) -> Option<Crosshair> {
        let response =
            ui.interact(scene.areas.stack, ui.scope_id().with("plots"), Sense::click_and_drag());
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, "Plots"));
        let before = (self.axis.clone(), self.cursors);
        self.follow_pointer(ui, &response, scene);
        if response.has_focus() {
            self.follow_keys(ui, &response, scene);
        }
        if !response.has_focus() || ui.input(|input| input.pointer.is_moving()) {
            self.pointed_s = None;
        }
        // What is being measured must not scroll away.
        let is_measuring =
            self.pointed_s.is_some() || (self.cursors.is_placed() && self.cursors != before.1);
        if is_measuring && matches!(self.axis, TimeAxis::Live(_)) {
            self.axis = TimeAxis::Held(scene.chart.range[0]..=scene.chart.range[1]);
        }
        if (&self.axis, self.cursors) != (&before.0, before.1) {
            ui.ctx().request_repaint();
        }
        match (self.pointed_s, response.hover_pos().filter(|_| !response.dragged())) {
            (Some(time_s), _) => Crosshair::near(time_s, None, scene),
            (None, Some(pointer)) => {
                Crosshair::near(scene.value_at(pointer.x), Some(pointer), scene)
            }
            (None, None) => None,
        }
    }

    fn follow_pointer(&mut self, ui: &Ui, response: &Response, scene: &Scene<'_>) {
        let time_at =
            |pointer: egui::Pos2| scene.value_at(scene.areas.stack.x_range().clamp(pointer.x));
        let pointer = response.interact_pointer_pos().or(response.hover_pos());
        let (pressed_at, is_shifted) =
            ui.input(|input| (input.pointer.press_origin(), input.modifiers.shift));
        if let Some(pressed_at) = pressed_at.filter(|_| response.drag_started()) {
            if is_shifted {
                self.cursors = Cursors::selecting_from(time_at(pressed_at));
            } else {
                self.cursors.held = self.cursors.near(pressed_at.x, scene);
            }
        }
        self.cursors.held.take_if(|_| !response.dragged());
        if pointer.is_some_and(|pointer| self.cursors.near(pointer.x, scene).is_some()) {
            ui.ctx().set_cursor_icon(CursorIcon::ResizeHorizontal);
        }
        let Some(pointer) = pointer else { return };
        if response.double_clicked() {
            self.cursors = Cursors::default();
            self.axis = self.home.clone();
        } else if response.clicked() && response.interact_pointer_pos().is_some() {
            self.cursors.place(time_at(pointer));
        } else if self.cursors.held.is_some() {
            self.cursors.drag_to(time_at(pointer));
        } else {
            let (scroll, pinch) = ui.input(|input| (input.smooth_scroll_delta, input.zoom_delta()));
            let zoom = f64::from(pinch * (scroll.y / theme::plot::WHEEL).exp());
            let slide = response.drag_delta().x + scroll.x;
            if zoom != 1.0 || slide != 0.0 {
                let shift_s = scene.value_at(0.0) - scene.value_at(slide);
                self.move_view(scene, time_at(pointer), zoom, shift_s);
            }
        }
    }

    fn move_view(&mut self, scene: &Scene<'_>, centre_s: f64, zoom: f64, shift_s: f64) {
        let [from_s, to_s] = scene.chart.range;
        self.axis = TimeAxis::moved(&(from_s..=to_s), centre_s, zoom, shift_s);
    }

    fn follow_keys(&mut self, ui: &Ui, response: &Response, scene: &Scene<'_>) {
        let filter = EventFilter { horizontal_arrows: true, ..EventFilter::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, filter));
        let Some(subject) = scene.subjects.first() else { return };
        let pressed =
            |key: Key| ui.input(|input| input.key_pressed(key) && !input.modifiers.command);
        let [from_s, to_s] = scene.chart.range;
        let middle_s = (from_s + to_s) / 2.0;
        let at_s = subject.snap(self.pointed_s.unwrap_or(middle_s)).unwrap_or(middle_s);

        // One column, or one sample where those are further apart.
        let columns = if ui.input(|input| input.modifiers.shift) { STRIDE } else { 1.0 };
        let step_s = columns * (to_s - from_s) / scene.areas.columns as f64;
        let [before_s, after_s] = subject.neighbours(at_s).map(|time_s| time_s.unwrap_or(at_s));
        let moves = [
            (Key::ArrowLeft, before_s.min(at_s - step_s)),
            (Key::ArrowRight, after_s.max(at_s + step_s)),
        ];
        for (_, time_s) in moves.into_iter().filter(|(key, _)| pressed(*key)) {
            let time_s = subject.snap(time_s).unwrap_or(time_s);
            self.pointed_s = Some(time_s);
            if !(from_s..=to_s).contains(&time_s) {
                self.move_view(scene, time_s, 1.0, time_s - middle_s);
            }
        }
        if pressed(Key::Plus) || pressed(Key::Equals) {
            self.move_view(scene, at_s, KEY_ZOOM, 0.0);
        } else if pressed(Key::Minus) {
            self.move_view(scene, at_s, 1.0 / KEY_ZOOM, 0.0);
        } else if pressed(Key::Enter) || pressed(Key::Space) {
            self.cursors.place(at_s);
        } else if pressed(Key::Home) {
            self.cursors = Cursors::default();
            self.pointed_s = None;
            self.axis = self.home.clone();
        }
    }
}
