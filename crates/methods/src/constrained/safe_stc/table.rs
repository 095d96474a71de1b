//! How far a held input and the disturbance can take the invariant set, step by step.
//!
//! Witnesses are found and stored at a few steps only. Between those they are interpolated, and
//! what that misses is added to the scale.

use super::joint::Joint;
use reticent_math::Matrix;
use reticent_math::sets::{ComplexMatrix, ComplexZonotope, Inclusion};
use serde::{Deserialize, Serialize};

/// Each knot is this many times as late as the one before.
const SPACING: f64 = 1.5;
/// The rounds of the search for one witness.
const ROUNDS: usize = 60;
/// The table ends once the set has grown this much.
const MOST_GROWTH: f64 = 1e4;

/// The witnesses at one step of a hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Knot {
    /// The steps since the sample.
    pub step: usize,
    /// For the set after that flow.
    pub set: ComplexMatrix,
    /// For the disturbance of one step after it.
    pub pushes: ComplexMatrix,
}

/// Knots from step 0 up to `last`, or until no state could wait longer.
pub fn knots(
    joint: &Joint,
    set: &ComplexZonotope,
    inclusion: &Inclusion,
    last: usize,
) -> Vec<Knot> {
    let pushes = |flow: &Matrix| {
        let inner = joint.pushes.image(flow);
        let zero = Matrix::zeros(set.count(), inner.count()).into();
        let witness = inclusion.good_witness(&inner, &zero, ROUNDS);
        (inclusion.scale(&inner, &witness), witness)
    };
    let (mut flow, mut added) = (Matrix::identity(joint.flow.nrows()), 0.0);
    let mut knots =
        vec![Knot { step: 0, set: Matrix::identity(set.count()).into(), pushes: pushes(&flow).1 }];
    while let Some(before) = knots.last().filter(|knot| knot.step < last && added < 2.0) {
        let step = ((SPACING * before.step as f64) as usize).clamp(before.step + 1, last);
        flow = flow * joint.flow.power(step - before.step);
        let (inner, (scale, pushes)) = (set.image(&flow), pushes(&flow));
        let witness = inclusion.good_witness(&inner, &before.set, ROUNDS);
        if !(inclusion.scale(&inner, &witness) + scale).lt(&MOST_GROWTH) {
            break;
        }
        added += scale * (step - before.step) as f64;
        knots.push(Knot { step, set: witness, pushes });
    }
    knots
}

/// For each step `j` from 1 to the last knot's, `[beta, eta]`: at all times up to that step, the
/// flow keeps the set within `beta` times itself, and the disturbance adds at most `eta` times it.
/// The knots begin at 0, rise, and have the right shapes.
pub fn sequences(
    joint: &Joint,
    set: &ComplexZonotope,
    inclusion: &Inclusion,
    knots: &[Knot],
) -> Vec<[f64; 2]> {
    let bulge = Matrix::from_diagonal(&joint.bulges(set).apply(&vec![1.0; set.count()]));
    let between = 1.0 + inclusion.plain_scale(&ComplexZonotope { generators: bulge.into() });
    let (mut moved, mut pushes) = (set.clone(), joint.pushes.clone());
    let (mut most, mut loads, mut sequences) = (1.0, Matrix::zeros(1, set.count()), Vec::new());
    for pair in knots.windows(2) {
        let (from, to) = (&pair[0], &pair[1]);
        let blend = |a: &ComplexMatrix, b: &ComplexMatrix, step: usize| {
            let part = (step - from.step) as f64 / (to.step - from.step) as f64;
            let mix = |a: &Matrix, b: &Matrix| a * (1.0 - part) + b * part;
            ComplexMatrix {
                real: mix(&a.real, &b.real),
                imaginary: mix(&a.imaginary, &b.imaginary),
            }
        };
        for step in from.step..to.step {
            let witness = blend(&from.pushes, &to.pushes, step);
            loads += Matrix::from_row(&inclusion.loads(&pushes, &witness));
            (moved, pushes) = (moved.image(&joint.flow), pushes.image(&joint.flow));
            let scale = inclusion.scale(&moved, &blend(&from.set, &to.set, step + 1));
            most = if scale.is_nan() { f64::INFINITY } else { scale.max(most) };
            sequences.push([between * most, loads.max_abs()]);
        }
    }
    sequences
}
