//! Tables of holds, which several kinds of law choose from.

use crate::Table;
use reticent_runtime::hold::HoldTable;

records! {
    /// For each hold a gain, and a quadratic form that prices it.
    pub struct Holds {
        /// The number of states.
        pub states: usize,
        /// The number of inputs.
        pub inputs: usize,
        /// The gains, one after another.
        pub gains: Table<f64>,
        /// The forms: each an upper triangle, with the entries off the diagonal doubled.
        pub forms: Table<f64>,
    }
}

impl Holds {
    /// The online table.
    #[inline]
    pub fn online(&self) -> HoldTable<'_> {
        HoldTable::new(self.states, self.inputs, &self.gains, &self.forms)
    }
}
