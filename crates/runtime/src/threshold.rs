//! The rule that sends when the state has moved too far from the last one sent.

use crate::dense::dot;

/// Send when `|x - sent| > max(sigma |x|, floor)`, in the Euclidean norm.
#[derive(Clone, Copy, Debug)]
pub struct Threshold {
    sigma: f64,
    floor: f64,
}

impl Threshold {
    /// The rule with this relative threshold and this absolute one.
    pub const fn new(sigma: f64, floor: f64) -> Self {
        Self { sigma, floor }
    }

    /// The square of the error less that of its threshold: positive when `x` must be sent.
    #[inline]
    pub fn excess(&self, x: &[f64], sent: &[f64]) -> f64 {
        let error: f64 = x.iter().zip(sent).map(|(x, sent)| (x - sent) * (x - sent)).sum();
        error - (self.sigma * self.sigma * dot(x, x)).max(self.floor * self.floor)
    }
}
