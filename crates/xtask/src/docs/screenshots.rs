//! Clicks through the real window under Xvfb, and takes its picture. It needs xdotool and ImageMagick.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};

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

struct Shot<'a> {
    size: [u32; 2],
    theme: &'a str,
    cell: &'a str,
    test: &'a str,
    /// A simulator, whose test is started, or a folder of logs.
    subject: &'a str,
    seconds: u64,
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

fn program() -> Command {
    Command::new(root().join("target/release/cellbench"))
}

impl Shot<'_> {
    fn take(&self, to: &Path) -> Result<()> {
        let Self { size: [width, height], theme, cell, test, subject, seconds } = self;
        let home = tempfile::tempdir()?;
        let mut server = Running(
            Command::new("Xvfb")
                .args(["-displayfd", "1", "-screen", "0", &format!("{width}x{height}x24")])
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()?,
        );
        let display = format!(
            ":{}",
            BufReader::new(server.0.stdout.take().context("no pipe")?)
                .lines()
                .next()
                .context("Xvfb did not start")??
        );
        let is_board = subject.starts_with("sim:");
        let settings = home.path().join("cellbench");
        let folder = if is_board { "" } else { subject };
        std::fs::create_dir(&settings)?;
        std::fs::write(
            settings.join("app.ron"),
            format!(
                "{{\"settings\": {:?}}}",
                format!("(theme:{theme},cell:{cell:?},test:{test},log_folder:{folder:?})")
            ),
        )?;
        let logs = cellbench_record::Entry::all_in(Path::new(folder))
            .into_iter()
            .map(|run| run.log.display().to_string());
        let arguments: Vec<String> =
            if is_board { vec![format!("--port={subject}")] } else { logs.take(2).collect() };
        let _window = Running(
            program()
                .args(arguments)
                .env("DISPLAY", &display)
                .env("XDG_DATA_HOME", home.path())
                .env_remove("WAYLAND_DISPLAY")
                .spawn()?,
        );
        let tool = |name: &str, line: &str| {
            run(Command::new("timeout")
                .args(["30", name])
                .args(line.split(' '))
                .env("DISPLAY", &display))
        };
        tool(
            "xdotool",
            &format!(
                "search --sync --onlyvisible --name ^Cellbench$ windowmove 0 0 windowsize {width} {height} windowfocus sleep 1.5"
            ),
        )?;
        let [x, y] = if is_board { [130, height - 32] } else { [366, 115] };
        tool("xdotool", &format!("mousemove {x} {y} sleep 0.3 click 1 sleep 0.3 mousemove 600 2"))?;
        std::thread::sleep(Duration::from_secs(*seconds));
        run(Command::new("import")
            .args(["-window", "root", "-depth", "8", "-strip"])
            .arg(to)
            .env("DISPLAY", &display))
    }
}

/// The pictures of the docs, or with `all` every board and test, in both themes and at two sizes.
pub(crate) fn take(all: bool) -> Result<()> {
    run(Command::new("cargo").args(["build", "--quiet", "--release"]).current_dir(root()))?;
    if all {
        return every_test();
    }
    let runs = tempfile::tempdir()?;
    for (name, cell, current) in [("A17", "nmc-18650", "2A"), ("B03", "nmc-21700", "3A")] {
        let line = format!(
            "run capacity --port sim:single --speed max --charge-first --name {name} --cell {cell} --current {current} --out"
        );
        run(program().args(line.split(' ')).arg(runs.path()).stderr(Stdio::null()))?;
    }
    let logs = runs.path().to_string_lossy();
    for (name, theme, cell, test, subject, seconds) in [
        ("window", "Dark", "nimh-aa", "Resistance", "sim:single", 5),
        ("pack", "Light", "lipo-1250", "Charge", "sim:pack", 45),
        ("flyback", "Dark", "nmc-18650", "Balance", "sim:flyback", 40),
        ("instrument", "Light", "nmc-18650", "Capacity", "sim:ebc-a20", 40),
        ("library", "Light", "nmc-18650", "Capacity", &logs, 1),
    ] {
        Shot { size: [1280, 800], theme, cell, test, subject, seconds }
            .take(&root().join(format!("docs/images/{name}.png")))?;
    }
    Ok(())
}

fn every_test() -> Result<()> {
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
                    .take(&file)?;
            }
        }
    }
    Ok(())
}
