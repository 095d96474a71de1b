//! Plants given as transfer functions.

use crate::bounds::DIMENSIONS;
use crate::{InputError, Key, decode};
use reticent_math::{Matrix, balance};
use serde::Deserialize;
use serde_json::Value;

/// Coefficients from the highest power down.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fraction {
    num: Vec<f64>,
    den: Vec<f64>,
}

/// `A`, `B` and `C` of one transfer function, or of a row of them for each output, with 0 for none.
/// Each entry has states of its own.
pub fn realise(value: &Value, key: &Key) -> Result<[Matrix; 3], InputError> {
    let rows: Vec<Vec<Value>> =
        if value.is_object() { vec![vec![value.clone()]] } else { decode(value, key)? };
    let (outputs, inputs) = (rows.len(), rows.first().map_or(0, Vec::len));
    if rows.iter().any(|row| row.len() != inputs) || outputs.max(inputs) > DIMENSIONS {
        return Err(
            key.error("`transfer` needs a row for each output, with an entry for each input")
        );
    }
    let (mut a, mut b, mut c) =
        (Matrix::zeros(0, 0), Matrix::zeros(0, inputs), Matrix::zeros(outputs, 0));
    for (i, j) in (0..outputs)
        .flat_map(|i| (0..inputs).map(move |j| (i, j)))
        .filter(|&(i, j)| rows[i][j] != 0)
    {
        let key = if value.is_object() { key.clone() } else { key.index(i).index(j) };
        let (block, input) = companion(decode(&rows[i][j], &key)?, DIMENSIONS - a.nrows(), &key)?;
        let (n, scales) = (input.len(), balance::scales(&block));
        a = Matrix::block_diagonal(&[&a, &balance::similar(&block, &scales)]);
        b = Matrix::stack(&[
            &b,
            &Matrix::from_fn(n, inputs, |k, column| {
                if column == j { input[k] * scales[0] / scales[k] } else { 0.0 }
            }),
        ]);
        c = Matrix::beside(&[
            &c,
            &Matrix::from_fn(outputs, n, |row, k| f64::from(row == i && k == 0)),
        ]);
    }
    if a.nrows() == 0 {
        return Err(key
            .error("`transfer` is empty")
            .help("write it like { num = [1], den = [2, 3, 1] }"));
    }
    Ok([a, b, c])
}

/// The observable form, whose first state is the output.
fn companion(
    Fraction { num, den }: Fraction,
    most: usize,
    key: &Key,
) -> Result<(Matrix, Vec<f64>), InputError> {
    let [num, den] = [num, den].map(|all| {
        all.into_iter().skip_while(|&coefficient| coefficient == 0.0).collect::<Vec<_>>()
    });
    if den.len() < 2 || num.len() >= den.len() {
        return Err(key.error("a plant's transfer function must be strictly proper").help(
            "`den` needs a higher degree than `num`; add the lag of the actuator or the sensor",
        ));
    }
    let n = den.len() - 1;
    if n > most {
        return Err(key.error(format!("a loop may have at most {DIMENSIONS} states")));
    }
    let a =
        Matrix::from_fn(
            n,
            n,
            |i, j| if j == 0 { -den[i + 1] / den[0] } else { f64::from(j == i + 1) },
        );
    Ok((
        a,
        std::iter::repeat_n(0.0, n - num.len())
            .chain(num.iter().map(|coefficient| coefficient / den[0]))
            .collect(),
    ))
}
