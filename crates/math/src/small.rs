//! Products and factorisations of small matrices, for which faer's preparations would cost more than
//! the arithmetic.

use crate::Matrix;
use reticent_runtime::dense::{add_scaled, dot};

/// The most rows of a matrix that is factored here.
pub const MOST_ROWS: usize = 16;
/// The most columns of a product.
pub const MOST_COLUMNS: usize = 8;

/// `A B`, for a `B` with some rows and few columns.
pub fn product(a: &Matrix, b: &Matrix) -> Matrix {
    match b.ncols() {
        1 => product_of_width::<1>(a, b),
        2 => product_of_width::<2>(a, b),
        3 => product_of_width::<3>(a, b),
        4 => product_of_width::<4>(a, b),
        5 => product_of_width::<5>(a, b),
        6 => product_of_width::<6>(a, b),
        7 => product_of_width::<7>(a, b),
        _ => product_of_width::<MOST_COLUMNS>(a, b),
    }
}

/// With a width that it knows, the compiler keeps a row of the result in registers.
fn product_of_width<const WIDTH: usize>(a: &Matrix, b: &Matrix) -> Matrix {
    let (others, mut rows) = (b.as_slice().as_chunks::<WIDTH>().0, Vec::with_capacity(a.nrows()));
    for row in a.rows() {
        let mut sum = [0.0; WIDTH];
        for (factor, other) in row.iter().zip(others) {
            for j in 0..WIDTH {
                sum[j] += factor * other[j];
            }
        }
        rows.push(sum);
    }
    Matrix::new(a.nrows(), b.ncols(), rows.into_flattened())
}

/// `M^-1 X` by elimination with partial pivoting. It is not finite if `M` is singular.
pub fn solve(mut m: Matrix, mut x: Matrix) -> Matrix {
    let (n, width) = x.shape();
    assert_eq!(m.shape(), (n, n), "shapes in a solve");
    for k in 0..n {
        let larger =
            |best: usize, i: usize| if m[(i, k)].abs() > m[(best, k)].abs() { i } else { best };
        let pivot = (k + 1..n).fold(k, larger);
        let (row, below) = m.as_mut_slice()[k * n..].split_at_mut(n);
        let (right, right_below) = x.as_mut_slice()[k * width..].split_at_mut(width);
        if let Some(i) = pivot.checked_sub(k + 1) {
            row.swap_with_slice(&mut below[i * n..][..n]);
            right.swap_with_slice(&mut right_below[i * width..][..width]);
        }
        for i in 0..n - k - 1 {
            let factor = -below[i * n + k] / row[k];
            add_scaled(&mut below[i * n..][k + 1..n], factor, &row[k + 1..]);
            add_scaled(&mut right_below[i * width..][..width], factor, right);
        }
    }
    for k in (0..n).rev() {
        let (above, rest) = x.as_mut_slice().split_at_mut(k * width);
        rest[..width].iter_mut().for_each(|entry| *entry /= m[(k, k)]);
        (0..k).for_each(|i| add_scaled(&mut above[i * width..][..width], -m[(i, k)], rest));
    }
    x
}

/// Replaces a lower triangle of `n` rows by its Cholesky factor, if it is positive definite.
pub fn cholesky(m: &mut [f64], n: usize) -> bool {
    // Column by column, since the entries of one do not wait for each other.
    for j in 0..n {
        let (row, below) = m[j * n..].split_at_mut(n);
        let square = row[j] - dot(&row[..j], row);
        if square.is_nan() || square <= 0.0 {
            return false;
        }
        row[j] = square.sqrt();
        for i in 0..n - j - 1 {
            let other = &mut below[i * n..][..=j];
            other[j] = (other[j] - dot(&row[..j], other)) / row[j];
        }
    }
    true
}

/// The inverse of a lower triangular matrix.
pub fn invert_lower(lower: &Matrix) -> Matrix {
    let n = lower.nrows();
    let mut inverse = Matrix::identity(n);
    for k in 0..n {
        let (row, below) = inverse.as_mut_slice()[k * n..].split_at_mut(n);
        row[..=k].iter_mut().for_each(|entry| *entry /= lower[(k, k)]);
        (k + 1..n)
            .for_each(|i| add_scaled(&mut below[(i - k - 1) * n..], -lower[(i, k)], &row[..=k]));
    }
    inverse
}

/// Replaces `b` by the solution of `L L' x = b`.
pub fn solve_factored(lower: &Matrix, b: &mut [f64]) {
    for (k, row) in lower.rows().enumerate() {
        b[k] = (b[k] - dot(&b[..k], row)) / row[k];
    }
    for k in (0..b.len()).rev() {
        b[k] /= lower[(k, k)];
        let (earlier, own) = b.split_at_mut(k);
        add_scaled(earlier, -own[0], lower.row(k));
    }
}
