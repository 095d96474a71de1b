//! A long run, cut into pieces that are joined by boxes.
//!
//! A steady box is found that a piece takes into itself. The first pieces come as near to it as
//! they can, and once it is reached one piece serves again and again.

use super::allowance::{Limit, ranges};
use super::certificate::{Corners, envelope};
use super::course::{self, Course, Uncertain};
use super::law::{Law, Piece};
use super::model::{End, Model, Span};
use super::search::{Search, ladder, spread};
use crate::shared::work::Work;
use reticent_math::sets::Polytope;

/// The steady box starts at this fraction of the region, and grows by this factor beyond its need.
const SEED: f64 = 1e-4;
const GROWTH: f64 = 1.25;
const ROUNDS: usize = 8;

/// What the pieces of one attempt share.
pub struct Cutter<'a> {
    pub course: &'a Course<'a>,
    pub steps: usize,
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

impl Cutter<'_> {
    /// The law and its joints, or the tick from which no safe piece was found.
    pub fn cut(&mut self) -> Result<(Law, Vec<Polytope>), usize> {
        let (course, ticks) = (self.course, course::ticks(self.course.single));
        let steady = self.steady_box();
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
            let least = steady.as_ref().map_or(1, |(count, _)| *count);
            if is_last {
                let end = if self.repeat { End::Within(&course.start.set) } else { End::Anywhere };
                law.pieces.push(self.cheapest(Span { end, ..span }, &limits, None).ok_or(first)?);
                break;
            }
            let target = steady
                .as_ref()
                .map(|(_, radii)| Polytope::symmetric_box(radii).translated(&centre));
            let near = Span { end: End::Near(&centre), ..span };
            let counts = ladder(steps).filter(|&count| count >= least);
            let nearest = counts.into_iter().find_map(|count| self.approach(near, &limits, count));
            let nearest =
                nearest.map(|(piece, [lower, upper])| (piece, Polytope::from_box(&lower, &upper)));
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
        limits: &[Limit],
        count: usize,
    ) -> Option<(Piece, Corners)> {
        let mut search =
            Search::new(Model::new(self.course, span).ok()?, limits.to_vec(), self.work);
        search.consider(&spread([count, count], span.steps, 0));
        let piece = search.safe()?.clone();
        let [lower, upper] =
            envelope(self.course, span.first, &piece, span.start, None).ok()?.pop()?;
        let padded = |corner: &[f64], sign: f64| {
            let states = corner.iter().zip(&self.course.region).take(self.course.single.states());
            states.map(|(x, side)| x + sign * 1e-8 * side).collect()
        };
        Some((piece, [padded(&lower, -1.0), padded(&upper, 1.0)]))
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

    /// The fewest even transmissions with which a piece takes a box into itself, and its radii.
    fn steady_box(&mut self) -> Option<(usize, Vec<f64>)> {
        let (course, steps) = (self.course, self.steps);
        let (centre, n) = (self.centre(steps), course.single.states());
        ladder(steps).skip(1).find_map(|count| {
            let mut radii: Vec<f64> = course.region[..n].iter().map(|side| SEED * side).collect();
            for _ in 0..ROUNDS {
                let set = Polytope::symmetric_box(&radii).translated(&centre);
                let (start, end) = (&Uncertain::new(set).ok()?, End::Near(&centre));
                let span = Span { first: steps, steps, start, end, follows: true };
                let [lower, upper] = self.approach(span, &[], count)?.1;
                let reach = (0..n).map(|i| (upper[i] - centre[i]).max(centre[i] - lower[i]));
                if reach.clone().zip(&radii).all(|(reach, radius)| reach <= 0.99 * radius) {
                    return Some((count, radii));
                }
                radii =
                    reach.zip(radii).map(|(reach, radius)| radius.max(GROWTH * reach)).collect();
            }
            None
        })
    }
}
