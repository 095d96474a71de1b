//! The linear programme of one schedule.
//!
//! Inputs are affine in the purified outputs, from which the effect of earlier inputs is taken out.
//! All limited quantities are then affine in the gains, and a schedule only deletes gains.

use super::law::Piece;
use super::model::Model;
use crate::shared::work::Work;
use reticent_math::Matrix;
use reticent_math::cone::{Sparse, Terms, Unsolved};

/// A limit that may not grow is tightened by this much, for the solver's error.
const BACKOFF: f64 = 2e-7;
/// The solver's error in a scale.
pub const ERROR: f64 = 1e-6;

/// What a programme shows.
pub struct Verdict {
    /// No controller with these times has a lower scale.
    pub bound: f64,
    /// The scale of the controller found; infinite if there is none.
    pub scale: f64,
    /// That controller, unless it was told everything.
    pub piece: Option<Piece>,
}

/// The unknowns of a programme.
struct Unknowns {
    scales: Vec<usize>,
    /// For each row of the updates and each column of the uncertainty, its coefficient if it has one.
    response: Vec<Vec<Option<usize>>>,
    /// For each row, its gains: the value measured, and the unknown.
    gains: Vec<Vec<(usize, usize)>>,
}

impl Model {
    /// The least scale for these updates and measurements. Without measurements it is that of a
    /// controller that is told the start and all past disturbances. A scale below `enough` need not
    /// be the least, and the controller for one above `hopeless` need not be found.
    pub fn solve(
        &mut self,
        update: &[usize],
        measure: Option<&[usize]>,
        [enough, hopeless]: [f64; 2],
        work: &mut Work,
    ) -> Verdict {
        let playing = self.playing(update);
        let (effect, seen) = (&self.forced * &playing, self.seen(measure.unwrap_or(&[])));
        let failed = |bound| Verdict { bound, scale: f64::INFINITY, piece: None };
        let mut accurate = enough == 0.0;
        loop {
            let mut programme = Sparse::default();
            let unknowns = self.unknowns(&mut programme, update, measure, &seen.0);
            self.state_bands(&mut programme, &unknowns, &effect);
            // The gains of one decoupled part form a dense block.
            let inputs = &self.parts[self.free.ncols()..][..self.units.len()];
            let parts =
                (0..inputs.len()).filter(|&i| !inputs[..i].contains(&inputs[i])).count() as f64;
            let dense = unknowns.gains.iter().map(Vec::len).sum::<usize>() as f64 / parts;
            let sparse = programme.entries() as f64 * (2.0 + 0.1 * update.len() as f64);
            let cost = 200.0 + sparse + parts * dense.powi(3) / 300.0;
            if !work.allows(cost) {
                return failed(0.0);
            }
            work.spend(cost);
            let values = match programme.minimize(accurate) {
                Ok(values) => values,
                Err(Unsolved::Infeasible) => return failed(f64::INFINITY),
                Err(_) => return failed(0.0),
            };
            let bound = if self.aims { 0.0 } else { values[unknowns.scales[0]] };
            if bound > hopeless {
                return failed(bound);
            }
            let mut gains = Matrix::zeros(effect.ncols(), seen.0.nrows());
            for (row, own) in unknowns.gains.iter().enumerate() {
                own.iter().for_each(|&(column, unknown)| gains[(row, column)] = values[unknown]);
            }
            let through = &gains * &seen.0;
            let response = Matrix::from_fn(effect.ncols(), self.free.ncols(), |i, j| {
                let own = unknowns.response[i][j].map_or(0.0, |unknown| values[unknown]);
                if j > 0 && measure.is_some() { through[(i, j)] } else { own }
            });
            let excesses = self.excesses(&(&self.free + &effect * &response));
            let (mut scale, mut added, mut broken) = (0.0, false, false);
            for (band, excess) in self.bands.iter_mut().zip(excesses) {
                let beyond = match band.scale {
                    Some(_) if self.aims => false,
                    Some(_) => {
                        scale = (1.0 + excess).max(scale);
                        1.0 + excess > (bound + 0.1 * ERROR).max(enough)
                    }
                    None => excess > 1e-10,
                };
                broken |= excess.is_nan() || (beyond && band.stated && band.scale.is_none());
                added |= beyond && !std::mem::replace(&mut band.stated, true);
            }
            if !added && !broken {
                let piece = measure.map(|measure| {
                    self.recover(
                        update,
                        measure,
                        &playing,
                        gains.scaled(&vec![1.0; effect.ncols()], &seen.1),
                        &response,
                    )
                });
                return Verdict { bound, scale, piece };
            }
            if !added && std::mem::replace(&mut accurate, true) {
                return failed(bound);
            }
        }
    }

