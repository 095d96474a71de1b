//! The sampled loop as `x' = A x + E w + B e`, with each entry in a range that its formulas give.
//!
//! The state `x` is the plant's and the controller's, and `e` is its last sample minus `x`. By the
//! mean value theorem the entries are slopes, taken on segments within a box around the origin.

use super::polynomial::Polynomial;
use crate::frame::Failure;
use crate::frame::check::require;
use reticent_math::Matrix;
use reticent_math::expression::{Binary, Expression, Interval, Unary};
use reticent_model::{Formula, Loop};

/// The most entries that vary. The corners double with each.
const MOST_VARYING: usize = 10;
const SPLITS: usize = 24;

/// The formulas of a loop, in the variables `x`, its sample, the disturbances and the parameters.
pub struct Embedding {
    /// The number of states.
    pub states: usize,
    /// The largest `|w|^2` within `w_limits`.
    pub largest_disturbance: f64,
    /// The number of disturbances that act.
    pub disturbances: usize,
    /// The ranges of the disturbances and the parameters.
    others: Vec<Interval>,
    derivatives: Vec<Expression>,
    inputs: Vec<Expression>,
    /// The entries of `[A E B]` row by row, each the sum of formulas that are bounded apart.
    slopes: Vec<Vec<Expression>>,
}

impl Embedding {
    /// For a loop that fits the method. Unless it is limited, every disturbance acts, without bound.
    pub fn new(each: &Loop) -> Result<Self, Failure> {
        let formulas =
            each.formulas.as_ref().ok_or_else(|| Failure("the loop has no formulas".into()))?;
        let [plant, inputs, disturbances, own, parameters] = formulas.layout();
        let (n, none) = (plant.len() + own.len(), vec![0.0; disturbances.len()]);
        let (lower, upper) =
            each.w_limits.as_ref().and_then(|set| set.as_box()).unwrap_or((none.clone(), none));
        let sizes: Vec<f64> =
            lower.iter().zip(upper).map(|(lower, upper)| upper.abs().max(lower.abs())).collect();
        let acting: Vec<usize> =
            (0..sizes.len()).filter(|&i| !each.is_limited() || sizes[i] > 0.0).collect();
        let first_parameter = 2 * n + acting.len();
        // Each formula reads the plant's and the controller's state either as they are or as sampled.
        let read = |formula: &Expression, [plant_at, own_at]: [usize; 2], u: &[Expression]| {
            formula.substitute(&|i| match i {
                _ if plant.contains(&i) => Expression::Variable(plant_at + i),
                _ if inputs.contains(&i) => u[i - inputs.start].clone(),
                _ if own.contains(&i) => Expression::Variable(own_at + plant.end + i - own.start),
                _ if disturbances.contains(&i) => acting
                    .iter()
                    .position(|&w| w == i - disturbances.start)
                    .map_or(Expression::Constant(0.0), |place| Expression::Variable(2 * n + place)),
                _ => match formulas.parameters[i - parameters.start].range {
                    range if range.width() == 0.0 => Expression::Constant(range.low),
                    _ => Expression::Variable(first_parameter + i - parameters.start),
                },
            })
        };
        let known = |all: &[Formula], at| {
            all.iter().map(|f| read(&formulas.known(f), at, &[])).collect::<Vec<_>>()
        };
        let inputs = known(&formulas.controller, [n, n]);
        let mut derivatives: Vec<_> =
            formulas.dynamics.iter().map(|f| read(&f.expression, [0, 0], &inputs)).collect();
        derivatives.extend(known(&formulas.controller_dynamics, [n, 0]));

        let zeroed = |f: &Expression, gone: std::ops::Range<usize>| {
            f.substitute(&|i| {
                if gone.contains(&i) { Expression::Constant(0.0) } else { Expression::Variable(i) }
            })
        };
        let mut slopes = Vec::new();
        for f in &derivatives {
            require(
                Polynomial::new(&zeroed(f, 0..first_parameter)).is_zero(),
                "the origin is not a point of rest for every value of the parameters; write the loop in deviations from its operating point",
            )?;
            let calm = zeroed(f, 2 * n..first_parameter);
            let unsampled =
                calm.substitute(&|i| Expression::Variable(if i < 2 * n { i % n } else { i }));
            for j in 0..n {
                // From the origin to x along one axis after another, so that fewer entries vary.
                let mut slope = Polynomial::new(&zeroed(&unsampled, j + 1..n).derivative(j));
                let others = slope.average(j);
                slopes.push(vec![slope.formula(), others.formula()]);
            }
            let by = (2 * n..first_parameter)
                .map(|j| f.derivative(j))
                .chain((n..2 * n).map(|j| calm.derivative(j)));
            slopes.extend(by.map(|slope| vec![Polynomial::new(&slope).formula()]));
        }
        let around = |&i: &usize| Interval { low: -sizes[i], high: sizes[i] };
        Ok(Self {
            states: n,
            largest_disturbance: sizes.iter().map(|size| size * size).sum(),
            disturbances: acting.len(),
            others: acting
                .iter()
                .map(around)
                .chain(formulas.parameters.iter().map(|p| p.range))
                .collect(),
            derivatives,
            inputs,
            slopes,
        })
    }

