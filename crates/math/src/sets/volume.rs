//! The volume of a polytope, by cutting it into simplices.

use super::Polytope;
use crate::{Matrix, balance};

const MOST_SIMPLICES: usize = 500_000;

impl Polytope {
    /// The volume: zero for an empty or flat set, and otherwise infinite for an unbounded one.
    /// `None` if the set is too complex.
    pub fn volume(&self) -> Option<f64> {
        if self.centre().is_none_or(|(_, radius)| radius <= 1e-12) {
            return Some(0.0);
        }
        if let Some((lower, upper)) = self.as_box() {
            return Some(lower.iter().zip(upper).map(|(low, high)| high - low).product());
        }
        let (found, rows) = self.generators_with_rows()?;
        if found.rays.nrows() + found.lines.nrows() > 0 {
            return Some(f64::INFINITY);
        }
        let (n, all) = (self.dimension(), (0..rows.len()).collect::<Vec<_>>());
        let units: Vec<f64> = (0..n)
            .map(|j| balance::power_of_two(Matrix::from_row(&found.vertices.column(j)).max_abs()))
            .collect();
        // A face is the union of the cones from its first vertex over the facets that miss it.
        let (mut open, mut sum) = (vec![(Vec::new(), all)], 0.0);
        for _ in 0..MOST_SIMPLICES {
            let Some((mut apexes, face)) = open.pop() else {
                return Some(
                    sum * units
                        .iter()
                        .zip(1..)
                        .map(|(unit, k)| unit / f64::from(k))
                        .product::<f64>(),
                );
            };
            apexes.push(face[0]);
            if apexes.len() == n + 1 {
                let edges = Matrix::from_fn(n, n, |i, j| {
                    (found.vertices[(apexes[i + 1], j)] - found.vertices[(apexes[0], j)]) / units[j]
                });
                sum += edges.singular_values()?.iter().product::<f64>();
                continue;
            }
            let on_row = |row: usize| {
                face.iter()
                    .copied()
                    .filter(|&vertex| rows[vertex].contains(row))
                    .collect::<Vec<_>>()
            };
            let mut parts: Vec<Vec<usize>> = (1..=self.h.len())
                .map(on_row)
                .filter(|part| !part.is_empty() && part.len() < face.len())
                .collect();
            parts.sort();
            parts.dedup();
            let is_facet = |part: &Vec<usize>| {
                !parts.iter().any(|other| {
                    other.len() > part.len() && part.iter().all(|vertex| other.contains(vertex))
                })
            };
            open.extend(
                parts
                    .iter()
                    .filter(|part| part[0] != face[0] && is_facet(part))
                    .map(|part| (apexes.clone(), part.clone())),
            );
        }
        None
    }
}
