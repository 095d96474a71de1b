//! Exported Rust, built by Cargo outside the checkout.

use crate::output;
use reticent::{Design, ExportOptions, Language};
use std::fs;
use std::process::Command;
use tempfile::TempDir;

/// A library for a target: no `std`, and no allocator to link with.
const FIRMWARE: &str = "#![no_std]
#[panic_handler]
fn halt(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}

#[unsafe(no_mangle)]
pub extern \"C\" fn reads(y: &[f64; 2]) -> bool {
    let event = law0::Event::Reading { y, setpoint: &[] };
    law0::Sensor::new(0).is_some_and(|mut sensor| sensor.call(0, 0.0, event, |_| {}).is_ok())
}
";

#[test]
fn every_stored_design_replays_and_needs_no_allocator() {
    let (folder, mut options) = (TempDir::new().unwrap(), ExportOptions::default());
    let (mut members, mut names) = (String::new(), Vec::new());
    options.language = Language::Rust;
    for line in include_str!("../stored/format-1.jsonl")
        .lines()
        .filter(|line| !line.contains("\"minmax-mpc\""))
    {
        let name = format!("law{}", names.len());
        options.prefix = Some(name.clone());
        let out = folder.path().join(&name);
        reticent::export(&Design::parse(line).unwrap(), &options).unwrap().write(&out).unwrap();
        // All but the first two use the first one's copy of the runtime, which spares its builds.
        let manifest = fs::read_to_string(out.join("Cargo.toml")).unwrap();
        if names.len() > 1 {
            fs::write(out.join("Cargo.toml"), manifest.replace("\"nodes\"", "\"../law0/nodes\""))
                .unwrap();
        }
        members += &format!("{name} = {{ path = \"../{name}\" }}\n");
        names.push(name);
    }
    let package = |name: &str, rest: &str, file: &str, code: &str| {
        let manifest = format!(
            "[package]\nname = \"{name}\"\nedition = \"2024\"\n[profile.dev]\npanic = \"abort\"\ndebug = false\n{rest}"
        );
        fs::create_dir_all(folder.path().join(name).join("src")).unwrap();
        fs::write(folder.path().join(name).join("Cargo.toml"), manifest).unwrap();
        fs::write(folder.path().join(name).join("src").join(file), code).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([if file == "main.rs" { "run" } else { "build" }, "--offline", "--quiet"]);
        cargo
            .env("CARGO_TARGET_DIR", folder.path().join("target"))
            .env("RUSTFLAGS", "--deny warnings");
        output(cargo.current_dir(folder.path().join(name)))
    };

    // One program holds the example of each.
    let example = |name: &String| {
        let code = fs::read_to_string(folder.path().join(name).join("examples/replay.rs")).unwrap();
        format!("mod of_{name} {{\n{}}}\n", code.replace("fn main", "pub fn main"))
    };
    let calls: String = names.iter().map(|name| format!("of_{name}::main();")).collect();
    let code = names.iter().map(example).collect::<String>() + &format!("fn main() {{ {calls} }}");
    let printed = package("replays", &format!("[dependencies]\n{members}"), "main.rs", &code);
    assert_eq!(printed.matches("passed: ").count(), names.len(), "{printed}");

    let library =
        "[lib]\ncrate-type = [\"staticlib\"]\n[dependencies]\nlaw0 = { path = \"../law0\" }";
    package("firmware", library, "lib.rs", FIRMWARE);
}
