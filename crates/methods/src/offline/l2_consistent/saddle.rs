//! The saddle point of a quadratic form, by symmetric elimination.

use crate::frame::check::ROUNDING;
use reticent_math::Matrix;
use reticent_runtime::dense::add_scaled;

/// `min over u of max over w` of a form in `[x; u; w]` less `price |w|^2`.
pub struct Saddle {
    /// The lower triangle. The row of each eliminated variable holds its condition of optimality.
    form: Matrix,
    states: usize,
}

impl Saddle {
    /// `None` unless the form is strictly concave in `w`, and then strictly convex in `u`.
    pub fn new(mut form: Matrix, states: usize, inputs: usize, price: f64) -> Option<Self> {
        let size = form.nrows();
        for last in (states..size).rev() {
            let (above, row) = form.as_mut_slice().split_at_mut(last * size);
            let maximises = last >= states + inputs;
            if maximises {
                row[last] -= price;
            }
            let pivot = row[last];
            let definite = if maximises { pivot < -ROUNDING * price } else { pivot > 0.0 };
            if !(definite && pivot.is_finite()) {
                return None;
            }
            for (i, other) in above.chunks_exact_mut(size).enumerate() {
                add_scaled(&mut other[..=i], -row[i] / pivot, row);
            }
        }
        form.is_finite().then_some(Self { form, states })
    }

    /// The value, as a form in `x`.
    pub fn value(&self) -> Matrix {
        Matrix::from_fn(self.states, self.states, |i, j| self.form[(i.max(j), i.min(j))])
    }

    /// The map from `x` to `[x; u; w]` at the saddle point.
    pub fn play(&self) -> Matrix {
        let (size, n) = (self.form.nrows(), self.states);
        let mut play = Matrix::from_fn(size, n, |i, j| f64::from(i == j));
        for i in n..size {
            let (known, row) = play.as_mut_slice().split_at_mut(i * n);
            for (j, known) in known.chunks_exact(n).enumerate() {
                add_scaled(row, -self.form[(i, j)] / self.form[(i, i)], known);
            }
        }
        play
    }
}
