//! The programme of any horizon, written into one block of memory from the tables of its steps.

use crate::Table;
use crate::part::take;
use reticent_runtime::dense::{dot, feedback, multiply};

records! {
    /// A plan's steps, counted from its end, and their limits. An input is `u = -K x + spread y`.
    pub struct Growth {
        /// `K` of each step.
        pub gains: Table<f64>,
        /// The spread of each.
        pub spreads: Table<f64>,
        /// The rows of the limits on `[x; u]`: those of the input, and then those of the next state.
        pub rows: Table<f64>,
        /// Their bounds.
        pub bounds: Table<f64>,
        /// How many of them limit the input.
        pub input_rows: usize,
        /// Each step keeps this fraction farther from its limits than the one before.
        pub backoff: f64,
    }
}

impl Growth {
    /// The lengths of the five tables of a [`Planner`](super::planner::Planner), in its order, for
    /// `n` states and `m` inputs.
    pub fn lengths(&self, [n, m]: [usize; 2], horizon: usize) -> [usize; 5] {
        let (size, count) = (m * horizon, self.bounds.len() * horizon);
        [count * size, count, n * count, size * n, size * size]
    }

    /// Writes those tables for the plant `[A B]`. `scratch` has `2 n + m` entries.
    pub fn fill(
        &self,
        map: &[f64],
        [n, m]: [usize; 2],
        horizon: usize,
        mut block: &mut [f64],
        scratch: &mut [f64],
    ) {
        let [rows, bounds, shift, free, correction] =
            self.lengths([n, m], horizon).map(|length| take(&mut block, length));
        let (each, size, count) = (self.bounds.len(), m * horizon, bounds.len());
        let (joint, next) = scratch[..2 * n + m].split_at_mut(n + m);
        // Each column is the run that one entry of [x; y] causes.
        for column in 0..n + size {
            joint.iter_mut().enumerate().for_each(|(j, x)| *x = f64::from(j == column));
            for step in 0..horizon {
                let ((x, u), left) = (joint.split_at_mut(n), horizon - 1 - step);
                feedback(&self.gains[left * m * n..], x, u);
                for i in 0..m {
                    if column < n {
                        free[(step * m + i) * n + column] = u[i];
                        continue;
                    }
                    if (column - n) / m == step {
                        u[i] = self.spreads[(left * m + i) * m + (column - n) % m];
                    }
                    correction[(column - n) * size + step * m + i] = u[i];
                }
                multiply(map, joint, next);
                joint[..n].copy_from_slice(next);
                for (row, normal) in (step * each..).zip(self.rows.chunks_exact(n + m)) {
                    match column.checked_sub(n) {
                        Some(variable) => rows[row * size + variable] = dot(normal, joint),
                        None => shift[column * count + row] = -dot(normal, joint),
                    }
                }
            }
        }
        for (row, normal) in rows.chunks_exact_mut(size).enumerate() {
            let step = row / each + usize::from(row % each >= self.input_rows);
            let (whole, length) = (self.bounds[row % each], libm::sqrt(dot(normal, normal)));
            bounds[row] = whole - (step as f64 + 0.5) * self.backoff * whole.abs();
            if length == 0.0 {
                // No input can change this row yet, so it gives its backoff back.
                if step < horizon {
                    bounds[row] += (step + 1) as f64 * self.backoff * bounds[row].abs();
                }
                continue;
            }
            // An overflow must not turn a row into zeros.
            let inverse = if length.is_finite() { 1.0 / length } else { f64::NAN };
            normal.iter_mut().for_each(|entry| *entry *= inverse);
            (0..n).for_each(|j| shift[j * count + row] *= inverse);
            bounds[row] *= inverse;
        }
    }
}
