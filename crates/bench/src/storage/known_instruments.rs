//! Which instrument the user has said is on which port. They all have the same USB id, so only
//! this can put them in the list of ports. Nothing is ever opened because of it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::files::{data_folder, read_small};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct KnownInstrument {
    /// As it is given to `--port`.
    pub(crate) port: String,
    /// The serial ports in that.
    pub(crate) paths: Vec<String>,
    pub(crate) name: String,
}

#[derive(Default, Serialize, Deserialize)]
struct File {
    instrument: Vec<KnownInstrument>,
}

fn file() -> PathBuf {
    data_folder().join("instruments.toml")
}

pub(crate) fn all() -> Vec<KnownInstrument> {
    read(&file())
}

/// A choice that cannot be stored has only to be made again.
pub(crate) fn remember(known: KnownInstrument) {
    add(&file(), known);
}

fn read(path: &Path) -> Vec<KnownInstrument> {
    let file = read_small(path).ok().and_then(|bytes| toml::from_slice::<File>(&bytes).ok());
    file.unwrap_or_default().instrument
}

/// It takes the place of whatever else was on its ports, except a pair that it is part of and the
/// parts of itself.
fn add(path: &Path, known: KnownInstrument) {
    let mut instrument = read(path);
    if instrument.contains(&known) {
        return;
    }
    let is_part = |part: &KnownInstrument, pair: &KnownInstrument| {
        part.paths.len() < pair.paths.len() && pair.port.split('+').any(|half| half == part.port)
    };
    instrument.retain(|old| {
        is_part(old, &known)
            || is_part(&known, old)
            || !old.paths.iter().any(|path| known.paths.contains(path))
    });
    instrument.push(known);
    path.parent().map(std::fs::create_dir_all);
    let text = toml::to_string(&File { instrument }).unwrap_or_default();
    if let Err(problem) = cellbench_record::save_text(path, &text) {
        tracing::warn!(%problem, "the instrument could not be remembered");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_choice_replaces_another_on_its_port_and_keeps_its_own_pair() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("instruments.toml");
        let after = |port: &str| {
            let paths = port.split('+').map(|half| half.split_once(':').unwrap().1.into());
            add(
                &path,
                KnownInstrument { port: port.into(), paths: paths.collect(), name: "?".into() },
            );
            read(&path).into_iter().map(|known| known.port).collect::<Vec<_>>()
        };
        after("ebc:COM3");
        assert_eq!(after("dl24:COM4"), ["ebc:COM3", "dl24:COM4"]);
        assert_eq!(after("riden:COM3+dl24:COM4"), ["dl24:COM4", "riden:COM3+dl24:COM4"]);
        assert_eq!(after("kel103:COM4"), ["kel103:COM4"]);
    }
}
