//! From one sentence to one step.

use super::words::{Quantity, Words};
use crate::control::thermal::ThermalRule;
use crate::procedures::program::{Drive, Op, ProgramWriter, Step, Until};
use crate::procedures::resistance;
use crate::quantity::{Current, Load};
use crate::safety::guards::time_limit::check_seconds;
use crate::{Direction, Problem, text};

const VERBS: [&str; 9] =
    ["discharge", "charge", "hold", "rest", "pulse", "repeat", "end", "limit", "stop"];
/// As in PyBaMM, a step with no time of its own ends after a day, or two capacities at a C-rate.
const DAY_S: f64 = 86_400.0;

pub(super) enum Line {
    /// Written to the program, or empty.
    Done,
    Repeat(u32),
    End,
}

pub(super) fn write(text: &str, writer: &mut ProgramWriter<'_>) -> Result<Line, Problem> {
    let lower_case = text.to_lowercase();
    let mut words = Words::new(&lower_case);
    if words.rest().is_empty() {
        return Ok(Line::Done);
    }
    let line = match words.word() {
        "discharge" => driven(Direction::Discharge, &mut words, writer),
        "charge" => driven(Direction::Charge, &mut words, writer),
        "hold" => hold(&mut words, writer),
        "rest" | "resting" => {
            let (until, dense) = ending(&mut words, None, writer)?;
            finish(Step { dense, ..Step::new("Rest", Drive::Rest, until) }, DAY_S, writer)
        }
        "pulse" => pulse(&mut words, writer),
        "limit" => limit(&mut words, writer),
        "stop" => stop(&mut words, writer),
        "repeat" => {
            let (times, _) = words.number()?;
            let _ = words.take("times") || words.take("time") || words.take("x");
            if times.fract() != 0.0 || times > 100_000.0 {
                return Err(Problem::new(
                    format!("Steps cannot be repeated {times} times."),
                    "Give a whole number up to 100000.",
                ));
            }
            Ok(Line::Repeat(times as u32))
        }
        "end" => {
            words.take("repeat");
            Ok(Line::End)
        }
        "" => Err(words.expected("a step", "Discharge at C/2 until 3.0 V")),
        other => {
            Err(Problem::new(format!("`{other}` is not a step."), text::suggest(other, &VERBS)))
        }
    }?;
    if words.rest().is_empty() {
        Ok(line)
    } else {
        Err(words.expected("the end of the step", "for 1 hour or until 3.0 V"))
    }
}

fn at(words: &mut Words<'_>, example: &str) -> Result<Quantity, Problem> {
    if words.take("at") { words.quantity() } else { Err(words.expected("`at`", example)) }
}

fn driven(
    direction: Direction,
    words: &mut Words<'_>,
    writer: &mut ProgramWriter<'_>,
) -> Result<Line, Problem> {
    let (name, example) = if direction == Direction::Charge {
        ("Charge", "Charge at 1 A until 4.2 V")
    } else {
        ("Discharge", "Discharge at 1 A until 3 V")
    };
    let load = match at(words, example)? {
        Quantity::Load(Load::Ohms(_)) if direction == Direction::Charge => {
            return Err(Problem::new(
                "A resistance cannot charge a cell.",
                "Give a current or a power.",
            ));
        }
        Quantity::Load(load) => load,
        _ => {
            return Err(Problem::new(
                format!("{name} takes a current, a power or a resistance."),
                "For a voltage, write `Hold at 4.2 V`.",
            ));
        }
    };
    let (until, dense) = ending(words, Some(direction), writer)?;
    let drive = writer.drive(direction, load, until.below_v.unwrap_or(writer.profile.cutoff_v))?;
    let default_s =
        if let Load::Current(Current::C(rate)) = load { 2.0 * 3600.0 / rate } else { DAY_S };
    finish(Step { dense, ..Step::new(name, drive, until) }, default_s, writer)
}

