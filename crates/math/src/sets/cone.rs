//! The double description method: from the inequalities of a cone to its rays and lines.

use super::faces::length;
use reticent_runtime::dense::{add_scaled, dot};

/// A unit ray this near a plane of unit normal lies on it.
const ON_PLANE: f64 = 1e-10;
/// The most rays, and the most comparisons of their planes, before giving up.
const MOST_RAYS: usize = 20_000;
const MOST_WORK: usize = 400_000_000;

/// A set of planes, by their numbers.
#[derive(Clone, PartialEq, Eq)]
pub struct Planes(Vec<u64>);

impl Planes {
    fn insert(&mut self, plane: usize) {
        self.0[plane / 64] |= 1 << (plane % 64);
    }

    pub fn contains(&self, plane: usize) -> bool {
        self.0[plane / 64] >> (plane % 64) & 1 == 1
    }
}

/// An extreme ray, with the planes on which it lies.
pub struct Ray {
    pub direction: Vec<f64>,
    pub planes: Planes,
}

/// The nonnegative combinations of the rays, plus any combination of the lines.
pub struct Cone {
    pub rays: Vec<Ray>,
    pub lines: Vec<Vec<f64>>,
}

fn normalise(x: &mut [f64]) {
    let length = length(x);
    x.iter_mut().for_each(|x| *x /= length.max(f64::MIN_POSITIVE));
}

impl Cone {
    /// The cone `normal'x <= 0` for all the normals. `None` if it is too complex.
    pub(crate) fn bounded_by(
        normals: impl ExactSizeIterator<Item = Vec<f64>>,
        dimension: usize,
    ) -> Option<Self> {
        let axis = |i: usize| (0..dimension).map(|j| f64::from(i == j)).collect();
        let mut cone = Self { rays: Vec::new(), lines: (0..dimension).map(axis).collect() };
        let (mut earlier, mut work) = (Planes(vec![0; normals.len().div_ceil(64)]), 0);
        for (plane, mut normal) in normals.enumerate() {
            normalise(&mut normal);
            let slope = |i: &usize| dot(&normal, &cone.lines[*i]).abs();
            match (0..cone.lines.len())
                .max_by(|i, j| slope(i).total_cmp(&slope(j)))
                .filter(|line| slope(line) > ON_PLANE)
            {
                Some(line) => cone.halve_line(line, &normal, plane, earlier.clone()),
                None => cone.cut(&normal, plane, &mut work)?,
            }
            earlier.insert(plane);
        }
        Some(cone)
    }

    /// A plane that a line crosses leaves half of it; all else slides along it onto the plane.
    fn halve_line(&mut self, line: usize, normal: &[f64], plane: usize, earlier: Planes) {
        let mut direction = self.lines.swap_remove(line);
        let slope = dot(normal, &direction);
        self.rays.iter_mut().for_each(|ray| ray.planes.insert(plane));
        for other in self.lines.iter_mut().chain(self.rays.iter_mut().map(|ray| &mut ray.direction))
        {
            let height = dot(normal, other);
            add_scaled(other, -height / slope, &direction);
            normalise(other);
        }
        direction.iter_mut().for_each(|x| *x *= -slope.signum());
        self.rays.push(Ray { direction, planes: earlier });
    }

    /// Drops the rays beyond a plane, and adds one where each edge from them crosses it.
    fn cut(&mut self, normal: &[f64], plane: usize, work: &mut usize) -> Option<()> {
        let heights: Vec<f64> = self.rays.iter().map(|ray| dot(normal, &ray.direction)).collect();
        let least_shared = (normal.len() - self.lines.len()).saturating_sub(2);
        let mut new = Vec::new();
        for out in (0..heights.len()).filter(|&i| heights[i] > ON_PLANE) {
            let planes = &self.rays[out].planes.0;
            let shared = |i: usize| self.rays[i].planes.0.iter().zip(planes).map(|(a, b)| a & b);
            let near: Vec<usize> = (0..heights.len())
                .filter(|&i| {
                    i != out && shared(i).map(u64::count_ones).sum::<u32>() as usize >= least_shared
                })
                .collect();
            *work += (heights.len() + near.len() * near.len()) * planes.len();
            if *work > MOST_WORK || self.rays.len() + new.len() > MOST_RAYS {
                return None;
            }
            for &inside in near.iter().filter(|&&i| heights[i] < -ON_PLANE) {
                // Two rays span an edge if no third lies on all the planes that they share.
                if near.iter().any(|&third| {
                    third != inside
                        && shared(inside)
                            .zip(&self.rays[third].planes.0)
                            .all(|(both, own)| both & !own == 0)
                }) {
                    continue;
                }
                let mut direction: Vec<f64> =
                    self.rays[inside].direction.iter().map(|x| x * heights[out]).collect();
                add_scaled(&mut direction, -heights[inside], &self.rays[out].direction);
                normalise(&mut direction);
                let mut planes = Planes(shared(inside).collect());
                planes.insert(plane);
                new.push(Ray { direction, planes });
            }
        }
        let mut heights = heights.into_iter();
        self.rays.retain_mut(|ray| {
            let height = heights.next().unwrap_or(0.0);
            if height.abs() <= ON_PLANE {
                ray.planes.insert(plane);
            }
            height <= ON_PLANE
        });
        self.rays.extend(new);
        Some(())
    }
}
