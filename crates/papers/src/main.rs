//! `reticent-papers NAME FILE` prints a paper's figures as JSON. `--bench` times the methods.
//! `--campaign` tries them on random problems, and ends with exit code 1 if it finds a fault.
//! `--kernel`, `--qp` and `--qp-of` serve the scripts that set the solvers beside others.

use reticent_papers::campaign::Campaign;
use reticent_papers::{Error, bench, figures, kernels, qp};
use std::process::ExitCode;

const USAGE: &str = "usage: reticent-papers NAME FILE | --bench [NAME...] | --kernel FILE | --qp FILE | --qp-of PROBLEM
       | --campaign [NAME...] [--count N] [--seed S] [--reasons] [--show NUMBER]";

fn run(arguments: &[String]) -> Result<ExitCode, Error> {
    let read = |path: &String| {
        std::fs::read_to_string(path)
            .map_err(|error| Error::Invalid(format!("cannot read {path}: {error}")))
    };
    match arguments {
        [flag, names @ ..] if flag == "--bench" => bench::print(names)?,
        [flag, rest @ ..] if flag == "--campaign" => {
            return Ok(u8::from(!Campaign::from_arguments(rest)?.print()?).into());
        }
        [flag, file] if flag == "--kernel" => println!("{}", kernels::solve(&read(file)?)?),
        [flag, file] if flag == "--qp" => println!("{}", qp::solve_all(&read(file)?)?),
        [flag, file] if flag == "--qp-of" => println!("{}", qp::of_example(&read(file)?, 12)?),
        [name, file] => {
            println!("{}", serde_json::to_string_pretty(&figures(name, &read(file)?)?)?)
        }
        _ => return Err(Error::Invalid(USAGE.into())),
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    match run(&std::env::args().skip(1).collect::<Vec<_>>()) {
        Ok(code) => return code,
        Err(Error::Absent(key)) => eprintln!("error: {key} is missing"),
        Err(Error::Invalid(cause)) => eprintln!("error: {cause}"),
    }
    ExitCode::from(2)
}
