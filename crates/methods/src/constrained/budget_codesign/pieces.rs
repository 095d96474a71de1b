//! A long run, cut into pieces that are joined by boxes.
//!
//! A steady box is found that a piece takes into itself. The first pieces come as near to it as
//! they can, and once it is reached one piece serves again and again.

use super::allowance::{Limit, ranges};
use super::certificate::{SKEWED_STATES, envelope};
use super::course::{self, Course, Uncertain};
use super::law::{Law, Piece};
use super::model::{End, Model, Span};
use super::search::{Search, ladder, spread};
use crate::shared::lqr;
use crate::shared::work::Work;
use reticent_math::sets::Polytope;
use reticent_math::{Matrix, balance};

/// The steady box starts at this fraction of the region, and grows by this factor beyond its need.
const SEED: f64 = 1e-4;
const GROWTH: f64 = 1.25;
const ROUNDS: usize = 8;
/// A box around the end of a piece is wider by this fraction of the region.
const PADDING: f64 = 1e-7;

/// What the pieces of one attempt share.
pub struct Cutter<'a> {
    pub course: &'a Course<'a>,
    pub steps: usize,
    /// The rows across which its boxes are bounded.
    pub axes: &'a Matrix,
    pub repeat: bool,
    /// Whether a budget for the whole run is released piece by piece.
    pub rationed: bool,
    pub work: &'a mut Work,
}

/// A piece that was designed, with all that it depends on but the budget.
struct Known {
    phases: Vec<usize>,
    start: Polytope,
    centre: Vec<f64>,
    piece: Piece,
    end: Polytope,
}

/// The axes that are tried for the boxes: the states, the plant's modes, and the modes under LQR,
/// which look further ahead than a piece.
pub fn axes(course: &Course<'_>) -> Vec<Matrix> {
    let (single, n) = (course.single, course.single.states());
    let (region, stage) = (&course.region[..n], single.held(single.tick()));
    let per_unit = balance::reciprocal(region);
    let modes = |a: Matrix| {
        let eigen = a.scaled(&per_unit, region).t().eigen()?;
        let part = |j: usize| if eigen.values[j].im < 0.0 { &eigen.imaginary } else { &eigen.real };
        let modes = Matrix::from_fn(n, n, |j, i| part(j)[(i, j)]);
        ((2..=SKEWED_STATES).contains(&n) && modes.inverse()?.max_abs() < 1e3).then_some(modes)
    };
    let closed = lqr::of_stage(&single, &stage, single.tick()).map(|lqr| stage.closed_loop(&lqr.k));
    let all = [Some(Matrix::identity(n)), modes(stage.a), closed.ok().and_then(modes)];
    all.iter().flatten().map(|axes| axes.scaled(&vec![1.0; n], &per_unit)).collect()
}

