//! Large sparse linear programmes, written row by row.

use super::{Program, Scalar, Unsolved};
use clarabel::solver::SupportedConeT;

/// A sum of unknowns, each named once, with their weights.
pub type Terms = Vec<(usize, f64)>;

/// A linear programme.
#[derive(Clone, Debug, Default)]
pub struct Sparse {
    cost: Vec<f64>,
    zero: Vec<Scalar>,
    nonnegative: Vec<Scalar>,
}

impl Sparse {
    /// The number of a new unknown with this cost.
    pub fn unknown(&mut self, cost: f64) -> usize {
        self.cost.push(cost);
        self.cost.len() - 1
    }

    /// Requires `terms + constant = 0`.
    pub fn require_zero(&mut self, terms: Terms, constant: f64) {
        self.zero.push(Scalar { terms, constant });
    }

    /// Requires `terms + constant >= 0`.
    pub fn require_nonnegative(&mut self, terms: Terms, constant: f64) {
        self.nonnegative.push(Scalar { terms, constant });
    }

    /// The number of weights in all rows.
    pub fn entries(&self) -> usize {
        self.zero.iter().chain(&self.nonnegative).map(|row| row.terms.len()).sum()
    }

    /// The unknowns of least cost. A quick solve comes first, unless it must be `accurate`.
    pub fn minimize(mut self, accurate: bool) -> Result<Vec<f64>, Unsolved> {
        let cones = vec![
            SupportedConeT::ZeroConeT(self.zero.len()),
            SupportedConeT::NonnegativeConeT(self.nonnegative.len()),
        ];
        self.zero.append(&mut self.nonnegative);
        let program = Program { unknowns: self.cost.len(), rows: self.zero, cones };
        match program.solve(&self.cost, accurate) {
            Err(Unsolved::Undecided) if !accurate => program.solve(&self.cost, true),
            outcome => outcome,
        }
    }
}
