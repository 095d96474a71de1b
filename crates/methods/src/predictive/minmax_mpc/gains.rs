//! The paper's policy, in which the input at each depth is one gain times the state.

use super::tree::Tree;
use reticent_math::Matrix;

/// The offsets nearest to some given ones that are, at each depth, a linear function of the state.
/// They are the same wherever the states of a depth are linearly independent.
pub(super) fn fitted(tree: &Tree, mut offsets: Vec<f64>) -> Option<Vec<f64>> {
    let m = offsets.len() / tree.nodes.len();
    for depth in 0.. {
        let nodes: Vec<usize> =
            (0..tree.nodes.len()).filter(|&node| tree.nodes[node].0.ilog2() == depth).collect();
        if nodes.is_empty() {
            break;
        }
        let paths = nodes.iter().map(|&node| &tree.nodes[node].1);
        let states = Matrix::from_rows(
            &paths.map(|path| path.matrix.apply(&path.point(&offsets))).collect::<Vec<_>>(),
        );
        let wanted = Matrix::from_fn(nodes.len(), m, |i, j| offsets[nodes[i] * m + j]);
        let nearest = &states * (states.pseudo_inverse()? * wanted);
        for (&node, y) in nodes.iter().zip(nearest.rows()) {
            offsets[node * m..][..m].copy_from_slice(y);
        }
    }
    Some(offsets)
}
