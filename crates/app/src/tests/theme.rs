//! Sizes and colours come from the theme alone.

use std::path::{Path, PathBuf};

/// After any of these, a number other than zero is a size.
const SIZED: [&str; 14] = [
    ".size(",
    "proportional(",
    "monospace(",
    "vec2(",
    "Vec2::new(",
    "splat(",
    "add_space(",
    "width(",
    "height(",
    "margin(",
    "radius(",
    "add_sized([",
    "_spacing.x = ",
    "_spacing.y = ",
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let own = entries.filter(|path| !path.ends_with("theme") && !path.ends_with("tests"));
    own.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn no_other_file_has_a_size_or_a_colour_of_its_own() {
    let is_size = |rest: &str| {
        let number: String =
            rest.chars().take_while(|own| own.is_ascii_digit() || *own == '.').collect();
        // A factor before a size of the theme is no size.
        number.parse::<f32>().is_ok_and(|size| size != 0.0)
            && !rest[number.len()..].starts_with(" * ")
    };
    let mut found = Vec::new();
    for path in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")) {
        for line in std::fs::read_to_string(&path).unwrap().lines() {
            let has_size = SIZED.iter().any(|call| line.split(call).skip(1).any(is_size));
            if has_size || line.contains("Color32::") || line.contains("gamma_multiply") {
                found.push(format!("{}: {}", path.display(), line.trim()));
            }
        }
    }
    assert!(found.is_empty(), "{found:#?}");
}
