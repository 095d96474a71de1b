//! The disturbance of one loop, tick by tick.

use reticent_math::random::Random;
use reticent_math::sets::Polytope;
use reticent_math::{Matrix, definite};
use reticent_model::{Disturbance, Loop};
use reticent_runtime::dense;

/// Draws from a box that may miss a thin set before a point between corners is taken instead.
const REJECTIONS: usize = 100;
/// Noise of so many entries is drawn without an allocation.
const FEW: usize = 16;

/// How a loop's `w` is made.
pub enum Source<'a> {
    Zero,
    Signal(&'a Disturbance),
    /// A factor of the covariance, times independent numbers of unit variance.
    Noise(Matrix, fn(&mut Random) -> f64),
    Limited {
        set: &'a Polytope,
        lower: Vec<f64>,
        upper: Vec<f64>,
        is_box: bool,
        corners: bool,
    },
}

impl<'a> Source<'a> {
    pub fn new(kind: &'a Disturbance, each: &'a Loop) -> Self {
        if kind.is_signal() {
            return Self::Signal(kind);
        }
        if let Some(factor) =
            each.w_covariance.as_ref().filter(|_| kind.draws_noise(each)).and_then(definite::factor)
        {
            return Self::Noise(
                factor,
                match kind {
                    Disturbance::Uniform => |random| random.uniform(-1.0, 1.0) * 3f64.sqrt(),
                    Disturbance::Corners => |random| if random.chance(0.5) { 1.0 } else { -1.0 },
                    _ => Random::normal,
                },
            );
        }
        Self::limited(kind, each.w_limits.as_ref())
    }

    /// The measurement noise of a loop: Gaussian, or else within its limits as the disturbance is.
    pub fn of_sensor(kind: &Disturbance, each: &'a Loop) -> Self {
        match each.v_covariance.as_ref().and_then(definite::factor) {
            Some(factor) => Self::Noise(factor, Random::normal),
            None => Self::limited(kind, each.v_limits.as_ref()),
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Zero)
    }

    fn limited(kind: &Disturbance, limits: Option<&'a Polytope>) -> Self {
        match limits {
            Some(set) if !matches!(kind, Disturbance::None | Disturbance::Gaussian) => {
                let (lower, upper) = set.bounding_box();
                Self::Limited {
                    set,
                    lower,
                    upper,
                    is_box: set.as_box().is_some(),
                    corners: *kind == Disturbance::Corners,
                }
            }
            _ => Self::Zero,
        }
    }

    pub fn draw(&self, step: usize, tick: f64, random: &mut Random, w: &mut [f64]) {
        match self {
            Self::Zero => w.fill(0.0),
            Self::Signal(signal) => signal.signal_at(step, tick, w),
            Self::Noise(factor, unit) => {
                let (mut few, mut many) = ([0.0; FEW], Vec::new());
                let units = few.get_mut(..w.len()).unwrap_or_else(|| {
                    many.resize(w.len(), 0.0);
                    &mut many
                });
                units.fill_with(|| unit(random));
                dense::multiply(factor.as_slice(), units, w);
            }
            Self::Limited { lower, upper, is_box: true, corners: true, .. } => {
                (0..w.len())
                    .for_each(|i| w[i] = if random.chance(0.5) { upper[i] } else { lower[i] });
            }
            Self::Limited { set, lower, upper, corners, .. } => {
                for _ in 0..if *corners { 0 } else { REJECTIONS } {
                    (0..w.len()).for_each(|i| w[i] = random.uniform(lower[i], upper[i]));
                    if set.contains(w, 1e-14) {
                        return;
                    }
                }
                let mut corner = || {
                    let widths = upper.iter().zip(lower).map(|(high, low)| high - low);
                    let direction: Vec<f64> = widths
                        .map(|width| if width > 0.0 { random.normal() / width } else { 0.0 })
                        .collect();
                    set.farthest(&direction).point().unwrap_or_else(|| w.to_vec())
                };
                let (first, second) = (corner(), corner());
                let part = if *corners { 0.0 } else { random.uniform(0.0, 1.0) };
                (0..w.len()).for_each(|i| w[i] = first[i] + part * (second[i] - first[i]));
            }
        }
    }
}
