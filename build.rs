//! Builds the list of examples, and that of the source files from which exports are made.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// The folders under `crates` that exports draw on.
const SOURCES: [&str; 3] = ["runtime/src", "nodes/src", "nodes/c"];

/// The files under a folder, in the order of their paths.
fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    println!("cargo::rerun-if-changed={}", folder.display());
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        paths.extend(if path.is_dir() { files(&path)? } else { vec![path] });
    }
    paths.sort();
    Ok(paths)
}

fn text(path: &Path) -> io::Result<String> {
    Ok(fs::read_to_string(path)?.replace("\r\n", "\n"))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut examples, mut sources) = (String::new(), String::new());
    for path in files(Path::new("examples"))? {
        if path.extension().is_some_and(|ending| ending == "toml") {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            writeln!(examples, "Example {{ name: {name:?}, text: {:?} }},", text(&path)?)?;
        }
    }
    for folder in SOURCES {
        for path in files(&Path::new("crates").join(folder))? {
            if path.extension().is_some_and(|ending| ending == "rs" || ending == "c") {
                let name = path.strip_prefix("crates")?.to_string_lossy().replace('\\', "/");
                writeln!(sources, "({name:?}, {:?}),", text(&path)?)?;
            }
        }
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("examples.rs"), format!("&[{examples}]"))?;
    Ok(fs::write(out.join("sources.rs"), format!("&[{sources}]"))?)
}
