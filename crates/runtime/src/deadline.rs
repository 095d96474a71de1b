//! A deadline for the next sample, from the size of the state in an invariant set.

/// The rows of a complex matrix that are multiplied at once.
pub const LANES: usize = 4;

/// One column of [`LANES`] rows: their real parts, and their imaginary parts.
pub type Column = [[f64; LANES]; 2];

/// The size of a state is the largest magnitude in `P x`, for a complex matrix `P`. Each threshold
/// that the size does not pass adds one step to the first.
#[derive(Clone, Copy, Debug)]
pub struct DeadlineTable<'a> {
    gauge: &'a [Column],
    squared_thresholds: &'a [f64],
}

impl<'a> DeadlineTable<'a> {
    /// A table from `P` and the squares of thresholds that never rise. `P` is filled up with rows
    /// of zeros, and each group of rows is stored column by column.
    pub const fn new(gauge: &'a [Column], squared_thresholds: &'a [f64]) -> Self {
        Self { gauge, squared_thresholds }
    }

    /// The square of the size of a state; NaN if the state has one.
    #[inline]
    pub fn squared_size(&self, x: &[f64]) -> f64 {
        let mut most = [0.0; LANES];
        for group in self.gauge.chunks_exact(x.len()) {
            let (mut real, mut imaginary) = ([0.0; LANES], [0.0; LANES]);
            for (column, x) in group.iter().zip(x) {
                for lane in 0..LANES {
                    real[lane] += column[0][lane] * x;
                    imaginary[lane] += column[1][lane] * x;
                }
            }
            for lane in 0..LANES {
                let square = real[lane] * real[lane] + imaginary[lane] * imaginary[lane];
                most[lane] = larger(most[lane], square);
            }
        }
        most.into_iter().fold(0.0, larger)
    }

    /// The most steps until the next sample, which is at least one.
    #[inline]
    pub fn steps(&self, x: &[f64]) -> usize {
        let size = self.squared_size(x);
        1 + self.squared_thresholds.partition_point(|&threshold| size <= threshold)
    }
}

/// Unlike `f64::max`, it passes on a NaN in `b`. A NaN in the state puts one in every row.
#[inline]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