    /// The range of a formula while the state and its sample are within these radii, or anywhere.
    fn range(&self, formula: &Expression, radii: Option<&[f64]>, splits: usize) -> Interval {
        let Some(radii) = radii else {
            let free = 2 * self.states + self.disturbances;
            let unit = Interval { low: -1.0, high: 1.0 };
            let variables =
                [&vec![Interval::ALL; free], &self.others[self.disturbances..], &[unit]].concat();
            return saturated(formula, variables.len() - 1).bound(&variables);
        };
        let states =
            radii.iter().chain(radii).map(|&radius| Interval { low: -radius, high: radius });
        let variables: Vec<_> = states.chain(self.others.iter().copied()).collect();
        if formula.uses(0..variables.len()) {
            formula.tight_bound(&variables, splits)
        } else {
            formula.bound(&variables)
        }
    }

    /// The corners of the box that holds `[A E B]`.
    pub fn corners(&self, radii: Option<&[f64]>) -> Result<Vec<Matrix>, Failure> {
        let is_defined = |f: &Expression| match radii {
            Some(_) => {
                [0, SPLITS].iter().any(|&splits| self.range(f, radii, splits).width().is_finite())
            }
            None => !f.any(&|part| self.may_be_undefined(part)),
        };
        require(
            self.derivatives.iter().chain(&self.inputs).all(is_defined),
            "a formula may be undefined in the region",
        )?;
        let ranges = self.slopes.iter().map(|parts| {
            let ranges = parts.iter().map(|part| self.range(part, radii, SPLITS));
            ranges.fold([0.0; 2], |[low, high], range| [low + range.low, high + range.high])
        });
        let ranges: Vec<[f64; 2]> = ranges.collect();
        require(
            ranges.as_flattened().iter().all(|end| end.abs() < 1e100),
            "a slope of the formulas has no bound in the region",
        )?;
        let varying: Vec<usize> =
            (0..ranges.len()).filter(|&i| ranges[i][0] != ranges[i][1]).collect();
        require(
            varying.len() <= MOST_VARYING,
            format!(
                "{} slopes of the formulas vary, but at most {MOST_VARYING} may",
                varying.len()
            ),
        )?;
        let corner = |ends: usize| {
            let mut entries: Vec<f64> = ranges.iter().map(|range| range[0]).collect();
            varying
                .iter()
                .enumerate()
                .for_each(|(bit, &i)| entries[i] = ranges[i][ends >> bit & 1]);
            Matrix::new(self.states, entries.len() / self.states, entries)
        };
        Ok((0..1 << varying.len()).map(corner).collect())
    }

    /// Whether the last operation of a formula may fail somewhere in the whole space.
    fn may_be_undefined(&self, part: &Expression) -> bool {
        let needs_bound = match part {
            Expression::Unary(function, _) => {
                matches!(function, Unary::Tan | Unary::Log | Unary::Sqrt)
            }
            Expression::Binary(Binary::Divide, _, y) => {
                return self.range(y, None, 0).contains(0.0);
            }
            Expression::Binary(Binary::Power, _, y) => {
                !matches!(**y, Expression::Constant(power) if power >= 0.0 && power.fract() == 0.0)
            }
            _ => false,
        };
        needs_bound && !self.range(part, None, 0).width().is_finite()
    }

    /// Whether the controller keeps `u_limits` at every sample within these radii.
    pub fn keeps_inputs(&self, each: &Loop, radii: &[f64]) -> bool {
        each.u_limits.iter().flat_map(|set| set.g.rows().zip(&set.h)).all(|(row, &bound)| {
            let terms = row
                .iter()
                .zip(&self.inputs)
                .map(|(&weight, u)| Expression::Constant(weight) * u.clone());
            let sum = terms.fold(Expression::Constant(0.0), |sum, term| sum + term);
            self.range(&sum, Some(radii), SPLITS).high <= bound
        })
    }
}

/// The formula with each bounded function replaced by a multiple of the variable `unit`, which lies
/// between -1 and 1. Its uses are independent, so the result must not be bounded by splitting.
fn saturated(formula: &Expression, unit: usize) -> Expression {
    match formula {
        Expression::Unary(Unary::Sin | Unary::Cos | Unary::Tanh | Unary::Sign, _) => {
            Expression::Variable(unit)
        }
        Expression::Unary(Unary::Atan, _) => {
            Expression::Constant(1.571) * Expression::Variable(unit)
        }
        Expression::Binary(Binary::Less | Binary::AtMost, ..) => {
            Expression::unary(Unary::Abs, Expression::Variable(unit))
        }
        Expression::Unary(function, x) => Expression::unary(*function, saturated(x, unit)),
        Expression::Binary(operator, x, y) => {
            Expression::binary(*operator, saturated(x, unit), saturated(y, unit))
        }
        _ => formula.clone(),
    }
}

/// The radii of the box around `x'Px <= level`, rounded outwards.
pub fn radii(p: &Matrix, level: f64) -> Option<Vec<f64>> {
    Some(
        p.inverse()?.diagonal().iter().map(|entry| (1.0 + 1e-6) * (level * entry).sqrt()).collect(),
    )
}

/// The rows of `x_limits` over the states of plant and controller, each with its bound.
pub fn walls(each: &Loop, states: usize) -> Vec<(Vec<f64>, f64)> {
    let rows = each.x_limits.iter().flat_map(|set| set.g.rows().zip(&set.h));
    rows.map(|(row, &bound)| (padded(row, states), bound)).collect()
}

/// A vector of the plant, with zeros for the controller's states.
pub fn padded(entries: &[f64], states: usize) -> Vec<f64> {
    entries.iter().copied().chain(std::iter::repeat(0.0)).take(states).collect()
}
