//! Numbers as they stand in sentences.

use crate::Complex;

/// `x` to four significant digits, without trailing zeros.
pub fn number(x: f64) -> String {
    let rounded: f64 = format!("{x:.3e}").parse().unwrap_or(x);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-4..1e6).contains(&rounded.abs()) || !rounded.is_finite() {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// An upper bound: like [`number`], but never below `x` by more than rounding.
pub fn at_most(x: f64) -> String {
    number(outward(x, f64::ceil, -1e-9))
}

/// A lower bound: like [`number`], but never above `x` by more than rounding.
pub fn at_least(x: f64) -> String {
    number(outward(x, f64::floor, 1e-9))
}

fn outward(x: f64, round: fn(f64) -> f64, allowance: f64) -> f64 {
    let unit = 10f64.powf(x.abs().log10().floor() - 3.0);
    if unit.is_normal() { round(x / unit + allowance) * unit } else { x }
}

/// A fraction as a percentage.
pub fn percent(fraction: f64) -> String {
    format!("{} %", number(100.0 * fraction))
}

/// An eigenvalue, with its conjugate if it has one.
pub fn eigenvalue(z: Complex) -> String {
    if z.im == 0.0 { number(z.re) } else { format!("{} ± {}i", number(z.re), number(z.im.abs())) }
}

/// A count with its noun, which takes an s unless the count is one.
pub fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
