//! One complex zonotope inside a multiple of another.
//!
//! Generators `H` lie within `b` times those of `G` if `G X = H` for a *witness* `X` whose rows
//! each sum to at most `b` in magnitude.

use super::{ComplexMatrix, ComplexZonotope};
use crate::cone::{Affine, Program};
use crate::{Matrix, balance};

/// The step of the first-order search, beside the distance that its first projection moves.
const STEP: f64 = 1.0;
const NEWTON_STEPS: usize = 30;

/// The outer set, factored once for many tests. All matrices in it act on stacked parts.
#[derive(Clone, Debug)]
pub struct Inclusion {
    /// The factors that give the set a radius of 1 in each coordinate.
    factors: Vec<f64>,
    generators: Matrix,
    inverse: Matrix,
    /// A box of radius 1 lies within this multiple of the set.
    thinness: f64,
}

/// The magnitudes in a row of a stacked matrix.
fn magnitudes(x: &Matrix, i: usize) -> impl Iterator<Item = f64> {
    let parts = x.row(i).iter().zip(x.row(i + x.nrows() / 2));
    parts.map(|(real, imaginary)| (real * real + imaginary * imaginary).sqrt())
}

fn row_sums(x: &Matrix) -> Vec<f64> {
    (0..x.nrows() / 2).map(|i| magnitudes(x, i).sum()).collect()
}

/// The largest of some numbers that are not negative; NaN if there is one.
fn largest(numbers: &[f64]) -> f64 {
    Matrix::from_row(numbers).max_abs()
}

impl Inclusion {
    /// `None` if the set is flat, as far as double precision can tell.
    pub fn new(outer: &ComplexZonotope) -> Option<Self> {
        let factors = balance::reciprocal(&outer.radii());
        let ones = vec![1.0; outer.count()];
        let generators = outer.generators.each_part(|part| part.scaled(&factors, &ones)).embedded();
        let inverse = generators.pseudo_inverse()?;
        let miss = (&generators * &inverse - Matrix::identity(generators.nrows())).norm_inf();
        let thinness = 2.0 * inverse.norm_inf();
        (miss < 1e-3).then_some(Self { factors, generators, inverse, thinness })
    }

    fn target(&self, inner: &ComplexZonotope) -> Matrix {
        let ones = vec![1.0; inner.count()];
        inner.generators.each_part(|part| part.scaled(&self.factors, &ones)).stacked()
    }

    /// The exact witness that is nearest to `x`.
    fn project(&self, target: &Matrix, x: &Matrix) -> Matrix {
        &self.inverse * (target - &self.generators * x) + x
    }

    /// The witness of least squares, which needs no search.
    pub fn plain_witness(&self, inner: &ComplexZonotope) -> ComplexMatrix {
        ComplexMatrix::unstacked(&(&self.inverse * self.target(inner)))
    }

    /// For each outer generator, the multiple of it that the inner set takes. Any `witness` of the
    /// right shape gives a true bound, since what it misses is added. It uses arithmetic alone.
    pub fn loads(&self, inner: &ComplexZonotope, witness: &ComplexMatrix) -> Vec<f64> {
        let target = self.target(inner);
        let x = self.project(&target, &witness.stacked());
        let sums = row_sums(&x);
        let rounding = f64::EPSILON * self.generators.ncols() as f64 * largest(&sums);
        let rest = self.thinness * ((target - &self.generators * x).norm_inf() + rounding);
        sums.iter().map(|sum| sum + rest).collect()
    }

    /// A multiple of the outer set that holds the inner one: the largest of the [`Inclusion::loads`].
    pub fn scale(&self, inner: &ComplexZonotope, witness: &ComplexMatrix) -> f64 {
        largest(&self.loads(inner, witness))
    }

    /// The scale that the [plain witness](Inclusion::plain_witness) proves.
    pub fn plain_scale(&self, inner: &ComplexZonotope) -> f64 {
        self.scale(inner, &self.plain_witness(inner))
    }

