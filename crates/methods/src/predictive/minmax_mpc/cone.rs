//! The least worst cost for given intervals: a cone programme with the sparsity of its tree.
//!
//! A primal-dual interior point method solves it. Limits are added only once they are broken. Where
//! many plans are optimal it ends at their centre, which keeps the other histories' costs low.

use super::system::{System, unknowns};
use super::tree::{OnPath, Tree};
use reticent_math::Matrix;
use reticent_runtime::dense::{add_scaled, dot, multiply};

const MOST_ITERATIONS: usize = 80;
const MOST_ROUNDS: usize = 12;
/// The relative gap at which it stops.
const GAP: f64 = 1e-7;
/// Limits are aimed at from this far inside.
const INSIDE: f64 = 1e-8;

/// An optimal plan.
pub(super) struct Solution {
    pub offsets: Vec<f64>,
    /// The dual weight of each leaf.
    pub weights: Vec<f64>,
    pub value: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A cost, which is at most the bound that is minimised.
    Cost,
    Form,
    Row(usize),
}

/// A function that may not be positive, with its slack and its multiplier.
struct Condition<'a> {
    on: &'a OnPath,
    kind: Kind,
    scale: f64,
    value: f64,
    /// By the offsets of its path.
    gradient: Vec<f64>,
    slack: f64,
    price: f64,
}

impl<'a> Condition<'a> {
    fn new(on: &'a OnPath, kind: Kind, scale: f64) -> Self {
        let gradient = vec![0.0; on.places.len() + 1];
        Self { on, kind, scale, value: 0.0, gradient, slack: 1.0, price: 1.0 }
    }

    /// `at` is the bound, and then the offsets. `z` is scratch.
    fn evaluate(&mut self, at: &[f64], z: &mut Vec<f64>) {
        z.clear();
        z.push(1.0);
        z.extend(self.on.places.iter().map(|place| at[place + 1]));
        let slope = &mut self.gradient[..];
        let factor = if let Kind::Row(row) = self.kind {
            slope.copy_from_slice(self.on.matrix.row(row));
            1.0
        } else {
            multiply(self.on.matrix.as_slice(), z, slope);
            2.0 * self.scale
        };
        self.value =
            self.scale * dot(slope, z) - if self.kind == Kind::Cost { at[0] } else { 1.0 - INSIDE };
        slope.iter_mut().for_each(|entry| *entry *= factor);
        slope[0] = if self.kind == Kind::Cost { -1.0 } else { 0.0 };
    }

    /// Adds `outer` times the gradient's square and `bent` times the curvature to the lower triangle,
    /// and takes `pull` times the gradient from the right side.
    fn add_to(&self, system: &mut System, outer: f64, bent: f64, pull: f64) {
        let gradient = &self.gradient[..];
        for (a, i) in unknowns(self.on).enumerate() {
            system.right[i] -= pull * gradient[a];
            let (row, factor) = (system.row(i), outer * gradient[a]);
            row[0] += factor * gradient[0];
            let (curve, bent) = match self.kind {
                Kind::Row(_) => (gradient, 0.0),
                _ => (self.on.matrix.row(a), 2.0 * bent * self.scale),
            };
            for ((entry, slope), curve) in row[1..].iter_mut().zip(&gradient[1..]).zip(&curve[1..])
            {
                *entry += factor * slope + bent * curve;
            }
        }
    }
}

