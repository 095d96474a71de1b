//! The paper's test: the derivative of a Lyapunov-Krasovskii functional, as one quadratic form.
//!
//! Its variables are the state `x` of the plant and the controller; how far the controller's state
//! has moved since the tick; for each sensor the error of its sample and, under derivative action,
//! its output a period ago with that error; and the error of the held input.

use crate::frame::{Failure, Single, check};
use crate::shared::pid::{Controller, pick};
use reticent_math::cone::{Affine, Program};
use reticent_math::{Matrix, Time, balance, lyapunov, search};
use std::f64::consts::PI;

/// The most states of a plant, its observer and its PIDs for which the programme is solved.
pub const LARGEST: usize = 22;
const WIRTINGER: f64 = PI * PI / 4.0;

/// An unknown matrix `X`, which adds `factor (left' X right + right' X left) / 2` for each term.
struct Unknown {
    /// The solver finds `Y` with `X = units' Y units`.
    units: Matrix,
    terms: Vec<(f64, Matrix, Matrix)>,
}

/// The form, which must be negative definite.
pub struct Form {
    /// `P` first, then `W_0`, then for each sensor `W_i` and any `Wbar_i`, `Q_i`, `R_i`.
    unknowns: Vec<Unknown>,
    effort: Matrix,
    error: Matrix,
    /// The variables, from those that the solver sees.
    basis: Matrix,
}

impl Form {
    /// `None` if the loop has no single point of rest, or is unstable even without sampling.
    pub fn new(single: Single<'_>, controller: &Controller, rate: f64) -> Option<Self> {
        let (plant, own, layout) = (single.states(), controller.layout[1].end, &controller.layout);
        let (n, m, tick) = (plant + own, single.inputs(), single.tick());
        let pids = &single.pids.as_ref()?.blocks;
        let derivatives = pids.iter().filter(|pid| pid.filter.is_some()).count();
        let width = n + own + pids.len() + 2 * derivatives + m;
        let (x, moved, error) =
            (pick(0..n, width), pick(n..n + own, width), pick(width - m..width, width));
        let mut next = n + own;
        let mut scalar = || {
            next += 1;
            pick(next - 1..next, width)
        };
        let seen = Matrix::beside(&[&controller.c, &Matrix::zeros(pids.len(), own)]);
        let mut signals = Matrix::zeros(controller.width(), width);
        signals.set_block(0, 0, &(pick(plant..n, width) + &moved));
        let mut sensors = Vec::new();
        for (i, pid) in pids.iter().enumerate() {
            let (c, age) = (seen.block(i..i + 1, 0..n), scalar());
            let past = pid.filter.map(|_| (scalar(), scalar()));
            signals.set_block(layout[2].start + i, 0, &(&c * &x + &age));
            past.iter().for_each(|(z, age)| signals.set_block(layout[3].start + i, 0, &(z + age)));
            sensors.push((c, age, past));
        }
        let u = &controller.output * &signals;
        let (effort, held) = (&u - controller.steady_input(&single)? * &signals, u + &error);
        signals.set_block(layout[6].start, 0, &held);
        let drift = &single.plant.a * pick(0..plant, width) + &single.plant.b * held;
        let f = Matrix::stack(&[&drift, &(&controller.rate * signals)]);

        // The solver needs units in which all terms are alike. Those of the state come from the loop
        // without sampling, and those of an error balance what it adds against what bounds it.
        let mut ideal = x.t();
        for (c, _, past) in &sensors {
            past.iter().for_each(|(z, _)| ideal += z.t() * c);
        }
        let units = state_units(&(&f * &ideal), &(&effort * &ideal), rate)?;
        let states = ideal * units.inverse()?;
        let mut basis = Matrix::identity(width);
        basis.set_block(0, 0, &states);
        let mut set_units = |variable: &Matrix, units: &Matrix| {
            basis += (units.inverse()? - Matrix::identity(units.nrows())).congruence(variable);
            Some(units.clone())
        };
        let unit = |variable: &Matrix, slope: &Matrix, time: f64| {
            let adds = (&units * &f * variable.t()).norm_frobenius() / rate
                + (&effort * variable.t()).norm_frobenius();
            balance::power_of_two((adds / (time * (slope * &states).norm_frobenius())).sqrt())
        };
        let square = |factor: f64, of: &Matrix| (factor, of.clone(), of.clone());
        let reach = |time: f64| time * time * (2.0 * rate * time).exp();
        let mut unknowns = vec![Unknown {
            units: &units * rate.powf(-0.5),
            terms: vec![(2.0, x.clone(), f.clone()), square(2.0 * rate, &x)],
        }];
        if own > 0 {
            let (slopes, row) =
                (f.block(plant..n, 0..width), |m: &Matrix, i| Matrix::from_row(m.row(i)));
            let units: Vec<f64> =
                (0..own).map(|i| unit(&row(&moved, i), &row(&slopes, i), tick)).collect();
            let terms = vec![square(reach(tick), &slopes), square(-WIRTINGER, &moved)];
            unknowns
                .push(Unknown { units: set_units(&moved, &Matrix::from_diagonal(&units))?, terms });
        }
        for ((c, age, past), sensor) in sensors.iter().zip(&controller.sensors) {
            let (period, slope) = (sensor[1] as f64 * tick, c * &f);
            let (fade, sampling) =
                ((-2.0 * rate * period).exp(), square(reach(tick + period), &slope));
            let scalar = |age: &Matrix| Matrix::from_row(&[unit(age, &slope, tick + period)]);
            let mut add = |units: Matrix, terms| unknowns.push(Unknown { units, terms });
            add(set_units(age, &scalar(age))?, vec![sampling.clone(), square(-WIRTINGER, age)]);
            if let Some((z, age)) = past {
                add(set_units(age, &scalar(age))?, vec![sampling, square(-WIRTINGER * fade, age)]);
                let y = c * &x;
                add(
                    Matrix::from_row(&[
                        1.0 / balance::power_of_two((&y * &states).norm_frobenius())
                    ]),
                    vec![square(1.0, &y), square(-fade, z)],
                );
                add(
                    set_units(z, &scalar(z))?,
                    vec![square(period * period, &slope), square(-fade, &(&y - z))],
                );
            }
        }
        Some(Self { unknowns, effort, error, basis })
    }

