//! The command line, for the `reticent` program and for the Python package.

mod commands;

use crate::{Error, ExportOptions, Language};
use clap::{Args, Parser, Subcommand};
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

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
        #[command(flatten)]
        input: Input,
        /// The method, in place of the file's.
        #[arg(long, value_name = "NAME")]
        method: Option<String>,
    },
    /// Tune every method that fits to the fewest transmissions, and rank them.
    Compare {
        #[command(flatten)]
        input: Input,
        /// The fraction by which the cost may exceed the optimum with a message at every tick.
        #[arg(long, default_value_t = 0.1, allow_negative_numbers = true)]
        slack: f64,
        /// The most designs of each method [default: 16, and fewer for large plants and long runs].
        #[arg(long, value_name = "N")]
        evaluations: Option<usize>,
    },
    /// Run a grid over any keys, and Monte Carlo. Started again, it goes on where it stopped.
    Sweep {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        sweep: Sweep,
    },
    /// Join the shards of a sweep.
    Merge {
        /// The folders that hold the shards.
        #[arg(required = true)]
        folders: Vec<PathBuf>,
        /// The folder for the results [default: the first].
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Check a design.json again, on its own.
    Verify {
        /// The design, or the folder that holds it.
        design: PathBuf,
    },
    /// Verify a design, and generate the code that runs it on a target.
    Export(Export),
    /// List the methods; with a file, which fit and why the others do not.
    Methods {
        /// A problem file.
        file: Option<PathBuf>,
    },
    /// Print the JSON Schema of a problem file, for completion in editors.
    Schema,
    /// List the examples, or print one as a problem file.
    Example {
        /// The example. Every method has one under its own name.
        name: Option<String>,
    },
}

#[derive(Args)]
struct Input {
    /// The problem file, in TOML or JSON.
    file: PathBuf,
    /// Change a key: `slack=0.2`, `network.loss=0.1`, `loop.1.R=10`. May be repeated.
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// The folder for the results [default: the file's name with `-results`, `-comparison` or `-sweep`].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Args)]
struct Sweep {
    /// The method, in place of the file's.
    #[arg(long, value_name = "NAME")]
    method: Option<String>,
    /// Vary a key over `0,0.1,0.3`, or over `FROM:TO:COUNT` evenly spaced numbers. May be repeated.
    #[arg(long, value_name = "KEY=VALUES", value_parser = axis)]
    vary: Vec<(String, Vec<String>)>,
    /// The runs at each point, each with a seed of its own.
    #[arg(long, value_name = "N", default_value_t = 1)]
    runs: usize,
    /// Move each entry of x0 by up to this fraction of the largest, at random.
    #[arg(long, value_name = "FRACTION", default_value_t = 0.0)]
    start_spread: f64,
    /// Let each entry of the true plant differ from the design's by up to this fraction, at random.
    #[arg(long, value_name = "FRACTION", default_value_t = 0.0)]
    plant_error: f64,
    /// Run only part I of N, counted from 1. `reticent merge` joins the parts.
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
}

#[derive(Args)]
struct Export {
    /// The design.json, or the folder that holds it.
    design: PathBuf,
    /// The language.
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    lang: Language,
    /// The folder for the code [default: the prefix with `-c` or `-rust`].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Compute in single precision, and report what that changes.
    #[arg(long)]
    float: bool,
    /// What the names of files and symbols begin with [default: the method's name].
    #[arg(long, value_name = "NAME")]
    prefix: Option<String>,
    /// The most calls, from the start of the problem's run, that the self-test replays.
    #[arg(long, value_name = "N", default_value_t = ExportOptions::default().calls)]
    calls: usize,
}

fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    text.split_once('/')
        .and_then(|(shard, shards)| shard.parse().ok().zip(shards.parse().ok()))
        .ok_or("write it as I/N, like 2/8")
}

fn axis(text: &str) -> Result<(String, Vec<String>), &'static str> {
    let (key, values) = assignment(text)?;
    if let Ok([from, to, count]) = values
        .split(':')
        .map(|part| part.trim().parse())
        .collect::<Result<Vec<f64>, _>>()
        .as_deref()
    {
        if count.fract() != 0.0 || !(2.0..=1e5).contains(count) {
            return Err("in FROM:TO:COUNT, the count is a whole number from 2 to 100000");
        }
        // Twelve digits turn 0.30000000000000004 into 0.3.
        let value = |i: usize| {
            format!("{:.11e}", from + (to - from) * i as f64 / (count - 1.0))
                .parse()
                .unwrap_or(*from)
                .to_string()
        };
        return Ok((key, (0..*count as usize).map(value).collect()));
    }
    // Commas within brackets belong to a value.
    let mut depth = 0;
    let is_separator = |c: char| {
        depth += i32::from("[{(".contains(c)) - i32::from("]})".contains(c));
        c == ',' && depth == 0
    };
    Ok((key, values.split(is_separator).map(|value| value.trim().into()).collect()))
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

/// Runs the command line on `arguments`, the program's name first, and returns the exit code.
pub fn command_line(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Arguments { command, json } = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        // The help and the version arrive here too.
        Err(message) => {
            let _ = message.print();
            return if message.use_stderr() { 2 } else { 0 };
        }
    };
    let outcome = match command {
        Command::Run { input, method } => commands::run(&input, method.as_deref()),
        Command::Compare { input, slack, evaluations } => {
            commands::compare(&input, slack, evaluations)
        }
        Command::Sweep { input, sweep } => commands::sweep(&input, sweep),
        Command::Merge { folders, out } => {
            commands::merge(&folders, out.as_ref().unwrap_or(&folders[0]))
        }
        Command::Verify { design } => commands::verify(&design),
        Command::Export(given) => commands::export(given),
        Command::Methods { file } => commands::methods(file.as_deref()),
        Command::Schema => Ok(commands::schema()),
        Command::Example { name } => commands::example(name.as_deref()),
    };
    let output = match outcome {
        Ok(output) => output,
        Err(error) => {
            tell(format_args!("error: {error}"));
            return if matches!(error, Error::Refused(_)) { 1 } else { 2 };
        }
    };
    match std::io::stdout().write_all(if json { &output.json } else { &output.text }.as_bytes()) {
        // A reader such as `head` may have seen enough.
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            tell(format_args!("error: cannot write the result: {error}"));
            2
        }
        _ => {
            output.warning.iter().for_each(|warning| {
                tell(format_args!("{}: {warning}", if output.failed { "error" } else { "warning" }))
            });
            u8::from(output.failed)
        }
    }
}
