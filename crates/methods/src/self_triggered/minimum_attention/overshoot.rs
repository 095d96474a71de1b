//! Bounds on the state between the listed times, at which alone `V` is known to have fallen.

use super::{Law, row_sums};
use reticent_math::sampling::hold_map;
use reticent_math::{Matrix, balance};

/// The cells of each length into which a gap is cut; twice as many of the shortest.
const CELLS: usize = 8;
/// The most times that the length of a cell doubles.
const DOUBLINGS: f64 = 60.0;
/// Covers rounding, also that by which two equal gaps differ.
const PADDING: f64 = 1.0 + 1e-6;

/// The distinct times from one hold to the next, and from 0 to the first, ascending.
fn gaps(holds: &[f64]) -> Vec<f64> {
    let mut gaps: Vec<f64> =
        holds.iter().zip([0.0].iter().chain(holds)).map(|(hold, before)| hold - before).collect();
    gaps.sort_by(f64::total_cmp);
    gaps.dedup_by(|longer, kept| *longer - *kept <= 1e-12 * *kept);
    gaps
}

/// The overshoot of a law, from the [generators](super::certificate::generators) of its `P`.
pub(super) fn of_law(law: &Law, generators: &Matrix) -> f64 {
    let gaps = gaps(&law.holds).into_iter();
    let bound = gaps.map(|gap| within_gap(law, generators, gap)).fold(0.0, f64::max);
    bound.min(by_norms(law, law.p.norm_inf() * generators.norm_inf()))
}

/// The paper's bound (13), which is (9) for one hold. `condition` is `|P| |W|`.
pub fn by_norms(law: &Law, condition: f64) -> f64 {
    let (a, rate) = (law.a.norm_inf(), law.decay_rate);
    let gap = gaps(&law.holds).last().copied().unwrap_or(0.0);
    let longest = law.holds.last().copied().unwrap_or(0.0);
    let integral = if a > 0.0 { (a * gap).exp_m1() / a } else { gap };
    let forced = law.input_bound * (rate * (longest - gap)).exp() * integral * law.b.norm_inf();
    condition * ((a * gap).exp() + forced) * (rate * gap).exp()
}

/// The overshoot within a gap of this length; infinite if no bound is found.
///
/// Under a held input the ends fix the path: `x(s) = x(0) + S(s) S(gap)^-1 (x(gap) - x(0))`, with
/// `S` the integral of `exp(A s)`. That is bounded at the ends of cells, and within a cell of
/// length `d` it is no farther from the chord than `d^2 / 8` times its second derivative.
pub(super) fn within_gap(law: &Law, generators: &Matrix, gap: f64) -> f64 {
    let (n, rate, scales) = (law.a.nrows(), law.decay_rate, balance::scales(&law.a));
    let a = balance::similar(&law.a, &scales);
    let z = generators.scaled(&balance::reciprocal(&scales), &vec![1.0; generators.ncols()]);
    let flow = |time: f64| {
        let map = hold_map(&a, &Matrix::identity(n), time);
        (map.block(0..n, 0..n), map.block(0..n, n..2 * n))
    };
    let doublings = (a.norm_inf() * gap / CELLS as f64).log2().ceil().max(0.0);
    if doublings > DOUBLINGS {
        return f64::INFINITY;
    }
    let Some(mut velocity) = flow(gap).1.solve(&z) else { return f64::INFINITY };

    // Cells start short, for the fast modes. `envelope` bounds `|exp(A s)|` within one.
    let mut cell = gap / (2.0 * CELLS as f64 * doublings.exp2());
    let mut envelope = (a.abs() * cell).exp();
    let (fall, mut moved) = ((-rate * gap).exp(), Matrix::zeros(n, z.ncols()));
    let sums = |m: &Matrix| Matrix::from_column(&row_sums(m));
    let (mut before, mut time, mut peaks) = (sums(&z), 0.0, Vec::new());
    for round in 0..=doublings as usize {
        let (step, integral) = flow(cell);
        for _ in 0..if round == 0 { 2 * CELLS } else { CELLS } {
            let bulge = &envelope * sums(&(&a * &velocity)) * ((1.0 + fall) * cell * cell / 8.0);
            moved += &integral * &velocity;
            velocity = &step * velocity;
            time += cell;
            let after = sums(&(&z - &moved)) + sums(&moved) * fall;
            for end in [&before, &after] {
                let peak = (end + &bulge).scaled(&scales, &[(rate * time).exp()]);
                peaks.push(peak.max_abs());
            }
            before = after;
        }
        let later = step.abs() * &envelope;
        envelope = Matrix::from_fn(n, n, |i, j| envelope[(i, j)].max(later[(i, j)]));
        cell *= 2.0;
    }
    let bound = PADDING * law.p.norm_inf() * super::size(&peaks);
    if bound.is_finite() { bound } else { f64::INFINITY }
}