    /// The input at each tick, from those of the updates in their own units.
    fn playing(&self, update: &[usize]) -> Matrix {
        let m = self.units.len();
        let mut playing = Matrix::zeros(self.steps * m, update.len() * m);
        for (k, &from) in update.iter().enumerate() {
            let until =
                if self.holds { *update.get(k + 1).unwrap_or(&self.steps) } else { from + 1 };
            for step in from..until {
                playing.set_block(step * m, k * m, &Matrix::from_diagonal(&self.units));
            }
        }
        playing
    }

    /// The rows of the measurements at these ticks.
    fn measured(&self, all: &Matrix, measure: &[usize]) -> Matrix {
        let p = all.nrows() / self.steps;
        Matrix::from_fn(measure.len() * p, all.ncols(), |i, j| all[(measure[i / p] * p + i % p, j)])
    }

    /// The uncertain part of the purified measurements, of size one, and the factors that make it so.
    fn seen(&self, measure: &[usize]) -> (Matrix, Vec<f64>) {
        let mut seen = self.measured(&self.seen_free, measure);
        (0..seen.nrows()).for_each(|i| seen[(i, 0)] = 0.0);
        let sizes = seen.rows().map(|row| Matrix::from_row(row).max_abs());
        let factors: Vec<f64> =
            sizes.map(|size| if size > 0.0 { 1.0 / size } else { 0.0 }).collect();
        (seen.scaled(&factors, &vec![1.0; seen.ncols()]), factors)
    }

    fn unknowns(
        &self,
        programme: &mut Sparse,
        update: &[usize],
        measure: Option<&[usize]>,
        seen: &Matrix,
    ) -> Unknowns {
        let (m, columns) = (self.units.len(), self.free.ncols());
        let p = self.parts.len() - columns - m;
        let count = self.bands.iter().filter_map(|band| band.scale).max().unwrap_or(0) + 1;
        let scales: Vec<usize> = (0..count).map(|_| programme.unknown(1.0)).collect();
        scales.iter().for_each(|&scale| programme.require_nonnegative(vec![(scale, 1.0)], 0.0));
        let mut unknowns = Unknowns { scales, response: Vec::new(), gains: Vec::new() };
        for row in 0..update.len() * m {
            let (tick, part) = (update[row / m], self.parts[columns + row % m]);
            let usable = |&i: &usize| {
                measure.is_some_and(|measure| measure[i / p] <= tick)
                    && self.parts[columns + m + i % p] == part
                    && seen.row(i).iter().any(|&entry| entry != 0.0)
            };
            let gains: Vec<_> =
                (0..seen.nrows()).filter(usable).map(|i| (i, programme.unknown(0.0))).collect();
            let coefficient = |j: usize| {
                if j == 0
                    || (measure.is_none() && self.known_from[j] <= tick && self.parts[j] == part)
                {
                    return Some(programme.unknown(0.0));
                }
                let terms = gains.iter().map(|&(i, gain)| (gain, seen[(i, j)]));
                let terms: Terms = terms.filter(|(_, weight)| *weight != 0.0).collect();
                (!terms.is_empty()).then(|| programme.define(terms))
            };
            unknowns.response.push((0..columns).map(coefficient).collect());
            unknowns.gains.push(gains);
        }
        unknowns
    }

