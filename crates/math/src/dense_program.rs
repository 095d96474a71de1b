//! Small linear and quadratic programmes over `G x <= h`, for design code: the solver of
//! `reticent-runtime`, with memory of its own.

use crate::Matrix;
use reticent_runtime::qp::{Solver, Status};

/// How a programme ended.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// A minimiser, and multipliers `y >= 0` such that the objective's gradient is `-G'y`.
    Solved {
        /// The minimiser.
        x: Vec<f64>,
        /// One multiplier per row.
        y: Vec<f64>,
    },
    /// No point meets the rows, as this `y >= 0` with `G'y = 0` and `h'y < 0` shows.
    Infeasible(Vec<f64>),
    /// The objective has no lower bound.
    Unbounded,
    /// The iterations ran out, or the data are not finite or not convex.
    Failed,
}

impl Outcome {
    /// The minimiser, if there is one.
    pub fn point(self) -> Option<Vec<f64>> {
        match self {
            Self::Solved { x, .. } => Some(x),
            _ => None,
        }
    }
}

/// Minimises `cost'x`.
pub fn linear(cost: &[f64], g: &Matrix, h: &[f64]) -> Outcome {
    with_solver(cost.len(), h.len(), |solver| solver.solve_linear(cost, g.as_slice(), h))
}

/// Minimises `x'Hx / 2 + linear'x` for a positive definite `H`.
pub fn quadratic(hessian: &Matrix, linear: &[f64], g: &Matrix, h: &[f64]) -> Outcome {
    let Some(inverse_factor) = hessian.cholesky().and_then(|factor| factor.inverse()) else {
        return Outcome::Failed;
    };
    with_solver(linear.len(), h.len(), |solver| {
        solver.solve_quadratic(
            inverse_factor.as_slice(),
            linear,
            g.as_slice(),
            h,
            &mut vec![0.0; h.len() * (linear.len() + 1)],
        )
    })
}

fn with_solver(
    variables: usize,
    rows: usize,
    solve: impl FnOnce(&mut Solver<'_>) -> Status,
) -> Outcome {
    crate::interrupt::check();
    let (mut reals, mut indices) = (vec![0.0; Solver::reals_len(variables)], vec![0; variables]);
    let mut solver = Solver::new(&mut reals, &mut indices);
    let status = solve(&mut solver);
    let mut y = vec![0.0; rows];
    solver.multipliers(&mut y);
    match status {
        Status::Solved => Outcome::Solved { x: solver.solution().to_vec(), y },
        Status::Infeasible => Outcome::Infeasible(y),
        Status::Unbounded => Outcome::Unbounded,
        _ => Outcome::Failed,
    }
}
