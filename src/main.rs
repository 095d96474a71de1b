//! The `reticent` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    reticent::command_line(std::env::args_os()).into()
}
