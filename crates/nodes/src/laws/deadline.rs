//! A deadline for the next sample, from the size of the state in an invariant set.

use crate::{Call, Memory, Needs, Part, Stateless, Table, Time};
use reticent_runtime::deadline::DeadlineTable;
use reticent_runtime::dense::feedback;

records! {
    /// A controller that waits one step more for each threshold that the size does not pass.
    pub struct Deadlines {
        /// The number of inputs.
        pub inputs: usize,
        /// The gain.
        pub k: Table<f64>,
        /// The size is the largest magnitude in this complex matrix times the state. Its rows
        /// stand in groups of four, column by column, real parts first.
        pub gauge: Table<f64>,
        /// The squares of the thresholds, which never rise.
        pub squares: Table<f64>,
        /// The length of a step.
        pub step: Time,
    }
}

impl Deadlines {
    /// The online table.
    #[inline]
    pub fn online(&self) -> DeadlineTable<'_> {
        DeadlineTable::new(self.gauge.as_chunks().0.as_chunks().0, &self.squares)
    }
}

impl Part for Deadlines {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::reals([self.inputs])
    }

    fn react(&self, _: &mut Stateless, memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        feedback(&self.k, x, memory.reals);
        call.reply(memory.reals, taken + self.online().steps(x) as Time * self.step);
    }
}