/// The best offsets, if some were found that keep the limits. It counts the programmes that it solves.
pub(super) fn solve(tree: &Tree, variables: usize, solved: &mut usize) -> Option<Solution> {
    let fixed = |rows: &&OnPath| rows.places.is_empty();
    if tree
        .rows
        .iter()
        .filter(fixed)
        .any(|rows| rows.matrix.as_slice().iter().any(|&reach| reach > 1.0 + INSIDE))
    {
        return None;
    }
    let mut system = System::new(tree, variables);
    let (start, mut limits) = (least_mean(tree, &mut system)?, Vec::new());
    let scale = tree.worst(&start[1..]).recip();
    for _ in 0..MOST_ROUNDS {
        *solved += 1;
        let costs = tree.leaves.iter().map(|(_, leaf)| Condition::new(leaf, Kind::Cost, scale));
        let mut all: Vec<_> =
            costs.chain(limits.iter().map(|&(on, kind)| Condition::new(on, kind, 1.0))).collect();
        let offsets = minimise(&mut all, &mut system, start.clone())?.split_off(1);
        if let Some(value) = tree.value(&offsets) {
            return Some(Solution {
                offsets,
                value,
                weights: all[..tree.leaves.len()].iter().map(|cost| cost.price).collect(),
            });
        }
        let before = limits.len();
        for rows in &tree.rows {
            let reach = rows.matrix.apply(&rows.point(&offsets));
            let is_free = |row: usize| Matrix::from_row(&rows.matrix.row(row)[1..]).max_abs() > 0.0;
            limits.extend(
                (0..reach.len())
                    .filter(|&row| reach[row] > 1.0 && is_free(row))
                    .map(|row| (rows, Kind::Row(row))),
            );
        }
        limits.extend(
            tree.forms
                .iter()
                .filter(|form| form.quadratic(&offsets) > 1.0)
                .map(|form| (form, Kind::Form)),
        );
        (limits.len() > before).then_some(())?;
    }
    None
}

/// A bound of zero, and the offsets of least mean cost.
fn least_mean(tree: &Tree, system: &mut System) -> Option<Vec<f64>> {
    let (zero, mut z) = (vec![0.0; system.right.len()], Vec::new());
    for (_, leaf) in &tree.leaves {
        let mut cost = Condition::new(leaf, Kind::Cost, 1.0);
        cost.evaluate(&zero, &mut z);
        cost.add_to(system, 0.0, 1.0, 1.0);
    }
    (system.row(0)[0], system.right[0]) = (1.0, 0.0);
    system.solve().then(|| system.right.clone())
}

/// The bound and the offsets, from a start at which the worst cost is 1.
fn minimise(all: &mut [Condition<'_>], system: &mut System, mut at: Vec<f64>) -> Option<Vec<f64>> {
    let (count, mut z) = (all.len() as f64, Vec::new());
    at[0] = 1.5;
    for each in all.iter_mut() {
        each.evaluate(&at, &mut z);
        each.slack = each.value.abs().max(0.3);
        each.price = 1.0 / (count * each.slack);
    }
    let mut length = 0.5f64;
    for _ in 0..MOST_ITERATIONS {
        let gap: f64 = all.iter().map(|each| each.slack * each.price).sum();
        let excess = |each: &Condition<'_>| {
            each.value / if each.kind == Kind::Cost { GAP * at[0] } else { INSIDE }
        };
        if gap <= GAP * at[0] && all.iter().all(|each| excess(each) <= 1.0) {
            break;
        }
        // Multipliers without bound show that the limits cannot be kept.
        (gap < 1e12 && length > 1e-7).then_some(())?;
        let aim = (gap * (1.0 - length).clamp(0.1, 0.7)).max(0.1 * GAP * at[0]) / count;
        system.clear();
        system.right[0] = -1.0;
        for each in all.iter() {
            let pull = (aim + each.price * (each.value + each.slack)) / each.slack;
            each.add_to(system, each.price / each.slack, each.price, pull);
        }
        if !system.solve() {
            break;
        }
        let step = &system.right;
        let change = |each: &Condition<'_>| {
            let along: f64 =
                unknowns(each.on).zip(&each.gradient).map(|(i, slope)| slope * step[i]).sum();
            let slack = -(each.value + each.slack) - along;
            (slack, (aim - each.price * slack) / each.slack - each.price)
        };
        let changes: Vec<(f64, f64)> = all.iter().map(change).collect();
        let falls = all
            .iter()
            .zip(&changes)
            .map(|(each, (slack, price))| (-slack / each.slack).max(-price / each.price));
        length = 0.95 / falls.fold(0.95, f64::max);
        add_scaled(&mut at, length, step);
        for (each, (slack, price)) in all.iter_mut().zip(changes) {
            (each.slack, each.price) = (each.slack + length * slack, each.price + length * price);
            each.evaluate(&at, &mut z);
        }
    }
    Some(at)
}
