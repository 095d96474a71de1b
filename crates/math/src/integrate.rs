//! Ordinary differential equations.

use reticent_runtime::integrate::{self as online, scratch_len};

/// [`reticent_runtime::integrate::integrate`], with scratch space of its own.
pub fn integrate(
    f: impl FnMut(&[f64], &mut [f64]),
    x: &mut [f64],
    watched: usize,
    length: f64,
) -> bool {
    crate::interrupt::check();
    online::integrate(f, x, watched, length, &mut vec![0.0; scratch_len(x.len())])
}
