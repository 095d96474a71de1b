//! Whole numbers, and times that are multiples of one unit.

/// The greatest common divisor.
pub fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The least common multiple of positive numbers, unless it is above `most`.
pub fn lcm(numbers: impl IntoIterator<Item = usize>, most: usize) -> Option<usize> {
    numbers.into_iter().try_fold(1usize, |multiple, n| {
        multiple.checked_mul(n / gcd(multiple, n)).filter(|&next| next <= most)
    })
}

/// The longest unit of which all these positive times are whole multiples, up to rounding. `None`
/// if the longest time would be more than `most` units.
pub fn common_unit(times: &[f64], most: f64) -> Option<f64> {
    let longest = times.iter().copied().reduce(f64::max)?;
    let mut parts = 1.0;
    for time in times {
        // The denominators of the continued fraction of the time, in the unit so far.
        let ratio = time / longest * parts;
        let (mut rest, mut denominators) = (ratio, (0.0, 1.0));
        while ((ratio * denominators.1) / (ratio * denominators.1).round() - 1.0).abs() > 1e-12 {
            rest = 1.0 / rest.fract();
            denominators = (denominators.1, rest.floor() * denominators.1 + denominators.0);
            if !(parts * denominators.1).le(&most) {
                return None;
            }
        }
        parts *= denominators.1;
    }
    Some(longest / parts)
}
