//! The factorisation of the active rows, updated by plane rotations.

use crate::dense::{add_scaled, dot};

/// With `N` the active rows as columns, keeps `J` and a triangular `R` such that `J'J = H^-1` and
/// `J N = [R; 0]`. The rows of `J` past the active count span the directions that stay on the face.
#[derive(Debug)]
pub struct ActiveSet<'a> {
    n: usize,
    count: usize,
    rows: &'a mut [usize],
    j: &'a mut [f64],
    /// Column `c` of `R` starts at `c * n`.
    r: &'a mut [f64],
    /// `J g` for the vector last resolved.
    image: &'a mut [f64],
    /// The weights of the active rows in the vector last resolved.
    pub weights: &'a mut [f64],
    pub multipliers: &'a mut [f64],
}

impl<'a> ActiveSet<'a> {
    pub const fn reals_len(n: usize) -> usize {
        2 * n * n + 3 * n
    }

    pub fn new(reals: &'a mut [f64], rows: &'a mut [usize]) -> Self {
        let n = rows.len();
        let (j, rest) = reals.split_at_mut(n * n);
        let (r, rest) = rest.split_at_mut(n * n);
        let (image, rest) = rest.split_at_mut(n);
        let (weights, rest) = rest.split_at_mut(n);
        Self { n, count: 0, rows, j, r, image, weights, multipliers: &mut rest[..n] }
    }

    /// Empties the set. Without a factor, `H` is the identity.
    pub fn reset(&mut self, inverse_factor: Option<&[f64]>) {
        self.count = 0;
        match inverse_factor {
            Some(factor) => self.j.copy_from_slice(factor),
            None => {
                self.j.fill(0.0);
                self.j.iter_mut().step_by(self.n + 1).for_each(|entry| *entry = 1.0);
            }
        }
    }

    pub fn rows(&self) -> &[usize] {
        &self.rows[..self.count]
    }

    /// Splits `g` into a combination of the active rows, left in `weights`, and `H step`, with
    /// `step` along the face. Returns `g'step`, or `None` if `g` depends on the active rows.
    pub fn resolve(&mut self, g: &[f64], step: &mut [f64]) -> Option<f64> {
        let (n, count) = (self.n, self.count);
        for (image, row) in self.image.iter_mut().zip(self.j.chunks_exact(n)) {
            *image = dot(row, g);
        }
        self.weights[..count].copy_from_slice(&self.image[..count]);
        for c in (0..count).rev() {
            let column = &self.r[c * n..];
            self.weights[c] /= column[c];
            let weight = self.weights[c];
            add_scaled(&mut self.weights[..c], -weight, column);
        }
        step.fill(0.0);
        for (row, &image) in self.j.chunks_exact(n).zip(&*self.image).skip(count) {
            add_scaled(step, image, row);
        }
        let new = dot(&self.image[count..], &self.image[count..]);
        (new > super::INDEPENDENCE * super::INDEPENDENCE * dot(self.image, self.image))
            .then_some(new)
    }

    /// The part that the active row at `position` has in the vector last resolved, as a fraction.
    pub fn share(&self, position: usize) -> f64 {
        let column = &self.r[position * self.n..][..=position];
        self.weights[position] * libm::sqrt(dot(column, column) / dot(self.image, self.image))
    }

    /// Adds the row last resolved, which must be independent.
    pub fn add(&mut self, row: usize, multiplier: f64) {
        let (n, count) = (self.n, self.count);
        for i in (count + 1..n).rev() {
            if let Some(rotation) = Rotation::zeroing(self.image[i - 1], self.image[i]) {
                rotation.apply_within(self.image, i - 1);
                rotation.apply_to_rows(self.j, n, i - 1);
            }
        }
        self.r[count * n..][..=count].copy_from_slice(&self.image[..=count]);
        self.rows[count] = row;
        self.multipliers[count] = multiplier;
        self.count += 1;
    }

    /// Removes the row at `position`.
    pub fn remove(&mut self, position: usize) {
        let n = self.n;
        self.rows.copy_within(position + 1..self.count, position);
        self.multipliers.copy_within(position + 1..self.count, position);
        self.r.copy_within((position + 1) * n..self.count * n, position * n);
        self.count -= 1;
        for c in position..self.count {
            if let Some(rotation) = Rotation::zeroing(self.r[c * n + c], self.r[c * n + c + 1]) {
                for later in c..self.count {
                    rotation.apply_within(self.r, later * n + c);
                }
                rotation.apply_to_rows(self.j, n, c);
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Rotation {
    cos: f64,
    sin: f64,
}

impl Rotation {
    /// The rotation that turns `(a, b)` into `(length, 0)`, unless `b` is zero already.
    fn zeroing(a: f64, b: f64) -> Option<Self> {
        let length = libm::sqrt(a * a + b * b);
        (b != 0.0 && length > 0.0).then(|| Self { cos: a / length, sin: b / length })
    }

    fn apply(self, a: f64, b: f64) -> (f64, f64) {
        (self.cos * a + self.sin * b, self.cos * b - self.sin * a)
    }

    fn apply_within(self, values: &mut [f64], first: usize) {
        (values[first], values[first + 1]) = self.apply(values[first], values[first + 1]);
    }

    fn apply_to_rows(self, matrix: &mut [f64], n: usize, first: usize) {
        let (upper, lower) = matrix[first * n..][..2 * n].split_at_mut(n);
        for (a, b) in upper.iter_mut().zip(lower) {
            (*a, *b) = self.apply(*a, *b);
        }
    }
}
