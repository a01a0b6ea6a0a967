//! One random case on a board for packs.

use anyhow::Result;
use cellbench_bench::{CanSetup, Maq20Setup, SourceSetup};
use cellbench_engine::quantity::Current;
use cellbench_engine::{Balance, Charge, Profile, Storage, Test};

use super::{Case, Dice, FAULTS, Fault, SlotCase};

const OWN_FAULTS: [(&str, Option<(f64, f64)>); 11] = [
    ("tap-open", None),
    ("balancer-dead", None),
    ("internal-heating", Some((10.0, 60.0))),
    ("board-heating", Some((50.0, 400.0))),
    ("source-silent", Some((0.2, 20.0))),
    ("source-garbled", Some((0.2, 20.0))),
    ("source-overload", Some((0.2, 20.0))),
    // The rest are the `pack` board's alone.
    ("source-exception", Some((0.2, 20.0))),
    ("relay-stuck", None),
    ("charger-stuck-on", None),
    ("tap-error", Some((-1.0, -0.15))),
];
/// The `flyback` board has no sink, fuse or charger, and a shorted switch there blows a module's fuse.
const NOT_ON_FLYBACK: [&str; 4] = ["sink-leak", "fuse-blown", "current-noise", "switch-stuck-on"];

pub(super) fn case(mut dice: Dice, seed: u64, converts: bool) -> Result<Case> {
    let preset = dice.pick(&["lipo-1250", "nmc-18650", "lfp-18650"]);
    let mut profile = Profile::built_in(preset)?;
    let outside = dice.chance(0.35);
    profile.capacity_ah = dice.spread(0.15, profile.capacity_ah);
    let (board, parallel) = if converts { ("flyback", 3.0) } else { ("pack", 1.0) };
    let mut file =
        format!("board = '{board}'\nseed = {seed}\nambient_c = {:.1}\n", dice.between(-3.0, 40.0));
    let loaded = converts && dice.chance(0.4);
    if converts {
        file += &format!("bus_v = {:.2}\n", dice.between(-1.0, 4.3).max(0.0));
    }
    if loaded {
        let amps = [(); 3]
            .map(|()| (dice.between(-2.0, 0.8) * profile.capacity_ah * 300.0).round() / 100.0);
        file += &format!(
            "[load]\namps = {amps:?}\nstep_s = {:.1}\nfrom_s = 3\n",
            dice.spread(2.0, 60.0)
        );
    }
    if outside && !converts {
        file += "[maq20]\n";
    }
    file += &format!(
        "[hardware]\nlink_delay_ms = {:.1}\ntap_ohm = {:.3}\n",
        dice.spread(0.5, 20.0),
        dice.spread(0.01, 0.1)
    );
    let series = if converts || outside { 4 } else { dice.pick(&[2, 3, 4, 4]) };
    let middle = dice.between(0.0, 1.0);
    let spread = dice.spread(0.01, 0.8);
    for _ in 0..series {
        file += &format!(
            "[[cell]]\npreset = '{preset}'\nparallel = {parallel}\nsoc = {:.4}\ncapacity_ah = {:.4}\n",
            (middle + dice.between(-spread, spread)).clamp(0.0, 1.0),
            parallel * profile.capacity_ah * dice.between(0.7, 1.1),
        );
    }
    let current = Some(Current::Amps(profile.max_charge_a.min(3.75) * dice.between(0.2, 1.0)));
    let mut charge = Charge::default();
    let mut storage = Storage::default();
    let mut balance = Balance::default();
    charge.current = current;
    storage.current = current;
    [charge.series, storage.series, balance.series] = [Some(series); 3];
    let test = match dice.pick(&[0, 0, 1, 2]) {
        0 if !converts => Test::Charge(charge),
        1 if !converts => Test::Storage(storage),
        _ => Test::Balance(balance),
    };

    let stop_s = dice.spread(30.0, 600.0);
    let mut faults = Vec::<Fault>::new();
    for _ in 0..dice.pick(&[0, 1, 1, 1, 2]) {
        let own = &OWN_FAULTS[..if converts { 7 } else { OWN_FAULTS.len() }];
        let list = if dice.chance(0.45) { own } else { &FAULTS };
        let (kind, range) = dice.pick(list);
        let at_s = (dice.spread(0.1, stop_s) * 1e3).round() / 1e3;
        let welded = faults.iter().any(|fault| fault.kind == "master-stuck-on")
            || (kind == "master-stuck-on" && !faults.is_empty());
        if !(welded || (converts && NOT_ON_FLYBACK.contains(&kind))) {
            let value = range.map(|(low, high)| dice.between(low, high));
            faults.push(Fault { kind, at_s, value: value.unwrap_or(0.0) });
            let value = value.map(|value| format!("value = {value:.4}\n"));
            let cell = dice.between(1.0, f64::from(series) + 1.0).floor();
            file += &format!(
                "[[fault]]\nat_s = {at_s}\nkind = '{kind}'\ncell = {cell}\n{}",
                value.unwrap_or_default()
            );
        }
    }
    let source = outside.then(|| match converts {
        true => SourceSetup::Can(CanSetup::simulated(4)),
        false => SourceSetup::Maq20(Maq20Setup::simulated()),
    });
    let job = SlotCase {
        profile,
        test,
        faults,
        board_in_a: 3.75,
        pack: true,
        loaded,
        time_limit_s: None,
        protection_v: None,
    };
    Ok(Case { source, ..Case::new(file, vec![job], stop_s, dice.chance(0.5)) })
}
