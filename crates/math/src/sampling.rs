//! Linear dynamics with their quadratic cost, and exact sampling of both.

use crate::{Complex, Matrix, balance};

/// Whether `A` gives the derivative or the next state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Time {
    /// `dx/dt = A x`.
    Continuous,
    /// `x+ = A x`.
    Discrete,
}

impl Time {
    /// How far an eigenvalue lies inside the stable region; negative outside.
    pub(crate) fn margin_of(self, eigenvalue: Complex) -> f64 {
        match self {
            Self::Continuous => -eigenvalue.re,
            Self::Discrete => 1.0 - eigenvalue.norm(),
        }
    }

    /// The least [margin](Time::margin_of) of an eigenvalue of `a`.
    pub fn margin(self, a: &Matrix) -> f64 {
        match self {
            Self::Continuous => -a.spectral_abscissa(),
            Self::Discrete => 1.0 - a.spectral_radius(),
        }
    }
}

/// Dynamics `A x + B u` with the cost `x'Qx + 2 x'Nu + u'Ru`, per step or per unit of time.
#[derive(Clone, Debug, PartialEq)]
pub struct Lq {
    /// The state matrix.
    pub a: Matrix,
    /// The input matrix.
    pub b: Matrix,
    /// The weight of the state.
    pub q: Matrix,
    /// The cross weight.
    pub n: Matrix,
    /// The weight of the input.
    pub r: Matrix,
}

impl Lq {
    /// The problem without a cross term.
    pub fn new(a: Matrix, b: Matrix, q: Matrix, r: Matrix) -> Self {
        Self { n: Matrix::zeros(b.nrows(), b.ncols()), a, b, q, r }
    }

    /// The problem with the map `[A B]` and the weight `[Q N; N' R]`.
    pub fn from_joint(map: &Matrix, weight: &Matrix) -> Self {
        let (x, u) = (0..map.nrows(), map.nrows()..map.ncols());
        Self {
            a: map.block(x.clone(), x.clone()),
            b: map.block(x.clone(), u.clone()),
            q: weight.block(x.clone(), x.clone()),
            n: weight.block(x, u.clone()),
            r: weight.block(u.clone(), u),
        }
    }

