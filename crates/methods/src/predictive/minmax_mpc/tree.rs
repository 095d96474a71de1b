//! A plan, and the tree of its histories of losses as functions of its inputs.

use super::Objective;
use super::model::{Model, Situation};
use super::terminal::Terminal;
use reticent_math::Matrix;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A plan may pass a limit by this fraction.
const ROUNDING: f64 = 1e-9;

/// A history of losses. Bit `i` is set if packet `i` arrived, and a last set bit marks the end.
pub(super) type History = u64;

/// A history that is `depth` long, after one more packet.
pub(super) fn extended(history: History, depth: usize, arrived: bool) -> History {
    history + (if arrived { 2 << depth } else { 1 << depth })
}

/// Intervals and inputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    /// The ticks that follow each packet.
    pub intervals: Vec<usize>,
    /// After each history the packet carries `-gain x + spread y`, with this `y` or else zero. In a
    /// history, bit `i` is set if packet `i` arrived, and a last set bit marks the end.
    pub offsets: Vec<(History, Vec<f64>)>,
}

impl Plan {
    /// What is left of it after the first packet, followed by one period under the gain.
    pub(super) fn shift(&mut self, arrived: bool, period: usize) {
        self.intervals.remove(0);
        self.intervals.push(period);
        self.offsets.retain(|(history, _)| *history > 1 && (history & 1 == 1) == arrived);
        self.offsets.iter_mut().for_each(|(history, _)| *history >>= 1);
    }
}

/// Functions of `z`: a 1, and then the offsets along one path of the tree.
pub(super) struct OnPath {
    /// For each entry of `z` after the first, its place among all offsets.
    pub places: Vec<usize>,
    /// Rows to apply to `z`, or the matrix of a quadratic form.
    pub matrix: Matrix,
}

impl OnPath {
    pub fn point(&self, offsets: &[f64]) -> Vec<f64> {
        std::iter::once(1.0).chain(self.places.iter().map(|&place| offsets[place])).collect()
    }

    pub fn quadratic(&self, offsets: &[f64]) -> f64 {
        self.matrix.quadratic(&self.point(offsets))
    }
}

/// The histories that can follow a situation, for given intervals.
#[derive(Default)]
pub(super) struct Tree {
    /// The histories after which a packet of the plan is sent, parents first, with the state then.
    pub nodes: Vec<(History, OnPath)>,
    /// The whole histories, with their costs.
    pub leaves: Vec<(History, OnPath)>,
    /// Rows that may reach 1.
    pub rows: Vec<OnPath>,
    /// Quadratic forms that may reach 1.
    pub forms: Vec<OnPath>,
}

/// One history so far.
struct Branch {
    history: History,
    depth: usize,
    lost: usize,
    places: Vec<usize>,
    /// `[x; u]`, and the cost spent.
    joint: Matrix,
    cost: Matrix,
    /// Whether the gain has taken over, so that the terminal set keeps the limits.
    ended: bool,
}

impl Tree {
    pub fn new(model: &Model<'_>, now: &Situation, intervals: &[usize]) -> Self {
        let (mut tree, joint) =
            (Self::default(), Matrix::from_column(&[&now.x[..], &now.held].concat()));
        let root = Branch {
            history: 1,
            depth: 0,
            lost: now.lost,
            places: Vec::new(),
            joint,
            cost: Matrix::zeros(1, 1),
            ended: false,
        };
        tree.grow(model, intervals, root);
        tree
    }

