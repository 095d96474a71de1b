//! Uncertainty as a linear fractional transformation, and the paper's own sufficient condition.

use crate::shared::hull::Hull;
use reticent_math::Matrix;
use reticent_math::cone::Program;

const MOST_CORNERS: usize = 1 << 14;

/// `M22 + M21 D (I - M11 D)^-1 M12`, for a diagonal `D` of scalars in `[-1, 1]`.
#[derive(Clone, Debug)]
pub struct Lft {
    /// `M11`, `M12`, `M21` and `M22`.
    pub blocks: [Matrix; 4],
    /// How often each scalar stands on the diagonal.
    pub repeats: Vec<usize>,
}

impl Lft {
    /// A hull of all its values, in which every entry and every norm is largest at a corner.
    ///
    /// It is exact if no scalar is repeated. The range of a repeated one is cut into `pieces`, within
    /// which its copies vary freely. `None` if the blocks do not fit, the corners are too many, or
    /// `I - M11 D` may be singular.
    pub fn hull(&self, pieces: usize) -> Option<Hull> {
        let [m11, m12, m21, m22] = &self.blocks;
        let size: usize = self.repeats.iter().sum();
        let shapes = [(size, size), (size, m22.ncols()), (m22.nrows(), size)];
        ([m11, m12, m21].map(Matrix::shape) == shapes && size <= 14).then_some(())?;
        let mut diagonals = vec![Vec::new()];
        for &copies in &self.repeats {
            let cuts = if copies > 1 { pieces.max(1) } else { 1 };
            (diagonals.len() * cuts <= MOST_CORNERS >> copies).then_some(())?;
            let extended = |start: &Vec<f64>, choice: usize| {
                let end = |copy: usize| (choice >> copies) + (choice >> copy & 1);
                let ends = (0..copies).map(|copy| 2.0 * end(copy) as f64 / cuts as f64 - 1.0);
                start.iter().copied().chain(ends).collect::<Vec<_>>()
            };
            diagonals = diagonals
                .iter()
                .flat_map(|start| (0..cuts << copies).map(move |choice| extended(start, choice)))
                .collect();
        }
        // The determinant is affine in each entry of D, and 1 at D = 0.
        let corner = |diagonal: &Vec<f64>| {
            let d = Matrix::from_diagonal(diagonal);
            let feedback = Matrix::identity(size) - m11 * &d;
            let determinant = feedback.eigenvalues()?.into_iter().reduce(|a, b| a * b)?.re;
            (determinant > 1e-12).then_some(())?;
            Some(m22 + m21 * d * feedback.solve(m12)?)
        };
        diagonals.iter().map(corner).collect::<Option<_>>().map(Hull::new)
    }
}

/// The three shares of the paper's contraction: uncertainty, disturbance and nominal closed loop.
/// With `by_norm`, the first comes from the 2-norm, which is cruder.
pub fn shares(a: &Hull, nominal: &Matrix, b: &Matrix, e: &Hull, by_norm: bool) -> Option<[f64; 3]> {
    let n = nominal.nrows();
    let size = |m: Matrix| if by_norm { (n as f64).sqrt() * m.norm_2() } else { m.norm_inf() };
    let mut program = Program::new();
    let (k, bounds) = (program.matrix(b.ncols(), n), program.matrix(1, n));
    let (closed, each_row) = (-(b * &k) + nominal, &Matrix::from_column(&vec![1.0; n]) * &bounds);
    program.require_nonnegative(&each_row - &closed);
    program.require_nonnegative(&each_row + &closed);
    let sum = bounds.inner(&Matrix::from_row(&vec![1.0; n]));
    Some([
        a.corners.iter().map(|corner| size(corner - nominal)).fold(0.0, f64::max),
        e.corners.iter().map(Matrix::norm_inf).fold(0.0, f64::max),
        program.minimize(&sum).ok()?.number(&sum),
    ])
}
