//! A `P` from the modes of a closed loop: a row for each real pole, and a polygon for each pair.
//!
//! The loop is `x+ = (I + step M) x`, or `dx/dt = M x` for a step of 0. Poles that are far apart
//! are decoupled. Near or repeated ones stay coupled, and are scaled until the coupling is harmless.

use super::{MOST_ROWS, row_sums};
use reticent_math::{Complex, Matrix, balance};
use std::f64::consts::{PI, SQRT_2};
use std::ops::Range;

/// The share of a pole's margin that the corners of its polygon may use.
const CORNERS: f64 = 0.6;
/// The share that its coupling to other poles may use.
const COUPLING: f64 = 0.35;
/// Poles are near within this share of their margins.
const NEAR: f64 = 0.5;
/// A pair is taken for a split double pole if its frequency is below this share of its margin.
const SPLIT: f64 = 0.03;

/// The decay that is asked of a pole.
#[derive(Clone, Copy)]
struct Demand {
    step: f64,
    rate: f64,
}

impl Demand {
    /// By how much a pole is faster than asked, as a rate.
    fn margin(self, pole: Complex) -> f64 {
        if self.step == 0.0 {
            return -pole.re - self.rate;
        }
        ((-self.rate * self.step).exp() - (pole * self.step + 1.0).norm()) / self.step
    }

    /// The rate that a pair loses when a polygon with twice this many sides stands for its circle.
    fn corner_loss(self, pole: Complex, rows: usize) -> f64 {
        let half = 0.5 * PI / rows as f64;
        if self.step == 0.0 {
            return pole.im * half.tan();
        }
        let (length, turn) = (pole * self.step + 1.0).to_polar();
        length * ((turn % (2.0 * half) - half).cos() / half.cos() - 1.0) / self.step
    }
}

/// A real pole or the upper one of a pair, with its coordinates.
struct Mode {
    pole: Complex,
    at: Range<usize>,
}

/// `M basis = basis form`, where `form` is block upper triangular.
struct Triangular {
    basis: Matrix,
    form: Matrix,
    modes: Vec<Mode>,
}

impl Triangular {
    /// Splits off one mode at a time, the fastest first. A pair's block is a scaled rotation.
    fn new(m: Matrix, demand: Demand) -> Option<Self> {
        let n = m.nrows();
        let (mut basis, mut form, mut modes, mut done) = (Matrix::identity(n), m, Vec::new(), 0);
        while done < n {
            let (rest, left) = (form.block(done..n, done..n), n - done);
            let eigen = rest.eigen()?;
            let speed = |j: &usize| eigen.values[*j].norm();
            let upper = (0..left).filter(|&j| eigen.values[j].im >= 0.0);
            let j = upper.max_by(|i, j| speed(i).total_cmp(&speed(j)))?;
            let mut pole = eigen.values[j];
            let span = if pole.im > SPLIT * demand.margin(pole).abs() {
                Matrix::from_rows(&[eigen.real.column(j), eigen.imaginary.column(j)]).t()
            } else {
                pole.im = 0.0;
                let shifted = rest - Matrix::identity(left) * pole.re;
                shifted.svd()?.v.block(0..left, left - 1..left)
            };
            let mut change = span.svd()?.u;
            change.set_block(0, 0, &span);
            let mut whole = Matrix::identity(n);
            whole.set_block(done, done, &change);
            form = whole.solve(&(form * &whole))?;
            basis = basis * whole;
            modes.push(Mode { pole, at: done..done + span.ncols() });
            done += span.ncols();
        }
        Some(Self { basis, form, modes })
    }

    fn block(&self, i: usize, j: usize) -> Matrix {
        self.form.block(self.modes[i].at.clone(), self.modes[j].at.clone())
    }

    /// Clears the block `(i, j)` by the `X` with `form_ii X - X form_jj = -form_ij`.
    fn decouple(&mut self, i: usize, j: usize) -> Option<()> {
        let (first, second, coupling) = (self.block(i, i), self.block(j, j), self.block(i, j));
        let (height, width) = coupling.shape();
        let equations = Matrix::from_fn(height * width, height * width, |row, column| {
            let (r, c, s, d) = (row / width, row % width, column / width, column % width);
            f64::from(r == s) * second[(d, c)] - f64::from(c == d) * first[(r, s)]
        });
        let x = equations.solve(&Matrix::from_column(coupling.as_slice()))?;
        let x = Matrix::new(height, width, x.as_slice().to_vec());
        let (n, from, to) = (self.form.nrows(), &self.modes[i].at, &self.modes[j].at);
        for m in [&mut self.form, &mut self.basis] {
            let columns = m.block(0..n, to.clone()) + m.block(0..n, from.clone()) * &x;
            m.set_block(0, to.start, &columns);
        }
        let rows = self.form.block(from.clone(), 0..n) - x * self.form.block(to.clone(), 0..n);
        self.form.set_block(from.start, 0, &rows);
        Some(())
    }
}

/// A `P` whose norm the loop should bring down at this rate, which is for the caller to prove.
/// `None` if a pole is too slow, or if it takes too many rows.
pub fn rows(m: &Matrix, step: f64, rate: f64) -> Option<Matrix> {
    let (n, demand, scales) = (m.nrows(), Demand { step, rate }, balance::scales(m));
    let mut split = Triangular::new(balance::similar(m, &scales), demand)?;
    let margins: Vec<f64> = split.modes.iter().map(|mode| demand.margin(mode.pole)).collect();
    if !margins.iter().all(|&margin| margin > 0.0) {
        return None;
    }
    let count = margins.len();
    for j in 0..count {
        for i in (0..j).rev() {
            let distance = (split.modes[i].pole - split.modes[j].pole).norm();
            if distance > NEAR * margins[i].min(margins[j]) {
                split.decouple(i, j)?;
            }
        }
    }

    let coordinates = split.basis.inverse()?.scaled(&vec![1.0; n], &balance::reciprocal(&scales));
    let (mut radii, mut parts) = (vec![0.0; count], Vec::new());
    for (i, Mode { pole, at }) in split.modes.iter().enumerate().rev() {
        let mut part = coordinates.block(at.clone(), 0..n);
        if at.len() == 2 {
            let sides = (2..=MOST_ROWS)
                .find(|&rows| demand.corner_loss(*pole, rows) <= CORNERS * margins[i])?;
            let angle = |row: usize| PI * row as f64 / sides as f64;
            part = Matrix::from_fn(sides, 2, |r, c| [angle(r).cos(), angle(r).sin()][c]) * part;
        }
        // Rows of equal sums give the least `|P| |W|`, unless the coupling needs smaller ones.
        let driven: f64 =
            (i + 1..count).map(|j| split.block(i, j).norm_frobenius() * radii[j]).sum();
        let unit = super::size(&row_sums(&part)).max(driven / (COUPLING * margins[i]));
        radii[i] = if at.len() == 2 { SQRT_2 * unit } else { unit };
        parts.push(part * (1.0 / unit));
    }
    Some(Matrix::stack(&parts.iter().collect::<Vec<_>>())).filter(|p| p.nrows() <= MOST_ROWS)
}
