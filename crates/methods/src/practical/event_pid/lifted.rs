//! The exact test: the loop as a periodic discrete system, from the error of the held input to the
//! input's distance from its steady value.

use crate::frame::{Failure, Single, check};
use crate::shared::pid::{Closed, Controller};
use reticent_math::{Matrix, Time, lyapunov, search};

/// Thresholds are looked for in this range.
const RANGE: (f64, f64) = (1e-9, 100.0);
const DOUBLINGS: usize = 40;
/// The most weights that are tried, and the most inputs for which shears are among them.
const TRIALS: (usize, usize) = (120, 4);

/// `s+ = A s + B error` and `effort = F s`, grown at the rate of decay.
pub struct Lifted {
    steps: Vec<(Matrix, Matrix)>,
    effort: Matrix,
}

/// The map `P -> H + A'P (I - G P)^-1 A` of a Riccati recursion over some ticks.
struct Span {
    a: Matrix,
    g: Matrix,
    h: Matrix,
}

impl Span {
    fn then(&self, later: &Self) -> Option<Self> {
        let inverse = (Matrix::identity(self.a.nrows()) - &self.g * &later.h).inverse()?;
        let (through, onward) = (&inverse * &self.a, &later.a * inverse);
        Some(Self {
            a: &later.a * &through,
            g: (&later.g + onward * &self.g * later.a.t()).symmetric_part(),
            h: (&self.h + self.a.t() * &later.h * through).symmetric_part(),
        })
    }
}

impl Lifted {
    /// `None` if the loop has no single point of rest.
    pub fn new(single: Single<'_>, controller: &Controller, rate: f64) -> Option<Self> {
        let (closed, growth) = (Closed::new(single, controller), (rate * single.tick()).exp());
        let grown = |(a, b): &(Matrix, Matrix)| ((a + b * &closed.input) * growth, b * growth);
        Some(Self {
            steps: closed.steps.iter().map(grown).collect(),
            effort: &closed.input - controller.steady_input(&single)? * &closed.signals,
        })
    }

    fn cycle(&self) -> Matrix {
        self.steps.iter().fold(Matrix::identity(self.effort.ncols()), |map, (a, _)| a * map)
    }

    /// That `s'Ps`, with one `P` for each tick of the cycle, falls by more than the rule lets the
    /// error add.
    pub fn check(&self, storage: &[Matrix], weight: &Matrix, sigma: f64) -> Result<(), Failure> {
        check::length("the list of storage matrices", storage, self.steps.len())?;
        for p in storage {
            check::symmetric("P", p, self.effort.ncols())?;
            check::positive("P", p, p)?;
        }
        let allowed = weight.congruence(&self.effort) * sigma;
        let allowed_size = check::size_of_congruence(weight, &self.effort) * sigma;
        for (now, (a, b)) in self.steps.iter().enumerate() {
            let (p, next, map) =
                (&storage[now], &storage[(now + 1) % storage.len()], Matrix::beside(&[a, b]));
            check::positive(
                "the decrease of the storage",
                &(Matrix::block_diagonal(&[&(p - &allowed), weight]) - next.congruence(&map)),
                &(Matrix::block_diagonal(&[&(p + &allowed_size), weight])
                    + check::size_of_congruence(next, &map)),
            )?;
        }
        Ok(())
    }

