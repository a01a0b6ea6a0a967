//! Other people's logs. Each is an hour at 2 A from 4 V to 3 V, which is 2 Ah and 7 Wh.

use cellbench_engine::Problem;
use cellbench_record::*;

fn read(bytes: &[u8], change: impl FnOnce(&mut Hints)) -> Result<Analysis, Problem> {
    let mut hints = Hints::default();
    change(&mut hints);
    Analysis::of(&Table::of_bytes(bytes, &hints)?, &Watch::default())
}

#[track_caller]
fn hour(bytes: &[u8], change: impl FnOnce(&mut Hints)) -> Analysis {
    let found = read(bytes, change).unwrap();
    let totals = found.totals;
    let off =
        (totals.discharge_ah - 2.0).abs() + (totals.discharge_wh - 7.0).abs() + totals.charge_ah;
    assert!(off < 1e-9, "{totals:?} from {}", String::from_utf8_lossy(bytes));
    found
}

fn refusal(text: &str) -> String {
    read(text.as_bytes(), |_| {}).unwrap_err().to_string()
}

fn series(text: &str) -> Series {
    let table = Table::of_bytes(text.as_bytes(), &Hints::default()).unwrap();
    Series::load(&table, &Watch::default()).unwrap()
}

#[test]
fn each_makers_layout_is_known() {
    for (format, text) in [
        ("Arbin", "Data_Point,Test_Time,Current,Voltage\n1,0,-2,4\n2,3600,-2,3\n"),
        (
            "Maccor",
            "Today\nRec#\tCyc#\tStep (Sec)\tTest (Sec)\tAmps\tVolts\tState\n1\t0\t0\t0\t2\t4\tD\n2\t0\t3600\t3600\t2\t3\tD\n",
        ),
        (
            "Neware",
            "Cycle,Ah\n,,DataPoint,Time,Total Time,Current(A),Voltage(V)\n1,2,3,4,5,6,7,8\n,,1,0:00:00,23:30:00,-2,4\n,,2,1:00:00,24:30:00,-2,3\n",
        ),
        (
            "BioLogic",
            "BT-Lab\nNs  0  1  2\nNs\ttime/s\tEcell/V\tI/mA\t\n0\t0,0E+0\t4,0E+0\t-2E+3\n0\t3,6E+3\t3,0E+0\t-2E+3\n",
        ),
        (
            "Digatron",
            "ID,6\nStatus,Prog Time,Voltage,Current,\n[],[ss.xxx],[V],[A],\nDCH,0,4,-2,\nDCH,3600,3,-2,\n",
        ),
        (
            "Bitrode",
            "Exclude,Time(s),Loop,Loop,Current(A),Voltage(V),Mode\nNo,0,1,1,-2,4,DCHG\nNo,3600,1,1,-2,3,DCHG\n",
        ),
        (
            "ZKETECH EB Tester",
            "Model:EBC-A20\nMode:D-CC\n\nTime(S),Cur(A),Vol(V)\n0,2.00,4.000\n3600,2.00,3.000\n",
        ),
    ] {
        assert_eq!(hour(text.as_bytes(), |_| {}).format, format);
    }
}

#[test]
fn a_plain_table_is_read_as_people_save_it() {
    let german = "Messung 7\r\nZeit;Spannung;Stromstärke\r\nmin;mV;mA\r\n0;4.000,0;-2.000,0\r\n;;\r\n60;3.000,0;-2.000,0\r\n61;2.9";
    let latin: Vec<u8> = german.chars().map(|letter| letter as u8).collect();
    let wide: Vec<u8> = german.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let chinese = "时间(h),电压(V),电流(A)\n0,4,-2\n1,3,-2\n";
    for bytes in [german.as_bytes(), &latin, &wide] {
        assert!(hour(bytes, |_| {}).notes[0].contains("last row is incomplete"));
    }
    for bytes in [
        chinese.as_bytes(),
        &encoding_rs::GBK.encode(chinese).0,
        "\u{feff}\"Durée (s)\",\"Tension (V)\",\"Intensité (A)\"\r\"0\",\"4,0\",\"-2,0\"\r\"3600\",\"3,0\",\"-2,0\"\r".as_bytes(),
        b"Datetime\tU [V]\tI [A]\n31.12.2026 23:30:00\t4\t-2\n# lunch\n01.01.2027 00:30:00\t3\t-2\n",
        b"  time_ms   volts   amps\n  0   4   -2\n  1800000  NaN  -2\n  3600000   3   -2\n",
    ] {
        hour(bytes, |_| {});
    }
}