    /// That the functional is positive, and the form negative definite.
    pub fn check(&self, matrices: &[Matrix], weight: &Matrix, sigma: f64) -> Result<(), Failure> {
        check::length("the functional's list of matrices", matrices, self.unknowns.len())?;
        let mut form = weight.congruence(&self.effort) * sigma - weight.congruence(&self.error);
        let mut size = check::size_of_congruence(weight, &self.effort) * sigma
            + weight.congruence(&self.error);
        for (unknown, matrix) in self.unknowns.iter().zip(matrices) {
            check::symmetric("a matrix of the functional", matrix, unknown.units.nrows())?;
            check::positive("a matrix of the functional", matrix, matrix)?;
            for (factor, left, right) in &unknown.terms {
                form += left.t() * matrix * right * *factor;
                size += left.t().abs() * matrix.abs() * right.abs() * factor.abs();
            }
        }
        check::positive("the decrease of the functional", &-form, &size)
    }

    /// The unknowns, and the form without the terms of the rule, in the solver's units.
    fn declare(&self, program: &mut Program, margin: &Affine) -> (Vec<Affine>, Affine) {
        let mut form = margin.times(&Matrix::identity(self.basis.nrows()));
        let mut matrices = Vec::new();
        for Unknown { units, terms } in &self.unknowns {
            let scaled = program.symmetric(units.nrows());
            program.require_psd(&scaled - margin.times(&(Matrix::identity(units.nrows()) * 0.01)));
            for (factor, left, right) in terms {
                let [left, right] = [left, right].map(|side| units * side * &self.basis);
                let half = &left.t() * (&scaled * &right) * (0.5 * factor);
                form = form + half.t() + half;
            }
            matrices.push(scaled.congruence(units));
        }
        (matrices, form)
    }

