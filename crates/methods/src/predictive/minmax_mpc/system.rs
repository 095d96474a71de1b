//! Linear equations in which each unknown meets only those on its own paths through a tree.

use super::tree::{OnPath, Tree};
use reticent_runtime::dense::add_scaled;

/// The unknowns of a function: the bound on the cost, and then the offsets of its path.
pub(super) fn unknowns(on: &OnPath) -> impl Iterator<Item = usize> + '_ {
    std::iter::once(0).chain(on.places.iter().map(|place| place + 1))
}

/// A symmetric system. The row of an unknown holds its entries along the path from the root to it,
/// so eliminating from the leaves fills nothing in.
pub(super) struct System {
    /// For each unknown, the one before it on its path, and how many come before it.
    links: Vec<(usize, usize)>,
    width: usize,
    rows: Vec<f64>,
    /// The right side, and after a solve the solution.
    pub right: Vec<f64>,
}

impl System {
    pub fn new(tree: &Tree, variables: usize) -> Self {
        let (mut links, mut width) = (vec![(0, 0); variables + 1], 1);
        for (_, leaf) in &tree.leaves {
            for (depth, (before, i)) in unknowns(leaf).zip(unknowns(leaf).skip(1)).enumerate() {
                links[i] = (before, depth + 1);
            }
            width = width.max(leaf.places.len() + 1);
        }
        Self { width, rows: vec![0.0; links.len() * width], right: vec![0.0; links.len()], links }
    }

    pub fn clear(&mut self) {
        self.rows.fill(0.0);
        self.right.fill(0.0);
    }

    /// The row of an unknown, which ends on the diagonal.
    pub fn row(&mut self, i: usize) -> &mut [f64] {
        &mut self.rows[i * self.width..][..=self.links[i].1]
    }

    /// Solves it, using up the rows. Returns whether it was positive definite.
    pub fn solve(&mut self) -> bool {
        let Self { links, width, rows, right } = self;
        for k in (0..links.len()).rev() {
            let (above, row) = rows.split_at_mut(k * *width);
            let (mut i, depth) = links[k];
            if row[depth].is_nan() || row[depth] <= 0.0 {
                return false;
            }
            for at in (0..depth).rev() {
                let factor = -row[at] / row[depth];
                add_scaled(&mut above[i * *width..][..=at], factor, row);
                right[i] += factor * right[k];
                i = links[i].0;
            }
        }
        for (k, row) in rows.chunks_exact(*width).enumerate() {
            let ((mut i, depth), mut left) = (links[k], right[k]);
            for at in (0..depth).rev() {
                (left, i) = (left - row[at] * right[i], links[i].0);
            }
            right[k] = left / row[depth];
        }
        true
    }
}