#[test]
fn what_is_inferred_is_said() {
    for (text, note) in [
        ("time/s,U/V,I/A\n0,4,2\n3600,3,2\n", "settled by the voltage trend"),
        ("time,voltage,current\n0,4,-2\n3600,3,-2\n", "read as amperes"),
    ] {
        assert!(hour(text.as_bytes(), |_| {}).notes.iter().any(|own| own.contains(note)), "{note}");
    }
    let cycle = |charge: &str| {
        format!("t/h,U/V,I/A\n0,4,2\n1,3,2\n1,3.2,0\n2,3.2,0\n2,3.3,{charge}\n3,4.2,{charge}\n")
    };
    for (charge, note) in [("1", "settled by"), ("-1", "turned round")] {
        let rows: String = cycle(charge).replace(
            "1,3,2",
            &(1..=200)
                .map(|n| format!("{},{},2", f64::from(n) / 200.0, 4.0 - f64::from(n) / 200.0))
                .collect::<Vec<_>>()
                .join("\n"),
        );
        let found = read(rows.as_bytes(), |_| {}).unwrap();
        assert!(
            found.notes[0].contains(note) && (found.totals.net_ah() + 1.0).abs() < 1e-9,
            "{found:?}"
        );
    }
}

#[test]
fn a_doubt_names_the_flag_that_settles_it() {
    let unitless = "time/s,U/V,current\n0,4,-2000\n3600,3,-2000\n";
    assert!(refusal(unitless).contains("--current-unit"));
    hour(unitless.as_bytes(), |hints| hints.units[2] = Some("mA".into()));
    let flat = "t/s,U/V,I/A\n0,3.5,2\n3600,3.5,2\n";
    assert!(refusal(flat).contains("--sign"));
    hour(flat.as_bytes(), |hints| hints.sign = Some(Sign::DischargePositive));
    for nameless in ["x,y,z\n-2,4,0\n-2,3,3600\n", "-2,4,0\n-2,3,3600\n"] {
        assert!(refusal(nameless).contains("--time-column"));
        hour(nameless.as_bytes(), |hints| {
            hints.columns = ["3", "2", "1"].map(|column| Some(column.into()))
        });
    }
    assert!(refusal("Date,U/V,I/A\n46000.5,4,-2\n46000.6,3,-2\n").contains("--time-unit days"));
    assert!(refusal("time,U/V,I/A\n00:00,4,-2\n01:00,3,-2\n").contains("--time-unit"));
    assert!(refusal("t/s,U/V,I/A\n5,4,-2\n4,3,-2\n").contains("line 3 the time goes back"));
    assert!(refusal("t/s,U/V,I/A\n0,4,-2\n1,3,5,-2\n2,3,-2\n").contains("Line 3 has 4 fields"));
}

#[test]
fn what_is_too_long_or_too_wide_is_refused_at_its_limit() {
    assert!(refusal(&"1".repeat(1 << 20)).contains("longer than 64 KiB"));
    assert!(
        refusal(&format!("t,u,i{}\n1,2,3{}\n", ",x".repeat(2000), ",4".repeat(2000)))
            .contains("1024 columns")
    );
}

#[test]
fn a_pulse_gives_its_resistance_at_each_time_that_it_reaches() {
    let row = |tenth: u32| match f64::from(tenth) / 10.0 - 5.0 {
        after_s @ 0.05..12.0 => {
            format!("{},{},-2\n", after_s + 5.0, 4.0 - 2.0 * (0.05 + 0.001 * after_s))
        }
        after_s => format!("{},4,0\n", after_s + 5.0),
    };
    let found = series(&format!("t/s,U/V,I/A\n{}", (0..300).map(row).collect::<String>())).analysis;
    let [pulse] = &found.pulses[..] else { panic!("{:?}", found.pulses) };
    assert!(
        (pulse.resistance_10s_ohm.unwrap() - 0.06).abs() < 1e-9
            && pulse.resistance_30s_ohm.is_none()
    );
    assert_eq!(
        found.steps.iter().map(|step| step.kind).collect::<Vec<_>>(),
        [StepKind::Rest, StepKind::Discharge, StepKind::Rest]
    );
}

#[test]
fn a_spike_shows_at_every_zoom_and_the_other_views_have_the_true_figures() {
    let row = |n: u32| {
        format!(
            "{},{},-2,{}\n",
            f64::from(n) * 0.036,
            4.0 - f64::from(n) * 1e-5,
            if n == 77_777 { 90 } else { 25 }
        )
    };
    let log =
        series(&format!("t/s,U/V,I/A,Temp/C\n{}", (0..=100_000).map(row).collect::<String>()));
    let points = |chart: Chart| chart.panes.last().unwrap().curves[0].lines.concat();
    for span in [0.0..=3600.0, 2700.0..=2900.0, 2799.9..=2800.1] {
        let points = points(Chart::of(&[("", &log)], Axis::Time, &span, 300));
        assert!(points.len() < 620 && points.iter().any(|point| point[1] == 90.0));
    }
    let moved = log.between(900.0, 1800.0);
    assert!(
        (moved.ah + 0.5).abs() + (moved.wh + 0.5 * 3.625).abs() + (moved.volts + 0.25).abs() < 1e-5
    );
    assert!(
        (points(Chart::whole(&[("", &log)], Axis::Energy, 300)).last().unwrap()[0] - 7.0).abs()
            < 1e-5
    );
    let slopes = points(Chart::whole(&[("", &log)], Axis::Differential, 300));
    assert!(slopes.len() > 100 && slopes.iter().all(|point| (point[1] + 2.0).abs() < 0.01));
}