    /// The stage of no length, which changes nothing and costs nothing.
    pub fn instant(states: usize, inputs: usize) -> Self {
        let (q, r) = (Matrix::zeros(states, states), Matrix::zeros(inputs, inputs));
        Self::new(Matrix::identity(states), Matrix::zeros(states, inputs), q, r)
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.b.nrows()
    }

    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        self.b.ncols()
    }

    /// `[A B]`.
    pub fn map(&self) -> Matrix {
        Matrix::beside(&[&self.a, &self.b])
    }

    /// `[Q N; N' R]`.
    pub fn weight(&self) -> Matrix {
        Matrix::blocks(&[&[&self.q, &self.n], &[&self.n.t(), &self.r]])
    }

    /// Whether no entry is infinite or NaN.
    pub fn is_finite(&self) -> bool {
        [&self.a, &self.b, &self.q, &self.n, &self.r].iter().all(|m| m.is_finite())
    }

    /// `A - B K`.
    pub fn closed_loop(&self, k: &Matrix) -> Matrix {
        &self.a - &self.b * k
    }

    /// The cost as a form in `x` alone, under `u = -K x`.
    pub fn cost_under(&self, k: &Matrix) -> Matrix {
        &self.q - (&self.n * k).symmetric_part() * 2.0 + self.r.congruence(k)
    }

    /// The same problem in `z` and `v`, where `x = diag(states) z` and `u = diag(inputs) v`.
    pub fn in_units(&self, states: &[f64], inputs: &[f64]) -> Self {
        Self {
            a: balance::similar(&self.a, states),
            b: self.b.scaled(&balance::reciprocal(states), inputs),
            q: self.q.scaled(states, states),
            n: self.n.scaled(states, inputs),
            r: self.r.scaled(inputs, inputs),
        }
    }

    /// The same problem in a new input `v`, where `u = C v`.
    pub fn through(&self, c: &Matrix) -> Self {
        Self {
            a: self.a.clone(),
            b: &self.b * c,
            q: self.q.clone(),
            n: &self.n * c,
            r: self.r.congruence(c),
        }
    }

    /// The same problem with further inputs that enter through `E` and cost nothing.
    pub fn with_free_inputs(&self, e: &Matrix) -> Self {
        let free = Matrix::zeros(e.ncols(), e.ncols());
        Self::from_joint(
            &Matrix::beside(&[&self.map(), e]),
            &Matrix::block_diagonal(&[&self.weight(), &free]),
        )
    }

    /// This discrete stage and then the next, under one input.
    pub fn then(&self, next: &Self) -> Self {
        let (qa, qb) = (&next.q * &self.a, &next.q * &self.b + &next.n);
        let (at, bt) = (self.a.t(), self.b.t());
        Self {
            q: &self.q + (&at * qa).symmetric_part(),
            n: &self.n + at * &qb,
            r: &self.r + &next.r + (bt * (qb + &next.n)).symmetric_part(),
            a: &next.a * &self.a,
            b: &next.a * &self.b + &next.b,
        }
    }

    /// This discrete stage `steps` times, under one input.
    pub fn held(&self, steps: usize) -> Self {
        if steps == 0 {
            return Self::instant(self.states(), self.inputs());
        }
        let mut result = self.clone();
        for bit in (0..steps.ilog2()).rev() {
            result = result.then(&result);
            if steps >> bit & 1 == 1 {
                result = result.then(self);
            }
        }
        result
    }

    /// This continuous problem over one hold of length `h`, exactly.
    ///
    /// The series of the exponential and of the cost integral are summed over a step that is short
    /// for the fastest mode, and the step is then doubled. Van Loan's block exponential would hold
    /// `exp(-A' h)`, which overflows for stiff plants.
    pub fn sample(&self, h: f64) -> Self {
        let (n, m) = (self.states(), self.inputs());
        let rate = balance::similar(&self.a, &balance::scales(&self.a)).norm_inf();
        let doublings = (8.0 * rate * h).log2().ceil().clamp(0.0, 1100.0);
        let step = h * (-doublings).exp2();
        let generator = Matrix::stack(&[&(self.map() * step), &Matrix::zeros(m, n + m)]);
        let (mut change_term, mut weight_term) = (self.map() * step, self.weight() * step);
        let (mut change, mut weight) = (change_term.clone(), weight_term.clone());
        for order in 2..=SERIES_TERMS {
            change_term = change_term * &generator * (1.0 / order as f64);
            weight_term = (weight_term * &generator).symmetric_part() * (2.0 / order as f64);
            change += &change_term;
            weight += &weight_term;
        }
        // Doubling the difference from the identity keeps slow modes precise beside fast ones.
        let identity = Matrix::identity(n + m);
        let mut change = Matrix::stack(&[&change, &Matrix::zeros(m, n + m)]);
        for _ in 0..doublings as usize {
            weight += weight.congruence(&(&identity + &change));
            change = &change * &change + change * 2.0;
        }
        Self::from_joint(&(identity + change).block(0..n, 0..n + m), &weight)
    }

    /// One period of a loop whose commands land late, on the state `[x; v_1; ...; v_d]` that also
    /// holds the `pending` commands under way, oldest first.
    ///
    /// `before` is the part of the period that the oldest command governs. `after` is the rest,
    /// governed by the next one, which is the new command if only one is pending.
    pub fn delayed(before: &Self, after: &Self, pending: usize) -> Self {
        let (n, m) = (before.states(), before.inputs());
        let size = n + pending * m;
        let select = |first: usize, count: usize| {
            Matrix::from_fn(count, size + m, |i, j| f64::from(j == first + i))
        };
        let plant = before
            .through(&select(n, m).block(0..m, n..size + m))
            .then(&after.through(&select(n + m, m).block(0..m, n..size + m)));
        Self::from_joint(&Matrix::stack(&[&plant.map(), &select(n + m, size - n)]), &plant.weight())
    }
}

/// With a step of 1/8 of the fastest time constant, later terms are below rounding.
const SERIES_TERMS: usize = 13;

/// The number of commands under way at a sample, and the time after it at which the oldest of
/// them gives way to the next: `delay = (pending - 1) period + lag` with `0 < lag <= period`.
pub fn split_delay(delay: f64, period: f64) -> (usize, f64) {
    let pending = snap(delay / period).ceil();
    (pending as usize, (delay - (pending - 1.0) * period).min(period))
}

/// The nearest whole number if `x` differs from it only by rounding, and otherwise `x`.
#[inline]
pub fn snap(x: f64) -> f64 {
    // Most are whole, which a cast shows without a call.
    if x as i64 as f64 == x {
        return x;
    }
    if (x - x.round()).abs() <= 1e-12 * x.abs() { x.round() } else { x }
}

/// `[F G]` such that `x(h) = F x + G u` under a held input, in continuous time.
pub fn hold_map(a: &Matrix, b: &Matrix, h: f64) -> Matrix {
    let (n, m) = b.shape();
    // Columns of B that are large only by their units would force needless squarings.
    let scales: Vec<f64> = (0..m)
        .map(|j| balance::power_of_two(h * Matrix::from_row(&b.column(j)).max_abs()))
        .collect();
    let ones = vec![1.0; n];
    let map = Matrix::beside(&[a, &b.scaled(&ones, &balance::reciprocal(&scales))]) * h;
    let flow = Matrix::stack(&[&map, &Matrix::zeros(m, n + m)]).exp();
    flow.block(0..n, 0..n + m).scaled(&ones, &[&ones[..], &scales].concat())
}
