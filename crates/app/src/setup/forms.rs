//! Each test's few settings. An empty field shows its default and means it.

use std::collections::BTreeMap;

use cellbench_engine::quantity::{Current, amps, parse_seconds, parse_share, parse_volts, span};
use cellbench_engine::{
    Balance, Balancing, Capabilities, Capacity, Charge, Chemistry, Cycle, Dispose, Manual, Plan,
    Problem, Profile, Slot, Storage, Test, TestKind, resistance,
};
use eframe::egui::{Button, Label, RichText, Ui};

use crate::state::settings::{ResistanceForm, Settings};
use crate::ui::theme::palette;
use crate::ui::widgets;

/// What the cells in a module are remembered under.
pub(crate) const PARALLEL: &str = "balance.parallel";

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
        let text = self.fields.entry(key.to_owned()).or_default();
        let mut on = text == "on";
        if self.ui.as_mut().is_some_and(|ui| ui.checkbox(&mut on, label).changed()) {
            *text = if on { "on" } else { "" }.to_owned();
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

fn count(text: &str) -> Result<u32, Problem> {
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
            resistance(ui, &mut settings.resistance);
            let test = resistance_test(&settings.resistance)?;
            if let Test::Resistance(asked) = &test
                && !bench.timed_pulses
                && let Some([first, second]) = asked.held_currents(profile, bench)
            {
                let [first, second] = [first, second].map(amps);
                let text = format!(
                    "This instrument cannot time a pulse. It will draw {first} and then {second}, for a few seconds each."
                );
                ui.add(Label::new(RichText::new(text).color(palette(ui).warning)).wrap());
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
        bench.and_then(|bench| TestKind::Charge.check_offered(bench).err()).map(|lack| lack.cause);
    let pulses = bench
        .filter(|bench| !bench.timed_pulses)
        .map(|bench| format!("The {} cannot time a pulse within a discharge.", bench.title()));
    let mut test = Capacity::default();
    let rechargeable = profile.max_charge_a > 0.0;
    test.load = form.field("capacity.load", "Load (A, C, W, Ω)", "0.2C", str::parse);
    test.cutoff_v = form.field("capacity.cutoff", "Cut-off", cutoff, parse_volts);
    let charge_first = rechargeable
        && form.offered(charging.clone(), |form| form.switch("capacity.charge", "Charge first"));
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

/// 1C and 3C, with the one that is `rate` shown as chosen. Returns the one that is clicked.
pub(crate) fn rate_buttons(ui: &mut Ui, rate: f64, most: f64) -> Option<f64> {
    let size = eframe::egui::vec2((ui.available_width() - ui.spacing().item_spacing.x) / 2.0, 28.0);
    let button = |ui: &mut Ui, own: f64| {
        let button = Button::new(format!("{own}C")).selected((rate - own).abs() < 0.01);
        let response =
            ui.add_enabled_ui(own <= most * 1.001, |ui| ui.add_sized(size, button)).inner;
        response
            .on_disabled_hover_text("The cell's profile does not allow it.")
            .clicked()
            .then_some(own)
    };
    ui.horizontal(|ui| button(ui, 1.0).or(button(ui, 3.0))).inner
}

fn pack_charge(form: &mut Form<'_>, profile: &Profile, bench: &Capabilities) -> Charge {
    let series = form.series(bench);
    let current = form.field("pack.current", "Charge current", "1C", str::parse::<Current>);
    let rate =
        current.map_or(1.0, |current| current.amps(profile.capacity_ah) / profile.capacity_ah);
    if let Some(rate) = form
        .ui
        .as_mut()
        .and_then(|ui| rate_buttons(ui, rate, profile.max_charge_a / profile.capacity_ah))
    {
        form.fields.insert(
            "pack.current".into(),
            if rate == 1.0 { String::new() } else { format!("{rate}C") },
        );
    }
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

fn resistance(ui: &mut Ui, form: &mut ResistanceForm) {
    ui.horizontal_wrapped(|ui| {
        for (name, preset) in [
            ("Dual pulse", resistance::Settings::dual_pulse()),
            ("Lithium", resistance::Settings::lithium()),
            ("Largest pulse", resistance::Settings::largest_pulse()),
        ] {
            let preset = ResistanceForm::from(&preset);
            let pulse =
                if preset.largest { "the most that cell and board allow" } else { &preset.pulse };
            let about = format!(
                "{} for {}, then {pulse} for {}",
                preset.base, preset.settle, preset.length
            );
            if ui.radio(*form == preset, name).on_hover_text(about).clicked() {
                *form = preset;
            }
        }
    });
    if form.largest {
        widgets::hint(
            ui,
            "The most current that cell and board allow, for cells of a few milliohms and less.",
        );
    } else {
        widgets::field(ui, "Pulse current", &mut form.pulse, "", str::parse::<Current>).ok();
    }
    widgets::field(ui, "Pulse length", &mut form.length, "", parse_seconds).ok();
    ui.collapsing("Advanced", |ui| {
        widgets::field(ui, "Base current", &mut form.base, "", str::parse::<Current>).ok();
        widgets::field(ui, "Base time", &mut form.settle, "", parse_seconds).ok();
        widgets::field(ui, "Maximum pulses", &mut form.most_pulses, "for 60 s", most_pulses).ok();
        widgets::hint(ui, "The pulse is repeated only while the result is too noisy.");
    });
}

fn most_pulses(text: &str) -> Result<Option<u32>, Problem> {
    (!text.trim().is_empty()).then(|| count(text)).transpose()
}

/// What the resistance test's fields add up to.
pub(crate) fn resistance_test(form: &ResistanceForm) -> Result<Test, Problem> {
    let mut test = resistance::Settings::dual_pulse();
    test.largest = form.largest;
    test.pulse = form.pulse.parse().map_err(|problem: Problem| problem.within("Pulse current"))?;
    test.pulse_s = parse_seconds(&form.length).map_err(|problem| problem.within("Pulse length"))?;
    test.base = form.base.parse().map_err(|problem: Problem| problem.within("Base current"))?;
    test.settle_s = parse_seconds(&form.settle).map_err(|problem| problem.within("Base time"))?;
    let most =
        most_pulses(&form.most_pulses).map_err(|problem| problem.within("Maximum pulses"))?;
    Ok(Test::Resistance(most.into_iter().fold(test, resistance::Settings::with_most_pulses)))
}