    /// The witness of least scale, by a cone programme.
    pub fn best_witness(&self, inner: &ComplexZonotope) -> Option<ComplexMatrix> {
        let (count, columns, target) =
            (self.generators.ncols() / 2, inner.count(), self.target(inner));
        let size = balance::power_of_two(target.max_abs());
        let mut program = Program::new();
        let (x, bounds) = (program.matrix(2 * count, columns), program.matrix(count, columns));
        let scale = program.scalar();
        program.require_zero(&self.generators * &x - target * (1.0 / size));
        for (i, j) in (0..count).flat_map(|i| (0..columns).map(move |j| (i, j))) {
            let at = |m: &Affine, i: usize| m.block(i..i + 1, j..j + 1);
            let parts = Affine::blocks(&[&[&at(&x, i), &at(&x, count + i)]]);
            program.require_norm_at_most(parts, at(&bounds, i));
        }
        let ones = |rows: usize| Matrix::from_column(&vec![1.0; rows]);
        program.require_nonnegative(scale.times(&ones(count)) - bounds * &ones(columns));
        Some(ComplexMatrix::unstacked(&(program.minimize(scale).ok()?.value(&x) * size)))
    }

    /// A good witness, from some rounds of Douglas-Rachford splitting that start at a `guess`.
    pub fn good_witness(
        &self,
        inner: &ComplexZonotope,
        guess: &ComplexMatrix,
        rounds: usize,
    ) -> ComplexMatrix {
        let (target, guess) = (self.target(inner), guess.stacked());
        let mut z = self.project(&target, &guess);
        let step = STEP * (&z - guess).norm_frobenius();
        let mut best = (largest(&row_sums(&z)), z.clone());
        for _ in (0..rounds).take_while(|_| step > 0.0) {
            let x = self.project(&target, &z);
            z += shrink(&x * 2.0 - &z, step) - &x;
            let scale = largest(&row_sums(&x));
            if scale < best.0 {
                best = (scale, x);
            }
        }
        ComplexMatrix::unstacked(&best.1)
    }
}

/// The proximal map of `step` times the largest row sum. The rows above one level are cut down to
/// it, each by taking one amount off all its magnitudes, and those amounts add up to `step`.
fn shrink(mut x: Matrix, step: f64) -> Matrix {
    let (count, columns) = (x.nrows() / 2, x.ncols());
    let sizes = Matrix::new(count, columns, (0..count).flat_map(|i| magnitudes(&x, i)).collect());
    // The cut of a row at a level, and one over the number of entries that outlast it.
    let cut = |row: &[f64], level: f64| {
        let (mut amount, mut kept) = (0.0, usize::MAX);
        for _ in 0..=columns {
            let (sum, left) = row.iter().fold((0.0, 0), |(sum, left), &size| {
                (sum + if size > amount { size } else { 0.0 }, left + usize::from(size > amount))
            });
            if sum <= level || left >= kept {
                break;
            }
            (amount, kept) = ((sum - level) / left as f64, left);
        }
        (amount, if amount > 0.0 { 1.0 / kept as f64 } else { 0.0 })
    };
    let mut level = sizes.norm_inf() - step.min(0.5 * sizes.norm_inf());
    let mut cuts = Vec::new();
    for _ in 0..NEWTON_STEPS {
        cuts = sizes.rows().map(|row| cut(row, level)).collect();
        let (total, slope) =
            cuts.iter().fold((0.0, 0.0), |sum, cut| (sum.0 + cut.0, sum.1 + cut.1));
        if (total - step).abs() <= 1e-3 * step || slope == 0.0 || (level == 0.0 && total < step) {
            break;
        }
        level = (level + (total - step) / slope).max(0.0);
    }
    for (i, &(amount, _)) in cuts.iter().enumerate() {
        for (j, &size) in sizes.row(i).iter().enumerate() {
            let factor = if size > amount { 1.0 - amount / size } else { 0.0 };
            x[(i, j)] *= factor;
            x[(count + i, j)] *= factor;
        }
    }
    x
}
