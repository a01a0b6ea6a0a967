//! Each test's few settings. An empty field shows its default and means it.

use std::collections::BTreeMap;

use cellbench_engine::quantity::{Current, amps, parse_seconds, parse_share, parse_volts, span};
use cellbench_engine::{
    Balance, Balancing, Capabilities, Capacity, Charge, Chemistry, Cycle, Dispose, Manual, Plan,
    Problem, Profile, Slot, Storage, Test, TestKind, grading,
};
use eframe::egui::{Button, Ui};

use super::resistance_form;
use crate::state::settings::Settings;
use crate::ui::{theme, widgets};

/// What the cells in a module are remembered under.
pub(crate) const PARALLEL: &str = "balance.parallel";

/// What the choice to charge before a capacity test is remembered under.
pub(crate) const CHARGE_FIRST: &str = "capacity.charge";

/// What the cells in series are remembered under.
pub(super) const SERIES: &str = "pack.series";

/// Draws fields and reads them. Folded fields have no `ui`, and are read all the same.
struct Form<'a> {
    ui: Option<&'a mut Ui>,
    fields: &'a mut BTreeMap<String, String>,
    problem: Option<Problem>,
}

impl Form<'_> {
    /// `key` is what the text is remembered under.
    fn field<T>(
        &mut self,
        key: &str,
        label: &str,
        default: &str,
        parse: impl Fn(&str) -> Result<T, Problem>,
    ) -> Option<T> {
        let text = self.fields.entry(key.to_owned()).or_default();
        let parse = |text: &str| (!text.trim().is_empty()).then(|| parse(text)).transpose();
        let result = match &mut self.ui {
            Some(ui) => widgets::field(ui, label, text, default, parse),
            None => parse(text).map_err(|problem| problem.within(label)),
        };
        result.map_err(|problem| self.problem.get_or_insert(problem)).ok().flatten()
    }

    fn switch(&mut self, key: &str, label: &str) -> bool {
        self.switch_or(false, key, label)
    }

    /// One that is `usually` on or off until the user has touched it.
    fn switch_or(&mut self, usually: bool, key: &str, label: &str) -> bool {
        let text = self.fields.entry(key.to_owned()).or_default();
        let mut on = if text.is_empty() { usually } else { text == "on" };
        if self.ui.as_mut().is_some_and(|ui| ui.checkbox(&mut on, label).changed()) {
            *text = if on { "on" } else { "off" }.to_owned();
        }
        on
    }

    /// Fields that the bench may `lack`. They are then greyed out with that reason, and count as empty.
    fn offered<T: Default>(
        &mut self,
        lack: Option<String>,
        contents: impl FnOnce(&mut Form<'_>) -> T,
    ) -> T {
        let Some(reason) = lack else { return contents(self) };
        if let Some(ui) = &mut self.ui {
            let greyed = ui.add_enabled_ui(false, |ui| {
                contents(&mut Form { ui: Some(ui), fields: &mut BTreeMap::new(), problem: None })
            });
            greyed.response.on_disabled_hover_text(&reason).on_hover_text(reason);
        }
        T::default()
    }

    fn advanced<T>(&mut self, contents: impl Fn(&mut Form<'_>) -> T) -> T {
        let Self { ui, fields, problem } = self;
        if let Some(ui) = ui {
            ui.collapsing("Advanced", |ui| {
                contents(&mut Form { ui: Some(ui), fields, problem: None })
            });
        }
        let mut folded = Form { ui: None, fields, problem: problem.take() };
        let value = contents(&mut folded);
        *problem = folded.problem;
        value
    }

    fn series(&mut self, bench: &Capabilities) -> Option<u8> {
        let most = bench.pack.filter(|pack| pack.balancing == Balancing::Passive)?.cells;
        self.field(SERIES, "Cells in series", &most.to_string(), count)
            .map(|count| count.min(255) as u8)
    }

    fn time_limit(&mut self, key: &str) -> Option<f64> {
        self.field(key, "Time limit", "none", parse_seconds)
    }

    /// What a charge has besides its current, which depends on the chemistry.
    fn charge_details(&mut self, current: Option<Current>, profile: &Profile) -> Charge {
        let mut charge = Charge::default();
        charge.current = current;
        if profile.chemistry.is_nickel() {
            charge.slow = self.switch("charge.slow", "Slow charge on a timer");
            charge.worn = self.switch(WORN, "Worn: I have read its label");
        } else {
            charge.voltage_v = self.field(
                "charge.voltage",
                "Charge voltage",
                &format!("{} V", profile.charge_v),
                parse_volts,
            );
            let usual = if profile.chemistry == Chemistry::Lead { "C/50" } else { "C/20" };
            charge.end_current = self.field("charge.end", "End current", usual, str::parse);
        }
        charge
    }

    fn charge_current(&mut self, profile: &Profile, fast: bool) -> Option<Current> {
        let is_on = |key: &str| {
            profile.chemistry.is_nickel() && self.fields.get(key).is_some_and(|text| text == "on")
        };
        let slow = is_on("charge.slow");
        let worn = is_on(WORN);
        self.field(
            "charge.current",
            "Charge current",
            if slow {
                "0.1C"
            } else if worn {
                "0.2C"
            } else if fast {
                "fastest"
            } else {
                "0.5C"
            },
            str::parse,
        )
    }
}

/// The switch that vouches for one cell, and so must not be left on for the next.
pub(crate) const WORN: &str = "charge.worn";

pub(super) fn count(text: &str) -> Result<u32, Problem> {
    text.trim()
        .parse()
        .map_err(|_| Problem::new(format!("\"{text}\" is not a whole number."), "Write it like 3."))
}

/// Draws the chosen test's settings, and returns what they add up to.
pub(crate) fn show(
    ui: &mut Ui,
    settings: &mut Settings,
    profile: &Profile,
    slot: Option<&Slot>,
) -> Result<Test, Problem> {
    // With no board connected, the forms are the plain ones.
    let unknown = Capabilities::default();
    let bench = slot.map_or(&unknown, Slot::capabilities);
    let cutoff = format!("{} V", profile.cutoff_v);
    let mut form = Form { ui: Some(ui), fields: &mut settings.fields, problem: None };
    let test = match settings.test {
        TestKind::Resistance => {
            resistance_form::show(ui, &mut settings.resistance);
            let test = resistance_form::test(&settings.resistance)?;
            if let Test::Resistance(asked) = &test
                && !bench.timed_pulses
                && let Some([first, second]) = asked.held_currents(profile, bench)
            {
                let [first, second] = [first, second].map(amps);
                let text = format!(
                    "This instrument cannot time a pulse. It will draw {first} and then {second}, for a few seconds each."
                );
                widgets::caution(ui, &text);
            }
            return Ok(test);
        }
        TestKind::Manual => {
            return widgets::field(ui, "Time limit", &mut settings.manual_time, "", parse_seconds)
                .map(|seconds| Test::Manual(Manual::lasting(seconds)));
        }
        TestKind::Plan => return Ok(Test::Plan(Plan::new(&settings.plan))),
        TestKind::Capacity => Test::Capacity(capacity(&mut form, profile, &cutoff, slot)),
        TestKind::Cycle => Test::Cycle(cycle(&mut form, profile, &cutoff)),
        TestKind::Dispose => Test::Dispose(dispose(&mut form)),
        TestKind::Grade => Test::Grade(Box::new(grade(&mut form, profile, &cutoff))),
        TestKind::Recheck => {
            widgets::hint(
                ui,
                "Reads the resting voltage of a cell that you graded days ago, and lowers its grade if it has lost too much. The library lists the cells that are due.",
            );
            return Ok(Test::Recheck(Box::default()));
        }
        TestKind::Charge if bench.charger_ics => {
            let mut charge = Charge::default();
            charge.time_limit_s = form.field("charge.limit", "Time limit", "12 h", parse_seconds);
            Test::Charge(charge)
        }
        TestKind::Balance => Test::Balance(balance(&mut form, bench)),
        TestKind::Charge if bench.pack.is_some() => {
            Test::Charge(pack_charge(&mut form, profile, bench))
        }
        TestKind::Charge => {
            let current = form.charge_current(profile, bench.charges_fast());
            Test::Charge(form.advanced(|form| {
                let mut charge = form.charge_details(current, profile);
                if profile.chemistry == Chemistry::Lead {
                    charge.float_s = form.field("charge.float", "Float for", "none", parse_seconds);
                }
                charge.time_limit_s = form.time_limit("charge.limit");
                charge
            }))
        }
        TestKind::Storage => {
            let mut test = Storage::default();
            test.target_v = form.field(
                "storage.voltage",
                "Rested voltage",
                &format!("{} V", profile.storage_v),
                parse_volts,
            );
            test.current = form.field(
                "storage.current",
                "Maximum current",
                if bench.pack.is_some() { "1C" } else { "0.5C" },
                str::parse,
            );
            test.series = form.series(bench);
            test.time_limit_s = form.advanced(|form| form.time_limit("storage.limit"));
            Test::Storage(test)
        }
        _ => {
            return Err(Problem::new(
                "The window has no form for this test.",
                "Run it from the command line.",
            ));
        }
    };
    form.problem.map_or(Ok(test), Err)
}

fn capacity(form: &mut Form<'_>, profile: &Profile, cutoff: &str, slot: Option<&Slot>) -> Capacity {
    let bench = slot.map(Slot::capabilities);
    let charging =
        Test::Charge(Charge::default()).check(profile, slot, 0.5).err().map(|lack| lack.cause);
    let pulses = bench
        .filter(|bench| !bench.timed_pulses)
        .map(|bench| format!("The {} cannot time a pulse within a discharge.", bench.title()));
    let mut test = Capacity::default();
    let rechargeable = profile.max_charge_a > 0.0;
    test.load = form.field("capacity.load", "Load (A, C, W, Ω)", "0.2C", str::parse);
    test.cutoff_v = form.field("capacity.cutoff", "Cut-off", cutoff, parse_volts);
    let charge_first = rechargeable
        && form
            .offered(charging.clone(), |form| form.switch_or(true, CHARGE_FIRST, "Charge first"));
    if let Some(ui) = form.ui.as_mut().filter(|_| !charge_first) {
        let why = match &charging {
            _ if !rechargeable => "This cell cannot be charged",
            Some(_) => "This cell cannot be charged here",
            None => "The cell is not charged first",
        };
        widgets::caution(ui, &format!("{why}, so this measures only what is left in it now."));
    }
    test.then_storage = rechargeable
        && form
            .offered(charging, |form| form.switch("capacity.storage", "Finish at storage voltage"));
    (test.pulse_every, test.charge_first, test.time_limit_s) = form.advanced(|form| {
        let pulse_every = form.offered(pulses.clone(), |form| {
            form.field("capacity.pulses", "Resistance every", "e.g. 10%", parse_share)
        });
        let charge = charge_first.then(|| {
            let current = form.charge_current(profile, false);
            form.charge_details(current, profile)
        });
        (pulse_every, charge, form.time_limit("capacity.limit"))
    });
    test
}

fn grade(form: &mut Form<'_>, profile: &Profile, cutoff: &str) -> grading::Settings {
    let mut test = grading::Settings::default();
    test.load = form.field("grade.load", "Load (A, C, W, Ω)", "0.5C", str::parse);
    test.then_storage = form.switch("grade.storage", "Finish at storage voltage");
    (test.cutoff_v, test.charge, test.time_limit_s) = form.advanced(|form| {
        let cutoff_v = form.field("grade.cutoff", "Cut-off", cutoff, parse_volts);
        let current = form.charge_current(profile, false);
        (cutoff_v, form.charge_details(current, profile), form.time_limit("grade.limit"))
    });
    test
}

/// Fills in the main settings of a test that was set up elsewhere.
pub(super) fn follow(test: &Test, fields: &mut BTreeMap<String, String>) {
    fn text(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let switch = |is_on: bool| if is_on { "on" } else { "off" }.to_owned();
    let own = match test {
        Test::Capacity(test) => vec![
            ("capacity.load", text(test.load)),
            ("capacity.cutoff", text(test.cutoff_v)),
            (CHARGE_FIRST, switch(test.charge_first.is_some())),
            ("capacity.storage", switch(test.then_storage)),
        ],
        Test::Grade(test) => {
            vec![("grade.load", text(test.load)), ("grade.storage", switch(test.then_storage))]
        }
        Test::Charge(test) => vec![("charge.current", text(test.current))],
        Test::Storage(test) => {
            vec![("storage.voltage", text(test.target_v)), ("storage.current", text(test.current))]
        }
        Test::Cycle(test) => vec![
            ("cycle.count", test.cycles.to_string()),
            ("charge.current", text(test.charge.current)),
            ("cycle.load", text(test.load)),
            ("cycle.storage", switch(test.then_storage)),
        ],
        _ => Vec::new(),
    };
    fields.extend(own.into_iter().map(|(key, text)| (key.to_owned(), text)));
}

/// 1C and 3C, with the one that is `rate` shown as chosen. Returns the one that is clicked.
pub(crate) fn rate_buttons(ui: &mut Ui, rate: Option<f64>, most: f64) -> Option<f64> {
    let button = |ui: &mut Ui, own: f64| {
        let is_chosen = rate.is_some_and(|rate| (rate - own).abs() < 0.01);
        let size = eframe::egui::vec2(theme::field::TINY, theme::CONTROL);
        let button = Button::new(format!("{own}C")).selected(is_chosen).min_size(size);
        let response = ui.add_enabled(own <= most * 1.001, button);
        response
            .on_disabled_hover_text("The cell's profile does not allow it.")
            .clicked()
            .then_some(own)
    };
    button(ui, 1.0).or(button(ui, 3.0))
}

/// One choice of 1C, 3C or another current. Only that last has a field.
fn pack_current(form: &mut Form<'_>, profile: &Profile) -> Option<Current> {
    const KEY: &str = "pack.current";
    const OTHER: &str = "pack.other";
    let typed = form.fields.get(KEY).map_or("", |text| text.trim());
    let preset = [("", 1.0), ("3C", 3.0)].into_iter().find(|(text, _)| *text == typed);
    let mut rate = preset.map(|(_, rate)| rate).filter(|_| !form.fields.contains_key(OTHER));
    if let Some(ui) = &mut form.ui {
        ui.label("Charge current");
        ui.horizontal(|ui| {
            if let Some(chosen) = rate_buttons(ui, rate, profile.max_charge_a / profile.capacity_ah)
            {
                let text = if chosen == 1.0 { String::new() } else { format!("{chosen}C") };
                form.fields.insert(KEY.into(), text);
                form.fields.remove(OTHER);
                rate = Some(chosen);
            }
            if ui.add(Button::new("Other").selected(rate.is_none())).clicked() {
                rate = None;
            }
        });
    }
    match rate {
        Some(rate) => (rate != 1.0).then_some(Current::C(rate)),
        None => {
            form.fields.insert(OTHER.into(), "on".into());
            form.field(KEY, "In A or C", "1C", str::parse)
        }
    }
}

fn pack_charge(form: &mut Form<'_>, profile: &Profile, bench: &Capabilities) -> Charge {
    let series = form.series(bench);
    let current = pack_current(form, profile);
    form.advanced(|form| {
        let mut charge = form.charge_details(current, profile);
        charge.series = series;
        charge.time_limit_s = form.time_limit("charge.limit");
        charge
    })
}

fn balance(form: &mut Form<'_>, bench: &Capabilities) -> Balance {
    let mut test = Balance::default();
    test.series = form.series(bench);
    if bench.balancing() == Some(Balancing::Active) {
        test.parallel =
            form.field(PARALLEL, "Cells in a module", &Balance::PARALLEL.to_string(), count);
        test.keep = form.switch("balance.keep", "Keep running when balanced");
    }
    test.time_limit_s = form.advanced(|form| form.time_limit("balance.limit"));
    test
}

fn dispose(form: &mut Form<'_>) -> Dispose {
    let mut test = Dispose::default();
    let threshold_v = form.field(
        "dispose.threshold",
        "Rested cell under",
        &format!("{} V", test.threshold_v),
        parse_volts,
    );
    let rest_s = form.field("dispose.rest", "Rest time", &span(test.rest_s), parse_seconds);
    let limit_s = form.advanced(|form| {
        form.field("dispose.limit", "Time limit", &span(test.time_limit_s), parse_seconds)
    });
    test.threshold_v = threshold_v.unwrap_or(test.threshold_v);
    test.rest_s = rest_s.unwrap_or(test.rest_s);
    test.time_limit_s = limit_s.unwrap_or(test.time_limit_s);
    test
}

fn cycle(form: &mut Form<'_>, profile: &Profile, cutoff: &str) -> Cycle {
    let mut test = Cycle::default();
    let until = form.fields.get("cycle.until").is_some_and(|text| !text.trim().is_empty());
    let usual = if until { Cycle::UNTIL_FADED } else { test.cycles };
    test.cycles = form.field("cycle.count", "Cycles", &usual.to_string(), count).unwrap_or(usual);
    test.until_share = form.field("cycle.until", "Or until below", "e.g. 80%", parse_share);
    let current = form.charge_current(profile, false);
    test.load = form.field("cycle.load", "Load (A, C, W, Ω)", "0.5C", str::parse);
    test.then_storage = form.switch("cycle.storage", "Finish at storage voltage");
    let rest_s;
    (test.cutoff_v, rest_s, test.charge, test.time_limit_s) = form.advanced(|form| {
        let cutoff_v = form.field("cycle.cutoff", "Cut-off", cutoff, parse_volts);
        let rest_s = form.field("cycle.rest", "Each rest", "10 min", parse_seconds);
        (cutoff_v, rest_s, form.charge_details(current, profile), form.time_limit("cycle.limit"))
    });
    test.rest_s = rest_s.unwrap_or(test.rest_s);
    test
}
