//! The directions from which the invariant set is made.

use super::joint::{Joint, lift};
use reticent_math::sets::{ComplexMatrix, ComplexZonotope};
use reticent_math::{Matrix, balance};

/// Generators of unit size. Each has its conjugate among them.
pub struct Template {
    /// The generators, in the user's units.
    pub set: ComplexZonotope,
    /// The number of each one's conjugate, which is its own if it is real.
    pub mates: Vec<usize>,
    /// The decoupled part of the loop in which each lies.
    pub parts: Vec<usize>,
    /// The part of each coordinate.
    pub row_parts: Vec<usize>,
    /// Whether a step and a sample take each to zero.
    pub erased: Vec<bool>,
}

/// For each coordinate, the first of those that it is coupled with.
pub fn decoupled_parts(joint: &Joint) -> Vec<usize> {
    let size = joint.flow.nrows();
    let mut parts: Vec<usize> = (0..size).collect();
    for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
        let (low, high) = (parts[i].min(parts[j]), parts[i].max(parts[j]));
        if low != high && (joint.generator[(i, j)] != 0.0 || joint.reset[(i, j)] != 0.0) {
            parts.iter_mut().filter(|part| **part == high).for_each(|part| *part = low);
        }
    }
    parts
}

/// A generator's two parts, and whether it is erased.
type Direction = (Vec<f64>, Vec<f64>, bool);

/// The eigenvectors of a flow and a sample within one part, with one of each conjugate pair.
fn eigenvectors(joint: &Joint, flow: &Matrix, rows: &[usize]) -> Option<Vec<Direction>> {
    let ((m, n), lift) = (joint.k.shape(), lift(&joint.k));
    let (states, inputs) = rows.split_at(rows.partition_point(|&i| i < n));
    let chosen = Matrix::from_fn(n + m, states.len(), |i, j| f64::from(i == states[j]));
    let own = chosen.block(0..n, 0..states.len());
    let mut directions = Vec::new();
    for &input in inputs {
        // The state that this input brings to zero. A stiff plant has none in double precision.
        let effect = chosen.t() * Matrix::from_column(&flow.column(input));
        let x = if states.is_empty() { None } else { (chosen.t() * flow * &chosen).solve(&effect) };
        let mut z = x.map_or(vec![0.0; n + m], |x| (&chosen * -x).column(0));
        z[input] = 1.0;
        directions.push((z, vec![0.0; n + m], true));
    }
    if !states.is_empty() {
        let closed = chosen.t() * flow * &lift * &own - Matrix::identity(states.len());
        let (eigen, mut j) = (closed.eigen()?, 0);
        let [real, imaginary] = [&eigen.real, &eigen.imaginary].map(|part| &lift * &own * part);
        while j < states.len() {
            directions.push((real.column(j), imaginary.column(j), false));
            j += if imaginary.column(j).iter().any(|&x| x != 0.0) { 2 } else { 1 };
        }
    }
    Some(directions)
}

impl Template {
    /// The axes, and the eigenvectors for holds of 1 to `order - 1` steps. Each has its largest
    /// entry at 1 in these `units`.
    pub fn new(joint: &Joint, order: usize, units: &[f64]) -> Option<Self> {
        let (size, row_parts) = (units.len(), decoupled_parts(joint));
        let (axes, factors) = (Matrix::identity(size), balance::reciprocal(units));
        let (mut reals, mut imaginaries) = (Vec::new(), Vec::new());
        let (mut mates, mut parts, mut erased) = (Vec::new(), Vec::new(), Vec::new());
        for part in (0..size).filter(|&i| row_parts[i] == i) {
            let rows: Vec<usize> = (0..size).filter(|&i| row_parts[i] == part).collect();
            let mut all: Vec<Direction> =
                rows.iter().map(|&i| (axes.column(i), vec![0.0; size], false)).collect();
            for steps in 1..order {
                all.extend(eigenvectors(joint, &joint.flow.power(steps), &rows)?);
            }
            for (real, imaginary, is_erased) in all {
                let sizes = (0..size).map(|i| real[i].hypot(imaginary[i]) * factors[i]);
                let (largest, first) = (sizes.fold(0.0, f64::max), mates.len());
                let count = if imaginary.iter().any(|&x| x != 0.0) { 2 } else { 1 };
                for (k, sign) in [1.0, -1.0].into_iter().take(count).enumerate() {
                    reals.push(real.iter().map(|x| x / largest).collect::<Vec<_>>());
                    imaginaries
                        .push(imaginary.iter().map(|x| sign * x / largest).collect::<Vec<_>>());
                    mates.push(first + count - 1 - k);
                    parts.push(part);
                    erased.push(is_erased);
                }
            }
        }
        let [real, imaginary] = [reals, imaginaries].map(|rows| Matrix::from_rows(&rows).t());
        let set = ComplexZonotope { generators: ComplexMatrix { real, imaginary } };
        Some(Self { set, mates, parts, row_parts, erased })
    }
}
