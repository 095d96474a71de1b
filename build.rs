//! Builds the list of examples from the files in `examples/`.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=examples");
    let mut paths = fs::read_dir("examples")?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    let mut list = String::from("&[");
    for path in paths.iter().filter(|path| path.extension().is_some_and(|ending| ending == "toml"))
    {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        writeln!(list, "Example {{ name: {name:?}, text: {:?} }},", fs::read_to_string(path)?)?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("examples.rs"), list + "]")?)
}
