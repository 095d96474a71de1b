//! A quadratic programme whose data move with a parameter, factored once.

use super::{Solver, Status, trimmed};
use crate::dense::{add_combined, dot, multiply};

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
    radius: f64,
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
        Self { rows, bounds, shift, free, correction, radius: 0.0 }
    }

    /// The same programme, with the promise that `bounds + shift p` is not negative while each entry
    /// of `p` is smaller in size than `radius`. A solve there looks at no row.
    pub const fn with_radius(self, radius: f64) -> Self {
        Self { radius, ..self }
    }

    /// The same programme with other bounds, and no radius.
    pub const fn with_bounds(self, bounds: &'a [f64]) -> Self {
        Self { bounds, radius: 0.0, ..self }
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
        if self.radius > 0.0 && p.iter().all(|p| p.abs() < self.radius) {
            solver.start_least_norm();
            multiply(self.free, p, result);
            return Status::Solved;
        }
        let bounds = &mut scratch[..self.bounds.len()];
        bounds.copy_from_slice(self.bounds);
        add_combined(self.shift, p, bounds);
        let status = if dot(p, p).is_finite() {
            solver.solve_unit_rows(self.rows, bounds)
        } else {
            Status::Failed
        };
        if status == Status::Solved {
            multiply(self.free, p, result);
            add_combined(self.correction, trimmed(solver.solution()), result);
        }
        status
    }
}
