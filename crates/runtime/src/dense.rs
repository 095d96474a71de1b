//! Vector kernels. Matrices are stored row by row.

/// Evaluates an expression in which a small size is a constant. The compiler then unrolls the loops
/// of whatever it inlines, which is several times faster and rounds alike. A microcontroller is
/// spared the code.
macro_rules! unrolled {
    ($size:ident = $value:expr => $body:expr) => {
        unrolled!($size = $value, [1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20] => $body)
    };
    ($size:ident = $value:expr, [$($known:literal)*] => $body:expr) => {
        match $value {
            $($known if cfg!(target_pointer_width = "64") => {
                let $size: usize = $known;
                $body
            })*
            $size => $body,
        }
    };
}
pub(crate) use unrolled;

/// The scalar product of two slices of one length.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<4>();
    let (b_blocks, b_rest) = b[..a.len()].as_chunks::<4>();
    // Four independent sums let the compiler use vector instructions.
    let mut sums = [0.0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let blocks = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    a_rest.iter().zip(b_rest).fold(blocks, |sum, (a, b)| sum + a * b)
}

/// `y += factor * x`.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

/// `y = M x`.
pub fn multiply(m: &[f64], x: &[f64], y: &mut [f64]) {
    unrolled!(n = x.len() => each_product(m, &x[..n], y, |y, product| *y = product));
}

/// Hands each entry of `y` that of `M x`.
#[inline(always)]
pub(crate) fn each_product(m: &[f64], x: &[f64], y: &mut [f64], take: impl Fn(&mut f64, f64)) {
    for (i, y) in y.iter_mut().enumerate() {
        take(y, dot(x, &m[i * x.len()..]));
    }
}

/// `y = M'x`: the rows of `M`, weighted by `x`.
#[inline]
pub(crate) fn combine(m: &[f64], x: &[f64], y: &mut [f64]) {
    y.fill(0.0);
    add_combined(m, x, y);
}

/// `y += M'x`. Taking four rows at a time spares most writes to `y`.
#[inline]
pub(crate) fn add_combined(m: &[f64], x: &[f64], y: &mut [f64]) {
    let (n, (blocks, rest)) = (y.len(), x.as_chunks::<4>());
    for (block, x) in blocks.iter().enumerate() {
        let row = |k: usize| &m[(4 * block + k) * n..][..n];
        let (a, b, c, d) = (row(0), row(1), row(2), row(3));
        for i in 0..n {
            y[i] = y[i] + x[0] * a[i] + x[1] * b[i] + x[2] * c[i] + x[3] * d[i];
        }
    }
    for (k, &x) in rest.iter().enumerate() {
        add_scaled(y, x, &m[(4 * blocks.len() + k) * n..]);
    }
}

/// `y += M x`.
pub fn multiply_add(m: &[f64], x: &[f64], y: &mut [f64]) {
    unrolled!(n = x.len() => each_product(m, &x[..n], y, |y, product| *y += product));
}

/// `u = -K x`.
#[inline]
pub fn feedback(k: &[f64], x: &[f64], u: &mut [f64]) {
    for (i, u) in u.iter_mut().enumerate() {
        *u = 0.0 - dot(x, &k[i * x.len()..]);
    }
}

/// `x'M x` for a square matrix stored in full.
pub fn quadratic(m: &[f64], x: &[f64]) -> f64 {
    let mut sum = -0.0;
    unrolled!(n = x.len() => for i in 0..n {
        sum += x[i] * dot(&x[..n], &m[i * n..]);
    });
    sum
}

/// The size up to which all entries of `x` may grow while `rows x <= bounds` surely holds.
pub fn safe_radius(rows: &[f64], bounds: &[f64]) -> f64 {
    let (n, mut radius) = (rows.len() / bounds.len().max(1), 1e150);
    for (i, &bound) in bounds.iter().enumerate() {
        let reach: f64 = rows[i * n..][..n].iter().map(|entry| entry.abs()).sum();
        let room = bound - radius * reach;
        if room < 0.0 || room.is_nan() {
            radius = (bound / reach).max(0.0);
        }
    }
    radius
}

/// Writes `x` divided by its largest magnitude, whose squares neither overflow nor underflow.
/// Returns false if `x` is zero, or so near underflow that its direction is mere rounding.
#[inline]
pub(crate) fn normalise(x: &[f64], direction: &mut [f64]) -> bool {
    let largest = x.iter().fold(0.0, |most, x| x.abs().max(most));
    direction.iter_mut().zip(x).for_each(|(entry, x)| *entry = x / largest);
    !x.iter().all(|x| x.abs() < f64::MIN_POSITIVE / f64::EPSILON)
}

/// The length of a packed quadratic form in `n` variables.
pub const fn packed_len(n: usize) -> usize {
    n * (n + 1) / 2
}

/// Writes the products `x_i x_j` for `i <= j`, row by row.
///
/// A *packed* form holds the upper triangle of a symmetric matrix in this order, with the entries
/// off the diagonal doubled. Its value at `x` is then one [`dot`] with these products, which many
/// forms can share.
#[inline(always)]
pub fn monomials(x: &[f64], products: &mut [f64]) {
    let mut start = 0;
    for (i, xi) in x.iter().enumerate() {
        for (product, xj) in products[start..].iter_mut().zip(&x[i..]) {
            *product = xi * xj;
        }
        start += x.len() - i;
    }
}

/// Replaces `b` by the solution of `M x = b`, using up the lower triangle of `M`. Returns whether
/// `M` was positive definite. It eliminates from the last unknown and skips zeros, so the matrix
/// of a tree whose parents come first fills nothing in.
pub fn solve_definite(m: &mut [f64], b: &mut [f64]) -> bool {
    let n = b.len();
    for k in (0..n).rev() {
        let (above, row) = m.split_at_mut(k * n);
        if row[k].is_nan() || row[k] <= 0.0 {
            return false;
        }
        for i in (0..k).filter(|&i| row[i] != 0.0) {
            let factor = -row[i] / row[k];
            add_scaled(&mut above[i * n..][..=i], factor, &row[..=i]);
            b[i] += factor * b[k];
        }
    }
    for k in 0..n {
        b[k] = (b[k] - dot(&m[k * n..][..k], &b[..k])) / m[k * n + k];
    }
    true
}
