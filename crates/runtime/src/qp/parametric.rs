//! A quadratic programme whose data move with a parameter, factored once.

use super::{Solver, Status};
use crate::dense::{add_scaled, dot, multiply};

/// The result `free p + correction y`, for the `y` of least norm with `rows y <= bounds + shift p`.
///
/// Any strictly convex programme whose linear term and bounds are affine in `p` has this form. For
/// predictive control, `p` is the state and the result is the plan.
#[derive(Clone, Copy, Debug)]
pub struct Parametric<'a> {
    rows: &'a [f64],
    bounds: &'a [f64],
    shift: &'a [f64],
    free: &'a [f64],
    correction: &'a [f64],
}

impl<'a> Parametric<'a> {
    /// The programme with these tables. Each of the `rows` has unit length or is zero. `shift` and
    /// `correction` are stored column by column, which suits vector instructions.
    pub const fn new(
        rows: &'a [f64],
        bounds: &'a [f64],
        shift: &'a [f64],
        free: &'a [f64],
        correction: &'a [f64],
    ) -> Self {
        Self { rows, bounds, shift, free, correction }
    }

    /// The same programme with other bounds.
    pub const fn with_bounds(self, bounds: &'a [f64]) -> Self {
        Self { bounds, ..self }
    }

    /// Solves it, starting from the rows that were active in the solver's last solve. The result is
    /// written only if that succeeds. `scratch` has an entry per row.
    pub fn solve(
        &self,
        p: &[f64],
        solver: &mut Solver<'_>,
        result: &mut [f64],
        scratch: &mut [f64],
    ) -> Status {
        let (count, bounds) = (self.bounds.len(), &mut scratch[..self.bounds.len()]);
        bounds.copy_from_slice(self.bounds);
        for (j, &p) in p.iter().enumerate() {
            add_scaled(bounds, p, &self.shift[j * count..]);
        }
        let status = if dot(p, p).is_finite() {
            solver.solve_unit_rows(self.rows, bounds)
        } else {
            Status::Failed
        };
        if status == Status::Solved {
            multiply(self.free, p, result);
            for (column, &y) in self
                .correction
                .chunks_exact(result.len())
                .zip(solver.solution())
                .filter(|(_, y)| **y != 0.0)
            {
                add_scaled(result, y, column);
            }
        }
        status
    }
}
