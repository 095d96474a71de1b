//! A controller that the user gave as formulas, run on samples.

use crate::call::ticks;
use crate::{Table, Time};
use reticent_runtime::formula::{Op, evaluate};
use reticent_runtime::integrate::{integrate, scratch_len};

/// The most steps of a discrete controller from one sample to the next.
const STEPS: usize = 1_000_000;

records! {
    /// A controller with its own state, compiled for a stack machine.
    pub struct Formulas {
        /// The number of the plant's states, which are the first variables.
        pub states: usize,
        /// The number of inputs.
        pub inputs: usize,
        /// The first variable of its own state.
        pub first_own: usize,
        /// The length of that state.
        pub own: usize,
        /// The values of the variables that follow it.
        pub parameters: Table<f64>,
        /// The program of the inputs.
        pub outputs: Table<Op>,
        /// That of its own derivative, or of its next state.
        pub dynamics: Table<Op>,
        /// The length of a tick.
        pub tick: Time,
        /// The length of a step; zero in continuous time.
        pub dt: Time,
    }
}

impl Formulas {
    /// The variables, the last sample with its own state, the stack and the integrator's scratch space.
    fn lengths(&self) -> [usize; 4] {
        let stack = self.outputs.len().max(self.dynamics.len());
        let variables = self.first_own + self.own + self.parameters.len();
        [variables, self.states + self.own, stack, scratch_len(self.own)]
    }

    /// The length of its memory.
    pub fn reals_len(&self) -> usize {
        self.lengths().iter().sum()
    }

    /// The input at a sample, `elapsed` ticks after the last; and the sample followed by its own state,
    /// which has meanwhile moved under that last sample.
    pub fn command<'m>(
        &self,
        x: &[f64],
        elapsed: Time,
        mut reals: &'m mut [f64],
    ) -> [&'m [f64]; 2] {
        let [variables, joint, stack, scratch] =
            self.lengths().map(|length| crate::part::take(&mut reals, length));
        let (own, state) = (self.first_own..self.first_own + self.own, &mut joint[self.states..]);
        variables[own.end..].copy_from_slice(&self.parameters);
        let mut f = |state: &[f64], result: &mut [f64]| {
            variables[own.clone()].copy_from_slice(state);
            result.copy_from_slice(evaluate(&self.dynamics, variables, stack));
        };
        if self.own > 0 && self.dt > 0.0 {
            for _ in 0..ticks(elapsed * self.tick / self.dt).min(STEPS) {
                f(state, &mut scratch[..self.own]);
                state.copy_from_slice(&scratch[..self.own]);
            }
        } else if self.own > 0 && !integrate(f, state, self.own, elapsed * self.tick, scratch) {
            // A controller that escapes takes the plant with it.
            state.fill(f64::NAN);
        }
        variables[own].copy_from_slice(state);
        variables[..x.len()].copy_from_slice(x);
        joint[..x.len()].copy_from_slice(x);
        [evaluate(&self.outputs, variables, stack), joint]
    }
}

#[cfg(feature = "host")]
const OP_IN_C: &str = "\
/* An instruction: its code, and a variable's index or a constant. Those of two arguments come last. */
typedef struct {
    enum {
        RT_OP_CONSTANT, RT_OP_VARIABLE, RT_OP_NEGATE, RT_OP_SIN, RT_OP_COS, RT_OP_TAN, RT_OP_ATAN,
        RT_OP_TANH, RT_OP_EXP, RT_OP_LOG, RT_OP_SQRT, RT_OP_ABS, RT_OP_SIGN, RT_OP_FLOOR, RT_OP_ADD,
        RT_OP_SUBTRACT, RT_OP_MULTIPLY, RT_OP_DIVIDE, RT_OP_POWER, RT_OP_MIN, RT_OP_MAX, RT_OP_LESS,
        RT_OP_ATMOST
    } code;
    int index;
    rt_real value;
} rt_op;";

#[cfg(feature = "host")]
impl crate::host::Data for Op {
    fn kind() -> crate::host::Kind {
        crate::host::Kind::Literal { rust: "formula::Op", c: ["rt_op", OP_IN_C] }
    }

    fn value(&self) -> crate::host::Value {
        use alloc::format;
        let code = |name: &dyn core::fmt::Debug| format!("{{rt_op_{name:?}, 0, 0}}").to_uppercase();
        crate::host::Value::Literal(match self {
            Self::Constant(value) => {
                let c = format!("{value:?}").replace("inf", "INFINITY").replace("NaN", "NAN");
                let rust = c.replace("INFINITY", "f64::INFINITY").replace("NAN", "f64::NAN");
                [
                    format!("formula::Op::Constant({rust})"),
                    format!("{{RT_OP_CONSTANT, 0, RT_REAL({c})}}"),
                ]
            }
            Self::Variable(index) => {
                [format!("formula::Op::{self:?}"), format!("{{RT_OP_VARIABLE, {index}, 0}}")]
            }
            Self::Unary(name) => {
                [format!("formula::Op::Unary(formula::Unary::{name:?})"), code(name)]
            }
            Self::Binary(name) => {
                [format!("formula::Op::Binary(formula::Binary::{name:?})"), code(name)]
            }
            _ => unreachable!("{self:?} has no form in C"),
        })
    }

    fn round(&mut self) {
        if let Self::Constant(value) = self {
            crate::host::Data::round(value);
        }
    }
}
