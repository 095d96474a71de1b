//! A controller that the user gave as formulas, run on samples.

use reticent_math::integrate::integrate;
use reticent_model::{Formula, Formulas, Loop};
use reticent_runtime::formula::{Op, evaluate};

/// The controller with its own state.
pub struct Sampled {
    outputs: Vec<Op>,
    dynamics: Vec<Op>,
    /// The variables of the formulas, which hold the last sample and the controller's state.
    variables: Vec<f64>,
    own: std::ops::Range<usize>,
    dt: Option<f64>,
    stack: Vec<f64>,
}

impl Sampled {
    /// The loop's controller, if it has one as formulas.
    pub fn new(each: &Loop) -> Option<Self> {
        let formulas: &Formulas =
            each.formulas.as_ref().filter(|formulas| !formulas.controller.is_empty())?;
        let compiled = |all: &[Formula]| {
            let mut program = Vec::new();
            all.iter().for_each(|formula| formulas.known(formula).compile(&mut program));
            program
        };
        let (outputs, dynamics) =
            (compiled(&formulas.controller), compiled(&formulas.controller_dynamics));
        let stack = vec![0.0; outputs.len().max(dynamics.len())];
        Some(Self {
            outputs,
            dynamics,
            variables: formulas.nominal(),
            own: formulas.layout()[3].clone(),
            dt: each.plant.dt,
            stack,
        })
    }

    /// The last sample, followed by the controller's state at that time.
    pub fn state(&self, states: usize) -> impl Iterator<Item = &f64> {
        self.variables[..states].iter().chain(&self.variables[self.own.clone()])
    }

    /// The input at a sample, `elapsed` after the last one in the plant's time unit. Meanwhile the
    /// controller's state has moved under that last sample.
    pub fn command(&mut self, x: &[f64], elapsed: f64) -> &[f64] {
        let Self { outputs, dynamics, variables, own, dt, stack } = self;
        let mut state = variables[own.clone()].to_vec();
        let mut f = |state: &[f64], result: &mut [f64]| {
            variables[own.clone()].copy_from_slice(state);
            result.copy_from_slice(evaluate(dynamics, variables, stack));
        };
        match dt {
            _ if state.is_empty() => {}
            Some(dt) => {
                (0..(elapsed / *dt).round() as usize).for_each(|_| f(&state.clone(), &mut state))
            }
            // A controller that escapes takes the plant with it, which ends the run.
            None if !integrate(f, &mut state, own.len(), elapsed) => state.fill(f64::NAN),
            None => {}
        }
        variables[own.clone()].copy_from_slice(&state);
        variables[..x.len()].copy_from_slice(x);
        evaluate(outputs, variables, stack)
    }
}