fn hold(words: &mut Words<'_>, writer: &mut ProgramWriter<'_>) -> Result<Line, Problem> {
    let Quantity::Volts(volts) = at(words, "Hold at 4.2 V until C/50")? else {
        return Err(Problem::new(
            "Hold takes a voltage.",
            "For a current, write `Charge at` or `Discharge at`.",
        ));
    };
    // A cell that may not be charged, or a bench that cannot, is held only from above.
    let in_a = writer.most_a(Direction::Charge).map_or(0.0, |(most_a, _)| most_a);
    if writer.profile.chemistry.is_nickel() && volts > writer.profile.full_v() {
        return Err(Problem::new(
            "A nickel cell that is held above its resting voltage overheats.",
            "Charge it at a current.",
        ));
    }
    let volts = writer.volts("A hold", volts)?;
    let drive = Drive::Hold { volts, out_a: held_down_a(writer, volts, in_a)?, in_a };
    let (until, dense) = ending(words, None, writer)?;
    finish(Step { dense, ..Step::new("Hold", drive, until) }, DAY_S, writer)
}

/// The most current that a hold may draw. An instrument that holds a voltage only by charging gets
/// a hold only where the cell cannot be above it: after a charge, or at the full voltage.
fn held_down_a(writer: &ProgramWriter<'_>, volts: f64, in_a: f64) -> Result<f64, Problem> {
    let Some(bench) = writer.capabilities.filter(|bench| bench.regulates_itself) else {
        return Ok(writer.most_a(Direction::Discharge)?.0);
    };
    if bench.load.is_some_and(|load| load.modes.voltage) {
        return Ok(writer.most_a(Direction::Discharge)?.0);
    }
    let last = writer.program.steps().filter(|step| step.drive != Drive::Rest).last();
    let is_from_below = last.is_some_and(Step::may_charge) || volts >= writer.profile.full_v();
    if in_a > 0.0 && is_from_below {
        return Ok(0.0);
    }
    let cause = format!("The {} has no constant-voltage mode for discharging.", bench.title());
    let cure =
        if in_a > 0.0 { "Put the hold after a charge." } else { "Discharge at a current instead." };
    Err(Problem::new(cause, cure))
}

fn finish(mut step: Step, default_s: f64, writer: &mut ProgramWriter<'_>) -> Result<Line, Problem> {
    if step.until == Until::default() {
        return Err(Problem::new(
            "The step has no end.",
            "Add one, such as `for 10 minutes` or `until 3.0 V`.",
        ));
    }
    if step.until.below_a.is_some() && !matches!(step.drive, Drive::Hold { .. }) {
        return Err(Problem::new(
            "Only a hold can end on a current.",
            "End this step on a voltage, a time, a charge or a temperature.",
        ));
    }
    step.until.seconds.get_or_insert(default_s);
    writer.push(step);
    Ok(Line::Done)
}

/// The conditions that end a step, and whether it asks for rows faster than one a second.
fn ending(
    words: &mut Words<'_>,
    direction: Option<Direction>,
    writer: &ProgramWriter<'_>,
) -> Result<(Until, bool), Problem> {
    let mut until = Until::default();
    let mut any = false;
    loop {
        let or = any && words.take("or");
        let repeated = if words.take("for") {
            let seconds = check_seconds("A step", words.seconds()?).map_err(|problem| {
                Problem::new(problem.cause, problem.cure + " For less, write `Pulse at`.")
            })?;
            until.seconds.replace(seconds).is_some()
        } else if words.take("until") || or {
            condition(words, direction, writer, &mut until)?
        } else {
            break;
        };
        if repeated {
            return Err(Problem::new("The step has the same kind of end twice.", "Keep one."));
        }
        any = true;
    }
    let mut dense = false;
    if words.take("(") {
        dense = words.seconds()? < 1.0;
        if !(words.take("period") && words.take(")")) {
            return Err(words.expected("`period)`", "(1 second period)"));
        }
    }
    Ok((until, dense))
}