#[test]
fn a_reading_can_be_cancelled() {
    let (text, watch) = (
        format!("Test Time / s,Voltage / V,Current / A\n{}", "0,4,0\n".repeat(9000)),
        Watch::default(),
    );
    watch.cancel();
    let table = Table::of_bytes(text.as_bytes(), &Hints::default()).unwrap();
    assert!(Analysis::of(&table, &watch).unwrap_err().cause.contains("cancelled"));
}

#[test]
fn words_dates_and_shunts_do_not_mislead() {
    for text in [
        "t/s,U/V,I/A,Status\n0,4,-2,Not charging\n3600,3,-2,Not charging\n",
        "t/s,U/V,I/A,Status\n0,4,2,Entl.\n3600,3,2,Entl.\n",
        "Time (s),Bus Voltage,Shunt (mV),Current (mA)\n0,4,200,2000\n3600,3,200,2000\n",
        "Mode:C-CV\nTime(S),Cur(A),Vol(V)\n0,2,4\n3600,2,3\n",
        "Time (min),U/V,I/A\n00:00,4,-2\n60:00,3,-2\n",
        "Time,U/V,I/mA\n2/1/2026 10:00,4,-20\n2/5/2026 14:00,3,-20\n",
    ] {
        hour(text.as_bytes(), |_| {});
    }
}

#[test]
fn noise_makes_no_steps_pulses_or_turns() {
    let noise =
        |n: u32, seed: u32| f64::from(n.wrapping_mul(n).wrapping_mul(seed) % 1009) / 504.0 - 1.0;
    let row = |n: u32| {
        let (volts, amps) = (
            4.0 - f64::from(n.clamp(600, 4200) - 600) / 3600.0,
            2.0 * f64::from((600..4200).contains(&n)),
        );
        format!(
            "{n},{},{}\n",
            volts + 0.025 * noise(n, 7919),
            (amps + 0.03 * noise(n, 104_729)).abs()
        )
    };
    let found =
        series(&format!("t/s,U/V,I/A\n{}", (0..4800).map(row).collect::<String>())).analysis;
    assert!(
        found.steps.len() == 3 && found.pulses.len() == 1 && found.totals.charge_ah == 0.0,
        "{found:?}"
    );
}

#[test]
fn only_a_cycle_that_can_have_ended_as_full_as_it_began_has_an_efficiency() {
    // Each cycle charges at 1 A to 4.2 V, and then gives 0.99 Ah down to 3 V.
    let efficiencies = |first_v: f64, first_s: f64| {
        let mut log = String::from("t/s,Step,U/V,I/A\n");
        let mut time_s = 0.0;
        let steps = [
            (first_v, 4.2, 1, first_s),
            (4.2, 3.0, -1, 3564.0),
            (3.2, 4.2, 1, 3600.0),
            (4.2, 3.0, -1, 3564.0),
        ];
        for (step, (from_v, to_v, amps, seconds)) in steps.into_iter().enumerate() {
            log += &format!(
                "{time_s},{step},{from_v},{amps}\n{},{step},{to_v},{amps}\n",
                time_s + seconds
            );
            time_s += seconds;
        }
        let percent =
            |cycle: &Cycle| cycle.coulombic_efficiency.map(|share| (share * 100.0).round());
        series(&log).analysis.cycles.iter().map(percent).collect::<Vec<_>>()
    };
    assert_eq!(efficiencies(4.1, 244.0), [None, Some(99.0)]);
    assert_eq!(efficiencies(3.6, 3400.0), [None, Some(99.0)]);
    assert_eq!(efficiencies(3.2, 3600.0), [Some(99.0); 2]);
}

#[test]
fn a_line_breaks_where_rows_or_a_probes_readings_are_missing_but_not_where_the_pace_changes() {
    let row = |time_s: u32| {
        let celsius = if (2000..2500).contains(&time_s) { "" } else { "25" };
        format!("{time_s},4,-2,{celsius}\n")
    };
    let times = (0..500).chain(1500..3000).chain((3000..4000).step_by(60));
    let log = series(&format!("t/s,U/V,I/A,Temp/C\n{}", times.map(row).collect::<String>()));
    let chart = Chart::whole(&[("", &log)], Axis::Time, 500);
    let lines: Vec<usize> = chart.panes.iter().map(|pane| pane.curves[0].lines.len()).collect();
    assert_eq!(lines, [2, 2, 3]);
    assert!((Subject::log("", &log).throughput(&(0.0..=2000.0)).missing_s - 1001.0).abs() < 0.01);
}
