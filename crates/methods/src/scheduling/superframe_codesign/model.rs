//! The plants as the scheduler sees them: blocks that do not interact, with inputs that may be lost.
//!
//! With actuators that hold, a loop's state is `[x; held input]` and a command is a change of input.

use super::frames::Slot;
use crate::shared::noise;
use reticent_math::{Lq, Matrix};
use reticent_model::{Actuator, Problem, Superframe};
use serde::{Deserialize, Serialize};

/// Where a block lies. All is counted from 0.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Place {
    /// The loop.
    #[serde(rename = "loop")]
    pub index: usize,
    /// Its entries of that loop's state.
    pub states: Vec<usize>,
    /// Its actuators, counted through all loops.
    pub actuators: Vec<usize>,
}

impl Place {
    /// The block's part of its loop's state, in which missing held inputs are zero.
    pub(super) fn part(&self, state: &[f64]) -> Vec<f64> {
        self.states.iter().map(|&i| state.get(i).copied().unwrap_or(0.0)).collect()
    }

    pub(super) fn slots(&self, frame: &[Slot]) -> Vec<Slot> {
        self.actuators.iter().map(|&j| frame[j]).collect()
    }

    /// The block's part of a form in its loop's `x`.
    pub(super) fn form(&self, m: &Matrix) -> Matrix {
        pick(m, &self.states, &self.states)
    }
}

/// One frame of a block, in its state `z`, its commands `u` and those that arrive, `v`.
#[derive(Clone, Debug, PartialEq)]
pub struct Stage {
    /// `z+ = map [z; v]`.
    pub map: Matrix,
    /// The weight of `[z; v]`.
    pub arrived: Matrix,
    /// The weight of `u`.
    pub commanded: Matrix,
}

impl Stage {
    /// The expected `z+'P z+` as a form in `z`, if `u = -gain z` arrives with these probabilities.
    pub fn after(&self, p: &Matrix, success: &[f64], gain: &Matrix) -> Matrix {
        expected(&p.congruence(&self.map), success, gain)
    }

    /// Likewise the expected cost.
    pub fn cost(&self, success: &[f64], gain: &Matrix) -> Matrix {
        expected(&self.arrived, success, gain) + self.commanded.congruence(gain)
    }
}

/// The expectation of a form in `[z; v]`, as a form in `z`.
pub fn expected(joint: &Matrix, success: &[f64], gain: &Matrix) -> Matrix {
    let (m, n) = gain.shape();
    let mean = Matrix::from_fn(n + m, n, |i, j| {
        if i < n { f64::from(i == j) } else { -success[i - n] * gain[(i - n, j)] }
    });
    let mut form = joint.congruence(&mean);
    for (j, (s, row)) in success.iter().zip(gain.rows()).enumerate() {
        let variance = s * (1.0 - s) * joint[(n + j, n + j)];
        for (k, entry) in form.as_mut_slice().iter_mut().enumerate() {
            *entry += variance * (row[k / n] * row[k % n]);
        }
    }
    form
}

/// States and actuators that act on no others.
#[derive(Clone, Debug)]
pub struct Block {
    pub place: Place,
    /// The stage for which gains are designed.
    pub stage: Stage,
    /// The weight of `[z; v]` in the cost of a run.
    pub weight: Matrix,
    /// The covariance that noise adds to `z` in a frame.
    pub noise: Matrix,
}

impl Block {
    /// The state matrix.
    pub fn a(&self) -> Matrix {
        self.stage.map.block(0..self.noise.nrows(), 0..self.noise.nrows())
    }

    /// The covariance by which noise moves a prediction that is made from the exact state.
    pub fn surprise(&self) -> Matrix {
        self.noise.congruence(&self.a().t())
    }
}

/// The superframe, which a problem that fits has.
pub fn network(problem: &Problem) -> Superframe {
    problem.network.superframe.expect("the method fits only a superframe")
}

/// Whether the actuators hold. Unless the problem says so, they apply zero.
pub fn holds(problem: &Problem) -> bool {
    problem.network.actuator == Some(Actuator::Hold)
}

