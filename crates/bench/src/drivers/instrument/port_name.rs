//! The names of instruments' ports: `ebc:COM3`, and `riden:COM3+dl24:COM4` for a supply and a load.

use cellbench_engine::{Problem, text};

use crate::{InstrumentFamily, instrument_families};

/// An instrument that the user has named, and its serial port.
#[derive(Clone, Copy)]
pub(crate) struct InstrumentPort<'a> {
    pub(crate) family: &'static InstrumentFamily,
    pub(crate) path: &'a str,
}

/// What is before a colon, unless that is a drive's letter or a part of a path.
fn prefix_of(port: &str) -> Option<(&str, &str)> {
    let is_word = |prefix: &str| {
        prefix.len() > 1 && prefix.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    port.trim().split_once(':').filter(|(prefix, _)| is_word(prefix))
}

fn one(port: &str) -> Result<InstrumentPort<'_>, Problem> {
    let families = instrument_families();
    let (prefix, path) = prefix_of(port).unwrap_or_default();
    let Some(family) = families.iter().find(|family| family.prefix.eq_ignore_ascii_case(prefix))
    else {
        let prefixes: Vec<&str> = families.iter().map(|family| family.prefix).collect();
        let cause = format!("The port {port} does not begin with a kind of instrument.");
        return Err(Problem::new(cause, text::suggest(prefix, &prefixes)));
    };
    if path.trim().is_empty() {
        let cure = format!("Write it like {0}:COM3 or {0}:/dev/ttyUSB0.", family.prefix);
        return Err(Problem::new(format!("No serial port follows {prefix}:."), cure));
    }
    Ok(InstrumentPort { family, path: path.trim() })
}

/// The instruments that a port names, a supply first. `None` for a port with no prefix.
pub(crate) fn parse(port: &str) -> Result<Option<Vec<InstrumentPort<'_>>>, Problem> {
    // A path may have a plus in it, but no prefix after that.
    let join =
        port.match_indices('+').map(|(at, _)| at).find(|at| prefix_of(&port[at + 1..]).is_some());
    let Some(join) = join else {
        return prefix_of(port).map(|_| Ok(vec![one(port)?])).transpose();
    };
    let mut pair = vec![one(&port[..join])?, one(&port[join + 1..])?];
    pair.sort_by_key(|half| !half.family.is_supply);
    let cause = if pair[0].family.is_supply == pair[1].family.is_supply {
        format!("{port} is not one supply and one load.")
    } else if pair[0].path == pair[1].path {
        format!("The supply and the load cannot both be on {}.", pair[0].path)
    } else {
        return Ok(Some(pair));
    };
    Err(Problem::new(cause, "Write it like riden:COM3+dl24:COM4."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_names_one_instrument_a_pair_or_none() {
        let named = |port| {
            let halves = parse(port).map_err(|problem| problem.cause)?.unwrap_or_default();
            Ok::<_, String>(
                halves.iter().map(|half| (half.family.prefix, half.path)).collect::<Vec<_>>(),
            )
        };
        for plain in ["COM3", "/dev/serial/by-path/pci-0:1.0", r"C:\port", "/tmp/a+b"] {
            assert_eq!(named(plain), Ok(vec![]));
        }
        assert_eq!(named("EBC:/tmp/a+b"), Ok(vec![("ebc", "/tmp/a+b")]));
        assert_eq!(named("dl24:COM4+riden:COM3"), Ok(vec![("riden", "COM3"), ("dl24", "COM4")]));
        for (port, cause) in [
            ("ebd:COM3", "does not begin with a kind"),
            ("COM3+dl24:COM4", "does not begin with a kind"),
            ("ebc:", "No serial port"),
            ("ebc:COM3+dl24:COM4", "not one supply and one load"),
            ("riden:COM3+dl24:COM3", "cannot both be"),
        ] {
            assert!(named(port).unwrap_err().contains(cause), "{port}");
        }
    }
}