impl Cutter<'_> {
    /// The box with these radii around a point, in units of the region.
    fn around(&self, centre: &[f64], radii: &[f64]) -> Polytope {
        Polytope::symmetric_box(radii).preimage(self.axes).translated(centre)
    }

    /// The law and its joints, or the tick from which no safe piece was found.
    pub fn cut(
        &mut self,
        steady: Option<&(usize, Vec<f64>)>,
    ) -> Result<(Law, Vec<Polytope>), usize> {
        let (course, ticks) = (self.course, course::ticks(self.course.single));

        let (mut law, mut joints) = (Law { pieces: Vec::new() }, Vec::<Polytope>::new());
        let mut known: Vec<Known> = Vec::new();
        for first in (0..ticks).step_by(self.steps) {
            let (steps, times) = (self.steps.min(ticks - first), law.times());
            let mut limits = Limit::all(course.single);
            for limit in limits.iter_mut().filter(|limit| self.rationed && limit.window.is_none()) {
                limit.most *= ((first + steps + self.steps) as f64 / ticks as f64).min(1.0);
            }
            let limits: Vec<Limit> =
                limits.iter().map(|limit| limit.after(&times, first)).collect();
            let start = joints.last().unwrap_or(&course.start.set).clone();
            let (is_last, centre) = (first + steps == ticks, self.centre(first + steps));
            let phases: Vec<usize> =
                (first..=first + steps).map(|tick| course.number(tick)).collect();
            let serves = |known: &&Known| {
                (&known.phases, &known.start, &known.centre) == (&phases, &start, &centre)
                    && limits.iter().all(|limit| limit.allows(&ranges(&known.piece.times())))
            };
            if let Some(known) = known.iter().find(serves).filter(|_| !is_last) {
                law.pieces.push(known.piece.clone());
                joints.push(known.end.clone());
                continue;
            }
            let uncertain = Uncertain::new(start.clone()).map_err(|_| first)?;
            let follows = first > 0 || self.repeat;
            let span = Span { first, steps, start: &uncertain, end: End::Anywhere, follows };
            let least = steady.map_or(1, |(count, _)| *count);
            if is_last {
                let end = if self.repeat { End::Within(&course.start.set) } else { End::Anywhere };
                law.pieces.push(self.cheapest(Span { end, ..span }, &limits, None).ok_or(first)?);
                break;
            }
            let target = steady.map(|(_, radii)| self.around(&centre, radii));

            let counts = ladder(steps).filter(|&count| count >= least);
            let nearest =
                counts.into_iter().find_map(|count| self.approach(span, &centre, &limits, count));
            let arrives = |target: &Polytope| {
                nearest.as_ref().is_none_or(|(_, end)| target.includes(end, 0.0))
            };
            let arriving = target.filter(arrives).and_then(|target| {
                let guess = nearest.as_ref().map(|(piece, _)| piece);
                let piece =
                    self.cheapest(Span { end: End::Within(&target), ..span }, &limits, guess);
                Some((piece.or(guess.cloned())?, target))
            });
            let (piece, end) = arriving.or(nearest).ok_or(first)?;
            law.pieces.push(piece.clone());
            joints.push(end.clone());
            if follows {
                known.push(Known { phases, start, centre, piece, end });
            }
        }
        Ok((law, joints))
    }

    /// The point to aim at for a tick: the origin if the limits allow, and else their middle. The
    /// limits of the next piece count too, as long as some state meets them all.
    fn centre(&self, tick: usize) -> Vec<f64> {
        let (course, mut limits) = (self.course, self.course.x_limits(tick));
        for later in
            (tick + 1..=tick + self.steps).filter(|&t| course.number(t) != course.number(t - 1))
        {
            let both = limits.intersection(&course.x_limits(later));
            limits = if both.is_empty() { limits } else { both };
        }
        let n = course.single.states();
        if limits.surrounds_origin() {
            return vec![0.0; n];
        }
        let near = limits.intersection(&Polytope::symmetric_box(&course.region[..n]));
        // A state without limits, such as a speed, is best left at rest.
        let limited = |j: usize| limits.g.column(j).iter().any(|&entry| entry != 0.0);
        let middle = near.centre().map_or(vec![0.0; n], |(middle, _)| middle);
        let (lower, upper) = near.bounding_box();
        let middle_of = |j: usize| {
            if near.as_box().is_some() { lower[j].midpoint(upper[j]) } else { middle[j] }
        };
        (0..n).map(|j| if limited(j) { middle_of(j) } else { 0.0 }).collect()
    }

    /// The piece with so many even transmissions that ends nearest its aim, and where it ends.
    fn approach(
        &mut self,
        span: Span<'_>,
        centre: &[f64],
        limits: &[Limit],
        count: usize,
    ) -> Option<(Piece, Polytope)> {
        let around = self.around(centre, &vec![1.0; centre.len()]);
        let model = Model::new(self.course, Span { end: End::Near(&around), ..span }).ok()?;
        let mut search = Search::new(model, limits.to_vec(), self.work);
        search.consider(&spread([count, count], span.steps, 0));
        let piece = search.safe()?.clone();
        let (_, reach) =
            envelope(self.course, span.first, &piece, span.start, None, &around.g).ok()?;
        Some((
            piece,
            Polytope { g: around.g, h: reach.iter().map(|reach| reach + PADDING).collect() },
        ))
    }

    fn cheapest(
        &mut self,
        span: Span<'_>,
        limits: &[Limit],
        guess: Option<&Piece>,
    ) -> Option<Piece> {
        let prices = Limit::prices(self.course.single).after(&Default::default(), span.first);
        let mut search =
            Search::new(Model::new(self.course, span).ok()?, limits.to_vec(), self.work);
        guess.inspect(|piece| _ = search.consider(&piece.times()));
        // Once the work is spent the search tries nothing by itself, but the run must be finished.
        for count in ladder(span.steps) {
            if !search.is_done() {
                search.consider(&spread([count, count], span.steps, 0));
            }
        }
        search.cheapest(&prices, false)
    }

    /// A box that a piece with so many even transmissions takes into itself: the count, and its radii.
    pub fn steady_box(&mut self, count: usize) -> Option<(usize, Vec<f64>)> {
        let (course, steps) = (self.course, self.steps);
        let (centre, n) = (self.centre(steps), course.single.states());

        let mut radii = vec![SEED; n];
        for _ in 0..ROUNDS {
            let start = &Uncertain::new(self.around(&centre, &radii))
                .ok()
                .filter(|_| !self.work.is_spent())?;
            let span = Span { first: steps, steps, start, end: End::Anywhere, follows: true };
            let end = self.approach(span, &centre, &[], count)?.1;
            let sides = end.translated(&centre.iter().map(|x| -x).collect::<Vec<_>>()).h;
            let reach = sides.chunks_exact(2).map(|pair| pair[0].max(pair[1]));
            if reach.clone().zip(&radii).all(|(reach, radius)| reach <= 0.99 * radius) {
                return Some((count, radii));
            }
            radii = reach.zip(radii).map(|(reach, radius)| radius.max(GROWTH * reach)).collect();
        }
        None
    }
}