/// True if `until` already had a condition of this kind.
fn condition(
    words: &mut Words<'_>,
    direction: Option<Direction>,
    writer: &ProgramWriter<'_>,
    until: &mut Until,
) -> Result<bool, Problem> {
    let profile = writer.profile;
    let rising = if words.take(">") { Some(true) } else { words.take("<").then_some(false) };
    let (place, value) = match (words.quantity()?, rising) {
        (Quantity::Volts(volts), _) => {
            let place = match rising.or(direction.map(|direction| direction == Direction::Charge)) {
                Some(true) => &mut until.above_v,
                Some(false) => &mut until.below_v,
                None => &mut until.reach_v,
            };
            (place, writer.volts("An end voltage", volts)?)
        }
        (Quantity::Load(Load::Current(current)), None | Some(false)) => {
            let amps = current.amps(profile.capacity_ah);
            if amps < 0.002 {
                return Err(Problem::new(
                    "An end current under 2 mA cannot be measured.",
                    "Give a larger one.",
                ));
            }
            (&mut until.below_a, amps)
        }
        (Quantity::AmpHours(ah), None | Some(true)) => (&mut until.ah, ah),
        // A step with current warms the cell, and a rest waits for it to cool.
        (Quantity::Celsius(celsius), _) if rising.unwrap_or(direction.is_some()) => {
            let rule = ThermalRule::of(profile, direction == Some(Direction::Charge));
            let hold_c = rule.hold_c;
            if celsius > rule.hottest_end_c() {
                let cause = format!(
                    "{celsius:.1} °C is never reached, since the current is lowered to stay under {hold_c:.1} °C."
                );
                return Err(Problem::new(
                    cause,
                    format!(
                        "Give at most {:.1} °C, or raise the profile's hold temperature.",
                        rule.hottest_end_c()
                    ),
                ));
            }
            (&mut until.above_c, celsius)
        }
        (Quantity::Celsius(celsius), _) => (&mut until.below_c, celsius),
        _ => {
            return Err(Problem::new(
                "A step cannot end on that.",
                "After `until` give a voltage, a falling current, a charge or a temperature.",
            ));
        }
    };
    Ok(place.replace(value).is_some())
}

fn pulse(words: &mut Words<'_>, writer: &mut ProgramWriter<'_>) -> Result<Line, Problem> {
    const EXAMPLE: &str = "Pulse at 1 A for 100 ms";
    let mut settings = resistance::Settings::dual_pulse();
    if !words.rest().is_empty() {
        let Quantity::Load(Load::Current(current)) = at(words, EXAMPLE)? else {
            return Err(Problem::new(
                "A pulse takes a current.",
                format!("Write it like `{EXAMPLE}`."),
            ));
        };
        writer.amps(Direction::Discharge, Some(current), 0.0)?;
        settings.pulse = current;
        if words.take("for") {
            settings.pulse_s = words.seconds()?;
        }
    }
    settings.check(writer.profile)?;
    writer.program.ops.push(Op::Pulse(settings));
    Ok(Line::Done)
}

fn limit(words: &mut Words<'_>, writer: &mut ProgramWriter<'_>) -> Result<Line, Problem> {
    let what = words.word();
    let program = &mut writer.program;
    words.take("to");
    let (place, value) = match (what, words.quantity()) {
        ("charge", Ok(Quantity::AmpHours(ah))) => (&mut program.most_in_ah, ah),
        ("discharge", Ok(Quantity::AmpHours(ah))) => (&mut program.most_out_ah, ah),
        ("temperature", Ok(Quantity::Celsius(celsius @ 20.0..=60.0))) => {
            (&mut program.most_c, celsius)
        }
        _ => {
            let cure = "Write `Limit charge to 2 Ah`, `Limit discharge to 2 Ah`, or `Limit temperature to 45 degC` (20 to 60).";
            return Err(Problem::new("That is not a limit.", cure));
        }
    };
    *place = Some(place.map_or(value, |other| other.min(value)));
    Ok(Line::Done)
}

/// A voltage at which the whole plan is finished.
fn stop(words: &mut Words<'_>, writer: &mut ProgramWriter<'_>) -> Result<Line, Problem> {
    let side = words.word();
    let ("below" | "above", Ok(Quantity::Volts(volts))) = (side, words.quantity()) else {
        return Err(Problem::new(
            "That is not a voltage to stop at.",
            "Write `Stop below 3.2 V` or `Stop above 4.1 V`.",
        ));
    };
    let volts = writer.volts("A stop voltage", volts)?;
    let cutoff_v = writer.profile.cutoff_v;
    if side == "below" && volts < cutoff_v {
        return Err(Problem::new(
            format!(
                "Discharges end at the profile's cut-off of {cutoff_v} V, before they reach {volts} V."
            ),
            "Give a higher voltage, or lower the profile's cut-off.",
        ));
    }
    let program = &mut writer.program;
    let place = if side == "below" { &mut program.stop_below_v } else { &mut program.stop_above_v };
    if place.replace(volts).is_some() {
        return Err(Problem::new(format!("The plan has `Stop {side}` twice."), "Keep one."));
    }
    Ok(Line::Done)
}
