//! Tables of gains and quadratic forms, laid out for `reticent-runtime`.

use reticent_math::Matrix;
use reticent_nodes::laws::holds::Holds;
use reticent_runtime::hold::HoldTable;

/// Packs one form for each gain, of which there is at least one.
pub fn packed(gains: &[Matrix], forms: &[Matrix]) -> Holds {
    Holds {
        states: gains[0].ncols(),
        inputs: gains[0].nrows(),
        gains: gains.iter().flat_map(Matrix::as_slice).copied().collect(),
        forms: forms.iter().flat_map(Matrix::packed).collect(),
    }
}

/// The memory behind a [`HoldTable`].
#[derive(Clone, Debug)]
pub struct PackedHolds {
    shape: (usize, usize),
    gains: Vec<f64>,
    forms: Vec<f64>,
}

impl PackedHolds {
    /// Packs one form for each gain, of which there is at least one.
    pub fn new(gains: &[Matrix], forms: &[Matrix]) -> Self {
        Self {
            shape: gains[0].shape(),
            gains: gains.iter().flat_map(Matrix::as_slice).copied().collect(),
            forms: forms.iter().flat_map(Matrix::packed).collect(),
        }
    }

    /// The table.
    pub fn table(&self) -> HoldTable<'_> {
        HoldTable::new(self.shape.1, self.shape.0, &self.gains, &self.forms)
    }
}
