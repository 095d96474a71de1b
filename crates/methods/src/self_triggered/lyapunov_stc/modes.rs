//! The real eigenvectors that the modal rules need.

use reticent_math::format::eigenvalue;
use reticent_math::{Matrix, balance, definite};
use reticent_model::{InputError, Key, Loop, values};
use serde_json::Value;

pub const USE_EXACT: &str =
    "use `rule = \"exact\"`, without `sigma`, `eigenvectors` or `objective`; it takes any poles";
/// Eigenvectors are independent if their Gram matrix has this margin.
const INDEPENDENT: f64 = 1e-11;
/// A typed eigenvector may hold this fraction of another.
const IMPURITY: f64 = 1e-2;

/// The eigenvectors of the plant: the `given` ones without their rounding, or those of unit length.
pub fn basis(each: &Loop, given: Option<&Value>) -> Result<Matrix, InputError> {
    let (poles, vectors) = decompose(&each.plant.a).map_err(|fault| {
        let message = format!(
            "the relative and the improved rule need real poles with independent eigenvectors, but {} has {fault}",
            each.name
        );
        each.key.child("A").error(message).help(USE_EXACT)
    })?;
    let (Some(given), key) = (given, Key::setting("eigenvectors")) else { return Ok(vectors) };
    purified(&values::matrix(given, &key, None)?, &poles, &vectors)
        .filter(|m| independent(&each.plant.a, m))
        .ok_or_else(|| {
            key.error("the columns of `eigenvectors` are not a full set of eigenvectors of A")
                .help("give a square matrix with one in each column, or leave it out")
        })
}

fn decompose(a: &Matrix) -> Result<(Vec<f64>, Matrix), String> {
    if *a == Matrix::from_diagonal(&a.diagonal()) {
        return Ok((a.diagonal(), Matrix::identity(a.nrows())));
    }
    let defective = "repeated or close poles with too few of them";
    let eigen = a.eigen().ok_or(defective)?;
    if let Some(&pole) = eigen.values.iter().find(|pole| pole.im.abs() > 1e-9 * pole.norm()) {
        return Err(format!("poles at {}", eigenvalue(pole)));
    }
    // Rounding can split a repeated pole into a pair, whose real and imaginary parts span its space.
    let vectors = eigen.real + eigen.imaginary;
    let poles = eigen.values.iter().map(|pole| pole.re).collect();
    if independent(a, &vectors) { Ok((poles, vectors)) } else { Err(defective.into()) }
}

fn independent(a: &Matrix, m: &Matrix) -> bool {
    let balanced = m.scaled(&balance::reciprocal(&balance::scales(a)), &vec![1.0; m.ncols()]);
    let gram = balanced.t() * &balanced;
    definite::margin(&gram, &gram) > INDEPENDENT
}

/// Each column without the little that it holds of other poles' eigenvectors.
fn purified(given: &Matrix, poles: &[f64], vectors: &Matrix) -> Option<Matrix> {
    let n = poles.len();
    let mut parts = vectors.solve(Some(given).filter(|given| given.shape() == (n, n))?)?;
    for j in 0..n {
        let sizes = parts.abs().column(j);
        let main = (0..n).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))?;
        for i in (0..n).filter(|&i| (poles[i] - poles[main]).abs() > 1e-9 * poles[main].abs()) {
            if sizes[i] > IMPURITY * sizes[main] {
                return None;
            }
            parts[(i, j)] = 0.0;
        }
    }
    Some(vectors * parts)
}
