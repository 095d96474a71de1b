//! Numbers, vectors and matrices in the forms that a file may give them.

use super::Folder;
use crate::bounds::{ENTRIES, NUMBER, is_crowded};
use crate::files::{self, Table};
use crate::{InputError, Key};
use reticent_math::format::count;
use reticent_math::{Matrix, definite};
use serde_json::Value;

/// A weight may be unsymmetric or indefinite by this fraction of its size.
const ROUND_OFF: f64 = 1e-10;

/// Refuses a number that is not above zero.
pub fn positive(value: f64, key: &Key) -> Result<f64, InputError> {
    within(
        value,
        key,
        (1.0 / NUMBER..=NUMBER).contains(&value),
        "a positive number of ordinary size",
    )
}

/// Refuses a negative number.
pub fn nonnegative(value: f64, key: &Key) -> Result<f64, InputError> {
    within(
        value,
        key,
        (0.0..=NUMBER).contains(&value),
        "zero or a positive number of ordinary size",
    )
}

/// Refuses a number outside 0 to 1.
pub fn fraction(value: f64, key: &Key) -> Result<f64, InputError> {
    within(value, key, (0.0..=1.0).contains(&value), "between 0 and 1")
}

/// Refuses a whole number outside `least` to `most`.
pub fn whole(value: usize, least: usize, most: usize, key: &Key) -> Result<usize, InputError> {
    within(value, key, (least..=most).contains(&value), &format!("from {least} to {most}"))
}

fn within<T: std::fmt::Debug>(
    value: T,
    key: &Key,
    holds: bool,
    range: &str,
) -> Result<T, InputError> {
    if holds {
        Ok(value)
    } else {
        Err(key.error(format!("`{}` must be {range}, but is {value:?}", key.name())))
    }
}

/// A number, a list (as a column), a list of rows, MATLAB text or a file. May hold infinities.
pub(super) fn extended(value: &Value, key: &Key, folder: Folder<'_>) -> Result<Matrix, InputError> {
    let name = key.name();
    let rows: Vec<Vec<f64>> = match value {
        Value::String(text) if is_file(text) => return Ok(file(text, key, folder)?.rows),
        Value::String(text) => matlab_rows(text, key)?,
        Value::Array(rows) => rows
            .iter()
            .enumerate()
            .map(|(i, row)| row_of(row, &key.index(i)))
            .collect::<Result<_, _>>()?,
        _ => vec![vec![entry(value, key)?]],
    };
    if let Some(i) = rows.iter().position(|row| row.len() != rows[0].len()) {
        let message = format!(
            "row {} of {name} has {}, but row 1 has {}",
            i + 1,
            count(rows[i].len(), "number"),
            rows[0].len()
        );
        return Err(key.index(i).error(message).help("give every row the same length"));
    }
    if rows.first().is_none_or(Vec::is_empty) {
        return Err(key
            .error(format!("{name} is empty"))
            .help("give its rows, like [[0, 1], [2, 3]]"));
    }
    Ok(Matrix::from_rows(&rows))
}

/// Whether a text names a file: it has a dot followed by a word that is no exponent.
pub(super) fn is_file(text: &str) -> bool {
    let named = [".mat:", ".npz:"].iter().any(|mark| text.to_ascii_lowercase().contains(mark));
    let ending =
        text.rsplit_once('.').map_or("", |(_, ending)| ending.split(':').next().unwrap_or(""));
    named || (ending.len() > 1 && ending.chars().all(|c| c.is_ascii_alphabetic()))
}

/// The numbers of a file, by a path that is relative to the problem file.
pub(super) fn file(reference: &str, key: &Key, folder: Folder<'_>) -> Result<Table, InputError> {
    let Some(folder) = folder else {
        return Err(key
            .error(format!("{} cannot come from the file {reference} here", key.name()))
            .help("write its numbers in place"));
    };
    files::read(reference, key.name(), folder).map_err(|cause| {
        match cause.starts_with("cannot read") {
            true => key.error(cause).help("a path is relative to the problem file"),
            false => key.error(cause),
        }
    })
}

fn row_of(row: &Value, key: &Key) -> Result<Vec<f64>, InputError> {
    match row {
        Value::Array(entries) => {
            // The key of an entry is built only when the entry is at fault.
            entries
                .iter()
                .enumerate()
                .map(|(j, value)| value.as_f64().map_or_else(|| entry(value, &key.index(j)), Ok))
                .collect()
        }
        _ => Ok(vec![entry(row, key)?]),
    }
}

fn entry(value: &Value, key: &Key) -> Result<f64, InputError> {
    let number = value.as_f64().or_else(|| value.as_str().and_then(parse_number));
    number.ok_or_else(|| not_a_number(&value.to_string(), key))
}