/// The loop and the input of each actuator.
pub fn actuators(problem: &Problem) -> Vec<(usize, usize)> {
    let loops = problem.loops.iter().enumerate();
    loops.flat_map(|(index, each)| (0..each.inputs()).map(move |input| (index, input))).collect()
}

/// The blocks of all loops. Terminal weights may tie further states together.
pub fn blocks(problem: &Problem, terminal: Option<&[Matrix]>) -> Vec<Block> {
    let (mut blocks, mut first, tick) = (Vec::new(), 0, problem.network.tick);
    for (index, each) in problem.loops.iter().enumerate() {
        let lq = if holds(problem) { with_held_input(&each.held(tick)) } else { each.held(tick) };
        let (n, map, weight, noise) =
            (lq.states(), lq.map(), lq.weight(), noise::of_tick(each, tick).0);
        // The paper charges a command whether it arrives or not, which a cross weight rules out.
        let charges_commands = !holds(problem) && lq.n.max_abs() == 0.0;
        let ties = [Some(&map), Some(&weight), terminal.map(|weights| &weights[index])];
        for joint in components(ties.into_iter().flatten(), n, weight.nrows()) {
            let (states, inputs) = joint.split_at(joint.partition_point(|&i| i < n));
            let (weight, r) = (pick(&weight, &joint, &joint), pick(&weight, inputs, inputs));
            let (arrived, commanded) = if charges_commands {
                (Matrix::block_diagonal(&[&pick(&lq.q, states, states), &(&r * 0.0)]), r)
            } else {
                (weight.clone(), r * 0.0)
            };
            let actuators = inputs.iter().map(|i| first + i - n).collect();
            let place = Place { index, states: states.to_vec(), actuators };
            let stage = Stage { map: pick(&map, states, &joint), arrived, commanded };
            blocks.push(Block { noise: place.form(&noise), place, stage, weight });
        }
        first += each.inputs();
    }
    blocks
}

/// The stage on the state `[x; held input]`, whose input is the change of the held one.
fn with_held_input(lq: &Lq) -> Lq {
    let (n, m) = (lq.states(), lq.inputs());
    let sum = Matrix::from_fn(n + m, n + 2 * m, |i, j| f64::from(j == i || (i >= n && j == i + m)));
    let map = Matrix::stack(&[&(lq.map() * &sum), &sum.block(n..n + m, 0..n + 2 * m)]);
    Lq::from_joint(&map, &lq.weight().congruence(&sum))
}

/// These rows and columns of a matrix, with zeros for those beyond it.
fn pick(m: &Matrix, rows: &[usize], columns: &[usize]) -> Matrix {
    Matrix::from_fn(rows.len(), columns.len(), |i, j| {
        let (i, j) = (rows[i], columns[j]);
        if i < m.nrows() && j < m.ncols() { m[(i, j)] } else { 0.0 }
    })
}

/// The sets of states and inputs that entries of these matrices tie together. Each has both.
fn components<'a>(
    ties: impl Iterator<Item = &'a Matrix>,
    states: usize,
    size: usize,
) -> Vec<Vec<usize>> {
    let mut labels: Vec<usize> = (0..size).collect();
    for m in ties {
        for (k, _) in m.as_slice().iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
            let (kept, dropped) = (labels[k / m.ncols()], labels[k % m.ncols()]);
            if kept != dropped {
                labels
                    .iter_mut()
                    .filter(|label| **label == dropped)
                    .for_each(|label| *label = kept);
            }
        }
    }
    let sets = (0..size).map(|label| (0..size).filter(|&i| labels[i] == label).collect::<Vec<_>>());
    let (mut whole, partial): (Vec<_>, Vec<_>) = sets
        .filter(|set| !set.is_empty())
        .partition(|set| set[0] < states && set[set.len() - 1] >= states);
    whole.sort();
    whole.resize(whole.len().max(1), Vec::new());
    whole[0].extend(partial.into_iter().flatten());
    whole[0].sort_unstable();
    whole
}
