//! The factorisation of the active rows.

use crate::dense::{add_scaled, combine, dot};

/// Keeps orthonormal rows `Q` and a triangular `R` such that the active rows are `R'Q`. The work of
/// an update grows with the number of active rows, which is usually small.
#[derive(Debug)]
pub struct ActiveSet<'a> {
    n: usize,
    count: usize,
    /// The count and the updates since the last reset, where they outlive this struct.
    kept: &'a mut [f64],
    rows: &'a mut [usize],
    q: &'a mut [f64],
    /// Column `c` of `R` starts at `c * n`.
    r: &'a mut [f64],
    /// `Q g` for the vector last resolved, and that vector's squared length.
    image: &'a mut [f64],
    square: f64,
    /// The weights of the active rows in the vector last resolved.
    pub weights: &'a mut [f64],
    pub multipliers: &'a mut [f64],
}

impl<'a> ActiveSet<'a> {
    pub const fn reals_len(n: usize) -> usize {
        2 * n * n + 3 * n + 2
    }

    pub fn new(reals: &'a mut [f64], rows: &'a mut [usize]) -> Self {
        let n = rows.len();
        let (kept, rest) = reals.split_at_mut(2);
        let (q, rest) = rest.split_at_mut(n * n);
        let (r, rest) = rest.split_at_mut(n * n);
        let (image, rest) = rest.split_at_mut(n);
        let (weights, rest) = rest.split_at_mut(n);
        Self {
            n,
            count: (kept[0] as usize).min(n),
            kept,
            rows,
            q,
            r,
            image,
            square: 0.0,
            weights,
            multipliers: &mut rest[..n],
        }
    }

    pub fn reset(&mut self) {
        self.count = 0;
        self.kept.fill(0.0);
    }

    /// Whether so many updates were made that their rounding may have built up.
    pub fn is_worn(&self) -> bool {
        self.kept[1] > (200 + 20 * self.n) as f64
    }

    pub fn rows(&self) -> &[usize] {
        &self.rows[..self.count]
    }

    fn set_count(&mut self, count: usize) {
        (self.count, self.kept[0], self.kept[1]) = (count, count as f64, self.kept[1] + 1.0);
    }

    /// Splits `g` into a combination of the active rows, left in `weights`, and `step`, which lies
    /// along their face. Returns `|step|^2`, or `None` if `g` depends on the active rows.
    pub fn resolve(&mut self, g: &[f64], step: &mut [f64]) -> Option<f64> {
        let left = self.project(g, step);
        self.back_substitute();
        (self.count < self.n && left > super::INDEPENDENCE * super::INDEPENDENCE * self.square)
            .then_some(left)
    }

    /// The part of that which adding a row needs. Returns `|step|^2`.
    fn project(&mut self, g: &[f64], step: &mut [f64]) -> f64 {
        step.copy_from_slice(g);
        self.square = dot(g, g);
        self.image[..self.count].fill(0.0);
        let mut left = self.square;
        // A second pass restores orthogonality after much has cancelled.
        for _ in 0..if self.count == 0 { 0 } else { 2 } {
            let before = left;
            for (row, weight) in self.q.chunks_exact(self.n).zip(&mut self.weights[..self.count]) {
                *weight = dot(row, step);
            }
            for ((row, weight), image) in
                self.q.chunks_exact(self.n).zip(&self.weights[..self.count]).zip(&mut *self.image)
            {
                add_scaled(step, -weight, row);
                *image += weight;
            }
            left = dot(step, step);
            if left > 0.01 * before {
                break;
            }
        }
        left
    }

    /// `weights = R^-1 image`.
    fn back_substitute(&mut self) {
        self.weights[..self.count].copy_from_slice(&self.image[..self.count]);
        for c in (0..self.count).rev() {
            let column = &self.r[c * self.n..];
            // The reciprocal need not wait for the weights before it.
            let weight = self.weights[c] * (1.0 / column[c]);
            self.weights[c] = weight;
            add_scaled(&mut self.weights[..c], -weight, column);
        }
    }

    /// Sets the multipliers of the point of least norm at which the active rows meet these bounds.
    pub fn meet(&mut self, h: &[f64]) {
        for c in 0..self.count {
            let column = &self.r[c * self.n..];
            self.image[c] = (-h[self.rows[c]] - dot(&self.image[..c], column)) * (1.0 / column[c]);
        }
        self.back_substitute();
        self.multipliers[..self.count].copy_from_slice(&self.weights[..self.count]);
    }

    /// Writes that point.
    pub fn meeting_point(&self, x: &mut [f64]) {
        combine(self.q, &self.image[..self.count], x);
        x.iter_mut().for_each(|x| *x = 0.0 - *x);
    }

    /// The part that the active row at `position` has in the vector last resolved, as a fraction.
    pub fn share(&self, position: usize) -> f64 {
        let column = &self.r[position * self.n..][..=position];
        self.weights[position] * libm::sqrt(dot(column, column) / self.square)
    }

    /// Adds the row last resolved, from its `step` and that step's squared length.
    pub fn add(&mut self, row: usize, multiplier: f64, step: &[f64], square: f64) {
        let (n, count, length) = (self.n, self.count, libm::sqrt(square));
        let inverse = 1.0 / length;
        self.q[count * n..][..n].iter_mut().zip(step).for_each(|(q, step)| *q = step * inverse);
        self.image[count] = length;
        self.r[count * n..][..=count].copy_from_slice(&self.image[..=count]);
        self.rows[count] = row;
        self.multipliers[count] = multiplier;
        self.set_count(count + 1);
    }

    /// Replaces each row by the one `offset` before it among the unit rows `g`, if there is one and it
    /// is clearly independent of the others.
    pub fn move_back(&mut self, offset: usize, g: &[f64], step: &mut [f64]) {
        let (n, count) = (self.n, self.count);
        self.reset();
        for position in 0..count {
            let Some(row) = self.rows[position].checked_sub(offset) else { continue };
            let square = self.project(&g[row * n..][..n], step);
            if square > 1e-8 {
                self.add(row, 0.0, step, square);
            }
        }
    }

    /// Removes the row at `position`, and makes `R` triangular again by plane rotations.
    pub fn remove(&mut self, position: usize) {
        let n = self.n;
        self.rows.copy_within(position + 1..self.count, position);
        self.multipliers.copy_within(position + 1..self.count, position);
        self.r.copy_within((position + 1) * n..self.count * n, position * n);
        self.set_count(self.count - 1);
        for c in position..self.count {
            let (a, b) = (self.r[c * n + c], self.r[c * n + c + 1]);
            let inverse = 1.0 / libm::sqrt(a * a + b * b);
            let (cos, sin) = (a * inverse, b * inverse);
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in self.r[c * n..self.count * n].chunks_exact_mut(n) {
                (column[c], column[c + 1]) = rotate(column[c], column[c + 1]);
            }
            let (upper, lower) = self.q[c * n..][..2 * n].split_at_mut(n);
            for (a, b) in upper.iter_mut().zip(lower) {
                (*a, *b) = rotate(*a, *b);
            }
        }
    }
}
