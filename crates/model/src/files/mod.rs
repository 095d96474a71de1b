//! Matrices from the files that other tools save.

mod csv;
mod mat;
mod npy;
mod number;

pub use csv::Table;

use crate::bounds::{ENTRIES, UNPACKED_BYTES};
use crate::{nearest, text};
use reticent_math::Matrix;
use std::path::Path;

/// The variables of a file by name, each with its matrix or the reason that it is none.
type Variables = Vec<(String, Result<Matrix, String>)>;

/// Reads `table.csv`, `array.npy`, `arrays.npz:name`, `model.mat:name` or `model.mat:struct.field`.
/// Without a name, the variable is the one called `default`, or the only one.
pub fn read(reference: &str, default: &str, folder: &Path) -> Result<Table, String> {
    let lower = reference.to_ascii_lowercase();
    let split = [".mat:", ".npz:"]
        .iter()
        .find_map(|mark| lower.rfind(mark))
        .map(|at| (&reference[..at + 4], Some(reference[at + 5..].trim())));
    let (name, variable) = split.unwrap_or((reference, None));
    let path = folder.join(name);
    // Opening a pipe would wait for a writer, and a problem may be read more than once.
    if path.metadata().is_ok_and(|file| !file.is_file()) {
        return Err(format!("{name} is not an ordinary file"));
    }
    let rows = match lower[..name.len()].rsplit('.').next() {
        Some("csv" | "tsv" | "txt" | "dat") => {
            return csv::parse(&text::read(&path)?).map_err(|cause| format!("{name}: {cause}"));
        }
        Some("npy") => npy::array(&text::bytes(&path)?),
        Some("npz") => npy::archive(&text::bytes(&path)?, variable.unwrap_or(default))
            .and_then(|all| pick(all, variable, default)),
        Some("mat") => mat::variables(&text::bytes(&path)?, variable.unwrap_or(default))
            .and_then(|all| pick(all, variable, default)),
        _ => {
            Err("this kind of file cannot be read; save the numbers as .csv, .mat, .npy or .npz"
                .into())
        }
    };
    match rows {
        Ok(rows) if rows.as_slice().is_empty() => Err(format!("{reference} is empty")),
        Ok(rows) if rows.as_slice().iter().any(|entry| entry.is_nan()) => {
            Err(format!("{reference} holds NaN"))
        }
        Ok(rows) => Ok(Table { header: None, rows }),
        Err(cause) => Err(format!("{name}: {cause}")),
    }
}

fn pick(mut all: Variables, named: Option<&str>, default: &str) -> Result<Matrix, String> {
    let wanted = named.unwrap_or(default);
    // What cannot be read, such as an object, answers for its fields too.
    let answers = |(name, value): &(String, Result<Matrix, String>)| {
        name == wanted
            || (value.is_err()
                && wanted.strip_prefix(name.as_str()).is_some_and(|rest| rest.starts_with('.')))
    };
    match all.iter().position(answers).or((named.is_none() && all.len() == 1).then_some(0)) {
        Some(found) => all.swap_remove(found).1,
        None => {
            let names: Vec<&str> = all.iter().map(|(name, _)| name.as_str()).take(40).collect();
            let best = nearest(wanted, names.iter().copied()).ok_or("it holds no variables")?;
            Err(format!(
                "it has no variable `{wanted}`; name one after a colon, like `:{best}`. It holds {}",
                names.join(", ")
            ))
        }
    }
}

/// Reads at most [`UNPACKED_BYTES`] bytes.
fn unpack(packed: impl std::io::Read) -> Result<Vec<u8>, String> {
    use std::io::Read;
    let mut bytes = Vec::new();
    packed
        .take(UNPACKED_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| format!("it is damaged: {error}"))?;
    if bytes.len() as u64 > UNPACKED_BYTES {
        Err(format!("a variable is larger than {} MB", UNPACKED_BYTES >> 20))
    } else {
        Ok(bytes)
    }
}

/// The number of entries of a matrix, if it is within bounds.
fn entries(rows: usize, columns: usize) -> Result<usize, String> {
    rows.checked_mul(columns)
        .filter(|&count| count.max(rows).max(columns) <= ENTRIES)
        .ok_or(format!("a matrix of {rows} x {columns} is too large"))
}