    fn grow(&mut self, model: &Model<'_>, intervals: &[usize], mut at: Branch) {
        let (law, n, m) = (model.law, model.states, model.inputs);
        let on_path = |places: &[usize], matrix| OnPath { places: places.to_vec(), matrix };
        let planned = at.depth < intervals.len();
        let state = at.joint.block(0..n, 0..at.joint.ncols());
        let mut input = -(&law.gain * &state);
        let mut arrives = true;
        if planned {
            self.nodes.push((at.history, on_path(&at.places, state.clone())));
        } else {
            let terminal = law.cost.congruence(&state);
            match law.terminal {
                Terminal::Polytope(_) if !at.ended => {
                    self.rows.push(on_path(&at.places, &model.terminal_rows * &state))
                }
                Terminal::Level(level) if !at.ended => {
                    self.forms.push(on_path(&at.places, &terminal * level.recip()))
                }
                _ => {}
            }
            let last = at.depth == intervals.len() + law.losses;
            if last || law.objective == Objective::Repaired {
                self.leaves.push((at.history, on_path(&at.places, &at.cost + terminal)));
                arrives = false;
            }
            if last {
                return;
            }
        }
        let hold = &model.holds[intervals.get(at.depth).copied().unwrap_or(law.period_steps)];
        let (history, depth, place) = (at.history, at.depth, self.nodes.len() - 1);
        let mut follow = |from: &Branch, joint: &Matrix, arrived: bool| {
            let ended = from.ended || (arrived && !planned);
            if !ended && hold.rows.nrows() > 0 {
                self.rows.push(on_path(&from.places, &hold.rows * joint));
                if arrived {
                    self.rows.push(on_path(&from.places, &model.input_rows * joint));
                }
            }
            let next = Branch {
                history: extended(history, depth, arrived),
                depth: depth + 1,
                lost: if arrived { 0 } else { from.lost + 1 },
                places: from.places.clone(),
                joint: &hold.map * joint,
                cost: &from.cost + hold.weight.congruence(joint),
                ended,
            };
            self.grow(model, intervals, next);
        };
        if at.lost < law.losses {
            follow(&at, &at.joint, false);
        }
        if arrives {
            let mut state = state;
            if planned {
                at.places.extend(place * m..(place + 1) * m);
                at.cost = Matrix::block_diagonal(&[&at.cost, &Matrix::zeros(m, m)]);
                state = Matrix::beside(&[&state, &Matrix::zeros(n, m)]);
                input = Matrix::beside(&[&input, &law.spread]);
            }
            follow(&at, &Matrix::stack(&[&state, &input]), true);
        }
    }

    /// A plan's offsets, in the order of the nodes.
    pub fn offsets(&self, plan: &Plan, inputs: usize) -> Vec<f64> {
        let given: BTreeMap<History, &Vec<f64>> =
            plan.offsets.iter().map(|(history, y)| (*history, y)).collect();
        self.nodes
            .iter()
            .flat_map(|(history, _)| {
                given.get(history).map_or_else(|| vec![0.0; inputs], |y| y.to_vec())
            })
            .collect()
    }

    /// The plan with these offsets.
    pub fn plan(&self, intervals: &[usize], offsets: &[f64]) -> Plan {
        let each = self.nodes.iter().zip(offsets.chunks_exact(offsets.len() / self.nodes.len()));
        Plan {
            intervals: intervals.to_vec(),
            offsets: each.map(|((history, _), y)| (*history, y.to_vec())).collect(),
        }
    }

    /// The cost of the worst history.
    pub fn worst(&self, offsets: &[f64]) -> f64 {
        let costs = self.leaves.iter().map(|(_, leaf)| leaf.quadratic(offsets));
        costs.map(|cost| if cost.is_nan() { f64::INFINITY } else { cost }).fold(0.0, f64::max)
    }

    /// That cost, if every history keeps the limits and ends in the terminal set.
    pub fn value(&self, offsets: &[f64]) -> Option<f64> {
        let reach = self.rows.iter().flat_map(|rows| rows.matrix.apply(&rows.point(offsets)));
        let keeps = reach
            .chain(self.forms.iter().map(|form| form.quadratic(offsets)))
            .all(|reach| reach <= 1.0 + ROUNDING);
        Some(self.worst(offsets)).filter(|worst| keeps && worst.is_finite())
    }
}
