//! Takes pictures of the real window.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Result;

use crate::desktop::{self, Desktop};
use crate::{root, run};

/// Each board, its cell, and its tests as the settings name them.
const BENCHES: [(&str, &str, &[&str]); 8] = [
    (
        "single",
        "nmc-18650",
        &["Resistance", "Capacity", "Charge", "Storage", "Cycle", "Plan", "Manual"],
    ),
    ("disposal", "nimh-aa", &["Dispose", "Charge", "Manual"]),
    ("quad", "lipo-1250", &["Resistance", "Charge"]),
    ("pack", "lipo-1250", &["Charge", "Storage", "Balance"]),
    ("flyback", "nmc-18650", &["Balance"]),
    ("dl24", "lead-12v", &["Resistance", "Capacity"]),
    ("ebc-a20", "nmc-18650", &["Charge"]),
    ("riden+dl24", "tool-18v", &["Cycle"]),
];

/// A capacity test with no charge, which on an instrument would wait for the user's acceptance.
const DISCHARGE: &str = r#"Capacity,fields:{"capacity.charge":"off"}"#;

struct Shot<'a> {
    size: [u32; 2],
    theme: &'a str,
    cell: &'a str,
    test: &'a str,
    /// A simulator, whose test is started, or a folder of logs.
    subject: &'a str,
    seconds: u64,
}

impl Shot<'_> {
    fn take(&self, program: &Path, to: &Path) -> Result<()> {
        let Self { size, theme, cell, test, subject, seconds } = *self;
        let is_board = subject.starts_with("sim:");
        let folder = if is_board { "" } else { subject };
        let runs = cellbench_record::Entry::all_in(Path::new(folder));
        let logs = runs.iter().map(|run| run.log.display().to_string());
        let arguments: Vec<String> =
            if is_board { vec![format!("--port={subject}")] } else { logs.take(2).collect() };
        let settings = format!("(theme:{theme},cell:{cell:?},test:{test},log_folder:{folder:?})");
        let desktop = Desktop::open(program, &arguments, &settings, size)?;
        // The main button, or the library's view against charge.
        desktop.click(&[if is_board { [130, size[1] - 32] } else { [360, 115] }])?;
        std::thread::sleep(Duration::from_secs(seconds));
        desktop.picture(to)
    }
}

/// The pictures of the docs, or with `all` every board and test, in both themes and at two sizes.
pub(crate) fn take(all: bool) -> Result<()> {
    let program = desktop::build()?;
    if all {
        return every_test(&program);
    }
    let runs = tempfile::tempdir()?;
    for (name, cell, current) in [("A17", "nmc-18650", "2A"), ("B03", "nmc-21700", "3A")] {
        let line = format!(
            "run capacity --port sim:single --speed max --charge-first --name {name} --cell {cell} --current {current} --out"
        );
        run(Command::new(&program).args(line.split(' ')).arg(runs.path()).stderr(Stdio::null()))?;
    }
    let logs = runs.path().to_string_lossy();
    for (name, theme, cell, test, subject, seconds) in [
        ("window", "Dark", "nimh-aa", "Resistance", "sim:single", 5),
        ("pack", "Light", "lipo-1250", "Charge", "sim:pack", 45),
        ("flyback", "Dark", "nmc-18650", "Balance", "sim:flyback", 40),
        ("instrument", "Light", "nmc-18650", DISCHARGE, "sim:ebc-a20", 40),
        ("library", "Light", "nmc-18650", "Capacity", &logs, 1),
    ] {
        Shot { size: [1280, 800], theme, cell, test, subject, seconds }
            .take(&program, &root().join(format!("docs/images/{name}.png")))?;
    }
    sorting_pictures(&program)
}

/// A batch that has just begun, and the table of a box that has been sorted.
fn sorting_pictures(program: &Path) -> Result<()> {
    const SIZE: [u32; 2] = [1280, 800];
    let settings = r#"(theme:Dark,cell:"nmc-18650",test:Grade)"#;
    let batch = Desktop::open(program, &["--port=sim:salvage-box".into()], settings, SIZE)?;
    batch.click(&[[130, 694]])?;
    std::thread::sleep(Duration::from_secs(8));
    batch.picture(&root().join("docs/images/batch.png"))?;

    let runs = tempfile::tempdir()?;
    crate::sorting::sort(24, 0, runs.path())?;
    let settings = format!("(theme:Light,log_folder:{:?})", runs.path());
    let cells = Desktop::open(program, &[], &settings, SIZE)?;
    cells.xdotool("key ctrl+l sleep 1")?;
    cells.click(&[[615, 75], [330, 420]])?;
    cells.picture(&root().join("docs/images/cells.png"))
}

fn every_test(program: &Path) -> Result<()> {
    let out = root().join("target/screenshots");
    std::fs::create_dir_all(&out)?;
    for (board, cell, tests) in BENCHES {
        for test in tests {
            for (theme, size) in [
                ("Light", [1024, 640]),
                ("Dark", [1024, 640]),
                ("Light", [1920, 1080]),
                ("Dark", [1920, 1080]),
            ] {
                let file = out.join(format!("{}-{theme}-{board}-{test}.png", size[0]));
                Shot { size, theme, cell, test, subject: &format!("sim:{board}"), seconds: 3 }
                    .take(program, &file)?;
            }
        }
    }
    Ok(())
}