pub(crate) fn parse_number(text: &str) -> Option<f64> {
    text.trim().replace('\u{2212}', "-").parse().ok().filter(|number: &f64| !number.is_nan())
}

fn not_a_number(found: &str, key: &Key) -> InputError {
    let found: String = found.chars().take(40).collect();
    key.error(format!("{} holds {found}, which is not a number", key.name()))
        .help("write a matrix as [[0, 1], [2.5, 3]], as \"[0 1; 2.5 3]\", or as the name of a file")
}

fn matlab_rows(text: &str, key: &Key) -> Result<Vec<Vec<f64>>, InputError> {
    if is_crowded(text, ENTRIES) {
        return Err(key.error(format!("{} has more than {ENTRIES} numbers", key.name())));
    }
    let text = text.trim().trim_end_matches(';');
    let inner = text
        .strip_prefix('[')
        .and_then(|text| text.strip_suffix(']'))
        .unwrap_or(text)
        .replace("...\n", " ");
    let row = |line: &str| {
        let words =
            line.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
        words
            .map(|word| parse_number(word).ok_or_else(|| not_a_number(&format!("`{word}`"), key)))
            .collect()
    };
    inner.split([';', '\n']).filter(|line| !line.trim().is_empty()).map(row).collect()
}

/// A matrix of finite numbers; a flat list is a column.
pub fn matrix(value: &Value, key: &Key, folder: Folder<'_>) -> Result<Matrix, InputError> {
    let matrix = extended(value, key, folder)?;
    match matrix.as_slice().iter().position(|entry| entry.abs() > NUMBER) {
        Some(at) => {
            let (i, j) = (at / matrix.ncols(), at % matrix.ncols());
            let message = format!(
                "{} holds {:e}; its numbers must be finite and below {NUMBER:e}",
                key.name(),
                matrix[(i, j)]
            );
            Err(key.index(i).index(j).error(message).help("check the entry, or change the units"))
        }
        None => Ok(matrix),
    }
}

/// The entries of a row or a column, of which there must be `length`: one per `what`.
pub(super) fn entries(
    given: &Matrix,
    length: usize,
    what: &str,
    key: &Key,
) -> Result<Vec<f64>, InputError> {
    if given.shape() == (length, 1) || given.shape() == (1, length) {
        return Ok(given.as_slice().to_vec());
    }
    let message =
        format!("{} {}, but the plant has {}", key.name(), describe(given), count(length, what));
    Err(key
        .error(message)
        .help(format!("give a list of {}, one per {what}", count(length, "number"))))
}

fn describe(given: &Matrix) -> String {
    match given.shape() {
        (length, 1) | (1, length) => format!("has {}", count(length, "number")),
        (rows, columns) => format!("is {rows} x {columns}"),
    }
}

/// A symmetric semidefinite matrix with a row per `what`. A number or a list is its diagonal.
pub fn weight(
    value: &Value,
    size: usize,
    what: &str,
    key: &Key,
    folder: Folder<'_>,
) -> Result<Matrix, InputError> {
    let (given, name) = (matrix(value, key, folder)?, key.name());
    let full = match given.shape() {
        (1, 1) => Matrix::identity(size) * given[(0, 0)],
        shape if shape == (size, size) => given,
        shape if shape == (size, 1) || shape == (1, size) => {
            Matrix::from_diagonal(given.as_slice())
        }
        _ => {
            let message =
                format!("{name} {}, but the plant has {}", describe(&given), count(size, what));
            return Err(key.error(message).help(format!(
                "give one number, a list of {size} for the diagonal, or a {size} x {size} matrix"
            )));
        }
    };
    // Round-off from computing the whole matrix can exceed what a tiny diagonal entry allows.
    let magnitude = full.abs() + Matrix::identity(size) * (1e-4 * full.max_abs());
    let pairs = (0..size).flat_map(|i| (0..i).map(move |j| (j, i)));
    for (i, j) in pairs {
        if (full[(i, j)] - full[(j, i)]).abs()
            > ROUND_OFF * (magnitude[(i, i)] * magnitude[(j, j)]).sqrt()
        {
            let (row, column) = (i + 1, j + 1);
            let message = format!(
                "{name} is not symmetric: entry ({row}, {column}) is {} but ({column}, {row}) is {}",
                full[(i, j)],
                full[(j, i)]
            );
            return Err(key
                .index(i)
                .index(j)
                .error(message)
                .help(format!("make them equal, or use ({name} + {name}') / 2")));
        }
    }
    if definite::margin(&full, &magnitude) < -ROUND_OFF {
        let message = format!("{name} is not positive semidefinite: it has a negative eigenvalue");
        return Err(key
            .error(message)
            .help("check its signs; no direction may have a negative weight or variance"));
    }
    Ok(full.symmetric_part())
}
