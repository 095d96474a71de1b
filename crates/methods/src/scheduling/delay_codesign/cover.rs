//! One slot of a plant, on the state `z = [x; held input]`, and a polytope that covers its delays.

use reticent_math::format::number;
use reticent_math::{Lq, Matrix, balance, definite};
use reticent_model::Loop;

/// The highest degree of the polynomials in the delay.
pub const MOST_ORDER: usize = 10;
/// Within half of the fastest time constant, later terms of a series are below rounding.
const TERMS: usize = 25;
/// The most pieces of an interval, or whole steps in it.
const MOST_PIECES: f64 = 128.0;
/// The degree is the least that leaves about this fraction in the remainder.
const REMAINDER: f64 = 1e-6;

/// The exact slot that serves a plant, whose new input lands after this delay.
pub fn served(each: &Loop, tick: f64, delay: f64) -> Lq {
    let rest = (each.slot(tick) * tick - delay).max(0.0);
    Lq::delayed(&each.held(delay), &each.held(rest), 1)
}

/// A slot that serves another plant: `z+ = a z`, at the cost `z'qz`.
#[derive(Clone, Debug)]
pub struct Idle {
    /// The state matrix.
    pub a: Matrix,
    /// The weight.
    pub q: Matrix,
}

impl Idle {
    /// The exact slot of this length, in the plant's time unit.
    pub fn new(each: &Loop, length: f64) -> Self {
        let (stage, n, m) = (each.held(length), each.states(), each.inputs());
        let held = Matrix::identity(n + m).block(n..n + m, 0..n + m);
        Self { a: Matrix::stack(&[&stage.map(), &held]), q: stage.weight() }
    }

    /// The slot's cost plus the next `z'Pz`.
    pub fn bound(&self, next: &Matrix) -> Matrix {
        &self.q + next.congruence(&self.a)
    }
}

/// For every delay, the served slot is a convex combination of the vertices plus a remainder.
#[derive(Clone, Debug)]
pub struct Cover {
    pub vertices: Vec<Lq>,
    /// The degree of the polynomials.
    pub order: usize,
    /// Bounds on each entry of the remainder, in the map and in the weight.
    errors: [Matrix; 2],
}

impl Cover {
    /// The cover of this degree, or of the least that is precise.
    pub fn new(each: &Loop, tick: f64, order: Option<usize>) -> Result<Self, String> {
        let (delay, (n, m)) = (each.delay, each.plant.b.shape());
        let errors = [Matrix::zeros(n + m, n + 2 * m), Matrix::zeros(n + 2 * m, n + 2 * m)];
        let mut cover = Self { vertices: Vec::new(), order: order.unwrap_or(1), errors };
        if each.plant.dt.is_some() {
            let [least, most] = [delay.min, delay.max].map(|time| each.ticks_until(time, tick));
            if most - least >= MOST_PIECES {
                return Err(format!(
                    "the delay of {} varies by {MOST_PIECES} steps or more, too many to cover",
                    each.name
                ));
            }
            cover.vertices.extend(
                (least as usize..=most as usize)
                    .map(|steps| served(each, tick, steps as f64 * tick)),
            );
        } else if delay.min == delay.max {
            cover.vertices.push(served(each, tick, delay.max));
        } else {
            let rate = balance::similar(&each.plant.a, &balance::scales(&each.plant.a)).norm_inf();
            let span = rate * (delay.max - delay.min);
            if span > MOST_PIECES {
                return Err(format!(
                    "the delay of {} varies by {} of its fastest time constants, too many to cover; remove its fastest modes from the model",
                    each.name,
                    number(span)
                ));
            }
            let pieces = span.ceil().max(1.0);
            let radius = 0.5 * (delay.max - delay.min) / pieces;
            let centres = (0..pieces as usize).map(|i| delay.min + (2 * i + 1) as f64 * radius);
            let all: Vec<_> = centres.map(|centre| series(each, tick, centre, radius)).collect();
            let is_precise = |&order: &usize| {
                let growth: f64 = (1..=order).map(|j| span / pieces / (j + 1) as f64).product();
                let small = |[_, weights]: &[Vec<Matrix>; 2]| {
                    definite::relative_size(&tail(weights, order), &weights[0]) <= REMAINDER
                };
                growth <= 10.0 * REMAINDER && all.iter().all(small)
            };
            cover.order = order.or_else(|| (1..MOST_ORDER).find(is_precise)).unwrap_or(MOST_ORDER);
            all.iter().for_each(|series| cover.add(series));
            // The two ends come first, since they nearly bound the rest.
            cover.vertices.rotate_right(1);
        }
        if cover.vertices.iter().all(Lq::is_finite) {
            Ok(cover)
        } else {
            Err(format!("{} grows beyond double precision within its own slot", each.name))
        }
    }

