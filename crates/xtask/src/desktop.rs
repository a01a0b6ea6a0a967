//! The real window on a display of its own, worked by xdotool. It needs Xvfb and ImageMagick too.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::{root, run};

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

/// Builds the program for release, and returns where it is.
pub(crate) fn build() -> Result<PathBuf> {
    run(Command::new("cargo").args(["build", "--quiet", "--release"]).current_dir(root()))?;
    Ok(root().join("target/release/cellbench"))
}

pub(crate) struct Desktop {
    window: Running,
    _server: Running,
    display: String,
    home: TempDir,
}

impl Desktop {
    /// Starts `program`, and has its window fill the display. `settings` are as it stores them.
    pub(crate) fn open(
        program: &Path,
        arguments: &[String],
        settings: &str,
        [width, height]: [u32; 2],
    ) -> Result<Self> {
        let mut server = Command::new("Xvfb");
        server.args(["-displayfd", "1", "-screen", "0", &format!("{width}x{height}x24")]);
        let mut server = Running(server.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?);
        let mut said = BufReader::new(server.0.stdout.take().context("no pipe")?).lines();
        let display = format!(":{}", said.next().context("Xvfb did not start")??);

        let home = tempfile::tempdir()?;
        let folder = home.path().join("cellbench");
        std::fs::create_dir(&folder)?;
        std::fs::write(folder.join("app.ron"), format!("{{\"settings\": {settings:?}}}"))?;
        let mut window = Command::new(program);
        window.args(arguments).env("DISPLAY", &display).env_remove("WAYLAND_DISPLAY");
        window.env("XDG_DATA_HOME", home.path()).env("XDG_STATE_HOME", home.path());
        window.env("DBUS_SESSION_BUS_ADDRESS", "disabled:");
        let window = Running(window.spawn()?);

        let desktop = Self { window, _server: server, display, home };
        desktop.xdotool(&format!(
            "search --sync --onlyvisible --name ^Cellbench$ windowmove 0 0 windowsize {width} {height} windowfocus sleep 1.5"
        ))?;
        Ok(desktop)
    }

    pub(crate) fn xdotool(&self, line: &str) -> Result<()> {
        let mut command = Command::new("timeout");
        run(command.args(["60", "xdotool"]).args(line.split(' ')).env("DISPLAY", &self.display))
    }

    /// Clicks each place in turn, and then takes the pointer out of the way.
    pub(crate) fn click(&self, places: &[[u32; 2]]) -> Result<()> {
        for [x, y] in places {
            self.xdotool(&format!("mousemove {x} {y} sleep 0.4 click 1 sleep 0.6"))?;
        }
        self.xdotool("mousemove 700 2")
    }

    pub(crate) fn picture(&self, to: &Path) -> Result<()> {
        let mut command = Command::new("import");
        command.args(["-window", "root", "-depth", "8", "-strip"]).arg(to);
        run(command.env("DISPLAY", &self.display))
    }

    /// The folder that its runs are logged in.
    pub(crate) fn runs(&self) -> PathBuf {
        self.home.path().join("cellbench/runs")
    }

    pub(crate) fn process_id(&self) -> u32 {
        self.window.0.id()
    }
}
