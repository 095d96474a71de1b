//! The choice of a solver, and the call to Clarabel.

use super::block::Block;
use super::{Affine, Program, interior};
use crate::Matrix;
use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{NonnegativeConeT, PSDTriangleConeT};
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus};

const ITERATIONS: u32 = 150;
/// With more unknowns, the normal equations are too large to be dense.
const MOST_UNKNOWNS: usize = 1000;

/// Why a programme has no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unsolved {
    /// No point meets the constraints.
    #[error("the programme is infeasible")]
    Infeasible,
    /// The objective has no bound.
    #[error("the programme is unbounded")]
    Unbounded,
    /// The solver ran out of iterations or precision.
    #[error("the solver could not decide the programme")]
    Undecided,
}

/// The values of the unknowns at the solver's optimum.
#[derive(Clone, Debug)]
pub struct Solution(Vec<f64>);

impl Solution {
    /// The value of a matrix.
    pub fn value(&self, m: &Affine) -> Matrix {
        Matrix::from_fn(m.nrows(), m.ncols(), |i, j| m.at(i, j).value(&self.0))
    }

    /// The value of a number.
    pub fn number(&self, m: &Affine) -> f64 {
        m.at(0, 0).value(&self.0)
    }
}

impl Program {
    /// Maximises a number.
    pub fn maximize(&self, objective: impl Into<Affine>) -> Result<Solution, Unsolved> {
        self.minimize(-objective.into())
    }

    /// Minimises a number.
    pub fn minimize(&self, objective: impl Into<Affine>) -> Result<Solution, Unsolved> {
        self.solve(&self.cost(&objective.into()), true).map(Solution)
    }

    /// Likewise without refining Clarabel's steps: a faster first try, for an answer that is checked.
    pub fn minimize_unrefined(&self, objective: impl Into<Affine>) -> Result<Solution, Unsolved> {
        self.solve(&self.cost(&objective.into()), false).map(Solution)
    }

    fn cost(&self, objective: &Affine) -> Vec<f64> {
        let mut cost = vec![0.0; self.unknowns];
        for &(index, weight) in &objective.at(0, 0).terms {
            cost[index] = weight;
        }
        cost
    }

    /// The unknowns of least cost. Refining each step takes time, and helps where data are badly scaled.
    pub(super) fn solve(&self, cost: &[f64], refine: bool) -> Result<Vec<f64>, Unsolved> {
        let own = self.blocks().and_then(|blocks| interior::minimize(&blocks, cost));
        own.map_or_else(|| self.by_clarabel(cost, refine), Ok)
    }

    /// The inequalities, if they suit [`interior`]: some are matrices, and there is no other cone.
    fn blocks(&self) -> Option<Vec<Block>> {
        let has_matrix = self.cones.iter().any(|cone| matches!(cone, PSDTriangleConeT(_)));
        (has_matrix && self.unknowns <= MOST_UNKNOWNS).then_some(())?;
        let (mut blocks, mut rows) = (Vec::new(), &self.rows[..]);
        for cone in &self.cones {
            let (count, size) = match *cone {
                NonnegativeConeT(count) => (count, 1),
                PSDTriangleConeT(size) => (size.min(1), size),
                _ => return None,
            };
            for _ in 0..count {
                blocks.push(Block::new(size, rows.split_off(..size * (size + 1) / 2)?));
            }
        }
        Some(blocks)
    }

    fn by_clarabel(&self, cost: &[f64], refine: bool) -> Result<Vec<f64>, Unsolved> {
        // Clarabel's form is A x + s = b with s in the cones.
        let a = self.negated_terms();
        let b: Vec<f64> = self.rows.iter().map(|row| row.constant).collect();
        if !a.nzval.iter().chain(&b).chain(cost).all(|x| x.is_finite()) {
            return Err(Unsolved::Undecided);
        }
        let settings = DefaultSettings {
            verbose: false,
            max_iter: ITERATIONS,
            iterative_refinement_enable: refine,
            chordal_decomposition_enable: false,
            ..DefaultSettings::default()
        };
        let no_square = CscMatrix::zeros((self.unknowns, self.unknowns));
        let mut solver = DefaultSolver::new(&no_square, cost, &a, &b, &self.cones, settings)
            .map_err(|_| Unsolved::Undecided)?;
        solver.set_termination_callback(|_: &DefaultInfo<f64>| {
            crate::interrupt::check();
            false
        });
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => Ok(solver.solution.x),
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
                Err(Unsolved::Infeasible)
            }
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => {
                Err(Unsolved::Unbounded)
            }
            _ => Err(Unsolved::Undecided),
        }
    }

    fn negated_terms(&self) -> CscMatrix<f64> {
        let mut columns = vec![Vec::new(); self.unknowns];
        for (i, row) in self.rows.iter().enumerate() {
            for &(index, weight) in row.terms.iter().filter(|(_, weight)| *weight != 0.0) {
                columns[index].push((i, -weight));
            }
        }
        let mut starts = vec![0];
        for column in &columns {
            starts.push(starts[starts.len() - 1] + column.len());
        }
        let (rows, values) = columns.into_iter().flatten().unzip();
        CscMatrix::new(self.rows.len(), self.unknowns, starts, rows, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::definite;
    use crate::random::Random;

    #[test]
    fn the_normal_equations_agree_with_clarabel() {
        let mut random = Random::new(2, 0);
        for case in 0..40 {
            // A bound on the cost of several plants, with one unknown that occurs nowhere.
            let (n, mut program) = (random.integer(1, 7), Program::new());
            let (p, _, identity) = (program.symmetric(n), program.scalar(), Matrix::identity(n));
            let mut falls = vec![&p - &identity * random.uniform(0.0, 4.0)];
            for _ in 0..random.integer(1, 4) {
                let a = random.matrix(n, n);
                falls.push(&p - p.congruence(&(&a * (0.95 / a.norm_2()))) - &identity);
            }
            falls.iter().for_each(|fall| program.require_psd(fall));
            program.require_nonnegative(p.block(0..1, 0..n));
            let cost = program.cost(&p.trace());
            let own = Solution(interior::minimize(&program.blocks().unwrap(), &cost).unwrap());
            let least = Solution(program.by_clarabel(&cost, true).unwrap()).number(&p.trace());
            assert!((own.number(&p.trace()) - least).abs() < 1e-6 * least, "case {case}");
            let holds = |fall| definite::margin(&own.value(fall), &identity) > -1e-8;
            assert!(falls.iter().all(holds), "case {case}");
        }
    }

    #[test]
    fn clarabel_judges_inequalities_without_a_solution() {
        let mut program = Program::new();
        let p = program.symmetric(2);
        program.require_psd(&p);
        program.require_psd(&p - &p * 1.1 - Matrix::identity(2));
        assert_eq!(program.minimize(p.trace()).unwrap_err(), Unsolved::Infeasible);
    }
}
