//! Plants and controllers written as formulas.

use crate::Formula;
use reticent_math::Matrix;
use reticent_math::expression::{Expression, Interval};
use std::ops::Range;

/// A plant that is nonlinear or uncertain, or a loop with a controller of its own.
///
/// The variables of every formula are the states, the inputs, the disturbances, the controller's
/// states and the parameters, in this order.
#[derive(Clone, Debug, PartialEq)]
pub struct Formulas {
    /// The names of the states.
    pub states: Vec<String>,
    /// The names of the inputs.
    pub inputs: Vec<String>,
    /// The names of the disturbances. Without any, one is added to each state's formula.
    pub disturbances: Vec<String>,
    /// The parameters.
    pub parameters: Vec<Parameter>,
    /// The derivative of each state, or for a discrete plant its next value.
    pub dynamics: Vec<Formula>,
    /// Each input, from the states; empty if no controller is given.
    pub controller: Vec<Formula>,
    /// The names of the controller's own states, which start at zero.
    pub controller_states: Vec<String>,
    /// Their derivatives, or for a discrete plant their next values, from the last sample.
    pub controller_dynamics: Vec<Formula>,
}

/// A constant of the formulas.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// Its name.
    pub name: String,
    /// What the design knows of it. A design takes the middle as nominal.
    pub range: Interval,
    /// Its value in the simulated plant.
    pub value: f64,
}

impl Formulas {
    /// The length of all formulas and names.
    pub(crate) fn characters(&self) -> usize {
        let formulas = [&self.dynamics, &self.controller, &self.controller_dynamics];
        let names = [&self.states, &self.inputs, &self.disturbances, &self.controller_states];
        let texts = formulas.into_iter().flatten().map(|formula| &formula.text);
        let parameters = self.parameters.iter().map(|parameter| &parameter.name);
        texts.chain(names.into_iter().flatten()).chain(parameters).map(String::len).sum()
    }

    /// The numbers of the variables that are states, inputs, disturbances, controller's states and
    /// parameters.
    pub fn layout(&self) -> [Range<usize>; 5] {
        let disturbances =
            if self.disturbances.is_empty() { self.states.len() } else { self.disturbances.len() };
        let mut end = 0;
        [
            self.states.len(),
            self.inputs.len(),
            disturbances,
            self.controller_states.len(),
            self.parameters.len(),
        ]
        .map(|count| {
            end += count;
            end - count..end
        })
    }

    /// The variables at the origin, with each parameter at this value.
    pub fn origin(&self, value: impl Fn(&Parameter) -> f64) -> Vec<f64> {
        std::iter::repeat_n(0.0, self.layout()[4].start)
            .chain(self.parameters.iter().map(value))
            .collect()
    }

    /// The variables at the origin, with nominal parameters.
    pub fn nominal(&self) -> Vec<f64> {
        self.origin(|parameter| parameter.range.middle())
    }

    /// A controller's formula with nominal parameters, which are all that it can know.
    pub fn known(&self, formula: &Formula) -> Expression {
        let (nominal, parameters) = (self.nominal(), self.layout()[4].clone());
        formula.expression.substitute(&|i| {
            if parameters.contains(&i) {
                Expression::Constant(nominal[i])
            } else {
                Expression::Variable(i)
            }
        })
    }

    /// The derivatives of some formulas by some variables, at a point.
    pub fn jacobian(formulas: &[Formula], by: Range<usize>, at: &[f64]) -> Matrix {
        Matrix::from_fn(formulas.len(), by.len(), |i, j| {
            formulas[i].expression.derivative(by.start + j).value(at)
        })
    }

    /// Whether the plant is linear for each value of its parameters.
    pub fn is_linear(&self) -> bool {
        let [.., disturbances, _, _] = self.layout();
        let at_rest = |f: &Formula| {
            f.expression.substitute(&|i| {
                if i < disturbances.end {
                    Expression::Constant(0.0)
                } else {
                    Expression::Variable(i)
                }
            })
        };
        self.dynamics.iter().all(|f| {
            f.expression.is_affine(0..disturbances.end) && at_rest(f) == Expression::Constant(0.0)
        })
    }

    /// Whether a parameter is known only to lie in a range.
    pub fn is_uncertain(&self) -> bool {
        self.parameters.iter().any(|parameter| parameter.range.width() > 0.0)
    }
}
