//! Tables of gains and quadratic forms, as nodes hold them.

use reticent_math::Matrix;
use reticent_nodes::laws::holds::Holds;

/// Packs one form for each gain, of which there is at least one.
pub fn packed(gains: &[Matrix], forms: &[Matrix]) -> Holds {
    Holds {
        states: gains[0].ncols(),
        inputs: gains[0].nrows(),
        gains: gains.iter().flat_map(Matrix::as_slice).copied().collect(),
        forms: forms.iter().flat_map(Matrix::packed).collect(),
    }
}
