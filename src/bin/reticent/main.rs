//! The command line.

mod commands;

use clap::{Parser, Subcommand};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

/// Design, prove and simulate controllers that send few messages.
#[derive(Parser)]
#[command(name = "reticent", version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the result as JSON.
    #[arg(long, global = true)]
    json: bool,
}

const AFTER_HELP: &str = "\
To start:
  reticent example cost-budget > pendulum.toml
  reticent run pendulum.toml

Exit codes: 0 done (also unproven), 1 infeasible or a failed check, 2 bad input.";

#[derive(Subcommand)]
enum Command {
    /// Design a controller, check its certificate, and simulate it beside periodic control.
    Run {
        /// The problem file, in TOML or JSON.
        file: PathBuf,
        /// The method, in place of the file's.
        #[arg(long, value_name = "NAME")]
        method: Option<String>,
        /// Change a key: `slack=0.2`, `network.loss=0.1`, `loop.1.R=10`. May be repeated.
        #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
        set: Vec<(String, String)>,
        /// The folder for the results [default: the file's name with `-results`].
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Check a design.json again, on its own.
    Verify {
        /// The design, or the folder that holds it.
        design: PathBuf,
    },
    /// List the methods; with a file, which fit and why the others do not.
    Methods {
        /// A problem file.
        file: Option<PathBuf>,
    },
    /// List the examples, or print one as a problem file.
    Example {
        /// The example. Every method has one under its own name.
        name: Option<String>,
    },
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(key, value)| (key.into(), value.into()))
        .ok_or("write it as KEY=VALUE, like slack=0.2")
}

/// Writes to standard error, which may be closed.
fn tell(message: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

fn main() -> ExitCode {
    let Arguments { command, json } = Arguments::parse();
    let outcome = match command {
        Command::Run { file, method, set, out } => {
            commands::run(&file, method.as_deref(), &set, out)
        }
        Command::Verify { design } => commands::verify(&design),
        Command::Methods { file } => commands::methods(file.as_deref()),
        Command::Example { name } => commands::example(name.as_deref()),
    };
    let output = match outcome {
        Ok(output) => output,
        Err(error) => {
            tell(format_args!("error: {error}"));
            return ExitCode::from(2);
        }
    };
    match std::io::stdout().write_all(if json { &output.json } else { &output.text }.as_bytes()) {
        // A reader such as `head` may have seen enough.
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            tell(format_args!("error: cannot write the result: {error}"));
            ExitCode::from(2)
        }
        _ => {
            output.warning.iter().for_each(|warning| {
                tell(format_args!("{}: {warning}", if output.failed { "error" } else { "warning" }))
            });
            ExitCode::from(u8::from(output.failed))
        }
    }
}
