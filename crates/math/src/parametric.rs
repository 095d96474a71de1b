//! Quadratic programmes that are solved again and again for other values of a parameter.

use crate::{Matrix, balance};
use reticent_runtime::dense::{dot, safe_radius};
use reticent_runtime::qp::{Parametric, Solver, Status};

/// The tables of a [`Parametric`] programme.
#[derive(Clone, Debug)]
pub struct Tables {
    rows: Matrix,
    /// What each row was divided by.
    lengths: Vec<f64>,
    bounds: Vec<f64>,
    shift: Matrix,
    free: Matrix,
    correction: Matrix,
    /// No limit is active while the entries of the parameter are smaller than this.
    radius: f64,
}

impl Tables {
    /// The result `free p + correction y`, for the `y` of least norm with `G y <= h + S p`.
    pub fn least_norm(
        g: &Matrix,
        h: &[f64],
        s: &Matrix,
        free: Matrix,
        correction: &Matrix,
    ) -> Self {
        let lengths: Vec<f64> = g
            .rows()
            .map(|row| dot(row, row).sqrt())
            .map(|length| match length {
                0.0 => 1.0,
                // An overflow must not turn a row into zeros.
                f64::INFINITY => f64::NAN,
                _ => length,
            })
            .collect();
        let divided = |m: &Matrix| m.scaled(&balance::reciprocal(&lengths), &vec![1.0; m.ncols()]);
        let bounds: Vec<f64> = h.iter().zip(&lengths).map(|(h, length)| h / length).collect();
        let shift = divided(s);
        Self {
            rows: divided(g),
            radius: safe_radius(shift.as_slice(), &bounds),
            shift: shift.t(),
            bounds,
            free,
            correction: correction.t(),
            lengths,
        }
    }

    /// The `z` of least `z'Hz / 2 + (F p)'z` with `G z <= h + S p`. `None` unless `H` is positive
    /// definite. The multipliers are those of this form.
    pub fn quadratic(
        hessian: &Matrix,
        f: &Matrix,
        g: &Matrix,
        h: &[f64],
        s: &Matrix,
    ) -> Option<Self> {
        // Factoring from the last variable back leaves each one to depend on earlier `y` alone. So
        // limits on the first steps of a plan involve only the first entries of `y`.
        let reversed = |m: &Matrix| {
            Matrix::from_fn(m.nrows(), m.ncols(), |i, j| m[(m.nrows() - 1 - i, m.ncols() - 1 - j)])
        };
        let inverse = reversed(&reversed(hessian).cholesky()?.inverse()?);
        let inverse_factor = Matrix::from_fn(inverse.nrows(), inverse.ncols(), |i, j| {
            if j < i { 0.0 } else { inverse[(i, j)] }
        });
        let correction = inverse_factor.t();
        let free = -(&correction * (inverse_factor * f));
        Some(Self::least_norm(&(g * &correction), h, &(s - g * &free), free, &correction))
    }

    /// The online programme.
    pub fn online(&self) -> Parametric<'_> {
        Parametric::new(
            self.rows.as_slice(),
            &self.bounds,
            self.shift.as_slice(),
            self.free.as_slice(),
            self.correction.as_slice(),
        )
        .with_radius(self.radius)
    }

    /// The five tables of the online programme in their order, and its radius.
    pub fn parts(&self) -> ([&[f64]; 5], f64) {
        let [rows, shift, free, correction] =
            [&self.rows, &self.shift, &self.free, &self.correction].map(Matrix::as_slice);
        ([rows, &self.bounds, shift, free, correction], self.radius)
    }

    /// The programme in `y` at a parameter: rows of unit length, and their bounds.
    pub fn at(&self, p: &[f64]) -> (&Matrix, Vec<f64>) {
        (
            &self.rows,
            self.shift
                .t()
                .apply(p)
                .iter()
                .zip(&self.bounds)
                .map(|(shift, bound)| shift + bound)
                .collect(),
        )
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.rows.ncols()
    }

    /// Memory for solving it.
    pub fn workspace(&self) -> Workspace {
        let (count, n) = self.rows.shape();
        Workspace {
            result: vec![0.0; self.free.nrows()],
            reals: vec![0.0; Solver::reals_len(n)],
            indices: vec![0; n],
            scratch: vec![0.0; count],
            bounds: Vec::new(),
        }
    }

    /// Solves it, warm from the workspace's last solve. Returns `|y|^2`, or the status of a failure,
    /// which leaves the result as it was.
    pub fn solve(&self, p: &[f64], workspace: &mut Workspace) -> Result<f64, Status> {
        let Workspace { result, reals, indices, scratch, bounds } = workspace;
        let online =
            if bounds.is_empty() { self.online() } else { self.online().with_bounds(bounds) };
        let mut solver = Solver::new(reals, indices);
        match online.solve(p, &mut solver, result, scratch) {
            Status::Solved => Ok(dot(solver.solution(), solver.solution())),
            status => Err(status),
        }
    }

    /// Lowers `h` by these margins in the workspace's later solves.
    pub fn tighten(&self, margins: &[f64], workspace: &mut Workspace) {
        workspace.bounds.clear();
        workspace.bounds.extend(
            self.bounds
                .iter()
                .zip(margins)
                .zip(&self.lengths)
                .map(|((bound, margin), length)| bound - margin / length),
        );
    }

    /// After a solve that succeeded: `y`, and multipliers `m >= 0` with `y = -G'm`.
    pub fn solution(&self, workspace: &mut Workspace) -> (Vec<f64>, Vec<f64>) {
        let (solver, mut multipliers) = (
            Solver::new(&mut workspace.reals, &mut workspace.indices),
            vec![0.0; self.bounds.len()],
        );
        solver.multipliers(&mut multipliers);
        (
            solver.solution().to_vec(),
            multipliers
                .iter()
                .zip(&self.lengths)
                .map(|(multiplier, length)| multiplier / length)
                .collect(),
        )
    }
}

/// The memory of the solves of one programme.
#[derive(Clone, Debug)]
pub struct Workspace {
    /// The result of the last solve that succeeded.
    pub result: Vec<f64>,
    reals: Vec<f64>,
    indices: Vec<usize>,
    scratch: Vec<f64>,
    bounds: Vec<f64>,
}
