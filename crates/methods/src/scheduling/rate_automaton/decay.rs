//! How long a held input keeps `V = x'Mx` falling, and how long a controller must stay.

use reticent_math::sampling::hold_map;
use reticent_math::{Matrix, definite};
use reticent_model::Plant;

/// The most instants that are looked at: this work over the cube of the states, within these bounds.
const WORK: usize = 80_000_000;
const INSTANTS: (usize, usize) = (200, 3000);
/// The march ends once a step is this fraction of the time reached.
const PRECISION: f64 = 1e-6;

/// The hold in coordinates in which `V` is the squared length.
struct Hold {
    a: Matrix,
    b: Matrix,
    k: Matrix,
    rate: f64,
    /// `exp(At)` grows at no greater rate.
    growth: f64,
}

/// The hold at one instant, as the map `X` from the sample to the state.
struct Instant {
    /// By how much `dV/dt + rate V` is negative, for a sample with `V = 1`.
    margin: f64,
    /// Bounds on the norms of `X` and its first three derivatives.
    norms: [f64; 4],
}

impl Hold {
    fn new(plant: &Plant, k: &Matrix, m: &Matrix, rate: f64) -> Option<Self> {
        let to = m.cholesky()?.t();
        let back = to.inverse()?;
        let a = &to * &plant.a * &back;
        let growth = a.symmetric_part().symmetric_eigenvalues()?.last()?.max(0.0);
        Some(Self { a, b: &to * &plant.b, k: k * &back, rate, growth })
    }

    fn at(&self, time: f64) -> Option<Instant> {
        let (n, m) = self.b.shape();
        let map = hold_map(&self.a, &self.b, time);
        let free = map.block(0..n, 0..n);
        let x = &free - map.block(0..n, n..n + m) * &self.k;
        let first = free * (&self.a - &self.b * &self.k);
        let second = &self.a * &first;
        let norms = [&x, &first, &second, &(&self.a * &second)].map(Matrix::norm_frobenius);
        let form = (x.t() * (first * 2.0 + &x * self.rate)).symmetric_part();
        let rounding = 1e-10 * norms[0] * (2.0 * norms[1] + self.rate * norms[0]);
        Some(Instant { margin: -form.symmetric_eigenvalues()?.last()? - rounding, norms })
    }

    /// How far the form can rise above its chord in a step from an instant: an eighth of the step
    /// squared, times a bound on its second derivative.
    fn bulge(&self, from: &Instant, step: f64) -> f64 {
        let [_, first, second, third] = from.norms.map(|norm| norm * (self.growth * step).exp());
        let x = from.norms[0] + step * first;
        let bend = 2.0 * x * third + 6.0 * first * second;
        step * step / 8.0 * (bend + 2.0 * self.rate * (x * second + first * first))
    }
}

/// The time, at most `end`, up to which `dV/dt <= -rate V` is proved at every instant after a
/// sample and for every state. Short of `end` it is the longest period, unless the work ran out.
pub fn longest_period(plant: &Plant, k: &Matrix, m: &Matrix, rate: f64, end: f64) -> f64 {
    let Some(hold) = Hold::new(plant, k, m, rate) else { return 0.0 };
    let Some(mut here) = hold.at(0.0).filter(|start| start.margin > 0.0) else { return 0.0 };
    let (mut time, mut step) = (0.0, 1.0 / rate);
    for _ in 0..(WORK / m.nrows().pow(3)).clamp(INSTANTS.0, INSTANTS.1) {
        let halves = std::iter::successors(Some(step), |step| Some(0.5 * step));
        step = halves.take(200).find(|&step| hold.bulge(&here, step) < here.margin).unwrap_or(0.0);
        if time >= end || step <= PRECISION * time {
            break;
        }
        let next = end.min(time + step);
        match hold.at(next).filter(|there| hold.bulge(&here, next - time) < there.margin) {
            Some(there) => (time, here, step) = (next, there, 1.5 * step),
            None => step *= 0.5,
        }
    }
    time
}

/// The least stay under `V = x'Mx`, which falls at `rate`, after which the next `V` is at most
/// `contraction` times what this one was.
pub fn dwell_time(m: &Matrix, rate: f64, next: &Matrix, contraction: f64) -> f64 {
    definite::ratio_range(next, m)
        .map_or(f64::INFINITY, |(_, jump)| (jump.max(1.0) / contraction).ln() / rate)
}
