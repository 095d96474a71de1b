//! The Kalman filter, for measurements of which any may be missing.

use crate::dense::{add_scaled, dot, each_product, multiply_add, unrolled};

/// The model `x+ = A x + B u + w`, `y = C x + v`, with white noises of covariance `W` and `V`.
#[derive(Clone, Copy, Debug)]
pub struct Kalman<'a> {
    a: &'a [f64],
    b: &'a [f64],
    c: &'a [f64],
    w: &'a [f64],
    v: &'a [f64],
}

impl<'a> Kalman<'a> {
    /// The filter of this model.
    #[inline]
    pub const fn new(a: &'a [f64], b: &'a [f64], c: &'a [f64], w: &'a [f64], v: &'a [f64]) -> Self {
        Self { a, b, c, w, v }
    }

    /// The length of the scratch space that a step needs.
    pub const fn scratch_len(states: usize, outputs: usize) -> usize {
        (states + outputs) * (states + outputs + 1)
    }

    /// Corrects an estimate and the covariance of its error by the measurement `y`, in which a
    /// missing entry is NaN.
    pub fn correct(
        &self,
        y: &[f64],
        estimate: &mut [f64],
        covariance: &mut [f64],
        scratch: &mut [f64],
    ) {
        unrolled!(n = estimate.len(), [1 2 3 4 5 6] => match y.len() {
            p if p == n => self.correct_inline(&y[..n], &mut estimate[..n], covariance, scratch),
            _ => self.correct_inline(y, &mut estimate[..n], covariance, scratch),
        });
    }

    #[inline(always)]
    fn correct_inline(
        &self,
        y: &[f64],
        estimate: &mut [f64],
        covariance: &mut [f64],
        scratch: &mut [f64],
    ) {
        let (n, p) = (estimate.len(), y.len());
        let covariance = &mut covariance[..n * n];
        // Row i holds output i's covariance with the state and with the outputs, then its surprise.
        let width = n + p + 1;
        let rows = &mut scratch[..p * width];
        for (i, row) in rows.chunks_exact_mut(width).enumerate() {
            let (with_state, rest) = row.split_at_mut(n);
            each_product(covariance, &self.c[i * n..][..n], with_state, |y, product| *y = product);
            rest[..p].copy_from_slice(&self.v[i * p..][..p]);
            each_product(self.c, with_state, &mut rest[..p], |y, product| *y += product);
            rest[p] = y[i] - dot(estimate, &self.c[i * n..]);
        }
        // Conditioning on one output at a time is elimination, so correlated noise is exact.
        for i in (0..p).filter(|&i| !y[i].is_nan()) {
            let (row, later) = rows[i * width..].split_at_mut(width);
            let variance = row[n + i];
            if variance <= 0.0 {
                continue;
            }
            add_scaled(estimate, row[n + p] / variance, &row[..n]);
            for (j, line) in covariance.chunks_exact_mut(n).enumerate() {
                add_scaled(line, -row[j] / variance, &row[..n]);
            }
            for (j, other) in (i + 1..).zip(later.chunks_exact_mut(width)) {
                let before = other[n + j];
                add_scaled(other, -row[n + j] / variance, row);
                // An output that the earlier ones determine has only rounding left.
                if other[n + j] <= 1e-13 * before {
                    other[n + j] = 0.0;
                }
            }
        }
    }

    /// Moves an estimate and the covariance of its error on by one step, under the input `u`.
    pub fn predict(
        &self,
        u: &[f64],
        estimate: &mut [f64],
        covariance: &mut [f64],
        scratch: &mut [f64],
    ) {
        unrolled!(n = estimate.len(), [1 2 3 4 5 6] => {
            self.predict_inline(u, &mut estimate[..n], covariance, scratch)
        });
    }

    #[inline(always)]
    fn predict_inline(
        &self,
        u: &[f64],
        estimate: &mut [f64],
        covariance: &mut [f64],
        scratch: &mut [f64],
    ) {
        let n = estimate.len();
        each_product(self.a, estimate, &mut scratch[..n], |y, product| *y = product);
        multiply_add(self.b, u, &mut scratch[..n]);
        estimate.copy_from_slice(&scratch[..n]);
        for (row, a) in scratch.chunks_exact_mut(n).zip(self.a.chunks_exact(n)) {
            each_product(covariance, a, row, |y, product| *y = product);
        }
        for i in 0..n {
            for j in 0..=i {
                let entry = dot(&scratch[i * n..][..n], &self.a[j * n..]) + self.w[i * n + j];
                (covariance[i * n + j], covariance[j * n + i]) = (entry, entry);
            }
        }
    }
}
