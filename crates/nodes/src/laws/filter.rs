//! A steady Kalman filter at a sensor that reads at every tick.

use crate::{Memory, Table};
use reticent_runtime::dense::multiply;
use reticent_runtime::estimate::SteadyFilter;

records! {
    /// The filter of `z+ = A z + B u`, `y = C z`, where `z` is the state followed by a constant load.
    pub struct Filter {
        /// The number of states of the plant.
        pub states: usize,
        /// The length of `z`.
        pub size: usize,
        /// The number of inputs.
        pub inputs: usize,
        /// The number of outputs.
        pub outputs: usize,
        /// `A`.
        pub a: Table<f64>,
        /// `B`.
        pub b: Table<f64>,
        /// `C`.
        pub c: Table<f64>,
        /// The correction for each output's surprise.
        pub gain: Table<f64>,
        /// The steady state and input, from the load followed by the setpoint.
        pub aim: Table<f64>,
        /// Takes the first outputs to the least state that explains them.
        pub start: Table<f64>,
    }
}

impl Filter {
    /// The lengths of its lists of reals.
    pub fn lengths(&self) -> [usize; 4] {
        [self.size, self.size + self.outputs, self.states, self.inputs]
    }

    /// Takes in this tick's outputs and setpoint, after a tick under the input `held`; or the first
    /// ones. Returns the estimated state less the steady state, and the steady input.
    pub fn observe<'m>(
        &self,
        first: bool,
        [y, setpoint, held]: [&[f64]; 3],
        memory: &mut Memory<'m>,
    ) -> [&'m [f64]; 2] {
        let [estimate, scratch, deviation, steady_input] = memory.reals(self.lengths());
        let filter = SteadyFilter::new(&self.a, &self.b, &self.c, &self.gain, &self.aim);
        if first {
            multiply(&self.start, y, &mut estimate[..self.states]);
        } else {
            filter.step(held, y, estimate, scratch);
        }
        filter.aim(estimate, setpoint, deviation, steady_input);
        [deviation, steady_input]
    }
}
