use cellbench_engine::{ChargeEnd, NickelWatch};

/// The second and the reason at which the watch ends a charge at 0.5C and a steady 30 °C.
fn end(rest_v: f64, volts: impl Fn(f64) -> f64) -> (f64, ChargeEnd) {
    let mut watch = NickelWatch::new(rest_v, 0.5);
    (0..20_000)
        .map(f64::from)
        .find_map(|time| Some((time, watch.second(volts(time), 30.0)?)))
        .unwrap()
}

/// Rises to 1.5 V at 7,000 s, and then falls by 2 mV a minute.
fn curve(time: f64) -> f64 {
    if time < 7000.0 {
        1.35 + 0.15 * (time / 7000.0).powi(4) + 2e-6 * (time - 7000.0)
    } else {
        1.5 - (time - 7000.0) * 0.002 / 60.0
    }
}

#[test]
fn neither_a_long_hump_nor_dips_of_nine_millivolts_end_a_charge() {
    for hump_s in [60.0, 300.0] {
        for (every_s, length_s) in [(3.0, 1.0), (40.0, 15.0), (300.0, 40.0)] {
            let hump = |time: f64| 0.08 * time / hump_s * (1.0 - time / hump_s).exp();
            let (time, why) = end(1.15, |time| {
                curve(time) + hump(time) - if time % every_s < length_s { 0.009 } else { 0.0 }
            });
            assert!(
                why == ChargeEnd::MinusDeltaV && (7000.0..7250.0).contains(&time),
                "{why:?} at {time}"
            );
        }
    }
}

#[test]
fn a_plateau_ends_the_charge_only_at_a_full_cells_voltage() {
    let (time, why) = end(1.3, |time| if time < 3000.0 { 1.38 } else { 1.47 });
    assert!(why == ChargeEnd::FlatPeak && (3600.0..3900.0).contains(&time), "{why:?} at {time}");
}