    /// Adds the Bernstein coefficients of one piece, between which its polynomials stay.
    fn add(&mut self, series: &[Vec<Matrix>; 2]) {
        let order = self.order;
        // The elementary symmetric functions of so many ones, with minus one for the others.
        let symmetric = |ones: usize| {
            let mut sums = vec![0.0; order + 1];
            sums[0] = 1.0;
            for i in 0..order {
                (1..=order)
                    .rev()
                    .for_each(|j| sums[j] += if i < ones { sums[j - 1] } else { -sums[j - 1] });
            }
            sums
        };
        let binomials = symmetric(order);
        for sums in (0..=order).map(symmetric) {
            let [map, weight] = series.each_ref().map(|terms| {
                (1..=order)
                    .fold(terms[0].clone(), |sum, j| sum + &terms[j] * (sums[j] / binomials[j]))
            });
            self.vertices.push(Lq::from_joint(&map, &weight));
        }
        for (error, terms) in self.errors.iter_mut().zip(series) {
            *error = larger(error, &tail(terms, order));
        }
    }

    /// Forms whose largest is, for every delay, at least the slot's cost under `u = -gain z` plus
    /// the next `z'Pz`. That `P` is positive definite.
    pub fn bounds(&self, gain: &Matrix, next: &Matrix) -> Vec<Matrix> {
        let closed: Vec<_> = self.vertices.iter().map(|vertex| vertex.closed_loop(gain)).collect();
        let largest = closed.iter().fold(closed[0].abs(), |most, map| larger(&most, map));
        let joint = Matrix::stack(&[&Matrix::identity(gain.ncols()), &gain.abs()]);
        let shift = &self.errors[0] * &joint;
        let error = ((largest * 2.0 + &shift).t() * next.abs() * shift).symmetric_part()
            + self.errors[1].congruence(&joint);
        // 2 |z_i z_j| <= z_i^2 t_i / t_j + z_j^2 t_j / t_i, for any positive t.
        let units: Vec<f64> = next.diagonal().iter().map(|d| d.sqrt()).collect();
        let rows =
            error.scaled(&units, &balance::reciprocal(&units)).apply(&vec![1.0; units.len()]);
        let remainder = Matrix::from_diagonal(&rows);
        let bound = |(vertex, map): (&Lq, &Matrix)| {
            vertex.cost_under(gain) + next.congruence(map) + &remainder
        };
        self.vertices.iter().zip(&closed).map(bound).collect()
    }
}

/// The larger magnitude of each entry.
fn larger(a: &Matrix, b: &Matrix) -> Matrix {
    (a.abs() + b.abs() + (a.abs() - b.abs()).abs()) * 0.5
}

/// A bound on each entry of the terms beyond a degree.
fn tail(terms: &[Matrix], order: usize) -> Matrix {
    terms[order + 2..].iter().fold(terms[order + 1].abs(), |sum, term| sum + term.abs())
}

/// The power series in `s` of the served slot's map and weight, at the delay `centre + s radius`.
///
/// On `[x; old input; new input]`, let `E` be the flow up to the delay, `N` the flow after it and
/// `S` the cost after it. If the generators before and after differ by `D` and the weights by `W`,
/// the derivatives by the delay are `N D` and `E'(W + S D + D'S) E`.
fn series(each: &Loop, tick: f64, centre: f64, radius: f64) -> [Vec<Matrix>; 2] {
    let (lq, (n, m)) = (each.lq(), each.plant.b.shape());
    let (identity, size) = (Matrix::identity(n + 2 * m), n + 2 * m);
    let rows = |first: usize, count: usize| identity.block(first..first + count, 0..size);
    let (old, new) = (rows(0, n + m), Matrix::stack(&[&rows(0, n), &rows(n + m, m)]));
    let generator = |input: &Matrix| {
        Matrix::stack(&[&(lq.map() * input * radius), &Matrix::zeros(2 * m, size)])
    };
    let (before, after) = (generator(&old), generator(&new));
    let (difference, weight_after) = (&before - &after, lq.weight().congruence(&new) * radius);

    let (middle, rest) = (served(each, tick, centre), each.held(each.delay.max - centre));
    let (mut maps, mut weights) = (vec![middle.map()], vec![middle.weight()]);
    let mut flows = vec![Matrix::stack(&[&(each.held(centre).map() * &old), &rows(n, 2 * m)])];
    let mut flow_after = Matrix::stack(&[&(rest.map() * &new), &rows(n + m, m)]);
    let mut cost_after = rest.weight().congruence(&new);
    let (mut inner, mut halves) = (Vec::new(), Vec::new());
    for j in 0..TERMS {
        let factor = 1.0 / (j + 1) as f64;
        inner.push((&cost_after * &difference).symmetric_part() * 2.0);
        cost_after = (cost_after * &after).symmetric_part() * (-2.0 * factor);
        if j == 0 {
            inner[0] += lq.weight().congruence(&old) * radius - &weight_after;
            cost_after -= &weight_after;
        }
        let sum = |term: &dyn Fn(usize) -> Matrix| (1..=j).fold(term(0), |sum, i| sum + term(i));
        halves.push(sum(&|i| &inner[i] * &flows[j - i]));
        weights.push(sum(&|i| flows[i].t() * &halves[j - i]).symmetric_part() * factor);
        maps.push(&flow_after * &difference * factor);
        flow_after = flow_after * &after * -factor;
        flows.push(&before * &flows[j] * factor);
    }
    [maps, weights]
}