    /// The worst case over a box is a sum of magnitudes, and over another set it has multipliers.
    fn state_bands(&self, programme: &mut Sparse, unknowns: &Unknowns, effect: &Matrix) {
        let signed = |terms: &Terms, sign: f64, last: &[(usize, f64)]| -> Terms {
            terms
                .iter()
                .map(|&(unknown, weight)| (unknown, sign * weight))
                .chain(last.iter().copied())
                .collect()
        };
        let mut boxed = vec![true; self.free.ncols()];
        self.shaped.iter().for_each(|(columns, _)| boxed[columns.clone()].fill(false));
        let mut done: Vec<usize> = Vec::new();
        for (i, band) in self.bands.iter().enumerate().filter(|(_, band)| band.stated) {
            // The limits on a held input repeat from tick to tick.
            let (free, moves) = (self.free.row(i), effect.row(i));
            let same = |&j: &usize| {
                let other = &self.bands[j];
                (effect.row(j), self.free.row(j), &other.sides, other.scale)
                    == (moves, free, &band.sides, band.scale)
            };
            if done.iter().any(same) {
                continue;
            }
            done.push(i);
            let rows: Vec<usize> = (0..moves.len()).filter(|&row| moves[row] != 0.0).collect();
            let terms = |j: usize| -> Terms {
                rows.iter()
                    .filter_map(|&row| Some((unknowns.response[row][j]?, moves[row])))
                    .collect()
            };
            let (mut parts, mut rooms, mut fixed) = (Vec::new(), Vec::new(), 0.0);
            for j in (1..free.len()).filter(|&j| boxed[j]) {
                match terms(j) {
                    terms if terms.is_empty() => fixed -= free[j].abs(),
                    terms => parts.push((terms, free[j])),
                }
            }
            for &(sign, bound) in &band.sides {
                let mut room = signed(&terms(0), -sign, &[]);
                for (columns, shape) in &self.shaped {
                    if columns.clone().all(|j| free[j] == 0.0 && terms(j).is_empty()) {
                        continue;
                    }
                    let weights: Vec<usize> =
                        shape.set.h.iter().map(|_| programme.unknown(0.0)).collect();
                    weights.iter().for_each(|&weight| {
                        programme.require_nonnegative(vec![(weight, 1.0)], 0.0)
                    });
                    for (k, j) in columns.clone().enumerate() {
                        let sum: Terms =
                            weights.iter().copied().zip(shape.set.g.column(k)).collect();
                        programme.require_zero(signed(&terms(j), -sign, &sum), -sign * free[j]);
                    }
                    room.extend(weights.iter().zip(&shape.set.h).map(|(&weight, h)| (weight, -h)));
                }
                let margin = match band.scale {
                    Some(_) => 1.0,
                    None if rows.is_empty() => -1e-10,
                    None => BACKOFF,
                };
                room.extend(band.scale.map(|scale| (unknowns.scales[scale], 1.0)));
                rooms.push((room, bound + fixed - sign * free[0] - margin));
            }
            programme.require_magnitudes(parts, rooms);
        }
    }

    /// How far each band can pass its limits, given its map of the uncertainty.
    fn excesses(&self, maps: &Matrix) -> Vec<f64> {
        let excess = |(band, map): (&super::model::Band, &[f64])| {
            let side = |&(sign, bound): &(f64, f64)| {
                let mut reach =
                    sign * map[0] + map[1..].iter().map(|entry| entry.abs()).sum::<f64>();
                for (columns, shape) in &self.shaped {
                    let part = Matrix::from_row(&map[columns.clone()]) * sign;
                    reach += shape.explicit.support(part.as_slice()) - part.norm_inf();
                }
                reach - bound
            };
            band.sides.iter().map(side).reduce(f64::max).unwrap_or(0.0)
        };
        self.bands.iter().zip(maps.rows()).map(excess).collect()
    }

    /// The gains on the measurements themselves. With `u = r + Q (y - S u)`, each row follows from
    /// those before it, so the zeros of causality stay exact.
    fn recover(
        &self,
        update: &[usize],
        measure: &[usize],
        playing: &Matrix,
        q: Matrix,
        response: &Matrix,
    ) -> Piece {
        let centre = q.apply(&self.measured(&self.seen_free, measure).column(0));
        let r: Vec<f64> = response.column(0).iter().zip(centre).map(|(u, y)| u - y).collect();
        let inner = &q * (self.measured(&self.seen_forced, measure) * playing);
        let mut law = Matrix::beside(&[&Matrix::from_column(&r), &q]);
        let (rows, columns) = law.shape();
        for i in 0..rows {
            let row = law.block(i..i + 1, 0..columns) - inner.block(i..i + 1, 0..rows) * &law;
            law.set_block(i, 0, &row);
        }
        let units: Vec<f64> = self.units.iter().copied().cycle().take(rows).collect();
        let law = law.scaled(&units, &vec![1.0; columns]);
        Piece {
            ticks: self.steps,
            measure: measure.to_vec(),
            update: update.to_vec(),
            k: law.block(0..rows, 1..columns).map(|gain| 0.0 - gain),
            offset: law.column(0),
        }
    }
}
