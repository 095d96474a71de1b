//! The convex cells that the obstacles leave free.

use super::timeline::cell;
use reticent_math::sets::Polytope;
use reticent_model::Loop;

/// The most cells that are kept.
const MOST_CELLS: usize = 40;

/// A measure of a bounded set, to rank it among others.
pub fn size(set: &Polytope) -> f64 {
    (set.dimension() <= 3).then(|| set.volume()).flatten().unwrap_or_else(|| {
        let (lower, upper) = set.bounding_box();
        lower.iter().zip(upper).map(|(low, high)| high - low).product()
    })
}

/// The largest cells, none within another, each as one face of every obstacle.
pub fn cells(each: &Loop, region: &[f64]) -> Vec<Vec<usize>> {
    // The region is a little wider than the limits, and slivers outside them are of no use.
    let room = Polytope::symmetric_box(&region[..each.states()]).scaled(0.998);
    let room = match &each.x_limits {
        Some(limits) if each.changes.is_empty() => room.intersection(limits),
        _ => room,
    };
    each.obstacles.iter().fold(vec![Vec::new()], |cells, obstacle| {
        let split = cells.iter().flat_map(|faces| {
            (0..obstacle.h.len()).map(move |face| [&faces[..], &[face]].concat())
        });
        let mut all: Vec<_> = split
            .map(|faces| (room.intersection(&cell(each, &faces)), faces))
            .filter(|(set, _)| set.centre().is_some_and(|(_, radius)| radius > 1e-9))
            .map(|(set, faces)| (size(&set), set, faces))
            .collect();
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut kept: Vec<(Polytope, Vec<usize>)> = Vec::new();
        for (_, set, faces) in all {
            if kept.len() < MOST_CELLS
                && !kept.iter().any(|(larger, _)| larger.includes(&set, 1e-9))
            {
                kept.push((set, faces));
            }
        }
        kept.into_iter().map(|(_, faces)| faces).collect()
    })
}
