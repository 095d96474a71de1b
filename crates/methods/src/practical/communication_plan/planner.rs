//! The reference with the most room near a guess, by one linear programme.

use super::feedback::ample;
use super::metric::{Metric, Rows, largest, length, minus};
use super::mission::{Mission, Reference};
use reticent_math::cone::Sparse;
use reticent_runtime::dense::dot;

/// The price of effort, beside that of room.
const EFFORT: f64 = 0.05;

/// Unknowns of a programme, each with its unit.
type Scaled = Vec<(usize, f64)>;

/// Linearises the plant along the guess, and keeps each step on the side of each obstacle where the
/// guess has it. Then it maximises the least and the mean room beyond the error that feedback at
/// every step would leave. The result is a true path of the plant, but may lack room.
pub fn improve(mission: &Mission<'_>, metric: &Metric, guess: &Reference) -> Option<Reference> {
    let (steps, (m, n), start) = (mission.steps, metric.k.shape(), mission.start());
    let (closed, push) = (metric.factors(&mission.corners).0.min(1.0), mission.push(metric));
    let first = mission.starts.reach(&metric.root, &start);
    let floors: Vec<f64> =
        std::iter::successors(Some(first), |v| Some(closed * v + push)).take(steps + 1).collect();
    let size = ample(mission, metric, largest(floors.iter().copied()));
    let moved = (&metric.root * mission.corners[0].block(0..n, n..n + m)).t();
    let input_unit = |b| Some(size / length(b)).filter(|unit| unit.is_normal()).unwrap_or(1.0);
    let x_units: Vec<f64> = metric.axes.rows().map(|axis| size * length(axis)).collect();
    let u_units: Vec<f64> = moved.rows().map(input_unit).collect();

    let mut program = Sparse::default();
    let mut unknowns = |units: &[f64], count: usize| -> Vec<Scaled> {
        (0..count)
            .map(|_| units.iter().map(|&unit| (program.unknown(0.0), unit)).collect())
            .collect()
    };
    let (x, u) = (unknowns(&x_units, steps + 1), unknowns(&u_units, steps));
    let least = program.unknown(-4.0 * steps as f64);
    let spare: Vec<usize> = (0..=steps).map(|_| program.unknown(-1.0)).collect();
    let terms = |of: &[(usize, f64)], g: &[f64], factor: f64| -> Scaled {
        let used = of.iter().zip(g).filter(|(_, g)| **g != 0.0);
        used.map(|((index, unit), g)| (*index, factor * unit * g)).collect()
    };
    (0..n).for_each(|j| program.require_zero(vec![(x[0][j].0, 1.0)], -start[j] / x_units[j]));
    for k in 0..steps {
        let (near, input) = (guess.states.row(k), guess.inputs.row(k));
        let slopes = mission.slopes(near, input);
        let offset = minus(&mission.step(near, input), &slopes.apply(&[near, input].concat()));
        for j in 0..n {
            let mut row = terms(&[&x[k][..], &u[k]].concat(), slopes.row(j), x_units[j].recip());
            row.push((x[k + 1][j].0, -1.0));
            program.require_zero(row, offset[j] / x_units[j]);
        }
        for &(input, _) in &u[k] {
            let effort = program.unknown(EFFORT);
            for sign in [1.0, -1.0] {
                program.require_nonnegative(vec![(effort, 1.0), (input, sign)], 0.0);
            }
        }
    }
    for &spare in &spare {
        program.require_nonnegative(vec![(spare, 1.0), (least, -1.0)], 0.0);
        program.require_nonnegative(vec![(spare, -1.0)], 1.0);
    }

    // Row `i` of a set, or of its outside for a negative sign, has room for the error at step `k`.
    let mut keep = |of: &Scaled, k: usize, rows: &Rows<'_>, i: usize, sign: f64| {
        let (g, moves) = (rows.set.g.row(i), rows.lengths[i]);
        let scale =
            length(&terms(of, g, 1.0).iter().map(|term| term.1).collect::<Vec<_>>()).max(1e-300);
        let mut row = terms(of, g, -sign / scale);
        row.push((spare[k], -moves * size / scale));
        program.require_nonnegative(row, (sign * rows.set.h[i] - moves * floors[k]) / scale);
    };
    let limits = Rows::new(&mission.x_limits, &metric.axes);
    let inputs = Rows::new(&mission.u_limits, &(&metric.k * &metric.axes));
    for k in 0..steps {
        (0..limits.lengths.len()).for_each(|i| keep(&x[k + 1], k + 1, &limits, i, 1.0));
        (0..inputs.lengths.len()).for_each(|i| keep(&u[k], k, &inputs, i, 1.0));
    }
    for (k, goal) in &mission.goals {
        let rows = Rows::new(goal, &metric.axes);
        (0..goal.h.len()).for_each(|i| keep(&x[*k], *k, &rows, i, 1.0));
    }
    for obstacle in &mission.single.obstacles {
        let (rows, mut before) = (Rows::new(obstacle, &metric.axes), None);
        for k in 0..steps {
            let beyond = |i: usize| {
                let reach = |k: usize| dot(obstacle.g.row(i), guess.states.row(k)) - obstacle.h[i];
                (reach(k) + reach(k + 1)) / rows.lengths[i].max(1e-300)
            };
            let face = (0..obstacle.h.len()).max_by(|&a, &b| beyond(a).total_cmp(&beyond(b)))?;
            if before.replace(face).is_some_and(|before| before != face) {
                keep(&x[k], k, &rows, face, -1.0);
            }
            keep(&x[k + 1], k + 1, &rows, face, -1.0);
        }
    }

    let found = program.minimize(false).ok()?;
    let value = |of: &Scaled| of.iter().map(|(i, unit)| found[*i] * unit).collect::<Vec<_>>();
    let reference = mission
        .follow(|k, state| minus(&value(&u[k]), &metric.k.apply(&minus(state, &value(&x[k])))));
    (reference.states.is_finite() && reference.inputs.is_finite()).then_some(reference)
}