    /// The effort and the error, from the solver's variables.
    fn scaled(&self) -> [Matrix; 2] {
        [&self.effort * &self.basis, &self.error * &self.basis]
    }

    /// Solves the time-triggered loop, and takes the units in which that solution and its form are
    /// identities. Without them the solver stops up to 1 % short of the largest threshold.
    pub fn centre(&mut self, weight: &Matrix) -> Option<()> {
        let (matrices, _) = self.matrices(Some(weight), 0.0)?;
        let mut form = weight.congruence(&self.error);
        for (unknown, matrix) in self.unknowns.iter_mut().zip(&matrices) {
            unknown.units = matrix.cholesky()?.t();
            unknown
                .terms
                .iter()
                .for_each(|(factor, left, right)| form -= left.t() * matrix * right * *factor);
        }
        self.basis = form.symmetric_part().cholesky()?.t().inverse()?;
        Some(())
    }

    /// The matrices with the widest margin at a threshold, and the weight, if they pass the check.
    pub fn matrices(&self, given: Option<&Matrix>, sigma: f64) -> Option<(Vec<Matrix>, Matrix)> {
        let (mut program, m) = (Program::new(), self.error.nrows());
        let margin = program.scalar();
        let (matrices, form) = self.declare(&mut program, &margin);
        // The first entry of a free weight makes its trace that of the identity.
        let free = || {
            let (weight, first) = (program.symmetric(m), pick(0..1, m));
            &weight - (weight.trace() - m as f64).times(&(first.t() * first))
        };
        let weight = given.map_or_else(free, Affine::from);
        let [effort, error] = self.scaled();
        program.require_psd(weight.congruence(&error) - weight.congruence(&effort) * sigma - form);
        let solution = program.maximize(&margin).ok()?;
        let matrices: Vec<_> =
            matrices.iter().map(|m| solution.value(m).symmetric_part()).collect();
        let weight = solution.value(&weight).symmetric_part();
        (weight.cholesky().is_some() && self.check(&matrices, &weight, sigma).is_ok())
            .then_some((matrices, weight))
    }

    /// The largest threshold with its weight, which a bisection improves unless it is given.
    pub fn largest(&mut self, given: Option<&Matrix>) -> Option<(f64, Matrix)> {
        let (mut program, m) = (Program::new(), self.error.nrows());
        let mut weight = given.cloned().unwrap_or_else(|| Matrix::identity(m));
        self.centre(&weight)?;
        let sigma = program.scalar();
        let (_, form) = self.declare(&mut program, &Affine::from(0.0));
        let [effort, error] = self.scaled();
        program.require_psd(
            -form - sigma.times(&weight.congruence(&effort)) + weight.congruence(&error),
        );
        // Zero matrices always meet the inequality at a threshold of zero.
        let fixed =
            Some(program.maximize(&sigma).ok()?.number(&sigma)).filter(|&sigma| sigma > 1e-6)?;
        if given.is_some() || m == 1 {
            return Some((fixed, weight));
        }
        let sigma = search::boundary(fixed, (2.0 * fixed).max(1.0), 2e-3, |sigma| {
            self.matrices(None, sigma).map(|(_, better)| weight = better).is_some()
        });
        Some((sigma, weight))
    }
}

/// For `x' = A x`, the map to units in which the effort `F x` has a mean square of about `|x|^2`.
fn state_units(a: &Matrix, effort: &Matrix, rate: f64) -> Option<Matrix> {
    let weight = effort.t() * effort;
    let energy = lyapunov::solve(Time::Continuous, a, &weight)?.diagonal();
    let most = energy.iter().copied().fold(1e-200, f64::max);
    let extra: Vec<f64> = energy
        .iter()
        .map(|&energy| 0.01 * rate * if energy > 1e-20 * most { energy } else { most })
        .collect();
    let energy = lyapunov::solve(Time::Continuous, a, &(weight + Matrix::from_diagonal(&extra)))?;
    Some((energy * rate).cholesky()?.t())
}