    /// The periodic solution of the Riccati equation with a further weight on the state, by
    /// doubling. For a stable loop it exists if the threshold is below the largest.
    fn solve(&self, weight: &Matrix, sigma: f64, extra: Option<&Matrix>) -> Option<Vec<Matrix>> {
        let (inverse, mut h) = (weight.inverse()?, weight.congruence(&self.effort) * sigma);
        extra.iter().for_each(|&extra| h += extra);
        let mut spans = self.steps.iter().map(|(a, b)| Span {
            a: a.clone(),
            g: inverse.congruence(&b.t()),
            h: h.clone(),
        });
        let first = spans.next()?;
        let mut span = spans.try_fold(first, |span, later| span.then(&later))?;
        let settled = (0..DOUBLINGS).any(|_| {
            let Some(twice) = span.then(&span) else { return false };
            let mut diagonals = twice.h.diagonal().into_iter().zip(span.h.diagonal());
            let still = diagonals.all(|(new, old)| (new - old).abs() <= 1e-13 * new.abs());
            span = twice;
            still && span.a.spectral_radius() < 0.5
        });
        let mut p = Some(span.h).filter(|p| settled && p.diagonal().iter().all(|&d| d >= 0.0))?;
        let mut storage = Vec::new();
        for (a, b) in self.steps.iter().rev() {
            let (room, cross) = (weight - p.congruence(b), b.t() * &p * a);
            room.cholesky()?;
            p = (&h + p.congruence(a) + cross.t() * room.solve(&cross)?).symmetric_part();
            storage.push(p.clone());
        }
        storage.reverse();
        // Past the first peak of the gain there may be solutions that are indefinite.
        (reticent_math::definite::margin(&p, &p) > -1e-6).then_some(storage)
    }

    /// The largest threshold for a weight, if it is above `least`.
    fn above(&self, weight: &Matrix, least: f64) -> Option<f64> {
        let holds = |sigma: f64| self.solve(weight, sigma, None).is_some();
        holds(least).then(|| {
            let exponent = |x: f64| x.ln() + 50.0;
            let found = search::boundary(exponent(least), exponent(RANGE.1), 2e-5, |x| {
                holds((x - 50.0).exp())
            });
            (found - 50.0).exp()
        })
    }

    /// The largest threshold with its weight, which a compass search improves unless it is given.
    pub fn largest(&self, given: Option<&Matrix>) -> Option<(f64, Matrix)> {
        if self.cycle().spectral_radius() >= 1.0 {
            return None;
        }
        let m = self.effort.nrows();
        let mut weight = given.cloned().unwrap_or_else(|| Matrix::identity(m));
        let mut sigma = self.above(&weight, RANGE.0)?;
        if given.is_some() || m == 1 {
            return Some((sigma, weight));
        }
        let moves: Vec<(usize, usize)> = (0..m)
            .flat_map(|i| (i..m).map(move |j| (i, j)))
            .filter(|&(i, j)| j > 0 && (i == j || m <= TRIALS.1))
            .collect();
        // Each trial takes the cube of the loop's size for every tick of the cycle and every doubling.
        let work = (self.steps.len() + 20) * self.effort.ncols().pow(3);
        let (mut root, mut step, mut trials) =
            (Matrix::identity(m), 1.0_f64, TRIALS.0.min(20_000_000 / work));
        while step > 0.1 && trials > 0 {
            let before = sigma;
            for (&(i, j), sign) in
                moves.iter().flat_map(|place| [(place, 1.0), (place, -1.0)]).take(trials)
            {
                trials -= 1;
                let mut change = Matrix::identity(m);
                change[(i, j)] = if i == j { (sign * step).exp() } else { sign * step };
                let moved = change * &root;
                let tried = (moved.t() * &moved).symmetric_part();
                if let Some(better) =
                    self.above(&tried, 1.01 * sigma).filter(|_| 1.01 * sigma < RANGE.1)
                {
                    (sigma, weight, root) = (better, tried, moved);
                }
            }
            if sigma == before {
                step *= 0.5;
            }
        }
        Some((sigma, &weight * (m as f64 / weight.trace())))
    }

    /// Storage matrices that pass the check, with as wide a margin as is easily found.
    pub fn storage(&self, weight: &Matrix, sigma: f64) -> Option<Vec<Matrix>> {
        let units = Matrix::from_diagonal(
            &lyapunov::certificate(Time::Discrete, &self.cycle())?.diagonal(),
        );
        let size = units.congruence(&self.steps[0].1).trace() / weight.trace();
        (1..16).find_map(|power| {
            let extra = &units * (0.1_f64.powi(power) / size);
            self.solve(weight, sigma, Some(&extra))
                .filter(|storage| self.check(storage, weight, sigma).is_ok())
        })
    }
}
